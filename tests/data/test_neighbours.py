import pickle

import numpy as np
import pandas as pd
import pytest
import uncertainties
import xarray as xr
from numpy.testing import assert_allclose
from uncertainties import unumpy

from symfit_lin import DataError, fit, fit_many

T = np.linspace(0, 5, 12)
SIGMA = 0.1 + T / 50
Y = np.random.default_rng(0).normal(1 + 2 * T, SIGMA)
SLOPES = xr.DataArray(np.arange(1.0, 7).reshape(2, 3), {"row": ["p", "q"], "depth": [0.5, 1, 2]})
CUBE = (xr.DataArray(T, {"t": T}) * SLOPES).rename("signal")


@pytest.mark.parametrize("formula", ["b*t", "signal = b*t"])
def test_a_data_array_alone_gives_labelled_parameters(formula):
    many = fit_many(formula, CUBE)
    xr.testing.assert_allclose(many.to_xarray().b, SLOPES)
    xr.testing.assert_identical(pickle.loads(pickle.dumps(many)).to_xarray(), many.to_xarray())


def test_one_fit_takes_a_data_array_too():
    assert fit("b*t*depth", CUBE.sel(row="p") / SLOPES.sel(row="p") * CUBE.depth).params[
        "b"
    ] == pytest.approx(1)


def test_a_coordinate_that_the_formula_does_not_name_is_asked_for():
    with pytest.raises(DataError, match="'t'"):
        fit_many("a + b*x", CUBE)
    assert fit_many("b*x", CUBE, columns={"x": "t"}).params["b"].shape == (2, 3)


def test_groups_become_dimensions_with_gaps_where_there_is_no_curve():
    table = CUBE.to_dataframe().reset_index().query("row == 'p' or depth < 2")
    found = fit_many("signal = n*t", table, by=["row", "depth"]).to_xarray()
    assert_allclose(found.n, [[1, 2, 3], [4, 5, np.nan]])
    assert found.n_.values.tolist() == [[12, 12, 12], [12, 12, 0]]


@pytest.mark.parametrize("options", [{}, {"cov_type": "HC3"}, {"sigma": SIGMA}])
def test_uncertain_parameters_have_the_covariance(options):
    result = fit("a + b*x", T, Y, **options)
    numbers = list(result.to_uncertainties().values())
    assert unumpy.nominal_values(numbers).tolist() == list(result.params.values())
    assert_allclose(uncertainties.covariance_matrix(numbers), result.covariance)


def assert_same(found, expected):
    assert found.params == pytest.approx(expected.params)
    assert found.stderr == pytest.approx(expected.stderr)


def test_uncertain_values_bring_their_errors():
    y, x = unumpy.uarray(Y, SIGMA), unumpy.uarray(T, 0.05)
    assert_same(fit("a + b*x", T, list(y)), fit("a + b*x", T, Y, sigma=SIGMA))
    assert_same(
        fit("v = a + b*x", pd.DataFrame({"x": x, "v": y})), fit("a + b*x", T, Y, sigma=SIGMA, sigma_x=0.05)
    )
    assert_same(fit("a + b*x", T, y, sigma=2), fit("a + b*x", T, Y, sigma=2))
    many = fit_many("a + b*x", T, unumpy.uarray([Y, Y], [SIGMA, 2 * SIGMA]))
    assert_allclose(many.stderr["b"], fit("a + b*x", T, Y, sigma=SIGMA).stderr["b"] * np.array([1, 2]))
    both = {"x": T, "u": y, "v": unumpy.uarray(-Y, 3)}
    plain = fit("u = a*x; v = -a*x", {"x": T, "u": Y, "v": -Y}, sigma={"u": SIGMA, "v": 3})
    assert_same(fit("u = a*x; v = -a*x", both), plain)


def test_their_correlation_counts_or_is_refused():
    offset = uncertainties.ufloat(0, 0.5)
    y = unumpy.uarray(Y, SIGMA) + offset
    assert_same(fit("a + b*x", T, y), fit("a + b*x", T, Y, y_covariance=np.diag(SIGMA**2) + 0.25))
    with pytest.raises(DataError, match="correlated"):
        fit("a + b*x", unumpy.uarray(T, 0.1) + offset, y)


def test_errors_are_not_carried_through_a_left_side():
    with pytest.raises(DataError, match=r"not those of log\(y\)"):
        fit("log(y) = a + b*x", {"x": T, "y": unumpy.uarray(Y, SIGMA)})
