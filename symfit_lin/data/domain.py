"""Explains why a model is not finite on the data, and checks that the two are of one kind."""

from collections.abc import Callable

import numpy as np
import sympy

from symfit_lin.analysis.analysed import call_classes
from symfit_lin.analysis.specification import Specification
from symfit_lin.data.interleaving import floats
from symfit_lin.data.rows import SCAN_ROWS, Rows
from symfit_lin.errors import DataError
from symfit_lin.formula.expressions import partition
from symfit_lin.formula.program import Program

REAL_RESPONSE = (
    "The formula is complex but the response is real. Fit real(...) or abs(...) of it, or pass a complex "
    "response, as with a left side like 're + 1j*im = ...'."
)


def refuse_undefined_terms(specification: Specification, rows: Rows, place: Callable[[int], str]) -> None:
    """Name the innermost piece of the formula that is not finite at some row, whatever the parameters."""
    resolved = specification.resolved
    known, parameters = [*specification.variables, *resolved.fixed], frozenset(resolved.analysis.parameters)
    for piece in resolved.formula.pieces():
        factors = sympy.Mul.make_args(piece.expression(known, call_classes(specification.functions)))
        program = Program(
            [sympy.Symbol(name) for name in known], [sympy.Mul(*partition(factors, parameters)[1])]
        )
        for start in range(0, len(rows.y), SCAN_ROWS):
            part = slice(start, start + SCAN_ROWS)
            x = [floats(column[part]) for column in rows.x]
            with np.errstate(all="ignore"):
                values = program(*x, *resolved.fixed.values())[0]
            bad = ~np.isfinite(np.broadcast_to(values, len(rows.y[part])))
            bad = bad if rows.keep is None else bad & rows.keep[part]
            if bad.any():
                row, names = int(bad.argmax()), piece.names(known)
                at = [
                    f"{n} is {v[row]:g}"
                    for n, v in zip(specification.variables, x, strict=True)
                    if n in names
                ]
                raise DataError(
                    f"The term {piece.source} is not finite at {place(start + row)}"
                    f"{', where ' if at else ''}{' and '.join(at)}.\n{piece.underline(piece.extent)}\n"
                    "Leave such rows out with where=, or change the term."
                )


def check_suits(specification: Specification, rows: Rows) -> None:
    """Refuse a complex side beside a real one. A user's function may turn out to be complex."""
    analysis = specification.resolved.analysis
    is_complex = analysis.is_complex
    if is_complex and rows.values_per_row == 1:
        raise DataError(REAL_RESPONSE)
    if rows.values_per_row > 1 and not is_complex and not specification.functions:
        raise DataError(
            "The response is complex but the formula is real, so it cannot fit the imaginary part. Write "
            "that part with 1j, as in '(a + 1j*b)*x', or pass y.real or abs(y)."
        )
