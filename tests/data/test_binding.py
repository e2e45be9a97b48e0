import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from symfit_lin import DataError, FitWarning, fit

T = np.arange(6.0)
V = 1 + 2 * T
LINE = pytest.approx({"a": 1, "b": 2})


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("`Voltage [V]` = a + b*`Time (s)`", {}),
        ("Voltage = a + b*Time", {}),
        ("voltage = a + b*time", {}),
        ("V(t) = a + b*t", {"columns": {"t": "Time (s)", "V": "Voltage [V]"}}),
        ("a + b*t", {"columns": {"t": 1, "y": 2}}),
        ("a + b*t", {"columns": {"t": np.int64(1)}, "y": "Voltage [V]"}),
        ("a + b*Time", {"y": V}),
    ],
)
def test_names_find_their_columns_in_the_fit_and_afterwards(formula, options):
    result = fit(formula, pd.DataFrame({"Time (s)": T, "Voltage [V]": V}), **options)
    assert result.params == LINE
    assert_allclose(result.predict({"Time (s)": [10]}), [21])
    assert_allclose(result.predict([10]), [21])


def test_a_near_miss_stays_a_parameter_if_there_is_a_variable():
    with pytest.warns(FitWarning, match="T is fitted as a parameter"):
        result = fit("y = T + b*x", {"x": T, "t": T**2, "y": V})
    assert result.params == pytest.approx({"T": 1, "b": 2})


def test_a_name_that_fits_two_columns_is_refused():
    with pytest.raises(DataError, match="could be the column"):
        fit("y = a + b*Time", {"Time (s)": T, "Time (h)": T / 3600, "y": V})


def test_variables_keep_a_column_from_capturing_a_parameter():
    assert fit("y = a + b*t", {"t": T, "a": T**2, "y": V}, variables="t").params == LINE


def test_a_missing_column_is_reported_with_those_that_exist():
    with pytest.raises(DataError, match=r"no column 'volts'.*Did you mean 'volt'.*'t', 'volt'"):
        fit("volts = a + b*t", {"t": T, "volt": V})


def test_new_data_can_be_bound_afresh():
    result = fit("y = a + b*t", {"t": T, "y": V})
    assert_allclose(result.predict({"t": [0], "later": [10]}, columns={"t": "later"}), [21])
    with pytest.raises(DataError, match="no column 't'"):
        result.predict({"later": [10], "other": [1]})


def test_a_variable_named_like_its_old_column_takes_new_data_by_name():
    result = fit("y = a + b*u + 0*v", {"u": T**2, "v": T, "y": V}, columns={"u": "v", "v": "u"})
    assert_allclose(result.predict({"u": [0], "v": [10]}), [21])


def test_positions_in_an_unnamed_table_are_remembered():
    matrix = np.column_stack([V, T**2, T])
    result = fit("a + b*t", pd.DataFrame(matrix), columns={"t": 3, "y": 1})
    assert result.params == LINE
    assert_allclose(result.predict(pd.DataFrame(matrix)), V)
    assert_allclose(result.predict(T), V)
