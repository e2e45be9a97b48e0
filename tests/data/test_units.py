import json

import astropy.units as u
import numpy as np
import pint
import pytest
from astropy.time import Time, TimeDelta
from numpy.testing import assert_allclose
from scipy import stats

from symfit_lin import DataError, FitResult, FitWarning, fit

X = np.arange(4.0)
Y = 1 + 2 * X


@pytest.fixture(scope="module", params=["pint", "astropy"])
def quantity(request):
    return pint.UnitRegistry().Quantity if request.param == "pint" else u.Quantity


def test_quantities_are_fitted_in_the_units_they_come_in(quantity):
    result = fit("a + b*x", quantity(X, "ms"), quantity(Y, "km"))
    assert result.params == pytest.approx({"a": 1, "b": 2})
    for opened in (result, FitResult.from_json(result.to_json())):
        assert opened.predict(quantity(1.0, "s")) == pytest.approx(2001)
        assert opened.predict(1.0) == pytest.approx(3)
    with pytest.raises(DataError, match="cannot be converted"):
        result.predict(quantity(1.0, "kg"))


def test_errors_in_another_unit_are_converted(quantity):
    y = quantity(Y, "m")
    for errors in (
        {"sigma": quantity(50.0, "cm")},
        {"sigma": quantity(np.full(4, 500), "mm")},
        {"sigma": 0.5},
        {"y_covariance": quantity(2500 * np.eye(4), "cm**2")},
        {"weights": quantity(np.full(4, 1 / 2500), "cm**-2"), "absolute_sigma": True},
    ):
        assert fit("c", X, y, **errors).stderr["c"] == pytest.approx(0.25), errors
    table = {"y": y, "err": quantity(np.full(4, 50.0), "cm")}
    assert fit("y = c", table, sigma="err").stderr["c"] == pytest.approx(0.25)


def test_the_scatter_of_a_prediction_band_is_converted(quantity):
    result = fit("c", X, quantity(Y, "m"), sigma=0.5)
    for scatter in ({"sigma": quantity(50.0, "cm")}, {"weights": quantity(1 / 2500, "cm**-2")}):
        upper = result.band([0.0], kind="prediction", **scatter)[1]
        assert_allclose(upper, 4 + stats.norm.ppf(0.975) * np.hypot(0.5, 0.25))


def test_errors_that_cannot_be_converted_are_refused(quantity):
    with pytest.raises(DataError, match="cannot be converted"):
        fit("c", X, quantity(Y, "m"), sigma=quantity(1.0, "s"))
    with pytest.raises(DataError, match="no unit"):
        fit("c", X, Y, sigma=quantity(1.0, "cm"))
    with pytest.raises(DataError, match="formula of a column"):
        fit("y = c", {"y": quantity(Y, "m"), "err": quantity(Y, "cm")}, sigma="2*err")
    with pytest.raises(DataError, match="list of quantities"):
        fit("c", X, [quantity(value, "m") for value in Y])


def test_an_error_in_temperature_is_a_step():
    quantity = pint.UnitRegistry().Quantity
    for y, sigma, error in (("degC", "K", 0.5), ("K", "degC", 0.5), ("degF", "degC", 0.9)):
        result = fit("c", X, quantity(Y, y), sigma=quantity(1.0, sigma))
        assert result.stderr["c"] == pytest.approx(error)
        upper = result.band([0.0], kind="prediction", sigma=quantity(1.0, sigma))[1]
        assert_allclose(upper, 4 + stats.norm.ppf(0.975) * error * 5**0.5)


def test_an_error_in_magnitudes_is_a_step():
    assert fit("c", X, Y * u.ABmag, sigma=500 * u.mmag).stderr["c"] == pytest.approx(0.25)


def test_astropy_times_are_dates_and_durations():
    moments = Time("2020-01-01") + X * u.day
    assert fit("a + b*x", moments, Y, time_unit="d").params == pytest.approx({"a": 1, "b": 2})
    assert fit("a + b*x", TimeDelta(X * u.day), Y, time_unit="h").params == pytest.approx(
        {"a": 1, "b": 2 / 24}
    )


def test_a_quantity_of_time_is_converted_for_a_fit_to_dates(quantity):
    result = fit("a + b*x", np.datetime64("2020-01-01") + np.arange(4), Y, time_unit="d")
    assert result.predict(quantity(48.0, "hour")) == pytest.approx(5)


def test_a_duration_is_converted_for_a_fit_to_quantities(quantity):
    result = fit("a + b*x", quantity(X, "hour"), Y)
    with pytest.raises(DataError, match="quantity"):
        result.predict(np.timedelta64(2, "h"))


def test_a_time_quantity_is_converted_after_a_fit_to_durations(quantity):
    result = fit("a + b*x", X.astype("m8[h]"), Y, time_unit="h")
    for opened in (result, FitResult.from_json(result.to_json())):
        assert opened.predict(quantity(90.0, "min")) == pytest.approx(4)


