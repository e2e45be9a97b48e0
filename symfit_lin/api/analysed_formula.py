"""All that a `Model` tells without being fitted."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sympy import Expr

from symfit_lin.analysis.specification import Specification
from symfit_lin.api.frozen import FrozenDict
from symfit_lin.formula.functions import to_sympy
from symfit_lin.linalg.arrays import Array
from symfit_lin.output.explanation import explain
from symfit_lin.output.html import report_html
from symfit_lin.output.latex import formula_latex
from symfit_lin.output.report import model_report
from symfit_lin.pipeline.evaluation import design_matrix, for_each_response, model_values


@dataclass(frozen=True, init=False, repr=False)
class AnalysedFormula:
    """The base of `Model`: a view of one specification."""

    _specification: Specification

    @property
    def formula(self) -> str:
        """The text as it was given."""
        return self._specification.text

    @property
    def variables(self) -> tuple[str, ...]:
        """The names that stand for data."""
        return self._specification.variables

    @property
    def parameters(self) -> tuple[str, ...]:
        """The free parameters, in order of first appearance. A grouped one is listed once, as ``g[inst]``."""
        return self._specification.resolved.reported_names

    def _of_kind(self, wanted: str) -> tuple[str, ...]:
        return tuple(name for name, kind in self._specification.analysis.kinds.items() if kind == wanted)

    @property
    def linear(self) -> tuple[str, ...]:
        """The parameters that each multiply a column."""
        return self._of_kind("linear")

    @property
    def linearized(self) -> tuple[str, ...]:
        """The parameters that are linear after an exact change of parameters."""
        return self._of_kind("linearized")

    @property
    def nonlinear(self) -> tuple[str, ...]:
        """The parameters that must be searched for."""
        return self._of_kind("nonlinear")

    @property
    def is_linear(self) -> bool:
        """Whether no parameter is nonlinear."""
        return not self.nonlinear

    @property
    def fixed(self) -> Mapping[str, float]:
        """The values of the parameters that are not fitted."""
        return FrozenDict(self._specification.resolved.all_fixed)

    @property
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        """The bounds as given, with infinities for no limit."""
        return FrozenDict(self._specification.bounds)

    @property
    def constraints(self) -> tuple[str, ...]:
        """The constraints as given."""
        return self._specification.constraints

    @cached_property
    def expression(self) -> Expr | Mapping[str, Expr]:
        """The right side in sympy, with the fixed values put in; by response, if there are several."""
        written = list(self._specification.analysis.model.written.values())
        return for_each_response(self._specification, lambda number: self._in_sympy(written[number]))

    @cached_property
    def basis(self) -> tuple[Expr, ...]:
        """The columns φ in sympy, with the fixed values put in."""
        return tuple(map(self._in_sympy, self._specification.analysis.form.basis))

    def _in_sympy(self, expression: Expr) -> Expr:
        return to_sympy(self._specification.resolved.with_fixed_values(expression))

    def explain(self) -> str:
        """Why each parameter is of its kind, with the rewrites and the columns.

        Returns
        -------
        str

        Examples
        --------
        >>> from symfit_lin import Model
        >>> print(Model("a*x^2").explain())
        Model: a*x^2
        Variable: x
        <BLANKLINE>
        Linear: a
          a multiplies the column x^2.
        <BLANKLINE>
        Columns:
          c1  multiplies  x^2
        <BLANKLINE>
        The fit is one linear solve, with no search and no starting value.
        """
        return explain(self._specification)

    def evaluate(self, data: Any, params: Mapping[str, float]) -> Any:
        """The model's values for given parameters.

        Parameters
        ----------
        data : array or table
            The single variable, or a table that holds the variables. A model has no time axis of its own, so
            date-times count in seconds from their earliest. After a fit to them, use `FitResult.predict`.
        params : mapping
            A value for each free parameter, and for a grouped one for each group, as ``g[HARPS]``.

        Returns
        -------
        array
            In the shape of the variables. For several responses, a dict with one for each.

        Examples
        --------
        >>> from symfit_lin import Model
        >>> Model("a + b*x").evaluate([0, 1, 2], {"a": 1, "b": 2})
        array([1., 3., 5.])
        """
        return model_values(self._specification, data, params)

    def design_matrix(self, data: Any, params: Mapping[str, float] | None = None) -> Array:
        """The matrix of the linear solve.

        Parameters
        ----------
        data : array or table
            The single variable, or a table that holds the variables.
        params : mapping, optional
            The values of the nonlinear parameters.

        Returns
        -------
        array
            A row for each point, and a column for each entry of `basis`. That of a grouped coefficient is
            repeated for each group in sorted order, and is zero in the rows of the other groups.

        Examples
        --------
        >>> from symfit_lin import Model
        >>> Model("a + b*x^k").design_matrix([2, 3], {"k": 2})
        array([[1., 4.],
               [1., 9.]])
        """
        return design_matrix(self._specification, data, params)

    def latex(self) -> str:
        r"""The formula typeset.

        Returns
        -------
        str
            LaTeX without math delimiters. It needs amsmath.

        Examples
        --------
        >>> from symfit_lin import Model
        >>> print(Model("V0/(1 + t/tau)").latex())
        \frac{V_{0}}{1 + \frac{t}{\tau}}
        """
        return formula_latex(self.formula)

    def _repr_html_(self) -> str:
        return report_html(model_report(self._specification))
