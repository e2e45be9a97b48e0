"""Spell text in the characters that a legacy console has, without changing what it means."""

import re
import unicodedata

from symfit_lin.output.notation import GREEK, SCRIPT_RUN, script_parts

_SPELLINGS = {letter: name.removeprefix("var") for name, letter in GREEK.items()} | {
    "±": "+/-",
    "−": "-",
    "–": "-",
    "—": "--",
    "·": "*",
    "⋅": "*",
    "×": "*",
    "÷": "/",
    "…": "...",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "→": "->",
    "∞": "inf",
    "°": "deg",
    "µ": "u",
}
# Unicode's kinds of variant that differ from their plain character only in width or in line breaking.
_SAME_MEANING = ("<wide>", "<narrow>", "<noBreak>")


def spelled_for(encoding: str, text: str) -> str:
    """``x⁴`` becomes ``x^4`` and ``β`` becomes ``beta``. What has no such spelling becomes ``\\u6e29``."""
    if _can_encode(text, encoding):
        return text

    def spell_script(run: re.Match[str]) -> str:
        # As a whole, since cp1252 has the ² of x²⁴ but not the ⁴.
        if _can_encode(run[0], encoding):
            return run[0]
        sign, plain = script_parts(run[0])
        is_one_term = re.fullmatch(r"-?\d+|\w", plain) and not text[run.end() : run.end() + 1].isdecimal()
        return sign + (plain if is_one_term else f"({plain})")

    text = unicodedata.normalize("NFC", text)
    scripted = SCRIPT_RUN.sub(spell_script, text)
    lacking = {character for character in set(scripted) if not _can_encode(character, encoding)}
    return scripted.translate({ord(character): _spelled(character) for character in lacking})


def _can_encode(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeError:
        return False
    return True


def _spelled(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    plain = unicodedata.normalize("NFKC", character)
    if plain.isascii() and (plain == " " or unicodedata.decomposition(character).startswith(_SAME_MEANING)):
        return plain
    # Dropping an accent or a stroke would make two labels one, or turn ≮ into <.
    return character.encode("ascii", "backslashreplace").decode()
