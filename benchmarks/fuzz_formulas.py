"""Parse and evaluate generated and damaged formulas and models, and report those that are mishandled.

    python benchmarks/fuzz_formulas.py [seconds] [--seed N]

A fault is an exception that is no FitError, a warning, printed text that does not parse, or a stage that
takes more than a second of processor time (ten for evaluating, or for analysing a model).
Needs a system with interval timers (Linux, macOS).
"""

import argparse
import gc
import random
import signal
import sys
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

from symfit_lin import FitWarning, Model
from symfit_lin.analysis.algebra import derivative
from symfit_lin.errors import FitError
from symfit_lin.formula.conditions import parse_condition
from symfit_lin.formula.functions import FUNCTION_NAMES, definitions, to_sympy, user_function
from symfit_lin.formula.parser import parse
from symfit_lin.formula.printer import to_text
from symfit_lin.formula.program import Program

NAMES = [
    "x",
    "x",
    "t",
    "a",
    "b",
    "k",
    "e",
    "pi",
    "θ",
    "I",
    "in",
    "`a b`",
    "`e`",
    "g[s]",
    "c[2]",
    "c[k]",
    "s",
    "d",
]
NUMBERS = ["0", "1", "2", "3", "0.5", "2.5", "189", "298.15", "1j", "0.123456789", "9999", "1.7e9", "1e-19"]
NUMBERS += ["1e300", "1e-300", "(1/3)", "(-1)", "123456789012345678901234567"]
SCRAPS = [
    *"()[]{}+-*/^=~<>!&|,.'\"`\\ \n\0_ej²⁻·×−π½√%",
    "**",
    "np.",
    "sum(",
    " and ",
    " not ",
    " in ",
    "1e",
    "9" * 30,
]
SCRAPS += [";", "#", "?", ":", "'", "(0)", "\n="]
SCRAPS += ["'2024-01-02'", "'u'", "True", "\ud800"]
CALLS = [(name, len(d.arguments)) for name in FUNCTION_NAMES for d in definitions(name)]
CALLS += [("phi", 2), ("twist", 1), ("np.sinc", 1), ("special.factorial", 1), ("sympy.cbrt", 1)]
CALLS += [("exp", 1), ("log", 1), ("sqrt", 1), ("sin", 1)] * 8
PRIME, RATES = "'", ["y'", "dy/dt", "y'(t)", "a*y' + y"]
TABLE = {"t": np.arange(1.0, 7), "irf": np.arange(6.0) % 3, "s": ["u"] * 6}
USERS = {"phi": user_function("phi", np.add), "twist": user_function("twist", lambda u: 1j * u)}
COLUMNS = {
    "x": np.array([0.5, np.nan, -2]),
    "t": np.array([1, 0, 2**62]),
    "a": np.array([True, False, True]),
    "b": np.array([1j, 2, 3]),
    "k": np.array([1, 2, 3], dtype="uint8"),
    "h": np.array([2**70, None, 1], dtype=object),
    "f": np.ma.array(["TRUE", "?", "false"], mask=[False, True, False]),
    "g": np.array([0.1, 0.2, 3], dtype="float32"),
    "s": np.array(["u", None, "v"], dtype=object),
    "d": np.array(["2024-01-01", "NaT", "2024-01-03"], dtype="datetime64[ns]"),
}


class TooSlow(BaseException):
    """No Exception, so that the code under test cannot catch it."""


def expression(rng: random.Random, depth: int, leaves: list[str]) -> str:
    def below() -> str:
        return expression(rng, depth - rng.choice([1, 1, 2]), leaves)

    draw = rng.random()
    if depth <= 0 or draw < 0.05:
        return rng.choice(leaves)
    if draw < 0.45:
        return below() + rng.choice("+-**/") + below()
    if draw < 0.55:
        return f"{rng.choice(['', '-'])}({below()})"
    if draw < 0.72:
        return f"({below()})^{rng.choice([f'({below()})', rng.choice(NUMBERS)])}"
    if draw < 0.75:
        return f"sum({below()}, k, {rng.randint(-1, 1)}, {rng.choice([2, 3, 12, 10**9])})"
    if draw < 0.79:
        return f"where({condition(rng, depth - 1)}, {below()}, {below()})"
    name, count = rng.choice(CALLS)
    return f"{name}({', '.join(below() for _ in range(count))})"


def condition(rng: random.Random, depth: int) -> str:
    leaves = [*COLUMNS, *COLUMNS, *NUMBERS, "'u'", "'2024-01-02'", "True"]
    left, right = (expression(rng, rng.randint(0, max(depth, 0)), leaves) for _ in range(2))
    draw = rng.random()
    if depth > 0 and draw < 0.3:
        return (
            condition(rng, depth - 1) + rng.choice([" and ", " | ", " or not "]) + condition(rng, depth - 1)
        )
    if draw < 0.4:
        return f"{left} {rng.choice(['in', 'not in'])} ({right}, {rng.choice(leaves)})"
    return f"{left} {rng.choice(['<', '>=', '==', '!=', '='])} {right}"


