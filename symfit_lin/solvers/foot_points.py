"""The signed distance of points from a curve or surface ``F = 0``, in units of each coordinate's sigma."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symfit_lin.linalg.arrays import Array

_MOST_STEPS, _ROUGH_STEPS = 150, 6
_FULL_STEPS, _DAMPING = 20, 3
_ARRIVED = 1e-13  # of the coordinates and the distance
_PROBE = 1e-9  # the relative length of a test step off the surface
_MISS = 0.5  # the relative error of F's slope there, beyond which F or its gradient is only rounding
_LEAST_STIFFNESS = 0.2  # near a centre of curvature, Newton's step along the surface would have no bound


@dataclass(frozen=True, eq=False)
class SurfaceDistance:
    """From the ``size`` coordinates, their sigmas and other arguments: the distance, and the nearest point.

    ``program`` gives F, its gradient and its Hessian, from the coordinates and the other arguments.
    """

    program: Callable[..., list[Any]]
    size: int
    is_rough: bool = False

    @property
    def rough(self) -> "SurfaceDistance":
        return replace(self, is_rough=True)

    @np.errstate(all="ignore")
    def __call__(self, *arguments: Array) -> Array:
        size, shape = self.size, np.broadcast_shapes(*map(np.shape, arguments))
        x, sigma = np.array([np.broadcast_to(own, shape) for own in arguments[: 2 * size]]).reshape(
            2, size, *shape
        )
        shift, others = np.zeros(x.shape), arguments[2 * size :]
        for turn in range(_ROUGH_STEPS if self.is_rough else _MOST_STEPS):
            values = np.array(
                [np.broadcast_to(own, shape) for own in self.program(*(x + sigma * shift), *others)]
            )
            gradient, hessian = values[1 : 1 + size] * sigma, values[1 + size :].reshape(size, size, *shape)
            length = np.sqrt(np.sum(gradient**2, axis=0))
            normal = gradient / length
            along = np.sum(shift * normal, axis=0)
            distance = values[0] / length - along
            # The shift should have no part along the surface. How fast that part shrinks depends on the bend.
            aside = shift - along * normal
            bend = np.einsum("i...,ij...,j...", aside * sigma, hessian, aside * sigma) / np.sum(
                aside**2, axis=0
            )
            stiffness = np.maximum(1 + np.nan_to_num(distance * bend / length), _LEAST_STIFFNESS)
            # Far from a sharp bend, full steps swing from one side of it to the other.
            stiffness = stiffness * (1 if turn < _FULL_STEPS else _DAMPING)
            step = -values[0] / length * normal - aside / stiffness
            shift = shift + step
            is_moving = np.abs(sigma * step).sum(0) > _ARRIVED * (np.abs(x) + np.abs(sigma * shift)).sum(0)
            if not is_moving.any():
                break
        if self.is_rough:
            distance = np.where(is_moving, np.copysign(np.sqrt(np.sum(shift**2, axis=0)), distance), distance)
        else:
            is_lost = is_moving & (np.abs(step).sum(0) > np.sqrt(_ARRIVED) * np.abs(shift).sum(0))
            distance = np.where(is_lost, np.nan, distance)
        feet = x + sigma * shift
        # At absurd parameters F or its gradient is all rounding or overflow, and any point seems to lie on
        # it.
        probe = _PROBE * np.abs(feet / sigma).sum(0, where=sigma > 0) + _PROBE * np.abs(distance)
        rise = (
            self.program(*(feet + sigma * normal * probe), *others)[0]
            - values[0]
            - length * (step * normal).sum(0)
        )
        is_true = (
            (np.abs(rise / (length * probe) - 1) < _MISS) | (probe == 0) | (is_moving & np.isfinite(length))
        )
        return np.array([np.where(is_true, distance, np.nan), *feet])
