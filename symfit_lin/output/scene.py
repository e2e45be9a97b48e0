"""The numbers and labels of a fit's picture, without matplotlib."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from symfit_lin.data.groups import Cell, cell_order
from symfit_lin.data.points import Points
from symfit_lin.data.rows import Rows
from symfit_lin.data.times import seconds_in
from symfit_lin.inference.bands import band
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array
from symfit_lin.output.sampling import first_grid, grows_in_proportion, sample_curve, spans_decades

LEVEL = 0.95
_MOST_SEEDS = 2000
_REACH = 0.5  # how far beyond the data a curve is followed, in heights of the data
_LOG_REACH = 10.0  # and at most by what factor, on a logarithmic axis
_FAR_APART = 10  # in heights of the tallest group


@dataclass(frozen=True)
class Series:
    """The rows of one group; for a complex response, one ``part`` of them. They are drawn less ``offset``."""

    label: str
    cell: Cell
    part: Callable[[Any], Array]
    x: Array
    y: Array
    fitted: Array
    sigma: Array | None
    offset: float = 0.0

    @cached_property
    def height(self) -> float:
        return float(np.ptp(self.y) or np.ptp(self.fitted) or abs(self.y[0]) or 1.0)


class Scene:
    """What the picture of a fit shows.

    The horizontal axis holds the variable; with several the fitted value, and with none the row.

    ``is_log`` says that the vertical axis is logarithmic; by default the data decide.
    """

    def __init__(self, record: Record, is_log: bool | None = None) -> None:
        self._record, self._variables = record, record.specification.variables
        self._encoding = self._record.encoding
        self._keys = record.specification.analysis.index_columns
        rows = self._record.rows("A plot")
        self.series = list(self._series(rows))
        is_positive = rows.values_per_row == 1 and all(
            min(s.y.min(), s.fitted.min()) > 0 for s in self.series
        )
        self.is_log = is_positive and (self._suits_log(rows) if is_log is None else is_log)
        self.has_curve = len(self._variables) <= 1
        self.is_by_variable = len(self._variables) == 1
        self.is_dated = self.is_by_variable and bool(self._encoding.dates)

    def gather_groups(self) -> None:
        """Take its offset off each group, if they lie so far apart that all would look flat."""
        if self.is_log or self._record.values_per_row > 1 or not self.is_by_variable:
            return
        height = max(float(np.ptp(series.y)) for series in self.series)
        means = [float(series.fitted.mean()) for series in self.series]
        if not np.ptp(means) > _FAR_APART * height > 0:
            return
        offsets = [round(mean, -math.floor(math.log10(height))) + 0.0 for mean in means]
        self.series = [
            replace(s, label=f"{s.label} (offset {d:.12g})", y=s.y - d, fitted=s.fitted - d, offset=d)
            for s, d in zip(self.series, offsets, strict=True)
        ]

    def _suits_log(self, rows: Rows) -> bool:
        """Whether the response spans decades, with errors that a logarithmic axis would make alike."""
        if not spans_decades(np.concatenate([series.y for series in self.series])):
            return False
        sample = rows.sample(_MOST_SEEDS)
        y = sample.y[:]
        errors = (
            np.abs(y - self._record.curve.fitted(sample))
            if sample.sqrt_weights is None
            else 1 / sample.sqrt_weights[:]
        )
        return grows_in_proportion(errors, y)

    def residuals(self, series: Series) -> tuple[Array, Array | None]:
        """With their errors. Beside a logarithmic axis they are relative, or only the largest would show."""
        unit = series.fitted if self.is_log else 1.0
        return (series.y - series.fitted) / unit, None if series.sigma is None else series.sigma / unit

    def _series(self, rows: Rows) -> Iterator[Series]:
        record, kept = self._record, rows.take(rows.kept())
        y, fitted = kept.y[:], record.curve.fitted(kept)
        scale = (
            kept.sqrt_weights[:]
            if kept.sqrt_weights is not None and record.statistics.noise.errors != "weights"
            else None
        )
        x = kept.x[0][:] if kept.x else np.arange(1.0, len(rows.y) + 1)[rows.kept()]
        parts = {"real": np.real, "imaginary": np.imag} if record.values_per_row > 1 else {"": np.real}
        for cell, index in sorted(kept.by_cell().items(), key=lambda group: cell_order(group[0])):
            levels = [
                v if isinstance(v, str) else f"{key} {v}" for key, v in zip(self._keys, cell, strict=True)
            ]
            for name, part in parts.items():
                own = None if scale is None else scale[index]
                yield Series(
                    ", ".join([*levels, *filter(None, [name])]),
                    cell,
                    part,
                    part(fitted[index]) if len(kept.x) > 1 else x[index],
                    part(y[index]),
                    part(fitted[index]),
                    None if own is None else 1 / (part(own) if own.dtype.kind == "c" else own),
                )

    @cached_property
    def x(self) -> Array:
        return np.concatenate([series.x for series in self.series])

    @cached_property
    def limits(self) -> tuple[float, float]:
        """Curves end here, so that a pole does not flatten the data."""
        values = [column for series in self.series for column in (series.y, series.fitted)]
        low, high = min(map(np.min, values)), max(map(np.max, values))
        if self.is_log:
            factor = min((high / low) ** _REACH, _LOG_REACH)
            return low / factor, high * factor
        reach = _REACH * (high - low or abs(high) or 1.0)
        return low - reach, high + reach

    @property
    def y_label(self) -> str:
        less = " - offset" * any(series.offset for series in self.series)
        return _with_unit(self._encoding.response.replace("`", "") + less, self._encoding.response_unit)

    @property
    def residual_label(self) -> str:
        return "residual / fit" if self.is_log else _with_unit("residual", self._encoding.response_unit)

    @property
    def x_label(self) -> str:
        if not self.is_by_variable:
            return "row" if self.has_curve else f"fitted {self.y_label}"
        (name,) = self._variables
        column = self._encoding.labels.get(name)
        return _with_unit(column if isinstance(column, str) else name, self._encoding.units.get(name))

    def on_axis(self, x: Array) -> Array:
        """Times as the dates that they were counted from."""
        if not self.is_dated:
            return x
        elapsed = np.rint(x * seconds_in(self._encoding.time_unit) * 1e6).astype("m8[us]")
        return np.asarray(np.datetime64(self._encoding.origin, "us") + elapsed)

    def _points(self, series: Series, x: Array) -> Points:
        codes = np.zeros(len(x), int) if series.cell else None
        return Points([x] if self._variables else [], x.shape, codes, (series.cell,))

    def curve(self, series: Series, low: float, high: float, is_log: bool) -> tuple[Array, Array]:
        def values(x: Array) -> Array:
            y = series.part(self._record.curve.values(self._points(series, x))) - series.offset
            return np.where((y >= self.limits[0]) & (y <= self.limits[1]), y, np.nan)

        # A narrow peak lies on some of the data, or at the value of the parameter that locates it.
        extremes = series.x[[series.fitted.argmin(), series.fitted.argmax()]]
        seeds = np.concatenate([series.x[:: len(series.x) // _MOST_SEEDS + 1], extremes, self._record.values])
        grid = first_grid(low, high, is_log)
        if not self.is_log:
            return sample_curve(values, grid, seeds, series.height)
        x, logs = sample_curve(lambda x: np.log(values(x)), grid, seeds, float(np.ptp(np.log(self.limits))))
        return x, np.exp(logs)

    def band(self, series: Series, x: Array) -> tuple[Array, Array]:
        """The confidence band, NaN where it has no finite width."""
        edges = band(self._record, self._points(series, x), LEVEL, "confidence")
        sides = [series.part(edge) - series.offset for edge in edges]
        lower, upper = (np.where(np.isfinite(side), side.clip(*self.limits), np.nan) for side in sides)
        return lower, upper


def _with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name
