"""Models that come as sympy expressions or as Python functions, written out in the formula language.

A function that is plain numpy arithmetic is called once with stand-ins, which write down what is done to
them. It then has all that a formula has: rewrites, exact derivatives, and a saved fit that needs no code.
"""

import inspect
import math
import re
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import sympy
from numpy.lib.mixins import NDArrayOperatorsMixin
from sympy import Expr, S, Symbol
from sympy.core.function import AppliedUndef

from symfit_lin.errors import FormulaError
from symfit_lin.formula.arithmetic import ExactArithmetic, exact_number
from symfit_lin.formula.calls import Function, call_class
from symfit_lin.formula.expressions import name_of, symbols_in
from symfit_lin.formula.functions import FUNCTIONS, call, lookup
from symfit_lin.formula.printer import to_text
from symfit_lin.formula.program import Program
from symfit_lin.formula.python_models import PythonModel

_BY_SYMPY_NAME = {own.symbolic: name for name, own in reversed([*FUNCTIONS.items()]) if own.symbolic}
_RELATIONS = {"<": "less", "<=": "less_equal", "==": "equal", "!=": "not_equal"}
_MOST_OPERATIONS = 2000  # written out as a tree; a loop could make far more
_SAME_VALUE, _ANOTHER_VALUE = 1e-9, 1e-3  # relative


def text_of_sympy(e: Any) -> str:
    """An expression, or an equation with the response or a derivative on its left."""
    sides = e.args if isinstance(e, sympy.Equality) else (e,)
    text = " = ".join(to_text(_from_sympy(side)) for side in sides)
    return re.sub(r"`(\w+'+)`\(", r"\1(", text)


def _from_sympy(e: Any) -> Expr:
    if e.is_Symbol or isinstance(e, sympy.Indexed):
        return Symbol(e.name.replace(" ", "") if isinstance(e, sympy.Indexed) else e.name)
    if e.is_Rational or e in (sympy.pi, sympy.I):
        return e
    if e is sympy.E:
        return call("exp", 1)
    if e.is_Float or isinstance(e, sympy.NumberSymbol):
        return _number(float(e))
    if isinstance(e, sympy.Sum) and all(high.is_Integer and low.is_Integer for _, low, high in e.limits):
        return _from_sympy(e.doit(deep=False))
    if isinstance(e, sympy.Derivative) and isinstance(e.expr, AppliedUndef):
        return _named_call(e.expr.name + "'" * e.derivative_count, e.expr.args)
    if isinstance(e, AppliedUndef):
        return _named_call(e.name, e.args)
    if isinstance(e, sympy.Piecewise) and e.args[-1].cond is S.true:
        *cases, (last, _) = e.args
        return reduce(
            lambda rest, case: call("where", *map(_from_sympy, case[::-1]), rest),
            cases[::-1],
            _from_sympy(last),
        )
    return _operation(e, [_from_sympy(own) for own in e.args] if _is_known(e) else None)


def _is_known(e: Any) -> bool:
    return bool(
        e.is_Add or e.is_Mul or e.is_Pow or e.is_Relational or type(e).__name__ in _BY_SYMPY_NAME
    ) and not isinstance(e, sympy.Piecewise)


def _operation(e: Any, args: list[Expr] | None) -> Expr:
    if args is None or (isinstance(e, sympy.LambertW) and len(args) > 1):
        raise FormulaError(
            f"The formula language has nothing for sympy's {e!s:.60}. Call .doit() or .rewrite() on it, give "
            "a Piecewise its last case, or pass a function in functions=."
        )
    if e.is_Relational:
        return _relation(e.rel_op, *args)
    if isinstance(e, sympy.Heaviside):
        return _heaviside(*args)
    if isinstance(e, sympy.log) and len(args) > 1:
        return call("log", args[0]) / call("log", args[1])
    return (
        e.func(*args) if e.is_Add or e.is_Mul or e.is_Pow else call(_BY_SYMPY_NAME[type(e).__name__], *args)
    )


def _heaviside(x: Expr, at_zero: Expr) -> Expr:
    step = call("heaviside", x)
    return step if at_zero == S.Half else call("where", call("equal", x, 0), at_zero, step)


def _named_call(name: str, args: Sequence[Any]) -> Expr:
    """It is only printed, so what it computes does not matter."""
    return call_class(Function(name, np.add, lambda *_: (), user=True))(*map(_from_sympy, args))


def _relation(sign: str, left: Expr, right: Expr) -> Expr:
    return (
        _relation(sign.replace(">", "<"), right, left) if ">" in sign else call(_RELATIONS[sign], left, right)
    )


def _number(value: complex) -> Expr:
    if isinstance(value, complex):
        return _number(value.real) + sympy.I * _number(value.imag)
    multiple = next((own for own in (1, 2, 4, S.Half) if abs(value) == math.pi * float(own)), None)
    size = exact_number(repr(abs(value))) if multiple is None else multiple * sympy.pi
    return -size if value < 0 else size


def argument_names(function: Callable[..., Any]) -> list[str]:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        parameters = []
    names = [own.name for own in parameters if own.kind in (own.POSITIONAL_ONLY, own.POSITIONAL_OR_KEYWORD)]
    if len(names) < 2 or any(own.kind is own.VAR_POSITIONAL for own in parameters):
        raise FormulaError(
            "A Python function as a model must name its variable and then each parameter, as in "
            "def f(x, a, b). Wrap one that takes *params: lambda x, a, b: f(x, a, b)."
        )
    return names


