"""How often 95 % intervals hold the truth, for each kind of noise. All data are synthetic.

    python benchmarks/interval_coverage.py [--sets 1000] [--seed 0] [--only NAME ...]

With 1,000 sets a share of 95 % is known to ±0.7 %. The last column is that of the same data fitted the plain
way, where there is one. The command fails if a share is outside its range.
"""

import argparse
import sys
import warnings
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

from symfit_lin import fit

X = np.linspace(0.0, 10.0, 40)
T = np.linspace(0.0, 10.0, 200)
DOSES = np.geomspace(1.0, 100.0, 10)
DECADES = np.geomspace(1.0, 1e4, 30)


class Case(NamedTuple):
    """``draw(rng)`` gives a table and the options of the fit. ``plain`` are those without the feature."""

    formula: str
    truth: dict[str, float]
    draw: Callable
    plain: dict | None = None
    interval: Callable = lambda result, rng: result.confidence_intervals()
    lowest: float = 0.93


def counts(amplitude, background):
    def draw(rng):
        return {"x": T, "y": rng.poisson(amplitude * np.exp(-T / 2) + background)}, {"noise": "poisson"}

    return draw


def successes(rng):
    table = {"x": DOSES, "y": rng.binomial(20, expit(-3 + 1.3 * np.log(DOSES)))}
    return table, {"noise": "binomial", "trials": 20}


def power_law(rng):
    return {"x": DECADES, "y": 2 * DECADES**1.5 * (1 + 0.1 * rng.normal(size=30))}, {"noise": "relative"}


def detector(rng):
    mean = 400 * np.exp(-X / 2) + 10
    return {"x": X, "y": rng.poisson(mean) + 5 * rng.normal(size=40)}, {"sigma": "sqrt(fitted + 25)"}


def drifting(correlation, rows, **options):
    def draw(rng):
        x, errors = np.arange(float(rows)), lfilter([1.0], [1.0, -correlation], rng.normal(size=rows + 100))
        return {"x": x, "y": 1 + 0.02 * x + errors[100:]}, options

    return draw


def both_errors(rng):
    table = {"x": X + 0.1 * rng.normal(size=40), "y": 5 * np.exp(-X / 2) + 1 + 0.05 * rng.normal(size=40)}
    return table, {"sigma": 0.05, "sigma_x": 0.1}


def with_prior(rng):
    table = {"x": X, "y": 5 * np.exp(-X / 8) + 1 + 0.1 * rng.normal(size=40)}
    return table, {"priors": {"c": (rng.normal(1, 0.2), 0.2)}}


def fanning(rng):
    return {"x": T, "y": 1 + 2 * T + 0.02 * T**2 * rng.normal(size=200)}, {"cov_type": "HC3"}


def clustered(count):
    def draw(rng):
        subjects = np.arange(count).repeat(6)
        x = rng.normal(size=count)[subjects] + 0.5 * rng.normal(size=len(subjects))
        y = 1 + 2 * x + rng.normal(size=count)[subjects] + rng.normal(size=len(subjects))
        return {"x": x, "y": y}, {"cov_type": "cluster", "cluster": subjects}

    return draw


def saturation(rng):
    return {"x": X, "y": 5 * X / (2 + X) + 0.15 * rng.normal(size=40)}, {}


def by(method, **options):
    return lambda result, rng: result.confidence_intervals(method=method, **options)


def of_an_unknown(result, rng):
    return {"x": result.inverse(5 * 3 / (2 + 3) + 0.15 * rng.normal()).interval}


DECAY, NEYMAN = "a*exp(-x/tau) + c", {"sigma": "sqrt(max(y, 1))"}
CASES = {
    "poisson": Case(DECAY, {"a": 100, "tau": 2, "c": 3}, counts(100, 3), NEYMAN),
    "poisson_sparse": Case(DECAY, {"a": 3, "tau": 2, "c": 0.2}, counts(3, 0.2), NEYMAN),
    "poisson_sparse_no_background": Case("a*exp(-x/tau)", {"a": 3, "tau": 2}, counts(3, 0), NEYMAN),
    "binomial": Case("expit(a + b*log(x))", {"a": -3, "b": 1.3}, successes),
    "relative": Case("a*x^b", {"a": 2, "b": 1.5}, power_law, {}),
    "fitted_sigma": Case(DECAY, {"a": 400, "tau": 2, "c": 10}, detector, {}),
    "ar1": Case("a + b*x", {"a": 1, "b": 0.02}, drifting(0.8, 300, noise="ar1"), {}, lowest=0.9),
    "sigma_x": Case(DECAY, {"a": 5, "tau": 2, "c": 1}, both_errors, {"sigma": 0.05}),
    "priors": Case(DECAY, {"a": 5, "tau": 8, "c": 1}, with_prior),
    "HC3": Case("a + b*x", {"a": 1, "b": 2}, fanning, {}),
    "HAC_300_rows": Case("a + b*x", {"a": 1, "b": 0.02}, drifting(0.3, 300, cov_type="HAC"), {}, lowest=0.9),
    "HAC_3000_rows": Case("a + b*x", {"a": 1, "b": 0.02}, drifting(0.3, 3000, cov_type="HAC"), {}),
    "30_clusters": Case("a + b*x", {"a": 1, "b": 2}, clustered(30), {}, lowest=0.9),
    "200_clusters": Case("a + b*x", {"a": 1, "b": 2}, clustered(200), {}),
    "bootstrap": Case("V*x/(K + x)", {"V": 5, "K": 2}, saturation, None, by("bootstrap", resamples=399)),
    "inverse": Case("V*x/(K + x)", {"x": 3}, saturation, None, of_an_unknown),
}


def covered(case, intervals):
    return [intervals[name][0] <= value <= intervals[name][1] for name, value in case.truth.items()]


def shares(case, sets, rng):
    """Of each parameter: as the case fits it, and the plain way."""
    ours, plain = [], []
    for _ in range(sets):
        table, options = case.draw(rng)
        ours.append(covered(case, case.interval(fit(case.formula, table, **options), rng)))
        if case.plain is not None:
            plain.append(covered(case, fit(case.formula, table, **case.plain).confidence_intervals()))
    return np.mean(ours, axis=0), np.mean(plain, axis=0) if plain else []


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sets", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES), metavar="NAME")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    holds = True
    for name in options.only:
        case = CASES[name]
        ours, plain = shares(
            case, options.sets, np.random.default_rng([options.seed, zlib.crc32(name.encode())])
        )
        each = ", ".join(f"{key} {share:.1%}" for key, share in zip(case.truth, ours, strict=True))
        print(f"{name:30}{each:36}{', '.join(f'{share:.1%}' for share in plain)}", flush=True)
        holds &= case.lowest <= ours.min() and ours.max() <= 0.97
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
