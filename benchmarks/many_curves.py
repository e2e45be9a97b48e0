"""Times fit_many against a Levenberg-Marquardt written in numba, and against a curve_fit loop.

    python benchmarks/many_curves.py [--only WORD ...] [--curves 40000] [--repeats 5]

The data are synthetic. We get no start, and give standard errors. The peers start within 10 % of the truth
and have all cores, and numba's compile time is free. Each ratio is times as fast, from medians within one
run: with the extra `fast` against numba, and without it against the loop, which is timed on fewer curves.
"as low" is the share of curves whose RSS, or deviance, is at most 1e-6 of itself above the peer's.
"""

import argparse
import contextlib
import math
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple
from unittest import mock

import numba
import numpy as np
from scipy.optimize import curve_fit
from scipy.special import xlogy

from symfit_lin import fit_many
from symfit_lin.pipeline import slabs

LOOPED_CURVES = 2000
FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
inlined = numba.njit(inline="always", fastmath=FAST_MATH, error_model="numpy")


@inlined
def decay_at(x, i, p, gradient):
    fall = math.exp(-p[1] * x[0, i])
    gradient[0], gradient[1], gradient[2] = fall, -p[0] * x[0, i] * fall, 1.0
    return p[0] * fall + p[2]


@inlined
def peak_at(x, i, p, gradient):
    u = (x[0, i] - p[1]) / p[2]
    shape = math.exp(-0.5 * u * u)
    slope = p[0] * shape * u / p[2]
    gradient[0], gradient[1], gradient[2], gradient[3] = shape, slope, slope * u, 1.0
    return p[0] * shape + p[3]


@inlined
def spot_at(x, i, p, gradient):
    u, v = (x[0, i] - p[1]) / p[3], (x[1, i] - p[2]) / p[3]
    shape = math.exp(-0.5 * (u * u + v * v))
    slope = p[0] * shape / p[3]
    gradient[0], gradient[1], gradient[2] = shape, slope * u, slope * v
    gradient[3], gradient[4] = slope * (u * u + v * v), 1.0
    return p[0] * shape + p[4]


@inlined
def two_decays_at(x, i, p, gradient):
    first, second = math.exp(-p[1] * x[0, i]), math.exp(-p[3] * x[0, i])
    gradient[0], gradient[1] = first, -p[0] * x[0, i] * first
    gradient[2], gradient[3] = second, -p[2] * x[0, i] * second
    return p[0] * first + p[2] * second


