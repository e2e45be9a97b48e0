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
from symfit_lin.formula.parser import parse
from symfit_lin.output.restoring import restore
from symfit_lin.output.saving import parse_json, state_of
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
        formula: str,
        variables: str | Sequence[str] | None = None,
        *,
        fixed: Mapping[str, float] | None = None,
        bounds: Bounds | None = None,
        constraints: Sequence[str] = (),
        functions: Functions | None = None,
    ) -> None:
        text, names = parse(formula).text, variable_names(variables)
        if names is None:
            parameters = frozenset([*by_name(fixed, "fixed", "1.5"), *by_name(bounds, "bounds", "(0, None)")])
            names = default_variables(text, parameters)
        specification = specify(text, names, fixed, bounds, constraints, functions)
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
        return FitResult(fit_table(self._options(), data, reading, options), self)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Model, **self._specification.options()), (self.formula, self.variables)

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
