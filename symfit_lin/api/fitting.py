"""The public functions that fit, and that compare fits."""

from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import TYPE_CHECKING, Any, Literal

from symfit_lin.api.many_result import ManyResult
from symfit_lin.api.model import Bounds, CovType, FitResult, Functions, Loss, Model, NoiseName, Priors
from symfit_lin.data.arguments import DataOptions
from symfit_lin.errors import DataError, FitError
from symfit_lin.inference.record import ManyRecord, Record
from symfit_lin.pipeline.comparison import comparison_table
from symfit_lin.pipeline.many_fits import fit_curves
from symfit_lin.pipeline.model_input import textual
from symfit_lin.pipeline.one_fit import fit_stream, fit_table
from symfit_lin.pipeline.preparation import FitOptions, ModelOptions

if TYPE_CHECKING:
    import pandas


def fit(
    formula: Any,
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
    noise: NoiseName = "normal",
    trials: Any = None,
    sigma_x: Any = None,
    priors: Priors | None = None,
    cov_type: CovType | None = None,
    cov_lags: int | None = None,
    cluster: Any = None,
    time_unit: str = "s",
    progress: bool | None = None,
    workers: int | None = None,
) -> FitResult:
    """Fit a formula to data by least squares. No starting values are needed.

    Parameters
    ----------
    formula : str, list of str, sympy expression, function or Model
        Such as ``"a*sin(w*t + theta)"``, or with the response on the left, ``"V = V0*exp(-t/tau)"``. It may
        have several statements, and implicit or differential equations.
    data : array or table
        The single variable, or a table: a dict, a DataFrame (pandas, polars or Dask), an xarray Dataset, a
        structured array or the path of a file. The formula's names that are columns are variables.
    y : array or str, optional
        The response or its column, if the formula has no left side. By default the column ``y``.
    variables, fixed, bounds, constraints, functions
        As for `Model`.
    columns : mapping, optional
        Binds a name to a column, given by name or by position from 1.
    sigma : number, array or str, optional
        Absolute one-sigma errors. Text is a column or a formula of columns, such as ``"0.1*y"``. It may
        name the model's value, as in ``"sqrt(fitted + 25)"``. A mapping gives them by response.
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
    noise : {"normal", "poisson", "binomial", "relative", "ar1"}
        Normal errors; counts; successes, whose probability the formula gives; errors in proportion to the
        curve; or errors whose correlation dies away along the variable.
    trials : number, array or str, optional
        Of each row, for binomial noise. By default there is one.
    sigma_x : number, array, str or mapping, optional
        Errors of the variable, given like ``sigma``, or by name for several. The fit is then by orthogonal
        distance.
    priors : mapping, optional
        ``(mean, standard deviation)`` for a parameter, which counts as one more measurement.
    cov_type : {"HC0", "HC1", "HC2", "HC3", "HAC", "cluster"}, optional
        Sandwich errors, for noise of unknown size, noise that is correlated along the rows, or in clusters.
    cov_lags : int, optional
        For "HAC", over how many rows the noise is correlated.
    cluster : array or str, optional
        For "cluster", the label of each row's cluster.
    time_unit : str
        The unit in which date-times are counted from the earliest: ns, us, ms, s, min, h, d, week or year.
    progress : bool, optional
        Whether to show a progress bar. By default long work shows one on a terminal or in a notebook.
    workers : int, optional
        How many threads large work may use. By default one for each core. The answers do not depend on it.

    Returns
    -------
    FitResult

    Examples
    --------
    >>> from symfit_lin import fit
    >>> table = {"t": [0, 1, 2, 3, 4, 5], "V": [8.1, 4.8, 3.0, 1.8, 1.1, 0.6]}
    >>> result = fit("V = V0*exp(-t/tau)", table, sigma=0.1)
    >>> print(f"{result.params['tau']:.2f} ± {result.stderr['tau']:.2f}")
    1.98 ± 0.04
    """
    if callable(formula) and not isinstance(formula, Model):
        formula, variables, functions = textual(formula, variables, functions, data, y)
    model = _model_options(formula, variables, fixed, bounds, constraints, functions)
    reading = DataOptions(y, columns, sigma, weights, where, missing, time_unit, (), trials, sigma_x, cluster)
    options = FitOptions(
        y_covariance,
        absolute_sigma,
        start,
        nonlinear,
        loss,
        progress,
        noise,
        priors,
        cov_type,
        cov_lags,
        workers,
    )
    record = fit_table(model, data, reading, options)
    return FitResult(record, _model_of(formula, record))


