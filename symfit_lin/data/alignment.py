"""Pairs labelled arrays by their labels, or refuses them. They are never paired against their labels.

Arrays whose dimensions have names are transposed and broadcast by those. Labels along an axis are only
compared: a join would drop or repeat rows unseen.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from symfit_lin.data.column import Axis, Column
from symfit_lin.data.table import Label, title
from symfit_lin.errors import DataError

if TYPE_CHECKING:
    import pandas

Columns = Mapping[Label, Column]


def aligned(columns: Columns, response: Sequence[Label] = ()) -> Columns:
    """The columns with their named dimensions in one order, which is the response's if that has any."""
    if all(column.axes is None for column in columns.values()):
        return columns
    sizes = _sizes(columns, response)
    arranged = {label: _on_dimensions(column, sizes) for label, column in columns.items()}
    _check_labels(arranged)
    return arranged


def with_curves_last(columns: Columns, response: Sequence[Label], variables: Mapping[str, Label]) -> Columns:
    """Like `aligned`, for a stack of curves. Labels may show that a curve runs along an earlier axis.

    A column that has that axis alone stays as it is, to be shared by all curves.
    """
    if not response or all(column.axes is None for column in columns.values()):
        return columns
    stack = max((columns[label] for label in response), key=lambda column: column.values.ndim)
    sizes, count = _sizes(columns, response), stack.values.ndim
    if stack.dimensions is not None:
        stack = _on_dimensions(stack, sizes)
    along = _curve_axis(stack, {name: columns[label] for name, label in variables.items()})
    order = [*(axis for axis in range(count) if axis != along), along]
    shared = None if stack.dimensions is None else (stack.dimensions[along],)
    arranged = {}
    for label, column in columns.items():
        _refuse_one_value_a_curve(label, column, stack, along)
        if column.dimensions != shared and (stack.dimensions is not None or column.values.ndim > 1):
            column = _on_dimensions(column, sizes)
        if count > 1 and column.values.ndim == count:
            axes = column.axes and tuple(column.axes[axis] for axis in order)
            column = column.rearranged(partial(np.transpose, axes=order), axes)
        arranged[label] = column
    _check_labels(arranged)
    return arranged


def _refuse_one_value_a_curve(label: Label, column: Column, stack: Column, along: int) -> None:
    """In a square stack, a series with the labels of the curves would pass for one along them."""
    own = column.axes[0].labels if column.axes and column.values.ndim == 1 else None
    if own is None or column.dimensions is not None or _is_default(own):
        return
    matches = [axis.labels is not None and own.equals(axis.labels) for axis in stack.axes or ()]
    if any(matches) and not matches[along]:
        raise DataError(
            f"{title(label)} is labelled like the curves, and not like their points. For one value a curve, "
            "repeat it to the shape of the response."
        )


def _curve_axis(stack: Column, variables: Mapping[str, Column]) -> int:
    """The one axis of the stack that the variables belong to, or else the last."""
    found = {
        position
        for position, axis in enumerate(stack.axes or ())
        for name, variable in variables.items()
        if _runs_along(name, variable, axis)
    }
    if len(found) > 1 and stack.dimensions is not None:
        names = " and ".join(repr(stack.dimensions[position]) for position in sorted(found))
        raise DataError(
            f"The variables run along the dimensions {names}, but a curve runs along one. Join those that "
            "belong to a curve with .stack(), and broadcast a variable that differs between curves."
        )
    return found.pop() if len(found) == 1 else max(stack.values.ndim - 1, 0)


def _runs_along(name: str, variable: Column, axis: Axis) -> bool:
    if variable.dimensions is not None and len(variable.dimensions) == 1 and axis.name is not None:
        return variable.dimensions[0] == axis.name
    if variable.values.ndim != 1 or variable.is_lazy or axis.labels is None:
        return name == axis.name
    if variable.axes is not None and variable.axes[0].labels is not None:
        return name == axis.name or bool(axis.labels.equals(variable.axes[0].labels))
    # The default labels 0, 1, 2 say nothing, even if the variable has the same values.
    is_coordinate = not _is_default(axis.labels) and np.array_equal(axis.labels, variable.values)
    return name == axis.name or bool(is_coordinate)


def _sizes(columns: Columns, response: Sequence[Label]) -> dict[Hashable, int]:
    """The size of each named dimension, in the common order."""
    named = {label: column for label, column in columns.items() if column.dimensions is not None}
    order = sorted(named, key=lambda label: (label not in response, -named[label].values.ndim))
    sizes: dict[Hashable, int] = {}
    leader = order[0] if order else None
    for label in order:
        column = named[label]
        for name, size in zip(column.dimensions or (), column.values.shape, strict=True):
            if name not in sizes and leader in response and label not in response:
                raise DataError(
                    f"{title(label)} runs along the dimension {name!r}, which {title(leader)} does not have, "
                    "so it is unclear which values belong together. Give the dimensions the same name."
                )
            if sizes.setdefault(name, size) != size:
                raise DataError(
                    f"The dimension {name!r} has length {size} in {title(label)} and {sizes[name]} "
                    "elsewhere. Give the arrays the same coordinates, as xarray.align does."
                )
    return sizes


def _on_dimensions(column: Column, sizes: Mapping[Hashable, int]) -> Column:
    own = column.dimensions
    if own is None or own == tuple(sizes):
        return column
    order = [own.index(name) for name in sizes if name in own]
    new_axes = tuple(slice(None) if name in own else None for name in sizes)

    def arrange(array: Any) -> Any:
        return np.broadcast_to(array.transpose(order)[new_axes], tuple(sizes.values()))

    known = {axis.name: axis for axis in column.axes or ()}
    return column.rearranged(arrange, tuple(known.get(name, Axis(name, None)) for name in sizes))


def _check_labels(columns: Columns) -> None:
    labelled = {label: list(_long_axes(column)) for label, column in columns.items() if column.axes}
    for (first, first_axes), (second, second_axes) in combinations(labelled.items(), 2):
        for one, other in zip(reversed(first_axes), reversed(second_axes), strict=False):
            if are_in_conflict(one, other):
                raise DataError(
                    f"The indexes of {title(first)} and {title(second)} differ, so it is unclear which "
                    "values belong together. Put both in one DataFrame or Dataset to pair them by index, or "
                    "pass .to_numpy() to pair them by position."
                )


def _long_axes(column: Column) -> Iterable[Axis]:
    """The axes that are paired: a frame of one column is paired like a series."""
    return (axis for axis, size in zip(column.axes or (), column.values.shape, strict=True) if size != 1)


def are_in_conflict(first: Axis, second: Axis) -> bool:
    """Whether pairing two axes by position would go against their labels.

    Labels on the same axis must be equal. Those on unrelated axes, such as the names of a frame's columns
    and a series' index, conflict only if they put one label in two places.
    """
    ours, theirs = first.labels, second.labels
    if ours is None or theirs is None or len(ours) != len(theirs) or ours.equals(theirs):
        return False
    if first.name is not None and first.name == second.name:
        return True
    places = {label: place for place, label in enumerate(theirs)}
    moved = [places[label] != place for place, label in enumerate(ours) if label in places]
    # The default labels 0, 1, 2 may meet others by chance, unless those are the same ones in another order.
    if _is_default(ours) or _is_default(theirs):
        return len(moved) == len(ours) and any(moved)
    return any(moved)


def _is_default(labels: "pandas.Index") -> bool:
    return bool(labels.dtype.kind == "i" and np.array_equal(labels, np.arange(len(labels))))
