"""A first fit of many terms, placed one by one where the others leave most misfit.

For twenty peaks, candidates for all at once are hopeless, and steps in sixty parameters are slow. One peak
against the residuals of the others is a small problem. The first may well spread over several, and is of no
use once those have their own. So the weakest term is then placed anew, for as long as that helps.
"""

from dataclasses import replace

import numpy as np

from symfit_lin.data.interleaving import sums_by_row
from symfit_lin.linalg.arrays import Array
from symfit_lin.optimize.levenberg_marquardt import descend
from symfit_lin.search.multistart import SAME_MINIMUM, Multistart, ParameterSet

_FEWEST_TERMS = 8  # fewer are searched thoroughly in little time
_CANDIDATES, _STARTS, _STEPS = 300, 3, 8


def place_terms(search: Multistart) -> bool:
    """Whether that has led to a minimum which leaves only noise, and in which each term matters."""
    batch = search.batch
    terms = list(dict.fromkeys(own for own in batch.design.dependencies if own))
    if len(terms) < _FEWEST_TERMS or search.drawn != search.everything or search.landscape.roles.waves:
        return False
    q, placed = search.given, frozenset[int]()
    for term in terms:
        if term - placed:
            q, placed = _placed(search, q, placed, term - placed), placed | term
    search.follow(q[None])

    # The parameters that each term has to itself.
    own_parameters = [term.difference(*(other for other in terms if other != term)) for term in terms]
    for _ in terms:
        if not search.pool or (search.is_white() and search.is_significant()):
            break
        best, rss = search.pool[0].q, search.pool[0].rss
        without = {
            own: batch.project(best[None], search.everything - own, ()).rss[0]
            for own in own_parameters
            if own
        }
        if not without:
            break
        weakest = min(without, key=without.__getitem__)
        search.follow(_placed(search, best, search.everything - weakest, weakest)[None])
        if not search.pool[0].rss < rss * (1 - SAME_MINIMUM):
            break
    return bool(search.pool and search.pool[0].converged) and search.is_white() and search.is_significant()


def _placed(search: Multistart, q: Array, others: ParameterSet, new: ParameterSet) -> Array:
    """With the ``new`` parameters fitted to what the terms of the ``others`` leave."""
    batch = search.batch
    residual = batch.project(q[None], others, ()).residual[0]
    terms = frozenset(
        k for k, own in enumerate(batch.design.dependencies) if own & new and own <= others | new
    )
    constant = frozenset(k for k, own in enumerate(batch.design.dependencies[:-1]) if not own)
    alone = replace(batch, y=residual, only_terms=terms | constant)
    misfit = sums_by_row((residual - np.median(residual)) ** 2, batch.values_per_row)
    drawn = search.candidates.draw(q, new, _CANDIDATES, misfit)
    ends = descend(
        alone, drawn[np.argsort(alone.score(drawn, new), kind="stable")[:_STARTS]], sorted(new), _STEPS
    )
    return np.asarray(ends.q[ends.rss.argmin()])
