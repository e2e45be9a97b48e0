"""How often a fit with no starting values reaches the least deviance, with Poisson and with relative noise.

    python benchmarks/noise_study.py [--curves 10] [--seed 0] [--noise poisson relative] [--only NAME ...]

The real families of `study.py` are drawn anew, so the data are synthetic. For Poisson noise a curve is scaled
to counts, and lifted if it is negative. Its range is then 30 to 300 times the noise at its top. Relative
noise is 1 to 10 % of the curve, and less if its range is only a part of its height.

A success is a deviance at most 0.001 variances above that of SciPy's `least_squares` on deviance residuals,
started at the true values. Each deviance is recomputed here, from the returned parameters.
"""

import argparse
import time
import warnings
import zlib
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import xlogy
from study import Curve, family_sets, make_curve, reference_rss

from symfit_lin import FitError, fit

TOLERANCE = 1e-3
SMALLEST_SHARE = 1e-8  # of the top of a curve: no instrument has relative noise further down


@dataclass(frozen=True)
class NoisyCurve(Curve):
    """The mean is ``scale * function + lift``. The residuals' squares add up to the deviance."""

    noise: str = "poisson"
    scale: float = 1.0
    lift: float = 0.0
    deviation: float = 1.0

    @property
    def formula(self):
        if self.noise == "relative":
            return self.family.formula
        return f"{self.scale!r}*({self.family.formula}) + {self.lift!r}"

    def residuals(self, values):
        params = dict(zip(self.truth, np.asarray(values, dtype=float), strict=True))
        with np.errstate(all="ignore"):
            mean, y = self.scale * self.family.function(**self.variables, **params) + self.lift, self.y
            if self.noise == "poisson":
                deviances = np.where(mean > -1e-9, 2 * (xlogy(y, y / np.abs(mean)) - y + np.abs(mean)), 1e12)
                deviances = np.where((y == 0) & (mean == 0), 0.0, deviances)
            else:
                excess = y / mean - 1
                deviances = 2 * (excess - np.log1p(excess)) / self.deviation**2
            return np.where(y < mean, -1, 1) * np.sqrt(
                np.nan_to_num(deviances, nan=1e12, posinf=1e12).clip(0)
            )


def noisy_curve(name, noise, seed, index):
    """None for a complex family."""
    plain = make_curve(name, seed, index)
    clean = plain.family.function(**plain.variables, **plain.truth)
    if np.iscomplexobj(clean):
        return None
    rng = np.random.default_rng([seed, zlib.crc32(name.encode()), index, 1])
    curve = NoisyCurve(plain.family, plain.variables, clean, None, plain.truth, noise)
    if noise == "poisson":
        lift = -clean.min() + 0.05 * np.ptp(clean) if clean.min() < 0 else 0.0
        scale = float(f"{10 ** rng.uniform(3, 5) * (clean.max() + lift) / np.ptp(clean) ** 2:.2g}")
        lift = float(np.ceil(scale * lift))
        return replace(curve, y=rng.poisson(scale * clean + lift).astype(float), scale=scale, lift=lift)
    top = np.abs(clean).max()
    deviation = 10 ** rng.uniform(-2, -1) * min(np.ptp(clean) / top, 1.0)
    kept = np.abs(clean) > SMALLEST_SHARE * top
    variables = {key: values[kept] for key, values in plain.variables.items()}
    y = clean[kept] * (1 + deviation * rng.normal(size=kept.sum()))
    return replace(curve, variables=variables, y=y, deviation=deviation)


def outcome(curve, index):
    """One of "reached", "warned" and "silent", and the seconds taken."""
    began = time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = fit(curve.formula, curve.table, noise=curve.noise)
    except FitError as error:
        print(f"  {curve.family.name}, curve {index}: {error}")
        return "warned", time.perf_counter() - began
    seconds = time.perf_counter() - began
    excess = curve.rss([result.params[name] for name in curve.truth]) - reference_rss(curve)
    if excess <= TOLERANCE:
        return "reached", seconds
    print(f"  {curve.family.name}, curve {index}: {excess:.3g} too high. {' '.join(result.warnings)[:100]}")
    return "warned" if result.warnings else "silent", seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--curves", type=int, default=10, help="curves for each family")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--noise", nargs="+", choices=["poisson", "relative"], default=["poisson", "relative"]
    )
    parser.add_argument("--only", nargs="+", metavar="NAME", help="run only these families")
    options = parser.parse_args()
    names = options.only or [family.name for families in family_sets().values() for family in families]
    for noise in options.noise:
        curves = [
            (noisy_curve(name, noise, options.seed, index), index)
            for name in names
            for index in range(options.curves)
        ]
        outcomes, seconds = zip(*(outcome(curve, index) for curve, index in curves if curve), strict=True)
        tally = Counter(outcomes)
        print(
            f"{noise}: {tally['reached']} of {len(outcomes)} reached "
            f"({tally['reached'] / len(outcomes):.1%}), {tally['warned']} missed with a warning or an "
            f"error, {tally['silent']} silently. Median {np.median(seconds):.2f} s, slowest "
            f"{max(seconds):.1f} s."
        )


if __name__ == "__main__":
    main()
