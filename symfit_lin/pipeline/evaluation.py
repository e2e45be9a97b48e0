"""Evaluates a model that has not been fitted, at parameters that the user gives."""

from typing import Any

import numpy as np
from sympy import Expr

from symfit_lin.analysis.options import numbers_by_name
from symfit_lin.analysis.specification import Specification, label_of
from symfit_lin.data.layout import GroupLayout
from symfit_lin.data.points import Points, read_points
from symfit_lin.errors import FitError
from symfit_lin.linalg.arrays import Array


def model_values(specification: Specification, data: Any, params: Any) -> Array:
    points = read_points(data, specification)
    (values,) = _evaluate(specification, (specification.analysis.expression,), points, params)
    return np.array(np.broadcast_to(values, points.count)).reshape(points.shape)


def design_matrix(specification: Specification, data: Any, params: Any) -> Array:
    analysis, points = specification.analysis, read_points(data, specification)
    columns = _evaluate(specification, analysis.form.basis, points, params)
    matrix = (
        np.array([np.broadcast_to(column, points.count) for column in columns]).reshape(-1, points.count).T
    )
    if points.codes is None:
        return matrix
    layout = GroupLayout.of(points.cells)
    wide = layout.spread(matrix, analysis.plan.column_keys, layout.codes(points.cells)[points.codes])
    return np.where(points.codes[:, None] < 0, np.nan, wide)


@np.errstate(all="ignore")
def _evaluate(
    specification: Specification, expressions: tuple[Expr, ...], points: Points, params: Any
) -> list[Any]:
    """``params`` need hold only the parameters that the expressions use."""
    resolved, analysis = specification.resolved, specification.analysis
    given = resolved.fixed_groups | numbers_by_name(params, "params")
    program, used = analysis.compiled(expressions)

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

    return program(*points.x, *map(at_points, analysis.names, analysis.keys), *resolved.fixed.values())
