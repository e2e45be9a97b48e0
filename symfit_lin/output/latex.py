"""A formula and a report as LaTeX, which needs only the amsmath package."""

from symfit_lin.output.entries import Entry, Name, Number, WithUnit
from symfit_lin.output.notation import Latex, latex_text
from symfit_lin.output.report import Report
from symfit_lin.output.rounding import Rounded
from symfit_lin.output.text import printable
from symfit_lin.output.typesetter import Typesetter

_LATEX = Typesetter(Latex())


def formula_latex(formula: str) -> str:
    return _LATEX.formula(formula)


def report_latex(report: Report) -> str:
    """Notes and warnings are for the author, not for the paper, so they become comments."""
    header, *rows = (" & ".join(map(_entry, row)).rstrip() + r" \\" for row in (report.header, *report.rows))
    figures = ", ".join(f"{_entry(name)} = {_entry(number)}" for name, number in report.figures)
    return "\n".join(
        [
            rf"\[ {_LATEX.formula(report.formula)} \]",
            r"\begin{center}",
            r"\begin{tabular}{lll}",
            *(r"\hline", header, r"\hline", *rows, r"\hline"),
            r"\end{tabular}",
            r"\end{center}",
            f"{figures}.",
            *map(_entry, report.facts),
            *(f"% Note: {printable(note)}" for note in report.notes),
            *(f"% Warning: {printable(warning)}" for warning in report.warnings),
            *(f"% Alternative, {own.quality}: {printable(own.as_keyword())}" for own in report.alternatives),
            "",
        ]
    )


def _entry(entry: Entry) -> str:
    if isinstance(entry, WithUnit):
        return f"{_entry(entry.value)}~{_entry(entry.unit)}"
    if isinstance(entry, Name):
        return f"${_LATEX.name(entry.text)}$"
    if isinstance(entry, Number):
        return f"${_LATEX.number(entry.text)}$"
    if isinstance(entry, Rounded):
        pair = rf"{_LATEX.number(entry.value)} \pm {_LATEX.number(entry.error)}"
        return f"${_LATEX.scaled(f'({pair})', str(entry.exponent)) if entry.exponent else pair}$"
    return latex_text(printable(entry))
