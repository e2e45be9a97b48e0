"""Which parameters are linear, linearized and nonlinear, and what users are told of it."""

import numpy as np
import pytest
import sympy

from symfit_lin import FormulaError, Model, NonlinearParameterError, fit

KINDS = [
    # formula, linear, linearized, nonlinear
    ("p1 + p2*x + p3*x^2", "p1 p2 p3", "", ""),
    ("sin(x) + a*x", "a", "", ""),
    ("a*x + a*x^2 + b", "a b", "", ""),
    ("c", "c", "", ""),
    ("(a + b)*x + a - b", "a b", "", ""),
    ("where(x < 1, a*x, b)", "a b", "", ""),
    ("a + x*(b + x*(c + x*d))", "a b c d", "", ""),
    ("a*sin(w*t + theta) + c", "c", "a theta", "w"),
    ("a*cos(w*t - theta)", "", "a theta", "w"),
    ("a*sin(w*(t - t0))", "", "a t0", "w"),
    ("a*sin(2*pi*f*t + theta)", "", "a theta", "f"),
    ("a*sin(3*t + theta*pi/180)", "", "a theta", ""),
    ("a*exp(-t/tau)*sin(w*t + theta)", "", "a theta", "tau w"),
    ("a*sin(t + p) + b*sin(2*t + q) + c*cos(3*t - r)", "", "a p b q c r", ""),
    ("a*exp(1j*(x + p))", "", "a p", ""),
    ("a*(x - h)^2 + k", "", "a h k", ""),
    ("m*(x - x0)", "", "m x0", ""),
    ("x/R", "", "R", ""),
    ("a*log(b*x)", "", "a b", ""),
    ("a*log10(x/x0)", "", "a x0", ""),
    ("10^(a + x)", "", "a", ""),
    ("(x/x0)^b", "", "x0", "b"),
    ("L*(1 - exp(-K*(t - t0)))", "", "L t0", "K"),
    ("A*(f*exp(-k*x) + (1 - f)*exp(-m*x))", "", "A f", "k m"),
    ("k*(x - a)*(x - b)", "", "k a b", ""),
    ("a*cos(x - x0)^2 + c", "", "a x0 c", ""),
    ("a*sin(x - x0)*cos(x - x0)", "", "a x0", ""),
    ("a*cosh(x - x0)", "", "a x0", ""),
    ("4*eps*((s/x)^12 - (s/x)^6)", "", "eps s", ""),
    ("log(a*x^b)", "b", "a", ""),
    ("a*sin(t + p) + b*sin(2*t + p)", "a b", "", "p"),
    ("a*x + a^2*x^2", "", "", "a"),
    ("a*b*x", "a", "", "b"),
    ("A*exp(-(x - mu)^2/(2*s^2))", "A", "", "mu s"),
    ("V*x/(K + x)", "V", "", "K"),
    ("a[g]*sin(t + p[g])", "", "a[g] p[g]", ""),
    ("a[g]*sin(t + p)", "a[g]", "", "p"),
    ("(a + b*x + sin(x + p))^200", "", "", "a b p"),
]


@pytest.mark.parametrize(("formula", "linear", "linearized", "nonlinear"), KINDS)
def test_parameters_are_sorted_into_their_kinds(formula, linear, linearized, nonlinear):
    model = Model(formula)
    assert (model.linear, model.linearized, model.nonlinear) == tuple(
        tuple(names.split()) for names in (linear, linearized, nonlinear)
    )
    assert model.is_linear == (not nonlinear)


def test_fixing_the_frequency_makes_a_sinusoid_linear():
    t = sympy.Symbol("t")
    model = Model("a*sin(w*t + theta)", fixed={"w": 11})
    assert model.is_linear
    assert model.parameters == ("a", "theta")
    assert model.basis == (sympy.sin(11 * t), sympy.cos(11 * t))


def test_a_fixed_whole_power_is_multiplied_out():
    assert Model("a*(x - h)^n + k", fixed={"n": 2}).linearized == ("a", "h", "k")


def test_several_variables_are_declared_or_passed():
    assert Model("z(x, u) = a*x + b*x*u").parameters == ("a", "b")
    assert Model("a*x + b*t", ["x", "t"]).linear == ("a", "b")


@pytest.mark.parametrize(
    ("formula", "cause"), [("a*x + b*t", "Both x and t"), ("a*u + b", "Neither x nor t")]
)
def test_an_unclear_variable_says_what_to_pass(formula, cause):
    with pytest.raises(FormulaError, match=f"(?s){cause}.*variables="):
        Model(formula)


def test_the_explanation_shows_the_rewrite_and_the_culprit():
    text = Model("a*sin(w*t+theta) + c").explain()
    for line in (
        "c1 = a*cos(theta)",
        "theta = atan2(c2, c1)",
        "c1  multiplies  sin(w*t)",
        'fixed={"w": ...}',
    ):
        assert line in text
    assert "      a*sin(w*t+theta) + c\n            ^^^\n" in text


def test_refusing_a_nonlinear_parameter_underlines_it_and_shows_the_remedy():
    with pytest.raises(NonlinearParameterError) as caught:
        fit("a*sin(w*t+theta)", np.arange(9.0), np.ones(9), nonlinear="raise")
    assert caught.value.parameters == ("w",)
    assert "    a*sin(w*t+theta)\n          ^^^\n" in str(caught.value)
    assert 'fixed={"w": ...}' in str(caught.value)


def test_the_design_matrix_has_a_column_for_each_entry_of_the_basis():
    t = np.linspace(0, 1, 7)
    model = Model("a*sin(w*t + theta) + c")
    expected = np.column_stack([np.sin(3 * t), np.cos(3 * t), np.ones(7)])
    np.testing.assert_allclose(model.design_matrix(t, {"w": 3}), expected, rtol=1e-15)
    values = model.evaluate(t, {"a": 2, "w": 3, "theta": 0.5, "c": 1})
    np.testing.assert_allclose(values, 2 * np.sin(3 * t + 0.5) + 1, rtol=1e-15)


def test_a_thousand_terms_are_fitted():
    x = (np.arange(1200) + 0.5) * np.pi / 1200
    result = fit("sum(c[k]*cos(k*x), k, 0, 999)", x, 3 * np.cos(700 * x) + 1)
    expected = np.zeros(1000)
    expected[[0, 700]] = 1, 3
    np.testing.assert_allclose(list(result.params.values()), expected, atol=1e-10)


@pytest.mark.parametrize(
    "formula",
    [
        "*".join(f"sin(x + a{k})" for k in range(100)),
        " + ".join(f"a{k}*a{k + 1}*x^{k}" for k in range(100)),
        "(" * 20 + "x + a" + "".join(f")^3 + b{k}" for k in range(20)),
    ],
    ids=["product", "chain", "nested powers"],
)
def test_a_rewrite_that_would_blow_up_is_given_up(formula):
    model = Model(formula)
    assert len(model.nonlinear) >= len(model.parameters) // 2 - 1
