"""Explains why a model is not finite on the data, and checks that both are real or both complex."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import sympy

from symfit_lin.analysis.analysed import call_classes
from symfit_lin.analysis.specification import Specification
from symfit_lin.data.interleaving import floats
from symfit_lin.data.rows import SCAN_ROWS, Rows
from symfit_lin.errors import DataError
from symfit_lin.formula.expressions import partition
from symfit_lin.formula.program import Program

_OPERATORS = frozenset(["broaden", "spline_basis"])
REAL_RESPONSE = (
    "The formula is complex but the response is real. Fit real(...) or abs(...) of it, or pass a complex "
    "response, as with a left side like 're + 1j*im = ...'."
)


def refuse_undefined_terms(specification: Specification, rows: Rows, place: Callable[[int], str]) -> None:
    """Name the innermost piece of the formula that is not finite at some row, whatever the parameters.

    ``place`` words a row's position for the message.
    """
    resolved = specification.resolved
    known_names = [*specification.variables, *resolved.fixed]
    parameters = frozenset(resolved.analysis.parameters)
    if resolved.formula.rates or resolved.formula.reading.solved_for or resolved.analysis.model.mixes_rows:
        return  # a piece need not be evaluated at the rows themselves
    is_stacked = len(resolved.formula.responses) > 1
    pieces = [
        (n, piece) for n, own in enumerate(resolved.formula.responses.values()) for piece in own.pieces()
    ]
    for number, piece in pieces:
        if piece.called & _OPERATORS:
            continue
        expression = piece.expression(known_names, call_classes(specification.functions))
        _, known_factors = partition(sympy.Mul.make_args(expression), parameters)
        program = Program([sympy.Symbol(name) for name in known_names], [sympy.Mul(*known_factors)])
        own = replace(rows, x=rows.x[: len(specification.variables)])
        if is_stacked:
            own.keep = (rows.x[-1][:] == number) & (True if rows.keep is None else rows.keep)
        found = _first_undefined_row(program, own, list(resolved.fixed.values()))
        if found is None:
            continue
        row, x = found
        used_names = piece.names(known_names)
        values = [
            f"{name} is {value:g}"
            for name, value in zip(specification.variables, x, strict=True)
            if name in used_names
        ]
        where = f", where {' and '.join(values)}" if values else ""
        raise DataError(
            f"The term {piece.source} is not finite at {place(row)}{where}.\n"
            f"{piece.underline(piece.extent)}\nLeave such rows out with where=, or change the term."
        )


def _first_undefined_row(program: Program, rows: Rows, fixed: list[float]) -> tuple[int, list[float]] | None:
    """The first kept row at which the program's value is not finite, and each variable's value there."""
    for start in range(0, len(rows.y), SCAN_ROWS):
        block = slice(start, start + SCAN_ROWS)
        x = [floats(column[block]) for column in rows.x]
        with np.errstate(all="ignore"):
            values = program(*x, *fixed)[0]
        is_undefined = ~np.isfinite(np.broadcast_to(values, len(rows.y[block])))
        if rows.keep is not None:
            is_undefined &= rows.keep[block]
        if is_undefined.any():
            row = int(is_undefined.argmax())
            return start + row, [column[row] for column in x]
    return None


def check_real_or_complex(specification: Specification, rows: Rows) -> None:
    """Refuse a complex side beside a real one. A user's function may turn out to be complex."""
    is_complex = specification.resolved.analysis.is_complex
    if is_complex and rows.values_per_row == 1:
        raise DataError(REAL_RESPONSE)
    if rows.values_per_row > 1 and not is_complex and not specification.functions:
        raise DataError(
            "The response is complex but the formula is real, so it cannot fit the imaginary part. Write "
            "that part with 1j, as in '(a + 1j*b)*x', or pass y.real or abs(y)."
        )
