"""What a report says, apart from how text, HTML or LaTeX show it."""

import json
import math
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.analysis.specification import Specification
from symfit_lin.data.encoding import Encoding
from symfit_lin.data.times import CIVIL
from symfit_lin.inference.record import ManyRecord, Record
from symfit_lin.inference.statistics import Statistics
from symfit_lin.linalg.tolerances import rounding_rss
from symfit_lin.objective.noise.noise import Noise
from symfit_lin.output.entries import GIVEN_DIGITS, Entry, Name, Number, given
from symfit_lin.output.model_facts import model_facts
from symfit_lin.output.notes import data_notes, fit_notes, many_notes
from symfit_lin.output.parameter_table import as_in_the_formula, parameter_table
from symfit_lin.output.rounding import rounded
from symfit_lin.output.search_warnings import warns_of_a_pole
from symfit_lin.wording import counted, listed, plural, significant, with_unit

ALTERNATIVES = "Alternatives, each with the start that picks it:"

_MOST_CURVES = 20
_MOST_NINES = 10
_SAME_RSS = 1e-6  # relative
_MOST_IN_A_START, _FEWEST_START_DIGITS = 8, 4


class Alternative(NamedTuple):
    """Another answer in brief: how well it fits, and the ``start`` that picks it, as names and numbers."""

    quality: str
    start: Mapping[str, str]

    def as_keyword(self) -> str:
        return (
            "start={"
            + ", ".join(
                f"{json.dumps(name, ensure_ascii=False)}: {value}" for name, value in self.start.items()
            )
            + "}"
        )

    def as_flags(self) -> str:
        return " ".join(f"--start {shlex.quote(f'{name}={value}')}" for name, value in self.start.items())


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
    alternatives: tuple[Alternative, ...] = ()


@np.errstate(all="ignore")
def result_report(record: Record, *, whole: bool = False) -> Report:
    """Long families of parameters are cut short, unless the ``whole`` table is wanted."""
    specification, statistics, units = record.specification, record.statistics, record.units
    table = parameter_table(record, whole)
    facts = [*_priors(record), *_facts(specification, statistics.noise, statistics, record.encoding)]
    if table.is_cut:
        facts.append("to_frame() (--json) has every group and entry.")
    return Report(
        specification.text,
        ("parameter", "value", ""),
        table.rows,
        figures=tuple(_figures(statistics)),
        facts=tuple(facts),
        notes=(*data_notes(record.encoding, units), *fit_notes(record, table.reproduces_the_curve)),
        warnings=record.warnings,
        alternatives=tuple(_alternative(record, other) for other in record.alternatives),
    )


def _alternative(best: Record, other: Record) -> Alternative:
    statistics, errors = other.statistics, other.stderr
    quality = f"{_deviance_name(statistics.noise)} = {significant(statistics.deviance)}"
    tolerance = _SAME_RSS * statistics.deviance + float(rounding_rss(statistics.weighted_squares))
    if abs(statistics.deviance - best.statistics.deviance) <= tolerance:
        quality = "the same fit"
    if warns_of_a_pole(other):
        quality += ", with a pole"
    shown = other.params
    if len(shown) > _MOST_IN_A_START:
        # A start for a linear parameter picks nothing.
        kinds = other.specification.analysis.kinds
        shown = {
            name: value
            for name, value in shown.items()
            if kinds.get(as_in_the_formula(other, name)) != "linear"
        }
    return Alternative(quality, {name: _start_text(value, errors[name]) for name, value in shown.items()})


def _start_text(value: float, error: float) -> str:
    """Enough digits to lie well within the minimum."""
    digits = math.ceil(math.log10(abs(value) / error)) + 1 if 0 < error < abs(value) else 0
    return significant(value, min(max(digits, _FEWEST_START_DIGITS), GIVEN_DIGITS))


def model_report(specification: Specification) -> Report:
    variables, fixed = specification.variables, specification.resolved.all_fixed
    rows = [(Name(name), kind) for name, kind in specification.analysis.kinds.items()]
    rows += [(Name(name), f"fixed at {given(value).text}") for name, value in fixed.items()]
    facts = [f"{plural('Variable', len(variables) or 1)}: {', '.join(variables) or 'none'}."]
    if specification.bounds:
        bounds = [
            f"{given(low).text} ≤ {name} ≤ {given(high).text}" for name, (low, high) in specification.bounds
        ]
        facts.append(f"Bounds: {'; '.join(bounds)}.")
    facts += (*model_facts(specification), *_constraints(specification))
    return Report(specification.text, ("parameter", "kind"), tuple(rows), facts=tuple(facts))


