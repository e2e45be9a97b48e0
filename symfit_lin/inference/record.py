"""The plain record of a fit. It is what is saved, and what reports, plots and the public result read."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sympy import Expr

from symfit_lin.analysis.columns import ModelColumns
from symfit_lin.analysis.option_names import label_of
from symfit_lin.analysis.specification import Specification
from symfit_lin.data.column import Axis
from symfit_lin.data.encoding import Encoding
from symfit_lin.data.groups import level_order
from symfit_lin.data.interleaving import floats
from symfit_lin.data.rows import Rows
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.errors import DataError
from symfit_lin.inference.statistics import Statistics
from symfit_lin.inference.uncertainty import Uncertainty
from symfit_lin.inference.units import FitUnits, fit_units
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.curve import Curve
from symfit_lin.objective.noise.noise import Noise
from symfit_lin.objective.parameters import parameters_of

_MOST_UNPACKED = 1000  # parameters


@dataclass(slots=True)
class Record:
    """All that a result keeps of its fit.

    Attributes
    ----------
    names, values, uncertainty, errors
        Of the user's free parameters, flat.
    columns, curve, curve_uncertainty, column_lengths
        The curve in the basis it was solved in: as expressions, ready to evaluate, the uncertainty of its
        own unknowns, and the lengths of the columns of their weighted Jacobian.
    dataset : Dataset or None
        None if the data were never in memory, or were not saved.
    alternatives : tuple of Record
        Other answers to the same question, which have none of their own.
    priors : mapping
        The mean and the standard deviation of each, by the name of its flat parameter.
    branch : array or None
        Of an implicit model, some points of its curve: a row for each variable, for the response, and for the
        position of the level in each index column.
    """

    specification: Specification
    names: tuple[str, ...]
    values: Array
    uncertainty: Uncertainty
    statistics: Statistics
    at_bound: tuple[str, ...]
    searched: tuple[str, ...]
    warnings: tuple[str, ...]
    columns: ModelColumns
    curve: Curve
    curve_uncertainty: Uncertainty
    column_lengths: Array
    values_per_row: int
    encoding: Encoding
    dataset: Dataset | None
    alternatives: tuple["Record", ...] = ()
    priors: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    branch: Array | None = None
    errors: Array = field(init=False)

    def __post_init__(self) -> None:
        self.errors = self.uncertainty.errors()

    def data(self, purpose: str) -> Dataset:
        """The data, which must be there and unchanged for this ``purpose``."""
        if self.dataset is None:
            raise DataError(
                f"{purpose} needs the data, which this result does not hold: they were streamed, or not "
                "saved with it. Use predict on the data, or fit them in memory."
            )
        self.dataset.check_unchanged()
        return self.dataset

    def rows(self, purpose: str) -> Rows:
        return self.data(purpose).rows

    def range_of(self, variable: int) -> tuple[float, float] | None:
        """The least and the greatest fitted value of the variable at this position, if they are known."""
        if self.encoding.ranges:
            return self.encoding.ranges[variable]
        return None if self.dataset is None else self.dataset.rows.ranges()[variable]

    def bounds(self) -> Array:
        """The lower and the upper bound of each parameter."""
        resolved = self.specification.resolved
        names = resolved.flat_names(self.curve.layout.levels)
        _, lower, upper = parameters_of(resolved, resolved.analysis.plan).flat(self.curve.layout)
        return np.array([lower, upper])[:, list(map(resolved.is_reported, names))]

    @property
    def params(self) -> dict[str, float]:
        return dict(zip(self.names, self.values.tolist(), strict=True))

    @property
    def stderr(self) -> dict[str, float]:
        return dict(zip(self.names, self.errors.tolist(), strict=True))

    @property
    def units(self) -> FitUnits:
        return fit_units(self.specification, self.encoding, self.statistics.noise.errors == "trials")

    @property
    def is_too_large_to_unpack(self) -> bool:
        """Whether a full covariance is to be made only if the user asks for just that."""
        return self.uncertainty.blocks is not None and len(self.names) > _MOST_UNPACKED

    @property
    def undetermined(self) -> tuple[str, ...]:
        return tuple(self.names[i] for i in np.flatnonzero(self.uncertainty.is_undetermined))

    @property
    @np.errstate(all="ignore")
    def p_values(self) -> dict[str, float]:
        ratios = np.nan_to_num(self.values / self.errors)
        return dict(zip(self.names, self.statistics.p_values(ratios).tolist(), strict=True))

    @property
    @np.errstate(all="ignore")
    def coefficients(self) -> Array:
        """Those of the columns as the analysis found them, before any centring."""
        analysis = self.specification.analysis
        return self.curve.layout.join(self._evaluated(analysis.form.coefficients), analysis.plan.column_keys)

    def slacks(self) -> dict[str, float]:
        """By how much each inequality holds, under the flat name of its slack."""
        analysis, levels = self.specification.analysis, self.curve.layout.levels
        found: dict[str, float] = {}
        values = (
            self._evaluated(tuple(own.expression for own in analysis.slacks.values()))
            if analysis.slacks
            else ()
        )
        for name, own in zip(analysis.slacks, values, strict=True):
            key = analysis.keys[analysis.names.index(name)]
            labels = [name] if key is None else [label_of(name, level) for level in levels[key]]
            found |= zip(labels, np.maximum(np.broadcast_to(own, len(labels)), 0.0).tolist(), strict=True)
        return found

    def _evaluated(self, expressions: tuple[Expr, ...]) -> list[Any]:
        """Of the parameters. One that holds a grouped parameter has a value for each group."""
        resolved, layout = self.specification.resolved, self.curve.layout
        analysis, known = resolved.analysis, self.params | resolved.all_fixed

        def value(name: str, key: int | None) -> Any:
            if key is None:
                return np.float64(known.get(name, np.nan))
            return np.array([known.get(label_of(name, level), np.nan) for level in layout.levels[key]])

        program, _ = analysis.compiled(expressions)
        return program(
            *[np.nan] * len(analysis.variables),
            *map(value, analysis.names, analysis.keys),
            *resolved.constants,
        )

    @property
    @np.errstate(all="ignore")
    def condition_number(self) -> float:
        if self.is_too_large_to_unpack:
            return np.nan
        inner = self.curve_uncertainty.unpacked()
        if not inner.null_space.size and not inner.factor.size:
            return 1.0
        scaled = inner.factor * self.column_lengths[:, None]
        if inner.null_space.size or not np.isfinite(scaled).all():
            return np.inf
        singular_values = np.linalg.svd(scaled, compute_uv=False)
        return float(singular_values[0] / singular_values[-1])

    @np.errstate(all="ignore")
    def fitted_and_residuals(self) -> tuple[Array, Array]:
        """In the shape of the input, with NaN at the rows that were left out."""
        dataset = self.data("Computing fitted values and residuals")
        fitted = self.curve.fitted(dataset.rows)
        return fitted.reshape(dataset.shape), (floats(dataset.rows.y[:]) - fitted).reshape(dataset.shape)


@dataclass(frozen=True)
class ManyRecord:
    """All that a result keeps of the fits of many curves. Each array has an entry for each curve.

    ``messages`` holds the error or the warnings of each curve that has any, by its label or index. ``by`` are
    the columns that parted the curves, and ``axes`` those of a labelled stack.
    """

    specification: Specification
    params: Mapping[str, Array]
    stderr: Mapping[str, Array]
    rss: Array
    deviance: Array
    n: Array
    dof: Array
    success: Array
    groups: tuple[Hashable, ...] | None
    messages: Mapping[Hashable, tuple[str, ...]]
    warnings: tuple[str, ...]
    encoding: Encoding
    noise: Noise
    by: tuple[str, ...] = ()
    axes: tuple[Axis, ...] = ()

    @property
    def units(self) -> FitUnits:
        return fit_units(self.specification, self.encoding, self.noise.errors == "trials")

    def grid(self) -> tuple[list[tuple[str, Any]], Array]:
        """The name and the labels of each axis, and the flat position of the curve at each place, or -1."""
        if self.groups is None:
            shape, named = self.rss.shape, []
            for n, (name, labels) in enumerate(self.axes or [Axis(None, None)] * len(shape)):
                title = name if isinstance(name, str) else getattr(labels, "name", None) or f"dim_{n}"
                named.append((str(title), np.arange(shape[n]) if labels is None else labels))
            return named, np.arange(self.rss.size).reshape(shape)
        cells = [own if isinstance(own, tuple) else (own,) for own in self.groups]
        levels = [sorted(set(own), key=level_order) for own in zip(*cells, strict=True)]
        positions = np.full(tuple(map(len, levels)), -1)
        places = [{level: i for i, level in enumerate(own)} for own in levels]
        for curve, cell in enumerate(cells):
            positions[tuple(own[level] for own, level in zip(places, cell, strict=True))] = curve
        names = self.by or [f"dim_{n}" for n in range(len(levels))]
        return list(zip(names, levels, strict=True)), positions
