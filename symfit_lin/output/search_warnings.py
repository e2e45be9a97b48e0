"""The warnings about where a search for nonlinear parameters ended, in words."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from symfit_lin.analysis.singularities import Hazard
from symfit_lin.data.encoding import Encoding
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.solution import PassedOver, Rival, SearchDiagnostics
from symfit_lin.output.fit_warnings import profile_advice
from symfit_lin.search.singularities import Finding
from symfit_lin.wording import counted, digits_to_tell_apart, listed, shortened, significant

STALLED = (
    "The RSS stopped falling at a place that is no proper minimum, as where terms merge or cancel. "
    "The values and errors are not reliable. Try a simpler model, or fix or bound a parameter."
)
ONLY_A_SAMPLE = (
    "The curve explains no more than noise could. Only a sample of these many rows was searched, which may "
    "miss a narrow or a weak feature. Choose its neighbourhood with where=, or give start=."
)
_POLE = "The curve has a pole among the data"
_PLACES_TOLD_APART = 100  # over the range of a variable
_LONGEST_PIECE = 70  # characters


def of_search(
    record: Record,
    diagnostics: SearchDiagnostics,
    names: Sequence[str],
    searched: Sequence[str],
    findings: Sequence[Finding],
) -> Iterator[str]:
    """``names`` are those of all the flat parameters, and ``searched`` those of the nonlinear ones."""
    if diagnostics.rivals:
        yield rivals(searched, diagnostics.rivals)
    if diagnostics.passed_over is not None:
        yield passed_over(record.searched, diagnostics.passed_over)
    if diagnostics.runaways:
        yield runaways(names, diagnostics.runaways)
    for j, (low, high) in diagnostics.plateaus.items():
        digits = digits_to_tell_apart([low, (low + high) / 2, high], 7)
        yield (
            f"{record.searched[j]} places a step, so it has no gradient and no standard error. Any value "
            f"from {low:.{digits}g} to {high:.{digits}g} fits equally well, and the other errors take it as "
            "known."
        )
    by_hazard = {hazard: [own for own in findings if own.singularity.hazard is hazard] for hazard in Hazard}
    moving = {j for own in by_hazard[Hazard.KINK] for j in own.singularity.parameters} - set(
        diagnostics.plateaus
    )
    if moving:
        yield (
            f"The model has a kink or step among the data, {_place(record, by_hazard[Hazard.KINK][0])}, "
            f"that moves with {listed([record.searched[j] for j in sorted(moving)])}. Errors from the "
            f"gradient are only rough there.{profile_advice(record)}"
        )
    for hazard, word in ((Hazard.POLE, _pole), (Hazard.EDGE, _edge), (Hazard.OVERFLOW, _overflow)):
        if by_hazard[hazard]:
            yield word(record, by_hazard[hazard][0])
    if diagnostics.at_nyquist:
        yield (
            f"{listed([record.searched[j] for j in sorted(diagnostics.at_nyquist)])} puts a wave at the "
            "Nyquist frequency, where the data cannot tell its amplitude from its phase. Sample faster, or "
            "fix the phase."
        )
    if diagnostics.is_stalled and not (by_hazard[Hazard.EDGE] or by_hazard[Hazard.OVERFLOW]):
        yield STALLED
    if diagnostics.is_unsettled and record.specification.formula.rates:
        yield (
            "The search did not come back to one minimum that explains the data, so it may have missed the "
            "best. Look at the residuals, and give start= or bounds= if they show a pattern."
        )
    elif diagnostics.is_unsettled:
        yield (
            "One wave modulates another, and the fit leaves more than noise. The best minimum of such a "
            "model is narrow, so the search may have missed it. Give start= for the frequencies."
        )


def _values(names: Sequence[str], values: Array) -> str:
    return listed([f"{name} = {value:.7g}" for name, value in zip(names, values, strict=True)])


def rivals(names: Sequence[str], found: Sequence[Rival]) -> str:
    (q, excess), *others = found
    more = f" So {'does' if len(others) == 1 else 'do'} {counted(len(others), 'other')}." if others else ""
    return (
        f"Another minimum fits about as well: {_values(names, q)}, where the RSS differs by "
        f"{round(excess, 1) + 0.0:+.1f} residual variances.{more} The errors do not cover it. Choose with "
        "bounds= or start=."
    )


def passed_over(names: Sequence[str], other: PassedOver) -> str:
    if other.ratio < 1:
        return (
            f"The start leads to a local minimum. A better one, with {other.ratio:.3g} times the RSS, is at "
            f"{_values(names, other.q)}. Leave out start= to get it."
        )
    return (
        f"The start leads to a poor minimum at {_values(names, other.q)}, with {other.ratio:.3g} times the "
        "RSS, so the best one is given instead. Use bounds= to keep a parameter near its start."
    )


def runaways(names: Sequence[str], limits: Mapping[int, float]) -> str:
    by_limit: dict[str, list[str]] = {}
    for i, limit in sorted(limits.items(), key=lambda item: (-abs(item[1]), item[0])):
        word = "zero" if not limit else "infinity" if limit > 0 else "minus infinity"
        by_limit.setdefault(word, []).append(names[i])
    moves = [
        f"{listed(own)} {'' if n else 'ran off '}towards {word}"
        for n, (word, own) in enumerate(by_limit.items())
    ]
    return (
        f"{', and '.join(moves)}. The fit keeps improving on the way, by too little to matter, so the curve "
        "holds but these values, and any that move with them, mean nothing. The data fit a simpler model. "
        "Fix or bound one of them."
    )


def _place(record: Record, finding: Finding) -> str:
    pairs = [
        _coordinate(record.encoding, name, value, record.range_of(j) or (value, value))
        for j, (name, value) in enumerate(zip(record.specification.variables, finding.x, strict=False))
    ]
    groups = [
        f"{name} = {level}"
        for name, level in zip(record.specification.analysis.index_columns, finding.cell, strict=True)
    ]
    return f"at {listed(pairs + groups)}"


def _coordinate(encoding: Encoding, name: str, value: float, ends: tuple[float, float]) -> str:
    digits = digits_to_tell_apart(np.linspace(*ends, _PLACES_TOLD_APART).tolist())
    since = f" {encoding.time_unit} after {encoding.origin}" if name in encoding.dates else ""
    return f"{name} = {significant(value, digits)}{since}"


def _piece(finding: Finding) -> str:
    return shortened(finding.singularity.text, _LONGEST_PIECE)


def _moved_by(record: Record, finding: Finding) -> str:
    return listed([record.searched[j] for j in sorted(finding.singularity.parameters)])


def warns_of_a_pole(record: Record) -> bool:
    return any(warning.startswith(_POLE) for warning in record.warnings)


def _pole(record: Record, finding: Finding) -> str:
    is_avoidable = not all(map(warns_of_a_pole, record.alternatives))
    remedy = "pick an alternative that has none, or bound" if is_avoidable else "bound"
    return (
        f"{_POLE}, {_place(record, finding)}, where {_piece(finding)} is zero. If it should have "
        f"none, {remedy} {_moved_by(record, finding)}."
    )


def _edge(record: Record, finding: Finding) -> str:
    return (
        f"The formula reaches the edge of its domain among the data, {_place(record, finding)}, where "
        f"{_piece(finding)} is zero. Beyond that it has no real value, so the errors are not reliable. Fix "
        f"or bound {_moved_by(record, finding)}, or leave out the rows there."
    )


def _overflow(record: Record, finding: Finding) -> str:
    return (
        f"The fit stopped where exp({_piece(finding)}) is about to overflow, {_place(record, finding)}, and "
        "not at a minimum. The values and errors are not reliable. Write the formula so that no part of it "
        "is huge: join exponentials into one, or write exp(z^2)*erfc(z) as erfcx(z)."
    )
