"""The messages of many curves. Those of curves that were solved together are worded when they are read."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from symfit_lin.analysis.specification import Specification
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.noise.noise import Noise
from symfit_lin.objective.solution import CurveDoubts, PassedOver, Rival
from symfit_lin.output import fit_warnings, search_warnings


class CurveMessages(Mapping[Hashable, tuple[str, ...]]):
    """By the name of each curve that has any.

    ``worded`` holds finished messages by flat position. Other curves get theirs from ``doubts`` when asked.
    """

    def __init__(
        self,
        worded: Mapping[int, tuple[str, ...]],
        doubts: Sequence[tuple[Array, CurveDoubts]],
        specification: Specification,
        noise: Noise,
        name_of: Callable[[int], Hashable],
    ) -> None:
        self._worded, self._doubts, self._noise, self._name_of = worded, doubts, noise, name_of
        self._names = specification.analysis.names
        self._searched = [self._names[i] for i in specification.analysis.plan.searched]
        doubted = np.concatenate([np.zeros(0, int), *(curves for curves, _ in doubts)])
        with_words = [curve for curve, texts in worded.items() if texts]
        self.positions = np.union1d(np.setdiff1d(doubted, list(worded)), with_words).astype(int)

    @cached_property
    def _by_name(self) -> dict[Hashable, int]:
        return {self._name_of(curve): curve for curve in self.positions.tolist()}

    def __len__(self) -> int:
        return len(self.positions)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._by_name)

    def __contains__(self, name: object) -> bool:
        return name in self._by_name

    def __getitem__(self, name: Hashable) -> tuple[str, ...]:
        return self.at(self._by_name[name])

    def at(self, curve: int) -> tuple[str, ...]:
        if curve in self._worded:
            return self._worded[curve]
        for curves, doubts in self._doubts:
            if (place := int(np.searchsorted(curves, curve))) < len(curves) and curves[place] == curve:
                return tuple(self._words(doubts.take(place)))
        return ()

    def _words(self, doubts: CurveDoubts) -> Iterator[str]:
        names = self._names
        if np.isfinite(doubts.rival_excess):
            yield search_warnings.rivals(self._searched, [Rival(doubts.rival_q, float(doubts.rival_excess))])
        if np.isfinite(doubts.passed_over_ratio):
            other = PassedOver(doubts.passed_over_q, float(doubts.passed_over_ratio))
            yield search_warnings.passed_over(self._searched, other)
        if limits := {i: float(limit) for i, limit in enumerate(doubts.limits) if not np.isnan(limit)}:
            yield search_warnings.runaways(names, limits)
        if doubts.is_stalled:
            yield search_warnings.STALLED
        if doubts.is_undetermined.any():
            yield fit_warnings.not_determined([names[i] for i in np.flatnonzero(doubts.is_undetermined)])
        if doubts.is_at_bound.any():
            yield fit_warnings.at_bound([names[i] for i in np.flatnonzero(doubts.is_at_bound)])
        if doubts.rows_at_the_edge:
            yield self._noise.edge_warning(int(doubts.rows_at_the_edge))
