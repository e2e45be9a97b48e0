"""Remedies for a formula that does not bind, which only a look at the table can give."""

from contextlib import suppress
from typing import Any

from symfit_lin.data.containers import to_table
from symfit_lin.data.preview import with_preview
from symfit_lin.data.table import Table
from symfit_lin.errors import FitError, FormulaError
from symfit_lin.formula.model_formula import parse_model
from symfit_lin.formula.parser import Formula
from symfit_lin.formula.quoting import backticked
from symfit_lin.formula.spans import window


def with_remedy(
    error: FitError, data: Any, formula: Any, where: Any = None, table: Table | None = None
) -> FitError:
    """The error, with what the data show to be its likely cause. ``table`` spares reading them again."""
    with suppress(FitError):
        table = table or to_table(data)
    if table is None:
        return error
    message, is_about_a_column = str(error), table.listing() in str(error)
    if is_about_a_column:
        message = with_preview(message, table)
    for text in (text for text in (formula, where) if isinstance(text, str)):
        quoted, names = backticked(text, table.names)
        if not names:
            continue
        remedy = f"The name of the column {names[0]!r} needs backticks:\n{window(quoted, quoted.index('`'))}"
        if text is formula and not _parses(text) and _parses(quoted):
            return FormulaError(remedy)
        message += f"\n{remedy}"
    if _has_unnamed_times(data) and is_about_a_column:
        message += (
            "\nThe frame's index holds times, but has no name to use in a formula. Name it, as with "
            'df.rename_axis("t"), or make it a column with df.reset_index().'
        )
    return error if message == str(error) else type(error)(message)


def _parses(text: str) -> bool:
    with suppress(FormulaError):
        return bool(parse_model(text))
    return False


def _has_unnamed_times(data: Any) -> bool:
    index = getattr(data, "index", None)
    return hasattr(index, "freq") and getattr(index, "name", "") is None


def no_parameters(formula: Formula, table: Table) -> FormulaError:
    """R and its kin put a coefficient before each term by themselves."""
    terms = formula.terms()
    stem = "b"
    while any(f"{stem}{i}" in table.columns for i in range(len(terms) + 1)):
        stem += "_"
    right = " + ".join([f"{stem}0", *(f"{stem}{i}*{term}" for i, term in enumerate(terms, 1))])
    left = f"{formula.left.source} = " if formula.left else ""
    return FormulaError(
        "The formula has no parameter to fit: each of its names is a variable. Coefficients are not implied, "
        f"so write them out:\n    {left}{right}"
    )
