import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers import values
from scipy import stats

from symfit_lin import DataError, FitError, FitResult, FitWarning, fit, fit_chunks

X = np.linspace(0.0, 10.0, 12)
NOISE = np.random.default_rng(0).normal(size=12)
Y = 1 + 2 * X + 0.8 * NOISE
LINE = fit("a + b*x", X, Y)


@pytest.mark.parametrize("replicates", [1, 4])
def test_a_line_gives_the_textbook_error_and_fiellers_interval(replicates):
    (a, b), s, squares = values(LINE.params), LINE.reduced_chi_square**0.5, np.sum((X - 5) ** 2)
    found, distance = LINE.inverse(16.0, replicates=replicates), (16 - a) / b - 5
    assert found.value == pytest.approx(5 + distance, rel=1e-13)
    assert found.stderr == pytest.approx(s / b * np.sqrt(1 / replicates + 1 / 12 + distance**2 / squares))
    reach = (stats.t.ppf(0.975, 10) * s / b) ** 2
    roots = np.roots([1 - reach / squares, -2 * distance, distance**2 - reach * (1 / replicates + 1 / 12)])
    assert_allclose(found.interval, 5 + np.sort(roots))


def test_a_given_sigma_is_that_of_the_reading():
    exact = LINE.derive("(16 - a)/b")
    assert LINE.inverse(16, sigma=0).stderr == pytest.approx(exact.stderr)
    assert LINE.inverse(16, sigma=3).stderr == pytest.approx(np.hypot(exact.stderr, 3 / LINE.params["b"]))


def test_an_array_of_readings_gives_arrays():
    readings, sigmas = np.array([[4.0, 9.0], [np.nan, 16.0]]), np.array([[1, 2], [3, 4]])
    found = LINE.inverse(readings, sigma=sigmas)
    assert np.isnan(found.value[1, 0])
    one = LINE.inverse(16.0, sigma=4)
    assert (found.value[1, 1], found.stderr[1, 1], found.interval[0][1, 1]) == pytest.approx(
        (one.value, one.stderr, one.interval[0])
    )


def test_near_a_plateau_the_interval_is_open_and_beyond_it_there_is_no_value():
    result = fit("V*x/(K + x)", X, 5 * X / (0.5 + X) + 0.2 * NOISE)
    found = result.inverse(4.5)
    assert result.predict(found.value) == pytest.approx(4.5)
    assert result.band(found.interval[0], kind="prediction")[1] == pytest.approx(4.5)
    assert result.inverse(4.5, sigma=0.4).interval[1] == np.inf
    with pytest.raises(DataError, match="never reaches 7"):
        result.inverse(7, within=(0, None))
    with pytest.warns(FitWarning, match="NaN for 1 reading"):
        assert np.isnan(result.inverse([3, 7], within=(0, None)).value).tolist() == [False, True]


def test_two_solutions_must_be_chosen_between():
    result = fit("a*(x - h)^2 + k", X, (X - 5) ** 2 + 0.1 * NOISE)
    with pytest.raises(DataError, match=r"more than once.*within="):
        result.inverse(9)
    assert result.inverse(9, within=(5, None)).value == pytest.approx(8, abs=0.05)


def test_extrapolation_is_warned_of_also_without_the_data():
    streamed = fit_chunks("a + b*x", [(X[:6], Y[:6]), (X[6:], Y[6:])])
    for result in (LINE, streamed, FitResult.from_json(LINE.to_json(data=False))):
        with pytest.warns(FitWarning, match="from x = 0 to 10"):
            assert result.inverse(40).value == pytest.approx((40 - LINE.params["a"]) / LINE.params["b"])


def test_the_reading_has_the_noise_of_the_fit():
    x = np.geomspace(1e-3, 1e3, 12)
    result = fit("b*x", x, 2 * x * (1 + 0.05 * NOISE), noise="relative")
    found = result.inverse([0.01, 100])
    assert_allclose(found.stderr / found.value, (result.reduced_chi_square * 13 / 12) ** 0.5)
    counts = fit("b*x", X, 20 * np.arange(12), noise="poisson")
    assert counts.inverse(100).stderr == pytest.approx(100 / 22 * np.sqrt(1 / 100 + 1 / 1320))
    with pytest.raises(DataError, match="from 0"):
        counts.inverse(-1)
    with pytest.warns(FitWarning, match="sigma= to inverse"):
        fit("a + b*x", X, Y, sigma=1 + X).inverse(9)


def test_a_median_effective_dose_has_the_error_of_the_curve_alone():
    result = fit("expit(a + b*x)", X, np.rint(np.arange(12) * 0.9), noise="binomial", trials=10)
    found, exact = result.inverse(0.5), result.derive("-a/b")
    assert (found.value, found.stderr) == pytest.approx((exact.value, exact.stderr))


def test_groups_and_other_variables_are_given_by_name():
    table = {"x": X, "z": np.cos(X), "run": list("AB") * 6, "y": Y}
    result = fit("a[run] + b*x + c*z", table)
    found, exact = result.inverse(9, sigma=0, at={"run": "B", "z": 0.5}), result.derive("(9 - a[B] - c/2)/b")
    assert (found.value, found.stderr) == pytest.approx((exact.value, exact.stderr))
    with pytest.raises(DataError, match=r"needs z and run.*at="):
        result.inverse(9)


@pytest.mark.parametrize(
    "options",
    [
        {"y": "9"},
        {"y": 9, "sigma": -1},
        {"y": 9, "replicates": 0},
        {"y": 9, "sigma": [1, 2]},
        {"y": 9, "at": {"x": 1}},
    ],
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(FitError):
        LINE.inverse(**options)
