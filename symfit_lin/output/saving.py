"""Writes a fit as JSON. docs/saving.md describes the format.

The curve is stored as formulas of its own, so a saved fit does not depend on how a later release would
analyse its model. Every key is written out here, so that renaming a field cannot change the format.
"""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from sympy import Symbol

from symfit_lin.analysis.specification import Specification
from symfit_lin.data.encoding import Encoding
from symfit_lin.errors import DataError
from symfit_lin.formula.model_formula import Reading
from symfit_lin.formula.printer import to_text
from symfit_lin.formula.shapes import SHAPES
from symfit_lin.inference.derived import derived_values
from symfit_lin.inference.record import ManyRecord, Record
from symfit_lin.inference.statistics import Convention, Statistics
from symfit_lin.inference.uncertainty import Uncertainty
from symfit_lin.objective.curve import data_as_residuals
from symfit_lin.objective.noise.covariance import CovarianceNoise
from symfit_lin.objective.noise.noise import Noise

NEWEST_FORMAT = 2
FEATURES = ("noise", "priors", "sandwich", "blocks", "statements", "shapes", "constraints", "python")
"""What format 2 may require of its reader. A fit that requires nothing is written in format 1."""
_FUNCTIONS_BEYOND_FORMAT_1 = frozenset(
    [
        *(shape.name for shape in SHAPES),
        *("conv", "broaden", "spline_basis", "log_ndtr", "wofz", "exp1", "expi", "gammainc"),
        *("ifelse", "pmin", "pmax", "pnorm", "plogis"),
    ]
)
_MOST_ROWS_BY_DEFAULT = 100_000
_MOST_CORRELATED_ROWS_BY_DEFAULT = 500


def stand_ins(variables: int, nonlinear: int, constants: int) -> list[tuple[Symbol, ...]]:
    """The names in the curve's formulas."""
    counts = {"x": variables, "q": nonlinear, "k": constants}
    return [tuple(Symbol(f"{letter}{i}") for i in range(count)) for letter, count in counts.items()]


@np.errstate(all="ignore")
def write_json(record: Record, with_data: bool | None) -> str:
    if with_data is None:
        has_matrix = isinstance(record.statistics.noise, CovarianceNoise)
        most = _MOST_CORRELATED_ROWS_BY_DEFAULT if has_matrix else _MOST_ROWS_BY_DEFAULT
        with_data = record.dataset is not None and len(record.dataset.rows.y) <= most
    elif with_data:
        record.data("Saving the data")
    document = state_of(record, with_data)
    state = document.pop("state")
    return json.dumps(plain({**document, **_summary(record), "state": state}), allow_nan=False)


def _summary(record: Record) -> dict[str, Any]:
    """For other programs to read. Opening a fit computes these again from its state."""
    statistics = record.statistics
    derived = {
        name: {"value": own.value, "stderr": own.stderr} for name, own in derived_values(record).items()
    }
    return {
        "stderr": record.stderr,
        "fixed": record.specification.resolved.all_fixed,
        "n": statistics.n,
        "dof": statistics.dof,
        "rank": statistics.rank,
        "rss": statistics.rss,
        "reduced_chi_square": statistics.reduced_chi_square,
        "r_squared": statistics.r_squared,
        "deviance": statistics.deviance,
        "log_likelihood": statistics.log_likelihood,
        "aic": statistics.aic,
        "aicc": statistics.aicc,
        "bic": statistics.bic,
        "p_values": record.p_values,
        "condition_number": record.condition_number,
        "undetermined": record.undetermined,
        "covariance": None if record.is_too_large_to_unpack else record.uncertainty.covariance(),
        "correlation": None if record.is_too_large_to_unpack else record.uncertainty.correlation(),
        "coefficients": record.coefficients,
        **({"derived": derived} if derived else {}),
    }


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


