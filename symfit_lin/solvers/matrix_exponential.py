"""The exponential of many small matrices at many times, with its derivatives.

A time is cut into a whole number of short steps and a rest. The rest takes a Taylor series, and the whole
steps take the squares of one step that their binary digits call for. Unlike an eigendecomposition, that holds
when two rates are equal. Each factor is kept less the identity, so slow rates keep their digits beside fast
ones.
"""

import numpy as np

from symfit_lin.linalg.arrays import Array

_LONGEST_STEP = 0.5  # times the norm of the matrix
_TERMS = 15  # of the series, which is then exact to rounding
_MOST_SQUARINGS = 50


def propagated(matrix: Array, start: Array, times: Array) -> Array:
    """``exp(matrix * t) @ start`` for times of one sign.

    ``matrix`` has the axes (1 + derivatives, cases, size, size): its value, and then its derivatives. The
    result has the axes (1 + derivatives, cases, size, columns of ``start``, times).
    """
    longest = times[np.abs(times).argmax()] or 1.0
    needed = np.log2(np.maximum(np.abs(matrix[0]).sum(-1).max(-1) * abs(longest) / _LONGEST_STEP, 1.0))
    is_usable = needed <= _MOST_SQUARINGS
    squarings = int(np.ceil(needed[is_usable].max(initial=0.0)))
    step = np.where(is_usable[:, None, None], matrix, np.nan) * (longest / 2**squarings)

    terms = [step]
    for k in range(2, _TERMS + 1):
        terms.append(_product(step, terms[-1]) / k)
    rest, whole = np.modf(times / longest * 2.0**squarings)
    values = np.stack([term @ start for term in terms], axis=-1) @ rest ** np.arange(1, _TERMS + 1)[:, None]
    values[0] += start[..., None]
    factor, steps = np.sum(terms[::-1], axis=0), whole.astype(np.int64)
    for digit in range(squarings + 1):
        if len(chosen := np.flatnonzero(steps >> digit & 1)):
            own = values[..., chosen]
            values[..., chosen] = own + _product(factor, own.reshape(*own.shape[:3], -1)).reshape(own.shape)
        factor = 2 * factor + _product(factor, factor)
    return np.asarray(values)


def _product(first: Array, second: Array) -> Array:
    """Of two values with their derivatives."""
    result = first[0] @ second
    result[1:] += first[1:] @ second[0]
    return np.asarray(result)
