"""Time and memory as synthetic data grow. Peak resident memory is read as Linux reports it.

python benchmarks/scale.py
"""

import resource
import time
import tracemalloc

import numpy as np

from symfit_lin import fit, fit_chunks

CUBIC = "a + b*x + c*x^2 + d*x^3"
TRUTH = {"a": 1, "b": 2, "c": -0.5, "d": 0.1}


def cubic_rows(count, seed):
    random = np.random.default_rng(seed)
    x = random.uniform(0, 10, count)
    return x, np.polyval(list(TRUTH.values())[::-1], x) + random.normal(0, 0.5, count)


def timed(function, *arguments):
    """The seconds of a fit, in which the parameters named in TRUTH must come out right."""
    start = time.perf_counter()
    result = function(*arguments)
    seconds = time.perf_counter() - start
    assert all(
        abs(result.params[k] - TRUTH[k]) < 5 * result.stderr[k] for k in TRUTH.keys() & result.params.keys()
    )
    return seconds


def extra_memory(*arguments):
    """In MB, at the peak of a fit."""
    tracemalloc.start()
    fit(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def groups(count, has_own_rates):
    random = np.random.default_rng(0)
    t, group = np.tile(np.linspace(0, 8, 50), count), np.repeat(np.arange(count), 50)
    first, second = random.uniform(1, 3, (2, count))[:, group]
    curve = first * (np.exp(-second * t) if has_own_rates else np.exp(-0.3 * t) + second / 2 * np.exp(-2 * t))
    return {"t": t, "g": group, "y": random.normal(curve, 0.02)}


def main():
    seconds = timed(fit_chunks, CUBIC, (cubic_rows(10**6, seed) for seed in range(100)))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"stream of 1e8 rows: {seconds:.1f} s with making them; the process peaked at {peak:.0f} MB")

    for count in (10**5, 10**6, 10**7):
        x, y = cubic_rows(count, 0)
        seconds = min(timed(fit, CUBIC, x, y) for _ in range(3))
        extra = extra_memory(CUBIC, x, y)
        print(
            f"{count:.0e} rows in memory: {1e9 * seconds / count:.0f} ns a row, {extra:.1f} MB beyond the "
            "input"
        )

    for formula in ("a[g]*exp(-k*t) + e[g]*exp(-m*t)", "a[g]*exp(-k[g]*t) + h"):
        for count in (100, 1000, 10_000):
            table = groups(count, has_own_rates="k[g]" in formula)
            seconds = min(timed(fit, formula, table) for _ in range(3))
            print(f"{count} groups, {formula}: {seconds:.2f} s, {extra_memory(formula, table):.0f} MB")


if __name__ == "__main__":
    main()
