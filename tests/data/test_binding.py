import dask.array
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from symfit_lin import (
    DataError,
    FitError,
    FitResult,
    FitWarning,
    FormulaError,
    Model,
    fit,
    fit_chunks,
    fit_many,
)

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
    with pytest.raises(DataError, match=r"put it in quotes: 'North'\.\n"):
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


PLANE = {"x": T, "y": np.array([3.0, 1, 4, 1, 5, 9]), "run": [1] * 6}
PLANE["z"] = 1 + 2 * PLANE["x"] + 3 * PLANE["y"]
ENTRY_POINTS = {
    "fit": fit,
    "chunks": lambda formula, table, y=None, **options: fit_chunks(formula, [table], y, **options),
    "many": lambda formula, table, y=None, **options: fit_many(formula, table, y, by="run", **options),
}
every_entry_point = pytest.mark.parametrize("entry", ENTRY_POINTS.values(), ids=ENTRY_POINTS)


@every_entry_point
def test_a_column_called_y_is_not_the_response(entry):
    assert_allclose(np.ravel(list(entry("c + a*x + b*y", PLANE, "z").params.values())), [1, 2, 3])
    assert entry("c + a*x + b*y", PLANE, "z", where="y > 2").n == 4
    by_y, by_array = entry("c", PLANE, "z", sigma="y"), np.sum(PLANE["y"] ** -2.0) ** -0.5
    assert by_y.stderr["c"] == pytest.approx(by_array)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (PLANE, {"y": PLANE["z"]}),
        ((PLANE["x"], PLANE["y"]), {"y": PLANE["z"]}),
        (np.column_stack([PLANE[name] for name in "xyz"]), {"variables": "x, y"}),
        (pd.DataFrame(np.column_stack([PLANE[name] for name in "xyz"])), {"variables": "x, y"}),
    ],
)
def test_a_variable_called_y_is_kept_apart_from_a_response_with_no_name(data, options):
    assert fit("c + a*x + b*y", data, **options).params == pytest.approx({"c": 1, "a": 2, "b": 3})


def test_y_is_the_response_if_no_column_has_that_name():
    assert fit("a + b*t", {"t": T, "volts": V}, "volts", where="y > 2").n == 5


@every_entry_point
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("a*x + b*z", {"y": "z"}),
        ("c + a*x + b*y", {}),
        ("c + a*x + b*y", {"variables": "x, y"}),
    ],
)
def test_a_response_on_the_right_is_refused_if_there_is_no_left_side(entry, formula, options):
    with pytest.raises(FormulaError, match=r"is the response, but it stands on the right.*implicit"):
        entry(formula, PLANE, **options)


def test_the_measured_response_may_be_asked_for_as_a_variable():
    result = fit("z = a*x + b*y*z", PLANE | {"z": T / (1 - 0.05 * PLANE["y"])}, variables="x, y, z")
    assert result.params == pytest.approx({"a": 1, "b": 0.05})


def test_an_amplitude_may_be_named_like_the_response_without_its_unit():
    with pytest.warns(FitWarning, match=r"A is fitted as a parameter, though the response 'A \(AU\)'"):
        assert fit("`A (AU)` = A*t", {"t": T, "A (AU)": 2 * T}).params == pytest.approx({"A": 2})


def test_a_derivative_on_the_left_needs_an_initial_value():
    with pytest.raises(FitError, match=r"z\(0\) = z0"):
        fit("dz/dx = -k*z", PLANE)


def test_measured_differentials_are_columns():
    assert fit("dB/dt = a + b*x", {"x": T, "dB": 3 * V, "dt": np.full(6, 3)}).params == LINE


def test_an_equation_with_zero_on_the_left_is_fitted_without_a_warning():
    angle = np.linspace(0, 5, 20)
    circle = {"x": 1 + 3 * np.cos(angle), "y": 2 + 3 * np.sin(angle)}
    assert fit("0 = hypot(x-a, y-b) - r", circle).params == pytest.approx({"a": 1, "b": 2, "r": 3})


def test_a_model_that_chose_its_own_variable_names_the_column_it_takes_for_a_parameter():
    with pytest.warns(FitWarning, match="y is fitted as a parameter, though the table has the column 'y'"):
        Model("a*x + y").fit(PLANE, "z")
    assert Model("a*x + y", "x").fit(PLANE, "z").warnings == ()


@every_entry_point
def test_the_report_shows_inexact_bindings_and_constant_variables(entry):
    table = {"Time (s)": T, "Signal": 2 * T + 0.5, "B (T)": np.full(6, 0.5), "run": [1] * 6}
    report = " ".join(str(entry("signal = A*Time + B", table)).split())
    assert "Columns: signal is 'Signal', Time is 'Time (s)', B is 'B (T)'." in report
    assert "Note: The variable B is 0.5 in all the fitted rows" in report
    assert "variable Time" not in report


def test_a_variable_is_constant_by_the_fitted_rows_of_all_chunks():
    chunks = [{"x": T, "u": np.full(6, level), "y": V + level} for level in (1, 2)]
    assert "The variable u" not in str(fit_chunks("b*x + c*u", chunks))
    result = fit("b*x + c*u", pd.concat(map(pd.DataFrame, chunks), ignore_index=True), where="u > 1")
    assert "The variable u is 2" in str(FitResult.from_json(result.to_json(data=False)))


@pytest.mark.parametrize("twin", ["a\u00a0b", "a  b", "a b\u200b"])
def test_labels_that_look_the_same_are_named(twin):
    with pytest.warns(FitWarning, match="run has labels that differ only by"):
        fit("a[run] + b*x", {"x": T, "y": V, "run": ["a b", twin] * 3})


@pytest.mark.parametrize("formula", ["volts = a + b*t", "y = a + b*state"])
def test_an_error_about_a_column_shows_the_table(formula):
    with pytest.raises(DataError) as caught:
        fit(formula, {"t": T, "y": V, "state": ["on", None, "off"] * 2})
    assert [line.split(None, 3) for line in str(caught.value).splitlines()[-3:]] == [
        ["1", "'t'", "numbers", "0.0, 1.0, 2.0"],
        ["2", "'y'", "numbers", "1.0, 3.0, 5.0"],
        ["3", "'state'", "text", "'on', missing, 'off'"],
    ]


@pytest.mark.parametrize("formula", ["a*f(x)", "a*f(exp(-k*x))"])
def test_a_function_that_mixes_rows_is_refused_wherever_the_rows_are(formula):
    x, options = np.arange(1.0, 9), {"functions": {"f": np.cumsum}}
    for call in (
        lambda: fit(formula, x, 2 * x.cumsum(), **options),
        lambda: fit_chunks(formula, [(x[:4], x[:4]), (x[4:], x[4:])], **options),
        lambda: fit(formula, dask.array.from_array(x, 4), x, **options),
    ):
        with pytest.raises(FitError, match="depends on the other rows"):
            call()
    with pytest.warns(FitWarning, match="3 of 3 curves failed.*depends on the other rows"):
        fit_many(formula, x, np.outer([1, 2, 3], x), **options)
