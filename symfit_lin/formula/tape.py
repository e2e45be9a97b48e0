"""Cuts expressions into steps of one operation each.

``x^2`` and ``x^3`` become ``r1 = mul(x, x); r2 = mul(r1, x)``: shared work is done once, and no small
integer power goes through ``pow``. Every input, constant and step has a number, its slot.
"""

import operator
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy
from sympy import Dummy, Expr, Symbol

from symfit_lin.errors import DataError
from symfit_lin.formula.call_errors import complex_argument
from symfit_lin.formula.calls import Call
from symfit_lin.formula.expressions import name_of, nodes, symbols_in, value_sources
from symfit_lin.formula.special import Array
from symfit_lin.linalg import doubledouble

# Up to here repeated squaring takes about ten products at most, which cost less than one pow.
_LARGEST_PRODUCT_POWER = 64
# The addition theorems pay if a series has this many angles, and at least one in so many multiples.
_FEWEST_HARMONICS, _SPARSEST_HARMONICS = 3, 4
_LARGEST_FLOAT = 10**308

Step = tuple[Callable[..., Any], tuple[int, ...]]
"""A function, and the slots of its operands."""
Constant = np.float64 | np.complex128 | doubledouble.DoubleDouble


@dataclass(frozen=True)
class RequireReal:
    """A step that passes its operand on, unless that is complex."""

    message: str

    def __call__(self, value: Array) -> Array:
        # np.iscomplexobj is slow for scalars.
        dtype = getattr(value, "dtype", None)
        if isinstance(value, complex) or (dtype is not None and dtype.kind == "c"):
            raise DataError(self.message)
        return value


