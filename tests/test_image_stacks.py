"""Every pixel of a synthetic image stack gets an answer or a reason, and none stops the others."""

import numpy as np
import pytest

from symfit_lin import FitWarning, Model, fit, fit_many

T = np.linspace(10, 200, 12)
MODELS = {
    "S0*exp(-t/T2)": {"S0": 500, "T2": 60},
    "S0*exp(-t/T2) + c": {"S0": 500, "T2": 60, "c": 40},
    "S0*(1 - 2*exp(-t/T1))": {"S0": 500, "T1": 70},
    "a*exp(-t/p) + b*exp(-t/q)": {"a": 900, "p": 15, "b": 400, "q": 120},
    "a*exp(-(t/tau)^beta)": {"a": 500, "tau": 60, "beta": 0.7},
    "a*exp(-(t - m)^2/(2*s^2)) + c": {"a": 500, "m": 90, "s": 30, "c": 20},
    "a/(1 + ((t - m)/g)^2)": {"a": 500, "m": 90, "g": 30},
    "V*t/(K + t)": {"V": 500, "K": 50},
    "a*t^b": {"a": 30, "b": 0.6},
    "a/(1 + exp(-(t - m)/s))": {"a": 500, "m": 90, "s": 20},
    "a*sin(w*t + p) + c": {"a": 300, "w": 0.05, "p": 1, "c": 400},
    "a + b*t + c*t^2": {"a": 50, "b": 2, "c": 0.01},
}


def noise_pixel():
    """Its best decay is a spike at one row, whose amplitude at t = 0 is near the largest float."""
    return np.random.default_rng(1).normal(0, 15, (200, 12))[198]


@pytest.mark.parametrize("formula", MODELS)
def test_bad_pixels_leave_the_good_ones_right(formula):
    random, truth = np.random.default_rng(0), MODELS[formula]
    curve = Model(formula).evaluate(T, truth)
    dead, constant, masked = np.zeros(12), np.full(12, 7.0), np.full(12, np.nan)
    saturated, hot = np.minimum(1000 * curve, 65535), 100 * np.eye(12)[5]
    bad = [dead, constant, masked, saturated, hot, noise_pixel(), random.normal(0, 15, 12)]
    with pytest.warns(FitWarning):
        maps = fit_many(formula, T, np.vstack([*bad, curve + random.normal(0, 0.1, (2, 12))]))
    assert maps.success[-2:].all()
    for name, value in truth.items():
        assert maps.params[name][-2:] == pytest.approx(value, rel=0.05)
        assert np.isfinite(maps.params[name][maps.success]).all()
    assert not maps.success[2]
    assert set(np.flatnonzero(~maps.success).tolist()) <= set(maps.messages)


def test_a_noise_pixel_alone_gets_a_warning_and_no_foreign_error():
    with pytest.warns(FitWarning):
        result = fit("S0*exp(-t/T2)", T, noise_pixel())
    assert result.rss <= noise_pixel() @ noise_pixel()
    assert "S0" in str(result)
