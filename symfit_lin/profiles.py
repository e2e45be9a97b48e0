"""Profile intervals of a finished fit, by refitting it with one parameter held at a time."""

import math
from collections.abc import Callable
from dataclasses import replace

from symfit_lin.analysis.specification import Specification, flat_names
from symfit_lin.errors import FitError, warn
from symfit_lin.estimation import estimate, problem_of
from symfit_lin.inference.profile import profile_limit
from symfit_lin.inference.record import Record


def profile_intervals(
    specification: Specification, record: Record, multiplier: float
) -> dict[str, tuple[float, float]]:
    statistics, resolved = record.statistics, specification.resolved
    if statistics.loss != "linear":
        raise FitError('A profile follows the RSS, which a robust loss does not minimise. Use method="wald".')
    is_parabola = not (record.searched or resolved.is_bounded or resolved.analysis.plan.is_rewritten)
    if not is_parabola:
        record.rows("A profile interval")
    problem = problem_of(resolved, resolved.analysis.plan)
    _, lowers, uppers = problem.flat_wishes(record.curve.layout)
    names = flat_names(resolved, record.curve.layout.levels)
    bounds = dict(zip(names, zip(lowers.tolist(), uppers.tolist(), strict=True), strict=True))
    allowed, intervals = multiplier**2 * statistics.variance, {}
    errors = record.uncertainty.errors().tolist()
    for name, best, error in zip(record.names, record.values.tolist(), errors, strict=True):
        half = multiplier * error if error else 0.0
        if is_parabola or not 0 < allowed < math.inf or half <= 1e-14 * abs(best):
            intervals[name] = max(best - half, bounds[name][0]), min(best + half, bounds[name][1])
            continue
        step = half if math.isfinite(half) else 1e-3 * abs(best) or 1e-3
        lower, upper = (
            profile_limit(
                _excess(specification, record, name, allowed),
                best,
                side * step,
                bound,
                is_smooth=math.isfinite(half),
            )
            for side, bound in zip((-1, 1), bounds[name], strict=True)
        )
        intervals[name] = (lower, upper)
    return intervals


def _holding(specification: Specification, name: str, value: float) -> Specification:
    """Fixing a coefficient would take its column from a polynomial, which could then not be centred."""
    analysis = specification.resolved.analysis
    if analysis.plan.shifts and analysis.kinds.get(name) == "linear":
        return replace(specification, bounds=(*specification.bounds, (name, (value, value))))
    return specification.fixing(name, value)


def _excess(
    specification: Specification, record: Record, name: str, allowed: float
) -> Callable[[float], float]:
    best = dict(zip(record.names, record.values.tolist(), strict=True)) | specification.resolved.pinned
    visited, dataset, told = {best[name]: best}, record.dataset, False
    assert dataset is not None

    def excess(value: float) -> float:
        nonlocal told
        # Each refit starts from the nearest one on the way out, and so stays in the same valley.
        inward = [v for v in visited if abs(v - best[name]) <= abs(value - best[name])]
        near = visited[min(inward, key=lambda v: abs(v - value))] | {name: value}
        try:
            outcome = estimate(_holding(specification, name, value), dataset, near=near)
        except FitError:
            return math.inf
        visited[value] = near | dict(zip(outcome.names, outcome.estimate.values.tolist(), strict=True))
        rise = (outcome.estimate.solution.rss - record.statistics.rss) / allowed
        if rise < -0.01 and not told:
            told = True
            warn(f"Profiling found a better fit at {name} = {value:.6g}. Fit again with that as start=.")
        return rise

    return excess
