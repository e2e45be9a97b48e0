"""A formula in mathematical notation, with its terms in the order in which they were written."""

import re
from collections.abc import Iterable

from symfit_lin.formula.libraries import library_meaning
from symfit_lin.formula.syntax import read
from symfit_lin.formula.tree import Node
from symfit_lin.output.notation import GREEK, Notation
from symfit_lin.output.text import printable

_RELATIONS = {"<=": "≤", ">=": "≥", "!=": "≠", "==": "=", "in": "∈", "not in": "∉"}
_SUBSCRIPTED = re.compile(r"([^\W\d_]+)(?:_([^\W_]+)|([0-9]+))?")  # k, k_on or x0
_INDEXED = re.compile(r"(.+?)\[(.+)\]", re.DOTALL)  # g[HARPS]


class Typesetter:
    """Writes formulas, names and numbers in one `Notation`, by walking the syntax tree."""

    def __init__(self, notation: Notation) -> None:
        self._notation = notation

    def formula(self, text: str) -> str:
        equals = self._notation.operator("=")
        lines = [self._joined(map(self._node, own.children), equals) for own in read(text, "model").children]
        return lines[0] if len(lines) == 1 else self._notation.lines(*lines)

    def name(self, name: str) -> str:
        """``theta`` as θ, and the ends of ``x0``, ``k_on`` and ``g[HARPS]`` as subscripts."""
        if indexed := _INDEXED.fullmatch(name):
            return self._notation.subscript(self.name(indexed[1]), self._notation.text(printable(indexed[2])))
        if not (parts := _SUBSCRIPTED.fullmatch(name)):
            return self._notation.text(printable(name))
        letters, after_underscore, trailing_digits = parts.groups()
        stem = self._notation.identifier(GREEK.get(letters, letters))
        index = after_underscore or trailing_digits
        if index is None:
            return stem
        return self._notation.subscript(
            stem, self._notation.digits(index) if index.isdecimal() else self._notation.text(index)
        )

    def number(self, literal: str) -> str:
        """A literal of the formula language, or the text of a float."""
        notation = self._notation
        if literal.startswith("-"):
            return notation.row(notation.operator("−"), self.number(literal[1:]))
        if literal in ("inf", "nan"):
            return notation.operator("∞") if literal == "inf" else notation.text("NaN")
        if literal.endswith("j"):
            factor = [] if literal == "1j" else [self.number(literal[:-1])]
            return notation.row(*factor, notation.identifier("j"))
        mantissa, _, exponent = literal.removeprefix("+").partition("e")
        return self.scaled(notation.digits(mantissa), exponent) if exponent else notation.digits(mantissa)

    def scaled(self, piece: str, exponent: str) -> str:
        """The piece times a power of ten."""
        scale = self._notation.power(self._notation.digits("10"), self.number(exponent))
        return self._notation.row(piece, self._notation.operator("×"), scale)

    def _joined(self, pieces: Iterable[str], between: str) -> str:
        row: list[str] = []
        for piece in pieces:
            if row:
                row.append(between)
            row.append(piece)
        return self._notation.row(*row)

    def _comma_separated(self, nodes: Iterable[Node]) -> str:
        return self._joined(map(self._node, nodes), self._notation.operator(","))

    def _node(self, node: Node) -> str:
        notation, children = self._notation, node.children
        match node.kind:
            case "number":
                return self.number(node.value)
            case "name":
                return self.name(node.function_name)
            case "quoted" | "text":
                return notation.text(printable(node.value))
            case "primed":
                state = node.value.rstrip("'")
                # As one piece, since TeX allows no space between them.
                primes = notation.operator("′" * (len(node.value) - len(state)))
                arguments = [notation.fenced(self._comma_separated(children))] if children else []
                return notation.row(self.name(state), primes, *arguments)
            case "index":
                return notation.subscript(self.name(node.value), self._comma_separated(children))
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
            pieces.append(self._notation.operator("−" if is_negative else "+"))
            pieces.append(self._operand(term.children[0] if is_negative else term))
        return self._notation.row(*pieces)

    def _operand(self, node: Node) -> str:
        """After an operator, a sign needs brackets that the formula language does without."""
        first = node.children[0] if node.kind == "product" else node
        return self._notation.fenced(self._node(node)) if first.kind == "negative" else self._node(node)

    def _product(self, factors: tuple[Node, ...]) -> str:
        """``a*b/c*d`` is the fraction ab/c, and then d."""
        if factors[0].kind == "negative":
            return self._notation.row(
                self._notation.operator("−"), self._product((*factors[0].children, *factors[1:]))
            )
        pieces: list[str] = []
        for numerator, denominator in _as_fractions(factors):
            if pieces and denominator:
                pieces.append(self._notation.operator("·"))
            elif pieces:
                pieces.append(self._multiplication_sign(numerator[0]))
            if denominator:
                pieces.append(
                    self._notation.fraction(self._fraction_part(numerator), self._fraction_part(denominator))
                )
            else:
                pieces.append(self._factors(numerator))
        return self._notation.row(*pieces)

    def _fraction_part(self, factors: list[Node]) -> str:
        """A numerator or denominator. The bar takes the place of brackets around the whole."""
        return self._node(factors[0].bare) if len(factors) == 1 else self._factors(factors)

    def _factors(self, factors: list[Node]) -> str:
        pieces: list[str] = []
        for factor, following in zip(factors, [*factors[1:], None], strict=True):
            needs_brackets = following is not None and _is_open_ended(factor)
            pieces.append(
                self._notation.fenced(self._node(factor)) if needs_brackets else self._operand(factor)
            )
            if following is not None:
                pieces.append(self._multiplication_sign(following))
        return self._notation.row(*pieces)

    def _multiplication_sign(self, following: Node) -> str:
        """A dot before digits, which would run into what precedes them, and otherwise a thin space."""
        first = following.children[0] if following.kind == "power" else following
        return (
            self._notation.operator("·")
            if first.kind == "number" and first.value != "1j"
            else self._notation.thin_space()
        )

    def _power(self, base: Node, exponent: Node) -> str:
        # 1e3 and 2j are typeset as products.
        is_product = base.kind == "number" and ("e" in base.value or "j" in base.value)
        typeset_base = self._node(base)
        if is_product or _is_open_ended(base):
            typeset_base = self._notation.fenced(typeset_base)
        return self._notation.power(typeset_base, self._node(exponent.bare))

    def _call(self, node: Node) -> str:
        notation, name, arguments = self._notation, node.function_name, node.children
        if library_meaning(node.value) is not None:
            # The bare name would stand for the language's own function, which has other values.
            if name == "sinc" and len(arguments) == 1:
                arguments = (_times_pi(arguments[0]),)
            else:
                name = node.value
        if name == "sqrt" and len(arguments) == 1:
            return notation.root(self._node(arguments[0].bare))
        if name == "abs" and len(arguments) == 1:
            return notation.fenced(self._node(arguments[0]), "||")
        if name in ("where", "ifelse") and len(arguments) == 3:
            condition, then, otherwise = map(self._node, arguments)
            test = notation.row(notation.text("if "), condition)
            return notation.cases((then, test), (otherwise, notation.text("otherwise")))
        if node.is_series_call:
            term, counter, first, last = map(self._node, arguments)
            sign = notation.summation(notation.row(counter, notation.operator("="), first), last)
            is_compound = arguments[0].kind in ("sum", "negative")
            return notation.row(sign, notation.fenced(term) if is_compound else term)
        head = self.name(name) if len(name) == 1 or name in GREEK else notation.function(name)
        return notation.row(head, notation.fenced(self._comma_separated(arguments)))

    def _condition(self, node: Node) -> str:
        notation, operands = self._notation, [self._node(child) for child in node.children]
        if node.kind == "membership":
            choices = notation.fenced(self._comma_separated(node.children[1:]))
            return notation.row(operands[0], notation.operator(_RELATIONS[node.value]), choices)
        if node.kind == "comparison":
            signs = [notation.operator(_RELATIONS.get(sign, sign)) for sign in node.value.split()]
            pieces = [operands[0]]
            for sign, operand in zip(signs, operands[1:], strict=True):
                pieces += [sign, operand]
            return notation.row(*pieces)
        word = notation.text(f" {node.kind} ")
        return notation.row(word, *operands) if node.kind == "not" else self._joined(operands, word)


def _times_pi(node: Node) -> Node:
    """The tree of ``pi*(node)``, with brackets only where they are needed."""
    factors = node.children if node.kind == "product" else (node,)
    if node.kind == "sum" or node.is_condition:
        factors = (Node("brackets", "", factors, *node.span),)
    return Node("product", "", (Node("name", "pi", (), *node.span), *factors), *node.span)


def _as_fractions(factors: tuple[Node, ...]) -> list[tuple[list[Node], list[Node]]]:
    """Each run of factors, with the divisors that follow it."""
    numerator: list[Node] = []
    denominator: list[Node] = []
    fractions = []
    for factor in factors:
        if factor.kind == "reciprocal":
            denominator.append(factor.children[0])
            continue
        if denominator:
            fractions.append((numerator, denominator))
            numerator, denominator = [], []
        numerator.append(factor)
    return [*fractions, (numerator, denominator)]


def _is_open_ended(node: Node) -> bool:
    """Whether, without brackets, a piece would seem to take in what follows it."""
    return node.is_series_call or (node.kind == "call" and node.function_name in ("where", "ifelse"))
