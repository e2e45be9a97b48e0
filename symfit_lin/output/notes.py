"""The notes of a report, in words: what deserves a look, though it is no reason for a warning."""

import math
from collections.abc import Iterator

import numpy as np

from symfit_lin.data.encoding import Encoding
from symfit_lin.inference.diagnostics import (
    ScatterGrowth,
    bias_from_own_counts,
    growing_scatter,
    residual_correlation,
    scatter_by_response,
)
from symfit_lin.inference.record import ManyRecord, Record
from symfit_lin.inference.units import FitUnits
from symfit_lin.linalg.tolerances import TINY
from symfit_lin.objective.noise.chi_square import FAR, chi_square_deviation
from symfit_lin.wording import significant

_OVERDISPERSED = 1.5  # χ²/dof
_LARGEST_FACTOR = 99  # that two digits can show
_LEAST_LEFT = 1e-8  # of a prior's variance; less is rounding


def data_notes(encoding: Encoding, units: FitUnits) -> Iterator[str]:
    if units.unlike:
        (first, first_unit), (second, second_unit) = units.unlike
        other = f"is in {second_unit}" if second_unit else "must be a pure number"
        yield (
            f"The formula joins unlike units: {first} is in {first_unit}, but {second} {other}. "
            "Numbers are never converted, so check the formula, or convert a column."
        )
    for name, value in encoding.constants:
        column = dict(encoding.inexact).get(name, name)
        yield (
            f"The variable {name} is {significant(value)} in all the fitted rows, so it acts as a constant. "
            f"If it is meant as a parameter, and not as the column {column!r}, rename it or pass variables=."
        )


def _scatter_note(record: Record, growth: ScatterGrowth) -> str:
    with_what = "the curve" if growth.variable is None else growth.variable
    verb, factor = ("grows", growth.ratio) if growth.ratio > 1 else ("shrinks", 1 / max(growth.ratio, TINY))
    change = f"{verb} {factor:.2g}-fold" if factor < _LARGEST_FACTOR else f"{verb} over 100-fold"
    noise = record.statistics.noise
    if noise.errors != "none":
        remedy = f"Correct the {'weights' if noise.errors == 'weights' else 'sigma'}."
    elif noise.options.noise != "normal":
        remedy = 'Pass a sigma that follows it in place of noise=, such as sigma="sqrt(1 + (0.05*fitted)^2)".'
    elif growth.variable is not None or growth.ratio < 1 or noise.is_reweighted:
        remedy = "Pass sigma= or weights= that follow it."
    elif growth.is_whole:
        remedy = 'For counts, pass noise="poisson". If it is proportional, pass noise="relative".'
    elif growth.is_positive:
        remedy = 'If it is proportional, pass noise="relative". Else pass a sigma= that follows it.'
    else:
        remedy = 'Pass a sigma that follows it, such as sigma="sqrt(1 + (0.05*fitted)^2)".'
    if "cov_type" in noise.goes_with:
        remedy += ' cov_type="HC3" corrects the errors alone.'
    return f"The scatter {change} with {with_what}, so the errors are not reliable. {remedy}"


def _correlation_remedy(record: Record) -> str:
    noise = record.statistics.noise
    if "cov_type" not in noise.goes_with:
        return 'For correlated noise, pass noise="ar1" in place of the loss.'
    options = 'cov_type="HAC"' if noise.is_reweighted else 'noise="ar1" or cov_type="HAC"'
    return f"For correlated noise, pass {options}."


def _prior_notes(record: Record) -> Iterator[str]:
    values, errors = record.params, record.stderr
    for name, (mean, sigma) in record.priors.items():
        # The variance of the estimate's distance from the mean is the prior's, less the estimate's own.
        left = sigma**2 - errors[name] ** 2
        if left > _LEAST_LEFT * sigma**2 and (distance := abs(values[name] - mean) / math.sqrt(left)) > FAR:
            yield (
                f"The data and the prior of {name} disagree by {distance:.2g} standard deviations, so the "
                "fit is a compromise that suits neither. Check the model, or widen that entry of priors=."
            )


def fit_notes(record: Record, reproduce_the_curve: bool) -> Iterator[str]:
    statistics = record.statistics
    if not statistics.noise.options.cov_type:
        yield from statistics.noise.notes(statistics.rss, statistics.dof)
    if (bias := bias_from_own_counts(record)) is not None:
        yield (
            "Each sigma is the root of its own count, which favours low counts and pulls the curve down by "
            f'up to {bias:.2g} standard errors. Pass noise="poisson" in place of sigma.'
        )
    yield from _prior_notes(record)
    if (correlation := residual_correlation(record)) is not None:
        yield (
            f"Neighbouring residuals are alike (correlation {correlation:.2f}), so the model misses "
            "something or the noise is correlated. The errors are then too small. "
            f"{_correlation_remedy(record)}"
        )
    if (scatters := scatter_by_response(record)) is not None:
        entries = ", ".join(f'"{name}": {significant(value, 2)}' for name, value in scatters.items())
        yield (
            "The responses scatter very differently, yet count alike, so the noisiest decides the fit and "
            f"the errors are not reliable. Pass their errors, such as sigma={{{entries}}}."
        )
    elif (growth := growing_scatter(record)) is not None:
        yield _scatter_note(record, growth)
    if not reproduce_the_curve:
        yield (
            "The parameters are so strongly correlated that these rounded values will not reproduce the "
            "curve. Use predict to evaluate it."
        )


def many_notes(many: ManyRecord) -> Iterator[str]:
    is_counted = many.success & (many.dof > 0)
    if not (many.noise.is_absolute and many.noise.has_own_variance and is_counted.any()):
        return
    # The median, since the Pearson χ² of a curve with few counts may be wild.
    ratio = float(np.median(many.rss[is_counted] / many.dof[is_counted]))
    if ratio > _OVERDISPERSED and chi_square_deviation(ratio, float(many.dof[is_counted].sum())) > FAR:
        yield (
            "The counts scatter more than they should (overdispersion), or the model misses something. To "
            "allow for that, absolute_sigma=False (--rescale) multiplies the errors by about "
            f"{significant(math.sqrt(ratio), 2)}."
        )
