import warnings

import numpy as np
import pytest
from peers import least_squares
from scipy import optimize, stats

from symfit_lin import FitError, FitWarning, fit

X = np.linspace(0.2, 6, 20)
RUN = np.arange(20) % 2
NOISE = np.sin(1.7 * np.arange(20) ** 2 + 0.3)


def profiled(curve, y, start, lower=-np.inf, upper=np.inf, sigma=None):
    """Each parameter's 95 % limits, by SciPy's least_squares with that parameter held."""
    lower, upper = np.broadcast_to(lower, len(start)), np.broadcast_to(upper, len(start))

    def refit(start, held=None, value=None):
        free = [j for j in range(len(start)) if j != held]
        return least_squares(
            lambda p: (curve(*(p if held is None else np.insert(p, held, value))) - y) / (sigma or 1),
            np.array(start, float)[free],
            bounds=(lower[free], upper[free]),
            method="dogbox" if np.isfinite([lower, upper]).any() else "lm",
            xtol=1e-13,
            ftol=1e-13,
        )

    best, dof = refit(start), len(y) - len(start)
    allowed = stats.chi2.ppf(0.95, 1) if sigma else stats.f.ppf(0.95, 1, dof) * 2 * best.cost / dof
    steps = np.sqrt(allowed * np.diag(np.linalg.inv(best.jac.T @ best.jac)))

    def limit(i, side):
        def excess(value):
            return 2 * (refit(best.x, i, value).cost - best.cost) - allowed

        far = np.clip(best.x[i] + 1.7 * side * steps[i], lower[i], upper[i])
        if far in (lower[i], upper[i]) and excess(far) < 0:
            return far
        return optimize.brentq(excess, best.x[i], far, xtol=1e-9)

    return np.array([[limit(i, -1), limit(i, 1)] for i in range(len(start))])


def decay(a, k, c):
    return a * np.exp(-k * X) + c


