"""Errors and intervals of fits that leave no scatter, no freedom or no gradient."""

import numpy as np
import pytest

from symfit_lin import DataError, FitWarning, Model, compare, fit

X = np.linspace(0, 5, 30)
WIGGLE = 0.1 * np.sin(7 * np.arange(30))


def test_priors_cannot_be_weighed_against_data_with_no_scatter():
    with pytest.warns(FitWarning, match="too few to show their own scatter"):
        fit("a + b*x", [1.0, 2], [2.0, 3], priors={"a": (0.3, 0.05)})


@pytest.mark.parametrize("options", [{"cov_type": "HC0"}, {"cov_type": "HAC"}, {"cluster": [0, 1]}])
def test_a_sandwich_with_no_degrees_of_freedom_knows_no_errors(options):
    with pytest.warns(FitWarning, match="as many parameters as values"):
        result = fit("a + b*x", [1, 2], [1.3, 3.1], **options)
    assert result.stderr["b"] == np.inf
    assert result.confidence_intervals(method="bootstrap")["b"] == (-np.inf, np.inf)


def test_a_copy_of_a_response_adds_nothing_to_hac_errors():
    y = 1 + X + WIGGLE
    twice = fit("u = a + b*x; v = c + b*x", {"x": X, "u": y, "v": y + 1}, cov_type="HAC")
    assert twice.stderr["b"] == pytest.approx(fit("a + b*x", X, y, cov_type="HAC").stderr["b"])


@pytest.mark.parametrize("options", [{"noise": "poisson"}, {"noise": "binomial", "trials": 10}])
def test_exact_counts_have_a_bootstrap(options):
    result = fit("a + b*x", [1.0, 2, 3, 4], [2, 4, 6, 8], absolute_sigma=False, **options)
    assert result.confidence_intervals(method="bootstrap")["b"] == pytest.approx(
        [result.params["b"]] * 2, 1e-5
    )


def test_a_constant_is_derived_beside_many_groups():
    table = {"x": np.tile(X[:4], 250), "g": np.arange(250).repeat(4), "y": np.sin(np.arange(1000))}
    derived = fit("y = a[g] + b*x + c*x^2", table, fixed={"c": 0.1}).derive("2*c")
    assert (derived.value, derived.stderr) == (0.2, 0)


def test_many_rows_need_no_free_parameter():
    x = np.linspace(0, 5, 600_000)
    assert fit("a*x", x, x + 0.5, fixed={"a": 1}).rss == pytest.approx(150_000)


def test_underflow_is_no_root():
    with pytest.raises(DataError, match="never reaches 0"):
        fit("a*exp(-k*x)", X, 3 * np.exp(-X) + WIGGLE).inverse(0.0)


def test_fits_with_other_errors_in_x_are_not_compared():
    y = 1 + 2 * X + WIGGLE
    fits = [fit("a + b*x", X, y, sigma=0.1, sigma_x=error) for error in (0.01, 1)]
    with pytest.raises(DataError, match="other errors"):
        compare(*fits)


def test_a_term_that_is_flat_near_the_origin_is_not_called_redundant():
    assert "only together" not in str(Model("a*tanh(x - 500) + b").explain())


def test_a_step_in_unix_time_is_placed_with_all_its_digits():
    x = 1.7e9 + np.arange(30.0)
    with pytest.warns(FitWarning, match="from 1700000010 to 1700000011"):
        fit("a*heaviside(x - x0) + c", x, (x > x[10]) + WIGGLE)
