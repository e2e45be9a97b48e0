"""The bare LAPACK routines, and the public ones that stand in if numpy changes those."""

import numpy as np
import pytest

from symfit_lin import FitWarning, fit
from symfit_lin.linalg import lapack, least_squares, tall_qr


def missing(matrix):
    raise AttributeError


@pytest.mark.parametrize("bare", [missing, np.transpose, np.linalg.inv, lambda matrix: None])
def test_a_routine_that_is_gone_or_answers_otherwise_is_not_used(bare):
    assert lapack.quicker_of(bare, lapack._public_inverse) is lapack._public_inverse


@pytest.mark.parametrize("shape", [(100, 5), (5, 5), (3, 5), (0, 2)])
def test_qr_is_that_of_numpy_and_leaves_its_input(shape):
    matrix = np.asfortranarray(np.random.default_rng(0).normal(size=shape))
    before = matrix.copy()
    expected = np.linalg.qr(matrix, "r")
    np.testing.assert_allclose(np.triu(lapack.packed_qr(matrix))[: len(expected)], expected, atol=1e-13)
    np.testing.assert_array_equal(matrix, before)


def test_fits_hold_on_the_public_routines(monkeypatch):
    monkeypatch.setattr(tall_qr, "packed_qr", lapack._public_qr)
    monkeypatch.setattr(least_squares, "inverse", lapack._public_inverse)
    assert fit("a + b*x", [0, 1, 2, 3], [1, 2, 4, 5]).params == pytest.approx({"a": 0.9, "b": 1.4})
    with pytest.warns(FitWarning):
        flat = fit("a + b*x", [0, 0, 0, 0], [1, 2, 4, 5])
    assert flat.params["a"] == pytest.approx(3)
    assert flat.stderr["b"] == np.inf
