import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from peers import curve_fit, values
from scipy.integrate import solve_ivp

from symfit_lin import DataError, FormulaError, Model, fit, read_table

T = np.linspace(0, 10, 41)
NOISE = np.random.default_rng(0).normal(size=(2, len(T)))
BATEMAN = "A' = -k*A; B' = k*A - m*B; A(0) = A0; B(0) = 0"
UPTAKE = {"t": T, "B": 10 * 0.9 / 0.7 * (np.exp(-0.2 * T) - np.exp(-0.9 * T)) + 0.05 * NOISE[0]}


@pytest.mark.parametrize(
    ("equations", "closed_form", "truth"),
    [
        (
            "A' = -k*A; y' = k*A - m*y; A(0) = 9; y(0) = 0",
            "9*k/(m - k)*(exp(-k*t) - exp(-m*t))",
            {"k": 1, "m": 0.2},
        ),
        ("dy/dt = k*(c - y); y(0) = a", "c + (a - c)*exp(-k*t)", {"k": 0.4, "c": 1, "a": 5}),
        ("y' = -k*y; y(4) = a", "a*exp(-k*(t - 4))", {"k": 0.2, "a": 2}),
        ("y'' = -w^2*y; y(0) = a; y'(0) = v", "a*cos(w*t) + v/w*sin(w*t)", {"w": 5, "a": 1, "v": 3}),
        ("y' = r*y*(1 - y/K); y(0) = a", "K/(1 + (K/a - 1)*exp(-r*t))", {"r": 0.9, "K": 9, "a": 0.3}),
        ("y' = -k*y^2; y(0) = a", "a/(1 + a*k*t)", {"k": 0.2, "a": 5}),
        ("y' = b*t - y; y(0) = a", "b*(t - 1) + (a + b)*exp(-t)", {"b": 0.5, "a": 3}),
        ("y' = q*(t > 3.1) - k*y; y(0) = 0", "(t > 3.1)*q/k*(1 - exp(-k*(t - 3.1)))", {"q": 2, "k": 0.5}),
        ("y' = a*cos(w*t) - y; y(0) = a/(1 + w^2)", "a*(cos(w*t) + w*sin(w*t))/(1 + w^2)", {"a": 9, "w": 7}),
        ("y' = -k*sqrt(y); y(0) = a", "max(sqrt(a) - k*t/2, 0)^2", {"k": 0.5, "a": 4}),
        ("A' = -k*A; A(0) = 1; y = s*A + c", "s*exp(-k*t) + c", {"k": 0.4, "s": 3, "c": 1}),
    ],
)
def test_values_and_errors_are_those_of_the_closed_form(equations, closed_form, truth):
    # The times are unsorted, and each is there twice.
    t = np.random.default_rng(0).permutation(np.r_[T, T])
    table = {"t": t, "y": Model(closed_form).evaluate(t, truth) + 0.03 * NOISE.ravel()}
    result, expected = fit(equations, table), fit(closed_form, table, start=truth)
    assert dict(result.params) == pytest.approx(dict(expected.params), rel=1e-6)
    assert dict(result.stderr) == pytest.approx(dict(expected.stderr), rel=1e-6)
    assert_allclose(result.band([0.7, 11]), expected.band([0.7, 11]), 1e-6, 1e-9)


@pytest.mark.filterwarnings("ignore:Another minimum")
def test_rates_that_can_be_exchanged_are_alternatives():
    result = fit(BATEMAN, UPTAKE)
    (other,) = result.alternatives
    assert other.params["k"] == pytest.approx(result.params["m"])
    assert other.rss == pytest.approx(result.rss)


def test_the_structure_is_used_and_explained():
    assert Model(BATEMAN).linear == ("A0",)
    assert "matrix exponential" in Model(BATEMAN).explain()
    assert "one linear solve" in Model("A' = -k*A^2; A(0) = 1").explain()


def test_predict_gives_the_states_that_were_not_measured():
    result = fit(BATEMAN, UPTAKE, fixed={"A0": 10})
    assert_allclose(result.predict(T, states=True)["A"], 10 * np.exp(-result.params["k"] * T))


def test_groups_have_their_own_rates_and_doses():
    table = pd.DataFrame({"t": np.tile(T, 2), "subject": np.repeat(["a", "b"], len(T))})
    table["dose"] = np.where(table.subject == "a", 2.0, 5.0)
    table["A"] = table.dose / (1 + table.dose * np.where(table.subject == "a", 0.1, 0.3) * table.t)
    result = fit("A' = -k[subject]*A^2; A(0) = dose", table)
    assert result.params == pytest.approx({"k[a]": 0.1, "k[b]": 0.3})


