"""Tells whether an array that was too large to copy has changed since."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symfit_lin.kernels.threads import in_threads

_ROWS_A_THREAD = 256
_WIDTH = 4099  # a prime, and long enough for numpy to add whole vectors at a time


class Checksum(NamedTuple):
    """Summing shows on the way if an array surely ``is_finite``, which spares a pass over it."""

    digest: bytes
    is_finite: bool


@np.errstate(all="ignore")
def checksum(array: NDArray[Any]) -> Checksum:
    """Sums by position modulo a prime, so that reordering shows too."""
    if array.dtype.kind == "c":
        real, imaginary = checksum(array.real), checksum(array.imag)
        return Checksum(real.digest + imaginary.digest, real.is_finite and imaginary.is_finite)
    if array.dtype.kind in "mM":
        return Checksum(checksum(array.view("u8")).digest, is_finite=False)
    whole = len(array) - len(array) % _WIDTH
    rows, kind = array[:whole].reshape(-1, _WIDTH), float if array.dtype.kind == "f" else None
    pieces = (rows[start : start + _ROWS_A_THREAD] for start in range(0, len(rows) or 1, _ROWS_A_THREAD))
    sums = reduce(np.add, in_threads(lambda own: own.sum(0, kind), pieces))
    is_finite = bool(np.isfinite(sums).all() and np.isfinite(array[whole:]).all())
    # A NaN hides all else in its sum, so then the bits are summed as well.
    bits = b"" if is_finite else checksum(array.view(f"u{min(array.itemsize, 8)}")).digest
    return Checksum(sums.tobytes() + array[whole:].tobytes() + bits, is_finite)
