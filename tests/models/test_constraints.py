import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers import curve_fit
from scipy.special import lambertw

from symfit_lin import FitError, FitWarning, fit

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
