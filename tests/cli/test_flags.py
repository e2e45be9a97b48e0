import json
from pathlib import Path

import pytest

from symfit_lin.cli import main

LINE = "x,y\n0,1.1\n1,2.8\n2,5.2\n3,7.2\n4,9.1\n"


@pytest.fixture(autouse=True)
def line_file(output):
    Path("line.csv").write_text(LINE)


def test_two_bounds_of_one_parameter_both_hold(output):
    saved = json.loads(output("fit a+b*x line.csv --bound b=3: --bound b=:5 --json"))
    assert saved["params"]["b"] == 3


def test_no_output_overwrites_the_model_file(capsys):
    Path("model.txt").write_text("a + b*x")
    assert main(["fit", "@model.txt", "line.csv", "--save", "model.txt"]) == 1
    assert "which is the model" in capsys.readouterr().err
    assert Path("model.txt").read_text() == "a + b*x"


def test_a_plot_that_cannot_be_drawn_leaves_the_report(capsys):
    assert main(["fit", "a+b*x", "line.csv", "--plot", "p.png", "--plot-kind", "nyquist"]) == 1
    assert "n = 5" in capsys.readouterr().out
