"""Fitting one model to one data set, whether that is in memory, in a stream or on Dask."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from symfit_lin.analysis.specification import Specification, by_name, specify
from symfit_lin.data.chunks import NO_ROWS, ONE_SHOT, Chunks, Parts, Stream
from symfit_lin.data.cluster import Cluster, is_lazy
from symfit_lin.data.dataset import Dataset, read_rows
from symfit_lin.data.domain import check_functions, check_suits
from symfit_lin.data.remedies import no_parameters, with_remedy
from symfit_lin.data.selection import Request, Selection, select, tabulate, variable_names
from symfit_lin.data.table import Table
from symfit_lin.errors import DataError, FitError, FormulaError, check_choice, warn
from symfit_lin.estimation import Outcome, estimate
from symfit_lin.formula.parser import parse
from symfit_lin.model import Bounds, Functions, Loss, Model
from symfit_lin.output.explanation import nonlinear_error
from symfit_lin.output.notes import label_notes, misspelling_notes
from symfit_lin.progress import Progress
from symfit_lin.recording import record_of
from symfit_lin.result import FitResult
from symfit_lin.solve.robust import LOSSES

_LOSS_NAMES = ("linear", *LOSSES)


class Draft(NamedTuple):
    """The arguments of a Model whose variables the data may yet decide."""

    formula: str | Model
    variables: Any = None
    fixed: Any = None
    bounds: Any = None
    constraints: Any = ()
    functions: Any = None


class Options(NamedTuple):
    """The options of a fit that say how to solve it."""

    y_covariance: Any = None
    absolute_sigma: bool | None = None
    start: Any = None
    nonlinear: str = "estimate"
    loss: str = "linear"
    progress: bool | None = None

    def errors(self, selection: Selection) -> str:
        if selection.errors is None:
            return "none" if self.y_covariance is None else "y_covariance"
        return "weights" if selection.are_weights else "sigma"

    def is_absolute(self, selection: Selection) -> bool:
        by_default = self.errors(selection) in ("sigma", "y_covariance")
        return by_default if self.absolute_sigma is None else bool(self.absolute_sigma)


def fit(
    formula: str | Model,
    data: Any,
    y: Any = None,
    *,
    variables: str | Sequence[str] | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    constraints: Sequence[str] = (),
    functions: Functions | None = None,
    columns: Mapping[str, str | int] | None = None,
    sigma: Any = None,
    weights: Any = None,
    y_covariance: Any = None,
    absolute_sigma: bool | None = None,
    start: Mapping[str, float] | None = None,
    nonlinear: Literal["estimate", "raise"] = "estimate",
    where: Any = None,
    missing: Literal["drop", "raise"] = "drop",
    loss: Loss = "linear",
    time_unit: str = "s",
    progress: bool | None = None,
) -> FitResult:
    """Fit a formula to data by least squares. No starting values are needed.

    Parameters
    ----------
    formula : str or Model
    data : array or table
        The single variable, or a dict, DataFrame (pandas, polars or Dask), structured array or path. In a
        table, the variables are the formula's names that are columns.
    y : array or str, optional
        The response or its column, if the formula has no left side. By default the column ``y``.
    variables, fixed, bounds, constraints, functions
        As for `Model`.
    columns : mapping, optional
        Binds a name to a column, given by name or by position from 1.
    sigma : number, array or str, optional
        Absolute one-sigma errors. Text is a column or a formula of columns, such as ``"sqrt(y)"``.
    weights : number, array or str, optional
        Relative weights, proportional to 1/σ². A weight of 0 removes its row.
    y_covariance : matrix, optional
        The full covariance of the response, absolute like ``sigma``. For a complex response it holds for
        each part, or is twice as large, with the real parts first.
    absolute_sigma : bool, optional
        False rescales the covariance by χ²/dof. By default it is True with ``sigma`` or ``y_covariance``.
    start : mapping, optional
        Values near which to look, for any of the parameters.
    nonlinear : {"estimate", "raise"}
        Whether to search for nonlinear parameters or to refuse them.
    where : str or boolean array, optional
        The rows to fit, such as ``"t > 0 and state == 'treated'"``.
    missing : {"drop", "raise"}
        What to do with rows that have a missing value.
    loss : {"linear", "huber", "soft_l1", "cauchy"}
        The last three discount outliers, on a scale that is estimated from the data.
    time_unit : str
        The unit in which date-times are counted from the earliest: ns, us, ms, s, min, h, d, week or year.
    progress : bool, optional
        Whether to show a progress bar. By default long work shows one on a terminal or in a notebook.

    Returns
    -------
    FitResult
    """
    return run(
        Draft(formula, variables, fixed, bounds, constraints, functions),
        data,
        Request(y, columns, sigma, weights, where, missing, time_unit),
        Options(y_covariance, absolute_sigma, start, nonlinear, loss, progress),
    )


def fit_chunks(
    formula: str | Model,
    chunks: Iterable[Any] | Any,
    y: str | None = None,
    *,
    variables: str | Sequence[str] | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    constraints: Sequence[str] = (),
    functions: Functions | None = None,
    columns: Mapping[str, str | int] | None = None,
    sigma: str | float | None = None,
    weights: str | float | None = None,
    absolute_sigma: bool | None = None,
    start: Mapping[str, float] | None = None,
    nonlinear: Literal["estimate", "raise"] = "estimate",
    where: str | None = None,
    missing: Literal["drop", "raise"] = "drop",
    time_unit: str = "s",
    progress: bool | None = None,
) -> FitResult:
    """Fit data that do not fit in memory, a chunk at a time.

    Parameters
    ----------
    formula : str or Model
    chunks : iterable, callable or path
        Tables or ``(x, y)`` pairs; a function that returns such an iterable; or a CSV or Parquet file.
        A linear model reads them once. A nonlinear one reads them a few times, so it cannot take a
        one-shot iterator.

    The other arguments are those of `fit`, with names of columns in place of arrays. The result holds no
    rows, so it has no ``fitted``, ``residuals`` or ``plot``.
    """
    request = Request(y, columns, sigma, weights, where, missing, time_unit)
    for name, value in (("y", y), ("sigma", sigma), ("weights", weights), ("where", where)):
        if getattr(value, "ndim", 0) or isinstance(value, list | tuple):
            raise DataError(
                f"{name} is an array, which cannot be matched to chunks. Make it a column of each, and pass "
                "its name."
            )
    options, source = Options(None, absolute_sigma, start, nonlinear, "linear", progress), Chunks(chunks)
    draft = Draft(formula, variables, fixed, bounds, constraints, functions)
    bound = bind(draft, *_unpaired(source.first, request), options)
    specification = bound.model._specification
    if source.is_one_shot and not bound.model.is_linear:
        raise DataError(ONE_SHOT)

    def table_of(chunk: Any) -> Table:
        data, own = _unpaired(chunk, request)
        return tabulate(specification.resolved.formula, data, own, specification.variables, ())[0]

    bound = bound._replace(table=Table({}))
    return solve(bound, Stream(source, table_of, bound.selection, specification), options)


def _unpaired(chunk: Any, request: Request) -> tuple[Any, Request]:
    is_pair = isinstance(chunk, tuple) and len(chunk) == 2 and request.y is None
    return (chunk[0], request._replace(y=chunk[1])) if is_pair else (chunk, request)


class Bound(NamedTuple):
    """A model, and what it reads from a table."""

    model: Model
    table: Table
    selection: Selection


def bind(draft: Draft, data: Any, request: Request, options: Options) -> Bound:
    try:
        return _bind(draft, data, request, options)
    except (FormulaError, DataError) as error:
        text = draft.formula.formula if isinstance(draft.formula, Model) else draft.formula
        raise with_remedy(error, data, text, request.where) from None


def _bind(draft: Draft, data: Any, request: Request, options: Options) -> Bound:
    check_choice("nonlinear", options.nonlinear, ("estimate", "raise"))
    check_choice("loss", options.loss, _LOSS_NAMES)
    if options.absolute_sigma is not None and not isinstance(options.absolute_sigma, bool | np.bool_):
        raise FitError(f"absolute_sigma must be True, False or None, not {options.absolute_sigma!r:.40}.")
    model = draft.formula if isinstance(draft.formula, Model) else None
    if model is not None and any(np.size(option) for option in draft[1:] if option is not None):
        raise FitError(
            "A Model has its own variables, fixed, bounds, constraints and functions. "
            "Pass them to Model(...)."
        )
    formula = parse(model.formula if model else draft.formula)  # type: ignore[arg-type]
    variables = model.variables if model else variable_names(draft.variables)
    parameters: frozenset[str] = frozenset()
    for what, option in (("fixed", draft.fixed), ("bounds", draft.bounds), ("start", options.start)):
        if option is not None:
            parameters = parameters.union(by_name(option, what, "(0, None)" if what == "bounds" else "1.5"))
    table, variables = tabulate(formula, data, request, variables, parameters)
    if (outline := request.outline()) is None:
        selection = select(formula, table, request, variables, parameters)
    else:
        selection = _selection(formula.text, tuple(table.columns), outline, variables, parameters)
    model = model or Model._of(specify(formula.text, tuple(selection.variables), *draft[2:]))
    resolved = model._specification.resolved
    if not resolved.analysis.names and not resolved.fixed:
        raise no_parameters(formula, table)
    if options.nonlinear == "raise" and resolved.analysis.form.nonlinear:
        raise nonlinear_error(resolved)
    return Bound(model, table, selection)


@lru_cache(maxsize=64)
def _selection(
    text: str,
    labels: tuple[Hashable, ...],
    outline: tuple[Any, ...],
    variables: Any,
    parameters: frozenset[str],
) -> Selection:
    """Binding needs only the labels of the columns, so a loop over like data does it once."""
    return select(parse(text), Table(dict.fromkeys(labels)), Request(*outline[:-1]), variables, parameters)


def run(draft: Draft | Model, data: Any, request: Request, options: Options) -> FitResult:
    bound = bind(Draft(draft) if isinstance(draft, Model) else draft, data, request, options)
    specification, table = bound.model._specification, bound.table
    if not any(map(is_lazy, table.columns.values())):
        return solve(bound, None, options)
    if options.y_covariance is not None or options.loss != "linear":
        raise DataError(
            "y_covariance and robust losses need all rows in memory. Call .compute() on the data first."
        )
    frame = data if is_lazy(data) and hasattr(data, "columns") and data.ndim == 2 else None
    return solve(bound, Cluster(table, frame, bound.selection, specification), options)


def solve(bound: Bound, parts: Parts | None, options: Options) -> FitResult:
    """With no ``parts``, the data are the bound table."""
    with Progress(options.progress, "rows"), np.errstate(all="ignore"):
        data = parts or read_rows(bound.table, bound.selection, None, options.y_covariance)
        result, _ = quiet_fit(bound, data, options)
    for message in result.warnings:
        warn(message)
    return result


def quiet_fit(bound: Bound, data: Dataset | Parts, options: Options) -> tuple[FitResult, Outcome]:
    """A fit whose warnings are recorded but not issued."""
    specification, selection = bound.model._specification, bound.selection
    dataset = data if isinstance(data, Dataset) else None
    if dataset is not None:
        _check(specification, dataset, options)
    outcome = estimate(specification, data, options.start, options.loss)
    read = data if isinstance(data, Dataset) else data.tally
    assert read is not None
    errors, is_absolute = options.errors(selection), options.is_absolute(selection)
    remarks = [*selection.notes, *read.dropped.notes()]
    if selection.keys:
        columns = specification.resolved.analysis.index_columns
        for column, levels in zip(columns, outcome.estimate.solution.layout.levels, strict=True):
            remarks += label_notes(column, levels)
    record = record_of(
        specification, outcome, read.encoding, dataset, errors, is_absolute, options.loss, remarks
    )
    if specification.functions and dataset is not None:
        check_functions(record.curve.fitted, dataset.rows)
    if record.uncertainty.null.size:
        undetermined = [record.names[i] for i in np.flatnonzero(record.uncertainty.null.any(1))]
        unused = [name for name in selection.offered if name not in selection.labels]
        record.warnings += tuple(misspelling_notes(undetermined, unused))
    return FitResult._of(bound.model, record), outcome


def _check(specification: Specification, dataset: Dataset, options: Options) -> None:
    if not dataset.rows.count:
        raise DataError(
            " ".join([NO_ROWS, *dataset.dropped.notes()]) if len(dataset.rows.y) else "The data have no rows."
        )
    check_suits(specification, dataset.rows)
    if options.loss != "linear" and options.y_covariance is not None:
        raise FitError(
            "A robust loss judges each row alone, so it cannot go with y_covariance. Pass sigma= instead."
        )
