"""What to tell the user when the grammar rejects a text."""

import re
import unicodedata
from collections.abc import Collection
from itertools import pairwise

from lark import Token

from symfit_lin.errors import FormulaError
from symfit_lin.formula.functions import is_function
from symfit_lin.formula.spans import Span, error_at, excerpt, window

ENDS_OPERAND = {"NUMBER", "NAME", "QUOTED", "CLOSE", "CLOSE_SQUARE", "SUPERSCRIPT", "PRIMES"}
_STARTS_OPERAND = {"NUMBER", "NAME", "QUOTED", "OPEN"}
_CLOSERS = {"OPEN": "CLOSE", "OPEN_SQUARE": "CLOSE_SQUARE"}
_BACKTICKS = "If it is part of a column's name, put the name in backticks: `Time (s)`."
# Functions whose names are as common for a parameter or a response.
ALSO_QUANTITIES = ("gamma", "angle")
ROUND_BRACKETS = "Only ( ) group terms and enclose arguments; [ ] is for an index, as in c[2] or g[run]."

_CHARACTER_REMEDIES = {
    "\\": r"LaTeX is not read: write \frac{a}{b} as a/b, \sin x as sin(x), \cdot as * and \omega as omega.",
    "{}": "Only ( ) group terms: write x^{2} as x^(2), and x_{0} as x_0.",
    "'\"‘’“”′": "Text needs a quote at both ends. A name with a prime goes in backticks: `k'`.",
    "`": "A quoted name needs a backtick at both ends, and something between them: `Time (s)`.",
    "%": f"For a remainder write mod(a, b), and for 5% write 0.05. {_BACKTICKS}",
    "√": "Write sqrt(x).",
    "°": f"Angles are in radians: write 30*pi/180. {_BACKTICKS}",
    ".": f"Write * to multiply. {_BACKTICKS}",
    ";": "Give one formula, and separate the arguments of a function with commas.",
    "#": f"Only a model holds comments. {_BACKTICKS}",
    "$": f"Write the formula as plain text, with no $ signs. {_BACKTICKS}",
    "∂": "Partial derivatives cannot be fitted. Write an ordinary one as A' or dA/dt.",
    "∑": "Write a series as sum(c[k]*x^k, k, 0, 10).",
    "—": "Write - to subtract.",
}
_ONE_EQUALS = "A statement has at most one = or ~, with the response on its left. Part statements by ;."
_TOKEN_REMEDIES = {
    "BAR": "For an absolute value write abs(x).",
    "BANG": "For a factorial write factorial(n).",
    "NOT": "'not' belongs to conditions. As a name it goes in backticks: `not`.",
    "TEXT": "A column's name goes in backticks, not quotes: `Time (s)`.",
    "COMMA": "Commas only separate the arguments of a function.",
    "SEMICOLON": "A semicolon parts statements. Separate the arguments of a function with commas.",
    "COLON": f"Write = after a left side, * for a product and c ? a : b for a choice. {_BACKTICKS}",
    "QUESTION": f"A choice is written c ? a : b, or where(c, a, b). {_BACKTICKS}",
    "EQUALS": _ONE_EQUALS,
    "TILDE": _ONE_EQUALS,
    "RELATION": "Write one = after a left side. A comparison goes inside where(x < x0, left, right).",
}

_FUNCTION_AFTER_DOT = re.compile(r"\.[\w.]+\(")


def span_of(token: Token) -> Span:
    return token.start_pos or 0, token.end_pos or 0


def unexpected_character(text: str, position: int) -> FormulaError:
    character = text[position]
    remedy = next((remedy for keys, remedy in _CHARACTER_REMEDIES.items() if character in keys), None)
    if character in "\a\b":
        # In a Python string without the r prefix, \alpha and \beta begin with control characters.
        remedy = _CHARACTER_REMEDIES["\\"]
    elif text[position - 1 : position].isalpha() and _FUNCTION_AFTER_DOT.match(text, position):
        remedy = (
            "The modules known are numpy, np, jnp, math, scipy, special, sympy and sp. Leave any other out, "
            "and check that the function means the same here. To multiply, write *."
        )
    elif unicodedata.decomposition(character).startswith("<super>"):
        remedy = "Write the power with ^, as in x^n."
    elif unicodedata.decomposition(character).startswith("<fraction>"):
        remedy = "Write the fraction with /, as in (1/2)."
    elif remedy is None and (plain := unicodedata.normalize("NFKC", character)) != character:
        remedy = f"Write {plain!r} instead. {_BACKTICKS}"
    cause = f"The character {character!r} cannot be read here."
    return error_at(text, (position, position + 1), cause, remedy or f"Remove it. {_BACKTICKS}")


