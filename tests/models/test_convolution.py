import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers import curve_fit, values
from scipy import special, stats

from symfit_lin import DataError, FitWarning, Model, fit, read_table

T = np.linspace(2, 22, 101)
IRF = 7 * stats.norm.pdf(T, 5, 0.5)
DECAY = "conv(a*exp(-t/tau), irf, shift) + c"


def decay(t, a, tau, shift, c):
    moved = np.interp(T - shift, T, IRF, left=0, right=0)
    return np.convolve(moved / moved.sum(), a * np.exp(-(T - T[0]) / tau))[: len(T)][np.isin(T, t)] + c


TABLE = {"t": T, "irf": IRF, "y": np.random.default_rng(0).normal(decay(T, 50, 3, 0.27, 2), 0.2)}


@pytest.mark.parametrize("shift", [0, 0.27, -0.61])
def test_values_are_those_of_numpy(shift):
    params = {"a": 50, "tau": 3, "shift": shift, "c": 2}
    assert_allclose(Model(DECAY).evaluate(TABLE, params), decay(T, *params.values()), atol=1e-6)


def test_rows_that_are_left_out_still_count_in_the_response():
    result, kept = fit(DECAY, TABLE, where="t > 4.5"), T > 4.5
    expected, covariance = curve_fit(decay, T[kept], TABLE["y"][kept], [50, 3, 0.27, 2])
    assert result.model.linear == ("a", "c")
    assert_allclose(values(result.params), expected, 1e-5)
    assert_allclose(values(result.stderr), np.sqrt(np.diag(covariance)), 1e-4)


def test_an_uneven_grid_is_refused():
    with pytest.raises(DataError, match=r"evenly spaced.*where="):
        fit(DECAY, {name: np.delete(column, 30) for name, column in TABLE.items()})


def test_a_measured_fluorescence_decay(reference):
    counts, irf = (read_table(reference / "real" / f"Atto550_{name}.txt") for name in ("DNA", "irf"))
    table = {"t": 0.02743484 * (counts.Chan - 1), "y": counts.Data, "irf": irf.Data}
    text = "conv(a*exp(-t/u) + b*exp(-t/v), irf, shift) + c"
    result = fit(text, table, noise="poisson", where="15 < t < 100")
    assert_allclose([result.params[name] for name in ("u", "v", "shift")], [1.67802, 4.28857, 0.110483], 1e-5)
    assert result.deviance == pytest.approx(4316.317, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "closed_form"),
    [
        ("lorentzian(x - m, 0.5)", lambda u, s: special.voigt_profile(u, s, 0.5)),
        ("heaviside(x - m)", lambda u, s: stats.norm.cdf(u, 0, s)),
        ("(x > m)*exp(-(x - m)/2)/2", lambda u, s: stats.exponnorm.pdf(u, 2 / s, 0, s)),
    ],
)
def test_broadening_agrees_with_closed_forms_on_an_uneven_grid(text, closed_form):
    x = np.sort(np.random.default_rng(0).uniform(-5, 8, 80))
    result = fit(f"broaden(a*{text}, s)", x, 3 * closed_form(x - 1, 0.6))
    assert result.params == pytest.approx({"a": 3, "m": 1, "s": 0.6}, rel=1e-4)


def test_the_grid_follows_a_width_that_is_far_below_the_span():
    t = np.r_[np.linspace(-1, 1, 40), np.geomspace(1.1, 1000, 20)]
    result = fit("broaden(a*heaviside(t - m)*exp(-(t - m)/50), s)", t, stats.exponnorm.pdf(t, 625, 0.1, 0.08))
    assert result.params == pytest.approx({"a": 0.02, "m": 0.1, "s": 0.08}, rel=1e-4)


def test_a_broadened_step_is_read_backwards_like_its_closed_form():
    x = np.linspace(-5, 5, 60)
    y = np.random.default_rng(0).normal(10 * stats.norm.cdf(x), 0.1)
    found, expected = (
        fit(f"a*{own}", x, y).inverse(4) for own in ("broaden(x > m, s)", "erf_step(x - m, s)")
    )
    assert found.interval == pytest.approx(expected.interval, rel=1e-4)


def test_a_line_that_is_narrower_than_the_grid_gets_a_warning():
    x = np.linspace(-50, 50, 60)
    with pytest.warns(FitWarning, match="narrower than its grid"):
        fit("broaden(a*lorentzian(x, 0.001), 9)", x, stats.norm.pdf(x, 0, 9))


def test_a_band_edge_is_broadened_however_it_is_guarded():
    x = np.linspace(-3, 5, 120)
    y = Model("broaden(a*sqrt(max(x - x0, 0)), s)").evaluate(x, {"a": 2, "x0": 1, "s": 0.3})
    guarded = Model("broaden(a*where(x > x0, sqrt(x - x0), 0), s)")
    assert guarded.evaluate(x, {"a": 2, "x0": 1, "s": 0.3}) == pytest.approx(y, abs=1e-9)


def test_a_convolved_spline_does_not_depend_on_the_origin_of_time():
    t = np.linspace(0, 10, 80)
    irf = np.exp(-((t - 1) ** 2) / 0.1)
    y = np.convolve(irf / irf.sum(), 1 + t - 0.01 * t**3)[:80]
    result = fit("y = conv(spline(t, c, 6), irf)", {"t": t + 100, "irf": irf, "y": y})
    assert result.fitted == pytest.approx(y, abs=1e-9)
