import pickle
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy
from sympy import I, Rational, pi

from symfit_lin.errors import FormulaError
from symfit_lin.formula.functions import call
from symfit_lin.formula.model_formula import parse_model
from symfit_lin.formula.parser import parse

a, b, e, k, t, x = sympy.symbols("a b e k t x")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(x**2)),
        ("2^x^2", 2 ** (x**2)),
        ("x**-a*b", b * x**-a),
        ("a/b/x", a / (b * x)),
        ("a - b - -x", a - b + x),
        ("1/2*x", x / 2),
        ("0.1 + .2e1 + 1_000.", Rational(10021, 10)),
        ("2.5j*x", 5 * I * x / 2),
        ("π*pi*np.pi", pi**3),
        ("a·x² − b×x⁻¹\u00a0+\n1e−3", a * x**2 - b / x + Rational(1, 1000)),
        ("a.*x.^2./b", a * x**2 / b),
        ("np.sin(x) + math.log(x)", call("sin", x) + call("log", x)),
        ("scipy.special.erf(x)", call("erf", x)),
        ("np.sinc(x)", call("sinc", pi * x)),
        ("np.power(x, a) + np.square(b) + np.radians(t)", x**a + b**2 + pi * t / 180),
        ("np.heaviside(x, 0.5)", call("heaviside", x)),
        ("ln(x) + arcsin(x)", call("log", x) + call("asin", x)),
        ("sqrt(x)", sympy.sqrt(x)),
        ("gamma*gamma(x)", sympy.Symbol("gamma") * call("gamma", x)),
        ("e^(-k*t)", call("exp", -k * t)),
        ("max(a, b, x)", call("max", call("max", a, b), x)),
        ("where(x > a, 1, b)", call("where", call("less", a, x), 1, b)),
        (
            "a*(0 < x <= 1)",
            a * call("where", call("and", call("less", 0, x), call("less_equal", x, 1)), 1, 0),
        ),
        ("where(t, a, b)", call("where", call("not_equal", t, 0), a, b)),
        ("sum(x^k/k, k, 1, 3)", x + x**2 / 2 + x**3 / 3),
    ],
)
def test_text_means_what_a_reader_expects(text, expected):
    assert parse(text).expression() == expected


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("E*x + I*S + N/lambda + θ*in", "E x I S N lambda θ in"),
        ("index + note + order + android", "index note order android"),
        ("a + e*x^4", "a e x"),
        ("1 - e^2", "e"),
        ("e^x + e", "e x"),
        ("a*e^(-x)", "a x"),
        ("`e`^x*`pi`*pi", "e x pi"),
        ("sum(c[k]*x^k, k, 0, 2)", "c[0] x c[1] c[2]"),
        ("sum(c[2*k - 1], k, 0, 1) + c[01]", "c[-1] c[1]"),
        ("sum(sum(c[i, j], j, i + 1, 2), i, 0, 2)", "c[0,1] c[0,2] c[1,2]"),
        ("sum(g[run]*k, k, 1, 2) + k", "g[run] k"),
    ],
)
def test_names_come_in_order_of_first_appearance(text, names):
    assert parse(text).names() == tuple(names.split())
    assert {symbol.name for symbol in parse(text).expression().free_symbols} == set(names.split())


def test_a_column_called_e_is_never_eulers_number():
    assert parse("e^x").names(["e"]) == ("e", "x")
    assert parse("e^x").expression({"e"}) == e**x


def test_groups_map_to_their_columns():
    formula = parse("g[inst] + gamma[`run no`]*x + c[3]")
    assert formula.groups == {"g[inst]": "inst", "gamma[run no]": "run no"}
    assert "inst" not in formula.names()


