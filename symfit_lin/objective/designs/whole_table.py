"""Models in which a row's value depends on other rows: convolutions, and Python functions.

The terms are evaluated on the whole table, one run of rows at a time, and those rows are picked out whose
numbers the last variable holds. So samples, blocks and ``where`` work as for any model. A run is all the rows
of one cell and one response, whether or not they are fitted.
"""

import copy
from typing import Any, Self

import numpy as np

from symfit_lin.analysis.columns import ModelColumns
from symfit_lin.analysis.hidden import ROW_NUMBER
from symfit_lin.analysis.roles import Roles
from symfit_lin.data.interleaving import floats
from symfit_lin.data.rows import Rows
from symfit_lin.errors import DataError
from symfit_lin.formula.expressions import name_of, nodes, symbols_in
from symfit_lin.formula.program import Program
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.designs.design import Numbers
from symfit_lin.objective.designs.solved import calls_one_of
from symfit_lin.objective.designs.symbolic import SymbolicDesign
from symfit_lin.solvers.trajectories import ACCURACY, Integrator

_UNEVEN = 0.1  # of a step, by which a time that was written with few digits may be off the grid


class WholeTableDesign(SymbolicDesign):
    """It must be told its table, by `over`."""

    cost = 10
    gains_from_samples = False
    suits_many_curves = False

    def __init__(self, columns: ModelColumns, roles: Roles) -> None:
        super().__init__(columns, roles)
        delayed = [node for node in nodes([*columns.basis, columns.offset]) if name_of(node) == "delayed"]
        self._grid = columns.variables.index(delayed[0].args[2]) if delayed else None
        self._irf_positions = [
            j for j, own in enumerate(columns.variables) if any(own in symbols_in(e.args[0]) for e in delayed)
        ]
        if calls_one_of(columns, Integrator):
            self.is_integrated, self.accuracy = True, ACCURACY
        self._runs: list[list[Array]] = []
        self._run_of = self._place_of = np.zeros(0, int)

    @classmethod
    def accepts(cls, columns: ModelColumns) -> bool:
        return ROW_NUMBER in columns.hidden

    def over(self, x: Numbers, codes: Array | None) -> Self:
        other, x = copy.copy(self), [floats(values[:]) for values in x]
        count = len(x[-1])
        cells, responses = (
            np.zeros(count) if own is None else own
            for own in (codes, None if self.selector is None else x[self.selector])
        )
        needed = x if self._grid is None else [x[self._grid]]
        is_usable = np.isfinite(needed).all(0) & (cells >= 0)
        # A row that is in no run is never asked for by a fit. At a new point, it gives NaN.
        other._runs, (other._run_of, other._place_of) = [], np.full((2, count), -1)
        for cell, response in np.unique([cells[is_usable], responses[is_usable]], axis=1).T:
            rows = np.flatnonzero(is_usable & (cells == cell) & (responses == response))
            if self._grid is not None:
                rows = rows[np.argsort(x[self._grid][rows], kind="stable")]
                self._check_grid([values[rows] for values in x])
            other._run_of[rows], other._place_of[rows] = len(other._runs), np.arange(len(rows))
            other._runs.append([values[rows] for values in x])
        return other

    def _check_grid(self, x: list[Array]) -> None:
        assert self._grid is not None
        t, name = x[self._grid], self._columns.variables[self._grid]
        steps = np.diff(t)
        off_the_grid = np.abs(t - np.linspace(t[0], t[-1], len(t)))
        if len(t) < 2 or not off_the_grid.max() < _UNEVEN * steps.mean():
            worst = int(np.abs(steps - np.median(steps)).argmax()) if len(steps) else 0
            raise DataError(
                f"conv needs evenly spaced values of {name}, but the spacing breaks after {name} = "
                f"{t[worst]:g}. Keep all rows in the table, and leave some out of the fit with where=. For "
                "several curves, "
                "index a parameter, or use fit_many."
            )
        for j in self._irf_positions:
            if not np.isfinite(x[j]).all() or not x[j].any():
                raise DataError(
                    f"The instrument response {self._columns.variables[j]} has gaps, or nothing but zeros. "
                    "It counts in every row, also in those that are not fitted, so fill its gaps with 0."
                )

    def _evaluate(self, program: Program, x: Numbers, q: Numbers, constants: Numbers) -> list[Any]:
        rows = np.asarray(x[-1]).astype(int)
        runs, places = self._run_of[rows], self._place_of[rows]
        outputs: list[Any] = []
        for run in np.unique(runs[runs >= 0]) if (runs >= 0).any() else [0]:
            is_inside = runs == run
            # Within a run, a parameter that is given for each row has one value.
            own_q = [own if np.shape(own)[-1:] in ((), (1,)) else own[is_inside.argmax()] for own in q]
            picked = [
                _picked(own, places * is_inside) for own in program(*self._runs[run], *own_q, *constants)
            ]
            if is_inside.all():
                return picked
            outputs = [
                np.where(is_inside, new, old)
                for new, old in zip(picked, outputs or [np.nan] * len(picked), strict=True)
            ]
        return outputs

    def precise_terms(self, x: Numbers, constants: Numbers) -> list[Any]:
        return self.terms(x, (), constants)

    @property
    def is_compilable(self) -> bool:
        return False

    def check(self, rows: Rows, q: Numbers, constants: Numbers) -> None:
        """Here a function may mix rows."""


def _picked(values: Any, places: Array) -> Any:
    if np.shape(values)[-1:] in ((), (1,)):
        return values
    return np.take_along_axis(values, places, 1) if values.ndim == places.ndim == 2 else values[..., places]