def state_of(record: Record, with_data: bool) -> dict[str, Any]:
    """All that is needed to open the fit again."""
    specification, has_data = record.specification, with_data and record.dataset is not None
    alternatives = [
        {"rss": other.statistics.rss, "stderr": other.stderr, **_answer(other, None, has_data)}
        for other in record.alternatives
    ]
    return {
        **(
            {"format": NEWEST_FORMAT, "requires": required}
            if (required := _required(record))
            else {"format": 1}
        ),
        **({"priors": dict(record.priors)} if record.priors else {}),
        "model": model_state(specification),
        **_answer(record, _data(record) if has_data else None, has_data),
        **({"alternatives": alternatives} if alternatives else {}),
    }


def model_state(specification: Specification) -> dict[str, Any]:
    reading = specification.reading
    optional = {
        "reading": None if reading is None else _reading(reading),
        "extents": specification.extents,
        "negative_roots": sorted(specification.choices.negative),
        "python": {
            name: {
                "variables": own.variable_count,
                "packed": own.are_packed,
                "linear": own.linear,
                "offset": own.has_offset,
            }
            for name, own in specification.python_models.items()
        },
    }
    return {
        "formula": specification.text,
        "variables": specification.variables,
        "fixed": dict(specification.fixed),
        "bounds": dict(specification.bounds),
        "constraints": list(specification.constraints),
        "functions": [function.name for function in specification.functions],
        **{key: value for key, value in optional.items() if value},
    }


def _reading(reading: Reading) -> dict[str, Any]:
    return {
        "responses": reading.responses,
        "form": reading.form,
        "solved_for": reading.solved_for,
        "time": reading.time,
    }


def _required(record: Record) -> list[str]:
    options, specification = record.statistics.noise.options, record.specification
    own_functions = {own.name for own in specification.functions}
    has_new_syntax = re.search(r"[#;?]", re.sub(r"`[^`]*`", "", specification.text)) is not None
    is_used = {
        "noise": options.noise != "normal" or options.has_sigma_x or options.formula is not None,
        "priors": bool(record.priors),
        "sandwich": options.cov_type is not None,
        "blocks": record.is_too_large_to_unpack,
        "statements": specification.reading is not None or has_new_syntax,
        "shapes": bool((specification.formula.called - own_functions) & _FUNCTIONS_BEYOND_FORMAT_1),
        "constraints": not specification.resolved.has_only_linear_equations,
        "python": bool(specification.python_models),
    }
    return [feature for feature in FEATURES if is_used[feature]]


def _answer(record: Record, data: dict[str, Any] | None, has_data: bool) -> dict[str, Any]:
    return {
        "params": record.params,
        "at_bound": record.at_bound,
        "searched": record.searched,
        "warnings": record.warnings,
        "state": {
            "statistics": _statistics(record.statistics),
            **_uncertainty(record, record.uncertainty),
            "is_complex": record.values_per_row == 2,
            "encoding": _encoding(record.encoding) | ({} if has_data else _ranges(record)),
            "curve": _curve(record),
            "data": data,
            **(_of_format_2(record) if _required(record) else {}),
        },
    }


def _uncertainty(record: Record, uncertainty: Uncertainty) -> dict[str, Any]:
    if (blocks := uncertainty.blocks) is not None and record.is_too_large_to_unpack:
        packing = {"owners": blocks.owners, "width": blocks.width, "null_width": blocks.null_width}
        return {"factor": uncertainty.factor, "null": uncertainty.null_space, "blocks": packing}
    dense = uncertainty.unpacked()
    missing = record.statistics.rank - dense.factor.shape[1]  # unpacking drops columns of zeros
    return {"factor": np.pad(dense.factor, ((0, 0), (0, missing))), "null": dense.null_space}