def _unfinished(text: str, tokens: list[Token], is_at_the_end: bool) -> FormulaError:
    last, unclosed = tokens[-1], _unclosed(tokens)
    after_operand, asked = (
        last.type in ENDS_OPERAND | {"TEXT"},
        [own for own in tokens if own.type == "QUESTION"],
    )
    if asked and after_operand and not is_at_the_end:
        return error_at(text, span_of(asked[-1]), "This choice is not complete.", _TOKEN_REMEDIES["QUESTION"])
    if unclosed and (after_operand or last is unclosed[-1]):
        closer = ")" if unclosed[-1].type == "OPEN" else "]"
        return error_at(
            text, span_of(unclosed[-1]), "This bracket is never closed.", f"Add the missing {closer!r}."
        )
    return error_at(
        text, span_of(last), f"Nothing follows {excerpt(last)!r}.", "Add what is missing, or remove it."
    )


def _misplaced_bracket(tokens: list[Token], position: int) -> tuple[Token, str, str] | None:
    """The place, the cause and the remedy, if the parser stopped because the brackets do not pair."""
    token, unclosed = tokens[position], _unclosed(tokens[:position])
    if token.type in _CLOSERS.values():
        if not unclosed:
            return token, "This bracket closes nothing.", "Remove it, or add the opening bracket."
        if _CLOSERS[unclosed[-1].type] != token.type:
            return token, f"{token.value!r} cannot close {unclosed[-1].value!r}.", ROUND_BRACKETS
        if tokens[position - 1] is unclosed[-1]:
            return token, "These brackets are empty.", "Put a value between them, or remove them."
    if token.type == "SEMICOLON" and unclosed and not _closes(tokens[position:]):
        return unclosed[-1], "This bracket is never closed.", "Add the missing bracket."
    return None


def unexpected_token(text: str, tokens: list[Token], position: int) -> FormulaError:
    """Explain why the parser stopped at ``tokens[position]``, or at the end if there is no such token."""
    token = tokens[position] if position < len(tokens) else None
    if token is None or token.start_pos == token.end_pos:  # the end, or a token that was put in for one
        return _unfinished(text, tokens[:position], is_at_the_end=token is None)
    previous = tokens[position - 1] if position else None
    after_operand = previous is not None and previous.type in ENDS_OPERAND | {"TEXT"}

    def error(place: Token, cause: str, remedy: str) -> FormulaError:
        return error_at(text, span_of(place), cause, remedy)

    if (among_brackets := _misplaced_bracket(tokens, position)) is not None:
        return error(*among_brackets)
    if token.type == "OPEN_SQUARE":
        return error(token, "Square brackets cannot stand here.", ROUND_BRACKETS)
    if token.type == "COMMA" and re.fullmatch(r"\d,\d", text[span_of(token)[0] - 1 : span_of(token)[1] + 1]):
        remedy = "Write decimals with a point (1.5), and thousands with no separator (1500)."
        return error(token, "A number cannot hold a comma.", remedy)
    if previous is not None and previous.type in ENDS_OPERAND and token.type in _STARTS_OPERAND:
        return _missing_operator(text, tokens, position)
    if previous is not None and previous.type == "TEXT" and token.type in _STARTS_OPERAND:
        return error(token, "An operator is missing here.", "Join conditions with 'and' or 'or'.")
    if previous is not None and previous.type == "IN" and token.type != "OPEN":
        return error(token, "'in' needs a list.", "Put the choices in brackets: run in (1, 2, 3).")
    if token.type in ("BAR", "BANG", "NOT") or (after_operand and token.type in _TOKEN_REMEDIES):
        return error(token, f"{excerpt(token)!r} cannot stand here.", _TOKEN_REMEDIES[token.type])
    if after_operand:
        remedy = "Remove it, or use brackets. A condition goes inside where(x < x0, left, right)."
        return error(token, f"{excerpt(token)!r} cannot stand here.", remedy)
    if token.type == "SUPERSCRIPT" or previous is None:
        return error(token, f"Nothing comes before {excerpt(token)!r}.", "Add what is missing, or remove it.")
    cause = f"A value is missing between {excerpt(previous)!r} and {excerpt(token)!r}."
    return error(token, cause, "Add a name or a number, or remove an operator.")


