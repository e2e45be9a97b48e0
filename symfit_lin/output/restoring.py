"""Opens a saved fit. Every part is checked for its type and shape, and nothing in it is run as code."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from symfit_lin.analysis.analysed import call_classes
from symfit_lin.analysis.columns import ModelColumns
from symfit_lin.analysis.specification import Specification
from symfit_lin.data.column import Axis
from symfit_lin.data.encoding import Encoding
from symfit_lin.data.interleaving import by_row
from symfit_lin.data.layout import GroupLayout
from symfit_lin.data.rows import Rows
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.data.times import seconds_in
from symfit_lin.errors import DataError, FitError
from symfit_lin.formula.expressions import symbols_in
from symfit_lin.formula.functions import INTERNAL_CALLS
from symfit_lin.formula.parser import parse
from symfit_lin.inference.record import ManyRecord, Record
from symfit_lin.inference.statistics import Statistics
from symfit_lin.inference.uncertainty import Uncertainty
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.bordered import Blocks
from symfit_lin.objective.curve import Curve
from symfit_lin.objective.designs import design_for
from symfit_lin.objective.noise.covariance import CovarianceNoise
from symfit_lin.objective.noise.options import NoiseOptions
from symfit_lin.output.restoring_model import restored_specification
from symfit_lin.output.restoring_statistics import restored_noise, restored_priors, restored_statistics
from symfit_lin.output.saved_object import SavedObject
from symfit_lin.output.saving import FEATURES, NEWEST_FORMAT, stand_ins

# The length of the residual may differ by these shares of itself and of the response, as on another machine.
_SAME_RESIDUAL, _SAME_EXACT_RESIDUAL = 1e-3, 1e-6
_MOST_DIMENSIONS = 32


def restore(document: Any, functions: Any) -> Record:
    if not isinstance(document, Mapping) or type(document.get("format")) is not int or document["format"] < 1:
        raise DataError(
            'This is not a saved fit: it has no "format" number. Pass the text that to_json wrote.'
        )
    if document["format"] > NEWEST_FORMAT:
        raise DataError(
            f"This fit is saved in format {document['format']}, but this release of symfit_lin reads formats "
            f"up to {NEWEST_FORMAT}. Upgrade to a newer symfit_lin to open it."
        )
    top = SavedObject(document, "")
    required = top.several("requires", str) if document["format"] > 1 else ()
    if unknown := [feature for feature in required if feature not in FEATURES]:
        raise DataError(
            f"This fit requires {unknown[0]!r:.40}, which this release of symfit_lin does not know. Upgrade "
            "to a newer symfit_lin to open it."
        )
    specification = restored_specification(top.part("model"), functions)
    record, state = _answer(top, specification), top.part("state")
    if top.has("priors"):
        record.priors = restored_priors(top.part("priors"), record.names)
        record.statistics.prior_count = len(record.priors)
    state.require(record.statistics.dof >= 0, "statistics.n", "a count no less than the rank")
    if state.items.get("data") is not None:
        data, statistics = state.part("data"), record.statistics
        record.dataset = _dataset(data, record)
        record.curve.design = record.curve.design.over(record.dataset.rows.x, record.dataset.rows.codes)
        if isinstance(statistics.noise, CovarianceNoise):
            statistics.noise = replace(statistics.noise, cholesky=_cholesky(data, statistics.n))
        else:
            statistics.noise, _ = statistics.noise.with_data(record.dataset, None)
        if specification.functions and not _has_the_saved_residuals(record, record.dataset.rows):
            names = [function.name for function in specification.functions]
            raise FitError(
                f"With the given {', '.join(names)}, the model no longer has the saved residuals. Pass the "
                "functions that it was fitted with as functions=."
            )
    if "alternatives" in top.items:
        others = top.several("alternatives", dict)
        record.alternatives = tuple(_alternative(SavedObject(own, "alternatives"), record) for own in others)
    return record


def _alternative(part: SavedObject, best: Record) -> Record:
    """It shares the model, the noise and the data of the best answer."""
    record = _answer(part, best.specification)
    is_alike = (
        record.curve.layout.levels == best.curve.layout.levels
        and record.values_per_row == best.values_per_row
    )
    part.require(
        is_alike and record.statistics.n == best.statistics.n, "state", "of the same data as the fit"
    )
    record.dataset, record.priors, record.statistics.prior_count = best.dataset, best.priors, len(best.priors)
    if best.dataset is not None:
        record.curve.design = record.curve.design.over(best.dataset.rows.x, best.dataset.rows.codes)
    noise = best.statistics.noise
    part.require(type(noise) is type(record.statistics.noise), "state", "of the same noise as the fit")
    record.statistics.noise = noise.with_numbers(record.statistics.noise.numbers)
    return record


def _answer(top: SavedObject, specification: Specification) -> Record:
    state = top.part("state")
    statistics, saved = restored_statistics(state, specification.variables), state.part("curve")
    columns, curve = _curve(saved, specification)
    params, resolved, size = top.part("params"), specification.resolved, len(curve.theta)
    names = [name for name in resolved.flat_names(curve.layout.levels) if resolved.is_reported(name)]
    top.require(set(params.items) == set(names), "params", "the model's parameters")
    sandwich = None
    if statistics.noise.options.cov_type:
        sandwich = state.part("sandwich").numbers("root", statistics.rank, statistics.rank)
    is_complex = state.get("is_complex", bool)
    state.require(is_complex or not curve.design.is_complex, "is_complex", "true")
    listed = {key: top.several(key, str) for key in ("at_bound", "searched")}
    for key, allowed in (("at_bound", names), ("searched", resolved.analysis.names)):
        top.require(set(listed[key]) <= set(allowed), key, "names of parameters")
    return Record(
        specification=specification,
        names=tuple(names),
        values=np.array([params.numbers(name, finite=True) for name in names]),
        uncertainty=_uncertainty(state, len(names), statistics, sandwich),
        statistics=statistics,
        at_bound=listed["at_bound"],
        searched=listed["searched"],
        warnings=top.several("warnings", str),
        columns=columns,
        curve=curve,
        curve_uncertainty=_uncertainty(saved, size, statistics, sandwich),
        column_lengths=saved.numbers("lengths", size, finite=True),
        values_per_row=2 if is_complex else 1,
        encoding=_encoding(state.part("encoding"), len(specification.variables)),
        dataset=None,
        branch=None
        if resolved.formula.reading.solved_for is None
        else state.numbers("branch", len(specification.variables) + 1 + len(curve.layout.levels), None),
    )


def restore_many(specification: Specification, state: Mapping[str, Any]) -> ManyRecord:
    """From the state of a pickle. In released ones the encoding is an object, with the same fields."""
    encoding, (errors, is_absolute, loss) = state["_encoding"], state["_convention"]
    return ManyRecord(
        specification=specification,
        params=state["params"],
        stderr=state["stderr"],
        rss=state["rss"],
        deviance=state.get("deviance", state["rss"]),
        n=state["n"],
        dof=state["dof"],
        success=state["success"],
        groups=state["groups"],
        messages=state["messages"],
        warnings=state["warnings"],
        encoding=_encoding(
            SavedObject(encoding if isinstance(encoding, Mapping) else vars(encoding), "encoding"),
            len(specification.variables),
        ),
        noise=restored_noise(
            SavedObject(state, ""),
            NoiseOptions("normal", loss, errors, is_absolute, variables=specification.variables),
        ),
        by=state.get("by", ()),
        axes=tuple(Axis(*own) for own in state.get("axes", ())),
    )


def _has_the_saved_residuals(record: Record, rows: Rows) -> bool:
    """Functions are saved by name alone, so only the residuals can show that they are the same."""
    statistics = record.statistics
    if record.values_per_row == 1 and np.iscomplexobj(record.curve.fitted(rows.sample(1))):
        return False
    white = statistics.noise.standardised(record.curve.residuals(rows))
    pulls = [(record.params[name] - mean) / sigma for name, (mean, sigma) in record.priors.items()]
    length = math.hypot(
        np.linalg.norm(white), *(pull * math.sqrt(statistics.scatter.variance) for pull in pulls)
    )
    tolerance = _SAME_EXACT_RESIDUAL * math.sqrt(statistics.weighted_squares)
    return math.isclose(length, math.sqrt(statistics.rss), rel_tol=_SAME_RESIDUAL, abs_tol=tolerance)


def _uncertainty(part: SavedObject, size: int, statistics: Statistics, sandwich: Array | None) -> Uncertainty:
    is_packed = part.has("blocks")
    factor = part.numbers("factor", size, None if is_packed else statistics.rank, finite=True)
    null_space, blocks = part.numbers("null", size, None, finite=True), None
    if is_packed:
        packing = part.part("blocks")
        width, null_width = packing.get("width", int), packing.get("null_width", int)
        is_usable = (
            0 <= width <= factor.shape[1] and 0 <= null_width <= null_space.shape[1] and sandwich is None
        )
        packing.require(is_usable, "width", "no more than that of the factor")
        blocks = Blocks(
            packing.positions("owners", size, -1, statistics.n),
            width,
            null_width,
            statistics.rank,
            size - statistics.rank,
        )
    return Uncertainty(factor, null_space, statistics.scatter.variance, sandwich, blocks)


def _curve(part: SavedObject, specification: Specification) -> tuple[ModelColumns, Curve]:
    levels, constants = part.rows_of_levels("levels"), part.numbers("constants", None)
    wanted = len(specification.analysis.index_columns)
    part.require(
        len(levels) == wanted and all(0 < len(v) == len(set(map(str, v))) for v in levels),
        "levels",
        "the groups",
    )
    keys = [part.several(key, int, type(None)) for key in ("column_keys", "nonlinear_keys")]
    part.require(
        all(key in (None, *range(wanted)) for key in keys[0] + keys[1]), "column_keys", "positions in levels"
    )
    model = specification.analysis.model
    part.require(
        len(specification.extents) == 3 * len(model.extents), "constants", "with the model's extents"
    )
    x, q, k = stand_ins(len(specification.analysis.variables), len(keys[1]), len(constants))
    known = frozenset(symbol.name for symbol in x + k)
    functions = {**INTERNAL_CALLS, **call_classes(specification.functions), **model.calls}
    offset, *basis = (
        parse(t).expression(known, functions) for t in (part.get("offset", str), *part.several("basis", str))
    )
    usable = len(basis) == len(keys[0]) and all(symbols_in(e) <= {*x, *q, *k} for e in (offset, *basis))
    part.require(usable, "basis", "a formula of the curve's own names for each column")
    columns, layout = (
        ModelColumns(x, q, k, offset, tuple(basis), keys[0], keys[1], model.hidden),
        GroupLayout(levels),
    )
    theta = part.numbers("theta", layout.size(keys[0] + keys[1]), finite=True)
    return columns, Curve(design_for(columns), layout, theta, tuple(constants.tolist()))


def _encoding(part: SavedObject, variables: int) -> Encoding:
    origin, dates = part.get("origin", str, type(None)), part.several("dates", str)
    part.require(not dates if origin is None else _is_iso_date(origin), "origin", "a date")
    seconds_in(part.get("time_unit", str))
    time_scale = part.get("time_scale", str) if part.has("time_scale") else None
    constants = part.part("constants") if part.has("constants") else SavedObject({}, "")
    responses = (
        [SavedObject(own, "responses") for own in part.several("responses", dict)]
        if part.has("responses")
        else []
    )
    return Encoding(
        labels=part.mapping("labels", str, int),
        units=part.mapping("units", str),
        response=part.get("response", str),
        response_unit=part.get("response_unit", str, type(None)),
        time_unit=part.get("time_unit", str),
        origin=origin,
        time_scale=time_scale,
        dates=dates,
        durations=part.several("durations", str) if part.has("durations") else (),
        reach=float(part.numbers("reach", finite=True)) if part.has("reach") else 0.0,
        inexact=tuple(part.mapping("inexact", str).items()) if part.has("inexact") else (),
        constants=tuple((name, float(constants.numbers(name))) for name in constants.items),
        ranges=tuple(map(tuple, part.numbers("ranges", variables, 2, finite=True).tolist()))
        if part.has("ranges")
        else (),
        responses=tuple(
            (own.get("response", str), own.get("response_unit", str, type(None))) for own in responses
        ),
    )


def _is_iso_date(text: str) -> bool:
    """With no time zone, of which numpy would only warn."""
    if not text[-1:].isdigit() or "+" in text or text.count("-") > 3:
        return False
    try:
        return not np.isnat(np.datetime64(text))
    except (ValueError, OverflowError, Warning):
        return False


def _dataset(part: SavedObject, record: Record) -> Dataset:
    shape, layout, values_per_row = part.several("shape", int), record.curve.layout, record.values_per_row
    part.require(0 < len(shape) < _MOST_DIMENSIONS and min(shape) > 0, "shape", "the shape of the data")
    count = math.prod(shape)

    def column(key: str) -> Array:
        return by_row(part.numbers(key, count * values_per_row), values_per_row)

    y, keep, cells = column("y"), np.ones(count, bool), part.rows_of_levels("cells")
    keep[part.positions("left_out", None, 0, count)] = False
    part.require(
        keep.sum() * values_per_row == record.statistics.n, "left_out", "the rows that were not fitted"
    )
    part.require(cells and all(len(cell) == len(layout.levels) for cell in cells), "cells", "the groups")
    codes = part.positions("codes", count, -1, len(cells)) if layout.levels else None
    if codes is not None:
        used = GroupLayout.of(cells[code] for code in np.unique(codes[keep]))
        part.require(codes[keep].min() >= 0 and used == layout, "codes", "the fitted groups")
    x = tuple(part.numbers("x", len(record.columns.variables), count))
    noise, columns = record.statistics.noise, {}
    sqrt_weights = None if noise.errors == "none" or noise.options.formula else column("scale")
    if part.has("noise_columns"):
        columns = {
            key: part.part("noise_columns").numbers(key, count) for key in part.part("noise_columns").items
        }
    is_usable = all(np.isfinite(values[keep]).all() for values in (*x, y, *columns.values()))
    if sqrt_weights is not None:
        is_usable &= bool(np.all(np.isfinite(sqrt_weights[keep]) & (sqrt_weights[keep].real > 0)))
    part.require(is_usable, "y", "finite, like x and scale, in the fitted rows")
    rows = Rows(x, y, values_per_row, sqrt_weights, None if keep.all() else keep, codes, cells, columns)
    return Dataset(rows, shape, record.encoding)


def _cholesky(data: SavedObject, size: int) -> Array:
    cholesky = data.numbers("cholesky", size, size, finite=True)
    data.require((cholesky.diagonal() > 0).all(), "cholesky", "a Cholesky factor")
    return cholesky
