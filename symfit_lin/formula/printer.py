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
from symfit_lin.formula.expressions import name_of, ungrouped
from symfit_lin.formula.resolve import names_function
from symfit_lin.formula.syntax import tokenize

_RELATIONS = {"less": "<", "less_equal": "<=", "equal": "==", "not_equal": "!="}
_SPELLINGS_OF_PI = {"pi", "π", "𝜋"}
_KEYWORDS = {"and", "or", "not", "in"}
# The usual variables go last in a product and first in a sum: w*t, x - mu.
_USUAL_VARIABLES = ("x", "t")
# Beyond this, either half of a fraction could overflow together with the factors beside it.
_LARGEST_UNBRACKETED_FRACTION = 10**50
_SHORT_DECIMAL = 3  # digits; such a decimal always reads better than a quotient
_LONGEST_DECIMAL = 40  # digits; a longer one never does
_SMALL_RECIPROCAL = 10  # a number below 1/10 reads better as a divisor: x/298.15
# As in Python, 0.0001 is written out and 1e-5 is not. Whole numbers may have one zero more.
_MOST_PADDING_ZEROS = 4
# As in c[2] and c[1,-3]. A float holds any integer of 15 digits exactly.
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
    precedence: _Precedence

    def within(self, precedence: _Precedence) -> str:
        """The text, in brackets if it binds less tightly than its place needs."""
        return self.text if self.precedence >= precedence else f"({self.text})"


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


def _needs_no_backticks(name: str) -> bool:
    if name in _SPELLINGS_OF_PI or not name.isidentifier() or name.lower() in _KEYWORDS:
        return False
    try:
        return name.isascii() or tokenize(name) == [name]
    except FormulaError:
        return False


def _name(name: str) -> str:
    if _needs_no_backticks(name):
        return name
    indexed = re.fullmatch(r"(\w+)\[(.+)\]", name)
    if indexed is None or not _needs_no_backticks(indexed[1]):
        return _in_backticks(name)
    stem, index = indexed.groups()
    if _WHOLE_INDEXES.fullmatch(index):
        return name
    if names_function(stem):
        return _in_backticks(name)
    return name if _needs_no_backticks(index) else f"{stem}[{_in_backticks(index)}]"


