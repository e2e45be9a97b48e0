"""The line of the file that each row came from."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

LineNumbers = range | NDArray[np.int64]
"""They rise. Where no line is skipped a range does, and takes no memory."""


def joined(pieces: Sequence[LineNumbers]) -> LineNumbers:
    filled = [own for own in pieces if len(own)]
    if not filled:
        return range(0)
    unbroken = range(filled[0][0], filled[-1][-1] + 1)
    if len(unbroken) == sum(map(len, filled)):
        return unbroken
    return np.concatenate(
        [np.arange(own.start, own.stop) if isinstance(own, range) else own for own in filled]
    )
