import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from peers import curve_fit, lsq_linear

from symfit_lin import DataError, FitError, FitWarning, fit, read_table

RNG = np.random.default_rng(2)
X = RNG.uniform(0, 6, 90)
CODE, DAY = RNG.integers(0, 3, 90), RNG.integers(0, 2, 90)
NOISE = 0.05 * RNG.normal(size=90)
RUN = np.array(["A", "B", "C"])[CODE]
DUMMIES = np.eye(3)[CODE]
Y = 1 + CODE + 2 * X + NOISE


def table(y, run=RUN):
    return {"x": X, "y": y, "run": run, "day": DAY}


def values(mapping):
    return np.array(list(mapping.values()))


def test_linear_groups_are_dummy_columns():
    peer = sm.WLS(Y, np.column_stack([DUMMIES, np.eye(2)[DAY] * X[:, None]]), 1 + X).fit()
    result = fit("g[run] + b[day]*x", table(Y), weights="1 + x")
    assert list(result.params) == ["g[A]", "g[B]", "g[C]", "b[0]", "b[1]"]
    assert_allclose([values(result.params), result.coefficients], [peer.params] * 2, 1e-11)
    assert_allclose(result.covariance, peer.cov_params(), 1e-9)
    assert_allclose(result.band(table(Y)), peer.get_prediction().conf_int().T, 1e-9)


def test_groups_go_with_a_full_covariance():
    covariance = 0.5 ** np.abs(np.subtract.outer(np.arange(90), np.arange(90)))
    peer = sm.GLS(Y, np.column_stack([DUMMIES, X]), covariance).fit(cov_type="fixed scale")
    result = fit("g[run] + b*x", table(Y), y_covariance=covariance)
    assert_allclose([values(result.params), values(result.stderr)], [peer.params, peer.bse], 1e-9)


@pytest.mark.parametrize(
    ("run", "labels"),
    [
        (pd.Categorical(RUN, ["C", "unused", "B", "A"]), "ABC"),
        (pd.array(RUN, "string[pyarrow]"), "ABC"),
        (pl.Series(RUN.tolist()).cast(pl.Categorical), "ABC"),
        (RUN.astype("S"), "ABC"),
        (CODE * 5.0, ["0", "5", "10"]),
        (pd.array(CODE, "Int8"), "012"),
        (pd.array(CODE + 2**60, "Int64"), [str(2**60 + i) for i in range(3)]),
        (np.datetime64("2024-01-01") + CODE, [f"2024-01-0{i}" for i in "123"]),
    ],
    ids=range(8),
)
def test_any_kind_of_column_labels_groups(run, labels):
    result = fit("g[run] + b*x", table(Y - NOISE, run))
    assert result.params == pytest.approx({f"g[{v}]": i for i, v in enumerate(labels, 1)} | {"b": 2})
    assert_allclose(result.predict(table(Y, run)), Y - NOISE)


def test_true_and_false_keep_their_names_however_they_are_held():
    for run in (DAY > 0, pd.array(DAY > 0, "boolean"), (DAY > 0).tolist()):
        assert list(fit("g[run] + b*x", table(Y, run)).params) == ["g[False]", "g[True]", "b"]


def test_labels_that_differ_only_in_type_are_refused():
    with pytest.raises(DataError, match="both"):
        fit("g[run] + b*x", table(Y, np.array([1, "1", 2], object)[CODE]))


def test_a_missing_label_drops_its_row_and_an_unknown_one_is_refused():
    with pytest.warns(FitWarning, match="1 in run"):
        result = fit("g[run] + b*x", table(Y - NOISE, [None, *RUN[1:]]))
    assert_allclose(result.predict({"x": [1, 1], "run": ["B", None]}), [4, np.nan])
    assert_allclose(result.predict({"x": [0, 1], "run": "C"}), [3, 5])
    with pytest.raises(DataError, match="'D' was not in the fit"):
        result.predict({"x": 1, "run": "D"})
    with pytest.raises(DataError, match="needs the columns x, run"):
        result.predict(X)


def test_a_group_that_is_not_selected_gets_no_parameter():
    result = fit("g[run] + b*x", table(Y - NOISE), where="run != 'B'")
    assert result.params == pytest.approx({"g[A]": 1, "g[C]": 3, "b": 2})


