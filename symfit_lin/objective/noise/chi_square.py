"""Whether a χ² is as large as it should be."""

import math
from collections.abc import Iterator

from symfit_lin.wording import significant

FAR = 3.0
"""Standard deviations, beyond which a disagreement gets a note."""


def chi_square_deviation(reduced_chi_square: float, dof: float) -> float:
    """How many standard deviations χ² lies above its expectation (Wilson and Hilferty, 1931)."""
    variance = 2 / (9 * dof)
    return (math.cbrt(reduced_chi_square) - 1 + variance) / math.sqrt(variance)


def chi_square_note(chi_square: float, dof: int) -> Iterator[str]:
    deviation = chi_square_deviation(chi_square / dof, dof) if dof else 0.0
    if not abs(deviation) > FAR:
        return
    meaning = (
        "above dof: the model misses something, or sigma is too small"
        if deviation > 0
        else "below dof: sigma is too large, or the data were smoothed"
    )
    yield (
        f"χ² is far {meaning}. If sigma is only relative, absolute_sigma=False (--rescale) multiplies the "
        f"errors by {significant(math.sqrt(chi_square / dof), 2)}."
    )
