"""The one table of functions, for the parser, sympy, numpy and the manual."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial, reduce
from types import MappingProxyType
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Rational, S, pi, sqrt

from symfit_lin.formula import operators, special
from symfit_lin.formula.calls import Call, Function, Shorthand, call_class, differenced
from symfit_lin.formula.expressions import is_complex
from symfit_lin.formula.shapes import SHAPES
from symfit_lin.formula.special import bessel, from_scipy, left_to_right, of_whole_order, one_over
from symfit_lin.formula.sympy_form import to_sympy
from symfit_lin.formula.user_functions import user_function

__all__ = [
    "FUNCTIONS",
    "FUNCTION_NAMES",
    "INTERNAL_CALLS",
    "SHORTHANDS",
    "Call",
    "Function",
    "call",
    "definitions",
    "is_function",
    "lookup",
    "to_sympy",
    "user_function",
]

# Nearer to zero than this, cos(x) - sinc(x) cancels, and four terms of the series are exact to rounding.
_SINC_SERIES_RADIUS = Rational(1, 16)
# Steps that balance rounding and truncation, for differences of the fourth and the second order.
_FOURTH_ORDER_STEP = Rational(1, 2**10)
_SECOND_ORDER_STEP = Rational(1, 2**17)


def call(name: str, *args: Expr | int) -> Expr:
    """The application of a function of the table, by its name or an alias."""
    function = _SPELLINGS[name]
    if function.name == "sqrt":
        return sqrt(*args)
    if function.variadic:
        return _pairwise(_CLASSES[function.name], args)
    return _CLASSES[function.name](*args)


def lookup(name: str) -> Function | None:
    """The function that a formula means by a name, if any."""
    function = _SPELLINGS.get(name)
    return function if function and function.doc else None


def definitions(name: str) -> tuple[Function | Shorthand, ...]:
    """All that a formula may mean by a name. They differ in the number of their arguments."""
    return _DEFINITIONS.get(name, ())


def is_function(name: str) -> bool:
    """Whether a name, perhaps behind a module, is that of a function other than a shorthand."""
    return lookup(name.rpartition(".")[2]) is not None


def _pairwise(binary: type[Call], args: tuple[Expr | int, ...]) -> Expr:
    """Nest by halves, so that a long list of arguments makes a shallow tree."""
    if len(args) <= 3:  # halving three would nest just as deep
        return reduce(binary, args)
    half = len(args) // 2
    return binary(_pairwise(binary, args[:half]), _pairwise(binary, args[half:]))


def _entry(
    signature: str,
    numeric: Callable[..., Any],
    derivatives: Callable[..., Expr | int | tuple[Expr | int, ...]] | None,
    symbolic: str,
    doc: str,
    *,
    smooth: bool = True,
    real: str = "",
    variadic: bool = False,
) -> Function:
    """A row of the table.

    The signature is ``name alias ...(arguments)``, and ``real`` lists the arguments that must be real.
    ``derivatives`` gives one for each argument; if it is None, they are central differences.
    """
    names, _, arguments = signature.rstrip(")").partition("(")
    name, *aliases = names.split()
    differentiate = derivatives or differenced(name, numeric)

    def partials(*args: Expr) -> tuple[Expr, ...]:
        found = differentiate(*(sympy.sympify(arg, strict=True) for arg in args))
        found = found if isinstance(found, tuple) else (found,)
        return tuple(sympy.sympify(derivative, strict=True) for derivative in found)

    return Function(
        name,
        numeric,
        partials,
        symbolic=symbolic,
        doc=doc,
        arguments=tuple(arguments.split(", ")),
        aliases=tuple(aliases),
        smooth=smooth,
        real_arguments=tuple(real.split()),
        variadic=variadic,
    )


def _zero(*args: Expr) -> tuple[int, ...]:
    """The derivatives of a function that is constant between its steps."""
    return (0,) * len(args)


def _selected(condition: Expr) -> tuple[Expr, Expr]:
    """The derivatives of a choice by the value taken where the condition holds, and by the other."""
    return call("where", condition, 1, 0), call("where", condition, 0, 1)


def _asinh_derivative(x: Expr) -> Expr:
    # On the imaginary axis sympy makes 1 + x^2 real, and its root would be NaN along the branch cut.
    return call("sech", call("asinh", x)) if is_complex(x) else 1 / sqrt(1 + x**2)


def _sinc_derivative(x: Expr) -> Expr:
    near_zero = call("less", call("abs", x), _SINC_SERIES_RADIUS)
    y = call("group", x)
    series = -y / 3 + y**3 / 30 - y**5 / 840 + y**7 / 45360
    quotient = (call("cos", x) - call("sinc", x)) / call("where", near_zero, 1, x)
    return call("where", near_zero, series, quotient)


def _bessel_derivatives(name: str, below: int, above: int) -> Callable[[Expr, Expr], tuple[Expr, Expr]]:
    """By x, half the sum of the orders below and above with these signs. By the order, a difference."""

    def derivatives(order: Expr, x: Expr) -> tuple[Expr, Expr]:
        def at(shift: Expr | int) -> Expr:
            return call(name, order + shift, x)

        step = _FOURTH_ORDER_STEP
        by_order = (8 * (at(step) - at(-step)) - (at(2 * step) - at(-2 * step))) / (12 * step)
        return by_order, (below * at(-1) + above * at(1)) / 2

    return derivatives


def _gegenbauer_derivatives(n: Expr, alpha: Expr, x: Expr) -> tuple[Expr | int, ...]:
    step = _SECOND_ORDER_STEP
    by_alpha = (call("gegenbauer", n, alpha + step, x) - call("gegenbauer", n, alpha - step, x)) / (2 * step)
    return 0, by_alpha, 2 * alpha * call("gegenbauer", n - 1, alpha + 1, x)


def _gammainc_derivatives(a: Expr, x: Expr) -> tuple[Expr, Expr]:
    step = a * _SECOND_ORDER_STEP
    by_a = (call("gammainc", a + step, x) - call("gammainc", a - step, x)) / (2 * step)
    return by_a, call("exp", (a - 1) * call("log", x) - x - call("loggamma", a))


def _voigt_derivatives(*args: Expr) -> tuple[Expr, ...]:
    return tuple(call(name, *args) for name in ("voigt_dx", "voigt_dsigma", "voigt_dgamma"))


# fmt: off
_TABLE = (
    _entry("sin(x)", np.sin, lambda x: call("cos", x), "sin", "sine; angles are in radians"),
    _entry("cos(x)", np.cos, lambda x: -call("sin", x), "cos", "cosine"),
    _entry("tan(x)", np.tan, lambda x: call("cos", x) ** -2, "tan", "tangent"),
    _entry("cot(x)", one_over(np.tan), lambda x: -call("sin", x) ** -2, "cot", "1/tan"),
    _entry("sec(x)", one_over(np.cos), lambda x: call("sec", x) * call("tan", x), "sec", "1/cos"),
    _entry("csc(x)", one_over(np.sin), lambda x: -call("csc", x) * call("cot", x), "csc", "1/sin"),
    _entry("asin arcsin(x)", np.arcsin, lambda x: 1 / sqrt(1 - x**2), "asin", "inverse sine"),
    _entry("acos arccos(x)", np.arccos, lambda x: -1 / sqrt(1 - x**2), "acos", "inverse cosine"),
    _entry("atan arctan(x)", np.arctan, lambda x: 1 / (1 + x**2), "atan", "inverse tangent"),
    _entry("atan2 arctan2(y, x)", np.arctan2, lambda y, x: (x / (x**2 + y**2), -y / (x**2 + y**2)), "atan2",
           "angle of the point (x, y)", real="y x"),
    _entry("sinh(x)", np.sinh, lambda x: call("cosh", x), "sinh", "hyperbolic sine"),
    _entry("cosh(x)", np.cosh, lambda x: call("sinh", x), "cosh", "hyperbolic cosine"),
    _entry("tanh(x)", np.tanh, lambda x: call("sech", x) ** 2, "tanh", "hyperbolic tangent"),
    _entry("coth(x)", one_over(np.tanh), lambda x: -call("csch", x) ** 2, "coth", "1/tanh"),
    _entry("sech(x)", one_over(np.cosh), lambda x: -call("sech", x) * call("tanh", x), "sech",
           "1/cosh"),
    _entry("csch(x)", one_over(np.sinh), lambda x: -call("csch", x) * call("coth", x), "csch",
           "1/sinh"),
    _entry("asinh arcsinh(x)", np.arcsinh, _asinh_derivative, "asinh", "inverse of sinh"),
    _entry("acosh arccosh(x)", np.arccosh, lambda x: 1 / (sqrt(x - 1) * sqrt(x + 1)), "acosh",
           "inverse of cosh"),
    _entry("atanh arctanh(x)", np.arctanh, lambda x: 1 / (1 - x**2), "atanh", "inverse of tanh"),
    _entry("exp(x)", np.exp, lambda x: call("exp", x), "exp", "exponential"),
    _entry("expm1(x)", np.expm1, lambda x: call("exp", x), "expm1", "exp(x) - 1, accurate near 0"),
    _entry("log ln(x)", np.log, lambda x: 1 / x, "log", "natural logarithm"),
    _entry("log10(x)", np.log10, lambda x: 1 / (x * call("log", 10)), "log10", "logarithm to base 10"),
    _entry("log2(x)", np.log2, lambda x: 1 / (x * call("log", 2)), "log2", "logarithm to base 2"),
    _entry("log1p(x)", np.log1p, lambda x: 1 / (1 + x), "log1p", "log(1 + x), accurate near 0"),
    _entry("sqrt(x)", np.sqrt, lambda x: 1 / (2 * sqrt(x)), "sqrt", "square root"),
    _entry("cbrt(x)", np.cbrt, lambda x: call("cbrt", x) ** -2 / 3, "", "real cube root", real="x"),
    _entry("hypot(x, y)", np.hypot, lambda x, y: (x / call("hypot", x, y), y / call("hypot", x, y)), "hypot",
           "sqrt(x^2 + y^2)", real="x y"),
    _entry("abs fabs absolute(x)", np.absolute, lambda x: call("sign", x), "Abs", "absolute value",
           smooth=False),
    _entry("sign sgn(x)", np.sign, _zero, "sign", "-1, 0 or 1", smooth=False),
    _entry("floor(x)", np.floor, _zero, "floor", "round down", smooth=False, real="x"),
    _entry("ceil ceiling(x)", np.ceil, _zero, "ceiling", "round up", smooth=False, real="x"),
    _entry("round rint(x)", np.rint, _zero, "", "the nearest whole number; a half goes to the even one",
           smooth=False, real="x"),
    _entry("mod(x, y)", np.mod, lambda x, y: (1, -call("floor", x / y)), "Mod",
           "remainder, with the sign of y", smooth=False, real="x y"),
    _entry("min minimum pmin(x, y)", np.minimum, lambda x, y: _selected(call("less_equal", x, y)), "Min",
           "smallest of two or more", smooth=False, real="x y", variadic=True),
    _entry("max maximum pmax(x, y)", np.maximum, lambda x, y: _selected(call("less_equal", y, x)), "Max",
           "largest of two or more", smooth=False, real="x y", variadic=True),
    _entry("heaviside(x)", special.heaviside, _zero, "Heaviside", "0 below zero, 1/2 at zero, 1 above",
           smooth=False, real="x"),
    _entry("where(condition, x, y)", np.where, lambda condition, x, y: (0, *_selected(condition)),
           "Piecewise", "x where the condition holds, else y", smooth=False),
    _entry("real(z)", np.real, lambda z: 1, "re", "real part"),
    _entry("imag(z)", np.imag, _zero, "im", "imaginary part"),
    _entry("angle arg(z)", np.angle, _zero, "arg", "phase of a complex number"),
    _entry("sinc(x)", special.sinc, _sinc_derivative, "sinc", "sin(x)/x, and 1 at 0"),
    _entry("expit(x)", from_scipy("expit"), lambda x: call("expit", x) * call("expit", -x), "",
           "the logistic function 1/(1 + exp(-x))", real="x"),
    _entry("erf(x)", from_scipy("erf"), lambda x: 2 / sqrt(pi) * call("exp", -(x**2)), "erf",
           "error function"),
    _entry("erfc(x)", from_scipy("erfc"), lambda x: -2 / sqrt(pi) * call("exp", -(x**2)), "erfc",
           "1 - erf(x)"),
    _entry("erfcx(x)", from_scipy("erfcx"), lambda x: 2 * x * call("erfcx", x) - 2 / sqrt(pi), "",
           "exp(x^2)*erfc(x), without overflow"),
    _entry("log_ndtr(x)", from_scipy("log_ndtr"), lambda x: sqrt(2 / pi) / call("erfcx", -x / sqrt(2)), "",
           "logarithm of the normal distribution function, without underflow"),
    _entry("wofz(z)", from_scipy("wofz"), lambda z: 2 * sympy.I / sqrt(pi) - 2 * z * call("wofz", z), "",
           "Faddeeva function exp(-z^2)*erfc(-1j*z), which is always complex"),
    _entry("exp1(x)", from_scipy("exp1"), lambda x: -call("exp", -x) / x, "", "exponential integral E1"),
    _entry("expi(x)", from_scipy("expi"), lambda x: call("exp", x) / x, "Ei", "exponential integral Ei"),
    _entry("gammainc(a, x)", from_scipy("gammainc"), _gammainc_derivatives, "",
           "regularized lower incomplete gamma function, as in SciPy", real="a x"),
    _entry("gamma(x)", from_scipy("gamma"), lambda x: call("gamma", x) * call("digamma", x), "gamma",
           "gamma function"),
    _entry("factorial(x)", special.factorial,
           lambda x: call("factorial", x) * call("digamma", x + 1), "factorial", "gamma(x + 1)"),
    _entry("loggamma(x)", from_scipy("loggamma"), lambda x: call("digamma", x), "loggamma",
           "logarithm of gamma(x), for x > 0"),
    _entry("gammaln lgamma(x)", special.gammaln, lambda x: call("digamma", x), "loggamma",
           "logarithm of abs(gamma(x))"),
    _entry("digamma(x)", from_scipy("digamma"), lambda x: call("trigamma", x), "digamma",
           "derivative of loggamma"),
    _entry("polygamma(n, x)", of_whole_order("polygamma"), lambda n, x: (0, call("polygamma", n + 1, x)),
           "polygamma", "derivative number n of digamma", real="n x"),
    _entry("lambertw(x)", special.lambertw,
           lambda x: call("exp", -call("lambertw", x)) / (1 + call("lambertw", x)), "LambertW",
           "principal solution w of w*exp(w) = x"),
    _entry("besselj jv(order, x)", bessel("jv"), _bessel_derivatives("besselj", 1, -1), "besselj",
           "Bessel function J", real="order"),
    _entry("bessely yv(order, x)", bessel("yv"), _bessel_derivatives("bessely", 1, -1), "bessely",
           "Bessel function Y", real="order"),
    _entry("besseli iv(order, x)", bessel("iv"), _bessel_derivatives("besseli", 1, 1), "besseli",
           "modified Bessel function I", real="order"),
    _entry("besselk kv(order, x)", bessel("kv"), _bessel_derivatives("besselk", -1, -1), "besselk",
           "modified Bessel function K", real="order"),
    _entry("legendre(n, x)", of_whole_order("eval_legendre"),
           lambda n, x: (0, call("gegenbauer", n - 1, Rational(3, 2), x) if n != 0 else 0), "legendre",
           "Legendre polynomial of degree n", real="n"),
    _entry("chebyshev chebyshevt(n, x)", of_whole_order("eval_chebyt"),
           lambda n, x: (0, n * call("gegenbauer", n - 1, 1, x)), "chebyshevt",
           "Chebyshev polynomial of the first kind", real="n"),
    _entry("gegenbauer(n, alpha, x)", of_whole_order("eval_gegenbauer"), _gegenbauer_derivatives,
           "gegenbauer", "Gegenbauer polynomial", real="n alpha"),
    _entry("voigt voigt_profile(x, sigma, gamma)", special.voigt, _voigt_derivatives, "",
           "Voigt profile of unit area: Gaussian sigma, Lorentzian half width gamma", real="x sigma gamma"),
    _entry("voigt_dx(x, sigma, gamma)", special.voigt_dx, None, "", "derivative of voigt by x",
           real="x sigma gamma"),
    _entry("voigt_dsigma(x, sigma, gamma)", special.voigt_dsigma, None, "", "derivative of voigt by sigma",
           real="x sigma gamma"),
    _entry("voigt_dgamma(x, sigma, gamma)", special.voigt_dgamma, None, "", "derivative of voigt by gamma",
           real="x sigma gamma"),

    # These have no name in a formula: they are written as operators and brackets.
    _entry("less(x, y)", np.less, _zero, "Lt", "", smooth=False, real="x y"),
    _entry("less_equal(x, y)", np.less_equal, _zero, "Le", "", smooth=False, real="x y"),
    _entry("equal(x, y)", np.equal, _zero, "Eq", "", smooth=False),
    _entry("not_equal(x, y)", np.not_equal, _zero, "Ne", "", smooth=False),
    _entry("and(x, y)", np.logical_and, _zero, "And", "", smooth=False, variadic=True),
    _entry("or(x, y)", np.logical_or, _zero, "Or", "", smooth=False, variadic=True),
    _entry("not(x)", np.logical_not, _zero, "Not", "", smooth=False),
    _entry("group(x)", special.identity, lambda x: 1, "", ""),

    # These are what conv, broaden and spline become once the variables are known. The derivatives of
    # the two convolutions are convolutions of derivatives, which `algebra` knows.
    _entry("first_value(x)", operators.first_value, _zero, "", ""),
    _entry("delayed(irf, shift, t)", operators.delayed,
           lambda irf, shift, t: (0, call("delayed_dshift", irf, shift, t), 0), "", ""),
    _entry("delayed_dshift(irf, shift, t)", operators.delayed_dshift, None, "", ""),
    replace(_entry("convolved(f, irf)", operators.convolved, _zero, "", ""), linear=True),
    replace(_entry("broadened(f, x, sigma, step)", partial(operators.Broadening, False),
                   _zero, "", ""),
            linear=True, binds=True),
    replace(_entry("broadened_dsigma(f, x, sigma, step)", partial(operators.Broadening, True), _zero, "", ""),
            binds=True),
    _entry("ramp(u)", operators.ramp,
           lambda u: call("where", call("and", call("less_equal", -S.Half, u), call("less", u, S.Half)),
                          1, 0), "", ""),
    _entry("b_spline(u, number, count, order)", operators.b_spline,
           lambda u, i, n, order: (call("b_spline", u, i, n, order + 1), 0, 0, 0), "", ""),
    _entry("conv(f, irf, shift)", special.refuse_operator, None, "", ""),
    _entry("broaden(f, sigma)", special.refuse_operator, None, "", ""),
    _entry("spline_basis(x, number, count)", special.refuse_operator, None, "", ""),

    # This one arises only as a derivative.
    _entry("trigamma(x)", special.trigamma, lambda x: call("polygamma", 2, x), "trigamma", ""),

    # Arithmetic that sympy must not rearrange, for conditions. The first three take any number of operands.
    _entry("add(x, y)", left_to_right(np.add), None, "", ""),
    _entry("multiply(x, y)", left_to_right(np.multiply), None, "", ""),
    _entry("divide(x, y)", left_to_right(np.divide), None, "", ""),
    _entry("negative(x)", np.negative, None, "", ""),
    _entry("raise(x, y)", np.power, None, "", ""),
)
# fmt: on

# numpy's, C's and R's names for what the language writes in another way. Brackets keep a sum of columns
# whole.
SHORTHANDS = (
    Shorthand("pow", ("x", "y"), "x^y", aliases=("power",)),
    Shorthand("square", ("x",), "(x)^2"),
    Shorthand("radians", ("x",), "(x)*(pi/180)", aliases=("deg2rad",)),
    Shorthand("degrees", ("x",), "(x)*(180/pi)", aliases=("rad2deg",)),
    Shorthand("heaviside", ("x", "h"), "where(x == 0, h, heaviside(x))", default=sympy.S.Half),
    Shorthand("ifelse", ("c", "x", "y"), "where(c, x, y)"),
    Shorthand("pnorm", ("x",), "erfc(-(x)/sqrt(2))/2"),
    Shorthand("pnorm", ("x", "mean"), "pnorm(x - mean)"),
    Shorthand("pnorm", ("x", "mean", "sd"), "pnorm((x - mean)/sd)"),
    Shorthand("plogis", ("x",), "expit(x)"),
    Shorthand("plogis", ("x", "location"), "expit(x - location)"),
    Shorthand("plogis", ("x", "location", "scale"), "expit((x - location)/scale)"),
)


def _definitions_by_name() -> dict[str, tuple[Function | Shorthand, ...]]:
    named: list[Function | Shorthand] = [
        *(function for function in _TABLE if function.doc),
        *SHORTHANDS,
        *SHAPES,
    ]
    found: dict[str, tuple[Function | Shorthand, ...]] = {}
    for definition in named:
        for name in (definition.name, *definition.aliases):
            found[name] = (*found.get(name, ()), definition)
    return found


FUNCTIONS: Mapping[str, Function] = MappingProxyType({function.name: function for function in _TABLE})
_SPELLINGS = {name: function for function in _TABLE for name in (function.name, *function.aliases)}
_DEFINITIONS = _definitions_by_name()
FUNCTION_NAMES = tuple(_DEFINITIONS)
_CLASSES = {function.name: call_class(function) for function in _TABLE}

INTERNAL_CALLS = {
    name: _CLASSES[name] for name in ("first_value", "delayed", "convolved", "broadened", "ramp", "b_spline")
}
"""The functions that a saved curve may call, though no formula can."""


def __getattr__(name: str) -> type[Call]:
    """Lets pickle find the classes of the table by their names."""
    prefix, _, function = name.partition("_")
    if prefix == "Call" and function in _CLASSES:
        return _CLASSES[function]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


for _class in _CLASSES.values():
    _class.__module__ = __name__
