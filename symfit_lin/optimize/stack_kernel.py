"""The steps of `stack_step` as machine code: eight curves at a time, with their sums in one pass."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from symfit_lin.kernels import NotCompilableError
from symfit_lin.kernels.kernel import CompiledKernel, Index, Kernel, Memory
from symfit_lin.kernels.lanes import WIDTH
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.small_systems import Vector, triangle
from symfit_lin.objective.designs.design import Design, combined, finite_or_zero
from symfit_lin.objective.noise.noise import Noise
from symfit_lin.objective.noise.residuals import Residuals
from symfit_lin.objective.stack_deviance import ProductSums, StackDeviance, Test
from symfit_lin.optimize.stack_step import Descent, Limits, Outline, step

_MOST_VECTORS = 20  # the code grows with the cube of their number, and so does the time to compile it


class _Signature(NamedTuple):
    """All that the code of a kernel depends on. The ``noise`` is without its settings.

    ``inputs`` has the dimensions of y, the weights and each variable, and ``constants`` those of each
    constant: 0 for a number, 1 for an array that all curves share, and 2 for one with a row for each.
    """

    design: Design
    noise: Noise
    tests: tuple[Test, ...]
    outline: Outline
    inputs: tuple[int, ...]
    constants: tuple[int, ...]


class CompiledSteps:
    """Takes several steps for some of the curves of one deviance."""

    def __init__(self, kernel: CompiledKernel, deviance: StackDeviance, limits: Limits) -> None:
        self._kernel, self._length = kernel, deviance.data.y.shape[1]
        numbers = [limits.tolerance, *limits.lower, *limits.upper, *deviance.noise.setting_values.values()]
        arrays = [np.array(numbers, float), *_inputs(deviance), *deviance.constants]
        self._arrays = [np.ascontiguousarray(own, float) for own in arrays]
        self._scratch = np.empty((len(_inputs(deviance)), self._length, WIDTH))

    @staticmethod
    def of(deviance: StackDeviance, outline: Outline, limits: Limits) -> "CompiledSteps | None":
        """None if the model, the noise or the data need numpy."""
        data, design = deviance.data, deviance.design
        is_plain = data.values_per_row == 1 and not data.noise_columns and not len(deviance.priors.positions)
        is_plain &= deviance.noise.is_elementwise
        if (
            not is_plain
            or not design.is_compilable
            or design.column_count + len(outline.derivative_pairs) >= _MOST_VECTORS
        ):
            return None
        noise = type(deviance.noise)(deviance.noise.options._replace(variables=()))
        dimensions = (tuple(map(np.ndim, own)) for own in (_inputs(deviance), deviance.constants))
        kernel = _compiled(_Signature(design, noise, deviance.tests, outline, *dimensions))
        return None if kernel is None else CompiledSteps(kernel, deviance, limits)

    def __call__(self, state: Array, members: Array, steps: int) -> Array:
        """``state`` has a column for each of the ``members``."""
        count = len(members)
        filled = np.minimum(np.arange(count + -count % WIDTH), count - 1)
        state = state.take(filled, 1) if count % WIDTH else np.ascontiguousarray(state)
        arrays = [state, members[filled].astype(np.int64), self._scratch, *self._arrays]
        self._kernel(arrays, [len(filled) // WIDTH, self._length, steps])
        return state[:, :count]


def _inputs(deviance: StackDeviance) -> list[Any]:
    return [deviance.data.y, deviance.data.sqrt_weights, *deviance.data.x]


@lru_cache(maxsize=64)
def _compiled(signature: _Signature) -> CompiledKernel | None:
    try:
        return _Writer(signature).write()
    except NotCompilableError:
        return None


class _Writer:
    """Writes the kernel for one signature. Its arguments are those that `CompiledSteps` passes."""

    def __init__(self, signature: _Signature) -> None:
        self.signature, self.outline = signature, signature.outline
        self.kernel = Kernel(4 + len(signature.inputs) + len(signature.constants), 3)
        self.state, self.members, self.scratch, numbers, *rest = self.kernel.arrays
        self.inputs, self.constants = rest[: len(signature.inputs)], rest[len(signature.inputs) :]
        self.groups, self.length, self.steps = self.kernel.counts
        size, names = self.outline.size, list(signature.noise.setting_values)
        tolerance, *values = map(numbers.repeated, range(1 + 2 * size + len(names)))
        self.limits = Limits(values[:size], values[size : 2 * size], tolerance)
        self.noise = signature.noise.with_numbers(dict(zip(names, values[2 * size :], strict=True)))

    def write(self) -> CompiledKernel:
        self.kernel.repeat(self.groups, self._group)
        return self.kernel.compile()

    def _group(self, group: Index, _: Vector) -> Vector:
        curves = [self.members.index(group * WIDTH + lane) for lane in range(WIDTH)]
        self.kernel.repeat(self.length, lambda i, _: self._copy(curves, i))
        constants = [
            own.gathered(curves) if dimensions else own.repeated(0)
            for own, dimensions in zip(self.constants, self.signature.constants, strict=True)
        ]

        def one_step(_: Index, entries: Vector) -> Vector:
            state = Descent.of(self.outline, entries)
            return step(self.outline, self.limits, state, self._sums(state.trial, constants)).entries()

        entries = Descent.first(self.outline, [0.0] * self.outline.size, 1.0).entries()
        places = [(self.groups * row + group) * WIDTH for row in range(len(entries))]
        ends = self.kernel.repeat(
            self.steps,
            one_step,
            list(map(self.state.lanes, places)),
            lambda own: ~Descent.of(self.outline, own).is_done,
        )
        for place, lanes in zip(places, ends, strict=True):
            self.state.store(place, lanes)
        return []

    def _copy(self, curves: Sequence[Index], i: Index) -> Vector:
        """The curves' own values go side by side, so that each step can load them in one instruction."""
        for n, own in enumerate(self.inputs):
            if self.signature.inputs[n] == 2:
                self.scratch.store(
                    (self.length * n + i) * WIDTH, own.gathered([curve * self.length + i for curve in curves])
                )
        return []

    def _input(self, n: int, memory: Memory, i: Index) -> Any:
        dimensions = self.signature.inputs[n]
        if dimensions == 2:
            return self.scratch.lanes((self.length * n + i) * WIDTH)
        return memory.repeated(i) if dimensions else 1.0

    def _sums(self, theta: Vector, constants: Vector) -> ProductSums:
        size = self.outline.column_count + len(self.outline.derivative_pairs) + 1
        count = size * (size + 1) // 2

        def add_value(i: Index, carried: Vector) -> Vector:
            *sums, last_residual = carried
            vectors, deviance, counts = self._at_value(i, theta, constants)
            products = [first * second for n, first in enumerate(vectors) for second in vectors[: n + 1]]
            terms = [*products, deviance, vectors[-1] * last_residual, *counts]
            return [*(own + term for own, term in zip(sums, terms, strict=True)), vectors[-1]]

        *sums, _ = self.kernel.repeat(self.length, add_value, [0.0] * (count + 3 + self.outline.test_count))
        deviance = sums[count] if self.noise.is_reweighted else sums[count - 1]
        return ProductSums(triangle(sums[:count], size), deviance, sums[count + 1], sums[count + 2 :])

    def _at_value(self, i: Index, theta: Vector, constants: Vector) -> tuple[Vector, Any, Vector]:
        """The weighted columns, derivatives and residual of one value, its deviance, and its tests."""
        y, sqrt_weights, *x = (self._input(n, own, i) for n, own in enumerate(self.inputs))
        count, like = self.outline.column_count, self.kernel.zero.like
        values: Vector = list(
            map(like, self.signature.design.terms_and_derivatives(x, theta[count:], constants))
        )
        residuals = Residuals(y, combined(values[: count + 1], theta[:count]), sqrt_weights, x)
        working = self.noise.for_next_step(residuals)
        plain = [*values[:count], *map(finite_or_zero, values[count + 1 :]), working.residuals]
        vectors = [self.noise.weigh(own, working) for own in plain]
        if not self.noise.is_reweighted:
            return vectors, 0.0, []
        others = [self.noise.deviances(residuals), *(test(residuals) for test in self.signature.tests)]
        if self.signature.inputs[1]:  # a curve may be padded
            vectors, others = (
                [np.where(sqrt_weights > 0, own, 0.0) for own in each] for each in (vectors, others)
            )
        return vectors, others[0], others[1:]
