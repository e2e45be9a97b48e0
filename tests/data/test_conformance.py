"""One awkward table through every container and every entry point. Each gives numpy's answer.

The table is synthetic. It has gaps, masks, dates, groups with long identifiers, float32, units, and a column
called y that is not the response. A container that cannot mask has a gap there, and one that has no units
has plain numbers in the response's.
"""

import io
import json
from functools import cache

import astropy.table
import astropy.units
import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pint
import polars as pl
import pyarrow as pa
import pyarrow.parquet
import pytest
import xarray as xr
from astropy.time import Time
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose
from scipy import stats

from symfit_lin import DataError, FitError, Model, fit, fit_chunks, fit_many
from symfit_lin.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:Dropped:symfit_lin.FitWarning")

N = 48
RANDOM = np.random.default_rng(0)
IDS = (2**53, 2**53 + 1)
DAYS = RANDOM.permutation(N)
VALUES = {
    "x": RANDOM.choice([0.1, 0.3, 0.7, 0.9, 1.1], N).astype(np.float32),
    "y": RANDOM.integers(1, 9, N),
    "when": (np.datetime64("2021-03-01") + DAYS).astype("M8[us]"),
    "id": np.array(IDS)[np.arange(N) % 2],
    "state": np.array(["on", "on", "on", "off", "on"] * N, object)[:N],
    "err": RANDOM.uniform(0.05, 0.2, N),
}
VALUES["z"] = (
    np.arange(N) % 2 + 2.0 * VALUES["x"] + 3 * VALUES["y"] + DAYS / 7 + RANDOM.normal(0, VALUES["err"])
)
GAPS = {
    name: np.isin(np.arange(N), rows)
    for name, rows in zip(VALUES, ([1], [4, 30], [7], [10], [12], [15], [16, 41]), strict=True)
}
WHERE = "x <= 0.9 and state == 'on' and y > 1"
GROUPED, SINGLE = "g[id] + a*x + b*y + c*when", "g + a*x + b*y + c*when"
OPTIONS = {"sigma": "err", "where": WHERE, "time_unit": "d"}
KEPT = ~np.any(list(GAPS.values()), axis=0)
KEPT &= (VALUES["x"] <= 0.9) & (VALUES["state"] == "on") & (VALUES["y"] > 1)
ELAPSED = DAYS - DAYS[~GAPS["when"]].min()
MATRIX = np.column_stack([VALUES["id"] == IDS[0], VALUES["id"] == IDS[1], VALUES["x"], VALUES["y"], ELAPSED])
UNKNOWN = np.any([GAPS[name] for name in ("x", "y", "when", "id")], axis=0)
REGISTRY = pint.UnitRegistry()


def weighted_least_squares(matrix, rows):
    """The coefficients and their covariance."""
    white = matrix[rows] / VALUES["err"][rows, None]
    return np.linalg.lstsq(white, (VALUES["z"] / VALUES["err"])[rows])[0], np.linalg.inv(white.T @ white)


BEST, COVARIANCE = weighted_least_squares(MATRIX, KEPT)


def masked(rows):
    """What lies under a mask would spoil any fit that saw it."""
    spoilt = {"when": np.datetime64("1990-01-01"), "state": "on", "id": IDS[0]}
    hidden = {
        name: np.where(GAPS[name], spoilt.get(name, 0.5 if name == "x" else 999), VALUES[name])
        for name in VALUES
    }
    return {
        name: np.ma.array(hidden[name].astype(VALUES[name].dtype), mask=GAPS[name])[rows] for name in VALUES
    }


def lists(rows):
    columns = {name: column.tolist() for name, column in masked(rows).items()}
    return columns | {"x": [None if value is None else np.float32(value) for value in columns["x"]]}


def arrow(rows):
    return pa.table({name: pa.array(column.data, mask=column.mask) for name, column in masked(rows).items()})


def arrow_dictionaries(rows):
    table = arrow(rows)
    return pa.table({name: table[name].dictionary_encode() for name in table.column_names})


def nullable(rows):
    kinds = {pa.int64(): pd.Int64Dtype(), pa.float32(): pd.Float32Dtype(), pa.string(): pd.StringDtype()}
    return arrow(rows).to_pandas(types_mapper=kinds.get)


def objects(rows):
    return (
        nullable(rows)
        .astype({"id": object, "y": object, "state": object})
        .assign(when=lambda f: f.when.dt.date)
    )


