"""Functions as opaque sympy objects: sympy holds their applications but never rewrites them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, ClassVar

import numpy as np
import sympy

_STEP = 2.0**-13
_ROUNDING = 1e-15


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
    real_arguments : tuple of str
        Those of its arguments that must not be complex.
    variadic : bool
        True if its last argument may be repeated, as in ``max(x, y, z)``.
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
    real_arguments: tuple[str, ...] = ()
    variadic: bool = False

    def accepts(self, count: int) -> bool:
        """Whether it can be called with this many arguments."""
        return count == len(self.arguments) or (self.variadic and count > len(self.arguments))

    def argument_name(self, position: int) -> str:
        return self.arguments[min(position, len(self.arguments) - 1)]

    def needs_real(self, position: int) -> bool:
        return bool(self.real_arguments) and self.argument_name(position) in self.real_arguments


@dataclass(frozen=True)
class Shorthand:
    """A function that is defined in the formula language, and written out wherever it is called.

    If the last argument equals ``default``, the call means the function of this name without that argument.
    """

    name: str
    arguments: tuple[str, ...]
    definition: str
    aliases: tuple[str, ...] = ()
    default: sympy.Expr | None = None

    def accepts(self, count: int) -> bool:
        """Whether it can be called with this many arguments."""
        return count == len(self.arguments)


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
    """The fourth-order difference, with a step relative to the argument unless its error asks for another.

    An argument's size can mislead about the scale on which the function changes: a phase may be 1e-12,
    and the centre of a narrow peak 6563. So the step grows while rounding dominates, and shrinks while
    that makes the estimate better.
    """
    at = np.asarray(args[position]) + np.float64(0)
    largest = _largest(at) or 1.0
    step = np.exp2(np.floor(np.log2(np.where(at == 0, largest, np.abs(at))))) * _STEP

    def estimate(step: Any) -> tuple[Any, Any, Any]:
        def value(steps: int) -> Any:
            return numeric(*args[:position], at + steps * step, *args[position + 1 :])

        far_below, below, above, far_above = map(value, (-2, -1, 1, 2))
        near, far = (above - below) / (2 * step), (far_above - far_below) / (4 * step)
        # The fourth difference shows up a peak that lies wholly between the steps.
        roughness = np.abs(far_below + far_above - 4 * (below + above) + 6 * centre) / step
        rounding = _ROUNDING * np.abs(centre) / step
        return (4 * near - far) / 3, np.abs(near - far) + roughness + rounding, rounding

    with np.errstate(all="ignore"):
        centre = numeric(*args)
        slope, error, rounding = estimate(step)
        longer = step
        for _ in range(10):
            longer = longer * 256
            unsure = (rounding > 1e-9 * _largest(slope)) & (longer <= max(largest, 1.0) / 256)
            if not unsure.any():
                break
            wider, wider_error, wider_rounding = estimate(np.where(unsure, longer, step))
            better = unsure & (wider_error < error) & (np.abs(wider - slope) <= error)
            slope, error = np.where(better, wider, slope), np.where(better, wider_error, error)
            rounding = np.where(better, wider_rounding, 0.0)
        for _ in range(5):
            unsure = ~(error < 1e-6 * _largest(slope))
            if not unsure.any():
                break
            step = step / 32
            finer, finer_error, _ = estimate(step)
            better = unsure & ((finer_error < error) | np.isnan(error))
            slope, error = np.where(better, finer, slope), np.where(better, finer_error, error)
    return slope


def _largest(values: Any) -> float:
    return float(np.max(np.abs(values), where=np.isfinite(values), initial=0.0))
