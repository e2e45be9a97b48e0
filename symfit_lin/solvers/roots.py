"""The root of an equation that lies nearest a guess, for many rows at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from symfit_lin.linalg.arrays import Array

_MOST_WIDENINGS, _MOST_STEPS = 90, 120
_CAREFUL_WIDENINGS = 8  # these double the reach, and later ones multiply it by more
_FAST_GROWTH = 8.0
_LEAST_REACH = 1e-9  # of the guess
_ARRIVED = 4 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class NearestRoot:
    """``program`` gives the residual of the equation and its slope, from the unknown and the arguments.

    A bracket is widened about the guess until the residual changes sign. Newton's steps then close in, with a
    bisection in place of any that leaves the bracket or gains too little. With no root, the value is NaN.
    """

    program: Callable[..., list[Any]]

    def __call__(self, guess: Array, *arguments: Array) -> Array:
        shape = np.broadcast_shapes(*map(np.shape, (guess, *arguments)))
        flat = [np.broadcast_to(own, shape).ravel() if np.ndim(own) else own for own in arguments]

        def evaluate(y: Array, rows: Array) -> list[Array]:
            values = self.program(y, *(own[rows] if np.ndim(own) else own for own in flat))
            return [own * np.ones(len(rows)) for own in values]

        start = np.broadcast_to(guess, shape).astype(float).ravel()
        with np.errstate(all="ignore"):
            return _closed_in(evaluate, *_brackets(evaluate, start)).reshape(shape)


_Evaluate = Callable[[Array, Array], list[Array]]


def _brackets(evaluate: _Evaluate, guess: Array) -> tuple[Array, Array]:
    """The two ends for each row, and the residuals there. They are NaN if none was found."""
    rows: Array = np.arange(len(guess))
    ends, residuals = np.full((2, 2, len(guess)), np.nan)
    value, slope = evaluate(guess, rows)
    newton, size = np.abs(value / slope), np.where(guess == 0, 1.0, np.abs(guess))
    reach = np.where(newton < np.inf, np.clip(newton, _LEAST_REACH * size, size), 0.01 * size)
    # For each side: the last point that has a value, that value, and the nearest point beyond the domain.
    last, at_last, outside = np.array([[guess, guess], [value, value], np.full((2, len(guess)), np.nan)])
    sides = np.array([[-1.0], [1.0]])
    for turn in range(_MOST_WIDENINGS):
        trial = np.where(np.isnan(outside), guess[rows] + sides * reach, (last + outside) / 2)
        at_trial = np.array([evaluate(own, rows)[0] for own in trial])
        crosses = (np.sign(at_trial) != np.sign(at_last)) & ~np.isnan(at_trial) & ~np.isnan(at_last)
        share = np.nan_to_num(at_last / (at_last - at_trial))
        side = np.where(crosses, np.abs(last + share * (trial - last) - guess[rows]), np.inf).argmin(0)
        found = np.flatnonzero(crosses.any(0))
        chosen = side[found], found
        ends[:, rows[found]], residuals[:, rows[found]] = (
            (last[chosen], trial[chosen]),
            (at_last[chosen], at_trial[chosen]),
        )

        has_value, had_value = ~np.isnan(at_trial), ~np.isnan(at_last)
        outside = np.where(had_value & ~has_value, trial, np.where(has_value & ~had_value, last, outside))
        is_taken = has_value | ~had_value
        last, at_last = np.where(is_taken, trial, last), np.where(is_taken, at_trial, at_last)
        reach = reach * (2.0 if turn < _CAREFUL_WIDENINGS else _FAST_GROWTH)
        going = ~crosses.any(0) & np.isfinite(reach + guess[rows])
        if not going.any():
            break
        rows, reach, last, at_last, outside = (
            own[..., going] for own in (rows, reach, last, at_last, outside)
        )
    return ends, residuals


def _closed_in(evaluate: _Evaluate, ends: Array, residuals: Array) -> Array:
    roots = np.full(ends.shape[1], np.nan)
    rows = np.flatnonzero(~np.isnan(ends[0]))
    ends, residuals = ends[:, rows], residuals[:, rows]
    below, above = np.where(residuals[0] < residuals[1], ends, ends[::-1])
    y, before = (
        np.where(np.abs(residuals[0]) <= np.abs(residuals[1]), ends[0], ends[1]),
        2 * np.abs(above - below),
    )
    largest = np.abs(residuals).max(0)
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        value, slope = evaluate(y, rows)
        below, above = np.where(value < 0, y, below), np.where(value > 0, y, above)
        step = np.where(value == 0, 0.0, -value / slope)
        is_tiny = (np.abs(step) <= _ARRIVED * np.abs(y)) & np.isfinite(slope)
        is_good = (
            ((y + step - below) * (y + step - above) <= 0) & (np.abs(step) < before / 2) & np.isfinite(slope)
        )
        step = np.where(is_good | is_tiny | (value == 0), step, (below + above) / 2 - y)
        y, before = y + step, np.abs(step)
        is_done = before <= _ARRIVED * np.abs(y)
        # A change of sign may be a pole.
        roots[rows[is_done]] = np.where(np.abs(value) <= largest, y, np.nan)[is_done]
        rows, y, before, below, above, largest = (
            own[~is_done] for own in (rows, y, before, below, above, largest)
        )
    return roots
