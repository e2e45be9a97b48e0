import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from peers import curve_fit
from scipy import stats
from statsmodels.tools.eval_measures import aicc

from symfit_lin import DataError, FitError, FitWarning, fit

RNG = np.random.default_rng(1)
X = np.sort(RNG.uniform(0.5, 9, 30))
SIGMA = RNG.uniform(0.2, 1.5, 30)
Y = 1 + 0.4 * X - 0.03 * X**2 + 0.7 * np.sin(X) + SIGMA * RNG.normal(size=30)
COVARIANCE = np.outer(SIGMA, SIGMA) * 0.6 ** np.abs(np.subtract.outer(np.arange(30), np.arange(30)))
FORMULA = "a + b*x + c*x^2 + d*sin(x)"
KNOWN = {"cov_type": "fixed scale", "use_t": False}


def design(x):
    return np.column_stack([x**0, x, x**2, np.sin(x)])


def values(mapping):
    return np.array(list(mapping.values()))


def noise(n):
    return np.sin(1.7 * np.arange(n) ** 2 + 0.3)


WEIGHTED, CORRELATED = sm.WLS(Y, design(X), SIGMA**-2), sm.GLS(Y, design(X), COVARIANCE)
RESCALED = {
    "plain": ({}, sm.OLS(Y, design(X))),
    "weights": ({"weights": SIGMA**-2}, WEIGHTED),
    "sigma": ({"sigma": SIGMA, "absolute_sigma": False}, WEIGHTED),
    "covariance": ({"y_covariance": COVARIANCE, "absolute_sigma": False}, CORRELATED),
}
ABSOLUTE = {
    "sigma": ({"sigma": SIGMA}, np.diag(SIGMA**2)),
    "weights": ({"weights": SIGMA**-2, "absolute_sigma": True}, np.diag(SIGMA**2)),
    "covariance": ({"y_covariance": COVARIANCE}, COVARIANCE),
}


def assert_same_inference(result, peer):
    assert_allclose(values(result.params), peer.params, 1e-9)
    assert_allclose(values(result.stderr), peer.bse, 1e-9)
    assert_allclose(result.covariance, peer.cov_params(), 1e-9)
    assert_allclose(result.correlation, peer.cov_params() / np.outer(peer.bse, peer.bse), 1e-9)
    assert_allclose(values(result.p_values), peer.pvalues, 1e-9)
    assert_allclose(result.residuals, peer.resid, 1e-9)
    for method in ("wald", "profile"):
        assert_allclose(values(result.confidence_intervals(0.9, method)), peer.conf_int(0.1), 1e-9)
    assert (result.n, result.dof, result.rank) == (30, 26, 4)
    assert (result.rss, result.r_squared) == pytest.approx((peer.ssr, peer.rsquared), rel=1e-9)


@pytest.mark.parametrize("case", RESCALED)
def test_rescaled_fits_agree_with_statsmodels(case):
    options, model = RESCALED[case]
    result, peer = fit(FORMULA, X, Y, **options), model.fit()
    assert_same_inference(result, peer)
    expected = (peer.aic, aicc(peer.llf, 30, 4), peer.bic, peer.scale)
    assert (result.aic, result.aicc, result.bic, result.reduced_chi_square) == pytest.approx(
        expected, rel=1e-9
    )


@pytest.mark.parametrize("case", ABSOLUTE)
def test_absolute_errors_use_the_normal_distribution_and_a_known_variance(case):
    options, covariance = ABSOLUTE[case]
    result, peer = fit(FORMULA, X, Y, **options), sm.GLS(Y, design(X), covariance).fit(**KNOWN)
    assert_same_inference(result, peer)
    deviance = -2 * stats.multivariate_normal(peer.fittedvalues, covariance).logpdf(Y)
    assert (result.aic, result.bic) == pytest.approx((deviance + 8, deviance + 4 * np.log(30)), rel=1e-9)


@pytest.mark.parametrize("case", RESCALED)
def test_bands_agree_with_statsmodels(case):
    options, model = RESCALED[case]
    new, weights = np.linspace(-1, 12, 7), np.linspace(0.5, 3, 7)
    result, peer = fit(FORMULA, X, Y, **options), model.fit().get_prediction(design(new), weights=weights)
    assert_allclose(result.predict(new), peer.predicted_mean, 1e-9)
    assert_allclose(result.band(new, 0.8), peer.conf_int(alpha=0.2).T, 1e-9)
    for scatter in ({"weights": weights}, {"sigma": weights**-0.5}):
        assert_allclose(result.band(new, kind="prediction", **scatter), peer.conf_int(obs=True).T, 1e-9)


