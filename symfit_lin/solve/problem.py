"""What the solver is asked, and what it answers. Parameters are known by position alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.analysis.mapping import Mapped, Wish
from symfit_lin.analysis.plan import Plan
from symfit_lin.analysis.specification import Entry
from symfit_lin.data.rows import Totals
from symfit_lin.errors import DataError
from symfit_lin.linalg.doubledouble import DD
from symfit_lin.solve.layout import Layout
from symfit_lin.solve.reducer import Matrix
from symfit_lin.solve.triangular import Limits


class NotFinite(Exception):
    """The model is not finite on the data, whatever the parameters."""


class NotConverged(Exception):
    """The RSS was still falling when the trials ran out."""

    def __init__(self, last: "Estimate") -> None:
        self.last = last


@dataclass(frozen=True)
class Findings:
    """What the user must be told of a search. Positions and vectors refer to the nonlinear parameters.

    ``rivals`` are other minima about as good, each with its excess in units of the residual variance.
    ``passed_over`` is a minimum that lost to the answer although it has the better RSS or is nearer the
    start, with its RSS over that of the answer. ``runaways`` maps a parameter to its limit.
    """

    rivals: tuple[tuple[NDArray[Any], float], ...] = ()
    passed_over: tuple[NDArray[Any], float] | None = None
    runaways: Mapping[int, float] = field(default_factory=dict)
    plateaus: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    at_nyquist: frozenset[int] = frozenset()
    stalled: bool = False


@dataclass(slots=True)
class Solution:
    """``theta`` holds the coefficients and then the nonlinear parameters, flat. ``factor`` and ``null`` are
    as in ``Answer``. The ``low`` parts, if any, extend ``theta`` and ``factor`` to double-double. ``held``
    maps a flat parameter's position to the bound that it sits on."""

    layout: Layout
    totals: Totals
    constants: tuple[Any, ...]
    theta: NDArray[Any]
    rss: float
    factor: Matrix
    null: Matrix
    scale: NDArray[Any]
    condition: float
    held: Mapping[int, float]
    findings: Findings = Findings()
    theta_low: NDArray[Any] | None = None
    factor_low: Matrix | None = None


@dataclass(slots=True)
class Estimate:
    """A solution in the user's parameters, flat: ``factor @ factor.T`` is their unscaled covariance."""

    solution: Solution
    values: NDArray[Any]
    factor: Matrix
    mapped: Mapped


