"""Turns what the solver found into the record of a fit, with its statistics and warnings."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from symfit_lin.analysis.option_names import label_of
from symfit_lin.analysis.specification import Specification
from symfit_lin.data.rows import Rows
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.errors import DataError
from symfit_lin.inference.diagnostics import is_exact
from symfit_lin.inference.record import Record
from symfit_lin.inference.sandwich import sandwich_of, sandwich_warnings
from symfit_lin.inference.statistics import Statistics
from symfit_lin.inference.uncertainty import Uncertainty
from symfit_lin.linalg.arrays import Array
from symfit_lin.linalg.tolerances import EVALUATION_ERROR, ONLY_ROUNDING
from symfit_lin.objective.curve import Curve
from symfit_lin.objective.deviance import Deviance
from symfit_lin.objective.objective import Objective
from symfit_lin.objective.solution import Estimate, Solution
from symfit_lin.output import fit_warnings, search_warnings
from symfit_lin.search.evidence import SIGNIFICANT
from symfit_lin.search.singularities import singularities_among_data
from symfit_lin.search.starts import MOST_SEARCHED_WHOLE
from symfit_lin.wording import plural

_BRANCH_POINTS = 500
_SAFE_SQUARES = (1e-290, 1e290)  # sums of squares that keep their digits, with room for a division


def record_of(specification: Specification, objective: Objective, estimate: Estimate) -> Record:
    resolved, solution, source = specification.resolved, estimate.solution, objective.source
    statistics, plan = _statistics(objective, estimate), objective.parameters.plan
    curve_uncertainty, uncertainty = _uncertainties(objective, estimate, statistics)
    names, values = resolved.flat_names(solution.layout.levels), estimate.values + 0.0  # so that -0 becomes 0
    at_bound: list[str] = []
    pressed: list[str] = []
    if resolved.is_bounded:
        _, lower, upper = objective.parameters.flat(solution.layout)
        values = _snapped(values, lower, upper, uncertainty, is_constrained=bool(specification.constraints))
        free = [i for i, name in enumerate(names) if resolved.is_reported(name)]
        at_bound = [names[i] for i in free if values[i] in (lower[i], upper[i])]
        pressed = _active_inequalities(specification, dict(zip(names, values.tolist(), strict=True)))
        names, values, uncertainty = [names[i] for i in free], values[free], uncertainty.take(free)
    record = Record(
        specification=specification.without_remedies(),
        names=tuple(names),
        values=values,
        uncertainty=uncertainty,
        statistics=statistics,
        at_bound=tuple(at_bound),
        searched=tuple([resolved.analysis.names[i] for i in plan.searched]),
        warnings=(),
        columns=plan.columns,
        curve=objective.curve(solution),
        curve_uncertainty=curve_uncertainty,
        column_lengths=solution.column_lengths,
        values_per_row=solution.totals.values_per_row,
        encoding=source.encoding,
        dataset=source if isinstance(source, Dataset) else None,
    )
    if objective.parameters.priors:
        record.priors = _priors(specification, objective, solution)
    if estimate.alternatives:
        others = [record_of(specification, objective, own) for own in estimate.alternatives]
        # A rational function has a minimum for each gap that a pole can sit in. One of them is enough.
        with_poles = [own for own in others if search_warnings.warns_of_a_pole(own)]
        record.alternatives = tuple(
            own for own in others if not any(own is other for other in with_poles[1:])
        )
    record.warnings = (*_warnings(record, objective, estimate), *map(fit_warnings.active_inequality, pressed))
    if resolved.analysis.slacks:
        record.searched = tuple(filter(resolved.is_reported, record.searched))
    if resolved.formula.reading.solved_for is not None:
        record.branch, _ = source.on_sample(partial(_points_of_the_branch, record.curve))
    return record


def _active_inequalities(specification: Specification, values: Mapping[str, float]) -> list[str]:
    """The text of each that the answer presses on."""
    resolved, analysis = specification.resolved, specification.analysis
    stems = {
        name.partition("[")[0]: own.text
        for name, own in analysis.slacks.items()
        if own.expression.free_symbols
    }
    found = [
        stems[stem]
        for name, value in values.items()
        if (stem := name.partition("[")[0]) in stems and not value
    ]
    for text, weights, least, most in resolved.group_constraints:
        terms = [
            weight * values[label_of(analysis.names[i], level)] for (i, level), weight in weights.items()
        ]
        if least < most and sum(terms) - least <= ONLY_ROUNDING * sum(map(abs, terms)):
            found.append(text)
    return list(dict.fromkeys(found))


def _points_of_the_branch(curve: Curve, rows: Rows, _: int) -> Array:
    sample = rows.sample(_BRANCH_POINTS)
    levels = np.zeros(0) if sample.codes is None else curve.layout.codes(sample.cells)[sample.codes].T
    return np.array([*sample.x[:-1], curve.fitted(sample), *levels])


def _uncertainties(
    objective: Objective, estimate: Estimate, statistics: Statistics
) -> tuple[Uncertainty, Uncertainty]:
    """Of theta, and of the user's flat parameters. With a sandwich, it sets ``statistics.sandwich_units``."""
    solution, parameters, variance = estimate.solution, objective.parameters, statistics.scatter.variance
    layout, blocks, sandwich = solution.layout, solution.blocks, None
    if statistics.noise.options.cov_type:
        deviance = Deviance.of(objective, variance).with_noise(statistics.noise)
        sandwich, statistics.sandwich_units = sandwich_of(
            deviance, objective.curve(solution), solution.factor, statistics.n
        )
    of_theta = Uncertainty(solution.factor, solution.null_space, variance, sandwich, blocks)

    if blocks is not None:
        blocks = blocks._replace(owners=layout.owners(parameters.keys))
    null_space = estimate.factor[:, :0]
    if solution.null_space.size:
        mapped = parameters.mapped(solution, estimate.flipped)
        if blocks is None:
            null_space = of_theta.propagated(
                parameters.jacobian(mapped, layout, solution.constants)
            ).null_space
        else:
            jacobian = parameters.own_jacobian(mapped, layout, solution.constants)
            positions = layout.positions(parameters.plan.keys, blocks.owners.clip(0)[:, None])
            null_space = of_theta.within_groups(jacobian, positions).null_space
    factor = estimate.factor
    if parameters.priors and solution.diagnostics.plateaus:
        # The data give a step no gradient, so its error would be that of its prior alone.
        factor = factor.copy()
        factor[parameters.searched_positions(layout)[list(solution.diagnostics.plateaus)]] = np.nan
    return of_theta, Uncertainty(factor, null_space, variance, sandwich, blocks).finite()


