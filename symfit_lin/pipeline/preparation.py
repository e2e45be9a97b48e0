"""The first steps of every fit: check the options, gather the data, bind the formula and analyse it."""

import re
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple, cast

import numpy as np

from symfit_lin.analysis.options import by_name
from symfit_lin.analysis.specification import Specification, specify
from symfit_lin.data.arguments import DataOptions, gather, variable_names, with_its_coordinates
from symfit_lin.data.binding import Binding, bind
from symfit_lin.data.containers import typed_columns
from symfit_lin.data.names import ColumnFinder
from symfit_lin.data.reader import Reader
from symfit_lin.data.table import Label, Table
from symfit_lin.data.uncertain import stated_errors
from symfit_lin.errors import DataError, FitError, FormulaError, check_choice
from symfit_lin.formula.model_formula import ModelFormula, parse_model
from symfit_lin.formula.quoting import backticked
from symfit_lin.objective.noise import LOSSES, NOISES, noise_for
from symfit_lin.objective.noise.combinations import refuse_for_model
from symfit_lin.objective.noise.noise import Noise
from symfit_lin.objective.noise.options import COV_TYPES, ErrorFormula, Errors, NoiseOptions
from symfit_lin.output.explanation import nonlinear_error
from symfit_lin.pipeline.remedies import no_parameters, with_remedy

_TIME = re.compile(r"(t|time)\b", re.IGNORECASE)


class ModelOptions(NamedTuple):
    """The arguments of a model, whose variables the data may yet decide.

    With a ``specification`` the model exists already. ``variables`` is then None if it chose its own.
    """

    formula: str
    variables: Any = None
    fixed: Any = None
    bounds: Any = None
    constraints: Any = ()
    functions: Any = None
    specification: Specification | None = None


class FitOptions(NamedTuple):
    """The options of a fit that say how to solve it."""

    y_covariance: Any = None
    absolute_sigma: bool | None = None
    start: Any = None
    nonlinear: str = "estimate"
    loss: str = "linear"
    progress: bool | None = None
    noise: str = "normal"
    priors: Any = None
    cov_type: str | None = None
    cov_lags: int | None = None
    workers: int | None = None

    def noise_of(self, binding: Binding) -> Noise:
        errors, formula = "none", None
        if binding.errors is not None:
            errors, text = binding.error_option, binding.errors.of_the_fit
            formula = None if text is None else ErrorFormula(text, binding.errors.names)
        if self.y_covariance is not None:
            errors = "y_covariance"
        # A surface holds its errors in x itself, and gives distances in units of those.
        is_surface = binding.reading is not None and binding.reading.form == "surface"
        if is_surface and binding.errors_in_x:
            errors = "sigma"
        cov_type = "cluster" if binding.cluster is not None else self.cov_type
        return noise_for(
            NoiseOptions(
                self.noise,
                self.loss,
                cast(Errors, errors),
                self.absolute_sigma,
                formula,
                bool(binding.errors_in_x) and not is_surface,
                cov_type,
                self.cov_lags,
                tuple(binding.variables),
                _unused_time(binding) if self.noise == "ar1" else None,
            )
        )


def _unused_time(binding: Binding) -> str | None:
    if any(_TIME.match(name) for name in binding.variables):
        return None
    return next((name for name in binding.offered if _TIME.match(name) and name not in binding.labels), None)


class Prepared(NamedTuple):
    """What reads the data, their kind of noise, the data as one table, and the completed options."""

    reader: Reader
    noise: Noise
    table: Table
    options: FitOptions


def prepare(model: ModelOptions, data: Any, reading: DataOptions, options: FitOptions) -> Prepared:
    _check(options, reading)
    table = None
    try:
        given = model.specification
        formula = parse_model(model.formula, _function_names(model))
        variables = variable_names(model.variables) if given is None else given.variables
        parameters = _known_parameters(model, options)
        data, reading = with_its_coordinates(formula, data, reading)
        table, variables = gather(formula, data, reading, variables, parameters)
        _refuse_cut_names(formula, table)
        binding = _bind(formula, table, reading, variables, parameters)
        # If that package was never imported, no column can hold its numbers.
        if "uncertainties" in sys.modules:
            wants_sigma = options.noise in ("normal", "ar1") and options.y_covariance is None
            table = typed_table(table, binding)
            if stated := stated_errors(table, binding, reading, wants_sigma):
                table, reading = stated.table, stated.reading
                if stated.y_covariance is not None:
                    options = options._replace(y_covariance=stated.y_covariance)
                binding = _bind(formula, table, reading, variables, parameters)
        if given is None:
            specification = specify(
                formula.text,
                tuple(binding.variables),
                model.fixed,
                model.bounds,
                model.constraints,
                model.functions,
                binding.reading,
            )
        elif binding.reading == given.reading and binding.reading is None:
            specification = given
        else:
            specification = replace(given, variables=tuple(binding.variables), reading=binding.reading)
        resolved = specification.resolved
        if not resolved.analysis.names and not resolved.fixed:
            raise no_parameters(formula, table)
    except (FormulaError, DataError) as error:
        raise with_remedy(error, data, model.formula, reading.where, table) from None
    if options.nonlinear == "raise" and resolved.analysis.form.nonlinear:
        raise nonlinear_error(resolved)
    if given is not None and model.variables is None and not formula.declared:
        warnings = (*binding.warnings, *_columns_as_parameters(specification, table, binding, parameters))
        binding = replace(binding, warnings=warnings)
    if binding.reading is not None or resolved.analysis.model.mixes_rows:
        refuse_for_model(model_kinds(specification), _features(binding, options))
    noise = options.noise_of(binding)
    return Prepared(Reader(specification, binding, noise.check_response), noise, table, options)


