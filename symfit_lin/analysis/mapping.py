"""From the solver's coefficients back to the user's parameters, with the derivatives that propagate errors.

Values are floats, double-doubles, or arrays of either with one entry for each group or curve.
"""

import itertools
import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from sympy import Expr, S, Symbol

from symfit_lin.analysis.algebra import derivative
from symfit_lin.analysis.columns import Shift, ShiftMatrix, shift_coefficients
from symfit_lin.analysis.form import Form, Rewrite
from symfit_lin.formula.expressions import symbols_in
from symfit_lin.formula.program import Program
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.doubledouble import DoubleDouble, lift, rounded

_MOST_SIGNS_TRIED = 4  # each doubles the branches
# The penalties of a branch, in periods between a phase and its start. The least penalty wins, so bounds come
# before the sign of a start, that before its size, and that before a positive amplitude.
_OUT_OF_BOUNDS, _AGAINST_START, _FAR_FROM_START, _NEGATIVE = 1e6, 1e3, 100.0, 0.25

Derivatives = list[tuple[int, Any]]
"""Positions in ``theta``, each with the derivative by that entry. None stands for 1, and spares a product."""


class StartAndBounds(NamedTuple):
    """What the user said of one parameter, or as arrays of several. A start of NaN means none."""

    start: Any = np.nan
    lower: Any = -np.inf
    upper: Any = np.inf

    @property
    def bounds(self) -> tuple[Any, Any]:
        return self.lower, self.upper


@dataclass(slots=True)
class MappedParameters:
    """The values of the user's parameters, and the derivatives of each by ``theta``."""

    values: list[Any]
    derivatives: list[Derivatives]


class ParameterMap:
    """The function from ``theta``, the coefficients and nonlinear parameters, to the user's parameters.

    It undoes the centring, then the rewrites, and then restores the parameters that constraints removed.
    """

    def __init__(
        self,
        form: Form,
        shifts: Sequence[Shift],
        parameters: Sequence[Symbol],
        constants: Sequence[Symbol],
        eliminated: Mapping[Symbol, Expr],
    ) -> None:
        position = {p: i for i, p in enumerate(parameters)}
        in_theta = {p: len(form.basis) + j for j, p in enumerate(form.nonlinear)}
        self._count, self._shifts = len(parameters), shifts
        self._direct = [(position[p], k) for p, k in (form.linear | in_theta).items()]
        self._inverses = [
            _CompiledInverse(rewrite, position, in_theta, constants) for rewrite in form.rewrites
        ]
        self._eliminated = [
            _CompiledElimination(position[p], value, position) for p, value in eliminated.items()
        ]
        self.angles = [i for inverse in self._inverses for i in inverse.angles]
        self.nontrivial_signs = [
            (n, sign) for n, inverse in enumerate(self._inverses) for sign in inverse.nontrivial_signs
        ]
        shifted = {low for low, _, _ in shifts}
        # The vertex of a parabola in Unix time is a small difference of huge coefficients.
        self.cancels = any(shifted.intersection(rewrite.columns) for rewrite in form.rewrites)
        self.is_linear = not form.rewrites and not eliminated

    def matrix(self, centres: Sequence[float]) -> Array:
        """Of a map that ``is_linear``. A product with it is much quicker than `apply` and `propagate`."""
        return self._shift_matrix.at(map(operator.neg, centres))

    @cached_property
    def _shift_matrix(self) -> ShiftMatrix:
        return ShiftMatrix(self._shifts, order=[k for _, k in sorted(self._direct)])

    def apply(
        self,
        theta: list[Any],
        centres: Sequence[Any],
        constants: Sequence[Any],
        wanted: Sequence[StartAndBounds],
        flipped: tuple[int, int] | None = None,
    ) -> MappedParameters:
        """Where a rewrite has several inverses, the ``wanted`` starts and bounds choose.

        One of the ``nontrivial_signs`` may be ``flipped`` from their choice.
        """
        theta = list(theta)
        shift_coefficients(theta, self._shifts, [-centre for centre in centres])
        mapped = MappedParameters([None] * self._count, [[]] * self._count)
        values, derivatives = mapped.values, mapped.derivatives
        for i, k in self._direct:
            values[i], derivatives[i] = theta[k], [(k, None)]
        for n, inverse in enumerate(self._inverses):
            sign = flipped[1] if flipped is not None and flipped[0] == n else None
            inverse.fill(mapped, theta, constants, wanted, sign, precise=self.cancels)
        for own in self._eliminated:
            own.fill(mapped)
        mapped.values = list(map(rounded, values))
        return mapped

    def propagate(self, mapped: MappedParameters, rows: list[Any], centres: Sequence[Any]) -> list[Any]:
        """The Jacobian of the map times a matrix that has a row for each entry of ``theta``."""
        rows = [lift(row) for row in rows] if self.cancels else list(rows)
        # As arrays the distances multiply a row in half the time that a float takes.
        shift_coefficients(rows, self._shifts, [np.asarray(-_as_column(centre)) for centre in centres])
        propagated = []
        for derivatives in mapped.derivatives:
            total = None
            for k, own in derivatives:
                term = rows[k] if own is None else rows[k] * _as_column(own)
                total = term if total is None else total + term
            if total is None:  # constraints have left this parameter no freedom
                total = np.zeros(np.shape(rounded(rows[0]))[-1] if rows else 0)
            propagated.append(rounded(total))
        return propagated


