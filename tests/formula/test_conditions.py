import datetime

import numpy as np
import pytest
import sympy

from symfit_lin.errors import DataError, FitError
from symfit_lin.formula.conditions import parse_condition
from symfit_lin.formula.functions import FUNCTION_NAMES, definitions
from symfit_lin.formula.parser import parse
from symfit_lin.formula.program import Program

COLUMNS = {
    "t": np.array([-1, 0.5, 2, np.nan]),
    "single": np.array([0.1, 0.2, 0.3, 0.4], dtype="float32"),
    "id": 2**53 + np.arange(4),
    "gaia": 5853498713190525696 + np.arange(4),
    "huge": np.array([2**70, 2**70 + 1, None, 10**400], dtype=object),
    "gappy": np.array([2**53, 2**53 + 1, None, 1], dtype=object),
    "masked": np.ma.array([1, 2, 3, 4], mask=[0, 1, 0, 0]),
    "flag": np.array(["TRUE", "false", None, "True"], dtype=object),
    "passed": np.ma.array(["TRUE", "FALSE", "n/a", "FALSE"], mask=[0, 0, 1, 0]),
    "mixed": np.array([1, "a", None, 2.5], dtype=object),
    "wait": np.array([1, 90, "NaT", 60], dtype="timedelta64[s]"),
    "limit": np.ones(4, dtype="timedelta64[m]"),
    "state": np.array(["treated", "control", None, np.nan], dtype=object),
    "run no": np.array(["a", "b", "c", "a"]),
    "good": np.array([True, False, True, False]),
    "checked": np.array([True, None, False, True], dtype=object),
    "day": np.array(["2024-01-01", "2024-02-01T12:00", "NaT", "2025-01-01"], dtype="datetime64[ns]"),
    "born": np.array([datetime.date(2024, 1, 1), None, datetime.date(2020, 1, 1), None]),
}


def lookup(name):
    if name not in COLUMNS:
        raise DataError(f"There is no column {name!r}.")
    return COLUMNS[name]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("t > 0", [1, 2]),
        ("t != 2", [0, 1]),
        ("0 < t ≤ 1", [1]),
        ("t > 0 and state == 'control'", [1]),
        ('t > 1 | state = "treated"', [0, 2]),
        ("(t < 1) & ~good", [1]),
        ("not good AND t > 0 or t < 0", [0, 1]),
        ("state != 'treated'", [1]),
        ("`run no` in ('a', 'c')", [0, 2, 3]),
        ("t not in [-1, 2]", [1]),
        ("good", [0, 2]),
        ("good == False", [1, 3]),
        ("checked", [0, 3]),
        ("abs(2*t - 1)/3 >= 1^2", [0, 2]),
        ("max(t, 0, 1) == 1", [0, 1]),
        ("log(t) < 0", [1]),
        ("single == 0.1", [0]),
        ("id == 9007199254740993", [1]),
        ("single <= 0.1", [0]),
        ("single in (0.1, 0.2)", [0, 1]),
        ("gaia == 5853498713190525697", [1]),
        ("huge == 1180591620717411303425", [1]),
        ("huge/2 > 1e30", [3]),
        ("gappy == 9007199254740993", [1]),
        ("good < 1e30", [0, 1, 2, 3]),
        ("masked != 1", [2, 3]),
        ("masked - masked == 0", [0, 2, 3]),
        ("flag", [0, 3]),
        ("not flag", [1, 2]),
        ("flag == FALSE", [1]),
        ("flag == 'TRUE'", [0]),
        ("passed == good", [0, 1, 3]),
        ("passed != TRUE", [1, 3]),
        ("mixed in ('a', '1')", [0, 1]),
        ("wait >= limit", [1, 3]),
        ("pow(t, 2) == square(2)", [2]),
        ("heaviside(t - 2, 0) == 0", [0, 1, 2]),
        ("where(state == 'treated', -t, t) >= 1", [0, 2]),
        ("(t > 0) + good + flag == 2", [0]),
        ("day >= '2024-02'", [1, 3]),
        ("'2024-01-01' < day <= '2024-02-01 12:00'", [1]),
        ("day < '9999-12-31'", [0, 1, 3]),
        ("born > '2023-06-01'", [0]),
    ],
)
def test_a_condition_chooses_rows(text, rows):
    chosen = parse_condition(text).evaluate(lookup)
    assert chosen.dtype == bool
    assert np.flatnonzero(chosen).tolist() == rows