def _in_backticks(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def _is_group(expr: Expr) -> bool:
    return name_of(expr) == "group"


def _call(expr: Call) -> _Printed:
    name = expr.function.name
    args = [_print(ungrouped(arg), is_argument=True) for arg in expr.args]
    if not expr.function.user:
        if name == "group":
            return _Printed(args[0].within(_Precedence.ATOM), _Precedence.ATOM)
        if name in _RELATIONS:
            left, right = (arg.within(_Precedence.SUM) for arg in args)
            sign = _RELATIONS[name]
            if expr.args[0].is_number and "<" in sign:  # x > 0 reads better than 0 < x
                left, sign, right = right, sign.replace("<", ">"), left
            return _Printed(f"{left} {sign} {right}", _Precedence.COMPARISON)
        if name == "not":
            return _Printed(f"not {args[0].within(_Precedence.NOT)}", _Precedence.NOT)
        if name in ("and", "or"):
            precedence = _Precedence[name.upper()]
            return _Printed(f" {name} ".join(arg.within(precedence) for arg in args), precedence)
    return _Printed(f"{_name(name)}({', '.join(arg.text for arg in args)})", _Precedence.ATOM)


def _natural_sort_key(text: str) -> list[str | tuple[int, str]]:
    """A sort key under which c[2] comes before c[10]."""
    text_and_digits = re.split(r"([0-9]+)", text)  # the digits are at the odd positions
    return [(len(part), part) if position % 2 else part for position, part in enumerate(text_and_digits)]


def _sum(expr: Expr, is_argument: bool) -> _Printed:
    """Terms in the order people write them: x - mu, a + b*x, and a phase last as in sin(w*t + theta)."""

    def sort_key(term: Expr, text: str) -> tuple[object, ...]:
        unsigned = text.removeprefix("-")
        is_phase = is_argument and term.as_coeff_Mul()[1].is_Symbol and unsigned[-1] not in _USUAL_VARIABLES
        return term.is_number, unsigned not in _USUAL_VARIABLES, is_phase, _natural_sort_key(unsigned)

    printed = [(term, _print(term).within(_Precedence.SUM)) for term in expr.args]
    texts = [text for _, text in sorted(printed, key=lambda pair: sort_key(*pair))]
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
        return _Printed(f"sqrt({_print(ungrouped(base)).text})", _Precedence.ATOM)
    base_text = _print(base).within(_Precedence.ATOM)
    if base_text == "e":  # as a base, it could be read as Euler's number
        base_text = _in_backticks(base_text)
    return _Printed(f"{base_text}^{_print(exponent).within(_Precedence.ATOM)}", _Precedence.POWER)


def _product(expr: Expr) -> _Printed:
    """The sign, the numerator of the coefficient and the factors, over all that divides them."""
    coefficient, rest = expr.as_coeff_Mul()
    factors = [factor for factor in sympy.Mul.make_args(rest) if factor not in (sympy.I, sympy.S.One)]
    multipliers = _sorted_factors([(factor, _print(factor)) for factor in factors if not _is_divisor(factor)])
    divisors = _sorted_factors([(f.base, _power(f.base, -f.exp)) for f in factors if _is_divisor(f)])
    numerator, denominator = _fraction(abs(coefficient), may_divide=bool(multipliers))
    if sympy.I in sympy.Mul.make_args(rest):
        numerator += "j"
    if denominator != "1" and max(abs(coefficient.p), coefficient.q) > _LARGEST_UNBRACKETED_FRACTION:
        numerator, denominator = f"({numerator}/{denominator})", "1"
    if numerator != "1" or not multipliers:
        multipliers.insert(0, _Printed(numerator, _Precedence.ATOM))
    if denominator != "1":
        divisors.insert(0, _Printed(denominator, _Precedence.ATOM))
    if len(multipliers) == 1 and not divisors and coefficient >= 0:
        return multipliers[0]
    text = ("-" if coefficient < 0 else "") + "*".join(part.within(_Precedence.POWER) for part in multipliers)
    divisor_text = "*".join(part.within(_Precedence.POWER) for part in divisors)
    if divisors:
        text += f"/({divisor_text})" if len(divisors) > 1 else f"/{divisor_text}"
    return _Printed(text, _Precedence.PRODUCT)


def _sorted_factors(factors: list[tuple[Expr, _Printed]]) -> list[_Printed]:
    """Factors in the order people write them: numbers, parameters, variables, brackets, then functions."""

    def sort_key(factor: Expr, printed: _Printed) -> tuple[object, ...]:
        base = factor.base if factor.is_Pow and factor.exp.is_Number else factor
        is_variable = base.is_Symbol and base.name in _USUAL_VARIABLES
        is_call = isinstance(base, Call) and not _is_group(base)
        return not factor.is_number, is_call, not base.is_Symbol, is_variable, _natural_sort_key(printed.text)

    return [printed for _, printed in sorted(factors, key=lambda pair: sort_key(*pair))]


def _fraction(number: Expr, may_divide: bool) -> tuple[str, str]:
    """A number that is not negative as numerator and denominator, in the fewest digits.

    ``may_divide`` says that there are other factors, which a decimal could divide.
    """
    if number.is_Float:
        if not math.isfinite(float(number)):
            raise FormulaError(f"{number} is too large for a formula. Change the units.")
        return repr(float(number)).removesuffix(".0").replace("e+", "e"), "1"
    direct = _decimal(number.p, number.q)
    inverse = _decimal(number.q, number.p) if number.p and (may_divide or number.p == 1) else None
    most_digits = math.inf if inverse is None else max(_SHORT_DECIMAL, _digit_count(inverse))
    if direct is not None and _digit_count(direct) <= most_digits:
        return _literal(direct), "1"
    is_small = number.q > _SMALL_RECIPROCAL * number.p
    # As a divisor, it may have one digit more than the denominator that it replaces.
    if is_small and inverse is not None and _digit_count(inverse) <= len(str(number.q)) + 1:
        return "1", _literal(inverse)
    return _literal(Decimal(number.p)), _literal(Decimal(number.q))


def _decimal(numerator: int, denominator: int) -> Decimal | None:
    """The fraction as a decimal, if that terminates within `_LONGEST_DECIMAL` digits."""
    places = denominator.bit_length()  # enough for any decimal that terminates
    scaled, remainder = divmod(numerator * 10**places, denominator)
    decimal = Decimal((0, Decimal(scaled).as_tuple().digits, -places))
    return None if remainder or _digit_count(decimal) > _LONGEST_DECIMAL else decimal


def _significant_digits(number: Decimal) -> str:
    return "".join(map(str, number.as_tuple().digits)).rstrip("0")


def _digit_count(number: Decimal) -> int:
    return len(_significant_digits(number))


def _literal(number: Decimal) -> str:
    digits, exponent = _significant_digits(number), number.adjusted()
    if not digits:
        return "0"
    if exponent < -_MOST_PADDING_ZEROS or exponent - len(digits) > _MOST_PADDING_ZEROS:
        return f"{digits[0]}.{digits[1:]}".rstrip(".") + f"e{exponent}"
    plain = f"{number:f}"
    return plain.rstrip("0").rstrip(".") if "." in plain else plain
