"""Opens a saved fit. Every part is checked for its type and shape, and nothing in it is run as code."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.analysis.analysed import call_classes
from symfit_lin.analysis.kernel import Columns, Kernel
from symfit_lin.analysis.specification import Specification, by_name, flat_names, specify
from symfit_lin.data.encoding import Encoding
from symfit_lin.data.rows import Rows, parts
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.data.times import seconds_in
from symfit_lin.errors import DataError, FitError
from symfit_lin.formula.expressions import symbols_in
from symfit_lin.formula.parser import parse
from symfit_lin.inference.record import Record
from symfit_lin.inference.statistics import Statistics
from symfit_lin.inference.uncertainty import Uncertainty
from symfit_lin.output.saved import FORMAT, stand_ins
from symfit_lin.solve.curve import Curve
from symfit_lin.solve.layout import Layout
from symfit_lin.solve.robust import LOSSES

_LEVEL = (str, int, float)


def _is_of(value: Any, kinds: tuple[type, ...]) -> bool:
    """To Python, but not to JSON or to numpy's indexing, true and false are integers."""
    return bool in kinds if isinstance(value, bool) else isinstance(value, kinds)


class _Part:
    """One JSON object, which knows its place in the document."""

    def __init__(self, items: Any, place: str) -> None:
        self.items, self.place = items, place
        self.require(isinstance(items, Mapping), "", "an object")

    def require(self, condition: Any, key: str, wanted: str) -> None:
        if not condition:
            place = f"{self.place}.{key}".strip(".") or "the document"
            raise DataError(
                f"The saved fit is damaged: {place} should be {wanted}. Save it again with to_json."
            )

    def get(self, key: str, *kinds: type) -> Any:
        self.require(
            key in self.items and _is_of(self.items[key], kinds), key, f"of type {kinds[0].__name__}"
        )
        return self.items[key]

    def part(self, key: str) -> "_Part":
        return _Part(self.items.get(key), f"{self.place}.{key}")

    def several(self, key: str, *kinds: type) -> tuple[Any, ...]:
        values = tuple(self.get(key, list, tuple))
        self.require(all(_is_of(v, kinds) for v in values), key, f"a list of {kinds[0].__name__}")
        return values

    def mapping(self, key: str, *kinds: type) -> dict[str, Any]:
        part = self.part(key)
        return {name: part.get(name, *kinds) for name in part.items}

    def numbers(self, key: str, *shape: int | None, finite: bool = False) -> NDArray[Any]:
        """An array of this shape, in which None stands for any length."""
        try:
            array = np.array(self.items[key], float)
            array = array.reshape([n or 0 for n in shape]) if not array.size and shape else array
        except (KeyError, TypeError, ValueError, OverflowError):
            array = np.zeros((0,) * 9)
        sizes = zip(shape, array.shape, strict=True)
        fits = array.ndim == len(shape) and all(n in (None, m) for n, m in sizes)
        shown = " x ".join("some" if n is None else str(n) for n in shape)
        wanted = f"{shown} numbers" if shape else "a number"
        self.require(fits and (not finite or np.isfinite(array).all()), key, wanted)
        return array

    def positions(self, key: str, count: int | None, low: int, high: int) -> NDArray[Any]:
        values = self.numbers(key, count)
        self.require(
            np.all((values >= low) & (values < high)), key, f"whole numbers from {low} to {high - 1}"
        )
        return values.astype(int)

    def rows_of_levels(self, key: str) -> tuple[tuple[Any, ...], ...]:
        rows = tuple(map(tuple, self.several(key, list, tuple)))
        self.require(
            all(isinstance(v, _LEVEL) and v == v for row in rows for v in row), key, "lists of labels"
        )
        return rows


