"""A report as plain text."""

import textwrap
from collections.abc import Iterator, Sequence

from symfit_lin.output.entries import Entry, Number, WithUnit
from symfit_lin.output.report import ALTERNATIVES, Report
from symfit_lin.output.rounding import Rounded

_WIDTH = 100
_GAP = "  "


def report_text(report: Report, *, with_flags: bool = False) -> str:
    """``with_flags`` writes the starts of the alternatives for the command line."""
    figures = ", ".join(f"{name} = {number.text}" for name, number in report.figures)
    remarks = [
        figures,
        *report.facts,
        *(f"Note: {note}" for note in report.notes),
        *(f"Warning: {warning}" for warning in report.warnings),
    ]
    blocks = [
        "\n".join(map(_wrapped, formula_lines(report.formula))),
        *_tables(report),
        "\n".join(_wrapped(r) for r in remarks if r),
    ]
    if report.alternatives:
        # These lines are for copying, so they are not wrapped.
        starts = [own.as_flags() if with_flags else own.as_keyword() for own in report.alternatives]
        lines = [
            f"{_GAP}{own.quality}: {printable(start)}"
            for own, start in zip(report.alternatives, starts, strict=True)
        ]
        blocks.append("\n".join([ALTERNATIVES, *lines]))
    return "\n\n".join(blocks)


def formula_lines(text: str) -> list[str]:
    """A model of several statements keeps its lines, since a comment ends with its own."""
    has_statements = "#" in text or text.count("=") > 1
    return (
        [line.removesuffix(";") for line in map(str.strip, text.splitlines()) if line]
        if has_statements
        else [text]
    )


def printable(text: str) -> str:
    """Text on one line, in which a label from a file cannot steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in " ".join(text.split()))


def _wrapped(text: str) -> str:
    return textwrap.fill(printable(text), _WIDTH, subsequent_indent=_GAP, break_on_hyphens=False)


def _tables(report: Report) -> Iterator[str]:
    """A table that is too wide goes on below, with its first column repeated."""
    if not report.rows:
        return
    first, *others = map(_column, report.header, zip(*report.rows, strict=True))
    tables = [[first]]
    for column in others:
        width = sum(len(_GAP + shown[0]) for shown in (*tables[-1], column))
        if width > _WIDTH and len(tables[-1]) > 1 and "".join(column).strip():
            tables.append([first])
        tables[-1].append(column)
    for table in tables:
        yield "\n".join((_GAP + _GAP.join(row)).rstrip() for row in zip(*table, strict=True))


def _column(title: str, entries: Sequence[Entry]) -> list[str]:
    """Texts of one width. Numbers end at one place, so that the ± signs line up."""
    halves = [_halves(entry) for entry in entries]
    left = max(len(number) for number, _ in halves)
    if left:
        left = max(left, len(printable(title)))
    texts = [printable(title).rjust(left), *(number.rjust(left) + rest for number, rest in halves)]
    width = max(map(len, texts))
    return [text.ljust(width) for text in texts]


def _halves(entry: Entry) -> tuple[str, str]:
    if isinstance(entry, WithUnit):
        number, rest = _halves(entry.value)
        return number, f"{rest} {entry.unit}"
    if isinstance(entry, Rounded):
        if entry.exponent:
            return f"({entry.value}", f" ± {entry.error})e{entry.exponent}"
        return entry.value, f" ± {entry.error}"
    if isinstance(entry, Number):
        return entry.text, ""
    return "", printable(entry if isinstance(entry, str) else entry.text)
