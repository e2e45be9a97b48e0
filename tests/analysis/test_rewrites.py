"""Rewritten parameters come back as the user wrote them, with the errors of a direct fit."""

import numpy as np
import pytest
from peers import curve_fit

from symfit_lin import DataError, FitWarning, fit

X = np.linspace(1, 9, 40)
NOISE = 0.01 * np.sin(1.7 * np.arange(40) ** 2 + 0.3)

CASES = [
    ("a*sin(3*x + p)", lambda x, a, p: a * np.sin(3 * x + p), (2, -2.5)),
    ("a*cos(2*(x - x0))", lambda x, a, x0: a * np.cos(2 * (x - x0)), (2, 1)),
    ("a*sin(x + p*pi/180)", lambda x, a, p: a * np.sin(x + np.radians(p)), (1, 140)),
    ("a*exp(-x/5)*sin(2*x + p)", lambda x, a, p: a * np.exp(-x / 5) * np.sin(2 * x + p), (3, 1)),
    ("a*(x - h)^2 + k", lambda x, a, h, k: a * (x - h) ** 2 + k, (-0.3, 4, 7)),
    ("m*(x - x0)", lambda x, m, x0: m * (x - x0), (2, 3)),
    ("x/R", lambda x, r: x / r, (-5,)),
    ("a*log(b*x)", lambda x, a, b: a * np.log(b * x), (2, 3)),
    ("a^2*x", lambda x, a: a**2 * x, (1.5,)),
    ("a^3*x", lambda x, a: a**3 * x, (-1.5,)),
    ("exp(a - k*x)", lambda x, a, k: np.exp(a - k * x), (1, 0.4)),
    ("L*(1 - exp(-K*(x - x0)))", lambda x, top, k, x0: top * (1 - np.exp(-k * (x - x0))), (5, 0.4, -1)),
]


@pytest.mark.parametrize(("formula", "function", "truth"), CASES, ids=[case[0] for case in CASES])
def test_values_and_covariance_agree_with_a_direct_fit(formula, function, truth):
    y = function(X, *truth) + NOISE
    values, covariance = curve_fit(function, X, y, truth, method="trf", jac="3-point", xtol=1e-15, ftol=1e-15)
    result = fit(formula, X, y)
    np.testing.assert_allclose(list(result.params.values()), values, rtol=1e-7)
    np.testing.assert_allclose(result.covariance, covariance, rtol=1e-5)
    matrix = result.model.design_matrix(X, result.params)
    np.testing.assert_allclose(matrix @ result.coefficients, function(X, *values), atol=1e-7)


def test_a_coefficient_out_of_reach_gives_the_closest_answer_and_says_so():
    with pytest.warns(FitWarning) as caught:
        result = fit("a^2*x + c", X, 5 - X)
    assert "no real a" in str(caught[0].message)
    assert result.params == pytest.approx({"a": 0, "c": np.mean(5 - X)}, abs=1e-7)


def test_a_logarithm_of_two_negative_factors_is_fitted():
    result = fit("a*log(b*x)", -X, 2 * np.log(3 * X))
    assert result.params == pytest.approx({"a": 2, "b": -3})


@pytest.mark.parametrize(
    ("options", "a", "p"),
    [
        ({}, 1, -1),
        ({"start": {"a": -1}}, -1, np.pi - 1),
        ({"start": {"p": 12}}, 1, 4 * np.pi - 1),
        ({"bounds": {"p": (0, 2 * np.pi)}}, 1, 2 * np.pi - 1),
        ({"bounds": {"a": (None, 0)}}, -1, np.pi - 1),
    ],
)
def test_a_start_or_bound_picks_among_equivalent_answers(options, a, p):
    assert fit("a*sin(x + p)", X, np.sin(X - 1), **options).params == pytest.approx({"a": a, "p": p})


def test_a_vertex_in_unix_time_keeps_its_digits_and_errors():
    u = np.arange(40.0) * 60
    y = 3e-5 * (u - 1000) ** 2 + 7 + NOISE
    near, far = (fit("a*(x - h)^2 + k", origin + u, y) for origin in (0, 1.7e9))
    assert far.params["k"] == pytest.approx(near.params["k"], rel=1e-12)
    assert far.params["h"] - 1.7e9 == pytest.approx(near.params["h"], abs=1e-6)
    assert far.stderr == pytest.approx(near.stderr, rel=1e-9)


def test_an_exponential_far_from_the_origin_is_fitted_or_refused_with_the_remedy():
    assert fit("exp(-k*(x - x0))", X + 2000, np.exp(-X)).params == pytest.approx({"k": 1, "x0": 2000})
    with pytest.raises(DataError, match=r"Write \(x - 2001\)"):
        fit("a*exp(-k*x)", X + 2000, np.exp(-X))


def test_roots_that_are_not_real_give_the_best_double_root():
    x = np.linspace(-3, 3, 40)
    y = 2 * (x - 1) ** 2 + 0.5
    with pytest.warns(FitWarning) as caught:
        result = fit("a*(x - r1)*(x - r2)", x, y)
    assert "no real r1 and r2" in str(caught[0].message)
    assert result.rss == pytest.approx(fit("a*(x - r)^2", x, y).rss, rel=1e-9)


def test_a_way_back_that_overflows_is_no_reason_to_warn():
    x = np.linspace(397, 403, 40)
    result = fit("a*cosh(x - x0)", x, 2 * np.cosh(x - 400.4) + 0.01 * np.sin(x**2))
    assert result.params == pytest.approx({"a": 2, "x0": 400.4}, abs=0.01)


def test_a_way_back_that_underflows_gets_a_warning():
    x = np.linspace(1, 100, 50)
    with pytest.warns(FitWarning, match="x0 came out too small"):
        fit("b*log(x/x0)", x, 5 + 0.001 * np.log(x) + 1e-5 * np.sin(x))
