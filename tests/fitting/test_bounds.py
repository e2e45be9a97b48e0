from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
import statsmodels.api as sm
import sympy
from numpy.testing import assert_allclose
from peers import curve_fit, least_squares

from symfit_lin import FitError, FitWarning, fit

pytestmark = pytest.mark.filterwarnings("ignore:.* stopped at .* bound:symfit_lin.FitWarning")

X = np.linspace(0.2, 6, 40)
NOISE = np.sin(1.7 * np.arange(40) ** 2 + 0.3)
MIXTURE = "p0*u0 + p1*u1 + p2*u2 + p3*u3 + p4*u4"
INF = np.inf


def values(mapping):
    return np.array(list(mapping.values()))


def table_of(matrix, y):
    return {f"u{i}": column for i, column in enumerate(matrix.T)} | {"y": y}


def test_a_bound_refits_the_other_parameters():
    x = np.arange(1.0, 6)
    with pytest.warns(FitWarning, match="a stopped at its bound"):
        result = fit("a + b*x", x, 2 * x - 1, bounds={"a": (0, None)})
    assert result.params == {"a": 0, "b": pytest.approx(19 / 11, rel=1e-14)}
    assert result.at_bound == ("a",)
    assert_allclose(result.fitted, 19 / 11 * x)


def test_a_bound_that_is_not_reached_changes_nothing():
    result = fit("a + b*x", X, 1 + X + NOISE, bounds={"a": (0, 9), "b": (0, None)})
    peer = sm.OLS(1 + X + NOISE, sm.add_constant(X)).fit()
    assert_allclose([values(result.params), values(result.stderr)], [peer.params, peer.bse], 1e-12)
    assert result.at_bound == result.warnings == ()


def best_of_all_active_sets(matrix, y, lower, upper):
    """The least RSS and its solution. Each parameter is free or on a bound, and every choice is tried."""
    feasible = []
    for held in product(*([np.nan, *filter(np.isfinite, pair)] for pair in zip(lower, upper, strict=True))):
        free, solution = np.isnan(held), np.nan_to_num(held)
        solution[free] = np.linalg.lstsq(matrix[:, free], y - matrix @ solution, rcond=1e-10)[0]
        if np.all((solution >= lower) & (solution <= upper)):
            feasible.append((np.sum((matrix @ solution - y) ** 2), solution))
    return min(feasible, key=lambda pair: pair[0])


