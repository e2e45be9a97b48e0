import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers import curve_fit
from scipy import stats
from scipy.special import lambertw

from symfit_lin import FitError, FitWarning, FormulaError, fit

X = np.linspace(0, 10, 60)
Y = np.random.default_rng(0).normal(3 * np.exp(-X / 2) + 1, 0.05)
TEXT = "a*exp(-k*x) + c"


def assert_is_the_fit_of(result, full, start):
    """``full`` gives a, k and c from two free values."""

    def curve(x, *free):
        a, k, c = full(*free)
        return a * np.exp(-k * x) + c

    best, _ = curve_fit(curve, X, Y, start, xtol=1e-14, ftol=1e-14)
    assert_allclose(list(result.params.values()), full(*best), 1e-6)


@pytest.mark.parametrize(
    ("constraint", "full", "start"),
    [
        ("a/c = 8/3", lambda k, c: (8 / 3 * c, k, c), [0.5, 1]),
        ("a*k = 1.4", lambda k, c: (1.4 / k, k, c), [0.5, 1]),
        ("a^2 + c^2 = 9", lambda k, u: (3 * np.cos(u), k, 3 * np.sin(u)), [0.5, 0.3]),
        ("log(k) = -c/2", lambda a, c: (a, np.exp(-c / 2), c), [3, 1]),
    ],
)
def test_a_nonlinear_equation_removes_one_degree_of_freedom(constraint, full, start):
    result = fit(TEXT, X, Y, constraints=[constraint])
    assert_is_the_fit_of(result, full, start)
    assert result.dof == len(X) - 2


@pytest.mark.parametrize("constraint", ["a >= c", "0 < a*k < 5", "k*c ≤ 1"])
def test_an_inequality_that_holds_changes_nothing(constraint):
    free, held = fit(TEXT, X, Y), fit(TEXT, X, Y, constraints=[constraint])
    assert held.params == pytest.approx(free.params, rel=1e-8)
    assert held.stderr == pytest.approx(free.stderr, rel=1e-6)


@pytest.mark.parametrize(
    ("constraint", "full"),
    [
        ("a <= 2*c", lambda k, c: (2 * c, k, c)),
        ("a*k > 2", lambda k, c: (2 / k, k, c)),
        ("abs(a - c - 3) <= 0.5", lambda k, c: (c + 2.5, k, c)),
        (
            "a*exp(a/9) + c*sqrt(1 + c) <= 5",
            lambda k, c: (9 * lambertw((5 - c * np.sqrt(1 + c)) / 9).real, k, c),
        ),
    ],
)
def test_an_inequality_that_is_pressed_holds_as_an_equation(constraint, full):
    with pytest.warns(FitWarning, match="presses against the constraint"):
        result = fit(TEXT, X, Y, constraints=[constraint])
    assert_is_the_fit_of(result, full, [0.5, 1])


def test_a_constraint_may_name_a_definition():
    result = fit("area = a/k; " + TEXT, X, Y, constraints=["area = 6.5"])
    assert_is_the_fit_of(result, lambda k, c: (6.5 * k, k, c), [0.5, 1])


@pytest.mark.parametrize("constraints", [["a > c + 1", "a < c"], ["a^2 = -1"], ["a != c"]])
def test_impossible_constraints_are_refused(constraints):
    with pytest.raises(FitError):
        fit(TEXT, X, Y, constraints=constraints)


def test_fixed_values_must_keep_to_an_inequality():
    with pytest.raises(FitError, match="contradicts the fixed values"):
        fit(TEXT, X, Y, constraints=["a + c <= 3.9"], fixed={"a": 3, "c": 1})


def test_an_inequality_that_no_parameter_can_be_solved_from_holds_too():
    peak = "peak = log(k/m)/(k - m); a*(exp(-m*x) - exp(-k*x))"
    with pytest.warns(FitWarning, match="presses against"):
        result = fit(peak, X, np.exp(-0.15 * X) - np.exp(-0.5 * X), constraints=["peak <= 3"])
    assert result.derived["peak"].value == pytest.approx(3)


LINE_X, WIGGLE = np.linspace(0, 5, 30), 0.01 * np.sin(7 * np.arange(30))


def test_a_profile_follows_a_circle_on_its_negative_side():
    y = 0.6 - 0.8 * LINE_X + WIGGLE
    result = fit("a + b*x", LINE_X, y, constraints=["a^2 + b^2 = 1"])
    b = np.linspace(-0.802, -0.798, 40_001)
    rss = np.sum((np.sqrt(1 - b**2)[:, None] + b[:, None] * LINE_X - y) ** 2, axis=1)
    inside = b[rss <= rss.min() * (1 + stats.t.ppf(0.975, 29) ** 2 / 29)]
    assert result.confidence_intervals(method="profile")["b"] == pytest.approx(inside[[0, -1]], abs=2e-7)


def test_every_sign_of_five_roots_is_tried():
    columns = {f"x{i}": np.cos((i + 1) * LINE_X) for i in range(5)}
    formula, y = " + ".join(f"p{i}*x{i}" for i in range(5)), WIGGLE - sum(columns.values())
    result = fit(formula + " + c", columns, y, constraints=[f"p{i}^2 = 1" for i in range(5)])
    assert [result.params[f"p{i}"] for i in range(5)] == [-1] * 5


@pytest.mark.parametrize(
    ("fixed", "constraint"),
    [({"a": 0.1, "c": 0.9}, "a + c <= 1"), ({"a": 1e6 + 0.1, "c": 1e6}, "a - c = 0.1")],
)
def test_fixed_values_meet_a_constraint_within_their_rounding(fixed, constraint):
    y = fixed["a"] - fixed["c"] + 2 * LINE_X
    result = fit("a - c + b*x", LINE_X, y, fixed=fixed, constraints=constraint)
    assert result.params == pytest.approx({"b": 2})


@pytest.mark.parametrize(
    ("fixed", "constraint", "cause"),
    [
        ({"c": 1e-14}, "c = 5e-14", "contradicts"),
        ({}, "a*b = 0", "several factors"),
        ({"c": 0}, "a/c = 2", "divides by"),
        ({}, "a^2 = -1", "No real value of a"),
    ],
)
def test_a_constraint_with_no_one_meaning_is_refused(fixed, constraint, cause):
    with pytest.raises(FormulaError, match=cause):
        fit("a + b*x + c*x^2", LINE_X, 1 + 2 * LINE_X, fixed=fixed, constraints=constraint)


def test_a_large_limit_does_not_hide_a_small_contradiction():
    with pytest.raises(FormulaError, match="contradicts"):
        fit("N*(f + g*x)", LINE_X, LINE_X, fixed={"f": 0.6, "g": 0.6}, constraints=["N <= 1e16", "f + g = 1"])
