"""Fitting one model to many independent curves."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from symfit_lin.data.arguments import DataOptions
from symfit_lin.errors import DataError
from symfit_lin.fitting import model_options
from symfit_lin.frozen import FrozenDict, read_only
from symfit_lin.inference.statistics import Convention
from symfit_lin.many_result import ManyResult
from symfit_lin.model import Bounds, Functions, Loss, Model
from symfit_lin.pipeline.many_fits import fit_curves
from symfit_lin.pipeline.preparation import FitOptions


def fit_many(
    formula: str | Model,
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
    time_unit: str = "s",
    progress: bool | None = None,
) -> ManyResult:
    """Fit the same model to each of many curves. A curve that fails is flagged and does not stop the rest.

    Parameters
    ----------
    formula : str or Model
    data : array or table
        As for `fit`. Without ``by``, a variable has shape ``(n,)`` or that of ``y``.
    y : array or str, optional
        Without ``by``, an array or Dask array of shape ``(..., n)``, with a curve along its last axis.
    by : str or sequence of str, optional
        The columns whose values part the table's rows into curves.
    sigma, weights, where
        As for `fit`. Arrays broadcast against ``y``.

    The other arguments are those of `fit`. Date-times count from the earliest in all the curves.

    Returns
    -------
    ManyResult
    """
    options = FitOptions(None, absolute_sigma, start, nonlinear, loss, progress)
    names = () if by is None else (by,) if isinstance(by, str) else by
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise DataError('by must name a column or a list of columns, like by="run".')
    model = model_options(formula, variables, fixed, bounds, constraints, functions)
    reading = DataOptions(y, columns, sigma, weights, where, missing, time_unit, tuple(names))
    reader, fits, warnings = fit_curves(model, data, reading, options)
    convention = Convention(options.errors(reader.binding), options.is_absolute(reader.binding), loss)
    shape, name = fits.shape, fits.name

    def shaped(values: Any) -> Any:
        return read_only(values.reshape(shape))

    messages: Any = FrozenDict({name(curve): fits.messages[curve] for curve in sorted(fits.messages)})  # type: ignore[misc]
    return ManyResult(
        formula if isinstance(formula, Model) else Model._of(reader.specification),
        FrozenDict({key: shaped(values) for key, values in fits.params.items()}),
        FrozenDict({key: shaped(values) for key, values in fits.stderr.items()}),
        shaped(fits.rss),
        shaped(fits.n),
        shaped(fits.dof),
        shaped(fits.success),
        fits.groups,
        messages,
        warnings,
        fits.encoding,
        convention,
    )
