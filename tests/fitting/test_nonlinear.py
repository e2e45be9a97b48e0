"""Nonlinear parameters are found with no start, come in one form, and are doubted when they should be."""

import nist
import numpy as np
import pytest
from numpy import arange, exp, linspace, pi, sin

from symfit_lin import ConvergenceError, DataError, FitWarning, fit

NIST = """Bennett5 BoxBOD Chwirut1 Chwirut2 DanWood ENSO Eckerle4 Gauss1 Gauss2 Gauss3 Hahn1 Kirby2 Lanczos1
Lanczos2 Lanczos3 MGH09 MGH10 MGH17 Misra1a Misra1b Misra1c Misra1d Nelson Rat42 Rat43 Roszman1 Thurber"""
GAUSSIAN = "A*exp(-(x - mu)^2/(2*s^2)) + c"
UNEVEN = np.sort(np.random.default_rng(0).uniform(0, 20, 400))


def noise(n):
    return sin(1.7 * arange(n) ** 2 + 0.3)


def gaussian(x, height, mu, s):
    return height * exp(-((x - mu) ** 2) / (2 * s**2))


def values(result):
    return list(result.params.values())


@pytest.mark.parametrize("name", NIST.split())
def test_nist_sets_reach_the_certified_minimum_with_no_start(reference, name):
    certified = nist.nonlinear(reference, name)
    result = fit(certified.formula, certified.table)
    assert result.rss == pytest.approx(certified.rss, rel=1e-2 if name == "Lanczos1" else 1e-9, abs=0)


@pytest.mark.filterwarnings("ignore:The start leads to a poor minimum")
@pytest.mark.parametrize("name", NIST.split())
def test_nist_sets_have_eight_digits_from_both_starts(reference, name):
    certified = nist.nonlinear(reference, name)
    for start in certified.starts:
        result = fit(certified.formula, certified.table, start=start)
        assert nist.digits(result.params, certified.values) >= 8
        assert nist.digits(result.stderr, certified.errors) >= (2 if name == "Lanczos1" else 6)


EXACT = [
    (
        "a*sin(w*x + theta) + c",
        linspace(0, 20, 400),
        lambda x: 2.5 * sin(7.3 * x + 0.8) + 1,
        [2.5, 7.3, 0.8, 1],
    ),
    ("a*sin(w*x + theta) + c", UNEVEN, lambda x: 2.5 * sin(7.3 * x + 0.8) + 1, [2.5, 7.3, 0.8, 1]),
    ("a*sin(w*x + theta)", linspace(0, 10, 80), lambda x: -2 * sin(3 * x + 0.5), [2, 3, 0.5 - pi]),
    ("a*sin(w*x + theta) + c", linspace(0, 1, 30), lambda x: 2 * sin(2 * x + 0.5) + 1, [2, 2, 0.5, 1]),
    ("a*cos(w*x)", linspace(100, 110, 200), lambda x: 3 * np.cos(9.1 * x), [3, 9.1]),
    (GAUSSIAN, linspace(6400, 6700, 601), lambda x: gaussian(x, 40, 6563, 2.5) + 10, [40, 6563, 2.5, 10]),
    (GAUSSIAN, linspace(6400, 6700, 601), lambda x: gaussian(x, -4, 6563, 2.5) + 10, [-4, 6563, 2.5, 10]),
    ("a*exp(b*x) + c", linspace(0, 5000, 101), lambda x: 800 * exp(-0.0012 * x) + 50, [800, -0.0012, 50]),
    (
        "q*exp(-x/tau) + c",
        linspace(0, 2e-8, 50),
        lambda x: 1.6e-19 * exp(-x / 4e-9) + 2e-21,
        [1.6e-19, 4e-9, 2e-21],
    ),
    ("N0*exp(-lambda*x)", arange(10, dtype="f4"), lambda x: 100 * exp(-0.3 * x.astype(float)), [100, 0.3]),
    ("a*x^b", arange(8.0), lambda x: -2 * x**1.5, [-2, 1.5]),
    ("a*x^b + c", arange(1.0, 9), lambda x: 3 * x + 2, [3, 1, 2]),
    (
        "exp(-k*x)/(a + b*x)",
        linspace(0, 5, 30),
        lambda x: exp(-0.2 * x) / (0.01 + 0.03 * x),
        [0.2, 0.01, 0.03],
    ),
    ("R0 + R1/(1 + 1j*x*tau)", np.logspace(1, 6, 40), lambda x: 10 + 100 / (1 + 1e-3j * x), [10, 100, 1e-3]),
    (
        "a*exp(-k*x) + b*exp(-m*x)",
        linspace(0, 9, 50),
        lambda x: 5 * exp(-2 * x) + exp(-0.3 * x),
        [1, 0.3, 5, 2],
    ),
    (
        "a*sin(x + p) + b*sin(2*x + p)",
        linspace(0, 9, 50),
        lambda x: 3 * sin(2 * x + 1) - sin(x + 1),
        [1, 1 - pi, -3],
    ),
    (
        "c + a/(1 + exp((x - m)/s))",
        linspace(0, 9, 50),
        lambda x: 2 / (1 + exp((4 - x) / 0.5)),
        [2, -2, 4, 0.5],
    ),
]


