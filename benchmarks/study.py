"""How often a fit with no starting values reaches the minimum found from the truth.

    python benchmarks/study.py [--curves 20] [--seed 0] [--only NAME ...] [--no-peers] [--verbose]

The data are synthetic, drawn from `families.py`, and from `unseen_families.py` if that exists. A success is
an RSS at most 1e-6 relatively above that of SciPy's `least_squares` started at the true values. Every RSS is
recomputed from the returned parameters with the family's own numpy function. `curve_fit` and lmfit start from
all ones with their default settings. "silent" counts our wrong answers that came with no FitWarning,
"raised" our exceptions (failures too), and "warned" our successes that carried a FitWarning. Of the
successes, "determined" counts those in which every parameter is over three standard errors from zero.
Of those, "remarked" counts the reports with any warning or note, "kink" those that name only a kink, and
"rival" those that name only another minimum.

To reproduce a failure, from this directory:

    curve = study.make_curve("ring_down", seed=0, index=3)
    symfit_lin.fit(curve.family.formula, curve.table, sigma=curve.sigma)
"""

import argparse
import importlib.util
import inspect
import time
import warnings
import zlib
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from families import FAMILIES, Family
from scipy.optimize import curve_fit, least_squares

from symfit_lin import FitWarning, fit

# Rounding the parameters to 64 bits, Julian dates included, moves the RSS far less, so it gets no allowance.
TOLERANCE = 1e-6


def family_sets():
    sets = {"Families": FAMILIES}
    if importlib.util.find_spec("unseen_families"):
        sets["Unseen families"] = importlib.import_module("unseen_families").UNSEEN
    return sets


def as_real(values):
    return np.concatenate([values.real, values.imag]) if np.iscomplexobj(values) else values


@dataclass(frozen=True)
class Curve:
    family: Family
    variables: dict[str, np.ndarray]
    y: np.ndarray
    sigma: np.ndarray | None
    truth: dict[str, float]

    @property
    def table(self):
        return {**self.variables, "y": self.y}

    def residuals(self, values):
        """Weighted real residuals, for parameter values in the order of `truth`."""
        params = dict(zip(self.truth, np.asarray(values, dtype=float), strict=True))
        with np.errstate(all="ignore"):
            difference = self.family.function(**self.variables, **params) - self.y
            return as_real(difference if self.sigma is None else difference / self.sigma)

    def rss(self, values):
        with np.errstate(all="ignore"):
            return float(np.sum(self.residuals(values) ** 2))


def make_curve(name, seed, index):
    """Rebuild one curve. It does not depend on which other families or curves are run."""
    family = {each.name: each for families in family_sets().values() for each in families}[name]
    rng = np.random.default_rng([seed, zlib.crc32(name.encode()), index])
    drawn = {}
    for key, draw in family.draws.items():
        drawn[key] = draw(rng, drawn)
    arguments = {key: drawn[key] for key in inspect.signature(family.function).parameters}
    y, sigma = family.noise(rng, family.function(**arguments))
    variables = {key: value for key, value in arguments.items() if np.ndim(value)}
    truth = {key: float(value) for key, value in arguments.items() if key not in variables}
    return Curve(family, variables, y, sigma, truth)


def reference_rss(curve):
    truth = np.array(list(curve.truth.values()))
    noise = np.sqrt(np.mean(curve.residuals(truth) ** 2))

    def jacobian(values, steps):
        columns = []
        for shift in np.diag(steps):
            above, below = values + shift, values - shift
            # The step as rounded differs from the one asked for when a parameter is as large as a date.
            columns.append((curve.residuals(above) - curve.residuals(below)) / np.sum(above - below))
        return np.column_stack(columns) / noise

    # A parameter's size says nothing of its precision, so its unit is the change that the data can just see.
    size = np.where(truth == 0, 1.0, np.abs(truth))
    unit = 1 / np.maximum(np.linalg.norm(jacobian(truth, 1e-9 * size), axis=0), 1 / size)
    steps = np.maximum(1e-3 * unit, 4 * np.spacing(size))
    solution = least_squares(
        lambda z: curve.residuals(truth + unit * z) / noise,
        np.zeros(truth.size),
        jac=lambda z: jacobian(truth + unit * z, steps) * unit,
        ftol=1e-14,
        xtol=1e-14,
        gtol=1e-14,
        max_nfev=5000,
    )
    return curve.rss(truth + unit * solution.x)


@dataclass
class Attempt:
    params: dict[str, float] = field(default_factory=dict)
    rss: float = np.inf
    error: str = ""
    warned: list[str] = field(default_factory=list)
    seconds: float = 0.0
    is_determined: bool = False
    remarks: list[str] = field(default_factory=list)


