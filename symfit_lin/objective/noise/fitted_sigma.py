"""A sigma or weights given as a formula of the fitted value, such as ``"sqrt(fitted + 25)"``."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from sympy import Symbol

from symfit_lin.data.fields import FITTED, formula_column
from symfit_lin.data.interleaving import interleaved_weights
from symfit_lin.errors import DataError
from symfit_lin.formula.parser import parse
from symfit_lin.formula.program import Program
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.noise.noise import Noise, Scatter, Stage
from symfit_lin.objective.noise.options import ErrorFormula, NoiseOptions
from symfit_lin.objective.noise.residuals import Residuals, WorkingValues
from symfit_lin.objective.noise.variance import VarianceNoise

# Shares of the median σ. A first curve may well reach values for which the formula gives none.
_FLOORS = (0.1, 0.01, 0.001)


@dataclass(frozen=True)
class FittedSigmaNoise(VarianceNoise):
    """``floor`` is the least σ, as a share of the median one. A finished fit has none."""

    name, title = "fitted_sigma", "A sigma that names fitted"
    goes_with = frozenset(["sigma", "weights", "fitted", "cov_type", "complex", "parts"])
    reason = "describes independent errors of the response alone"

    floor: float = 0.0

    @classmethod
    def is_asked_for(cls, options: NoiseOptions) -> bool:
        return options.formula is not None

    @property
    def is_elementwise(self) -> bool:
        """Its floor goes by the whole curve."""
        return False

    @property
    def _formula(self) -> ErrorFormula:
        assert self.options.formula is not None
        return self.options.formula

    @cached_property
    def _program(self) -> Program:
        names = [FITTED, *self._formula.columns]
        return Program(list(map(Symbol, names)), [parse(self._formula.text).expression(frozenset(names))])

    def new_sigmas(self, fitted: Array, columns: Mapping[str, Array]) -> Array:
        """NaN where the formula gives no usable value."""
        if missing := [name for name in self._formula.columns if formula_column(name) not in columns]:
            raise DataError(
                f"The errors of new values, {self._formula.text}, need the column {missing[0]}. Pass their "
                "sigma=."
            )
        (values,) = self._program(fitted, *(columns[formula_column(name)] for name in self._formula.columns))
        values = np.broadcast_to(values, fitted.shape)
        is_complex = np.iscomplexobj(fitted)
        values = interleaved_weights(values if is_complex else np.real(values), 2 if is_complex else 1)
        sigmas = np.abs(values) if self.errors == "sigma" else values**-0.5
        sigmas = np.where((sigmas > 0) & (sigmas < np.inf), sigmas, np.nan)
        if not self.floor:
            return sigmas
        typical = np.nanmedian(
            np.where(np.isnan(sigmas).all(-1, keepdims=True), 1.0, sigmas), -1, keepdims=True
        )
        return np.asarray(np.fmax(sigmas, self.floor * typical))

    def for_next_search(self, residuals: Residuals) -> WorkingValues:
        own = self.working(residuals)
        is_known = np.isfinite(own.sqrt_weights)
        if not is_known.any(-1).all():
            return Noise.working(self, residuals)
        largest = np.nanmax(own.sqrt_weights, -1, keepdims=True)
        return own._replace(sqrt_weights=np.where(is_known, own.sqrt_weights, largest))

    def stages(self) -> Sequence[Stage]:
        return [
            *(Stage(replace(self, floor=floor), True, self.is_impossible) for floor in _FLOORS),
            Stage(self),
        ]

    def tests(self) -> Sequence[Callable[[Residuals], Array]]:
        return [self.is_impossible]

    def is_impossible(self, residuals: Residuals) -> Array:
        return np.asarray(np.isnan(self._sigmas(residuals, residuals.fitted)))

    def failure(self) -> str:
        return (
            f"{self.errors}={self._formula.text!r} is not positive at every fitted value. Add a constant "
            'inside it, as in "sqrt(abs(fitted) + 1)". For counts, pass noise="poisson" instead.'
        )

    def describe(self, scatter: Scatter | None) -> str:
        return f"The {self.errors} of each row is {self._formula.text}. {super().describe(scatter)}"
