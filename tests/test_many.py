"""fit_many gives the answers of fit, curve by curve."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

from symfit_lin import DataError, FitWarning, fit, fit_many
from symfit_lin.pipeline import slabs

T = np.linspace(0, 5, 48)
DECAY = "a*exp(-k*t) + c"


@pytest.fixture(autouse=True, params=["numpy", "compiled"])
def path(request, monkeypatch):
    """Each test runs both ways, though its curves are too few to pay for a kernel."""
    monkeypatch.setattr(slabs, "_FEWEST_COMPILED_VALUES", 0 if request.param == "compiled" else np.inf)


@pytest.fixture
def no_audit(monkeypatch):
    """The batch must be right without the refits of its worst curves."""
    monkeypatch.setattr(slabs.SlabFitter, "_audit", lambda *_, **__: None)


@pytest.fixture
def no_fit_of_its_own(monkeypatch):
    monkeypatch.setattr(
        slabs.SlabFitter, "_alone", lambda _, curve: pytest.fail(f"curve {curve} left the batch")
    )


def cube(function, low, high, shape, noise=0.03):
    random = np.random.default_rng(0)
    truth = random.uniform(low, high, (*shape, len(low)))
    y = function(T, *np.moveaxis(truth, -1, 0)[..., None])
    return y + random.normal(0, noise, y.shape)


def decays(*shape):
    return cube(lambda t, a, k, c: a * np.exp(-k * t) + c, (2, 0.3, 0), (8, 4, 2), shape)


def assert_same(many, index, single):
    for name, value in single.params.items():
        assert many.params[name][index] == pytest.approx(value, abs=1e-5 * single.stderr[name])
        assert many.stderr[name][index] == pytest.approx(single.stderr[name], rel=1e-6)
    assert many.rss[index] == pytest.approx(single.rss, rel=1e-9)
    assert (many.n[index], many.dof[index], many.success[index]) == (single.n, single.dof, True)


@pytest.mark.parametrize(
    ("formula", "function", "low", "high"),
    [
        ("a + b*t + c*t^2", lambda t, a, b, c: a + b * t + c * t**2, (1, 1, 1), (2, 2, 2)),
        ("a*(t - h)^2 + k", lambda t, a, h, k: a * (t - h) ** 2 + k, (1, 1, 1), (2, 4, 2)),
        (DECAY, lambda t, a, k, c: a * np.exp(-k * t) + c, (2, 0.3, 0), (8, 4, 2)),
        (
            "a*exp(-(t - m)^2/s^2)",
            lambda t, a, m, s: a * np.exp(-((t - m) ** 2) / s**2),
            (1, 0.5, 0.2),
            (3, 4.5, 1),
        ),
        ("a*sin(w*t + p)", lambda t, a, w, p: a * np.sin(w * t + p), (1, 1, -3), (2, 25, 3)),
        ("a/(1 + 1j*t*s)", lambda t, a, s: a / (1 + 1j * t * s), (1, 0.2), (2, 3)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_pixel_of_a_cube_gets_the_answer_of_fit(formula, function, low, high):
    y = cube(function, low, high, (3, 4))
    many = fit_many(formula, T, y)
    assert many.success.shape == (3, 4)
    for index in np.ndindex(3, 4):
        assert_same(many, index, fit(formula, T, y[index]))


@pytest.mark.filterwarnings("ignore:Dropped")
def test_each_curve_has_its_own_variable_missing_values_and_errors():
    y, random = decays(8), np.random.default_rng(1)
    t, sigma = T + random.uniform(0, 0.01, y.shape), random.uniform(0.02, 0.06, y.shape)
    y[random.random(y.shape) < 0.1] = t[2, 7] = np.nan
    with pytest.warns(FitWarning, match="Dropped"):
        many = fit_many(DECAY, t[:, ::-1], y[:, ::-1], sigma=sigma[:, ::-1], where="t < 4.5")
    for i in range(8):
        assert_same(many, i, fit(DECAY, t[i], y[i], sigma=sigma[i], where="t < 4.5"))


def test_a_curve_that_fails_is_flagged_and_the_rest_go_on():
    y, sigma = decays(6), np.full((6, 48), 0.03)
    y[1], y[3], sigma[4, 9] = np.nan, 0.0, 0.0
    with pytest.warns(FitWarning) as caught:
        many = fit_many(DECAY, T, y, sigma=sigma)
    assert "3 of 6 curves failed" in str(caught[-1].message)
    assert many.success.tolist() == [True, False, True, False, False, True]
    assert "sigma is zero at row 10" in many.messages[4][0]
    assert np.isnan(many.params["k"][[1, 4]]).all()
    assert_same(many, 5, fit(DECAY, T, y[5], sigma=0.03))


def test_groups_of_any_length_come_in_sorted_order():
    y = decays(4)
    frame = pd.concat(
        pd.DataFrame({"run": run, "t": T, "y": y[i]})[: 48 - 9 * i] for i, run in enumerate("dbca")
    )
    frame = frame.sample(frac=1, random_state=0)
    many = fit_many(DECAY, frame, by="run", where="run != 'c'")
    assert many.groups == ("a", "b", "d")
    assert list(many.to_frame().index) == ["a", "b", "d"]
    for i, run in enumerate(many.groups):
        assert_same(many, i, fit(DECAY, frame[frame.run == run]))


@pytest.mark.filterwarnings("ignore:.*at its bound")
def test_bounds_and_starts_apply_to_every_curve():
    y, options = decays(6), {"bounds": {"c": (1, None)}, "start": {"k": 1}}
    many = fit_many(DECAY, T, y, **options)
    assert many.params["c"].min() == 1
    for i in range(6):
        assert_same(many, i, fit(DECAY, T, y[i], **options))


def test_curves_along_the_wrong_axis_are_refused():
    with pytest.raises(DataError, match="last axis"):
        fit_many(DECAY, T, decays(5).T)


def test_one_curve_on_dask_is_fitted_like_one_in_memory():
    import dask.array

    assert fit_many("a*t", T, dask.array.from_array(3 * T, chunks=10)).params["a"] == pytest.approx(3)


def test_the_report_gives_the_origin_of_dates_and_the_convention():
    days = np.arange(6)
    table = {"t": np.datetime64("2020-01-01") + days, "y": 2.0 * days, "run": list("ABABAB")}
    text = str(fit_many("a + b*t", table, by="run", sigma=0.1, time_unit="d"))
    assert text.splitlines()[2].split() == ["curve", "a", "b", "n", "χ²"]
    assert "take sigma as absolute" in text
    assert "Time: t counts from 2020-01-01, in units of 1 d." in text


def test_curves_that_the_model_does_not_quite_fit_get_the_answers_of_fit():
    y = decays(12) + 2 * np.exp(-9 * T)
    many = fit_many("a*exp(-k*t)", T, y)
    for i in range(12):
        assert_same(many, i, fit("a*exp(-k*t)", T, y[i]))


@pytest.mark.usefixtures("no_fit_of_its_own")
@pytest.mark.filterwarnings("ignore::symfit_lin.FitWarning")
@pytest.mark.parametrize(
    ("noise", "ripple", "lower"),
    [(0.5, 0, -np.inf), (0.05, 0, 1), (0.01, 0.2, -np.inf)],
    ids=["weak", "bounded", "patterned"],
)
def test_hard_curves_stay_in_the_batch_and_end_as_low_as_scipy_from_the_truth(noise, ripple, lower):
    random = np.random.default_rng(0)
    truth = random.uniform((1, 0.5, 0.5), (3, 2, 1.5), (150, 3))

    def decay(a, k, c):
        return a * np.exp(-k * T) + c

    y = random.normal(decay(*truth.T[..., None]) + ripple * np.sin(4 * T), noise)
    many = fit_many(DECAY, T, y, bounds={"k": (lower, None)})
    limits = [-np.inf, lower, -np.inf]
    ends = [
        least_squares(lambda p, own=own: decay(*p) - own, np.maximum(start, limits), bounds=(limits, np.inf))
        for own, start in zip(y, truth, strict=True)
    ]
    assert np.mean(many.rss <= [2 * end.cost * (1 + 1e-6) for end in ends]) >= 0.99
    assert lower < 0 or any("bound" in text for own in many.messages.values() for text in own)


def test_a_function_that_no_kernel_has_still_gets_the_answer_of_fit():
    y = cube(lambda t, a, k: a * np.arctan(k * t), (2, 0.5), (4, 2), (40,))
    assert_same(fit_many("a*atan(k*t)", T, y), 7, fit("a*atan(k*t)", T, y[7]))


@pytest.mark.filterwarnings("ignore::symfit_lin.FitWarning")
def test_curves_in_ranges_of_their_own_are_each_found():
    random = np.random.default_rng(0)
    x = 10 * np.arange(60)[:, None] + np.linspace(0, 8, 50)
    centres = x[:, :1] + random.uniform(3, 5, (60, 1))
    y = 8 * np.exp(-((x - centres) ** 2)) + random.normal(0, 0.3, x.shape)
    assert fit_many("a*exp(-(x - m)^2/(2*s^2)) + c", x, y).params["m"] == pytest.approx(
        centres.ravel(), abs=0.1
    )


@pytest.mark.filterwarnings("ignore::symfit_lin.FitWarning")
def test_high_tones_in_long_records_are_each_found():
    random, x = np.random.default_rng(0), np.arange(3000.0)
    w = random.uniform(0.1, 3, (36, 1))
    many = fit_many("a*sin(w*x + p)", x, np.sin(w * x) + random.normal(0, 0.2, (36, 3000)))
    assert many.params["w"] == pytest.approx(w.ravel(), abs=1e-4)


def test_a_sigma_that_names_fitted_serves_a_large_job():
    x = np.linspace(0, 5, 64)
    y = 50 * np.exp(-x) + 5 + np.random.default_rng(0).normal(size=(4096, 64))
    many, one = (
        f("a*exp(-k*x) + c", x, own, sigma="sqrt(fitted + 25)") for f, own in ((fit_many, y), (fit, y[0]))
    )
    assert many.params["k"][0] == pytest.approx(one.params["k"], 1e-5)


def test_overdispersion_is_noted_for_many_curves():
    random, x = np.random.default_rng(0), np.linspace(0, 5, 64)
    mean = 5 + 50 * np.exp(-x)
    wide, plain = random.negative_binomial(5, 5 / (5 + mean), (50, 64)), random.poisson(mean, (50, 64))
    reports = [str(fit_many("a*exp(-k*x) + c", x, counts, noise="poisson")) for counts in (wide, plain)]
    assert ["overdispersion" in report for report in reports] == [True, False]


def bounded_two_decays(count):
    """In a quarter of the curves the slow amplitude is beyond 2.5."""
    random, x = np.random.default_rng(0), np.linspace(0, 10, 120)
    a, k, b, m, c = random.uniform((1, 0.2, 2, 2, 0), (3, 0.5, 6, 5, 1), (count, 5)).T[..., None]
    return x, random.normal(a * np.exp(-k * x) + b * np.exp(-m * x) + c, 0.1)


@pytest.mark.filterwarnings("ignore::symfit_lin.FitWarning")
def test_curves_on_a_bound_succeed_with_the_better_order_of_their_terms(no_audit):
    x, y = bounded_two_decays(400)
    many = fit_many("a*exp(-k*x) + b*exp(-m*x) + c", x, y, bounds={"a": (0, 2.5)})
    assert many.success.all()
    assert np.isfinite(many.stderr["a"]).all()
    # Without bounds, a minimum is within reach if either of its amplitudes keeps to that of a.
    free = fit_many("a*exp(-k*x) + b*exp(-m*x) + c", x, y)
    amplitudes = np.array([free.params["a"], free.params["b"]])
    is_in_reach = np.any((amplitudes > 0) & (amplitudes < 2.5), axis=0)
    assert np.sum(is_in_reach & (amplitudes[0] > 2.5)) > 5
    assert np.all(many.rss[is_in_reach] <= free.rss[is_in_reach] * (1 + 1e-8))


@pytest.mark.filterwarnings("ignore::symfit_lin.FitWarning")
@pytest.mark.parametrize("second_peak", [0, 1])
def test_a_start_is_left_where_it_misses_and_kept_where_it_has_a_peak_of_its_own(second_peak, no_audit):
    random, x = np.random.default_rng(0), np.linspace(0, 10, 100)
    centres = random.uniform(5, 9, (300, 1))
    y = 3 * np.exp(-(((x - centres) / 0.4) ** 2)) + second_peak * np.exp(-(((x - 2) / 0.4) ** 2))
    many = fit_many("a*exp(-((x - m)/s)^2)", x, random.normal(y, 0.05), start={"m": 2.2, "s": 0.5})
    is_kept = np.array(["A better one" in " ".join(many.messages.get(curve, ())) for curve in range(300)])
    # The odd bump in the noise counts as a feature too, and so is kept with the same warning.
    assert is_kept.all() if second_peak else is_kept.sum() < 10
    assert many.params["m"][~is_kept] == pytest.approx(centres[~is_kept, 0], abs=0.1)
    assert np.all(np.abs(many.params["m"][is_kept] - 2) < (0.1 if second_peak else 1))


@pytest.mark.filterwarnings("ignore::symfit_lin.FitWarning")
def test_a_wild_step_whose_sums_cancel_does_not_pass_for_the_minimum(no_audit):
    random, x = np.random.default_rng(0), np.linspace(0, 10, 80)
    a, m, w = random.uniform((1, 2.5, 0.3), (3, 7.5, 1), (1500, 3)).T[..., None]
    y = random.normal(a / (1 + ((x - m) / w) ** 2) + 0.5, 0.05)
    many = fit_many("a/(1 + ((x - m)/w)^2) + c + d*x", x, y, start={"m": 5, "w": 1})
    assert many.params["m"] == pytest.approx(m[:, 0], abs=0.1)


@pytest.mark.filterwarnings("ignore::symfit_lin.FitWarning")
@pytest.mark.parametrize("noise", [0.03, 0.2])
def test_a_wrong_mixture_of_two_shapes_does_not_pass_for_noise(noise, no_audit):
    """A narrow Lorentzian less a Gaussian leaves residuals that are large but hardly correlated."""
    random, x = np.random.default_rng(17), np.linspace(0, 10, 120)
    a, f, m, w = random.uniform((1, 0.2, 2, 0.2), (3, 0.8, 8, 0.8), (600, 4)).T[..., None]
    truth = a * (f / (1 + ((x - m) / w) ** 2) + (1 - f) * np.exp(-0.693 * ((x - m) / w) ** 2))
    y = random.normal(truth, noise)
    many = fit_many("a*(f/(1 + ((x - m)/w)^2) + (1 - f)*exp(-0.693*((x - m)/w)^2)) + c", x, y)
    assert np.all(many.rss < np.sum((y - truth) ** 2, axis=1))


@pytest.mark.filterwarnings("ignore::symfit_lin.FitWarning")
def test_a_poor_start_is_left_in_a_model_with_no_coefficient(no_audit):
    random, x = np.random.default_rng(0), np.linspace(0, 10, 100)
    centres = random.uniform(5, 9, (100, 1))
    y = random.normal(np.exp(-4 * (x - centres) ** 2), 0.02)
    many = fit_many("exp(-4*(x - m)^2)", x, y, start={"m": 1})
    assert many.params["m"] == pytest.approx(centres[:, 0], abs=0.05)
