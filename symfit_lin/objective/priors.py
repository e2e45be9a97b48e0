"""Normal priors. Each is one more measurement, of a parameter rather than of the response."""

import math
from typing import NamedTuple

import numpy as np

from symfit_lin.linalg.arrays import Array


class FlatPriors(NamedTuple):
    """The ``positions`` of the flat parameters that have a prior, with its mean and standard deviation."""

    positions: Array
    means: Array
    sigmas: Array

    def pulls(self, values: Array) -> Array:
        """How many of its standard deviations each prior's mean lies above the value of its parameter."""
        return np.asarray((self.means - values[self.positions]) / self.sigmas)

    def log_likelihood(self, values: Array) -> float:
        return -float(np.sum(np.log(self.sigmas) + (self.pulls(values) ** 2 + math.log(2 * math.pi)) / 2))


NO_PRIORS = FlatPriors(np.zeros(0, int), np.zeros(0), np.zeros(0))
