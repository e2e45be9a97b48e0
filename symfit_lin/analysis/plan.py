"""Everything that is worked out once for a formula and reused by each fit."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from sympy import Expr, Symbol

from symfit_lin.analysis.columns import ModelColumns
from symfit_lin.analysis.conditioning import anchor, centre
from symfit_lin.analysis.constraints import as_affine
from symfit_lin.analysis.form import Form
from symfit_lin.analysis.mapping import ParameterMap
from symfit_lin.analysis.roles import Guide, RoleReader, Roles
from symfit_lin.formula.expressions import symbols_in
from symfit_lin.formula.program import Program


class Plan:
    """A form in its well-conditioned basis, with the way back to the parameters.

    Attributes
    ----------
    columns : ModelColumns
        Their constants are the fixed values, a centre for each of the ``bases``, and an anchor for each
        variable in ``anchored``.
    column_keys, nonlinear_keys, keys : tuple
        The index column that groups each coefficient, each nonlinear parameter, and both in turn.
    shifts : tuple
        The steps that move the centres of the polynomials.
    searched, linear
        The positions of the nonlinear and of the linear parameters among all.
    coefficients : mapping
        The column of each parameter that is simply its coefficient.
    uses : tuple of int
        How often each nonlinear parameter stands in the formula.
    """

    def __init__(
        self,
        form: Form,
        parameters: Sequence[Symbol],
        variables: Sequence[Symbol],
        fixed: Sequence[Symbol],
        groups: Mapping[Symbol, int],
        eliminated: Mapping[Symbol, Expr],
        bounded: Collection[Symbol],
        uses: Mapping[Symbol, int],
        hidden: tuple[Symbol, ...],
        guide_for: Callable[[tuple[Symbol, ...]], Guide | None],
    ) -> None:
        variables, nonlinear = tuple(variables), tuple(form.nonlinear)
        self._as_written = (form.offset, form.basis, variables, nonlinear, tuple(fixed))
        self._guide_for = guide_for
        self.is_rewritten = bool(form.rewrites)
        self.column_keys = _column_keys(form, groups)
        self.nonlinear_keys = tuple(groups.get(q) for q in nonlinear)
        self.keys = self.column_keys + self.nonlinear_keys
        form, anchors = anchor(form, variables, bounded, frozenset(groups))
        centring = centre(form.basis, self.column_keys, frozenset(variables), frozenset(nonlinear))
        constants = (*fixed, *centring.centres, *anchors.values())
        self.columns = ModelColumns(
            variables,
            nonlinear,
            constants,
            form.offset,
            centring.basis,
            self.column_keys,
            self.nonlinear_keys,
            hidden,
        )
        self.bases = Program([*variables, *fixed], centring.bases, variables)
        self.shifts = centring.shifts
        self.anchored = tuple(variables.index(x) for x in anchors)
        self.map = ParameterMap(form, centring.shifts, parameters, constants, eliminated)
        position = {p: i for i, p in enumerate(parameters)}
        self.uses = tuple(uses[q] for q in nonlinear)
        self.searched = tuple(position[q] for q in nonlinear)
        tied_to_linear = [
            p
            for p, value in eliminated.items()
            if symbols_in(value) <= form.linear.keys() and as_affine(value)
        ]
        self.linear = frozenset(position[p] for p in (*form.linear, *tied_to_linear))
        shifted = {low for low, _, _ in centring.shifts}
        self.coefficients = {position[p]: k for p, k in form.linear.items() if k not in shifted}

    @cached_property
    def roles(self) -> Roles:
        """Read off the terms as the user wrote them, in which no centre or anchor hides their meaning."""
        return replace(
            RoleReader(*self._as_written).roles(),
            guide=self._guide_for(self.columns.nonlinear),
            hidden_count=len(self.columns.hidden),
        )

    def __getstate__(self) -> dict[str, object]:
        """Workers get the compiled parts alone: an expression that calls a user's function has no pickle."""
        return {
            name: value
            for name, value in vars(self).items()
            if name not in ("_as_written", "_guide_for", "columns")
        }


def _column_keys(form: Form, groups: Mapping[Symbol, int]) -> tuple[int | None, ...]:
    keys = {k: groups.get(p) for p, k in form.linear.items()}
    for rewrite in form.rewrites:
        # The parameters of one rewrite are all grouped alike.
        keys |= dict.fromkeys(rewrite.columns, groups.get(next(iter(rewrite.inverse.solutions))))
    return tuple(keys.get(k) for k in range(len(form.basis)))
