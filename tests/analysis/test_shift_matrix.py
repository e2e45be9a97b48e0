"""Moving the origin of a polynomial by one matrix."""

import numpy as np
import pytest
import sympy

from symfit_lin import fit
from symfit_lin.analysis.columns import ShiftMatrix
from symfit_lin.analysis.conditioning import centre

x, z = sympy.symbols("x z")


@pytest.mark.parametrize(
    "basis",
    [
        [x**3, 1, x, x**2],
        [1, x, z, x * z, z**2, x**2, x**2 * z],
        [z, x * z, x**2 * z],
        [x**2, x**5],
    ],
    ids=str,
)
@pytest.mark.parametrize("centres", [(3, -2), (0, 5)])
def test_the_matrix_gives_the_coefficients_of_the_expanded_polynomial(basis, centres):
    basis = list(map(sympy.S, basis))
    centring = centre(basis, [None] * len(basis), frozenset([x, z]), frozenset())
    at = dict(zip(centring.bases, centres, strict=False))
    order = list(reversed(range(len(basis))))
    matrix = ShiftMatrix(centring.shifts, order).at([-float(own) for own in at.values()])
    for column, term in zip(matrix.T, basis, strict=True):
        centred = term.subs({base: base - own for base, own in at.items()}, simultaneous=True)
        assert sympy.expand(sum(int(c) * basis[k] for c, k in zip(column, order, strict=True)) - centred) == 0


def test_a_power_of_the_centre_may_overflow_where_the_parameters_do_not():
    u = np.linspace(1, 1.01, 30)
    y = 1e-100 * (2 + 3 * u + 5 * u**2 + 1e-3 * np.sin(1000 * u))
    expected = np.polynomial.Polynomial.fit(u, y, 2).convert().coef
    scaled = fit("a + b*x + c*x^2", 2e154 * u, 1e200 * y)
    assert scaled.params["a"] == pytest.approx(1e200 * expected[0], rel=1e-6)
