import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers import curve_fit, values
from scipy.interpolate import BSpline
from scipy.stats import norm

from symfit_lin import FitError, FitWarning, FormulaError, Model, fit
from symfit_lin.cli import main

X = np.linspace(0, 10, 201)
NOISE = np.random.default_rng(0).normal(size=(2, len(X)))
DOUBLET = """
peak(m) = gaussian(x - m, s)   # one line
A2 = 0.75*A1
fwhm = 2*sqrt(2*log(2))*s
counts = A1*peak(m) + A2*peak(m + 1.2) + c
"""


def doublet(x, s, a, m, c):
    return a * (norm.pdf(x, m, s) + 0.75 * norm.pdf(x, m + 1.2, s)) + c


TABLE = {"x": X, "counts": doublet(X, 0.3, 10, 4, 1) + 0.1 * NOISE[0]}


def assert_agrees(result, expected, covariance):
    errors = np.sqrt(np.diag(covariance))
    assert_allclose(values(result.params) / errors, expected / errors, rtol=0, atol=1e-3)
    assert_allclose(values(result.stderr), errors, 1e-4)


def test_definitions_are_written_out_and_those_of_parameters_are_reported():
    result = fit(DOUBLET, TABLE)
    assert_agrees(result, *curve_fit(doublet, X, TABLE["counts"], [0.3, 10, 4, 1]))
    assert list(result.derived) == ["A2", "fwhm"]
    assert result.derived["fwhm"].value == pytest.approx(2.354820045 * result.params["s"])
    assert result.derived["A2"].stderr == pytest.approx(0.75 * result.stderr["A1"])
    assert "derived" in str(result)


def test_components_add_up_to_the_curve():
    result = fit(DOUBLET, TABLE)
    parts, p = result.components(), result.params
    assert list(parts) == ["A1*peak(m)", "A2*peak(m + 1.2)", "c"]
    assert_allclose(parts["A1*peak(m)"], p["A1"] * norm.pdf(X, p["m"], p["s"]))
    assert_allclose(sum(result.components([1.0, 4.0]).values()), result.predict([1.0, 4.0]))


@pytest.mark.parametrize(
    "model",
    [
        "u = b*x; y = a + u",
        "y = a + u\nu = b*x",
        ["u = b*x  # the slope", "y = a + u"],
        "f(v) = b*v; a + f(x);",
        "u = b*x\na + u",
        "y = a +\n    b*x",
        "y\n= a\n+ b*x",
        "# a line\r\ny = a + b*x",
        "y = x < 0 ? 0 : a + b*x",
    ],
)
def test_ways_to_write_a_line(model):
    assert fit(model, {"x": X, "y": 1 + 2 * X}).params == pytest.approx({"a": 1, "b": 2})


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("u = 2*v; v = u + a; y = u*x", "u.* v"),
        ("u = a; u = b; y = u*x", "u is defined twice"),
        ("u = a*x; y = b*x", "u is no column, and no statement uses it"),
        ("f(v) = v^2; y = a*f(x, 2)", "f takes 1 argument"),
        ("a*x; y = b*x", "no left side"),
        ("u = sine(x)\ny = a*u", r"u = sine\(x\)\n +\^{4}\n"),
        (
            "; ".join(["u0 = x", *(f"u{n + 1} = u{n}*sin(u{n})" for n in range(40)), "y = a*u40"]),
            "operations",
        ),
    ],
)
def test_faults_among_statements_are_named(model, message):
    with pytest.raises(FormulaError, match=message):
        fit(model, {"x": X, "y": X})


@pytest.mark.parametrize("name", ["gaussian", "conv", "spline", "broaden", "hill", "pnorm"])
def test_the_name_of_a_shape_may_be_a_parameter_a_response_or_a_function_of_the_user(name):
    assert fit(f"{name}*x", X, 2 * X).params == pytest.approx({name: 2})
    assert fit(f"{name}(x) = a*x + b", {"x": X, name: 2 * X + 1}).params == pytest.approx({"a": 2, "b": 1})
    own = fit(f"a*{name}(x)", X, 2 * np.sin(X), functions={name: np.sin})
    assert own.params == pytest.approx({"a": 2})


