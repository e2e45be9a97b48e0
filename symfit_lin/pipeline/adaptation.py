"""What a model must learn from its data before it can be fitted, and what it must check in them."""

import inspect
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sympy import Symbol

from symfit_lin.analysis.analysed import UserFunction
from symfit_lin.analysis.specification import Specification
from symfit_lin.data.interleaving import floats
from symfit_lin.data.rows import Rows
from symfit_lin.data.sources.source import Source
from symfit_lin.errors import DataError, FitError
from symfit_lin.formula.expressions import holds
from symfit_lin.formula.program import Program
from symfit_lin.formula.python_models import PythonModel
from symfit_lin.linalg.arrays import Array

_FEWEST_GRID_STEPS, _MOST_GRID_STEPS, _STEPS_A_ROW = 2048, 1 << 15, 2
_PROBES, _AGREEING_PROBES = 12, 3
_LINEAR = 1e-9  # the miss that is allowed, relative to a parameter's effect
_VISIBLE = 1e-4  # the least effect that shows anything, relative to the values


def adapted(specification: Specification, source: Source) -> Specification:
    model = specification.analysis.model
    if model.system is not None and (inputs := _inputs_of(specification)):
        source.on_sample(
            partial(_refuse_varying_inputs, specification.variables, model.system.time.name, inputs)
        )
    if model.extents:
        program = _extents_program(specification)
        ends = source.reduce(partial(_ends_of_rows, program), _merged_ends)
        specification = replace(specification, extents=_extents(specification, ends))
    if model.mixes_rows and source.all_rows is not None:
        specification = _probed(specification, source.all_rows)
    return specification


def over_points(specification: Specification, x: Sequence[Array]) -> Specification:
    """A model that was never fitted takes its extents from the points that it is evaluated at."""
    if specification.extents or not specification.analysis.model.extents:
        return specification
    return replace(specification, extents=_extents(specification, _ends(_extents_program(specification), x)))


def _extents_program(specification: Specification) -> Program:
    return Program(list(map(Symbol, specification.variables)), list(specification.analysis.model.extents))


def _ends_of_rows(program: Program, rows: Rows) -> Array:
    return _ends(program, [floats(values[rows.kept()]) for values in rows.x])


@np.errstate(all="ignore")
def _ends(program: Program, x: Sequence[Array]) -> Array:
    """For each extent, its least and greatest value, and the number of rows."""
    each = [own[np.isfinite(own)] for own in program(*x[: program.input_count])]
    return np.array([[own.min(initial=np.inf), own.max(initial=-np.inf), len(own)] for own in each])


def _merged_ends(first: Array, second: Array) -> Array:
    return np.column_stack(
        [np.minimum(first, second)[:, 0], np.maximum(first, second)[:, 1], (first + second)[:, 2]]
    )


def _extents(specification: Specification, ends: Array) -> tuple[float, ...]:
    found: list[float] = []
    for variable, (lowest, highest, count) in zip(
        specification.analysis.model.extents, ends.tolist(), strict=True
    ):
        if not lowest < highest:
            raise DataError(
                f"spline and broaden need a range of {variable}, but the rows have only one value of it."
            )
        steps = min(max(_STEPS_A_ROW * count, _FEWEST_GRID_STEPS), _MOST_GRID_STEPS)
        found += [lowest, highest, (highest - lowest) / steps]
    return tuple(found)


def _inputs_of(specification: Specification) -> list[str]:
    """The variables in the rates, apart from the time."""
    system = specification.analysis.model.system
    assert system is not None
    others = [name for name in specification.variables if name != system.time.name]
    return [name for name in others if any(holds(rate, {Symbol(name)}) for rate in system.rates)]


def _refuse_varying_inputs(
    variables: Sequence[str], time: str, inputs: list[str], rows: Rows, _: int
) -> None:
    """A column in a rate is a constant of each trajectory. One that changes with time would pass unseen."""
    rows = rows.compacted()
    cells = np.zeros(len(rows.y)) if rows.codes is None else rows.codes
    times = rows.x[variables.index(time)][:]

    def count(*columns: Array) -> int:
        return int(np.unique([cells, *columns], axis=1).shape[1])

    for name in inputs:
        values = rows.x[variables.index(name)]
        if count(values[:]) > count() and count(times, values[:]) == count(times):
            raise DataError(
                f"The column {name} changes with {time}, but a column in a differential equation must "
                f"be constant along each curve. If {name} is a state, add its lines:\n    {name}' = ...\n    "
                f"{name}(0) = ...\nIf it is a measured input, write {name}_at({time}), and pass "
                "functions="
                f'{{"{name}_at": lambda t: np.interp(t, times, values)}}.'
            )


