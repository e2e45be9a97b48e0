"""Integrates many cases of one small system together, roughly, for a search.

The method is RODAS3 (Sandu and others, 1997). It is stable for any stiffness, so a candidate with absurd
rates costs no more than a good one. Each case has steps of its own. One that blows up, or needs too many, is
NaN.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.tolerances import TINY

TOLERANCE = 1e-3
_SMALL_STATE = 1e-3  # of the largest that a state has been: below this, its error is absolute
_TURNING_STATE = 0.3  # likewise, for one that has passed through zero
_MOST_STEPS = 400
_STEPS_A_BREAK, _STEPS_A_TIME, _MOST_FURTHER_STEPS = 8, 1, 1500  # more data may show more cycles
_FIRST_STEP = 1e-4  # of the span
_LEAST_STEP = 1e-13  # likewise
_INSIDE = 1e-7  # of a step
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.9, 0.15, 6.0

Rates = Callable[[Array, Array], Array]
"""From the times and the states to an array with a first axis of quantities."""


def integrated(
    rates: Rates,
    with_slopes: Rates,
    initial: Array,
    start: float,
    times: Array,
    breaks: Array,
) -> Array:
    """The states at ``times``, which lead away from ``start``, along a last axis.

    ``initial`` has the axes (states, cases, variants). The variants of a case differ slightly in their
    parameters, and share its steps, so that their differences are smooth. ``with_slopes`` gives the rates,
    then their derivatives by the time, and then their Jacobian by rows. No step crosses one of the
    ``breaks``, which have the axes (breaks, cases).
    """
    span, count = times[-1] - start, initial.shape[1]
    # Here time is counted in spans, from 0 to 1.
    stops = np.vstack([(breaks - start) / span, np.ones(count)])
    most_steps = _MOST_STEPS + min(
        _STEPS_A_BREAK * len(breaks) + _STEPS_A_TIME * len(times), _MOST_FURTHER_STEPS
    )
    at, y, wanted = np.zeros(count), initial, np.full(count, _FIRST_STEP)
    largest, is_going = np.abs(y[..., 0]), np.isfinite(y).all((0, 2))
    has_turned = np.zeros(largest.shape, bool)
    steps: list[_Step] = []
    while len(steps) < most_steps and (is_going.any() or not steps):
        stop = np.where(stops > at + _LEAST_STEP, stops, 1.0).min(0)
        h = np.minimum(wanted, stop - at) * is_going
        # Both ends lie just inside the step, and so on the right side of a break.
        t, dt = start + span * (at + _INSIDE * h), span * h * (1 - 2 * _INSIDE)
        change, bend, error = _step(rates, with_slopes, t[:, None], dt[:, None], y)
        size = np.maximum(np.abs(y + change), np.abs(y))[..., 0]
        size = np.where(has_turned, np.maximum(size, _TURNING_STATE * largest), size)
        size += _SMALL_STATE * np.maximum(largest, _SMALL_STATE * np.maximum(largest, size).max(0)) + TINY
        excess = (np.abs(error[..., 0]) / size).max(0) / TOLERANCE
        is_taken = is_going & (excess <= 1)
        change, bend = (np.where(is_taken[:, None], own, 0.0) for own in (change, bend))
        steps.append(_Step(at, h * is_taken, y, change, bend))
        has_turned |= (y * (y + change) < 0)[..., 0]
        at, y = at + h * is_taken, y + change
        largest = np.maximum(largest, np.abs(y[..., 0]))
        factor = np.fmax(np.minimum(_SAFETY * excess ** (-1 / 3), _MOST_FACTOR), _LEAST_FACTOR)
        wanted = np.where(is_taken & (h < wanted), wanted, h * factor)
        is_going &= (at < 1 - _LEAST_STEP) & (wanted > _LEAST_STEP)
    has_arrived = at >= 1 - _LEAST_STEP
    return np.where(has_arrived[:, None, None], _interpolated(steps, (times - start) / span), np.nan)


class _Step(NamedTuple):
    """For each case. ``bend`` is half the second derivative times the squared length."""

    start: Array
    length: Array
    y: Array
    change: Array
    bend: Array


def _step(rates: Rates, with_slopes: Rates, t: Array, dt: Array, y: Array) -> tuple[Array, Array, Array]:
    """The change of the states, its bend, and its error."""
    size, values = len(y), with_slopes(t, y)
    values[size:] = np.where(np.isfinite(values[size:]), values[size:], 0.0)
    rate, by_time = dt * values[:size], dt * dt * values[size : 2 * size]
    matrix = -dt * values[2 * size :]
    matrix[:: size + 1] += 2
    inverse = _inverse(matrix.reshape(size, *y.shape))
    k1 = (inverse * (rate + by_time / 2)).sum(1)
    k2 = (inverse * (rate + 1.5 * by_time + 4 * k1)).sum(1)
    k3 = (inverse * (dt * rates(t + dt, y + 2 * k1) + k1 - k2)).sum(1)
    second_order = 2 * k1 + k3
    k4 = (inverse * (dt * rates(t + dt, y + second_order) + k1 - k2 - 8 / 3 * k3)).sum(1)
    return second_order + k4, k2 - 3 * k1, k4


def _inverse(matrix: Array) -> Array:
    """Of matrices along the first two axes, in place. A step that would need pivoting is too long anyway."""
    for j in range(len(matrix)):
        scale, column = 1 / matrix[j, j], matrix[:, j].copy()
        matrix[:, j], matrix[j, j] = 0.0, 1.0
        row = matrix[j] * scale
        matrix -= column[:, None] * row
        matrix[j] = row
    return matrix


def _interpolated(steps: list[_Step], places: Array) -> Array:
    start, length, y, change, bend = map(np.array, zip(*steps, strict=True))
    cases = np.arange(start.shape[1])[:, None]
    chosen = np.array([np.searchsorted(ends, places - _LEAST_STEP) for ends in (start + length).T])
    chosen = chosen.clip(0, len(steps) - 1)
    share = ((places - start[chosen, cases]) / (length[chosen, cases] + TINY)).clip(0, 1)[..., None, None]
    y, change, bend = (own[chosen, :, cases] for own in (y, change, bend))
    return np.asarray((y + share * (change - (1 - share) * bend)).transpose(2, 0, 3, 1))