CASES = {
    "nonlinear": ("a*exp(-k*x) + c", decay, (5, 0.8, 1), {}, {}),
    "absolute": ("a*exp(-k*x) + c", decay, (5, 0.8, 1), {"sigma": 0.3}, {"sigma": 0.3}),
    "phase": ("a*sin(2*x + theta)", lambda a, p: a * np.sin(2 * X + p), (0.5, 0.7), {}, {}),
    "phase near pi": ("a*sin(2*x + theta)", lambda a, p: a * np.sin(2 * X + p), (0.5, 3.0), {}, {}),
    "frequency": ("a*sin(w*x + theta)", lambda a, w, p: a * np.sin(w * X + p), (1, 2, 0.7), {}, {}),
    "vertex": ("a*(x - h)^2 + k", lambda a, h, k: a * (X - h) ** 2 + k, (0.2, 2, 1), {}, {}),
    "grouped linear": (
        "a[run]*x/(K + x)",
        lambda a, b, k: np.where(RUN, b, a) * X / (k + X),
        (5, 8, 1),
        {},
        {},
    ),
    "grouped nonlinear": (
        "a*exp(-k[run]*x)",
        lambda a, k, m: a * np.exp(-np.where(RUN, m, k) * X),
        (5, 0.4, 0.9),
        {},
        {},
    ),
    "grouped phase": (
        "a[run]*sin(2*x + p[run])",
        lambda a, b, p, q: np.where(RUN, b * np.sin(2 * X + q), a * np.sin(2 * X + p)),
        (1, 2, 0.3, -1),
        {},
        {},
    ),
    "near a bound": (
        "a*exp(-k*x) + c",
        decay,
        (5, 0.8, 1),
        {"bounds": {"c": (0.95, None)}},
        {"lower": [-np.inf, -np.inf, 0.95]},
    ),
    "at a bound": (
        "a + b*x",
        lambda a, b: a + b * X,
        (1, 2),
        {"bounds": {"b": (None, 2)}},
        {"upper": [np.inf, 2]},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_profile_intervals_agree_with_refits_by_scipy(case):
    formula, curve, truth, options, limits = CASES[case]
    y = curve(*truth) + 0.3 * NOISE + (0.1 * X if case == "at a bound" else 0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* stopped at its bound", FitWarning)
        result = fit(formula, {"x": X, "y": y, "run": RUN}, **options)
    found = np.array(list(result.confidence_intervals(method="profile").values()))
    assert found == pytest.approx(profiled(curve, y, truth, **limits), abs=1e-6)


def test_a_profile_keeps_to_the_constraints():
    y = decay(5, 0.8, 1) + 0.3 * NOISE
    a, k = profiled(lambda a, k: decay(a, k, 6 - a), y, (5, 0.8))
    found = fit("a*exp(-k*x) + c", X, y, constraints=["a + c = 6"]).confidence_intervals(method="profile")
    assert np.array(list(found.values())) == pytest.approx(np.array([a, k, 6 - a[::-1]]), abs=1e-6)


def test_a_side_on_which_the_data_set_no_limit_is_infinite():
    y = 10 * X / (20 + X) + 0.3 * NOISE
    line = np.sum((y - X * (X @ y) / (X @ X)) ** 2)
    result = fit("V*x/(K + x)", X, y, sigma=0.5)
    assert line / 0.25 - result.rss < stats.chi2.ppf(0.95, 1)
    lower, upper = result.confidence_intervals(method="profile")["K"]
    assert 0 < lower < result.params["K"]
    assert upper == np.inf


def test_rounding_far_out_is_not_taken_for_a_limit():
    # A straight line, which the model nears as a grows, fits within the 95 % limit.
    y = X + 0.002 * X**2 + 0.3 * NOISE
    result = fit("a*exp(k*x) + c", X, y, sigma=0.3)
    assert np.polyfit(X, y, 1, full=True)[1][0] / 0.09 - result.rss < stats.chi2.ppf(0.95, 1)
    intervals = result.confidence_intervals(method="profile")
    assert np.isinf(intervals["a"]).sum() == np.isinf(intervals["c"]).sum() == 1


def test_a_bounded_polynomial_in_unix_time_has_the_profile_of_a_free_one():
    u, y = np.arange(20.0), X**2 + NOISE
    shift = [np.polynomial.Polynomial([-1.7e9, 1]) ** k for k in range(4)]
    to_raw = np.array([np.pad(p.coef, (0, 3 - p.degree())) for p in shift]).T
    best, covariance = np.polyfit(u, y, 3, cov=True)
    half = stats.t.ppf(0.975, 16) * np.diag(to_raw @ covariance[::-1, ::-1] @ to_raw.T) ** 0.5
    result = fit("a + b*x + c*x^2 + d*x^3", 1.7e9 + u, y, bounds={"d": (-1, 1)})
    found = np.array(list(result.confidence_intervals(method="profile").values()))
    assert found == pytest.approx((to_raw @ best[::-1])[:, None] + np.outer(half, [-1, 1]), rel=1e-6)


def test_a_step_is_placed_between_its_neighbours():
    x = np.arange(20.0)
    with pytest.warns(FitWarning, match="places a step"):
        result = fit("a*heaviside(x - x0) + c", x, 1 + 3 * (x > 11.5) + 0.1 * NOISE)
    assert result.confidence_intervals(method="profile")["x0"] == pytest.approx((11, 12), abs=1e-6)


def test_undetermined_parameters_have_no_profile_limits():
    with pytest.warns(FitWarning):
        result = fit("a*b*x + c", X, 2 * X + 0.3 * NOISE)
    assert result.confidence_intervals(method="profile")["a"][1] == np.inf


def test_a_robust_fit_has_no_profile():
    with pytest.raises(FitError, match="wald"):
        fit("a + b*x", X, X + NOISE, loss="huber").confidence_intervals(method="profile")
