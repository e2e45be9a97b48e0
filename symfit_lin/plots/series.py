"""Parts the rows of one response into the series that are drawn, along one variable."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from symfit_lin.data.fields import sigma_x_column
from symfit_lin.data.groups import Cell, cell_order
from symfit_lin.data.interleaving import by_row
from symfit_lin.data.rows import Rows
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array
from symfit_lin.plots.labels import variable_label
from symfit_lin.wording import digits_to_tell_apart, significant

_SETTING_DIGITS = 4
_MOST_SETTINGS = 40  # of the other variables, each of which gets a curve
_FEWEST_POINTS_A_CURVE = 3


@dataclass(frozen=True)
class Series:
    """The points that are drawn in one colour: the rows of one group, at one setting of any other variables.

    Attributes
    ----------
    label : str
        For the legend. It is empty if the plot has no other series.
    cell : tuple
        The group's level in each index column.
    level : object
        The one level or setting that tells it from the others, or None if it takes several.
    part : callable
        Takes the real or the imaginary part. A complex response has a series for each.
    rows : Rows
    x, y, fitted : array
    sigma : array or None
        The length of the error bars.
    sigma_x : array or None
    offset : float
        What has been subtracted from ``y`` and ``fitted``.
    """

    label: str
    cell: Cell
    level: Any
    part: Callable[[Array], Array]
    rows: Rows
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


class ResponseRows:
    """The fitted rows of one response.

    Attributes
    ----------
    rows : Rows
    numbers : array
        Of those rows in the table, from 1.
    variables : list of int
        The positions of those that the response depends on.
    along : int or None
        The one that curves run along, if there is such a one.
    settings : list of int
        The others, which then have one value on each curve.
    """

    def __init__(self, record: Record, response: int, has_curves: bool) -> None:
        self._record, everything, selector = record, record.rows("A plot"), record.curve.design.selector
        chosen = np.arange(len(everything.y))[everything.kept()]
        if selector is not None:
            chosen = chosen[everything.x[selector][chosen] == response]
        self.rows = everything.take(everything.kept() if selector is None else chosen)
        self.numbers = 1.0 + chosen % (len(everything.y) // len(record.specification.formula.responses))
        self.variables = self._variables_of(response)
        self.along = self._variable_along() if has_curves else None
        self.settings = [j for j in self.variables if self.along not in (j, None)]

    def _variables_of(self, response: int) -> list[int]:
        formula, names = self._record.specification.formula, self._record.specification.variables
        used = set(names)
        if len(formula.responses) > 1 and not formula.rates:
            used = set(list(formula.responses.values())[response].names(names))
        if self._record.specification.analysis.model.mixes_rows:
            used -= set(formula.instrument_responses())
        return [j for j, name in enumerate(names) if name in used]

    def _variable_along(self) -> int | None:
        if len(self.variables) < 2:
            return next(iter(self.variables), None)
        names, time = self._record.specification.variables, self._record.specification.formula.reading.time
        counts = {j: len(np.unique(self.rows.x[j][:])) for j in self.variables}
        along = max(counts, key=counts.__getitem__) if time is None else names.index(time)
        settings = np.unique([self.rows.x[j][:] for j in self.variables if j != along], axis=1).shape[1]
        has_curves = settings <= min(_MOST_SETTINGS, len(self.rows.y) / _FEWEST_POINTS_A_CURVE)
        return along if has_curves or time is not None else None

    def sqrt_weights(self, rows: Rows) -> Array | None:
        """One over the length of each error bar."""
        statistics = self._record.statistics
        if statistics.noise.follows_the_curve:
            sqrt_weights = statistics.noise.working(self._record.curve.residuals(rows)).sqrt_weights
            # A sigma is drawn as it was given, whether or not the errors of the fit were rescaled.
            scale = 1.0 if statistics.noise.errors == "sigma" else statistics.scatter.of_a_new_value
            return by_row(np.asarray(sqrt_weights / scale), rows.values_per_row)
        # Weights are only relative, so they give no error bars.
        if rows.sqrt_weights is None or statistics.noise.errors == "weights":
            return None
        return rows.sqrt_weights[:]

    def series(self) -> Iterator[Series]:
        record, y, fitted = self._record, self.rows.y[:], self._record.curve.fitted(self.rows)
        sqrt_weights = self.sqrt_weights(self.rows)
        sigma_x = None if self.along is None else self.rows.noise_columns.get(sigma_x_column(self.along))
        x = self.numbers if self.along is None else self.rows.x[self.along][:]
        parts = {"real": np.real, "imaginary": np.imag} if record.values_per_row > 1 else {"": np.real}
        for cell, setting, index in self._curves():
            levels = (*cell, *setting.values())
            for part_name, part in parts.items():
                yield Series(
                    label=self._label(cell, setting, part_name),
                    cell=cell,
                    level=levels[0] if len(levels) == 1 else None,
                    part=part,
                    rows=self.rows.take(index),
                    x=part(fitted[index]) if self.along is None and self.variables else x[index],
                    y=part(y[index]),
                    fitted=part(fitted[index]),
                    sigma=None if sqrt_weights is None else _sigma(sqrt_weights[index], part),
                    sigma_x=None if sigma_x is None else sigma_x[index],
                )

    def _curves(self) -> Iterator[tuple[Cell, dict[str, float], Any]]:
        """Each cell and setting, with its rows. A setting that the cell decides is not named."""
        names = self._record.specification.variables
        for cell, index in sorted(self.rows.by_cell().items(), key=lambda group: cell_order(group[0])):
            varying = [j for j in self.settings if np.ptp(self.rows.x[j][index])]
            if not varying:
                yield cell, {}, index
                continue
            settings, which = np.unique([self.rows.x[j][index] for j in varying], axis=1, return_inverse=True)
            positions = np.arange(len(self.rows.y))[index]
            for number, values in enumerate(settings.T.tolist()):
                setting = {names[j]: value for j, value in zip(varying, values, strict=True)}
                yield cell, setting, positions[which.ravel() == number]

    def _label(self, cell: Cell, setting: dict[str, float], part_name: str) -> str:
        """As in "HARPS, run 2, real". A level that is not text needs the name of its column."""
        columns = self._record.specification.analysis.index_columns
        words = [
            level if isinstance(level, str) else f"{column} {level}"
            for column, level in zip(columns, cell, strict=True)
        ]
        for name, value in setting.items():
            values = np.unique(self.rows.x[self._record.specification.variables.index(name)][:])
            digits = digits_to_tell_apart(values.tolist(), _SETTING_DIGITS)
            words.append(f"{variable_label(self._record, name)} = {significant(value, digits)}")
        return ", ".join([*words, part_name] if part_name else words)

    @property
    def series_title(self) -> str:
        """What tells the series apart."""
        specification = self._record.specification
        settings = [variable_label(self._record, specification.variables[j]) for j in self.settings]
        return ", ".join(specification.analysis.index_columns or settings)


def _sigma(sqrt_weights: Array, part: Callable[[Array], Array]) -> Array:
    """Real weights serve both parts of a complex response. Complex ones hold a weight for each."""
    return 1 / (part(sqrt_weights) if sqrt_weights.dtype.kind == "c" else sqrt_weights)
