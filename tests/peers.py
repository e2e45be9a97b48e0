"""Other optimizers as peers. Which trial steps overflow depends on the processor, so they warn of nothing.

Warnings from anywhere else stay errors.
"""

import warnings
from functools import wraps

import numpy as np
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


@_quiet
def glm(y, columns, family, link, var_weights=None, start=None, **options):
    """statsmodels' generalized linear model, iterated until its parameters have settled."""
    import statsmodels.api as sm

    model = sm.GLM(y, columns, family(link()), var_weights=var_weights)
    result = model.fit(start, maxiter=500, tol=1e-13, tol_criterion="params", **options)
    result.null_deviance  # noqa: B018  (a second fit, which would warn later)
    return result


def values(mapping):
    return np.array(list(mapping.values()))