def traced(model: PythonModel, names: Sequence[str]) -> str | None:
    """The function as a formula of these names, or None if it does what no formula can."""
    symbols, count = list(map(Symbol, names)), model.variable_count
    stand_ins = [_Traced(own, 1) for own in symbols]
    arguments = [tuple(stand_ins[:count]), *stand_ins[count:]] if model.are_packed else stand_ins
    try:
        e = _as_number(_Traced.of(model.function(*arguments)).expression)
        return to_text(e) if symbols_in(e) == set(symbols) and _agrees(model, Program(symbols, [e])) else None
    except Exception:
        return None


@np.errstate(all="ignore")
def _agrees(model: PythonModel, program: Program) -> bool:
    """A function may ask for the type of its arguments, or change an array that it uses again."""
    random, count = np.random.default_rng(0), model.variable_count
    x, parameters = random.uniform(0.2, 3, (count, 30)), random.uniform(0.6, 1.4, program.input_count - count)
    ours, theirs = program(*x, *parameters)[0], model.checked(x, parameters)
    if not (
        np.allclose(ours, theirs, rtol=_SAME_VALUE, atol=0, equal_nan=True) and np.any(np.abs(theirs) > 0)
    ):
        return False
    # Far out and below zero, the two may round and overflow in unlike ways, so only a gross difference
    # counts.
    x, least = np.sinh(random.uniform(-10, 10, (count, 300))), np.nanmax(np.abs(theirs))
    ours, theirs = program(*x, *parameters)[0], model.checked(x, parameters)
    return not np.any(np.abs(ours - theirs) > _ANOTHER_VALUE * np.maximum(np.abs(theirs), least))


def _as_number(e: Expr) -> Expr:
    return call("where", e, 1, 0) if _is_condition(e) else e


def _is_condition(e: Expr) -> bool:
    return name_of(e) in (*_RELATIONS.values(), "and", "or", "not")


def _as_condition(e: Expr) -> Expr:
    return e if _is_condition(e) else call("not_equal", e, 0)


_ARITHMETIC: dict[str, Callable[..., Expr]] = {
    "add": lambda a, b: a + b,
    "subtract": lambda a, b: a - b,
    "multiply": lambda a, b: a * b,
    "divide": lambda a, b: a / b,
    "negative": lambda a: -a,
    "positive": lambda a: a,
    "square": lambda a: a**2,
    "reciprocal": lambda a: 1 / a,
    "power": lambda a, b: call("exp", b) if a == _number(math.e) else ExactArithmetic().power(a, b),
    "remainder": lambda a, b: call("mod", a, b),
    "greater": lambda a, b: _relation(">", a, b),
    "greater_equal": lambda a, b: _relation(">=", a, b),
    **{name: (lambda a, b, name=name: call(name, a, b)) for name in _RELATIONS.values()},
    **{name: (lambda a: a * sympy.pi / 180) for name in ("radians", "deg2rad")},
    "clip": lambda a, low, high: call("min", call("max", a, low), high),
    "sinc": lambda a: call("sinc", sympy.pi * a),
    "heaviside": _heaviside,
    "zeros_like": lambda a: S.Zero,
    "ones_like": lambda a: S.One,
}
_LOGIC = {
    "bitwise_and": "and",
    "logical_and": "and",
    "bitwise_or": "or",
    "logical_or": "or",
    "invert": "not",
    "logical_not": "not",
}
# These mean the same in numpy as in a formula. Other functions of arrays, such as max and round, do not.
_OF_ARRAYS = ("where", "clip", "sinc", "zeros_like", "ones_like", "real", "imag", "angle")


class _Traced(NDArrayOperatorsMixin):
    """Stands in for an array. Whatever it does not know raises an error."""

    def __init__(self, expression: Expr, size: int) -> None:
        if size > _MOST_OPERATIONS:
            raise TypeError
        self.expression, self._size = expression, size

    @staticmethod
    def of(value: Any) -> "_Traced":
        return value if isinstance(value, _Traced) else _Traced(_number(np.asarray(value).item() + 0), 1)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> "_Traced":
        if method != "__call__" or set(options) - {"out"}:
            raise TypeError
        result = _applied(ufunc.__name__, inputs)
        for target in options.get("out", ()):
            target.expression, target._size = result.expression, result._size
        return options.get("out", [result])[0]  # type: ignore[no-any-return]

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> "_Traced":
        if function.__name__ not in _OF_ARRAYS or options:
            raise TypeError
        return _applied(function.__name__, inputs)

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise TypeError

    def __bool__(self) -> bool:
        raise TypeError


def _applied(name: str, inputs: Sequence[Any]) -> _Traced:
    operands = list(map(_Traced.of, inputs))
    args, size = [own.expression for own in operands], 1 + sum(own._size for own in operands)
    if name in _LOGIC:
        return _Traced(call(_LOGIC[name], *map(_as_condition, args)), size)
    if name == "where":
        return _Traced(call(name, _as_condition(args[0]), *map(_as_number, args[1:])), size)
    if name == "add" and all(map(_is_condition, args)):  # numpy adds truths by "or"
        raise TypeError
    if name == "multiply" and all(map(_is_condition, args)):  # and their product is a truth again
        return _Traced(call("and", *args), size)
    args = list(map(_as_number, args))
    if name in _ARITHMETIC:
        return _Traced(_ARITHMETIC[name](*args), size)
    if lookup(name) is None:
        raise TypeError
    return _Traced(call(name, *args), size)
