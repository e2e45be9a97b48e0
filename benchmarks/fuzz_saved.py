"""Fuzz from_json: python benchmarks/fuzz_saved.py SECONDS [--seed N]

Each case damages one of the stored samples, opens it and uses the result in every way. Anything but an
answer or a FitError is a fault. To see a failing case again, pass its number as --seed with 0 seconds.
"""

import argparse
import copy
import json
import pickle
import random
import sys
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from symfit_lin import FitError, FitResult, FitWarning, compare

SAMPLES = [path.read_text() for path in sorted(Path(__file__).parents[1].glob("tests/output/saved/*.json"))]
FUNCTIONS = {"f": np.log}
NUMBERS = [0, 1, -1, 2, 12, 0.5, -0.0, 5e-324, 1e-300, 1e300, 1.7e308, 2**63, 10**400, None, "inf", "-inf"]
TEXTS = [
    *(
        "",
        "a",
        "x",
        "x0",
        "q0",
        "k0",
        "1j",
        "1j*x0",
        "x0^x0",
        "1/0",
        "log(-1)",
        "f(x0)",
        "g[x0]",
        "a + b = 1",
    ),
    *("a*x", "a + b*x", "a + b*x^2", "a*exp(b*x)", "a[run]*x + k", "a[x]", "y = a + 1j*b*x", "\ud800", "\0"),
    *("none", "sigma", "weights", "y_covariance", "huber", "linear", "ns", "year", "when", "A", "run"),
    *("2024", "2024-03-01T00:00:00.000000000000000001", "2024-03-01T12:00Z", "2024-03-01 12-01", "9" * 18),
]
OTHERS = [True, False, [], {}, [[]], [None], [0], [[0]], ["a"], {"a": 1}, {"x": "m"}, {"a": [0, 1]}]
X = np.linspace(0.5, 6, 12)
TABLE = {
    "x": X,
    "unix": 1.7e9 + X,
    "run": ["A", "B"] * 6,
    "when": np.datetime64("2024-03-01") + np.arange(12),
}

USES = [
    lambda r: [getattr(r, name) for name in ("covariance", "coefficients", "p_values", "condition_number")],
    lambda r: (r.r_squared, r.aicc, r.bic, r.reduced_chi_square, r.residuals),
    lambda r: r.predict(TABLE),
    lambda r: r.band(TABLE, kind="prediction"),
    lambda r: r.derive(" + ".join(["1", *(f"`{name}`" for name in r.params)])),
    lambda r: (str(r), r._repr_html_(), r.latex(), r.model.explain()),
    lambda r: r.to_frame(),
    lambda r: FitResult.from_json(r.to_json(), functions=FUNCTIONS),
    lambda r: pickle.loads(pickle.dumps(r)),
]
SLOW_USES = [lambda r: r.confidence_intervals(method="profile"), lambda r: compare(r, r)]


def places(node):
    """Each value in a document, as its container and its key. Long lists give only their ends."""
    keys = list(node) if isinstance(node, dict) else sorted({0, len(node) - 1}) if node else []
    for key in keys:
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def mutate(document, rng):
    everywhere = list(places(document))
    node, key = rng.choice(everywhere)
    value, action = node[key], rng.random()
    if action < 0.08:
        del node[key]
    elif action < 0.16:
        other, other_key = rng.choice(everywhere)
        node[key] = copy.deepcopy(other[other_key])
    elif action < 0.3 or isinstance(value, dict | None):
        node[key] = copy.deepcopy(rng.choice(NUMBERS + TEXTS + OTHERS))
    elif isinstance(value, bool):
        node[key] = not value
    elif isinstance(value, str):
        node[key] = rng.choice(TEXTS)
    elif isinstance(value, list):
        node[key] = copy.deepcopy(rng.choice([value[::-1], value[1:], value + value[:1], [value]]))
    else:
        node[key] = rng.choice([*NUMBERS, -value, value + 1, value - 1])


def make_case(seed):
    rng = random.Random(seed)
    document = json.loads(rng.choice(SAMPLES))
    if rng.random() < 0.3:
        document["state"]["data"] = None
    for _ in range(rng.choice([1, 1, 2, 4])):
        mutate(document, rng)
    text = json.dumps(document)
    if rng.random() < 0.05:
        cut = rng.randrange(len(text))
        text = text[:cut] + text[cut + rng.randint(1, 9) :]
    return text


def run_case(seed):
    try:
        result = FitResult.from_json(make_case(seed), functions=FUNCTIONS)
    except FitError:
        return "refused"
    outcome = "opened"
    for use in USES + (SLOW_USES if seed % 8 == 0 else []):
        try:
            use(result)
        except FitError:
            outcome = "opened, with some use refused"
    return outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=float)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", FitWarning)
    if not arguments.seconds:
        print(make_case(arguments.seed))
        print(run_case(arguments.seed))
        return 0
    outcomes, faults = Counter(), Counter()
    seed, end = arguments.seed, time.monotonic() + arguments.seconds
    while time.monotonic() < end:
        try:
            outcomes[run_case(seed)] += 1
        except Exception as error:
            outcomes["fault"] += 1
            frames = traceback.extract_tb(error.__traceback__)
            place = [frame for frame in frames if "site-" not in frame.filename][-1]
            fault = f"{type(error).__name__} in {Path(place.filename).name}, line {place.lineno}"
            faults[fault] += 1
            if faults[fault] <= 2:
                print(f"seed {seed}: {fault}: {str(error)[:200]!a}", flush=True)
        seed += 1
    print(f"{outcomes.total()} cases: {dict(outcomes)}; faults: {dict(faults)}")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
