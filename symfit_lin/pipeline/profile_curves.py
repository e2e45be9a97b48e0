"""The profile of one parameter as a curve, and the joint confidence region of two as an outline."""

import math
from typing import NamedTuple

import numpy as np

from symfit_lin.errors import FitError
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array
from symfit_lin.pipeline.profile_intervals import Profile, refuse_no_likelihood
from symfit_lin.wording import choices

_POINTS_A_SIDE = 12
_CUTS = 25  # through a region
_MOST_REFINEMENTS, _STEEP, _UNSEEN = 15, 2.0, 0.003  # the last two are heights, of which the edge has 1
_MOST_STRIDES, _GROWTH = 7, 1.6  # an edge is looked for up to 17 times as far as expected


class ParameterRange(NamedTuple):
    """A parameter's value, standard error and bounds."""

    name: str
    best: float
    error: float
    lower: float
    upper: float


def range_of(record: Record, name: str) -> ParameterRange:
    refuse_no_likelihood(record)
    record.data("A profile")
    if name not in record.names:
        raise FitError(f"{name} is no free parameter of this fit. Choose among {choices(record.names)}.")
    i = record.names.index(name)
    if not 0 < record.errors[i] < math.inf:
        raise FitError(
            f"The standard error of {name} is {record.errors[i]:g}, so its profile has no scale to be drawn "
            "on."
        )
    return ParameterRange(
        name, float(record.values[i]), float(record.errors[i]), *record.bounds()[:, i].tolist()
    )


def _unit_rise(record: Record, name: str) -> float:
    """Of the deviance, at one standard error along a parabola."""
    ratio = np.broadcast_to(record.uncertainty.sandwich_ratios(), len(record.names))[record.names.index(name)]
    return float(record.statistics.scatter.variance * ratio**2)


def profile_curve(record: Record, own: ParameterRange, highest: float) -> tuple[Array, Array]:
    """Values of the parameter, and the rise at each, up to about the ``highest``."""
    profile, rises = Profile(record, own.name, _unit_rise(record, own.name)), {own.best: 0.0}
    for sign in (-1, 1):
        end = _edge(profile, own, 0.0, highest, sign * own.error * math.sqrt(highest))
        rises |= {
            value: profile(value) for value in np.linspace(own.best, end, _POINTS_A_SIDE + 1)[1:].tolist()
        }
    values = sorted(rises)
    return np.array(values), np.array([rises[value] for value in values])


def region_outline(record: Record, first: ParameterRange, second: ParameterRange, rise: float) -> Array:
    """A row for each parameter. The region is cut at some values of the first, so it may be bent."""
    if record.uncertainty.sandwich is not None:
        raise FitError(
            "Sandwich errors give no joint profile. Draw each parameter alone, or fit without cov_type."
        )
    unit = _unit_rise(record, first.name)
    profile = Profile(record, first.name, unit)
    pair = record.uncertainty.take([record.names.index(own.name) for own in (first, second)])
    conditional_error = second.error * math.sqrt(max(1 - pair.correlation()[0, 1] ** 2, 0.0))
    low, high = (_edge(profile, first, 0.0, rise, sign * first.error * math.sqrt(rise)) for sign in (-1, 1))
    # The cuts crowd at both ends, where the outline turns.
    values = (low + high - (high - low) * np.cos(np.linspace(0, np.pi, _CUTS))) / 2
    cuts = []
    for value in sorted(values.clip(low, high).tolist(), key=lambda value: abs(value - first.best)):
        if not math.isfinite(floor := profile(value)):
            continue
        near = profile.visited[value]
        across, start = (
            Profile(record, second.name, unit, first.name, near),
            second._replace(best=near.values[second.name]),
        )
        reach = conditional_error * math.sqrt(max(rise - floor, 0.0))
        cuts.append((value, *(_edge(across, start, floor, rise, sign * reach) for sign in (-1, 1))))
    x, below, above = np.transpose(sorted(cuts))
    return np.array([[*x, *x[::-1], x[0]], [*below, *above[::-1], below[0]]])


def _edge(profile: Profile, own: ParameterRange, floor: float, rise: float, step: float) -> float:
    """Where the profile has risen from its ``floor`` to ``rise``, as well as a picture needs it.

    ``step`` is the signed distance at which a parabola would put that.
    """
    if rise <= floor or not step:
        return own.best

    def height(value: float) -> float:
        """It is nearly linear in the parameter, and 1 at the edge."""
        return math.sqrt(max(profile(value) - floor, 0.0) / (rise - floor))

    inner = own.best, 0.0
    for stride in range(_MOST_STRIDES):
        value = min(max(own.best + step * _GROWTH**stride, own.lower), own.upper)
        outer = value, height(value)
        if outer[1] >= 1:
            break
        if value in (own.lower, own.upper):
            return value
        inner = outer
    else:
        return value
    for _ in range(_MOST_REFINEMENTS):
        share = (1 - inner[1]) / (outer[1] - inner[1])
        # Beside a steep wall, or the edge of the domain, interpolation would hardly move.
        value = inner[0] + (share if outer[1] < _STEEP else 0.5) * (outer[0] - inner[0])
        middle = value, height(value)
        if abs(middle[1] - 1) < _UNSEEN:
            break
        inner, outer = (middle, outer) if middle[1] < 1 else (inner, middle)
    return value
