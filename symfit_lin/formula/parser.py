"""A parsed formula: its names, its expression and the places of its parts."""

from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from operator import attrgetter
from types import MappingProxyType

import sympy

from symfit_lin.errors import FormulaError
from symfit_lin.formula.arithmetic import ExactArithmetic
from symfit_lin.formula.builder import Builder
from symfit_lin.formula.calls import Call
from symfit_lin.formula.functions import definitions, is_function
from symfit_lin.formula.resolve import e_is_euler, is_plain_e, resolve
from symfit_lin.formula.spans import Span, error_at, underline
from symfit_lin.formula.syntax import read
from symfit_lin.formula.syntax_errors import ALSO_QUANTITIES
from symfit_lin.formula.tree import Node

_Path = tuple[Node, ...]
_START = attrgetter("start")


@dataclass(frozen=True)
class Formula:
    """The right side of a formula, its left side, or a piece of either.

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

    def expression(
        self,
        known: Collection[str] = frozenset(),
        functions: Mapping[str, type[Call]] = MappingProxyType({}),
    ) -> sympy.Expr:
        """This side in sympy. ``known`` are the names that are no free parameters."""
        euler = self._euler and "e" not in known
        return Builder(self.text, ExactArithmetic(), known, functions, euler=euler).build(self._tree)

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
    """Read a formula."""
    if not isinstance(text, str):
        message = f'The formula must be text, such as "a + b*x", but it is of type {type(text).__name__}.'
        if callable(text):
            message += ' To fit a Python function, pass "f(x, a, b)" and functions={"f": f}.'
        raise FormulaError(message)
    return _parse(str(text))


@lru_cache(maxsize=128)
def _parse(text: str) -> Formula:
    *sides, right = read(text, "formula").children
    right = resolve(text, right)
    if not sides:
        return Formula(text, right, e_is_euler(right))
    left = sides[0]
    declared: tuple[str, ...] = ()
    if _is_declaration(left, right):
        declared = tuple(child.value for child in left.children)
        if len(set(declared)) < len(declared):
            raise error_at(text, left.span, "A variable is declared twice.", "Name each variable once.")
        written = text[left.start : left.children[0].start].rpartition("(")[0].rstrip()
        left = Node("quoted", left.value, (), left.start, left.start + len(written))
    left = resolve(text, left)
    euler = e_is_euler(right) and "e" not in declared
    return Formula(text, right, euler, Formula(text, left, e_is_euler(left)), declared)


def _is_declaration(left: Node, right: Node) -> bool:
    """Whether the left side is like ``V(t)``, rather than like ``log(y)``."""
    if left.kind != "call" or not left.children or not all(child.is_name for child in left.children):
        return False
    if "." in left.value:
        return False
    on_right = {node.value for node in right.walk() if node.is_name}
    if left.value in ALSO_QUANTITIES:
        # If it is the response, its argument is a variable, and so stands on the right.
        return left.children[0].value in on_right
    if is_function(left.value):
        return False
    if any(shorthand.accepts(len(left.children)) for shorthand in definitions(left.value)):
        # The same holds for power and degrees, unless the right side is one constant.
        return len(on_right) < 2 or any(child.value in on_right for child in left.children)
    return True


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
