"""Settle each name: write out series and definitions, and tell constants, entries and groups apart."""

import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

from symfit_lin.errors import FormulaError
from symfit_lin.formula import limits
from symfit_lin.formula.spans import error_at, excerpt
from symfit_lin.formula.syntax_errors import ROUND_BRACKETS
from symfit_lin.formula.tree import Node, built_in
from symfit_lin.wording import counted

SERIES_FORM = "A series is written sum(term, counter, first, last), as in sum(c[k]*x^k, k, 0, 10)."

_SPLINE_FORM = "Write spline(x, c, 8) for a spline in x with the coefficients c[1] to c[8]."
_LEAF_LEVELS = 2  # a name is no operation, and two sides may be joined

# Indexes are read as floats, which are exact up to here.
_LARGEST_INDEX = 10**15
# Any base but 0 and ±1 is past the largest index by this power, which is therefore not computed.
_HUGE_EXPONENT = 64
# Nobody calls a grouped parameter by one of these names.
_NEVER_PARAMETERS = {"sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "ln", "log10", "sqrt", "erf"}


class Definition(NamedTuple):
    """The right side of a statement, as it was written. Only a function has ``arguments``."""

    body: Node
    arguments: tuple[str, ...] | None = None


class _PassedValue(NamedTuple):
    """What a function was called with, and the scope of that call."""

    node: Node
    scope: "_Scope"


_Scope = Mapping[str, int | _PassedValue]
"""The present value of each enclosing series' counter, and the arguments of the enclosing function."""


def resolve(
    text: str,
    tree: Node,
    definitions: Mapping[str, Definition] | None = None,
    states: Collection[str] = (),
    has_splines: bool = False,
    time: str | None = None,
) -> Node:
    """The tree with no ``index`` node, series or use of a definition left in it.

    The ``states`` of differential equations may be written ``A(t)``, with the ``time`` that those name, if
    any.
    """
    resolved = _Resolver(text, definitions or {}, states, has_splines, time).visit(tree, {})
    names = {node.value for node in resolved.walk() if node.is_name}
    if len(names) > limits.MAX_NAMES:
        cause = f"The formula has {len(names):,} different names; the limit is {limits.MAX_NAMES:,}."
        remedy = "Use fewer terms, or a group such as g[run] for one parameter per value of a column."
        raise error_at(text, tree.span, cause, remedy)
    return resolved


def names_function(stem: str) -> bool:
    """Whether ``stem[x]`` is a call in the wrong brackets, like ``Exp[x]``, rather than a group."""
    return stem.lower() in _NEVER_PARAMETERS


def is_plain_e(node: Node) -> bool:
    return node.kind == "name" and node.value == "e"


def e_is_euler(tree: Node) -> bool:
    """Whether every ``e`` is the base of a power whose exponent holds a name."""
    uses = bases = 0
    for node in tree.walk():
        uses += is_plain_e(node)
        if node.kind == "power" and is_plain_e(node.children[0].bare):
            bases += any(below.is_name for below in node.children[1].walk())
    return uses == bases


class _Resolver:
    """One pass over a tree. A definition keeps its own place in the text, so errors point into it."""

    def __init__(
        self,
        text: str,
        definitions: Mapping[str, Definition],
        states: Collection[str],
        has_splines: bool,
        time: str | None,
    ) -> None:
        self.text, self.definitions, self.states, self.has_splines = text, definitions, states, has_splines
        self.times = ("t", "x", "time") if time is None else (time,)
        self.node_count = self.depth = 0
        self.open_definitions: list[str] = []

    def error(self, node: Node, cause: str, remedy: str) -> FormulaError:
        return error_at(self.text, node.span, cause, remedy)

    def count(self, node: Node) -> None:
        self.node_count += 1
        if self.node_count > limits.MAX_NODES:
            cause = f"Written out, the formula is over the limit of {limits.MAX_NODES:,} operations."
            raise self.error(node, cause, "Use shorter series, or fewer definitions that use one another.")

    def check_terms(self, node: Node, terms: int) -> None:
        if terms > limits.MAX_TERMS:
            cause = f"There are {terms:,} terms here; the limit is {limits.MAX_TERMS:,}."
            raise self.error(node, cause, "Use fewer terms.")

    def visit(self, node: Node, scope: _Scope) -> Node:
        self.count(node)
        # Brackets count only when they hold more brackets.
        levels = int(node.kind != "brackets" or node.children[0].kind == "brackets")
        self.depth += levels
        if self.depth > limits.MAX_DEPTH + _LEAF_LEVELS:
            raise self.error(node, limits.TOO_DEEP, limits.FLATTEN)
        resolved = self.resolved(node, scope)
        self.depth -= levels
        return resolved

    def resolved(self, node: Node, scope: _Scope) -> Node:
        if node.kind in ("name", "quoted"):
            return self.name(node, scope)
        if node.kind == "index":
            return self.index(node, scope)
        if (
            node.kind == "call"
            and node.value in self.definitions
            and self.definitions[node.value].arguments is not None
        ):
            return self.written_out(node, scope)
        if node.kind == "primed" or (node.kind == "call" and node.value in self.states):
            return self.state(node, scope)
        if node.is_series_call:
            return self.series(node, scope)
        if node.kind == "call" and node.value == "spline" and self.has_splines:
            return self.spline(node, scope)
        if not node.children:
            return node
        self.check_terms(node, len(node.children))
        children = tuple([self.visit(child, scope) for child in node.children])
        return Node(node.kind, node.value, children, node.start, node.end)

    def written_out(self, use: Node, scope: _Scope) -> Node:
        name, (body, arguments) = use.value, self.definitions[use.value]
        if name in self.open_definitions:
            cycle = " uses ".join([*self.open_definitions[self.open_definitions.index(name) :], name])
            raise self.error(
                use, f"These definitions form a cycle: {cycle}.", "Write one of them without the others."
            )
        if arguments is not None and len(arguments) != len(use.children):
            cause = f"{name} takes {counted(len(arguments), 'argument')}, not {len(use.children)}."
            raise self.error(use, cause, f"Write {name}({', '.join(arguments)}).")
        self.open_definitions.append(name)
        passed = {
            own: _PassedValue(node, scope) for own, node in zip(arguments or (), use.children, strict=True)
        }
        inside = self.visit(body, passed)
        self.open_definitions.pop()
        return Node("brackets", name, (inside,), *use.span)

    def argument(self, node: Node, given: _PassedValue) -> Node:
        """It belongs to the caller, so it may call the same function again."""
        innermost = self.open_definitions.pop()
        inside = self.visit(*given)
        self.open_definitions.append(innermost)
        return inside if not inside.children else Node("brackets", "", (inside,), *inside.span)

    def state(self, node: Node, scope: _Scope) -> Node:
        if node.value.rstrip("'") not in self.states:
            remedy = f"If the prime is part of a name, put the name in backticks: `{excerpt(node.value)}`."
            raise self.error(
                node, "This is a derivative, which only a model's differential equations may hold.", remedy
            )
        times = [self.visit(child, scope) for child in node.children]
        if len(times) > 1 or not all(time.is_name and time.value in self.times for time in times):
            cause = "A state can be used only at the present time."
            raise self.error(
                node, cause, f"Write {node.value} alone. For its initial value, use a parameter."
            )
        return Node("quoted", node.value, (), *node.span)

    def spline(self, node: Node, scope: _Scope) -> Node:
        if len(node.children) != 3 or not (stem := self.visit(node.children[1], scope)).is_name:
            raise self.error(node, "This spline cannot be read.", _SPLINE_FORM)
        cause = "A cubic spline needs a whole number of coefficients, and at least 4."
        if (count := self.integer(node.children[2], scope, cause, _SPLINE_FORM)) < 4:
            raise self.error(node.children[2], cause, _SPLINE_FORM)
        self.check_terms(node, count)
        terms = []
        for i in range(1, count + 1):
            name = stem.value.replace("[", f"{i}[", 1) if stem.kind == "grouped" else f"{stem.value}[{i}]"
            numbers = [Node("number", str(own), (), *node.span) for own in (i, count)]
            basis = Node(
                "call", built_in("spline_basis"), (self.visit(node.children[0], scope), *numbers), *node.span
            )
            coefficient = (
                stem._replace(value=name)
                if stem.kind == "grouped"
                else self.name(Node("quoted", name, (), *stem.span), {})
            )
            terms.append(Node("product", "", (coefficient, basis), *node.span))
        return Node("series", "", tuple(terms), *node.span)

    def name(self, node: Node, scope: _Scope) -> Node:
        local = scope.get(node.value)
        if isinstance(local, _PassedValue):
            return self.argument(node, local)
        if local is not None and node.kind == "name":
            return Node("number", str(local), (), node.start, node.end)
        if node.value in self.definitions and self.definitions[node.value].arguments is None:
            return self.written_out(node, scope)
        if node.kind == "quoted":
            return node
        module, _, name = node.value.rpartition(".")
        if name in ("pi", "π", "𝜋"):
            return node._replace(kind="pi")
        if module and name in ("e", "E"):
            return Node("call", "exp", (node._replace(kind="number", value="1"),), *node.span)
        if module:
            remedy = "The constants are pi and e; write any other as a number. A function needs (...)."
            raise self.error(node, f"{excerpt(node.value)} is not a known constant.", remedy)
        return node

    def series(self, node: Node, scope: _Scope) -> Node:
        term, counter, *bounds = node.children
        if counter.kind != "name":
            raise self.error(counter, "The counter of a series must be a name.", SERIES_FORM)
        if isinstance(scope.get(counter.value), int):
            cause = f"{excerpt(counter.value)} already counts an enclosing series."
            raise self.error(counter, cause, "Give this counter another name.")
        cause = "The limits of a series must be whole numbers."
        first, last = (self.integer(bound, scope, cause, SERIES_FORM) for bound in bounds)
        # An inner series may run empty for some values of the outer counter.
        if last < first and not any(isinstance(value, int) for value in scope.values()):
            raise self.error(node, f"The series from {first} to {last} is empty.", SERIES_FORM)
        self.check_terms(node, last - first + 1)
        terms = tuple(self.visit(term, {**scope, counter.value: k}) for k in range(first, last + 1))
        self.check_terms(node, sum(len(term.children) if term.kind == "series" else 1 for term in terms))
        return Node("series", f"{counter.value} {first}", terms, *node.span)

    def index(self, node: Node, scope: _Scope) -> Node:
        first, first_scope = _passed(node.children[0], scope)
        stem, _ = _passed(Node("name", node.value, (), *node.span), scope)
        node = node._replace(value=stem.value) if stem.is_name else node
        alone = len(node.children) == 1
        is_column = first.kind == "quoted" or (first.kind == "name" and first.value not in first_scope)
        if alone and is_column:
            if names_function(node.value):
                cause = f"The function {node.value.lower()} takes its argument in round brackets."
                raise self.error(node, cause, ROUND_BRACKETS)
            return Node("grouped", f"{node.value}[{first.value}]", (first,), *node.span)
        cause = "An index is the name of one column, or whole numbers and series counters."
        written = excerpt(self.text[node.start : node.end])
        remedy = f"{ROUND_BRACKETS} If all this is one name, put it in backticks: `{written}`."
        if first.kind == "text":
            remedy = f"Write the name without quotes: {excerpt(node.value)}[`{excerpt(first.value)}`]."
        indexes = ",".join(str(self.integer(child, scope, cause, remedy)) for child in node.children)
        return self.name(Node("quoted", f"{node.value}[{indexes}]", (), *node.span), {})

    def integer(self, node: Node, scope: _Scope, cause: str, remedy: str) -> int:
        """The value of an index or of a limit of a series. The cause and remedy are for any other value."""
        self.count(node)
        self.check_terms(node, len(node.children))
        node, scope = _passed(node, scope)
        if node.kind == "name" and isinstance(counted_to := scope.get(node.value), int):
            return counted_to
        if node.kind == "name" and node.value in self.definitions:
            return self.integer(self.visit(node, {}), {}, cause, remedy)
        value: float = math.nan
        if node.kind == "number" and not node.value.endswith("j"):
            value = float(node.value)
        elif node.kind in ("sum", "product", "brackets", "negative", "power"):
            operands = [child.children[0] if child.kind == "reciprocal" else child for child in node.children]
            value = _combined(node, [self.integer(operand, scope, cause, remedy) for operand in operands])
        if abs(value) > _LARGEST_INDEX:
            raise self.error(node, "This number is too large for an index or a series.", SERIES_FORM)
        if value % 1 != 0:
            raise self.error(node, cause, remedy)
        return int(value)


def _passed(node: Node, scope: _Scope) -> tuple[Node, _Scope]:
    """What was passed for a name, if it is a function's argument."""
    while node.kind == "name" and isinstance(given := scope.get(node.value), _PassedValue):
        node, scope = given
    return node, scope


def _combined(node: Node, operands: list[int]) -> float:
    """The result of an operation on whole numbers; NaN if that is no whole number."""
    match node.kind:
        case "negative":
            return -operands[0]
        case "product":
            numerator = denominator = 1
            for child, operand in zip(node.children, operands, strict=True):
                if child.kind == "reciprocal":
                    denominator *= operand
                else:
                    numerator *= operand
            return numerator // denominator if denominator and numerator % denominator == 0 else math.nan
        case "power":
            base, exponent = operands
            if exponent < 0:
                return math.nan
            return math.inf if exponent >= _HUGE_EXPONENT and abs(base) > 1 else int(base**exponent)
    return sum(operands)