@pytest.mark.filterwarnings("ignore:The data cannot separate")
@pytest.mark.parametrize("rank", [5, 4, 3])
def test_random_bounded_problems_reach_the_best_of_all_active_sets(rank):
    rng = np.random.default_rng(rank)
    for _ in range(60):
        matrix = rng.normal(size=(12, rank)) @ rng.normal(size=(rank, 5))
        y, scale = rng.normal(size=12) * 3, 10.0 ** rng.integers(-6, 7, 5)
        lower = np.where(rng.random(5) < 0.7, rng.normal(size=5), -INF)
        upper = np.where(rng.random(5) < 0.5, np.maximum(lower, -1) + rng.random(5), INF)
        bounds = {f"p{i}": pair for i, pair in enumerate(zip(lower / scale, upper / scale, strict=True))}
        result = fit(MIXTURE, table_of(matrix * scale, y), bounds=bounds)
        rss, solution = best_of_all_active_sets(matrix, y, lower, upper)
        found = values(result.params) * scale
        assert np.all((found >= lower - 1e-12) & (found <= upper + 1e-12))
        assert (result.rss, np.sum((matrix @ found - y) ** 2)) == pytest.approx((rss,) * 2, rel=1e-7)
        if rank == 5:
            assert found == pytest.approx(solution, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("held", [0, 1, 2])
@pytest.mark.parametrize("origin", [2000, 1_700_000_000])
def test_bounds_on_a_polynomial_far_from_zero_agree_with_exact_arithmetic(origin, held):
    u = np.arange(40)
    y, x = np.round(64 * (20 + u / 4 + u**2 / 64 + NOISE)) / 64, origin + 60 * u
    matrix = sympy.Matrix([[int(v) ** k for k in range(3)] for v in x])
    target = sympy.Matrix([Fraction(v) for v in y])
    bound = float((matrix.T * matrix).solve(matrix.T * target)[held]) * 0.9
    others = matrix[:, [k for k in range(3) if k != held]]
    target -= matrix[:, held] * sympy.Rational(bound)
    exact = (others.T * others).solve(others.T * target)
    result = fit("p0 + p1*x + p2*x^2", x, y, bounds={f"p{held}": (-abs(bound), abs(bound))})
    assert_allclose(values(result.params), np.insert(np.array(exact, float).ravel(), held, bound), 1e-7)
    assert result.rss == pytest.approx(float((target - others * exact).norm() ** 2), rel=1e-7)


def wave(a, theta, c):
    return a * np.sin(2 * X + theta) + c


def decay(a, k, c):
    return a * np.exp(-k * X) + c


@pytest.mark.parametrize(
    ("formula", "curve", "bounds", "held"),
    [
        ("a*sin(2*x + k) + c", wave, {"a": (0, 1.5)}, ("a",)),
        ("a*sin(2*x + k) + c", wave, {"k": (0, 0.5)}, ("k",)),
        ("a*sin(2*x + k) + c", wave, {"c": (1.5, 2)}, ("c",)),
        ("a*sin(2*x + k) + c", wave, {"a": (2.5, 3), "k": (1, 2), "c": (-1, 0)}, ("a", "k", "c")),
        ("a*(x - k)^2 + c", lambda a, k, c: a * (X - k) ** 2 + c, {"k": (1, 5)}, ("k",)),
        ("a*exp(-k*x) + c", decay, {"k": (1, INF)}, ("k",)),
        ("a*exp(-k*x) + c", decay, {"k": (0.1, 0.5)}, ("k",)),
        ("a*exp(-k*x) + c", decay, {"a": (0, 1.7)}, ("a",)),
        ("a*exp(-k*x) + c", decay, {"c": (0, 0.8), "k": (0, 5)}, ("c",)),
        ("a*exp(-k*x) + c", decay, {"c": (0, 0.8), "k": (0.7, 5)}, ("k", "c")),
    ],
)
def test_bounds_on_other_parameters_agree_with_least_squares(formula, curve, bounds, held):
    y = curve(2, 0.8, 1) + 0.05 * NOISE
    limits = np.array([bounds.get(name, (-INF, INF)) for name in "akc"]).T
    peer = least_squares(
        lambda p: curve(*p) - y, np.clip([2, 0.8, 1], *limits), "3-point", limits, "dogbox", 1e-15, 1e-15
    )
    result = fit(formula, X, y, bounds=bounds)
    assert_allclose(values(result.params), peer.x, 1e-6)
    assert result.at_bound == held
    assert_allclose(result.fitted, curve(*peer.x), atol=1e-5)


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [({"a": (None, 0)}, (-2, 0.8 - np.pi)), ({"theta": (6, 8)}, (2, 0.8 + 2 * np.pi))],
)
def test_a_bound_picks_among_equivalent_answers(bounds, expected):
    result = fit("a*sin(2*x + theta)", X, wave(2, 0.8, 0), bounds=bounds)
    assert (tuple(result.params.values()), result.at_bound) == (pytest.approx(expected), ())


def test_a_coefficient_out_of_reach_gives_the_nearest_curve():
    with pytest.warns(FitWarning) as caught:
        result = fit("a^2*x + c", X, 5 - X)
    assert "no real a" in str(caught[0].message)
    assert result.params == pytest.approx({"a": 0, "c": 5 - X.mean()}, abs=1e-6)


def test_equal_bounds_hold_a_parameter():
    peer = sm.OLS(NOISE - 2 * X, np.ones(40)).fit()
    result = fit("a + b*x", X, NOISE, bounds={"b": (2, 2)})
    assert (result.params, result.dof) == (pytest.approx({"a": peer.params[0], "b": 2}), 39)
    assert result.stderr == pytest.approx({"a": peer.bse[0], "b": 0})


