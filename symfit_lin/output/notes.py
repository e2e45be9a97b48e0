"""The notes of a report, in words: what deserves a look, though it is no reason for a warning."""

import math
from collections.abc import Iterator

from symfit_lin.data.encoding import Encoding
from symfit_lin.inference.diagnostics import (
    ScatterGrowth,
    growing_scatter,
    residual_correlation,
)
from symfit_lin.inference.record import Record
from symfit_lin.inference.statistics import Statistics
from symfit_lin.wording import significant

_FAR = 3.0  # standard deviations


def constant_notes(encoding: Encoding) -> Iterator[str]:
    for name, value in encoding.constants:
        column = dict(encoding.inexact).get(name, name)
        yield (
            f"The variable {name} is {significant(value)} in all the fitted rows, so it acts as a constant. "
            f"If it is meant as a parameter, and not as the column {column!r}, rename it or pass variables=."
        )


def chi_square_note(statistics: Statistics) -> Iterator[str]:
    deviation = statistics.chi_square_deviation
    if not abs(deviation) > _FAR:
        return
    meaning = (
        "above dof: the model misses something, or sigma is too small"
        if deviation > 0
        else "below dof: sigma is too large, or the data were smoothed"
    )
    yield (
        f"χ² is far {meaning}. If sigma is only relative, absolute_sigma=False (--rescale) multiplies the "
        f"errors by {significant(math.sqrt(statistics.reduced_chi_square), 2)}."
    )


def _scatter_note(record: Record, growth: ScatterGrowth) -> str:
    with_what = "the curve" if growth.variable is None else growth.variable
    change = f"grows {growth.ratio:.2g}-fold" if growth.ratio > 1 else f"shrinks {1 / growth.ratio:.2g}-fold"
    change = change if 0.01 < growth.ratio < 99 else f"{change.split()[0]} over 100-fold"
    if record.statistics.noise.errors != "none":
        remedy = "Correct the sigma or the weights."
    elif growth.variable is None and growth.ratio > 1 and growth.is_positive:
        remedy = (
            "If it is proportional, fit the logarithms of both sides, as in 'log(y) = log(...)'. "
            "Else pass sigma= or weights=."
        )
    else:
        remedy = "Pass sigma= or weights= that follow it."
    return f"The scatter {change} with {with_what}, so the errors are not reliable. {remedy}"


def fit_notes(record: Record, reproduce_the_curve: bool) -> Iterator[str]:
    if (correlation := residual_correlation(record)) is not None:
        yield (
            f"Neighbouring residuals are alike (correlation {correlation:.2f}), so the model misses "
            "something or the noise is correlated. The errors are then too small."
        )
    if (growth := growing_scatter(record)) is not None:
        yield _scatter_note(record, growth)
    if not reproduce_the_curve:
        yield (
            "The parameters are so strongly correlated that these rounded values will not reproduce the "
            "curve. Use predict to evaluate it."
        )