@dataclass(frozen=True)
class Problem:
    """``keys`` and ``wishes`` have an entry for each parameter. ``exceptions`` replace the wish for single
    groups, and ``equalities`` are constraints ``Σ weight * entry = value`` that name single groups."""

    plan: Plan
    fixed: tuple[float, ...]
    keys: tuple[int | None, ...]
    wishes: tuple[Wish, ...]
    exceptions: Mapping[Entry, Wish]
    equalities: tuple[tuple[Mapping[Entry, float], float], ...]
    is_bounded: bool

    def centres(self, constants: Sequence[Any]) -> Sequence[Any]:
        return constants[len(self.fixed) : len(constants) - len(self.plan.anchored)]

    def flat_wishes(self, layout: Layout) -> Wish:
        """The starts, lower bounds and upper bounds of all flat parameters."""
        flat = layout.join(self.wishes, self.keys, 3)
        for entry, wish in self.exceptions.items():
            flat[self.position(entry, layout)] = wish
        return Wish(*flat.T)

    def position(self, entry: Entry, layout: Layout) -> int:
        parameter, label = entry
        start, key = sum(layout.sizes(self.keys[:parameter])), self.keys[parameter]
        if key is None:
            return start
        labels = [str(level) for level in layout.levels[key]]
        if label not in labels:
            raise DataError(
                f"No row that is fitted belongs to the group {label!r}. The groups are "
                f"{', '.join(labels[:40])}."
            )
        return start + labels.index(label)

    def searched(self, layout: Layout) -> NDArray[Any]:
        """The flat parameters' positions of the flat nonlinear ones."""
        places = layout.split(np.arange(sum(layout.sizes(self.keys))), self.keys)
        own = [places[i] for i in self.plan.searched]
        return layout.join(own, self.plan.kernel.nonlinear_keys).astype(int)

    def _map(self, theta: list[Any], layout: Layout, constants: Sequence[Any]) -> Mapped:
        wishes: Sequence[Wish] = self.wishes
        if self.exceptions:
            fields = (layout.split(flat, self.keys) for flat in self.flat_wishes(layout))
            wishes = [Wish(*wish) for wish in zip(*fields, strict=True)]
        return self.plan.map.apply(theta, self.centres(constants), constants, wishes)

    def _split(self, high: NDArray[Any], low: NDArray[Any] | None, layout: Layout) -> list[Any]:
        keys = self.plan.kernel.keys
        if low is None:
            return layout.split(high, keys)
        return [DD(*parts) for parts in zip(layout.split(high, keys), layout.split(low, keys), strict=True)]

    def carry(
        self, mapped: Mapped, rows: list[Any], layout: Layout, constants: Sequence[Any], width: int
    ) -> Matrix:
        return layout.join(self.plan.map.carry(mapped, rows, self.centres(constants)), self.keys, width)

    def estimate(self, solution: Solution, factor: Matrix | None = None) -> Estimate:
        """``factor`` is that of the estimate, if it is known already."""
        layout, constants = solution.layout, solution.constants
        low = solution.theta_low
        if low is None and self.plan.map.cancels:
            low = np.zeros_like(solution.theta)
        mapped = self._map(self._split(solution.theta, low, layout), layout, constants)
        values = layout.join(mapped.values, self.keys)
        for position, bound in solution.held.items():
            values[position] = bound
        if factor is None:
            rows = self._split(solution.factor, solution.factor_low, layout)
            factor = self.carry(mapped, rows, layout, constants, solution.factor.shape[1])
        return Estimate(solution, values, factor, mapped)

    def jacobian(self, mapped: Mapped, layout: Layout, constants: Sequence[Any]) -> Matrix:
        """The derivatives of the flat parameters by ``theta``."""
        size = sum(layout.sizes(self.plan.kernel.keys))
        return self.carry(mapped, self._split(np.eye(size), None, layout), layout, constants, size)

    def limits(self, layout: Layout, constants: Sequence[Any]) -> tuple[Limits | None, NDArray[Any]]:
        """The bounds and equalities on linear parameters as limits on the coefficients.

        The second value gives the flat parameter that each of the first limits bounds.
        """
        if not self.is_bounded:
            return None, _NONE
        _, lower, upper = self.flat_wishes(layout)
        linear = layout.join([i in self.plan.linear for i in range(len(self.keys))], self.keys) > 0
        bounded = np.flatnonzero(linear & (np.isfinite(lower) | np.isfinite(upper)))
        if not len(bounded) and not self.equalities:
            return None, _NONE
        sizes = layout.sizes(self.plan.kernel.keys)
        mapped = self._map(self._split(np.zeros(sum(sizes)), None, layout), layout, constants)
        at_zero = np.where(linear, layout.join(mapped.values, self.keys), 0.0)
        slopes = self.jacobian(mapped, layout, constants)[:, : sum(sizes[: self.plan.kernel.size])]
        choice = np.zeros((len(bounded) + len(self.equalities), len(lower)))
        choice[np.arange(len(bounded)), bounded] = 1.0
        for row, (weights, _) in zip(choice[len(bounded) :], self.equalities, strict=True):
            for entry, weight in weights.items():
                row[self.position(entry, layout)] += weight
        totals, shift = [value for _, value in self.equalities], choice @ at_zero
        matrix = choice[:, linear] @ slopes[linear]
        least, most = np.r_[lower[bounded], totals] - shift, np.r_[upper[bounded], totals] - shift
        return Limits(matrix, least, most), bounded

    def held(self, layout: Layout, limits: Limits | None, bounded: NDArray[Any], at: Any) -> dict[int, float]:
        """The bounds on linear parameters that a solution sits on, by flat parameter."""
        if limits is None:
            return {}
        _, lower, upper = self.flat_wishes(layout)
        tight = [(i, int(p)) for i, p in enumerate(bounded) if not np.isnan(at[i])]
        return {p: float(lower[p] if at[i] == limits.lower[i] else upper[p]) for i, p in tight}


_NONE = np.zeros(0, int)