@pytest.mark.parametrize(("formula", "x", "function", "truth"), EXACT, ids=[case[0] for case in EXACT])
def test_exact_data_give_back_their_parameters_in_the_usual_form(formula, x, function, truth):
    result = fit(formula, x, function(x))
    np.testing.assert_allclose(values(result), truth, rtol=1e-9)
    assert np.isfinite([*result.stderr.values(), *result.p_values.values(), result.r_squared]).all()
    assert result.dof == len(x) * (2 if "1j" in formula else 1) - len(truth)


def test_the_response_is_never_transformed():
    assert values(fit("a*exp(b*x)", arange(6.0), [1, 4, 6, 21, 52, 150])) == pytest.approx(
        [0.8632, 1.0312], abs=5e-6
    )


def test_a_keyword_can_be_fixed_by_its_name():
    result = fit("N0*exp(-lambda*x)", arange(10), 100 * exp(-0.3 * arange(10.0)), fixed={"lambda": 0.3})
    assert result.params == pytest.approx({"N0": 100})


def test_like_terms_are_found_one_by_one_and_put_in_order():
    x = linspace(400, 600, 500)
    truth = [(3, 430, 4), (8, 500, 6), (5, 512, 3), (2, 570, 2)]
    y = sum(gaussian(x, *peak) for peak in truth) + 0.01 * noise(500)
    result = fit("sum(A[k]*exp(-(x - m[k])^2/(2*s[k]^2)), k, 1, 4)", x, y)
    np.testing.assert_allclose(values(result), np.ravel(truth), rtol=5e-3)
    assert result.searched == tuple(f"{name}[{k}]" for k in range(1, 5) for name in "ms")


def test_a_signal_above_the_average_nyquist_rate_is_found_in_clusters():
    random = np.random.default_rng(3)
    t = np.concatenate([night + random.uniform(0, 1, 15) for night in random.uniform(0, 1000, 8)])
    assert fit("a*sin(w*t + p)", t, sin(23.4 * t) + 0.05 * noise(120)).params["w"] == pytest.approx(
        23.4, abs=1e-4
    )


def test_features_that_a_small_sample_misses_are_found():
    random = np.random.default_rng(4)
    x = linspace(0, 1000, 30_000)
    narrow = fit(GAUSSIAN, x, gaussian(x, 2, 612.3, 0.2) + random.normal(0, 0.2, x.size))
    weak = fit("a*sin(w*x + p)", x, 0.1 * sin(31 * x) + random.normal(0, 1, x.size))
    assert narrow.params["mu"] == pytest.approx(612.3, abs=0.05)
    assert weak.params["w"] == pytest.approx(31, abs=2e-3)


@pytest.mark.parametrize(("unit_x", "unit_y"), [(1e12, 1e-12), (1e-12, 1e12), (1e12, 1e12)])
def test_units_and_row_order_change_nothing_else(unit_x, unit_y):
    x = linspace(0, 10, 150)
    y = 3 * exp(-x / 4) * sin(5 * x + 1) + gaussian(x, 1, 6, 0.7) + 0.05 * noise(150)
    formula, order = "a*exp(-x/tau)*sin(w*x + p) + A*exp(-(x - mu)^2/(2*s^2))", np.argsort(noise(150))
    units = np.array([unit_y, unit_x, 1 / unit_x, 1, unit_y, unit_x, unit_x])
    plain, scaled = fit(formula, x, y), fit(formula, x[order] * unit_x, y[order] * unit_y)
    np.testing.assert_allclose(values(plain), [3, 4, 5, 1, 1, 6, 0.7], rtol=0.03)
    np.testing.assert_allclose(values(scaled) / units, values(plain), rtol=1e-9)
    np.testing.assert_allclose(list(scaled.stderr.values()) / units, list(plain.stderr.values()), rtol=1e-8)
    assert fit(formula, x, y).params == plain.params


