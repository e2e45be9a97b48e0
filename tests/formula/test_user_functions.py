import math

import numpy as np
import pytest
import sympy

from symfit_lin import fit
from symfit_lin.errors import FitError
from symfit_lin.formula.functions import to_sympy, user_function
from symfit_lin.formula.parser import parse
from symfit_lin.formula.printer import to_text

x, a = sympy.symbols("x a")
GRID = np.array([[-1.0, 0.5], [2.0, 3.0]])


def numeric(function):
    return user_function("phi", function).function.numeric


def test_callables_of_the_same_name_stay_apart():
    first, second = (
        parse("2*f(x)").expression(functions={"f": user_function("f", f)}) for f in (np.sin, np.cos)
    )
    assert first != second
    assert second.args[1].function.numeric(0.0) == 1


@pytest.mark.parametrize("name", ["sin", "sqrt", "group", "less", "Add"])
def test_a_user_function_may_take_any_name(name):
    built = parse(f"{name}(x)").expression(functions={name: user_function(name, np.cos)})
    assert built.function.user
    assert str(built) == to_text(built) == f"{name}(x)"
    assert to_sympy(built) == sympy.Function(name)(x)


def test_arguments_arrive_flat_and_may_be_overwritten():
    def overwrite(u, v):
        assert u.shape == v.shape == (4,)
        assert v.dtype == float
        u *= v
        return u

    grid = GRID.copy()
    assert numeric(overwrite)(grid, 2).tolist() == (2 * GRID).tolist()
    assert grid.tolist() == GRID.tolist()


@pytest.mark.parametrize(
    ("function", "expected"),
    [(math.sin, np.sin(GRID)), (lambda u: u if u > 0 else 0, GRID.clip(0)), (lambda u: 1, np.ones((2, 2)))],
)
def test_scalar_callables_are_applied_to_each_element(function, expected):
    assert numeric(function)(GRID) == pytest.approx(expected)


@pytest.mark.parametrize(
    "function",
    [
        lambda u: float("x"),
        lambda: 1,
        lambda u: None,
        lambda u: "1",
        np.diff,
        np.sum,
        lambda u: [u, u],
        lambda u: {}[1],
    ],
)
def test_a_failing_callable_is_named(function):
    with pytest.raises(FitError, match="function phi"):
        numeric(function)(GRID)


def test_a_constant_is_no_function():
    with pytest.raises(FitError, match="fixed="):
        user_function("phi", 3)


def peak(u, centre):
    return np.exp(-((u - centre) ** 2) * 400)


@pytest.mark.parametrize(
    ("function", "slope", "u", "value"),
    [
        (lambda u, p: np.sin(p * u), lambda u, p: u * np.cos(p * u), np.arange(9.0), 3.0),
        (lambda u, p: np.sin(u + p), lambda u, p: np.cos(u + p), np.arange(9.0), 0.0),
        (lambda u, p: np.sin(u + p), lambda u, p: np.cos(u + p), np.arange(9.0), 1e-17),
        (lambda u, p: np.exp(-u / p), lambda u, p: u / p**2 * np.exp(-u / p), np.arange(9) * 1e-9, 4e-9),
        (lambda u, p: u * np.log(p), lambda u, p: u / p, np.arange(9.0), 1e20),
        (peak, lambda u, p: 800 * (u - p) * peak(u, p), 6563 + np.linspace(-0.2, 0.2, 9), 6563.0),
    ],
)
def test_partials_are_accurate_at_any_scale(function, slope, u, value):
    partial = user_function("phi", function).function.partials(x, a)[1]
    expected = slope(u, value)
    assert partial.function.numeric(u, value) == pytest.approx(expected, abs=1e-8 * abs(expected).max())


@pytest.mark.parametrize(
    ("function", "bad", "at_one"),
    [(math.exp, 1e4, math.e), (math.log, -1, 0), (lambda u: 1 / float(u), 0, 1)],
)
def test_a_scalar_callable_is_nan_where_it_is_undefined(function, bad, at_one):
    assert numeric(function)(np.array([bad, 1.0])) == pytest.approx([np.nan, at_one], nan_ok=True)


def test_an_overflow_at_a_trial_point_does_not_stop_the_search():
    t = np.linspace(0.1, 10, 20)
    result = fit("a*f(k*t)", t, 2 * np.exp(-t), functions={"f": math.exp})
    assert result.params == pytest.approx({"a": 2, "k": -1})