def _priors(
    specification: Specification, objective: Objective, solution: Solution
) -> dict[str, tuple[float, float]]:
    names = specification.resolved.flat_names(solution.layout.levels)
    each = zip(*(own.tolist() for own in objective.parameters.flat_priors(solution.layout)), strict=True)
    return {names[position]: (mean, sigma) for position, mean, sigma in each}


def _statistics(objective: Objective, estimate: Estimate) -> Statistics:
    solution, totals, parameters = estimate.solution, estimate.solution.totals, objective.parameters
    rank = solution.rank
    unknowns = rank + solution.nullity
    prior_count = len(parameters.flat_priors(solution.layout).positions) if parameters.priors else 0
    if totals.n + prior_count < unknowns:
        raise DataError(
            f"There are {unknowns} parameters but only {totals.n} {plural('value', totals.n)}. Give more "
            "data, or fix some parameters."
        )
    noise, scatter, likelihood = estimate.assessment or (
        objective.noise,
        objective.noise.scatter(solution.rss, totals.n - rank),
        None,
    )
    return Statistics(
        n=totals.n,
        rank=rank,
        rss=solution.rss,
        centred_squares=totals.centred_squares,
        squares=totals.squares,
        log_sqrt_weights=totals.log_sqrt_weights,
        mean_weight=totals.mean_weight,
        noise=noise,
        scatter=scatter,
        likelihood=likelihood,
        prior_count=prior_count,
    )


