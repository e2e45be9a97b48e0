import pytest
import sympy

from symfit_lin.errors import FormulaError
from symfit_lin.formula.functions import to_sympy
from symfit_lin.formula.parser import parse
from symfit_lin.formula.printer import to_text

TOO_MUCH = {
    "length": "x" * 300_000,
    "tokens": "(" * 50_000 + "x" + ")" * 50_000,
    "brackets": "(" * 1000 + "x" + ")" * 1000,
    "calls": "sin(" * 101 + "x" + ")" * 101,
    "powers": "x^" * 1000 + "x",
    "exponents": "x^" * 9 + "x",
    "signs": "-" * 1000 + "x",
    "tower": "9^9^9^9",
    "exponent": "(2*x)^1e9",
    "compounded exponent": "(x^9999)^9999",
    "literal": "1e999999999",
    "literal's exponent": "1e" + "9" * 5000,
    "digits": "1" * 5000,
    "product of numbers": "*".join(["1.1e300"] * 100),
    "common denominator": "sum(x/(k + 1e300), k, 1, 100)",
    "series": "sum(x^k, k, 0, 1e9)",
    "nested series": "sum(sum(x*i*j, i, 1, 5000), j, 1, 5000)",
    "index": "c[9^9^9]",
    "names": "sum(c[k]*d[k], k, 0, 2500)",
    "order": "bessely(1.7e9, 1e26)",
    "degree": "legendre(1e15, 0.5)",
}


@pytest.mark.parametrize("text", TOO_MUCH.values(), ids=TOO_MUCH)
def test_past_a_limit_comes_a_short_error(text):
    with pytest.raises(FormulaError) as caught:
        parse(text).expression()
    assert len(str(caught.value)) < 500


@pytest.mark.parametrize(
    "text", ["sum(c[k]*x^k, k, 1, 1000)", "+".join(f"c{k}*x^{k}" for k in range(1000))], ids=len
)
def test_a_thousand_terms_pass(text):
    assert len(parse(text).expression({"x"}).args) == 1000


@pytest.mark.parametrize(
    ("before", "after", "times"),
    [("a + x*(", ")", 49), ("sin(", ")", 99), ("1/(1 + x*", ")", 33), ("x^", "", 8)],
)
def test_the_deepest_formulas_can_still_be_printed(before, after, times):
    built = parse(before * times + "x" + after * times).expression()
    assert parse(to_text(built)).expression() == built
    assert str(built)
    assert sympy.latex(to_sympy(built))


@pytest.mark.parametrize(
    "text",
    [
        "(189*x)^0.723456789",
        "189^0.723456789*x",
        "0.9999^10000*x",
        "(x/1e9)^40",
        "x^(2^(a + 1e9))",
        "2^((189*a + 189)^0.723456789)",
        "((a^189)^298.15)^b",
        "0^(-x)",
        "x*" + "0.5^" * 8 + "2",
        "exp(0.723456789*log(189))*x",
        "exp(x - 1e9*log(2))*a",
        "legendre(5000, x) + gamma(170)",
        "298.15^-9999*x",
        "1e-300 - 1.7e9",
        "1e-300*x/(9999*pi)",
        "sin(sech(erfc(x)^0.123456789))",
        "(where(x < a, 1e300*b, x)^1e-300)^heaviside(x)",
        "sqrt(erfc(-1e300))*x",
        "sin(chebyshev(9999, 1e-300))",
        "where(189 < 1e-300, 1e300, x)^2",
        "where(where(x < a, 1j, 2) == 1j, a, b)",
    ],
)
def test_what_sympy_would_work_on_for_ever_is_left_as_written(text):
    built = parse(text).expression({"x"})
    assert to_sympy(built).free_symbols == built.free_symbols
    assert parse(to_text(built)).expression({"x"}).free_symbols == built.free_symbols
