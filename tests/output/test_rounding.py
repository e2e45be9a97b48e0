import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from symfit_lin.output.rounding import rounded
from symfit_lin.wording import significant


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (352.20182, 0.05306, ("352.202", "0.053", 0)),
        (1.23456, 0.0996, ("1.23", "0.10", 0)),
        (12345.6, 678.0, ("12350", "680", 0)),
        (-0.0004, 0.25, ("0.00", "0.25", 0)),
        (2449610.532755, 0.0123, ("2449610.533", "0.012", 0)),
        (1.042824e-5, 2.95e-8, ("1.0428", "0.0029", -5)),
        (9.9996e-7, 1.2e-9, ("1.0000", "0.0012", -6)),
        (-6.02214e23, 3.1e20, ("-6.0221", "0.0031", 23)),
        (0.0, 2.5e-9, ("0.0", "2.5", -9)),
        (1e-300, 1e300, ("0.0", "1.0", 300)),
    ],
)
def test_the_error_has_two_digits_and_the_value_ends_with_it(value, error, expected):
    assert rounded(value, error) == expected


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (0.25, 0.0, ("0.25", "0", 0)),
        (1.9999999999999996, 2.2e-16, ("2", "2.2e-16", 0)),
        (1 / 3, 1e-200, ("0.333333333333333", "1e-200", 0)),
        (1 / 3, math.inf, ("0.3333333333", "inf", 0)),
        (2.5, math.nan, ("2.5", "nan", 0)),
        (math.nan, math.nan, ("nan", "nan", 0)),
    ],
)
def test_an_error_that_cannot_set_the_digits_is_shown_as_it_is(value, error, expected):
    assert rounded(value, error) == expected


@given(st.floats(-1e300, 1e300, allow_subnormal=False), st.floats(0, 1e300, allow_subnormal=False))
def test_rounding_moves_a_value_by_a_twentieth_of_its_error_or_in_the_last_digit(value, error):
    shown = rounded(value, error)
    assert abs(float(shown) - value) <= 0.051 * error + 1e-14 * abs(value)
    assert len(shown.value.partition("e")[0].replace(".", "").lstrip("-0")) <= 16


def test_plain_numbers_have_no_padding_and_no_negative_zero():
    assert [significant(v) for v in (1.5e-7, 2e20, -0.0, 636.113868)] == ["1.5e-7", "2e20", "0", "636.114"]
