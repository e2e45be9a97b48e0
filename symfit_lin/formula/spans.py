"""Places in a formula's text, and how messages show them."""

import unicodedata

from symfit_lin.errors import FormulaError

Span = tuple[int, int]

# Characters of a long text that are shown, and how many of them come before the place.
_WIDTH, _LEAD = 100, 30
_LONGEST_EXCERPT = 40
_INDENT = "    "


def underline(text: str, *spans: Span) -> str:
    """Show the text on one line with carets below the spans; long text is cut to a window."""
    first = min((start for start, _ in spans), default=0)
    if "\n" in text.strip() and ("#" in text or text.count("=") > 1):
        return _underlined_line(text, first, spans)
    start, end = _window_span(text, first)
    marks = ""
    # A caret may stand just after the text, where something is missing.
    for position in range(start, end + 1 if end == len(text) else end):
        marked = any(low <= position < max(high, low + 1) for low, high in spans)
        marks += ("^" if marked else " ") * _display_width(text[position : position + 1] or " ")
    margin = _INDENT + ("    " if start else "")
    return f"{window(text, first)}\n{margin}{marks}".rstrip()


def _underlined_line(text: str, position: int, spans: tuple[Span, ...]) -> str:
    """Of a model that has several lines, only the one in question is shown."""
    start, number = text.rfind("\n", 0, position) + 1, text.count("\n", 0, position) + 1
    line = text[start:].partition("\n")[0].rstrip()
    label = f"line {number}: "
    shift = len(label) - start - (len(line) - len(line.lstrip()))
    end = start + len(line)
    inside = [(low + shift, min(high, end) + shift) for low, high in spans if low <= end]
    return underline(label + line.lstrip(), *inside)


def window(text: str, position: int) -> str:
    """The indented part of the text around a position, on one line."""
    start, end = _window_span(text, position)
    line = "".join(character if character.isprintable() else " " for character in text[start:end])
    return f"{_INDENT}{'... ' if start else ''}{line}{' ...' if end < len(text) else ''}".rstrip()


def error_at(text: str, span: Span, cause: str, remedy: str) -> FormulaError:
    """An error that gives the cause, the place and the remedy, in that order."""
    return FormulaError(f"{cause}\n{underline(text, span)}\n{remedy}")


def excerpt(text: str) -> str:
    """The text, shortened to fit in a sentence."""
    line = "".join(
        character if character.isprintable() else " " for character in text[: _LONGEST_EXCERPT + 1]
    )
    return line if len(line) <= _LONGEST_EXCERPT else line[: _LONGEST_EXCERPT - len("...")] + "..."


def _window_span(text: str, position: int) -> Span:
    start = max(0, min(position - _LEAD, len(text) - _WIDTH))
    return start, min(len(text), start + _WIDTH)


def _display_width(character: str) -> int:
    if unicodedata.combining(character):
        return 0
    return 2 if character.isprintable() and unicodedata.east_asian_width(character) in "WF" else 1
