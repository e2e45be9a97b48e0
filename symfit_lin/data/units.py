"""Conversions between the units of pint or astropy quantities. A unit is the library's own, or its name."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.errors import DataError

_SAME_STEP = 1e-9  # relative; the steps of a logarithmic unit differ by a quarter or more


def convert(numbers: NDArray[Any], unit: Any, target: Any, what: str) -> NDArray[Any]:
    """Values in ``unit`` as values in the unit ``target``."""
    if str(unit) == str(target):
        return numbers
    try:
        return np.asarray(_converted(numbers, unit, target))
    except Exception:  # each library has errors of its own
        raise DataError(
            f"{what} is in {unit}, which cannot be converted to {target}. Check its unit."
        ) from None


def error_factor(
    unit: Any, response_unit: Any, what: str, power: int = 1, owner: str = "the response"
) -> float:
    """The factor that takes a ``power`` of an error from ``unit`` to that power of the response's unit.

    An error is a difference between two values, so the zero of a scale plays no part: an error of 1 K is
    one of 1 °C, and an error of 1 dB is one of 1 dBm.
    """
    if unit is None:
        return 1.0
    if response_unit is None:
        if str(unit) in ("", "dimensionless"):
            return 1.0
        raise DataError(
            f"{what} is in {unit}, but {owner} has no unit to convert it to. Give {owner} as a "
            "quantity too, or both as plain numbers in the same unit."
        )
    try:
        root = unit if power == 1 else unit ** (1 / power)
        if str(root) == str(response_unit):
            return 1.0
        ratio = _pint_ratio if _is_pint(unit) else _astropy_ratio
        return float(ratio(root, _in_library_of(unit, response_unit)) ** power)
    except Exception:  # each library has errors of its own
        wanted = response_unit if power == 1 else f"({response_unit})^{power}"
        raise DataError(
            f"{what} is in {unit}, which cannot be converted to {wanted}. Check its unit."
        ) from None


def weight_factor(unit: Any, response_unit: Any) -> float:
    """Inverse variances are converted. Weights of another kind, such as exposure times, are only relative."""
    try:
        return error_factor(unit, response_unit, "weights", -2)
    except DataError:
        return 1.0


def differ_in_size(unit: Any, other: Any) -> bool:
    """As V and mV do. Units of different things, or none, do not."""
    try:
        return other is not None and not math.isclose(error_factor(unit, other, ""), 1.0)
    except DataError:
        return False


def is_angle_in_other_than_radians(unit: Any) -> bool:
    if unit is None:
        return False
    if not _is_pint(unit):
        return bool(getattr(unit, "physical_type", None) == "angle" and unit != "rad")
    in_base_units = unit._REGISTRY.Quantity(1.0, unit).to_base_units()
    return str(in_base_units.units) in ("radian", "rad") and in_base_units.magnitude != 1


def _is_pint(unit: Any) -> bool:
    return type(unit).__module__.startswith("pint")


def _in_library_of(unit: Any, other: Any) -> Any:
    """``other``, which may be a name or belong to the other library, as a unit like ``unit``."""
    if _is_pint(unit):
        return unit._REGISTRY.Unit(str(other))
    from astropy import units

    if not isinstance(other, str) and not _is_pint(other):
        return other
    with units.imperial.enable():
        return units.Unit(str(other))


def _converted(numbers: Any, unit: Any, target: Any) -> Any:
    target = _in_library_of(unit, target)
    if _is_pint(unit):
        return unit._REGISTRY.Quantity(numbers, unit).to(target).magnitude
    from astropy import units

    return unit.to(target, numbers, equivalencies=units.temperature())


def _astropy_ratio(unit: Any, target: Any) -> float:
    # A magnitude such as mag(AB) has the plain mag as its function unit.
    unit, target = (getattr(own, "function_unit", own) for own in (unit, target))
    if unit.is_equivalent(target):
        return float(unit.to(target))
    zero, one = _converted(np.array([0.0, 1.0]), unit, target)
    return float(one - zero)


def _pint_ratio(unit: Any, target: Any) -> float:
    (size, dimension), (target_size, target_dimension) = _pint_step(unit), _pint_step(target)
    if dimension != target_dimension:
        raise ValueError
    return size / target_size


def _pint_step(unit: Any) -> tuple[float, Any]:
    """How large a difference of 1 is in base units, and their dimension.

    On a logarithmic scale a difference is a ratio: its size is the logarithm, and it has no dimension.
    """
    zero, one, two = unit._REGISTRY.Quantity(np.arange(3.0), unit).to_base_units().magnitude
    if math.isclose(two - one, one - zero, rel_tol=_SAME_STEP):
        return float(one - zero), unit.dimensionality
    return math.log(one / zero), None