def _changes_sizes(sign: Symbol, solutions: Sequence[Expr]) -> bool:
    """The sign of ``a`` in ``a^2*x`` changes no size. That of ``a - b`` in ``(a - b)^2*x + b`` does."""
    pairs = (
        (solution.xreplace({sign: S.One}), solution.xreplace({sign: S.NegativeOne})) for solution in solutions
    )
    return any(other not in (one, -one) for one, other in pairs)


def _as_column(value: Any) -> Any:
    """A value for each group or curve, shaped to multiply a row for each."""
    if isinstance(value, DoubleDouble):
        return DoubleDouble(_as_column(value.hi), _as_column(value.lo))
    return value[..., None] if isinstance(value, np.ndarray) else value


class _CompiledElimination:
    """A parameter that a constraint has removed, from those that it follows."""

    def __init__(self, own_position: int, value: Expr, position: Mapping[Symbol, int]) -> None:
        others = sorted(symbols_in(value), key=position.__getitem__)
        self._position, self._others = own_position, [position[s] for s in others]
        self._program = Program(others, [value, *(derivative(value, s) for s in others)])

    def fill(self, mapped: MappedParameters) -> None:
        value, *weights = self._program.precise(*(mapped.values[j] for j in self._others))
        mapped.values[self._position] = value
        mapped.derivatives[self._position] = [
            (k, weight if own is None else own * weight)
            for j, weight in zip(self._others, map(rounded, weights), strict=True)
            for k, own in mapped.derivatives[j]
        ]


