"""Fits one model to many independent curves, in memory or on Dask."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from symfit_lin.data.arguments import DataOptions
from symfit_lin.data.curves import Cube, Curves, Groups, curve_name, stacked_columns
from symfit_lin.data.groups import cell_order
from symfit_lin.data.progress import Progress
from symfit_lin.data.reader import Reader
from symfit_lin.data.sources.partitions import Delayed, cube_partitions, group_partitions
from symfit_lin.data.table import Table
from symfit_lin.data.times import Origin, earlier
from symfit_lin.errors import warn
from symfit_lin.inference.record import ManyRecord
from symfit_lin.kernels.threads import Workers
from symfit_lin.output.curve_messages import CurveMessages
from symfit_lin.output.fit_warnings import SEE_MESSAGES, labels_alike
from symfit_lin.pipeline.curve_fits import CurveFits
from symfit_lin.pipeline.preparation import FitOptions, ModelOptions, is_on_dask, prepare, typed_table
from symfit_lin.pipeline.slabs import SlabFitter


@np.errstate(all="ignore")
def fit_curves(model: ModelOptions, data: Any, reading: DataOptions, options: FitOptions) -> ManyRecord:
    reader, noise, table, _ = prepare(model, data, reading, options)
    binding = reader.binding
    table = typed_table(table, binding)
    if not is_on_dask(table, binding):
        with Workers(options.workers):
            fits = _in_memory(reader, options, None, table)
    elif binding.by:
        fits = _groups_on_dask(reader, options, table)
    else:
        fits = _cube_on_dask(reader, options, table)
    warnings = [*binding.warnings, *fits.cautions]
    cells = [label if isinstance(label, tuple) else (label,) for label in fits.groups or ()]
    for name, levels in zip(binding.by, zip(*cells, strict=True), strict=False):
        warnings += labels_alike(name, levels)
    messages = CurveMessages(
        fits.messages, fits.doubts, reader.specification, noise, partial(curve_name, fits.shape, fits.groups)
    )
    warnings += _summaries(fits, messages)
    for message in warnings:
        warn(message)
    return ManyRecord(
        specification=reader.specification,
        params={name: values.reshape(fits.shape) for name, values in fits.params.items()},
        stderr={name: errors.reshape(fits.shape) for name, errors in fits.stderr.items()},
        rss=fits.rss.reshape(fits.shape),
        deviance=fits.deviance.reshape(fits.shape),
        n=fits.n.reshape(fits.shape),
        dof=fits.dof.reshape(fits.shape),
        success=fits.success.reshape(fits.shape),
        groups=fits.groups,
        messages=messages,
        warnings=tuple(warnings),
        encoding=fits.encoding,
        noise=noise,
        by=tuple(binding.by),
        axes=() if binding.by else (stacked_columns(table, binding)[1].axes or ())[:-1],
    )


@np.errstate(all="ignore")  # a worker has settings of its own
def _in_memory(reader: Reader, options: FitOptions, origin: Origin | None, table: Table) -> CurveFits:
    table = typed_table(table, reader.binding)
    curves: Curves = Groups(table, reader.binding) if reader.binding.by else Cube(table, reader.binding)
    with Progress(options.progress, "curves", len(curves.sizes)):
        return SlabFitter(reader, curves, options, origin or reader.first_date(table)).run()


def _on_workers(
    reader: Reader, options: FitOptions, table: Table, partitions: list[Delayed]
) -> list[CurveFits]:
    import dask

    origin = None
    # Python's own dates are objects, which only a look at the values tells from numbers.
    if any(
        getattr(table.columns[label].values.dtype, "kind", "O") not in "fiubcm"
        for label in reader.binding.numeric
    ):
        origin = earlier(*dask.compute(*map(dask.delayed(reader.first_date), partitions)))
    job = dask.delayed(partial(_in_memory, reader, options._replace(progress=False), origin))
    return list(dask.compute(*map(job, partitions)))


def _cube_on_dask(reader: Reader, options: FitOptions, table: Table) -> CurveFits:
    columns, response = stacked_columns(table, reader.binding)
    if response.values.ndim == 1:
        return _in_memory(reader, options, None, table)
    places, partitions = zip(*cube_partitions(columns, response), strict=True)
    shape = response.values.shape[:-1]
    fits, positions = CurveFits(shape), np.arange(math.prod(shape)).reshape(shape)
    for place, part in zip(places, _on_workers(reader, options, table, list(partitions)), strict=True):
        fits.absorb(positions[place].ravel(), part)
    return fits


def _groups_on_dask(reader: Reader, options: FitOptions, table: Table) -> CurveFits:
    parts = _on_workers(reader, options, table, group_partitions(table, reader.binding))
    groups = [label for part in parts for label in part.groups or ()]
    groups.sort(key=lambda label: cell_order(label if isinstance(label, tuple) else (label,)))
    fits, positions = CurveFits((len(groups),), tuple(groups)), {label: i for i, label in enumerate(groups)}
    for part in parts:
        fits.absorb(np.array([positions[label] for label in part.groups or ()], int), part)
    return fits


def _summaries(fits: CurveFits, messages: CurveMessages) -> Iterator[str]:
    if fits.dropped:
        rows = "1 row" if fits.dropped == 1 else f"{fits.dropped} rows"
        yield f"Dropped {rows} with missing values; each curve's n counts the rest."
    for succeeded, verb in ((False, "failed"), (True, "had warnings")):
        curves = messages.positions[fits.success[messages.positions] == succeeded].tolist()
        if curves:
            yield (
                f"{len(curves)} of {len(fits.rss)} curves {verb}{SEE_MESSAGES}. "
                f"Curve {fits.name(curves[0])!r}: {messages.at(curves[0])[0]}"
            )
