"""Labelled arrays are paired by their labels or refused, never by position against their labels."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from symfit_lin import DataError, fit, fit_chunks, fit_many

X = np.arange(8.0)
Y = 1 + 2 * X
LINE = pytest.approx({"a": 1, "b": 2})
FRAME = pd.DataFrame({"x": X, "y": Y})
SLOPES = np.arange(1.0, 9)
STACK = xr.DataArray(1 + np.outer(X + 0.5, SLOPES), {"time": X + 0.5}, ("time", "pixel"))


@pytest.fixture(autouse=True)
def local_scheduler():
    with dask.config.set(scheduler="threads"):
        yield


@pytest.mark.parametrize("wrap", [lambda a: a, lambda a: a.chunk(2)], ids=["memory", "dask"])
def test_transposed_dimensions_are_paired_by_name(wrap):
    x = xr.DataArray(np.arange(9.0).reshape(3, 3), dims=("u", "v"))
    assert fit("a + b*x", wrap(x), wrap(1 + 2 * x).T).params == LINE
    assert fit_chunks("a + b*x", [(wrap(x), wrap(1 + 2 * x).T)]).params == LINE


def test_a_datasets_coordinates_are_spread_over_its_grid():
    grid = xr.Dataset(coords={"x": X[:3], "y": X[:3] ** 2})
    grid["z"] = (1 + 2 * grid.x + 3 * grid.y).T
    result = fit("z = c + a*x + b*y", grid)
    assert result.params == pytest.approx({"c": 1, "a": 2, "b": 3})
    assert_allclose([result.fitted, result.predict(grid)], [grid.z, grid.z])


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("formula", "variable"),
    [("a + b*x", STACK.time), ("a + b*x", STACK.time.values), ("a + b*time", {"time": list(X + 0.5)})],
)
def test_a_square_stack_with_time_first_is_fitted_along_time(formula, variable, lazy):
    many = fit_many(formula, variable, STACK.chunk(3) if lazy else STACK)
    assert_allclose(many.params["b"], SLOPES)


def test_the_errors_of_a_stack_are_moved_with_it():
    by_pixel = xr.DataArray(SLOPES, dims="pixel")
    expected = SLOPES / np.sqrt(np.sum((X - X.mean()) ** 2))
    for sigma in (by_pixel, by_pixel.broadcast_like(STACK).T, np.tile(SLOPES, (8, 1))):
        assert_allclose(fit_many("a + b*x", STACK.time, STACK, sigma=sigma).stderr["b"], expected)


def test_a_frame_of_curves_runs_along_the_index_that_it_shares_with_the_variable():
    frame = pd.DataFrame(STACK.values, columns=list("abcdefgh"))
    assert_allclose(fit_many("a + b*x", pd.Series(X + 0.5), frame).params["b"], SLOPES)
    assert_allclose(fit_many("a + b*x", pd.Series(X + 0.5), frame.T).params["b"], SLOPES)


CONFLICTS = {
    "series": (FRAME.x, FRAME.y[::-1]),
    "series and frame": (FRAME.x, FRAME[["y"]][::-1].y.to_frame().T),
    "list of series": (X, [FRAME.y, FRAME.y[::-1]]),
    "coordinates": (STACK.time, STACK[::-1, 0]),
    "shifted coordinates": (STACK.time[1:], STACK[:-1, 0]),
    "series and coordinates": (pd.Series(X, X + 0.5), STACK[::-1, 0]),
    "other dimensions": (xr.DataArray(X, dims="u"), xr.DataArray(Y, dims="v")),
}


@pytest.mark.parametrize("entry", [fit, fit_many, lambda f, x, y: fit_chunks(f, [(x, y)])])
@pytest.mark.parametrize("pair", CONFLICTS.values(), ids=CONFLICTS)
def test_labels_that_disagree_are_refused_by_every_entry_point(entry, pair):
    with pytest.raises(DataError, match="unclear which values belong together"):
        entry("a + b*x", *pair)


def test_a_covariance_and_the_errors_of_a_band_are_held_to_the_labels_too():
    variances = 1 + X
    with pytest.raises(DataError, match="labels of y_covariance"):
        fit("a + b*x", FRAME, y_covariance=pd.DataFrame(np.diag(variances)).iloc[::-1, ::-1])
    result = fit("a + b*x", FRAME, y_covariance=pd.DataFrame(np.diag(variances)))
    assert result.stderr == pytest.approx(fit("a + b*x", FRAME, sigma=np.sqrt(variances)).stderr)
    with pytest.raises(DataError, match="indexes of the points and sigma differ"):
        result.band(FRAME, kind="prediction", sigma=FRAME.y[::-1])


def merged():
    order = np.random.default_rng(0).permutation(60)
    left = dd.from_pandas(pd.DataFrame({"key": np.arange(60), "x": np.arange(60.0)}), 5)
    return left.merge(dd.from_pandas(pd.DataFrame({"key": order, "y": 1 + 2.0 * order}), 4))


def test_the_series_of_a_merged_dask_frame_stay_paired():
    for _ in range(3):  # a shuffle's order varies from run to run
        frame = merged()
        assert fit("a + b*x", frame.x, frame.y).params == LINE
        assert fit("a + b*x", frame[["x"]], frame.y).params == LINE
        assert fit_many("a + b*x", frame.x, frame.y).params["b"] == pytest.approx(2)


def test_arrays_from_separate_dask_shuffles_are_refused():
    frame = merged()
    with pytest.raises(DataError, match="separate runs of a Dask merge"):
        fit("a + b*x", frame.x.values, frame.y.values)
    both = frame[["x", "y"]].to_dask_array(lengths=True)
    assert fit("a + b*x", both[:, 0], both[:, 1]).params == LINE


def test_a_dask_frame_with_numbered_columns_is_read_as_in_memory():
    frame = dd.from_pandas(pd.DataFrame(np.column_stack([X, Y])), 2)
    assert fit("a + b*x", frame).params == LINE
    assert fit("a + b*x", frame, columns={"x": 1, "y": 2}).params == LINE
    assert fit("a + b*x", da.from_array(np.column_stack([X, Y]), 3)).params == LINE


def test_the_index_of_a_dask_frame_is_a_column():
    assert fit("a + b*x", dd.from_pandas(FRAME.set_index("x"), 3)).params == LINE


def test_python_dates_in_dask_partitions_share_one_origin():
    frame = dd.from_pandas(FRAME.assign(x=pd.date_range("2020", periods=8), run=[1, 2] * 4), 2)
    frame["x"] = frame.x.dt.date
    assert fit("a + b*x", frame, time_unit="d").params == LINE
    assert_allclose(fit_many("a + b*x", frame, by="run", time_unit="d").params["a"], [1, 1])
