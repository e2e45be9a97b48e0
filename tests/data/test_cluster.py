"""Dask collections on a real cluster of two worker processes."""

import os
import pickle

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from symfit_lin import DataError, fit, fit_many

pytestmark = [
    pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"),
]

RANDOM = np.random.default_rng(0)
U = np.linspace(0, 1, 20_000)
FRAME = pd.DataFrame(
    {
        "t": 1.7e9 + 3600 * U,
        "u": U,
        "run": RANDOM.integers(1, 4, U.size),
        "error": RANDOM.uniform(0.01, 0.03, U.size),
        "y": 3 * np.exp(-4 * U) + 1 + RANDOM.normal(0, 0.02, U.size),
    }
)
POLYNOMIAL, DECAY = "sum(c[k]*t^k, k, 0, 5)", "a*exp(-k*u) + c"


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**options, silence_logs=50) as cluster, Client(cluster) as client:
        yield client


def assert_same(found, expected):
    assert found.params == pytest.approx(expected.params, rel=1e-10, abs=0)
    assert found.stderr == pytest.approx(expected.stderr, rel=1e-10, abs=0)
    assert (found.n, found.rss) == (expected.n, pytest.approx(expected.rss, rel=1e-10))


@pytest.mark.parametrize("formula", [POLYNOMIAL, DECAY, "a[run]*exp(-k*u) + c"])
def test_a_frame_gives_the_answer_in_memory(client, formula):
    options = {"sigma": "error", "where": "u > 0.2"}
    assert_same(fit(formula, dd.from_pandas(FRAME, 11), **options), fit(formula, FRAME, **options))


def test_arrays_that_are_cut_differently_give_the_answer_in_memory(client):
    t, y = FRAME.t.to_numpy(), FRAME.y.to_numpy()
    lazy = fit(POLYNOMIAL, da.from_array(t, 3000), da.from_array(y, 7000), sigma=0.02)
    assert_same(lazy, fit(POLYNOMIAL, t, y, sigma=0.02))


def test_only_small_values_come_to_the_client(client):
    sizes = []

    def scheduler(graph, keys, **options):
        values = client.get(graph, keys, **options)
        sizes.append(len(pickle.dumps(values)))
        return values

    with dask.config.set(scheduler=scheduler):
        fit(DECAY, dd.from_pandas(FRAME, 4))
    assert 0 < max(sizes) < FRAME.y.nbytes / 40


def test_a_worker_killed_during_the_fit_changes_nothing(client, tmp_path):
    marker = tmp_path / "killed"

    def die_once(part):
        if part.u.iloc[0] > 0.5 and not marker.exists():
            marker.touch()
            os._exit(1)
        return part

    result = fit(POLYNOMIAL, dd.from_pandas(FRAME, 10).map_partitions(die_once, meta=FRAME[:0]))
    # A cluster that is closed while it replaces a worker can hang.
    client.wait_for_workers(2, timeout=60)
    assert marker.exists()
    assert_same(result, fit(POLYNOMIAL, FRAME))


def test_many_curves_are_mapped_over_chunks(client):
    u = U[::400]
    y = RANDOM.uniform(1, 3, (4, 5, 1)) * np.exp(-4 * u) + RANDOM.normal(0, 0.01, (4, 5, u.size))
    pairs = [
        (fit_many(DECAY, {"u": u}, da.from_array(y, (2, 3, 20))), fit_many(DECAY, {"u": u}, y)),
        (fit_many(DECAY, dd.from_pandas(FRAME, 5), by="run"), fit_many(DECAY, FRAME, by="run")),
    ]
    for lazy, eager in pairs:
        assert lazy.groups == eager.groups
        np.testing.assert_allclose(lazy.params["k"], eager.params["k"], rtol=1e-7)


@pytest.fixture
def threads():
    with dask.config.set(scheduler="threads"):
        yield


@pytest.mark.usefixtures("threads")
@pytest.mark.filterwarnings("ignore:Running on a single-machine scheduler")
def test_a_local_scheduler_serves_too_and_errors_name_the_partition():
    frame = dd.from_pandas(FRAME.assign(t=pd.to_datetime(FRAME.t, unit="s")), 4)
    assert_same(fit("a + b*t", frame.t, frame.y), fit("a + b*t", frame.compute()))
    with pytest.raises(DataError, match=r"log\(1 - u\) is not finite at row 5000 .* of partition 4"):
        fit("a*log(1 - u)", frame)
