"""Poles, edges, kinks, run-offs and uneven scatter are named only where they are. The data are synthetic."""

import re

import numpy as np
import pytest
from scipy.special import erfcx

from symfit_lin import FitWarning, fit, fit_chunks, fit_many

X = np.linspace(0.5, 10, 40)
NOISE = 0.01 * np.random.default_rng(0).normal(size=40)


@pytest.mark.parametrize(
    ("formula", "y", "place"),
    [
        ("a/(x - b)", 2 / (X - 4.1), 4.1),
        ("a/(x - b)^2", 2 / (X - 4.1) ** 2, 4.1),
        ("a*tan(k*x)", 2 * np.tan(0.198 * X), np.pi / 0.396),
        ("a/(x^2 + b*x + c)", 0.05 / ((X - 4.2) * (X - 4.35)), 4.2),  # both zeros lie between two rows
    ],
)
def test_a_pole_among_the_data_is_named_with_its_place(formula, y, place):
    with pytest.warns(FitWarning, match="pole among the data"):
        result = fit(formula, X, y + NOISE / 10)
    assert float(re.search(r"at x = ([\d.]+)", result.warnings[-1])[1]) == pytest.approx(place, rel=0.01)


def test_a_pole_is_named_in_a_group_in_a_stream_and_among_many_curves():
    with_pole, without = 2 / (X - 4.1) + NOISE, 2 / (X + 1) + NOISE
    table = {"x": np.tile(X, 2), "run": np.repeat(["A", "B"], 40), "y": np.r_[without, with_pole]}
    with pytest.warns(FitWarning, match="pole among the data, at x = 4.* and run = B"):
        fit("a/(x - b[run])", table)
    with pytest.warns(FitWarning, match="pole among the data"):
        fit_chunks("a/(x - b)", [(X[:9], with_pole[:9]), (X[9:], with_pole[9:])])
    with pytest.warns(FitWarning):
        many = fit_many("a/(x - b)", X, [without, with_pole, without])
    assert list(many.messages) == [1]


@pytest.mark.parametrize(
    ("formula", "y"),
    [
        ("a/(x - b)", 2 / (X + 1)),
        ("a*sin(x - m)/(x - m)", 2 * np.sin(X - 4.1) / (X - 4.1)),
        ("a/(1 + (g/(x - m))^2)", 2 / (1 + (0.7 / (X - 4.1)) ** 2)),
        ("where(x < m, c - a*(x - m)^2, c)", np.where(X < 6, 9 - 0.2 * (X - 6) ** 2, 9)),
        ("a*abs(x - m)^1.8", 0.3 * np.abs(X - 4.1) ** 1.8),
        ("a*sqrt(max(m - x, 0))", 2 * np.sqrt(12 - X)),
    ],
)
def test_what_is_harmless_or_outside_the_data_gets_no_warning(formula, y):
    assert fit(formula, X, y + NOISE).warnings == ()


def test_a_fit_against_the_edge_of_its_domain_slides_along_it_and_says_so():
    y = 2 * np.sqrt(np.maximum(X - 1.5, 0)) ** 1.4 + NOISE
    with pytest.warns(FitWarning, match="edge of its domain among the data, at x = 0.5"):
        result = fit("a*(x - m)^n", X, y)
    assert result.rss == pytest.approx(fit("a*(x - 0.5)^n", X, y).rss, rel=1e-4)


def test_an_overflow_that_stops_the_fit_is_named():
    t = np.geomspace(1e-7, 1, 40)
    with pytest.warns(FitWarning, match=r"exp\(t/tau\) is about to overflow.*erfcx"):
        fit("A*exp(t/tau)*erfc(sqrt(t/tau))", t, 3 * erfcx(np.sqrt(t / 1e-4)) + NOISE)
    assert fit("A*erfcx(sqrt(t/tau))", t, 3 * erfcx(np.sqrt(t / 1e-4))).params["tau"] == pytest.approx(1e-4)


def test_terms_that_merge_are_reported_where_they_are_still_small():
    y = (2 - 0.5 * X) * np.cos(0.1 * X) * np.exp(-0.3 * X) + NOISE / 10
    with pytest.warns(FitWarning, match="[ab].* ran off towards (minus )?infinity"):
        result = fit("a*exp(-k*x) + b*exp(-m*x)", X, y)
    limit = fit("(a + b*x)*exp(-k*x)", X, y)
    assert limit.rss <= result.rss <= limit.rss * (1 + 1e-4)
    assert abs(result.params["a"]) < 1e4


def test_the_group_that_runs_off_is_named_and_the_others_keep_their_values():
    curves = [5 * X / (2 + X) + NOISE, 0.3 * X + 0.002 * X**2 + NOISE]
    table = {"x": np.tile(X, 2), "run": np.repeat(["A", "B"], 40), "y": np.concatenate(curves)}
    with pytest.warns(FitWarning, match=r"^V\[B\] and K\[B\] ran off towards infinity"):
        result = fit("V[run]*x/(K[run] + x)", table, bounds={"K": (0, None)})
    assert result.params["K[A]"] == pytest.approx(fit("V*x/(K + x)", X, curves[0]).params["K"], rel=1e-3)
    assert result.params["K[B]"] < 1e7


