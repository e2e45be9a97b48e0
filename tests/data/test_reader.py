import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from symfit_lin import DataError, FitError, FitWarning, FormulaError, fit

X = np.arange(1.0, 9)
Y = np.array([3.1, 4.9, 7.2, 8.8, 11.3, 12.7, 15.2, 16.9])
TABLE = {"x": X, "y": Y, "err": np.sqrt(Y), "state": list("ttttccct")}


def line(x, y, sigma=None):
    b, a = np.polyfit(x, y, 1, w=None if sigma is None else 1 / sigma)
    return pytest.approx({"a": a, "b": b}, rel=1e-10)


def test_large_and_small_magnitudes_keep_their_digits():
    result = fit("a + b*x", 1.7e9 + np.arange(100.0), 5 + 0.25 * np.arange(100))
    assert (result.params, result.rank) == (pytest.approx({"a": -424999995, "b": 0.25}, rel=1e-13), 2)
    x = np.linspace(4e14, 8e14, 9)
    assert fit("a + b*x", x, 4.1e-15 * x - 2.3).params == pytest.approx(
        {"a": -2.3, "b": 4.1e-15}, rel=1e-12, abs=0
    )


def test_integers_do_not_overflow():
    x = np.arange(0, 20001, 1000)
    y = 2 + 3e-21 * x.astype(float) ** 5
    result = fit("a + b*x^5", x, y)
    assert result.params == pytest.approx({"a": 2, "b": 3e-21}, rel=1e-12, abs=0)
    assert_allclose(result.predict(x), y, 1e-12)


def test_names_that_sympy_reserves_are_parameters():
    x = np.arange(8.0)
    result = fit("E*x + I*x^2 + S*x^3 + N", x, 5 * x + 4 * x**2 + 3 * x**3 + 2)
    assert result.params == pytest.approx({"E": 5, "I": 4, "S": 3, "N": 2})
    assert list(fit("a + b*x + c*x^2 + d*x^3 + e*x^4", X, Y).params) == list("abcde")


def test_powers_group_as_in_mathematics():
    x = np.linspace(-1.5, 1.5, 21)
    y = 3 * np.exp(-(x**2)) + 0.5 * 2 ** (x**2)
    assert fit("a*exp(-x^2) + b*2^x^2", x, y).params == pytest.approx({"a": 3, "b": 0.5})


def test_a_missing_multiplication_is_shown():
    with pytest.raises(FormulaError, match=r"a\*x\*\(1\+x\)"):
        fit("a*x(1+x)", X, Y)


def test_a_constant_is_the_mean():
    result = fit("c", np.arange(4.0), [1, 2, 3, 6])
    assert (result.params["c"], result.stderr["c"]) == pytest.approx((3, 1.080123), abs=1e-6)
    assert result.predict(np.arange(4.0)).shape == (4,)


def test_a_term_that_is_not_finite_is_named_with_its_row():
    with pytest.raises(DataError, match=r"log\(x\) is not finite at row 1 .*x is 0"):
        fit("a + b*log(x)", np.arange(5.0), np.arange(5.0))


def test_missing_values_are_counted_by_column():
    x, y, sigma = np.arange(8.0), 1 + 2 * np.arange(8.0), np.ones(8)
    x[1] = y[3] = sigma[6] = np.nan
    with pytest.warns(FitWarning, match="Dropped 3 rows") as caught:
        result = fit("a + b*x", x, y, sigma=sigma)
    assert (result.params, result.n) == (pytest.approx({"a": 1, "b": 2}), 5)
    assert np.flatnonzero(np.isnan(result.residuals)).tolist() == [1, 3, 6]
    assert result.warnings == (str(caught[0].message),)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("sigma", [np.sqrt(Y), list(np.sqrt(Y)), "err", "sqrt(y)", "y/err"], ids=range(5))
def test_sigma_is_an_array_a_column_or_a_formula(sigma):
    assert fit("a + b*x", TABLE, sigma=sigma).params == line(X, Y, np.sqrt(Y))


def test_sigma_and_weights_can_name_bare_arrays():
    assert fit("a + b*x", X, Y, sigma="sqrt(y)").params == line(X, Y, np.sqrt(Y))
    assert fit("a + b*x", X, Y, weights="1/x^2").params == line(X, Y, X)


