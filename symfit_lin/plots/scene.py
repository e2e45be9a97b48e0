"""The numbers and labels of the picture of one response, without matplotlib."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from symfit_lin.data.points import Points
from symfit_lin.data.times import seconds_in
from symfit_lin.inference.bands import band
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.curve import points_of
from symfit_lin.pipeline.evaluation import with_hidden
from symfit_lin.pipeline.prediction import components_of
from symfit_lin.plots.labels import response_label, response_unit, variable_label
from symfit_lin.plots.sampling import (
    Scale,
    grows_in_proportion,
    is_a_peak,
    path_through,
    sample_curve,
    spans_decades,
)
from symfit_lin.plots.series import ResponseRows, Series
from symfit_lin.wording import with_unit

CONFIDENCE_LEVEL = 0.95
_MOST_SEEDS = 2000  # data points at which a curve is also sampled; several for each pixel across
_ERROR_SAMPLE = 2000  # rows, which are plenty to see whether the errors grow with the response
# How far beyond the data a curve is followed: enough to show a peak that lies between two points.
_MARGIN = 0.5  # in heights of the data
_MOST_LOG_MARGIN = 10.0  # as a factor, on a logarithmic axis
_FAR_APART = 10  # in heights of the tallest group, which would then fill under a tenth of the axis
_MICROSECONDS_PER_SECOND = 1e6
_MOST_COMPONENTS = 40


class Scene:
    """The horizontal axis holds the variable that the curves run along.

    If several variables have no such one, it holds the fitted value, and with none the number of the row.

    Attributes
    ----------
    data : ResponseRows
    series : list of Series
    is_log_y : bool
        Whether the vertical axis is logarithmic. By default the data decide.
    has_curve, has_variable, is_dated : bool
        Whether the model can be drawn as a curve, and whether the horizontal axis holds a variable, or dates.
    """

    def __init__(
        self, record: Record, response: int = 0, is_log_y: bool | None = None, has_curves: bool = True
    ) -> None:
        self.record, self.response, self.data = record, response, ResponseRows(record, response, has_curves)
        self.series = list(self.data.series())
        is_positive = record.values_per_row == 1 and all(
            min(series.y.min(), series.fitted.min()) > 0 for series in self.series
        )
        if is_positive and is_log_y is None:
            is_log_y = self._suits_log_y()
        self.is_log_y = is_positive and bool(is_log_y)
        self._name = None if self.data.along is None else record.specification.variables[self.data.along]
        self.has_variable = self._name is not None
        self.has_curve = self.has_variable or not self.data.variables
        self.is_dated = self._name in record.encoding.dates

    def subtract_group_offsets(self) -> None:
        """Move each group to about zero, if they lie so far apart that all would look flat."""
        if self.is_log_y or self.record.values_per_row > 1 or not self.has_variable:
            return
        height = max(float(np.ptp(series.y)) for series in self.series)
        means = [float(series.fitted.mean()) for series in self.series]
        if not np.ptp(means) > _FAR_APART * height > 0:
            return
        decimals = -math.floor(math.log10(height))
        offsets = [round(mean, decimals) + 0.0 for mean in means]  # adding zero turns -0 into 0
        self.series = [_shifted(series, offset) for series, offset in zip(self.series, offsets, strict=True)]

    def _suits_log_y(self) -> bool:
        """Whether the response spans decades, with errors that a logarithmic axis would make alike."""
        if not spans_decades(np.concatenate([series.y for series in self.series])):
            return False
        sample = self.data.rows.sample(_ERROR_SAMPLE)
        y, sqrt_weights = sample.y[:], self.data.sqrt_weights(sample)
        if sqrt_weights is None and sample.sqrt_weights is not None:
            sqrt_weights = sample.sqrt_weights[:]
        errors = np.abs(y - self.record.curve.fitted(sample)) if sqrt_weights is None else 1 / sqrt_weights
        return grows_in_proportion(errors, y)

    @property
    def has_sigma(self) -> bool:
        return self.series[0].sigma is not None

    def residuals(self, series: Series) -> Array:
        """In units of σ if that is known. Else they are relative beside a logarithmic axis."""
        noise = self.record.statistics.noise
        if noise.options.has_sigma_x:  # distances, which count both errors
            return noise.standardised(self.record.curve.residuals(series.rows))
        if series.sigma is not None:
            return np.asarray((series.y - series.fitted) / series.sigma)
        return np.asarray((series.y - series.fitted) / (series.fitted if self.is_log_y else 1.0))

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
        is_shifted = any(series.offset for series in self.series)
        return response_label(self.record, self.response, " - offset" if is_shifted else "")

    @property
    def residual_label(self) -> str:
        if self.has_sigma:
            return "residual / σ"
        return (
            "residual / fit"
            if self.is_log_y
            else with_unit("residual", response_unit(self.record, self.response))
        )

    @property
    def x_label(self) -> str:
        if self._name is None:
            return "row" if self.has_curve else f"fitted {self.y_label}"
        return variable_label(self.record, self._name)

    def axis_values(self, x: Array) -> Array:
        """x as the axis shows it: times that were counted from a date are dates again."""
        if not self.is_dated:
            return x
        encoding = self.record.encoding
        elapsed = np.rint(x * seconds_in(encoding.time_unit) * _MICROSECONDS_PER_SECOND).astype("m8[us]")
        return np.asarray(np.datetime64(encoding.origin, "us") + elapsed)

    def points(self, series: Series, x: Array, near: Array | float = 0.0) -> Points:
        """Along a series, with their hidden variables."""
        specification = self.record.specification
        firsts = [values[:1] for values in series.rows.x[: len(specification.variables)]]
        columns = [x if j == self.data.along else np.repeat(own, len(x)) for j, own in enumerate(firsts)]
        codes = np.zeros(len(x), int) if series.cell else None
        return with_hidden(
            specification, Points(columns, x.shape, codes, (series.cell,)), self.response, near
        )

    def curve(self, series: Series, low: float, high: float, scale: Scale) -> tuple[Array, Array, Points]:
        """x and y of the fitted curve from ``low`` to ``high``, and its points.

        It is NaN outside `y_limits`.
        """
        specification = self.record.specification
        if specification.analysis.model.mixes_rows:  # it has values only at the rows
            order = np.argsort(series.x, kind="stable")
            order = order[(series.x[order] >= low) & (series.x[order] <= high)]
            points = points_of(series.rows.take(order))
            return series.x[order], self._values(series, points), points
        if specification.formula.reading.solved_for is not None:  # it may turn back
            x, near = path_through(series.x, series.fitted + series.offset)
            points = self.points(series, x, near)
            return x, self._values(series, points), points

        def values(x: Array) -> Array:
            y = self._values(series, self.points(series, x))
            return np.log(y) if self.is_log_y else y

        # A narrow peak lies on some of the data, or at the value of the parameter that locates it.
        extremes = series.x[[series.fitted.argmin(), series.fitted.argmax()]]
        seeds = np.concatenate([series.x[:: len(series.x) // _MOST_SEEDS + 1], extremes, self.record.values])
        height = float(np.ptp(np.log(self.y_limits))) if self.is_log_y else series.height
        x, y = sample_curve(values, scale.grid(low, high), seeds, height)
        return x, np.exp(y) if self.is_log_y else y, self.points(series, x)

    def _values(self, series: Series, points: Points) -> Array:
        y = series.part(self.record.curve.values(points)) - series.offset
        return np.where((y >= self.y_limits[0]) & (y <= self.y_limits[1]), y, np.nan)

    def band(self, series: Series, points: Points) -> tuple[Array, Array]:
        """The confidence band, NaN where it has no finite width."""

        def clipped(edge: Array) -> Array:
            y = series.part(edge) - series.offset
            return np.where(np.isfinite(y), y.clip(*self.y_limits), np.nan)

        lower, upper = band(self.record, points, CONFIDENCE_LEVEL, "confidence")
        return clipped(lower), clipped(upper)

    def peaks(self, points: Points) -> tuple[dict[str, Array], Array] | None:
        """Each term that is a peak, and the baseline under them, if that shows more than the curve does."""
        specification = self.record.specification
        model, formula = (
            specification.analysis.model,
            list(specification.formula.responses.values())[self.response],
        )
        is_a_sum = 1 < len(formula.components()) <= _MOST_COMPONENTS and model.algebraic is None
        if len(self.series) > 1 or not is_a_sum or model.mixes_rows or not self.has_variable:
            return None
        terms = components_of(self.record, points, self.response)
        peaks = {text: values for text, values in terms.items() if is_a_peak(values)}
        baseline = sum((own for text, own in terms.items() if text not in peaks), np.zeros(points.count))
        return (peaks, baseline) if len(peaks) > 1 or (peaks and np.ptp(baseline) > 0) else None


def _shifted(series: Series, offset: float) -> Series:
    label = f"{series.label} (offset {offset:.12g})"
    return replace(series, label=label, y=series.y - offset, fitted=series.fitted - offset, offset=offset)