def test_an_oscillator_does_not_trap_the_search():
    def both(t, a, b, c, d):
        def rates(_, y):
            return [a * y[0] - b * y[0] * y[1], d * y[0] * y[1] - c * y[1]]

        return solve_ivp(rates, (0, t[-1]), [30, 5], t_eval=t, rtol=1e-11, atol=1e-11).y.ravel()

    t, truth = 3 * T, (0.55, 0.028, 0.8, 0.024)
    y = both(t, *truth) + NOISE.ravel()
    table = dict(zip(("t", "H", "L"), (t, *y.reshape(2, -1)), strict=True))
    result = fit("H' = a*H - b*H*L; L' = -c*L + d*H*L; H(0) = 30; L(0) = 5", table)
    expected, covariance = curve_fit(both, t, y, truth, epsfcn=1e-12)
    assert_allclose(values(result.params), expected, 1e-5)
    assert_allclose(values(result.stderr), np.sqrt(np.diag(covariance)), 1e-3)


def test_the_isomerisation_of_pinene(reference):
    model = """
    pinene' = -(k1 + k2)*pinene;  dipentene' = k1*pinene
    alloocimene' = k2*pinene - (k3 + k4)*alloocimene + k5*dimer
    pyronene' = k3*alloocimene;  dimer' = k4*alloocimene - k5*dimer
    pinene(0) = 100; dipentene(0) = 0; alloocimene(0) = 0; pyronene(0) = 0; dimer(0) = 0
    """
    result = fit(model, read_table(reference / "real" / "Pinene.csv"))
    assert_allclose(1e5 * values(result.params), [5.92585, 2.96340, 2.04728, 27.4468, 3.99795], 3e-6)
    assert_allclose(1e5 * values(result.stderr), [0.0507, 0.0491, 0.310, 2.32, 0.838], 2e-3)
    assert result.rss == pytest.approx(19.872167)


@pytest.mark.parametrize(
    ("model", "line"),
    [
        ("B' = -k*B", "B(0) = B0"),
        ("m*x'' + c*x' + k*x = 0; x(0) = 1", "x'(0) = dx0"),
        ("B' = k*A; B(0) = 0; A(0) = 1", "A' = -k*A"),
        ("d²x/dt² = -k*x", "x(0) = x0"),
    ],
)
def test_a_missing_statement_is_shown(model, line):
    with pytest.raises(FormulaError) as caught:
        Model(model)
    assert f"\n    {line}" in str(caught.value)


def test_a_column_that_changes_with_time_is_not_taken_for_a_constant():
    with pytest.raises(DataError, match="u changes with t"):
        fit("B' = u - k*B; B(0) = 0", UPTAKE | {"u": np.sin(T)})


@pytest.mark.parametrize(
    ("dose", "total"),
    [
        ("100*(mod(t, 24) < 0.01)", 25),
        ("100*(3 < t - 24*floor(t/24) < 3.01)", 25),
        ("gaussian(t - 40, 0.1)", 1),
    ],
)
def test_no_short_dose_is_passed_over(dose, total):
    assert Model(f"C' = q*{dose}; C(0) = 0").evaluate(599.0, {"q": 1}) == pytest.approx(total, rel=1e-8)


def test_a_fast_alias_of_an_oscillator_is_not_chosen():
    table = {"t": T, "x": np.exp(-0.2 * T) * np.cos(3 * T) + 0.02 * NOISE[0]}
    assert fit("x'' + c*x' + k*x = 0; x(5) = a; x'(5) = v", table).params["k"] == pytest.approx(
        9.04, rel=0.02
    )


def test_a_column_called_time_is_the_variable():
    assert fit("A' = -k*A; A(0) = 2", {"Time (h)": T, "A": 2 * np.exp(-T)}).params == pytest.approx({"k": 1})


def test_subjects_that_share_a_scale_decide_which_rate_is_which():
    t, group = np.tile(T[1:13], 3), np.repeat(range(3), 12)
    k, m = np.array([[0.6, 1.5, 3], [0.2, 0.1, 0.15]])[:, group]
    table = {"t": t, "g": group, "B": 3 * k / (k - m) * (np.exp(-m * t) - np.exp(-k * t))}
    result = fit("A' = -k[g]*A; B' = k[g]*A - m[g]*B; A(0) = a; B(0) = 0", table)
    assert result.params["a"] == pytest.approx(3)
