"""Writes a fit as JSON. docs/saving.md describes the format.

The curve is stored as formulas of its own, so a saved fit does not depend on how a later release would
analyse its model.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
from sympy import Symbol

from symfit_lin.analysis.specification import Specification
from symfit_lin.data.encoding import Encoding
from symfit_lin.data.rows import floats, parts
from symfit_lin.errors import DataError
from symfit_lin.formula.printer import to_text
from symfit_lin.inference.record import Record

if TYPE_CHECKING:
    from symfit_lin.result import FitResult

FORMAT = 1
_MOST_ROWS_BY_DEFAULT = 100_000
_MOST_CORRELATED_ROWS_BY_DEFAULT = 500

# For other programs to read. Opening a fit computes them again from its state.
_SUMMARY = (
    *("stderr", "fixed", "n", "dof", "rank", "rss", "reduced_chi_square", "r_squared", "aic", "aicc", "bic"),
    *("p_values", "condition_number", "undetermined", "covariance", "correlation", "coefficients"),
)


def stand_ins(variables: int, nonlinear: int, constants: int) -> list[tuple[Symbol, ...]]:
    """The names in the curve's formulas."""
    counts = {"x": variables, "q": nonlinear, "k": constants}
    return [tuple(Symbol(f"{letter}{i}") for i in range(count)) for letter, count in counts.items()]


def write_json(result: "FitResult", data: bool | None) -> str:
    record = result._record
    if data is None:
        is_correlated = record.statistics.errors == "y_covariance"
        most = _MOST_CORRELATED_ROWS_BY_DEFAULT if is_correlated else _MOST_ROWS_BY_DEFAULT
        data = record.dataset is not None and len(record.dataset.rows.y) <= most
    elif data:
        record.rows("Saving the data")
    document = state_of(result.model._specification, record, data)
    state = document.pop("state")
    document |= {name: getattr(result, name) for name in _SUMMARY}
    return json.dumps(plain({**document, "state": state}), allow_nan=False)


def plain(value: Any) -> Any:
    """A value in the types of strict JSON: NaN becomes null, and infinities "inf" and "-inf"."""
    if isinstance(value, np.ndarray | np.generic):
        return (
            value.tolist() if value.dtype.kind != "f" or np.isfinite(value).all() else plain(value.tolist())
        )
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def parse_json(text: Any) -> Any:
    if not isinstance(text, str | bytes | bytearray):
        raise DataError("from_json takes the text of a saved fit. For a file, pass Path(name).read_text().")
    try:
        return json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except (ValueError, RecursionError) as error:
        raise DataError(
            f"This is not JSON ({error}). Pass the text that to_json wrote, not a file's name."
        ) from None


def state_of(specification: Specification, record: Record, data: bool) -> dict[str, Any]:
    """All that is needed to open the fit again."""
    columns, curve, options = record.columns, record.curve, specification.options()
    symbols = (columns.variables, columns.nonlinear, columns.constants)
    renamed = dict(zip(sum(symbols, ()), sum(stand_ins(*map(len, symbols)), ()), strict=True))
    return {
        "format": FORMAT,
        "model": {
            "formula": specification.text,
            "variables": specification.variables,
            **options,
            "functions": list(options["functions"]),
        },
        "params": dict(zip(record.names, record.values.tolist(), strict=True)),
        "at_bound": record.at_bound,
        "searched": record.searched,
        "warnings": record.warnings,
        "state": {
            "statistics": asdict(record.statistics),
            "factor": record.uncertainty.factor,
            "null": record.uncertainty.null,
            "is_complex": record.is_complex,
            "encoding": _encoding(record.encoding),
            "curve": {
                "offset": to_text(columns.offset.xreplace(renamed)),
                "basis": [to_text(column.xreplace(renamed)) for column in columns.basis],
                "column_keys": columns.column_keys,
                "nonlinear_keys": columns.nonlinear_keys,
                "levels": curve.layout.levels,
                "constants": curve.constants,
                "theta": curve.theta,
                "factor": record.curve_uncertainty.factor,
                "null": record.curve_uncertainty.null,
                "lengths": record.lengths,
            },
            "data": _data(record) if data and record.dataset is not None else None,
        },
    }


def _encoding(encoding: Encoding) -> dict[str, Any]:
    always = {
        "labels": dict(encoding.labels),
        "units": dict(encoding.units),
        "response": encoding.response,
        "response_unit": encoding.response_unit,
        "time_unit": encoding.time_unit,
        "origin": encoding.origin,
        "dates": encoding.dates,
    }
    optional = {
        "durations": encoding.durations,
        "reach": encoding.reach,
        "time_scale": encoding.time_scale,
        "inexact": dict(encoding.inexact),
        "constants": dict(encoding.constants),
    }
    return always | {key: value for key, value in optional.items() if value}


def _data(record: Record) -> dict[str, Any]:
    rows = record.rows("Saving the data")
    assert record.dataset is not None
    return {
        "shape": record.dataset.shape,
        "x": [floats(x[:]) for x in rows.x],
        "y": parts(floats(rows.y[:])),
        "scale": rows.block(slice(None)).scale,
        "left_out": [] if rows.keep is None else np.flatnonzero(~rows.keep),
        "codes": rows.codes,
        "cells": rows.cells,
        "cholesky": rows.cholesky,
    }
