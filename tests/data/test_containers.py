import array
import datetime as dt
from decimal import Decimal
from fractions import Fraction

import astropy.table
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats

from symfit_lin import DataError, FitError, FitWarning, fit, fit_chunks, fit_many

X = np.arange(6)
Y = 1 + 2 * X
GAPPED = [1, 3, 5, None, 9, 11]
MASKED = np.ma.array([1, 3, 5, -999, 9, 11], mask=X == 3)
LINE = pytest.approx({"a": 1, "b": 2}, rel=1e-12)

COLUMNS = {
    "list": list,
    "tuple": tuple,
    "iterator": iter,
    "dict values": lambda v: dict(enumerate(v)).values(),
    "decimals": lambda v: [Decimal(int(i)) for i in v],
    "fractions": lambda v: [Fraction(int(i)) for i in v],
    "column vector": lambda v: v[:, None],
    "row vector": lambda v: v[None, :],
    "strided": lambda v: np.repeat(v, 2).astype(float)[::2],
    "index": pd.Index,
    "categorical": lambda v: pd.Series(v, dtype="category"),
    "sparse": lambda v: pd.Series(v, dtype="Sparse[float]"),
    "polars": pl.Series,
    "arrow": pa.array,
} | {
    code: lambda v, code=code: v.astype(code)
    for code in ("i1", "u1", "i2", "u4", "u8", "f2", "f4", "g", ">f8", ">i4", "O")
}


@pytest.mark.parametrize("kind", COLUMNS)
def test_any_sequence_of_real_numbers_is_a_column(kind):
    result = fit("a + b*x", COLUMNS[kind](X), COLUMNS[kind](Y))
    assert result.params == LINE
    assert result.fitted.size == 6
    assert_allclose(result.predict(COLUMNS[kind](X)).ravel(), Y)


def test_booleans_count_as_zero_and_one():
    assert fit("a + b*x", X > 2, 1 + 2 * (X > 2)).params == LINE


TABLES = {
    "dict": lambda: {"x": X, "y": GAPPED},
    "masked": lambda: {"x": X, "y": MASKED},
    "structured": lambda: np.array(list(zip(X, np.array(GAPPED, float), strict=True)), "i2,f4").view(
        [("x", "i2"), ("y", "f4")]
    ),
    "masked structured": lambda: astropy.table.Table({"x": X, "y": MASKED}).as_array(),
    "records": lambda: [{"x": x, "y": y} for x, y in zip(X, GAPPED, strict=True)],
    "pandas": lambda: pd.DataFrame({"x": X, "y": GAPPED, "note": "unused"}),
    "pandas index": lambda: pd.DataFrame({"x": X, "y": GAPPED}).set_index("x"),
    "pandas multi-index": lambda: pd.DataFrame({"x": X, "y": GAPPED, "g": 1}).set_index(["g", "x"]),
    "pandas nullable": lambda: pd.DataFrame({"x": X, "y": GAPPED}, dtype="Int64"),
    "pandas objects": lambda: pd.DataFrame({"x": X, "y": [1, 3, 5, pd.NA, 9, 11]}),
    "pandas arrow": lambda: pd.DataFrame({"x": X, "y": GAPPED}, dtype="int32[pyarrow]"),
    "pandas categorical": lambda: pd.DataFrame({"x": X, "y": GAPPED}, dtype="category"),
    "polars": lambda: pl.DataFrame({"x": X, "y": GAPPED}),
    "polars decimal": lambda: pl.DataFrame({"x": X, "y": GAPPED}).cast(pl.Decimal(9, 2)),
    "arrow": lambda: pa.table({"x": X, "y": GAPPED}),
    "astropy": lambda: astropy.table.Table({"x": X, "y": MASKED}),
    "astropy quantities": lambda: astropy.table.QTable({"x": X, "y": MASKED}, units=["s", "m"]),
}


@pytest.mark.parametrize("kind", TABLES)
def test_any_table_is_read_with_its_own_mark_for_missing(kind):
    with pytest.warns(FitWarning, match=r"Dropped 1 row .*1 in y.*row 4"):
        result = fit("y = a + b*x", TABLES[kind]())
    assert (result.params, result.n) == (LINE, 5)
    assert_allclose(result.fitted, [1, 3, 5, np.nan, 9, 11])
    assert_allclose(result.predict(TABLES[kind]()), Y)
    with pytest.raises(DataError, match="y is missing at row 4"):
        fit("y = a + b*x", TABLES[kind](), missing="raise")


def test_a_lazy_polars_frame_must_be_collected():
    with pytest.raises(DataError, match=r"collect\(\)"):
        fit("y = a + b*x", pl.LazyFrame({"x": X, "y": Y}))


