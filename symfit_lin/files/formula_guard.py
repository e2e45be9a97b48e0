"""The apostrophe that keeps a spreadsheet from running a text cell such as ``=1+1`` as a formula."""

import re

from symfit_lin.files.cell_kinds import WORD, kind

_FORMULA_START = re.compile(r"'*\s*[-=+@]")


def guarded(text: str) -> str:
    return "'" + text if _needs_guard(text) and not _is_quoted(text) else text


def unguarded(text: str) -> str:
    """The inverse of `guarded`. Text in a pair of apostrophes, such as ``'+/-'``, is only quoted."""
    if text.startswith("'") and not _is_quoted(text) and _needs_guard(text[1:]):
        return text[1:]
    return text


def _is_quoted(text: str) -> bool:
    return text.startswith("'") and text.endswith("'")


def _needs_guard(text: str) -> bool:
    # A signed number and a lone sign compute nothing.
    return len(text) > 1 and bool(_FORMULA_START.match(text)) and kind(text) == WORD
