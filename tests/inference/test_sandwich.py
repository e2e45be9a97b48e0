import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from peers import glm, values
from scipy import stats

from symfit_lin import DataError, FitError, FitWarning, compare, fit, fit_chunks

RNG = np.random.default_rng(0)
X, SUBJECT = RNG.uniform(1, 5, 120), np.arange(120) % 15
Y = 1 + 2 * X + 0.1 * X**2 + X * RNG.normal(size=120) + RNG.normal(size=15)[SUBJECT]
COLUMNS = np.vander(X, 3, increasing=True)
KINDS = {
    **{name: ({"cov_type": name}, {}) for name in ("HC0", "HC1", "HC2", "HC3")},
    "HAC": ({"cov_type": "HAC", "cov_lags": 7}, {"maxlags": 7}),
    "HAC by its rule": ({"cov_type": "HAC"}, {"maxlags": None}),
    "cluster": ({"cov_type": "cluster", "cluster": SUBJECT}, {"groups": SUBJECT}),
}


@pytest.mark.parametrize("weights", [None, 1 / X])
@pytest.mark.parametrize("kind", KINDS)
def test_errors_tests_and_bands_agree_with_statsmodels(kind, weights):
    options, keywords = KINDS[kind]
    peer = sm.WLS(Y, COLUMNS, 1.0 if weights is None else weights).fit(
        cov_type=options["cov_type"], cov_kwds=keywords, use_t=True
    )
    result = fit("a + b*x + c*x^2", X, Y, weights=weights, **options)
    assert_allclose(result.covariance, peer.cov_params(), 1e-9)
    assert_allclose(
        [values(result.p_values), *values(result.confidence_intervals()).T],
        [peer.pvalues, *peer.conf_int().T],
        1e-8,
    )
    assert_allclose(np.transpose(result.band(X)), peer.t_test(COLUMNS).conf_int(), 1e-9)
    table = compare(fit("a", X, Y, weights=weights, **options), result)
    test = peer.f_test(np.eye(3)[1:])
    assert_allclose(table.loc[1, ["F", "p_value"]].tolist(), [test.fvalue, test.pvalue], 1e-7)
    assert result.condition_number == pytest.approx(
        fit("a + b*x + c*x^2", X, Y, weights=weights).condition_number
    )


@pytest.mark.parametrize("kind", ["HC0", "HAC", "cluster"])
def test_counts_agree_with_statsmodels(kind):
    options, keywords = KINDS[kind]
    y = np.rint(np.abs(Y))
    peer = glm(
        y, COLUMNS[:, :2], sm.families.Poisson, sm.families.links.Log, cov_type=kind, cov_kwds=keywords
    )
    assert_allclose(fit("exp(a + b*x)", X, y, noise="poisson", **options).covariance, peer.cov_params(), 1e-6)


def test_a_nonlinear_fit_has_the_sandwich_of_its_jacobian_also_in_chunks():
    result = fit("a*x^b", X, Y, cov_type="HC3")
    a, b = values(result.params)
    peer = sm.OLS(result.residuals, np.column_stack([X**b, a * X**b * np.log(X)])).fit(cov_type="HC3")
    assert_allclose(result.covariance, peer.cov_params(), 1e-7)
    assert_allclose(
        fit_chunks("a*x^b", [(X[:50], Y[:50]), (X[50:], Y[50:])], cov_type="HC3").covariance,
        peer.cov_params(),
        1e-7,
    )


def test_profiles_and_the_bootstrap_follow_the_sandwich():
    result = fit("a + b*x", X, Y, cluster=SUBJECT, bounds={"a": (-99, 99)})
    wald = values(result.confidence_intervals())
    assert_allclose(values(result.confidence_intervals(method="profile")), wald, 1e-8)
    assert_allclose(np.diff(values(result.confidence_intervals(method="bootstrap"))), np.diff(wald), 0.1)
    assert wald[1, 1] - result.params["b"] == pytest.approx(stats.t.ppf(0.975, 14) * result.stderr["b"])


def test_clusters_may_be_text_with_gaps_beside_rows_that_are_left_out():
    labels = np.array([f"s{i}" for i in SUBJECT], object)
    labels[0] = None
    with pytest.warns(FitWarning, match="1 in who"):
        result = fit(
            "a + b*x", {"x": X, "y": Y, "who": labels}, cov_type="cluster", cluster="who", where="x < 4.5"
        )
    kept = (X < 4.5) & (np.arange(120) > 0)
    assert result.stderr == pytest.approx(fit("a + b*x", X[kept], Y[kept], cluster=SUBJECT[kept]).stderr)


def test_a_parameter_of_one_cluster_is_warned_of():
    with pytest.warns(FitWarning, match="one cluster alone"):
        fit("a[s] + b*x", {"x": X, "y": Y, "s": SUBJECT}, cluster="s")
    with pytest.raises(DataError, match="one cluster"):
        fit("a + b*x", X, Y, cluster=0 * SUBJECT)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cov_type": "hc9"}, "cov_type must be"),
        ({"cov_type": "cluster"}, "needs the cluster"),
        ({"cov_type": "HC3", "cluster": SUBJECT}, "cluster goes with"),
        ({"cov_lags": 3}, "cov_lags goes with"),
        ({"cov_type": "HAC", "cov_lags": -1}, "whole number"),
    ],
)
def test_options_that_do_not_belong_together_are_refused(options, message):
    with pytest.raises(FitError, match=message):
        fit("a + b*x", X, Y, **options)