def _of_format_2(record: Record) -> dict[str, Any]:
    statistics, likelihood = record.statistics, record.statistics.likelihood
    state: dict[str, Any] = {"noise": _noise(statistics.noise)}
    if record.branch is not None:
        state["branch"] = record.branch
    if likelihood is not None:
        state["likelihood"] = {
            "deviance": likelihood.deviance,
            "log_likelihood": likelihood.log_likelihood,
            "r_squared": likelihood.r_squared,
            "squares": likelihood.squares,
        }
    if record.uncertainty.sandwich is not None:
        state["sandwich"] = {"root": record.uncertainty.sandwich, "units": statistics.sandwich_units}
    return state


def _noise(noise: Noise) -> dict[str, Any]:
    options = noise.options
    return {
        "kind": options.noise,
        "formula": options.formula and {"text": options.formula.text, "columns": options.formula.columns},
        "has_sigma_x": options.has_sigma_x,
        "cov_type": options.cov_type,
        "numbers": noise.numbers,
    }


def many_state_of(many: ManyRecord) -> dict[str, Any]:
    """What a pickle of many fits holds beside their model."""
    return {
        "params": dict(many.params),
        "stderr": dict(many.stderr),
        "rss": many.rss,
        "n": many.n,
        "dof": many.dof,
        "success": many.success,
        "groups": many.groups,
        "messages": dict(many.messages),
        "warnings": many.warnings,
        "_encoding": _encoding(many.encoding),
        "_convention": Convention(many.noise.errors, many.noise.is_absolute, many.noise.options.loss),
        "deviance": many.deviance,
        "noise": _noise(many.noise),
        "by": many.by,
        "axes": [tuple(axis) for axis in many.axes],
    }


def _statistics(statistics: Statistics) -> dict[str, Any]:
    return {
        "n": statistics.n,
        "rank": statistics.rank,
        "rss": statistics.rss,
        "spread": statistics.centred_squares,
        "squares": statistics.squares,
        "log_scale": statistics.log_sqrt_weights,
        "mean_weight": statistics.mean_weight,
        "errors": statistics.noise.errors,
        "is_absolute": statistics.noise.is_absolute,
        "variance": statistics.scatter.variance,
        "loss": statistics.noise.options.loss,
        "robust_scale": statistics.scatter.scale,
    }


def _curve(record: Record) -> dict[str, Any]:
    columns, curve = record.columns, record.curve
    symbols = (columns.variables, columns.nonlinear, columns.constants)
    renamed = dict(zip(sum(symbols, ()), sum(stand_ins(*map(len, symbols)), ()), strict=True))
    return {
        "offset": to_text(columns.offset.xreplace(renamed)),
        "basis": [to_text(column.xreplace(renamed)) for column in columns.basis],
        "column_keys": columns.column_keys,
        "nonlinear_keys": columns.nonlinear_keys,
        "levels": curve.layout.levels,
        "constants": curve.constants,
        "theta": curve.theta,
        **_uncertainty(record, record.curve_uncertainty),
        "lengths": record.column_lengths,
    }


def _ranges(record: Record) -> dict[str, Any]:
    """What an inverse prediction needs of the data."""
    ranges = [record.range_of(j) for j in range(len(record.specification.variables))]
    return {"ranges": ranges} if ranges and None not in ranges else {}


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
        "responses": [{"response": name, "response_unit": unit} for name, unit in encoding.responses],
    }
    return always | {key: value for key, value in optional.items() if value}


def _data(record: Record) -> dict[str, Any]:
    dataset, noise = record.data("Saving the data"), record.statistics.noise
    rows, block = dataset.rows, dataset.rows.block()
    return {
        "shape": dataset.shape,
        "x": block.x,
        "y": block.y,
        "scale": block.sqrt_weights,
        "left_out": [] if rows.keep is None else np.flatnonzero(~rows.keep),
        "codes": rows.codes,
        "cells": rows.cells,
        "cholesky": noise.cholesky if isinstance(noise, CovarianceNoise) else None,
        **({"noise_columns": columns} if (columns := data_as_residuals(rows).noise_columns) else {}),
    }