def in_units(columns, quantity):
    return columns | {"z": quantity(columns["z"], "m"), "err": quantity(100 * columns["err"], "cm")}


def astropy_quantities(rows):
    columns = masked(rows)
    wrapped = {name: Masked(column.data, column.mask) for name, column in columns.items() if name != "state"}
    when = Time(columns["when"].data)
    when[columns["when"].mask] = np.ma.masked
    return in_units(wrapped, lambda values, unit: values * astropy.units.Unit(unit)) | {
        "when": when,
        "state": columns["state"],
    }


def dask_arrays(rows):
    columns = masked(rows)
    columns["state"] = columns["state"].astype("U3")
    return {name: da.from_array(column, 5 + len(name), asarray=False) for name, column in columns.items()}


def dataset(rows):
    frame = objects(rows).assign(x=masked(rows)["x"].filled(np.nan))
    return xr.Dataset(
        {name: ("row", frame[name].to_numpy()) for name in frame}, {"row": np.arange(len(frame))}
    )


def parquet(rows):
    file = io.BytesIO()
    pyarrow.parquet.write_table(arrow(rows), file)
    file.seek(0)
    return file


def csv(rows):
    return io.StringIO(nullable(rows).to_csv(index=False, float_format=lambda value: str(value)))


CONTAINERS = {
    "masked arrays": masked,
    "lists": lists,
    "records": lambda rows: [
        dict(zip(VALUES, row, strict=True)) for row in zip(*lists(rows).values(), strict=True)
    ],
    "structured": lambda rows: astropy.table.Table(masked(rows)).as_array(),
    "pandas nullable": nullable,
    "pandas objects": objects,
    "pandas arrow": lambda rows: arrow(rows).to_pandas(types_mapper=pd.ArrowDtype),
    "pandas categorical": lambda rows: nullable(rows).astype("category"),
    "pandas index": lambda rows: nullable(rows).set_index(["id", "when"]),
    "pandas series": lambda rows: dict(nullable(rows).items()),
    "arrow": arrow,
    "arrow batch": lambda rows: arrow(rows).to_batches()[0],
    "arrow dictionaries": arrow_dictionaries,
    "polars": lambda rows: pl.from_arrow(arrow(rows)),
    "polars categorical": lambda rows: pl.from_arrow(arrow(rows)).cast({"state": pl.Categorical}),
    "astropy table": lambda rows: astropy.table.Table(masked(rows), units={"z": "m", "err": "m"}),
    "astropy quantities": astropy_quantities,
    "pint": lambda rows: in_units(masked(rows), REGISTRY.Quantity),
    "xarray": dataset,
    "dask frame": lambda rows: dd.from_pandas(nullable(rows), 3),
    "dask frame of dates": lambda rows: dd.from_pandas(nullable(rows), 3).assign(
        when=lambda f: f.when.dt.date
    ),
    "dask series": lambda rows: dict(dd.from_pandas(nullable(rows), 3).items()),
    "dask arrays": dask_arrays,
    "pint on dask": lambda rows: in_units(dask_arrays(rows), REGISTRY.Quantity),
    "parquet": parquet,
    "csv": csv,
}
ALL = slice(None)
# Text holds a float32 as its shortest decimal, which is another float64.
TOLERANCE = 1e-6
every_container = pytest.mark.parametrize("container", CONTAINERS.values(), ids=CONTAINERS)


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def assert_is_numpys(params, stderr, n):
    assert list(params) == [f"g[{IDS[0]}]", f"g[{IDS[1]}]", "a", "b", "c"]
    assert_allclose(list(params.values()), BEST, TOLERANCE, TOLERANCE)
    assert_allclose(list(stderr.values()), np.sqrt(COVARIANCE.diagonal()), TOLERANCE)
    assert n == KEPT.sum()


def test_the_table_is_as_awkward_as_it_claims():
    assert float(IDS[0]) == float(IDS[1])
    assert 0 < np.count_nonzero(KEPT & (VALUES["x"] == np.float32(0.9))) < KEPT.sum() < N - 9


