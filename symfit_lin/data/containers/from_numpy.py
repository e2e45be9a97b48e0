"""numpy's arrays, masked and structured ones too, and plain arrays of other libraries, such as tensors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from symfit_lin.data.column import Column, UnreadableError
from symfit_lin.data.containers.objects import typed_objects
from symfit_lin.data.table import Table

# An array of an unknown library that has one of these means more than the numbers that numpy would see.
_SIGNS_OF_MORE_MEANING = ("unit", "units", "mask", "coords", "columns", "iloc")


def declares_an_array(container: type) -> bool:
    return hasattr(container, "__array__") or hasattr(container, "__array_interface__")


def table(data: Any) -> Table | None:
    names = getattr(getattr(data, "dtype", None), "names", None)
    return None if names is None else Table({name: data[name] for name in names})


def column(values: Any, read: Callable[[Any], Column]) -> Column:
    if getattr(getattr(values, "dtype", None), "names", None):
        raise UnreadableError("must hold numbers, but it is a structured array. Pass one of its fields.")
    _refuse_more_than_numbers(values)
    try:
        array = np.asanyarray(values)
    except Exception as error:  # another library's code, which may raise anything
        raise UnreadableError.of_type(values, f"numpy cannot read it: {error}") from None
    plain = np.asarray(np.ma.getdata(array))
    if plain.dtype.kind in "ST":  # bytes, and numpy's strings of any length
        plain = np.array([_decoded(item) for item in plain.ravel().tolist()], object).reshape(plain.shape)
    typed = typed_objects(plain) if plain.dtype.kind == "O" else Column(plain)
    return typed.with_missing(np.ma.getmaskarray(array)) if np.ma.isMaskedArray(array) else typed


def _decoded(item: Any) -> Any:
    return item.decode(errors="replace") if isinstance(item, bytes) else item


def _refuse_more_than_numbers(values: Any) -> None:
    for sign in _SIGNS_OF_MORE_MEANING:
        if sign == "mask" and np.ma.isMaskedArray(values):
            continue
        # A unit in words, as netCDF variables have, is only a remark.
        if not isinstance(getattr(values, sign, None), str | None):
            remedy = (
                f"Its .{sign} would be lost. Convert it to a numpy, pandas, xarray, pint or astropy array."
            )
            raise UnreadableError.of_type(values, remedy)
