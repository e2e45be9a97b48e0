"""Fits one model to one data set, whether that is in memory, in a stream or on Dask."""

import sys
from typing import Any

import numpy as np

from symfit_lin.data.arguments import DataOptions, gather
from symfit_lin.data.containers import to_column
from symfit_lin.data.domain import check_real_or_complex
from symfit_lin.data.progress import Progress
from symfit_lin.data.reader import Reader
from symfit_lin.data.sources.cluster import Cluster
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.data.sources.parts import NO_ROWS
from symfit_lin.data.sources.source import Source
from symfit_lin.data.sources.stream import ONE_SHOT, Chunks, Stream
from symfit_lin.data.table import Table
from symfit_lin.errors import DataError, warn
from symfit_lin.inference.record import Record
from symfit_lin.kernels.threads import Workers
from symfit_lin.objective.noise.combinations import refuse_for_model, refuse_parts
from symfit_lin.objective.noise.noise import Noise
from symfit_lin.objective.solution import SearchDiagnostics
from symfit_lin.output import fit_warnings
from symfit_lin.pipeline.adaptation import adapted, with_nothing_linear
from symfit_lin.pipeline.cross_checks import is_the_functions_own, is_unresolved
from symfit_lin.pipeline.estimation import Estimator
from symfit_lin.pipeline.preparation import (
    FitOptions,
    ModelOptions,
    is_on_dask,
    model_kinds,
    prepare,
    typed_table,
)
from symfit_lin.pipeline.recording import record_of


@np.errstate(all="ignore")
def fit_table(model: ModelOptions, data: Any, reading: DataOptions, options: FitOptions) -> Record:
    reader, noise, table, options = prepare(model, data, reading, options)
    with Workers(options.workers):
        if "dask" in sys.modules:  # else no column can be lazy, and a small fit is spared the look
            table = typed_table(table, reader.binding)
            if is_on_dask(table, reader.binding):
                return _fit_and_warn(reader, noise, Cluster(reader, table), options)
        return _fit_and_warn(reader, noise, reader.read(table, to_keep=True), options)


@np.errstate(all="ignore")
def fit_stream(model: ModelOptions, data: Any, reading: DataOptions, options: FitOptions) -> Record:
    for name, value in reading.beside_the_table().items():
        if not isinstance(value, str) and to_column(value, name).values.ndim:
            raise DataError(
                f"{name} is an array, which cannot be matched to chunks. Make it a column of each, and pass "
                "its name."
            )
    chunks = Chunks(data)
    reader, noise, chunks.first, _ = prepare(model, *_unpaired(chunks.first, reading), options)
    specification = reader.specification
    refuse_parts(noise)
    is_one_pass = not (
        specification.analysis.form.nonlinear
        or specification.analysis.model.extents
        or specification.analysis.model.system
        or noise.is_reweighted
        or options.priors
        or options.cov_type
    )
    if chunks.is_one_shot and not is_one_pass:
        raise DataError(ONE_SHOT)

    def to_table(chunk: Any) -> Table:
        table, _ = gather(
            specification.formula.read_as(None),
            *_unpaired(chunk, reading),
            specification.variables,
            frozenset(),
        )
        return table

    with Workers(options.workers):
        return _fit_and_warn(reader, noise, Stream(reader, chunks, to_table), options)


def _unpaired(chunk: Any, reading: DataOptions) -> tuple[Any, DataOptions]:
    """A chunk may be a pair (x, y)."""
    is_pair = isinstance(chunk, tuple) and len(chunk) == 2 and reading.y is None
    return (chunk[0], reading._replace(y=chunk[1])) if is_pair else (chunk, reading)


def _fit_and_warn(reader: Reader, noise: Noise, source: Source, options: FitOptions) -> Record:
    with Progress(options.progress, "rows"):
        record, _ = fit_source(reader, noise, source, options)
    record.warnings = (*reader.binding.warnings, *source.doubts.warnings(), *record.warnings)
    for message in record.warnings:
        warn(message)
    return record


def fit_source(
    reader: Reader, noise: Noise, source: Source, options: FitOptions
) -> tuple[Record, SearchDiagnostics]:
    """A fit whose warnings are recorded but not issued. Those about the data are left to the caller."""
    specification, binding = reader.specification, reader.binding
    if isinstance(source, Dataset):
        _refuse_no_rows(source)
        check_real_or_complex(specification, source.rows)
        noise, source = noise.with_data(source, options.y_covariance)
    else:
        refuse_for_model(model_kinds(specification), ["parts"])
    estimator = Estimator(adapted(specification, source), source, noise, options.start, options.priors)
    objective, estimate = estimator.run()
    record = record_of(estimator.specification, objective, estimate)
    if specification.functions and not is_the_functions_own(record):
        estimator.specification = with_nothing_linear(estimator.specification)
        objective, estimate = estimator.run()
        record = record_of(estimator.specification, objective, estimate)
    if "broaden" in specification.formula.called and is_unresolved(record):
        record.warnings += (fit_warnings.UNRESOLVED,)
    for key, column in enumerate(binding.index_columns):
        alike = fit_warnings.labels_alike(column, record.curve.layout.levels[key])
        record.warnings = (*alike, *record.warnings)
    if record.uncertainty.null_space.size:
        unused = [name for name in binding.offered if name not in binding.labels]
        record.warnings += tuple(fit_warnings.misspellings(record.undetermined, unused))
    return record, estimate.solution.diagnostics


def _refuse_no_rows(dataset: Dataset) -> None:
    if not len(dataset.rows.y):
        raise DataError("The data have no rows.")
    if not dataset.rows.count:
        raise DataError(" ".join([NO_ROWS, *dataset.doubts.warnings()]))
