"""A resolved syntax tree to a sympy expression."""

from collections.abc import Collection, Mapping
from functools import cache
from itertools import pairwise

import sympy
from sympy import Expr

from symfit_lin.formula import limits
from symfit_lin.formula.arithmetic import Arithmetic, RefusedError, exact_number
from symfit_lin.formula.call_errors import complex_argument, unknown_function, wrong_arity
from symfit_lin.formula.calls import Call, Function, Shorthand
from symfit_lin.formula.expressions import is_surely_complex
from symfit_lin.formula.functions import FUNCTIONS, call, definitions
from symfit_lin.formula.libraries import library_meaning
from symfit_lin.formula.resolve import is_plain_e, resolve
from symfit_lin.formula.spans import error_at, excerpt
from symfit_lin.formula.syntax import read
from symfit_lin.formula.tree import Node, built_in

_RELATIONS = {"<": "less", "<=": "less_equal", "==": "equal", "!=": "not_equal"}
_OPERATORS = {name: FUNCTIONS[name].arguments for name in ("conv", "broaden", "spline_basis")}


class Builder:
    """Builds the expression of one side of a formula, or of the arithmetic in a condition.

    ``known`` are the names that are no free parameters, and ``functions`` the user's own. ``euler`` says
    whether ``e`` is Euler's number. ``positive`` gathers the arguments of shapes that must be so.
    """

    def __init__(
        self,
        text: str,
        arithmetic: Arithmetic,
        known: Collection[str],
        functions: Mapping[str, type[Call]],
        *,
        euler: bool,
    ) -> None:
        self._text = text
        self._arithmetic = arithmetic
        self._known = frozenset(known)
        self._functions = functions
        self._euler = euler
        self.positive: list[Expr] = []
        self._exponent_depth = 0
        self._expanded: dict[Node, Expr] = {}
        self._sizes: dict[Expr, int] = {}

    def build(self, node: Node) -> Expr:
        try:
            expr = self._unchecked(node)
            self._arithmetic.check(expr)
        except RefusedError as refusal:
            source = excerpt(self._text[node.start : node.end])
            raise error_at(self._text, node.span, refusal.cause.format(source), refusal.remedy) from None
        return expr

    def _unchecked(self, node: Node) -> Expr:
        if node.is_name:
            return sympy.Symbol(node.value)
        match node.kind:
            case "number":
                return exact_number(node.value)
            case "pi":
                return sympy.pi
            case "sum" | "series":
                return self._arithmetic.add([self.build(child) for child in node.children])
            case "negative":
                return self._arithmetic.negate(self.build(node.children[0]))
            case "product":
                return self._arithmetic.multiply([self._factor(child) for child in node.children])
            case "power":
                return self._power(*node.children)
            case "brackets":
                return self._brackets(node.children[0])
            case "call":
                return self._call(node)
            case "text":
                raise RefusedError(
                    "A formula cannot hold text such as {}.",
                    "For one parameter per value of a column, index it: a[state]. To choose rows, use "
                    "where=. A column's name goes in backticks.",
                )
        return call("where", self._condition(node), 1, 0)

    def _factor(self, node: Node) -> tuple[Expr, bool]:
        """A factor of a product, and whether it divides."""
        divides = node.kind == "reciprocal"
        if divides:
            node = node.children[0]
        # Numbers go unchecked, because the two halves of an exact fraction may each be beyond floating point.
        return exact_number(node.value) if node.kind == "number" else self.build(node), divides

    def _brackets(self, inside: Node) -> Expr:
        """A sum of known names stays whole: multiplied out, ``2*(t - 1990)`` would lose digits."""
        expr = self.build(inside)
        if expr.is_Add and self._known:
            names = {symbol.name for symbol in expr.free_symbols}
            if names and names <= self._known:
                return call("group", expr)
        return expr

    def _power(self, base_node: Node, exponent_node: Node) -> Expr:
        if self._euler and is_plain_e(base_node.bare):
            return call("exp", self.build(exponent_node.bare))
        if self._exponent_depth == limits.MAX_TOWER:
            cause = f"{{}} stands inside {limits.MAX_TOWER} exponents, which is the limit."
            raise RefusedError(cause, "Check the powers; a^b^c is a^(b^c).")
        base = self.build(base_node)
        self._exponent_depth += 1
        exponent = self.build(exponent_node)
        self._exponent_depth -= 1
        return self._arithmetic.power(base, exponent, in_exponent=self._exponent_depth > 0)

    def _call(self, node: Node) -> Expr:
        if node.value in self._functions:
            return self._functions[node.value](*(self.build(child) for child in node.children))
        if node.function_name in _OPERATORS and node.value in (
            node.function_name,
            built_in(node.function_name),
        ):
            return self._operator(node)
        definition = self._definition(node)
        if isinstance(definition, Shorthand):
            return self._expand(definition, node)
        if definition.name == "where":
            condition, *branches = node.children
            return call("where", self._condition(condition), *map(self.build, branches))
        args = [self.build(child) for child in node.children]
        if definition.name == "sqrt":
            return self._arithmetic.square_root(args[0], in_exponent=self._exponent_depth > 0)
        if definition.arguments[0] == "n":
            self._arithmetic.check_order(args[0])
        return _apply(definition, args)

    def _operator(self, node: Node) -> Expr:
        """The analysis gives it its meaning, which depends on the variables."""
        name, arguments = node.function_name, _OPERATORS[node.function_name]
        args = [self.build(child) for child in node.children]
        if name == "conv" and len(args) == 2:
            args.append(sympy.S.Zero)
        if len(args) != len(arguments):
            raise wrong_arity(self._text, node, name, arguments)
        return call(name, *args)

    def _definition(self, node: Node) -> Function | Shorthand:
        """The row of the table that a call means, by its module, its name and the number of its arguments."""
        meaning = library_meaning(node.value)
        candidates = (meaning,) if meaning else definitions(node.function_name)
        if not candidates:
            raise unknown_function(self._text, node, self._known, self._functions)
        for candidate in candidates:
            if candidate.accepts(len(node.children)):
                return candidate
        raise wrong_arity(self._text, node, candidates[0].name, candidates[0].arguments)

    def _expand(self, shorthand: Shorthand, node: Node) -> Expr:
        # A definition may use an argument twice, which would double the work at each level of nesting.
        if node not in self._expanded:
            if shorthand.default is not None and self.build(node.children[-1]) == shorthand.default:
                meant = node._replace(value=built_in(shorthand.name), children=node.children[:-1])
            else:
                arguments = dict(zip(shorthand.arguments, node.children, strict=True))
                if shorthand.positive:
                    arguments = {
                        name: Node("brackets", "", (own,), *own.span) for name, own in arguments.items()
                    }
                    self.positive += [self.build(arguments[name]) for name in shorthand.positive]
                meant = _substitute(_parsed(shorthand.definition), arguments, node)
            self._expanded[node] = self.build(meant)
            if self._size(self._expanded[node]) > limits.MAX_SHAPE_NODES and shorthand.positive:
                cause = f"Written out, {{}} is over the limit of {limits.MAX_SHAPE_NODES:,} operations."
                raise RefusedError(cause, "Put fewer shapes inside one another.")
        return self._expanded[node]

    def _size(self, e: Expr) -> int:
        """Of the tree, in which a part counts as often as it is used."""
        if e not in self._sizes:
            self._sizes[e] = 1 + sum(map(self._size, e.args))
        return self._sizes[e]

    def _condition(self, node: Node) -> Expr:
        node = node.bare
        if not node.is_condition:
            return call("not_equal", self.build(node), 0)
        if node.kind in ("and", "or", "not"):
            return call(node.kind, *(self._condition(child) for child in node.children))
        operands = [self.build(child) for child in node.children]
        if node.kind == "membership":
            found = call("or", *(call("equal", operands[0], choice) for choice in operands[1:]))
            return found if node.value == "in" else call("not", found)
        links = zip(node.value.split(), pairwise(operands), strict=True)
        return call("and", *(_relation(operator, *pair) for operator, pair in links))


def _apply(function: Function, args: list[Expr]) -> Expr:
    if function.real_arguments:
        for position, argument in enumerate(args):
            if function.needs_real(position) and is_surely_complex(argument):
                raise RefusedError(*complex_argument(function, position, "in {}"))
    return call(function.name, *args)


def _relation(operator: str, left: Expr, right: Expr) -> Expr:
    if ">" in operator:
        operator, left, right = operator.replace(">", "<"), right, left
    return _apply(FUNCTIONS[_RELATIONS[operator]], [left, right])


@cache
def _parsed(definition: str) -> Node:
    return resolve(definition, read(definition, "condition"))


def _substitute(definition: Node, arguments: Mapping[str, Node], use: Node) -> Node:
    """A definition with the arguments put in. Its own nodes take the place of its use, for errors."""
    if definition.is_name:
        return arguments[definition.value]
    children = tuple(_substitute(child, arguments, use) for child in definition.children)
    value = built_in(definition.value) if definition.kind == "call" else definition.value
    return Node(definition.kind, value, children, use.start, use.end)
