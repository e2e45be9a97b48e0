"""Each kind of noise with each feature of a fit, and the combinations that are refused."""

import json
import pickle
import re
import shlex
from functools import cache
from pathlib import Path

import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_equal
from peers import values
from scipy.signal import lfilter

from symfit_lin import DataError, FitError, FitResult, FitWarning, compare, fit, fit_chunks, fit_many
from symfit_lin.cli import main
from symfit_lin.pipeline import slabs

ROOT = Path(__file__).parents[2]
FORMULA = "a*exp(-k*x) + c"
X = np.linspace(0.0, 8.0, 96)
# Numbers that are the same on every machine and for every version of numpy, since samples are stored.
NOISE = np.round(1.4 * np.sin(1.7 * np.arange(96) ** 2 + 0.3), 3)
CURVE = 0.7 * np.exp(-0.6 * X) + 0.2
KINDS = {
    "poisson": (np.rint(200 * CURVE + (200 * CURVE) ** 0.5 * NOISE), {"noise": "poisson"}),
    "binomial": (np.rint(300 * CURVE + 7 * NOISE), {"noise": "binomial", "trials": "n"}),
    "relative": (CURVE * (1 + 0.05 * NOISE), {"noise": "relative"}),
    "fitted_sigma": (CURVE * (1 + 0.05 * NOISE), {"sigma": "0.05*fitted + dx/100"}),
    "ar1": (CURVE + 0.01 * lfilter([1], [1, -0.6], NOISE), {"noise": "ar1"}),
    "sigma_x": (CURVE + 0.02 * NOISE, {"sigma": 0.02, "sigma_x": "dx"}),
    "priors": (CURVE + 0.02 * NOISE, {"priors": {"k": (0.61, 0.02)}}),
    "sandwich": (CURVE * (1 + 0.05 * NOISE), {"cov_type": "HC3"}),
    "cluster": (CURVE + 0.02 * NOISE, {"cov_type": "cluster", "cluster": "day"}),
}
IN_PARTS = ["poisson", "binomial", "relative", "fitted_sigma", "priors", "sandwich"]
every_kind = pytest.mark.parametrize("kind", KINDS)


def table_of(kind):
    columns = {
        "x": X,
        "y": KINDS[kind][0],
        "n": 300,
        "dx": 0.05,
        "run": np.arange(96) % 2,
        "day": np.arange(96) % 12,
    }
    return pd.DataFrame(columns)


def fit_of(kind, formula=FORMULA, table=None, **options):
    return fit(formula, table_of(kind) if table is None else table, **KINDS[kind][1], **options)


fitted = cache(fit_of)


def assert_same(ours, theirs, names=None, tolerance=1e-6):
    for name in names or theirs.params:
        assert ours.params[name] == pytest.approx(theirs.params[name], abs=tolerance * theirs.stderr[name])
        assert ours.stderr[name] == pytest.approx(theirs.stderr[name], rel=tolerance)


@every_kind
def test_the_truth_is_found_with_no_remark(kind):
    result, scale = fitted(kind), 200 if kind == "poisson" else 1
    assert np.all(np.abs(values(result.params) - [0.7 * scale, 0.6, 0.2 * scale]) < 3 * values(result.stderr))
    assert not re.search("Note|Warning", str(result))


@every_kind
def test_where_is_a_choice_of_rows(kind):
    assert_same(fit_of(kind, where="x < 6"), fit_of(kind, table=table_of(kind).query("x < 6")))


@every_kind
def test_a_constraint_is_a_substitution_and_an_active_bound_a_fixed_value(kind):
    assert_same(fit_of(kind, constraints=["a = 3.5*c"]), fit_of(kind, "c*(3.5*exp(-k*x) + 1)"))
    limit = fitted(kind).params["c"] - fitted(kind).stderr["c"]
    with pytest.warns(FitWarning, match="c stopped at its bound"):
        bounded = fit_of(kind, bounds={"c": (None, limit)})
    # What is estimated of the noise counts a parameter on its bound, but not a fixed one.
    tolerance = 1e-3 if kind in ("ar1", "priors") else 1e-7
    assert bounded.params == pytest.approx(
        {**fit_of(kind, fixed={"c": limit}).params, "c": limit}, rel=tolerance
    )


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "ar1"])
def test_groups_are_columns_that_are_zero_elsewhere(kind):
    grouped = fit_of(kind, "a[run]*exp(-k*x) + c")
    options = KINDS[kind][1] | ({"sigma_x": {"x": "dx"}} if kind == "sigma_x" else {})
    spelled = fit("(a0*(1 - run) + a1*run)*exp(-k*x) + c", table_of(kind), **options)
    assert_allclose(
        [values(grouped.params), values(grouped.stderr)],
        [values(spelled.params), values(spelled.stderr)],
        1e-6,
    )
    assert fit_of(kind, "a*exp(-k[run]*x) + c").params["k[1]"] == pytest.approx(0.6, abs=0.05)


