"""What every kind of model must do, or refuse with a reason."""

import json
import pickle
import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from peers import values
from scipy import stats

from symfit_lin import FitError, FitResult, fit, fit_chunks, fit_many

SAMPLES = Path(__file__).parents[1] / "output" / "saved"
T = np.arange(1, 25) / 2.5
NOISE = np.round(0.3 * np.sin(1.7 * np.arange(48) ** 2 + 0.3), 3).reshape(2, -1)
IRF, DECAY, RISE = stats.norm.pdf(T, 1.5, 0.4), np.exp(-T / 2), np.linspace(6, 30, 24)


def running_sum(t, a, k, c):
    return a * np.cumsum(np.exp(-k * t)) + c


MODELS = {
    "definitions": ("w = 2*s; y = a*gaussian(t - m, s) + c", {"y": 90 * stats.norm.pdf(T, 4) + 5}),
    "responses": ("y = a*exp(-k*t); v = b*exp(-k*t) + c", {"y": 30 * DECAY, "v": 9 - 5 * DECAY + NOISE[1]}),
    "convolution": (
        "y = conv(a*exp(-k*t), irf) + c",
        {"irf": IRF, "y": np.convolve(IRF / IRF.sum(), 50 * DECAY)[:24] + 5},
    ),
    "spline": ("y = spline(t, c, 4) + a*sin(3*t)", {"y": 20 + T**2 / 9 + 4 * np.sin(3 * T)}),
    "implicit": ("y = a*t - k*y^3 + c", {"t": (RISE + 0.002 * RISE**3 - 5) / 8, "y": RISE}),
    "surface": ("(t - a)^2 + (y - b)^2 = r^2", {"t": 1 + 9 * np.cos(T) + NOISE[1], "y": 2 + 9 * np.sin(T)}),
    "linear_system": ("A' = -k*A; y' = k*A; A(0) = a; y(0) = b", {"y": 35 - 30 * DECAY}),
    "integrated": ("y' = -k*y^2; y(0) = a", {"y": 40 / (1 + T)}),
    "constrained": ("y = a*exp(-k*t) + c", {"y": 30 * DECAY + 5}),
    "python": (running_sum, {"y": running_sum(T, 5, 0.4, 3)}),
}
every_kind = pytest.mark.parametrize("kind", MODELS)


def table(kind):
    frame = pd.DataFrame({"t": T} | MODELS[kind][1])
    return frame.assign(y=frame.y + NOISE[0]).round(4)


def twice(kind):
    return pd.concat([table(kind).assign(run=run) for run in "pq"], ignore_index=True)


def options(kind):
    return {"constraints": ["a >= 2*c", "a*k = 15"]} if kind == "constrained" else {}


@cache
def fitted(kind):
    return fit(MODELS[kind][0], table(kind), **options(kind))


def opened(text):
    return FitResult.from_json(text, functions={"running_sum": running_sum})


def flat(by_response):
    return np.hstack(list(by_response.values()) if isinstance(by_response, dict) else by_response)


def assert_same(result, kind):
    assert_allclose(
        np.ravel(values(result.params).T)[: len(result.params)], values(fitted(kind).params), 1e-6
    )


@every_kind
def test_a_fit_survives_saving(kind):
    result = fitted(kind)
    assert json.loads(result.to_json())["format"] == 2
    twins = [opened(result.to_json())] + ([] if kind == "python" else [pickle.loads(pickle.dumps(result))])
    for twin in twins:
        assert str(twin) == str(result)
        assert_allclose(flat(twin.band(table(kind))), flat(result.band(table(kind))), 1e-9)
    without_data = opened(result.to_json(data=False))
    assert_allclose(flat(without_data.predict(table(kind))), flat(result.fitted), 1e-9)


@every_kind
def test_the_stored_sample_opens(kind):
    stored = opened((SAMPLES / f"format2_{kind}.json").read_text())
    assert_same(stored, kind)
    assert stored.stderr == pytest.approx(fitted(kind).stderr, rel=1e-6)
    assert_allclose(flat(stored.predict(table(kind))), flat(fitted(kind).fitted), 1e-6, 1e-6)


@every_kind
def test_the_model_of_a_result_evaluates_explains_and_fits_again(kind):
    result = fitted(kind)
    assert_allclose(flat(result.model.evaluate(table(kind), result.params)), flat(result.fitted), 1e-8, 1e-9)
    assert "The fit" in result.model.explain()
    assert "\\begin{tabular}" in result.latex()
    assert "<math" in result._repr_html_()
    assert_same(result.model.fit(table(kind)), kind)


@every_kind
def test_profiles_are_near_the_intervals_from_the_gradient(kind):
    wald, profile = (values(fitted(kind).confidence_intervals(method=own)) for own in ("wald", "profile"))
    assert np.all(np.abs(profile - wald) < 0.15 * np.diff(wald))


@every_kind
def test_many_curves(kind):
    assert_same(fit_many(MODELS[kind][0], twice(kind), by="run", **options(kind)), kind)


@pytest.mark.parametrize("kind", [kind for kind in MODELS if kind not in ("python", "constrained")])
def test_groups(kind):
    grouped = fit(re.sub(r"\ba\b", "a[run]", MODELS[kind][0]), twice(kind))
    assert grouped.params["a[q]"] == pytest.approx(fitted(kind).params["a"], rel=1e-6)


@every_kind
def test_streams(kind):
    def streamed():
        return fit_chunks(MODELS[kind][0], [table(kind)[:10], table(kind)[10:]], **options(kind))

    if kind in ("convolution", "python"):
        with pytest.raises(FitError, match="cannot go with data in parts"):
            streamed()
    else:
        assert_same(streamed(), kind)


@pytest.mark.parametrize("kind", [kind for kind in MODELS if kind not in ("surface", "responses")])
def test_counts_maximise_their_likelihood(kind):
    counts = table(kind).round({"y": 0})
    result = fit(MODELS[kind][0], counts, noise="poisson", **options(kind))
    assert result.log_likelihood == pytest.approx(stats.poisson.logpmf(counts.y, result.fitted).sum())
    assert result.log_likelihood > stats.poisson.logpmf(counts.y, fitted(kind).fitted).sum()
