import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from peers import curve_fit
from scipy import stats

from symfit_lin import DataError, FitError, FitResult, compare, fit

X = np.linspace(0.2, 6, 30)
NOISE = np.sin(1.7 * np.arange(30) ** 2 + 0.3)
Y = 5 * np.exp(-0.6 * X) + 0.2 + 0.1 * NOISE
WEIGHTS = 1 + np.arange(30) % 3
TABLE = {"x": X, "y": Y, "run": np.arange(30) % 2, "z": NOISE**2}
POLYNOMIALS = ["a + b*x", "a + b*x + c*x^2", "a + b*x + c*x^2 + d*x^3 + e*x^4"]


def against(table):
    return [None if np.isnan(i) else i for i in table["tested_against"].to_numpy(float, na_value=np.nan)]


@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
def test_f_tests_and_criteria_agree_with_statsmodels(weights):
    table = compare(*(fit(formula, X, Y, weights=weights) for formula in POLYNOMIALS))
    peers = [sm.WLS(Y, np.vander(X, k), 1 if weights is None else weights).fit() for k in (2, 3, 5)]
    assert against(table) == [None, 0, 1]
    for row in (1, 2):
        anova = sm.stats.anova_lm(peers[row - 1], peers[row])
        assert_allclose(table.loc[row, ["F", "p_value"]].to_numpy(float), anova.loc[1, ["F", "Pr(>F)"]], 1e-9)
    assert_allclose(table[["aic", "bic", "dof"]], [[p.aic, p.bic, p.df_resid] for p in peers], 1e-9)
    assert_allclose(table["delta_aic"], [p.aic - peers[2].aic for p in peers], 1e-9)


def test_nonlinear_models_are_tested_in_any_order():
    def rss(curve, start):
        return np.sum((Y - curve(X, *curve_fit(curve, X, Y, start)[0])) ** 2)

    small = rss(lambda x, a, k: a * np.exp(-k * x), (5, 0.6))
    large = rss(lambda x, a, k, c: a * np.exp(-k * x) + c, (5, 0.6, 0))
    table, f = compare(fit("A*exp(-x/tau) + c", X, Y), fit("a*exp(-k*x)", X, Y)), (small - large) / large * 27
    assert against(table) == [1, None]
    assert (table["F"][0], table["p_value"][0]) == pytest.approx((f, stats.f.sf(f, 1, 27)), rel=1e-5)


@pytest.mark.parametrize(
    ("small", "options", "large"),
    [
        ("c", {}, "a + b*x"),
        ("a*exp(-k*x)", {}, "a[run]*exp(-k[run]*x)"),
        ("a*exp(-k*x)", {"fixed": {"k": 0.5}}, "a*exp(-k*x)"),
        ("a + b*x", {"constraints": ["a + b = 3"]}, "a + b*x"),
        ("a + b*x", {}, "a + b*x^p"),
        ("a + b*x", {}, "a*exp(k*x) + c"),
        ("a*exp(-k*x)", {}, "a*exp(-(k*x)^p)"),
        ("a + b*x", {}, "a*(x - h)^2 + k"),
        ("a + b*x", {}, "a + b*x + c*z"),
    ],
)
def test_nesting_is_found_whatever_the_spelling(small, options, large):
    assert against(compare(fit(small, TABLE, **options), fit(large, TABLE))) == [None, 0]


@pytest.mark.parametrize(
    ("small", "large"),
    [("a + b*log(x)", "a + b*x + c*x^2"), ("a*exp(-k*x)", "a + b*x + c*x^2"), ("a + b*x", "a + b*z")],
)
def test_models_that_are_not_nested_get_criteria_alone(small, large):
    table = compare(fit(small, TABLE), fit(large, TABLE))
    assert against(table) == [None, None]
    assert table["F"].isna().all()
    assert np.isfinite(table["aic"]).all()


def test_a_limit_of_a_model_is_nested_in_it():
    x, y = np.arange(1.0, 9), [3.1, 4.9, 7.2, 8.8, 11.3, 12.7, 15.2, 16.9]
    assert against(compare(fit("a + b*x", x, y), fit("a*exp(k*x) + c", x, y))) == [None, 0]


def test_a_large_offset_does_not_make_models_look_nested():
    y = 1e9 + 0.01 * Y
    assert against(compare(fit("a + b*log(x)", X, y), fit("a + b*x + c*x^2", X, y))) == [None, None]
    assert against(compare(fit("a + b*x", X, y), fit("a + b*x + c*x^2", X, y))) == [None, 0]


def test_without_data_only_plain_subsets_of_columns_are_nested():
    def saved(formula, **options):
        return FitResult.from_json(fit(formula, TABLE, **options).to_json(data=False))

    assert against(compare(saved("a + b*x"), saved("a + b*x + c*x^2"))) == [None, 0]
    assert against(compare(saved("a[run] + b*x"), saved(POLYNOMIALS[2]))) == [None, None]
    tied = saved("a + b*x + c*x^2 + d*x^3", constraints=["a + b = 1"])
    assert against(compare(saved("a + b*x"), tied)) == [None, None]
    assert against(compare(saved("a + b*x", columns={"x": "z"}), saved(POLYNOMIALS[1]))) == [None, None]


@pytest.mark.parametrize(
    "options",
    [{"y": Y + 1e-3}, {"where": "x > 1"}, {"weights": WEIGHTS}, {"y": -Y}],
    ids=["values", "rows", "weights", "sign"],
)
def test_fits_to_different_data_are_refused(options):
    with pytest.raises(DataError, match="different data"):
        compare(fit("a + b*x", TABLE), fit("a + b*x + c*x^2", {"x": X}, **{"y": Y, **options}))


def test_a_transformed_response_is_different_data():
    with pytest.raises(DataError, match="different data"):
        compare(fit("y = a*exp(-k*x)", TABLE), fit("log(y) = a - k*x", TABLE))


def test_fits_without_a_common_likelihood_are_refused():
    line = fit("a + b*x", X, Y, sigma=1)
    with pytest.raises(FitError, match="absolute_sigma"):
        compare(line, fit("c", X, Y))
    with pytest.raises(FitError, match="robust"):
        compare(fit("c", X, Y), fit("a + b*x", X, Y, loss="huber"))
    with pytest.raises(FitError, match="two or more"):
        compare(line)
