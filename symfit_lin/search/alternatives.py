"""Which other ends of the final fit are worth offering, and which the data cannot tell from the best."""

import math

import numpy as np

from symfit_lin.linalg.arrays import Array, lengths
from symfit_lin.linalg.tolerances import TINY
from symfit_lin.objective.solution import (
    MOST_ALTERNATIVES,
    RIVAL_EXCESS,
    SAME_VALUE,
    Estimate,
    Rival,
    SearchDiagnostics,
)
from symfit_lin.optimize.retreat import may_have_run_off
from symfit_lin.optimize.variable_projection import Point, VariableProjection
from symfit_lin.search.equivalent_forms import differ_in_signs_or_order
from symfit_lin.search.multistart import SAME_MINIMUM
from symfit_lin.search.symmetries import phase_positions

# In standard errors. A minimum is worth a line at the first distance, and a warning at the second, where the
# errors of the best no longer cover it.
DISTINCT, BEYOND_THE_ERRORS = 1.0, 4.0


def alternatives_to(
    optimizer: VariableProjection, best: Point, estimate: Estimate, others: list[Point], most_rss_ratio: float
) -> tuple[list[Estimate], tuple[Rival, ...]]:
    """The alternatives to the ``best`` point, the lowest first, and those that deserve a warning."""
    design, parameters = optimizer.objective.design, optimizer.objective.parameters
    variance = max(best.rss, optimizer.rounding**2, TINY) / optimizer.dof(best)
    if optimizer.objective.noise.is_absolute:
        variance = max(variance, 1.0)  # a lucky or overstated sigma must not make the data seem to know more
    # Between the rows, a kink makes many shallow minima that are all one answer.
    least_distance = BEYOND_THE_ERRORS if design.roles.nonsmooth else DISTINCT
    is_grouped = len(best.q) > design.nonlinear_count
    phases = phase_positions(parameters.plan, design.roles)
    is_phase = optimizer.layout.join([i in phases for i in range(len(parameters.keys))], parameters.keys) > 0
    usual = estimate.values[~is_phase]
    kept: list[tuple[Point, Estimate]] = []
    rivals = []
    for end in others:
        is_tie = abs(end.rss - best.rss) <= SAME_MINIMUM * best.rss + optimizer.rounding**2
        excess = 0.0 if is_tie else (end.rss - best.rss) / variance
        if end.rss > most_rss_ratio * best.rss and excess >= RIVAL_EXCESS:
            continue
        known = [best, *(point for point, _ in kept)]
        distances = [float(lengths(own.moves_by_q(end.q - own.q))) for own in known]
        distance = min(distances) / math.sqrt(variance)
        if distance <= least_distance or not optimizer.has_converged(end) or may_have_run_off(optimizer, end):
            continue
        other = optimizer.estimate(end, SearchDiagnostics(outlines=estimate.solution.diagnostics.outlines))
        values = other.values[~is_phase]
        # The starts of groups are not brought to one form, so their exact ties are the same answer.
        is_a_copy = is_tie and (is_grouped or differ_in_signs_or_order(design, values, usual))
        if is_a_copy or not _is_as_determined(other, estimate):
            continue
        kept.append((end, other))
        differs_in_signs = np.allclose(np.abs(end.q), np.abs(best.q), rtol=SAME_VALUE, atol=0)
        is_decided = is_tie and (parameters.has_start or differs_in_signs or _is_less_usual(values, usual))
        if excess < RIVAL_EXCESS and distance > BEYOND_THE_ERRORS and not is_decided:
            rivals.append(Rival(end.q, excess))
        if len(kept) == MOST_ALTERNATIVES:
            break
    return sorted((other for _, other in kept), key=lambda other: other.solution.rss), tuple(rivals)


def _is_as_determined(estimate: Estimate, best: Estimate) -> bool:
    """A term that has vanished or gone flat leaves a simpler model, and no other answer to this one."""
    return estimate.solution.rank >= best.solution.rank and bool(np.isfinite(estimate.factor).all())


def _is_less_usual(values: Array, usual: Array) -> bool:
    """Of two forms of one curve: whether it has more negative values, or the same sizes in other places."""
    is_relabelled = np.allclose(np.sort(np.abs(values)), np.sort(np.abs(usual)), rtol=SAME_VALUE, atol=0)
    return bool(is_relabelled or np.count_nonzero(values < 0) > np.count_nonzero(usual < 0))
