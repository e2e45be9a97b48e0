"""Evaluates a model's own expressions, at parameters that the user gives or that a fit has found."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from sympy import Expr, S

from symfit_lin.analysis.analysed import Analysis
from symfit_lin.analysis.columns import ModelColumns
from symfit_lin.analysis.hidden import MEASURED, RESPONSE_NUMBER, ROW_NUMBER
from symfit_lin.analysis.option_names import label_of
from symfit_lin.analysis.options import numbers_by_name
from symfit_lin.analysis.specification import Specification
from symfit_lin.data.layout import GroupLayout
from symfit_lin.data.points import Points, read_points
from symfit_lin.errors import FitError, warn
from symfit_lin.formula.expressions import symbols_in
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.designs import design_for
from symfit_lin.objective.designs.design import Design
from symfit_lin.pipeline.adaptation import over_points
from symfit_lin.wording import counted

_GUESSES = (0.0, 1e-3, -1e-3, 1.0, -1.0, 1e3, -1e3)
_SAME_ROOT = 1e-7  # relative


def for_each_response(specification: Specification, compute: Callable[[int], Any]) -> Any:
    """The value of a lone response, or a dict of those of several."""
    titles = specification.formula.reading.responses
    return compute(0) if len(titles) == 1 else {title: compute(number) for number, title in enumerate(titles)}


def with_hidden(
    specification: Specification, points: Points, response: int, near: Array | float = 0.0
) -> Points:
    """An implicit model takes the root that is ``near``. A surface measures plain distances."""
    values = {MEASURED: near, RESPONSE_NUMBER: response, ROW_NUMBER: np.arange(points.count)}
    hidden = [values.get(own, 1.0) * np.ones(points.count) for own in specification.analysis.model.hidden]
    return replace(points, x=[*points.x, *hidden]) if hidden else points


def agreed_root(specification: Specification, points: Points, roots: Sequence[Array]) -> Array:
    """Where there is no measured value: the root that all ways lead to, or else NaN with a warning."""
    least, most = np.fmin.reduce(roots), np.fmax.reduce(roots)
    is_unclear = most - least > _SAME_ROOT * np.maximum(np.abs(least), np.abs(most)).max(
        where=np.isfinite(most), initial=0.0
    )
    is_missing = np.isnan(least) & ~np.isnan([np.zeros(points.count), *points.x]).any(0)
    measured = np.full(points.count, np.nan) if points.measured is None else points.measured
    name = specification.formula.reading.solved_for
    if count := int(np.count_nonzero(is_unclear & np.isnan(measured))):
        warn(
            f"At {counted(count, 'point')} the equation has several roots, and it cannot be told which is "
            f"meant, so the value is NaN. Pass a table with a rough value of {name} for each point."
        )
    if count := int(np.count_nonzero(is_missing & np.isnan(measured))):
        warn(
            f"At {counted(count, 'point')} the equation has no root for {name} on its branch, so the value "
            "is NaN."
        )
    return np.where(np.isnan(measured), np.where(is_unclear, np.nan, least), measured)


def model_values(specification: Specification, data: Any, params: Any) -> Any:
    points = read_points(data, specification)
    specification = over_points(specification, points.x)

    def values(near: Array | float, response: int) -> Array:
        return values_at(specification, with_hidden(specification, points, response, near), params)

    near: Array | float = 0.0
    if specification.formula.reading.solved_for is not None:
        near = agreed_root(specification, points, [values(guess, 0).ravel() for guess in _GUESSES])
    return for_each_response(specification, partial(values, near))


def values_at(
    specification: Specification, points: Points, params: Any, expression: Expr | None = None
) -> Array:
    """Of the whole model, or of another ``expression``. The points have their hidden variables."""
    chosen = specification.analysis.expression if expression is None else expression
    (values,) = _evaluate(specification, (chosen,), points, params)
    return np.array(np.broadcast_to(values, points.count)).reshape(points.shape)


def design_matrix(specification: Specification, data: Any, params: Any) -> Array:
    """The rows of each response follow those of the one before."""
    points = read_points(data, specification)
    specification, analysis = over_points(specification, points.x), specification.analysis
    pieces = []
    for response in range(len(analysis.model.responses)):
        columns = _evaluate(
            specification, analysis.form.basis, with_hidden(specification, points, response), params
        )
        matrix = (
            np.array([np.broadcast_to(column, points.count) for column in columns])
            .reshape(len(columns), points.count)
            .T
        )
        if points.codes is not None:
            layout = GroupLayout.of(points.cells)
            wide = layout.spread(matrix, analysis.plan.column_keys, layout.codes(points.cells)[points.codes])
            matrix = np.where(points.codes[:, None] < 0, np.nan, wide)
        pieces.append(matrix)
    return np.vstack(pieces)


@np.errstate(all="ignore")
def _evaluate(
    specification: Specification, expressions: tuple[Expr, ...], points: Points, params: Any
) -> list[Any]:
    """``params`` need hold only the parameters that the expressions use."""
    resolved, analysis = specification.resolved, specification.analysis
    given: Mapping[str, float] = resolved.fixed_groups | numbers_by_name(params, "params")
    used = {symbol.name for e in expressions for symbol in symbols_in(e)}

    def value(name: str) -> float:
        if name not in given:
            raise FitError(f"params has no value for {name}. Pass params={{{name!r}: ...}}.")
        return given[name]

    def at_points(name: str, key: int | None) -> Any:
        if name not in used:
            return np.nan
        if key is None:
            return np.float64(value(name))
        by_cell = [value(label_of(name, cell[key])) for cell in points.cells]
        return np.array([*by_cell, np.nan])[points.codes]  # the last entry serves points with no cell

    design = _design_of(analysis, expressions).over(points.x, points.codes)
    return design.terms(points.x, list(map(at_points, analysis.names, analysis.keys)), resolved.constants)[
        :-1
    ]


@lru_cache(maxsize=64)
def _design_of(analysis: Analysis, expressions: tuple[Expr, ...]) -> Design:
    """With the expressions as its columns, and all parameters as nonlinear."""
    keys = (None,) * len(expressions)
    return design_for(
        ModelColumns(
            analysis.variables,
            analysis.parameters,
            analysis.fixed,
            S.Zero,
            expressions,
            keys,
            analysis.keys,
            analysis.model.hidden,
        )
    )
