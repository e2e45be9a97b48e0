"""Linear fits against numpy, closed forms, certified values and exact arithmetic."""

import tracemalloc
from fractions import Fraction

import mpmath
import nist
import numpy as np
import pytest

from symfit_lin import FitWarning, fit

RANDOM = np.random.default_rng(0)
X = np.sort(RANDOM.uniform(0, 2, 60))
Y = 1 + 2 * X - X**3 + np.sin(4 * np.pi * X + 0.7) + RANDOM.normal(0, 0.2, 60)
ONES = np.ones(60)


@pytest.mark.parametrize(
    ("formula", "fixed", "columns"),
    [
        ("p1 + p2*x", None, [ONES, X]),
        ("p1*x", None, [X]),
        ("p1 + p2*x + p3*x^2 + p4*x^3", None, [ONES, X, X**2, X**3]),
        ("a*sin(w*x + theta)", {"w": 4 * np.pi}, [np.sin(4 * np.pi * X), np.cos(4 * np.pi * X)]),
        ("a*sin(w*x + theta)", {"w": 11}, [np.sin(11 * X), np.cos(11 * X)]),
        ("sum(a[k]*cos(k*x), k, 1, 5)", None, [np.cos(k * X) for k in range(1, 6)]),
    ],
)
def test_classic_fits_agree_with_lstsq(formula, fixed, columns):
    expected, (rss,), _, _ = np.linalg.lstsq(np.column_stack(columns), Y)
    result = fit(formula, X, Y, fixed=fixed)
    np.testing.assert_allclose(result.coefficients, expected, rtol=1e-10)
    assert result.rss == pytest.approx(rss, rel=1e-10)


def test_the_two_lines_agree_with_their_closed_forms():
    slope = np.sum((X - X.mean()) * (Y - Y.mean())) / np.sum((X - X.mean()) ** 2)
    assert fit("a + b*x", X, Y).params == pytest.approx(
        {"a": Y.mean() - slope * X.mean(), "b": slope}, rel=1e-13
    )
    assert fit("b*x", X, Y).params["b"] == pytest.approx(X @ Y / (X @ X), rel=1e-13)


@pytest.mark.parametrize(
    "name",
    ["Filip", "Longley", "NoInt1", "NoInt2", "Norris", "Pontius", *(f"Wampler{i}" for i in range(1, 6))],
)
def test_nist_sets_are_right_to_the_limit_of_their_data(reference, name):
    certified = nist.linear(reference, name)
    result = fit(certified.formula, certified.table)
    assert nist.digits(result.params, certified.values) >= 13
    assert nist.digits(result.stderr, certified.errors) >= 12


def exact_fit(columns, y):
    """Coefficients and standard errors from the normal equations, with 400 digits."""
    with mpmath.workdps(400):
        columns, y = columns(), [mpmath.mpf(value) for value in y]
        inverse = mpmath.matrix([[mpmath.fdot(a, b) for a in columns] for b in columns]) ** -1
        moments = mpmath.matrix([mpmath.fdot(column, y) for column in columns])
        c = inverse * moments
        variance = (mpmath.fdot(y, y) - mpmath.fdot(c, moments)) / (len(y) - len(columns))
        return [float(v) for v in c], [float(mpmath.sqrt(variance * inverse[k, k])) for k in range(len(c))]


@pytest.mark.parametrize("seed", range(24))
def test_ill_conditioned_polynomials_have_twelve_digits(seed):
    random = np.random.default_rng(seed)
    degree, offset = 1 + seed % 12, random.choice([-1, 1]) * 10.0 ** (9 - seed % 5 * 2)
    u = random.uniform(0, 1, random.integers(degree + 5, 80))
    x = offset + 10 ** random.uniform(0, 4) * u
    y = np.polyval(random.normal(size=degree + 1), u) + random.normal(0, 10 ** random.uniform(-9, 1), len(u))
    values, errors = exact_fit(lambda: [[mpmath.mpf(v) ** k for v in x] for k in range(degree + 1)], y)
    result = fit(f"sum(c[k]*x^k, k, 0, {degree})", x, y)
    np.testing.assert_allclose(list(result.params.values()), values, rtol=1e-12)
    np.testing.assert_allclose(list(result.stderr.values()), errors, rtol=1e-12)


def test_columns_that_cannot_be_centred_are_refined():
    x = np.linspace(20, 21, 30)
    y = np.cos(x) + 1e-3 * np.sin(1.7 * np.arange(30) ** 2)
    functions = [
        mpmath.log,
        lambda v: mpmath.exp(-v / 10),
        mpmath.sqrt,
        lambda v: mpmath.sin(v / 7),
        lambda v: v**3,
    ]
    values, errors = exact_fit(lambda: [[f(mpmath.mpf(v)) for v in x] for f in functions], y)
    result = fit("a*log(x) + b*exp(-x/10) + c*sqrt(x) + d*sin(x/7) + f*x^3", x, y)
    assert result.condition_number > 1e7
    np.testing.assert_allclose(list(result.params.values()), values, rtol=1e-13)
    np.testing.assert_allclose(list(result.stderr.values()), errors, rtol=1e-12)


def test_a_surface_far_from_the_origin_is_centred_in_both_variables():
    u, v = (grid.ravel() for grid in np.meshgrid(np.arange(6.0), np.arange(5.0)))
    result = fit("a + b*x + c*z + d*x*z", {"x": u + 1e8, "z": v + 3e7}, 1 + u * v / 4 + v)
    far_x, far_z = Fraction(10**8), Fraction(3 * 10**7)
    expected = [1 + far_x * far_z / 4 - far_z, -far_z / 4, 1 - far_x / 4, Fraction(1, 4)]
    np.testing.assert_allclose(list(result.params.values()), [float(value) for value in expected], rtol=1e-14)


def test_a_column_of_pure_rounding_is_undetermined():
    t = np.arange(120.0)
    with pytest.warns(FitWarning, match="do not determine a"):
        result = fit("a*sin(2*pi*t/2) + b*cos(2*pi*t/2)", t, 3 * (-1) ** t + np.sin(1.7 * t**2))
    assert result.rank == 1
    assert result.params["b"] == pytest.approx(3 + np.mean(np.sin(1.7 * t**2) * (-1) ** t))


@pytest.mark.parametrize("terms", [3, 20])
@pytest.mark.parametrize("size", [1.0, 1e-140])
def test_many_blocks_agree_with_lstsq(terms, size):
    random = np.random.default_rng(1)
    x, y = random.uniform(0, np.pi, 60_000), random.normal(1, 1, 60_000)
    expected = np.linalg.lstsq(np.cos(np.outer(x, np.arange(terms))), y)[0]
    result = fit(f"sum(c[k]*{size}*cos(k*x), k, 0, {terms - 1})", x, y)
    np.testing.assert_allclose(np.array(list(result.params.values())) * size, expected, rtol=1e-9)


def test_a_large_fit_needs_little_memory_beyond_its_input():
    x = np.linspace(0, 1, 10**7, dtype=np.float32)
    y = 1 + 2 * x
    y[5], sigma = np.nan, 1 + x
    tracemalloc.start()
    with pytest.warns(FitWarning, match="Dropped 1 row"):
        result = fit("a + b*x + c*x^2 + d*x^3", x, y, sigma=sigma)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 64e6
    assert result.params["b"] == pytest.approx(2, abs=1e-6)
