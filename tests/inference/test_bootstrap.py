import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers import values
from scipy import stats

from symfit_lin import DataError, FitError, FitResult, FitWarning, fit

X = np.linspace(0.0, 10.0, 30)
NOISE = np.random.default_rng(0).normal(size=30)


def bootstrap(result, **options):
    return result.confidence_intervals(method="bootstrap", **options)


@pytest.mark.parametrize(
    "options", [{}, {"sigma": 1 + X}, {"y_covariance": 0.5 ** np.abs(np.subtract.outer(X, X))}]
)
def test_for_a_line_it_is_the_exact_interval(options):
    result = fit("a + b*x", X, 1 + 2 * X + NOISE, **options)
    errors = (values(bootstrap(result, resamples=20_000)) - values(result.confidence_intervals())).T
    assert_allclose(errors / values(result.stderr), 0, atol=0.06)


def test_a_mean_count_gets_the_quantiles_of_its_distribution():
    result = fit("c", X, np.arange(30) < 12, noise="poisson")
    assert_allclose(
        bootstrap(result, resamples=20_000)["c"], np.divide(stats.poisson.interval(0.95, 12), 30), 1e-6
    )


def test_it_is_seeded():
    result = fit("a*exp(-k*x)", X, 5 * np.exp(-X / 3) + 0.2 * NOISE)
    assert bootstrap(result) == bootstrap(result) == bootstrap(FitResult.from_json(result.to_json()))
    assert bootstrap(result, seed=1) != bootstrap(result)


def test_it_keeps_to_bounds_and_to_the_turn_of_a_phase():
    with pytest.warns(FitWarning, match="bound"):
        bounded = fit("a + b*x", X, 1 - 0.01 * X + 0.2 * NOISE, bounds={"b": (0, None)})
    assert bootstrap(bounded)["b"][0] == 0 < bootstrap(bounded)["b"][1]
    wave = fit("a*sin(x + p)", X, np.sin(X + 3.13) + 0.2 * NOISE)
    assert_allclose(bootstrap(wave)["p"], wave.confidence_intervals()["p"], 0.01)


def test_an_undetermined_parameter_has_no_limits():
    with pytest.warns(FitWarning, match="cannot separate"):
        result = fit("a + b + c*x", X, X + NOISE)
    limits = bootstrap(result)
    assert limits["a"] == (-np.inf, np.inf)
    assert_allclose(limits["c"], result.confidence_intervals()["c"], 0.03)


def test_what_it_cannot_do_is_refused():
    result = fit("a + b*x", X, X + NOISE)
    for options in ({"resamples": 3}, {"seed": -1}):
        with pytest.raises(FitError, match=next(iter(options))):
            bootstrap(result, **options)
    with pytest.raises(DataError, match="needs the data"):
        bootstrap(FitResult.from_json(result.to_json(data=False)))


def test_a_step_moves_with_the_resamples():
    t = np.arange(100.0)
    with pytest.warns(FitWarning, match="places a step"):
        result = fit("a + b*(t > t0)", t, (t >= 40) + np.random.default_rng(0).normal(0, 0.7, 100))
    lower, upper = bootstrap(result, resamples=40)["t0"]
    assert 20 < lower < result.params["t0"] - 1 < result.params["t0"] + 1 < upper < 60


def test_an_interval_that_collapses_on_an_edge_is_warned_of():
    with pytest.warns(FitWarning, match="reaches zero"):
        result = fit("c", X, 0 * X, noise="poisson")
    with pytest.warns(FitWarning, match="hardly move c"):
        bootstrap(result, resamples=20)
