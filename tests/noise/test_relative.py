"""Relative noise, and errors that are a formula of the fitted value."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from peers import glm, values
from scipy import stats

from symfit_lin import ConvergenceError, DataError, fit

X = np.geomspace(1.0, 1e4, 40)
NOISE = np.random.default_rng(0).normal(size=40)
Y = 2 * X**1.5 * (1 + 0.1 * NOISE)
LINKS = sm.families.links


@pytest.mark.parametrize("weights", [None, 1 + np.arange(40) % 3])
@pytest.mark.parametrize(
    ("formula", "column", "link"),
    [("exp(a + b*log(x))", np.log(X), LINKS.Log), ("a + b*x^1.5", X**1.5, LINKS.Identity)],
)
def test_relative_noise_is_the_gamma_model_of_statsmodels(formula, column, link, weights):
    result = fit(formula, X, Y, noise="relative", weights=weights)
    peer = glm(Y, sm.add_constant(column), sm.families.Gamma, link, var_weights=weights, start=[0.5, 1.6])
    assert_allclose([values(result.params), values(result.stderr)], [peer.params, peer.bse], 1e-6)
    assert_allclose(
        [result.deviance, result.aic, result.rss], [peer.deviance, peer.aic, peer.pearson_chi2], 1e-6
    )


@pytest.mark.parametrize("factor", [-1, 1e-30, 1e30])
def test_the_sign_and_the_unit_of_the_response_do_not_matter(factor):
    plain, scaled = (fit("a*x^b", X, y, noise="relative") for y in (Y, factor * Y))
    assert_allclose(values(scaled.params), values(plain.params) * [factor, 1], 1e-8)
    assert_allclose(values(scaled.stderr), values(plain.stderr) * [abs(factor), 1], 1e-7)


@pytest.mark.parametrize(
    ("formula", "y", "options", "sigma_of"),
    [
        ("a*x^b", np.where(X[9] == X, -Y / 5, Y), {"noise": "relative"}, np.abs),
        ("a*log(x) + b", (np.log(X) - 4) * (1 + 0.05 * NOISE), {"noise": "relative"}, np.abs),
        (
            "a + b/(1 + 1j*x/w)",
            (2 + 50 / (1 + 1j * X / 90)) * (1 + 0.05 * (NOISE + 1j * NOISE[::-1])),
            {"noise": "relative"},
            np.abs,
        ),
        ("a*x^b", Y, {"sigma": "sqrt(fitted + 25)"}, lambda fitted: np.sqrt(fitted + 25)),
        ("a*x^b", Y, {"sigma": "0.1*fitted + x"}, lambda fitted: 0.1 * fitted + X),
        ("a*x^b", Y, {"weights": "1/fitted"}, np.sqrt),
    ],
    ids=["a negative value", "through zero", "complex", "sigma", "sigma with a column", "weights"],
)
def test_the_fit_is_the_weighted_one_for_the_sigma_of_its_own_curve(formula, y, options, sigma_of):
    result = fit(formula, X, y, **options)
    held = fit(formula, X, y, sigma=sigma_of(result.fitted), absolute_sigma="sigma" in options)
    assert_allclose(
        [values(result.params), values(result.stderr)], [values(held.params), values(held.stderr)], 1e-7
    )
    assert result.rss == pytest.approx(held.rss)


def test_the_root_of_the_fitted_value_gives_the_poisson_fit():
    y = np.random.default_rng(0).poisson(30 * X**-0.2)
    result, counts = fit("a*x^b", X, y, sigma="sqrt(fitted)"), fit("a*x^b", X, y, noise="poisson")
    assert_allclose(
        [*values(result.params), result.deviance], [*values(counts.params), counts.deviance], 1e-7
    )
    assert result.log_likelihood == pytest.approx(
        stats.norm.logpdf(y, result.fitted, result.fitted**0.5).sum()
    )


def test_a_column_named_fitted_is_that_column():
    table = {"x": X, "y": Y, "fitted": X}
    assert fit("a*x^b", table, sigma="2*fitted").params == fit("a*x^b", X, Y, sigma=2 * X).params


def test_prediction_bands_grow_with_the_curve():
    for options in ({"noise": "relative"}, {"sigma": "0.1*fitted"}):
        result = fit("a*x^b", X, Y, **options)
        size = 0.1 if "sigma" in options else result.reduced_chi_square**0.5
        quantile = stats.norm.ppf(0.975) if "sigma" in options else stats.t.ppf(0.975, 38)
        curve, of_curve = result.predict([3, 3000]), np.diff(result.band([3, 3000]), axis=0)[0] / 2
        upper = result.band([3, 3000], kind="prediction")[1]
        assert_allclose(upper - curve, np.hypot(of_curve, quantile * size * curve))
        assert result.band(3, kind="prediction", sigma=50.0)[1] - curve[0] == pytest.approx(
            np.hypot(of_curve[0], 50 * quantile)
        )


def test_a_band_asks_for_a_column_of_the_errors_that_it_cannot_know():
    table = {"x": X, "y": Y, "dark": np.full(40, 2.0)}
    result = fit("a*x^b", table, sigma="0.1*fitted + dark")
    assert np.isfinite(result.band(table, kind="prediction")).all()
    with pytest.raises(DataError, match=r"column dark.*sigma="):
        result.band(3.0, kind="prediction")


def test_errors_that_cannot_be_had_are_named():
    with pytest.raises(DataError, match=r"y is zero at .*fitted"):
        fit("a*x^b", X, np.where(X == 1, 0, Y), noise="relative")
    with pytest.raises(ConvergenceError, match="curve is zero at a row"):
        fit("a*x^b", X - 1, Y, noise="relative")
    with pytest.raises(ConvergenceError, match="not positive at every fitted value"):
        fit("a*x^b", X, -Y, sigma="sqrt(fitted)")
