"""Expressions compiled to numpy callables.

Expressions are first cut into steps of one operation each, so that ``x^2`` and ``x^3`` become
``r1 = mul(x, x); r2 = mul(r1, x)``: shared work is done once and no integer power goes through ``pow``.
``lambdify`` turns the steps into a function. It sees made-up names only, never a user's.
"""

import operator
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from types import CodeType, FunctionType
from typing import Any

import numpy as np
import sympy

from symfit_lin.errors import DataError
from symfit_lin.formula.call_errors import complex_argument
from symfit_lin.formula.calls import Call
from symfit_lin.formula.expressions import name_of, nodes, value_sources
from symfit_lin.linalg import doubledouble

_LARGEST_PRODUCT_POWER = 64
_COST_OF_A_FUNCTION = 40  # in double-double multiplications
_CHEAP = (operator.add, operator.sub, operator.mul, operator.neg, np.divide)

_Harmonics = dict[sympy.Expr, tuple[sympy.Expr, int]]
Step = tuple[Callable[..., Any], tuple[int, ...]]


class Program:
    """Computes several expressions from the values of ``inputs``, in float64 or in double-double.

    ``varying`` names the inputs that are long arrays: all other factors are multiplied out first.
    They are a model's variables, so with them all inputs must be real; else inputs may be complex.
    Outputs broadcast as their inputs do, so one that holds no input is a scalar.
    """

    def __init__(
        self, inputs: Sequence[sympy.Symbol], outputs: Sequence[sympy.Expr], varying: Collection[Any] = ()
    ) -> None:
        tape = _Tape(inputs, varying, _harmonics(outputs))
        self._outputs = [tape.value(sympy.S(output)) for output in outputs]
        self._inputs, self._constants, self._steps = len(inputs), tape.constants, tape.steps
        self.cost = sum(_cost(function) for function, _ in tape.steps.values())

    def __call__(self, *values: Any) -> list[Any]:
        return self._plain(*values)

    def precise(self, *values: Any) -> list[Any]:
        return self._precise(*values)

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_code", "_plain", "_precise")}

    @cached_property
    def _plain(self) -> Callable[..., list[Any]]:
        return self._link(lambda function: function, doubledouble.rounded)

    @cached_property
    def _precise(self) -> Callable[..., list[Any]]:
        return self._link(doubledouble.extend, lambda constant: constant)

    @cached_property
    def _functions(self) -> list[Callable[..., Any]]:
        return list(dict.fromkeys(function for function, _ in self._steps.values()))

    def _link(self, function: Callable[[Any], Any], constant: Callable[[Any], Any]) -> FunctionType:
        namespace = {f"f{i}": function(f) for i, f in enumerate(self._functions)}
        namespace |= {f"k{i}": constant(value) for i, value in self._constants.items()}
        return FunctionType(self._code, namespace)

    @cached_property
    def _code(self) -> CodeType:
        names = {i: sympy.Symbol(f"v{i}") for i in range(self._inputs)}
        arguments = list(names.values())
        names |= {i: sympy.Symbol(f"k{i}") for i in self._constants}
        functions = {f: sympy.Function(f"f{i}") for i, f in enumerate(self._functions)}
        last_use = {operand: i for i, (_, operands) in self._steps.items() for operand in operands}
        last_use |= dict.fromkeys(self._outputs, -1)
        lines, spare = [], []
        for i, (function, operands) in self._steps.items():
            value = functions[function](*(names[operand] for operand in operands))
            # Reusing the name of a finished temporary frees its array while that is still in the cache.
            spare += [names[k] for k in set(operands) if k in self._steps and last_use[k] == i]
            names[i] = spare.pop() if spare else sympy.Symbol(f"r{i}")
            lines.append((names[i], value))
        compiled = sympy.lambdify(
            arguments,
            [names[i] for i in self._outputs],
            modules=[{}],
            printer=sympy.StrPrinter(),
            cse=lambda outputs: (lines, outputs),
            use_imps=False,
            docstring_limit=0,
        )
        code: CodeType = compiled.__code__
        return code


