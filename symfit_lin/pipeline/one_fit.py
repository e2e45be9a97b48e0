"""Fits one model to one data set, whether that is in memory, in a stream or on Dask."""

from typing import Any

import numpy as np

from symfit_lin.analysis.specification import Specification
from symfit_lin.data.arguments import DataOptions, gather
from symfit_lin.data.containers import to_column
from symfit_lin.data.correlated import correlated
from symfit_lin.data.domain import check_suits
from symfit_lin.data.reader import Reader
from symfit_lin.data.sources.cluster import Cluster
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.data.sources.parts import NO_ROWS
from symfit_lin.data.sources.source import Source
from symfit_lin.data.sources.stream import ONE_SHOT, Chunks, Stream
from symfit_lin.data.table import Table
from symfit_lin.errors import DataError, FitError, warn
from symfit_lin.estimation import Outcome, estimate
from symfit_lin.inference.record import Record
from symfit_lin.output.notes import label_notes, misspelling_notes
from symfit_lin.pipeline.preparation import FitOptions, ModelOptions, is_on_dask, prepare, typed_table
from symfit_lin.progress import Progress
from symfit_lin.recording import record_of


def fit_table(
    model: ModelOptions, data: Any, reading: DataOptions, options: FitOptions
) -> tuple[Specification, Record]:
    reader, table = prepare(model, data, reading, options)
    table = typed_table(table, reader.binding)
    if not is_on_dask(table, reader.binding):
        with np.errstate(all="ignore"):
            return _fit_and_warn(reader, reader.read(table, to_keep=True), options)
    if options.y_covariance is not None or options.loss != "linear":
        raise DataError(
            "y_covariance and robust losses need all rows in memory. Call .compute() on the data first."
        )
    with np.errstate(all="ignore"):
        return _fit_and_warn(reader, Cluster(reader, table), options)


@np.errstate(all="ignore")
def fit_stream(
    model: ModelOptions, data: Any, reading: DataOptions, options: FitOptions
) -> tuple[Specification, Record]:
    for name in ("y", "sigma", "weights", "where"):
        value = getattr(reading, name)
        if value is not None and not isinstance(value, str) and to_column(value, name).values.ndim:
            raise DataError(
                f"{name} is an array, which cannot be matched to chunks. Make it a column of each, and pass "
                "its name."
            )
    chunks = Chunks(data)
    reader, chunks.first = prepare(model, *_unpaired(chunks.first, reading), options)
    specification = reader.specification
    if chunks.is_one_shot and specification.resolved.analysis.form.nonlinear:
        raise DataError(ONE_SHOT)

    def to_table(chunk: Any) -> Table:
        formula, variables = specification.resolved.formula, specification.variables
        table, _ = gather(formula, *_unpaired(chunk, reading), variables, frozenset())
        return table

    return _fit_and_warn(reader, Stream(reader, chunks, to_table), options)


def _unpaired(chunk: Any, reading: DataOptions) -> tuple[Any, DataOptions]:
    """A chunk may be a pair (x, y)."""
    is_pair = isinstance(chunk, tuple) and len(chunk) == 2 and reading.y is None
    return (chunk[0], reading._replace(y=chunk[1])) if is_pair else (chunk, reading)


def _fit_and_warn(reader: Reader, source: Source, options: FitOptions) -> tuple[Specification, Record]:
    with Progress(options.progress, "rows"):
        record, _ = fit_source(reader, source, options)
    for message in record.warnings:
        warn(message)
    return reader.specification, record


def fit_source(reader: Reader, source: Source, options: FitOptions) -> tuple[Record, Outcome]:
    """A fit whose warnings are recorded but not issued."""
    specification, binding = reader.specification, reader.binding
    dataset = source if isinstance(source, Dataset) else None
    if dataset is not None:
        _check(specification, dataset, options)
    outcome = estimate(specification, source, options.start, options.loss)
    remarks = [*binding.warnings, *source.doubts.warnings()]
    for column, levels in zip(binding.index_columns, outcome.estimate.solution.layout.levels, strict=True):
        remarks += label_notes(column, levels)
    errors, is_absolute = options.errors(binding), options.is_absolute(binding)
    record = record_of(
        specification, outcome, source.encoding, dataset, errors, is_absolute, options.loss, remarks
    )
    if record.uncertainty.null.size:
        undetermined = [record.names[i] for i in np.flatnonzero(record.uncertainty.null.any(1))]
        unused = [name for name in binding.offered if name not in binding.labels]
        record.warnings += tuple(misspelling_notes(undetermined, unused))
    return record, outcome


def _check(specification: Specification, dataset: Dataset, options: FitOptions) -> None:
    if not dataset.rows.count:
        raise DataError(
            " ".join([NO_ROWS, *dataset.doubts.warnings()])
            if len(dataset.rows.y)
            else "The data have no rows."
        )
    check_suits(specification, dataset.rows)
    if options.y_covariance is not None:
        dataset.rows = correlated(dataset, options.y_covariance)
    if options.loss != "linear" and options.y_covariance is not None:
        raise FitError(
            "A robust loss judges each row alone, so it cannot go with y_covariance. Pass sigma= instead."
        )