def fit_chunks(
    formula: Any,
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
    noise: NoiseName = "normal",
    trials: Any = None,
    sigma_x: Any = None,
    priors: Priors | None = None,
    cov_type: CovType | None = None,
    cov_lags: int | None = None,
    cluster: Any = None,
    time_unit: str = "s",
    progress: bool | None = None,
    workers: int | None = None,
) -> FitResult:
    """Fit data that do not fit in memory, a chunk at a time.

    Parameters
    ----------
    formula : str or Model
    chunks : iterable, callable or path
        Tables or ``(x, y)`` pairs; a function that returns such an iterable; or a CSV or Parquet file.
        A linear model reads them once. A nonlinear one, or any with reweighted noise, priors or
        ``cov_type``, reads them several times, so it cannot take a one-shot iterator.
    y, sigma, weights, where
        As for `fit`, with names of columns in place of arrays.
    variables, fixed, bounds, constraints, functions, columns, absolute_sigma, start, nonlinear
        As for `fit`.
    missing, noise, trials, sigma_x, priors, cov_type, cov_lags, cluster, time_unit, progress, workers
        As for `fit`. AR(1) noise, ``sigma_x``, "HAC" and clusters need all rows in memory, and are refused.

    Returns
    -------
    FitResult
        It holds no rows, so it has no ``fitted``, ``residuals`` or ``plot``.

    Examples
    --------
    >>> from symfit_lin import fit_chunks
    >>> chunks = [([0, 1, 2], [1.1, 2.9, 5.0]), ([3, 4], [7.1, 8.9])]
    >>> round(fit_chunks("a + b*x", chunks).params["b"], 2)
    1.98
    """
    model = _model_options(formula, variables, fixed, bounds, constraints, functions)
    reading = DataOptions(y, columns, sigma, weights, where, missing, time_unit, (), trials, sigma_x, cluster)
    options = FitOptions(
        absolute_sigma=absolute_sigma,
        start=start,
        nonlinear=nonlinear,
        progress=progress,
        noise=noise,
        priors=priors,
        cov_type=cov_type,
        cov_lags=cov_lags,
        workers=workers,
    )
    record = fit_stream(model, chunks, reading, options)
    return FitResult(record, _model_of(formula, record))


