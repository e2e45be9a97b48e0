"""Conditions that choose rows, such as ``t > 0 and state == 'treated'``."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.errors import DataError, FitError, FormulaError
from symfit_lin.formula.call_errors import unknown_function, wrong_arity
from symfit_lin.formula.functions import lookup as find_function
from symfit_lin.formula.operands import Operand, as_date, from_column
from symfit_lin.formula.resolve import resolve
from symfit_lin.formula.spans import error_at, excerpt, underline
from symfit_lin.formula.syntax import read
from symfit_lin.formula.tree import Node

Lookup = Callable[[str], NDArray[Any]]

_TRUTHS = {"True": 1, "TRUE": 1, "true": 1, "False": 0, "FALSE": 0, "false": 0}
_RELATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "sum": lambda *terms: reduce(np.add, terms, 0.0),
    "series": lambda *terms: reduce(np.add, terms, 0.0),
    "negative": np.negative,
    "power": np.power,
}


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

    def evaluate(self, lookup: Lookup) -> NDArray[np.bool_]:
        """Whether the condition holds in each row; ``lookup`` gives a column by its name."""
        with np.errstate(all="ignore"):
            return np.array(_Evaluator(self.text, lookup).truth(self._tree), dtype=bool)


def parse_condition(text: str) -> Condition:
    """Read a condition."""
    if not isinstance(text, str):
        raise FormulaError(
            f'A condition must be text, such as "t > 0", but it is of type {type(text).__name__}.'
        )
    tree = resolve(text, read(text, "condition"))
    for node in tree.walk():
        if node.kind == "grouped":
            remedy = f"If that is a column's name, put it in backticks: `{excerpt(node.value)}`."
            raise error_at(text, node.span, "A condition cannot index a name.", remedy)
        if node.kind == "call":
            _check_call(text, node)
    names = tuple(dict.fromkeys(node.value for node in tree.walk() if node.is_name and not _is_truth(node)))
    if not names:
        remedy = "Name a column without quotes, or in backticks: `Time (s)` > 0."
        raise error_at(text, tree.span, "The condition uses no column.", remedy)
    return Condition(text, names, tree)


def _is_truth(node: Node) -> bool:
    return node.kind == "name" and node.value in _TRUTHS


def _check_call(text: str, node: Node) -> None:
    function = find_function(node.function_name)
    if function is None:
        raise unknown_function(text, node, (), ())
    count = len(node.children)
    if count != len(function.arguments) and not (function.name in ("min", "max") and count > 2):
        raise wrong_arity(text, node, function.name, function.arguments)


class _Evaluator:
    def __init__(self, text: str, lookup: Lookup) -> None:
        self.text = text
        self.lookup = lookup
        self.columns: dict[str, Operand] = {}

    def source(self, node: Node) -> str:
        return excerpt(self.text[node.start : node.end])

    def error(self, cause: str, remedy: str, *nodes: Node) -> DataError:
        return DataError(f"{cause}\n{underline(self.text, *(node.span for node in nodes))}\n{remedy}")

    def truth(self, node: Node) -> Any:
        node = node.bare
        match node.kind:
            case "and":
                return reduce(np.logical_and, map(self.truth, node.children))
            case "or":
                return reduce(np.logical_or, map(self.truth, node.children))
            case "not":
                return np.logical_not(self.truth(node.children[0]))
            case "comparison":
                operands = [(child, self.operand(child)) for child in node.children]
                links = zip(node.value.split(), pairwise(operands), strict=True)
                return reduce(np.logical_and, (self.compare(sign, *pair) for sign, pair in links))
            case "membership":
                item, *choices = ((child, self.operand(child)) for child in node.children)
                sign, join = ("==", np.logical_or) if node.value == "in" else ("!=", np.logical_and)
                return reduce(join, (self.compare(sign, item, choice) for choice in choices))
        operand = self.operand(node)
        if operand.kind != "numbers" or not np.all(np.isin(operand.values, (0, 1)) | operand.missing):
            cause = f"{self.source(node)} is not true or false in every row."
            raise self.error(cause, "Compare it with something, as in t > 0 or state == 'treated'.", node)
        return (operand.values == 1) & ~operand.missing

    def compare(self, sign: str, *sides: tuple[Node, Operand]) -> Any:
        (left_node, left), (right_node, right) = sides
        if {left.kind, right.kind} == {"dates", "text"}:
            left, right = (self.date(*side) for side in sides)
        if np.all(left.missing) or np.all(right.missing):
            return np.zeros(np.broadcast_shapes(np.shape(left.values), np.shape(right.values)), dtype=bool)
        if left.kind != right.kind:
            raise self.error(
                f"{self.source(left_node)} ({left.kind}) cannot be compared with "
                f"{self.source(right_node)} ({right.kind}).",
                "Write numbers without quotes, and text and dates with them: 'treated', '2024-03-01'.",
                left_node,
                right_node,
            )
        if sign not in ("==", "!=") and (np.iscomplexobj(left.values) or np.iscomplexobj(right.values)):
            remedy = "Compare real(), imag() or abs() of them."
            raise self.error("Complex numbers have no order.", remedy, left_node, right_node)
        return _RELATIONS[sign](left.values, right.values) & ~left.missing & ~right.missing

    def date(self, node: Node, operand: Operand) -> Operand:
        date = as_date(operand)
        if date is None:
            remedy = "Write it as '2024-03-01' or '2024-03-01 12:30'."
            raise self.error(f"{self.source(node)} is not a date.", remedy, node)
        return date

    def operand(self, node: Node) -> Operand:
        node = node.bare
        if node.kind == "text":
            return Operand("text", np.str_(node.value), np.False_)
        if node.is_name and not _is_truth(node):
            return self.column(node)
        values = self.computed(node)
        return Operand("numbers", values, np.isnan(values))

    def column(self, node: Node) -> Operand:
        if node.value not in self.columns:
            try:
                column = self.lookup(node.value)
            except FitError as error:
                hint = f"If it is a value and no column, put it in quotes: '{excerpt(node.value)}'."
                raise type(error)(f"{error}\n{underline(self.text, node.span)}\n{hint}") from None
            self.columns[node.value] = from_column(column)
        return self.columns[node.value]

    def numbers(self, node: Node) -> Any:
        operand = self.operand(node)
        if operand.kind != "numbers":
            cause = f"{self.source(node)} ({operand.kind}) cannot be used in arithmetic."
            raise self.error(cause, "Compare it as it is.", node)
        return np.where(operand.missing, np.nan, operand.values + np.float64(0))

    def computed(self, node: Node) -> Any:
        if node.kind == "number":
            # Python's own numbers take on the column's precision, so a float32 0.1 equals 0.1.
            kind = complex if node.value.endswith("j") else float
            return int(node.value) if node.value.isdigit() and len(node.value) < 19 else kind(node.value)
        if node.kind == "pi":
            return np.pi
        if _is_truth(node):
            return _TRUTHS[node.value]
        if node.kind == "negative" and node.children[0].kind == "number":
            return -self.computed(node.children[0])
        if node.kind == "product":
            value = 1.0
            for child in node.children:
                divides = child.kind == "reciprocal"
                value = value / self.numbers(child.children[0]) if divides else value * self.numbers(child)
            return value
        if node.kind in _ARITHMETIC:
            return _ARITHMETIC[node.kind](*map(self.numbers, node.children))
        if node.kind == "call" and (function := find_function(node.function_name)):
            args = [self.numbers(child) for child in node.children]
            if node.is_normalised_sinc:
                args = [np.pi * args[0]]
            try:
                if len(args) > len(function.arguments):
                    return reduce(function.numeric, args)
                return function.numeric(*args)
            except TypeError:
                cause = f"{function.name} is not defined for complex numbers."
                raise self.error(cause, "Use real(), imag() or abs().", node) from None
        return self.truth(node)