def test_a_grid_keeps_its_shape():
    u, v = np.meshgrid(np.arange(4.0), np.arange(3.0))
    z = 1 + 2 * u - u * v
    for result in (
        fit("z = a + b*u + c*u*v", {"u": u, "v": v, "z": z}),
        fit("a + b*u + c*u*v", (u, v), np.asfortranarray(z), variables=["u", "v"]),
    ):
        assert result.params == pytest.approx({"a": 1, "b": 2, "c": -1})
        assert_allclose(result.fitted, z, atol=1e-13)
        assert_allclose(result.predict({"u": u, "v": 2}), 1 + 0 * u, atol=1e-13)
        assert result.band({"u": u, "v": v})[0].shape == (3, 4)


def test_a_column_vector_is_never_broadcast_against_a_row():
    result = fit("a + b*x", X[:, None], Y)
    assert (result.params, result.n) == (LINE, 6)


def test_series_are_paired_only_if_their_indexes_agree():
    x = pd.Series(np.arange(5.0))
    assert fit("a + b*x", x, 1 + 2 * x).params == LINE
    with pytest.raises(DataError, match=r"indexes of .* differ"):
        fit("a + b*x", x, (1 + 2 * x)[::-1])
    with pytest.raises(DataError, match=r"indexes of .* differ"):
        fit("a + b*x", x, 1 + 2 * x, where=(x > 0)[::-1])


DAYS = np.datetime64("1990-01-01") + np.arange(21)
DATES = {
    "days": lambda d: d,
    "nanoseconds": lambda d: d.astype("M8[ns]"),
    "dates": lambda d: d.tolist(),
    "datetimes": lambda d: d.astype("M8[s]").tolist(),
    "timestamps": lambda d: list(pd.DatetimeIndex(d)),
    "zoned": lambda d: pd.Series(d).dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
    "zoned index": lambda d: pd.DatetimeIndex(d, tz="UTC").tz_convert("America/New_York"),
    "zoned list": lambda d: list(pd.DatetimeIndex(d, tz="UTC").tz_convert("Asia/Tokyo")),
    "arrow": lambda d: pd.Series(d).astype("timestamp[us][pyarrow]"),
    "arrow zoned": lambda d: pd.Series(d).dt.tz_localize("UTC").astype("timestamp[us, tz=CET][pyarrow]"),
    "arrow dates": lambda d: pd.Series(d.tolist(), dtype="date32[pyarrow]"),
    "periods": lambda d: pd.Series(d).dt.to_period("D"),
    "categories": lambda d: pd.Series(d).astype("category"),
    "polars": pl.Series,
    "polars zoned": lambda d: pl.Series(d.astype("M8[us]")).dt.convert_time_zone("Asia/Tokyo"),
}


@pytest.mark.parametrize("kind", DATES)
def test_dates_count_from_the_earliest_however_they_are_held(kind):
    result = fit("a + b*x", DATES[kind](DAYS[9::-1].copy()), 3 + 2 * np.arange(9.0, -1, -1), time_unit="d")
    assert result.params == pytest.approx({"a": 3, "b": 2})
    for convert in DATES.values():
        assert_allclose(result.predict(convert(DAYS[19:])), [41, 43])


@pytest.mark.parametrize(
    "moment",
    [
        "1990-01-21",
        "1990-01-21T01:00+01:00",
        "1990-01-21T00:00Z",
        DAYS[20],
        dt.date(1990, 1, 21),
        pd.Timestamp("1990-01-21"),
        20 * 86400,
    ],
    ids=repr,
)
def test_one_moment_can_be_predicted(moment):
    assert fit("a + b*x", DAYS[:10], 3 + 2 * np.arange(10.0)).predict(moment) == pytest.approx(43)


def test_dates_far_apart_do_not_overflow():
    dates = np.array(["1700-01-01", "1900-01-01", "2200-01-01"], "M8[D]")
    days = (dates - dates[0]).astype(float)
    assert fit("a + b*x", dates.astype("M8[ns]"), 1 + 2 * days, time_unit="d").params["b"] == pytest.approx(2)
    result = fit("a + b*x", np.datetime64("2000-01-01", "ns") + (1 + X * 10**9).astype("m8[ns]"), Y)
    far = np.datetime64("2500-01-01")
    assert result.predict(far) == pytest.approx(
        1 + 2 * (far - np.datetime64("2000-01-01", "s")).astype(float)
    )


def test_nanoseconds_survive_in_a_list_of_timestamps():
    moments = [pd.Timestamp("2024-01-01") + pd.Timedelta(int(i), "ns") for i in X]
    assert fit("a + b*x", moments, Y, time_unit="ns").params == LINE


@pytest.mark.parametrize(
    "durations",
    [
        X.astype("m8[h]"),
        [dt.timedelta(hours=int(i)) for i in X],
        pd.Series(pd.to_timedelta(X, "h")),
        pd.Series(pd.to_timedelta(X, "h")).astype("duration[s][pyarrow]"),
        pl.Series(X.astype("m8[h]").astype("m8[us]")),
    ],
    ids=["numpy", "python", "pandas", "arrow", "polars"],
)
def test_durations_count_in_the_time_unit(durations):
    assert fit("a + b*x", durations, Y, time_unit="min").params == pytest.approx({"a": 1, "b": 2 / 60})


