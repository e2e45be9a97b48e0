"""Text to a syntax tree, by the grammar in formula.lark."""

import re
import unicodedata
from functools import cache
from typing import Any

from lark import Lark, Token, Transformer
from lark.exceptions import UnexpectedCharacters, UnexpectedToken

from symfit_lin.errors import FormulaError
from symfit_lin.formula import limits
from symfit_lin.formula.leibniz import with_primes
from symfit_lin.formula.shapes import grammar_file
from symfit_lin.formula.spans import Span, error_at
from symfit_lin.formula.statement_breaks import with_semicolons
from symfit_lin.formula.syntax_errors import (
    span_of,
    unexpected_character,
    unexpected_token,
)
from symfit_lin.formula.tree import Node, built_in

_RELATIONS = {"=": "==", "≤": "<=", "≥": ">=", "≠": "!="}
# An open call, sum and product hold at most this many entries of the parser's stack for each level.
_MAX_STACK = 5 * limits.MAX_DEPTH
_ROUGH_TOKEN = re.compile(r"`[^`]*`|[0-9.]+[eE][-+]?[0-9]+|[\w.]+|\*\*|\S")


def read(text: str, start: str) -> Node:
    """The tree of a ``"model"``, of one ``"formula"`` or of a ``"condition"``.

    The children of a model are its formulas, and those of a formula are its sides.
    """
    _check_size(text, start)
    tokens = tokenize(text)
    if start != "model":
        _refuse_statements(text)
    if start != "condition":
        tokens = with_primes(text, with_semicolons(text, tokens))
    if not tokens:
        example = "t > 0" if start == "condition" else "a + b*x"
        raise FormulaError(f'The {_title(start)} is empty. Write one such as "{example}".')
    parser = _lark().parse_interactive(start=start)
    position = 0
    try:
        for position, token in enumerate(tokens):  # noqa: B007
            parser.feed_token(token)
            if len(parser.parser_state.state_stack) > _MAX_STACK:
                raise _TooDeepError(span_of(token))
        position = len(tokens)
        tree: Node = parser.feed_eof(tokens[-1])  # type: ignore[no-untyped-call]
    except UnexpectedToken:
        raise unexpected_token(text, tokens, position) from None
    except _TooDeepError as error:
        raise error_at(text, error.args[0], limits.TOO_DEEP, limits.FLATTEN) from None
    return tree


def tokenize(text: str) -> list[Token]:
    try:
        return list(_lark().lex(text))
    except UnexpectedCharacters as error:
        raise unexpected_character(text, error.pos_in_stream or 0) from None


def _refuse_statements(text: str) -> None:
    """Only a model has comments. Elsewhere a # is more likely part of a column's name."""
    for token in _lark().lex(text, dont_ignore=True) if "#" in text or ";" in text else ():
        if token.type in ("COMMENT", "SEMICOLON"):
            raise unexpected_character(text, span_of(token)[0])


def _title(start: str) -> str:
    return "formula" if start == "model" else start


def _check_size(text: str, start: str) -> None:
    series = "Write repeated terms as a series, such as sum(c[k]*x^k, k, 0, 10)."
    if len(text) > limits.MAX_LENGTH:
        raise FormulaError(
            f"The {_title(start)} has {len(text):,} characters; the limit is {limits.MAX_LENGTH:,}. {series}"
        )
    if len(text) > limits.MAX_TOKENS and len(_ROUGH_TOKEN.findall(text)) > limits.MAX_TOKENS:
        raise FormulaError(
            f"The {_title(start)} is over the limit of {limits.MAX_TOKENS:,} names, numbers, operators "
            f"and brackets. {series}"
        )


@cache
def _lark() -> Lark:
    return Lark(
        grammar_file("formula.lark"),
        parser="lalr",
        lexer="basic",
        start=["model", "formula", "condition"],
        transformer=_ToNodes(),
    )


class _TooDeepError(Exception):
    """Carries the span at which the nesting passed the limit."""


def _leaf(kind: str, value: str, token: Token) -> Node:
    return Node(kind, value, (), *span_of(token))