def numba_fitter(model_at, size, is_poisson):
    """Exact derivatives, one pass a step, loops of a known length, and no allocation for each curve."""

    @inlined
    def sums(x, y, p, gradient, matrix, right):
        matrix[:], right[:], cost = 0.0, 0.0, 0.0
        for i in range(len(y)):
            value = model_at(x, i, p, gradient)
            residual, weight = y[i] - value, 1.0
            if not is_poisson:
                cost += residual * residual
            elif value > 0:
                weight, cost = (
                    1 / value,
                    cost + 2 * (y[i] * math.log(y[i] / value) - residual if y[i] else value),
                )
            else:
                return math.inf
            for a in range(size):
                right[a] += weight * gradient[a] * residual
                for b in range(a + 1):
                    matrix[a, b] += weight * gradient[a] * gradient[b]
        return cost

    @inlined
    def solve(matrix, damping, right, lower, out):
        for a in range(size):
            for b in range(a + 1):
                left = matrix[a, b] * (1 + damping if a == b else 1.0)
                for k in range(b):
                    left -= lower[a, k] * lower[b, k]
                lower[a, b] = math.sqrt(max(left, 1e-300)) if a == b else left / lower[b, b]
            out[a] = right[a]
            for k in range(a):
                out[a] -= lower[a, k] * out[k]
            out[a] /= lower[a, a]
        for a in range(size - 1, -1, -1):
            for k in range(a + 1, size):
                out[a] -= lower[k, a] * out[k]
            out[a] /= lower[a, a]

    @numba.njit(parallel=True, fastmath=FAST_MATH, error_model="numpy")
    def fit_all(x, curves, starts):
        values, errors = starts.copy(), np.empty(starts.shape)
        for block in numba.prange((len(curves) + 255) // 256):
            matrix, new_matrix, lower = np.empty((size, size)), np.empty((size, size)), np.empty((size, size))
            right, new_right, gradient = np.empty(size), np.empty(size), np.empty(size)
            step, trial = np.empty(size), np.empty(size)
            for n in range(256 * block, min(256 * block + 256, len(curves))):
                p, damping = values[n], 1e-3
                cost = sums(x, curves[n], p, gradient, matrix, right)
                for _ in range(100):
                    solve(matrix, damping, right, lower, step)
                    promised = 0.0
                    for a in range(size):
                        trial[a], promised = p[a] + step[a], promised + step[a] * right[a]
                    if promised < 1e-10 * cost:
                        break
                    new_cost = sums(x, curves[n], trial, gradient, new_matrix, new_right)
                    if new_cost < cost:
                        p[:], cost, damping = trial, new_cost, damping / 10
                        matrix, new_matrix, right, new_right = new_matrix, matrix, new_right, right
                    else:
                        damping *= 10
                for a in range(size):
                    right[:] = 0.0
                    right[a] = 1.0 if is_poisson else cost / (curves.shape[1] - size)
                    solve(matrix, 0.0, right, lower, step)
                    errors[n, a] = math.sqrt(step[a])
        return values, errors

    return fit_all


def decay(x, a, k, c):
    return a * np.exp(-k * x[0]) + c


def peak(x, a, m, s, c):
    return a * np.exp(-0.5 * ((x[0] - m) / s) ** 2) + c


def spot(x, a, u0, v0, s, c):
    return a * np.exp(-((x[0] - u0) ** 2 + (x[1] - v0) ** 2) / (2 * s**2)) + c


def two_decays(x, a, k, b, m):
    return a * np.exp(-k * x[0]) + b * np.exp(-m * x[0])


class Work(NamedTuple):
    """The truth is drawn evenly between ``low`` and ``high``. A ``noise`` of None is Poisson's."""

    formula: str
    function: Callable
    model_at: Callable
    x: np.ndarray
    low: tuple
    high: tuple
    noise: float | None
    least_ratios: tuple[float, float] = (1, 10)


T = np.linspace(0, 5, 64)[None]
DECAY = partial(Work, "a*exp(-k*x) + c", decay, decay_at, T)
WORKS = {
    "decay, 64 points": DECAY((2, 0.5, 0.5), (8, 2, 1.5), 0.05),
    "Gaussian, 128 points": Work(
        "a*exp(-(x - m)^2/(2*s^2)) + c",
        peak,
        peak_at,
        np.linspace(0, 10, 128)[None],
        (2, 3, 0.4, 0.5),
        (8, 7, 1.2, 1.5),
        0.1,
    ),
    "spot, 7 x 7": Work(
        "a*exp(-((x - u)^2 + (z - v)^2)/(2*s^2)) + c",
        spot,
        spot_at,
        np.indices((7, 7), float).reshape(2, -1),
        (50, 2, 2, 0.9, 5),
        (150, 4, 4, 1.5, 15),
        2.0,
    ),
    "two decays, 256 points": Work(
        "a*exp(-k*x) + b*exp(-m*x)",
        two_decays,
        two_decays_at,
        np.linspace(0, 10, 256)[None],
        (1, 0.2, 2, 2),
        (3, 0.5, 6, 5),
        0.02,
    ),
    "weak decays": DECAY((1, 0.5, 0.5), (3, 2, 1.5), 0.5, (0.5, 10)),
    "Poisson decays, 300 counts": DECAY((15, 0.8, 0.1), (25, 1.2, 0.8), None, (0.5, 0)),
}


def deviances(work, y, values):
    fitted = work.function(work.x, *values.T[..., None])
    if work.noise is None:
        return 2 * np.sum(xlogy(y, y / fitted) - y + fitted, axis=1)
    return np.sum((y - fitted) ** 2, axis=1)


def loop(function, x, curves, starts):
    values = starts.copy()
    with warnings.catch_warnings(action="ignore"):
        for own, curve in zip(values, curves, strict=True):
            with contextlib.suppress(RuntimeError):
                own[:] = curve_fit(function, x, curve, own)[0]
    return values


def median_seconds(sides, repeats):
    def seconds(side):
        began = time.perf_counter()
        side()
        return time.perf_counter() - began

    return [
        statistics.median(own)
        for own in zip(*([seconds(side) for side in sides] for _ in range(repeats)), strict=True)
    ]


def race(work, count, repeats, pool, cores):
    """For each peer: our time and its time for one curve, and the share of curves that we get as low."""
    rng = np.random.default_rng(0)
    truth = rng.uniform(work.low, work.high, (count, len(work.low)))
    clean = work.function(work.x, *truth.T[..., None])
    y = rng.poisson(clean).astype(float) if work.noise is None else rng.normal(clean, work.noise)
    starts = truth * rng.uniform(0.9, 1.1, truth.shape)
    table = dict(zip("xz", work.x, strict=False)) | {"y": y}

    def ours():
        many = fit_many(work.formula, table, noise="poisson" if work.noise is None else "normal")
        return np.column_stack(list(many.params.values()))

    def without_fast():
        with mock.patch.object(slabs, "_FEWEST_COMPILED_VALUES", np.inf):
            return ours()

    def looped():
        pieces = (np.array_split(own[:LOOPED_CURVES], cores) for own in (y, starts))
        return np.vstack(list(pool.map(partial(loop, work.function, work.x), *pieces)))

    compiled = numba_fitter(work.model_at, len(work.low), work.noise is None)
    pairs = [(ours, lambda: compiled(work.x, y, starts)[0]), (without_fast, looped)]
    for own, peer in pairs[: 1 if work.noise is None else 2]:
        theirs = peer()
        some = y[: len(theirs)]
        as_low = deviances(work, some, own()[: len(theirs)]) <= deviances(work, some, theirs) * (1 + 1e-6)
        our_time, their_time = median_seconds([own, peer], repeats)
        yield our_time / count, their_time / len(theirs), as_low.mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="*", default=[""], help="words in the names of the rows to run")
    parser.add_argument("--curves", type=int, default=40_000)
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    cores, holds = numba.config.NUMBA_NUM_THREADS, True
    print(f"{'work':28}{'peer':10}{'ours, µs':>10}{'peer, µs':>10}{'ratio':>8}{'as low':>9}")
    with ProcessPoolExecutor(cores) as pool:
        list(pool.map(abs, range(cores)))  # the processes start before any thread does
        for name, work in WORKS.items():
            if any(word in name for word in options.only):
                outcomes = race(work, options.curves, options.repeats, pool, cores)
                for peer, least, (ours, theirs, as_low) in zip(
                    ("numba", "loop"), work.least_ratios, outcomes, strict=False
                ):
                    times = f"{ours * 1e6:10.2f}{theirs * 1e6:10.2f}{theirs / ours:8.2f}"
                    print(f"{name:28}{peer:10}{times}{as_low:9.2%}", flush=True)
                    holds &= theirs / ours >= least and as_low >= 0.99
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
