"""What a report says, apart from how text, HTML or LaTeX show it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from symfit_lin.data.encoding import Encoding
from symfit_lin.data.rows import parts
from symfit_lin.data.times import CIVIL
from symfit_lin.inference.record import Record
from symfit_lin.inference.statistics import Convention, Statistics
from symfit_lin.output.rounding import Rounded, rounded, significant
from symfit_lin.solve.terrain import structure

if TYPE_CHECKING:
    from symfit_lin.many_result import ManyResult
    from symfit_lin.model import Model
    from symfit_lin.result import FitResult

_FAR = 3.0  # standard deviations
_MOST_CURVES = 20
_MOST_ROWS_FOR_PATTERN = 20_000
_MOST_CHECKED_FOR_ROUNDING = 300  # parameters; the check is cubic in their number


class Name(NamedTuple):
    """A parameter's name, which may be typeset as it is in the formula."""

    text: str


class Number(NamedTuple):
    """A number that has no error."""

    text: str


Entry = Name | Number | Rounded | str


@dataclass(frozen=True)
class Report:
    """``facts`` belong with the table wherever it is shown; ``notes`` are advice to the one who fits."""

    formula: str
    header: tuple[str, ...]
    rows: tuple[tuple[Entry, ...], ...]
    figures: tuple[tuple[str, Number], ...] = ()
    facts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@np.errstate(all="ignore")
def result_report(result: "FitResult") -> Report:
    record, model, statistics = result._record, result.model, result._record.statistics
    convention = Convention(statistics.errors, statistics.is_absolute, statistics.loss)
    values = {name: rounded(value, result.stderr[name]) for name, value in result.params.items()}
    rows = [(Name(name), value, ", ".join(_flags(result, name))) for name, value in values.items()]
    return Report(
        model.formula,
        ("parameter", "value", ""),
        (*rows, *((Name(name), _given(value), "fixed") for name, value in model.fixed.items())),
        tuple(_figures(statistics, convention)),
        (
            *_constraints(model),
            _convention(model, convention, statistics.robust_scale),
            *_units(record.encoding),
        ),
        (
            *_constant_notes(record.encoding),
            *_chi_square_note(statistics),
            *_pattern_note(record),
            *_rounding_note(record, list(values.values())),
        ),
        result.warnings,
    )


def model_report(model: "Model") -> Report:
    kinds = dict.fromkeys(model.linearized, "linearized") | dict.fromkeys(model.nonlinear, "nonlinear")
    rows = [(Name(name), kinds.get(name, "linear")) for name in model.parameters]
    rows += [(Name(name), f"fixed at {_given(value).text}") for name, value in model.fixed.items()]
    bounds = [f"{_given(low).text} ≤ {n} ≤ {_given(high).text}" for n, (low, high) in model.bounds.items()]
    facts = [f"Variable{'s' * (len(model.variables) > 1)}: {', '.join(model.variables) or 'none'}."]
    facts += [f"Bounds: {'; '.join(bounds)}."] if bounds else []
    return Report(model.formula, ("parameter", "kind"), tuple(rows), facts=(*facts, *_constraints(model)))


def many_report(many: "ManyResult", *, whole: bool = False) -> Report:
    """Only the first and the last curves of many, unless the ``whole`` table is wanted."""
    count, model, half = many.rss.size, many.model, _MOST_CURVES // 2
    header = ("curve", *many.params, "n", _rss_name(many._convention), "")
    if whole or count <= _MOST_CURVES:
        rows = [_curve_row(many, i) for i in range(count)]
    else:
        rows = [_curve_row(many, i) for i in (*range(half), *range(count - half, count))]
        rows.insert(half, ("...", *[""] * (len(header) - 1)))
    facts = [f"{np.count_nonzero(many.success)} of {count} curve{'s' * (count != 1)} succeeded."]
    if model.fixed:
        facts.append(f"Fixed: {', '.join(f'{n} = {_given(v).text}' for n, v in model.fixed.items())}.")
    facts += [*_constraints(model), _convention(model, many._convention), *_units(many._encoding)]
    return Report(
        model.formula,
        header,
        tuple(rows),
        facts=tuple(facts),
        notes=tuple(_constant_notes(many._encoding)),
        warnings=many.warnings,
    )