@every_kind
def test_the_three_kinds_of_interval_agree_for_a_well_determined_fit(kind):
    result = fitted(kind)
    wald, errors = values(result.confidence_intervals()).T, values(result.stderr)
    for method, tolerance in (("profile", 0.15), ("bootstrap", 0.35)):
        assert_allclose(
            (values(result.confidence_intervals(method=method)).T - wald) / errors, 0, atol=tolerance
        )


@every_kind
def test_the_prediction_band_holds_the_data_and_the_confidence_band(kind):
    result, table = fitted(kind), table_of(kind)
    (lower, upper), (inner_lower, inner_upper) = result.band(table, kind="prediction"), result.band(table)
    y = result.fitted + result.residuals
    assert np.all((lower < inner_lower) & (inner_lower < result.fitted) & (inner_upper < upper))
    assert np.mean((lower <= y) & (y <= upper)) > 0.9
    assert np.mean(upper - lower) < 6 * np.std(result.residuals)


@every_kind
def test_compare_prefers_the_true_model(kind):
    table = compare(
        fit_of(kind, fixed={"c": 0.85 * fitted(kind).params["c"]}),
        fitted(kind),
        fit_of(kind, f"{FORMULA} + d*x"),
    )
    assert table["tested_against"].tolist()[1:] == [0, 1]
    assert table["p_value"][1] < 1e-3 < table["p_value"][2]
    assert table["aic"][1] < table["aic"][0]
    with pytest.raises(DataError, match="different errors"):
        compare(fitted(kind), fit(FORMULA, table_of(kind)))


@every_kind
def test_a_plot_has_the_error_bars_that_the_noise_gives(kind):
    bars = fitted(kind).plot().axes[0].containers
    plt.close("all")
    assert len(bars) == (kind not in ("ar1", "priors", "sandwich", "cluster"))
    for own in bars:
        assert own.has_xerr == (kind == "sigma_x")
        lengths = np.diff(np.array(own.lines[2][-1].get_segments())[:, :, 1])[:, 0] / 2
        assert np.std(fitted(kind).residuals / lengths) == pytest.approx(1, abs=0.15)


@every_kind
def test_everything_survives_json_and_pickling(kind):
    result, table = fitted(kind), table_of(kind)
    text = result.to_json()
    assert json.loads(text, parse_constant=pytest.fail)["format"] == 2
    for twin in (FitResult.from_json(text), pickle.loads(pickle.dumps(result))):
        for name in (
            "params",
            "covariance",
            "deviance",
            "log_likelihood",
            "aic",
            "dof",
            "p_values",
            "residuals",
        ):
            assert_equal(getattr(twin, name), getattr(result, name), name)
        assert (str(twin), twin.to_json()) == (str(result), text)
    assert_allclose(twin.band(table, kind="prediction"), result.band(table, kind="prediction"))
    options = {"method": "bootstrap", "resamples": 40}
    assert_allclose(
        values(twin.confidence_intervals(**options)), values(result.confidence_intervals(**options))
    )
    small = FitResult.from_json(result.to_json(data=False))
    assert (str(small), small.inverse(small.predict(2.0), sigma=0.01).value) == (
        str(result),
        pytest.approx(2),
    )


@every_kind
def test_the_stored_sample_of_format_2_opens_whole(kind):
    stored = FitResult.from_json((ROOT / "tests" / "output" / "saved" / f"format2_{kind}.json").read_text())
    result = fit_of(kind, table=table_of(kind)[::3])
    assert_same(stored, result, tolerance=1e-5)
    assert (stored.deviance, stored.aic) == pytest.approx((result.deviance, result.aic))
    ours, theirs = (values(own.confidence_intervals(method="profile")) for own in (stored, result))
    assert_allclose(ours, theirs, 1e-5)


@every_kind
def test_many_curves_get_the_answers_of_fit(kind, monkeypatch):
    table = table_of(kind).drop(index=[3, 5])
    singles = [fit_of(kind, table=own) for _, own in table.groupby("run")]
    if kind in ("poisson", "binomial", "relative", "fitted_sigma", "sigma_x"):
        monkeypatch.setattr(slabs, "fit_source", lambda *_: pytest.fail("a curve was not batched"))
    many = pickle.loads(pickle.dumps(fit_many(FORMULA, table, by="run", **KINDS[kind][1])))
    for i, single in enumerate(singles):
        ours = [*values(many.params)[:, i], *values(many.stderr)[:, i], many.rss[i], many.deviance[i]]
        assert_allclose(
            ours, [*values(single.params), *values(single.stderr), single.rss, single.deviance], 1e-6
        )
    assert "2 of 2 curves succeeded" in str(many)


