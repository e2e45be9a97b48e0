"""A fitted model at new points: its curve, its bands, its components and its states."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from symfit_lin.data.interleaving import floats
from symfit_lin.data.points import Points
from symfit_lin.errors import DataError, FitError
from symfit_lin.inference.bands import band
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array
from symfit_lin.pipeline.evaluation import agreed_root, for_each_response, values_at, with_hidden
from symfit_lin.wording import listed

_NEIGHBOURS, _STRIDES = 4, 8
_OTHER_GROUP = 1e3  # as a distance, beside 1 for the range of a variable
_POINTS_AT_ONCE = 2000


def predicted(record: Record, points: Points) -> Any:
    def of_response(number: int) -> Array:
        own, complete = _at(record, points, number)
        return own.curve.values(complete).reshape(points.shape)[()]

    return for_each_response(record.specification, of_response)


def with_states(record: Record, points: Points) -> dict[str, Array]:
    """The responses, and all the states of the differential equations."""
    specification, system = record.specification, record.specification.analysis.model.system
    if system is None:
        raise FitError("Only a model with differential equations has states. Leave out states=True.")
    complete = with_hidden(specification, points, 0)
    each = {
        state.name: system.solutions[state] for state in system.states
    } | specification.analysis.model.responses
    return {name: values_at(specification, complete, record.params, e)[()] for name, e in each.items()}


def bands(record: Record, points: Points, level: float, kind: str, **of_new_values: Any) -> Any:
    titles = record.specification.formula.reading.responses

    def of_response(number: int) -> tuple[Array, Array]:
        for option, value in of_new_values.items():
            if isinstance(value, Mapping) and titles[number] not in value:
                raise DataError(f"{option} must have an entry for each of {listed(titles)}.")
        own = {
            option: value[titles[number]] if isinstance(value, Mapping) else value
            for option, value in of_new_values.items()
        }
        return band(*_at(record, points, number), level, kind, **own)

    return for_each_response(record.specification, of_response)


def components(record: Record, points: Points | None) -> Any:
    """At the rows of the fit, if there are no ``points``."""
    specification, analysis = record.specification, record.specification.analysis
    if analysis.model.algebraic is not None:
        raise FitError(
            "An equation that must be solved is no sum of terms, so it has no components. Use predict."
        )

    def of_response(number: int) -> dict[str, Array]:
        own, is_kept = _rows_of(record, number) if points is None else (points, np.True_)
        terms = components_of(record, with_hidden(specification, own, number), number)
        return {text: np.where(is_kept, values, np.nan)[()] for text, values in terms.items()}

    return for_each_response(specification, of_response)


def components_of(record: Record, points: Points, response: int) -> dict[str, Array]:
    """The points have their hidden variables."""
    specification, found = record.specification, dict[str, Array]()
    for text, term in list(specification.formula.responses.values())[response].components():
        values = values_at(specification, points, record.params, specification.analysis.model.of(term))
        found[text] = found.get(text, 0.0) + values
    return found


def _rows_of(record: Record, response: int) -> tuple[Points, Array]:
    """All the rows of one response, and which of them were fitted."""
    dataset, count = record.data("Computing the components"), len(record.specification.formula.responses)
    rows, shape = dataset.rows, dataset.shape[1:] if count > 1 else dataset.shape
    own = slice(response * len(rows.y) // count, (response + 1) * len(rows.y) // count)
    is_kept = np.ones(shape, bool) if rows.keep is None else rows.keep[own].reshape(shape)
    x, codes = [floats(values[own]) for values in rows.x[: len(record.specification.variables)]], None
    if rows.codes is not None:
        # A cell that was left out whole has no parameters.
        used = np.unique(rows.codes[rows.kept()])
        codes = np.where(np.isin(rows.codes[own], used), np.searchsorted(used, rows.codes[own]), -1)
        return Points(x, shape, codes, tuple(rows.cells[code] for code in used)), is_kept
    return Points(x, shape), is_kept


def _at(record: Record, points: Points, response: int) -> tuple[Record, Points]:
    """The points with their hidden variables, and the record with a curve that takes them as its table."""
    specification = record.specification
    if not record.columns.hidden:
        return record, points
    near = 0.0 if record.branch is None else _on_the_branch(record, record.branch, points)
    complete = with_hidden(specification, points, response, near)
    curve = replace(record.curve, design=record.curve.design.over(complete.x, complete.codes))
    unit = (
        record.encoding.responses[response][1] if record.encoding.responses else record.encoding.response_unit
    )
    return replace(record, curve=curve, encoding=replace(record.encoding, response_unit=unit)), complete


def _on_the_branch(record: Record, branch: Array, points: Points) -> Array:
    """The root is followed in small strides from each of the nearest fitted points."""
    count, specification = len(points.x), record.specification
    x, known = np.reshape(points.x, (count, points.count)), branch[:count]
    levels = (
        np.zeros((0, points.count))
        if points.codes is None
        else record.curve.layout.codes(points.cells)[points.codes].T
    )
    spans = np.where(np.ptp(known, axis=1) > 0, np.ptp(known, axis=1), 1.0)[:, None, None]
    nearest = []
    for start in range(0, points.count or 1, _POINTS_AT_ONCE):
        own = slice(start, start + _POINTS_AT_ONCE)
        distances = np.sum(((x[:, own, None] - known[:, None]) / spans) ** 2, axis=0)
        distances += _OTHER_GROUP * np.sum(levels[:, own, None] != branch[count + 1 :, None], axis=0)
        nearest.append(np.argsort(distances, axis=1, kind="stable")[:, :_NEIGHBOURS])
    roots = []
    for neighbour in np.vstack(nearest).T:
        root = branch[count, neighbour]
        for share in np.arange(_STRIDES - 1, -1, -1) / _STRIDES:
            on_the_way = replace(points, x=list(x + share * (known[:, neighbour] - x)))
            root = record.curve.values(with_hidden(specification, on_the_way, 0, root))
        roots.append(root)
    return agreed_root(specification, points, roots)
