"""Numeric forms of the functions that numpy has no ufunc for."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from symfit_lin.formula.limits import MAX_EXPONENT

# B2 to B12. From 16 on, the asymptotic series of trigamma with these is exact to rounding.
_BERNOULLI_NUMBERS = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730)
_TRIGAMMA_STEPS = 16

# Every numeric form is a function of a module, or a partial of one, so that compiled models can be pickled.


def from_scipy(name: str) -> Callable[..., Any]:
    """A function of scipy.special, which is imported at the first call."""
    return partial(_scipy, name)


def of_whole_order(name: str) -> Callable[..., Any]:
    """A function of scipy.special whose first argument is an order; NaN if that is no whole number."""
    return partial(_of_whole_order, name)


def bessel(name: str) -> Callable[..., Any]:
    """A Bessel function of scipy.special; NaN at huge orders, where its time grows with the order."""
    return partial(_bessel, name)


def one_over(ufunc: np.ufunc) -> Callable[..., Any]:
    return partial(_one_over, ufunc)


def _scipy(name: str, *args: Any) -> Any:
    import scipy.special

    return getattr(scipy.special, name)(*args)


def _of_whole_order(name: str, order: Any, *args: Any) -> Any:
    valid = (np.abs(order) <= MAX_EXPONENT) & (order == np.round(np.real(order)))
    # Integer orders select scipy's recurrences, which are more accurate than its general formula.
    whole = np.where(valid, np.real(order), 0).astype("long")
    return np.where(valid, _scipy(name, whole, *args), np.nan)


def _bessel(name: str, order: Any, x: Any) -> Any:
    return _scipy(name, np.where(np.abs(order) <= MAX_EXPONENT, order, np.nan), x)


def _one_over(ufunc: np.ufunc, x: Any) -> Any:
    return 1 / ufunc(x)


def left_to_right(ufunc: np.ufunc) -> Callable[..., Any]:
    """A binary operation on any number of operands."""
    return partial(_left_to_right, ufunc)


def _left_to_right(ufunc: np.ufunc, *operands: Any) -> Any:
    return reduce(ufunc, operands)


def gammaln(x: Any) -> Any:
    return _scipy("loggamma" if np.iscomplexobj(x) else "gammaln", x)


def trigamma(x: Any) -> Any:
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
    return np.where(is_reflected, -4 * np.pi**2 * decay / (1 - decay) ** 2 - value, value)


def factorial(x: Any) -> Any:
    return _scipy("gamma", np.add(x, 1))


def identity(x: Any) -> Any:
    return x


def heaviside(x: Any) -> Any:
    return np.heaviside(x, 0.5)


def sinc(x: Any) -> Any:
    safe = np.where(x == 0, 1.0, x)
    return np.where(x == 0, 1.0, np.sin(safe) / safe)


def lambertw(x: Any) -> Any:
    value = _scipy("lambertw", x)
    return value if np.iscomplexobj(x) else np.where(value.imag == 0, value.real, np.nan)


def voigt(x: Any, sigma: Any, gamma: Any) -> Any:
    return _scipy("voigt_profile", x, np.abs(sigma), np.abs(gamma))


def voigt_dx(x: Any, sigma: Any, gamma: Any) -> Any:
    return _voigt_derivatives(x, sigma, gamma)[0].real


def voigt_dsigma(x: Any, sigma: Any, gamma: Any) -> Any:
    # Widening a Gaussian is diffusion: dV/dsigma = sigma * d2V/dx2.
    return sigma * _voigt_derivatives(x, sigma, gamma)[1].real


def voigt_dgamma(x: Any, sigma: Any, gamma: Any) -> Any:
    return np.where(np.less(gamma, 0), 1, -1) * _voigt_derivatives(x, sigma, gamma)[0].imag


def _voigt_derivatives(x: Any, sigma: Any, gamma: Any) -> tuple[Any, Any]:
    """F' and F'' at u = x + i|gamma|, where F is the analytic function whose real part is the profile."""
    u, sigma = np.asarray(x + 1j * np.abs(gamma)), np.abs(sigma)
    with np.errstate(all="ignore"):
        value = _scipy("wofz", u / (sigma * np.sqrt(2))) / (sigma * np.sqrt(2 * np.pi))
        first = (1j / np.pi - u * value) / sigma**2
        second = -(value + u * first) / sigma**2
        # In the wings those differences cancel, and the asymptotic series is exact to rounding.
        term, ratio = 1j / (np.pi * u), (sigma / u) ** 2
        far_first = far_second = 0
        for n in range(1, 41, 2):
            far_first, far_second = far_first - n * term, far_second + n * (n + 1) * term
            term = term * n * ratio
        far = np.abs(u) > 12 * sigma
        return np.where(far, far_first / u, first), np.where(far, far_second / u**2, second)
