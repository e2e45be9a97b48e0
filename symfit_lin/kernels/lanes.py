"""A stand-in for a numpy array that writes down what is done to it, as LLVM instructions.

``np.exp(-k*x)`` with `Lanes` for k and x emits a negation, a product and an exponential, each on eight
numbers at once. So the same Python function serves numpy and a kernel, and only numbers and the operations
below can reach the generated code: no text does.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numpy.lib.mixins import NDArrayOperatorsMixin

from symfit_lin.kernels import NotCompilableError

WIDTH = 8
"""Numbers in one value. LLVM cuts that into as many registers as the processor needs."""

FLOATS, INTEGERS, MASK = (
    ir.VectorType(own, WIDTH) for own in (ir.DoubleType(), ir.IntType(64), ir.IntType(1))
)

OPERATIONS: dict[str, Callable[..., "Lanes"]] = {}
"""By the name of the ufunc. Each takes `Lanes` alone. `elementary` adds the transcendental functions."""


class Lanes(NDArrayOperatorsMixin):
    """Floats, or the outcomes of comparing them. The operators are those of an array."""

    dtype = np.dtype(float)

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self.builder, self.value = builder, value

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> "Lanes":
        if method != "__call__" or options or ufunc.__name__ not in OPERATIONS:
            raise NotCompilableError(ufunc.__name__)
        if ufunc is np.power and isinstance(inputs[1], int) and inputs[1] == 2:
            return OPERATIONS["square"](self)
        return OPERATIONS[ufunc.__name__](*map(self.like, inputs))

    def __array_function__(self, function: Callable[..., Any], types: Any, inputs: Any, options: Any) -> Any:
        if function is np.iscomplexobj:
            return False
        if function is not np.where:
            raise NotCompilableError(function.__name__)
        condition, first, second = map(self.like, inputs)
        if first.value.type == second.value.type:
            return self._new(self.builder.select(condition.mask, first.value, second.value))
        return self._new(self.builder.select(condition.mask, first.floats, second.floats))

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise NotCompilableError("an array")

    def __bool__(self) -> bool:
        raise NotCompilableError("a branch")

    def _new(self, value: ir.Value) -> "Lanes":
        return Lanes(self.builder, value)

    def like(self, value: Any) -> "Lanes":
        """A number as a constant in every lane."""
        if isinstance(value, Lanes):
            return value
        if np.ndim(value) or np.iscomplexobj(value):
            raise NotCompilableError("a constant that is no real number")
        if np.result_type(value).kind == "b":
            return self._new(MASK([int(value)] * WIDTH))
        return self._new(FLOATS([float(value)] * WIDTH))

    @property
    def floats(self) -> ir.Value:
        return self.builder.uitofp(self.value, FLOATS) if self.value.type == MASK else self.value

    @property
    def mask(self) -> ir.Value:
        return (
            self.value
            if self.value.type == MASK
            else self.builder.fcmp_unordered("!=", self.value, FLOATS(None))
        )

    def is_true_anywhere(self) -> ir.Value:
        as_integer = self.builder.bitcast(self.mask, ir.IntType(WIDTH))
        return self.builder.icmp_unsigned("!=", as_integer, as_integer.type(0))

    def with_bits(self, operation: str, operand: int) -> "Lanes":
        """An integer operation, such as "shl" or "and_", on the 64 bits of each float."""
        bits = self.builder.bitcast(self.floats, INTEGERS)
        result = getattr(self.builder, operation)(bits, INTEGERS([operand] * WIDTH))
        return self._new(self.builder.bitcast(result, FLOATS))

    def has_bit(self, bit: int) -> "Lanes":
        bits = self.builder.bitcast(self.with_bits("and_", 1 << bit).value, INTEGERS)
        return self._new(self.builder.icmp_unsigned("!=", bits, INTEGERS(None)))

    def intrinsic(self, name: str) -> "Lanes":
        """One of LLVM's own functions of one float."""
        module, full_name = self.builder.module, f"llvm.{name}.v{WIDTH}f64"
        function = module.globals.get(full_name) or ir.Function(
            module, ir.FunctionType(FLOATS, [FLOATS]), full_name
        )
        return self._new(self.builder.call(function, [self.floats]))

    def unless(self, is_rare: "Lanes", instead: Callable[[], "Lanes"]) -> "Lanes":
        """Like ``where``, for an alternative that is worked out only if some lane needs it."""
        builder, before = self.builder, self.builder.block
        with builder.if_then(is_rare.is_true_anywhere(), likely=False):
            mixed, inside = builder.select(is_rare.mask, instead().floats, self.floats), builder.block
        merged = builder.phi(FLOATS)
        merged.add_incoming(self.value, before)
        merged.add_incoming(mixed, inside)
        return self._new(merged)


def _arithmetic(name: str, first: Lanes, second: Lanes) -> Lanes:
    # A product and a sum may be fused, but nothing may be reordered.
    return Lanes(first.builder, getattr(first.builder, name)(first.floats, second.floats, flags=["contract"]))


def _comparison(sign: str, first: Lanes, second: Lanes) -> Lanes:
    compare = first.builder.fcmp_unordered if sign == "!=" else first.builder.fcmp_ordered
    return Lanes(first.builder, compare(sign, first.floats, second.floats))


def _logic(name: str, first: Lanes, second: Lanes) -> Lanes:
    return Lanes(first.builder, getattr(first.builder, name)(first.mask, second.mask))


def _choice(condition: Any, first: Any, second: Any) -> Lanes:
    chosen: Any = np.where(condition, first, second)
    return chosen  # type: ignore[no-any-return]


OPERATIONS.update(
    add=partial(_arithmetic, "fadd"),
    subtract=partial(_arithmetic, "fsub"),
    multiply=partial(_arithmetic, "fmul"),
    divide=partial(_arithmetic, "fdiv"),
    less=partial(_comparison, "<"),
    less_equal=partial(_comparison, "<="),
    greater=partial(_comparison, ">"),
    greater_equal=partial(_comparison, ">="),
    equal=partial(_comparison, "=="),
    not_equal=partial(_comparison, "!="),
    bitwise_and=partial(_logic, "and_"),
    bitwise_or=partial(_logic, "or_"),
    invert=lambda x: Lanes(x.builder, x.builder.not_(x.mask)),
    negative=lambda x: Lanes(x.builder, x.builder.fneg(x.floats)),
    absolute=lambda x: x.intrinsic("fabs"),
    sqrt=lambda x: x.intrinsic("sqrt"),
    square=lambda x: x * x,
    isfinite=lambda x: abs(x) < np.inf,
    maximum=lambda x, y: _choice((x > y) | (x != x), x, y),
    minimum=lambda x, y: _choice((x < y) | (x != x), x, y),
)
