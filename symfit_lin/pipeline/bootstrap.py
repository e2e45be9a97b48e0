"""Bootstrap intervals: draw new data about the fitted curve, refit each set, and take percentiles."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from symfit_lin.data.interleaving import by_row
from symfit_lin.data.progress import Progress, advance
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.errors import FitError, warn
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.batch import Batch
from symfit_lin.objective.noise.residuals import Residuals
from symfit_lin.objective.priors import FlatPriors
from symfit_lin.objective.stack_deviance import StackDeviance
from symfit_lin.optimize.stack_descent import StackOptimizer
from symfit_lin.pipeline.estimation import Estimator, Refit, objective_of
from symfit_lin.wording import listed

_VALUES_AT_ONCE = 1 << 17
_FEWEST_RESAMPLES = 20
_COLLAPSED = 1e-3  # the width of an interval, in standard errors
_MOST_FAILURES = 0.01  # of the resamples, to go without a warning


def bootstrap_intervals(
    record: Record, level: float, resamples: Any, seed: Any
) -> dict[str, tuple[float, float]]:
    from scipy.special import ndtri

    if not isinstance(resamples, int | np.integer) or resamples < _FEWEST_RESAMPLES:
        raise FitError(f"resamples must be a whole number from {_FEWEST_RESAMPLES}, not {resamples!r:.40}.")
    try:
        rng = np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise FitError(
            f"seed must be a whole number from 0, or a numpy Generator, not {seed!r:.40}."
        ) from None
    quantile, tail = record.statistics.quantile(level), (1 - level) / 2
    resampler = _Resampler(record, rng)
    if not math.isfinite(quantile * record.statistics.scatter.variance):
        return dict.fromkeys(record.names, (-math.inf, math.inf))
    with Progress(None, "resamples", int(resamples)):
        values = resampler.run(int(resamples))
    is_fitted = np.isfinite(values).all(1)
    if not is_fitted.any():
        raise FitError('No resample could be fitted. Use method="profile".')
    if np.mean(~is_fitted) > _MOST_FAILURES:
        warn(
            f"{np.count_nonzero(~is_fitted)} of {resamples} resamples could not be fitted, so the intervals "
            'may be too narrow. Compare with method="profile".'
        )
    percentiles = np.quantile(values[is_fitted], [tail, 1 - tail], axis=0, method="weibull")
    # The resamples take the noise as it was estimated. They are stretched to allow for the error of that
    # estimate, as Student's t does, and for a sandwich covariance.
    stretch = quantile / -ndtri(tail) * record.uncertainty.sandwich_ratios()
    lower, upper = (record.values + (percentiles - record.values) * stretch).clip(*record.bounds())
    has_no_gradient = np.isin(record.names, record.searched) & bool(
        resampler.objective.design.roles.nonsmooth
    )
    is_open = record.uncertainty.is_undetermined & ~has_no_gradient
    lower, upper = np.where(is_open, record.bounds(), [lower, upper]).tolist()
    widths = zip(record.names, np.subtract(upper, lower), record.errors, strict=True)
    if narrow := [name for name, width, error in widths if width < _COLLAPSED * error < math.inf]:
        warn(
            f"The resamples hardly move {listed(narrow)}, as happens on a bound or an edge, so that interval "
            'is too narrow. Use method="profile".'
        )
    return dict(zip(record.names, zip(lower, upper, strict=True), strict=True))


class _Resampler:
    """Draws data like those of a fit, and refits them: together where it can, and else one by one."""

    def __init__(self, record: Record, rng: np.random.Generator) -> None:
        self.record, self.rng, self.noise = record, rng, record.statistics.noise
        self.rows = record.rows("A bootstrap").compacted()
        self.residuals = record.curve.residuals(self.rows)
        specification = record.specification
        sigmas = np.array([sigma for _, sigma in record.priors.values()])
        self.priors = FlatPriors(np.array(list(map(record.names.index, record.priors)), int), sigmas, sigmas)
        # The start keeps each resample on the branch of a rewrite that the fit took.
        self.objective = objective_of(
            specification,
            specification.analysis.plan,
            Dataset(self.rows, whole=record.rows("A bootstrap")),
            self.noise,
            record.params,
        )

    def run(self, resamples: int) -> Array:
        """A row of parameters for each resample, or of NaN if its fit failed."""
        statistics, n = self.record.statistics, len(self.residuals.y)
        # Residuals are smaller than the errors, since the fit has taken up a part of those.
        inflation = 1.0 if self.noise.is_absolute else math.sqrt(n / statistics.dof)
        step, pieces = max(_VALUES_AT_ONCE // n, 1), []
        for done in range(0, resamples, step):
            errors = (
                self.noise.draw_errors(self.residuals, (min(step, resamples - done), n), self.rng) * inflation
            )
            drawn = self.noise.draw(self.residuals, errors, statistics.scatter.variance, self.rng)
            means = self.rng.normal(
                self.record.values[self.priors.positions],
                self.priors.sigmas,
                (len(errors), len(self.priors.sigmas)),
            )
            values = self._together(drawn, means)
            is_left = np.isnan(values).any(1)
            advance("resamples", int(np.count_nonzero(~is_left)))
            for i in np.flatnonzero(is_left):
                values[i] = self._alone(drawn, int(i), means[i])
                advance("resamples", 1)
            pieces.append(values)
        return np.vstack(pieces)

    def _together(self, drawn: Residuals, prior_means: Array) -> Array:
        objective, record, count = self.objective, self.record, len(drawn.y)
        if not objective.can_batch:
            return np.full((count, len(record.names)), np.nan)
        parameters = objective.parameters
        constants, size = parameters.constants(self.rows.probe()), len(self.residuals.y)
        on_the_curve = replace(
            Batch.of_rows(objective, self.rows, constants),
            y=self.residuals.fitted * self.residuals.sqrt_weights,
            decorrelate=None,
        )
        q = record.values[None, list(parameters.plan.searched)]
        first = np.array(on_the_curve.theta(q, on_the_curve.project(q)))
        sigmas = self.priors.sigmas / math.sqrt(record.statistics.scatter.variance)
        priors = FlatPriors(self.priors.positions, prior_means, sigmas)
        deviance = StackDeviance(
            objective.design, parameters, constants, drawn, np.full(count, size), self.noise, (), priors
        )
        ends = StackOptimizer(deviance, compiles=False).minimise(np.arange(count), first.repeat(count, 1))
        values = np.column_stack(
            np.broadcast_arrays(*parameters.from_theta(ends.best.theta, constants).values)
        )
        lower, upper = record.bounds()
        is_usable = ends.is_settled & np.all((lower <= values) & (values <= upper), axis=1)
        return np.where(is_usable[:, None], values, np.nan)

    def _alone(self, drawn: Residuals, i: int, prior_means: Array) -> Array | float:
        record = self.record
        x = tuple(own[i] if own.ndim == 2 else own for own in drawn.x)
        rows = replace(self.rows, x=x, y=by_row(np.ascontiguousarray(drawn.y[i]), self.rows.values_per_row))
        priors = dict(zip(record.priors, zip(prior_means, self.priors.sigmas, strict=True), strict=True))
        # No gradient leads to where a step belongs, so that takes a search.
        near = None if set(record.undetermined) & set(record.searched) else Refit.near(record)
        with suppress(FitError):
            estimator = Estimator(
                record.specification,
                Dataset(rows, whole=record.rows("A bootstrap")),
                self.noise,
                record.params,
                priors,
                near,
            )
            _, estimate = estimator.run()
            names = record.specification.resolved.flat_names(estimate.solution.layout.levels)
            return estimate.values[list(map(record.specification.resolved.is_reported, names))]
        return math.nan
