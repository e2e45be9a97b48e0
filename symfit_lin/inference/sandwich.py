"""Sandwich covariances, which hold whatever the sizes of the errors, and for some correlations between them.

Each row pulls the parameters by its score: its weighted derivatives times its weighted residual. The usual
covariance assumes how large the scores are, and the sandwich sums their squares. All is done in coordinates
in which the usual covariance is the identity, and gives a square root S of the sandwich there.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from symfit_lin.data.fields import CLUSTERS
from symfit_lin.data.rows import Rows
from symfit_lin.errors import DataError
from symfit_lin.inference.statistics import Statistics
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.tall_qr import r_factor
from symfit_lin.objective.curve import Curve
from symfit_lin.objective.deviance import Deviance
from symfit_lin.objective.noise.noise import Noise

_OWN_PARAMETER = 1e-8  # one less the leverage of a row that a parameter fits on its own
_SINGULAR = 1e-6  # relative
_LEVERAGE_POWERS = {"HC2": 0.5, "HC3": 1.0}


class Sandwich(NamedTuple):
    """The covariance is ``factor @ root @ root.T @ factor.T``. ``units`` counts the clusters, or the lags."""

    root: Array
    units: int = 0


def sandwich_of(deviance: Deviance, curve: Curve, factor: Array, n: int) -> Sandwich:
    """``factor`` is that of the unscaled covariance of theta."""
    noise, source, rank = deviance.noise, deviance.objective.source, factor.shape[1]
    options, units = noise.options, 0
    scores_of = partial(_scores, noise, curve, factor, deviance.variance)
    for_few_rows = 1.0 if n + len(deviance.priors.positions) > rank else math.nan
    if options.cov_type == "HAC":
        scores = _by_table_row(
            scores_of(deviance.objective.rows), deviance.objective.rows, curve.design.selector
        )
        units = usual_lags(len(scores)) if options.cov_lags is None else min(options.cov_lags, len(scores))
        r = r_factor(_window_sums(scores, units + 1))
    elif options.cov_type == "cluster":
        scores = _cluster_sums(scores_of(deviance.objective.rows), deviance.objective.rows)
        r, units = r_factor(scores), len(scores)
        for_few_rows = units / (units - 1) * (n - 1) / (n - rank or math.nan)
    else:
        r = source.reduce(partial(_reduced, scores_of), _merged)
        if options.cov_type == "HC1":
            for_few_rows = n / (n - rank or math.nan)
    r = r * math.sqrt(for_few_rows)
    if len(deviance.priors.positions):  # which are as uncertain as they say
        r = _merged(r, deviance.variance * deviance.prior_rows(curve)[0] @ factor)
    return Sandwich(r.T, units)


def usual_lags(rows: int) -> int:
    """The rule of Newey and West (1994), as in statsmodels."""
    return int(4 * (rows / 100) ** (2 / 9))


def _scores(noise: Noise, curve: Curve, factor: Array, variance: float, rows: Rows) -> Array:
    """A row for each kept row of the data."""
    rows = rows.compacted()
    working = noise.working(curve.residuals(rows))
    directions = curve.jacobian(rows, working.x) @ factor * np.reshape(working.sqrt_weights, (-1, 1))
    residuals = working.weighted
    if power := _LEVERAGE_POWERS.get(noise.options.cov_type or ""):
        left = 1 - np.sum(directions**2, axis=1)
        # A row with a parameter of its own has no residual, so it is given a typical one.
        residuals = np.where(left > _OWN_PARAMETER, residuals / left**power, math.sqrt(variance))
    scores = directions * residuals[:, None]
    return np.asarray(scores.reshape(len(rows.y), rows.values_per_row, -1).sum(1))


def _reduced(scores_of: partial[Array], rows: Rows) -> Array:
    return r_factor(scores_of(rows))


def _merged(first: Array, second: Array) -> Array:
    return r_factor(np.vstack([first, second]))


def _by_table_row(scores: Array, rows: Rows, selector: int | None) -> Array:
    """Several responses follow one another, but those of one row were measured at the same time."""
    if selector is None:
        return scores
    response = rows.x[selector][:]
    return _sums_by(scores, (np.arange(len(response)) - np.searchsorted(response, response))[rows.kept()])


def _sums_by(scores: Array, labels: Array) -> Array:
    distinct, codes = np.unique(labels, return_inverse=True)
    sums = np.zeros((len(distinct), scores.shape[1]))
    np.add.at(sums, codes, scores)
    return sums


def _window_sums(scores: Array, width: int) -> Array:
    """The squares of these moving sums add up to Newey and West's sum of lagged products."""
    totals = np.cumsum(np.pad(scores, ((width, width - 1), (0, 0))), axis=0)
    return np.asarray((totals[width:] - totals[:-width]) / math.sqrt(width))


def _cluster_sums(scores: Array, rows: Rows) -> Array:
    sums = _sums_by(scores, rows.noise_columns[CLUSTERS][:][rows.kept()])
    if len(sums) < 2:
        raise DataError("All the fitted rows are in one cluster. Pass a cluster= that parts them into many.")
    return sums


def sandwich_warnings(root: Array, statistics: Statistics) -> Iterator[str]:
    if statistics.noise.options.cov_type != "cluster" or not root.size or not np.isfinite(root).all():
        return
    singular_values = np.linalg.svd(root, compute_uv=False)
    if singular_values[-1] < _SINGULAR * singular_values[0]:
        yield (
            f"The {statistics.sandwich_units} clusters are too few for the parameters, or a parameter "
            "belongs to one cluster alone. Its error is then too small, since a cluster cannot show its "
            "own offset. Trust only those that many clusters share."
        )
