"""The warnings that a finished fit earns, in words."""

import difflib
import math
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from symfit_lin.inference.record import Record
from symfit_lin.inference.uncertainty import determined_combinations
from symfit_lin.linalg.arrays import Array
from symfit_lin.wording import MOST_NAMED, listed

_LARGEST_DENOMINATOR, _LARGEST_WEIGHT = 6, 12  # of weights that a formula is likely to hold
_SAME_WEIGHT = 1e-6  # relative
_LEAST_FACTOR = 1e-150  # a product says nothing of a value that is zero
_MISSPELLING = 0.8  # of a name's letters, that a column must share

UNRESOLVED = (
    "What broaden acts on has a feature that is narrower than its grid, so the values are not reliable. "
    "Bound that width, fit a shorter range, or use a closed form such as voigt or emg."
)
SQUARES_OUT_OF_RANGE = (
    "The squares of the response are beyond the range of floating-point numbers, so the errors are wrong. "
    "Rescale it."
)
NO_DEGREES_OF_FREEDOM = (
    "There are as many parameters as values, so nothing is left to estimate errors from. "
    "Give more data, or sigma=."
)
NO_SCATTER_BESIDE_PRIORS = (
    "The values are too few to show their own scatter, so they cannot be weighed against the priors. The "
    "parameters and their errors are not reliable. Pass sigma=."
)
SEE_MESSAGES = " (.messages has the text for each)"
PROFILE_ADVICE = ' confidence_intervals(method="profile") does not share that weakness.'


def profile_advice(record: Record) -> str:
    """Nothing if a profile would be refused."""
    return PROFILE_ADVICE if record.dataset is not None and record.statistics.noise.has_likelihood else ""


def undetermined(record: Record, but: Sequence[str]) -> Iterator[str]:
    """Parameters in ``but`` have a warning of their own."""
    names, kinds = record.names, record.specification.analysis.kinds
    rows = [i for i in np.flatnonzero(record.uncertainty.is_undetermined).tolist() if names[i] not in but]
    if not rows:
        return
    own = [names[i] for i in rows]
    curved = {name.partition("[")[0] for name, kind in kinds.items() if kind != "linear"}
    is_linear = np.array([name.partition("[")[0] not in curved for name in own])
    combinations = []
    if len(rows) <= MOST_NAMED:
        null_space = record.uncertainty.take(rows).unpacked().null_space
        combinations = _combinations(own, record.values[rows], null_space, is_linear)
    subject = "Its error is" if len(own) == 1 else "Their errors are"
    if combinations:
        named = [text for text in combinations if text]
        determined = listed(named + ["other combinations"] * (len(named) < len(combinations)))
        determined = f"{determined} (see derive)" if named else "combinations of them"
        yield (
            f"The data cannot separate {listed(own)}; they determine only {determined}. {subject} infinite, "
            "but the curve and the other errors hold. Fix one of them, or remove a term."
        )
    else:
        yield not_determined(own)


def not_determined(names: Sequence[str]) -> str:
    subject, which = ("Its error is", "it") if len(names) == 1 else ("Their errors are", "some of them")
    return (
        f"The data do not determine {listed(names)}. {subject} infinite, but the curve and the other errors "
        f"hold. Fix {which}, or remove a term."
    )


def _combinations(names: list[str], values: Array, null_space: Array, is_linear: Array) -> list[str | None]:
    """Each as a sum or a product of powers, or None where the weights are only a tangent at these values."""
    products = {}
    if np.all(np.abs(values) > _LEAST_FACTOR):
        # A product of powers is a sum of logarithms, whose changes are relative ones.
        for powers in filter(_are_simple, determined_combinations(null_space / values[:, None])):
            products[tuple(powers != 0)] = _product(names, powers)
    combinations = []
    for weights in determined_combinations(null_space):
        is_sum = (is_linear[weights != 0].all() and np.isfinite(weights).all()) or _are_simple(weights)
        combinations.append(_sum(names, weights) if is_sum else products.get(tuple(weights != 0)))
    return combinations


def _are_simple(weights: Array) -> bool:
    return all(
        abs(weight) < _LARGEST_WEIGHT + 0.5
        and math.isclose(_as_fraction(weight), weight, rel_tol=_SAME_WEIGHT)
        for weight in weights.tolist()
    )


def _as_fraction(weight: float) -> Fraction:
    return Fraction(weight).limit_denominator(_LARGEST_DENOMINATOR)


def _sum(names: list[str], weights: Array) -> str:
    text = ""
    for name, weight in zip(names, weights, strict=True):
        if weight:
            factor = "" if math.isclose(abs(weight), 1, rel_tol=_SAME_WEIGHT) else f"{abs(weight):.6g}*"
            text += f" {'-' if weight < 0 else '+'} {factor}{name}"
    return text.removeprefix(" + ")


def _product(names: list[str], powers: Array) -> str:
    text = ""
    for name, power in zip(names, powers, strict=True):
        if power:
            size = _as_fraction(abs(power))
            exponent = f"^{size}" if size.denominator == 1 else f"^({size})"
            text += f"{'/' if power < 0 else '*'}{name}{'' if size == 1 else exponent}"
    return text.removeprefix("*")


def misspellings(undetermined: Iterable[str], unused: Iterable[str]) -> Iterator[str]:
    """``unused`` are the columns that the fit does not read."""
    columns = {column.casefold(): column for column in unused}
    for name in undetermined:
        # Names of a letter or two are close to too much.
        close = difflib.get_close_matches(name.casefold(), columns, 1, _MISSPELLING)
        if close and len(name) > 2:
            yield (
                f"{name} is fitted as a parameter, since it is no column. Did you mean the column "
                f"{columns[close[0]]!r}?"
            )


def labels_alike(column: str, levels: Iterable[Any]) -> Iterator[str]:
    alike: dict[str, list[str]] = {}
    for level in dict.fromkeys(levels):
        alike.setdefault(_as_seen(str(level)), []).append(repr(level))
    if twins := [listed(labels) for labels in alike.values() if len(labels) > 1]:
        yield (
            f"{column} has labels that differ only by spaces or other invisible details, and each is a "
            f"group of its own: {'; '.join(twins[:MOST_NAMED])}. If they are the same, spell them alike."
        )


def _as_seen(label: str) -> str:
    """One text for labels that look the same: any space is a space, and an accent joins its letter."""
    visible = "".join(c for c in unicodedata.normalize("NFKC", label) if unicodedata.category(c) != "Cf")
    return " ".join(visible.split())


def at_bound(names: Sequence[str]) -> str:
    return (
        f"{listed(names)} stopped at {'its bound' if len(names) == 1 else 'their bounds'}: the data would "
        "go further. If the bound is the true value, fix it there. The errors are computed as if there were "
        "no bound."
    )


def out_of_reach(names: Sequence[str]) -> str:
    return (
        f"The best coefficients are ones that no real {listed(names)} can give, so the answer is the "
        "closest that the formula can reach. Check its signs, or write the coefficient as a parameter "
        "of its own."
    )


def underflow(names: Sequence[str]) -> str:
    return (
        f"{listed(names)} came out too small for a floating-point number, and so as 0 with no error. The "
        "curve and the other values hold. Write the logarithm as a parameter of its own."
    )


def active_inequality(text: str) -> str:
    return (
        f"The fit presses against the constraint {text}. The standard errors are computed as if it were not "
        "there, and so do not allow for it."
    )
