import datetime

import numpy as np
import pytest

from symfit_lin.errors import DataError, FitError
from symfit_lin.formula.conditions import parse_condition

COLUMNS = {
    "t": np.array([-1, 0.5, 2, np.nan]),
    "single": np.array([0.1, 0.2, 0.3, 0.4], dtype="float32"),
    "id": 2**53 + np.arange(4),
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
