"""What a report says, apart from how text, HTML or LaTeX show it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.analysis.specification import Specification
from symfit_lin.data.encoding import Encoding
from symfit_lin.data.times import CIVIL
from symfit_lin.inference.diagnostics import residual_correlation, rounding_moves_the_curve
from symfit_lin.inference.record import ManyRecord, Record
from symfit_lin.inference.statistics import Statistics
from symfit_lin.objective.noise.noise import Noise, Scatter
from symfit_lin.output.rounding import Rounded, rounded
from symfit_lin.wording import plural, significant

_FAR = 3.0  # standard deviations
_MOST_CURVES = 20
_GIVEN_DIGITS = 12  # of a number that the user gave
_MOST_NINES = 10


class Name(NamedTuple):
    """A parameter's name, which may be typeset as it is in the formula."""

    text: str


class Number(NamedTuple):
    """A number that has no error."""

    text: str


Entry = Name | Number | Rounded | str


@dataclass(frozen=True)
class Report:
    """A formula, a table and remarks.

    ``facts`` belong with the table wherever it is shown; ``notes`` are advice to the one who fits.
    """

    formula: str
    header: tuple[str, ...]
    rows: tuple[tuple[Entry, ...], ...]
    figures: tuple[tuple[str, Number], ...] = ()
    facts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@np.errstate(all="ignore")
def result_report(record: Record) -> Report:
    specification, statistics, errors = record.specification, record.statistics, record.stderr
    values = {name: rounded(value, errors[name]) for name, value in record.params.items()}
    undetermined = set(record.undetermined)
    rows: list[tuple[Entry, ...]] = [
        (Name(name), value, ", ".join(_flags(record, name, name in undetermined)))
        for name, value in values.items()
    ]
    rows += [(Name(name), _given(value), "fixed") for name, value in specification.resolved.all_fixed.items()]
    return Report(
        specification.text,
        ("parameter", "value", ""),
        tuple(rows),
        figures=tuple(_figures(statistics)),
        facts=tuple(_facts(specification, statistics.noise, statistics.scatter, record.encoding)),
        notes=(*_constant_notes(record.encoding), *_chi_square_note(statistics), *_fit_notes(record, values)),
        warnings=record.warnings,
    )


def model_report(specification: Specification) -> Report:
    variables, fixed = specification.variables, specification.resolved.all_fixed
    rows = [(Name(name), kind) for name, kind in specification.analysis.kinds.items()]
    rows += [(Name(name), f"fixed at {_given(value).text}") for name, value in fixed.items()]
    facts = [f"{plural('Variable', len(variables) or 1)}: {', '.join(variables) or 'none'}."]
    if specification.bounds:
        bounds = [
            f"{_given(low).text} ≤ {name} ≤ {_given(high).text}" for name, (low, high) in specification.bounds
        ]
        facts.append(f"Bounds: {'; '.join(bounds)}.")
    facts += _constraints(specification)
    return Report(specification.text, ("parameter", "kind"), tuple(rows), facts=tuple(facts))


def many_report(many: ManyRecord, *, whole: bool = False) -> Report:
    """Only the first and the last curves of many, unless the ``whole`` table is wanted."""
    count, specification, half = many.rss.size, many.specification, _MOST_CURVES // 2
    header = ("curve", *many.params, "n", _rss_name(many.noise), "")
    if whole or count <= _MOST_CURVES:
        rows = [_curve_row(many, i) for i in range(count)]
    else:
        rows = [_curve_row(many, i) for i in (*range(half), *range(count - half, count))]
        rows.insert(half, ("...", *[""] * (len(header) - 1)))
    facts = [f"{np.count_nonzero(many.success)} of {count} {plural('curve', count)} succeeded."]
    if fixed := specification.resolved.all_fixed:
        facts.append(
            f"Fixed: {', '.join(f'{name} = {_given(value).text}' for name, value in fixed.items())}."
        )
    facts += _facts(specification, many.noise, None, many.encoding)
    notes = tuple(_constant_notes(many.encoding))
    return Report(
        specification.text, header, tuple(rows), facts=tuple(facts), notes=notes, warnings=many.warnings
    )


def _curve_row(many: ManyRecord, i: int) -> tuple[Entry, ...]:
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
    return Number(significant(value, _GIVEN_DIGITS))


def _flags(record: Record, name: str, is_undetermined: bool) -> Iterator[str]:
    stem, bracket, _ = name.partition("[")
    groups = record.specification.formula.groups
    as_written = next((group for group in groups if bracket and group.startswith(f"{stem}[")), name)
    if as_written in record.searched:
        yield "searched"
    elif record.specification.analysis.kinds.get(as_written) == "linearized":
        yield "linearized"
    if is_undetermined:
        yield "undetermined"
    if name in record.at_bound:
        yield "at bound"


def _rss_name(noise: Noise) -> str:
    if noise.has_sigma:
        return "χ²"
    return "RSS" if noise.errors == "none" else "weighted RSS"


def _figures(statistics: Statistics) -> Iterator[tuple[str, Number]]:
    yield "n", Number(str(statistics.n))
    yield "dof", Number(str(statistics.dof))
    yield _rss_name(statistics.noise), Number(significant(statistics.rss))
    if statistics.noise.has_sigma and statistics.dof:
        yield "χ²/dof", Number(significant(statistics.reduced_chi_square, 4))
    if not math.isnan(r_squared := statistics.r_squared):
        # Good fits differ only in the digits after the run of nines.
        nines = int(-math.log10(max(1 - r_squared, 10.0**-_MOST_NINES))) if r_squared > 0 else 0
        yield "R²", Number(significant(r_squared, max(4, nines + 2)))


def _facts(
    specification: Specification, noise: Noise, scatter: Scatter | None, encoding: Encoding
) -> Iterator[str]:
    yield from _constraints(specification)
    sentence, left = noise.describe(scatter), specification.formula.left
    if left is not None and left.name is None and noise.errors != "none":
        subject = "The weights apply" if noise.errors == "weights" else f"The {noise.errors} applies"
        names = left.names()
        sentence += (
            f" {subject} to {left.source}{f', not to {names[0]}' if len(names) == 1 else ' as a whole'}."
        )
    yield sentence
    yield from _reading_facts(encoding)


def _constraints(specification: Specification) -> Iterator[str]:
    if specification.constraints:
        yield f"Constraints: {'; '.join(specification.constraints)}."


def _constant_notes(encoding: Encoding) -> Iterator[str]:
    for name, value in encoding.constants:
        column = dict(encoding.inexact).get(name, name)
        yield (
            f"The variable {name} is {significant(value)} in all the fitted rows, so it acts as a constant. "
            f"If it is meant as a parameter, and not as the column {column!r}, rename it or pass variables=."
        )


def _reading_facts(encoding: Encoding) -> Iterator[str]:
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


def _fit_notes(record: Record, shown: dict[str, Rounded]) -> Iterator[str]:
    if (correlation := residual_correlation(record)) is not None:
        yield (
            f"Neighbouring residuals are alike (correlation {correlation:.2f}), so the model misses "
            "something or the noise is correlated. The errors are then too small."
        )
    if rounding_moves_the_curve(record, np.array([float(value) for value in shown.values()])):
        yield (
            "The parameters are so strongly correlated that these rounded values will not reproduce the "
            "curve. Use predict to evaluate it."
        )