def _branch(kind: str, children: list[Node], written: list[Node | Token], value: str = "") -> Node:
    """A node that covers the tokens and nodes ``written``."""
    first, last = written[0], written[-1]
    span: Span = (
        first.start if isinstance(first, Node) else span_of(first)[0],
        last.end if isinstance(last, Node) else span_of(last)[1],
    )
    # Brackets add no operation, and the limit on the parser's stack bounds those that hold only brackets.
    counts = kind not in ("model", "formula", "brackets") or (
        kind == "brackets" and children[0].kind == "brackets"
    )
    depth = max((child.depth for child in children), default=0) + counts
    if depth > limits.MAX_DEPTH:
        raise _TooDeepError(span)
    return Node(kind, value, tuple(children), *span, depth)


def _chain(kind: str, parts: list[Any], inverting: str, inverse: str) -> Node:
    """A sum or product. An operand after the token ``inverting`` goes inside a node of kind ``inverse``."""
    operands = [parts[0]]
    for operator, operand in zip(parts[1::2], parts[2::2], strict=True):
        inverted = operator.type == inverting
        operands.append(_branch(inverse, [operand], [operand]) if inverted else operand)
    return _branch(kind, operands, parts)


class _ToNodes(Transformer[Token, Any]):
    """One method for each rule. The parser calls them as it goes, so nothing here recurses.

    ``parts`` holds the tokens and nodes of the rule, in the order of the grammar.
    """

    def model(self, parts: list[Any]) -> Node:
        return _branch("model", parts[::2], parts)

    def ternary(self, parts: list[Any]) -> Node:
        return _branch("call", parts[::2], parts, built_in("where"))

    def formula(self, parts: list[Any]) -> Node:
        return _branch("formula", parts[::2], parts)

    def condition(self, parts: list[Any]) -> Node:
        return _branch("or", parts[::2], parts)

    def conjunction(self, parts: list[Any]) -> Node:
        return _branch("and", parts[::2], parts)

    def denial(self, parts: list[Any]) -> Node:
        return _branch("not", parts[1:], parts)

    def comparison(self, parts: list[Any]) -> Node:
        operators = " ".join(_RELATIONS.get(token.value, token.value) for token in parts[1::2])
        return _branch("comparison", parts[::2], parts, operators)

    def membership(self, parts: list[Any]) -> Node:
        operator = "not in" if parts[1].type == "NOT" else "in"
        return _branch("membership", [parts[0], *parts[-2]], parts, operator)

    def sum(self, parts: list[Any]) -> Node:
        return _chain("sum", parts, "MINUS", "negative")

    def product(self, parts: list[Any]) -> Node:
        return _chain("product", parts, "DIVIDE", "reciprocal")

    def sign(self, parts: list[Any]) -> Node:
        return _branch("negative" if parts[0].type == "MINUS" else "sum", parts[1:], parts)

    def power(self, parts: list[Any]) -> Node:
        return _branch("power", parts[::2], parts)

    def superscript(self, parts: list[Any]) -> Node:
        digits = unicodedata.normalize("NFKC", parts[1].value).replace("−", "-")
        return _branch("power", [parts[0], _leaf("number", digits, parts[1])], parts)

    def number(self, parts: list[Token]) -> Node:
        return _leaf("number", parts[0].replace("−", "-").replace("_", "").lower(), parts[0])

    def text(self, parts: list[Token]) -> Node:
        return _leaf("text", parts[0][1:-1], parts[0])

    def name(self, parts: list[Token]) -> Node:
        token, *primes = parts
        value = token[1:-1].replace("``", "`") if token.type == "QUOTED" else token.value
        if not primes:
            return _leaf("quoted" if token.type == "QUOTED" else "name", value, token)
        order = len(primes[0]) + primes[0].count("″")
        return _branch("primed", [], [*parts], value + "'" * order)._replace(depth=0)

    def call(self, parts: list[Any]) -> Node:
        kind = "primed" if parts[0].kind == "primed" else "call"
        return _branch(kind, parts[2] if len(parts) == 4 else [], parts, parts[0].value)

    def index(self, parts: list[Any]) -> Node:
        return _branch("index", parts[2], parts, parts[0].value)

    def brackets(self, parts: list[Any]) -> Node:
        return _branch("brackets", [parts[1]], parts)

    def items(self, parts: list[Any]) -> list[Node]:
        return parts[::2]