@pytest.mark.parametrize(
    ("formula", "curve", "truth"),
    [
        ("a[run]*sin(2*x + p[run])", lambda p: p[CODE] * np.sin(2 * X + p[3 + CODE]), [1, 2, 3, -2, 0.1, 2]),
        ("a*sin(2*x + p[run])", lambda p: p[0] * np.sin(2 * X + p[1 + CODE]), [2, -2, 0.1, 2]),
        ("a[run]*sin(2*x + p)", lambda p: p[CODE] * np.sin(2 * X + p[3]), [1, 2, 3, 0.7]),
        ("m[run]*(x - x0[run])", lambda p: p[CODE] * (X - p[3 + CODE]), [1, 2, 3, -2, 1, 2]),
        ("m*(x - x0[run])", lambda p: p[0] * (X - p[1 + CODE]), [2, -2, 1, 2]),
        ("a[run]*exp(-k*x) + c", lambda p: p[CODE] * np.exp(-p[3] * X) + p[4], [3, 5, 8, 0.7, 1]),
        ("a*exp(-k[run]*x) + c", lambda p: p[0] * np.exp(-p[1 + CODE] * X) + p[4], [5, 0.2, 0.7, 2, 1]),
        ("a[day]*exp(-k[run]*x)", lambda p: p[DAY] * np.exp(-p[2 + CODE] * X), [5, 8, 0.2, 0.7, 2]),
        (
            "a[run]*sin(w[run]*x + p[run])",
            lambda p: p[CODE] * np.sin(p[3 + CODE] * X + p[6 + CODE]),
            [1, 2, 3, 1.5, 3, 5, -2, 0.1, 2],
        ),
        (
            "a*exp(-(x - m[run])^2/s[day]^2)",
            lambda p: p[0] * np.exp(-((X - p[1 + CODE]) ** 2) / p[4 + DAY] ** 2),
            [4, 1.5, 3, 4.5, 0.7, 1],
        ),
    ],
)
def test_global_fits_agree_with_scipy(formula, curve, truth):
    y = curve(np.array(truth, float)) + NOISE
    best, covariance = curve_fit(lambda _, *p: curve(np.array(p)), X, y, truth, xtol=1e-13)
    result = fit(formula, table(y))
    assert_allclose(values(result.params), best, 1e-5, 1e-6)
    assert_allclose(values(result.stderr), np.diag(covariance) ** 0.5, 1e-4)
    assert_allclose(result.predict(table(y)), curve(best), atol=1e-5)


def test_one_group_can_be_fixed():
    peer = sm.OLS(Y - 1.9 * (CODE == 1), np.column_stack([DUMMIES[:, ::2], X])).fit()
    result = fit("g[run] + b*x", table(Y), fixed={"g[B]": 1.9})
    assert (list(result.params), result.fixed, result.dof) == (["g[A]", "g[C]", "b"], {"g[B]": 1.9}, 87)
    assert_allclose([values(result.params), values(result.stderr)], [peer.params, peer.bse], 1e-9)
    assert result.at_bound == ()


@pytest.mark.parametrize(
    ("formula", "curve"),
    [
        ("a*exp(-k[run]*x)", lambda a, k, m, n: a * np.exp(-np.array([k, m, n])[CODE] * X)),
        ("a*sin(2*x + k[run])", lambda a, k, m, n: a * np.sin(2 * X + np.array([k, m, n])[CODE])),
    ],
)
def test_one_group_of_any_parameter_can_be_fixed_or_bounded(formula, curve):
    y = curve(5, 0.2, 0.7, 2) + NOISE
    best, covariance = curve_fit(lambda _, a, k, n: curve(a, k, 0.75, n), X, y, (5, 0.2, 2))
    fixed = fit(formula, table(y), fixed={"k[B]": 0.75})
    assert_allclose([values(fixed.params), values(fixed.stderr)], [best, np.diag(covariance) ** 0.5], 1e-4)
    with pytest.warns(FitWarning, match=r"k\[B\] stopped"):
        bounded = fit(formula, table(y), bounds={"k[B]": (0.75, 1)})
    assert_allclose(values(bounded.params), np.insert(best, 2, 0.75), 1e-5)


def test_a_bound_on_a_family_holds_for_each_group():
    limits = ([1.5, 1.5, 1.5, -np.inf], [2.5, 2.5, 2.5, np.inf])
    peer = lsq_linear(np.column_stack([DUMMIES, X]), Y, limits, "bvls")
    with pytest.warns(FitWarning, match=r"g\[A\] and g\[C\] stopped"):
        assert_allclose(values(fit("g[run] + b*x", table(Y), bounds={"g": (1.5, 2.5)}).params), peer.x)


def test_a_start_for_one_group_picks_its_form():
    result = fit("a*exp(-x^2/s[run]^2)", table(3 * np.exp(-((X / (1 + CODE)) ** 2))), start={"s[B]": -2})
    assert values(result.params) == pytest.approx([3, 1, -2, 3])