def _curve_row(many: "ManyResult", i: int) -> tuple[Entry, ...]:
    label: Any = many.groups[i] if many.groups is not None else np.unravel_index(i, many.rss.shape)
    pairs = [(many.params[name].flat[i], many.stderr[name].flat[i]) for name in many.params]
    rss = many.rss.flat[i]
    return (
        ", ".join(map(str, label)) if isinstance(label, tuple) else str(label),
        *("" if math.isnan(value) else rounded(value, error) for value, error in pairs),
        Number(str(many.n.flat[i])),
        "" if math.isnan(rss) else Number(significant(rss, 4)),
        "" if many.success.flat[i] else "failed",
    )


def _given(value: float) -> Number:
    return Number(significant(value, 12))


def _flags(result: "FitResult", name: str) -> Iterator[str]:
    stem, bracket, _ = name.partition("[")
    groups = result.model._specification.resolved.formula.groups
    written = next((group for group in groups if bracket and group.startswith(f"{stem}[")), name)
    if written in result.searched:
        yield "searched"
    elif written in result.model.linearized:
        yield "linearized"
    if name in result.undetermined:
        yield "undetermined"
    if name in result.at_bound:
        yield "at bound"


def _constraints(model: "Model") -> Iterator[str]:
    if model.constraints:
        yield f"Constraints: {'; '.join(model.constraints)}."


def _rss_name(convention: Convention) -> str:
    return "χ²" if convention.has_sigma else "RSS" if convention.errors == "none" else "weighted RSS"


def _figures(statistics: Statistics, convention: Convention) -> Iterator[tuple[str, Number]]:
    yield "n", Number(str(statistics.n))
    yield "dof", Number(str(statistics.dof))
    yield _rss_name(convention), Number(significant(statistics.rss))
    if convention.has_sigma and statistics.dof:
        yield "χ²/dof", Number(significant(statistics.reduced_chi_square, 4))
    if not math.isnan(r_squared := statistics.r_squared):
        # Good fits differ only in the digits after the run of nines.
        nines = int(-math.log10(max(1 - r_squared, 1e-10))) if r_squared > 0 else 0
        yield "R²", Number(significant(r_squared, max(4, nines + 2)))


def _convention(model: "Model", convention: Convention, robust_scale: float | None = None) -> str:
    line, left = _rescaling(convention, robust_scale), model._specification.resolved.formula.left
    if left is None or left.name is not None or convention.errors == "none":
        return line
    subject = "The weights apply" if convention.errors == "weights" else f"The {convention.errors} applies"
    names = left.names()
    return f"{line} {subject} to {left.source}{f', not to {names[0]}' if len(names) == 1 else ' as a whole'}."


def _rescaling(convention: Convention, robust_scale: float | None) -> str:
    given = {"none": "a sigma of 1", "weights": "the weights"}.get(convention.errors, convention.errors)
    if convention.loss != "linear":
        line = f"Standard errors are those of the robust {convention.loss} loss"
        if robust_scale is None:
            return f"{line}."
        return f"{line}, with scale {significant(robust_scale, 3)}{' sigma' * convention.has_sigma}."
    if convention.is_absolute:
        return f"Standard errors take {given} as absolute, and are not rescaled."
    if convention.errors == "none":
        return "Standard errors come from the scatter of the data (rescaled by RSS/dof)."
    ratio = "χ²/dof" if convention.has_sigma else "RSS/dof"
    return f"Standard errors take {given} as relative, and are rescaled by {ratio}."


