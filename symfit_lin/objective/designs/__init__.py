"""The kinds of model. To add one, subclass `Design` in a file of its own, and name it in ``_KINDS``."""

from symfit_lin.analysis.columns import ModelColumns
from symfit_lin.analysis.roles import Roles
from symfit_lin.objective.designs.design import NO_ROLES, Design
from symfit_lin.objective.designs.solved import DifferentialDesign, ImplicitDesign
from symfit_lin.objective.designs.symbolic import SymbolicDesign
from symfit_lin.objective.designs.whole_table import WholeTableDesign

_KINDS: tuple[type[Design], ...] = (WholeTableDesign, ImplicitDesign, DifferentialDesign, SymbolicDesign)
"""The first that accepts a model gets it."""


def design_for(columns: ModelColumns, roles: Roles = NO_ROLES) -> Design:
    """A curve that is only evaluated needs no ``roles``."""
    kind = next(kind for kind in _KINDS if kind.accepts(columns))
    return kind(columns, roles)
