"""Tell a line of column names from the lines that annotate it: units, data types and remarks."""

import re
from collections.abc import Sequence

from symfit_lin.files.cell_kinds import VALUES, kind

BRACKETED = re.compile(r"\(.*\)|\[.*\]")

_PREFIXED_UNIT = r"[fpnuµμmcdhkMG]?(?:[smglLVAWJNKMΩFTSC]|Hz|Pa|eV|mol|bar|[Oo]hms?|rad|Torr|Jy|Oe|Bq)"
_SPELLED_UNIT = (
    r"(?i:(?:milli|micro|nano|kilo)?(?:sec(?:ond)?s?|volts?|amps?|amperes?|meters?|metres?|watts?)"
    r"|min(?:ute)?s?|h|hrs?|hours?|days?|years?|utc|counts?|cps|bits|pp[mb]|percent|rpm|psi|psu|dBm?|a\.?u\.?"
    r"|in(?:ch(?:es)?)?|ft|lbf?|knots|mph|kelvin|celsius|emu|mag|arc(?:sec|min)|unitless|dimensionless"
    r"|deg(?:rees?)?(?:[ _]?(?:[CFKT]|north|east|true|celsius))?)"
)
_UNIT_FACTOR = rf"(?:{_PREFIXED_UNIT}|{_SPELLED_UNIT}|°.?|[Å%#1]|-+)(?:\^?[-⁻]?[\d¹²³])?"
_UNIT = re.compile(rf"{_UNIT_FACTOR}(?:[ .]{_UNIT_FACTOR}){{0,4}}(?:[/*·].+)?")
_LETTER = re.compile("[A-Za-z]")

# Types as programming languages write them, and field widths such as 15s, %8.3f and F8.3.
_DATA_TYPE = re.compile(
    r"(?:u?int|float)\d*|integer|double|str|string|char|bool(?:ean)?|numeric"
    r"|\d+[sdn]|%[-+\d.]*[a-z]|[DEFG]\d+\.\d+",
    re.IGNORECASE,
)
# These are as often names (date, the well A1), so they count as types only beside one that is certain.
_TYPE_OR_NAME = re.compile(r"date(?:time)?|time(?:stamp)?|text|number|real|long|short|[AI]\d+", re.IGNORECASE)

# A line is one of units if most cells are, or a quarter where the vocabulary above may not know the rest.
_MOST_CELLS, _SOME_CELLS = 0.5, 0.25


def unit_share(cells: Sequence[str]) -> float:
    """The share of the filled cells that are units, or 0 if too few are for a line of units."""
    filled = [cell for cell in cells if cell]
    units = [cell for cell in filled if is_unit(cell)]
    share = len(units) / max(len(filled), 1)
    # A lone letter such as T or m is as likely a name.
    only_letters = all(map(_LETTER.fullmatch, units))
    if share > _MOST_CELLS or (share >= _SOME_CELLS and not only_letters):
        return share
    return 0


def is_unit(cell: str) -> bool:
    return bool(BRACKETED.fullmatch(cell) or _UNIT.fullmatch(cell))


def are_data_types(cells: Sequence[str]) -> bool:
    certain = [cell for cell in cells if cell and not _TYPE_OR_NAME.fullmatch(cell)]
    return bool(certain) and all(map(_DATA_TYPE.fullmatch, certain))


def annotates(lower: Sequence[str], upper: Sequence[str]) -> bool:
    """Whether the cells of a header line say something about those of a line above it."""
    below, above = ([cell for cell in cells if cell] for cells in (lower, upper))
    if len(above) < len(below):
        return False
    if len(below) <= len(above) / 2 or are_data_types(below):
        return True
    share = unit_share(below)
    if share > 0 and share >= unit_share(above):
        return True
    # Names tell the columns apart. Remarks such as ",,Avg,Avg,Max" repeat themselves or leave gaps.
    if len(set(above)) < len(above) or len(upper) > len(lower) or _repeats_in_groups(below):
        return False
    # A single gap is usual among names too, above an index.
    return len(set(below)) < len(below) or len(below) < len(above) - 1


def _repeats_in_groups(cells: list[str]) -> bool:
    """Whether these are like ``x,y,x,y``: the names of several curves side by side."""
    size = len(set(cells))
    return 1 < size < len(cells) and cells == cells[:size] * (len(cells) // size)


def with_unit(name: str | None, unit: str) -> str | None:
    """``Time (s)``. A dash or a number under a name is no unit, except for the 1 of a pure number."""
    if BRACKETED.fullmatch(unit):
        unit = unit[1:-1].strip()
    if name is None or not unit.strip("-") or (unit != "1" and kind(unit) in VALUES):
        return name
    return f"{name} ({unit})" if name else unit
