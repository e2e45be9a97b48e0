import numpy as np
import pytest
import statsmodels.api as sm

from symfit_lin import FitError, FitWarning, FormulaError, fit

X = np.linspace(0, 10, 100)
NOISE = np.sin(1.7 * np.arange(100) ** 2 + 0.3)
WAVE = 2 * np.sin(3 * X + 0.5) + 0.1 * NOISE


def test_a_derived_period_agrees_with_fitting_the_period():
    result, direct = fit("a*sin(w*x+theta)", X, WAVE), fit("a*sin(2*pi*x/P+theta)", X, WAVE)
    assert (result.params["w"], result.stderr["w"]) == pytest.approx((3.000291, 0.001793), abs=1e-6)
    period = result.derive("2*pi/w")
    assert period.stderr == pytest.approx(2 * np.pi * 0.001793 / 3.000291**2, rel=1e-3)
    assert (period.value, period.stderr) == pytest.approx((direct.params["P"], direct.stderr["P"]), rel=1e-7)


def test_errors_are_carried_with_the_full_covariance():
    peer = sm.OLS(3 - 2 * X + NOISE, sm.add_constant(X)).fit()
    (a, b), root = peer.params, fit("a + b*x", X, 3 - 2 * X + NOISE).derive("-a/b")
    gradient = np.array([-1 / b, a / b**2])
    expected = (-a / b, (gradient @ peer.cov_params() @ gradient) ** 0.5)
    assert (root.value, root.stderr) == pytest.approx(expected, rel=1e-10)
    rewritten = fit("m*(x - x0)", X, 3 - 2 * X + NOISE)
    assert (rewritten.params["x0"], rewritten.stderr["x0"]) == pytest.approx(expected, rel=1e-10)


def test_a_rewritten_sinusoid_gives_back_its_linear_coefficients():
    peer = sm.OLS(WAVE, np.column_stack([np.sin(3 * X), np.cos(3 * X)])).fit()
    sine = fit("a*sin(w*x+theta)", X, WAVE, fixed={"w": 3}).derive("a*cos(theta)*w/3")
    assert (sine.value, sine.stderr) == pytest.approx((peer.params[0], peer.bse[0]), rel=1e-10)


def test_groups_series_and_user_functions_can_be_named():
    table = {"x": X, "y": X + NOISE, "run": np.where(X < 4, "early run", "late")}
    peer = sm.OLS(table["y"], np.column_stack([X < 4, X >= 4, X])).fit()
    result = fit("g[run] + sum(c[k]*f(x)^k, k, 1, 1)", table, functions={"f": lambda x: x})
    step = result.derive("g[late] - `g[early run]` + f(c[1])")
    assert (step.value, step.stderr) == pytest.approx(
        (peer.params @ [-1, 1, 1], peer.t_test([-1, 1, 1]).sd.item())
    )


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("a + x", FormulaError, "x is no parameter"),
        ("a +", FormulaError, r"\^"),
        ("log(-b)", FitError, "real and finite"),
        ("1j*b", FitError, "real and finite"),
        (3, FitError, "text|str"),
    ],
)
def test_a_formula_that_has_no_value_is_refused(text, error, message):
    with pytest.raises(error, match=message):
        fit("a + b*x", X, X + NOISE).derive(text)


def test_cancellation_of_raw_coefficients_is_reported():
    result = fit("a + b*x + c*x^2", 1.7e9 + X, X**2 + NOISE)
    with pytest.warns(FitWarning, match="small difference"):
        result.derive("a + b*1.7e9 + c*1.7e9^2")


def test_a_name_works_as_the_report_prints_it():
    result = fit("V[line]", {"y": [1, 3, 5, 7], "line": ["WT", "WT", "WT + drug", "WT + drug"]})
    for text in ("V[WT + drug] - V[WT]", "`V[WT + drug]` - V[WT]"):
        assert result.derive(text).value == pytest.approx(4)
