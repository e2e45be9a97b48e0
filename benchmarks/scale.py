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


def main():
    seconds = timed(fit_chunks, CUBIC, (cubic_rows(10**6, seed) for seed in range(100)))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"stream of 1e8 rows: {seconds:.1f} s with making them; the process peaked at {peak:.0f} MB")

    for count in (10**5, 10**6, 10**7):
        x, y = cubic_rows(count, 0)
        seconds = min(timed(fit, CUBIC, x, y) for _ in range(3))
        tracemalloc.start()
        fit(CUBIC, x, y)
        extra = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(
            f"{count:.0e} rows in memory: {1e9 * seconds / count:.0f} ns a row, {extra:.1f} MB beyond the "
            "input"
        )

    random, t, group = (
        np.random.default_rng(0),
        np.tile(np.linspace(0, 5, 30), 300),
        np.repeat(np.arange(300), 30),
    )
    heights, rates = random.uniform(1, 3, (2, 300))[:, group]
    for formula, curve in {
        "c*t + a[g]": heights - 0.5 * t,
        "c + a[g]*exp(-k*t)": heights * np.exp(-t) - 0.5,
        "c + a[g]*exp(-k[g]*t)": heights * np.exp(-rates * t) - 0.5,
    }.items():
        table = {"t": t, "g": group, "y": curve + random.normal(0, 0.02, t.size)}
        print(f"300 groups of 30 rows, {formula}: {timed(fit, formula, table):.2f} s")


if __name__ == "__main__":
    main()
