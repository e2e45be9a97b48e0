"""Expressions back to text in the formula language."""

import math
import re
from decimal import Decimal
from enum import IntEnum
from typing import Any, NamedTuple

import sympy
from sympy import Expr

from symfit_lin.errors import FormulaError
from symfit_lin.formula.calls import Call
from symfit_lin.formula.resolve import names_function
from symfit_lin.formula.syntax import tokenize

_RELATIONS = {"less": "<", "less_equal": "<=", "equal": "==", "not_equal": "!="}
_RESERVED = {"pi", "π", "𝜋"}
# The usual variables go last in a product and first in a sum: w*t, x - mu.
_VARIABLES = ("x", "t")


class _Level(IntEnum):
    OR = 0
    AND = 1
    NOT = 2
    COMPARISON = 3
    SUM = 4
    PRODUCT = 5
    POWER = 6
    ATOM = 7


class _Text(NamedTuple):
    text: str
    level: _Level

    def within(self, level: _Level) -> str:
        return self.text if self.level >= level else f"({self.text})"


def to_text(expr: Expr) -> str:
    """Text that parses to an expression of the same value."""
    return _print(sympy.sympify(expr, strict=True)).within(_Level.SUM)


def _print(expr: Expr, *, is_argument: bool = False) -> _Text:
    if expr.is_Symbol:
        return _Text(_name(expr.name), _Level.ATOM)
    if expr is sympy.pi:
        return _Text("pi", _Level.ATOM)
    if isinstance(expr, Call):
        return _call(expr)
    if expr.is_Add:
        return _sum(expr, is_argument)
    if expr.is_Pow and not _is_divisor(expr):
        return _power(*expr.args)
    if expr.is_Mul or expr.is_Pow or expr.is_Rational or expr.is_Float or expr is sympy.I:
        return _product(expr)
    raise FormulaError(f"{expr} cannot be written as a formula. Check that every constant is finite.")


def _is_plain(name: str) -> bool:
    if name in _RESERVED or not name.isidentifier() or name.lower() in ("and", "or", "not", "in"):
        return False
    try:
        return name.isascii() or tokenize(name) == [name]
    except FormulaError:
        return False


def _name(name: str) -> str:
    if _is_plain(name):
        return name
    if (indexed := re.fullmatch(r"(\w+)\[(.+)\]", name)) and _is_plain(stem := indexed[1]):
        whole = re.fullmatch(r"(0|-?[1-9][0-9]{0,14})(,(0|-?[1-9][0-9]{0,14}))*", indexed[2])
        if whole or not names_function(stem):
            return f"{stem}[{indexed[2] if whole or _is_plain(indexed[2]) else _quoted(indexed[2])}]"
    return _quoted(name)


def _quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def _is_group(expr: Expr) -> bool:
    return isinstance(expr, Call) and expr.function.name == "group" and not expr.function.user


def _ungrouped(expr: Expr) -> Expr:
    return _ungrouped(expr.args[0]) if _is_group(expr) else expr


def _call(expr: Call) -> _Text:
    name = expr.function.name
    args = [_print(_ungrouped(arg), is_argument=True) for arg in expr.args]
    if not expr.function.user:
        if name == "group":
            return _Text(args[0].within(_Level.ATOM), _Level.ATOM)
        if name in _RELATIONS:
            left, right = (arg.within(_Level.SUM) for arg in args)
            if expr.args[0].is_number and "less" in name:
                return _Text(f"{right} {_RELATIONS[name].replace('<', '>')} {left}", _Level.COMPARISON)
            return _Text(f"{left} {_RELATIONS[name]} {right}", _Level.COMPARISON)
        if name == "not":
            return _Text(f"not {args[0].within(_Level.NOT)}", _Level.NOT)
        if name in ("and", "or"):
            level = _Level[name.upper()]
            return _Text(f" {name} ".join(arg.within(level) for arg in args), level)
    return _Text(f"{_name(name)}({', '.join(arg.text for arg in args)})", _Level.ATOM)


def _natural(text: str) -> list[Any]:
    """A sort key under which c[2] comes before c[10]."""
    return [(len(part), part) if odd % 2 else part for odd, part in enumerate(re.split(r"([0-9]+)", text))]


def _sum(expr: Expr, is_argument: bool) -> _Text:
    """Terms in the order people write them: x - mu, a + b*x, and a phase last as in sin(w*t + theta)."""

    def order(term: Expr, text: str) -> tuple[Any, ...]:
        bare = text.removeprefix("-")
        is_offset = is_argument and term.as_coeff_Mul()[1].is_Symbol and bare[-1] not in _VARIABLES
        return term.is_number, bare not in _VARIABLES, is_offset, _natural(bare)

    printed = [(term, _print(term).within(_Level.SUM)) for term in expr.args]
    texts = [text for _, text in sorted(printed, key=lambda pair: order(*pair))]
    texts.insert(0, texts.pop(next((i for i, text in enumerate(texts) if text[0] != "-"), 0)))
    rest = "".join(f" - {text[1:]}" if text[0] == "-" else f" + {text}" for text in texts[1:])
    return _Text(texts[0] + rest, _Level.SUM)