@every_kind
def test_streams_and_dask_give_the_same_fit_or_are_refused(kind):
    table, options = table_of(kind), KINDS[kind][1]
    ways = (
        lambda: fit_chunks(FORMULA, [table[:40], table[40:]], **options),
        lambda: fit(FORMULA, dd.from_pandas(table, npartitions=3), **options),
    )
    for way in ways:
        if kind in IN_PARTS:
            result = way()
            assert_same(result, fitted(kind))
            assert (result.deviance, result.aic) == pytest.approx((fitted(kind).deviance, fitted(kind).aic))
        else:
            with pytest.raises(DataError, match="needs all rows in memory"):
                way()


def test_reweighting_cannot_use_a_one_shot_iterator():
    with pytest.raises(DataError, match="one-shot"):
        fit_chunks("a + b*x", iter([table_of("poisson")]), noise="poisson")


@pytest.mark.parametrize(
    ("kind", "flags"),
    [
        ("poisson", "--noise poisson"),
        ("binomial", "--noise binomial --trials n"),
        ("relative", "--noise relative"),
        ("fitted_sigma", "--sigma '0.05*fitted + dx/100'"),
        ("ar1", "--noise ar1"),
        ("sigma_x", "--sigma 0.02 --sigma-x dx"),
        ("sigma_x", "--sigma 0.02 --sigma-x x=0.05"),
        ("priors", "--prior k=0.61:0.02"),
        ("sandwich", "--cov-type HC3"),
        ("cluster", "--cov-type cluster --cluster 6"),
    ],
)
def test_the_command_line_has_each_kind(kind, flags, tmp_path, capsys):
    table_of(kind).to_csv(tmp_path / "data.csv", index=False)
    assert main(["fit", FORMULA, str(tmp_path / "data.csv"), "--json", *shlex.split(flags)]) == 0
    assert_same(FitResult.from_json(capsys.readouterr().out), fitted(kind))


ROWS = {
    "normal": {},
    "`y_covariance`": {"y_covariance": np.eye(12)},
    "`loss`": {"loss": "huber"},
    '`"poisson"`': {"noise": "poisson"},
    '`"binomial"`': {"noise": "binomial"},
    '`"relative"`': {"noise": "relative"},
    '`"ar1"`': {"noise": "ar1"},
    "`fitted` in the errors": {"sigma": "abs(fitted)"},
    "`sigma_x`": {"sigma_x": 0.1, "sigma": 1},
}


def is_accepted(options, feature):
    x, y = np.arange(1.0, 13), np.ones(12)
    more = {
        "`sigma`": {"sigma": 1},
        "`weights`": {"sigma": None, "weights": "1/abs(fitted)" if "fitted" in str(options) else 1},
        "`priors`": {"priors": {"c": (1, 1)}},
        "`cov_type`": {"cov_type": "HC0"},
    }.get(feature, {})
    try:
        if feature == "streams, Dask":
            fit("c + 0*x", dd.from_pandas(pd.DataFrame({"x": x, "y": y}), npartitions=2), **options)
        elif feature == "complex":
            fit("c + 1j*x", x, y + 1j * x, **options)
        else:
            fit("c + 0*x", x, y, **options | more)
    except FitError:
        return False
    return True


@pytest.mark.filterwarnings("ignore::symfit_lin.FitWarning")
def test_the_manuals_table_of_combinations_is_true():
    section = (
        (ROOT / "docs" / "noise.md")
        .read_text(encoding="utf-8")
        .split("## What goes together")[1]
        .split("\n## ")[0]
    )
    header, _, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]]
        for line in section.splitlines()
        if line.startswith("|")
    )
    assert [row[0] for row in rows] == list(ROWS)
    for name, *cells in rows:
        assert [cell != "no" for cell in cells] == [
            is_accepted(ROWS[name], feature) for feature in header[1:]
        ], name


@pytest.mark.parametrize(
    ("first", "second"), [(a, b) for i, a in enumerate(ROWS) for b in list(ROWS)[i + 1 :] if i]
)
def test_two_kinds_at_once_are_refused(first, second):
    if "noise" in ROWS[first] and "noise" in ROWS[second]:
        first = "`loss`"
    with pytest.raises(FitError, match=r"cannot go with|goes with neither"):
        fit("c + 0*x", np.arange(12.0), np.ones(12), **ROWS[second] | ROWS[first])
