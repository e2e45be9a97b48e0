"""Functions as opaque sympy objects: sympy holds their applications but never rewrites them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, ClassVar

import sympy

from symfit_lin.formula.differences import central_difference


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
        Its line in the manual. One without such a line cannot be called by name in a formula.
    arguments : tuple of str
        The names of its arguments; empty for a user's function, which takes any number.
    aliases : tuple of str
    smooth : bool
        False if it has steps or kinks.
    user : bool
        True if it is not in the table of functions: a user's own, or a solver.
    real_arguments : tuple of str
        Those of its arguments that must not be complex.
    variadic : bool
        True if its last argument may be repeated, as in ``max(x, y, z)``.
    entry : int or None
        Set if ``numeric`` gives several functions at once, along a first axis, of which this is one.
    extends : callable or None
        Another ``numeric``, whose entries are the first of this one's, so that one solve can serve both.
    linear : bool
        True for an operator such as a convolution, which is linear in its first argument.
    binds : bool
        True if it evaluates its first argument at other values of its second, which is a variable.
        ``numeric`` then takes the `Program` of the first, and gives the function of that program's inputs.
    stand_in : callable or None
        For an opaque function, an expression of its arguments that shows what each of them does.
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
    entry: int | None = None
    extends: Callable[..., Any] | None = None
    linear: bool = False
    binds: bool = False
    stand_in: Callable[..., sympy.Expr] | None = None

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
    A shape has a ``doc`` for the manual, and some arguments that are ``positive``.
    """

    name: str
    arguments: tuple[str, ...]
    definition: str
    aliases: tuple[str, ...] = ()
    default: sympy.Expr | None = None
    doc: str = ""
    positive: tuple[str, ...] = ()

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

    def _sympystr(self, printer: sympy.StrPrinter) -> str:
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
        label = f"{name}_d{position + 1}"
        difference = partial(central_difference, numeric, position)
        return call_class(Function(label, difference, differenced(label, difference, user=user), user=user))

    return lambda *args: tuple(derivative(position)(*args) for position in range(len(args)))
