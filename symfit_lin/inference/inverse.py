"""Inverse prediction: the value of the variable at which a calibration curve gives a reading.

The interval holds every x at which the reading lies within the prediction band (Fieller, 1954). Unlike the
value ± its error, that is lopsided where the curve bends, and open where it levels off.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symfit_lin.data.points import Points
from symfit_lin.errors import DataError, warn
from symfit_lin.inference.bands import curve_errors
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array
from symfit_lin.wording import counted, listed, significant

_POINTS_INSIDE = 2000
_DISTANCES_OUTSIDE = np.geomspace(1e-4, 1e9, 400)  # in spans of the fitted range
_HALVINGS = 64
_JUMP = 1e-6  # of the curve's change over a bracket: if more is left at its end, it held a pole or a step
_SAME_ROOT = 1e-9  # of the span

ReadingErrors = Callable[[Points, Array], Array]
"""The σ of the reading, if it were taken at these points, where the curve has these values."""


@dataclass(frozen=True)
class InversePrediction:
    """The value of the variable that a reading stands for. For an array of readings, each is an array.

    Attributes
    ----------
    value : float
    stderr : float
        To first order, from the errors of the curve and of the reading.
    interval : (lower, upper)
        A side is infinite if the curve never leaves the reach of the reading there.

    Examples
    --------
    >>> from symfit_lin import fit
    >>> unknown = fit("a + b*x", [0, 1, 2, 3], [1.0, 3.1, 4.9, 7.0]).inverse(4.0)
    >>> print(f"{unknown.value:.2f} ± {unknown.stderr:.2f}")
    1.50 ± 0.05
    """

    value: Any
    stderr: Any
    interval: tuple[Any, Any]


class Calibration:
    """A fitted curve along the variable at ``position``. The others keep their values in ``at``."""

    def __init__(self, record: Record, at: Points, position: int, within: tuple[float, float] | None) -> None:
        self._record, self._at, self._position = record, at, position
        self._name = record.specification.variables[position]
        self._fitted_range = record.range_of(position)
        self._grid = _grid(*(self._fitted_range or (-1.0, 1.0)))
        self._within = within or (-math.inf, math.inf)
        self._grid = np.union1d(self._grid, [end for end in self._within if math.isfinite(end)])

    def _points(self, x: Array) -> Points:
        at = self._at
        variables = [x if j == self._position else np.full(len(x), own[0]) for j, own in enumerate(at.x)]
        codes = None if at.codes is None else np.full(len(x), at.codes[0])
        return replace(at, x=variables, shape=x.shape, codes=codes, labelled=None)

    def _values(self, x: Array) -> Array:
        return self._record.curve.values(self._points(x))

    def _errors(self, x: Array, values: Array, of_reading: ReadingErrors) -> Array:
        points = self._points(x)
        return np.asarray(np.hypot(curve_errors(self._record, points)[:, 0], of_reading(points, values)))

    def read(self, readings: Array, errors: list[ReadingErrors], quantile: float) -> InversePrediction:
        """``errors`` has an entry for each reading, or one for all."""
        flat = readings.ravel()
        x = self._roots(flat, is_single=not readings.ndim)
        outcome = np.full((3, len(flat)), np.nan)
        for own, chosen in zip(errors, np.array_split(np.arange(len(flat)), len(errors)), strict=True):
            chosen = chosen[np.isfinite(x[chosen])]
            if len(chosen):
                outcome[:, chosen] = self._error_and_limits(x[chosen], flat[chosen], own, quantile)
        value, stderr, lower, upper = (
            own.reshape(readings.shape) if readings.ndim else float(own[0]) for own in (x, *outcome)
        )
        return InversePrediction(value, stderr, (lower, upper))

    def _roots(self, readings: Array, is_single: bool) -> Array:
        """NaN for a reading that has no one root. For a single reading that is an error."""
        low, high = self._fitted_range or (-math.inf, math.inf)
        found, problems, outside = np.full(len(readings), np.nan), [], 0
        for i, roots in enumerate(self._all_roots(readings)):
            distances = np.maximum(np.maximum(low - roots, roots - high), 0.0)
            nearest = roots[
                distances <= distances.min(initial=math.inf) + _SAME_ROOT * np.ptp(self._fitted_range or 0)
            ]
            if len(nearest) == 1:
                found[i] = nearest[0]
                outside += distances.min() > _SAME_ROOT * (high - low)
            elif not math.isnan(readings[i]):
                problems.append(self._problem(readings[i], nearest))
        if problems and is_single:
            raise DataError(problems[0])
        if problems:
            warn(f"The value is NaN for {counted(len(problems), 'reading')}. {problems[0]}")
        if outside:
            which = "The reading lies" if is_single else f"{outside} of the readings lie"
            warn(
                f"{which} outside the calibration, which runs from {self._name} = {significant(low)} to "
                f"{significant(high)}, so the curve is extrapolated. Add standards that cover it."
            )
        return found

    def _problem(self, reading: float, roots: Array) -> str:
        if not len(roots):
            return f"The curve never reaches {significant(reading)}. Check the reading, and any within=."
        places = listed([significant(root) for root in roots])
        return (
            f"The curve passes {significant(reading)} more than once, at {self._name} = {places}. Choose "
            "with within=(lower, upper)."
        )

    def _all_roots(self, readings: Array) -> list[Array]:
        grid = self._grid[(self._grid >= self._within[0]) & (self._grid <= self._within[1])]
        values = self._values(grid)
        is_finite = np.isfinite(values[:-1] + values[1:])
        brackets = [np.flatnonzero(np.diff(values > reading) & is_finite) for reading in readings]
        # Where the curve has only underflowed to the reading, it stays there.
        stays = np.r_[False, values[:-1] == values[1:], False]
        stays = stays[:-1] | stays[1:]
        for n, (i, reading) in enumerate(zip(brackets, readings, strict=True)):
            is_limit = stays & (values == reading)
            brackets[n] = i[~(is_limit[i] | is_limit[i + 1])]
        sizes, left = list(map(len, brackets)), np.concatenate([np.zeros(0, int), *brackets])
        wanted = readings.repeat(sizes)
        roots = _bisected(lambda x: self._values(x) > wanted, grid[left], grid[left + 1])
        is_root = np.abs(self._values(roots) - wanted) <= _JUMP * np.abs(values[left + 1] - values[left])
        is_root |= np.isclose(self._values(roots), wanted, rtol=1e-14, atol=0)
        return [
            own[~np.isnan(own)] for own in np.split(np.where(is_root, roots, np.nan), np.cumsum(sizes))[:-1]
        ]

    def _error_and_limits(
        self, x: Array, readings: Array, of_reading: ReadingErrors, quantile: float
    ) -> Array:
        values, slopes = self._record.curve.values_and_slopes(self._points(x))
        stderr = self._errors(x, values, of_reading) / np.abs(slopes[self._position])

        def is_plausible(places: Array) -> Array:
            own = self._values(places)
            return np.asarray(np.abs(own - readings) <= quantile * self._errors(places, own, of_reading))

        grid, on_grid = self._grid, self._values(self._grid)
        reaches = quantile * self._errors(grid, on_grid, of_reading)
        beyond = np.empty((2, len(x)))
        for i, (root, reading) in enumerate(zip(x, readings, strict=True)):
            excluded = grid[~(np.abs(on_grid - reading) <= reaches)]
            beyond[:, i] = (
                excluded[excluded < root].max(initial=-np.inf),
                excluded[excluded > root].min(initial=np.inf),
            )
        limits = [
            np.where(np.isinf(end), end, _bisected(is_plausible, x, end, at_first=True)) for end in beyond
        ]
        return np.array([stderr, *limits])


def _grid(low: float, high: float) -> Array:
    span = high - low or abs(high) or 1.0
    pieces = [
        np.linspace(low, high, _POINTS_INSIDE),
        low - span * _DISTANCES_OUTSIDE,
        high + span * _DISTANCES_OUTSIDE,
    ]
    if low >= 0:  # a dose or a concentration may run over decades, and down to zero
        pieces.append(span * _DISTANCES_OUTSIDE / _DISTANCES_OUTSIDE[-1])
    return np.unique(np.concatenate(pieces))


def _bisected(test: Callable[[Array], Array], first: Array, second: Array, at_first: Any = None) -> Array:
    """Where a test changes its outcome, between each pair of places."""
    at_first = test(first) if at_first is None else at_first
    for _ in range(_HALVINGS):
        middle = (first + second) / 2
        is_as_first = test(middle) == at_first
        first, second = np.where(is_as_first, middle, first), np.where(is_as_first, second, middle)
    return np.asarray(first)
