"""Settle what each name is: write out series, and tell constants, series entries and groups apart."""

import math
from collections.abc import Mapping

from symfit_lin.errors import FormulaError
from symfit_lin.formula import limits
from symfit_lin.formula.spans import error_at, excerpt
from symfit_lin.formula.syntax_errors import ROUND_BRACKETS
from symfit_lin.formula.tree import Node

SERIES_FORM = "A series is written sum(term, counter, first, last), as in sum(c[k]*x^k, k, 0, 10)."

# Indexes are read as floats, which are exact up to here.
_LARGEST_INDEX = 10**15
# Any base but 0 and ±1 is past the largest index by this power, which is therefore not computed.
_HUGE_EXPONENT = 64
# Nobody calls a grouped parameter by one of these names.
_NEVER_PARAMETERS = {"sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "ln", "log10", "sqrt", "erf"}


def resolve(text: str, tree: Node) -> Node:
    """The tree with no ``index`` node and no series left in it."""
    resolved = _Resolver(text).visit(tree, {})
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
    """One pass over a tree. ``counters`` holds the present value of each enclosing series' counter."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.node_count = 0

    def error(self, node: Node, cause: str, remedy: str) -> FormulaError:
        return error_at(self.text, node.span, cause, remedy)

    def count(self, node: Node) -> None:
        self.node_count += 1
        if self.node_count > limits.MAX_NODES:
            cause = f"Written out, the formula is over the limit of {limits.MAX_NODES:,} operations."
            raise self.error(node, cause, "Use shorter series.")

    def check_terms(self, node: Node, terms: int) -> None:
        if terms > limits.MAX_TERMS:
            cause = f"There are {terms:,} terms here; the limit is {limits.MAX_TERMS:,}."
            raise self.error(node, cause, "Use fewer terms.")

    def visit(self, node: Node, counters: Mapping[str, int]) -> Node:
        self.count(node)
        if node.kind == "name":
            return self.name(node, counters)
        if node.kind == "index":
            return self.index(node, counters)
        if node.is_series_call:
            return self.series(node, counters)
        if not node.children:
            return node
        self.check_terms(node, len(node.children))
        children = tuple([self.visit(child, counters) for child in node.children])
        return Node(node.kind, node.value, children, node.start, node.end)

    def name(self, node: Node, counters: Mapping[str, int]) -> Node:
        if node.value in counters:
            return Node("number", str(counters[node.value]), (), node.start, node.end)
        module, _, name = node.value.rpartition(".")
        if name in ("pi", "π", "𝜋"):
            return node._replace(kind="pi")
        if module and name in ("e", "E"):
            return Node("call", "exp", (node._replace(kind="number", value="1"),), *node.span)
        if module:
            remedy = "The constants are pi and e; write any other as a number. A function needs (...)."
            raise self.error(node, f"{excerpt(node.value)} is not a known constant.", remedy)
        return node

    def series(self, node: Node, counters: Mapping[str, int]) -> Node:
        term, counter, *bounds = node.children
        if counter.kind != "name":
            raise self.error(counter, "The counter of a series must be a name.", SERIES_FORM)
        if counter.value in counters:
            cause = f"{excerpt(counter.value)} already counts an enclosing series."
            raise self.error(counter, cause, "Give this counter another name.")
        cause = "The limits of a series must be whole numbers."
        first, last = (self.integer(bound, counters, cause, SERIES_FORM) for bound in bounds)
        # An inner series may run empty for some values of the outer counter.
        if last < first and not counters:
            raise self.error(node, f"The series from {first} to {last} is empty.", SERIES_FORM)
        self.check_terms(node, last - first + 1)
        terms = tuple(self.visit(term, {**counters, counter.value: k}) for k in range(first, last + 1))
        self.check_terms(node, sum(len(term.children) if term.kind == "series" else 1 for term in terms))
        return Node("series", "", terms, *node.span)

    def index(self, node: Node, counters: Mapping[str, int]) -> Node:
        first = node.children[0]
        alone = len(node.children) == 1
        is_column = first.kind == "quoted" or (first.kind == "name" and first.value not in counters)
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
        indexes = ",".join(str(self.integer(child, counters, cause, remedy)) for child in node.children)
        return Node("quoted", f"{node.value}[{indexes}]", (), *node.span)

    def integer(self, node: Node, counters: Mapping[str, int], cause: str, remedy: str) -> int:
        """The value of an index or of a limit of a series. The cause and remedy are for any other value."""
        self.count(node)
        self.check_terms(node, len(node.children))
        if node.kind == "name" and node.value in counters:
            return counters[node.value]
        value: float = math.nan
        if node.kind == "number" and not node.value.endswith("j"):
            value = float(node.value)
        elif node.kind in ("sum", "product", "brackets", "negative", "power"):
            operands = [child.children[0] if child.kind == "reciprocal" else child for child in node.children]
            value = _combined(node, [self.integer(operand, counters, cause, remedy) for operand in operands])
        if abs(value) > _LARGEST_INDEX:
            raise self.error(node, "This number is too large for an index or a series.", SERIES_FORM)
        if value % 1 != 0:
            raise self.error(node, cause, remedy)
        return int(value)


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
