"""Finds where one statement ends and the next begins, which a grammar cannot: it depends on what follows."""

from collections.abc import Iterator
from itertools import accumulate

from lark import Token

from symfit_lin.formula.syntax_errors import ENDS_OPERAND, span_of

_DEPTH = {"OPEN": 1, "OPEN_SQUARE": 1, "CLOSE": -1, "CLOSE_SQUARE": -1}
_EQUALS = ("EQUALS", "TILDE")


def with_semicolons(text: str, tokens: list[Token]) -> list[Token]:
    """With one semicolon between statements and no other, and brackets around each bare ``c ? a : b``."""
    parted: list[Token] = []
    for statement in _statements(text, tokens):
        if parted:
            parted.append(_unwritten("SEMICOLON", ";", span_of(parted[-1])[1]))
        equals = _outside_brackets(statement, _EQUALS)[:1]
        if equals:
            parted += [*_bracketed(statement[: equals[0]]), statement[equals[0]]]
        parted += _bracketed(statement[equals[0] + 1 :] if equals else statement)
    return parted


def _statements(text: str, tokens: list[Token]) -> Iterator[list[Token]]:
    ends = _outside_brackets(tokens, ("SEMICOLON",))
    for before, end in zip([-1, *ends], [*ends, len(tokens)], strict=True):
        statement: list[Token] = []
        has_equals = False
        for line in _lines(text, tokens[before + 1 : end]):
            line_has_equals = bool(_outside_brackets(line[1:], _EQUALS, _DEPTH.get(line[0].type, 0)))
            # A left side may be broken over lines too, before a sign or a bracket.
            starts_with_operand = line[0].type in ("NAME", "QUOTED", "NUMBER")
            is_new = line_has_equals and (has_equals or starts_with_operand)
            # With no operator between two lines, the second can only be a last statement with no left side.
            is_new = is_new or (has_equals and starts_with_operand)
            if is_new and statement and statement[-1].type in ENDS_OPERAND:
                yield statement
                statement, has_equals = [], False
            statement += line
            has_equals = has_equals or line_has_equals or line[0].type in _EQUALS
        if statement:
            yield statement


def _lines(text: str, tokens: list[Token]) -> Iterator[list[Token]]:
    """A line break within brackets does not count."""
    start = depth = 0
    for position, token in enumerate(tokens):
        gap = text[span_of(tokens[position - 1])[1] : span_of(token)[0]] if position else ""
        if depth <= 0 and ("\n" in gap or "\r" in gap):
            yield tokens[start:position]
            start = position
        depth += _DEPTH.get(token.type, 0)
    if tokens:
        yield tokens[start:]


def _outside_brackets(tokens: list[Token], types: tuple[str, ...], depth: int = 0) -> list[int]:
    depths = accumulate(_DEPTH.get(token.type, 0) for token in tokens)
    return [i for i, own in enumerate(depths) if depth + own <= 0 and tokens[i].type in types]


def _bracketed(side: list[Token]) -> list[Token]:
    if not _outside_brackets(side, ("QUESTION",)):
        return side
    return [
        _unwritten("OPEN", "(", span_of(side[0])[0]),
        *side,
        _unwritten("CLOSE", ")", span_of(side[-1])[1]),
    ]


def _unwritten(kind: str, value: str, position: int) -> Token:
    return Token(kind, value, start_pos=position, end_pos=position)
