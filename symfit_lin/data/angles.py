"""Notices an angle in degrees that a formula takes as radians."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache

import sympy
from sympy import Expr, Symbol

from symfit_lin.analysis.algebra import derivative
from symfit_lin.data.column import Column
from symfit_lin.data.table import Label
from symfit_lin.data.units import is_angle_in_other_than_radians
from symfit_lin.formula.expressions import name_of, nodes

_DEGREES_IN_A_LABEL = re.compile(r"[(\[/_ ]\s*(deg|degs|degrees?|°)\s*[)\]]?$", re.IGNORECASE)
_TRIGONOMETRIC = ("sin", "cos", "tan", "cot", "sec", "csc")
# sin(x/2) takes half an angle, but sin(x/57.3) converts it.
_LARGEST_PLAIN_DIVISOR = 8


def angle_warnings(
    expression: Expr, labels: Mapping[str, Label], columns: Mapping[Label, Column]
) -> Iterator[str]:
    """``labels`` gives the column of each name in the expression that is one."""
    for name, label in labels.items():
        unit = columns[label].unit
        if unit is None and not _is_labelled_in_degrees(label):
            continue
        if (unit is None or is_angle_in_other_than_radians(unit)) and _is_taken_as_radians(expression, name):
            yield (
                f"{name} is in {'degrees' if unit is None else unit}, but the formula takes it as radians. "
                f"Convert it to radians; for degrees, write radians({name})."
            )


@lru_cache(maxsize=256)
def _is_labelled_in_degrees(label: Label) -> bool:
    return isinstance(label, str) and _DEGREES_IN_A_LABEL.search(label) is not None


@lru_cache(maxsize=64)
def _is_taken_as_radians(expression: Expr, name: str) -> bool:
    """Whether a plain multiple of it is an angle. A parameter or π in the factor could convert it."""
    for node in nodes([expression]):
        if name_of(node) not in (*_TRIGONOMETRIC, "exp"):
            continue
        factor = derivative(node.args[0], Symbol(name))
        factor = factor / sympy.I if name_of(node) == "exp" else factor
        if factor != 0 and factor.is_Rational and factor.q <= _LARGEST_PLAIN_DIVISOR:
            return True
    return False
