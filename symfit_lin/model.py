"""The analysed formula."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray
from sympy import Expr

from symfit_lin.analysis.specification import Specification, by_name, label_of, numbers_by_name, specify
from symfit_lin.data.arguments import DataOptions, default_variables, variable_names
from symfit_lin.data.points import Points, read_points
from symfit_lin.errors import FitError
from symfit_lin.formula.functions import to_sympy
from symfit_lin.formula.parser import parse
from symfit_lin.frozen import FrozenDict
from symfit_lin.output.explanation import explain, with_values
from symfit_lin.pipeline.one_fit import fit_table
from symfit_lin.pipeline.preparation import FitOptions, ModelOptions
from symfit_lin.solve.layout import Layout

if TYPE_CHECKING:
    from symfit_lin.result import FitResult

Bounds = Mapping[str, tuple[float | None, float | None]]
Functions = Mapping[str, Callable[..., Any]]
Loss = Literal["linear", "huber", "soft_l1", "cauchy"]


@dataclass(frozen=True, init=False, repr=False)
class Model:
    """A formula, analysed. It is immutable, and can be reused, pickled and shared between threads.

    Parameters
    ----------
    formula : str
        Such as ``"a*sin(w*t + theta)"`` or ``"V(t) = V0*exp(-t/tau)"``.
    variables : str or sequence of str, optional
        By default those that the left side declares, else whichever one of ``x`` and ``t`` occurs.
        Every other name is a parameter.
    fixed : mapping, optional
        Values for parameters that are not to be fitted.
    bounds : mapping, optional
        ``(lower, upper)`` for a parameter, with None for no limit.
    constraints : sequence of str, optional
        Linear equations between parameters, such as ``"a + b = 1"``.
    functions : mapping, optional
        Callables that the formula may use by name. Each must treat the elements of its arrays one by one.
    """

    _specification: Specification
    _was_given_variables: bool = field(default=True, compare=False)

    def __init__(
        self,
        formula: str,
        variables: str | Sequence[str] | None = None,
        *,
        fixed: Mapping[str, float] | None = None,
        bounds: Bounds | None = None,
        constraints: Sequence[str] = (),
        functions: Functions | None = None,
    ) -> None:
        parsed, names = parse(formula), variable_names(variables)
        if names is None:
            names = default_variables(
                parsed.text,
                frozenset([*by_name(fixed, "fixed", "1.5"), *by_name(bounds, "bounds", "(0, None)")]),
            )
        specification = specify(parsed.text, names, fixed, bounds, constraints, functions)
        specification.resolved  # noqa: B018  (errors in the formula are raised here, not at first use)
        object.__setattr__(self, "_specification", specification)
        object.__setattr__(self, "_was_given_variables", variables is not None)

    @classmethod
    def _of(cls, specification: Specification) -> "Model":
        model = object.__new__(cls)
        object.__setattr__(model, "_specification", specification)
        return model

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Model, **self._specification.options()), (self.formula, self.variables)

    @property
    def formula(self) -> str:
        """The text as it was given."""
        return self._specification.text

    @property
    def variables(self) -> tuple[str, ...]:
        return self._specification.variables

    @property
    def parameters(self) -> tuple[str, ...]:
        """The free parameters, in order of first appearance. A grouped one is listed once, as ``g[inst]``."""
        return self._specification.resolved.analysis.names

    def _of_kind(self, wanted: str) -> tuple[str, ...]:
        return tuple(
            name for name, kind in self._specification.resolved.analysis.kinds.items() if kind == wanted
        )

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
        resolved = self._specification.resolved
        return FrozenDict(resolved.fixed | resolved.pinned)

    @property
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        """The bounds as given, with infinities for no limit."""
        return FrozenDict(self._specification.bounds)

    @property
    def constraints(self) -> tuple[str, ...]:
        return self._specification.constraints

    @cached_property
    def expression(self) -> Expr:
        """The right side in sympy, with the fixed values put in."""
        resolved = self._specification.resolved
        return to_sympy(with_values(resolved.analysis.expression, resolved.fixed))

    @cached_property
    def basis(self) -> tuple[Expr, ...]:
        """The columns φ in sympy, with the fixed values put in."""
        resolved = self._specification.resolved
        return tuple(to_sympy(with_values(column, resolved.fixed)) for column in resolved.analysis.form.basis)

    def explain(self) -> str:
        """Why each parameter is of its kind, with the rewrites and the columns."""
        return explain(self._specification.resolved)

    def evaluate(self, data: Any, params: Mapping[str, float]) -> NDArray[Any]:
        """The model's values at the data, an array or a table, for these values of its parameters."""
        points, (values,) = self._evaluated(data, params, (self._specification.resolved.analysis.expression,))
        return np.array(np.broadcast_to(values, points.count)).reshape(points.shape)

    def design_matrix(self, data: Any, params: Mapping[str, float] | None = None) -> NDArray[Any]:
        """The matrix A, with a column for each entry of ``basis``.

        ``params`` gives the nonlinear parameters. The column of a grouped coefficient is repeated for each
        group in sorted order, and is zero in the rows of the other groups.
        """
        analysis = self._specification.resolved.analysis
        points, columns = self._evaluated(data, params, analysis.form.basis)
        full = [np.broadcast_to(column, points.count) for column in columns]
        matrix = np.array(full).reshape(-1, points.count).T
        if points.codes is None:
            return matrix
        layout = Layout.of(points.cells)
        wide = layout.spread(
            matrix, analysis.plan.kernel.column_keys, layout.codes(points.cells)[points.codes]
        )
        return np.where(points.codes[:, None] < 0, np.nan, wide)

    def _evaluated(self, data: Any, params: Any, expressions: tuple[Expr, ...]) -> tuple[Points, list[Any]]:
        resolved = self._specification.resolved
        analysis, given = resolved.analysis, resolved.pinned | numbers_by_name(params, "params")
        points = read_points(data, self._specification)
        program, used = analysis.compiled(expressions)

        def value(name: str) -> float:
            if name not in given:
                raise FitError(f"params has no value for {name}. Pass params={{{name!r}: ...}}.")
            return given[name]

        def values(name: str, key: int | None) -> Any:
            if key is None:
                return np.float64(value(name))
            by_cell = [value(label_of(name, cell[key])) for cell in points.cells]
            return np.array([*by_cell, np.nan])[points.codes]

        parameters = [
            values(n, key) if n in used else np.nan
            for n, key in zip(analysis.names, analysis.keys, strict=True)
        ]
        with np.errstate(all="ignore"):
            return points, program(*points.x, *parameters, *resolved.fixed.values())

    def fit(
        self,
        data: Any,
        y: Any = None,
        *,
        columns: Mapping[str, str | int] | None = None,
        sigma: Any = None,
        weights: Any = None,
        y_covariance: Any = None,
        absolute_sigma: bool | None = None,
        start: Mapping[str, float] | None = None,
        nonlinear: Literal["estimate", "raise"] = "estimate",
        where: Any = None,
        missing: Literal["drop", "raise"] = "drop",
        loss: Loss = "linear",
        time_unit: str = "s",
        progress: bool | None = None,
    ) -> "FitResult":
        """Fit this model to data. The arguments are those of `fit`."""
        from symfit_lin.result import FitResult

        reading = DataOptions(y, columns, sigma, weights, where, missing, time_unit)
        options = FitOptions(y_covariance, absolute_sigma, start, nonlinear, loss, progress)
        return FitResult._of(self, fit_table(self._options(), data, reading, options)[1])

    def _options(self) -> ModelOptions:
        variables = self.variables if self._was_given_variables else None
        return ModelOptions(self.formula, variables, specification=self._specification)

    def latex(self) -> str:
        """The formula typeset, without math delimiters."""
        from symfit_lin.output.latex import formula_latex

        return formula_latex(self)

    def _repr_html_(self) -> str:
        from symfit_lin.output.html import model_html

        return model_html(self)

    def __repr__(self) -> str:
        options = {
            "fixed": dict(self.fixed),
            "bounds": dict(self.bounds),
            "constraints": list(self.constraints),
        }
        given = "".join(f", {name}={value!r}" for name, value in options.items() if value)
        return f"Model({self.formula!r}, variables={self.variables!r}{given})"
