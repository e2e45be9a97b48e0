"""Several models of the same data, side by side."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from symfit_lin.data.rows import floats
from symfit_lin.errors import DataError, FitError
from symfit_lin.estimation import estimate
from symfit_lin.output.explanation import with_values
from symfit_lin.result import FitResult
from symfit_lin.solve.problem import NotConverged


@np.errstate(all="ignore")
def compare(*results: FitResult) -> Any:
    """A table of fits to the same data, with information criteria and F tests.

    Parameters
    ----------
    *results : FitResult
        Two or more least-squares fits to the same response, with the same errors.

    Returns
    -------
    pandas.DataFrame
        A row for each fit, in the order given, with the columns ``formula``, ``rank``, ``dof``, ``rss``,
        ``aic``, ``aicc``, ``bic``, ``delta_aic``, ``tested_against``, ``F`` and ``p_value``. A fit is tested
        against the largest of the others that is nested in it, whose row ``tested_against`` gives.
    """
    import pandas
    from scipy import special

    if len(results) < 2 or not all(isinstance(result, FitResult) for result in results):
        raise FitError("compare takes two or more results, as in compare(line, parabola).")
    for number, result in enumerate(results, 1):
        _check_comparable(results[0], result, number)
    table = pandas.DataFrame({"formula": [result.model.formula for result in results]})
    for name in ("rank", "dof", "rss", "aic", "aicc", "bic"):
        table[name] = [getattr(result, name) for result in results]
    table["delta_aic"] = table["aic"] - table["aic"].min()
    tests: list[tuple[int | None, float, float]] = []
    for large in results:
        smaller = sorted(
            (i for i, r in enumerate(results) if r.rank < large.rank), key=lambda i: results[i].dof
        )
        i = next((i for i in smaller if large.dof and _is_nested(results[i], large)), None)
        if i is None:
            tests.append((None, math.nan, math.nan))
            continue
        extra = results[i].dof - large.dof
        f = float(np.divide(max(results[i].rss - large.rss, 0.0) / extra, large.rss / large.dof))
        tests.append((i, f, float(special.fdtrc(extra, large.dof, f))))
    against, ratios, chances = zip(*tests, strict=True)
    return table.assign(tested_against=pandas.array(against, "Int64"), F=ratios, p_value=chances)


def _response(result: FitResult) -> Any:
    dataset = result._record.dataset
    return None if dataset is None else floats(dataset.unchanged_rows().y[dataset.rows.kept()])


def _check_comparable(first: FitResult, other: FitResult, number: int) -> None:
    a, b = first._record.statistics, other._record.statistics
    if b.loss != "linear":
        raise FitError(
            f"Fit {number} has a robust loss, for which the criteria and the F test do not hold. "
            "Compare least-squares fits."
        )
    same = a.n == b.n and math.isclose(a.log_scale, b.log_scale, rel_tol=1e-9, abs_tol=1e-9 * a.n)
    same = same and all(
        math.isclose(*pair, rel_tol=1e-9) for pair in ((a.spread, b.spread), (a.squares, b.squares))
    )
    y_first, y_other = _response(first), _response(other)
    if same and y_first is not None and y_other is not None:
        same = np.array_equal(np.sort(y_first), np.sort(y_other))
    if not same:
        difference = f"{a.n} and {b.n} values" if a.n != b.n else "other values or other errors"
        raise DataError(
            f"Fits 1 and {number} are to different data ({difference}). "
            "Fit the same rows of the same response, with the same errors."
        )
    if a.is_absolute != b.is_absolute:
        raise FitError(
            f"Only one of fits 1 and {number} takes its errors as absolute. "
            "Give both the same absolute_sigma."
        )


def _is_nested(small: FitResult, large: FitResult) -> bool:
    """Whether the larger model can give the smaller one's curve, which a fit to that curve shows."""
    dataset, y = large._record.dataset, (_response(small), _response(large))
    if dataset is None or y[0] is None or not np.array_equal(*y):
        return _has_the_columns_of(small, large)
    curve = np.zeros(len(dataset.rows.y), y[1].dtype)
    curve[dataset.rows.kept()] = small.fitted.ravel()[small._record.rows("An F test").kept()]
    try:
        data = replace(dataset, rows=replace(dataset.rows, y=curve))
        reached = estimate(large.model._specification, data).estimate
    except FitError as error:
        # A curve that is only a limit of the model, as a line is of an exponential, is neared without end.
        if not isinstance(error.__context__, NotConverged):
            return False
        reached = error.__context__.last
    # What is left must be nothing beside the noise, or else no more than rounding.
    statistics = large._record.statistics
    negligible = 1e-6 * large.reduced_chi_square + 1e-21 * statistics.spread + 1e-28 * statistics.squares
    return reached.solution.rss <= negligible


def _has_the_columns_of(small: FitResult, large: FitResult) -> bool:
    """The nesting that the formulas alone show: a free linear model with all the terms of the smaller."""

    def terms(result: FitResult) -> set[tuple[Any, str | None]]:
        analysis = result.model._specification.resolved.analysis
        groups = [None if k is None else analysis.index_columns[k] for k in analysis.plan.kernel.column_keys]
        return set(zip(result.model.basis, groups, strict=True))

    def offset(result: FitResult) -> Any:
        resolved = result.model._specification.resolved
        return with_values(resolved.analysis.form.offset, resolved.fixed)

    if small.searched or large.searched or large.model._specification.resolved.is_bounded:
        return False
    available = terms(large) | {(column, None) for column in large.model.basis}
    return (
        terms(small) <= available
        and offset(small) == offset(large)
        and small._record.encoding.labels.items() <= large._record.encoding.labels.items()
        and set(small.model._specification.functions) <= set(large.model._specification.functions)
    )