@pytest.mark.parametrize(
    ("text", "source", "name", "declared"),
    [
        (" y ~ a*x", "y", "y", ()),
        ("`Time (s)` = a*x", "`Time (s)`", "Time (s)", ()),
        ("V (x, t) = a*x", "V", "V", ("x", "t")),
        ("gamma(x) = a*x", "gamma", "gamma", ("x",)),
        ("log(y) = a*x", "log(y)", None, ()),
        ("y/n = a*x ", "y/n", None, ()),
    ],
)
def test_the_left_side_is_a_formula_of_its_own(text, source, name, declared):
    formula = parse_model(text)
    assert (formula.left.source, formula.left.name, formula.declared) == (source, name, declared)
    assert (formula.source, formula.left.text) == ("a*x", text)


def test_a_bracketed_sum_of_known_names_keeps_its_brackets():
    formula = parse("(t - 1.7e9)/3600")
    assert formula.expression({"t"}) == call("group", t - 1700000000) / 3600
    assert parse("(t - a)*(1 + 2)").expression({"t"}) == 3 * t - 3 * a


@pytest.mark.parametrize(
    ("text", "name", "beside", "span"),
    [
        ("a*sin(w*t+theta)", "theta", (), (10, 15)),
        ("a*sin(w*t+theta)", "w", ("t",), (6, 9)),
        ("a*sin(w*t+theta)", "theta", ("t",), (6, 15)),
        ("sin(2*pi*f*t*c)", "f", ("t",), (9, 12)),
        ("k*t + exp(-t/k)", "k", ("t",), (10, 14)),
        ("y = V*x/(K + x)", "K", ("x",), (9, 14)),
        ("a*x^b", "b", ("x",), (2, 5)),
        ("a + b", "b", ("x",), (4, 5)),
        ("sum(sin(w[k]*x), k, 1, 3)", "w[2]", ("x",), (8, 14)),
        ("a + g[run]", "run", (), (6, 9)),
    ],
)
def test_spans_point_at_the_piece_that_matters(text, name, beside, span):
    assert parse(text).span(name, beside) == span


def test_carets_stand_below_their_spans():
    assert parse("a*sin(w*t)").underline((0, 1), (6, 9)) == "    a*sin(w*t)\n    ^     ^^^"
    assert parse("温度 + b").underline((5, 6)) == "    温度 + b\n           ^"


def test_a_long_formula_is_shown_as_a_window():
    formula = parse("a +\n" * 200 + "culprit" + " + b" * 200)
    line, carets = formula.underline(formula.span("culprit")).splitlines()
    assert len(line) < 120
    assert line[carets.index("^") : len(carets)] == "culprit"


def test_pieces_come_innermost_first():
    formula = parse("a + b*log(x)^2/x + np.exp(x)")
    assert [piece.source for piece in formula.pieces()] == ["log(x)", "log(x)^2", "b*log(x)^2/x", "np.exp(x)"]
    assert next(formula.pieces()).extent == (6, 12)
    assert formula.called == {"log", "exp"}


def test_a_piece_reads_e_as_its_formula_does():
    assert next(parse("e^x + e").pieces()).expression() == e**x


def test_formulas_and_expressions_survive_pickling():
    formula = parse("y = g[run]*sin(x)")
    assert pickle.loads(pickle.dumps(formula)) == formula
    assert pickle.loads(pickle.dumps(formula.expression())) == formula.expression()


def test_threads_do_not_disturb_each_other():
    with ThreadPoolExecutor(4) as pool:
        built = list(pool.map(lambda n: parse(f"a*(x + {n})^2").expression(), range(100)))
    assert built == [a * (x + n) ** 2 for n in range(100)]


@pytest.mark.parametrize("formula", [None, b"x", ["x"], x, abs])
def test_only_text_is_a_formula(formula):
    with pytest.raises(FormulaError, match="must be text"):
        parse(formula)


@pytest.mark.parametrize(
    ("text", "declared"),
    [
        ("radians(y) = a + b*x", ()),
        ("square(y) = a + b*x", ()),
        ("degrees(t) = a + b*t", ("t",)),
        ("degrees(t) = c", ("t",)),
        ("power(u, v) = a*v + b", ("u", "v")),
    ],
)
def test_a_shorthand_on_the_left_is_a_function_unless_it_declares_the_variable(text, declared):
    assert parse_model(text).declared == declared
