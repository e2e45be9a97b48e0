"""Anderson's acceleration of an iteration that converges only linearly, or overshoots by more each time."""

from collections.abc import Callable, Sequence

import numpy as np

from symfit_lin.linalg.arrays import Array

MIXED_STEPS = 4
"""How many earlier steps are worth keeping."""
_CUTOFF = 1e-8  # earlier steps that are parallel to this tolerance add nothing to the mixture


def anderson_mixture(
    origins: Sequence[Array], targets: Sequence[Array], moves: Callable[[Array], Array]
) -> Array:
    """The mixture of the targets whose steps cancel best. ``moves`` gives their effect on the curve."""
    ends = np.array(targets).T
    steps = moves(ends - np.array(origins).T)
    shares = np.linalg.lstsq(np.diff(steps), steps[:, -1], rcond=_CUTOFF)[0]
    return np.asarray(ends[:, -1] - np.diff(ends) @ shares)
