"""Times the plain public call against hand-written peers, as ratios within one run.

    python benchmarks/speed.py [--only WORD ...] [--repeats 7]

The data are synthetic. Each answer is checked against the peer's before it is timed. The two sides take
turns, and the medians are compared.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import curve_fit

from symfit_lin import fit, fit_many, read_table

CUBIC = "a + b*x + c*x^2 + d*x^3"
DECAY = "a*exp(-k*t) + c"
FOLDER = tempfile.TemporaryDirectory()


@dataclass
class Race:
    """Each side returns the parameters. Of several peers, the fastest counts."""

    ours: Callable
    peers: list[Callable]
    tolerance: float
    calls: int = 1


def values(result):
    assert all(np.isfinite(error).all() for error in result.stderr.values())
    return np.array(list(result.params.values()))


def cubic(x, a, b, c, d):
    return a + b * x + c * x**2 + d * x**3


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


def cubic_matrix(x):
    return np.column_stack([np.ones_like(x), x, x**2, x**3])


def large_cubic(random):
    x = random.uniform(0, 10, 10**7)
    y = cubic(x, 1, 2, -0.5, 0.1) + random.normal(0, 0.5, x.size)
    return Race(lambda: values(fit(CUBIC, x, y)), [lambda: np.linalg.lstsq(cubic_matrix(x), y)[0]], 1e-9)


def small_cubic(random, truth=(1, 2, -0.5, 0.1)):
    x = np.linspace(0, 10, 100)
    y = cubic(x, *truth) + random.normal(0, 0.5, x.size)
    return Race(lambda: values(fit(CUBIC, x, y)), [lambda: curve_fit(cubic, x, y)[0]], 1e-5, calls=300)


def refined_cubic(random):
    """The response reaches 4,000 times the intercept, so the last digits need double-double arithmetic."""
    return small_cubic(random, (1, 2, 3, 4))


def fourier(random):
    x = random.uniform(0, 2 * np.pi, 10**5)

    def matrix():
        return np.column_stack([wave(k * x) for k in range(1, 51) for wave in (np.sin, np.cos)])

    y = matrix() @ random.uniform(1, 2, 100) + random.normal(0, 0.5, x.size)
    formula = "sum(a[k]*sin(k*x) + b[k]*cos(k*x), k, 1, 50)"
    return Race(lambda: values(fit(formula, x, y)), [lambda: np.linalg.lstsq(matrix(), y)[0]], 1e-10)


def large_decay(random):
    t = np.linspace(0, 10, 10**6)
    y = decay(t, 5, 0.7, 1) + random.normal(0, 0.1, t.size)
    return Race(lambda: values(fit(DECAY, t, y)), [lambda: curve_fit(decay, t, y, (6, 0.55, 1.2))[0]], 1e-6)


def sinusoid(random):
    from astropy.timeseries import LombScargle

    def wave(t, a, w, theta):
        return a * np.sin(w * t + theta)

    t = np.sort(random.uniform(0, 1000, 10**5))
    y = wave(t, 2, 7.3, 0.8) + random.normal(0, 1, t.size)

    def peer():
        periodogram = LombScargle(t, y, fit_mean=False, center_data=False)
        frequencies, power = periodogram.autopower(method="fast", nyquist_factor=2)
        best = frequencies[power.argmax()]
        sine, cosine = periodogram.model_parameters(best)
        return curve_fit(wave, t, y, (np.hypot(sine, cosine), 2 * np.pi * best, np.arctan2(cosine, sine)))[0]

    return Race(lambda: values(fit("a*sin(w*t + theta)", t, y)), [peer], 1e-5)


def many_peaks(random):
    x = np.linspace(0, 100, 2000)
    centres = np.linspace(3, 97, 20) + random.uniform(-0.5, 0.5, 20)
    truth = np.column_stack([random.uniform(1, 3, 20), centres, random.uniform(0.3, 0.7, 20)])

    def peaks(x, *p):
        a, m, s = np.reshape(p, (20, 3)).T
        return np.sum(a * np.exp(-((x[:, None] - m) ** 2) / (2 * s**2)), axis=1)

    y = random.normal(peaks(x, truth), 0.03)
    # A centre starts within a tenth of its width.
    start = truth + truth[:, [0, 2, 2]] * random.uniform(-0.1, 0.1, truth.shape)
    formula = "sum(a[i]*exp(-(x - m[i])^2/(2*s[i]^2)), i, 1, 20)"
    return Race(
        lambda: np.sort(values(fit(formula, x, y))),
        [lambda: np.sort(curve_fit(peaks, x, y, start.ravel())[0])],
        1e-5,
    )


def large_file(random):
    path = Path(FOLDER.name) / "large.csv"
    pd.DataFrame(random.normal(size=(10**6, 3)), columns=list("xyz")).to_csv(path, index=False)
    return Race(lambda: read_table(path), [lambda: pd.read_csv(path)], 1e-10)


def many_cubics(random):
    x = np.linspace(0, 10, 64)
    y = cubic(x, *random.uniform(1, 2, (4, 100_000, 1))) + random.normal(0, 0.01, (100_000, x.size))
    return Race(
        lambda: values(fit_many(CUBIC, x, y)), [lambda: np.linalg.lstsq(cubic_matrix(x), y.T)[0]], 1e-9
    )


def new_process(_):
    def run(code):
        data = (
            "import numpy as np; x = np.linspace(0, 5, 50); y = 5*np.exp(-0.7*x) + 1 + 0.01*np.sin(x*x*9)\n"
        )
        output = subprocess.run([sys.executable, "-c", data + code], capture_output=True, check=True).stdout
        return np.array(output.split(), float)

    ours = "from symfit_lin import fit; print(*fit('a*exp(-k*x) + c', x, y).params.values())"
    peer = (
        "from lmfit.models import ExpressionModel\n"
        "best = ExpressionModel('a*exp(-k*x) + c').fit(y, x=x, a=4, k=1, c=1).best_values\n"
        "print(*(best[name] for name in 'akc'))"
    )
    return Race(lambda: run(ours), [lambda: run(peer)], 1e-5)


RACES = [  # each with the least ratio that passes
    ("cubic, 1e7 rows", large_cubic, 20),
    ("cubic, 100 rows, again", small_cubic, 0.8),
    ("the same, needing refinement", refined_cubic, 0.5),
    ("100 Fourier columns, 1e5 rows", fourier, 1.5),
    ("decay, 1e6 rows", large_decay, 2),
    ("unknown frequency, 1e5 uneven rows", sinusoid, 1),
    ("20 Gaussians, 2,000 rows", many_peaks, 0.1),
    ("fit_many, 100,000 cubics", many_cubics, 2),
    ("a CSV of 1e6 x 3 floats", large_file, 0.7),
    ("new process, import and first fit", new_process, 1),
]


def seconds(function, calls):
    start = time.perf_counter()
    for _ in range(calls):
        function()
    return (time.perf_counter() - start) / calls


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="*", default=[""], help="words in the names of the rows to run")
    parser.add_argument("--repeats", type=int, default=7)
    arguments = parser.parse_args()
    print(f"{'work':36} {'ours':>11} {'peer':>11} {'ratio':>7}")
    missed = False
    for name, prepare, must in RACES:
        if not any(word in name for word in arguments.only):
            continue
        race = prepare(np.random.default_rng(0))
        for peer in race.peers:
            np.testing.assert_allclose(race.ours(), peer(), rtol=race.tolerance, err_msg=name)
        sides = [race.ours, *race.peers]
        rounds = [[seconds(side, race.calls) for side in sides] for _ in range(arguments.repeats)]
        ours, *peers = map(statistics.median, zip(*rounds, strict=True))
        ratio = min(peers) / ours
        missed |= ratio < must
        print(f"{name:36} {ours * 1e3:8.3f} ms {min(peers) * 1e3:8.3f} ms {ratio:6.2f}x")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
