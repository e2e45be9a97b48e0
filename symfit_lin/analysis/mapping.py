"""From the solver's coefficients back to the user's parameters, with the derivatives that carry errors.

Values are floats, double-doubles, or arrays of either with one entry for each group or curve.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sympy import Symbol

from symfit_lin.analysis.algebra import derivative
from symfit_lin.analysis.constraints import Affine
from symfit_lin.analysis.form import Form, Rewrite
from symfit_lin.analysis.kernel import Shift, shift_coefficients
from symfit_lin.formula.expressions import symbols_in
from symfit_lin.formula.program import Program
from symfit_lin.linalg.doubledouble import DD, lift, rounded

_MOST_SIGNS_TRIED = 4
# What an answer loses by, in periods between a phase and its start. The least loss wins.
_OUT_OF_BOUNDS, _AGAINST_START, _NEGATIVE = 1e6, 1e3, 0.25


class Wish(NamedTuple):
    """What the user said of one parameter. A start of NaN means none."""

    start: Any = np.nan
    lower: Any = -np.inf
    upper: Any = np.inf


@dataclass(slots=True)
class Mapped:
    """The parameters' values, and for each its slopes by coefficient and then by nonlinear parameter."""

    values: list[Any]
    slopes: list[list[tuple[int, Any]]]


class ParameterMap:
    def __init__(
        self,
        form: Form,
        shifts: Sequence[Shift],
        parameters: Sequence[Symbol],
        constants: Sequence[Symbol],
        eliminated: Mapping[Symbol, Affine],
    ) -> None:
        place = {p: i for i, p in enumerate(parameters)}
        sources = {p: len(form.basis) + j for j, p in enumerate(form.nonlinear)}
        self._count, self._shifts = len(parameters), shifts
        self._direct = [(place[p], k) for p, k in (form.linear | sources).items()]
        self._undo = [_Undo(rewrite, place, sources, constants) for rewrite in form.rewrites]
        self._eliminated = [
            (place[p], DD.exact(e.constant), [(place[s], float(w)) for s, w in e.weights.items()])
            for p, e in eliminated.items()
        ]
        shifted = {low for low, _, _ in shifts}
        # The vertex of a parabola in Unix time is a small difference of huge coefficients.
        self.cancels = any(shifted.intersection(rewrite.columns) for rewrite in form.rewrites)

    def apply(
        self, theta: list[Any], centres: Sequence[Any], constants: Sequence[Any], wishes: Sequence[Wish]
    ) -> Mapped:
        """``theta`` holds the coefficients of the centred columns, then the nonlinear parameters."""
        theta = list(theta)
        shift_coefficients(theta, self._shifts, [-centre for centre in centres])
        values: list[Any] = [None] * self._count
        slopes: list[list[tuple[int, Any]]] = [[]] * self._count
        for i, k in self._direct:
            values[i], slopes[i] = theta[k], [(k, None)]
        for undo in self._undo:
            undo.apply(theta, constants, wishes, self.cancels, values, slopes)
        for i, constant, weights in self._eliminated:
            values[i] = sum((lift(values[j]) * weight for j, weight in weights), constant)
            slopes[i] = [(k, w if slope is None else slope * w) for j, w in weights for k, slope in slopes[j]]
        return Mapped(list(map(rounded, values)), slopes)

    def carry(self, mapped: Mapped, rows: list[Any], centres: Sequence[Any]) -> list[Any]:
        """The Jacobian of the map times a matrix that has a row for each entry of ``theta``."""
        rows = [lift(row) for row in rows] if self.cancels else list(rows)
        shift_coefficients(rows, self._shifts, [-_per_row(centre) for centre in centres])
        carried = []
        for slopes in mapped.slopes:
            total = None if slopes else np.zeros(np.shape(rounded(rows[0]))[-1] if rows else 0)
            for k, slope in slopes:
                term = rows[k] if slope is None else rows[k] * _per_row(slope)
                total = term if total is None else total + term
            carried.append(rounded(total))
        return carried


def _per_row(value: Any) -> Any:
    if isinstance(value, DD):
        return DD(_per_row(value.hi), _per_row(value.lo))
    return value[..., None] if isinstance(value, np.ndarray) else value