@pytest.mark.parametrize("case", ["plain", "weights", "sigma"])
def test_a_prediction_band_at_the_fitted_rows_uses_their_own_errors(case):
    options, model = RESCALED[case]
    expected = model.fit().get_prediction().conf_int(obs=True).T
    assert_allclose(fit(FORMULA, X, Y, **options).band(X, kind="prediction"), expected, 1e-9)


def test_a_prediction_band_with_one_absolute_sigma():
    lower, upper = fit("c", X, Y, sigma=0.5).band([1.0], kind="prediction")
    half = stats.norm.ppf(0.975) * 0.5 * (1 + 1 / 30) ** 0.5
    assert (lower[0], upper[0]) == pytest.approx((Y.mean() - half, Y.mean() + half), rel=1e-12)


def test_a_prediction_band_says_when_it_must_guess_the_scatter():
    with pytest.warns(FitWarning, match="Pass sigma="):
        fit(FORMULA, X, Y, sigma=SIGMA).band([1.0, 2.0], kind="prediction")


def test_a_prediction_band_has_limits_at_rows_that_had_no_error():
    sigma = np.where(np.arange(30) == 4, 0.0, SIGMA)
    with pytest.warns(FitWarning, match="Pass sigma="):
        lower, upper = fit(FORMULA, X, Y, sigma=sigma, where=sigma > 0).band(X, kind="prediction")
    peer = sm.WLS(Y[sigma > 0], design(X[sigma > 0]), sigma[sigma > 0] ** -2).fit(**KNOWN)
    assert (upper - lower)[0] == pytest.approx(
        2 * stats.norm.ppf(0.975) * np.hypot(SIGMA[0], peer.get_prediction().se_mean[0])
    )
    assert 0 < (upper - lower)[4] < 10


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 95}, "between 0 and 1"),
        ({"level": "0.9"}, "between 0 and 1"),
        ({"kind": "tolerance"}, "prediction"),
        ({"kind": "prediction", "sigma": -1}, "positive"),
        ({"kind": "prediction", "sigma": [1, 2, 3]}, "each point"),
        ({"kind": "prediction", "sigma": 1, "weights": 1}, "not both"),
        ({"sigma": 1}, 'kind="prediction"'),
    ],
)
def test_bad_options_of_a_band_are_refused(options, message):
    with pytest.raises(FitError, match=message):
        fit(FORMULA, X, Y).band([1.0, 2.0], **options)


def test_a_zero_weight_removes_its_row_from_the_degrees_of_freedom():
    weights = np.where(np.arange(30) % 5, SIGMA**-2, 0.0)
    result, kept = fit(FORMULA, X, Y, weights=weights), weights > 0
    peer = sm.WLS(Y[kept], design(X[kept]), weights[kept]).fit()
    assert (result.n, result.dof) == (24, 20)
    assert_allclose([*values(result.stderr), result.aic], [*peer.bse, peer.aic], 1e-9)


@pytest.mark.parametrize("absolute", [True, False])
@pytest.mark.parametrize("sigma", [SIGMA, COVARIANCE], ids=["diagonal", "full"])
def test_nonlinear_errors_and_bands_agree_with_scipy(sigma, absolute):
    def curve(x, a, k, c):
        return a * np.exp(-k * x) + c

    def slopes(x, a, k, c):
        return np.column_stack([np.exp(-k * x), -a * x * np.exp(-k * x), x**0])

    y = curve(X, 30, 0.5, 2) + SIGMA * noise(30)
    best, covariance = curve_fit(
        curve, X, y, (30, 0.5, 2), sigma, absolute, jac=slopes, xtol=1e-14, ftol=1e-14
    )
    errors = {"sigma" if sigma.ndim == 1 else "y_covariance": sigma}
    result = fit("a*exp(-k*x) + c", X, y, absolute_sigma=absolute, **errors)
    assert_allclose(values(result.params), best, 1e-7)
    assert_allclose(result.covariance, covariance, 1e-6)
    gradient = slopes(X, *best)
    half = (stats.norm if absolute else stats.t(27)).ppf(0.975) * np.diag(
        gradient @ covariance @ gradient.T
    ) ** 0.5
    assert_allclose(result.band(X), [curve(X, *best) - half, curve(X, *best) + half], 1e-6)


