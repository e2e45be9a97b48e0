"""Inputs whose parts differ in their units, their labels or their gaps."""

import numpy as np
import pandas as pd
import pint
import pytest

from symfit_lin import DataError, FitWarning, fit, fit_chunks, fit_many

UNITS = pint.UnitRegistry()
X = np.arange(1.0, 11)
Y = 1 + 2 * X + 0.1 * np.sin(7 * X)


def test_a_stream_of_few_distinct_rows_is_searched_on_all_of_them():
    random = np.random.default_rng(0)
    x = random.integers(0, 10, 1_200_000).astype(float)
    y = (random.random(x.size) < 1 / (1 + np.exp(-(x - 4.3) / 1.2))).astype(float)
    result = fit_chunks("1/(1 + exp(-(x - m)/s))", [(x[i::4], y[i::4]) for i in range(4)])
    assert result.params == pytest.approx({"m": 4.3, "s": 1.2}, abs=0.01)


def test_durations_in_a_list_of_variables_are_not_taken_for_nanoseconds():
    with pytest.raises(DataError, match="mixes date-times or durations"):
        fit("a + b*t + c*z", [(X * 1e9).astype("m8[ns]"), X**2], Y, variables=["t", "z"])


def test_durations_are_no_errors_of_a_quantity():
    with pytest.raises(DataError, match="sigma holds durations"):
        fit("a + b*x", X, Y * UNITS.ms, sigma=np.full(10, np.timedelta64(1, "ms")))


def test_chunks_must_agree_in_the_units_of_a_left_side():
    volts = Y * UNITS.V
    with pytest.raises(DataError, match="differ in their units"):
        fit_chunks("log(y) = a + b*x", [{"x": X, "y": volts}, {"x": X, "y": volts.to("mV")}])


def test_a_left_side_in_two_sizes_of_one_unit_is_doubted():
    with pytest.warns(FitWarning, match="v is in volt and w in millivolt"):
        fit("v - w = a + b*x", {"x": X, "v": Y * UNITS.V, "w": X * UNITS.mV})


def test_a_gap_in_the_sigma_of_one_response_drops_its_row():
    z = np.where(X == 4, np.nan, X)
    with pytest.warns(FitWarning, match="Dropped"):
        result = fit(
            "y = a + b*x; w = c + d*z", {"x": X, "z": z, "y": Y, "w": Y}, sigma={"y": "0.1*z", "w": 1}
        )
    assert result.n == 18


def test_a_series_labelled_like_the_curves_is_not_laid_along_them():
    curves = pd.DataFrame([Y[:3], Y[3:6], Y[6:9]], index=list("abc"))
    with pytest.raises(DataError, match="sigma is labelled like the curves"):
        fit_many("a + b*x", X[:3], curves, sigma=pd.Series([1, 2, 3], index=list("abc")))


def test_the_axis_of_a_mass_spectrum_does_not_capture_a_parameter():
    assert list(fit("y = m*x + b", {"x": X, "y": Y, "m/z": X**2}).params) == ["m", "b"]


def test_where_takes_no_dict():
    with pytest.raises(DataError, match="where must be text"):
        fit("a + b*x", X, Y, where={"x": 1})
