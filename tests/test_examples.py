import math
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

from symfit_lin import fit

EXAMPLES = Path(__file__).parents[1] / "examples"

# What the synthetic data were made from, for the last fit of each script.
TRUTHS = {
    "line": {"a": 1.5, "b": 0.8},
    "line_through_origin": {"a": 1.5, "b": 0.8},
    "cubic": {"p0": 2, "p1": -3, "p2": 0.5, "p3": 0.8},
    "sinusoid": {"a": 3, "w": 4 * math.pi, "theta": 0.7},
}


def assert_recovers(result, truth):
    for name, value in truth.items():
        assert result.params[name] == pytest.approx(value, abs=3 * result.stderr[name])


def assert_matches_numpy_on_co2(result, weeks):
    """Measurements have no known truth. Time counts from the first date, in years of 365.25 days."""
    t = (weeks.index - weeks.index[0]).days.to_numpy() / 365.25
    design = np.column_stack([t**0, t, t**2, np.sin(2 * np.pi * t), np.cos(2 * np.pi * t)])
    (a, b, c, sine, cosine), (rss,), *_ = np.linalg.lstsq(design, weeks["co2"].to_numpy())
    expected = {"a": a, "b": b, "c": c, "A": math.hypot(sine, cosine), "theta": math.atan2(cosine, sine)}
    assert dict(result.params) == pytest.approx(expected, rel=1e-9)
    assert result.rss == pytest.approx(rss, rel=1e-9)


@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_an_example_prints_its_report_and_saves_its_figure(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    namespace = runpy.run_path(str(script), run_name="__main__")
    result = namespace["result"]
    plt.close("all")
    assert result.model.formula in str(result)
    assert str(result) in capsys.readouterr().out
    assert (tmp_path / f"{script.stem}.png").read_bytes().startswith(b"\x89PNG")
    if script.stem == "co2":
        assert_matches_numpy_on_co2(result, namespace["weeks"])
    else:
        assert_recovers(result, TRUTHS[script.stem])


def test_the_decay_file_holds_the_decay_that_its_comment_states():
    result = fit("counts = A*exp(-time/tau) + B", EXAMPLES / "decay.csv", sigma="error")
    assert_recovers(result, {"A": 1000, "tau": 5, "B": 50})
