"""Scores the search on real problems from public collections, with no starting values.

    python benchmarks/real_problems.py PROBLEMS.json [--only WORD ...] [--verbose]

Each problem has a formula, data and the lowest RSS that SciPy reached from many starts. The RSS of our answer
is computed anew, in 60 digits and by Python's own parser, so a fit to rounding errors cannot pass.
"""

import argparse
import json
import re
import statistics
import time
import warnings
from pathlib import Path

import mpmath

from symfit_lin import FitError, fit

SAME_RSS = 1e-4  # relative
SAME_VALUE = 1e-2  # relative


def voigt(u, sigma, gamma):
    z = (u + 1j * abs(gamma)) / (abs(sigma) * mpmath.sqrt(2))
    return (mpmath.exp(-z * z) * mpmath.erfc(-1j * z)).real / (abs(sigma) * mpmath.sqrt(2 * mpmath.pi))


FUNCTIONS = {
    name: getattr(mpmath, name) for name in ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "erfc", "pi")
}
FUNCTIONS |= {"voigt": voigt, "where": lambda condition, yes, no: yes if condition else no}


def value_at(code, names):
    try:
        return eval(code, FUNCTIONS, names)
    except ZeroDivisionError:
        # As in exp(-1/dose) at a dose of 0, where the limit is meant.
        return eval(
            code, FUNCTIONS, {name: value or mpmath.mpf("1e-100000") for name, value in names.items()}
        )


def precise_rss(formula, data, params, sigma=None):
    response, right = (side.strip() for side in formula.split("=", 1))
    groups = re.findall(r"(\w+)\[(\w+)\]", right)
    code = compile(re.sub(r"\[\w+\]", "", right).replace("^", "**"), "formula", "eval")
    rss = 0
    with mpmath.workdps(60):
        for values in zip(*data.values(), strict=True):
            row = dict(zip(data, values, strict=True))
            known = params | {name: params[f"{name}[{row[index]}]"] for name, index in groups} | row
            names = {name: mpmath.mpf(value) for name, value in known.items() if not isinstance(value, str)}
            rss += abs((names[response] - value_at(code, names)) / (names[sigma] if sigma else 1)) ** 2
    return float(rss)


def is_offered(result, conventional):
    return any(
        all(
            abs(offer.params[name] - value) <= SAME_VALUE * abs(value)
            for name, value in conventional["params"].items()
        )
        for offer in (result, *result.alternatives)
    )


def faults(problem, result):
    rss = precise_rss(
        problem["formula"], problem["data"], dict(result.params), problem["options"].get("sigma")
    )
    if rss > problem["target_rss"] * (1 + SAME_RSS):
        yield "missed", f"RSS {rss:.6g} against {problem['target_rss']:.6g}"
    if abs(rss - result.rss) > SAME_RSS * rss:
        yield "untrue", f"RSS {result.rss:.6g} is {rss:.6g} in 60 digits"
    if problem["conventional"] and not is_offered(result, problem["conventional"]):
        yield "not offered", str(problem["conventional"])
    if problem["kink_warning_is_needless"] and any("kink" in warning for warning in result.warnings):
        yield "needless kink", ""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", type=Path)
    parser.add_argument("--only", nargs="+", default=[""], help="words that a problem's name must hold")
    parser.add_argument("--verbose", action="store_true", help="print each report")
    arguments = parser.parse_args()
    problems = json.loads(arguments.problems.read_text(encoding="utf-8"))
    problems = [problem for problem in problems if any(word in problem["name"] for word in arguments.only)]
    warnings.simplefilter("ignore")
    fit("a*exp(-k*x)", [0, 1, 2, 3], [8, 4, 2.1, 0.9])  # so that no problem pays for the imports
    seconds, kinds, warned = {}, [], 0
    for problem in problems:
        name, started = problem["name"], time.perf_counter()
        try:
            result = fit(problem["formula"], problem["data"], **problem["options"])
        except FitError as error:
            kinds.append("missed")
            print(f"{name}: {error}")
            continue
        seconds[name] = time.perf_counter() - started
        warned += bool(result.warnings)
        if arguments.verbose:
            print(f"\n== {name}, {seconds[name]:.2f} s\n{result}")
        for kind, detail in faults(problem, result):
            kinds.append(kind)
            print(f"{name}: {kind}. {detail}")
    slowest = max(seconds, key=seconds.get)
    print(f"{len(problems) - kinds.count('missed')} of {len(problems)} reach the lowest known RSS.")
    print(", ".join(f"{kind}: {kinds.count(kind)}" for kind in ("untrue", "not offered", "needless kink")))
    print(f"{warned} carry a warning.")
    print(
        f"Median {statistics.median(seconds.values()):.3f} s; slowest {seconds[slowest]:.1f} s ({slowest})."
    )


if __name__ == "__main__":
    main()