def fit_many(
    formula: Any,
    data: Any,
    y: Any = None,
    *,
    by: str | Sequence[str] | None = None,
    variables: str | Sequence[str] | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    constraints: Sequence[str] = (),
    functions: Functions | None = None,
    columns: Mapping[str, str | int] | None = None,
    sigma: Any = None,
    weights: Any = None,
    absolute_sigma: bool | None = None,
    start: Mapping[str, float] | None = None,
    nonlinear: Literal["estimate", "raise"] = "estimate",
    where: Any = None,
    missing: Literal["drop", "raise"] = "drop",
    loss: Loss = "linear",
    noise: NoiseName = "normal",
    trials: Any = None,
    sigma_x: Any = None,
    priors: Priors | None = None,
    cov_type: CovType | None = None,
    cov_lags: int | None = None,
    cluster: Any = None,
    time_unit: str = "s",
    progress: bool | None = None,
    workers: int | None = None,
) -> ManyResult:
    """Fit the same model to each of many curves. A curve that fails is flagged and does not stop the rest.

    Parameters
    ----------
    formula : str or Model
    data : array or table
        As for `fit`. Without ``by``, a variable has shape ``(n,)`` or that of ``y``.
    y : array or str, optional
        Without ``by``, an array of shape ``(..., n)``, each curve along the last axis. In an xarray or pandas
        array, a curve runs along the axis that the variable's labels belong to.
    by : str or sequence of str, optional
        The columns whose values part the table's rows into curves.
    sigma, weights, where
        As for `fit`. Arrays broadcast against ``y``.
    variables, fixed, bounds, constraints, functions, columns, absolute_sigma, start, nonlinear
        As for `fit`.
    noise, trials, sigma_x, priors, cov_type, cov_lags, cluster
        As for `fit`.
    missing, loss, time_unit, progress, workers
        As for `fit`. Date-times count from the earliest in all the curves.

    Returns
    -------
    ManyResult

    Examples
    --------
    >>> from symfit_lin import fit_many
    >>> many = fit_many("a + b*x", [0, 1, 2, 3], [[1.0, 3.1, 4.9, 7.0], [2.0, 1.1, 0.0, -0.9]])
    >>> many.params["b"].round(2)
    array([ 1.98, -0.98])
    """
    names = (by,) if isinstance(by, str) else () if by is None else by
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise DataError('by must name a column or a list of columns, like by="run".')
    if callable(formula) and not isinstance(formula, Model) and isinstance(data, tuple):
        formula, variables, functions = textual(formula, variables, functions, data, y)
    model = _model_options(formula, variables, fixed, bounds, constraints, functions)
    reading = DataOptions(
        y, columns, sigma, weights, where, missing, time_unit, tuple(names), trials, sigma_x, cluster
    )
    options = FitOptions(
        absolute_sigma=absolute_sigma,
        start=start,
        nonlinear=nonlinear,
        loss=loss,
        progress=progress,
        noise=noise,
        priors=priors,
        cov_type=cov_type,
        cov_lags=cov_lags,
        workers=workers,
    )
    record = fit_curves(model, data, reading, options)
    return ManyResult(record, _model_of(formula, record))


def compare(*results: FitResult) -> "pandas.DataFrame":
    """A table of fits to the same data, with information criteria and F tests.

    Parameters
    ----------
    *results : FitResult
        Two or more fits to the same response, with the same errors and the same kind of noise.

    Returns
    -------
    pandas.DataFrame
        A row for each fit, in the order given, with the columns ``formula``, ``rank``, ``dof``, ``rss``,
        ``aic``, ``aicc``, ``bic``, ``delta_aic``, ``tested_against``, ``F`` and ``p_value``. A fit is tested
        against the largest of the others that is nested in it, whose row ``tested_against`` gives.
        ``deviance`` follows ``rss`` if the noise is not plain.

    Examples
    --------
    >>> from symfit_lin import compare, fit
    >>> x, y = [0, 1, 2, 3, 4, 5], [0.1, 0.9, 4.2, 8.8, 16.1, 24.9]
    >>> table = compare(fit("a + b*x", x, y), fit("a + b*x + c*x^2", x, y))
    >>> table.formula[table.aic.idxmin()]
    'a + b*x + c*x^2'
    """
    if len(results) < 2 or not all(isinstance(result, FitResult) for result in results):
        raise FitError("compare takes two or more results, as in compare(line, parabola).")
    return comparison_table([result._record for result in results])


def _model_options(formula: Any, *options: Any) -> ModelOptions:
    if isinstance(formula, str):
        return ModelOptions(formula, *options)
    if not isinstance(formula, Model):
        variables, fixed, bounds, constraints, functions = options
        text, variables, functions = textual(formula, variables, functions)
        return ModelOptions(text, variables, fixed, bounds, constraints, functions)
    if any(option is not None and (not isinstance(option, Sized) or len(option)) for option in options):
        raise FitError(
            "A Model has its own variables, fixed, bounds, constraints and functions. Pass them to "
            "Model(...)."
        )
    return formula._options()


def _model_of(formula: Any, record: Record | ManyRecord) -> Model:
    return (
        formula._as_fitted(record.specification)
        if isinstance(formula, Model)
        else Model._of(record.specification)
    )
