import astropy.units as u
import numpy as np
import odrpack
import pytest
from numpy.testing import assert_allclose
from peers import values

from symfit_lin import DataError, FitError, fit

X = np.linspace(0.5, 10.0, 40)
NOISE = np.random.default_rng(0).normal(size=(3, 40))


def test_pearsons_data_with_yorks_weights():
    x = [0.0, 0.9, 1.8, 2.6, 3.3, 4.4, 5.2, 6.1, 6.5, 7.4]
    y = [5.9, 5.4, 4.4, 4.6, 3.5, 3.7, 2.8, 2.8, 2.4, 1.5]
    of_x, of_y = np.array(
        [[1000, 1000, 500, 800, 200, 80, 60, 20, 1.8, 1], [1, 1.8, 4, 8, 20, 20, 70, 70, 100, 500]]
    )
    result = fit("a + b*x", x, y, sigma=of_y**-0.5, sigma_x=of_x**-0.5)
    assert_allclose(values(result.params), [5.479910, -0.480533], atol=5e-7)
    assert result.rss == pytest.approx(11.86635, abs=5e-6)


def assert_agrees(result, function, x, y, sigma_x, sigma, start):
    peer = odrpack.odr_fit(
        function,
        x,
        y,
        np.array(start, float),
        weight_x=sigma_x**-2.0,
        weight_y=sigma**-2.0,
        diff_scheme="central",
        sstol=1e-14,
        partol=1e-14,
        maxit=500,
    )
    errors = np.sqrt(np.diag(peer.cov_beta))
    assert_allclose(
        [*values(result.params), *values(result.stderr), result.rss],
        [*peer.beta, *errors, peer.sum_square],
        1e-4,
    )


@pytest.mark.parametrize(
    ("formula", "function", "truth"),
    [
        ("a*exp(-k*x) + c", lambda x, p: p[0] * np.exp(-p[1] * x) + p[2], [5, 0.5, 1]),
        ("a + b*x + c*x^2", lambda x, p: p[0] + p[1] * x + p[2] * x**2, [1, -1.5, 0.2]),
        ("a*x^b", lambda x, p: p[0] * x ** p[1], [2, 0.6]),
        ("a*sin(w*x + p)", lambda x, p: p[0] * np.sin(p[1] * x + p[2]), [2, 0.9, 0.4]),
        ("a/(1 + ((x - m)/w)^2)", lambda x, p: p[0] / (1 + ((x - p[1]) / p[2]) ** 2), [3, 5, 1.5]),
    ],
)
def test_curves_agree_with_odrpack(formula, function, truth):
    sigma_x, sigma = 0.05 + X / 100, np.full(40, 0.08)
    x, y = X + sigma_x * NOISE[0], function(X, truth) + sigma * NOISE[1]
    assert_agrees(fit(formula, x, y, sigma=sigma, sigma_x=sigma_x), function, x, y, sigma_x, sigma, truth)


def test_several_variables_agree_with_odrpack():
    def function(x, p):
        return p[0] * x[0] * np.exp(p[1] * x[1])

    true, sigmas = np.array([X, np.cos(X)]), np.array([np.full(40, 0.1), np.full(40, 0.05)])
    x, y = true + sigmas * NOISE[:2], function(true, [2, 0.7]) + 0.2 * NOISE[2]
    table = {"u": x[0], "v": x[1], "y": y, "du": sigmas[0]}
    result = fit("a*u*exp(b*v)", table, sigma=0.2, sigma_x={"u": "du", "v": 0.05})
    assert_agrees(result, function, x, y, sigmas, np.full(40, 0.2), [2, 0.7])


def test_a_line_is_the_same_with_its_axes_exchanged_and_far_from_the_origin():
    x, y = X + 0.5 * NOISE[0], 1 + 2 * X + 0.3 * NOISE[1]
    line = fit("a + b*x", x, y, sigma=0.3, sigma_x=0.5)
    assert fit("a + b*x", y, x, sigma=0.5, sigma_x=0.3).params["b"] == pytest.approx(
        1 / line.params["b"], rel=1e-9
    )
    assert fit("a + b*x", x + 1.7e9, y, sigma=0.3, sigma_x=0.5).params["b"] == pytest.approx(
        line.params["b"], rel=1e-6
    )
    deming = fit("a + b*x", x, y, sigma=3, sigma_x=5, absolute_sigma=False)
    assert_allclose(values(deming.stderr), values(line.stderr) * line.reduced_chi_square**0.5)


def test_with_exact_x_it_is_the_plain_fit():
    y = 5 * np.exp(-X / 2) + 0.1 * NOISE[0]
    ours, plain = fit("a*exp(-k*x)", X, y, sigma=0.1, sigma_x=0), fit("a*exp(-k*x)", X, y, sigma=0.1)
    assert_allclose(
        [*values(ours.params), ours.aic, ours.r_squared], [*values(plain.params), plain.aic, plain.r_squared]
    )


def test_a_row_where_the_slope_is_infinite_finds_its_foot_point():
    x = np.arange(10.0)
    y = np.where(x, 2 * np.sqrt(x), 0.6)
    at_zero, beside = (fit("a*sqrt(x)", own, y, sigma=0.1, sigma_x=0.2) for own in (x, x + 1e-9))
    assert at_zero.rss == pytest.approx(beside.rss, rel=1e-5)


def test_units_and_durations_are_converted():
    y = 1 + 2 * X + NOISE[0]
    plain = fit("a + b*x", X, y, sigma=1, sigma_x=0.25).params
    assert fit("a + b*x", X * u.m, y, sigma=1, sigma_x=25 * u.cm).params == pytest.approx(plain)
    times = np.rint(X * 3.6e12).astype("m8[ns]")
    assert fit(
        "a + b*x", times, y, sigma=1, sigma_x=np.timedelta64(15, "m"), time_unit="h"
    ).params == pytest.approx(plain)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("a + b*x", {"sigma_x": 0.1}, "needs sigma too"),
        ("a + b*x", {"sigma_x": -0.1, "sigma": 1}, "0 or more"),
        ("a + b*x", {"sigma_x": {"t": 0.1}, "sigma": 1}, "no variable"),
        ("a*x + b*z", {"sigma_x": 0.1, "sigma": 1}, "whose errors"),
        ("y/x = a + b*x", {"sigma_x": 0.1, "sigma": 1}, "left side too"),
        ("a + b*x", {"sigma_x": "dx", "sigma": 1}, "no column 'dx'"),
    ],
)
def test_unclear_errors_are_refused(formula, options, message):
    with pytest.raises((DataError, FitError), match=message):
        fit(formula, {"x": X, "z": X**2, "y": X}, **options)
