"""Profile intervals of a finished fit, by refitting it with one parameter held at a time."""

import math
from dataclasses import replace

from symfit_lin.analysis.specification import Specification
from symfit_lin.errors import FitError, warn
from symfit_lin.inference.profile_limit import profile_limit
from symfit_lin.inference.record import Record
from symfit_lin.linalg.tolerances import EVALUATION_ERROR
from symfit_lin.pipeline.estimation import Estimator, Refit

_BLIND_STEP = 1e-3  # of a parameter that has no standard error to go by
_BETTER_FIT = -0.01  # of the rise allowed


def profile_intervals(record: Record, quantile: float) -> dict[str, tuple[float, float]]:
    statistics, resolved = record.statistics, record.specification.resolved
    refuse_no_likelihood(record)
    is_curved = record.searched or resolved.analysis.plan.is_rewritten or statistics.noise.is_reweighted
    is_parabola = not (is_curved or resolved.is_bounded)
    if not is_parabola:
        record.data("A profile interval")
    # A sandwich widens each profile as it does the standard error.
    allowed_rises = (quantile * record.uncertainty.sandwich_ratios()) ** 2 * statistics.scatter.variance
    errors, intervals = record.stderr, {}
    for (name, best), (lower, upper), allowed_rise in zip(
        record.params.items(), record.bounds().T.tolist(), allowed_rises.tolist(), strict=True
    ):
        half = quantile * errors[name] if errors[name] else 0.0
        is_pinned = half <= 10 * EVALUATION_ERROR * abs(best)
        if is_parabola or is_pinned or not 0 < allowed_rise < math.inf:
            intervals[name] = max(best - half, lower), min(best + half, upper)
            continue
        is_smooth = math.isfinite(half)
        step = half if is_smooth else _BLIND_STEP * (abs(best) or 1.0)
        intervals[name] = (
            profile_limit(Profile(record, name, allowed_rise), best, -step, lower, is_smooth=is_smooth),
            profile_limit(Profile(record, name, allowed_rise), best, step, upper, is_smooth=is_smooth),
        )
    return intervals


def refuse_no_likelihood(record: Record) -> None:
    if not (noise := record.statistics.noise).has_likelihood:
        raise FitError(
            f"A profile follows the RSS, which the {noise.name} loss does not minimise. "
            'Use method="wald" or method="bootstrap".'
        )


class Profile:
    """The rise of the deviance over the rise allowed, along one parameter on one side of its best value."""

    def __init__(
        self,
        record: Record,
        name: str,
        allowed_rise: float,
        held: str | None = None,
        near: Refit | None = None,
    ) -> None:
        """One more parameter may be ``held``, at its value in the fit that this starts ``near``."""
        self._record, self._name, self._allowed_rise = record, name, allowed_rise
        near = near or Refit.near(record)
        self._best, self._held = near.values[name], [name] if held is None else [held, name]
        self.visited = {self._best: near}
        self._other_priors = {other: own for other, own in record.priors.items() if other not in self._held}
        self._has_warned = False

    def __call__(self, value: float) -> float:
        record, name = self._record, self._name
        # Each refit starts from the nearest one on the way out, and so stays in the same valley.
        inward = [other for other in self.visited if abs(other - self._best) <= abs(value - self._best)]
        near = self.visited[min(inward, key=lambda other: abs(other - value))]
        near = near._replace(values={**near.values, name: value})
        held = record.specification
        assert record.dataset is not None
        try:
            for other in self._held:
                held = _holding(held, other, near.values[other])
            estimator = Estimator(
                held, record.dataset, record.statistics.noise, None, self._other_priors, near
            )
            objective, estimate = estimator.run()
        except FitError:
            return math.inf
        names = held.resolved.flat_names(estimate.solution.layout.levels)
        values = {**near.values, **dict(zip(names, estimate.values.tolist(), strict=True))}
        self.visited[value] = near._replace(values=values, curve=objective.curve(estimate.solution))
        priors = [(near.values[own], *record.priors[own]) for own in self._held if own in record.priors]
        pulls = sum(((at - mean) / sigma) ** 2 for at, mean, sigma in priors)
        deviance = estimate.solution.rss + near.variance * pulls
        rise = (deviance - record.statistics.deviance) / self._allowed_rise
        if rise < _BETTER_FIT and not self._has_warned:
            self._has_warned = True
            warn(f"Profiling found a better fit at {name} = {value:.6g}. Fit again with that as start=.")
        return rise


def _holding(specification: Specification, name: str, value: float) -> Specification:
    """Fixing a coefficient would take its column from a polynomial, which could then not be centred."""
    analysis = specification.analysis
    if analysis.plan.shifts and analysis.kinds.get(name) == "linear":
        return replace(specification, bounds=(*specification.bounds, (name, (value, value))))
    return specification.fixing(name, value)
