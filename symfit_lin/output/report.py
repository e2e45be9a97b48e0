"""What a report says, apart from how text, HTML or LaTeX show it."""

import json
import math
import shlex
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.analysis.specification import Specification
from symfit_lin.data.encoding import Encoding
from symfit_lin.data.times import CIVIL
from symfit_lin.inference.derived import derived_values
from symfit_lin.inference.diagnostics import rounding_moves_the_curve
from symfit_lin.inference.record import ManyRecord, Record
from symfit_lin.inference.statistics import Statistics
from symfit_lin.inference.units import FitUnits
from symfit_lin.linalg.tolerances import rounding_rss
from symfit_lin.objective.noise.noise import Noise
from symfit_lin.objective.noise.variance import VarianceNoise
from symfit_lin.output.model_facts import model_facts
from symfit_lin.output.notes import data_notes, fit_notes
from symfit_lin.output.rounding import Rounded, rounded
from symfit_lin.output.search_warnings import warns_of_a_pole
from symfit_lin.wording import counted, listed, plural, significant, with_unit

ALTERNATIVES = "Alternatives, each with the start that picks it:"

_MOST_CURVES = 20
# A table with more lines than a screen shows only the first members of each long family.
_MOST_LINES, _LONG_FAMILY, _FIRST_OF_A_FAMILY = 40, 8, 3
_GIVEN_DIGITS = 12  # of a number that the user gave
_MOST_NINES = 10
_ERROR_DIGITS = (2, 3, 4, 5)
_SAME_RSS = 1e-6  # relative
_MOST_IN_A_START, _FEWEST_START_DIGITS = 8, 4


class Name(NamedTuple):
    """A parameter's name, which may be typeset as it is in the formula."""

    text: str


class Number(NamedTuple):
    """A number that has no error."""

    text: str


class WithUnit(NamedTuple):
    """A value and the unit that follows it."""

    value: Number | Rounded
    unit: str


Entry = Name | Number | Rounded | WithUnit | str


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


class _Line(NamedTuple):
    """One row of the table of parameters."""

    name: str
    value: Number | Rounded
    flags: tuple[str, ...]


@np.errstate(all="ignore")
def result_report(record: Record, *, whole: bool = False) -> Report:
    """Long families of parameters are cut short, unless the ``whole`` table is wanted."""
    specification, statistics, units = record.specification, record.statistics, record.units
    values, reproduce_the_curve = _shown_values(record)
    families = _families(record, values)
    is_brief = not whole and sum(map(len, families)) > _MOST_LINES
    rows = [row for family in families for row in _family_rows(family, units, is_brief)]
    facts = [*_priors(record), *_facts(specification, statistics.noise, statistics, record.encoding)]
    if len(rows) < sum(map(len, families)):
        facts.append("to_frame() (--json) has every group and entry.")
    return Report(
        specification.text,
        ("parameter", "value", ""),
        tuple(rows),
        figures=tuple(_figures(statistics)),
        facts=tuple(facts),
        notes=(*data_notes(record.encoding, units), *fit_notes(record, reproduce_the_curve)),
        warnings=record.warnings,
        alternatives=tuple(_alternative(record, other) for other in record.alternatives),
    )


def _families(record: Record, values: Mapping[str, Rounded]) -> list[list[_Line]]:
    """The lines by their name without its index. What all groups share comes first."""
    undetermined = set(record.undetermined)
    free = [
        _Line(name, value, tuple(_flags(record, name, name in undetermined)))
        for name, value in values.items()
    ]
    fixed = [
        _Line(name, _given(value), ("fixed",))
        for name, value in record.specification.resolved.all_fixed.items()
    ]
    derived = [
        _Line(name, rounded(own.value, own.stderr) if own.stderr else _given(own.value), ("derived",))
        for name, own in derived_values(record).items()
    ]
    grouped = {name.partition("[")[0] for name in record.specification.formula.groups}
    grouped.update(own.name.partition("[")[0] for own in derived if "[" in own.name)
    is_long = len(free) > _MOST_LINES
    families: dict[tuple[bool, str], list[_Line]] = {}
    for line in (*free, *fixed, *derived):
        stem, bracket, _ = line.name.partition("[")
        is_grouped = bool(bracket) and stem in grouped
        # The entries of a short series keep the order of the formula, term by term.
        families.setdefault((is_grouped, stem + bracket if is_grouped or is_long else line.name), []).append(
            line
        )
    return [families[key] for key in sorted(families, key=lambda key: key[0])]


def _family_rows(family: list[_Line], units: FitUnits, is_brief: bool) -> Iterator[tuple[Entry, ...]]:
    shown = _FIRST_OF_A_FAMILY if is_brief and len(family) > _LONG_FAMILY else len(family)
    for name, value, flags in family[:shown]:
        unit = units.of(name)
        yield Name(name), WithUnit(value, unit) if unit else value, ", ".join(flags)
    if rest := family[shown:]:
        sizes = [float(own.value.text if isinstance(own.value, Number) else own.value) for own in rest]
        counts = Counter(flag for own in rest for flag in own.flags if flag in ("undetermined", "at bound"))
        span = f"{significant(min(sizes), 3)} to {significant(max(sizes), 3)}"
        yield f"and {len(rest)} more", span, ", ".join(f"{count} {flag}" for flag, count in counts.items())


def _shown_values(record: Record) -> tuple[dict[str, Rounded], bool]:
    """Correlated parameters get a few more digits if they then reproduce the curve. False if not."""
    errors, attempts = record.stderr, []
    for digits in _ERROR_DIGITS:
        attempts.append({name: rounded(value, errors[name], digits) for name, value in record.params.items()})
        if not rounding_moves_the_curve(record, np.array([float(value) for value in attempts[-1].values()])):
            return attempts[-1], True
    return attempts[0], False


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
        shown = {name: value for name, value in shown.items() if kinds.get(name) != "linear"}
    return Alternative(quality, {name: _start_text(value, errors[name]) for name, value in shown.items()})


def _start_text(value: float, error: float) -> str:
    """Enough digits to lie well within the minimum."""
    digits = math.ceil(math.log10(abs(value) / error)) + 1 if 0 < error < abs(value) else 0
    return significant(value, min(max(digits, _FEWEST_START_DIGITS), _GIVEN_DIGITS))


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
        facts.append(
            f"Fixed: {', '.join(f'{name} = {_given(value).text}' for name, value in fixed.items())}."
        )
    facts += _facts(specification, many.noise, None, many.encoding)
    notes = tuple(data_notes(many.encoding, units))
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


def _deviance_name(noise: Noise) -> str:
    return "deviance" if isinstance(noise, VarianceNoise) else _rss_name(noise)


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
        f"{name} = {_given(mean).text} ± {_given(sigma).text}"
        for name, (mean, sigma) in record.priors.items()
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
