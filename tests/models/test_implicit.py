import numpy as np
import odrpack
import pytest
from numpy.testing import assert_allclose
from peers import curve_fit, values
from scipy.optimize import brentq

from symfit_lin import FitError, FitWarning, fit

NOISE = np.random.default_rng(0).normal(size=(2, 40))


def assert_same_fit(first, second, tolerance=1e-6):
    assert dict(first.params) == pytest.approx(dict(second.params), rel=tolerance, abs=0)
    assert dict(first.stderr) == pytest.approx(dict(second.stderr), rel=tolerance, abs=0)


def test_a_diode_agrees_with_its_closed_form():
    current = np.geomspace(1e-5, 0.08, 40)
    table = {"V": 0.04 * np.log1p(current / 1e-9) + 2 * current, "I": current + 2e-4 * NOISE[0]}
    implicit = fit("I = Is*(exp((V - I*Rs)/nVt) - 1)", table)
    closed = fit("I = nVt/Rs*lambertw(Is*Rs/nVt*exp((V + Is*Rs)/nVt)) - Is", table, start=implicit.params)
    assert_same_fit(implicit, closed)
    assert_allclose(implicit.band([0.5, 0.8]), closed.band([0.5, 0.8]), 1e-6)


def test_keplers_equation_agrees_with_its_series():
    anomaly = np.linspace(0.3, 12, 40)
    table = {"t": (anomaly - 0.3 * np.sin(anomaly)) / 0.8 + 0.5, "E": anomaly + 0.01 * NOISE[0]}
    implicit = fit("E - ecc*sin(E) = n*(t - t0)", table)
    series = "M = n*(t - t0); E = M + sum(2/k*besselj(k, k*ecc)*sin(k*M), k, 1, 25)"
    assert_same_fit(implicit, fit(series, table, start={"n": 0.8, "t0": 0.5, "ecc": 0.3}))


def test_predict_stays_on_the_branch_of_the_data():
    y = np.linspace(-3, -1, 40)
    result = fit("y = b*y^2 - a*x", {"x": (2 * y**2 - y) / 3, "y": y + 0.001 * NOISE[0]})
    assert_allclose(result.predict([2.0, 12.0]), [-1.5, -4], 0.01)


def test_predict_says_when_it_cannot_tell_the_branch():
    y = np.linspace(-3, 3, 40)
    result = fit("y = b*y^2 - a*x", {"x": (2 * y**2 - y) / 3, "y": y + 0.01 * NOISE[0]})
    with pytest.warns(FitWarning, match="several roots"):
        assert np.isnan(result.predict([2.0])).all()
    assert_allclose(result.predict({"x": [2.0, 2.0], "y": [1.0, -1.0]}), [2, -1.5], 0.01)


def circle(xy, p):
    return (xy[0] - p[0]) ** 2 + (xy[1] - p[1]) ** 2 - p[2] ** 2


def ellipse(xy, p):
    return ((xy[0] - p[0]) / p[2]) ** 2 + ((xy[1] - p[1]) / p[3]) ** 2 - 1


