"""How often a fit of differential equations, with no start, reaches the minimum of one started at the truth.

    python benchmarks/equation_study.py [--curves 5] [--only WORD] [--no-peer]

The reference is SciPy's solve_ivp with least_squares, started at the truth. The peer is the same from ones.
"""

import argparse
import math
import time
import warnings
import zlib
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from systems import SYSTEMS, UNSEEN_SYSTEMS

from symfit_lin import FitError, fit

SPREAD = 1.4  # each true value lies within this factor of the typical one
NOISE = 0.02  # of each response's range
SAME_RSS = 1e-4
MOST_RATE_CALLS = 20_000  # in one integration
FAILED = 1e6  # each residual of an integration that fails


class TooManyStepsError(Exception):
    pass


def solution(system, values):
    p, calls = SimpleNamespace(**dict(zip(system.typical, values, strict=True))), []

    def rates(t, y):
        calls.append(t)
        if len(calls) > MOST_RATE_CALLS:
            raise TooManyStepsError
        return system.rates(t, *y, p)

    start = np.array(system.initial(p), float)
    span, least = (0, system.times[-1]), 1e-14 * (np.abs(start).max() or 1e-6)
    states = solve_ivp(rates, span, start, "LSODA", system.times, rtol=1e-9, atol=least).y
    return system.observed(*states, p)


def scipy_rss(system, table, sigma, start):
    def residuals(multiples):
        with suppress(TooManyStepsError, ValueError, TypeError):
            curves = solution(system, multiples * start)
            each = np.concatenate([(curves[name] - table[name]) / sigma[name] for name in sigma])
            return np.nan_to_num(each, nan=FAILED).clip(-FAILED, FAILED)
        return np.full(len(sigma) * len(system.times), FAILED)

    return 2 * least_squares(residuals, np.ones(len(start)), diff_step=1e-5, max_nfev=100).cost


def trial(system, random, with_peer):
    """Whether we reach the reference, in how many seconds, and whether the peer does."""
    truth = np.array(list(system.typical.values())) * SPREAD ** random.uniform(-1, 1, len(system.typical))
    curves = solution(system, truth)
    sigma = {name: NOISE * np.ptp(curve) for name, curve in curves.items()}
    table = {"t": system.times} | {name: random.normal(curves[name], sigma[name]) for name in curves}
    target = scipy_rss(system, table, sigma, truth) * (1 + SAME_RSS)
    began, rss = time.perf_counter(), math.inf
    with suppress(FitError):
        rss = fit(system.model, table, sigma=sigma).rss
    seconds = time.perf_counter() - began
    return (
        rss <= target,
        seconds,
        with_peer and scipy_rss(system, table, sigma, np.ones(len(truth))) <= target,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=int, default=5)
    parser.add_argument("--only", default="")
    parser.add_argument("--no-peer", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for title, systems in {
        "all of the above": SYSTEMS,
        "all written after the search": UNSEEN_SYSTEMS,
    }.items():
        outcomes = []
        for name, system in systems.items():
            if options.only in name:
                random = np.random.default_rng(zlib.crc32(name.encode()))
                own = [trial(system, random, not options.no_peer) for _ in range(options.curves)]
                report(name, own)
                outcomes += own
        if outcomes:
            report(title, outcomes)


def report(name, outcomes):
    ours, seconds, theirs = np.transpose(outcomes)
    print(
        f"{name:36} {ours.sum():3.0f} of {len(ours):<3} median {np.median(seconds):5.2f} s, "
        f"slowest {seconds.max():5.1f} s; SciPy from ones {theirs.sum():.0f}",
        flush=True,
    )


if __name__ == "__main__":
    main()