def test_sigma_is_absolute_unless_told_otherwise():
    x, y = np.arange(1.0, 9), [3.1, 4.9, 7.2, 8.8, 11.3, 12.7, 15.2, 16.9]
    sigma = [0.3, 0.3, 0.6, 0.6, 0.9, 0.9, 1.2, 1.2]
    result = fit("a + b*x", x, y, sigma=sigma)
    found = (*result.params.values(), result.rss, result.stderr["b"])
    assert found == pytest.approx((1.049148, 1.980653, 0.666626, 0.103997), abs=1e-6)
    assert fit("a + b*x", x, y, sigma=sigma, absolute_sigma=False).stderr["b"] == pytest.approx(
        0.034664, abs=1e-6
    )


def test_a_parameter_whose_value_is_zero_has_its_error():
    result = fit("a + b*x", np.arange(-2.0, 3), 5 + 0.1 * np.array([1, -1, 0, -1, 1]))
    assert result.params["b"] == pytest.approx(0, abs=1e-15)
    assert result.stderr == pytest.approx({"a": 0.051640, "b": 0.036515}, abs=1e-6)
    assert result.p_values["b"] == pytest.approx(1)


def test_r_squared_is_centred_even_without_an_intercept():
    result = fit("b*x", np.arange(1.0, 5), [10, 11, 10, 11])
    assert (result.params["b"], result.r_squared) == pytest.approx((3.533333, -66.466667), abs=1e-6)


def test_predictions_and_bands_hold_in_unix_time():
    u = np.arange(0, 3600.0, 60)
    y, formula = 20 + u / 1024 + u**2 / 2**22, "p1 + p2*x + p3*x^2"
    exact = fit(formula, 1.7e9 + u, y)
    assert exact.params["p3"] == pytest.approx(2.0**-22, rel=1e-12)
    assert_allclose(exact.predict(1.7e9 + u), y, 0, 1e-8)
    peer = sm.OLS(y + noise(60), np.vander(u / 3600, 3)).fit().get_prediction()
    assert_allclose(fit(formula, 1.7e9 + u, y + noise(60)).band(1.7e9 + u), peer.conf_int().T, 1e-9)


def test_as_many_values_as_parameters_give_no_errors_unless_sigma_does():
    with pytest.warns(FitWarning, match="nothing is left"):
        result = fit("a + b*x", [0, 1], [1, 3])
    assert result.params == pytest.approx({"a": 1, "b": 2})
    assert result.stderr["b"] == np.inf
    assert result.confidence_intervals()["b"] == (-np.inf, np.inf)
    assert fit("a + b*x", [0, 1], [1, 3], sigma=1).stderr == pytest.approx({"a": 1, "b": 2**0.5})


def test_fewer_values_than_parameters_are_refused():
    with pytest.raises(DataError, match="3 parameters but only 2 values"):
        fit("a + b*x + c*x^2", [0, 1], [1, 3])


@pytest.mark.parametrize("size", [1e-120, 1e120])
def test_statistics_do_not_depend_on_the_size_of_the_response(size):
    result, peer = fit(FORMULA, X, Y * size), RESCALED["plain"][1].fit()
    assert_allclose(values(result.stderr) / size, peer.bse, 1e-9)
    assert result.r_squared == pytest.approx(peer.rsquared, rel=1e-9)


def test_a_constant_response_has_no_r_squared():
    assert np.isnan(fit("a + b*x", X, np.full(30, 0.1)).r_squared)


def test_a_model_with_every_parameter_fixed_is_only_judged():
    result = fit("a + b*x", X, Y, fixed={"a": 1, "b": 0.2}, sigma=SIGMA)
    assert (result.params, result.dof, result.covariance.shape) == ({}, 30, (0, 0))
    assert result.rss == pytest.approx(np.sum(((Y - 1 - 0.2 * X) / SIGMA) ** 2))
    assert_allclose(result.band([5.0]), [[2.0], [2.0]])
    assert result.derive("a + b").stderr == 0
    assert result.p_values == result.confidence_intervals(method="profile") == {}