def with_nothing_linear(specification: Specification) -> Specification:
    return _with_model(specification, lambda model: replace(model, linear=(), has_offset=True))


def _with_model(specification: Specification, change: Any) -> Specification:
    functions = [
        UserFunction(own.name, change(own.callable)) if isinstance(own.callable, PythonModel) else own
        for own in specification.functions
    ]
    return replace(specification, functions=tuple(functions))


def _probed(specification: Specification, rows: Rows) -> Specification:
    def probe(model: PythonModel) -> PythonModel:
        x = np.array([floats(values[:]) for values in rows.x[: model.variable_count]])
        return _Probe(model, x[:, np.isfinite(x).all(0)]).with_linear_parameters()

    return _with_model(specification, probe)


class _Probe:
    """Finds the parameters that a Python function is jointly linear in, by trying it at a few values."""

    def __init__(self, model: PythonModel, x: Array) -> None:
        self._model, self._x, self._random = model, x, np.random.default_rng(0)
        names = [
            own
            for own in inspect.signature(model.function).parameters.values()
            if own.kind not in (own.KEYWORD_ONLY, own.VAR_KEYWORD)
        ]
        self._count = len(names) - (1 if model.are_packed else model.variable_count)
        self._points = list(self._usable_points())

    def _usable_points(self) -> Iterator[Array]:
        """Values near 1 first, and then some as large as the variable, its span, or the inverse."""
        span, failures = float(np.ptp(self._x[0])) or 1.0, []
        sizes = np.array([1.0, span / 4, 4 / span, np.median(self._x[0]) or 1.0])
        for turn in range(_PROBES):
            point = self._random.uniform(0.6, 1.4, self._count) * (
                self._random.choice(sizes, self._count) if turn > 1 else 1
            )
            try:
                if np.isfinite(self._model.rough.checked(self._x, point)).any():
                    yield point
            except Exception as error:
                failures.append(error)
        if len(failures) == _PROBES:
            failure = failures[0]
            raise FitError(
                f"The model's function failed for every value tried, with {type(failure).__name__}: "
                f"{failure}\nIt must take the variable as an array and each parameter as a number, and "
                "return a number for "
                "each row."
            ) from failure

    def with_linear_parameters(self) -> PythonModel:
        linear: list[int] = []
        for j in range(self._count):
            verdicts = [
                own for point in self._points if (own := self._is_linear(point, [*linear, j])) is not None
            ]
            if len(verdicts) >= _AGREEING_PROBES and all(verdicts):
                linear.append(j)
        offsets = (self._values(point, linear, 0.0) for point in self._points)
        has_offset = not linear or any(np.nan_to_num(own).any() for own in offsets)
        return replace(
            self._model, linear=tuple(j + self._model.variable_count for j in linear), has_offset=has_offset
        )

    def _values(self, point: Array, chosen: list[int], values: Any) -> Array:
        point = point.copy()
        point[chosen] = values
        return self._model.rough(*self._x, *point)

    def _is_linear(self, point: Array, chosen: list[int]) -> bool | None:
        """None if the last of them has no effect here."""
        offset = self._values(point, chosen, 0.0)
        columns = np.array([self._values(point, chosen, unit) - offset for unit in np.eye(len(chosen))])
        is_known = np.isfinite(self._values(point, [], []))
        for size in (-3.0, 1e3):
            weights = size * self._random.uniform(0.5, 2, len(chosen))
            miss = np.abs(self._values(point, chosen, weights) - offset - weights @ columns)[is_known]
            effect = (np.abs(weights) @ np.abs(columns) + _VISIBLE * np.abs(offset))[is_known]
            if not miss.max() <= _LINEAR * effect.max():
                return False
        is_seen = np.abs(columns[-1, is_known]).max() > _VISIBLE * np.abs(offset[is_known]).max()
        return True if is_seen and math.isfinite(effect.max()) else None
