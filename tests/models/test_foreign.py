import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose
from peers import curve_fit, values
from scipy.integrate import odeint
from scipy.ndimage import uniform_filter1d

from symfit_lin import FitError, FitResult, fit, fit_many

T = np.linspace(0, 10, 50)
NOISE = 0.02 * np.random.default_rng(0).normal(size=len(T))


def wave(t, a, w, phase):
    return a * np.sin(w * t + phase)


def smoothed_decay(t, a, k, c):
    return uniform_filter1d(a * np.exp(-k * t), 5) + c


def masked_hinge(t, slope, corner, c):
    y = np.full(len(t), c, float)
    y[t > corner] += slope * (t[t > corner] - corner) ** 2
    return y


def growth(t, r, capacity):
    return odeint(lambda n, _: r * n * (1 - n / capacity), 0.2, t, rtol=1e-11, atol=1e-12)[:, 0]


@pytest.mark.parametrize(
    ("function", "truth", "searched"),
    [
        (wave, (2, 7, 0.5), ("w",)),
        (smoothed_decay, (3, 0.4, 1), ("k",)),
        (masked_hinge, (0.3, 4.1, 1), ("corner",)),
        (growth, (0.9, 5), ("r", "capacity")),
    ],
)
def test_a_python_function_needs_no_start(function, truth, searched):
    y = function(T, *truth) + NOISE
    result, (expected, covariance) = fit(function, T, y), curve_fit(function, T, y, truth, epsfcn=1e-11)
    assert_allclose(values(result.params), expected, 1e-5)
    assert_allclose(values(result.stderr), np.sqrt(np.diag(covariance)), 1e-3)
    assert result.searched == searched


def test_several_variables_come_packed_as_for_curve_fit():
    def plane(xy, a, b):
        x, y = xy
        return a * x + b * y

    assert fit(plane, (T, T**2), 2 * T + 3 * T**2).params == pytest.approx({"a": 2, "b": 3})


def test_a_function_of_plain_arithmetic_is_saved_as_a_formula():
    result = fit(wave, T, wave(T, 2, 7, 0.5) + NOISE)
    assert_allclose(FitResult.from_json(result.to_json()).predict(T), wave(T, *result.params.values()))


@pytest.mark.parametrize(
    ("function", "message"),
    [(lambda x, *p: p[0] * x, "name .* each parameter"), (lambda x, a: a * x[:3], r"shape \(3,\)")],
)
def test_a_function_that_cannot_serve_is_refused(function, message):
    with pytest.raises(FitError, match=message):
        fit(function, T, T)


def test_sympy_expressions_and_equations():
    a, k, t = sympy.symbols("a k t", positive=True)
    state, table = sympy.Function("A"), {"t": T, "A": 3 * np.exp(-T / 2)}
    truth = pytest.approx({"a": 3, "k": 0.5})
    assert fit(a * sympy.exp(-k * t), T, table["A"]).params == truth
    assert fit([sympy.Eq(state(t).diff(t), -k * state(t)), sympy.Eq(state(0), a)], table).params == truth
    with pytest.raises(FitError, match="nothing for sympy's"):
        fit(a * sympy.zeta(t), T, T)


def clipped_if_an_array(x, a):
    return a * (np.clip(x, 0, None) if isinstance(x, np.ndarray) else x)


def two_windows(x, a):
    return a * ((x > 3.5) * (x < 9) + (x > 4) * (x < 8))


@pytest.mark.parametrize("function", [clipped_if_an_array, two_windows])
def test_a_function_is_not_replaced_by_a_formula_that_agrees_only_near_one(function):
    x = np.linspace(-3, 5, 40)
    assert fit(function, x, function(x, 2)).params == pytest.approx({"a": 2})


def test_many_curves_take_packed_variables():
    x = np.linspace(0, 5, 30)
    many = fit_many(lambda X, a, b: a * X[0] + b * X[1], (x, x**2), np.array([2 * x + 3 * x**2, x - x**2]))
    assert many.params["b"] == pytest.approx([3, -1])