def _function_names(model: ModelOptions) -> list[str]:
    if model.specification is not None:
        return [own.name for own in model.specification.functions]
    return [] if model.functions is None else list(by_name(model.functions, "functions", "callable"))


def _refuse_cut_names(formula: ModelFormula, table: Table) -> None:
    """The # of a bare name would start a comment, and so silently end the line."""
    if "#" in formula.text and (
        names := [own for own in backticked(formula.text, table.names)[1] if "#" in own[1:]]
    ):
        raise FormulaError(
            f"A # starts a comment, so the name of the column {names[0]!r} needs backticks: `{names[0]}`."
        )


def model_kinds(specification: Specification) -> list[str]:
    """The keys of `combinations.MODEL_KINDS` that hold for it."""
    reading = specification.formula.reading
    holds = {
        "responses": len(reading.responses) > 1,
        "whole": specification.analysis.model.mixes_rows,
        "surface": reading.form == "surface",
    }
    return [kind for kind, is_so in holds.items() if is_so]


def _features(binding: Binding, options: FitOptions) -> list[str]:
    is_given = {
        binding.error_option: binding.errors is not None,
        "sigma_x": bool(binding.errors_in_x),
        "y_covariance": options.y_covariance is not None,
    }
    return [options.noise, *(name for name, is_so in is_given.items() if is_so)]


def typed_table(table: Table, binding: Binding) -> Table:
    """The table with the columns that are read typed, so that each container is opened just once."""
    return table.with_columns({**table.columns, **typed_columns(table, binding.labels)})


def is_on_dask(table: Table, binding: Binding) -> bool:
    """The table must be typed."""
    return any(table.columns[label].is_lazy for label in binding.labels)


def _check(options: FitOptions, reading: DataOptions) -> None:
    check_choice("nonlinear", options.nonlinear, ("estimate", "raise"))
    check_choice("loss", options.loss, LOSSES)
    check_choice("noise", options.noise, NOISES)
    if options.workers is not None and (
        not isinstance(options.workers, int | np.integer)
        or not (options.workers > 0 or options.workers == -1)
    ):
        raise FitError(
            f"workers must be 1 or more, or None or -1 for all cores, not {options.workers!r:.40}."
        )
    if options.cov_type is not None or options.cov_lags is not None or reading.cluster is not None:
        _check_sandwich(options.cov_type, options.cov_lags, reading.cluster is not None)
    if options.absolute_sigma is not None and not isinstance(options.absolute_sigma, bool | np.bool_):
        raise FitError(f"absolute_sigma must be True, False or None, not {options.absolute_sigma!r:.40}.")


def _check_sandwich(cov_type: Any, lags: Any, has_clusters: bool) -> None:
    if cov_type is not None:
        check_choice("cov_type", cov_type, COV_TYPES)
    if cov_type == "cluster" and not has_clusters:
        raise FitError('cov_type="cluster" needs the cluster of each row, as in cluster="subject".')
    if has_clusters and cov_type not in (None, "cluster"):
        raise FitError(
            f'cluster goes with cov_type="cluster", and not with "{cov_type}". Choose one of the two.'
        )
    if lags is not None and cov_type != "HAC":
        raise FitError('cov_lags goes with cov_type="HAC". Pass that too, or leave it out.')
    if lags is not None and (isinstance(lags, bool) or not isinstance(lags, int | np.integer) or lags < 0):
        raise FitError(f"cov_lags must be a whole number from 0, not {lags!r:.40}.")


def _known_parameters(model: ModelOptions, options: FitOptions) -> frozenset[str]:
    """The names that the user has fixed, bounded or started, and so shown to be no variables."""
    names: list[str] = []
    if model.specification is not None:
        names += [name for name, _ in (*model.specification.fixed, *model.specification.bounds)]
    for what, option, example in (
        ("fixed", model.fixed, "1.5"),
        ("bounds", model.bounds, "(0, None)"),
        ("start", options.start, "1.5"),
        ("priors", options.priors, "(1.2, 0.1)"),
    ):
        if option is not None:
            names += by_name(option, what, example)
    return frozenset(names)


def _bind(
    formula: ModelFormula,
    table: Table,
    reading: DataOptions,
    variables: tuple[str, ...] | None,
    parameters: frozenset[str],
) -> Binding:
    hashable = reading.without_arrays()
    if hashable is None:
        return bind(formula, table, reading, variables, parameters)
    return _bind_labels(formula, tuple(table.columns), hashable, variables, parameters)


@lru_cache(maxsize=64)
def _bind_labels(
    formula: ModelFormula,
    labels: tuple[Label, ...],
    reading: DataOptions,
    variables: tuple[str, ...] | None,
    parameters: frozenset[str],
) -> Binding:
    """Binding needs only the labels of the columns, so a loop over like data does it once."""
    return bind(formula, Table(dict.fromkeys(labels)), reading, variables, parameters)


def _columns_as_parameters(
    specification: Specification, table: Table, binding: Binding, asked: frozenset[str]
) -> Iterator[str]:
    """A Model that was not told its variables chose them before it saw the table."""
    finder, errors = ColumnFinder(table, None), binding.errors.labels if binding.errors else ()
    for name in specification.resolved.reported_names:
        columns = [label for label in table.names if finder.means(name, label) and label not in errors]
        if columns and name not in asked:
            yield (
                f"{name} is fitted as a parameter, though the table has the column {columns[0]!r}. Give the "
                "Model its variables, with or without that name."
            )