@pytest.mark.parametrize(
    ("options", "w"), [({}, 1), ({"start": {"w": 7.3}}, 1 + 2 * pi), ({"bounds": {"w": (4, 6)}}, 2 * pi - 1)]
)
def test_a_start_or_bounds_pick_an_alias(options, w):
    assert fit("a*sin(w*x + p)", arange(50.0), sin(arange(50.0) + 1), **options).params["w"] == pytest.approx(
        w
    )


def test_a_start_on_a_lesser_peak_is_kept_and_the_better_one_named():
    x = linspace(0, 10, 200)
    with pytest.warns(FitWarning, match="local minimum.*mu = 3.0"):
        result = fit(GAUSSIAN, x, gaussian(x, 3, 3.001, 0.2) + gaussian(x, 1.5, 7, 0.2), start={"mu": 7})
    assert result.params["mu"] == pytest.approx(7, abs=1e-3)


def test_a_start_that_leads_nowhere_gives_way_with_a_warning():
    t = linspace(0, 9, 200)
    with pytest.warns(FitWarning, match="poor minimum"):
        assert fit("a*sin(w*t + p)", t, sin(4 * pi * t), start={"w": 11}).params["w"] == pytest.approx(4 * pi)


def test_a_bound_on_the_amplitude_picks_the_peak_over_a_deeper_dip():
    x = linspace(0, 10, 200)
    result = fit(
        "A*exp(-(x - mu)^2/0.08)", x, gaussian(x, 1, 3, 0.2) - gaussian(x, 5, 7, 0.2), bounds={"A": (0, None)}
    )
    assert result.params == pytest.approx({"A": 1, "mu": 3})


def test_an_alias_that_fits_about_as_well_is_named():
    t = np.concatenate([linspace(0, 3, 20), linspace(0, 3.3, 20) + 1000])
    with pytest.warns(FitWarning, match=r"Another minimum.*w = [45]\.[09]"):
        fit("a*sin(w*t + p)", t, sin(5 * t) + 0.2 * noise(40))


def test_a_parameter_that_runs_off_is_named():
    x = arange(1.0, 9)
    with pytest.warns(FitWarning, match="K ran off towards infinity"):
        result = fit("V*x/(K + x)", x, x + 0.01 * x**2, bounds={"K": (0, None)})
    assert result.params["V"] / result.params["K"] == pytest.approx(x @ (x + 0.01 * x**2) / (x @ x), rel=1e-4)


def test_a_limit_of_the_model_is_no_silent_answer():
    x = linspace(0, 3, 50)
    with pytest.warns(FitWarning, match="no proper minimum|ran off"):
        fit("a*sin(w*x + p) + c", x, x**2)


def test_a_step_is_placed_between_its_rows_with_no_error_claimed():
    x = arange(20.0)
    with pytest.warns(FitWarning, match="x0 places a step.*from 11 to 12"):
        result = fit("a*heaviside(x - x0) + c", x, 1 + 3.0 * (x > 11.5))
    assert result.params == pytest.approx({"a": 3, "x0": 11.5, "c": 1})
    assert result.stderr["x0"] == np.inf


def test_a_kink_is_found_and_its_errors_doubted():
    x = linspace(1, 9, 30)
    with pytest.warns(FitWarning, match="kink"):
        assert fit("a*max(0, x - x0)", x, 2 * np.maximum(0, x - 4.1)).params == pytest.approx(
            {"a": 2, "x0": 4.1}
        )


def test_a_model_that_is_nowhere_finite_is_a_convergence_error():
    with pytest.raises(ConvergenceError, match="No value of k"):
        fit("a*log(k*x + k*x^3) + k", linspace(-1, 1, 10), np.ones(10))


def test_trials_outside_the_domain_never_win_by_dropping_rows():
    x = linspace(1, 9, 30)
    result = fit("a*sqrt(x - x0)", x, 2 * np.sqrt(x - 0.5) + 0.01 * noise(30))
    assert (result.n, result.params["x0"]) == (30, pytest.approx(0.5, abs=0.01))


