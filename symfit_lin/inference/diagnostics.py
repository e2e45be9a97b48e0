"""Checks of a finished fit, which its report turns into notes."""

import math
from typing import NamedTuple

import numpy as np

from symfit_lin.data.interleaving import by_row, sums_by_row
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.tolerances import UNIT_ROUNDOFF, rounding_rss
from symfit_lin.search.evidence import autocorrelation_score

_MOST_ROWS_FOR_PATTERN = 20_000
# A pattern is worth a note if it is both beyond chance and strong: with many rows, any is beyond chance.
_PATTERN_SCORE, _PATTERN_CORRELATION = 4.5, 0.5
_TREND_SCORE, _TREND_RATIO, _FEWEST_DEGREES_FOR_TREND = 4.0, 2.5, 8  # likewise, for a trend in the scatter
_BY_CHANCE = 1e-3
_OUTLIER = 3.0  # times the next largest residual
_TREND_RATIO_BESIDE_AN_OUTLIER = 30.0
_PRINTED = 1e-3  # relative: a sigma that was written with four digits
_VISIBLE_BIAS = 1.0  # standard errors

_MOST_CHECKED_FOR_ROUNDING = 300  # parameters; the check is cubic in their number
_VISIBLE_SHIFT = 1.0  # standard deviations of the noise, at the typical row
_VISIBLE_SHIFT_IF_EXACT = 1e-9  # of the response


def residual_correlation(record: Record) -> float | None:
    """That of neighbouring residuals, if it is high. This sign of a wrong model needs no sigma."""
    statistics, dataset = record.statistics, record.dataset
    specification = record.specification
    has_one_axis = len(specification.variables) == 1 or specification.analysis.model.system is not None
    if dataset is None or dataset.borrowed or not has_one_axis:
        return None
    noise = statistics.noise
    if (
        "pattern" not in noise.residual_checks
        or noise.options.cov_type in ("HAC", "cluster")
        or is_exact(record)
    ):
        return None
    rows = dataset.rows.sample(_MOST_ROWS_FOR_PATTERN)
    # Replicates are sorted by their response, which would look like a pattern, so one of each is taken.
    selector = record.curve.design.selector
    numbers = None if selector is None else rows.x[selector]
    # Each group and each response is a curve of its own.
    curves = [np.zeros(len(rows.y)) if own is None else own[:] for own in (rows.codes, numbers)]
    keys = np.array([*curves, rows.x[0][:]])
    order = np.lexsort(keys[::-1])
    rows = rows.take(order)
    _, first, counts = np.unique(keys[:, order], axis=1, return_index=True, return_counts=True)
    chosen = rows.take(first + np.random.default_rng(0).integers(counts))
    residuals = noise.standardised(record.curve.residuals(chosen))
    score = float(autocorrelation_score(residuals, rows.values_per_row, len(residuals)))
    correlation = score / math.sqrt(len(residuals))
    return correlation if score > _PATTERN_SCORE and correlation > _PATTERN_CORRELATION else None


class ScatterGrowth(NamedTuple):
    """The weighted scatter at the high end of a ``variable``, or of the curve, over that at the low end.

    ``is_positive`` says that the response and the curve are, and ``is_whole`` that it could be counts.
    """

    variable: str | None
    ratio: float
    is_positive: bool
    is_whole: bool


def growing_scatter(record: Record) -> ScatterGrowth | None:
    """The strongest trend in the size of the residuals, if it is beyond chance and large enough to matter."""
    statistics, dataset = record.statistics, record.dataset
    if dataset is None or dataset.borrowed or statistics.dof < _FEWEST_DEGREES_FOR_TREND:
        return None
    if (
        "scatter" not in statistics.noise.residual_checks
        or statistics.noise.options.cov_type
        or record.specification.formula.reading.form == "surface"  # whose fitted values are the residuals
        or is_exact(record)
    ):
        return None
    rows = dataset.rows.sample(_MOST_ROWS_FOR_PATTERN)
    residuals = record.curve.residuals(rows)
    sizes = np.sqrt(sums_by_row(statistics.noise.standardised(residuals) ** 2, rows.values_per_row))
    # One outlier pulls the curve aside, and so gives the other residuals a mild trend of its own.
    second_largest, largest = np.sort(sizes)[-2:]
    least_ratio = _TREND_RATIO_BESIDE_AN_OUTLIER if largest > _OUTLIER * second_largest else _TREND_RATIO
    along: dict[str | None, Array] = {None: np.abs(by_row(residuals.fitted, rows.values_per_row))}
    along |= dict(zip(record.specification.variables, (x[:] for x in rows.x), strict=False))
    is_positive = rows.values_per_row == 1 and bool(np.all((residuals.y > 0) & (residuals.fitted > 0)))
    for variable, values in along.items():
        # Rows are sorted by their response, so ties are put in a random order lest that show as a trend.
        shuffled = np.random.default_rng(0).permutation(len(sizes))
        ordered = sizes[shuffled[np.argsort(values[shuffled], kind="stable")]]
        third = len(ordered) // 3
        ratio = float(np.median(ordered[-third:]) / np.median(ordered[:third]))
        if abs(_trend_score(ordered)) > _TREND_SCORE and not 1 / least_ratio < ratio < least_ratio:
            is_whole = bool(np.all(residuals.y == np.abs(np.rint(residuals.y))))
            return ScatterGrowth(variable, ratio, is_positive, is_whole)
    return None


