"""Takes many curves to their nearest minima, by numpy or a kernel, through the stages of their noise."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from symfit_lin.kernels import can_compile
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.noise.noise import Noise
from symfit_lin.objective.stack_deviance import StackDeviance
from symfit_lin.optimize.stack_step import FIRST_DAMPING, Descent, Iterate, Limits, Outline, step

if TYPE_CHECKING:
    from symfit_lin.optimize.stack_kernel import CompiledSteps

MOST_STEPS = 48
_MOST_LEAST_SQUARES_STEPS = 24  # the few curves that need more are finished by the QR back end
_STEPS_A_CALL = 8  # of a kernel, in which eight curves wait for the slowest of them
_WORTH_DROPPING = 0.95  # the share still going; with more, copying their data would cost more than it saves
# Falls of the deviance that are not worth a step, in its variances.
_SETTLED, _ROUGHLY_SETTLED = 1e-11, 1e-3


class Ends(NamedTuple):
    """Where many descents ended. ``entries`` has a column for each, and the rows of an `Iterate`.

    ``is_last_resort`` is that of the noise with which a curve ended.
    """

    outline: Outline
    entries: Array
    is_settled: Array
    is_last_resort: Array

    @property
    def best(self) -> Iterate:
        return Iterate.of(self.outline, list(self.entries))

    @property
    def deviance(self) -> Array:
        return np.asarray(self.best.deviance)

    @property
    def theta(self) -> Array:
        return np.array(self.best.theta)

    @property
    def q(self) -> Array:
        """With a row for each curve."""
        return self.theta[self.outline.column_count :].T

    def take(self, index: Array) -> "Ends":
        return Ends(self.outline, self.entries[:, index], self.is_settled[index], self.is_last_resort[index])

    def put(self, index: Array, other: "Ends") -> None:
        self.entries[:, index], self.is_settled[index], self.is_last_resort[index] = other[1:]


class StackOptimizer:
    """The descents of one stack. ``compiles`` says that the job is large enough to pay for a kernel."""

    def __init__(self, deviance: StackDeviance, compiles: bool) -> None:
        tests = (stage.is_needed for stage in deviance.noise.stages() if stage.is_needed is not None)
        self.deviance = replace(deviance, tests=tuple(dict.fromkeys([*deviance.noise.tests(), *tests])))
        self.compiles = compiles and can_compile()
        self.outline = Outline(
            deviance.design.column_count,
            deviance.derivative_pairs,
            tuple(bool(np.isfinite(own).any()) for own in deviance.bounds.T),
            deviance.is_least_squares,
            len(self.deviance.tests),
        )

    def minimise(self, members: Array, theta: Array, damping: Array | float = FIRST_DAMPING) -> Ends:
        """``theta`` has a column for each of the ``members``. With no ``damping``, it may be the minimum."""
        stages = self.deviance.noise.stages()
        if len(stages) == 1:
            steps = _MOST_LEAST_SQUARES_STEPS if self.outline.is_least_squares else MOST_STEPS
            return self.descend(members, theta, steps, damping=damping)
        ends = self.descend(members, theta, steps=1)
        for stage in stages:
            chosen = np.arange(len(members))
            if stage.is_needed is not None:
                chosen = np.flatnonzero(ends.best.counts[self.deviance.tests.index(stage.is_needed)])
            if len(chosen):
                tolerance = _ROUGHLY_SETTLED if stage.is_rough else _SETTLED
                own = self.descend(members[chosen], ends.theta[:, chosen], MOST_STEPS, tolerance, stage.noise)
                own.is_last_resort[:] = stage.noise.is_last_resort
                ends.put(chosen, own)
        if self.deviance.noise.is_impossible in self.deviance.tests:
            is_impossible = ends.best.counts[self.deviance.tests.index(self.deviance.noise.is_impossible)] > 0
            ends.best.deviance[is_impossible], ends.is_settled[is_impossible] = np.inf, False
        return ends

    def descend(
        self,
        members: Array,
        theta: Array,
        steps: int = MOST_STEPS,
        tolerance: float = _SETTLED,
        noise: Noise | None = None,
        damping: Array | float = FIRST_DAMPING,
    ) -> Ends:
        """With one noise. The first of the ``steps`` only looks at ``theta``."""
        deviance, outline = (
            self.deviance if noise is None else replace(self.deviance, noise=noise),
            self.outline,
        )
        lower, upper = deviance.bounds
        limits = Limits(lower.tolist(), upper.tolist(), tolerance)
        first = Descent.first(
            outline, list(theta.clip(lower[:, None], upper[:, None])), deviance.sizes[members], damping
        )
        state = np.array(np.broadcast_arrays(*first.entries()))
        compiled, going, ends = self._compiled(deviance, limits), np.arange(len(members)), state
        while steps > 0 and len(going):
            if compiled is None:
                before = Descent.of(outline, list(state))
                sums = deviance.sums(members[going], np.array(before.trial))
                state = np.array(step(outline, limits, before, sums).entries())
                steps -= 1
            else:
                state = compiled(state, members[going], min(steps, _STEPS_A_CALL))
                steps -= _STEPS_A_CALL
            is_going = Descent.of(outline, list(state)).is_done == 0
            if len(going) == len(members):
                ends = state
            else:
                ends[:, going] = state
            if is_going.mean() < _WORTH_DROPPING:
                state, going = state[:, is_going], going[is_going]
        last = Descent.of(outline, list(ends))
        is_settled = (last.is_done != 0) & np.isfinite(last.best.deviance)
        return Ends(outline, ends[-len(last.best.entries()) :], is_settled, np.zeros(len(members), bool))

    def _compiled(self, deviance: StackDeviance, limits: Limits) -> "CompiledSteps | None":
        if not self.compiles:
            return None
        from symfit_lin.optimize.stack_kernel import CompiledSteps

        return CompiledSteps.of(deviance, self.outline, limits)
