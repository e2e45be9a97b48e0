"""Poisson and binomial noise."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from iminuit import Minuit
from numpy.testing import assert_allclose
from peers import glm, values
from scipy import optimize, special, stats

from symfit_lin import ConvergenceError, DataError, FitWarning, compare, fit, fit_many

X = np.linspace(0.0, 6.0, 60)
LINE = sm.add_constant(X)
COUNTS = np.random.default_rng(1).poisson(np.exp(3 - 0.7 * X))
TRIALS = 5 + np.arange(60) % 7
SUCCESSES = np.random.default_rng(2).binomial(TRIALS, special.expit(-2 + 0.8 * X))
OUTCOMES = np.column_stack([SUCCESSES, TRIALS - SUCCESSES])
LINKS = sm.families.links


def assert_agrees(result, peer):
    assert_allclose([values(result.params), values(result.stderr)], [peer.params, peer.bse], 1e-6)
    ours = [result.deviance, result.log_likelihood, result.aic, result.rss, result.r_squared]
    explained = 1 - peer.deviance / peer.null_deviance
    assert_allclose(ours, [peer.deviance, peer.llf, peer.aic, peer.pearson_chi2, explained], 1e-6)


def poisson_deviance(y, mean):
    return 2 * np.sum(special.xlogy(y, y / mean) - y + mean)


@pytest.mark.parametrize(
    ("formula", "link", "lift"),
    [("exp(a + b*x)", LINKS.Log, 0), ("a + b*x", LINKS.Identity, 8), ("(a + b*x)^2", LINKS.Sqrt, 3)],
)
def test_poisson_fits_agree_with_statsmodels(formula, link, lift):
    result = fit(formula, X, COUNTS + lift, noise="poisson", start={"a": 3})
    assert_agrees(result, glm(COUNTS + lift, LINE, sm.families.Poisson, link))


@pytest.mark.parametrize(
    ("formula", "link"),
    [
        ("expit(a + b*x)", LINKS.Logit),
        ("(1 + erf((a + b*x)/sqrt(2)))/2", LINKS.Probit),
        ("1 - exp(-exp(a + b*x))", LINKS.CLogLog),
    ],
)
def test_binomial_fits_agree_with_statsmodels(formula, link):
    result = fit(formula, X, SUCCESSES, noise="binomial", trials=TRIALS)
    assert_agrees(result, glm(OUTCOMES, LINE, sm.families.Binomial, link))
    assert_allclose(result.fitted + result.residuals, SUCCESSES / TRIALS)


def test_single_trials_need_no_option_and_may_be_true_or_false():
    y = X > 3
    y[[10, 50]] = ~y[[10, 50]]
    assert_agrees(
        fit("expit(a + b*x)", X, y, noise="binomial"), glm(1.0 * y, LINE, sm.families.Binomial, LINKS.Logit)
    )


def test_deguelin_gives_its_listed_answer(reference):
    table = pd.read_csv(reference / "real" / "deguelin.csv")
    result = fit("r = expit(a + b*log(dose))", table, noise="binomial", trials="n")
    assert_allclose(values(result.params), [-4.4509374, 1.9370544], 5e-8)
    assert_allclose(values(result.stderr), [0.61045, 0.22390], 1e-5)
    assert_allclose([result.deviance, result.aic], [15.412299, 37.556890], 5e-8)
    assert "overdispersion" in str(result)


def test_a_peak_on_a_background_agrees_with_minuit_and_keeps_its_counts():
    def mean(a, m, s, c):
        return a * np.exp(-((X - m) ** 2) / (2 * s**2)) + c

    y = np.random.default_rng(3).poisson(mean(12, 2.5, 0.4, 0.6))
    peer = Minuit(lambda a, m, s, c: poisson_deviance(y, mean(a, m, s, c)), 12, 2.5, 0.4, 0.6)
    peer.tol, peer.strategy = 1e-8, 2
    peer.migrad().minos()
    result = fit("a*exp(-(x - m)^2/(2*s^2)) + c", X, y, noise="poisson")
    assert_allclose([*values(result.params), result.deviance], [*peer.values, peer.fval], 1e-4)
    assert result.fitted.sum() == pytest.approx(y.sum(), rel=1e-8)
    limits = values(result.confidence_intervals(special.erf(2**-0.5), "profile"))
    assert_allclose(
        limits, [[peer.values[k] + e.lower, peer.values[k] + e.upper] for k, e in peer.merrors.items()], 1e-3
    )


def test_the_weak_tail_of_a_decay_over_four_decades_is_found():
    t = np.linspace(0, 40, 400)
    y = np.random.default_rng(0).poisson(1e5 * np.exp(-t / 0.5) + 10 * np.exp(-t / 8) + 0.5)
    result = fit("a*exp(-t/u) + b*exp(-t/v) + c", t, y, noise="poisson")
    assert np.all(np.abs(values(result.params) - [1e5, 0.5, 10, 8, 0.5]) < 3 * values(result.stderr))


def test_a_stray_count_far_out_in_the_tail_of_a_peak_has_its_full_pull():
    x = np.linspace(0, 20, 200)
    y = np.random.default_rng(0).poisson(30 * np.exp(-((x - 10) ** 2) / 0.5))
    y[20] = 1
    result = fit("a*exp(-(x - m)^2/(2*s^2))", x, y, noise="poisson")
    moments = [np.average(x, weights=y), np.sqrt(np.cov(x, fweights=y, ddof=0))]
    assert_allclose([result.params["m"], result.params["s"]], moments, 1e-8)
    assert "Some counts lie where the curve expects next to none" in str(result)


@pytest.mark.parametrize("height", [3, 3e4])
def test_a_line_that_would_go_negative_ends_on_the_edge_with_a_warning(height):
    y = np.random.default_rng(0).poisson(height * np.exp(-3 * X))
    with pytest.warns(FitWarning, match="expected count reaches zero"):
        result = fit("a + b*x", X, y, noise="poisson")
    # With the curve zero at the last row, the total of the counts decides the slope.
    assert result.params["b"] == pytest.approx(-y.sum() / np.sum(6 - X), rel=1e-5)
    assert 0 <= result.fitted.min() < 1e-6


def test_a_background_of_zero_keeps_an_error_of_about_one_count():
    x = np.linspace(0, 20, 100)
    y = np.random.default_rng(0).poisson(30 * np.exp(-((x - 10) ** 2) / 0.5))
    with pytest.warns(FitWarning, match="expected count reaches zero"):
        result = fit("a*exp(-(x - m)^2/(2*s^2)) + c", x, y, noise="poisson")
    assert 0 <= result.params["c"] < 1e-6
    assert 0.003 < result.stderr["c"] < 0.03
    assert 0.01 < result.confidence_intervals(method="profile")["c"][1] < 0.1


@pytest.mark.parametrize(
    ("formula", "y"),
    [
        ("expit(a + b*x)", 10 * (X > 3)),
        ("expit((x - m)/s)", 10 * (X > 3)),
        ("expit(a + b*x)", np.where(X[30] == X, 3, 10 * (X[30] < X))),
        ("expit(a[g] + b*x)", np.where(np.arange(60) % 2, 0, np.rint(1.5 * X))),
    ],
)
def test_separated_data_are_named(formula, y):
    with pytest.warns(FitWarning) as caught:
        fit(formula, {"x": X, "y": y, "g": np.arange(60) % 2}, noise="binomial", trials=10)
    assert any("separated" in str(own.message) for own in caught)


def test_overdispersion_is_noted_and_rescaling_allows_for_it():
    y = np.random.default_rng(0).negative_binomial(4, 4 / (4 + np.exp(4 - 0.3 * X)))
    assert "overdispersion" in str(fit("exp(a + b*x)", X, y, noise="poisson"))
    assert "Note" not in str(fit("exp(a + b*x)", X, COUNTS, noise="poisson"))
    rescaled = fit("exp(a + b*x)", X, y, noise="poisson", absolute_sigma=False)
    assert_allclose(
        values(rescaled.stderr), glm(y, LINE, sm.families.Poisson, LINKS.Log, scale="X2").bse, 1e-6
    )
    assert "Note" not in str(rescaled)


def test_rescaling_sparse_counts_is_warned_of():
    with pytest.warns(FitWarning, match="erratic"):
        fit("exp(a + b*x)", X, COUNTS * (X < 1), noise="poisson", absolute_sigma=False)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        ([3, -1, 2], {"noise": "poisson"}, r"y is -1 at .*cannot be negative"),
        ([3, 5, 2], {"noise": "binomial", "trials": [4, 4, 4]}, r"y is 5 at .*more successes than trials"),
        ([3, 1, 2], {"noise": "binomial"}, "trials="),
        ([0.2, 0.5, 0.9], {"noise": "binomial", "trials": 10}, r"p\*n"),
        ([0, 1, 2], {"noise": "binomial", "trials": [-1, 2, 2]}, "Trials must be 0 or more"),
        ([0, 1, 2], {"sigma": "sqrt(y)"}, 'noise="poisson"'),
    ],
)
def test_impossible_counts_are_refused(y, options, message):
    with pytest.raises(DataError, match=message):
        fit("c", [1, 2, 3], y, **options)


def test_scaled_counts_are_warned_of_and_a_row_of_no_trials_is_left_out():
    with pytest.warns(FitWarning, match="not whole"):
        fit("c", X, COUNTS * 0.37, noise="poisson")
    result = fit("c", [1, 2, 3], [1, 0, 2], noise="binomial", trials=[4, 0, 8])
    assert (result.n, result.params["c"]) == (2, pytest.approx(0.25))


def test_a_model_that_cannot_give_a_count_is_an_error():
    with pytest.raises(ConvergenceError, match="background"):
        fit("b*x", X, COUNTS + 1, noise="poisson")


def test_a_sigma_from_the_counts_themselves_gets_a_note():
    assert 'noise="poisson"' in str(fit("a*exp(b*x)", X, COUNTS, sigma="sqrt(max(y, 1))"))
    assert 'noise="poisson"' not in str(fit("a*exp(b*x)", X, 10**4 + COUNTS, sigma="sqrt(y)"))


def test_bands_agree_with_statsmodels_and_stay_in_range():
    counts = fit("exp(a + b*x)", X, COUNTS, noise="poisson")
    peer = glm(COUNTS, LINE, sm.families.Poisson, LINKS.Log)
    assert_allclose(np.transpose(counts.band(X)), peer.get_prediction(LINE).conf_int(), 1e-6)
    shares = fit("expit(a + b*x)", X, SUCCESSES, noise="binomial", trials=TRIALS)
    peer = glm(OUTCOMES, LINE, sm.families.Binomial, LINKS.Logit)
    assert_allclose(np.transpose(shares.band(X)), peer.get_prediction(LINE).conf_int(), 1e-6)
    far = np.array(shares.band([-100, 100]))
    assert np.all((far >= 0) & (far <= 1))


def test_with_a_well_known_curve_prediction_bands_are_the_quantiles_of_the_counts():
    x = np.arange(20_000.0)
    counts = fit("c", x, np.resize([2, 3, 4], len(x)), noise="poisson")
    assert counts.band(0.0, kind="prediction") == stats.poisson.interval(0.95, counts.params["c"])
    shares = fit("c", x, np.resize([2, 3, 4], len(x)), noise="binomial", trials=10)
    limits = np.divide(stats.binom.interval(0.95, 40, shares.params["c"]), 40)
    assert_allclose(shares.band(0.0, kind="prediction", trials=40), limits)


def test_the_profile_of_a_mean_count_is_its_likelihood_interval():
    y = np.array([0, 1, 0, 2, 0, 0])

    def excess(mean):
        return poisson_deviance(y, mean) - poisson_deviance(y, 0.5) - stats.chi2.ppf(0.95, 1)

    limits = [optimize.brentq(excess, *ends) for ends in ((1e-9, 0.5), (0.5, 9))]
    assert_allclose(fit("c", y, y, noise="poisson").confidence_intervals(method="profile")["c"], limits, 1e-7)


def test_nested_models_of_counts_are_compared_by_their_likelihood_ratio():
    small, large = (
        fit(formula, X, COUNTS, noise="poisson") for formula in ("exp(a + b*x)", "exp(a + b*x + c*x^2)")
    )
    peers = [glm(COUNTS, np.vander(X, k), sm.families.Poisson, LINKS.Log) for k in (2, 3)]
    table = compare(small, large)
    assert_allclose(table[["deviance", "aic"]], [[peer.deviance, peer.aic] for peer in peers], 1e-6)
    assert table["p_value"][1] == pytest.approx(stats.chi2.sf(peers[0].deviance - peers[1].deviance, 1))


def test_intervals_cover_the_truth_with_under_one_count_a_bin():
    t = np.linspace(0, 10, 200)
    y = np.random.default_rng(0).poisson(3 * np.exp(-t / 2), (1500, 200))
    many = fit_many("a*exp(-t/tau)", t, y, noise="poisson")
    for name, truth in (("a", 3), ("tau", 2)):
        assert 0.93 < np.mean(np.abs(many.params[name] - truth) < 1.96 * many.stderr[name]) < 0.97
