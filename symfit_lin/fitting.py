"""Fitting one model to one data set, whether that is in memory, in a stream or on Dask."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

from symfit_lin.data.arguments import DataOptions
from symfit_lin.errors import FitError
from symfit_lin.model import Bounds, Functions, Loss, Model
from symfit_lin.pipeline.one_fit import fit_stream, fit_table
from symfit_lin.pipeline.preparation import FitOptions, ModelOptions
from symfit_lin.result import FitResult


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
    model = model_options(formula, variables, fixed, bounds, constraints, functions)
    reading = DataOptions(y, columns, sigma, weights, where, missing, time_unit)
    options = FitOptions(y_covariance, absolute_sigma, start, nonlinear, loss, progress)
    specification, record = fit_table(model, data, reading, options)
    return FitResult._of(formula if isinstance(formula, Model) else Model._of(specification), record)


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
    model = model_options(formula, variables, fixed, bounds, constraints, functions)
    reading = DataOptions(y, columns, sigma, weights, where, missing, time_unit)
    options = FitOptions(None, absolute_sigma, start, nonlinear, "linear", progress)
    specification, record = fit_stream(model, chunks, reading, options)
    return FitResult._of(formula if isinstance(formula, Model) else Model._of(specification), record)


def model_options(formula: str | Model, *options: Any) -> ModelOptions:
    if not isinstance(formula, Model):
        return ModelOptions(formula, *options)
    if any(option is not None and (not hasattr(option, "__len__") or len(option)) for option in options):
        raise FitError(
            "A Model has its own variables, fixed, bounds, constraints and functions. "
            "Pass them to Model(...)."
        )
    return formula._options()
