import math
import operator

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from symfit_lin.formula.functions import Call
from symfit_lin.formula.parser import parse
from symfit_lin.formula.printer import to_text


@pytest.mark.parametrize(
    "text",
    [
        "a*sin(w*t + theta)",
        "a + b*x + c*x^2",
        "c[0] + c[2]*x^2 + c[10]*x^10",
        "a*exp(-t/tau) + c",
        "b*(t - 1.7e9)/3600",
        "1.6e-19*x",
        "x/298.15",
        "2*x/3",
        "(x - mu)^2",
        "(x/298.15)^1.2345",
        "1 - e*x^4",
        "`pi`*`e`^x",
        "-x^(-a)",
        "(-2)^x",
        "a/(b*sqrt(x))",
        "2.5j*w",
        "`Time (s)`*g[`run no`]",
        "where(x > 0 and (a < x or not x == b), a, b)",
    ],
)
def test_a_tidy_formula_prints_as_it_was_written(text):
    assert to_text(parse(text).expression({"x", "t"})) == text


@pytest.mark.parametrize(
    "name",
    ["e", "pi", "π", "not", "np.x", "a`b", "x²", "1st", "c[01]", "c[-1]", "exp[x]", "g[pi]", "T [K]", "a\nb"],
)
def test_any_name_survives(name):
    built = sympy.Symbol(name) ** sympy.Symbol("x")
    assert parse(to_text(built)).expression() == built


@pytest.mark.parametrize("value", [0.1, -2.0, 1e22, 1 / 3, 6.02e-123])
def test_floats_keep_every_digit(value):
    assert float(parse(to_text(sympy.Float(value) * sympy.Symbol("x"))).expression().args[0]) == value


VALUES = {"x": 0.7, "t": 1.9, "a": -1.3, "e": 0.4, "Time (s)": 2.2, "c[3]": -0.6}
LEAVES = [
    ("x", 0.7),
    ("t", 1.9),
    ("a", -1.3),
    ("`e`", 0.4),
    ("`Time (s)`", 2.2),
    ("c[3]", -0.6),
    ("pi", math.pi),
]
LEAVES += [(literal, float(literal)) for literal in ("1", "2", "0.5", "2.75", "189", "1e-2")]
FORMS = {
    "({} + {})": operator.add,
    "({} - {})": operator.sub,
    "({}*{})": operator.mul,
    "({}/(1 + {}^2))": lambda u, v: u / (1 + v**2),
    "(-{}^2*{})": lambda u, v: -(u**2) * v,
    "((2 + abs({}))^-sin({}))": lambda u, v: (2 + abs(u)) ** -math.sin(v),
    "((3*{}^2 + 0.1)^0.37/sqrt(1 + {}^2))": lambda u, v: (3 * u * u + 0.1) ** 0.37 / math.sqrt(1 + v * v),
    "exp(cos({}) - tanh({}))": lambda u, v: math.exp(math.cos(u) - math.tanh(v)),
    "max({}, {})": max,
    "where(a < x <= t or not t > 0, {}, {})": lambda u, v: u,
    "sum(k*{} - {}/k, k, 1, 1)": operator.sub,
}


def combine(form, left, right):
    # Series may not share a counter with one inside them.
    counter = f"k{len(left[0]) + len(right[0])}"
    return form.replace("k", counter).format(left[0], right[0]), FORMS[form](left[1], right[1])


FORMULAS = st.recursive(
    st.sampled_from(LEAVES),
    lambda inner: st.builds(combine, st.sampled_from(list(FORMS)), inner, inner),
    max_leaves=10,
)


def evaluate(expr):
    if not expr.args:
        return VALUES[expr.name] if expr.is_Symbol else float(expr)
    args = [evaluate(arg) for arg in expr.args]
    if isinstance(expr, Call):
        return expr.function.numeric(*args)
    return np.power(*args) if expr.is_Pow else math.fsum(args) if expr.is_Add else math.prod(args)


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(FORMULAS, st.sampled_from([(), ("x", "t")]))
def test_parsing_and_printing_keep_the_value(formula, known):
    text, value = formula
    built = parse(text).expression(known)
    assert evaluate(built) == pytest.approx(value, rel=1e-7, abs=1e-9)
    assert evaluate(parse(to_text(built)).expression(known)) == pytest.approx(value, rel=1e-7, abs=1e-9)
