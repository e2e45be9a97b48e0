"""A resolved syntax tree to a sympy expression."""

from collections.abc import Collection, Mapping
from itertools import pairwise

import sympy
from sympy import Expr

from symfit_lin.formula import limits
from symfit_lin.formula.arithmetic import Arithmetic, RefusedError, add, multiply, number
from symfit_lin.formula.call_errors import unknown_function, wrong_arity
from symfit_lin.formula.calls import Call
from symfit_lin.formula.functions import call, lookup
from symfit_lin.formula.resolve import is_plain_e
from symfit_lin.formula.spans import error_at, excerpt
from symfit_lin.formula.tree import Node

_CONDITIONS = ("comparison", "membership", "and", "or", "not")
_RELATIONS = {"<": "less", "<=": "less_equal", "==": "equal", "!=": "not_equal"}
# numpy's and C's names for what the language writes with operators, and their arguments.
_SPELLED_OUT = {
    "pow": ("x", "y"),
    "power": ("x", "y"),
    "square": ("x",),
    "radians": ("x",),
    "deg2rad": ("x",),
    "degrees": ("x",),
    "rad2deg": ("x",),
}


class Builder:
    """Builds the expression of one side of a formula."""

    def __init__(
        self, text: str, known: Collection[str], functions: Mapping[str, type[Call]], *, euler: bool
    ) -> None:
        self._text = text
        self._known = frozenset(known)
        self._functions = functions
        self._euler = euler
        self._arithmetic = Arithmetic()
        self._exponents = 0

    def build(self, node: Node) -> Expr:
        try:
            expr = self._unchecked(node)
            self._arithmetic.value(expr)
        except RefusedError as refusal:
            cause, remedy = refusal.args
            source = excerpt(self._text[node.start : node.end])
            raise error_at(self._text, node.span, cause.format(source), remedy) from None
        return expr

    def _unchecked(self, node: Node) -> Expr:
        if node.is_name:
            return sympy.Symbol(node.value)
        match node.kind:
            case "number":
                return number(node.value)
            case "pi":
                return sympy.pi
            case "sum" | "series":
                return add([self.build(child) for child in node.children])
            case "negative":
                return -self.build(node.children[0])
            case "product":
                return multiply([self._factor(child) for child in node.children])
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

    def _factor(self, node: Node) -> Expr:
        if node.kind == "reciprocal":
            return self._arithmetic.power(self._factor(node.children[0]), sympy.S.NegativeOne)
        # The two halves of an exact fraction may each be beyond floating point.
        return number(node.value) if node.kind == "number" else self.build(node)

    def _brackets(self, inside: Node) -> Expr:
        expr = self.build(inside)
        if expr.is_Add and self._known:
            names = {symbol.name for symbol in expr.free_symbols}
            if names and names <= self._known:
                return call("group", expr)
        return expr

    def _power(self, base: Node, exponent: Node) -> Expr:
        if self._euler and is_plain_e(base.bare):
            return call("exp", self.build(exponent.bare))
        if self._exponents == limits.MAX_TOWER:
            cause = f"{{}} stands inside {limits.MAX_TOWER} exponents, which is the limit."
            raise RefusedError(cause, "Check the powers; a^b^c is a^(b^c).")
        below = self.build(base)
        self._exponents += 1
        above = self.build(exponent)
        self._exponents -= 1
        return self._raise(below, above)

    def _raise(self, base: Expr, exponent: Expr) -> Expr:
        return self._arithmetic.power(base, exponent, in_exponent=self._exponents > 0)

    def _call(self, node: Node) -> Expr:
        name, count = node.function_name, len(node.children)
        if node.value in self._functions:
            return self._functions[node.value](*(self.build(child) for child in node.children))
        if name in _SPELLED_OUT:
            return self._spelled_out(node)
        function = lookup(name)
        if function is None:
            raise unknown_function(self._text, node, self._known, self._functions)
        name = function.name
        takes_more = (name in ("min", "max") and count > 2) or (name == "heaviside" and count == 2)
        if count != len(function.arguments) and not takes_more:
            raise wrong_arity(self._text, node, name, function.arguments)
        if name == "where":
            return call(name, self._condition(node.children[0]), *map(self.build, node.children[1:]))
        args = [self.build(child) for child in node.children]
        if function.arguments[0] == "n":
            self._check_order(args[0])
        if name == "sqrt":
            return self._raise(args[0], sympy.S.Half)
        if name == "heaviside" and count == 2:
            step = call(name, args[0])
            if args[1] == sympy.S.Half:
                return step
            return call("where", call("equal", args[0], 0), args[1], step)
        if node.is_normalised_sinc:
            return call(name, sympy.pi * args[0])
        return call(name, *args)

    def _spelled_out(self, node: Node) -> Expr:
        name = node.function_name
        if len(node.children) != len(_SPELLED_OUT[name]):
            raise wrong_arity(self._text, node, name, _SPELLED_OUT[name])
        if name in ("pow", "power"):
            return self._power(*node.children)
        argument = self._brackets(node.children[0])
        if name == "square":
            return self._raise(argument, sympy.Integer(2))
        return argument * (sympy.pi / 180 if name in ("radians", "deg2rad") else 180 / sympy.pi)

    def _check_order(self, order: Expr) -> None:
        value = self._arithmetic.value(order)
        if value is not None and not (order.is_Integer and 0 <= value <= limits.MAX_EXPONENT):
            raise RefusedError(
                f"The order in {{}} must be a whole number from 0 to {limits.MAX_EXPONENT:,}.",
                "The order is the first argument.",
            )

    def _condition(self, node: Node) -> Expr:
        node = node.bare
        if node.kind not in _CONDITIONS:
            return call("not_equal", self.build(node), 0)
        if node.kind in ("and", "or", "not"):
            return call(node.kind, *(self._condition(child) for child in node.children))
        operands = [self.build(child) for child in node.children]
        if node.kind == "membership":
            found = call("or", *(call("equal", operands[0], choice) for choice in operands[1:]))
            return found if node.value == "in" else call("not", found)
        links = zip(node.value.split(), pairwise(operands), strict=True)
        return call("and", *(_relation(operator, *pair) for operator, pair in links))


def _relation(operator: str, left: Expr, right: Expr) -> Expr:
    if ">" in operator:
        return call(_RELATIONS[operator.replace(">", "<")], right, left)
    return call(_RELATIONS[operator], left, right)