def test_a_user_function_may_hold_nonlinear_parameters():
    x = linspace(400, 600, 200)
    result = fit("peak(x, 1, mu, s)*A", x, gaussian(x, 4, 520, 7), functions={"peak": gaussian})
    assert [result.params["A"], result.params["mu"], abs(result.params["s"])] == pytest.approx([4, 520, 7])


DOSE_TIMES = np.array([0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 24])
BATEMAN = "320*ka/(V*(ka - ke))*(exp(-ke*t) - exp(-ka*t))"


def bateman(t, ka, volume, ke):
    return 320 * ka / (volume * (ka - ke)) * (exp(-ke * t) - exp(-ka * t))


def test_rates_that_can_be_swapped_are_named_and_a_bound_on_any_parameter_picks():
    y = bateman(DOSE_TIMES, 1.5, 32, 0.09)
    with pytest.warns(FitWarning, match="Another minimum.*ka = 1.5 and ke = 0.09"):
        fit(BATEMAN, DOSE_TIMES, y)
    assert values(fit(BATEMAN, DOSE_TIMES, y, bounds={"V": (10, 100)})) == pytest.approx([1.5, 32, 0.09])


def test_groups_find_out_which_of_two_like_terms_they_share():
    x, group = np.tile(linspace(0, 10, 80), 2), np.repeat([0, 1], 80)
    y = gaussian(x, 1, 5, 0.3) + gaussian(x, 2, np.array([1, 8])[group], 0.3)
    formula = "a[g]*exp(-(x - m)^2/(2*s^2)) + b[g]*exp(-(x - n[g])^2/(2*s^2))"
    assert values(fit(formula, {"x": x, "g": group}, y)) == pytest.approx([1, 1, 5, 0.3, 2, 2, 1, 8])


def test_a_wave_in_pure_noise_has_rivals():
    with pytest.warns(FitWarning, match="Another minimum"):
        fit("a*sin(w*x + p)", linspace(0, 10, 80), np.random.default_rng(1).normal(size=80))


@pytest.mark.filterwarnings("ignore:The RSS stopped falling", "ignore:The data")
def test_a_wave_at_the_nyquist_frequency_is_doubted():
    t = arange(40.0)
    with pytest.warns(FitWarning, match="Nyquist"):
        fit("a*sin(w*t + p)", t, 2 * sin(pi * t + 1) + 0.02 * np.random.default_rng(1).normal(size=40))


@pytest.mark.parametrize(
    ("formula", "slope", "bounds"),
    [("a*exp(-x/u)", 1, {"u": (1, None)}), ("x/u + c", -1, {"u": (0, None)}), ("m*(x - u)", 0, None)],
)
def test_a_parameter_that_runs_off_is_reported_far_out_and_not_at_a_bound(formula, slope, bounds):
    x = linspace(0, 10, 50)
    with pytest.warns(FitWarning) as caught:
        result = fit(formula, x, 3 + slope * x, bounds=bounds)
    assert "u ran off towards infinity" in " ".join(str(warning.message) for warning in caught)
    assert result.at_bound == ()
    np.testing.assert_allclose(result.model.evaluate(x, result.params), 3 + slope * 5, rtol=1e-3)


def test_a_huge_but_determined_parameter_has_not_run_off():
    x = linspace(0.1, 10, 80)
    result = fit("a*x^h/(K + x^h)", x * 1e6, 2 * x**3 / (40 + x**3) + 0.05 * noise(80))
    assert result.params["h"] == pytest.approx(3, abs=0.1)


def test_a_bound_on_one_group_picks_the_phase_that_all_share():
    x, group = np.tile(linspace(0, 10, 40), 2), np.repeat(["u", "v"], 40)
    y = np.where(group == "u", -2.5, 1) * np.cos(2 * x - 1)
    result = fit("a[g]*cos(w*x - p)", {"x": x, "g": group}, y, bounds={"a[u]": (-3, -2)})
    assert values(result) == pytest.approx([-2.5, 1, 2, 1])


def test_a_complex_user_function_beside_a_real_response_is_refused_before_the_search():
    x = linspace(0, 1, 20)
    with pytest.raises(DataError, match="returns complex values"):
        fit("a*twist(k)^2 + c*x", x, x + 1, functions={"twist": lambda u: np.exp(1j * u)})