@pytest.mark.parametrize(
    ("text", "peer", "truth", "angle", "sigma"),
    [
        ("(x - a)^2 + (y - b)^2 = r^2", circle, {"a": 1, "b": 2, "r": 3}, 6.2, (0.05, 0.05)),
        ("(x - a)^2 + (y - b)^2 = r^2", circle, {"a": 100, "b": -20, "r": 3}, 0.6, (0.005, 0.005)),
        ("(x - a)^2 + (y - b)^2 = r^2", circle, {"a": 1, "b": 2, "r": 3}, 3.0, (0.1, 0.02)),
        ("((x - a)/r)^2 + ((y - b)/s)^2 = 1", ellipse, {"a": 1, "b": 2, "r": 5, "s": 2}, 5.0, (0.05, 0.05)),
    ],
)
def test_circles_arcs_and_ellipses_agree_with_odrpack(text, peer, truth, angle, sigma):
    turn = np.linspace(0.2, 0.2 + angle, 40)
    x = truth["a"] + truth["r"] * np.cos(turn) + sigma[0] * NOISE[0]
    y = truth["b"] + truth.get("s", truth["r"]) * np.sin(turn) + sigma[1] * NOISE[1]
    result = fit(text, {"x": x, "y": y}, sigma_x={"x": sigma[0], "y": sigma[1]}, absolute_sigma=False)
    expected = odrpack.odr_fit(
        peer,
        np.array([x, y]),
        np.zeros(40),
        values(truth).astype(float),
        weight_x=np.array(sigma) ** -2.0,
        task="implicit-ODR",
        diff_scheme="central",
        partol=1e-10,
        maxit=500,
    )
    found, errors = ([own[name] for name in truth] for own in (result.params, result.stderr))
    assert_allclose(found / expected.sd_beta, expected.beta / expected.sd_beta, rtol=0, atol=1e-3)
    assert_allclose(errors, expected.sd_beta, 1e-3)


def test_a_sphere_agrees_with_its_plain_distances():
    directions = np.random.default_rng(1).normal(size=(3, 40))
    points = (2 + 0.05 * NOISE[0]) * directions / np.linalg.norm(directions, axis=0) + [[1], [2], [3]]
    result = fit("(x - a)^2 + (y - b)^2 + (z - c)^2 = r^2", dict(zip("xyz", points, strict=True)))
    expected, _ = curve_fit(
        lambda p, a, b, c, r: np.linalg.norm(p.T - [a, b, c], axis=1) - r, points, np.zeros(40), [1, 2, 3, 2]
    )
    assert_allclose(values(result.params), expected, 1e-6)


def test_a_surface_takes_errors_only_of_its_coordinates():
    with pytest.raises(FitError, match=r"no single response.*sigma_x"):
        fit("(x - a)^2 + (y - b)^2 = r^2", {"x": NOISE[0], "y": NOISE[1]}, sigma=0.1)


def test_an_ellipse_in_large_units_is_not_lost_to_rounding():
    turn = np.linspace(0, 6, 20)
    points = (3e6 + 5e6 * np.cos(turn), 2e6 * np.sin(turn))
    result = fit("u = (x - x0)/a; u^2 + (y/b)^2 = 1", {"x": points[0], "y": points[1]})
    assert result.params == pytest.approx({"x0": 3e6, "a": 5e6, "b": 2e6})


def test_a_pole_beside_the_root_does_not_hide_it():
    ligand = np.linspace(0.1, 6, 40)
    total = 2.01 + ligand
    table = {"L": ligand, "B": (total - np.sqrt(total**2 - 8 * ligand)) / 2 + 0.04 * NOISE[0]}
    assert_same_fit(fit("B = P*(L - B)/(K + L - B)", table), fit("K*B = (P - B)*(L - B)", table))


def test_a_function_of_the_response_on_the_left_is_solved_for_if_that_is_asked():
    y = np.linspace(1, 4, 40)
    table = {"x": (np.log(y) + y) / 2, "y": y + 0.01 * NOISE[0]}
    with pytest.warns(FitWarning, match="stands on both sides"):
        fit("log(y) = a*x - b*y", table)
    assert_same_fit(fit("log(y) = a*x - b*y", table, "y"), fit("log(y) + b*y = a*x", table))


def test_a_shunt_resistance_comes_back_from_minus_infinity():
    volts = np.linspace(0, 0.68, 50)

    def current(v):
        return brentq(
            lambda i: 0.035 - 1e-10 * np.expm1((v + 1.5 * i) / 0.034) - (v + 1.5 * i) / 800 - i, -1, 1
        )

    table = {"V": volts, "I": np.random.default_rng(1).normal(list(map(current, volts)), 5e-5)}
    result = fit("I = IL - I0*(exp((V + I*Rs)/n) - 1) - (V + I*Rs)/Rh", table, sigma=5e-5)
    assert result.params["Rh"] == pytest.approx(800, 0.15)