def _snapped(
    values: Array, lower: Array, upper: Array, uncertainty: Uncertainty, is_constrained: bool
) -> Array:
    """A parameter that constraints tie to others reaches its bound only to rounding."""
    near: Array | float = 0.0
    if is_constrained:
        near = np.fmin(ONLY_ROUNDING * uncertainty.errors(), 10 * EVALUATION_ERROR * np.abs(values).sum())
    return np.where(values <= lower + near, lower, np.where(values >= upper - near, upper, values))


def _warnings(record: Record, objective: Objective, estimate: Estimate) -> Iterator[str]:
    solution, statistics, design = estimate.solution, record.statistics, objective.design
    diagnostics = solution.diagnostics
    if estimate.out_of_reach:
        yield fit_warnings.out_of_reach(estimate.out_of_reach)
    if record.searched:
        names = record.specification.resolved.flat_names(solution.layout.levels)
        searched = [names[i] for i in objective.parameters.searched_positions(solution.layout)]
        is_stuck = diagnostics.found_no_minimum
        findings = singularities_among_data(
            record.curve, objective.parameters.fixed, diagnostics.outlines, is_stuck
        )
        yield from search_warnings.of_search(record, diagnostics, names, searched, findings)
        if statistics.n > MOST_SEARCHED_WHOLE and _explains_only_noise(statistics):
            yield search_warnings.ONLY_A_SAMPLE
    if record.uncertainty.null_space.size and not diagnostics.found_no_minimum:
        yield from fit_warnings.undetermined(record, but=[record.searched[j] for j in diagnostics.plateaus])
    if objective.parameters.plan.is_rewritten and (lost := _underflowed(record)):
        yield fit_warnings.underflow(lost)
    if record.at_bound:
        yield fit_warnings.at_bound(record.at_bound) + fit_warnings.profile_advice(record)
    yield from statistics.noise.warnings(statistics.scatter, statistics.rss, statistics.n)
    if record.uncertainty.sandwich is not None:
        yield from sandwich_warnings(record.uncertainty.sandwich, statistics)
    if _squares_are_out_of_range(record, design.has_offset):
        yield fit_warnings.SQUARES_OUT_OF_RANGE
    if not statistics.dof and not statistics.noise.is_absolute:
        yield fit_warnings.NO_DEGREES_OF_FREEDOM
    elif record.priors and statistics.n <= statistics.rank and not statistics.noise.is_absolute:
        yield fit_warnings.NO_SCATTER_BESIDE_PRIORS


def _explains_only_noise(statistics: Statistics) -> bool:
    explained = statistics.centred_squares - statistics.rss
    return statistics.likelihood is None and abs(explained) < SIGNIFICANT * statistics.reduced_chi_square


def _underflowed(record: Record) -> list[str]:
    """The way back from a coefficient may be an exponential."""
    if record.errors.all() or is_exact(record):
        return []
    analysis = record.specification.analysis
    solved = {p.name.partition("[")[0] for own in analysis.form.rewrites for p in own.inverse.solutions}
    is_zero = (record.values == 0) & (record.errors == 0)
    names = (name for name, is_so in zip(record.names, is_zero, strict=True) if is_so)
    return [name for name in names if name.partition("[")[0] in solved and name not in record.at_bound]


def _squares_are_out_of_range(record: Record, has_offset: bool) -> bool:
    least, most = _SAFE_SQUARES
    squares = record.statistics.weighted_squares
    if least < squares < most:
        return False
    if not squares and has_offset:  # a response of zeros, as in "0 = ...", for which the offset stands in
        return bool(record.statistics.rss) and not least < record.statistics.rss < most
    return bool(np.any(record.curve.theta[: record.curve.design.column_count]))
