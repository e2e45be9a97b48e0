"""The solutions of a system of differential equations, with their derivatives by its parameters."""

import threading
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.solvers.cases import by_case
from symfit_lin.solvers.matrix_exponential import propagated
from symfit_lin.solvers.rosenbrock import integrated
from symfit_lin.solvers.switch_times import SwitchTimes

Compiled = Callable[..., list[Any]]

ACCURACY = 1e-10
"""Of an integrated solution, relative to its size."""
_TOLERANCE, _SCOUTING_TOLERANCE = 1e-12, 1e-5
_LOOSENINGS = (1, 1e2, 1e4)  # factors on the tolerance, which are tried in turn
_SMALL_STATE = 1e-2  # of a state's scale: below this, its error is absolute
_DEEPEST_FALL = 1e-30  # of an initial value: a state is followed so far down
_MOST_STEPS = 20_000  # between two times; a solution that needs more has blown up, or chatters
_DIFFERENCE, _ROUGH_DIFFERENCE = 1e-4, 1e-5  # relative steps of a parameter
_WIDE_DIFFERENCE = 1e-2  # likewise, between rough solutions that take unlike steps
_INSIDE = 1e-13  # of the time: so far inside a piece between two breaks are its ends evaluated
_SHORTEST_PIECE = 4  # times that
_ONE_AT_A_TIME = threading.RLock()  # LSODA keeps its state in globals