@pytest.mark.parametrize("function", ["floor", "round"])
def test_a_whole_number_is_found(function):
    x = np.linspace(0.05, 6, 200)
    y = 2 * np.sin(7 * x / 2) ** 2 / np.sin(x / 2) ** 2 + np.tile(NOISE, 5)
    with pytest.warns(FitWarning, match="N places a step"):
        result = fit(f"a*sin({function}(N)*x/2)^2/sin(x/2)^2", x, y)
    assert getattr(np, function)(result.params["N"]) == 7


@pytest.mark.filterwarnings("ignore::symfit_lin.FitWarning")
def test_frequency_modulation_is_found_or_warned_of():
    t = np.linspace(0, 10, 300)
    y = 2 * np.sin(25 * t + 6 * np.sin(1.7 * t + 0.5) + 1) + np.random.default_rng(0).normal(0, 0.1, 300)
    result = fit("a*sin(w*t + m*sin(W*t + q) + p)", t, y)
    assert (result.rss < 4) != any("One wave modulates another" in text for text in result.warnings)


@pytest.mark.parametrize("seed", range(5))
def test_scatter_that_follows_the_curve_is_noted_with_a_remedy_that_works(seed):
    x, noise = np.geomspace(1e-3, 1e3, 40), np.random.default_rng(seed).normal(size=40)
    y = 2 * x**0.7 * (1 + 0.1 * noise)
    assert re.search(
        r'Note: The scatter grows .*with the curve.*noise="relative"', str(fit("a*x^b", x, y)), re.S
    )
    assert "Note" not in str(fit("a*x^b", x, y, noise="relative"))
    assert "Note" not in str(fit("log(y) = log(a*x^b)", x, y))
    assert "Note" not in str(fit("a*x^b", x, 2 * x**0.7 + 0.1 * noise))


def test_scatter_that_follows_the_variable_is_noted():
    x = np.linspace(0.1, 10, 200)
    y = np.sin(3 * x) + 0.01 * x * np.random.default_rng(0).normal(size=200)
    assert re.search(r"The scatter grows [\d.]+-fold with x", str(fit("a*sin(w*x)", x, y)))


def test_a_profile_is_advised_only_where_it_can_be_had():
    y, bounds = 2 * np.exp(-X / 3) + NOISE, {"k": (0.5, 1)}
    with pytest.warns(FitWarning, match="bound"):
        plain, robust, streamed, many = (
            fit("a*exp(-k*x)", X, y, bounds=bounds),
            fit("a*exp(-k*x)", X, y, bounds=bounds, loss="huber"),
            fit_chunks("a*exp(-k*x)", [(X, y)], bounds=bounds),
            fit_many("a*exp(-k*x)", X, [y, y], bounds=bounds),
        )
    assert "profile" in plain.warnings[0]
    assert plain.confidence_intervals(method="profile")["k"][0] == 0.5
    assert "profile" not in robust.warnings[0] + streamed.warnings[0] + many.messages[0][0]


def test_a_robust_fit_is_warned_of_a_rival_too():
    y = [1.03, 0.913, 0.769, 0.613, 0.575, 0.585, 0.505, 0.518, 0.355, 0.492, 0.456, 0.294, 0.319, 0.286]
    with pytest.warns(FitWarning, match="Another minimum"):
        result = fit("A*exp(-(x/tau)^b) + c", np.linspace(0, 5, 14), y, loss="huber")
    assert any(own.params["b"] > 0 for own in (result, *result.alternatives))


def test_many_curves_are_warned_of_a_gap_in_the_domain_between_two_rows():
    y = [-0.0319, 0.246, 0.582, 0.868, 1.01, 0.986, 0.966, 0.96, 1.02, 1.06, 1.01, 0.947]
    with pytest.warns(FitWarning):
        many = fit_many("F*((P + x + K) - sqrt((P + x + K)^2 - 4*P*x))/(2*P)", np.linspace(0, 10, 12), [y, y])
    assert many.params["K"][1] < 0
    assert "edge of its domain" in many.messages[1][0]


@pytest.mark.parametrize("seed", range(10))
def test_one_outlier_is_no_trend_in_the_scatter(seed):
    x = np.linspace(0, 10, 12)
    y = 2 * x + np.random.default_rng(seed).normal(0, 0.2, 12) + 8 * (np.arange(12) == 3)
    assert "scatter grows" not in str(fit("a + b*x", x, y)).replace("shrinks", "grows")


def test_a_pole_is_named_in_the_last_of_very_many_groups():
    x, group = np.tile(np.arange(1.0, 13), 260), np.arange(260).repeat(12)
    y = 3 / (x - np.where(group == 259, 6.5, -2.0)) + np.random.default_rng(0).normal(0, 0.002, x.size)
    with pytest.warns(FitWarning, match=r"pole among the data, at x = 6\.\d+ and g = 259"):
        fit("a/(x - b[g])", {"x": x, "g": group, "y": y})


def test_a_search_that_finds_nothing_in_a_sample_says_so():
    x = np.linspace(0, 1000, 130_000)
    with pytest.warns(FitWarning) as caught:
        fit("a*exp(-(x - m)^2) + c", x, np.random.default_rng(0).normal(size=x.size))
    assert any("Only a sample" in str(warning.message) for warning in caught)
