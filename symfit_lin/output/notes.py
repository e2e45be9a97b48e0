"""The warnings that a finished fit earns, in words."""

import difflib
import math
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from symfit_lin.inference.uncertainty import Uncertainty, determined_combinations
from symfit_lin.solve.problem import Findings

_MOST_NAMED = 12
SEE_MESSAGES = " (.messages has the text for each)"


def listed(names: Sequence[str]) -> str:
    if len(names) > _MOST_NAMED:
        return f"{', '.join(names[:_MOST_NAMED])} and {len(names) - _MOST_NAMED} more"
    return " and ".join([", ".join(names[:-1]), names[-1]]) if len(names) > 1 else "".join(names)


def _values(names: Sequence[str], values: Any) -> str:
    return listed([f"{name} = {value:.7g}" for name, value in zip(names, values, strict=True)])


def search_notes(
    findings: Findings, searched: Sequence[str], flat: Sequence[str], rough: Sequence[str]
) -> Iterator[str]:
    """``searched`` names the nonlinear parameters, and ``flat`` their values for each group."""
    for q, excess in findings.rivals:
        yield (
            f"Another minimum fits about as well, such as an alias does: {_values(flat, q)}, where the RSS "
            f"differs by {round(excess, 1) + 0.0:+.1f} residual variances. The errors do not cover it. "
            "Choose with bounds= or start=."
        )
    if findings.passed_over is not None:
        q, ratio = findings.passed_over
        if ratio < 1:
            yield (
                f"The start leads to a local minimum. A better one, with {ratio:.3g} times the RSS, is at "
                f"{_values(searched, q)}. Leave out start= to get it."
            )
        else:
            yield (
                f"The start leads to a poor minimum at {_values(searched, q)}, with {ratio:.3g} times the "
                "RSS, so the best one is given instead. Use bounds= to keep a parameter near its start."
            )
    for j, limit in findings.runaways.items():
        yield (
            f"{searched[j]} ran off towards {'infinity' if limit else 'zero'}: the fit keeps improving on "
            "the way, so its value, and those that move with it, mean nothing. The data fit a simpler "
            "model. Fix or bound it."
        )
    for j, (low, high) in findings.plateaus.items():
        yield (
            f"{searched[j]} places a step, so it has no gradient and no standard error. Any value from "
            f"{low:.7g} to {high:.7g} fits equally well, and the other errors take it as known."
        )
    if kinked := [name for name in rough if name not in [searched[j] for j in findings.plateaus]]:
        yield (
            f"The model has a kink or step that moves with {listed(kinked)}. Errors from the gradient are "
            'only rough there; confidence_intervals(method="profile") does not rely on it.'
        )
    if findings.at_nyquist:
        yield (
            f"{listed([searched[j] for j in sorted(findings.at_nyquist)])} puts a wave at the Nyquist "
            "frequency, where the data cannot tell its amplitude from its phase. Sample faster, or fix the "
            "phase."
        )
    if findings.stalled:
        yield (
            "The RSS stopped falling at a place that is no proper minimum: at an edge of the model's "
            "domain, or where terms merge or cancel and parameters run off to infinity. The values and "
            "errors are not reliable. Try a simpler model, or fix or bound a parameter."
        )


def undetermined_note(
    names: Sequence[str],
    values: Any,
    uncertainty: Uncertainty,
    told: Sequence[str],
    kinds: Mapping[str, str],
) -> Iterator[str]:
    """Parameters in ``told`` have a warning of their own."""
    rows = [i for i in np.flatnonzero(uncertainty.null.any(1)).tolist() if names[i] not in told]
    if not rows:
        return
    own = [names[i] for i in rows]
    curved = {name.partition("[")[0] for name, kind in kinds.items() if kind != "linear"}
    is_linear = np.array([name.partition("[")[0] not in curved for name in own])
    null = uncertainty.null[rows]
    combinations = _combinations(own, values[rows], null, is_linear) if len(rows) <= _MOST_NAMED else []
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
        yield (
            f"The data do not determine {listed(own)}. {subject} infinite, but the curve and the other "
            f"errors hold. Fix {'it' if len(own) == 1 else 'some of them'}, or remove a term."
        )


def _combinations(names: list[str], values: Any, null: Any, is_linear: Any) -> list[str | None]:
    """Each as a sum or a product of powers, or None where the weights are only a tangent at these values."""
    sums = determined_combinations(null)
    powers = determined_combinations(null / values[:, None]) if np.all(np.abs(values) > 1e-150) else sums[:0]
    products = {tuple(row != 0): _product(names, row) for row in powers if _are_simple(row)}
    return [
        _sum(names, row) if is_linear[row != 0].all() or _are_simple(row) else products.get(tuple(row != 0))
        for row in sums
    ]


def _are_simple(weights: Any) -> bool:
    return all(
        math.isclose(Fraction(w).limit_denominator(6), w, rel_tol=1e-6) and abs(w) < 13 for w in weights.flat
    )


def _sum(names: list[str], weights: Any) -> str:
    terms = [
        (w, "" if math.isclose(abs(w), 1, rel_tol=1e-6) else f"{abs(w):.6g}*", n)
        for n, w in zip(names, weights, strict=True)
        if w
    ]
    return "".join(f" {'-' if w < 0 else '+'} {factor}{name}" for w, factor, name in terms)[3:]


def _product(names: list[str], powers: Any) -> str:
    terms = [(p, n, Fraction(abs(p)).limit_denominator(6)) for n, p in zip(names, powers, strict=True) if p]
    shown = [(p, n if k == 1 else f"{n}^{k}" if k.denominator == 1 else f"{n}^({k})") for p, n, k in terms]
    return "".join(f"{'/' if p < 0 else '*'}{factor}" for p, factor in shown)[1:]


def misspelling_notes(undetermined: Iterable[str], unused: Iterable[str]) -> Iterator[str]:
    """``unused`` are the columns that the fit does not read."""
    columns = {column.casefold(): column for column in unused}
    for name in undetermined:
        # Names of a letter or two are close to too much.
        for close in difflib.get_close_matches(name.casefold(), columns, 1, 0.8) if len(name) > 2 else ():
            yield (
                f"{name} is fitted as a parameter, since it is no column. Did you mean the column "
                f"{columns[close]!r}?"
            )


def label_notes(column: str, levels: Iterable[Any]) -> Iterator[str]:
    alike: dict[str, list[str]] = {}
    for level in dict.fromkeys(levels):
        alike.setdefault(_as_seen(str(level)), []).append(repr(level))
    if twins := [listed(labels) for labels in alike.values() if len(labels) > 1]:
        yield (
            f"{column} has labels that differ only by spaces or other invisible details, and each is a "
            f"group of its own: {'; '.join(twins[:_MOST_NAMED])}. If they are the same, spell them alike."
        )


def _as_seen(label: str) -> str:
    """One text for labels that look the same: any space is a space, and an accent joins its letter."""
    visible = "".join(c for c in unicodedata.normalize("NFKC", label) if unicodedata.category(c) != "Cf")
    return " ".join(visible.split())


def bound_note(held: Sequence[str]) -> Iterator[str]:
    if held:
        yield (
            f"{listed(held)} stopped at {'its bound' if len(held) == 1 else 'their bounds'}: the data would "
            "go further. The errors are computed as if there were no bound; "
            'confidence_intervals(method="profile") respects it.'
        )


def reach_note(names: Sequence[str]) -> Iterator[str]:
    if names:
        yield (
            f"The best coefficients are ones that no real {listed(names)} can give, so the answer is the "
            "closest that the formula can reach. Check its signs, or write the coefficient as a parameter "
            "of its own."
        )