class _CompiledInverse:
    """One rewrite's inverse. A branch of it is a choice of its signs, and of whole turns of its angles."""

    def __init__(
        self,
        rewrite: Rewrite,
        position: Mapping[Symbol, int],
        in_theta: Mapping[Symbol, int],
        constants: Sequence[Symbol],
    ) -> None:
        inverse = rewrite.inverse
        parameters, solutions = list(inverse.solutions), list(inverse.solutions.values())
        used = frozenset().union(*map(symbols_in, solutions))
        inputs = dict(zip(inverse.coefficients, rewrite.columns, strict=True))
        inputs |= {q: k for q, k in in_theta.items() if q in used}
        pairs = [(i, s) for i, solution in enumerate(solutions) for s in inputs if s in symbols_in(solution)]
        self._positions, self._inputs = [position[p] for p in parameters], list(inputs.values())
        self._derivative_pairs = [(i, inputs[s]) for i, s in pairs]
        self._signed = [parameters.index(p) for p in inverse.signs.values()]
        self._periodic = [parameters.index(p) for p in inverse.turns.values()]
        self.angles = [self._positions[i] for i in self._periodic]
        plain = [solution for i, solution in enumerate(solutions) if i not in self._periodic]
        self.nontrivial_signs = [i for i, sign in enumerate(inverse.signs) if _changes_sizes(sign, plain)]
        arguments = [*inputs, *constants, *inverse.signs, *inverse.turns]
        periods = [derivative(inverse.solutions[p], turn) for turn, p in inverse.turns.items()]
        self._with_periods = Program(arguments, solutions + periods)
        self._with_derivatives = Program(
            arguments, solutions + [derivative(solutions[i], s) for i, s in pairs]
        )

    def fill(
        self,
        mapped: MappedParameters,
        theta: list[Any],
        constants: Sequence[Any],
        wanted: Sequence[StartAndBounds],
        flipped: int | None,
        precise: bool,
    ) -> None:
        """Write this rewrite's parameters into ``mapped``."""
        exact = [*(theta[k] for k in self._inputs), *constants]
        plain = [rounded(value) for value in exact]
        branch = self._best_branch(plain, [wanted[i] for i in self._positions])
        if flipped is not None:
            signs = [-sign if i == flipped else sign for i, sign in enumerate(branch[: len(self._signed)])]
            branch, _ = self._branch_with(signs, plain, [wanted[i] for i in self._positions])
        results = (
            self._with_derivatives.precise(*exact, *branch)
            if precise
            else self._with_derivatives(*plain, *branch)
        )
        count = len(self._positions)
        for i, value in zip(self._positions, results[:count], strict=True):
            mapped.values[i], mapped.derivatives[i] = value, []
        for (i, k), own in zip(self._derivative_pairs, results[count:], strict=True):
            mapped.derivatives[self._positions[i]].append((k, own))

    def _best_branch(self, inputs: list[Any], wanted: list[StartAndBounds]) -> list[Any]:
        if not self._signed and not self._periodic:
            return []
        best: list[Any] = []
        least: Any = np.inf
        tried = min(len(self._signed), _MOST_SIGNS_TRIED)
        for choice in itertools.product((1.0, -1.0), repeat=tried):
            branch, penalty = self._branch_with(
                [*choice, *[1.0] * (len(self._signed) - tried)], inputs, wanted
            )
            if best:
                branch = [np.where(penalty < least, new, old) for new, old in zip(branch, best, strict=True)]
            best, least = branch, np.minimum(penalty, least)
            if not np.any(least):
                break
        return best

    def _branch_with(
        self, signs: list[float], inputs: list[Any], wanted: list[StartAndBounds]
    ) -> tuple[list[Any], Any]:
        """These signs with their best turns, and the penalty of that branch."""
        turns: list[Any] = [0.0] * len(self._periodic)
        values = self._with_periods(*inputs, *signs, *turns)
        penalty: Any = 0.0
        for t, i in enumerate(self._periodic):
            period = values[len(wanted) + t]
            turns[t] = whole_periods(values[i], np.abs(period), wanted[i]) * np.sign(period)
            values = self._with_periods(*inputs, *signs, *turns)
            penalty = penalty + _zero_for_nan(np.abs((values[i] - wanted[i].start) / period))
        for i in self._signed:
            penalty = (
                penalty + _NEGATIVE * (values[i] < 0) + _AGAINST_START * (values[i] * wanted[i].start < 0)
            )
        for value, own in zip(values, wanted, strict=False):
            penalty = penalty + _OUT_OF_BOUNDS * ((value < own.lower) | (value > own.upper) | np.isnan(value))
            if self.nontrivial_signs:
                distance = np.abs(value - own.start) / (np.abs(value) + np.abs(own.start))
                penalty = penalty + _FAR_FROM_START * _zero_for_nan(distance)
        return [*signs, *turns], penalty


def whole_periods(value: Any, period: Any, wanted: StartAndBounds) -> Any:
    """How many periods to add to a value to be nearest its start, or else zero, within its bounds."""
    count = np.floor((_zero_for_nan(wanted.start) - value) / period + 0.5)
    fewest, most = np.ceil((wanted.lower - value) / period), np.floor((wanted.upper - value) / period)
    return _zero_for_nan(np.where(fewest <= most, np.clip(count, fewest, most), count))


def _zero_for_nan(values: Any) -> Any:
    """``np.nan_to_num`` takes several times as long."""
    return np.where(np.isnan(values), 0.0, values)