def with_stars(text: str, tokens: list[Token], position: int, values: Collection[str] = ()) -> str:
    """The text around a position, with * put wherever two operands touch.

    A name before a bracket is taken for a function unless it is among ``values``, is used without a
    bracket elsewhere, or is a single letter.
    """
    following = [token.type for token in tokens[1:]] + [""]
    bare = {token.value for token, after in zip(tokens, following, strict=True) if after != "OPEN"}
    bare.update(values, ("pi",))
    pieces, done, shift = [], 0, 0
    for left, right in pairwise(tokens):
        if left.type not in ENDS_OPERAND or right.type not in _STARTS_OPERAND:
            continue
        is_value = left.value in values or ((left.value in bare or len(left) == 1) and not is_function(left))
        if left.type == "NAME" and right.type == "OPEN" and not is_value:
            continue
        pieces.append(text[done : left.end_pos] + "*")
        done = span_of(right)[0]
        if done <= position:
            # The star takes the place of any spaces between the two.
            shift += 1 - (done - span_of(left)[1])
    return window("".join(pieces) + text[done:], position + shift)


def _unclosed(tokens: list[Token]) -> list[Token]:
    stack = []
    for token in tokens:
        if token.type in _CLOSERS:
            stack.append(token)
        elif token.type in _CLOSERS.values():
            stack.pop()
    return stack


def _closes(tokens: list[Token]) -> bool:
    return sum((token.type in _CLOSERS.values()) - (token.type in _CLOSERS) for token in tokens) > 0


def _missing_operator(text: str, tokens: list[Token], position: int) -> FormulaError:
    previous, token = tokens[position - 1 : position + 1]
    span = span_of(previous)[0], span_of(token)[1]
    if previous.type == "NAME" and is_function(previous) and previous not in ALSO_QUANTITIES:
        cause = f"The function {previous.value} needs brackets around its argument."
        return error_at(text, span, cause, f"Write {previous.value}(...).")
    # Where the function would stand in sin²(x) or sin^2(x).
    raised = position - (2 if previous.type == "SUPERSCRIPT" else 3)
    if raised >= 0 and tokens[raised + 1].type in ("SUPERSCRIPT", "POWER") and is_function(tokens[raised]):
        name = tokens[raised].value
        cause = "The power of a function goes after its argument."
        return error_at(text, (span_of(tokens[raised])[0], span[1]), cause, f"Write {name}(x)^2.")
    if previous.type == token.type == "NUMBER":
        remedy = "Write a number with no spaces and at most one point, or put an operator between the two."
        return error_at(text, span, "Two numbers follow each other.", remedy)
    if token.value == "is":
        return error_at(text, span_of(token), "'is' is no operator.", "Compare with == or !=.")
    remedy = f"To multiply, write the *:\n{with_stars(text, tokens, span[0])}"
    if position > 1 and tokens[position - 2].type in ("DIVIDE", "POWER"):
        remedy += f"\nAdd brackets if all of the product belongs after the {tokens[position - 2].value}."
    if previous.type == token.type == "NAME" and not is_function(token):
        remedy += f"\nA column's name with a space goes in backticks: `{excerpt(text[span[0] : span[1]])}`."
    if previous.type == "NUMBER" and token.value == "i":
        remedy += f"\nAn imaginary number is written {excerpt(previous)}j."
    return error_at(text, span, "An operator is missing here.", remedy)
