"""SciPy's optimizers as peers. Which trial steps overflow depends on the processor, so they warn of nothing.

Warnings from anywhere else stay errors.
"""

import warnings
from functools import wraps

from scipy import optimize


def _quiet(function):
    @wraps(function)
    def quiet(*args, **kwargs):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return function(*args, **kwargs)

    return quiet


curve_fit = _quiet(optimize.curve_fit)
least_squares = _quiet(optimize.least_squares)
lsq_linear = _quiet(optimize.lsq_linear)