def restore(document: Any, functions: Any) -> tuple[Specification, Record]:
    if not isinstance(document, Mapping) or type(document.get("format")) is not int or document["format"] < 1:
        raise DataError(
            'This is not a saved fit: it has no "format" number. Pass the text that to_json wrote.'
        )
    if document["format"] > FORMAT:
        raise DataError(
            f"This fit is saved in format {document['format']}, but this release of symfit_lin reads formats "
            f"up to {FORMAT}. Upgrade to a newer symfit_lin to open it."
        )
    top = _Part(document, "")
    specification, state = _specification(top.part("model"), functions), top.part("state")
    statistics, saved = _statistics(state.part("statistics")), state.part("curve")
    columns, curve = _curve(saved, specification)
    params, resolved, size = top.part("params"), specification.resolved, len(curve.theta)
    names = [name for name in flat_names(resolved, curve.layout.levels) if name not in resolved.pinned]
    top.require(set(params.items) == set(names), "params", "the model's parameters")
    is_complex = state.get("is_complex", bool)
    state.require(is_complex or not curve.kernel.is_complex, "is_complex", "true")
    listed = {key: top.several(key, str) for key in ("at_bound", "searched")}
    for key, allowed in (("at_bound", names), ("searched", resolved.analysis.names)):
        top.require(set(listed[key]) <= set(allowed), key, "names of parameters")
    encoding = _encoding(state.part("encoding"))
    record = Record(
        tuple(names),
        np.array([params.numbers(name, finite=True) for name in names]),
        _uncertainty(state, len(names), statistics),
        statistics,
        listed["at_bound"],
        listed["searched"],
        top.several("warnings", str),
        columns,
        curve,
        _uncertainty(saved, size, statistics),
        saved.numbers("lengths", size, finite=True),
        is_complex,
        encoding,
        None,
    )
    if state.items.get("data") is not None:
        variables = len(columns.variables)
        record.dataset = _dataset(
            state.part("data"), variables, curve.layout, is_complex, encoding, statistics
        )
    if specification.functions and record.dataset is not None:
        _check_functions(specification, record, record.dataset.rows)
    return specification, record


def _check_functions(specification: Specification, record: Record, rows: Rows) -> None:
    """Functions are saved by name alone, so only the residuals can show that they are the same."""
    block, statistics = rows.block(rows.kept()), record.statistics
    fitted = record.curve.fitted(rows)[rows.kept()]
    size = math.nan
    if record.is_complex or fitted.dtype.kind != "c":
        residuals = block.y - parts(fitted.astype(rows.y[:0].dtype))
        if rows.cholesky is not None:
            from scipy.linalg import solve_triangular

            residuals = solve_triangular(rows.cholesky, residuals, lower=True, check_finite=False)
        elif block.scale is not None:
            residuals = residuals * block.scale
        size = float(np.linalg.norm(residuals))
    if not math.isclose(size, statistics.rss**0.5, rel_tol=1e-3, abs_tol=1e-6 * statistics.squares**0.5):
        names = ", ".join(function.name for function in specification.functions)
        raise FitError(
            f"With the given {names}, the model no longer has the saved residuals. Pass the functions that "
            "it was fitted with as functions=."
        )


def _specification(model: _Part, functions: Any) -> Specification:
    needed, given = model.several("functions", str), by_name(functions, "functions", "callable")
    if missing := [name for name in needed if name not in given]:
        raise FitError(
            f"The model calls the user function{'s' * (len(missing) > 1)} {', '.join(missing)}, and code is "
            f"never saved. Open it with FitResult.from_json(text, functions={{{missing[0]!r}: ...}})."
        )
    bounds = model.part("bounds")
    return specify(
        model.get("formula", str),
        model.several("variables", str),
        model.mapping("fixed", float, int),
        {name: bounds.numbers(name, 2).tolist() for name in bounds.items},
        model.several("constraints", str),
        {name: given[name] for name in needed},
    )


def _statistics(part: _Part) -> Statistics:
    n, rank = part.get("n", int), part.get("rank", int)
    errors, loss = part.get("errors", str), part.get("loss", str)
    part.require(0 <= rank <= n and 0 < n < 2**62, "n", "a count no less than the rank")
    part.require(errors in ("none", "sigma", "weights", "y_covariance"), "errors", "a kind of errors")
    part.require(loss == "linear" or loss in LOSSES, "loss", "a known loss")
    sizes = {
        key: float(part.numbers(key))
        for key in ("rss", "spread", "squares", "mean_weight", "variance", "robust_scale")
    }
    for key, value in sizes.items():
        part.require(not value < 0, key, "0 or more")
    log_scale = float(part.numbers("log_scale"))
    return Statistics(
        n,
        rank,
        log_scale=log_scale,
        errors=errors,
        is_absolute=part.get("is_absolute", bool),
        loss=loss,
        **sizes,
    )


def _uncertainty(part: _Part, size: int, statistics: Statistics) -> Uncertainty:
    factor = part.numbers("factor", size, statistics.rank, finite=True)
    return Uncertainty(factor, part.numbers("null", size, None, finite=True), statistics.variance)


