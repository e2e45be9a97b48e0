import re

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from peers import values
from scipy import optimize, stats

from symfit_lin import DataError, FitWarning, fit

T = np.sort(np.random.default_rng(0).uniform(0, 100, 150))
RUN = np.arange(150) % 2


def correlations(length, is_linked=True):
    return np.exp(-np.abs(np.subtract.outer(T, T)) / length) * is_linked


ERRORS = np.linalg.cholesky(correlations(2.0)) @ np.random.default_rng(1).normal(size=150)
Y = 1 + 0.05 * T + ERRORS


def restricted_fit(y, columns, is_linked=True):
    """By dense matrices: the length, and statsmodels' fit with it."""

    def peer(length):
        return sm.GLS(y, columns, correlations(length, is_linked)).fit()

    def criterion(length):
        own = peer(length)
        determinants = (
            np.linalg.slogdet(correlations(length, is_linked))[1]
            - np.linalg.slogdet(own.normalized_cov_params)[1]
        )
        return own.df_resid * np.log(own.ssr) + determinants

    length = optimize.minimize_scalar(criterion, bounds=(0.1, 20), options={"xatol": 1e-8}).x
    return length, peer(length)


def test_uneven_rows_in_any_order_agree_with_dense_generalized_least_squares():
    length, peer = restricted_fit(Y, sm.add_constant(T))
    order = np.random.default_rng(0).permutation(150)
    result = fit("a + b*t", T[order], Y[order], noise="ar1")
    assert_allclose([values(result.params), values(result.stderr)], [peer.params, peer.bse], 1e-5)
    assert_allclose([result.log_likelihood, result.aic], [peer.llf, peer.aic + 2], 1e-6)
    assert re.search(rf"correlation length of {length:.3g} in t", str(result))
    half = result.band(50.0, kind="prediction")[1] - result.predict(50.0)
    of_curve = peer.get_prediction([1, 50]).se_mean[0]
    assert half == pytest.approx(stats.t.ppf(0.975, 148) * np.hypot(of_curve, peer.scale**0.5), rel=1e-5)


def test_each_group_is_a_series_of_its_own():
    _, peer = restricted_fit(Y, np.column_stack([1 - RUN, RUN, T]), np.equal.outer(RUN, RUN))
    result = fit("a[run] + b*t", {"t": T, "run": RUN, "y": Y}, noise="ar1")
    assert_allclose([values(result.params), values(result.stderr)], [peer.params, peer.bse], 1e-5)


def test_a_nonlinear_fit_is_the_generalized_one_for_its_length():
    y = 20 * np.exp(-T / 15) + ERRORS
    result = fit("a*exp(-t/tau) + c", T, y, noise="ar1")
    a, tau, _ = values(result.params)
    _, peer = restricted_fit(
        result.residuals, np.column_stack([np.exp(-T / tau), a * T / tau**2 * np.exp(-T / tau), T**0])
    )
    assert_allclose(peer.params / peer.bse, 0, atol=1e-5)
    assert_allclose(values(result.stderr), peer.bse, 1e-5)


def test_with_several_variables_the_noise_follows_time_or_else_the_rows():
    table = {"dose": np.cos(T * 7), "when": T, "other": np.sin(T * 5), "y": Y}
    assert " in when " in " ".join(str(fit("a*dose + b*when + c", table, noise="ar1")).split())
    assert " rows " in " ".join(str(fit("a*dose + b*other + c", table | {"y": ERRORS}, noise="ar1")).split())


def test_white_noise_gives_the_plain_fit():
    x, y = np.arange(50.0), np.resize([1.0, -1.0], 50)
    assert fit("a + b*x", x, y, noise="ar1").stderr == pytest.approx(fit("a + b*x", x, y).stderr)


def test_a_trend_that_is_taken_for_noise_is_warned_of():
    with pytest.warns(FitWarning, match="cannot be told from a trend"):
        fit("a + b*t", T, T**2 + ERRORS, noise="ar1")


def test_rows_at_one_place_are_refused():
    with pytest.raises(DataError, match=r"same x .*Average"):
        fit("a + b*x", [1, 2, 2, 3, 4], [1, 2, 3, 4, 5], noise="ar1")


def test_the_note_on_correlated_residuals_names_its_remedies():
    assert re.search(r'noise="ar1" or\s+cov_type="HAC"', str(fit("a + b*t", T, Y)))
    assert "Note" not in str(fit("a + b*t", T, Y, noise="ar1")) + str(fit("a + b*t", T, Y, cov_type="HAC"))


@pytest.mark.parametrize("start", [None, {"w": 2.3}])
@pytest.mark.parametrize("seed", range(3))
def test_a_fast_wave_is_found_under_a_slow_drift(seed, start):
    t = np.arange(300.0)
    drift = np.convolve(np.random.default_rng(seed).normal(0, 0.5, 399), 0.9 ** np.arange(100), "valid")
    result = fit("a*sin(w*t + p) + c", t, 0.25 * np.sin(2.3 * t) + drift, noise="ar1", start=start)
    assert result.params["w"] == pytest.approx(2.3, abs=0.01)


def test_a_column_of_time_that_the_formula_does_not_use_is_pointed_out():
    table = {"t": T[::-1], "y": ERRORS[::-1]}
    with pytest.warns(FitWarning, match=r"column 't'.*variables="):
        fit("c", table, noise="ar1")
    assert " in t " in " ".join(str(fit("c", table, noise="ar1", variables="t")).split())


def test_groups_may_have_nonlinear_parameters_of_their_own():
    x, rate = np.tile(np.linspace(0, 10, 100), 2), np.repeat([1, 0.5], 100)
    y = np.random.default_rng(0).normal(np.exp(-rate * x), 0.002)
    result = fit("a*exp(-k[g]*x)", {"x": x, "g": rate, "y": y}, noise="ar1")
    assert list(result.params.values()) == pytest.approx([1, 0.5, 1], rel=0.01)
