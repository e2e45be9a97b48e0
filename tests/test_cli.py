import io
import json
import os
import shlex
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

from symfit_lin import Model, read_table
from symfit_lin.cli import fit as fit_command
from symfit_lin.cli import inputs, main

LINE = "x,y\n0,1.1\n1,2.8\n2,5.2\n3,7.2\n4,9.1\n"  # the least-squares line is 1 + 2.04*x, with RSS 0.092
REPORT = (Path(__file__).parent / "output/stored/line.txt").read_text(encoding="utf-8")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in a folder that holds line.csv, and gives its output and its messages."""
    monkeypatch.chdir(tmp_path)
    Path("line.csv").write_text(LINE)

    def run(command, status=0):
        code = main(shlex.split(command))
        out, err = capsys.readouterr()
        assert code == status, err
        return out, err

    return run


@pytest.fixture
def fitted(run):
    return lambda command: json.loads(run(f"fit {command} --json")[0])


def test_the_report_goes_to_stdout_and_one_line_on_the_file_to_stderr(run):
    out, err = run("fit 'a + b*x' line.csv")
    assert out == REPORT
    assert err.startswith("line.csv: 5 rows, 2 columns")
    assert err.count("\n") == 1


@pytest.mark.parametrize(
    ("command", "params"),
    [
        ("-c*x+a line.csv", {"c": -2.04, "a": 1}),
        ("-c u=1 '-h*u + a' line.csv -c y=y", {"h": -2.04, "a": 1}),
        ("a+b*x line.csv --fix a=-2*pi/-pi", {"b": 51.2 / 30}),
        ("a+b*x line.csv --bound b=:2", {"a": 1.08, "b": 2}),
        ("a+b*x line.csv --constraint a=0", {"a": 0, "b": 71.2 / 30}),
        ("a+b*x line.csv --where -x>-2", {"a": 1.1, "b": 1.7}),
        ("a+b*x line.csv --weights 'where(x < 2, 1, 0)'", {"a": 1.1, "b": 1.7}),
        ("x+b*t line.csv -c t=1 --variables t", {"x": 1, "b": 2.04}),
        ("a+b^2*x line.csv --start b=-1", {"a": 1, "b": -(2.04**0.5)}),
    ],
)
def test_flags_shape_the_model(fitted, command, params):
    assert fitted(command)["params"] == pytest.approx(params)


def test_sigma_is_absolute_unless_rescaled(fitted):
    assert fitted("a+b*x line.csv --sigma 2")["stderr"]["b"] == pytest.approx(2 * 0.1**0.5)
    assert fitted("a+b*x line.csv --sigma 2 --rescale")["stderr"]["b"] == pytest.approx((0.0092 / 3) ** 0.5)


def test_a_number_that_could_be_a_column_of_errors_is_queried(run):
    Path("bare.txt").write_text("0 1 1\n1 3 1\n2 4 1\n")
    assert "write -c err=3 --sigma err" in run("fit a+b*x bare.txt -c x=1 -c y=2 --sigma 3")[1]


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        (LINE + "5,-99.990\n", "--na -99.99"),
        (LINE + "5,lost\n6,-1e9\n", "--na=lost --na -1e9"),
        (LINE.replace(",", ";").replace(".", ","), "--delimiter ';' --decimal , --thousands ."),
        (LINE.replace("x,y", "9,9"), "--skip 1 --header none"),
        (LINE.replace("x,y", "x,532"), "--header 1 -c y=532"),
        (LINE.replace("y", "µ"), "--encoding utf-8 -c y=µ"),
        ("x,y\n7,7\n8,9\n9,9\n\n\n" + LINE.replace("x,y", "u,v"), "--table 2 -c x=u -c y=v"),
    ],
)
def test_flags_settle_the_layout(fitted, content, flags):
    Path("data.txt").write_text(content, encoding="utf-8")
    assert fitted(f"a+b*x data.txt {flags}")["params"] == pytest.approx({"a": 1, "b": 2.04})


def test_flags_settle_the_order_of_dates(fitted):
    Path("dates.csv").write_text("t,y\n01/01/2024,0\n01/02/2024,31\n01/03/2024,60\n")
    assert fitted("b*t dates.csv --dayfirst --time-unit d")["params"]["b"] == pytest.approx(1)
    assert fitted("b*t dates.csv --monthfirst --time-unit d")["params"]["b"] == pytest.approx(151 / 5)


def test_a_dash_reads_standard_input(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.StringIO(LINE))
    assert run("fit 'a + b*x' -")[0] == REPORT


def test_a_warning_is_printed_once_and_names_the_line_of_the_file(run):
    Path("gap.csv").write_text(f"# comment\n{LINE}5,\n")
    out, err = run("fit 'a + b*x' gap.csv")
    assert out == REPORT
    assert err.splitlines()[1:] == [
        "warning: Dropped 1 row with missing values (1 in y); the first is line 8 of gap.csv."
    ]
    assert "line 8 of gap.csv" in run("fit 'a + b*x' gap.csv --missing raise", 1)[1]


@pytest.mark.parametrize(
    ("command", "status", "said"),
    [
        ("fit 2x line.csv", 1, "2*x"),
        ("fit a*x absent.csv", 1, "Cannot open absent.csv"),
        ("fit z=a*x line.csv", 1, "The columns are 'x', 'y'."),
        ("fit a*exp(k*x) line.csv --nonlinear raise", 1, "(--fix)"),
        ("predict line.csv line.csv", 1, "line.csv cannot be opened as a fit"),
        ("predict absent.json line.csv", 1, "Cannot open absent.json"),
        ("", 2, "required"),
        ("fit a*x", 2, "FILE"),
        ("fit a*x line.csv --sigma", 2, "expected one argument"),
        ("fit a*x line.csv --sig 1", 2, "unrecognized"),
        ("fit a*x line.csv --fix a", 2, "w=4*pi"),
        ("fit a*x line.csv --fix a=2*b", 2, "constant formula"),
        ("fit a*x line.csv --bound a=0", 2, "one colon"),
        ("fit a*x line.csv --by x --save fit.json", 2, "a[run]"),
    ],
)
def test_a_mistake_gets_a_message_and_its_status(run, command, status, said):
    out, err = run(command, status)
    assert out == ""
    assert said in err


def test_explain_help_and_version(run):
    formula = "a*sin(w*u + theta)"
    expected = Model(formula, "u", fixed={"w": 11}).explain()
    assert run(f"explain '{formula}' --variables u --fix w=11")[0] == expected + "\n"
    assert run("--version")[0] == f"symfit-lin {version('symfit_lin')}\n"
    for command in ("", "fit", "predict", "show", "explain"):
        assert f"examples:\n  symfit-lin {command}" in run(f"{command} --help")[0]


def test_a_saved_fit_predicts_at_full_precision(run, fitted):
    assert fitted("a+b*u line.csv -c u=x --save fit.json")["state"]["data"] is None
    assert json.loads(Path("fit.json").read_text())["state"]["data"]["x"] == [[0, 1, 2, 3, 4]]
    Path("new.csv").write_text("x,predicted\n0.123456789012345,a\n,b\n")
    header, first, second = run("predict fit.json new.csv")[0].splitlines()
    assert (header, second) == ("x,predicted,predicted_", ",b,")
    assert float(first.removeprefix("0.123456789012345,a,")) == pytest.approx(1.2518518495851838, rel=1e-14)


def test_a_complex_prediction_takes_two_columns(run):
    run("fit 'y + 1j*x = a + b*x + 1j*u' line.csv -c u=x --variables x,u --save fit.json")
    table = pd.read_csv(io.StringIO(run("predict fit.json line.csv")[0]))
    np.testing.assert_allclose(table.predicted_real + 1j * table.predicted_imag, 1 + (2.04 + 1j) * table.x)


def test_by_prints_every_group_and_fails_only_if_all_do(run, fitted):
    rows = [f"{run},{x},{run * x + 1}" for run in range(30) for x in range(3)]
    Path("runs.csv").write_text("\n".join(["run,x,y", *rows, "30,0,1"]))
    out, err = run("fit a+b*x runs.csv --by 1")
    assert [line.split()[0] for line in out.split("\n\n")[1].splitlines()[1:]] == list(map(str, range(31)))
    assert err.count("Curve 30:") == 1
    assert "1 of 31 curves failed. Curve 30:" in err
    curves = fitted("a+b*x runs.csv --by run")["curves"]
    assert (curves[7]["group"], curves[7]["params"]) == (7, pytest.approx({"a": 1, "b": 7}))
    assert (curves[30]["success"], curves[30]["params"]) == (False, {"a": None, "b": None})
    assert "No curve could be fitted" in run("fit a+b*x line.csv --by x", 1)[1]


@pytest.mark.parametrize("name", ["line.csv", "line.parquet"])
def test_a_large_file_is_streamed_unless_the_rows_are_needed(run, monkeypatch, name):
    pd.read_csv("line.csv").to_parquet("line.parquet")
    monkeypatch.setattr(fit_command, "STREAMED_ABOVE", 10)
    monkeypatch.setattr(inputs, "CHUNK_ROWS", 2)
    out, err = run(f"fit 'a + b*x' {name} --save fit.json")
    assert out == REPORT
    assert "streamed" in err
    out, err = run(f"predict fit.json {name}")
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out)).predicted, 1 + 2.04 * np.arange(5))
    assert err.count("\n") == 1
    assert "streamed" not in run(f"fit 'a + b*x' {name} --loss huber")[1]


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--save ./line.csv", "the input"),
        ("--save soft.json", "the input"),
        ("--save hard.json", "the input"),
        ("--save out.png --plot ./out.png", "the file of --save too"),
        ("--save absent/fit.json", "a folder that does not exist"),
        ("--save .", "a folder"),
        ("--save ''", "not the name of a file"),
        ("--plot fit.docx", ".png"),
    ],
)
def test_a_bad_output_path_is_refused_before_the_file_is_read(run, flags, said):
    os.symlink("line.csv", "soft.json")
    os.link("line.csv", "hard.json")
    (message,) = run(f"fit a+b*x line.csv {flags}", 1)[1].splitlines()
    assert said in message
    assert Path("line.csv").read_text() == LINE


def test_the_file_behind_standard_input_is_not_written_over(run, monkeypatch):
    with open("line.csv") as file:
        monkeypatch.setattr(sys, "stdin", file)
        assert "the input" in run("fit a+b*x - --save line.csv", 1)[1]


def test_an_interrupted_write_is_quiet_and_leaves_the_old_file(run, monkeypatch):
    run("fit a+b*x line.csv --plot fit.PNG")
    before = Path("fit.PNG").read_bytes()

    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupt)
    assert run("fit b*x line.csv --plot fit.PNG", 130)[1].count("\n") == 1
    assert before.startswith(b"\x89PNG")
    assert (Path("fit.PNG").read_bytes(), sorted(os.listdir())) == (before, ["fit.PNG", "line.csv"])


def test_an_ascii_console_gets_readable_text(run, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), "ascii", newline="\n")
    monkeypatch.setattr(sys, "stdout", console)
    run("fit 'a + β*x' line.csv --sigma 1")
    words = " ".join(console.buffer.getvalue().decode().split())
    assert "beta 2.04 +/- 0.32 n = 5, dof = 3, chi^2 = 0.092" in words


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "symfit_lin", "explain", "a*x"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


CO2 = "co2_mm_mlo.txt -c t=3 -c y=4 --na=-99.99"
# The command, the number of values, and each figure to the digits in which it is known.
REAL_FITS = [
    (
        f"'a + b*(t-1990) + c*(t-1990)^2 + A*sin(2*pi*t + theta)' {CO2}",
        712,
        "a=352.20182 ±a=0.05306 b=1.5887378 c=0.012569517 A=2.8258398 theta=-0.36457963 rss=636.113868",
    ),
    (f"'a + b*(t-1990) + c*(t-1990)^2 + A*sin(2*pi*t/P + theta)' {CO2}", 712, "P=0.9994923 rss=627.633936"),
    ("'`J-D` = a + b*(Year-1970)' GLB.Ts+dSST.csv --where Year>=1970", 53, "a=-0.04904 b=0.018802"),
    (
        "'Verified = c + A*cos(2*pi*t/P - phi)' CO-OPS_8720218_wl.csv -c t=Date --time-unit h",
        7680,
        "A=0.669422 P=12.440702 ±P=0.000634 rss=430.060318",
    ),
    (
        "'v = g[inst] + K*sin(2*pi*t/P + phi)' 51peg_Birkby2017_table1.txt -c t=1 -c v=2 -c e=3 -c inst=4 "
        "--sigma e",
        639,
        "K=54.94289 ±K=0.07329 P=4.2307871 rss=4370.05717",
    ),
    (
        "\"`Z'(a)` + 1j*`Z''(b)` = R0 + R1/(1 + 2j*pi*f*R1*C)\" zplot_Circuit1_EIS_1.z -c f=Freq",
        2 * 48,
        "R0=29.1411 ±R0=0.0363 R1=46.6526 C=0.0000104282",
    ),
    ("rate=Vm*conc/(K+conc) Puromycin.csv --where \"state=='treated'\"", 12, "Vm=212.6837 K=0.064121"),
    ("rate=Vm[state]*conc/(K+conc) Puromycin.csv", 23, "Vm[treated]=208.6301 K=0.0579718 ±K=0.00591"),
    (
        "density=Asym/(1+exp((xmid-log(conc))/scal)) DNase.csv --where Run==1",
        16,
        "Asym=2.34518 ±Asym=0.07815 xmid=1.48309 scal=1.04146",
    ),
    (
        "conc=A1*exp(-k1*time)+A2*exp(-k2*time) Indometh.csv --where Subject==1",
        11,
        "A1=0.191548 k1=0.167331 A2=2.02928 k2=1.78495 rss=0.01178201",
    ),
]


@pytest.mark.parametrize(("command", "n", "known"), REAL_FITS, ids=range(len(REAL_FITS)))
def test_real_files_give_their_known_answers(fitted, reference, monkeypatch, command, n, known):
    monkeypatch.chdir(reference / "real")
    document = fitted(command)
    found = document | document["params"] | {f"±{name}": error for name, error in document["stderr"].items()}
    assert document["n"] == n
    for name, digits in (figure.split("=") for figure in known.split()):
        assert found[name] == pytest.approx(float(digits), abs=10.0 ** -len(digits.partition(".")[2])), name


def test_a_real_spectrum_is_fitted_as_well_as_from_a_good_start(fitted, reference, monkeypatch):
    def peaks(x, c, a1, m1, s1, a2, m2, s2):
        return c + a1 * np.exp(-(((x - m1) / s1) ** 2)) + a2 * np.exp(-(((x - m2) / s2) ** 2))

    monkeypatch.chdir(reference / "real")
    name, formula = "cary_uvvis_CuPCtS_H2O_vis.csv", "Abs=c+a1*exp(-((x-m1)/s1)^2)+a2*exp(-((x-m2)/s2)^2)"
    document = fitted(f"{formula} {name} -c x=Wavelength --where x>=480")
    table = read_table(name).to_numpy(float)
    x, y = table[table[:, 0] >= 480].T
    best = curve_fit(peaks, x, y, [0, y.max(), 612.5, 30, y.max() / 2, 680.9, 30])[0]
    assert (len(table), document["n"]) == (141, 85)
    assert document["rss"] <= np.sum((y - peaks(x, *best)) ** 2) * (1 + 1e-9)


def test_a_real_oscilloscope_trace_is_fitted_against_its_time_base(fitted, reference, monkeypatch):
    monkeypatch.chdir(reference / "real")
    volts = np.loadtxt("rigol_DS2072A-5.csv", delimiter=",", skiprows=2, usecols=1)
    slope, intercept = np.polyfit(-2.52e-6 + 1e-8 * np.arange(1400), volts, 1)
    document = fitted("'CH1 = a + b*(Start + X*Increment)' rigol_DS2072A-5.csv")
    assert document["params"] == pytest.approx({"a": intercept, "b": slope})


def test_a_real_labview_file_is_read_whole(run, reference, monkeypatch):
    monkeypatch.chdir(reference / "real")
    out, err = run("fit c labview_with_comments.lvm -c y=2")
    assert "9 rows, 5 columns" in err
    assert "n = 9," in out


def test_a_column_that_needs_backticks_is_shown_in_them(run):
    Path("rock.csv").write_text("x,87Sr/86Sr\n1,2\n2,3\n")
    assert "`87Sr/86Sr` = a + b*x" in run("fit '87Sr/86Sr = a + b*x' rock.csv", 1)[1]


def test_true_and_false_cells_choose_rows(tmp_path, capsys):
    path = tmp_path / "flags.csv"
    path.write_text("x,y,good\n0,1,TRUE\n1,3,TRUE\n2,99,FALSE\n3,7,TRUE\n")
    assert main(["fit", "a + b*x", str(path), "--where", "good", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["params"] == pytest.approx({"a": 1, "b": 2})
