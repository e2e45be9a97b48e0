"""Functions as opaque sympy objects: sympy holds their applications but never rewrites them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np
import sympy

_STEP = 2.0**-13


@dataclass(frozen=True, eq=False)
class Function:
    """All that is known about one function.

    Attributes
    ----------
    name : str
    numeric : callable
        Evaluates it on arrays, which it broadcasts.
    partials : callable
        Takes the arguments as expressions and gives the derivative by each of them.
    symbolic : str
        The name of sympy's own function, if there is one.
    doc : str
        Its line in the manual. Functions without one cannot be called by name in a formula.
    arguments : tuple of str
        The names of its arguments; empty for a user's function, which takes any number.
    aliases : tuple of str
    smooth : bool
        False if it has steps or kinks.
    user : bool
        True if it was passed in ``functions=``.
    """

    name: str
    numeric: Callable[..., Any]
    partials: Callable[..., tuple[sympy.Expr, ...]]
    symbolic: str = ""
    doc: str = ""
    arguments: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()
    smooth: bool = True
    user: bool = False


class Call(sympy.Function):  # type: ignore[misc]
    """The application of a `Function`. Each function has a subclass of its own."""

    function: ClassVar[Function]
    # sympy evaluates whatever it takes for a number, to any precision and at any cost.
    is_number = False
    is_commutative = True

    @classmethod
    def _should_evalf(cls, arg: sympy.Expr) -> int:
        return -1

    def _eval_evalf(self, prec: int) -> None:
        return None

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return self.function.partials(*self.args)[argindex - 1]

    def _sympystr(self, printer: Any) -> str:
        return f"{self.function.name}({printer.stringify(self.args, ', ')})"


def call_class(function: Function) -> type[Call]:
    """A new subclass of `Call`. sympy tells classes apart by identity, so equal names never collide."""
    # sympy's printers and ordering dispatch on class names, which therefore must not be its own.
    name = f"{'User' if function.user else 'Call'}_{function.name}"
    return type(Call)(name, (Call,), {"function": function})  # type: ignore[no-any-return, misc]


def differenced(
    name: str, numeric: Callable[..., Any], *, user: bool = False
) -> Callable[..., tuple[sympy.Expr, ...]]:
    """Partials by central differences, for a function with no known derivative."""

    @cache
    def derivative(position: int) -> type[Call]:
        label, slope = f"{name}_d{position + 1}", partial(_central_difference, numeric, position)
        return call_class(Function(label, slope, differenced(label, slope, user=user), user=user))

    return lambda *args: tuple(derivative(position)(*args) for position in range(len(args)))


def _central_difference(numeric: Callable[..., Any], position: int, *args: Any) -> Any:
    """The fourth-order difference, with shorter steps where its error estimate asks for them.

    An argument's size says little about the scale on which the function changes: the centre of a
    narrow peak may be at 6563. So the step shrinks for as long as that makes the estimate better.
    """
    at = np.asarray(args[position], dtype=float)
    size = np.abs(at)
    typical = np.max(size, where=np.isfinite(size), initial=0.0) or 1.0
    # Values that are zero but for rounding take their step from the rest of the array.
    size = np.maximum(size, 1e-3 * typical)
    step = np.exp2(np.floor(np.log2(size))) * _STEP

    def estimate(step: Any) -> tuple[Any, Any]:
        def value(steps: int) -> Any:
            return numeric(*args[:position], at + steps * step, *args[position + 1 :])

        above = value(1)
        near, far = (above - value(-1)) / (2 * step), (value(2) - value(-2)) / (4 * step)
        return (4 * near - far) / 3, np.abs(near - far) + 1e-13 * np.abs(above) / step

    with np.errstate(all="ignore"):
        slope, error = estimate(step)
        for _ in range(5):
            scale = np.max(np.abs(slope), where=np.isfinite(slope), initial=0.0)
            unsure = ~(error < 1e-6 * scale)
            if not unsure.any():
                break
            step = step / 32
            finer, finer_error = estimate(step)
            better = unsure & ((finer_error < error) | np.isnan(error) | ((slope == 0) & (finer != 0)))
            slope, error = np.where(better, finer, slope), np.where(better, finer_error, error)
    return slope
