"""Every function either takes a complex argument, with the right derivative, or refuses it by name."""

import mpmath as mp
import numpy as np
import pytest
import sympy

from symfit_lin import FitError, FormulaError, fit
from symfit_lin.analysis.algebra import derivative
from symfit_lin.formula.conditions import parse_condition
from symfit_lin.formula.functions import FUNCTIONS, user_function
from symfit_lin.formula.parser import parse
from symfit_lin.formula.program import Program

a = sympy.Symbol("a")
USERS = {"twist": user_function("twist", lambda u: u * (1 + 0.5j))}
ARGUMENTS = [(f, position) for f in FUNCTIONS.values() if f.doc for position in range(len(f.arguments))]
COMPLEX = [(f.name, position) for f, position in ARGUMENTS if not f.needs_real(position)]
REAL = [(f.name, position) for f, position in ARGUMENTS if f.needs_real(position)]


def written(name, position, argument):
    arguments = ["2"] * len(FUNCTIONS[name].arguments)
    arguments[position] = argument
    return f"{name}({', '.join(arguments)})"


@pytest.mark.parametrize("argument", ["a^2 - 0.4 + 0.6j*a", "-1.3*a - 0.2j", "2j*a", "twist(a) - 0.3"])
@pytest.mark.parametrize(("name", "position"), COMPLEX)
def test_the_derivative_at_a_complex_argument_matches_differences(name, position, argument):
    expression = parse(written(name, position, argument)).expression(functions=USERS)
    program = Program([a], [expression, derivative(expression, a)])
    at, step = np.array([0.3, 0.9]), 1e-6
    expected = (program(at + step)[0] - program(at - step)[0]) / (2 * step)
    assert np.abs(program(at)[1] - expected).max() < 1e-7 * (1 + np.abs(expected).max())


@pytest.mark.parametrize(("name", "position"), REAL)
def test_a_written_complex_argument_is_refused_at_its_place(name, position):
    call = written(name, position, "1j*x")
    with pytest.raises(FormulaError, match=f"{name} is not defined for complex") as caught:
        parse(f"real({call})").expression()
    assert f"\n         {'^' * len(call)}\n" in str(caught.value)


@pytest.mark.parametrize(("name", "position"), REAL)
def test_a_complex_column_or_function_value_is_refused_by_name(name, position):
    with pytest.raises(
        FitError, match=rf"{name} is not defined for complex \w+, which it gets from z\.\n.*\n +\^"
    ):
        parse_condition(f"{written(name, position, 'z')} == 1").evaluate(lambda _: np.array([1j, 2]))
    expression = parse(written(name, position, "twist(a)")).expression(functions=USERS)
    with pytest.raises(FitError, match=rf"{name} is not defined for complex .* from twist"):
        Program([a], [expression], [a])(np.ones(2))


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("y = a*real(expit(1j*x))", "expit is not defined"),
        ("y = where(1j*x > 1, a, b)", "no order"),
        ("max(z, 0) = a + 1j*b*x", "max is not defined for complex x, which it gets from z"),
        ("y = a*floor(z)", "complex"),
    ],
)
def test_a_fit_refuses_what_has_no_complex_meaning(formula, cause):
    x = np.arange(8.0)
    with pytest.raises(FitError, match=cause):
        fit(formula, {"x": x, "y": x, "z": 1j * x})


def test_a_real_function_of_a_complex_value_may_stand_anywhere():
    x = np.linspace(0, 5, 20)
    y = 2 * np.floor(np.abs(1j * x + 1)) + 3 * (x == 0)
    result = fit("a*floor(abs(1j*x + 1)) + b*(1j*x == 0)", x, y)
    assert dict(result.params) == pytest.approx({"a": 2, "b": 3})


@pytest.mark.parametrize("z", [0.5 + 3j, 1e-3j, -7.3 + 0.1j, -2 - 400j, 1e6 + 1e6j, 0.49 + 0j])
def test_the_derivative_of_digamma_agrees_with_mpmath(z):
    assert FUNCTIONS["trigamma"].numeric(np.array([z]))[0] == pytest.approx(complex(mp.psi(1, z)), rel=1e-12)


@pytest.mark.parametrize(
    ("term", "column"),
    [("imag(sin(1j*x))", np.sinh), ("real(cos(1j*x))", np.cosh), ("real(exp(1j*x))", np.cos)],
)
def test_a_real_model_with_complex_steps_is_refined_like_any_other(term, column):
    x = np.linspace(1, 1.01, 12)
    result = fit(f"a*{term} + b + c*x", x, 2 * column(x) + 3 + 4 * x)
    assert dict(result.params) == pytest.approx({"a": 2, "b": 3, "c": 4}, rel=1e-7)
