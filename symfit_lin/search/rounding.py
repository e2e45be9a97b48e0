"""Keeps a candidate from winning by what rounding or overflow have done to its curve."""

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.batch import Batch
from symfit_lin.optimize.levenberg_marquardt import Minima

_PENALTY = 3.0  # times the estimate of a curve's rounding error, which can gain it at most that
_NEGLIGIBLE = 1e-6  # of the RSS
_RAN_FAR = 1e3  # a factor by which a parameter has grown or shrunk in its descent
_STEPS_BACK = 10.0 ** np.arange(13)


def charge_for_rounding(batch: Batch, ends: Minima, starts: Array) -> None:
    """Raise each RSS by what it may owe to rounding. An end that owes much is moved back, if that pays.

    A descent of ``(1 + x/c)^c`` goes on to c = 1e15, where only rounding is left to fit. At c = 1e6 the curve
    is as good as in the limit, and true.
    """
    charged = _charged(batch, ends.q, ends.rss)
    for i in np.flatnonzero(charged > ends.rss * (1 + _NEGLIGIBLE) + batch.rounding_rss):
        growth = np.abs(ends.q[i] / starts[i])
        # All that ran far go back by one factor, which keeps their ratios and products.
        directions = (growth < 1 / _RAN_FAR).astype(float) - (growth > _RAN_FAR)
        trials = (ends.q[i] * _STEPS_BACK[:, None] ** directions).clip(batch.lower, batch.upper)
        rss = _charged(batch, trials, batch.score(trials))
        if rss.min() < charged[i] * (1 - _NEGLIGIBLE):
            ends.q[i], charged[i], ends.converged[i] = trials[rss.argmin()], rss.min(), False
    ends.rss[:] = charged


def _charged(batch: Batch, q: Array, rss: Array) -> Array:
    return np.asarray((np.sqrt(rss) + _PENALTY * batch.rounding_errors(q)) ** 2)
