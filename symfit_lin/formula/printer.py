"""Expressions back to text in the formula language."""

import math
import re
from decimal import Decimal
from enum import IntEnum
from typing import NamedTuple

import sympy
from sympy import Expr

from symfit_lin.errors import FormulaError
from symfit_lin.formula.calls import Call
from symfit_lin.formula.expressions import name_of
from symfit_lin.formula.resolve import names_function
from symfit_lin.formula.syntax import tokenize

_RELATIONS = {"less": "<", "less_equal": "<=", "equal": "==", "not_equal": "!="}
_RESERVED = {"pi", "π", "𝜋"}
# The usual variables go last in a product and first in a sum: w*t, x - mu.
_VARIABLES = ("x", "t")
# Beyond this, either half of a fraction could overflow together with the factors beside it.
_LARGEST_LOOSE_FRACTION = 10**50
# A decimal of so few digits is always preferred to a quotient, and one of more than so many never.
_SHORT_DECIMAL, _LONGEST_DECIMAL = 3, 40
# As in Python, 0.0001 is written out and 1e-5 is not. Whole numbers may have one zero more.
_MOST_PADDING_ZEROS = 4
_WHOLE_INDEXES = re.compile(r"(0|-?[1-9][0-9]{0,14})(,(0|-?[1-9][0-9]{0,14}))*")


class _Precedence(IntEnum):
    """How tightly a piece of text binds."""

    OR = 0
    AND = 1
    NOT = 2
    COMPARISON = 3
    SUM = 4
    PRODUCT = 5
    POWER = 6
    ATOM = 7


class _Printed(NamedTuple):
    """The text of an expression, and the precedence of its outermost operation."""

    text: str
    level: _Precedence

    def within(self, level: _Precedence) -> str:
        """The text, in brackets if it binds less tightly than its place needs."""
        return self.text if self.level >= level else f"({self.text})"


def to_text(expr: Expr) -> str:
    """Text that parses to an expression of the same value."""
    return _print(sympy.sympify(expr, strict=True)).within(_Precedence.SUM)


def _print(expr: Expr, *, is_argument: bool = False) -> _Printed:
    if expr.is_Symbol:
        return _Printed(_name(expr.name), _Precedence.ATOM)
    if expr is sympy.pi:
        return _Printed("pi", _Precedence.ATOM)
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
    indexed = re.fullmatch(r"(\w+)\[(.+)\]", name)
    if indexed is None or not _is_plain(indexed[1]):
        return _quoted(name)
    stem, index = indexed.groups()
    if _WHOLE_INDEXES.fullmatch(index):
        return name
    if names_function(stem):
        return _quoted(name)
    return name if _is_plain(index) else f"{stem}[{_quoted(index)}]"


def _quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def _is_group(expr: Expr) -> bool:
    return name_of(expr) == "group"


def _ungrouped(expr: Expr) -> Expr:
    return _ungrouped(expr.args[0]) if _is_group(expr) else expr


def _call(expr: Call) -> _Printed:
    name = expr.function.name
    args = [_print(_ungrouped(arg), is_argument=True) for arg in expr.args]
    if not expr.function.user:
        if name == "group":
            return _Printed(args[0].within(_Precedence.ATOM), _Precedence.ATOM)
        if name in _RELATIONS:
            left, right = (arg.within(_Precedence.SUM) for arg in args)
            if expr.args[0].is_number and "less" in name:
                return _Printed(
                    f"{right} {_RELATIONS[name].replace('<', '>')} {left}", _Precedence.COMPARISON
                )
            return _Printed(f"{left} {_RELATIONS[name]} {right}", _Precedence.COMPARISON)
        if name == "not":
            return _Printed(f"not {args[0].within(_Precedence.NOT)}", _Precedence.NOT)
        if name in ("and", "or"):
            level = _Precedence[name.upper()]
            return _Printed(f" {name} ".join(arg.within(level) for arg in args), level)
    return _Printed(f"{_name(name)}({', '.join(arg.text for arg in args)})", _Precedence.ATOM)


def _natural(text: str) -> list[str | tuple[int, str]]:
    """A sort key under which c[2] comes before c[10]."""
    return [(len(part), part) if odd % 2 else part for odd, part in enumerate(re.split(r"([0-9]+)", text))]