def many_report(many: ManyRecord, *, whole: bool = False) -> Report:
    """Only the first and the last curves of many, unless the ``whole`` table is wanted."""
    count, specification, half = many.rss.size, many.specification, _MOST_CURVES // 2
    units = many.units
    header = (
        "curve",
        *(with_unit(name, units.of(name)) for name in many.params),
        "n",
        _deviance_name(many.noise),
        "",
    )
    if whole or count <= _MOST_CURVES:
        rows = [_curve_row(many, i) for i in range(count)]
    else:
        rows = [_curve_row(many, i) for i in (*range(half), *range(count - half, count))]
        rows.insert(half, ("...", *[""] * (len(header) - 1)))
    facts = [f"{np.count_nonzero(many.success)} of {count} {plural('curve', count)} succeeded."]
    if fixed := specification.resolved.all_fixed:
        facts.append(f"Fixed: {', '.join(f'{name} = {given(value).text}' for name, value in fixed.items())}.")
    if derived := list(specification.resolved.derived):
        facts.append(f"Not computed for many curves: {listed(derived)}. For each curve, fit gives them.")
    facts += _facts(specification, many.noise, None, many.encoding)
    notes = (*data_notes(many.encoding, units), *many_notes(many))
    return Report(
        specification.text, header, tuple(rows), facts=tuple(facts), notes=notes, warnings=many.warnings
    )


def _curve_row(many: ManyRecord, i: int) -> tuple[Entry, ...]:
    label: Any = many.groups[i] if many.groups is not None else np.unravel_index(i, many.rss.shape)
    pairs = [(many.params[name].flat[i], many.stderr[name].flat[i]) for name in many.params]
    deviance = many.deviance.flat[i]
    return (
        ", ".join(map(str, label)) if isinstance(label, tuple) else str(label),
        *("" if math.isnan(value) else rounded(value, error) for value, error in pairs),
        Number(str(many.n.flat[i])),
        "" if math.isnan(deviance) else Number(significant(deviance, 4)),
        "" if many.success.flat[i] else "failed",
    )


def _rss_name(noise: Noise) -> str:
    if noise.has_sigma:
        return "χ²"
    return "RSS" if noise.errors == "none" else "weighted RSS"


def _deviance_name(noise: Noise) -> str:
    return "deviance" if noise.follows_the_curve else _rss_name(noise)


def _figures(statistics: Statistics) -> Iterator[tuple[str, Number]]:
    yield "n", Number(str(statistics.n))
    yield "dof", Number(str(statistics.dof))
    yield _deviance_name(statistics.noise), Number(significant(statistics.deviance))
    if statistics.noise.has_sigma and statistics.dof:
        yield "χ²/dof", Number(significant(statistics.reduced_chi_square, 4))
    if not math.isnan(r_squared := statistics.r_squared):
        # Good fits differ only in the digits after the run of nines.
        nines = int(-math.log10(max(1 - r_squared, 10.0**-_MOST_NINES))) if r_squared > 0 else 0
        yield "R²", Number(significant(r_squared, max(4, nines + 2)))


def _facts(
    specification: Specification, noise: Noise, statistics: Statistics | None, encoding: Encoding
) -> Iterator[str]:
    yield from model_facts(specification)
    yield from _constraints(specification)
    sentence, left = (
        noise.describe(None if statistics is None else statistics.scatter),
        specification.formula.left,
    )
    if noise.options.cov_type:
        sentence = _sandwich(noise, statistics)
    if left is not None and left.name is None and left.names() and noise.errors not in ("none", "trials"):
        subject = "The weights apply" if noise.errors == "weights" else f"The {noise.errors} applies"
        names = left.names()
        sentence += (
            f" {subject} to {left.source}{f', not to {names[0]}' if len(names) == 1 else ' as a whole'}."
        )
    yield sentence
    for left in (own.left for own in specification.formula.responses.values()):
        if left is not None and left.name is None and len(left.names()) == 1:
            yield f"predict, fitted and residuals give {left.source}, not {left.names()[0]}."
    yield from _reading_facts(encoding)


def _sandwich(noise: Noise, statistics: Statistics | None) -> str:
    kind = noise.options.cov_type
    sentence = f"Standard errors are sandwich estimates ({kind})"
    if statistics is not None and kind == "HAC":
        sentence += f", over {counted(statistics.sandwich_units, 'lag')} in the order of the rows"
    elif statistics is not None and kind == "cluster":
        sentence += f", from {statistics.sandwich_units} clusters"
    return f"{sentence}. The fit itself is that for {noise.title}." if noise.is_reweighted else f"{sentence}."


def _priors(record: Record) -> Iterator[str]:
    each = [
        f"{name} = {given(mean).text} ± {given(sigma).text}" for name, (mean, sigma) in record.priors.items()
    ]
    if each:
        yield f"Priors, each counted as one more measurement: {listed(each)}."


def _constraints(specification: Specification) -> Iterator[str]:
    if specification.constraints:
        yield f"Constraints: {'; '.join(specification.constraints)}."


def _reading_facts(encoding: Encoding) -> Iterator[str]:
    if encoding.inexact:
        yield f"Columns: {', '.join(f'{name} is {column!r}' for name, column in encoding.inexact)}."
    if encoding.dates and encoding.origin:
        verb = "counts" if len(encoding.dates) == 1 else "count"
        names = ", ".join(encoding.dates)
        scale = "" if encoding.time_scale in (None, CIVIL) else f" {encoding.time_scale}".upper()
        yield f"Time: {names} {verb} from {encoding.origin}{scale}, in units of 1 {encoding.time_unit}."
    units = {**encoding.units, encoding.response: encoding.response_unit, **dict(encoding.responses)}
    if named := [f"{name} in {unit}" for name, unit in units.items() if unit]:
        yield f"Units: {', '.join(named)}."
