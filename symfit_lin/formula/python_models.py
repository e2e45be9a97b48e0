"""A Python function as a whole model, as for ``curve_fit``: it gets whole variables and single numbers."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import sympy
from sympy import Expr, S

from symfit_lin.formula.calls import Call, Function, call_class
from symfit_lin.formula.differences import central_difference
from symfit_lin.formula.special import Array

# A candidate with absurd values could keep a solver inside the function busy for hours. Calls are counted,
# since a clock would make the answer depend on the machine.
_MOST_CALLS, _MOST_CALLS_IN_A_SEARCH = 3_000_000, 60_000
_MOST_CALLS_FOR_A_CANDIDATE, _MANY_CANDIDATES = 8000, 64  # most of those are absurd
_CALLS_A_ROW = 50
_ROUGH_STEP = 1e-6  # relative


class _TooSlowError(Exception):
    """Stops a function that has used up its calls."""


@dataclass(frozen=True)
class PythonModel:
    """It is known by the identity of its ``function``.

    Attributes
    ----------
    variable_count : int
        The first arguments are so many variables. If they ``are_packed``, it takes them as one tuple.
    linear : tuple of int
        The positions of the arguments that it is linear in.
    has_offset : bool
        Whether it is other than zero when those are.
    """

    function: Callable[..., Any] = field(compare=False)
    identity: int = field(init=False)
    variable_count: int = 1
    are_packed: bool = False
    linear: tuple[int, ...] = ()
    has_offset: bool = True
    is_rough: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "identity", id(self.function))

    def __reduce__(self) -> tuple[Any, ...]:
        return PythonModel, (
            self.function,
            self.variable_count,
            self.are_packed,
            self.linear,
            self.has_offset,
        )

    @property
    def rough(self) -> "PythonModel":
        return replace(self, is_rough=True)

    def __call__(self, *args: Array) -> Array:
        """One call for each member of a batch. Where the function fails, its values are NaN."""
        x, columns = args[: self.variable_count], np.broadcast_arrays(0.0, *args[self.variable_count :])
        are_candidates = self.is_rough and columns[0].size > _MANY_CANDIDATES
        most = _MOST_CALLS_FOR_A_CANDIDATE if are_candidates else None
        rows = []
        for _, *parameters in np.reshape(columns, (len(columns), -1)).T:
            try:
                rows.append(self.checked(x, parameters, most))
            except Exception:
                rows.append(np.full(len(x[0]), np.nan))
        return np.reshape(rows, (*columns[0].shape[:-1], len(x[0])))

    def checked(self, x: Any, parameters: Any, most: int | None = None) -> Array:
        count, copies = len(x[0]), [np.array(own) for own in x]
        most = (most or (_MOST_CALLS_IN_A_SEARCH if self.is_rough else _MOST_CALLS)) + _CALLS_A_ROW * count
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"), _calls_limited(most):
            result = self.function(*([np.array(copies)] if self.are_packed else copies), *parameters)
        values = np.asarray(result)
        if values.size not in (1, count) or values.dtype.kind not in "fciub":
            raise ValueError(f"it returned {values.dtype} of shape {values.shape}, for {count} rows")
        return np.asarray(values.reshape(-1) * np.ones(count))


@contextmanager
def _calls_limited(most: int) -> Iterator[None]:
    """A debugger, or a tool that measures coverage, keeps its own tracer and gets no limit."""
    if sys.gettrace() is not None:
        yield
        return

    def count(frame: Any, *_: Any) -> None:
        nonlocal most
        # An import that is stopped halfway would leave a broken module.
        most = sys.maxsize if frame.f_code.co_name == "<module>" else most - 1
        if most < 0:
            raise _TooSlowError

    sys.settrace(count)
    try:
        yield
    finally:
        sys.settrace(None)


@dataclass(frozen=True)
class _Derivative:
    """Of a model by one of its parameters."""

    model: PythonModel
    position: int

    @property
    def rough(self) -> "_Derivative":
        return replace(self, model=self.model.rough)

    def __call__(self, *args: Array) -> Array:
        if not self.model.is_rough:
            return central_difference(self._at_one_value, self.position, *args)
        at = args[self.position]
        step = _ROUGH_STEP * np.where(at == 0, 1.0, np.abs(at))
        return np.asarray((self._with(at + step, args) - self.model(*args)) / step)

    def _with(self, value: Array, args: tuple[Array, ...]) -> Array:
        return self.model(*args[: self.position], value, *args[self.position + 1 :])

    def _at_one_value(self, *args: Array) -> Array:
        """The differences give each row a step of its own, but the function takes one number at a time."""
        wanted = np.asarray(args[self.position])
        if wanted.shape[-1:] in ((), (1,)):
            return self.model(*args)
        out = np.array(self._with(wanted[..., :1], args))
        is_left = wanted != wanted[..., :1]
        while (is_left := is_left & np.isfinite(wanted)).any():
            value = np.take_along_axis(wanted, is_left.argmax(-1)[..., None], -1)
            out, is_left = (
                np.where(wanted == value, self._with(value, args), out),
                is_left & (wanted != value),
            )
        return out


def python_model_class(name: str, model: PythonModel) -> type[Call]:
    @cache
    def by(position: int) -> type[Call]:
        return call_class(
            Function(f"{name}_d{position + 1}", _Derivative(model, position), partials, user=True)
        )

    def partials(*args: Expr) -> tuple[Expr, ...]:
        return tuple(S.Zero if i < model.variable_count else by(i)(*args) for i in range(len(args)))

    return call_class(Function(name, model, partials, user=True))


def with_linear_parameters(e: Expr) -> Expr:
    """The call as its offset, plus each linear parameter times its column."""
    model = e.function.numeric

    def with_only(chosen: int | None) -> Expr:
        return e.func(*(S(int(i == chosen)) if i in model.linear else own for i, own in enumerate(e.args)))

    offset = with_only(None) if model.has_offset else S.Zero
    return offset + sympy.Add(*(e.args[i] * (with_only(i) - offset) for i in model.linear))
