"""Several models of the same data, side by side."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from sympy import Expr

from symfit_lin.data.fields import formula_column, sigma_x_column
from symfit_lin.data.interleaving import by_row, floats
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.errors import DataError, FitError
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.tolerances import rounding_rss
from symfit_lin.objective.noise.noise import Noise
from symfit_lin.pipeline.estimation import Estimator
from symfit_lin.pipeline.failures import last_estimate

if TYPE_CHECKING:
    import pandas

_SAME_SUMS = 1e-9  # relative; sums over the same rows differ by their order
_NEGLIGIBLE_MISFIT = 1e-6  # residual variances
_EXACT_MISFIT = 1e-21  # of the response's spread, for a model that only nears another as its limit


class _FTest(NamedTuple):
    """The test of a fit against the one at position ``against``, which is nested in it."""

    against: int | None = None
    ratio: float = math.nan
    p_value: float = math.nan


@np.errstate(all="ignore")
def comparison_table(records: Sequence[Record]) -> "pandas.DataFrame":
    import pandas

    for number, record in enumerate(records, 1):
        _check_comparable(records[0], record, number)
    table = pandas.DataFrame({"formula": [record.specification.text for record in records]})
    for name in ("rank", "dof", "rss", "aic", "aicc", "bic"):
        table[name] = [getattr(record.statistics, name) for record in records]
    table["delta_aic"] = table["aic"] - table["aic"].min()
    against, ratios, p_values = zip(*(_f_test(record, records) for record in records), strict=True)
    table = table.assign(tested_against=pandas.array(against, "Int64"), F=ratios, p_value=p_values)
    if records[0].statistics.likelihood is not None:
        table.insert(
            list(table).index("rss") + 1, "deviance", [record.statistics.deviance for record in records]
        )
    return table


def _f_test(large: Record, records: Sequence[Record]) -> _FTest:
    """Against the largest of the records that is nested in this one."""
    from scipy import special

    own = large.statistics
    smaller = [i for i, record in enumerate(records) if record.statistics.rank < own.rank]
    for i in sorted(smaller, key=lambda i: records[i].statistics.dof):
        if own.dof and _is_nested(records[i], large):
            extra = own.rank - records[i].statistics.rank
            gain, dof = _gain(records[i], large)
            p_value = (
                special.chdtrc(extra, gain) if dof == math.inf else special.fdtrc(extra, dof, gain / extra)
            )
            return _FTest(i, gain / extra, float(p_value))
    return _FTest()


def _gain(small: Record, large: Record) -> tuple[float, float]:
    """What the larger model gains, in variances of the noise, and how well that variance is known."""
    own = large.statistics
    if large.uncertainty.sandwich is not None:
        return _wald_statistic(small, large), own.dof_of_the_errors
    fall = max(small.statistics.deviance - own.deviance, 0.0)
    # Counts bring their own variance. A sigma is only the user's word, so it is checked against the scatter.
    if own.noise.is_absolute and own.noise.has_own_variance:
        return fall, math.inf
    return float(np.divide(fall, own.reduced_chi_square)), own.dof


def _wald_statistic(small: Record, large: Record) -> float:
    """The gap between the curves, along what the smaller cannot do, measured by the larger's sandwich."""
    small_rows, rows = (own.rows("A test with cov_type").compacted() for own in (small, large))
    working = large.statistics.noise.working(large.curve.residuals(rows))
    sqrt_weights = np.reshape(working.sqrt_weights, (-1, 1))
    directions, of_small = (
        own.curve.jacobian(own_rows) @ own.curve_uncertainty.factor * sqrt_weights
        for own, own_rows in ((large, rows), (small, small_rows))
    )
    gap = (
        large.curve.residuals(rows).fitted - small.curve.residuals(small_rows).fitted
    ) * working.sqrt_weights
    inside = np.linalg.lstsq(directions, np.column_stack([of_small, gap]))[0]
    beyond = np.linalg.svd(inside[:, :-1])[0][:, small.statistics.rank :].T
    standardised = np.linalg.lstsq(beyond @ large.curve_uncertainty.sandwich, beyond @ inside[:, -1])[0]
    return float(standardised @ standardised)


def _response(record: Record) -> Array | None:
    if record.dataset is None:
        return None
    rows = record.rows("A comparison")
    return floats(rows.y[rows.kept()])


def _check_comparable(first: Record, other: Record, number: int) -> None:
    ours, theirs = first.statistics, other.statistics
    if not theirs.noise.has_likelihood:
        raise FitError(
            f"Fit {number} has a robust loss, for which the criteria and the F test do not hold. "
            "Compare least-squares fits."
        )
    kinds = [
        (own.noise.name, own.noise.options.formula, own.noise.options.cov_type) for own in (ours, theirs)
    ]
    if kinds[0] != kinds[1] or first.priors != other.priors:
        raise DataError(
            f"Fits 1 and {number} assume different errors, so their likelihoods cannot be compared. Give "
            "both the same noise, sigma_x, y_covariance, cov_type and priors."
        )
    if not _have_the_same_data(first, other):
        difference = (
            f"{ours.n} and {theirs.n} values" if ours.n != theirs.n else "other values or other errors"
        )
        raise DataError(
            f"Fits 1 and {number} are to different data ({difference}). "
            "Fit the same rows of the same response, with the same errors."
        )
    if ours.noise.is_absolute != theirs.noise.is_absolute:
        raise FitError(
            f"Only one of fits 1 and {number} takes its errors as absolute. Give both the same "
            "absolute_sigma."
        )