@pytest.mark.parametrize("sigma", [2, np.float32(2), "2", np.array(2.0)], ids=repr)
def test_one_sigma_serves_every_row(sigma):
    assert fit("c", X, Y, sigma=sigma).stderr["c"] == pytest.approx(2 / 8**0.5)


@pytest.mark.parametrize(
    "where", ["x > 1 and state == 't'", (X > 1) & (np.array(TABLE["state"]) == "t")], ids=["text", "mask"]
)
@pytest.mark.parametrize("dtype", [object, "category", "string[pyarrow]"])
def test_where_selects_rows(where, dtype):
    result, rows = fit("a + b*x", pd.DataFrame(TABLE).astype({"state": dtype}), where=where), [1, 2, 3, 7]
    assert result.params == line(X[rows], Y[rows])
    assert np.flatnonzero(np.isfinite(result.fitted)).tolist() == rows


def test_rows_that_are_not_selected_may_hold_anything():
    table = {"x": [0, np.nan, *X], "y": [np.inf, 1, *Y], "s": [0, -1, *X]}
    assert fit("a + b*log(x)", table, sigma="s", where="s > 0").params == line(np.log(X), Y, X)


def test_a_left_side_may_be_a_formula_of_columns():
    assert fit("log(y)/x ~ a + b*x", TABLE).params == line(X, np.log(Y) / X)
    assert fit("log(y) = a + b*x", X, Y).params == line(X, np.log(Y))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": np.sqrt(X - 1)}, "sigma is zero at row 1"),
        ({"sigma": -1}, "must be positive"),
        ({"sigma": np.inf}, "inf"),
        ({"sigma": 1j}, "complex"),
        ({"sigma": [1, 2]}, "shape"),
        ({"sigma": "errr"}, "Did you mean 'err'"),
        ({"sigma": "state"}, "must hold numbers"),
        ({"sigma": np.eye(8)}, "y_covariance"),
        ({"sigma": 1, "weights": 1}, "sigma|weights"),
        ({"weights": -X}, "0 or more"),
        ({"weights": 0}, "No row is left"),
        ({"y_covariance": np.ones((8, 8))}, "positive definite"),
        ({"y_covariance": np.eye(7)}, "8 x 8"),
        ({"y_covariance": "err"}, "8 x 8"),
        ({"y_covariance": np.eye(8), "sigma": 1}, "one of them"),
        ({"y_covariance": np.eye(8), "loss": "huber"}, "robust"),
        ({"where": "x > 99"}, "No row is left"),
        ({"where": [0, 2, 3]}, "shape|True and False"),
        ({"where": np.arange(8)}, "True and False"),
        ({"where": "z > 1"}, "no column 'z'"),
        ({"where": "state > 1"}, "state"),
        ({"missing": "fill"}, "drop"),
        ({"time_unit": "fortnight"}, "week"),
        ({"loss": X}, "huber"),
        ({"missing": X}, "drop"),
        ({"loss": "tukey"}, "huber"),
        ({"nonlinear": True}, "estimate"),
        ({"absolute_sigma": "no"}, "absolute_sigma"),
        ({"absolute_sigma": X}, "absolute_sigma"),
        ({"columns": {"x": 0}}, "count from 1"),
        ({"columns": {"x": "nothing"}}, "no column 'nothing'.*-c x=2"),
        ({"columns": ["x"]}, "must map"),
        ({"columns": {"time": "err"}}, "time"),
        ({"fixed": {"z": 1}}, "z"),
        ({"fixed": {"a": "one"}}, "a"),
        ({"fixed": {"a": np.nan}}, "a"),
        ({"start": {"z": 1}}, "z"),
        ({"start": [1, 2]}, "start"),
        ({"bounds": {"a": (1, 0)}}, "a"),
        ({"bounds": {"a": 0}}, "a"),
        ({"constraints": ["a + b"]}, "equation"),
        ({"constraints": ["a = 1", "a = 2"]}, "contradict"),
        ({"variables": 3}, "variables"),
        ({"y": "nothing"}, "no column 'nothing'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "+".join(value),
)
def test_bad_options_are_refused_with_a_remedy(options, message):
    with pytest.raises(FitError, match=message):
        fit("a + b*x", TABLE, **options)
