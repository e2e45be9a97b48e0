"""The table of a fit's parameters: rounded, flagged, with units, and short enough for a screen."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from symfit_lin.inference.derived import derived_values
from symfit_lin.inference.diagnostics import rounding_moves_the_curve
from symfit_lin.inference.record import Record
from symfit_lin.inference.units import FitUnits
from symfit_lin.output.entries import Entry, Name, Number, WithUnit, given
from symfit_lin.output.rounding import Rounded, rounded
from symfit_lin.wording import significant

# A table with more lines than a screen shows only the first members of each long family.
_MOST_LINES, _LONG_FAMILY, _FIRST_OF_A_FAMILY = 40, 8, 3
_ERROR_DIGITS = (2, 3, 4, 5)


class ParameterTable(NamedTuple):
    """Its rows, whether some are left out, and whether the rounded values give the curve."""

    rows: tuple[tuple[Entry, ...], ...]
    is_cut: bool
    reproduces_the_curve: bool


class _Line(NamedTuple):
    """One row of the table of parameters."""

    name: str
    value: Number | Rounded
    flags: tuple[str, ...]


def parameter_table(record: Record, whole: bool) -> ParameterTable:
    values, reproduces_the_curve = _shown_values(record)
    families, units = _families(record, values), record.units
    count = sum(map(len, families))
    is_brief = not whole and count > _MOST_LINES
    rows = tuple(row for family in families for row in _family_rows(family, units, is_brief))
    return ParameterTable(rows, len(rows) < count, reproduces_the_curve)


def _families(record: Record, values: Mapping[str, Rounded]) -> list[list[_Line]]:
    """The lines by their name without its index. What all groups share comes first."""
    undetermined = set(record.undetermined)
    free = [
        _Line(name, value, tuple(_flags(record, name, name in undetermined)))
        for name, value in values.items()
    ]
    fixed = [
        _Line(name, given(value), ("fixed",))
        for name, value in record.specification.resolved.all_fixed.items()
    ]
    derived = [
        _Line(name, rounded(own.value, own.stderr) if own.stderr else given(own.value), ("derived",))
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


def as_in_the_formula(record: Record, name: str) -> str:
    """``a[run]`` for ``a[3]``, if that is one of its groups."""
    stem, bracket, _ = name.partition("[")
    groups = record.specification.formula.groups
    return next((group for group in groups if bracket and group.startswith(f"{stem}[")), name)


def _flags(record: Record, name: str, is_undetermined: bool) -> Iterator[str]:
    as_written = as_in_the_formula(record, name)
    if as_written in record.searched:
        yield "searched"
    elif record.specification.analysis.kinds.get(as_written) == "linearized":
        yield "linearized"
    if is_undetermined:
        yield "undetermined"
    if name in record.at_bound:
        yield "at bound"
