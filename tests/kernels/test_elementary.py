"""The kernels' own functions against mpmath, with and without the wide vector instructions."""

import mpmath
import numpy as np
import pytest

from symfit_lin.kernels import NotCompilableError
from symfit_lin.kernels.kernel import Kernel
from symfit_lin.kernels.lanes import WIDTH

PROCESSORS = {"this": (), "no AVX-512": ("avx512f",), "no AVX2": ("avx512f", "avx2", "fma", "avx")}
EDGES = [np.nan, np.inf, -np.inf, 0.0, -0.0, -1.0, 1.0, 5e-324, 1e-310, 1.7e308, -1.7e308, 709.9, -746, -800]


def compiled(function, x, switched_off=()):
    kernel = Kernel(2, 1)
    given, out = kernel.arrays

    def body(i, _):
        out.store(i * WIDTH, function(given.lanes(i * WIDTH)))
        return []

    kernel.repeat(kernel.counts[0], body)
    padded = np.resize(np.array(x, float), -(-len(x) // WIDTH) * WIDTH)
    values = np.empty_like(padded)
    kernel.compile(switched_off)([padded, values], [len(padded) // WIDTH])
    return values[: len(x)]


def arguments(name):
    random = np.random.default_rng(0)
    if name == "exp":
        return np.r_[
            random.uniform(-745, 709, 600), random.normal(0, 1, 600), random.uniform(-745, -708, 100)
        ]
    if name == "log":
        return np.r_[10 ** random.uniform(-323, 308, 600), 1 + random.normal(0, 0.1, 600), 1 + 2.0**-52]
    near_zeros = np.pi / 2 * random.integers(-600_000, 600_000, 300)
    return np.r_[random.uniform(-7, 7, 600), 10 ** random.uniform(-20, 20, 300), near_zeros]


@pytest.mark.parametrize("processor", PROCESSORS)
@pytest.mark.parametrize("name", ["exp", "log", "sin", "cos"])
def test_each_function_is_right_to_two_units_in_the_last_place(name, processor):
    x, function = arguments(name), getattr(np, name)
    values = compiled(function, [*x, *EDGES], PROCESSORS[processor])
    with mpmath.workdps(60):
        exact = [getattr(mpmath, name)(mpmath.mpf(own)) for own in x]
        errors = [
            abs(own - true) / np.spacing(abs(float(true))) for own, true in zip(values, exact, strict=False)
        ]
    assert max(errors) <= 2
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(values[len(x) :], function(EDGES), rtol=1e-15, atol=0)


@pytest.mark.parametrize(
    "function",
    [
        np.tanh,
        np.sinh,
        np.cosh,
        np.expm1,
        np.log1p,
        np.sqrt,
        np.abs,
        lambda x: np.power(abs(x), 1.7),
        lambda x: np.power(x, -3.0),
    ],
)
def test_the_derived_functions_agree_with_numpy(function):
    x = np.r_[np.random.default_rng(0).normal(0, 3, 200), 1e-12, -1e-12, 0, np.nan, np.inf, -np.inf]
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(compiled(function, x), function(x), rtol=1e-14)


@pytest.mark.parametrize("function", [np.cumsum, np.i0, lambda x: x if x > 0 else -x, lambda x: 1j * x])
def test_what_a_kernel_cannot_do_is_left_to_numpy(function):
    with pytest.raises(NotCompilableError):
        compiled(function, [1.0])
