"""Differential equations whose scales or spellings could cost them their answer without a word."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from symfit_lin import DataError, FormulaError, Model, fit, fit_chunks

T = np.linspace(0, 5, 30)


@pytest.mark.parametrize(
    "output", ["late = t - 1; y = A(late)", "f(u) = A(u); y = f(t - 1)", "y = A(t) + A(t2)", "y = s*A(t0)"]
)
def test_a_state_at_another_time_is_refused(output):
    with pytest.raises(FormulaError, match="only at the present time"):
        fit(f"A' = -k*A; A(0) = 3; {output}", T, np.exp(-T))


def test_growth_over_twelve_decades_keeps_its_digits():
    t = np.linspace(0, 40, 30)
    values = Model("N' = r*N*(1 - N/K); N(0) = 1").evaluate(t, {"r": 1, "K": 1e12})
    assert_allclose(values, 1e12 / (1 + (1e12 - 1) * np.exp(-t)), 1e-8)


def test_a_linear_decay_keeps_its_digits_far_below_rounding():
    t = np.linspace(0, 300, 30)
    assert_allclose(Model("A' = -k*A; A(0) = 1").evaluate(t, {"k": 0.7}), np.exp(-0.7 * t), 1e-11)


def test_a_molecular_vibration_is_found_in_seconds():
    t = np.linspace(0, 3e-13, 60)
    result = fit("x'' = -w^2*x; x(0) = a; x'(0) = 0", t, np.cos(2e14 * t))
    assert result.params == pytest.approx({"w": 2e14, "a": 1})


def test_a_step_of_the_highest_derivative_is_refused():
    with pytest.raises(FormulaError, match="cannot be solved for x'"):
        fit("x' + 0.5*sign(x') = -k*x; x(0) = 3", T, 0.5 + 2.5 * np.exp(-T))


def test_no_dose_is_lost_without_a_sign():
    pulse = Model("A' = d*gaussian(t - 5, 1e-3) - k*A; A(0) = 0")
    assert pulse.evaluate([6.0, 1000], {"d": 1, "k": 1})[0] == pytest.approx(np.exp(-1), 1e-5)
    daily = Model("A' = q*(mod(t, 1) < 0.01) - k*A; A(0) = 0")
    assert np.isnan(daily.evaluate([505.5], {"q": 100, "k": 1})).all()


def test_a_measured_input_is_refused_in_a_stream_too():
    with pytest.raises(DataError, match="The column u changes with t"):
        fit_chunks("A' = -k*A + u; A(0) = A0", [{"t": T, "u": np.sin(T), "A": np.exp(-T)}])


@pytest.mark.parametrize(
    ("text", "t", "expected"),
    [
        ("A' = -k*A*B/2.5e25; B' = k*A*B/2.5e25; A(0) = 2.5e25; B(0) = 1; y = B", [10, 30], np.exp([10, 30])),
        ("A' = -k*A - A^2; A(0) = 1", [40], [1 / (2 * np.exp(40) - 1)]),
        (
            "A' = -1e-17*k*A; B' = 1e-17*k*A - 4200*B; C' = 4200*B; A(0) = 1; B(0) = 0; C(0) = 0; y = C",
            [1e17],
            [1 - np.exp(-1)],
        ),
    ],
)
def test_a_state_or_a_rate_far_below_the_others_keeps_its_digits(text, t, expected):
    assert_allclose(Model(text).evaluate(t, {"k": 1}), expected, 1e-8)


def test_a_wave_that_keeps_in_step_with_the_grid_gives_no_wrong_value():
    assert np.isnan(Model("C' = (sin(2*pi*50*t) > 0) - k*C; C(0) = 0").evaluate([80], {"k": 0.01})).all()
