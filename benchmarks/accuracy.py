"""Correct digits and times on the NIST Statistical Reference Datasets.

    SYMFIT_LIN_REFERENCE_DATA=folder python benchmarks/accuracy.py

Digits are those of the worst parameter. A nonlinear set's time includes the analysis of its formula.
"""

import os
import statistics
import sys
import time
import warnings
from pathlib import Path

from symfit_lin import FitWarning, fit

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import nist


def main():
    folder = Path(os.environ["SYMFIT_LIN_REFERENCE_DATA"])
    warnings.simplefilter("ignore", FitWarning)
    print(f"{'linear':10} values errors")
    for name in nist.names(folder, "linear"):
        certified = nist.linear(folder, name)
        result = fit(certified.formula, certified.table)
        values, errors = (
            nist.digits(result.params, certified.values),
            nist.digits(result.stderr, certified.errors),
        )
        print(f"{name:10} {values:6.1f} {errors:6.1f}")

    print(f"\n{'nonlinear':10} {'no start: RSS':>13} seconds {'from starts: values':>20} errors")
    times = []
    for name in nist.names(folder, "nonlinear"):
        certified = nist.nonlinear(folder, name)
        start = time.perf_counter()
        rss = fit(certified.formula, certified.table).rss
        times.append(time.perf_counter() - start)
        started = [fit(certified.formula, certified.table, start=start) for start in certified.starts]
        values = min(nist.digits(result.params, certified.values) for result in started)
        errors = min(nist.digits(result.stderr, certified.errors) for result in started)
        digits = nist.digits({"rss": rss}, {"rss": certified.rss})
        print(f"{name:10} {digits:13.1f} {times[-1]:7.2f} {values:20.1f} {errors:6.1f}")
    print(f"median {statistics.median(times):.2f} s, longest {max(times):.2f} s")


if __name__ == "__main__":
    main()