def _sum(expr: Expr, is_argument: bool) -> _Printed:
    """Terms in the order people write them: x - mu, a + b*x, and a phase last as in sin(w*t + theta)."""

    def order(term: Expr, text: str) -> tuple[object, ...]:
        bare = text.removeprefix("-")
        is_offset = is_argument and term.as_coeff_Mul()[1].is_Symbol and bare[-1] not in _VARIABLES
        return term.is_number, bare not in _VARIABLES, is_offset, _natural(bare)

    printed = [(term, _print(term).within(_Precedence.SUM)) for term in expr.args]
    texts = [text for _, text in sorted(printed, key=lambda pair: order(*pair))]
    first_positive = next((i for i, text in enumerate(texts) if text[0] != "-"), 0)
    texts.insert(0, texts.pop(first_positive))
    rest = "".join(f" - {text[1:]}" if text[0] == "-" else f" + {text}" for text in texts[1:])
    return _Printed(texts[0] + rest, _Precedence.SUM)


def _is_divisor(expr: Expr) -> bool:
    # A tiny constant keeps its negative exponent, because its reciprocal may overflow.
    return bool(expr.is_Pow and expr.exp.is_Number and expr.exp < 0 and (expr.exp >= -1 or expr.free_symbols))


def _power(base: Expr, exponent: Expr) -> _Printed:
    if exponent is sympy.S.One:
        return _print(base)
    if exponent is sympy.S.Half:
        return _Printed(f"sqrt({_print(_ungrouped(base)).text})", _Precedence.ATOM)
    below, above = (_print(part).within(_Precedence.ATOM) for part in (base, exponent))
    # A plain e below a power could be read as Euler's number.
    return _Printed(f"{'`e`' if below == 'e' else below}^{above}", _Precedence.POWER)


def _product(expr: Expr) -> _Printed:
    coefficient, rest = expr.as_coeff_Mul()
    factors = [factor for factor in sympy.Mul.make_args(rest) if factor not in (sympy.I, sympy.S.One)]
    above = _ordered([(factor, _print(factor)) for factor in factors if not _is_divisor(factor)])
    below = _ordered([(f.base, _power(f.base, -f.exp)) for f in factors if _is_divisor(f)])
    top, bottom = _fraction(abs(coefficient), bool(above))
    if sympy.I in sympy.Mul.make_args(rest):
        top += "j"
    if bottom != "1" and max(abs(coefficient.p), coefficient.q) > _LARGEST_LOOSE_FRACTION:
        top, bottom = f"({top}/{bottom})", "1"
    if top != "1" or not above:
        above.insert(0, _Printed(top, _Precedence.ATOM))
    if bottom != "1":
        below.insert(0, _Printed(bottom, _Precedence.ATOM))
    if len(above) == 1 and not below and coefficient >= 0:
        return above[0]
    text = ("-" if coefficient < 0 else "") + "*".join(part.within(_Precedence.POWER) for part in above)
    divisor = "*".join(part.within(_Precedence.POWER) for part in below)
    if below:
        text += f"/({divisor})" if len(below) > 1 else f"/{divisor}"
    return _Printed(text, _Precedence.PRODUCT)


def _ordered(factors: list[tuple[Expr, _Printed]]) -> list[_Printed]:
    """Factors in the order people write them: numbers, parameters, variables, brackets, then functions."""

    def order(factor: Expr, printed: _Printed) -> tuple[object, ...]:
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
    if direct is not None and (inverse is None or _digits(direct) <= max(_SHORT_DECIMAL, _digits(inverse))):
        return _literal(direct), "1"
    # A small number reads better as a divisor: x/298.15.
    if inverse is not None and _digits(inverse) <= len(str(number.q)) + 1 and number.q > 10 * number.p:
        return "1", _literal(inverse)
    return _literal(Decimal(number.p)), _literal(Decimal(number.q))


def _decimal(top: int, bottom: int) -> Decimal | None:
    """The fraction as a decimal, if that ends soon."""
    places = bottom.bit_length()
    scaled, remainder = divmod(top * 10**places, bottom)
    decimal = Decimal((0, Decimal(scaled).as_tuple().digits, -places))
    return None if remainder or _digits(decimal) > _LONGEST_DECIMAL else decimal


def _significant(number: Decimal) -> str:
    return "".join(map(str, number.as_tuple().digits)).rstrip("0")


def _digits(number: Decimal) -> int:
    return len(_significant(number))


def _literal(number: Decimal) -> str:
    digits, exponent = _significant(number), number.adjusted()
    if not digits:
        return "0"
    if exponent < -_MOST_PADDING_ZEROS or exponent - len(digits) > _MOST_PADDING_ZEROS:
        return f"{digits[0]}.{digits[1:]}".rstrip(".") + f"e{exponent}"
    plain = f"{number:f}"
    return plain.rstrip("0").rstrip(".") if "." in plain else plain
