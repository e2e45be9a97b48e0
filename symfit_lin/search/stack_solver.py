"""Solves stacks of curves that have one model: the seeds, the search and the verdicts, one after another."""

from dataclasses import replace

import numpy as np

from symfit_lin.analysis.roles import Target
from symfit_lin.data.rows import Rows
from symfit_lin.data.stack import Stack
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.deviance import first_guess
from symfit_lin.objective.objective import Objective
from symfit_lin.objective.solution import RIVAL_EXCESS, CurveDoubts
from symfit_lin.objective.stack_deviance import StackDeviance
from symfit_lin.optimize.stack_descent import Ends
from symfit_lin.search.curve_verdicts import CurveEstimates, CurveJudge, estimates_by_qr, usual_q
from symfit_lin.search.many_curves import StackSearch
from symfit_lin.search.poor_starts import leave_poor_starts
from symfit_lin.search.seeds import Seeds, seeds_from_search

_WORST_CONDITION = 1e6  # Gram-Schmidt without refinement keeps ten digits up to here
_NEARLY_ALL = 0.9  # of the curves


class StackSolver:
    """``compiles`` says that the job is large enough to pay for a kernel."""

    def __init__(self, objective: Objective, compiles: bool) -> None:
        self.objective, self.compiles = objective, compiles
        self.seeds: Seeds | None = None
        self.free_seeds: Seeds | None = None  # if the user has given a start, those that ignore it

    @staticmethod
    def of(objective: Objective, compiles: bool) -> "StackSolver | None":
        """None if each curve needs a fit of its own: for estimates of its noise, or for its priors."""
        noise = objective.noise
        if (
            not objective.can_batch
            or noise.estimated
            or noise.options.cov_type
            or objective.parameters.priors
        ):
            return None
        # The steps go by the deviance, which for weights from a complex curve is only approximate.
        if noise.is_reweighted and objective.rows.values_per_row > 1:
            return None
        return StackSolver(objective, compiles)

    @property
    def has_start_for_q(self) -> bool:
        return bool(np.isfinite(self.objective.parameters.nonlinear.start).any())

    @property
    def may_miss(self) -> bool:
        """For a single rate or scale with no start, the seeds lie so densely that no minimum is missed."""
        design = self.objective.design
        has_narrow_minima = design.roles.waves or any(
            own.target is Target.ZERO for own in design.roles.recipes[0]
        )
        return bool(design.nonlinear_count > 1 or has_narrow_minima or self.has_start_for_q)

    def learn(self, sample: Stack) -> None:
        """Find the seeds."""
        objective, sample = self.objective, sample.sorted()
        self.seeds = _seeds_for(objective, sample, self.compiles)
        if self.has_start_for_q:
            unstarted = replace(objective, parameters=objective.parameters.without_starts())
            self.free_seeds = _seeds_for(unstarted, sample, self.compiles)

    def solve(self, curves: Stack) -> CurveEstimates | None:
        """None if the model is searched for, and no seeds were found."""
        objective = self.objective
        if objective.design.nonlinear_count:
            if self.seeds is None:
                return None
            curves = curves.sorted()
        else:
            rows = curves.rows(int(curves.counts.argmax()))
            objective.design.check(rows, (), objective.parameters.constants(rows.probe()))
        deviance = StackDeviance.of(objective, curves)
        if deviance.is_least_squares and self.seeds is None and not objective.parameters.coefficient_bounds():
            return _linear_estimates(deviance)
        search = StackSearch(deviance, self.compiles)
        judge = CurveJudge(search, search.run(self.seeds))
        if self.free_seeds is not None:
            leave_poor_starts(search, judge.ends, self.free_seeds, judge.doubts)
        estimates = judge.estimates()
        # What is wrong with nearly all curves lies in the model, and only a fit of their own can name it.
        doubts = estimates.doubts
        is_suspect = doubts.is_stalled | (doubts.is_undetermined.any(0) & ~estimates.is_flat)
        if np.mean(is_suspect) > _NEARLY_ALL:
            estimates.is_usable[:] = False
        return estimates


def _seeds_for(objective: Objective, sample: Stack, compiles: bool) -> Seeds | None:
    """By a full search of one curve, and then from the minima of the others."""
    rows, noise = _least_noisy(sample), objective.noise
    seeds = seeds_from_search(objective.on_rows(first_guess(noise, rows) if noise.is_reweighted else rows))
    if seeds is None:
        return None
    search = StackSearch(StackDeviance.of(objective, sample), compiles)
    ends = search.run(seeds)
    # Of several terms, one can mend the faults of another.
    terms_with_q = [own for own in objective.design.dependencies if own]
    if len(terms_with_q) > 1:
        seeds, ends = _searched_thoroughly(search, seeds, ends)
    is_firm = search.evidence(np.arange(len(sample.y)), ends).is_firm
    # A start holds in all seeds, as it does for one curve.
    start = objective.parameters.nonlinear.start
    minima = np.where(np.isnan(start), usual_q(search, ends), start)[is_firm]
    return seeds.with_minima(minima[np.isfinite(minima).all(1)], bool(objective.design.roles.waves))


def _searched_thoroughly(search: StackSearch, seeds: Seeds, ends: Ends) -> tuple[Seeds, Ends]:
    """Search the sample thoroughly, and ask the same for all curves if any that seemed sure was not."""
    everyone = np.arange(len(search.deviance))
    is_sure = search.evidence(everyone, ends).is_sure
    best = search.run(Seeds(seeds.first, np.vstack([seeds.second, ends.q[is_sure]]), is_thorough=True))
    gains = (ends.deviance - best.deviance) / search.variances(everyone, best)
    return seeds._replace(is_thorough=bool(np.any(is_sure & (gains > RIVAL_EXCESS)))), best


def _least_noisy(curves: Stack) -> Rows:
    """The curve whose neighbouring values are most alike."""
    y = np.real(curves.y)
    roughness = np.square(np.diff(y)).sum(1) / np.square(y - y.mean(1, keepdims=True)).sum(1)
    is_short = curves.counts < np.median(curves.counts)
    return curves.rows(int(np.nan_to_num(roughness + 2 * is_short, nan=np.inf).argmin()))


def _linear_estimates(deviance: StackDeviance) -> CurveEstimates:
    count, parameters = len(deviance), deviance.parameters
    values, errors, rss, squared_condition = estimates_by_qr(deviance.batch(), np.zeros((count, 0)))
    is_usable: Array = (squared_condition < _WORST_CONDITION**2) & np.isfinite(
        rss + errors.sum(0) + values.sum(0)
    )
    if parameters.is_bounded:
        _, lower, upper = np.array(parameters.starts_and_bounds).T[:, :, None]
        is_usable &= np.all((lower < values) & (values < upper), axis=0)
    nowhere = np.zeros(count, bool)
    return CurveEstimates(
        values,
        errors,
        rss,
        rss,
        is_usable,
        is_usable,
        nowhere,
        nowhere,
        CurveDoubts.none(count, len(values), 0),
    )