@pytest.mark.parametrize(
    ("unit", "number", "meant"),
    [("year", 2005, "calendar year"), ("s", 2005, "calendar year"), ("s", 1.1e9, "Unix time")],
)
def test_a_number_that_looks_like_a_date_is_counted_with_a_warning(unit, number, meant):
    result = fit("a + b*t", np.datetime64("2003") + np.arange(4), Y, time_unit=unit)
    a, b = result.params.values()
    for opened in (result, FitResult.from_json(result.to_json())):
        with pytest.warns(FitWarning, match=f"looks like a {meant}.* from 2003-01-01"):
            assert opened.predict(number) == pytest.approx(a + b * number)
        assert opened.predict([0, 100]) == pytest.approx([a, a + 100 * b])


def test_an_error_on_a_logarithmic_scale_is_a_ratio():
    quantity = pint.UnitRegistry().Quantity
    for unit, sigma in (("dB", 0.1), ("dBm", 0.1), ("decade", 0.01)):
        assert fit("c", X, quantity(Y, "dBm"), sigma=quantity(sigma, unit)).stderr["c"] == pytest.approx(0.05)
    with pytest.raises(DataError, match="cannot be converted"):
        fit("c", X, quantity(Y, "dBm"), sigma=quantity(0.1, "mW"))


@pytest.mark.parametrize(
    ("unit", "error_unit", "factor"),
    [
        (u.imperial.ft, u.imperial.ft, 1),
        (u.imperial.ft, u.imperial.yd, 3),
        (u.deg_C, u.K, 1),
        (u.imperial.deg_F, u.K, 1.8),
    ],
)
def test_astropys_imperial_units_and_temperatures_are_converted(unit, error_unit, factor):
    result = fit("c", X, Y * unit, sigma=1 * error_unit)
    assert result.stderr["c"] == pytest.approx(factor / 2)
    upper = result.band([0.0], kind="prediction", sigma=1 * error_unit)[1]
    assert_allclose(upper, 4 + stats.norm.ppf(0.975) * factor / 2 * 5**0.5)


def test_new_temperatures_are_converted(quantity):
    celsius = "deg_C" if quantity is u.Quantity else "degC"
    assert fit("a + b*x", quantity(X, celsius), Y).predict(quantity(275.15, "K")) == pytest.approx(5)


@pytest.mark.parametrize("formula", ["a*cos(x)", "a*sin(x/2)^2", "a*cos(2*x + p)", "real(a*exp(1j*x))"])
def test_degrees_that_are_taken_as_radians_get_a_warning(quantity, formula):
    with pytest.warns(FitWarning, match=r"x is in deg\w*, but the formula takes it as radians"):
        fit(formula, quantity(20 * X, "deg"), Y)
    with pytest.warns(FitWarning, match="x is in degrees"):
        fit(formula, {"x (°)": 20 * X, "y": Y})
    result = fit(formula, X, Y)
    with pytest.warns(FitWarning, match="takes it as radians"):
        result.predict(quantity(20 * X, "deg"))


@pytest.mark.parametrize("formula", ["a*cos(radians(x))", "a*cos(pi*x/180)", "a*cos(x/57.29577951)"])
def test_degrees_that_are_converted_get_none(quantity, formula):
    assert fit(formula, quantity(20 * X, "deg"), 2 * np.cos(np.radians(20 * X))).params["a"] == pytest.approx(
        2
    )


def test_astropy_times_on_other_scales_are_the_same_instants():
    moments = Time("2020-01-01") + X * u.s
    for fitted_on in (moments, moments.tdb, moments.datetime64):
        result = fit("a + b*x", fitted_on, Y)
        for opened in (result, FitResult.from_json(result.to_json())):
            for new in (moments, moments.tt, moments.tai, moments.datetime64):
                assert_allclose(opened.predict(new), Y, atol=1e-6)


def test_a_leap_second_counts():
    moments = Time("2016-12-31T23:59:56") + np.arange(8) * u.s
    result = fit("a + b*x", moments, 1 + 2 * np.arange(8), where="x < '2017-01-01 00:00:01.5'")
    assert (result.params, result.n) == (pytest.approx({"a": 1, "b": 2}), 7)
    assert result.predict("2017-01-01T00:00:05") == pytest.approx(21)
    assert "counts from 2016-12-31T23:59:56 UTC" in str(result)


def test_a_saved_fit_that_names_no_time_scale_takes_dates_as_they_are_written():
    moments = (Time("2020-01-01") + X * u.s).tt
    document = json.loads(fit("a + b*x", moments, Y).to_json())
    del document["state"]["encoding"]["time_scale"]
    assert_allclose(FitResult.from_json(json.dumps(document)).predict(moments), Y, atol=1e-6)
