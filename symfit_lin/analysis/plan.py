"""Everything that is worked out once for a formula and reused by each fit."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

from sympy import Symbol

from symfit_lin.analysis.conditioning import anchor, centre
from symfit_lin.analysis.constraints import Affine
from symfit_lin.analysis.form import Form
from symfit_lin.analysis.kernel import Columns, Kernel
from symfit_lin.analysis.mapping import ParameterMap
from symfit_lin.analysis.roles import RoleReader, Roles
from symfit_lin.formula.program import Program


class Plan:
    """A form in its well-conditioned basis, compiled, with the way back to the parameters.

    The kernel's constants are the fixed values, one centre for each of the ``bases``, and one anchor for
    each variable in ``anchored``. ``searched`` and ``linear`` are positions among the parameters, and
    ``coefficients`` maps those that are simply the coefficient of a column to that column. ``uses`` counts
    how often each nonlinear parameter stands in the formula.
    """

    def __init__(
        self,
        form: Form,
        parameters: Sequence[Symbol],
        variables: Sequence[Symbol],
        fixed: Sequence[Symbol],
        groups: Mapping[Symbol, int],
        eliminated: Mapping[Symbol, Affine],
        bounded: Collection[Symbol],
        uses: Mapping[Symbol, int],
    ) -> None:
        self._roles_of = (form.offset, form.basis, tuple(variables), tuple(form.nonlinear), tuple(fixed))
        keys: list[int | None] = [None] * len(form.basis)
        for p, k in form.linear.items():
            keys[k] = groups.get(p)
        for rewrite in form.rewrites:
            for k in rewrite.columns:
                keys[k] = groups.get(next(iter(rewrite.inverse.solutions)))
        self.is_rewritten = bool(form.rewrites)
        form, anchors = anchor(form, variables, bounded, frozenset(groups))
        centring = centre(form.basis, keys, frozenset(variables), frozenset(form.nonlinear))
        constants = (*fixed, *centring.centres, *anchors.values())
        self.columns = Columns(
            tuple(variables),
            tuple(form.nonlinear),
            constants,
            form.offset,
            centring.basis,
            tuple(keys),
            tuple(groups.get(q) for q in form.nonlinear),
        )
        self.kernel = Kernel(self.columns)
        self.bases = Program([*variables, *fixed], centring.bases, variables)
        self.shifts = centring.shifts
        self.anchored = tuple(variables.index(x) for x in anchors)
        self.map = ParameterMap(form, centring.shifts, parameters, constants, eliminated)
        place = {p: i for i, p in enumerate(parameters)}
        self.uses = tuple(uses[q] for q in form.nonlinear)
        self.searched = tuple(place[q] for q in form.nonlinear)
        linear = [*form.linear, *(p for p, e in eliminated.items() if e.weights.keys() <= form.linear.keys())]
        self.linear = frozenset(place[p] for p in linear)
        shifted = {low for low, _, _ in centring.shifts}
        self.coefficients = {place[p]: k for p, k in form.linear.items() if k not in shifted}

    @cached_property
    def roles(self) -> Roles:
        return RoleReader(*self._roles_of).roles()

    def __getstate__(self) -> dict[str, object]:
        """Workers get the compiled parts alone."""
        state = vars(self) | ({"roles": self.roles} if self.searched else {})
        return {name: value for name, value in state.items() if name not in ("_roles_of", "columns")}
