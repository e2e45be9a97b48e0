import operator
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from symfit_lin.linalg.doubledouble import DoubleDouble, extend, fast_two_sum

RANDOM = np.random.default_rng(0)
A, B = (DoubleDouble(RANDOM.uniform(0.1, 30, 20)) * 1.1 for _ in range(2))


def exact(value):
    return [mpmath.mpf(hi) + mpmath.mpf(lo) for hi, lo in zip(value.hi, value.lo, strict=True)]


@pytest.mark.parametrize(
    ("function", "precise", "arguments"),
    [
        (operator.add, operator.add, (A, B)),
        (operator.mul, operator.mul, (A, B)),
        (np.divide, operator.truediv, (A, B)),
        (np.power, operator.pow, (A, B)),
        *(
            (getattr(np, name), getattr(mpmath, name), (A,))
            for name in ("sqrt", "exp", "log", "log10", "sin", "cos")
        ),
    ],
)
def test_functions_have_about_thirty_digits(function, precise, arguments):
    with mpmath.workdps(50):
        expected = map(precise, *map(exact, arguments))
        errors = [
            abs(a - b) / max(abs(b), 1)
            for a, b in zip(exact(extend(function)(*arguments)), expected, strict=True)
        ]
    assert max(errors) < 1e-29


def test_a_sum_survives_cancellation():
    values = RANDOM.normal(size=500) * 1e12
    total = DoubleDouble(np.concatenate([values, [2.0**-40], -values[::-1]])).sum(0)
    assert total.hi == 2.0**-40


def test_the_edges_of_a_domain_follow_float64():
    with np.errstate(all="ignore"):
        assert extend(np.power)(np.array([0.0, -2.0]), np.array([1.5, 3.0])).hi.tolist() == [0, -8]


@pytest.mark.parametrize(("high", "low"), [(1.0, 1e-20), (0.3, -0.1), (-1e16, 3.0), (0.0, 0.0)])
def test_fast_two_sum_loses_nothing(high, low):
    total, error = fast_two_sum(high, low)
    assert total == high + low
    assert Fraction(total) + Fraction(error) == Fraction(high) + Fraction(low)