def run_ours(curve):
    attempt = Attempt()
    began = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = fit(curve.family.formula, curve.table, sigma=curve.sigma)
        except Exception as error:
            attempt.error = f"{type(error).__name__}: {error}"
    attempt.seconds = time.perf_counter() - began
    attempt.warned = [str(each.message) for each in caught if issubclass(each.category, FitWarning)]
    if not attempt.error:
        attempt.params = dict(result.params)
        attempt.is_determined = all(
            abs(value) > 3 * result.stderr[name] for name, value in result.params.items()
        )
        attempt.remarks = [line for line in str(result).splitlines() if line.startswith(("Note", "Warning"))]
        attempt.rss = curve.rss([attempt.params[name] for name in curve.truth])
    return attempt


def with_curve_fit(curve):
    # Fitting the residuals to zero is the same problem, and covers complex data and several variables.
    zeros = np.zeros(as_real(curve.y).size)
    return curve_fit(lambda _, *values: curve.residuals(values), zeros, zeros, np.ones(len(curve.truth)))[0]


def with_lmfit(curve):
    import lmfit

    def values(params):
        return [params[f"p{i}"].value for i in range(len(curve.truth))]

    # lmfit reserves some names that formulas use, such as `lambda`.
    start = lmfit.create_params(**{f"p{i}": 1.0 for i in range(len(curve.truth))})
    return values(lmfit.minimize(lambda params: curve.residuals(values(params)), start).params)


PEERS = {"curve_fit": with_curve_fit, "lmfit": with_lmfit}


def peer_rss(peer, curve):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return curve.rss(peer(curve))
        except Exception:
            return np.inf


def describe_failure(curve, index, attempt, reference):
    def listed(params):
        return ", ".join(f"{name}={params[name]:.10g}" for name in curve.truth)

    lines = [f"  FAILED {curve.family.name}, curve {index}", f"truth:  {listed(curve.truth)}"]
    if attempt.error:
        lines.append(f"raised: {attempt.error}")
    else:
        lines += [f"answer: {listed(attempt.params)}", f"RSS ratio: {attempt.rss / reference:.8g}"]
    lines += [f"warning: {text}" for text in attempt.warned] or ["no warning"]
    return "\n    ".join(lines)


def study_family(name, options, peers):
    tally, seconds = Counter(), []
    for index in range(options.curves):
        curve = make_curve(name, options.seed, index)
        reference = reference_rss(curve)
        limit = reference * (1 + TOLERANCE)
        attempt = run_ours(curve)
        seconds.append(attempt.seconds)
        tally["curves"] += 1
        if attempt.rss <= limit:
            tally["ours"] += 1
            tally["warned"] += bool(attempt.warned)
            tally["determined"] += attempt.is_determined
            if attempt.is_determined and attempt.remarks:
                tally["remarked"] += 1
                tally["kink"] += all("has a kink" in remark for remark in attempt.remarks)
                tally["rival"] += all("Another minimum" in remark for remark in attempt.remarks)
        else:
            tally["raised"] += bool(attempt.error)
            tally["silent"] += not (attempt.error or attempt.warned)
            if options.verbose:
                print(describe_failure(curve, index, attempt, reference))
        for label, peer in peers.items():
            tally[label] += peer_rss(peer, curve) <= limit
    return tally, seconds


def report(title, names, options, peers):
    columns = [
        "curves",
        "ours",
        *peers,
        "silent",
        "raised",
        "warned",
        "determined",
        "remarked",
        "kink",
        "rival",
    ]
    width = max(map(len, [title, *names]))

    def row(label, cells):
        print(label.ljust(width) + "".join(f"{cell:>11}" for cell in cells), flush=True)

    row(title, [*columns, "median s"])
    total, all_seconds = Counter(), []
    for name in names:
        tally, seconds = study_family(name, options, peers)
        row(name, [*(tally[column] for column in columns), f"{np.median(seconds):.2f}"])
        total.update(tally)
        all_seconds += seconds
    row("total", [*(total[column] for column in columns), f"{np.median(all_seconds):.2f}"])
    row("share", ["", *(f"{total[column] / total['curves']:.1%}" for column in columns[1:])])
    print()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--curves", type=int, default=20, help="curves for each family")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="run only these families")
    parser.add_argument("--no-peers", action="store_true", help="leave out curve_fit and lmfit")
    parser.add_argument("--verbose", action="store_true", help="describe each of our failures")
    options = parser.parse_args()

    sets = {title: [family.name for family in families] for title, families in family_sets().items()}
    known = [name for names in sets.values() for name in names]
    if len(set(known)) < len(known):
        parser.error("two families have the same name")
    if unknown := sorted(set(options.only or ()) - set(known)):
        parser.error(f"no family {', '.join(unknown)}; choose from {', '.join(known)}")
    if options.curves < 1 or options.seed < 0:
        parser.error("--curves must be positive, and --seed not negative")
    # Otherwise a missing package would be counted as that peer's failures.
    if not options.no_peers and not importlib.util.find_spec("lmfit"):
        parser.error("install lmfit, or pass --no-peers")

    for title, names in sets.items():
        if chosen := [name for name in names if name in (options.only or known)]:
            report(title, chosen, options, {} if options.no_peers else PEERS)


if __name__ == "__main__":
    main()
