"""A report as HTML for notebooks. It sets no colours, so it suits light and dark themes."""

from html import escape

from symfit_lin.output.entries import Entry, Number, WithUnit
from symfit_lin.output.notation import MathML
from symfit_lin.output.report import ALTERNATIVES, Report
from symfit_lin.output.rounding import Rounded
from symfit_lin.output.typesetter import Typesetter

_MATHML = Typesetter(MathML())
# Brackets grow with their content only in a font that is made for mathematics.
_FONTS = "'Latin Modern Math','STIX Two Math','Cambria Math','DejaVu Math TeX Gyre',math"
_CELL = "padding:0.2em {right} 0.2em {left};text-align:{side};white-space:nowrap;vertical-align:baseline"
_WHOLE = _CELL.format(left="0.7em", right="0.7em", side="left")
_NUMBER = _CELL.format(left="0.7em", right="0", side="right")
_ERROR = _CELL.format(left="0.3em", right="0.7em", side="left")
_HEADING = _CELL.format(left="0.7em", right="0.7em", side="{side}") + ";border-bottom:1px solid"


def report_html(report: Report) -> str:
    figures = ", ".join(f"{name} = {_number(number.text)}" for name, number in report.figures)
    remarks = [
        figures,
        *map(escape, report.facts),
        *(f"<b>Note:</b> {escape(note)}" for note in report.notes),
        *(f"<b>Warning:</b> {escape(warning)}" for warning in report.warnings),
    ]
    if report.alternatives:
        items = (
            f"<br>{escape(own.quality)}: <code>{escape(own.as_keyword())}</code>"
            for own in report.alternatives
        )
        remarks.append(ALTERNATIVES + "".join(items))
    lines = [
        # These classes keep a notebook's MathJax from reading the user's dollar signs as mathematics.
        '<div class="symfit-lin tex2jax_ignore mathjax_ignore" style="overflow-x:auto">',
        f'<div style="font-size:1.1em;padding:0.4em 0"><math displaystyle="true" '
        f'style="font-family:{_FONTS}" alttext="{escape(report.formula)}">'
        f"{_MATHML.formula(report.formula)}</math></div>",
        *_table(report),
        *(f'<p style="margin:0.3em 0;max-width:50em">{remark}</p>' for remark in remarks if remark),
        "</div>",
    ]
    # Character references show the same whatever encoding the page declares.
    return "\n".join(lines).encode("ascii", "xmlcharrefreplace").decode()


def _table(report: Report) -> list[str]:
    """A column of numbers takes two cells, so that the ± signs line up."""
    if not report.rows:
        return []
    columns = list(zip(*report.rows, strict=True))
    numeric = [any(isinstance(entry, Number | Rounded | WithUnit) for entry in column) for column in columns]
    header = "".join(
        f'<th colspan="{1 + wide}" style="{_HEADING.format(side="center" if wide else "left")}">'
        f"{escape(title)}</th>"
        for title, wide in zip(report.header, numeric, strict=True)
    )
    return [
        '<table style="border-collapse:collapse;margin:0.5em 0;font-variant-numeric:tabular-nums">',
        f"<thead><tr>{header}</tr></thead><tbody>",
        *(f"<tr>{''.join(map(_cells, row, numeric))}</tr>" for row in report.rows),
        "</tbody></table>",
    ]


def _cells(entry: Entry, wide: bool) -> str:
    entry, unit = (entry.value, f" {escape(entry.unit)}") if isinstance(entry, WithUnit) else (entry, "")
    if isinstance(entry, Rounded):
        value, error = _number(entry.value), f"± {_number(entry.error)}"
        if entry.exponent:
            value, error = f"({value}", f"{error}){_times_ten(str(entry.exponent))}"
    elif isinstance(entry, Number):
        value, error = _number(entry.text), ""
    else:
        text = entry if isinstance(entry, str) else entry.text
        return f'<td colspan="{1 + wide}" style="{_WHOLE}">{escape(text)}</td>'
    return f'<td style="{_NUMBER}">{value}</td><td style="{_ERROR}">{error}{unit}</td>'


def _number(text: str) -> str:
    mantissa, _, exponent = text.partition("e")
    return mantissa.replace("-", "−").replace("inf", "∞") + (_times_ten(exponent) if exponent else "")


def _times_ten(exponent: str) -> str:
    return f" × 10<sup>{_number(exponent)}</sup>"
