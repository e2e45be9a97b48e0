"""The numbers and labels of a fit's picture, without matplotlib."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from symfit_lin.data.fields import sigma_x_column
from symfit_lin.data.groups import Cell, cell_order
from symfit_lin.data.interleaving import by_row
from symfit_lin.data.points import Points
from symfit_lin.data.rows import Rows
from symfit_lin.data.times import seconds_in
from symfit_lin.inference.bands import band
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.noise.variance import VarianceNoise
from symfit_lin.output.sampling import grows_in_proportion, initial_grid, sample_curve, spans_decades

CONFIDENCE_LEVEL = 0.95
_MOST_SEEDS = 2000  # data points at which a curve is also sampled; several for each pixel across
_ERROR_SAMPLE = 2000  # rows, which are plenty to see whether the errors grow with the response
# How far beyond the data a curve is followed: enough to show a peak that lies between two points.
_MARGIN = 0.5  # in heights of the data
_MOST_LOG_MARGIN = 10.0  # as a factor, on a logarithmic axis
_FAR_APART = 10  # in heights of the tallest group, which would then fill under a tenth of the axis
_MICROSECONDS_PER_SECOND = 1e6


@dataclass(frozen=True)
class Series:
    """The points that are drawn in one colour: the rows of one group.

    Attributes
    ----------
    label : str
        For the legend. It is empty if the plot has no other series.
    cell : tuple
        The group's level in each index column.
    part : callable
        Takes the real or the imaginary part. A complex response has a series for each.
    x, y, fitted : array
    sigma : array or None
        The length of the error bars.
    sigma_x : array or None
    offset : float
        What has been subtracted from ``y`` and ``fitted``.
    """

    label: str
    cell: Cell
    part: Callable[[Array], Array]
    x: Array
    y: Array
    fitted: Array
    sigma: Array | None
    sigma_x: Array | None
    offset: float = 0.0

    @cached_property
    def height(self) -> float:
        """The range of the data, or for constant data another scale that is not zero."""
        return float(np.ptp(self.y) or np.ptp(self.fitted) or abs(self.y[0]) or 1.0)


class Scene:
    """What the picture of a fit shows.

    The horizontal axis holds the variable. With several variables it holds the fitted value, and with none
    the number of the row.

    Attributes
    ----------
    series : list of Series
    is_log_y : bool
        Whether the vertical axis is logarithmic. By default the data decide.
    has_curve : bool
        Whether the model can be drawn as a curve, which takes at most one variable.
    has_one_variable : bool
    is_dated : bool
        Whether the horizontal axis holds dates.
    """

    def __init__(self, record: Record, is_log_y: bool | None = None) -> None:
        self._record, self._variables = record, record.specification.variables
        self._encoding = record.encoding
        self._index_columns = record.specification.analysis.index_columns
        rows = record.rows("A plot")
        self.series = list(self._series(rows))
        is_positive = rows.values_per_row == 1 and all(
            min(series.y.min(), series.fitted.min()) > 0 for series in self.series
        )
        if is_positive and is_log_y is None:
            is_log_y = self._suits_log_y(rows)
        self.is_log_y = is_positive and bool(is_log_y)
        self.has_curve = len(self._variables) <= 1
        self.has_one_variable = len(self._variables) == 1
        self.is_dated = self.has_one_variable and bool(self._encoding.dates)

    def subtract_group_offsets(self) -> None:
        """Move each group to about zero, if they lie so far apart that all would look flat."""
        if self.is_log_y or self._record.values_per_row > 1 or not self.has_one_variable:
            return
        height = max(float(np.ptp(series.y)) for series in self.series)
        means = [float(series.fitted.mean()) for series in self.series]
        if not np.ptp(means) > _FAR_APART * height > 0:
            return
        decimals = -math.floor(math.log10(height))
        offsets = [round(mean, decimals) + 0.0 for mean in means]  # adding zero turns -0 into 0
        self.series = [_shifted(series, offset) for series, offset in zip(self.series, offsets, strict=True)]

    def _suits_log_y(self, rows: Rows) -> bool:
        """Whether the response spans decades, with errors that a logarithmic axis would make alike."""
        if not spans_decades(np.concatenate([series.y for series in self.series])):
            return False
        sample = rows.sample(_ERROR_SAMPLE)
        y, sqrt_weights = sample.y[:], sample.sqrt_weights
        if isinstance(self._record.statistics.noise, VarianceNoise):
            sqrt_weights = self._sqrt_weights(sample)
        if sqrt_weights is None:
            errors = np.abs(y - self._record.curve.fitted(sample))
        else:
            errors = 1 / sqrt_weights[:]
        return grows_in_proportion(errors, y)

    def residuals(self, series: Series) -> tuple[Array, Array | None]:
        """With their errors. Beside a logarithmic axis they are relative, or only the largest would show."""
        scale = series.fitted if self.is_log_y else 1.0
        sigma = None if series.sigma is None else series.sigma / scale
        return (series.y - series.fitted) / scale, sigma

    def _series(self, rows: Rows) -> Iterator[Series]:
        record, kept = self._record, rows.take(rows.kept())
        y, fitted = kept.y[:], record.curve.fitted(kept)
        sqrt_weights = self._sqrt_weights(kept)
        sigma_x = kept.noise_columns.get(sigma_x_column(0)) if len(kept.x) == 1 else None
        x = kept.x[0][:] if kept.x else np.arange(1.0, len(rows.y) + 1)[rows.kept()]
        parts = {"real": np.real, "imaginary": np.imag} if record.values_per_row > 1 else {"": np.real}
        for cell, index in sorted(kept.by_cell().items(), key=lambda group: cell_order(group[0])):
            for part_name, part in parts.items():
                yield Series(
                    label=self._series_label(cell, part_name),
                    cell=cell,
                    part=part,
                    x=part(fitted[index]) if len(kept.x) > 1 else x[index],
                    y=part(y[index]),
                    fitted=part(fitted[index]),
                    sigma=None if sqrt_weights is None else _sigma(sqrt_weights[index], part),
                    sigma_x=None if sigma_x is None else sigma_x[index],
                )

    def _sqrt_weights(self, rows: Rows) -> Array | None:
        """One over the length of each error bar."""
        statistics = self._record.statistics
        if isinstance(statistics.noise, VarianceNoise):
            sqrt_weights = statistics.noise.working(self._record.curve.residuals(rows)).sqrt_weights
            return by_row(np.asarray(sqrt_weights / statistics.scatter.of_a_new_value), rows.values_per_row)
        # Weights are only relative, so they give no error bars.
        return (
            None
            if rows.sqrt_weights is None or statistics.noise.errors == "weights"
            else rows.sqrt_weights[:]
        )

    def _series_label(self, cell: Cell, part_name: str) -> str:
        """As in "HARPS, run 2, real". A level that is not text needs the name of its column."""
        words = [
            level if isinstance(level, str) else f"{column} {level}"
            for column, level in zip(self._index_columns, cell, strict=True)
        ]
        if part_name:
            words.append(part_name)
        return ", ".join(words)

    @cached_property
    def x(self) -> Array:
        return np.concatenate([series.x for series in self.series])

    @cached_property
    def y_limits(self) -> tuple[float, float]:
        """Curves end here, so that a pole does not flatten the data."""
        values = [column for series in self.series for column in (series.y, series.fitted)]
        low, high = min(map(np.min, values)), max(map(np.max, values))
        if self.is_log_y:
            factor = min((high / low) ** _MARGIN, _MOST_LOG_MARGIN)
            return low / factor, high * factor
        margin = _MARGIN * (high - low or abs(high) or 1.0)
        return low - margin, high + margin

    @property
    def y_label(self) -> str:
        name = self._encoding.response.replace("`", "")
        if self._record.statistics.noise.errors == "trials":
            name += " / trials"
        if any(series.offset for series in self.series):
            name += " - offset"
        return _with_unit(name, self._encoding.response_unit)

    @property
    def residual_label(self) -> str:
        return "residual / fit" if self.is_log_y else _with_unit("residual", self._encoding.response_unit)

    @property
    def x_label(self) -> str:
        if not self.has_one_variable:
            return "row" if self.has_curve else f"fitted {self.y_label}"
        (name,) = self._variables
        column = self._encoding.labels.get(name)
        return _with_unit(column if isinstance(column, str) else name, self._encoding.units.get(name))

    def axis_values(self, x: Array) -> Array:
        """x as the axis shows it: times that were counted from a date are dates again."""
        if not self.is_dated:
            return x
        elapsed = np.rint(x * seconds_in(self._encoding.time_unit) * _MICROSECONDS_PER_SECOND).astype(
            "m8[us]"
        )
        return np.asarray(np.datetime64(self._encoding.origin, "us") + elapsed)

    def _points(self, series: Series, x: Array) -> Points:
        codes = np.zeros(len(x), int) if series.cell else None
        return Points([x] if self._variables else [], x.shape, codes, (series.cell,))

    def curve(self, series: Series, low: float, high: float, is_log_x: bool) -> tuple[Array, Array]:
        """x and y of the fitted curve from ``low`` to ``high``. It is NaN outside `y_limits`."""

        def values(x: Array) -> Array:
            y = series.part(self._record.curve.values(self._points(series, x))) - series.offset
            return np.where((y >= self.y_limits[0]) & (y <= self.y_limits[1]), y, np.nan)

        # A narrow peak lies on some of the data, or at the value of the parameter that locates it.
        extremes = series.x[[series.fitted.argmin(), series.fitted.argmax()]]
        stride = len(series.x) // _MOST_SEEDS + 1
        seeds = np.concatenate([series.x[::stride], extremes, self._record.values])
        grid = initial_grid(low, high, is_log_x)
        if not self.is_log_y:
            return sample_curve(values, grid, seeds, series.height)
        log_height = float(np.ptp(np.log(self.y_limits)))
        x, log_y = sample_curve(lambda x: np.log(values(x)), grid, seeds, log_height)
        return x, np.exp(log_y)

    def band(self, series: Series, x: Array) -> tuple[Array, Array]:
        """The confidence band, NaN where it has no finite width."""

        def clipped(edge: Array) -> Array:
            y = series.part(edge) - series.offset
            return np.where(np.isfinite(y), y.clip(*self.y_limits), np.nan)

        lower, upper = band(self._record, self._points(series, x), CONFIDENCE_LEVEL, "confidence")
        return clipped(lower), clipped(upper)


def _shifted(series: Series, offset: float) -> Series:
    label = f"{series.label} (offset {offset:.12g})"
    return replace(series, label=label, y=series.y - offset, fitted=series.fitted - offset, offset=offset)


def _sigma(sqrt_weights: Array, part: Callable[[Array], Array]) -> Array:
    """Real weights serve both parts of a complex response. Complex ones hold a weight for each."""
    return 1 / (part(sqrt_weights) if sqrt_weights.dtype.kind == "c" else sqrt_weights)


def _with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name
