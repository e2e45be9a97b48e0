"""The user's own callables, made safe to use as functions of a formula."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from symfit_lin.errors import FitError
from symfit_lin.formula.calls import Call, Function, call_class, differenced
from symfit_lin.formula.python_models import PythonModel, python_model_class
from symfit_lin.formula.special import Array

# The math module's words: the first up to Python 3.13, and the others since.
_DOMAIN_ERROR = re.compile(r"math domain error|expected (an? [\w -]*(input|number|integer)|argument value)")


def user_function(name: str, callable: Callable[..., Any]) -> type[Call]:
    """The class of the applications of one entry of ``functions=``."""
    if not isinstance(name, str) or not name.isidentifier():
        raise FitError(f'functions= has the key {name!r}, which is no name. Write functions={{"phi": phi}}.')
    if not isinstance(callable, Callable):  # type: ignore[arg-type]
        raise FitError(
            f"functions[{name!r}] is of type {type(callable).__name__}, which cannot be called. "
            "Pass the function itself; a constant goes in fixed=."
        )
    if isinstance(callable, PythonModel):
        return python_model_class(name, callable)
    numeric = _ElementwiseFunction(name, callable)
    return call_class(Function(name, numeric, differenced(name, numeric, user=True), user=True))


@dataclass(frozen=True)
class _ElementwiseFunction:
    """A user's callable as a function of arrays that broadcasts, and gives one number for each element."""

    name: str
    callable: Callable[..., Any]

    def __call__(self, *args: Array) -> Array:
        arrays = np.broadcast_arrays(*args)
        shape, size = (arrays[0].shape, arrays[0].size) if arrays else ((), 1)
        if not size:
            return np.empty(shape)
        with np.errstate(all="ignore"):
            try:
                values = self._numbers(self.callable(*map(_flat_copy, arrays)))
            except Exception:
                # It may take scalars only. If it fails on those too, that error is reported.
                values = None
            # One number for many rows is a constant or a reduction; single calls tell which.
            if values is None or (values.ndim == 0 and size > 1):
                whole, values = values, self._one_by_one(arrays)
                if whole is not None and not np.array_equal(values, np.full(size, whole), equal_nan=True):
                    raise self._wrong_shape((), size)
        if values.size != size or values.squeeze().ndim > 1:
            raise self._wrong_shape(values.shape, size)
        return values.reshape(shape)

    def _one_by_one(self, arrays: tuple[Array, ...]) -> Array:
        results = []
        rows = zip(*map(_flat_copy, arrays), strict=True) if arrays else [()]
        for row in rows:
            try:
                result = self.callable(*row)
            except Exception as error:
                if _is_undefined(error):
                    results.append(np.nan)
                    continue
                shown = ", ".join(f"{value:.6g}" for value in row)
                raise FitError(
                    f"The function {self.name}({shown}) raised {type(error).__name__}: {error}\n"
                    "It must accept as many arguments as the formula gives it, and should return NaN "
                    "where it is not defined."
                ) from error
            value = self._numbers(result)
            if value.size != 1:
                raise self._wrong_shape(value.shape, 1)
            results.append(value.item())
        return np.array(results)

    def _numbers(self, result: object) -> Array:
        try:
            values = np.asanyarray(result)
            if values.dtype == object and not any(v is None or isinstance(v, str) for v in values.flat):
                values = values.astype(float)
            if values.dtype.kind in "biufc":
                values = values.astype(complex if values.dtype.kind == "c" else float)
                return np.asarray(np.ma.filled(values, np.nan) if hasattr(values, "mask") else values)
        except Exception:
            pass
        raise FitError(
            f"The function {self.name} returned {type(result).__name__}, not numbers. "
            "It must return one number for each element of its arguments."
        )

    def _wrong_shape(self, shape: tuple[int, ...], size: int) -> FitError:
        return FitError(
            f"The function {self.name} returned shape {shape} for arguments of length {size}. "
            "It must return one number for each element of its arguments."
        )


def _is_undefined(error: Exception) -> bool:
    """Whether a scalar function raised where numpy would have given NaN or infinity."""
    is_domain = isinstance(error, ValueError) and _DOMAIN_ERROR.match(str(error)) is not None
    return is_domain or isinstance(error, ArithmeticError)


def _flat_copy(array: Array) -> Array:
    """A copy, because the callable may write to its arguments."""
    return np.array(array, dtype=complex if np.iscomplexobj(array) else float, order="C").reshape(-1)