def test_names_are_the_columns_read():
    assert parse_condition("abs(t) > pi and `run no` == 'a' or good == True").names == ("t", "run no", "good")


@pytest.mark.parametrize(
    ("text", "carets", "remedy"),
    [
        ("state > 1", "^^^^^   ^", "without quotes"),
        ("t == '1'", "^    ^^^", "without quotes"),
        ("day > 'May'", "      ^^^^^", "2024-03-01"),
        ("state + 1 > 0", "^^^^^", "arithmetic"),
        ("t", "^", "Compare"),
        ("state", "^^^^^", "Compare"),
        ("state == TRUE", "^^^^^    ^^^^", "without quotes"),
        ("1 < 1j or good", "^   ^^", "abs()"),
        ("state == treated", "         ^^^^^^^", "'treated'"),
        ("'t' > 0", "^^^^^^^", "no column"),
        ("t > 0 and", "      ^^^", "Nothing follows"),
        ("t in 1", "     ^", "brackets"),
        ("absx(t) > 0", "^^^^", "abs"),
    ],
)
def test_a_faulty_condition_is_underlined(text, carets, remedy):
    with pytest.raises(FitError) as caught:
        parse_condition(text).evaluate(lookup)
    assert f"    {text}\n    {carets}\n" in str(caught.value)
    assert remedy in str(caught.value)


@pytest.mark.parametrize(("name", "scale"), [("np.sinc", np.pi), ("sinc", 1.0)])
def test_sinc_means_in_a_condition_what_it_does_in_a_formula(name, scale):
    x = np.linspace(0.05, 2.95, 30)
    chosen = parse_condition(f"{name}(x) > 0").evaluate({"x": x}.__getitem__)
    assert chosen.tolist() == (np.sin(scale * x) > 0).tolist()


@pytest.mark.parametrize(
    ("name", "count"), [(name, len(d.arguments)) for name in FUNCTION_NAMES for d in definitions(name)]
)
def test_every_function_has_the_same_values_in_a_formula_and_in_a_condition(name, count):
    columns = {"u": np.array([0, 0.5, 1, 2, 3]), "v": np.linspace(0.3, 1.2, 5), "w": np.linspace(0.9, 0.1, 5)}
    call = f"{name}({', '.join('uvwv'[:count])})"
    with np.errstate(all="ignore"):
        (values,) = Program(sympy.symbols("u v w"), [parse(call).expression()])(*columns.values())
    is_finite = np.isfinite(values)
    assert is_finite.sum() >= 2
    columns["expected"] = np.where(is_finite, values, np.nan)
    chosen = parse_condition(f"abs({call} - expected) <= 1e-12*abs(expected)").evaluate(columns.__getitem__)
    assert chosen.tolist() == is_finite.tolist()


@pytest.mark.parametrize(
    ("text", "in_numpy"),
    [
        ("n/10 == tenth", lambda n: n / 10 == n / 10),
        ("floor(n/49) == 1", lambda n: np.floor(n / 49) == 1),
        ("n/49*49 == n", lambda n: n / 49 * 49 == n),
        ("n + 0.1 + 0.2 == n + 0.3", lambda n: n + 0.1 + 0.2 == n + 0.3),
        ("n/n == 1", lambda n: n != 0),
        ("n < 1/0", lambda n: n < np.inf),
    ],
)
def test_arithmetic_rounds_as_it_does_in_numpy(text, in_numpy):
    n = np.arange(100)
    chosen = parse_condition(text).evaluate({"n": n, "tenth": n / 10}.__getitem__)
    assert chosen.tolist() == in_numpy(n).tolist()


def test_a_condition_is_parsed_once():
    assert parse_condition("2*t > 1") is parse_condition("2*t > 1")


def test_a_definition_that_uses_its_argument_twice_can_be_nested():
    text = "heaviside(" * 40 + "t" + ", 0)" * 40 + " == 1"
    assert np.flatnonzero(parse_condition(text).evaluate(lookup)).tolist() == [1, 2]
