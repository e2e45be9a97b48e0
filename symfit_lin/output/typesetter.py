"""A formula in mathematical notation, with its terms in the order in which they were written."""

import re
from collections.abc import Iterable

from symfit_lin.formula.syntax import read
from symfit_lin.formula.tree import Node
from symfit_lin.output.notation import GREEK, Notation
from symfit_lin.output.text import printable

_RELATIONS = {"<=": "≤", ">=": "≥", "!=": "≠", "==": "=", "in": "∈", "not in": "∉"}
_SUBSCRIPTED = re.compile(r"([^\W\d_]+)(?:_([^\W_]+)|([0-9]+))?")
_INDEXED = re.compile(r"(.+?)\[(.+)\]", re.DOTALL)


class Typesetter:
    """Walks the syntax tree. Each method gives one piece in the notation."""

    def __init__(self, notation: Notation) -> None:
        self._in = notation

    def formula(self, text: str) -> str:
        return self._joined(map(self._node, read(text, "formula").children), self._in.operator("="))

    def name(self, name: str) -> str:
        """``theta`` as θ, and the ends of ``x0``, ``k_on`` and ``g[HARPS]`` as subscripts."""
        if indexed := _INDEXED.fullmatch(name):
            return self._in.subscript(self.name(indexed[1]), self._in.text(printable(indexed[2])))
        if not (parts := _SUBSCRIPTED.fullmatch(name)):
            return self._in.text(printable(name))
        stem, index = self._in.letters(GREEK.get(parts[1], parts[1])), parts[2] or parts[3]
        if index is None:
            return stem
        return self._in.subscript(stem, self._in.digits(index) if index.isdecimal() else self._in.text(index))

    def number(self, literal: str) -> str:
        """A literal of the formula language, or the text of a float."""
        notation = self._in
        if literal.startswith("-"):
            return notation.row(notation.operator("−"), self.number(literal[1:]))
        if literal in ("inf", "nan"):
            return notation.operator("∞") if literal == "inf" else notation.text("NaN")
        if literal.endswith("j"):
            factor = [] if literal == "1j" else [self.number(literal[:-1])]
            return notation.row(*factor, notation.letters("j"))
        mantissa, _, exponent = literal.removeprefix("+").partition("e")
        return self.scaled(notation.digits(mantissa), exponent) if exponent else notation.digits(mantissa)

    def scaled(self, piece: str, exponent: str) -> str:
        scale = self._in.power(self._in.digits("10"), self.number(exponent))
        return self._in.row(piece, self._in.operator("×"), scale)

    def _joined(self, pieces: Iterable[str], between: str) -> str:
        return self._in.row(*[part for piece in pieces for part in (between, piece)][1:])

    def _list(self, nodes: Iterable[Node]) -> str:
        return self._joined(map(self._node, nodes), self._in.operator(","))

    def _node(self, node: Node) -> str:
        notation, children = self._in, node.children
        match node.kind:
            case "number":
                return self.number(node.value)
            case "name":
                return self.name(node.function_name)
            case "quoted" | "text":
                return notation.text(printable(node.value))
            case "index":
                return notation.subscript(self.name(node.value), self._list(children))
            case "brackets":
                return notation.fenced(self._node(children[0]))
            case "negative":
                return notation.row(notation.operator("−"), self._node(children[0]))
            case "sum":
                return self._sum(children)
            case "product":
                return self._product(children)
            case "power":
                return self._power(*children)
            case "call":
                return self._call(node)
        return self._condition(node)

    def _sum(self, terms: tuple[Node, ...]) -> str:
        pieces = [self._node(terms[0])]
        for term in terms[1:]:
            is_negative = term.kind == "negative"
            pieces.append(self._in.operator("−" if is_negative else "+"))
            pieces.append(self._operand(term.children[0] if is_negative else term))
        return self._in.row(*pieces)

    def _operand(self, node: Node) -> str:
        """After an operator, a sign needs brackets that the formula language does without."""
        first = node.children[0] if node.kind == "product" else node
        return self._in.fenced(self._node(node)) if first.kind == "negative" else self._node(node)

    def _product(self, factors: tuple[Node, ...]) -> str:
        """``a*b/c*d`` is the fraction ab/c, and then d."""
        if factors[0].kind == "negative":
            return self._in.row(self._in.operator("−"), self._product((*factors[0].children, *factors[1:])))
        fractions: list[tuple[list[Node], list[Node]]] = [([], [])]
        for factor in factors:
            if factor.kind == "reciprocal":
                fractions[-1][1].append(factor.children[0])
            elif fractions[-1][1]:
                fractions.append(([factor], []))
            else:
                fractions[-1][0].append(factor)
        pieces: list[str] = []
        for above, below in fractions:
            if pieces:
                pieces.append(self._in.operator("·") if below else self._times(above[0]))
            pieces.append(
                self._in.fraction(self._half(above), self._half(below)) if below else self._factors(above)
            )
        return self._in.row(*pieces)

    def _half(self, factors: list[Node]) -> str:
        return self._node(factors[0].bare) if len(factors) == 1 else self._factors(factors)

    def _factors(self, factors: list[Node]) -> str:
        pieces: list[str] = []
        for factor, following in zip(factors, [*factors[1:], None], strict=True):
            is_open = following is not None and _is_open(factor)
            pieces.append(self._in.fenced(self._node(factor)) if is_open else self._operand(factor))
            pieces += [] if following is None else [self._times(following)]
        return self._in.row(*pieces)

    def _times(self, following: Node) -> str:
        first = following.children[0] if following.kind == "power" else following
        return self._in.operator("·") if first.kind == "number" and first.value != "1j" else self._in.space()

    def _power(self, base: Node, exponent: Node) -> str:
        is_compound = _is_open(base) or (base.kind == "number" and not set(base.value).isdisjoint("ej"))
        below = self._in.fenced(self._node(base)) if is_compound else self._node(base)
        return self._in.power(below, self._node(exponent.bare))

    def _call(self, node: Node) -> str:
        notation, name, arguments = self._in, node.function_name, node.children
        if name == "sqrt" and len(arguments) == 1:
            return notation.root(self._node(arguments[0].bare))
        if name == "abs" and len(arguments) == 1:
            return notation.fenced(self._node(arguments[0]), "||")
        if name == "where" and len(arguments) == 3:
            condition, then, otherwise = map(self._node, arguments)
            test = notation.row(notation.text("if "), condition)
            return notation.cases((then, test), (otherwise, notation.text("otherwise")))
        if node.is_series_call:
            term, counter, first, last = map(self._node, arguments)
            sign = notation.series(notation.row(counter, notation.operator("="), first), last)
            is_compound = arguments[0].kind in ("sum", "negative")
            return notation.row(sign, notation.fenced(term) if is_compound else term)
        head = self.name(name) if len(name) == 1 or name in GREEK else notation.function(name)
        return notation.row(head, notation.fenced(self._list(arguments)))

    def _condition(self, node: Node) -> str:
        notation, operands = self._in, [self._node(child) for child in node.children]
        if node.kind == "membership":
            choices = notation.fenced(self._list(node.children[1:]))
            return notation.row(operands[0], notation.operator(_RELATIONS[node.value]), choices)
        if node.kind == "comparison":
            signs = [notation.operator(_RELATIONS.get(sign, sign)) for sign in node.value.split()]
            links = zip(signs, operands[1:], strict=True)
            return notation.row(operands[0], *(piece for link in links for piece in link))
        word = notation.text(f" {node.kind} ")
        return notation.row(word, *operands) if node.kind == "not" else self._joined(operands, word)


def _is_open(node: Node) -> bool:
    """Whether, without brackets, a piece would seem to take in what follows it."""
    return node.is_series_call or (node.kind == "call" and node.function_name == "where")
