"""Numeric forms of the functions that numpy has no ufunc for."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.errors import FormulaError
from symfit_lin.formula.limits import MAX_EXPONENT

Array = NDArray[Any]
"""Real or complex values. A scalar may stand in for one, as everywhere in numpy."""

# B2 to B12. From 16 on, the asymptotic series of trigamma with these is exact to rounding.
_BERNOULLI_NUMBERS = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730)
_TRIGAMMA_STEPS = 16
# Beyond this many sigmas, so many terms of the Voigt profile's asymptotic series are exact to rounding.
_VOIGT_WING, _VOIGT_TERMS = 12, 20

# Every numeric form is a function of a module, or a partial of one, so that compiled models can be pickled.


def from_scipy(name: str) -> Callable[..., Array]:
    """A function of scipy.special, which is imported at the first call."""
    return partial(_scipy, name)


def of_whole_order(name: str) -> Callable[..., Array]:
    """A function of scipy.special whose first argument is an order; NaN if that is no whole number."""
    return partial(_of_whole_order, name)


def bessel(name: str) -> Callable[..., Array]:
    """A Bessel function of scipy.special; NaN at huge orders, where its time grows with the order."""
    return partial(_bessel, name)


def one_over(ufunc: np.ufunc) -> Callable[..., Array]:
    return partial(_one_over, ufunc)


def _scipy(name: str, *args: Array | int) -> Array:
    import scipy.special

    values: Array = getattr(scipy.special, name)(*args)
    return values


def _of_whole_order(name: str, order: Array, *args: Array) -> Array:
    valid = (np.abs(order) <= MAX_EXPONENT) & (order == np.round(np.real(order)))
    # Integer orders select scipy's recurrences, which are more accurate than its general formula.
    whole = np.where(valid, np.real(order), 0).astype("long")
    return np.where(valid, _scipy(name, whole, *args), np.nan)


def _bessel(name: str, order: Array, x: Array) -> Array:
    return _scipy(name, np.where(np.abs(order) <= MAX_EXPONENT, order, np.nan), x)


def _one_over(ufunc: np.ufunc, x: Array) -> Array:
    values: Array = ufunc(x)
    return 1 / values


def left_to_right(ufunc: np.ufunc) -> Callable[..., Array]:
    """A binary operation on any number of operands."""
    return partial(_left_to_right, ufunc)


def _left_to_right(ufunc: np.ufunc, *operands: Array) -> Array:
    result: Array = reduce(ufunc, operands)
    return result


def gammaln(x: Array) -> Array:
    return _scipy("loggamma" if np.iscomplexobj(x) else "gammaln", x)


def trigamma(x: Array) -> Array:
    """The derivative of digamma. SciPy has it for real arguments only."""
    if not np.iscomplexobj(x):
        return _scipy("polygamma", 1, x)
    # Reflect into the right half plane, then step away from the poles to where the series converges.
    is_reflected = np.real(x) < 0.5
    z = np.where(is_reflected, 1 - x, x)
    steps = sum(1 / (z + k) ** 2 for k in range(_TRIGAMMA_STEPS))
    z = z + _TRIGAMMA_STEPS
    series = sum(number * (1 / z) ** (2 * k + 3) for k, number in enumerate(_BERNOULLI_NUMBERS))
    value = steps + 1 / z + 1 / (2 * z**2) + series
    # pi^2/sin(pi*x)^2, by an exponential that cannot overflow far from the real axis.
    decay = np.exp(2j * np.pi * np.where(np.imag(x) < 0, -x, x))
    reflected: Array = -4 * np.pi**2 * decay / (1 - decay) ** 2 - value
    return np.asarray(np.where(is_reflected, reflected, value))


def factorial(x: Array) -> Array:
    return _scipy("gamma", np.add(x, 1))


def refuse_operator(*_: Array) -> Array:
    raise FormulaError("conv, broaden and spline act on a model's curve, and can stand only in the model.")


def identity(x: Array) -> Array:
    return x


def heaviside(x: Array) -> Array:
    step: Array = np.heaviside(x, 0.5)
    return step


def sinc(x: Array) -> Array:
    safe = np.where(x == 0, 1.0, x)
    return np.where(x == 0, 1.0, np.sin(safe) / safe)


def lambertw(x: Array) -> Array:
    value = _scipy("lambertw", x)
    return value if np.iscomplexobj(x) else np.where(value.imag == 0, value.real, np.nan)


def voigt(x: Array, sigma: Array, gamma: Array) -> Array:
    return _scipy("voigt_profile", x, np.abs(sigma), np.abs(gamma))


def voigt_dx(x: Array, sigma: Array, gamma: Array) -> Array:
    return _voigt_derivatives(x, sigma, gamma)[0].real


def voigt_dsigma(x: Array, sigma: Array, gamma: Array) -> Array:
    # Widening a Gaussian is diffusion: dV/dsigma = sigma * d2V/dx2.
    return np.asarray(sigma * _voigt_derivatives(x, sigma, gamma)[1].real)


def voigt_dgamma(x: Array, sigma: Array, gamma: Array) -> Array:
    by_width = -_voigt_derivatives(x, sigma, gamma)[0].imag
    return np.where(np.less(gamma, 0), -by_width, by_width)


def _voigt_derivatives(x: Array, sigma: Array, gamma: Array) -> tuple[Array, Array]:
    """F' and F'' at u = x + i|gamma|, where F is the analytic function whose real part is the profile."""
    u, sigma = np.asarray(x + 1j * np.abs(gamma)), np.abs(sigma)
    with np.errstate(all="ignore"):
        value = _scipy("wofz", u / (sigma * np.sqrt(2))) / (sigma * np.sqrt(2 * np.pi))
        first = (1j / np.pi - u * value) / sigma**2
        second = -(value + u * first) / sigma**2
        # In the wings those differences cancel, and the asymptotic series is exact to rounding.
        term, ratio = 1j / (np.pi * u), (sigma / u) ** 2
        far_first = far_second = np.zeros((), dtype=complex)
        for n in range(1, 2 * _VOIGT_TERMS, 2):
            far_first, far_second = far_first - n * term, far_second + n * (n + 1) * term
            term = term * n * ratio
        far = np.abs(u) > _VOIGT_WING * sigma
        return np.where(far, far_first / u, first), np.where(far, far_second / u**2, second)
