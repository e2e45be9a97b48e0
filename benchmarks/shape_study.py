"""How often each shape is recovered from noisy data with no start.

    python benchmarks/shape_study.py [--curves 50] [--only WORD]

The data are synthetic, with a random height, baseline, centre and unit of x, and noise of 1 % of their range.
A success is an RSS within 1e-6 of that of SciPy's `least_squares` started at the truth.
"""

import argparse
import warnings
from contextlib import suppress

import numpy as np
from scipy.optimize import least_squares

from symfit_lin import FitError, Model
from symfit_lin.formula.shapes import SHAPES

# The range of each argument that is a pure number. Any other is a length along x.
RANGES = {"eta": (0.1, 0.9), "skew": (-3, 3), "m": (1, 3), "nu": (1, 4), "beta": (1, 4), "q": (-3, 3)}
RANGES |= {"alpha": (0.05, 0.3), "zeta": (0.05, 0.3), "shape": (0.7, 3), "n": (0.7, 3)}
SAME_RSS = 1e-6


def is_recovered(shape, random):
    (first, *names), unit = shape.arguments, 10 ** random.uniform(-3, 3)
    truth = {name: random.uniform(*RANGES.get(name, (0.4 * unit, 1.5 * unit))) for name in names}
    if shape.name == "lognormal":
        truth = {"mu": np.log(truth["mu"]), "sigma": random.uniform(0.3, 0.8)}
    if first == "x":
        x, argument = unit * np.geomspace(0.03, 10, 150), "x"
    else:
        origin = random.choice([0, 20, -500])
        x, argument = unit * (origin + np.linspace(-10, 10, 150)), "x - centre"
        truth["centre"] = unit * (origin + random.uniform(-4, 4))
    model = Model(f"A*{shape.name}({argument}, {', '.join(names)}) + c")
    truth |= {"A": 10 ** random.uniform(-3, 3), "c": 0.0}
    height = np.ptp(model.evaluate(x, truth))
    truth["c"] = height * random.uniform(0.1, 1)
    y, values = random.normal(model.evaluate(x, truth), 0.01 * height), np.array(list(truth.values()))

    def residuals(multiples):
        return (model.evaluate(x, dict(zip(truth, multiples * values, strict=True))) - y) / height

    reference = 2 * least_squares(residuals, np.ones(len(values)), x_scale="jac").cost * height**2
    with suppress(FitError):
        return model.fit(x, y).rss <= reference * (1 + SAME_RSS)
    return False


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--curves", type=int, default=50)
    parser.add_argument("--only", default="")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for shape in SHAPES:
        if options.only in shape.name:
            seeds = range(options.curves)
            missed = [seed for seed in seeds if not is_recovered(shape, np.random.default_rng(seed))]
            print(f"{shape.name:20} {len(seeds) - len(missed)} of {len(seeds)}", *missed, flush=True)


if __name__ == "__main__":
    main()