def test_a_constraint_can_tie_single_groups():
    contrasts = DUMMIES[:, :2] - DUMMIES[:, 2:]
    peer = sm.OLS(Y, np.column_stack([np.ones(90), contrasts, X])).fit()
    result = fit("c + g[run] + b*x", table(Y), constraints=["g[A] + g[B] + g[C] = 0"])
    assert (result.dof, result.undetermined) == (86, ())
    assert_allclose(np.delete(values(result.params), 3), peer.params, 1e-9)
    assert_allclose(np.delete(values(result.stderr), 3), peer.bse, 1e-9)


def test_two_full_sets_of_offsets_are_determined_only_up_to_a_shift():
    with pytest.warns(FitWarning, match="cannot separate"):
        result = fit("g[run] + h[day] + b*x", table(Y))
    peer = sm.OLS(Y, np.column_stack([DUMMIES, DAY, X])).fit()
    assert (result.stderr["b"], result.derive("h[1] - h[0]").stderr) == pytest.approx(peer.bse[[4, 3]])


@pytest.mark.parametrize(
    "option", [{"fixed": {"g[D]": 1}}, {"start": {"g[D]": 1}}, {"bounds": {"g[D]": (0, 1)}}]
)
def test_an_option_for_an_unknown_group_is_refused(option):
    with pytest.raises(FitError, match="'D'"):
        fit("g[run] + b*x", table(Y), **option)


def test_the_period_of_51_pegasi_is_found_without_a_start(reference):
    data = read_table(reference / "real" / "51peg_Birkby2017_table1.txt")
    columns = {"t": 1, "v": 2, "err": 3, "inst": 4}
    result = fit("v = g[inst] + K*sin(2*pi*t/P + phi)", data, columns=columns, sigma="err")
    assert (result.n, result.rss) == (639, pytest.approx(4370.05717, abs=1e-4))
    assert (result.params["K"], result.params["P"]) == pytest.approx((54.942893, 4.2307871), rel=1e-7)
    assert (result.stderr["K"], result.stderr["P"]) == pytest.approx((0.07329, 1.814e-6), rel=1e-3)


def test_puromycin_with_a_rate_for_each_state(reference):
    result = fit("rate = Vm[state]*conc/(K+conc)", reference / "real" / "Puromycin.csv")
    expected = {"Vm[treated]": 208.63007, "Vm[untreated]": 166.6041, "K": 0.057971833}
    assert (result.params, result.stderr["K"]) == (
        pytest.approx(expected, rel=1e-6),
        pytest.approx(0.00591, rel=1e-3),
    )


def test_rates_that_can_change_places_in_one_group_cannot_in_several():
    t, loss = np.tile([0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 24], 4), np.repeat([0.1, 0.12, 0.15, 0.2], 10)
    table = {"t": t, "g": loss, "y": 5 * 1.3 / (1.3 - loss) * (np.exp(-loss * t) - np.exp(-1.3 * t))}
    result = fit("A*ka/(ka - k[g])*(exp(-k[g]*t) - exp(-ka*t))", table)
    assert list(result.params.values()) == pytest.approx([5, 1.3, 0.1, 0.12, 0.15, 0.2])


def test_shared_peaks_are_found_behind_large_shifts():
    x, run = np.tile(np.linspace(0, 60, 90), 3), np.repeat(range(3), 90)
    u = x - np.array([0, 9, -7])[run]
    y = 4 * np.exp(-((u - 20) ** 2) / 2) + 2 * np.exp(-((u - 41) ** 2) / 2)
    text = "u = x - d[g]; y = a*exp(-(u - m)^2/2) + b*exp(-(u - n)^2/2)"
    result = fit(text, {"x": x, "g": run, "y": y}, fixed={"d[0]": 0})
    assert result.params == pytest.approx({"d[1]": 9, "d[2]": -7, "a": 4, "m": 20, "b": 2, "n": 41})


def test_like_terms_keep_their_places_when_only_an_amplitude_is_shared():
    random, x = np.random.default_rng(1), np.linspace(0, 10, 200)
    w, v, b = (random.uniform(*ends, (6, 1)) for ends in ((1, 20), (25, 55), (0.5, 1)))
    y = 2.5 * np.sin(w * x) + b * np.sin(v * x) + random.normal(0, 0.2, (6, 200))
    table = {"x": np.tile(x, 6), "y": y.ravel(), "g": np.arange(6).repeat(200)}
    result = fit("y = a*sin(w[g]*x + p[g]) + b[g]*sin(v[g]*x + q[g])", table)
    assert result.params["a"] == pytest.approx(2.5, abs=0.03)
