"""Fitting one model to many independent curves."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from symfit_lin.batches import Batches, Fits
from symfit_lin.data.binding import Binder
from symfit_lin.data.cluster import cube_blocks, group_partitions, has_dates, is_lazy
from symfit_lin.data.curves import Cube, Groups, curve_name
from symfit_lin.data.dataset import Encoding, cautions_of, read_rows
from symfit_lin.data.reader import earlier, level_order
from symfit_lin.data.selection import Request, earliest
from symfit_lin.data.table import Table
from symfit_lin.errors import DataError, warn
from symfit_lin.fitting import Bound, Draft, Options, bind
from symfit_lin.frozen import FrozenDict, read_only
from symfit_lin.inference.statistics import Convention
from symfit_lin.many_result import ManyResult
from symfit_lin.model import Bounds, Functions, Loss, Model
from symfit_lin.output.notes import SEE_MESSAGES, label_notes
from symfit_lin.progress import Progress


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
    options = Options(None, absolute_sigma, start, nonlinear, loss, progress)
    names = () if by is None else (by,) if isinstance(by, str) else by
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise DataError('by must name a column or a list of columns, like by="run".')
    draft = Draft(formula, variables, fixed, bounds, constraints, functions)
    bound = bind(
        draft, data, Request(y, columns, sigma, weights, where, missing, time_unit, tuple(names)), options
    )
    keys = [Binder(bound.table, columns).require(name, "to part the curves by") for name in names]
    notes = [*bound.selection.notes, *cautions_of(bound.table, bound.selection)]
    if any(map(is_lazy, bound.table.columns.values())):
        outcome = _by_on_dask(bound, data, keys, options) if keys else _cube_on_dask(bound, options)
    else:
        outcome = _in_memory(bound._replace(table=Table({})), keys, options, None, bound.table)
    cells = [label if isinstance(label, tuple) else (label,) for label in outcome.groups or ()]
    for name, levels in zip(names, zip(*cells, strict=True), strict=False):
        notes += label_notes(name, levels)
    convention = Convention(options.errors(bound.selection), options.is_absolute(bound.selection), loss)
    result = _result(bound.model, outcome, convention, notes)
    for message in result.warnings:
        warn(message)
    return result


class _Outcome(NamedTuple):
    fits: Fits
    shape: tuple[int, ...]
    groups: tuple[Hashable, ...] | None
    encoding: Encoding


def _in_memory(
    bound: Bound, keys: list[Hashable], options: Options, origin: str | None, table: Table
) -> _Outcome:
    curves = Groups(table, bound.selection, keys) if keys else Cube(table, bound.selection)
    with Progress(options.progress, "curves", len(curves.sizes)):
        fits = Batches(bound, curves, options, origin).run()
    fits.dropped += curves.unlabelled if isinstance(curves, Groups) else 0
    no_rows = read_rows(curves.table(np.zeros(0, int)), bound.selection, origin or curves.origin, own=False)
    return _Outcome(fits, curves.shape, curves.groups, no_rows.encoding)


def _on_workers(bound: Bound, keys: list[Hashable], options: Options, tables: list[Any]) -> list[_Outcome]:
    import dask

    origin = None
    if has_dates(bound.table, bound.selection):
        origin = earlier(
            *dask.compute(*(dask.delayed(partial(earliest, bound.selection))(table) for table in tables))
        )
    job = partial(_in_memory, bound._replace(table=Table({})), keys, options._replace(progress=False), origin)
    return list(dask.compute(*(dask.delayed(job)(table) for table in tables)))


def _cube_on_dask(bound: Bound, options: Options) -> _Outcome:
    import dask

    columns, selection = bound.table.columns, bound.selection
    if all(np.ndim(columns[label]) <= 1 for label in selection.response.labels):
        (one_curve,) = dask.compute({label: columns[label] for label in selection.labels})
        return _in_memory(bound, [], options, None, Table(one_curve))
    shape, blocks = cube_blocks(bound.table, bound.selection)
    fits, places = Fits.blank(math.prod(shape)), np.arange(math.prod(shape)).reshape(shape)
    parts = _on_workers(bound, [], options, [table for _, table in blocks])
    for (index, _), part in zip(blocks, parts, strict=True):
        fits.absorb(places[index].ravel(), part.fits)
    return _Outcome(fits, shape, None, parts[0].encoding)


def _by_on_dask(bound: Bound, frame: Any, keys: list[Hashable], options: Options) -> _Outcome:
    parts = _on_workers(bound, keys, options, group_partitions(bound.table, frame, bound.selection, keys))
    groups = [label for part in parts for label in part.groups or ()]
    groups.sort(key=lambda label: tuple(map(level_order, label if isinstance(label, tuple) else (label,))))
    fits, places = Fits.blank(len(groups)), {label: i for i, label in enumerate(groups)}
    for part in parts:
        fits.absorb(np.array([places[label] for label in part.groups or ()], int), part.fits)
    return _Outcome(fits, (len(groups),), tuple(groups), parts[0].encoding)


def _result(model: Model, outcome: _Outcome, convention: Convention, notes: list[str]) -> ManyResult:
    fits, shape, groups, encoding = outcome

    def shaped(values: Any) -> Any:
        return read_only(values.reshape(shape))

    name = partial(curve_name, shape, groups)
    messages: Any = FrozenDict({name(curve): fits.messages[curve] for curve in sorted(fits.messages)})  # type: ignore[misc]
    return ManyResult(
        model,
        FrozenDict({key: shaped(values) for key, values in fits.params.items()}),
        FrozenDict({key: shaped(values) for key, values in fits.stderr.items()}),
        shaped(fits.rss),
        shaped(fits.n),
        shaped(fits.dof),
        shaped(fits.success),
        groups,
        messages,
        (*notes, *_summaries(fits, name)),
        encoding,
        convention,
    )


def _summaries(fits: Fits, name: Any) -> Iterator[str]:
    if fits.dropped:
        yield (
            f"Dropped {fits.dropped} row{'s' * (fits.dropped > 1)} with missing values; each curve's n "
            "counts the rest."
        )
    for outcome, verb in ((False, "failed"), (True, "had warnings")):
        if curves := sorted(curve for curve in fits.messages if fits.success[curve] == outcome):
            yield (
                f"{len(curves)} of {len(fits.rss)} curves {verb}{SEE_MESSAGES}. "
                f"Curve {name(curves[0])!r}: {fits.messages[curves[0]][0]}"
            )