class _Undo:
    """One rewrite's inverse, which picks among equivalent answers by the user's wishes."""

    def __init__(
        self,
        rewrite: Rewrite,
        place: Mapping[Symbol, int],
        sources: Mapping[Symbol, int],
        constants: Sequence[Symbol],
    ) -> None:
        inverse = rewrite.inverse
        names, solutions = list(inverse.solutions), list(inverse.solutions.values())
        used = frozenset().union(*map(symbols_in, solutions))
        inputs = dict(zip(inverse.coefficients, rewrite.columns, strict=True))
        inputs |= {q: k for q, k in sources.items() if q in used}
        order = {symbol: i for i, symbol in enumerate(inputs)}
        pairs = [
            (i, s)
            for i, solution in enumerate(solutions)
            for s in sorted(symbols_in(solution) & order.keys(), key=order.__getitem__)
        ]
        self._places, self._inputs = [place[p] for p in names], list(inputs.values())
        self._pairs = [(i, inputs[s]) for i, s in pairs]
        self._signs = [names.index(p) for p in inverse.signs.values()]
        self._turns = [names.index(p) for p in inverse.turns.values()]
        arguments = [*inputs, *constants, *inverse.signs, *inverse.turns]
        periods = [derivative(inverse.solutions[p], k) for k, p in inverse.turns.items()]
        self._values = Program(arguments, solutions + periods)
        self._all = Program(arguments, solutions + [derivative(solutions[i], s) for i, s in pairs])

    def apply(
        self,
        theta: list[Any],
        constants: Sequence[Any],
        wishes: Sequence[Wish],
        precise: bool,
        values: list[Any],
        slopes: list[list[tuple[int, Any]]],
    ) -> None:
        exact = [*(theta[k] for k in self._inputs), *constants]
        plain = [rounded(value) for value in exact]
        branch = self._best_branch(plain, [wishes[i] for i in self._places])
        results = self._all.precise(*exact, *branch) if precise else self._all(*plain, *branch)
        for i, value in zip(self._places, results, strict=False):
            values[i], slopes[i] = value, []
        for (i, k), slope in zip(self._pairs, results[len(self._places) :], strict=True):
            slopes[self._places[i]].append((k, slope))

    def _best_branch(self, inputs: list[Any], wishes: list[Wish]) -> list[Any]:
        if not self._signs and not self._turns:
            return []
        best: list[Any] = []
        least = np.inf
        free = min(len(self._signs), _MOST_SIGNS_TRIED)
        for choice in itertools.product((1.0, -1.0), repeat=free):
            signs = [*choice, *[1.0] * (len(self._signs) - free)]
            turns: list[Any] = [0.0] * len(self._turns)
            values, loss = self._values(*inputs, *signs, *turns), 0.0
            for t, i in enumerate(self._turns):
                period = values[len(wishes) + t]
                turns[t] = whole_periods(values[i], np.abs(period), wishes[i]) * np.sign(period)
                values = self._values(*inputs, *signs, *turns)
                loss = loss + np.nan_to_num(np.abs((values[i] - wishes[i].start) / period))
            for i in self._signs:
                loss = loss + _NEGATIVE * (values[i] < 0) + _AGAINST_START * (values[i] * wishes[i].start < 0)
            for value, wish in zip(values, wishes, strict=False):
                loss = loss + _OUT_OF_BOUNDS * ((value < wish.lower) | (value > wish.upper) | np.isnan(value))
            branch = [*signs, *turns]
            if best:
                branch = [np.where(loss < least, a, b) for a, b in zip(branch, best, strict=True)]
            best = branch
            least = np.minimum(loss, least)
            if not np.any(least):
                break
        return best


def whole_periods(value: Any, period: Any, wish: Wish) -> Any:
    """How many periods to add to a value to be nearest its start, or else zero, within its bounds."""
    count = np.floor((np.nan_to_num(wish.start) - value) / period + 0.5)
    fewest, most = np.ceil((wish.lower - value) / period), np.floor((wish.upper - value) / period)
    return np.nan_to_num(np.where(fewest <= most, np.clip(count, fewest, most), count))