@dataclass(frozen=True, eq=False)
class _Solver:
    """A function of the time and the parameters.

    Its entries are the solutions, and then their derivatives by each of the ``varied`` parameters in turn.
    """

    start: float
    varied: tuple[int, ...]

    def __call__(self, t: Array, *parameters: Array) -> Array:
        with np.errstate(all="ignore"):
            return by_case(self._both_ways, t, parameters)

    def _both_ways(self, times: Array, cases: Sequence[Array]) -> Array:
        table, earlier = np.reshape(cases, (len(cases), -1 if len(cases) else 1)), times < self.start
        pieces = [self.solve(times[earlier][::-1], table)[..., ::-1]] if earlier.any() else []
        if not earlier.all():
            pieces.append(self.solve(times[~earlier], table))
        return np.concatenate(pieces, axis=-1)

    def solve(self, times: Array, cases: Array) -> Array:
        """``times`` lead away from the start, and ``cases`` has a row for each parameter."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class LinearSolver(_Solver):
    """``y' = M y``, from each of some unit vectors.

    The entries run through the states and then through those.

    ``matrix`` gives M by rows, and then its derivative by each parameter that may be varied.
    """

    matrix: Compiled
    size: int
    sources: tuple[int, ...]

    def solve(self, times: Array, cases: Array) -> Array:
        count, layers = cases.shape[1], 1 + len(self.varied)
        entries = _stacked(self.matrix(*cases)[: layers * self.size**2], (count,))
        matrix = entries.reshape(layers, self.size, self.size, count).transpose(0, 3, 1, 2)
        values = propagated(matrix, np.eye(self.size)[:, self.sources], times - self.start)
        return values.transpose(0, 2, 3, 1, 4).reshape(-1, count, len(times))


@dataclass(frozen=True, eq=False)
class Integrator(_Solver):
    """``y' = f(t, y, p)``.

    Attributes
    ----------
    initial : callable
        Of the parameters: the initial values, and then their derivatives by each that may be varied.
    breaks : SwitchTimes or None
        Where an integration must stop, so as not to miss anything.
    rates, with_slopes, with_sensitivities : callable
        Of the time, the states and the parameters: f; f with its derivatives by the time and its Jacobian;
        and f with its Jacobian and its derivatives by each parameter that may be varied.
    has_moving_jumps : bool
        Whether f jumps where the parameters decide, which its derivatives do not show.
    """

    size: int
    initial: Compiled
    breaks: SwitchTimes | None
    rates: Compiled
    with_slopes: Compiled
    with_sensitivities: Compiled
    has_moving_jumps: bool
    is_rough: bool = False

    @property
    def rough(self) -> "Integrator":
        return replace(self, is_rough=True)

    def solve(self, times: Array, cases: Array) -> Array:
        if times[-1] == self.start:
            values = self.initial(*cases)[: self.size * (1 + len(self.varied))]
            return _stacked(values, cases.shape[1:])[..., None]
        if self.is_rough:
            return self._roughly(times, cases)
        solve = (
            self._by_differences if self.has_moving_jumps else partial(self._exactly, count=len(self.varied))
        )
        return np.stack([solve(times, own) for own in cases.T], axis=1)

    def _breaks(self, times: Array, cases: Array) -> Array:
        """A column for each case."""
        return (
            np.zeros((0, cases.shape[1]))
            if self.breaks is None
            else self.breaks(self.start, times[-1], cases)
        )

    def _roughly(self, times: Array, cases: Array) -> Array:
        if self.has_moving_jumps and self.varied:  # each variant needs steps of its own
            return self._differences(replace(self, varied=())._roughly, times, cases, _WIDE_DIFFERENCE)
        steps = _ROUGH_DIFFERENCE * _sizes(cases[list(self.varied)])
        variants = np.repeat(cases[..., None], 1 + len(self.varied), axis=-1)
        for n, j in enumerate(self.varied):
            variants[j, :, n + 1] += steps[n]
        parameters, shape = list(variants), variants.shape[1:]
        values = integrated(
            lambda t, y: _stacked(self.rates(t, *y, *parameters), shape),
            lambda t, y: _stacked(self.with_slopes(t, *y, *parameters), shape),
            _stacked(self.initial(*parameters)[: self.size], shape),
            self.start,
            times,
            np.nan_to_num(self._breaks(times, cases), nan=np.nan, posinf=np.nan),
        )
        values[:, :, 1:] = (values[:, :, 1:] - values[:, :, :1]) / steps.T[..., None]
        return values.transpose(2, 0, 1, 3).reshape(-1, shape[0], len(times))

    def _by_differences(self, times: Array, case: Array) -> Array:
        return self._differences(self._exactly, times, case, _DIFFERENCE)

    def _differences(
        self, solve: Callable[[Array, Array], Array], times: Array, cases: Array, share: float
    ) -> Array:
        pieces = [solve(times, cases)]
        for j in self.varied:
            step = np.zeros(cases.shape)
            step[j] = share * _sizes(cases[j])
            pieces.append(
                (solve(times, cases + step) - solve(times, cases - step)) / (2 * step[j][..., None])
            )
        return np.concatenate(pieces)

    def _exactly(self, times: Array, case: Array, count: int = 0) -> Array:
        """With the sensitivities to so many parameters. A first pass finds the size of each state."""
        size, parameters = self.size, list(case)
        initial = np.array(self.initial(*parameters)[: size * (1 + count)], float)

        def rates(y: Array, t: float) -> list[Any]:
            return self.rates(np.float64(t), *y, *parameters)

        def with_sensitivities(y: Array, t: float) -> Array:
            values = np.array(self.with_sensitivities(np.float64(t), *y[:size], *parameters), float)
            values[size:] = np.where(np.isfinite(values[size:]), values[size:], 0.0)
            jacobian, direct = values[size : size + size**2].reshape(size, size), values[size + size**2 :]
            return np.concatenate(
                [values[:size], (y[size:].reshape(count, size) @ jacobian.T).ravel() + direct]
            )

        def jacobian(y: Array, t: float) -> Array:
            """Its diagonal blocks alone, which are all that Newton's iteration needs."""
            block = np.array(self.with_slopes(np.float64(t), *y[:size], *parameters)[2 * size :], float)
            return np.kron(
                np.eye(len(y) // size), np.nan_to_num(block, posinf=0, neginf=0).reshape(size, size)
            )

        run = partial(self._lsoda, times, self._breaks(times, case[:, None])[:, 0], jacobian)
        scales = _scales(partial(run, rates), initial[:size])
        if scales is None:
            return np.full((len(initial), len(times)), np.nan)
        usual, least = (_TOLERANCE * _SMALL_STATE * own for own in scales)
        of_sensitivities = np.outer(1 / (_SMALL_STATE**2 * _sizes(case[list(self.varied[:count])])), usual)
        # Across a jump that a state throws, no step may be short enough for the tightest tolerance.
        attempts = [(factor, usual) for factor in _LOOSENINGS]
        if not np.array_equal(least, usual):
            attempts.insert(0, (1, least))
        for factor, floors in attempts:
            atol = factor * np.r_[floors, of_sensitivities.ravel()]
            values = run(with_sensitivities if count else rates, initial, factor * _TOLERANCE, atol)
            if np.isfinite(values).all():
                break
        return values

    def _lsoda(
        self, times: Array, breaks: Array, jacobian: Any, rates: Any, y: Array, rtol: float, atol: Any
    ) -> Array:
        """It turns to a stiff method where it needs one. Each piece between two breaks starts afresh."""
        from scipy.integrate import odeint

        way, out = np.sign(times[-1] - self.start), np.full((len(y), len(times)), np.nan)
        if np.isinf(breaks).any():
            return out
        inner = breaks[(way * breaks > way * self.start) & (way * breaks < way * times[-1])]
        for first, last in pairwise([self.start, *way * np.unique(way * inner), times[-1]]):
            chosen = (way * times >= way * first) & (way * times <= way * last)
            margin = _INSIDE * max(abs(first), abs(last))
            ends = sorted([first + way * margin, last - way * margin])
            if abs(last - first) <= _SHORTEST_PIECE * margin:
                out[:, chosen] = y[:, None]
                continue
            # LSODA refuses a first output that lies within rounding of its start.
            grid = np.r_[first, np.where(np.abs(times - first) <= margin, first, times)[chosen], last]
            inside = partial(_within, rates, *ends) if len(breaks) else rates
            with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"):
                values, report = odeint(
                    inside, y, grid, Dfun=jacobian, full_output=True, rtol=rtol, atol=atol, tcrit=[last],
                    mxstep=_MOST_STEPS,
                )  # fmt: skip
            if "successful" not in report["message"]:
                return np.full(out.shape, np.nan)
            out[:, chosen], y = values[1:-1].T, values[-1]
        return out


def _scales(run: Callable[[Array, float, Array], Array], initial: Array) -> tuple[Array, Array] | None:
    """From a rough pass, two sizes of each state to measure its errors by. None if there is no solution.

    The first is its initial value or, if that is zero, its largest. The second is the least that it takes on,
    if it keeps one sign: what grows again from there magnifies the errors that were made then.
    """
    sizes = np.abs(initial)
    unseen = _SCOUTING_TOLERANCE**2 * min(sizes[sizes > 0], default=_SCOUTING_TOLERANCE)
    fine = np.where(sizes > 0, _DEEPEST_FALL * sizes, unseen)
    coarse = np.full(len(sizes), max(_SCOUTING_TOLERANCE**2 * sizes.max(), unseen))
    for floors in (fine, coarse):
        path = np.column_stack([initial, run(initial, _SCOUTING_TOLERANCE, floors)])
        if np.isfinite(path).all():
            break
    else:
        return None
    usual = np.maximum(np.where(sizes > 0, sizes, np.abs(path).max(1)), floors)
    seen = np.where(np.abs(path) > floors[:, None] / _SCOUTING_TOLERANCE, path, np.nan)
    changes_sign = (seen > 0).any(1) & (seen < 0).any(1)
    return usual, np.where(changes_sign, usual, np.fmin(usual, np.fmin.reduce(np.abs(seen), axis=1)))


def _within(rates: Any, low: float, high: float, y: Array, t: float) -> Any:
    return rates(y, min(max(t, low), high))


def _sizes(values: Array) -> Array:
    return np.where(values == 0, 1.0, np.abs(values))


def _stacked(values: Sequence[Any], shape: tuple[int, ...]) -> Array:
    out = np.empty((len(values), *shape))
    for i, own in enumerate(values):
        out[i] = own
    return out