def _curve(part: _Part, specification: Specification) -> tuple[Columns, Curve]:
    levels, constants = part.rows_of_levels("levels"), part.numbers("constants", None)
    wanted = len(specification.resolved.analysis.index_columns)
    part.require(
        len(levels) == wanted and all(0 < len(v) == len(set(map(str, v))) for v in levels),
        "levels",
        "the groups",
    )
    keys = [part.several(key, int, type(None)) for key in ("column_keys", "nonlinear_keys")]
    part.require(
        all(key in (None, *range(wanted)) for key in keys[0] + keys[1]), "column_keys", "positions in levels"
    )
    x, q, k = stand_ins(len(specification.variables), len(keys[1]), len(constants))
    known, functions = frozenset(symbol.name for symbol in x + k), call_classes(specification.functions)
    offset, *basis = (
        parse(t).expression(known, functions) for t in (part.get("offset", str), *part.several("basis", str))
    )
    usable = len(basis) == len(keys[0]) and all(symbols_in(e) <= {*x, *q, *k} for e in (offset, *basis))
    part.require(usable, "basis", "a formula of the curve's own names for each column")
    columns, layout = Columns(x, q, k, offset, tuple(basis), keys[0], keys[1]), Layout(levels)
    theta = part.numbers("theta", sum(layout.sizes(keys[0] + keys[1])), finite=True)
    return columns, Curve(Kernel(columns), layout, theta, tuple(constants.tolist()))


def _encoding(part: _Part) -> Encoding:
    origin, dates = part.get("origin", str, type(None)), part.several("dates", str)
    try:
        is_date = origin is not None and origin[-1:].isdigit() and "+" not in origin and origin.count("-") < 4
        is_date = is_date and not np.isnat(np.datetime64(origin))
    except (ValueError, OverflowError, Warning):
        is_date = False
    part.require(is_date or (origin is None and not dates), "origin", "a date")
    seconds_in(part.get("time_unit", str))
    time_scale = part.get("time_scale", str) if "time_scale" in part.items else None
    constants = part.part("constants") if "constants" in part.items else _Part({}, "")
    return Encoding(
        labels=part.mapping("labels", str, int),
        units=part.mapping("units", str),
        response=part.get("response", str),
        response_unit=part.get("response_unit", str, type(None)),
        time_unit=part.get("time_unit", str),
        origin=origin,
        time_scale=time_scale,
        dates=dates,
        durations=part.several("durations", str) if "durations" in part.items else (),
        reach=float(part.numbers("reach", finite=True)) if "reach" in part.items else 0.0,
        inexact=tuple(part.mapping("inexact", str).items()) if "inexact" in part.items else (),
        constants=tuple((name, float(constants.numbers(name))) for name in constants.items),
    )


def _dataset(
    part: _Part, variables: int, layout: Layout, is_complex: bool, encoding: Encoding, statistics: Statistics
) -> Dataset:
    shape = part.several("shape", int)
    count, each = math.prod(shape), 1 + is_complex
    part.require(0 < len(shape) < 32 and min(shape) > 0, "shape", "the shape of the data")

    def column(key: str) -> NDArray[Any]:
        return part.numbers(key, count * each).view(complex if is_complex else float)

    y, keep, cells = column("y"), np.ones(count, bool), part.rows_of_levels("cells")
    keep[part.positions("left_out", None, 0, count)] = False
    part.require(keep.sum() * each == statistics.n, "left_out", "the rows that were not fitted")
    part.require(cells and all(len(cell) == len(layout.levels) for cell in cells), "cells", "the groups")
    codes = part.positions("codes", count, -1, len(cells)) if layout.levels else None
    if codes is not None:
        used = Layout.of(cells[code] for code in np.unique(codes[keep]))
        part.require(codes[keep].min() >= 0 and used == layout, "codes", "the fitted groups")
    x = tuple(part.numbers("x", variables, count))
    scale = None if statistics.errors == "none" else column("scale")
    finite = all(np.isfinite(values[keep]).all() for values in (*x, y, y if scale is None else scale))
    part.require(
        finite and (scale is None or (scale[keep].real > 0).all()),
        "y",
        "finite, like x and scale, in the fitted rows",
    )
    cholesky = None
    if statistics.errors == "y_covariance":
        cholesky = part.numbers("cholesky", statistics.n, statistics.n, finite=True)
        part.require((cholesky.diagonal() > 0).all(), "cholesky", "a Cholesky factor")
    rows = Rows(x, y, is_complex, scale, None if keep.all() else keep, codes, cells, cholesky)
    return Dataset(rows, shape, encoding)
