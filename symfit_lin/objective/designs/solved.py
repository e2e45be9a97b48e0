"""Models whose values come from a solver: implicit equations, surfaces and differential equations.

Their terms are formulas that call the solver, so all else is as for any formula.
"""

from typing import Any

from symfit_lin.analysis.columns import ModelColumns
from symfit_lin.analysis.roles import Roles
from symfit_lin.data.rows import Rows
from symfit_lin.formula.calls import Call
from symfit_lin.formula.expressions import nodes
from symfit_lin.objective.designs.design import Numbers
from symfit_lin.objective.designs.symbolic import SymbolicDesign
from symfit_lin.solvers.foot_points import SurfaceDistance
from symfit_lin.solvers.roots import NearestRoot
from symfit_lin.solvers.trajectories import ACCURACY, Integrator, LinearSolver


def calls_one_of(columns: ModelColumns, *solvers: type[Any]) -> bool:
    calls = (node for node in nodes([*columns.basis, columns.offset]) if isinstance(node, Call))
    return any(isinstance(own.function.numeric, solvers) for own in calls)


class ImplicitDesign(SymbolicDesign):
    """The root of an equation at each row, or each row's distance from a surface."""

    cost = 20
    suits_many_curves = False

    @classmethod
    def accepts(cls, columns: ModelColumns) -> bool:
        return calls_one_of(columns, NearestRoot, SurfaceDistance)

    def check(self, rows: Rows, q: Numbers, constants: Numbers) -> None:
        """The algebraic fit has checked any functions of the user's."""


class DifferentialDesign(SymbolicDesign):
    """The solution of differential equations, by a matrix exponential or by an integrator."""

    cost = 20
    accuracy = 1e-14
    suits_many_curves = False

    def __init__(self, columns: ModelColumns, roles: Roles) -> None:
        super().__init__(columns, roles)
        if calls_one_of(columns, Integrator):
            self.is_integrated, self.accuracy, self.cost = True, ACCURACY, 1000

    @classmethod
    def accepts(cls, columns: ModelColumns) -> bool:
        return calls_one_of(columns, Integrator, LinearSolver)

    def check(self, rows: Rows, q: Numbers, constants: Numbers) -> None:
        """An integrator gives a function of the user's one value at a time, so that cannot mix rows."""