def _have_the_same_data(first: Record, other: Record) -> bool:
    """By their sums, which even a streamed fit has, and by their responses if both hold them."""
    ours, theirs = first.statistics, other.statistics
    have_the_same_sums = (
        ours.n == theirs.n
        and math.isclose(
            ours.log_sqrt_weights, theirs.log_sqrt_weights, rel_tol=_SAME_SUMS, abs_tol=_SAME_SUMS * ours.n
        )
        and math.isclose(ours.centred_squares, theirs.centred_squares, rel_tol=_SAME_SUMS)
        and math.isclose(ours.squares, theirs.squares, rel_tol=_SAME_SUMS)
    )
    our_y, their_y = _response(first), _response(other)
    if not have_the_same_sums or our_y is None or their_y is None:
        return have_the_same_sums
    our_columns, their_columns = _error_columns(first), _error_columns(other)
    pairs = [(our_columns[name], their_columns[name]) for name in our_columns.keys() & their_columns.keys()]
    return all(np.array_equal(*np.sort(pair)) for pair in [(our_y, their_y), *pairs])


def _error_columns(record: Record) -> dict[str, Array]:
    """The errors of the variables, and the columns that a sigma names beside ``fitted``."""
    rows, formula = record.rows("A comparison"), record.statistics.noise.options.formula
    keys = {f"sigma_x of {name}": sigma_x_column(j) for j, name in enumerate(record.specification.variables)}
    keys |= {name: formula_column(name) for name in (formula.columns if formula else ())}
    return {
        name: rows.noise_columns[key][rows.kept()] for name, key in keys.items() if key in rows.noise_columns
    }


def _is_nested(small: Record, large: Record) -> bool:
    """Whether the larger model can give the smaller one's curve, which a fit to that curve shows."""
    dataset, small_y, large_y = large.dataset, _response(small), _response(large)
    if dataset is None or small_y is None or large_y is None or not np.array_equal(small_y, large_y):
        return _has_the_columns_of(small, large)
    curve, small_rows = np.zeros(len(dataset.rows.y), large_y.dtype), small.rows("An F test")
    curve[dataset.rows.kept()] = small.curve.fitted(small_rows)[small_rows.kept()]
    rows, statistics = replace(dataset.rows, y=curve).compacted(), large.statistics
    if statistics.noise.is_reweighted:
        own = large.rows("An F test").compacted()
        sqrt_weights = statistics.noise.for_next_search(large.curve.residuals(own)).sqrt_weights
        rows = replace(rows, sqrt_weights=by_row(np.full(statistics.n, sqrt_weights), rows.values_per_row))
    noise = Noise() if statistics.noise.is_reweighted else statistics.noise  # the rows hold the last weights
    try:
        _, reached = Estimator(large.specification, Dataset(rows, whole=dataset.rows), noise).run()
    except FitError as error:
        # A curve that is only a limit of the model, as a line is of an exponential, is neared without end.
        if (last := last_estimate(error)) is None:
            return False
        reached = last
    spread = reached.solution.totals.centred_squares
    negligible = _NEGLIGIBLE_MISFIT * statistics.reduced_chi_square + _EXACT_MISFIT * spread
    return reached.solution.rss <= negligible + rounding_rss(statistics.weighted_squares)


def _has_the_columns_of(small: Record, large: Record) -> bool:
    """The nesting that the formulas alone show: a free linear model with all the terms of the smaller."""
    if small.searched or large.searched or large.specification.resolved.is_bounded:
        return False
    # A grouped coefficient can also do what a shared one does.
    available = {(column, index) for column, grouped_by in _columns(large) for index in (grouped_by, None)}
    return (
        _columns(small) <= available
        and _offset(small) == _offset(large)
        and small.encoding.labels.items() <= large.encoding.labels.items()
        and set(small.specification.functions) <= set(large.specification.functions)
    )


def _columns(record: Record) -> set[tuple[Expr, str | None]]:
    """Each column, with the index column that groups its coefficient."""
    resolved, analysis = record.specification.resolved, record.specification.analysis
    indexes = [None if key is None else analysis.index_columns[key] for key in analysis.plan.column_keys]
    return set(zip(map(resolved.with_fixed_values, analysis.form.basis), indexes, strict=True))


def _offset(record: Record) -> Expr:
    return record.specification.resolved.with_fixed_values(record.specification.analysis.form.offset)