def test_an_unlikely_hint_is_not_offered():
    with pytest.raises(FormulaError) as caught:
        Model("a*spleen(x)")
    assert "Did you mean sin" not in str(caught.value)


def test_two_constrained_doublets_on_a_spline_baseline():
    knots = np.r_[0, 0, 0, np.linspace(0, 10, 4), 10, 10, 10]

    def model(x, s, a, m, b, n, *c):
        return doublet(x, s, a, m, 0) + doublet(x, s, b, n, 0) + BSpline(knots, c, 3)(x)

    truth = [0.2, 10, 2.5, 4, 6, 3, 5, 2, 6, 4, 3]
    y = model(X, *truth) + 0.1 * NOISE[0]
    text = [
        "pair(m) = gaussian(x - m, s) + 0.75*gaussian(x - m - 1.2, s)",
        "a*pair(m) + b*pair(n) + spline(x, c, 6)",
    ]
    result = fit(text, X, y)
    assert_agrees(result, *curve_fit(model, X, y, truth))
    assert_allclose(result.predict([3.0, 4.0]), model(np.array([3.0, 4.0]), *result.params.values()))


PAIR = "u = a*exp(-k*x); v = b*(1 - exp(-k*x))"
BOTH = {"x": X, "u": 3 * np.exp(-X / 2) + 0.2 * NOISE[0], "v": 2 - 2 * np.exp(-X / 2) + 0.01 * NOISE[1]}


def test_responses_share_their_parameters_and_a_gap_in_one_keeps_the_other():
    def stacked(x, a, k, b):
        return np.r_[a * np.exp(-k * x), b * (1 - np.exp(-k * x))][1:]

    with pytest.warns(FitWarning, match="Dropped 1 row"):
        result = fit(PAIR, BOTH | {"u": np.r_[np.nan, BOTH["u"][1:]]}, sigma={"u": 0.2, "v": 0.01})
    y, sigma = np.r_[BOTH["u"], BOTH["v"]][1:], np.repeat([0.2, 0.01], len(X))[1:]
    assert_agrees(result, *curve_fit(stacked, X, y, [3, 0.5, 2], sigma, absolute_sigma=True))
    assert np.isnan(result.residuals["u"][0])
    assert_allclose(result.residuals["v"], BOTH["v"] - result.predict(X)["v"], atol=1e-12)
    assert result.band([0.0])["u"][1] == pytest.approx(result.confidence_intervals()["a"][1])


def test_responses_that_scatter_differently_get_a_note():
    assert "scatter very differently" in str(fit(PAIR, BOTH))
    assert "scatter very differently" not in str(fit(PAIR, BOTH, sigma={"u": 0.2, "v": 0.01}))


def test_errors_must_be_given_for_every_response():
    with pytest.raises(FitError, match="v"):
        fit(PAIR, BOTH, sigma={"u": 0.2})


def test_the_command_line_reads_a_model_from_a_file(tmp_path, capsys):
    (tmp_path / "model.txt").write_text(DOUBLET)
    np.savetxt(tmp_path / "data.txt", np.transpose(list(TABLE.values())), header="x counts", comments="")
    assert main(["fit", f"@{tmp_path / 'model.txt'}", str(tmp_path / "data.txt")]) == 0
    assert capsys.readouterr().out.strip() == str(fit(DOUBLET, TABLE))


@pytest.mark.parametrize(
    ("text", "names"),
    [("A*exp(-(x - x0))", "A and x0"), ("a*b*x + c", "a and b"), ("a/(b + c*x)", "a, b and c")],
)
def test_parameters_that_act_only_together_are_named_before_any_data(text, names):
    assert f"{names} act only together" in Model(text).explain()


@pytest.mark.parametrize("text", ["A*exp(-k*x) + B*exp(-m*x)", "sum(c[k]*x^k, k, 0, 12)", "a*hill(x, K, n)"])
def test_no_others_are(text):
    assert "only together" not in Model(text).explain()


def test_a_definition_may_name_single_groups():
    table = {"x": X, "g": np.where(X < 5, "p", "q"), "y": np.where(X < 5, 2, 3) * X + NOISE[0]}
    result = fit("ratio = b[q]/b[p]; y = b[g]*x", table)
    assert result.derived["ratio"].stderr == result.derive("b[q]/b[p]").stderr