def scatter_by_response(record: Record) -> dict[str, float] | None:
    """The root mean square residual of each, if they have no errors of their own and differ beyond chance."""
    selector, noise = record.curve.design.selector, record.statistics.noise
    if (
        record.dataset is None
        or selector is None
        or noise.errors != "none"
        or noise.options.noise != "normal"
        or is_exact(record)
    ):
        return None
    from scipy.special import fdtrc

    rows = record.dataset.rows.sample(_MOST_ROWS_FOR_PATTERN)
    squares, numbers = np.abs(rows.y[:] - record.curve.fitted(rows)) ** 2, rows.x[selector][:].astype(int)
    titles = record.specification.formula.reading.responses
    counts = np.bincount(numbers, minlength=len(titles))
    variances = np.bincount(numbers, squares, len(titles)) / counts
    most, least = np.nanargmax(variances), np.nanargmin(variances)
    ratio, degrees = variances[most] / variances[least], counts * record.statistics.dof / record.statistics.n
    if not (ratio > _TREND_RATIO**2 and fdtrc(degrees[most], degrees[least], ratio) < _BY_CHANCE):
        return None
    return dict(zip(titles, np.sqrt(variances).tolist(), strict=False))


def bias_from_own_counts(record: Record) -> float | None:
    """If each sigma is the root of its own count: by how many standard errors that lowers the curve.

    A count that is low by chance then gets more weight, which costs about one count in each row.
    """
    dataset = record.dataset
    if (
        dataset is None
        or dataset.borrowed
        or record.statistics.noise.errors != "sigma"
        or record.values_per_row > 1
    ):
        return None
    _, y, sqrt_weights, _ = dataset.rows.sample(_MOST_ROWS_FOR_PATTERN).block()
    if sqrt_weights is None or not np.all(y == np.abs(np.rint(y))) or np.ptp(sqrt_weights) == 0:
        return None
    # Empty bins are often given a sigma of 1, or all of them one count more.
    if not np.all(np.abs(sqrt_weights**-2 - y) <= 1 + _PRINTED * y):
        return None
    bias = math.sqrt(record.statistics.mean_weight * record.statistics.n)
    return bias if bias > _VISIBLE_BIAS else None


def _trend_score(values: Array) -> float:
    """Spearman's correlation of values with their position, as a t statistic."""
    count = len(values)
    correlation = np.corrcoef(np.arange(count), np.argsort(np.argsort(values)))[0, 1]
    return float(correlation * np.sqrt((count - 2) / (1 - correlation**2)))


def is_exact(record: Record) -> bool:
    statistics = record.statistics
    # The RSS holds the pulls of any priors too, and the variance only the scatter of the data.
    rss = statistics.scatter.variance * statistics.n if record.priors else statistics.rss
    return not rss > rounding_rss(statistics.weighted_squares)


def rounding_moves_the_curve(record: Record, rounded_values: Array) -> bool:
    """With covariance ∝ F·Fᵀ, changing the values by δ moves the weighted curve by the length of F⁺δ."""
    uncertainty = record.uncertainty
    sizes = np.abs(uncertainty.factor).max(1, initial=0.0)
    used = (sizes > 0) & np.isfinite(sizes + record.values) & ~uncertainty.is_undetermined
    if not 1 < np.count_nonzero(used) <= _MOST_CHECKED_FOR_ROUNDING:
        return False
    factor = uncertainty.take(np.flatnonzero(used).tolist()).unpacked().factor
    changes = (rounded_values - record.values)[used] / sizes[used]
    directions, singular_values, _ = np.linalg.svd(factor / sizes[used, None], full_matrices=False)
    shift = math.hypot(*(directions.T @ changes / singular_values.clip(UNIT_ROUNDOFF)))
    visible = _VISIBLE_SHIFT * math.sqrt(uncertainty.variance * record.statistics.n)
    return shift > max(visible, _VISIBLE_SHIFT_IF_EXACT * math.sqrt(record.statistics.weighted_squares))
