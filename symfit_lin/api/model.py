"""`Model` and `FitResult`. A model gives results and a result holds its model, so the two share a module."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from symfit_lin.analysis.options import by_name
from symfit_lin.analysis.specification import Specification, specify
from symfit_lin.api.analysed_formula import AnalysedFormula
from symfit_lin.api.recorded_fit import RecordedFit
from symfit_lin.data.arguments import DataOptions, default_variables, variable_names
from symfit_lin.data.responses import default_reading
from symfit_lin.formula.model_formula import parse_model
from symfit_lin.output.restoring import restore
from symfit_lin.output.restoring_model import restored_specification
from symfit_lin.output.saved_object import SavedObject
from symfit_lin.output.saving import model_state, parse_json, state_of
from symfit_lin.pipeline.model_input import textual
from symfit_lin.pipeline.one_fit import fit_table
from symfit_lin.pipeline.preparation import FitOptions, ModelOptions

Bounds = Mapping[str, tuple[float | None, float | None]]
Functions = Mapping[str, Callable[..., Any]]
Loss = Literal["linear", "huber", "soft_l1", "cauchy"]
NoiseName = Literal["normal", "poisson", "binomial", "relative", "ar1"]
CovType = Literal["HC0", "HC1", "HC2", "HC3", "HAC", "cluster"]
Priors = Mapping[str, tuple[float, float]]


@dataclass(frozen=True, init=False, repr=False)
class Model(AnalysedFormula):
    """A formula, analysed. It is immutable, and can be reused, pickled and shared between threads.

    Parameters
    ----------
    formula : str, list of str, sympy expression or function
        Such as ``"a*sin(w*t + theta)"`` or ``"V(t) = V0*exp(-t/tau)"``. It may have several statements. A
        Python function takes the variable and then each parameter.
    variables : str or sequence of str, optional
        By default those that the left side declares, else whichever one of ``x`` and ``t`` occurs.
        Every other name is a parameter.
    fixed : mapping, optional
        Values for parameters that are not to be fitted.
    bounds : mapping, optional
        ``(lower, upper)`` for a parameter, with None for no limit.
    constraints : sequence of str, optional
        Equations or inequalities between parameters, such as ``"a + b = 1"`` or ``"a >= b"``.
    functions : mapping, optional
        Callables that the formula may use by name. Each must treat the elements of its arrays one by one.

    Examples
    --------
    >>> from symfit_lin import Model
    >>> model = Model("a*sin(w*t + theta) + c")
    >>> model.linear, model.linearized, model.nonlinear
    (('c',), ('a', 'theta'), ('w',))
    """

    _was_given_variables: bool = field(default=True, compare=False)

    def __init__(
        self,
        formula: Any,
        variables: str | Sequence[str] | None = None,
        *,
        fixed: Mapping[str, float] | None = None,
        bounds: Bounds | None = None,
        constraints: Sequence[str] = (),
        functions: Functions | None = None,
    ) -> None:
        text, variables, functions = textual(formula, variables, functions)
        parsed, names = (
            parse_model(text, by_name(functions, "functions", "callable")),
            variable_names(variables),
        )
        parameters = frozenset([*by_name(fixed, "fixed", "1.5"), *by_name(bounds, "bounds", "(0, None)")])
        names = default_variables(parsed, parameters) if names is None else names
        reading = default_reading(parsed, names, parameters)
        specification = specify(parsed.text, names, fixed, bounds, constraints, functions, reading)
        specification.resolved  # noqa: B018  (errors in the formula are raised here, not at first use)
        object.__setattr__(self, "_specification", specification)
        object.__setattr__(self, "_was_given_variables", variables is not None)

    @classmethod
    def _of(cls, specification: Specification) -> "Model":
        model = object.__new__(cls)
        object.__setattr__(model, "_specification", specification)
        return model

    def _options(self) -> ModelOptions:
        variables = self.variables if self._was_given_variables else None
        return ModelOptions(self.formula, variables, specification=self._specification)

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
        noise: NoiseName = "normal",
        trials: Any = None,
        sigma_x: Any = None,
        priors: Priors | None = None,
        cov_type: CovType | None = None,
        cov_lags: int | None = None,
        cluster: Any = None,
        time_unit: str = "s",
        progress: bool | None = None,
        workers: int | None = None,
    ) -> "FitResult":
        """Fit this model to data.

        Parameters
        ----------
        data, y, columns, sigma, weights, y_covariance, absolute_sigma
            As for `fit`.
        noise, trials, sigma_x, priors, cov_type, cov_lags, cluster
            As for `fit`.
        start, nonlinear, where, missing, loss, time_unit, progress, workers
            As for `fit`.

        Returns
        -------
        FitResult

        Examples
        --------
        >>> from symfit_lin import Model
        >>> round(Model("a + b*x").fit([0, 1, 2, 3], [1.0, 3.1, 4.9, 7.0]).params["b"], 2)
        1.98
        """
        reading = DataOptions(
            y, columns, sigma, weights, where, missing, time_unit, (), trials, sigma_x, cluster
        )
        options = FitOptions(
            y_covariance,
            absolute_sigma,
            start,
            nonlinear,
            loss,
            progress,
            noise,
            priors,
            cov_type,
            cov_lags,
            workers,
        )
        record = fit_table(self._options(), data, reading, options)
        return FitResult(record, self._as_fitted(record.specification))

    def _as_fitted(self, specification: Specification) -> "Model":
        """This model, unless the data have decided more of it."""
        return self if specification == self._specification else Model._of(specification)

    def __reduce__(self) -> tuple[Any, ...]:
        specification = self._specification
        if specification.reading is None and not specification.extents:
            return partial(Model, **specification.options()), (self.formula, self._options().variables)
        return restored_model, (model_state(specification), specification.options()["functions"])

    def __repr__(self) -> str:
        options = {
            "fixed": dict(self.fixed),
            "bounds": dict(self.bounds),
            "constraints": list(self.constraints),
        }
        given = "".join(f", {name}={value!r}" for name, value in options.items() if value)
        return f"Model({self.formula!r}, variables={self.variables!r}{given})"


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(RecordedFit):
    """A finished fit. It is immutable, and is made by `fit`, `fit_chunks` and `from_json`.

    Attributes
    ----------
    model : Model

    Examples
    --------
    >>> from symfit_lin import fit
    >>> print(fit("a + b*x", [0, 1, 2, 3], [1.0, 3.1, 4.9, 7.0]))
    a + b*x
    <BLANKLINE>
      parameter  value
      a          1.030 ± 0.079
      b          1.980 ± 0.042
    <BLANKLINE>
    n = 4, dof = 2, RSS = 0.018, R² = 0.99908
    Standard errors come from the scatter of the data (rescaled by RSS/dof).
    """

    model: Model

    @cached_property
    def alternatives(self) -> tuple["FitResult", ...]:
        """Up to five other answers, the best first.

        They are other minima that are nearly as good, and other values that give the same curve.
        """
        return tuple(FitResult(record, self.model) for record in self._record.alternatives)

    @classmethod
    def from_json(cls, text: str | bytes, *, functions: Functions | None = None) -> "FitResult":
        """Open a saved fit. No code is run.

        Parameters
        ----------
        text : str or bytes
            What `to_json` gave, in this release or an earlier one.
        functions : mapping, optional
            The user functions of the model, which are saved by name alone.

        Returns
        -------
        FitResult

        Examples
        --------
        >>> from symfit_lin import FitResult, fit
        >>> result = fit("a + b*x", [0, 1, 2, 3], [1.0, 3.1, 4.9, 7.0])
        >>> FitResult.from_json(result.to_json()).params == result.params
        True
        """
        return restored_result(parse_json(text), functions)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the saved format, so it too opens in later releases."""
        functions = self._record.specification.options()["functions"]
        return restored_result, (state_of(self._record, with_data=True), functions)


@np.errstate(all="ignore")
def restored_result(document: Any, functions: Functions | None) -> FitResult:
    """Pickles call this by its module and name."""
    record = restore(document, functions)
    return FitResult(record, Model._of(record.specification))


def restored_model(document: Any, functions: Functions | None) -> Model:
    """Pickles call this by its module and name."""
    return Model._of(restored_specification(SavedObject(document, "model"), functions))