def test_equality_constraints_agree_with_statsmodels():
    matrix = np.random.default_rng(0).normal(size=(40, 5))
    y, constraints = matrix.sum(1) / 5 + 0.1 * NOISE, ["p0 + p1 + p2 + p3 + p4 = 1", "2*p1 = p3 + 0.1"]
    peer = sm.GLM(y, matrix).fit_constrained(([[1, 1, 1, 1, 1], [0, 2, 0, -1, 0]], [1, 0.1]))
    result = fit(MIXTURE, table_of(matrix, y), constraints=constraints)
    assert (result.rank, result.dof, result.undetermined) == (3, 37, ())
    assert_allclose(values(result.params), peer.params, 1e-9)
    assert_allclose(result.covariance, peer.cov_params(), 1e-9)
    assert result.derive("p0 + p1 + p2 + p3 + p4").stderr == pytest.approx(0, abs=1e-15)


def best_fractions(matrix, y):
    """The best of the solutions on each face of the simplex."""
    candidates = []
    for face in (list(face) for size in range(1, 6) for face in combinations(range(5), size)):
        a, ones, p = matrix[:, face], np.ones((1, len(face))), np.zeros(5)
        p[face] = np.linalg.solve(np.block([[a.T @ a, ones.T], [ones, 0]]), [*a.T @ y, 1])[:-1]
        candidates += [p] if p.min() >= 0 else []
    return min(candidates, key=lambda p: np.sum((matrix @ p - y) ** 2))


def test_fractions_stay_positive_and_sum_to_one():
    rng, bounds = np.random.default_rng(0), {f"p{i}": (0, 1) for i in range(5)}
    for _ in range(60):
        matrix = rng.random((15, 5))
        y = matrix @ rng.normal(0.2, rng.choice([0.2, 3]), 5)
        result = fit(MIXTURE, table_of(matrix, y), bounds=bounds, constraints=["p0+p1+p2+p3+p4 = 1"])
        expected = best_fractions(matrix, y)
        assert values(result.params) == pytest.approx(expected, abs=1e-10)
        assert result.at_bound == tuple(
            f"p{i}" for i in range(5) if min(expected[i], 1 - expected[i]) < 1e-12
        )


@pytest.mark.parametrize(
    ("constraint", "bounds", "full", "start"),
    [
        ("a + b = 3", None, lambda a, k, m: (a, k, 3 - a, m), (2, 0.3, 3)),
        ("m = 10*k", None, lambda a, k, b: (a, k, b, 10 * k), (2, 0.3, 1)),
        ("k + m = 3.3", None, lambda a, k, b: (a, k, b, 3.3 - k), (2, 0.3, 1)),
        ("m = 3*b", None, lambda a, k, b: (a, k, b, 3 * b), (2, 0.3, 1)),
        ("a + b = 3", {"a": (2.05, 3), "b": (0, 3)}, lambda k, m: (2.05, k, 0.95, m), (0.3, 3)),
    ],
)
def test_constraints_in_a_nonlinear_model_agree_with_substitution(constraint, bounds, full, start):
    def curve(x, *free):
        a, k, b, m = full(*free)
        return a * np.exp(-k * x) + b * np.exp(-m * x)

    y = 2 * np.exp(-0.3 * X) + np.exp(-3 * X) + 0.003 * NOISE
    best, covariance = curve_fit(curve, X, y, start, xtol=1e-14, ftol=1e-14)
    result = fit("a*exp(-k*x) + b*exp(-m*x)", X, y, constraints=[constraint], bounds=bounds, start={"k": 0.3})
    assert_allclose(values(result.params), full(*best), 1e-6)
    if not bounds:
        assert result.stderr["k"] == pytest.approx(covariance[1, 1] ** 0.5, rel=1e-4)


def test_constraints_that_the_bounds_exclude_are_refused():
    with pytest.raises(FitError, match="contradict"):
        fit("a + b*x + c*x^2", X, NOISE, bounds=dict.fromkeys("abc", (0, 1)), constraints=["a + b + c = 4"])
