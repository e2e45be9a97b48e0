"""Questions about a sympy expression: its symbols, its nodes, and whether it is complex."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache

import sympy
from sympy import Expr, Symbol

from symfit_lin.formula.calls import Call


@lru_cache(maxsize=1 << 16)
def symbols_in(e: Expr) -> frozenset[Symbol]:
    """Like ``free_symbols``, which walks the whole tree again on every call."""
    return frozenset([e]) if e.is_Symbol else frozenset().union(*map(symbols_in, e.args))


def holds(e: Expr, symbols: frozenset[Symbol] | set[Symbol]) -> bool:
    """Whether any of the symbols occurs in ``e``."""
    return not symbols_in(e).isdisjoint(symbols)


def name_of(e: Expr) -> str | None:
    """The function that ``e`` applies, if it is one of the language's own."""
    return e.function.name if isinstance(e, Call) and not e.function.user else None


def ungrouped(e: Expr) -> Expr:
    """The expression without the brackets around the whole of it."""
    return ungrouped(e.args[0]) if name_of(e) == "group" else e


def nodes(expressions: Iterable[Expr]) -> Iterator[Expr]:
    """Every distinct subexpression, parents before their children."""
    stack, seen = list(expressions)[::-1], set()
    while stack:
        if (e := stack.pop()) not in seen:
            seen.add(e)
            yield e
            stack += e.args[::-1]


# These give real numbers, or true and false, whatever they are given.
_REAL_VALUED = ("abs", "real", "imag", "angle", "less", "less_equal", "equal", "not_equal")


def rebuilt(e: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """With ``change`` applied to each node, from the leaves up."""

    @cache
    def visit(node: Expr) -> Expr:
        args = tuple(map(visit, node.args))
        return change(node if args == node.args else node.func(*args))

    return visit(e)


def is_user_call(e: Expr) -> bool:
    return isinstance(e, Call) and e.function.user


def is_complex(e: Expr) -> bool:
    """Whether the imaginary unit reaches the value. A user's function is taken to pass it on."""
    if name_of(e) in _REAL_VALUED:
        return False
    return e is sympy.I or name_of(e) == "wofz" or any(map(is_complex, e.args))


@lru_cache(maxsize=1 << 12)
def value_sources(e: Expr) -> frozenset[Expr]:
    """What could make the value complex: the imaginary unit, symbols, and calls of a user's function."""
    if e is sympy.I or e.is_Symbol or is_user_call(e):
        return frozenset([e])
    if name_of(e) == "wofz":
        return frozenset([sympy.I])
    if name_of(e) in _REAL_VALUED:
        return frozenset()
    return frozenset().union(*map(value_sources, e.args))


def is_surely_complex(e: Expr) -> bool:
    """Whether the value is complex whatever a user's function returns."""
    return sympy.I in value_sources(e)


def may_be_complex(e: Expr) -> bool:
    """Whether the value could be complex although all symbols are real."""
    return not all(source.is_Symbol for source in value_sources(e))


def partition(parts: Iterable[Expr], symbols: frozenset[Symbol]) -> tuple[list[Expr], list[Expr]]:
    """The parts that hold one of the symbols, and the others."""
    inside: list[Expr] = []
    outside: list[Expr] = []
    for part in parts:
        (inside if holds(part, symbols) else outside).append(part)
    return inside, outside