def model(rng: random.Random) -> str:
    """Some statements of all kinds, which may or may not use each other."""
    leaves = ["t", "t", "a", "b", "k", "2", "0.5", "u", "v", "g[s]"]

    def piece(*more: str) -> str:
        return expression(rng, rng.randint(0, 2), [*leaves, *more, *more])

    makers = [
        lambda: f"{rng.choice('uvk')} = {piece()}",
        lambda: f"f(u) = {piece()}; z = f({piece()})",
        lambda: f"z = {piece()} < {piece()} ? {piece()} : {piece()}  # {piece()}\n",
        lambda: f"{rng.choice('yz')} = {piece('y')}",
        lambda: f"y = a*conv({piece()}, irf, {piece()}) + spline({piece()}, c, {rng.choice([2, 5])})",
        lambda: f"y = broaden({piece()}, {piece()})",
        lambda: f"{piece('y')} = {piece('y')}",
        lambda: f"{rng.choice(RATES)} = {piece('y')}; y(0) = {piece()}",
        lambda: f"y'' = {piece('y', 'y' + PRIME)}; y(1) = {piece()}; y'(1) = {piece()}",
    ]
    return rng.choice(["; ", "\n"]).join(rng.choice(makers)() for _ in range(rng.choice([1, 1, 2, 3])))


def nested(rng: random.Random) -> str:
    """One small pattern, put into itself many times."""
    pattern = expression(rng, rng.randint(1, 2), ["(@)", "(@)", "x", "a", rng.choice(NUMBERS)])
    before, _, after = pattern.partition("@")
    times = rng.choice([3, 8, 20, 45, 95, 3000])
    return before * times + rng.choice(["x", "a*x", "2"]) + after.replace("@", "x") * times


def damaged(rng: random.Random, text: str) -> str:
    for _ in range(rng.randint(1, 3)):
        at = rng.randint(0, len(text))
        text = (
            text[:at]
            + rng.choice(["", rng.choice(SCRAPS), rng.choice(SCRAPS)])
            + text[at + rng.randint(0, 2) :]
        )
    return text


def timed(stage: Callable[..., Any], *args: Any, seconds: float = 1.0) -> Any:
    gc.disable()  # a collection of all that the caches hold would count against the stage
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        return stage(*args)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        gc.enable()


def column(name: str) -> Any:
    if name not in COLUMNS:
        raise FitError(f"There is no column {name!r}.")
    return COLUMNS[name]


def try_condition(text: str) -> None:
    chosen = timed(timed(parse_condition, text).evaluate, column)
    assert chosen.shape == (3,)
    assert chosen.dtype == bool


def try_formula(text: str) -> None:
    formula = timed(parse, text)
    for name in formula.names()[:3]:
        formula.underline(timed(formula.span, name, ["x", "t"]))
    timed(list, formula.pieces())
    built = timed(formula.expression, {"x", "t"}, USERS)
    try:
        timed(to_sympy, built)
        timed(timed(parse, timed(to_text, built)).expression, {"x", "t"}, USERS)
    except FitError as error:
        raise AssertionError(f"The printed formula is refused: {error}") from None
    timed(evaluate, built, seconds=10)


def try_model(text: str) -> None:
    built = timed(Model, text, seconds=10)
    timed(built.explain, seconds=10)
    timed(built.latex)
    params = {name.replace("[s]", "[u]"): 0.7 for name in built.parameters}
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        timed(built.evaluate, TABLE, params, seconds=10)


def evaluate(built: sympy.Expr) -> None:
    """Compute the value and one derivative, in both precisions."""
    symbols = sorted(built.free_symbols, key=str)
    program = Program(symbols, [built, *(derivative(built, symbol) for symbol in symbols[:1])], symbols[-1:])
    values = [np.array([0.5, -2.0, 0.0]) + shift for shift in range(len(symbols))]
    with np.errstate(all="ignore"):
        program(*values)
        program.precise(*values)


def interrupt(*_: object) -> None:
    raise TooSlow


def main() -> int:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("seconds", type=float, nargs="?", default=10)
    options.add_argument("--seed", type=int, default=0)
    arguments = options.parse_args()
    rng = random.Random(arguments.seed)
    warnings.simplefilter("error")
    signal.signal(signal.SIGVTALRM, interrupt)
    outcomes: Counter[str] = Counter()
    shortest: dict[str, tuple[str, str]] = {}
    deadline = time.monotonic() + arguments.seconds
    while time.monotonic() < deadline:
        draw = rng.random()
        if draw < 0.2:
            attempt, text = try_condition, condition(rng, 2)
        elif draw < 0.23:
            attempt, text = try_formula, nested(rng)
        elif draw < 0.6:
            attempt, text = try_formula, expression(rng, rng.randint(1, 5), NAMES + NUMBERS)
        else:
            attempt, text = try_model, model(rng)
        if rng.random() < 0.35:
            text = damaged(rng, text)
        try:
            attempt(text)
            outcomes["accepted"] += 1
        except FitError:
            outcomes["refused"] += 1
        except (Exception, TooSlow) as error:
            outcomes["faults"] += 1
            frames = [
                frame for frame in traceback.extract_tb(error.__traceback__) if "symfit_lin" in frame.filename
            ]
            kind = f"{type(error).__name__} in {frames[-1].name if frames else str(error)[:45]}"
            if kind not in shortest or len(text) < len(shortest[kind][0]):
                shortest[kind] = text, str(error)
    for kind, (text, message) in shortest.items():
        print(f"{kind}: {text[:300]!a} ({len(text)} characters)\n    {message[:300]!a}")
    print(dict(outcomes))
    return 1 if shortest else 0


if __name__ == "__main__":
    sys.exit(main())
