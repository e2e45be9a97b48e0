"""A complex response with a full covariance is the real problem of its two parts, one above the other."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.linalg import block_diag

from symfit_lin import DataError, FitResult, fit

X = np.arange(8.0)
Y = 1 + 2 * X + 3j * X + np.sin(X**2) + 1j * np.cos(X**3)
EACH = 0.6 ** np.abs(X[:, None] - X) + np.diag(X / 8)
BOTH = np.kron([[1, 0.4], [0.4, 2]], EACH)


@pytest.mark.parametrize(("given", "whole"), [(EACH, block_diag(EACH, EACH)), (BOTH, BOTH)])
def test_the_fit_agrees_with_generalized_least_squares(given, whole):
    odd, kept = X % 2, np.tile(X != 3, 2)
    columns = np.column_stack([1 - odd, odd, X + 1j * X])
    design, y = np.vstack([columns.real, columns.imag]), np.concatenate([Y.real, Y.imag])
    peer = sm.GLS(y[kept], design[kept], whole[kept][:, kept]).fit()
    mean = sm.GLS(y[kept], np.eye(2).repeat(8, 0)[kept], whole[kept][:, kept]).fit()
    result = fit("a[g] + (1 + 1j)*b*x", {"x": X, "y": Y, "g": odd}, y_covariance=given, where="x != 3")
    for opened in (result, FitResult.from_json(result.to_json())):
        assert list(opened.params.values()) == pytest.approx(peer.params)
        assert opened.covariance == pytest.approx(peer.normalized_cov_params)
        assert (opened.rss, opened.r_squared) == pytest.approx((peer.ssr, 1 - peer.ssr / mean.ssr))
        assert opened.fitted[4] == pytest.approx(columns[4] @ peer.params)


def test_a_nonlinear_fit_with_a_diagonal_covariance_is_that_with_sigma():
    formula, y, sigma = "a/(1 + 1j*x*s)", 2 / (1 + 0.5j * X) + 0.01 * np.sin(X**2), 0.01 + X / 100
    result, weighted = fit(formula, X, y, y_covariance=np.diag(sigma**2)), fit(formula, X, y, sigma=sigma)
    assert result.params == pytest.approx(weighted.params)
    assert result.stderr == pytest.approx(weighted.stderr)


def test_a_complex_matrix_is_refused():
    with pytest.raises(DataError, match="real 8 x 8 matrix for each part, or 16 x 16"):
        fit("a + 1j*b*x", X, Y, y_covariance=EACH + 0j)
