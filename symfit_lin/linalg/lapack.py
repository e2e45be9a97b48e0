"""The two LAPACK routines that every fit calls, without the checks that ``numpy.linalg`` wraps around them.

On a hundred rows those checks take longer than the routines. SciPy offers bare routines, but importing them
takes as long as a thousand small fits. numpy's own are private, so each is used only if it is there and
gives, bit for bit, what its public function gives. The answers are the same either way.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from symfit_lin.linalg.arrays import Array

Routine = Callable[[Array], Array]

_BARE: Any = getattr(np.linalg, "_umath_linalg", None)
_TRIAL = np.array([[2.0, -1.0, 3.0], [4.0, 5.0, -6.0], [-7.0, 8.0, 10.0]])


def _bare_qr(matrix: Array) -> Array:
    packed = np.array(matrix, float, order="F")
    _BARE.qr_r_raw(packed)
    return packed


def _public_qr(matrix: Array) -> Array:
    return np.asarray(np.linalg.qr(matrix, "raw")[0].T)


def _bare_inverse(matrix: Array) -> Array:
    return np.asarray(_BARE.inv(matrix))


def _public_inverse(matrix: Array) -> Array:
    try:
        return np.linalg.inv(matrix)
    except np.linalg.LinAlgError:
        return np.full(matrix.shape, np.nan)


@np.errstate(all="ignore")
def quicker_of(bare: Routine, public: Routine) -> Routine:
    """The bare routine, if it agrees with the public one on a regular matrix and on a singular one."""
    try:
        agrees = all(np.array_equal(bare(own), public(own), equal_nan=True) for own in (_TRIAL, 0 * _TRIAL))
    except Exception:  # a private routine may have changed in any way
        return public
    return bare if agrees else public


packed_qr = quicker_of(_bare_qr, _public_qr)
"""R in the upper triangle, and below it the Householder vectors."""

inverse = quicker_of(_bare_inverse, _public_inverse)
"""All NaN for a singular matrix, which numpy counts as an invalid operation."""
