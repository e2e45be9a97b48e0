"""Streams give the answers of a fit in memory."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from symfit_lin import DataError, FitWarning, fit, fit_chunks

RANDOM = np.random.default_rng(0)
U = np.linspace(0, 1, 6000)
FRAME = pd.DataFrame(
    {
        "t": 1.7e9 + 3600 * U,
        "u": U,
        "run": np.repeat(["c", "a", "b"], 2000),
        "error": RANDOM.uniform(0.01, 0.03, 6000),
        "y": 3 * np.exp(-4 * U) + 1 + RANDOM.normal(0, 0.02, 6000),
    }
)
DECAY = "a*exp(-k*u) + c"


def pieces(frame=FRAME, size=700):
    return [frame[start : start + size] for start in range(0, len(frame), size)]


def assert_same(found, expected):
    assert found.params == pytest.approx(expected.params, rel=1e-10, abs=0)
    assert found.stderr == pytest.approx(expected.stderr, rel=1e-10, abs=0)
    for name in ("n", "rss", "r_squared", "aic"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-10)


@pytest.mark.parametrize("formula", ["sum(c[k]*t^k, k, 0, 5)", "g[run] + b*t + c*t^2", "a*(t - h)^2 + k"])
def test_a_linear_model_takes_one_pass_also_in_unix_time(formula):
    assert_same(fit_chunks(formula, iter(pieces()), sigma="error"), fit(formula, FRAME, sigma="error"))


@pytest.mark.parametrize("formula", [DECAY, "a*exp(-k*u) + c[run]", "a*exp(-k[run]*u) + c"])
def test_a_nonlinear_model_takes_a_few_passes(formula):
    passes = []

    def chunks():
        passes.append(1)
        return iter(pieces())

    assert_same(fit_chunks(formula, chunks, where="u > 0.15"), fit(formula, FRAME, where="u > 0.15"))
    assert len(passes) <= (12 if "k[run]" in formula else 6)


def test_a_one_shot_iterator_is_refused_for_a_nonlinear_model():
    with pytest.raises(DataError, match="one-shot"):
        fit_chunks(DECAY, iter(pieces()))


def test_missing_rows_are_counted_over_all_chunks():
    frame = FRAME.assign(y=FRAME.y.mask(FRAME.index % 1000 == 999))
    with pytest.warns(FitWarning, match=r"Dropped 6 rows.*row 300 \(index 299\) of chunk 2"):
        assert fit_chunks("a + b*u", pieces(frame)).n == 5994


def test_a_term_that_is_not_finite_is_named_with_its_chunk():
    with pytest.raises(DataError, match=r"log\(1 - u\) is not finite at row 400 .* of chunk 9"):
        fit_chunks("a*log(1 - u)", iter(pieces()))


def test_dates_count_from_the_earliest_of_all_chunks():
    frame = FRAME.assign(t=pd.to_datetime(FRAME.t, unit="s"))
    assert_same(
        fit_chunks("a + b*t", pieces(frame)[::-1], time_unit="h"), fit("a + b*t", frame, time_unit="h")
    )


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_file_is_streamed(tmp_path, suffix):
    getattr(FRAME, f"to_{suffix}")(tmp_path / f"data.{suffix}", index=False)
    assert_same(fit_chunks(DECAY, tmp_path / f"data.{suffix}"), fit(DECAY, FRAME))


def test_memory_does_not_grow_with_the_rows():
    def chunks():
        for start in range(100):
            x = np.linspace(start, start + 1, 100_000)
            yield {"x": x, "y": 1 + 2 * x}

    tracemalloc.start()
    result = fit_chunks("a + b*x", chunks())
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert result.params == pytest.approx({"a": 1, "b": 2}, rel=1e-11)
    assert peak < 30e6


def test_a_streamed_result_predicts_but_holds_no_rows():
    result = fit_chunks("a + b*u", pieces())
    assert result.predict(0.5) == pytest.approx(FRAME.y.mean())
    with pytest.raises(DataError, match="streamed"):
        _ = result.residuals


def test_progress_shows_on_request_and_not_in_a_pipe(capsys, monkeypatch):
    monkeypatch.setattr("symfit_lin.data.progress._PATIENCE", 0.0)
    fit_chunks("a + b*u", pieces())
    assert capsys.readouterr().err == ""
    fit_chunks("a + b*u", pieces(), progress=True)
    assert "fitting" in capsys.readouterr().err
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    fit_chunks("a + b*u", pieces())
    assert "fitting" in capsys.readouterr().err


DATED = pd.DataFrame({"t": pd.date_range("2020-01-01", periods=10), "y": 3 + 2 * np.arange(10.0)})


@pytest.mark.filterwarnings("ignore:Dropped")
@pytest.mark.parametrize(
    "blank", [DATED[:0], DATED[:1].assign(t=pd.NaT), {"t": [], "y": []}, {"t": [None], "y": [1]}]
)
def test_a_first_chunk_with_no_dates_leaves_the_origin_alone(blank):
    for chunks in ([blank, DATED[5:], DATED[:5]], iter([blank, DATED[:5], blank, DATED[5:]])):
        assert fit_chunks("a + b*t", chunks, time_unit="d").params == pytest.approx({"a": 3, "b": 2})


def test_a_real_chunk_may_stand_among_complex_ones():
    x = np.arange(1.0, 5)
    result = fit_chunks("a + 1j*b*x", [(x, np.ones(4)), (x, 3 + 2j * x)])
    assert (result.params, result.n) == (pytest.approx({"a": 2, "b": 1}), 16)
    with pytest.raises(DataError, match="the response is real"):
        fit_chunks("a + 1j*b*x", [(x, x), (x, x)])
