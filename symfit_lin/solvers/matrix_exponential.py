"""The exponential of many small matrices at many times, with its derivatives.

A time is cut into a whole number of short steps and a rest. The rest takes a Taylor series, and the whole
steps take the squares of one step that their binary digits call for. Unlike an eigendecomposition, that holds
when two rates are equal. A factor's diagonal entries are kept less 1 while they are near it, so slow rates
keep their digits beside fast ones.
"""

import numpy as np

from symfit_lin.linalg.arrays import Array

_LONGEST_STEP = 0.5  # over the size of the matrix
_TERMS = 15  # of the series, which is then exact to rounding
_DECAYED = 0.5  # a diagonal entry below this has more digits by itself than less 1
_MOST_SQUARINGS = 80  # the rates in the decay chain of uranium span 2^70


def propagated(matrix: Array, start: Array, times: Array) -> Array:
    """``exp(matrix * t) @ start`` for times of one sign.

    ``matrix`` has the axes (1 + derivatives, cases, size, size): its value, and then its derivatives. The
    result has the axes (1 + derivatives, cases, size, columns of ``start``, times).
    """
    longest = times[np.abs(times).argmax()] or 1.0
    needed = np.log2(np.maximum(_size(matrix[0] * longest) / _LONGEST_STEP, 1.0))
    is_usable = needed <= _MOST_SQUARINGS
    squarings = int(np.ceil(needed[is_usable].max(initial=0.0)))
    step = np.where(is_usable[:, None, None], matrix, np.nan) * (longest / 2**squarings)

    terms = [step]
    for k in range(2, _TERMS + 1):
        terms.append(_product(step, terms[-1]) / k)
    rest, whole = np.modf(times / longest * 2.0**squarings)
    values = np.stack([term @ start for term in terms], axis=-1) @ rest ** np.arange(1, _TERMS + 1)[:, None]
    values[0] += start[..., None]
    factor, diagonal = np.sum(terms[::-1], axis=0), np.arange(matrix.shape[-1])
    ones = np.ones((*matrix.shape[1:-1], 1))  # the 1s that are left out
    for _ in range(squarings + 1):
        whole, digits = np.divmod(whole, 2)
        if len(chosen := np.flatnonzero(digits)):
            own = values[..., chosen]
            flat = own.reshape(*own.shape[:3], -1)
            values[..., chosen] = (ones * flat + _product(factor, flat)).reshape(own.shape)
        factor = (ones + ones.mT) * factor + _product(factor, factor)
        has_decayed = ones[..., 0] * (factor[0][:, diagonal, diagonal] < _DECAYED - 1)
        factor[0][:, diagonal, diagonal] += has_decayed
        ones[..., 0] -= has_decayed
    return np.asarray(values)


def _size(matrix: Array) -> Array:
    """A bound on how fast its powers grow (Al-Mohy and Higham, 2009).

    Its norm would overstate that where the states have unlike units, as a position and a velocity do.
    """
    norms = [np.abs(np.linalg.matrix_power(matrix, p)).sum(-1).max(-1) ** (1 / p) for p in (4, 5)]
    return np.asarray(np.maximum(*norms))


def _product(first: Array, second: Array) -> Array:
    """Of two values with their derivatives."""
    result = first[0] @ second
    result[1:] += first[1:] @ second[0]
    return np.asarray(result)