class Tape:
    """Records the steps that compute expressions, and never the same step twice.

    The inputs take the first slots. ``varying`` is as for a `Program`. If the ``outputs`` are given, the
    sines and cosines of a Fourier series in them are computed from one another. ``compile_inner`` makes the
    programs of arguments that a function evaluates itself.
    """

    def __init__(
        self,
        inputs: Sequence[Symbol],
        varying: Collection[Symbol],
        outputs: Sequence[Expr] = (),
        compile_inner: Callable[..., Any] | None = None,
    ) -> None:
        self._compile = compile_inner
        self.constants: dict[int, Constant] = {}
        self.steps: dict[int, Step] = {}
        self._slots: dict[Expr | Step, int] = {symbol: slot for slot, symbol in enumerate(inputs)}
        self._is_varying = [symbol in varying for symbol in inputs]
        self._inputs_are_real = bool(varying)
        self._harmonics = _harmonics(outputs)
        calls = (e.function for e in nodes(outputs) if isinstance(e, Call))
        self._fullest = {own.extends: own.numeric for own in calls if own.extends}
        self._waves: dict[tuple[int, int], tuple[int, int]] = {}

    def slot(self, e: Expr) -> int:
        """The slot that holds the value of an expression, which is recorded if it is new."""
        if e not in self._slots:
            self._slots[e] = self._record(e)
        return self._slots[e]

    def _record(self, e: Expr) -> int:
        if e.is_Add:
            return self._sum(e.args)
        if e.is_Mul or _is_divisor(e):
            return self._product(sympy.Mul.make_args(e))
        if e.is_Pow:
            return self._power(e.base, e.exp)
        if isinstance(e, Call):
            return self._call(e)
        slot = self._new_slot(is_varying=False)
        self.constants[slot] = _constant(e)
        return slot

    def _new_slot(self, *, is_varying: bool) -> int:
        self._is_varying.append(is_varying)
        return len(self._is_varying) - 1

    def _step(self, function: Callable[..., Any], *operands: int) -> int:
        step = (function, operands)
        if step not in self._slots:
            slot = self._new_slot(is_varying=any(self._is_varying[operand] for operand in operands))
            self._slots[step], self.steps[slot] = slot, step
        return self._slots[step]

    def _call(self, e: Call) -> int:
        name = name_of(e)
        if name == "group":
            return self.slot(e.args[0])
        if name in ("cos", "sin") and e.args[0] in self._harmonics:
            angle, multiple = self._harmonics[e.args[0]]
            cosine, sine = self._wave(self.slot(angle), multiple)
            return cosine if name == "cos" else sine
        if e.function.binds:
            return self._binding_call(e)
        numeric = self._fullest.get(e.function.numeric, e.function.numeric)
        slot = self._step(numeric, *(self._argument(e, i) for i in range(len(e.args))))
        return slot if e.function.entry is None else self._step(_entry_getter(e.function.entry), slot)

    def _binding_call(self, e: Call) -> int:
        assert self._compile is not None
        inner, variable, *rest = e.args
        step = rest[-1] if rest[-1].is_Symbol and rest[-1] != variable else Dummy()
        others = sorted(symbols_in(inner) - {variable, step}, key=str)
        function = e.function.numeric(self._compile([variable, step, *others], [inner], [variable]))
        return self._step(function, *map(self.slot, (variable, *rest, *others)))

    def _argument(self, e: Call, position: int) -> int:
        """An argument of a call. If it must be real, and only its values can tell, they are checked."""
        slot = self.slot(e.args[position])
        if not e.function.needs_real(position):
            return slot
        sources = value_sources(e.args[position])
        suspects = {f"{source.function.name}(...)" for source in sources if isinstance(source, Call)}
        if not self._inputs_are_real:
            suspects |= {source.name for source in sources if source.is_Symbol}
        if not suspects:
            return slot
        cause, remedy = complex_argument(e.function, position, f"from {' or '.join(sorted(suspects))}")
        return self._step(RequireReal(f"{cause}\n{remedy}"), slot)

    def _sum(self, terms: Sequence[Expr]) -> int:
        added, subtracted = [], []
        for term in terms:
            if term.is_Mul and term.args[0] == -1:
                subtracted.append(self.slot(-term))
            else:
                added.append(self.slot(term))
        total = added.pop(0) if added else self._step(operator.neg, subtracted.pop(0))
        for slot in added:
            total = self._step(operator.add, total, slot)
        for slot in subtracted:
            total = self._step(operator.sub, total, slot)
        return total

    def _product(self, factors: Sequence[Expr]) -> int:
        """The factors that do not vary are combined first, so that long arrays take fewer steps."""
        above: dict[bool, list[int]] = {False: [], True: []}
        below: dict[bool, list[int]] = {False: [], True: []}
        for factor in factors:
            if _is_divisor(factor):
                slot = self._power(factor.base, -factor.exp)
                below[self._is_varying[slot]].append(slot)
            else:
                slot = self.slot(factor)
                above[self._is_varying[slot]].append(slot)
        if above[False] or below[False]:
            above[True].append(self._quotient(above[False], below[False]))
        return self._quotient(above[True], below[True])

    def _quotient(self, above: list[int], below: list[int]) -> int:
        def multiply(operands: list[int]) -> int:
            return reduce(lambda a, b: self._step(operator.mul, a, b), operands)

        numerator = multiply(above) if above else self.slot(sympy.S.One)
        return self._step(np.divide, numerator, multiply(below)) if below else numerator

    def _power(self, base: Expr, exponent: Expr) -> int:
        if exponent == sympy.S.Half:
            return self._step(np.sqrt, self.slot(base))
        if exponent.is_Integer and 0 < exponent.p <= _LARGEST_PRODUCT_POWER:
            return self._integer_power(self.slot(base), exponent.p)
        return self._step(np.power, self.slot(base), self.slot(exponent))

    def _integer_power(self, base: int, n: int) -> int:
        if n == 1:
            return base
        larger_half, smaller_half = self._integer_power(base, n - n // 2), self._integer_power(base, n // 2)
        return self._step(operator.mul, larger_half, smaller_half)

    def _wave(self, angle: int, n: int) -> tuple[int, int]:
        """cos and sin of n times an angle, by the addition theorems: six products cost less than one sine."""
        if (angle, n) in self._waves:
            return self._waves[angle, n]
        if n == 1:
            cosine, sine = self._step(np.cos, angle), self._step(np.sin, angle)
        else:
            cos_a, sin_a = self._wave(angle, n // 2)
            cos_b, sin_b = self._wave(angle, n - n // 2)
            cos_cos, sin_sin = self._step(operator.mul, cos_a, cos_b), self._step(operator.mul, sin_a, sin_b)
            sin_cos, cos_sin = self._step(operator.mul, sin_a, cos_b), self._step(operator.mul, cos_a, sin_b)
            cosine = self._step(operator.sub, cos_cos, sin_sin)
            sine = self._step(operator.add, sin_cos, cos_sin)
        self._waves[angle, n] = cosine, sine
        return cosine, sine


_entry_getter = lru_cache(maxsize=None)(operator.itemgetter)


def _is_divisor(e: Expr) -> bool:
    return bool(e.is_Pow and e.exp.is_Rational and e.exp.p < 0)


def _harmonics(outputs: Sequence[Expr]) -> dict[Expr, tuple[Expr, int]]:
    """Maps the angles of each Fourier series to the lowest of them, and the whole multiple of that."""
    series = defaultdict(set)
    for e in nodes(outputs):
        if name_of(e) in ("cos", "sin"):
            number, rest = e.args[0].as_coeff_Mul(rational=True)
            series[rest, number > 0].add((number, e.args[0]))
    found: dict[Expr, tuple[Expr, int]] = {}
    for members in series.values():
        if len(members) < _FEWEST_HARMONICS:
            continue
        lowest, lowest_angle = min(members, key=lambda member: abs(member[0]))
        if lowest == 0:
            continue
        multiples = {angle: number / lowest for number, angle in members}
        if all(n.is_Integer and n <= _SPARSEST_HARMONICS * len(members) for n in multiples.values()):
            found |= {angle: (lowest_angle, int(n)) for angle, n in multiples.items()}
    return found


@lru_cache(maxsize=1024, typed=True)
def _constant(e: Expr) -> Constant:
    """The value of a number, as a double-double if float64 would round it."""
    if e is sympy.I:
        return np.complex128(1j)
    if e is sympy.pi:
        return doubledouble.PI
    if e.is_Rational and abs(e.p) < _LARGEST_FLOAT * e.q:
        exact = doubledouble.DoubleDouble.exact(Fraction(e.p, e.q))
        return exact if exact.lo else np.float64(exact.hi)
    return np.float64(float(e) if e.is_Number else np.nan)