def _is_divisor(expr: Expr) -> bool:
    # A tiny constant keeps its negative exponent, because its reciprocal may overflow.
    return bool(expr.is_Pow and expr.exp.is_Number and expr.exp < 0 and (expr.exp >= -1 or expr.free_symbols))


def _power(base: Expr, exponent: Expr) -> _Text:
    if exponent is sympy.S.One:
        return _print(base)
    if exponent is sympy.S.Half:
        return _Text(f"sqrt({_print(_ungrouped(base)).text})", _Level.ATOM)
    below = _print(base).within(_Level.ATOM)
    # A plain e below a power could be read as Euler's number.
    return _Text(f"{'`e`' if below == 'e' else below}^{_print(exponent).within(_Level.ATOM)}", _Level.POWER)


def _product(expr: Expr) -> _Text:
    coefficient, rest = expr.as_coeff_Mul()
    factors = [factor for factor in sympy.Mul.make_args(rest) if factor not in (sympy.I, sympy.S.One)]
    above = _ordered([(factor, _print(factor)) for factor in factors if not _is_divisor(factor)])
    below = _ordered([(f.base, _power(f.base, -f.exp)) for f in factors if _is_divisor(f)])
    top, bottom = _fraction(abs(coefficient), bool(above))
    if sympy.I in sympy.Mul.make_args(rest):
        top += "j"
    if bottom != "1" and max(abs(coefficient.p), coefficient.q) > 10**50:
        # Either half of the fraction, with the factors beside it, could overflow on its own.
        top, bottom = f"({top}/{bottom})", "1"
    if top != "1" or not above:
        above.insert(0, _Text(top, _Level.ATOM))
    if bottom != "1":
        below.insert(0, _Text(bottom, _Level.ATOM))
    if len(above) == 1 and not below and coefficient >= 0:
        return above[0]
    text = ("-" if coefficient < 0 else "") + "*".join(part.within(_Level.POWER) for part in above)
    divisor = "*".join(part.within(_Level.POWER) for part in below)
    if below:
        text += f"/({divisor})" if len(below) > 1 else f"/{divisor}"
    return _Text(text, _Level.PRODUCT)


def _ordered(factors: list[tuple[Expr, _Text]]) -> list[_Text]:
    def order(factor: Expr, printed: _Text) -> tuple[Any, ...]:
        base = factor.base if factor.is_Pow and factor.exp.is_Number else factor
        is_variable = base.is_Symbol and base.name in _VARIABLES
        is_call = isinstance(base, Call) and not _is_group(base)
        return not factor.is_number, is_call, not base.is_Symbol, is_variable, _natural(printed.text)

    return [printed for _, printed in sorted(factors, key=lambda pair: order(*pair))]


def _fraction(number: Expr, may_divide: bool) -> tuple[str, str]:
    """A number that is not negative as numerator and denominator, in the fewest digits."""
    if number.is_Float:
        if not math.isfinite(float(number)):
            raise FormulaError(f"{number} is too large for a formula. Change the units.")
        return repr(float(number)).removesuffix(".0").replace("e+", "e"), "1"
    direct = _decimal(number.p, number.q)
    inverse = _decimal(number.q, number.p) if number.p and (may_divide or number.p == 1) else None
    if direct is not None and (inverse is None or _digits(direct) <= max(3, _digits(inverse))):
        return _literal(direct), "1"
    if inverse is not None and _digits(inverse) <= len(str(number.q)) + 1 and number.q > 10 * number.p:
        return "1", _literal(inverse)
    return _literal(Decimal(number.p)), _literal(Decimal(number.q))


def _decimal(top: int, bottom: int) -> Decimal | None:
    """The fraction as a decimal, if that ends soon."""
    places = bottom.bit_length()
    scaled, remainder = divmod(top * 10**places, bottom)
    decimal = Decimal((0, Decimal(scaled).as_tuple().digits, -places))
    return None if remainder or _digits(decimal) > 40 else decimal


def _significant(number: Decimal) -> str:
    return "".join(map(str, number.as_tuple().digits)).rstrip("0")


def _digits(number: Decimal) -> int:
    return len(_significant(number))


def _literal(number: Decimal) -> str:
    digits, exponent = _significant(number), number.adjusted()
    if not digits:
        return "0"
    if exponent < -4 or exponent - len(digits) >= 5:
        return f"{digits[0]}.{digits[1:]}".rstrip(".") + f"e{exponent}"
    plain = f"{number:f}"
    return plain.rstrip("0").rstrip(".") if "." in plain else plain
