"""pint's quantities, whatever array they wrap."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from symfit_lin.data.column import Column, UnreadableError


def table(data: Any) -> None:
    return None


def column(values: Any, read: Callable[[Any], Column]) -> Column:
    if not hasattr(values, "magnitude"):
        raise UnreadableError.of_type(values, "Multiply it by numbers to make a quantity.")
    return replace(read(values.magnitude), unit=values.units)
