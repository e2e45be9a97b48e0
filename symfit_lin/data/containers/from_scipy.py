"""SciPy's sparse matrices, whose absent entries are zeros."""

from collections.abc import Callable
from typing import Any

from symfit_lin.data.column import Column, UnreadableError


def table(data: Any) -> None:
    return None


def column(values: Any, read: Callable[[Any], Column]) -> Column:
    if not hasattr(values, "toarray"):
        raise UnreadableError.of_type(values)
    return read(values.toarray())
