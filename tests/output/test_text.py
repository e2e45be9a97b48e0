import subprocess
import sys
from pathlib import Path

import numpy as np
import pint
import pytest

from symfit_lin import FitResult, FitWarning, fit, fit_many

STORED = Path(__file__).parent / "stored"
# By hand: slope 20.4/10, intercept 1.00, RSS 0.092, and errors of sqrt(0.6) and sqrt(0.1) sigma.
X = np.arange(5.0)
Y = np.array([1.1, 2.8, 5.2, 7.2, 9.1])


def stored(name):
    return (STORED / name).read_text(encoding="utf-8").removesuffix("\n")


def prose(result):
    return " ".join(str(result).split())


def test_a_line_is_reported_as_stored():
    assert str(fit("a + b*x", X, Y)) == stored("line.txt")


def test_small_values_fixed_ones_and_a_large_chi_square_are_reported_as_stored():
    result = fit("a + b*x + c*x^2", X, Y * 1e-9, sigma=5e-11, fixed={"c": 0})
    assert str(result) == stored("small_line.txt")


def test_many_curves_are_reported_as_stored():
    with pytest.warns(FitWarning):
        many = fit_many("a + b*x", X, np.array([Y, 10 * Y, np.nan * Y]))
    assert str(many).partition("\nWarning: ")[0] == stored("many.txt")
    assert "1 of 3 curves failed" in prose(many)


def test_a_saved_fit_reports_the_same():
    result = fit("a + b*x", X, Y)
    assert str(FitResult.from_json(result.to_json(data=False))) == stored("line.txt")


def flags(result):
    rows = str(result).split("\n\n")[1].splitlines()[1:]
    return {row.split()[0]: " ".join(row.split()[4:]) for row in rows}


def test_each_parameter_says_how_it_was_found():
    t = np.linspace(0, 3, 40)
    table = {"t": t, "y": np.sin(5 * t + 1) + 0.01 * np.cos(t * t * 9), "run": ["p", "q"] * 20}
    assert flags(fit("a*sin(w*t + theta) + c", table)) == {
        "a": "linearized",
        "w": "searched",
        "theta": "linearized",
        "c": "",
    }
    assert flags(fit("a*sin(w[run]*t + 1)", table)) == {"a": "", "w[p]": "searched", "w[q]": "searched"}


def test_doubtful_parameters_are_flagged_and_the_warnings_follow():
    with pytest.warns(FitWarning):
        result = fit("a*x + b*x + c", X, Y, bounds={"c": (2, None)})
    assert [flag.split(", ")[-1] for flag in flags(result).values()] == ["undetermined"] * 2 + ["at bound"]
    assert all(f"Warning: {warning}" in prose(result) for warning in result.warnings)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"sigma": 0.2, "absolute_sigma": False}, "take sigma as relative, and are rescaled by χ²/dof."),
        ({"weights": 2.0}, "weighted RSS = 0.184"),
        ({"weights": 2.0}, "take the weights as relative, and are rescaled by RSS/dof."),
        ({"y_covariance": np.eye(5) / 25}, "take y_covariance as absolute"),
        ({"loss": "huber"}, "robust huber loss, with scale 0."),
        ({"sigma": 100.0}, "χ² is far below dof: sigma is too large"),
        ({"constraints": ["a + b = 3"]}, "Constraints: a + b = 3."),
    ],
)
def test_the_convention_is_stated(options, said):
    assert said in prose(fit("a + b*x", X, Y, **options))


def test_a_plausible_chi_square_earns_no_note():
    assert "Note" not in str(fit("a + b*x", X, Y, sigma=0.2))


def test_dates_and_units_are_stated():
    dates = np.datetime64("2024-05-31T12:00") + X.astype("m8[h]")
    assert "Time: t counts from 2024-05-31T12:00, in units of 1 h." in str(
        fit("a + b*t", dates, Y, time_unit="h")
    )
    assert "Units: x in second, y in volt." in str(
        fit("a + b*x", pint.Quantity(X, "s"), pint.Quantity(Y, "V"))
    )


@pytest.mark.parametrize(("origin", "is_noted"), [(0.0, False), (1.7e9, True)])
def test_a_note_says_when_the_rounded_values_would_miss_the_curve(origin, is_noted):
    t = np.arange(50.0)
    result = fit("a + b*t + c*t^2", t + origin, t * t + np.sin(t * t))
    assert ("will not reproduce the curve. Use predict" in prose(result)) == is_noted


def test_long_and_wide_tables_stay_compact():
    t = np.linspace(-1, 1, 30)
    formula = " + ".join(f"coefficient_{k}*t^{k}" for k in range(8))
    text = str(fit_many(formula, t, np.random.default_rng(0).normal(size=(500, 30))))
    assert max(map(len, text.splitlines())) <= 100
    labels = [line.split()[0] for line in text.split("\n\n")[1].splitlines()[1:]]
    assert labels == [*map(str, range(10)), "...", *map(str, range(490, 500))]
    assert text.count("coefficient_7") == 2


def test_a_label_cannot_steer_the_terminal():
    result = fit("c[g]", {"y": Y, "g": ["\x1b[2J", "\x1b[2J", "b", "b", "b"]})
    assert r"c[\x1b[2J]" in str(result)


def test_the_report_imports_no_heavy_library():
    code = (
        "import sys, symfit_lin; str(symfit_lin.fit('a + b*x', [0, 1, 2], [1, 2, 4], sigma=0.01));"
        "print({'scipy', 'pandas', 'matplotlib'} & sys.modules.keys())"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_residuals_with_a_pattern_get_a_note_and_replicates_do_not():
    x = np.linspace(0, 5, 100)
    assert "Neighbouring residuals are alike" in str(fit("a + b*x", x, x**2))
    x = np.repeat(np.arange(40.0), 25)
    assert "Neighbouring" not in str(fit("a + b*x", x, x + np.random.default_rng(0).normal(size=x.size)))


def test_errors_are_said_to_apply_to_a_left_side_that_is_an_expression():
    table = {"x": X, "s": np.exp(Y)}
    assert "The sigma applies to log(s), not to s." in prose(fit("log(s) = a + b*x", table, sigma=0.2))
    assert "applies" not in prose(fit("s = a + b*x", table, sigma=0.2))


def test_shared_parameters_come_first_and_long_families_in_brief():
    x, run = np.tile(np.arange(5.0), 200), np.repeat(np.arange(200), 5)
    result = fit("A[run] + b*x", {"x": x, "run": run, "y": run + 2 * x + np.sin(np.arange(1000) ** 2) / 99})
    lines = str(result).splitlines()
    assert [line.split()[0] for line in lines[3:8]] == ["b", "A[0]", "A[1]", "A[2]", "and"]
    assert lines[7].split() == ["and", "197", "more", "3", "to", "199"]
    assert result.latex().count(r"\pm") == 201
    with pytest.raises(KeyError, match=r"Ask for 'A\[0\]', 'A\[1\]'"):
        result.params["A"]


def test_the_report_says_what_predict_gives_after_a_transformed_response():
    assert "predict, fitted and residuals give log(y), not y." in str(fit("log(y) = a*x", [1, 2], [3, 9]))
