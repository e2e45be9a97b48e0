"""Reads ``dA/dt`` as ``A'(t)``, where the model shows that it is no quotient of two names."""

import re

from lark import Token

from symfit_lin.formula.syntax_errors import span_of

_DERIVATIVE = re.compile(
    r"(?<![\w.`])d(?P<order>\^?[23]|[²³])? ?(?P<state>[^\W\d]\w*) ?/ ?d(?P<time>[^\W\d]\w*?)"
    r"(?(order)(?:\^?[23]|[²³]))(?![\w(])"
)
_ORDERS = {None: 1, "2": 2, "²": 2, "3": 3, "³": 3}


def with_primes(text: str, tokens: list[Token]) -> list[Token]:
    """``tokens`` have a semicolon between statements."""
    matches = {match.start(): match for match in _DERIVATIVE.finditer(text)} if "/" in text else {}
    states = _states(tokens, matches) if matches else set()
    changed, done = [], 0
    for token in tokens:
        start, end = span_of(token)
        if token.type == "NAME" and start in matches and matches[start]["state"] in states:
            changed += _as_call(matches[start])
            done = matches[start].end()
        elif start >= done or start == end:
            changed.append(token)
    return changed


def _states(tokens: list[Token], matches: dict[int, re.Match[str]]) -> set[str]:
    """One statement alone may be about columns such as dA and dt, and that is settled with the table."""
    has_several = any(token.type == "SEMICOLON" for token in tokens)
    names = {token.value for token in tokens if token.type == "NAME"}
    found, is_left = set(), True
    for token in tokens:
        is_left = token.type == "SEMICOLON" or (is_left and token.type not in ("EQUALS", "TILDE"))
        match = matches.get(span_of(token)[0])
        if match and is_left:
            is_no_quotient = match["order"] is not None and not match["order"].isdecimal()
            if is_no_quotient or (has_several and match["state"] in names):
                found.add(match["state"])
    return found


def _as_call(match: re.Match[str]) -> list[Token]:
    primes = "'" * _ORDERS[match["order"] and match["order"][-1]]
    parts = [
        ("NAME", match["state"]),
        ("PRIMES", primes),
        ("OPEN", "("),
        ("NAME", match["time"]),
        ("CLOSE", ")"),
    ]
    return [Token(kind, value, start_pos=match.start(), end_pos=match.end()) for kind, value in parts]