def test_a_missing_date_is_dropped():
    with pytest.warns(FitWarning, match="1 in x"):
        result = fit("a + b*x", np.where(X == 2, np.datetime64("NaT", "D"), DAYS[:6]), Y, time_unit="d")
    assert (result.params, result.n) == (LINE, 5)


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        (X, Y[:5], r"shape \(6,\) but y has shape \(5,\)"),
        (X, np.ones((3, 6)), "fit_many"),
        ([], [], "no rows"),
        (1.0, 2.0, "single values"),
        (X, [1, 3, "5,0", 7, 9, 11], "row 3 .* holds '5,0'"),
        (list("abcdef"), Y, "row 1 .* holds 'a'"),
        (X, [[1, 2], 3, 4, 5, 6, 7], "differ in length"),
        (X, [1, 3, np.inf, 7, 9, 11], "inf at row 3"),
        (X, [1, 3, 10**400, 7, 9, 11], "row 3"),
        (X, [np.nan] * 6, "Dropped 6 rows"),
        (X * 1j, Y, "x is complex"),
        (X, Y * 1j, "response is complex"),
        (X, None, "y"),
        (X, set(Y), "must hold numbers"),
        (X, np.zeros(6, "i2,f4"), "must hold numbers"),
        (X, pd.Series([np.ones(2)] * 6), "must hold numbers"),
        (X, [dt.time(1)] * 6, "must hold numbers"),
        (X, [Decimal("sNaN")] * 6, "y"),
        ([dt.date(2020, 1, 1), 1, 2, 3, 4, 5], Y, "must hold numbers"),
        (pd.DataFrame([[1, 2, 3]] * 6, columns=["x", "x", "y"]), None, "Two columns are named 'x'"),
        (None, Y, "x"),
        (object(), Y, "x"),
        (sum, Y, "x"),
    ],
    ids=range(23),
)
def test_bad_data_are_refused_with_their_place(x, y, message):
    with pytest.raises(FitError, match=message):
        fit("a + b*x", x, y)


class Tensor:
    """An array of some other library."""

    def __init__(self, values):
        self.values = values

    def __array__(self, dtype=None, copy=None):
        return self.values


class Measured(np.ndarray):
    units = object()


def test_an_object_that_declares_itself_an_array_is_one():
    assert fit("a + b*x", Tensor(X), array.array("d", Y)).params == LINE
    with pytest.warns(FitWarning, match="Dropped 1 row"):
        assert fit("a + b*x", range(6), Tensor(MASKED)).params == LINE


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": Y.view(Measured)}, r"y .* type \w+.Measured. Its .units would be lost"),
        ({"y": Y, "where": pl.col("x") > 2}, "where .* type polars.Expr"),
        ({"y": Y, "where": pc.field("x") > 2}, "where .* type pyarrow.Expression"),
        ({"y": Y, "where": lambda table: table}, "where .* type function"),
        ({"y": Y, "sigma": stats.norm()}, "sigma .* type scipy"),
        ({"y": pd.Series(Y).rolling(2)}, "y .* type pandas.Rolling"),
        ({"y": dict(enumerate(Y))}, "y .* type dict"),
    ],
    ids=range(7),
)
def test_what_no_adapter_knows_is_refused_by_name(options, message):
    with pytest.raises(DataError, match=message):
        fit("a + b*x", X, **options)


def test_a_sparse_covariance_is_a_matrix():
    result = fit("c", X, Y, y_covariance=sparse.diags_array(np.full(6, 6.0)))
    assert result.stderr["c"] == pytest.approx(1)


@pytest.mark.filterwarnings("ignore:Dropped")
def test_masks_survive_in_a_list_of_curves_and_in_a_matrix_of_variables():
    assert_allclose(fit_many("a + b*x", X, [MASKED, 2 * MASKED]).params["b"], [2, 4])
    assert fit("a + b*x", np.ma.column_stack([X, MASKED])).params == LINE


@pytest.mark.filterwarnings("ignore:Dropped")
@pytest.mark.parametrize("gap", [None, np.nan, pd.NA, np.ma.masked], ids=repr)
@pytest.mark.parametrize("first", [2**53, 2**63, 2**70, Decimal(2**60)], ids=repr)
def test_long_identifiers_stay_apart_beside_a_gap(first, gap):
    result = fit("a[id] + b*x", {"x": X, "y": Y, "id": [first, first + 1] * 2 + [gap, first]})
    assert (list(result.params), result.n) == ([f"a[{first}]", f"a[{first + 1}]", "b"], 5)


def test_a_fit_needs_no_standard_error_stream(monkeypatch):
    monkeypatch.setattr("sys.stderr", None)
    assert fit_chunks("a + b*x", [(X, Y)], progress=True).params == LINE
