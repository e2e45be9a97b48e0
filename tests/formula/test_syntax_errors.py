import pytest

from symfit_lin.errors import FormulaError
from symfit_lin.formula.model_formula import parse_model as parse


@pytest.mark.parametrize(
    ("text", "underlined", "remedy"),
    [
        ("2x + 3x^2", "2x", "2*x + 3*x^2"),
        ("1/2x", "2x", "Add brackets"),
        ("a sin(w t)", "a sin", "a*sin(w*t)"),
        ("(a+b)(x+1)", ")(", "(a+b)*(x+1)"),
        ("2x(1+x)", "2x", "2*x*(1+x)"),
        ("a*x(1+x)", "x", "a*x*(1+x)"),
        ("rate(1+x)", "rate", "rate*(1+x)"),
        ("flow rate*a", "flow rate", "`flow rate`"),
        ("2i*x", "2i", "2j"),
        ("1 000*x", "1 000", "no spaces"),
        ("a*sin x", "sin x", "sin(...)"),
        ("sin^2(x)", "sin^2(", "sin(x)^2"),
        ("sin²(x)", "sin²(", "sin(x)^2"),
        ("a*sinn(x)", "sinn", "Did you mean sin?"),
        ("Exp(x)", "Exp", "Did you mean exp?"),
        ("bsin(x)", "bsin", "b*sin"),
        ("iff(x, a, b)", "iff", "functions="),
        ("log(x, 10)", "log(x, 10)", "log10(x)"),
        ("atan2(x)", "atan2(x)", "atan2(y, x)"),
        ("legendre(1.5, x)", "legendre(1.5, x)", "whole number"),
        ("a*(x + (1", "(", "Add the missing ')'"),
        ("a*x)", ")", "closes nothing"),
        ("a*()", ")", "empty"),
        ("(a + x]", "]", "cannot close"),
        ("a*[x + 1]", "[", "Only ( )"),
        ("a[x + 1]", "x", "Only ( )"),
        ("Exp[x]", "Exp[x]", "round brackets"),
        ("x^{2}", "{", "x^(2)"),
        ("a + ", "+", "Nothing follows"),
        ("= a", "=", "Nothing comes before"),
        ("a * / x", "/", "missing between"),
        ("y = a = b", "=", "at most one"),
        ("y == a", "==", "one ="),
        (r"\frac{a}{b}", "\\", "LaTeX"),
        ("1,5*x", ",", "1.5"),
        ("|x|", "|", "abs(x)"),
        ("x!", "!", "factorial"),
        ("√x", "√", "sqrt"),
        ("xⁿ", "ⁿ", "x^n"),
        ("½*x", "½", "(1/2)"),
        ("Sepal.Length*a", ".", "backticks"),
        ("`Time (s)*a", "`", "both ends"),
        ("np.inf*x", "np.inf", "constants"),
        ("where(s == 'on', a, b)", "'on'", "a[state]"),
        ("sum(x, k, 0)", "sum(x, k, 0)", "sum(term, counter, first, last)"),
        ("sum(x^k, k, 0, n)", "n", "whole numbers"),
        ("sum(x^k, k, 3, 0)", "sum(x^k, k, 3, 0)", "empty"),
        ("V(t, t) = t", "V(t, t)", "twice"),
        ("x + 1/0", "1/0", "divides by zero"),
        ("x/(a - a)", "x/(a - a)", "divides by zero"),
        ("x/sin(0)", "x/sin(0)", "not finite"),
        ("x*log(0)", "log(0)", "not finite"),
        ("x*sqrt(-1)", "sqrt(-1)", "1j"),
        ("x*(-8)^(1/3)", "(-8)^(1/3)", "cbrt"),
        ("x*floor(1j)", "floor(1j)", "complex"),
        ("x + 1e999", "1e999", "too large"),
        ("x*1e-999", "x*1e-999", "too small"),
    ],
)
def test_an_error_underlines_the_place_and_gives_the_remedy(text, underlined, remedy):
    with pytest.raises(FormulaError) as caught:
        parse(text).expression()
    _, line, carets, *_ = str(caught.value).splitlines()
    assert line[carets.index("^") : len(carets)] == underlined
    assert remedy in str(caught.value)


@pytest.mark.parametrize("text", ["", " \n"])
def test_an_empty_formula_gets_an_example(text):
    with pytest.raises(FormulaError, match=r"empty.*a \+ b\*x"):
        parse(text)


@pytest.mark.parametrize("text", ["__import__('os').getcwd()", "x.__class__", "lambda: 1", "x if a else b"])
def test_python_code_is_no_formula(text):
    with pytest.raises(FormulaError):
        parse(text).expression()


@pytest.mark.parametrize("text", ["`k'` = 2x", "'rate' x = a", "where(s == 'on', 2a, b == 1)"])
def test_other_quotes_are_not_taken_for_derivatives(text):
    with pytest.raises(FormulaError) as caught:
        parse(text)
    assert "differential" not in str(caught.value)