class ConstantEvaluator:
    """Evaluates expressions that hold no symbol by the steps that a `Program` would take, without
    compiling them. What they have in common is computed once."""

    def __init__(self) -> None:
        self._tape = _Tape((), (), {})
        self._values: list[Any] = []

    def evaluate(self, e: sympy.Expr) -> Any:
        tape, values = self._tape, self._values
        result = tape.value(e)
        with np.errstate(all="ignore"):
            for slot in range(len(values), result + 1):
                if slot in tape.constants:
                    values.append(doubledouble.rounded(tape.constants[slot]))
                else:
                    function, operands = tape.steps[slot]
                    values.append(function(*(values[operand] for operand in operands)))
        return values[result]


@dataclass(frozen=True)
class _RequireReal:
    """A step that passes its operand on, unless that is complex."""

    message: str

    def __call__(self, value: Any) -> Any:
        if np.iscomplexobj(value):
            raise DataError(self.message)
        return value


def _cost(function: Callable[..., Any]) -> int:
    if isinstance(function, _RequireReal):
        return 0
    return 1 if function in _CHEAP else _COST_OF_A_FUNCTION


class _Tape:
    """Numbers every input, constant and step, and never records the same step twice."""

    def __init__(
        self, inputs: Sequence[sympy.Symbol], varying: Collection[Any], harmonics: _Harmonics
    ) -> None:
        self._harmonics = harmonics
        self._inputs_are_real = bool(varying)
        self._waves: dict[tuple[int, int], tuple[int, int]] = {}
        self.constants: dict[int, Any] = {}
        self.steps: dict[int, Step] = {}
        self._seen: dict[Any, int] = {symbol: i for i, symbol in enumerate(inputs)}
        self._long = [symbol in varying for symbol in inputs]

    def value(self, e: sympy.Expr) -> int:
        if e not in self._seen:
            self._seen[e] = self._record(e)
        return self._seen[e]

    def _record(self, e: sympy.Expr) -> int:
        if e.is_Add:
            return self._sum(e.args)
        if e.is_Mul or (e.is_Pow and e.exp.is_Rational and e.exp < 0):
            return self._product(sympy.Mul.make_args(e))
        if e.is_Pow:
            return self._power(e.base, e.exp)
        if name_of(e) in ("cos", "sin") and e.args[0] in self._harmonics:
            angle, multiple = self._harmonics[e.args[0]]
            return self._wave(self.value(angle), multiple)[name_of(e) == "sin"]
        if isinstance(e, Call):
            operands = [self._argument(e, position) for position in range(len(e.args))]
            return operands[0] if e.function.name == "group" else self._step(e.function.numeric, *operands)
        self.constants[len(self._long)] = _constant(e)
        self._long.append(False)
        return len(self._long) - 1

    def _argument(self, e: Call, position: int) -> int:
        """An argument of a call. If it must be real, and only its values can tell, they are checked."""
        slot = self.value(e.args[position])
        if not e.function.needs_real(position):
            return slot
        sources = value_sources(e.args[position])
        suspects = [f"{s.function.name}(...)" for s in sources if isinstance(s, Call)]
        if not self._inputs_are_real:
            suspects += [s.name for s in sources if s.is_Symbol]
        if not suspects:
            return slot
        cause, remedy = complex_argument(e.function, position, f"from {' or '.join(sorted(set(suspects)))}")
        return self._step(_RequireReal(f"{cause}\n{remedy}"), slot)

    def _step(self, function: Callable[..., Any], *operands: int) -> int:
        step = (function, operands)
        if step not in self._seen:
            self._seen[step] = len(self._long)
            self.steps[len(self._long)] = step
            self._long.append(any(self._long[operand] for operand in operands))
        return self._seen[step]

    def _sum(self, terms: Sequence[sympy.Expr]) -> int:
        negative = [term.is_Mul and term.args[0] == -1 for term in terms]
        signed = [(m, self.value(-term if m else term)) for m, term in zip(negative, terms, strict=True)]
        (minus, total), *rest = sorted(signed, key=lambda pair: pair[0])
        total = self._step(operator.neg, total) if minus else total
        for minus, term in rest:
            total = self._step(operator.sub if minus else operator.add, total, term)
        return total

    def _product(self, factors: Sequence[sympy.Expr]) -> int:
        above, below = [], []
        for factor in factors:
            if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                below.append(self._power(factor.base, -factor.exp))
            else:
                above.append(self.value(factor))
        short_above, short_below = ([i for i in side if not self._long[i]] for side in (above, below))
        scale = [self._quotient(short_above, short_below)] if short_above or short_below else []
        long_above, long_below = ([i for i in side if self._long[i]] for side in (above, below))
        return self._quotient(long_above + scale, long_below)

    def _quotient(self, above: list[int], below: list[int]) -> int:
        def multiply(operands: list[int]) -> int:
            return reduce(lambda a, b: self._step(operator.mul, a, b), operands)

        top = multiply(above) if above else self.value(sympy.S.One)
        return self._step(np.divide, top, multiply(below)) if below else top

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> int:
        if exponent == 0:
            return self.value(sympy.S.One)
        if exponent == sympy.S.Half:
            return self._step(np.sqrt, self.value(base))
        if exponent.is_Integer and exponent <= _LARGEST_PRODUCT_POWER:
            return self._integer_power(self.value(base), int(exponent))
        return self._step(np.power, self.value(base), self.value(exponent))

    def _wave(self, angle: int, n: int) -> tuple[int, int]:
        """cos and sin of n times an angle, by the addition theorems: six products cost less than one sine."""
        if (angle, n) not in self._waves and n == 1:
            self._waves[angle, n] = self._step(np.cos, angle), self._step(np.sin, angle)
        elif (angle, n) not in self._waves:
            (c1, s1), (c2, s2) = self._wave(angle, n // 2), self._wave(angle, n - n // 2)
            cc, ss, sc, cs = (
                self._step(operator.mul, *pair) for pair in ((c1, c2), (s1, s2), (s1, c2), (c1, s2))
            )
            self._waves[angle, n] = self._step(operator.sub, cc, ss), self._step(operator.add, sc, cs)
        return self._waves[angle, n]

    def _integer_power(self, base: int, n: int) -> int:
        if n == 1:
            return base
        return self._step(
            operator.mul, self._integer_power(base, n - n // 2), self._integer_power(base, n // 2)
        )


def _harmonics(outputs: Sequence[sympy.Expr]) -> _Harmonics:
    """The angles of a Fourier series, each as a whole multiple of the lowest."""
    series = defaultdict(set)
    for e in nodes(map(sympy.S, outputs)):
        if name_of(e) in ("cos", "sin"):
            number, rest = e.args[0].as_coeff_Mul(rational=True)
            series[rest, number > 0].add((number, e.args[0]))
    found: _Harmonics = {}
    for members in series.values():
        lowest, angle = min(members, key=lambda member: abs(member[0]))
        multiples = {own: number / lowest for number, own in members if lowest}
        if len(multiples) > 2 and all(n.is_Integer and n <= 4 * len(members) for n in multiples.values()):
            found |= {own: (angle, int(n)) for own, n in multiples.items()}
    return found


def _constant(e: sympy.Expr) -> Any:
    if e is sympy.I:
        return np.complex128(1j)
    if e is sympy.pi:
        return doubledouble.PI
    if e.is_Rational and abs(e) < 10**308:
        exact = doubledouble.DD.exact(Fraction(e.p, e.q))
        return exact if exact.lo else exact.hi
    return np.float64(float(e) if e.is_Number else np.nan)
