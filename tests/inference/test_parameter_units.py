import numpy as np
import pandas as pd
import pint
import pytest
from astropy import units as astropy_units

from symfit_lin import FitResult, fit, fit_many

REGISTRY = pint.UnitRegistry()
T = np.linspace(1, 9, 30)
Y = np.random.default_rng(0).normal(5 * np.exp(-T / 3) + 1, 0.02)
TABLE = {
    "t (ms)": T,
    "y (V)": Y,
    "u [mm]": np.sin(T) + 2,
    "z (s)": T**2,
    "plain": np.cos(T),
    "run": np.arange(30) % 2,
}

pytestmark = pytest.mark.filterwarnings("ignore::symfit_lin.FitWarning")


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("A*exp(-t/tau) + c", {"A": "V", "tau": "ms", "c": "V"}),
        ("a + b*t + c*t^2", {"a": "V", "b": "V/ms", "c": "V/ms²"}),
        ("a*sin(w*t + p)", {"a": "V", "w": "1/ms", "p": ""}),
        ("a*sin(2*pi*t + p) + c", {"a": "V", "p": "", "c": "V"}),
        ("A*gaussian(t - m, s)", {"A": "V·ms", "m": "ms", "s": "ms"}),
        ("a*sqrt(t) + b/(t*u)", {"a": "V/ms^0.5", "b": "V·mm·ms"}),
        ("a*t^n", {"n": ""}),
        ("a*hill(t, K, n)", {"a": "V", "K": "ms", "n": ""}),
        ("a*t^n/(K^n + t^n)", {"a": "V", "K": "ms", "n": ""}),
        ("a*exp(-60*k*t)", {"a": "V"}),
        ("a*plain + c", {"c": "V"}),
        ("exp(-k*t) + c", {"k": "1/ms", "c": "V"}),
        ("log(y) = a - k*t", {"a": "", "k": "1/ms"}),
        ("1/y = a + b*t", {"a": "1/V", "b": "1/(V·ms)"}),
        ("half = log(2)/k; y = A[run]*exp(-k*t)", {"A[0]": "V", "A[1]": "V", "k": "1/ms", "half": "ms"}),
        ("y' = -k*y^2 + q; y(0) = y0", {"k": "1/(V·ms)", "q": "V/ms", "y0": "V"}),
        ("y = a/t - k*y^3", {"a": "V·ms", "k": "1/V²"}),
        ("broaden(a*exp(-k*t), s)", {"a": "V", "k": "1/ms", "s": "ms"}),
    ],
)
def test_units_follow_from_the_formula(formula, expected):
    result = fit(formula, TABLE)
    assert result.units.keys() == expected.keys()
    assert {name: REGISTRY.Unit(unit) for name, unit in result.units.items()} == {
        name: REGISTRY.Unit(unit) for name, unit in expected.items()
    }
    assert "unlike units" not in str(result)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("x (µg/mL)", "µg/ml"),
        ("x [cm-1]", "1/cm"),
        ("x / K", "K"),
        ("x (°C)", "°C"),
        ("x (m s^-2)", "m/s²"),
        ("x(Hz)", "Hz"),
        ("x (J/mol K)", "J/(mol·K)"),
        ("x (W/m·K)", "W/(m·K)"),
        ("x (%)", "%"),
        *((f"x ({text})", None) for text in ("a.u.", "AU", "a", "C", "raw", "pH", "2020", "mean", "9^9^9^9")),
    ],
)
def test_a_header_gives_a_unit_only_if_it_surely_is_one(header, unit):
    found = fit("a*(x - x0)", {header: T, "y": Y}).units.get("x0")
    assert (found and REGISTRY.Unit(found)) == (unit and REGISTRY.Unit(unit))


def test_quantities_and_dates_give_units():
    assert fit("a*x", T * REGISTRY.millisecond, Y * REGISTRY.meter).units == {"a": "m/ms"}
    assert fit("a*x", T * astropy_units.s, Y * astropy_units.m / astropy_units.s**2).units == {"a": "m/s³"}
    dated = {"t": pd.date_range("2024-01-01", periods=30), "y (mm)": Y}
    assert fit("a + b*t", dated, time_unit="d").units == {"a": "mm", "b": "mm/d"}


def test_units_reach_every_report_and_a_saved_fit():
    result = fit("A*exp(-t/tau) + c", TABLE)
    assert all(type(value) is float for value in result.params.values())
    assert f"± {result.stderr['tau']:.3f} ms" in str(result)
    assert "$~ms" in result.latex()
    assert " ms</td>" in result._repr_html_()
    assert FitResult.from_json(result.to_json(data=False)).units == result.units
    many = fit_many("A*exp(-t/tau) + c", TABLE, by="run")
    assert many.units == result.units
    assert "tau (ms)" in str(many)


@pytest.mark.parametrize("formula", ["a*(t + u)", "a*t + a*u", "u + c", "a*exp(-t/z)"])
def test_unlike_units_get_a_note(formula):
    assert "joins unlike units" in str(fit(formula, TABLE))


def test_units_that_are_equal_under_other_names_get_none():
    table = {"U (V)": T, "I (A)": Y, "P (W)": T * Y + 1}
    result = fit("P = U*I + c", table)
    assert result.units == {"c": "W"}
    assert "unlike" not in str(result)


def test_headers_of_errors_and_of_new_points_are_checked():
    assert "taken to be in V" in fit("a*t", TABLE | {"e (mV)": T}, sigma="e").warnings[0]
    assert not fit("a*t", {"t": T, "y (°C)": Y, "e (K)": T}, sigma="e").warnings
    result = fit("a*t", TABLE)
    assert result.predict(2 * REGISTRY.second) == pytest.approx(result.predict(2000))
    with pytest.warns(UserWarning, match="taken to be in ms"):
        result.predict({"t (s)": [2]})


def test_states_in_unlike_units_get_a_note():
    table = {"t": T, "A (mM)": np.exp(-T), "B (µM)": 1 - np.exp(-T)}
    assert "joins unlike units" in str(fit("A' = -k*A; B' = k*A; A(0) = a; B(0) = 0", table))
