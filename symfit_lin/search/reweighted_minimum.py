"""The global minimum of a deviance, by searches of least-squares problems that come ever closer to it.

For a decay of counts over four decades, a first search weights each count by its own size. Its minimum is
reweighted until it settles. A second search then weights by that curve, and so judges the weak tail as the
likelihood does. The minima of all searches compete by their deviance.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from symfit_lin.errors import ConvergenceError
from symfit_lin.linalg.arrays import Array, lengths
from symfit_lin.objective.curve import data_as_residuals
from symfit_lin.objective.deviance import Deviance, first_guess, working_rows
from symfit_lin.objective.objective import Objective
from symfit_lin.objective.parameters import Parameters
from symfit_lin.objective.solution import (
    MOST_ALTERNATIVES,
    NEARLY_AS_LOW,
    RIVAL_EXCESS,
    Estimate,
    NotConvergedError,
    NotFiniteError,
    Rival,
    SearchDiagnostics,
)
from symfit_lin.optimize.assessment import assessed
from symfit_lin.optimize.linear import solve_linear
from symfit_lin.optimize.retreat import may_have_run_off
from symfit_lin.optimize.reweighting import FEW_ROUNDS, MOST_ROUNDS, Reweighting, Round
from symfit_lin.search.alternatives import BEYOND_THE_ERRORS, DISTINCT
from symfit_lin.search.global_minimum import judged, solve_nonlinear

_MOST_FURTHER_SEARCHES = 3
# In residual variances.
_TIE = 1e-3
_WORTH_ANOTHER_SEARCH = 10.0

_Failure = (NotConvergedError, NotFiniteError, ConvergenceError)


class _End(NamedTuple):
    """Where reweighting led from a ``first`` fit. ``score`` is like -2 ln L.

    ``findings`` are those of the search that gave the first fit, whose answer it was if it ``is_leader``.
    """

    first: Estimate
    last: Round
    misfit: float
    score: float
    parameters: Parameters
    findings: SearchDiagnostics
    is_leader: bool


def solve_reweighted(objective: Objective, hint: Array | None = None) -> Estimate:
    """``hint`` is a value of q that is worth a look."""
    return _Contest(objective.compacted()).run(hint)


class _Contest:
    """The ends that all searches have led to, and the failures of those that led to none."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.is_searched = bool(objective.design.nonlinear_count)
        self.ends: list[_End] = []
        self.failures: list[Exception] = []
        self.reweighting = Reweighting(Deviance.of(objective))

    def run(self, hint: Array | None) -> Estimate:
        latest = None
        for problem in self._first_problems():
            latest = self._search(problem, hint) or latest
        if latest is None:
            raise self.failures[0]
        is_searched_again = self.is_searched and self.objective.noise.is_searched_again
        further_searches = _MOST_FURTHER_SEARCHES if is_searched_again else 0
        for _ in range(further_searches):
            before = self._best()
            latest = self._search(self._next_problem(before), _shared_q(before)) or latest
            if before.score - self._best().score < _WORTH_ANOTHER_SEARCH:
                break
        is_chosen = self._is_started and self.objective.noise.is_searched_again
        leader = latest if is_chosen else self._best()
        for other in leader.first.alternatives:
            self._follow(other, leader.parameters, leader.findings, is_leader=False)
        return self._conclusion(leader if self._is_started else self._best())

    @property
    def first_rank(self) -> int:
        return max(end.first.solution.rank for end in self.ends)

    @property
    def _is_started(self) -> bool:
        """A start has decided between minima already."""
        return bool(np.isfinite(self.objective.parameters.nonlinear.start).any())

    def _first_problems(self) -> Iterator[Objective]:
        objective, rows = self.objective, self.objective.source.all_rows
        if rows is None:
            problems = [objective.least_squares(partial(first_guess, objective.noise))]
        else:
            guesses = objective.noise.first_guesses(
                data_as_residuals(rows), rows if self.is_searched else None
            )
            problems = [objective.least_squares(partial(working_rows, working=own)) for own in guesses]
        yield from problems
        # The search knows bounds, but not priors. So it also looks just where the priors allow.
        if objective.parameters.priors and self.is_searched:
            yield from (replace(own, parameters=objective.parameters.within_priors()) for own in problems)

    def _next_problem(self, end: _End) -> Objective:
        deviance = end.last.deviance
        problem = deviance.least_squares(end.last.curve, deviance.noise.for_next_search)
        return replace(problem, parameters=end.parameters, extra_rows=None)

    def _search(self, problem: Objective, hint: Array | None) -> _End | None:
        try:
            first = (
                solve_nonlinear(problem, hint) if self.is_searched else solve_linear(problem, refine=False)
            )
        except NotConvergedError as failure:
            first = failure.last
        except NotFiniteError as failure:
            self.failures.append(failure)
            return None
        findings = first.solution.diagnostics
        end = self._follow(first, problem.parameters, findings, is_leader=True)
        if end is not None:
            return end
        # The best curve by least squares may be one that the noise rules out.
        for other in first.alternatives:
            end = self._follow(other, problem.parameters, findings, is_leader=False) or end
        return end

    def _follow(
        self, first: Estimate, parameters: Parameters, findings: SearchDiagnostics, is_leader: bool
    ) -> _End | None:
        try:
            # An alternative that wanders off is not worth following.
            is_needed = is_leader or not self.ends
            last = self.reweighting.approach(first.solution, MOST_ROUNDS if is_needed else FEW_ROUNDS)
        except _Failure as failure:
            self.failures.append(failure)
            return None
        deviance, n = last.deviance, first.solution.totals.n
        misfit = float(deviance.total(last.curve, deviance.noise.misfit, of_each=False))
        floor = last.optimizer.rounding**2
        of_data = misfit if deviance.noise.is_absolute else n * math.log(max(misfit, floor) or 1.0)
        score = of_data + deviance.of_priors(last.curve)
        self.ends.append(_End(first, last, misfit, score, parameters, findings, is_leader))
        return self.ends[-1]

    def _best(self) -> _End:
        """Of ends that tie, the answer of the latest search, which has the plainest form."""
        least = min(end.score for end in self.ends)
        ties = [end for end in self.ends if not end.score > least + _TIE]
        return next((end for end in reversed(ties) if end.is_leader), ties[0])

    def _conclusion(self, best: _End) -> Estimate:
        last, solution = best.last, best.last.solution
        if self.is_searched:
            optimizer = last.optimizer
            start = (
                optimizer.at(self.objective.curve(best.first.solution).coefficients_and_q()[1]) or last.point
            )
            findings = best.findings if best.is_leader else best.findings.for_another_minimum()
            solution = optimizer.solution(*judged(optimizer, start, last.point, findings))
        others, rivals = self._alternatives(best)
        solution.diagnostics = replace(solution.diagnostics, rivals=tuple(rivals))
        estimate = assessed(last.deviance, solution, self.first_rank, self.reweighting.column_errors)
        return replace(estimate, alternatives=tuple(others))

    def _alternatives(self, best: _End) -> tuple[list[Estimate], list[Rival]]:
        """The other ends that are distinct and nearly as good, and those that the data cannot rule out."""
        kept = [best]
        estimates: list[Estimate] = []
        rivals: list[Rival] = []
        deviance, variance = best.last.deviance, best.last.variance
        for end in sorted(self.ends, key=lambda end: end.score):
            point = end.last.point
            distance = min(_distance(known.last, point.q) for known in kept)
            if distance <= DISTINCT or len(estimates) == MOST_ALTERNATIVES:
                continue
            excess = (deviance.at(end.last.curve) - deviance.at(best.last.curve)) / variance
            is_tie, is_poor = abs(excess) <= _TIE, end.misfit > NEARLY_AS_LOW * best.misfit
            # Only a search knows which ties are mere signs or turns, and which forms are worth offering.
            is_offered = any(end.first is own for own in best.first.alternatives)
            if (is_poor and excess >= RIVAL_EXCESS) or (is_tie and not is_offered):
                continue
            if end.last.solution.rank < best.last.solution.rank or may_have_run_off(
                end.last.optimizer, point
            ):
                continue
            kept.append(end)
            solution = replace(
                end.last.solution, diagnostics=SearchDiagnostics(outlines=end.findings.outlines)
            )
            estimates.append(assessed(end.last.deviance, solution, self.first_rank, None))
            first_q = self.objective.curve(end.first.solution).coefficients_and_q()[1]
            was_rival = any(np.array_equal(q, first_q) for q, _ in best.findings.rivals)
            is_new_rival = not is_tie and deviance.noise.has_likelihood and distance > BEYOND_THE_ERRORS
            if excess < RIVAL_EXCESS and (was_rival or is_new_rival):
                rivals.append(Rival(point.q, excess))
        return estimates, rivals


def _shared_q(end: _End) -> Array:
    """One value for each nonlinear parameter."""
    curve = end.last.curve
    return np.array(
        [np.median(own) for own in curve.layout.split(end.last.point.q, curve.design.nonlinear_keys)]
    )


def _distance(known: Round, q: Array) -> float:
    """In standard errors."""
    return float(lengths(known.point.moves_by_q(q - known.point.q))) / math.sqrt(known.variance)
