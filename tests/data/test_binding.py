import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from symfit_lin import DataError, FitWarning, FormulaError, Model, fit, fit_many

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


@pytest.mark.parametrize("option", ["sigma", "weights"])
def test_a_column_of_errors_is_still_a_variable(option):
    z = 2 + np.cos(T)
    with pytest.warns(FitWarning, match="z is taken as a variable"):
        result = fit("y = a*x + z", {"x": T, "z": z, "y": 2 * T + z}, **{option: "z"})
    assert result.params == pytest.approx({"a": 2})
    assert fit("a + b*x", {"x": T + 1, "y": V + 2}, **{option: "x"}).params == LINE


@pytest.mark.parametrize("errors", ["sigma", "2*sigma"])
def test_a_parameter_may_share_its_name_with_the_option_and_its_column(errors):
    table = {"x": T, "y": 3 * np.exp(-(T**2) / 8), "sigma": np.full(6, 0.01)}
    assert fit("a*exp(-x^2/(2*sigma^2))", table, sigma=errors).params == pytest.approx({"a": 3, "sigma": 2})


def test_a_formula_with_no_coefficients_is_shown_with_them():
    table = {"u": T, "v": T**2 + 1, "y": V}
    with pytest.raises(FormulaError, match=r"y = b0 \+ b1\*u \+ b2\*log\(v\)$"):
        fit("y ~ u + log(v)", table)
    assert fit("y ~ 1 + b*u", table, fixed={"b": 2}).rss == pytest.approx(0)


def test_labels_that_differ_only_by_spaces_are_named():
    table = {"x": T, "y": V, "sex": ["F", "F ", "M"] * 2}
    with pytest.warns(FitWarning, match="sex has labels .* 'F' and 'F '"):
        assert list(fit("a[sex] + b*x", table).params) == ["a[F]", "a[F ]", "a[M]", "b"]
    with pytest.warns(FitWarning, match="sex has labels .* 'F' and 'F '"):
        assert fit_many("b*x", table, by="sex").groups == ("F", "F ", "M")


def test_a_bare_label_in_a_condition_is_shown_in_quotes():
    with pytest.raises(DataError, match=r"put it in quotes: 'North'\.$"):
        fit("a + b*x", {"x": T, "y": V, "Region": ["North"] * 6}, where="Region==North")


@pytest.mark.parametrize(
    ("left", "right"), [("87Sr/86Sr", "87Rb/86Sr"), ("Sr87/Sr86", "x"), ("y", "Time (s)"), ("y", "dose-rate")]
)
def test_a_column_with_odd_characters_is_shown_in_backticks(left, right):
    with pytest.raises((FormulaError, DataError), match="needs backticks") as caught:
        fit(f"{left} = a + b*{right}", {left: V, right: T})
    assert fit(str(caught.value).splitlines()[-1], {left: V, right: T}).params == LINE


@pytest.mark.filterwarnings("ignore:The data")
def test_a_column_that_is_read_as_parameters_is_named():
    with pytest.warns(FitWarning, match="`dose-rate`"):
        fit("b*x + c*dose-rate", {"x": T, "y": V, "dose-rate": T**2})


def test_an_unnamed_index_of_dates_is_pointed_out():
    frame = pd.DataFrame({"y": V}, index=pd.date_range("2020", periods=6))
    with pytest.raises(DataError, match=r"(?s)Add a column for t.*rename_axis.*reset_index"):
        fit("a + b*t", frame)
    assert fit("a + b*t", frame.rename_axis("t"), time_unit="d").params == LINE


@pytest.mark.parametrize("variables", [None, "t"])
@pytest.mark.parametrize(("labels", "position"), [(("y", "time"), 2), (("time", "y"), 1)])
def test_the_response_is_never_offered_as_the_variable(variables, labels, position):
    with pytest.raises(DataError, match=f"-c t={position} "):
        fit("a + b*t", dict.fromkeys(labels, T), variables=variables)


def test_a_grouped_parameter_is_never_offered_as_the_variable():
    with pytest.raises(FormulaError, match='variables="conc"'):
        Model("K*conc + c[0] + base[run]")


@pytest.mark.parametrize("sign", [">", "<=", "≥"])
def test_an_inequality_is_told_from_an_equation(sign):
    with pytest.raises(FormulaError, match=r"only equations.*bounds="):
        fit("a + b*x", T, V, constraints=[f"a {sign} b"])
