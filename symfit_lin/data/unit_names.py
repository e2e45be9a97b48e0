"""Units as text: read from a quantity's name or a column's header, and written so that pint reads them back.

A unit is the power of each of its factors, under pint's names. Nothing is converted, so ms and s stay apart.
"""

import math
import re
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any

Unit = Mapping[str, float]

_IN_HEADER = re.compile(
    r"(?P<name>.*?\S)(?:\s*\((?P<round>.+)\)|\s*\[(?P<square>.+)\]| / (?P<after>\S.*))\s*"
)
_TRAILING_POWER = re.compile(r"(?<=[^\W\d_])(-?\d)(?![\w.])")  # as in cm-1, and astropy's m / s2
_WORD = re.compile(r"[^\W\d²³¹⁰-⁹]+")
_SPELLINGS = {"deg_C": "degC", "Ohm": "ohm", "Ohms": "ohm", "Angstrom": "angstrom", "ct": "count"}
# pint knows nearly every letter as a unit or a constant. In a header, only these are likely to be one.
_LETTERS = frozenset("smghdlAVWKNJTLMSHGΩΩÅÅ")
_NO_UNITS = frozenset(["au", "AU", "pH", "ph", "at", "am", "as", "pi"])
_PREFIXES = (
    "",
    "femto",
    "pico",
    "nano",
    "micro",
    "milli",
    "centi",
    "deci",
    "hecto",
    "kilo",
    "mega",
    "giga",
    "tera",
)
_LONGEST_TEXT = 60
_USUAL_NAMES = {"V/A": "Ω", "V/mA": "kΩ", "A/V": "S", "1/Hz": "s", "1/(Hz·Ω)": "F", "Ω/Hz": "H"}
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def text_in_header(header: str) -> str | None:
    """The ms of ``Time (ms)``, ``Time [ms]`` and ``Time / ms``, if it is surely a unit."""
    match = _IN_HEADER.fullmatch(header)
    if match is None:
        return None
    text = (match["round"] or match["square"] or match["after"]).strip()
    words = _WORD.findall(text.replace("°C", "degC").replace("°F", "degF"))
    if "." in text or not all(map(_is_usual, words)) or not parsed(text):
        return None
    # "counts / s" is a rate, and not a count in seconds.
    is_a_quotient = match["after"] and len(match["name"]) > 1 and parsed(match["name"].lower())
    return None if is_a_quotient else text


def _is_usual(word: str) -> bool:
    if len(word) == 1 or word in _NO_UNITS:
        return word in _LETTERS
    readings = _registry().parse_unit_name(_SPELLINGS.get(word, word).replace("μ", "µ"))
    return any(prefix in _PREFIXES for prefix, _, _ in readings)


@lru_cache(maxsize=256)
def parsed(text: str) -> Unit | None:
    """None if pint does not know it."""
    # pint would work out any power of numbers, however long that takes.
    if len(text) > _LONGEST_TEXT or re.search(r"[\d)]\s*(\^|\*\*)", text):
        return None
    spelled = _WORD.sub(lambda word: _SPELLINGS.get(word[0], word[0]), text.replace("μ", "µ"))
    # Whoever writes J/mol K means J/(mol·K).
    if "(" not in spelled:
        spelled = "/".join(f"({part})" for part in spelled.split("/"))
    try:
        unit = _registry().parse_units(_TRAILING_POWER.sub(r"**\1", spelled), as_delta=False)
        return {name: float(power) for name, power in (1 * unit).unit_items()}
    except Exception:  # pint's parser lets many kinds through
        return None


def differ(first: str | None, second: str | None) -> bool:
    """Whether both are known, and are not the same unit."""
    if first is None or second is None or first == second:
        return False
    ours, theirs = parsed(first), parsed(second)
    if ours is None or theirs is None:
        return False
    return not is_one(
        {name: ours.get(name, 0) - theirs.get(name, 0) for name in {*ours, *theirs}}, of_differences=True
    )


def headers_differ(first: object, second: object) -> tuple[str, str] | None:
    """Their two units, if so. Headers that end alike are not worth pint's import."""
    matches = [_IN_HEADER.fullmatch(own) if isinstance(own, str) else None for own in (first, second)]
    if not (matches[0] and matches[1]) or matches[0].groups()[1:] == matches[1].groups()[1:]:
        return None
    ours, theirs = text_in_header(str(first)), text_in_header(str(second))
    return (ours, theirs) if ours and theirs and differ(ours, theirs) else None


def is_a_ratio_of_like_units(unit: Unit) -> bool:
    """As ms/s is."""
    return len(unit) > 1 and not _size_and_dimensions(unit)[1]


def _size_and_dimensions(unit: Unit) -> tuple[float, Any]:
    size, dimensions = 1.0, _registry().dimensionless.dimensionality
    for name, power in unit.items():
        size *= _registry().get_root_units(name, check_nonmult=False)[0] ** power
        dimensions *= _registry().get_dimensionality(name) ** power
    return size, dimensions


def is_one(unit: Unit, of_differences: bool = False) -> bool:
    """Whether the factors cancel, as in W/(V·A) but not in ms/s. °C and K do only ``of_differences``."""
    size, dimensions = _size_and_dimensions(unit)
    has_a_zero = not of_differences and any(name.startswith("degree_") for name in unit)
    return not dimensions and math.isclose(size, 1) and not has_a_zero


def written(unit: Unit) -> str:
    """As in m/s² and 1/(mM·s). A pure number has no text."""
    # The versions of pint differ in which of two like characters they write for micro.
    symbols = {_registry().get_symbol(name).replace("μ", "µ"): power for name, power in unit.items() if power}
    above = [_power(symbol, power) for symbol, power in symbols.items() if power > 0]
    below = sorted(_power(symbol, -power) for symbol, power in symbols.items() if power < 0)
    text = "·".join(above)
    if below:
        text = f"{text or 1}/{below[0] if len(below) == 1 else '(' + '·'.join(below) + ')'}"
    return _USUAL_NAMES.get(text, text)


def _power(symbol: str, power: float) -> str:
    if power == 1:
        return symbol
    return symbol + (f"{power:g}".translate(_RAISED) if power.is_integer() else f"^{power:g}")