@every_container
@pytest.mark.parametrize("entry", ["fit", "model", "array", "chunks"])
def test_one_fit(container, entry):
    if entry == "fit":
        result = fit(GROUPED, container(ALL), "z", **OPTIONS)
    elif entry == "model":
        result = Model(f"z = {GROUPED}", ["x", "y", "when"]).fit(container(ALL), **OPTIONS)
    elif entry == "chunks":
        pieces = (slice(0, 20), slice(20, 21), slice(21, N))
        result = fit_chunks(GROUPED, lambda: map(container, pieces), "z", **OPTIONS)
    else:
        table = container(ALL)
        is_indexable = not isinstance(table, list | io.IOBase)
        result = fit(GROUPED, table, table["z"] if is_indexable else masked(ALL)["z"], **OPTIONS)
    assert_is_numpys(result.params, result.stderr, result.n)


@every_container
def test_a_fit_to_each_group(container, request):
    if request.node.callspec.id in ("dask series", "dask arrays", "pint on dask"):
        with pytest.raises(DataError, match="must be one Dask DataFrame"):
            fit_many(SINGLE, container(ALL), "z", by="id", **OPTIONS)
        return
    many = fit_many(SINGLE, container(ALL), "z", by="id", **OPTIONS)
    assert many.groups == IDS
    for i, label in enumerate(IDS):
        best, covariance = weighted_least_squares(np.delete(MATRIX, 1 - i, 1), KEPT & (VALUES["id"] == label))
        assert_allclose([values[i] for values in many.params.values()], best, TOLERANCE, TOLERANCE)
        assert_allclose(
            [errors[i] for errors in many.stderr.values()], np.sqrt(covariance.diagonal()), TOLERANCE
        )


@every_container
def test_a_stack_of_curves(container, request):
    kept = KEPT | (GAPS["id"] & (VALUES["x"] <= 0.9) & (VALUES["state"] == "on") & (VALUES["y"] > 1))
    best, _ = weighted_least_squares(np.column_stack([np.ones(N), MATRIX[:, 2:]]), kept)
    stack = masked(ALL)["z"] * np.array([[1.0], [2.0], [3.0]])
    if request.node.callspec.id in ("astropy table", "astropy quantities", "pint", "pint on dask"):
        stack = REGISTRY.Quantity(stack, "m")
    many = fit_many(SINGLE, container(ALL), stack, **OPTIONS)
    assert_allclose(list(many.params.values()), np.outer(best, [1, 2, 3]), TOLERANCE, TOLERANCE)


@cache
def fitted():
    return fit(GROUPED, masked(ALL), "z", **OPTIONS)


@every_container
def test_predictions_and_bands(container):
    expected = np.where(UNKNOWN, np.nan, MATRIX @ BEST)
    half = stats.norm.ppf(0.975) * np.sqrt(np.einsum("ij,jk,ik->i", MATRIX, COVARIANCE, MATRIX))
    assert_allclose(fitted().predict(container(ALL)), expected, TOLERANCE)
    assert_allclose(fitted().band(container(ALL)), [expected - half, expected + half], TOLERANCE)


@pytest.mark.parametrize("name", ["table.csv", "table.parquet"])
def test_the_command_line(name, tmp_path, capsys):
    path, saved = tmp_path / name, tmp_path / "fit.json"
    path.write_bytes(csv(ALL).read().encode() if name.endswith("csv") else parquet(ALL).read())
    flags = ["--sigma", "err", "--where", WHERE, "--time-unit", "d", "--json", "--save", str(saved)]
    assert main(["fit", f"z = {GROUPED}", str(path), *flags]) == 0
    document = json.loads(capsys.readouterr().out)
    assert_is_numpys(document["params"], document["stderr"], document["n"])
    assert main(["predict", str(saved), str(path)]) == 0
    predicted = pd.read_csv(io.StringIO(capsys.readouterr().out))["predicted"]
    assert_allclose(predicted, np.where(UNKNOWN, np.nan, MATRIX @ BEST), TOLERANCE)


@every_container
def test_every_entry_point_has_the_same_checks(container):
    calls = [
        lambda formula, **options: fit(formula, container(ALL), **options),
        lambda formula, **options: fit_chunks(formula, lambda: [container(ALL)], **options),
        lambda formula, **options: fit_many(formula, container(ALL), by="id", **options),
    ]
    for call in calls:
        with pytest.raises(FitError, match="z is the response, but it stands on the right side too"):
            call("z = a*x*z")
        with pytest.raises(FitError, match=r"is missing at|must be one Dask DataFrame"):
            call("z = a + b*x", missing="raise")
