"""One start for many curves misses some of them. It is given up for those, by the rule for one curve."""

import numpy as np

from symfit_lin.objective.solution import NEARLY_AS_LOW, CurveDoubts
from symfit_lin.optimize.stack_descent import Ends
from symfit_lin.search.curve_verdicts import LOOSE, usual_q
from symfit_lin.search.many_curves import StackSearch
from symfit_lin.search.runaways import SAME_START
from symfit_lin.search.seeds import Seeds
from symfit_lin.search.starts import CLEARLY_BETTER, is_a_feature


def leave_poor_starts(search: StackSearch, ends: Ends, free_seeds: Seeds, doubts: CurveDoubts) -> None:
    """Move each curve to its best minimum, if that near the start is clearly worse and no feature.

    The ``doubts`` get the minimum that was passed over.
    """
    deviance = search.deviance
    evidence = search.evidence(np.arange(len(deviance)), ends)
    if not len(doubted := np.flatnonzero(~evidence.is_sure)):
        return
    near, wide = ends.take(doubted), StackSearch(deviance.members(doubted), search.optimizer.compiles)
    best = wide.run(free_seeds)
    ratio = near.deviance / best.deviance
    is_clearly_worse = deviance.sizes[doubted] * np.log(ratio) >= CLEARLY_BETTER

    errors, start = search.errors_of_q(doubted, near).T, deviance.parameters.nonlinear.start
    is_determined = np.all((errors > 0) & (errors < LOOSE * np.abs(near.q)), axis=1)
    is_proper = near.is_settled & is_determined & ~evidence.have_merged[doubted]
    is_pointed_at = ~np.any(np.abs(near.q - start) > SAME_START * np.abs(near.q), axis=1)
    is_meant = is_a_feature(wide.least_squares.deviance.batch(), near.q, best.q)
    is_meant |= is_pointed_at & (ratio <= NEARLY_AS_LOW)
    is_left = np.where(is_proper, is_clearly_worse & ~is_meant, ratio > 1)

    ends.put(doubted[is_left], best.take(is_left))
    for members, loser in wide.runners_up:
        search.runners_up.append((doubted[members[is_left[members]]], loser.take(is_left[members])))
    is_told = is_proper & is_clearly_worse
    doubts.passed_over_q[:, doubted[is_told]] = np.where(is_left, near.q.T, usual_q(wide, best).T)[:, is_told]
    doubts.passed_over_ratio[doubted[is_told]] = np.where(is_left, ratio, 1 / ratio)[is_told]