def _constant_notes(encoding: Encoding) -> Iterator[str]:
    for name, value in encoding.constants:
        column = dict(encoding.inexact).get(name, name)
        yield (
            f"The variable {name} is {significant(value)} in all the fitted rows, so it acts as a constant. "
            f"If it is meant as a parameter, and not as the column {column!r}, rename it or pass variables=."
        )


def _units(encoding: Encoding) -> Iterator[str]:
    if encoding.inexact:
        yield f"Columns: {', '.join(f'{name} is {column!r}' for name, column in encoding.inexact)}."
    if encoding.dates and encoding.origin:
        verb = "counts" if len(encoding.dates) == 1 else "count"
        names = ", ".join(encoding.dates)
        scale = "" if encoding.time_scale in (None, CIVIL) else f" {encoding.time_scale}".upper()
        yield f"Time: {names} {verb} from {encoding.origin}{scale}, in units of 1 {encoding.time_unit}."
    units = {**encoding.units, encoding.response: encoding.response_unit}
    if named := [f"{name} in {unit}" for name, unit in units.items() if unit]:
        yield f"Units: {', '.join(named)}."


def _chi_square_note(statistics: Statistics) -> Iterator[str]:
    deviation = statistics.chi_square_deviation
    if not abs(deviation) > _FAR:
        return
    meaning = (
        "above dof: the model misses something, or sigma is too small"
        if deviation > 0
        else "below dof: sigma is too large, or the data were smoothed"
    )
    yield (
        f"χ² is far {meaning}. If sigma is only relative, absolute_sigma=False (--rescale) multiplies the "
        f"errors by {significant(math.sqrt(statistics.reduced_chi_square), 2)}."
    )


def _pattern_note(record: Record) -> Iterator[str]:
    """Residuals that follow their neighbours are the one sign of a wrong model that needs no sigma."""
    statistics, dataset = record.statistics, record.dataset
    if dataset is None or dataset.borrowed or len(dataset.rows.x) != 1 or statistics.errors == "y_covariance":
        return
    if not statistics.rss > 1e-20 * statistics.squares:
        return
    rows = dataset.rows.sample(_MOST_ROWS_FOR_PATTERN)
    # Replicates are sorted by their response, which would look like a pattern, so one of each is taken.
    _, first, counts = np.unique(rows.x[0][:], return_index=True, return_counts=True)
    rows = rows.take(first + np.random.default_rng(0).integers(counts))
    block = rows.block(slice(None))
    residuals = (block.y - parts(record.curve.fitted(rows))) * (1.0 if block.scale is None else block.scale)
    deviation = float(structure(residuals, rows.is_complex, len(residuals)))
    if deviation > max(4.5, 0.5 * math.sqrt(len(residuals))):
        yield (
            f"Neighbouring residuals are alike (correlation {deviation / math.sqrt(len(residuals)):.2f}), so "
            "the model misses something or the noise is correlated. The errors are then too small."
        )


def _rounding_note(record: Record, shown: list[Rounded]) -> Iterator[str]:
    """With covariance ∝ F·Fᵀ, rounding the values by δ moves the weighted curve by the length of F⁺δ."""
    uncertainty = record.uncertainty
    sizes = np.abs(uncertainty.factor).max(1, initial=0.0)
    used = (sizes > 0) & np.isfinite(sizes + record.values) & ~uncertainty.null.any(1)
    if not 1 < np.count_nonzero(used) <= _MOST_CHECKED_FOR_ROUNDING:
        return
    steps = (np.array([float(value) for value in shown]) - record.values)[used] / sizes[used]
    directions, lengths, _ = np.linalg.svd(uncertainty.factor[used] / sizes[used, None], full_matrices=False)
    shift = math.hypot(*(directions.T @ steps / lengths.clip(1e-16)))
    if shift > max(_FAR * math.sqrt(uncertainty.variance), 1e-9 * math.sqrt(record.statistics.squares)):
        yield (
            "The parameters are so strongly correlated that these rounded values will not reproduce the "
            "curve. Use predict to evaluate it."
        )
