"""The attributes of a `FitResult`."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from symfit_lin.api.frozen import ByParameter, FrozenDict, read_only
from symfit_lin.inference.derived import Derived, derived_values
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class FittedValues:
    """A read-only view of the record of one fit."""

    _record: Record

    @cached_property
    def params(self) -> Mapping[str, float]:
        """The value of each free parameter, in formula order."""
        return ByParameter(self._record.params)

    @cached_property
    def stderr(self) -> Mapping[str, float]:
        """The standard error of each free parameter. It is infinite if the data do not determine that."""
        return ByParameter(self._record.stderr)

    @cached_property
    def derived(self) -> Mapping[str, Derived]:
        """The model's definitions that hold parameters alone, each with its value and its error."""
        return FrozenDict(derived_values(self._record))

    @cached_property
    def units(self) -> Mapping[str, str]:
        """Of each free, fixed and derived value whose unit the data tell, as text that pint can parse."""
        units, names = self._record.units, (*self.params, *self.fixed, *self.derived)
        return FrozenDict({name: unit for name in names if (unit := units.of(name)) is not None})

    @property
    def fixed(self) -> Mapping[str, float]:
        """The values of the parameters that were not fitted."""
        return FrozenDict(self._record.specification.resolved.all_fixed)

    @cached_property
    def p_values(self) -> Mapping[str, float]:
        """Two-sided, for each parameter being zero."""
        return ByParameter(self._record.p_values)

    @cached_property
    @np.errstate(all="ignore")
    def covariance(self) -> Array:
        """In the order of `params`. An undetermined parameter has infinite variance and NaN beside it."""
        return read_only(self._record.uncertainty.covariance())

    @cached_property
    @np.errstate(all="ignore")
    def correlation(self) -> Array:
        """In the order of `params`."""
        return read_only(self._record.uncertainty.correlation())

    @cached_property
    def coefficients(self) -> Array:
        """The c that multiply ``model.basis``; a grouped one has an entry for each group in sorted order."""
        return read_only(self._record.coefficients)

    @property
    def n(self) -> int:
        """The number of values fitted, which is two for a complex row."""
        return self._record.statistics.n

    @property
    def rank(self) -> int:
        """The number of independent parameters that the data determine."""
        return self._record.statistics.rank

    @property
    def dof(self) -> int:
        """The degrees of freedom, ``n - rank``, and one more for each prior."""
        return self._record.statistics.dof

    @property
    def rss(self) -> float:
        """The weighted residual sum of squares: χ² if ``sigma`` was given, and Pearson's for counts."""
        return self._record.statistics.rss

    @property
    def deviance(self) -> float:
        """Twice the log-likelihood that a perfect fit would gain. For normal noise it is `rss`."""
        return self._record.statistics.deviance

    @property
    def log_likelihood(self) -> float:
        """Of the data and any priors, with all its constants."""
        return self._record.statistics.log_likelihood

    @property
    def reduced_chi_square(self) -> float:
        """``rss / dof``."""
        return self._record.statistics.reduced_chi_square

    @property
    def r_squared(self) -> float:
        """Always centred and weighted, so it is negative for a model that does worse than the mean."""
        return self._record.statistics.r_squared

    @property
    def aic(self) -> float:
        """Akaike's criterion, from the full log-likelihood and counting `rank` parameters."""
        return self._record.statistics.aic

    @property
    def aicc(self) -> float:
        """`aic` with the correction for few values."""
        return self._record.statistics.aicc

    @property
    def bic(self) -> float:
        """The Bayesian criterion, on the same footing as `aic`."""
        return self._record.statistics.bic

    @property
    def condition_number(self) -> float:
        """Of the weighted Jacobian as it was solved: polynomials centred, and columns of length 1."""
        return self._record.condition_number

    @property
    def undetermined(self) -> tuple[str, ...]:
        """The parameters that the data cannot separate."""
        return self._record.undetermined

    @property
    def at_bound(self) -> tuple[str, ...]:
        """The parameters that sit on a bound."""
        return self._record.at_bound

    @property
    def searched(self) -> tuple[str, ...]:
        """The parameters that were searched for."""
        return self._record.searched

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of each FitWarning that the fit gave."""
        return self._record.warnings

    @property
    def fitted(self) -> Any:
        """The model at each row of the input, NaN at rows left out; by response, if there are several."""
        return self._fitted_and_residuals[0]

    @property
    def residuals(self) -> Any:
        """The response less `fitted`, not weighted."""
        return self._fitted_and_residuals[1]

    @cached_property
    def _fitted_and_residuals(self) -> list[Any]:
        titles, pair = (
            self._record.specification.formula.reading.responses,
            self._record.fitted_and_residuals(),
        )
        if len(titles) == 1:
            return list(map(read_only, pair))
        return [FrozenDict(dict(zip(titles, read_only(own), strict=True))) for own in pair]
