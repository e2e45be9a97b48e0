"""Properties that hold for any formula built from the usual terms."""

import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from symfit_lin import FormulaError, Model, fit, fit_chunks

X = np.linspace(0.5, 4, 61)
NAMES = {name: getattr(np, name) for name in ("sin", "cos", "exp", "log", "sqrt", "tanh")}

expressions = st.recursive(
    st.sampled_from(["x", "x", "a", "b", "c", "2", "0.5"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("++**-/"), inner),
        st.builds("{}({})".format, st.sampled_from(list(NAMES)), inner),
        st.builds("({})**2".format, inner),
    ),
    max_leaves=8,
).map("{} + a*b*c*0 + x".format)
points = st.fixed_dictionaries({name: st.floats(0.5, 1.5) for name in "abc"})


def python_value(text, params, errors="ignore"):
    """The formula is also a Python expression, which gives a value that owes nothing to the library."""
    with np.errstate(all=errors, under="ignore"):
        return eval(text, {**NAMES, "x": X, **{name: np.float64(value) for name, value in params.items()}})


def is_regular(text, params):
    """Whether every step of the formula is finite at every x. 1/(1/0) is not, though its value is."""
    try:
        python_value(text, params, errors="raise")
    except ArithmeticError:
        return False
    return True


def analysed(text, params):
    """None for a formula with a constant that is not finite, such as log(0.5 - 0.5)."""
    try:
        return Model(text, "x")
    except FormulaError:
        if is_regular(text, params):
            raise
    return None


def assert_close_where_tame(found, expected):
    """Only ``expected`` decides what is compared, so a NaN that is found in its place is a failure."""
    tame = np.abs(expected) < 1e4
    np.testing.assert_allclose(found[tame], expected[tame], rtol=1e-6, atol=1e-6)


@given(expressions, points)
@settings(max_examples=150)
def test_the_separated_form_equals_the_formula(text, params):
    if (model := analysed(text, params)) is None:
        return
    analysis, expected = model._specification.resolved.analysis, python_value(text, params)
    form = analysis.form
    program, _ = analysis.compiled((form.offset, *form.coefficients))
    with np.errstate(all="ignore"):
        offset, *c = program(X, *(np.float64(params[name]) for name in model.parameters))
        assert_close_where_tame(offset + model.design_matrix(X, params) @ np.array(c), expected)
    assert_close_where_tame(model.evaluate(X, params), expected)
    assert all(sympy.Symbol("x") not in coefficient.free_symbols for coefficient in form.coefficients)


@given(expressions, points, points)
@settings(max_examples=150)
def test_what_is_called_linear_is_linear_jointly(text, first, second):
    if (model := analysed(text, first)) is None:
        return
    second = first | {name: second[name] for name in model.linear}
    middle = {name: (first[name] + second[name]) / 2 for name in first}
    with np.errstate(all="ignore"):
        assert_close_where_tame(
            (python_value(text, first) + python_value(text, second)) / 2, python_value(text, middle)
        )


@given(
    expressions, expressions, points, st.sampled_from(["; ", "\n", "  # a comment; x = 1\n"]), st.booleans()
)
@settings(max_examples=60)
def test_statements_mean_what_they_do_written_out(outer, inner, params, separator, is_function):
    written_out = re.sub(r"\bx\b", f"({inner})", outer)
    if (expected := analysed(written_out, params)) is None:
        return
    body = re.sub(r"\bx\b", "u", outer)
    statements = [f"f(u) = {body}", f"y = f({inner})"] if is_function else [f"y = {body}", f"u = {inner}"]
    model = Model(separator.join(statements), "x")
    assert model.nonlinear == tuple(name for name in model.parameters if name in expected.nonlinear)
    assert_close_where_tame(model.evaluate(X, params), python_value(written_out, params))


@given(expressions, expressions, points)
@settings(max_examples=40)
def test_each_response_and_each_side_of_a_choice_has_its_own_values(first, second, params):
    if analysed(first, params) is None or analysed(second, params) is None:
        return
    expected = [python_value(text, params) for text in (first, second)]
    both = Model([f"u = {first}", f"v = {second}"], "x").evaluate(X, params)
    assert_close_where_tame(np.array([both["u"], both["v"]]), np.array(expected))
    choice = Model(f"x < 2 ? {first} : {second}", "x").evaluate(X, params)
    assert_close_where_tame(choice, np.where(X < 2, *expected))


TERMS = {
    "a*x": {"a": (1, 3)},
    "b*sin(w*x + p)": {"b": (1, 3), "w": (4, 20), "p": (-3, 3)},
    "c*exp(-k*x)": {"c": (2, 9), "k": (1, 3)},
    "d*exp(-(x - m)**2/s**2)": {"d": (1, 3), "m": (1.5, 3), "s": (0.15, 0.4)},
}


@st.composite
def problems(draw):
    terms = draw(st.lists(st.sampled_from(list(TERMS)), min_size=1, max_size=3, unique=True))
    return " + ".join(terms), {
        name: draw(st.floats(*span)) for term in terms for name, span in TERMS[term].items()
    }


@given(problems())
@settings(max_examples=25)
def test_noise_free_data_give_back_their_parameters(problem):
    text, truth = problem
    assert fit(text, X, python_value(text, truth)).params == pytest.approx(truth, rel=1e-8, abs=1e-9)


@given(problems(), st.permutations(range(len(X))), st.integers(1, 40), st.sampled_from([1e-12, 1.0, 1e12]))
@settings(max_examples=15)
def test_answers_do_not_depend_on_row_order_chunking_or_units(problem, order, size, unit):
    text, truth = problem
    y = python_value(text, truth) + 0.01 * np.sin(1.7 * np.arange(len(X)) ** 2)
    chunks = [(X[order[i : i + size]] * unit, y[order[i : i + size]] * unit) for i in range(0, len(X), size)]
    plain, other = fit(text, X, y), fit_chunks(text, chunks)
    powers = {"a": 0, "p": 0, "w": -1, "k": -1}
    for name, value in plain.params.items():
        assert other.params[name] / unit ** powers.get(name, 1) == pytest.approx(
            value, abs=1e-7 * plain.stderr[name]
        )
        assert other.stderr[name] / unit ** powers.get(name, 1) == pytest.approx(plain.stderr[name], rel=1e-7)


def test_one_model_serves_several_threads():
    model = Model("u*exp(-x/v)*cos(w*x + p) + q")
    rates = np.linspace(3, 12, 16)
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda w: model.fit(X, 2 * np.exp(-X / 3) * np.cos(w * X + 1) + 5), rates))
    np.testing.assert_allclose(
        [list(r.params.values()) for r in results], [[2, 3, w, 1, 5] for w in rates], rtol=1e-9
    )


def test_a_model_is_immutable_and_survives_pickling():
    model = Model("a*f(k*x) + b + c", fixed={"c": 1}, bounds={"k": (0, None)}, functions={"f": np.tanh})
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model
    assert copy.fit(X, 2 * np.tanh(X / 2) + 4).params == pytest.approx({"a": 2, "k": 0.5, "b": 3})
    with pytest.raises(AttributeError):
        model.variables = ("t",)
