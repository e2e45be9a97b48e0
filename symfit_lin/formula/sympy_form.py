"""Expressions with sympy's own functions, for users to read, lambdify and typeset."""

from functools import cache
from typing import Any, NamedTuple

import sympy
from sympy.utilities.lambdify import implemented_function

from symfit_lin.formula.calls import Call, Function

# sympy's evaluation of these costs nothing on ordinary arguments. The others would expand polynomials,
# compute factorials or compare their arguments, so they stay as written.
_EVALUATED = {"sin", "cos", "tan", "cot", "sec", "csc", "asin", "acos", "atan", "exp", "log", "Abs", "erf"}
# Any question about one of these makes sympy multiply out the real and imaginary parts of its argument.
_HYPERBOLIC = {"sinh", "cosh", "tanh", "coth", "sech", "csch"}
_EVALUATED |= _HYPERBOLIC | {"asinh", "atanh", "erfc", "sinc"}
# The cost of sympy's evaluation is exponential in the nesting, so deeper parts stay as written.
_MAX_NESTING = 4
_FORBIDDING = _MAX_NESTING + 1
_HYPERBOLIC_NESTING = 3
# sympy may multiply out a power. That is cheap for a symbol, and for anything else only if it is low.
_HIGHEST_SYMBOL_POWER, _HIGHEST_POWER = 100, 8
# The precision that sympy needs for a function of a constant grows with the constant.
_LARGEST_CONSTANT = 10**6


class _SympyForm(NamedTuple):
    """A converted expression, and how many functions and powers stand within one another in it."""

    expression: sympy.Expr
    nesting: int


def to_sympy(expr: sympy.Expr) -> sympy.Expr:
    """The same expression with real sympy functions; a user's function becomes an undefined one."""
    return _convert(expr, {}).expression


def _convert(expr: sympy.Expr, done: dict[sympy.Expr, _SympyForm]) -> _SympyForm:
    if not expr.args:
        return _SympyForm(expr, 0)
    if expr not in done:
        parts = [_convert(arg, done) for arg in expr.args]
        args = [part.expression for part in parts]
        nesting = max(part.nesting for part in parts) + _cost(expr, args)
        evaluate = nesting <= _MAX_NESTING
        if isinstance(expr, Call):
            done[expr] = _SympyForm(_apply(expr.function, args, evaluate), nesting)
        else:
            done[expr] = _SympyForm(_combine(expr.func, args, evaluate), nesting)
    return done[expr]


def _combine(operation: type[sympy.Expr], args: list[sympy.Expr], evaluate: bool) -> sympy.Expr:
    try:
        return operation(*args, evaluate=evaluate)
    except (TypeError, ValueError):
        # sympy's reasoning about signs fails on some choices between constants.
        return operation(*args, evaluate=False)


def _cost(expr: sympy.Expr, args: list[sympy.Expr]) -> int:
    """What a node adds to the nesting; past the limit at once where sympy could work for ever."""
    if isinstance(expr, Call):
        return _call_cost(expr.function, args)
    if not expr.is_Pow:
        return 0
    base, exponent = expr.args
    is_group = isinstance(base, Call) and base.function.name == "group"
    # The builder groups a base to keep sympy from working on it; only a sum of columns is harmless.
    if is_group and not (exponent.is_Rational and args[0].is_Add and base.free_symbols):
        return _FORBIDDING
    highest = _HIGHEST_SYMBOL_POWER if base.is_Symbol else _HIGHEST_POWER
    if exponent.is_Rational and max(abs(exponent.p), exponent.q) > highest:
        return _FORBIDDING
    return int(args[0].is_Add or not exponent.is_Integer)


def _call_cost(function: Function, args: list[sympy.Expr]) -> int:
    if function.user or function.name == "group":
        return 0
    if function.name == "exp" and any(map(_is_multiple_of_log, sympy.Add.make_args(args[0]))):
        return _FORBIDDING
    if not any(arg.free_symbols for arg in args):
        # To learn the sign of a constant, sympy evaluates it to whatever precision that takes.
        modest = all(abs(n.p) < _LARGEST_CONSTANT * n.q for arg in args for n in arg.atoms(sympy.Rational))
        if not (modest and function.symbolic in _EVALUATED):
            return _FORBIDDING
    return _HYPERBOLIC_NESTING if function.symbolic in _HYPERBOLIC else 1


def _is_multiple_of_log(term: sympy.Expr) -> bool:
    """exp would turn such a term into a power, whatever its size."""
    constants = [factor for factor in term.args if factor.is_number] if term.is_Mul else []
    if not constants:
        return False
    return any(factor.has(sympy.log) for factor in constants) or isinstance(term.as_coeff_Mul()[1], sympy.log)


def _apply(function: Function, args: list[sympy.Expr], evaluate: bool) -> sympy.Expr:
    if function.user:
        return sympy.Function(function.name)(*args)
    if function.name == "group":
        return args[0]
    try:
        if function.name == "wofz":  # sympy cannot evaluate an undefined function whose values are complex
            square = sympy.Pow(args[0], 2, evaluate=False)
            return sympy.exp(-square, evaluate=False) * sympy.erfc(-sympy.I * args[0], evaluate=False)
        if function.name == "where":
            # sympy would multiply out the branches of a choice that stands inside a condition.
            if not args[0].has(sympy.Piecewise):
                condition = args[0].canonical if evaluate and args[0].is_Relational else args[0]
                return sympy.Piecewise((args[1], condition), (args[2], True), evaluate=False)
        elif function.symbolic:
            return _constructor(function.symbolic)(
                *args, evaluate=evaluate and function.symbolic in _EVALUATED
            )
    except (TypeError, ValueError):
        # sympy refuses some arguments that numpy takes, such as complex numbers in a comparison.
        pass
    return _implemented(function)(*args)


def _constructor(name: str) -> sympy.FunctionClass:
    if hasattr(sympy, name):
        return getattr(sympy, name)
    from sympy.codegen import cfunctions

    return getattr(cfunctions, name)


@cache
def _implemented(function: Function) -> sympy.FunctionClass:
    """An undefined function that lambdify and evalf can still evaluate."""

    def implementation(*args: Any) -> Any:
        return function.numeric(*(float(arg) if isinstance(arg, sympy.Number) else arg for arg in args))

    return implemented_function(function.name, implementation)
