"""A parsed formula: its names, its expression and the places of its parts."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from operator import attrgetter
from types import MappingProxyType

import sympy

from symfit_lin.errors import FormulaError
from symfit_lin.formula import limits
from symfit_lin.formula.arithmetic import ExactArithmetic
from symfit_lin.formula.builder import Builder
from symfit_lin.formula.calls import Call
from symfit_lin.formula.resolve import e_is_euler, is_plain_e, resolve
from symfit_lin.formula.spans import Span, error_at, underline
from symfit_lin.formula.syntax import read
from symfit_lin.formula.tree import Node

_Path = tuple[Node, ...]
_START = attrgetter("start")


@dataclass(frozen=True)
class Formula:
    """The right side of a statement, its left side, or a piece of either.

    Attributes
    ----------
    text : str
        The whole formula, which all spans refer to.
    left : Formula or None
        The left side; for ``V(t) = ...`` the bare name ``V``.
    declared : tuple of str
        The ``t`` of ``V(t)``.
    """

    text: str
    _tree: Node = field(repr=False, hash=False)
    _euler: bool = field(repr=False)
    left: "Formula | None" = field(default=None, repr=False)
    declared: tuple[str, ...] = ()

    @property
    def extent(self) -> Span:
        return self._tree.span

    @property
    def source(self) -> str:
        """The text of this side alone."""
        return self.text[self._tree.start : self._tree.end]

    @property
    def name(self) -> str | None:
        """The name, if this side is nothing else."""
        return self._tree.bare.value if self._tree.bare.is_name else None

    @cached_property
    def called(self) -> frozenset[str]:
        """The names of the functions used."""
        return frozenset(node.function_name for node in self._tree.walk() if node.kind == "call")

    @property
    def groups(self) -> Mapping[str, str]:
        """Maps each name such as ``g[inst]`` to its column."""
        return MappingProxyType(self._groups)

    def names(self, columns: Collection[str] = ()) -> tuple[str, ...]:
        """The names in order of first appearance, without the constants pi and e."""
        return self._names_without_euler if self._euler and "e" not in columns else tuple(self._paths)

    def instrument_responses(self) -> list[str]:
        """The names that stand as the second argument of conv."""
        calls = (node for node in self._tree.walk() if node.kind == "call" and node.function_name == "conv")
        seconds = (own.bare for node in calls for own in node.children[1:2])
        return list(dict.fromkeys(own.value for own in seconds if own.is_name))

    def expression(
        self,
        known: Collection[str] = frozenset(),
        functions: Mapping[str, type[Call]] = MappingProxyType({}),
    ) -> sympy.Expr:
        """This side in sympy. ``known`` are the names that are no free parameters."""
        return self.built(known, functions)[0]

    def built(
        self, known: Collection[str], functions: Mapping[str, type[Call]]
    ) -> tuple[sympy.Expr, list[sympy.Expr]]:
        """The `expression`, and those arguments of its shapes that must be positive."""
        builder = Builder(
            self.text, ExactArithmetic(), known, functions, euler=self._euler and "e" not in known
        )
        try:
            return builder.build(self._tree), builder.positive
        except RecursionError:  # each shape adds levels of its own
            raise error_at(self.text, self.extent, limits.TOO_DEEP, limits.FLATTEN) from None

    def span(self, name: str, beside: Collection[str] = ()) -> Span:
        """Where a name first stands, or the smallest piece that holds it and one of the names ``beside``.

        A place inside a function's argument, a power or a denominator is preferred. A name that does not
        occur gives the whole side.
        """
        paths = self._paths.get(name)
        if not paths:
            return self._index_span(name)
        if not beside:
            return paths[0][-1].span
        others = [other for other in beside if other != name]
        starts = sorted({path[-1].start for other in others for path in self._paths.get(other, ())})
        preferred = [path for path in paths if _is_enclosed(path)] or paths
        return min((_piece_with(path, starts) for path in preferred), key=_length)

    def _index_span(self, column: str) -> Span:
        """Where a column first stands as an index, as in ``g[column]``; else the whole side."""
        for name, paths in self._paths.items():
            if self._groups.get(name) == column:
                return paths[0][-1].children[0].span
        return self.extent

    def underline(self, *spans: Span) -> str:
        """The formula and a line of carets below the spans."""
        return underline(self.text, *spans)

    def terms(self) -> list[str]:
        """The text of each term of the outermost sum that holds a name, without its sign."""
        nodes = self._tree.children if self._tree.kind == "sum" else (self._tree,)
        nodes = tuple(node.children[0] if node.kind == "negative" else node for node in nodes)
        return [self.text[n.start : n.end] for n in nodes if any(below.is_name for below in n.walk())]

    def components(self) -> list[tuple[str, "Formula"]]:
        """The terms of the outermost sum with their signs, each with its text.

        A series counts as its terms.
        """
        tree = self._tree
        while tree.kind == "brackets":
            tree = tree.children[0]
        return [
            (text, Formula(self.text, node, self._euler))
            for text, node in _signed_terms(self.text, tree, False, {})
        ]

    def pieces(self) -> Iterator["Formula"]:
        """Every call, power and quotient, innermost first."""
        return (Formula(self.text, node, self._euler) for node in _pieces(self._tree))

    @cached_property
    def _paths(self) -> dict[str, list[_Path]]:
        """For each name, the way from the root to each of its uses."""
        paths: dict[str, list[_Path]] = {}
        pending: list[_Path] = [(self._tree,)]
        while pending:
            path = pending.pop()
            if path[-1].is_name:
                paths.setdefault(path[-1].value, []).append(path)
            else:
                pending.extend((*path, child) for child in reversed(path[-1].children))
        return paths

    @cached_property
    def _names_without_euler(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(n.value for n in self._tree.walk() if n.is_name and not is_plain_e(n)))

    @cached_property
    def _groups(self) -> dict[str, str]:
        return {node.value: node.children[0].value for node in self._tree.walk() if node.kind == "grouped"}


def parse(text: str) -> Formula:
    """Read one formula, such as that of a sigma or of a derived value. A model goes to `parse_model`."""
    require_text(text)
    return _parse(str(text))


def require_text(text: object) -> None:
    if not isinstance(text, str):
        raise FormulaError(
            f'The formula must be text, such as "a + b*x", but it is of type {type(text).__name__}.'
        )


@lru_cache(maxsize=128)
def _parse(text: str) -> Formula:
    *sides, right = (resolve(text, side) for side in read(text, "formula").children)
    return Formula(
        text, right, e_is_euler(right), next((Formula(text, left, e_is_euler(left)) for left in sides), None)
    )


def parse_sides(text: str) -> tuple[list[Formula], list[str]]:
    """The operands of a comparison such as ``0 <= a + b <= 1``, and the relations between them."""
    tree = resolve(text, read(text, "condition")).bare
    if tree.kind != "comparison":
        return [], []
    return [Formula(text, side, e_is_euler(side)) for side in tree.children], tree.value.split()


def _signed_terms(
    text: str, node: Node, is_negative: bool, counters: Mapping[str, str]
) -> Iterator[tuple[str, Node]]:
    if node.kind in ("sum", "negative"):
        for child in node.children:
            yield from _signed_terms(text, child, is_negative != (node.kind == "negative"), counters)
    elif node.kind == "series" and node.value:
        counter, first = node.value.split()
        for value, child in enumerate(node.children, int(first)):
            yield from _signed_terms(text, child, is_negative, {**counters, counter: str(value)})
    else:
        written = " ".join(text[node.start : node.end].split())
        written = re.sub(r"`[^`]*`|\w+", lambda name: counters.get(name[0], name[0]), written)
        yield (f"-{written}", Node("negative", "", (node,), *node.span)) if is_negative else (written, node)


def _length(span: Span) -> int:
    return span[1] - span[0]


def _is_enclosed(path: _Path) -> bool:
    return any(node.kind in ("call", "power", "reciprocal") for node in path)


def _piece_with(path: _Path, others: list[int]) -> Span:
    """The smallest piece around the end of a path that holds one of the sorted positions."""
    for depth in range(len(path) - 2, -1, -1):
        node, own = path[depth], path[depth + 1]
        after = bisect_left(others, own.start)
        nearest = [at for at in others[max(after - 1, 0) : after + 1] if node.start <= at < node.end]
        if nearest and node.kind not in ("sum", "product"):
            return node.span
        if nearest:
            holders = [node.children[bisect_right(node.children, at, key=_START) - 1] for at in nearest]
            stretches = [(min(own.start, child.start), max(own.end, child.end)) for child in holders]
            return min(stretches, key=_length)
    return path[-1].span


def _pieces(node: Node) -> Iterator[Node]:
    for child in node.children:
        yield from _pieces(child)
    if node.kind in ("call", "power") or any(child.kind == "reciprocal" for child in node.children):
        yield node
