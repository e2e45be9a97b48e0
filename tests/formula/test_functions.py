import pickle
import re
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
import sympy

from symfit_lin.formula.functions import FUNCTIONS, SHORTHANDS, Call, call, to_sympy
from symfit_lin.formula.parser import parse

a, b, t, x = sympy.symbols("a b t x")


def voigt(x, sigma, gamma):
    z = mp.mpc(x, abs(gamma)) / (abs(sigma) * mp.sqrt(2))
    return (mp.exp(-z * z) * mp.erfc(-1j * z)).real / (abs(sigma) * mp.sqrt(2 * mp.pi))


REFERENCES = {
    "abs": abs,
    "round": mp.nint,
    "mod": lambda x, y: x % y,
    "min": min,
    "max": max,
    "heaviside": lambda x: (1 + mp.sign(x)) / 2,
    "where": lambda condition, x, y: x if condition else y,
    "real": mp.re,
    "imag": mp.im,
    "angle": mp.arg,
    "log2": lambda x: mp.log(x, 2),
    "expit": mp.sigmoid,
    "erfcx": lambda x: mp.exp(x * x) * mp.erfc(x),
    "gammaln": lambda x: mp.log(abs(mp.gamma(x))),
    "chebyshev": mp.chebyt,
    "log_ndtr": lambda x: mp.log(mp.ncdf(x)),
    "wofz": lambda z: mp.exp(-(z**2)) * mp.erfc(-1j * z),
    "exp1": mp.e1,
    "expi": mp.ei,
    "gammainc": lambda a, x: mp.gammainc(a, 0, x, regularized=True),
    "voigt": voigt,
    "voigt_dx": lambda *args: mp.diff(voigt, args, (1, 0, 0)),
    "voigt_dsigma": lambda *args: mp.diff(voigt, args, (0, 1, 0)),
    "voigt_dgamma": lambda *args: mp.diff(voigt, args, (0, 0, 1)),
}
NAMED = [function for function in FUNCTIONS.values() if function.doc]


def usual_point(function):
    values = [1.7 if function.name == "acosh" else 0.7, 0.3, 0.45][: len(function.arguments)]
    return (3, *values[1:]) if function.arguments[0] == "n" else tuple(values)


POINTS = [(function.name, usual_point(function)) for function in NAMED] + [
    ("sinc", (0.0,)),
    ("sinc", (0.06,)),
    ("abs", (-2.0,)),
    ("gammaln", (-0.5,)),
    ("min", (-2.0, 1.0)),
    ("legendre", (0, 0.3)),
    ("legendre", (40, 1.0)),
    ("chebyshev", (0, 0.3)),
    ("chebyshev", (7, -1.0)),
    ("voigt", (0.4, -0.3, -0.2)),
    ("voigt", (11.9, 1.0, 0.5)),
    ("voigt", (3000.0, 0.01, 0.5)),
]


def evaluate(expr, values):
    if not expr.args:
        return values[expr] if expr.is_Symbol else complex(expr) if expr is sympy.I else float(expr)
    args = [evaluate(arg, values) for arg in expr.args]
    if isinstance(expr, Call):
        return expr.function.numeric(*args)
    return np.power(*args) if expr.is_Pow else sum(args) if expr.is_Add else np.prod(args)


@pytest.mark.parametrize(("name", "point"), POINTS)
def test_values_and_partials_agree_with_mpmath(name, point):
    function, reference = FUNCTIONS[name], REFERENCES.get(name) or getattr(mp, name)
    symbols = sympy.symbols(f"u:{len(point)}")
    values = dict(zip(symbols, map(float, point), strict=True))
    with mp.workdps(30):
        on_arrays = function.numeric(*(np.full((2, 1), float(value)) for value in point))
        assert on_arrays == pytest.approx(np.full((2, 1), complex(reference(*point))), rel=1e-12, abs=0)
        partials = function.partials(*symbols)
        for position, (argument, partial) in enumerate(zip(function.arguments, partials, strict=True)):
            orders = tuple(int(i == position) for i in range(len(point)))
            expected = 0 if argument == "n" else complex(mp.diff(reference, point, orders, h=mp.mpf(1e-9)))
            assert evaluate(partial, values) == pytest.approx(expected, rel=1e-8, abs=1e-25)


@pytest.mark.parametrize("function", NAMED, ids=lambda function: function.name)
def test_the_sympy_form_has_the_same_value(function):
    symbols, point = sympy.symbols(f"u:{len(function.arguments)}"), usual_point(function)
    converted = to_sympy(parse(f"{function.name}({', '.join(map(str, symbols))})").expression())
    assert not converted.has(Call)
    value = converted.subs(dict(zip(symbols, point, strict=True))).evalf()
    assert complex(value) == pytest.approx(function.numeric(*point), rel=1e-12)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sin(11*t)", sympy.sin(11 * t)),
        ("a*cos(t - b)*e^(-t/2)", a * sympy.cos(t - b) * sympy.exp(-t / 2)),
        ("a*(t - 1990)^2", a * (t - 1990) ** 2),
        ("a*abs(x)/sqrt(2*pi)", a * sympy.Abs(x) / sympy.sqrt(2 * sympy.pi)),
        ("where(x < a, x, b)", sympy.Piecewise((x, x < a), (b, True))),
        ("b*max(x, a) + heaviside(x)", b * sympy.Max(x, a) + sympy.Heaviside(x)),
    ],
)
def test_the_sympy_form_is_what_a_user_would_build(text, expected):
    assert to_sympy(parse(text).expression({"x", "t"})) == expected


def test_numeric_forms_survive_pickling():
    for function in NAMED:
        point = usual_point(function)
        assert pickle.loads(pickle.dumps(function.numeric))(*point) == function.numeric(*point)


def test_sympy_never_rewrites_a_call():
    for built in (call("sin", 0), call("exp", 0.5), call("log", call("exp", x)), call("cos", -x)):
        assert isinstance(built, Call)
    assert call("cos", -x) != call("cos", x)


def test_sympy_can_differentiate_a_call():
    assert sympy.diff(call("sin", a * x), x) == a * call("cos", a * x)


def test_a_step_is_one_half_at_zero():
    assert FUNCTIONS["heaviside"].numeric(np.array([-1.0, 0.0, 1.0])).tolist() == [0, 0.5, 1]


def test_voigt_derivatives_are_finite_for_a_pure_lorentzian():
    assert FUNCTIONS["voigt_dx"].numeric(1.0, 0.0, 1.0) == pytest.approx(-0.5 / np.pi)


def test_the_manual_lists_every_function():
    manual = (Path(__file__).parents[2] / "docs" / "formula.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)\((.*?)\)` \|(.*?)\| (.*?) \|$", manual, re.MULTILINE)
    listed = [(name, args, tuple(re.findall(r"\w+", aliases)), doc) for name, args, aliases, doc in rows]
    meanings = [(f, f.doc) for f in NAMED] + [(s, f"`{s.definition}`") for s in SHORTHANDS]
    assert listed == [(f.name, ", ".join(f.arguments), f.aliases, meaning) for f, meaning in meanings]
