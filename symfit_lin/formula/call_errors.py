"""What to tell the user about a call that fits no function."""

from collections.abc import Collection

from symfit_lin.errors import FormulaError
from symfit_lin.formula.calls import Function
from symfit_lin.formula.functions import FUNCTION_NAMES, lookup
from symfit_lin.formula.resolve import SERIES_FORM
from symfit_lin.formula.spans import error_at, excerpt
from symfit_lin.formula.syntax import tokenize
from symfit_lin.formula.syntax_errors import with_stars
from symfit_lin.formula.tree import Node

# Shorter names resemble too many functions, and are more often a factor without its *, as in k(1 + x).
_SHORTEST_MISSPELLING = 3
_LONGEST_MISSPELLING = 40  # bounds the cost of the comparison
_LETTERS_FOR_A_SLIP = 6  # one wrong letter is always allowed, and one more for so many
# What other languages call our functions.
_ELSEWHERE = {
    "where": ("if", "iif", "piecewise"),
    "heaviside": ("step", "theta"),
    "log10": ("lg",),
    "real": ("re",),
    "imag": ("im",),
    "besselj": ("j0", "j1", "jn"),
    "expit": ("sigmoid",),
    "gaussian": ("gauss", "gaus"),
    "lorentzian": ("lorentz",),
    "conv": ("convolve",),
    "tan": ("tg",),
}


def unknown_function(text: str, node: Node, known: Collection[str], users: Collection[str]) -> FormulaError:
    name = node.function_name
    span = node.start, node.start + len(node.value)
    if name.lower() == "sum":
        return error_at(text, node.span, "This series cannot be read.", SERIES_FORM)
    remedies = []
    nearest = None if name in known else _nearest(name, users)
    if nearest:
        remedies.append(f"Did you mean {nearest}?")
    # theta is a step function elsewhere, and as often an angle.
    may_be_factor = not nearest or len(name) < _SHORTEST_MISSPELLING or name == "theta"
    if may_be_factor and len(node.children) == 1 and name == node.value:
        starred = with_stars(text, tokenize(text), node.start, {name, *known} - set(users))
        remedies.append(f"To multiply, write the *:\n{starred}")
    remedies.append(f'A function of your own goes in functions={{"{excerpt(name)}": ...}}.')
    return error_at(text, span, f"{excerpt(node.value)} is not a known function.", "\n".join(remedies))


def wrong_arity(text: str, node: Node, name: str, arguments: tuple[str, ...]) -> FormulaError:
    count = f"{len(arguments)} argument{'s' if len(arguments) > 1 else ''}"
    remedy = f"Write {name}({', '.join(arguments)})."
    if name == "log" and len(node.children) == 2:
        remedy += " For another base write log10(x), log2(x) or log(x)/log(base)."
    if len(node.children) > len(arguments):
        remedy += " Decimals take a point, not a comma."
    return error_at(text, node.span, f"{name} takes {count}, not {len(node.children)}.", remedy)


def complex_argument(function: Function, position: int, place: str) -> tuple[str, str]:
    """The cause and the remedy when a function is given a complex number that it cannot take."""
    if not function.doc:
        cause = f"Complex numbers have no order, but a comparison gets one {place}."
    else:
        argument = function.argument_name(position)
        cause = f"{function.name} is not defined for complex {argument}, which it gets {place}."
    return cause, "Use real(), imag() or abs() of the complex value."


def _nearest(name: str, users: Collection[str]) -> str | None:
    lower = name.lower()
    spellings = {
        spelling.lower(): spelling for spelling in (*FUNCTION_NAMES, "conv", "broaden", "spline", *users)
    }
    if lower in spellings:
        return spellings[lower]
    for ours, theirs in _ELSEWHERE.items():
        if lower in theirs:
            return ours
    if not _SHORTEST_MISSPELLING <= len(name) <= _LONGEST_MISSPELLING:
        return None
    # As in Asin(t) or a2exp(-t), where the * was left out.
    for cut in (1, 2):
        if len(name) - cut >= _SHORTEST_MISSPELLING and lookup(name[cut:]):
            return f"{name[:cut]}*{name[cut:]}"
    slips = {spelling: _edit_distance(lower, spelling) for spelling in spellings}
    # Of equally near names, one with the same letters is the likeliest, and then one with the same start.
    nearest = min(slips, key=lambda own: (slips[own], sorted(own) != sorted(lower), own[0] != lower[0]))
    return spellings[nearest] if slips[nearest] <= 1 + (len(name) - 1) // _LETTERS_FOR_A_SLIP else None


def _edit_distance(first: str, second: str) -> int:
    """How many letters must be added, dropped, changed, or exchanged with a neighbour."""
    rows = [list(range(len(second) + 1))]
    for i, letter in enumerate(first, 1):
        row = [i]
        for j, other in enumerate(second, 1):
            row.append(min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (letter != other)))
            if i > 1 and j > 1 and (first[i - 2], letter) == (other, second[j - 2]):
                row[-1] = min(row[-1], rows[-2][j - 2] + 1)
        rows.append(row)
    return rows[-1][-1]
