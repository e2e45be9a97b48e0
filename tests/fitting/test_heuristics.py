"""A case for each heuristic of the search, which is missed if that heuristic is taken out.

The data are synthetic. Exchanges, the edges of domains and larger samples have their cases in other files.
"""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import wrightomega

from symfit_lin import fit

pytestmark = pytest.mark.filterwarnings("ignore::symfit_lin.FitWarning")


@pytest.mark.parametrize("seed", [1, 3, 7])
def test_fringes_a_wave_with_no_phase_far_from_the_origin(seed):
    random = np.random.default_rng(seed)
    t = np.sort(random.uniform(0, 20, 80)) + 1000
    exact = 2 * np.sin(random.uniform(1, 4) * t)
    noise = random.normal(0, 0.1, 80)
    assert fit("a*sin(w*t)", t, exact + noise).rss <= noise @ noise


@pytest.mark.parametrize("seed", [12, 18, 19, 35])
def test_differential_evolution_the_period_and_phase_of_a_square_wave(seed):
    random, t = np.random.default_rng(seed), np.linspace(0, 20, 300)
    exact = 2 * np.sign(np.sin(random.uniform(1, 4) * t + 1))
    noise = random.normal(0, 0.1, 300)
    assert fit("a*sign(sin(w*t + p)) + c", t, exact + noise).rss <= noise @ noise


@pytest.mark.parametrize("seed", range(6))
def test_steps_in_logarithms_the_saturation_current_of_a_solar_cell(seed):
    random = np.random.default_rng(seed)
    thermal, series, saturation, light = 0.04, 2.6, 10 ** random.uniform(-12, -10), 0.02
    v = np.linspace(0, 1.05 * thermal * np.log(light / saturation), 60)
    exponent = np.log(saturation * series / thermal) + (v + series * (light + saturation)) / thermal
    exact = thermal / series * wrightomega(exponent) - light - saturation
    noise = random.normal(0, 5e-5, 60)
    formula = "(nVt/Rs)*lambertw(I0*Rs/nVt*exp((V + Rs*(IL + I0))/nVt)) - IL - I0"
    assert fit(formula, {"V": v, "y": exact + noise}).rss <= noise @ noise


def test_anderson_mixing_the_last_digits_when_residuals_are_large():
    """Dennis and Schnabel's example, on which Gauss-Newton steps overshoot by more each time."""
    t, y = np.array([1.0, 2, 3]), np.array([2.0, 4, -8])
    root = brentq(lambda k: np.sum((np.exp(k * t) - y) * t * np.exp(k * t)), -2, 0, xtol=1e-15)
    assert fit("exp(k*t)", t, y).params["k"] == pytest.approx(root, rel=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_without_negatives_a_transit_is_a_dip_and_no_inverted_plateau(seed):
    random, t = np.random.default_rng(seed), np.linspace(0, 1.5, 300)
    middle = random.uniform(0.4, 1.1)
    y = 100 * (1 - 0.02 * np.clip((0.15 - np.abs(t - middle)) / 0.05, 0, 1)) + random.normal(0, 0.1, 300)
    result = fit("F*(1 - depth*max(0, min(1, (T/2 - abs(t - m))/tau)))", t, y)
    assert result.params == pytest.approx(
        {"F": 100, "depth": 0.02, "T": 0.3, "m": middle, "tau": 0.05}, rel=0.2
    )


@pytest.mark.parametrize("seed", range(2, 6))
def test_the_rounding_penalty_a_power_that_tends_to_an_exponential(seed):
    x = np.linspace(0, 3, 15)
    y = 2 * np.exp(0.9 * x + 0.01 * x**2) + np.random.default_rng(seed).normal(0, 0.1, 15)
    result = fit("a*(1 + k*x/c)^c", x, y)
    a, k, c = result.params.values()
    assert np.sum((y - a * np.exp(c * np.log1p(k * x / c))) ** 2) == pytest.approx(result.rss, rel=1e-5)
    assert seed == 3 or result.warnings == ()
