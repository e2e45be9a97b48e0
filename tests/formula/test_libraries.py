"""A function behind a module means what it does in that library."""

import math

import numpy as np
import pytest
import scipy.special
import sympy

from symfit_lin import FormulaError, fit
from symfit_lin.formula.functions import FUNCTION_NAMES, definitions
from symfit_lin.formula.parser import parse
from symfit_lin.formula.program import Program

LIBRARIES = {"np": np, "numpy": np, "jnp": np, "math": math, "sympy": sympy}
LIBRARIES |= dict.fromkeys(["scipy.special", "special", "sp.special"], scipy.special)
# No working code calls these with a value for each row, so they keep the language's meaning.
NOT_ELEMENTWISE = {
    np: ("min", "max"),
    sympy: ("minimum", "maximum"),
    scipy.special: ("legendre", "gegenbauer"),
}
PREFIXED = [
    (prefix, name)
    for prefix, library in LIBRARIES.items()
    for name in FUNCTION_NAMES
    if hasattr(library, name) and name not in NOT_ELEMENTWISE.get(library, ())
]


def value_of(function, point):
    symbols = sympy.symbols(f"u:{len(point)}")
    expression = parse(f"{function}({', '.join(map(str, symbols))})").expression()
    with np.errstate(all="ignore"):
        return Program(symbols, [expression])(*map(np.float64, point))[0]


def library_value(function, point):
    """NaN where the library has no real value."""
    try:
        with np.errstate(all="ignore"):
            value = complex(function(*point))
    except (ValueError, TypeError):
        return math.nan
    return math.nan if value.imag else value.real


@pytest.mark.parametrize(("prefix", "name"), PREFIXED)
def test_a_prefixed_function_agrees_with_its_library(prefix, name):
    arguments, compared = definitions(name)[-1].arguments, 0
    for values in [(0.7, 0.3, 0.45), (-0.6, 1.5, 0.2), (1.5, -0.4, 0.3), (0.0, 0.2, 0.5), (3, 2, 1)]:
        point = [2, *values][: len(arguments)] if arguments[0] == "n" else values[: len(arguments)]
        if name == "voigt_profile" and min(point[1:]) < 0:
            continue
        expected = library_value(getattr(LIBRARIES[prefix], name), point)
        if math.isfinite(expected):
            assert value_of(f"{prefix}.{name}", point) == pytest.approx(expected, rel=1e-12, abs=1e-15)
            compared += 1
    assert compared


@pytest.mark.parametrize(
    ("function", "point", "expected"),
    [
        ("sp.legendre", [2, 0.5], -0.125),
        ("sp.sinc", [1], math.sin(1)),
        ("np.max", [1, 2], 2),
        ("sympy.cbrt", [-8], -2),
    ],
)
def test_other_prefixed_functions_have_the_languages_meaning(function, point, expected):
    assert value_of(function, point) == pytest.approx(expected)


def test_an_unknown_module_is_refused_with_the_known_ones():
    with pytest.raises(FormulaError, match="modules known are numpy"):
        parse("a*torch.sinc(x)")


def test_the_width_of_scipys_sinc_is_recovered():
    x = np.linspace(-6, 6, 80)
    result = fit("a*scipy.special.sinc(x/w)", x, 2 * scipy.special.sinc(x / 1.5))
    assert dict(result.params) == pytest.approx({"a": 2, "w": 1.5})


def test_a_function_of_the_users_does_not_reach_into_a_librarys_definition():
    x = np.linspace(0.1, 3, 20)
    result = fit("a*np.sinc(x) + b*sinc(x)", x, 2 * np.sinc(x) + 3 * x, functions={"sinc": lambda u: u})
    assert dict(result.params) == pytest.approx({"a": 2, "b": 3})
