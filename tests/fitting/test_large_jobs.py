"""Many rows, many groups and many peaks take paths of their own, which must give the usual answers."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import least_squares

from symfit_lin import FitResult, fit
from symfit_lin.objective import compiled_reduction
from symfit_lin.optimize import many_groups

TWO_RATES = "a[g]*exp(-k*t) + b[g]*exp(-m*t)"


@pytest.mark.parametrize("offset", [0, 1e6])
def test_the_kernel_for_many_rows_agrees_with_lstsq(offset, monkeypatch):
    given, original = [], compiled_reduction.compiled_r_factor
    monkeypatch.setattr(
        compiled_reduction, "compiled_r_factor", lambda *a: given.append(original(*a)) or given[-1]
    )
    u, noise, sigma = np.random.default_rng(0).uniform(1, 2, (3, 600_003))
    y = 1 + 2 * u + np.sin(3 * u) + noise
    result = fit("a + b*x + c*sin(3*z)", {"x": u + offset, "z": u, "y": y}, sigma=sigma, where=noise < 1.9)
    matrix = (np.column_stack([u**0, u + offset - offset, np.sin(3 * u), y]) / sigma[:, None])[noise < 1.9]
    (_, b, c), (rss,), *_ = np.linalg.lstsq(matrix[:, :3], matrix[:, 3])
    assert given[0] is not None
    assert [result.params["b"], result.params["c"], result.rss] == pytest.approx([b, c, rss], rel=1e-10)


def test_a_column_that_lives_in_a_few_of_many_rows_keeps_its_digits():
    x = np.linspace(0, 1, 600_000)
    y = 2 + 3 * np.exp(-((x - 0.5003) ** 2) * 1e9)
    assert fit("a + b*exp(-(x - 0.5003)^2*1e9)", x, y).params == pytest.approx({"a": 2, "b": 3}, rel=1e-10)


def groups(count, noise=0.02):
    random = np.random.default_rng(0)
    t, g = np.tile(np.linspace(0, 8, 25), count), np.repeat(np.arange(count), 25)
    a, b = random.uniform(1, 3, (2, count))[:, g]
    curve = a * np.exp(-0.3 * t) + b * np.exp(-2 * t)
    return {"t": t, "g": g, "y": random.normal(curve, noise), "counts": random.poisson(50 * curve)}


@pytest.mark.filterwarnings("ignore::symfit_lin.FitWarning")
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (TWO_RATES, {}),
        (TWO_RATES, {"bounds": {"a": (1.5, 2.5)}}),
        (TWO_RATES, {"fixed": {"a[3]": 2.0}}),
        (TWO_RATES, {"where": "g > 0 or t == 0"}),
        (TWO_RATES, {"y": "counts", "noise": "poisson"}),
        (TWO_RATES, {"loss": "huber"}),
        ("a[g]*exp(-k[g]*t) + c", {}),
        ("a[g] + b[g]*t + c*t^2", {}),
    ],
)
def test_groups_that_are_eliminated_one_by_one_give_the_dense_answer(formula, options, monkeypatch):
    table, results = groups(20), []
    for fewest in (10, 10**9):
        monkeypatch.setattr(many_groups, "FEWEST_UNKNOWNS", fewest)
        results.append(fit(formula, table, **options))
    packed, dense = results
    assert packed._record.curve_uncertainty.blocks is not None
    assert (packed.dof, packed.at_bound, packed.undetermined) == (
        dense.dof,
        dense.at_bound,
        dense.undetermined,
    )
    assert packed.deviance == pytest.approx(dense.deviance, rel=1e-6)
    for name in dense.params.keys() - dense.undetermined:
        assert packed.params[name] == pytest.approx(dense.params[name], rel=1e-5)
        assert packed.stderr[name] == pytest.approx(dense.stderr[name], rel=1e-4, nan_ok=True)
    points = {"t": [0.5, 3], "g": [2, 7]}
    np.testing.assert_allclose(packed.band(points), dense.band(points), rtol=1e-5)
    assert packed.derive("a[1] - a[2]").stderr == pytest.approx(dense.derive("a[1] - a[2]").stderr, rel=1e-4)


def test_thousands_of_parameters_are_saved_in_a_size_that_is_linear_in_them():
    result = fit(TWO_RATES, groups(1200))
    text = result.to_json(data=False)
    again = FitResult.from_json(text)
    assert abs(result.params["k"] - 0.3) < 4 * result.stderr["k"]
    assert len(text) < 600 * len(result.params)
    assert (again.params, again.stderr) == (result.params, result.stderr)


def test_a_dozen_separate_peaks_are_found_and_come_in_order():
    random, x = np.random.default_rng(0), np.linspace(-30, 30, 1000)
    truth = np.array([random.uniform(1, 3, 12), np.linspace(-27, 27, 12), random.uniform(0.3, 0.7, 12)])

    def peaks(p):
        a, m, s = p.reshape(3, 12, 1)
        return np.sum(a * np.exp(-((x - m) ** 2) / (2 * s**2)), axis=0)

    y = random.normal(peaks(truth), 0.03)
    result = fit("sum(a[i]*exp(-(x - m[i])^2/(2*s[i]^2)), i, 1, 12)", x, y)
    expected = least_squares(lambda p: peaks(p) - y, truth.ravel(), xtol=1e-14, ftol=1e-14).x
    assert [result.params[f"{name}[{i}]"] for name in "ams" for i in range(1, 13)] == pytest.approx(
        expected, rel=1e-6
    )


def test_a_stored_fit_with_packed_groups_opens():
    saved = FitResult.from_json((Path(__file__).parents[1] / "output/saved/format2_blocks.json").read_text())
    dense = fit(TWO_RATES, groups(6))
    assert saved.params == pytest.approx(dense.params, rel=1e-7)
    np.testing.assert_allclose(saved.covariance, dense.covariance, rtol=1e-5)
