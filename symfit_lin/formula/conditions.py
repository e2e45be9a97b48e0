"""Conditions that choose rows, such as ``t > 0 and state == 'treated'``.

Comparisons work on columns as they are, so that text, dates and long identifiers stay exact. Any
arithmetic between them is built and compiled like a model, and computed in float64.
"""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sympy import Dummy, Expr

from symfit_lin.errors import DataError, FitError, FormulaError
from symfit_lin.formula.arithmetic import WrittenArithmetic
from symfit_lin.formula.builder import Builder
from symfit_lin.formula.functions import call
from symfit_lin.formula.operands import Operand, as_date, as_floats, as_truths, from_column, from_literal
from symfit_lin.formula.program import Program
from symfit_lin.formula.resolve import resolve
from symfit_lin.formula.spans import error_at, excerpt, underline
from symfit_lin.formula.syntax import read
from symfit_lin.formula.tree import Node

Lookup = Callable[[str], NDArray[Any]]
Mask = NDArray[np.bool_]

_TRUTH_WORDS = {"True": 1, "TRUE": 1, "true": 1, "False": 0, "FALSE": 0, "false": 0}
_RELATIONS: dict[str, Callable[[Any, Any], Mask]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


class _Calculation(NamedTuple):
    """A compiled piece of arithmetic, and the columns and inner conditions that it takes."""

    program: Program
    inputs: tuple[Node, ...]


@dataclass(frozen=True)
class Condition:
    """A parsed condition.

    Attributes
    ----------
    text : str
    names : tuple of str
        The columns it reads, in order of first appearance.
    """

    text: str
    names: tuple[str, ...]
    _tree: Node = field(repr=False, compare=False)
    _calculations: Mapping[Node, _Calculation] = field(repr=False, compare=False)

    def evaluate(self, lookup: Lookup) -> Mask:
        """Whether the condition holds in each row. ``lookup`` gives a column, masked or not, by its name."""
        with np.errstate(all="ignore"):
            return np.array(_RowTester(self.text, self._calculations, lookup).truth(self._tree), dtype=bool)


def parse_condition(text: str) -> Condition:
    """Read a condition."""
    if not isinstance(text, str):
        raise FormulaError(
            f'A condition must be text, such as "t > 0", but it is of type {type(text).__name__}.'
        )
    return _parse_condition(str(text))


@lru_cache(maxsize=128)
def _parse_condition(text: str) -> Condition:
    tree = resolve(text, read(text, "condition"))
    for node in tree.walk():
        if node.kind == "grouped":
            remedy = f"If that is a column's name, put it in backticks: `{excerpt(node.value)}`."
            raise error_at(text, node.span, "A condition cannot index a name.", remedy)
    calculations = _compile_arithmetic(text, tree)
    names = tuple(dict.fromkeys(node.value for node in tree.walk() if _is_column(node)))
    if not names:
        remedy = "Name a column without quotes, or in backticks: `Time (s)` > 0."
        raise error_at(text, tree.span, "The condition uses no column.", remedy)
    return Condition(text, names, tree, calculations)


def _is_column(node: Node) -> bool:
    return node.is_name and not (node.kind == "name" and node.value in _TRUTH_WORDS)


def _literal(node: Node) -> Operand | None:
    """The value of a node that is text, a number with or without a minus sign, pi, or a truth word."""
    if node.kind == "text":
        return Operand("text", np.str_(node.value), np.False_)
    if node.kind == "number":
        return from_literal(node.value)
    if node.kind == "negative" and node.children[0].kind == "number":
        positive = from_literal(node.children[0].value)
        return positive._replace(values=-positive.values)
    if node.kind == "pi":
        return Operand("numbers", np.pi, np.False_)
    if node.kind == "name" and node.value in _TRUTH_WORDS:
        return Operand("numbers", _TRUTH_WORDS[node.value], np.False_)
    return None


def _compile_arithmetic(text: str, tree: Node) -> dict[Node, _Calculation]:
    """A calculation for each operand that is no column, literal or condition."""
    calculations: dict[Node, _Calculation] = {}
    pending = [tree]
    while pending:
        node = pending.pop().bare
        if node.is_condition:
            pending.extend(reversed(node.children))
        elif not (node.is_name or _literal(node) or node in calculations):
            builder = _CalculationBuilder(text)
            expression = builder.build(node)
            program = Program(list(builder.inputs.values()), [expression])
            calculations[node] = _Calculation(program, tuple(builder.inputs))
            pending.extend(builder.inputs)
    return calculations


class _CalculationBuilder(Builder):
    """Builds arithmetic in which columns, text and inner conditions are the ``inputs``."""

    def __init__(self, text: str) -> None:
        super().__init__(text, WrittenArithmetic(), known=(), functions={}, euler=False)
        self.inputs: dict[Node, Dummy] = {}

    def _unchecked(self, node: Node) -> Expr:
        if not (node.is_name or node.is_condition or node.kind == "text"):
            return super()._unchecked(node)
        if node not in self.inputs:
            self.inputs[node] = Dummy(excerpt(self._text[node.start : node.end]))
        return self.inputs[node]

    def _condition(self, node: Node) -> Expr:
        return call("not_equal", self.build(node), 0)


class _RowTester:
    """One evaluation of a condition, on one set of columns."""

    def __init__(self, text: str, calculations: Mapping[Node, _Calculation], lookup: Lookup) -> None:
        self._text = text
        self._calculations = calculations
        self._lookup = lookup
        self._columns: dict[str, Operand] = {}
        self._calculated: dict[Node, Operand] = {}

    def truth(self, node: Node) -> Mask:
        node = node.bare
        match node.kind:
            case "and":
                return reduce(np.logical_and, map(self.truth, node.children))
            case "or":
                return reduce(np.logical_or, map(self.truth, node.children))
            case "not":
                return np.logical_not(self.truth(node.children[0]))
            case "comparison":
                links = zip(node.value.split(), pairwise(node.children), strict=True)
                return reduce(np.logical_and, (self._compare(relation, *pair) for relation, pair in links))
            case "membership":
                item, *choices = node.children
                if node.value == "in":
                    return reduce(np.logical_or, (self._compare("==", item, c) for c in choices))
                return reduce(np.logical_and, (self._compare("!=", item, c) for c in choices))
        return self._flag(node)

    def _flag(self, node: Node) -> Mask:
        """An operand that stands alone, as in ``where="good"``."""
        operand = as_truths(self._operand(node))
        if operand.kind == "numbers":
            is_true = operand.values == 1
            if np.all(is_true | (operand.values == 0) | operand.missing):
                return np.logical_and(is_true, ~operand.missing)  # type: ignore[no-any-return]
        cause = f"{self._source(node)} is not true or false in every row."
        raise self._error(cause, "Compare it with something, as in t > 0 or state == 'treated'.", node)

    def _compare(self, relation: str, left_node: Node, right_node: Node) -> Mask:
        left, right = self._operand(left_node), self._operand(right_node)
        if {left.kind, right.kind} == {"dates", "text"}:
            left, right = self._date(left_node, left), self._date(right_node, right)
        elif {left.kind, right.kind} == {"numbers", "text"}:
            left, right = as_truths(left), as_truths(right)
        # A column with no values, as in one chunk of a stream, has no kind that could be wrong.
        if np.all(left.missing) or np.all(right.missing):
            return np.zeros(np.broadcast_shapes(np.shape(left.values), np.shape(right.values)), dtype=bool)
        if left.kind != right.kind:
            raise self._error(
                f"{self._source(left_node)} ({left.kind}) cannot be compared with "
                f"{self._source(right_node)} ({right.kind}).",
                "Write numbers without quotes, and text and dates with them: 'treated', '2024-03-01'.",
                left_node,
                right_node,
            )
        if relation not in ("==", "!=") and (np.iscomplexobj(left.values) or np.iscomplexobj(right.values)):
            remedy = "Compare real(), imag() or abs() of them."
            raise self._error("Complex numbers have no order.", remedy, left_node, right_node)
        return _RELATIONS[relation](left.values, right.values) & ~left.missing & ~right.missing

    def _date(self, node: Node, operand: Operand) -> Operand:
        date = as_date(operand)
        if date is None:
            remedy = "Write it as '2024-03-01' or '2024-03-01 12:30'."
            raise self._error(f"{self._source(node)} is not a date.", remedy, node)
        return date

    def _operand(self, node: Node) -> Operand:
        node = node.bare
        if _is_column(node):
            return self._column(node)
        if node.is_condition:
            return from_column(self.truth(node))
        return _literal(node) or self._calculate(node)

    def _column(self, node: Node) -> Operand:
        if node.value not in self._columns:
            try:
                column = self._lookup(node.value)
            except FitError as error:
                hint = f"If it is a value and no column, put it in quotes: '{excerpt(node.value)}'."
                raise type(error)(f"{error}\n{underline(self._text, node.span)}\n{hint}") from None
            self._columns[node.value] = from_column(column)
        return self._columns[node.value]

    def _calculate(self, node: Node) -> Operand:
        if node not in self._calculated:
            program, inputs = self._calculations[node]
            arguments = [self._floats(source) for source in inputs]
            try:
                (values,) = program(*arguments)
            except DataError as error:
                cause, _, remedy = str(error).partition("\n")
                raise self._error(cause, remedy, node) from None
            self._calculated[node] = from_column(values)
        return self._calculated[node]

    def _floats(self, node: Node) -> NDArray[Any]:
        operand = as_truths(self._operand(node))
        if operand.kind != "numbers":
            cause = f"{self._source(node)} ({operand.kind}) cannot be used in arithmetic."
            raise self._error(cause, "Compare it as it is.", node)
        return as_floats(operand)

    def _source(self, node: Node) -> str:
        return excerpt(self._text[node.start : node.end])

    def _error(self, cause: str, remedy: str, *nodes: Node) -> DataError:
        return DataError(f"{cause}\n{underline(self._text, *(node.span for node in nodes))}\n{remedy}")
