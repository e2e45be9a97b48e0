"""Expressions with sympy's own functions, for users to read, lambdify and typeset."""

from functools import cache
from typing import Any, NamedTuple

import sympy
from sympy.utilities.lambdify import implemented_function

from symfit_lin.formula.calls import Call, Function

# sympy's evaluation of these costs nothing on ordinary arguments. The others would expand polynomials,
# compute factorials or compare their arguments, so they stay as written.
_EVALUATED = {"sin", "cos", "tan", "cot", "sec", "csc", "asin", "acos", "atan", "exp", "log", "Abs", "erf"}
_EVALUATED |= {"sinh", "cosh", "tanh", "coth", "sech", "csch", "asinh", "atanh", "erfc", "sinc"}
_MAX_NESTING = 4


class _Converted(NamedTuple):
    expression: Any
    nesting: int
    """Functions and roots within one another. The cost of sympy's evaluation is exponential in it."""


def to_sympy(expr: sympy.Expr) -> sympy.Expr:
    """The same expression with real sympy functions; a user's function becomes an undefined one."""
    return _convert(expr, {}).expression


def _convert(expr: sympy.Expr, done: dict[sympy.Expr, _Converted]) -> _Converted:
    if not expr.args:
        return _Converted(expr, 0)
    if expr not in done:
        parts = [_convert(arg, done) for arg in expr.args]
        args = [part.expression for part in parts]
        nesting = max(part.nesting for part in parts) + _cost(expr, args)
        evaluate = nesting <= _MAX_NESTING
        if isinstance(expr, Call):
            done[expr] = _Converted(_apply(expr.function, args, evaluate), nesting)
        else:
            done[expr] = _Converted(expr.func(*args, evaluate=evaluate), nesting)
    return done[expr]


def _cost(expr: sympy.Expr, args: list[Any]) -> int:
    """What a node adds to the nesting; past the limit at once if sympy would compute a huge number."""
    if isinstance(expr, Call):
        if expr.function.name == "exp" and any(_is_multiple_of_log(t) for t in sympy.Add.make_args(args[0])):
            return _MAX_NESTING + 1
        return int(expr.function.name != "group" or expr.function.user)
    if not expr.is_Pow:
        return 0
    base, exponent = expr.args
    if isinstance(base, Call) and base.function.name == "group":
        is_plain_sum = base.args[0].is_Add and base.free_symbols and exponent.is_Rational
        if not is_plain_sum or max(abs(exponent.p), exponent.q) > 100:
            return _MAX_NESTING + 1
    return int(not exponent.is_Integer)


def _is_multiple_of_log(term: sympy.Expr) -> bool:
    """exp would turn such a term into a power, whatever its size."""
    return bool(term.is_Mul and any(f.has(sympy.log) and f.is_number for f in term.args)) or bool(
        term.is_Mul and term.args[0].is_Number and isinstance(term.as_coeff_Mul()[1], sympy.log)
    )


def _apply(function: Function, args: list[Any], evaluate: bool) -> Any:
    if function.user:
        return sympy.Function(function.name)(*args)
    if function.name == "group":
        return args[0]
    try:
        if function.name == "where":
            # sympy would multiply out the branches of a choice that stands inside a condition.
            if not args[0].has(sympy.Piecewise):
                return sympy.Piecewise((args[1], args[0]), (args[2], True), evaluate=False)
        elif function.symbolic:
            return _constructor(function.symbolic)(
                *args, evaluate=evaluate and function.symbolic in _EVALUATED
            )
    except (TypeError, ValueError):
        # sympy refuses some arguments that numpy takes, such as complex numbers in a comparison.
        pass
    return _implemented(function)(*args)


def _constructor(name: str) -> Any:
    if hasattr(sympy, name):
        return getattr(sympy, name)
    from sympy.codegen import cfunctions

    return getattr(cfunctions, name)


@cache
def _implemented(function: Function) -> Any:
    """An undefined function that lambdify can still evaluate."""
    return implemented_function(function.name, function.numeric)
