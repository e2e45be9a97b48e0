"""Which minimum is the answer, and which others are offered. The data are synthetic."""

import json
import pickle
import re

import numpy as np
import pytest

from symfit_lin import FitResult, FitWarning, fit, fit_chunks, fit_many
from symfit_lin.cli import main

X = np.linspace(0.5, 10, 40)
NOISE = np.random.default_rng(0).normal(size=40)
LOGISTIC = "low + (high - low)/(1 + exp(-(x - m)/s))"
STEP = 1 + 3 / (1 + np.exp(-(X - 5) / 0.8)) + 0.02 * NOISE


def starts_in(report):
    return [json.loads(text) for text in re.findall(r"start=(\{.*\})", str(report))]


def test_swapped_asymptotes_are_offered_with_no_warning():
    result = fit(LOGISTIC, X, STEP)
    (other,) = result.alternatives
    p = result.params
    assert p["s"] > 0
    assert other.params == pytest.approx({"low": p["high"], "high": p["low"], "m": p["m"], "s": -p["s"]})
    assert other.rss == pytest.approx(result.rss)
    assert other.stderr["low"] == pytest.approx(result.stderr["high"], rel=1e-5)
    assert other.fitted == pytest.approx(result.fitted)
    assert other.alternatives == ()


@pytest.mark.parametrize(
    ("formula", "y"),
    [
        ("a*exp(-(x - m)^2/s^2)", 2 * np.exp(-((X - 4) ** 2))),
        ("a*sin(w*x + p)", 2 * np.sin(3 * X - 1)),
        ("a*exp(-k*x) + b*exp(-m*x)", 9 * np.exp(-2 * X) + 3 * np.exp(-X / 5)),
        ("a^2*x + b", 4 * X + 1),
        ("a + b*x", 4 * X + 1),
    ],
)
def test_signs_turns_and_the_order_of_like_terms_are_no_alternatives(formula, y):
    result = fit(formula, X, y + 0.002 * NOISE)
    assert result.alternatives == ()
    assert "Alternatives" not in str(result)


def test_the_other_branch_of_a_rewrite_is_offered_and_its_start_picks_it():
    y = 4 * X + 5 + 0.01 * NOISE
    slope, intercept = np.polyfit(X, y, 1)
    result = fit("(a - b)^2*x + b", X, y)
    roots = [own.params["a"] for own in (result, *result.alternatives)]
    assert sorted(roots) == pytest.approx([intercept - slope**0.5, intercept + slope**0.5])
    assert fit("(a - b)^2*x + b", X, y, start=starts_in(result)[0]).params["a"] == pytest.approx(roots[1])
    assert fit("(a - b)^2*x + b", X, y, bounds={"a": (5, None)}).alternatives == ()


def test_a_parameter_is_mirrored_in_a_sum_that_is_squared():
    y = 2 * np.exp(-(((X - 4) / 1.5) ** 2)) + 0.01 * NOISE
    with pytest.warns(FitWarning, match="Another minimum"):
        result = fit("a*exp(-((x - m)/(end - m))^2)", X, y)
    assert sorted(own.params["end"] for own in (result, *result.alternatives)) == pytest.approx(
        [2.5, 5.5], 0.02
    )


def test_the_form_with_fewest_negative_values_leads_in_fit_and_in_fit_many():
    y = 3 * (np.exp(-0.2 * X) - np.exp(-1.5 * X)) + 0.002 * NOISE
    formula, expected = "a*(exp(-k*x) - exp(-m*x))", {"a": 3, "k": 0.2, "m": 1.5}
    for text, truth in (
        (formula, expected),
        ("a*(exp(-k*x)*(-1) + exp(-m*x))", {"a": 3, "k": 1.5, "m": 0.2}),
    ):
        assert fit(text, X, y).params == pytest.approx(truth, rel=0.01)
        many = fit_many(text, X, [y] * 3)
        assert {name: values[2] for name, values in many.params.items()} == pytest.approx(truth, rel=0.01)


def test_angles_that_shift_only_together_are_brought_home():
    x = np.random.default_rng(1).uniform(0, 1, 40)
    y = 140 * np.tan(0.15 * (1 - x) - 0.25 * x) + 1e-3 * NOISE
    formula, expected = "d*tan(a*(1 - x) + b*x)", {"d": 140, "a": 0.15, "b": -0.25}
    assert fit(formula, x, y).params == pytest.approx(expected, rel=0.01)
    assert fit(formula, x, y, start={"a": 3.3, "b": 2.9}).params["a"] == pytest.approx(0.15 + np.pi, rel=0.01)


@pytest.mark.filterwarnings("ignore:Another minimum")
@pytest.mark.parametrize("seed", range(3))
def test_two_arcs_of_a_circuit_are_not_exchanged(seed):
    w, random = 2 * np.pi * np.geomspace(0.01, 1e5, 60), np.random.default_rng(seed)
    second = 1 / (1 / (1500 + 200 / np.sqrt(1j * w)) + 5e-5 * (1j * w) ** 0.8)
    exact = 20 + 1 / (1 / 200 + 1e-6 * (1j * w) ** 0.9) + second
    sigma = 0.005 * np.abs(exact)
    table = {"w": w, "Z": exact + sigma * (random.normal(size=60) + 1j * random.normal(size=60))}
    formula = "Z = Rs + 1/(1/R1 + Q1*(1j*w)^n1) + 1/(1/(R2 + s/sqrt(1j*w)) + Q2*(1j*w)^n2)"
    assert fit(formula, table, sigma=sigma).params["R1"] == pytest.approx(200, rel=0.03)


@pytest.mark.parametrize(
    "copy", [lambda r: FitResult.from_json(r.to_json()), lambda r: pickle.loads(pickle.dumps(r))]
)
def test_alternatives_are_saved_whole(copy):
    result = fit(LOGISTIC, X, STEP, sigma=0.02)
    (saved,), (original,) = copy(result).alternatives, result.alternatives
    assert (saved.params, saved.stderr, str(saved)) == (original.params, original.stderr, str(original))
    assert saved.residuals == pytest.approx(original.residuals)
    document = json.loads(result.to_json())
    assert (document["format"], document["alternatives"][0]["params"]) == (1, original.params)


def test_robust_and_streamed_fits_have_alternatives_too():
    for result in (
        fit(LOGISTIC, X, STEP, loss="huber"),
        fit_chunks(LOGISTIC, [(X[:9], STEP[:9]), (X[9:], STEP[9:])]),
    ):
        assert result.alternatives[0].params["s"] == pytest.approx(-result.params["s"], rel=1e-5)


def test_the_command_line_gives_flags_that_pick_an_alternative(tmp_path, capsys):
    path = tmp_path / "step.csv"
    np.savetxt(path, np.column_stack([X, STEP]), delimiter=",", header="x,y", comments="")
    assert main(["fit", LOGISTIC, str(path)]) == 0
    flags = re.search(r"the same fit: (.*)", capsys.readouterr().out)[1].split()
    assert main(["fit", LOGISTIC, str(path), "--json", *flags]) == 0
    assert json.loads(capsys.readouterr().out)["params"]["s"] == pytest.approx(-0.8, rel=0.05)


def test_html_and_latex_show_the_alternatives():
    result = fit(LOGISTIC, X, STEP)
    assert "start={&quot;low&quot;" in result._repr_html_()
    assert '% Alternative, the same fit: start={"low"' in result.latex()
