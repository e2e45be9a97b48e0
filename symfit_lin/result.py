"""The result of a fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from symfit_lin.analysis.specification import label_of
from symfit_lin.data.points import Points, read_points
from symfit_lin.data.rows import floats
from symfit_lin.errors import check_choice
from symfit_lin.frozen import FrozenDict, read_only
from symfit_lin.inference.bands import band
from symfit_lin.inference.derived import Derived, derive
from symfit_lin.inference.record import Record
from symfit_lin.model import Functions, Model
from symfit_lin.profiles import profile_intervals

quietly = np.errstate(all="ignore")


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """A finished fit. It is immutable, and is made by `fit`, `fit_chunks` and `from_json`.

    Attributes
    ----------
    model : Model
    params, stderr : mapping of str to float
        The free parameters in formula order, and their standard errors.
    n, dof, rank : int
        The number of values fitted (two for a complex row), ``n - rank``, and the number of independent
        parameters that the data determine.
    rss : float
        The weighted residual sum of squares, which is χ² if ``sigma`` was given.
    undetermined, at_bound, searched : tuple of str
        The parameters that the data cannot separate, that sit on a bound, and that were searched for.
    warnings : tuple of str
        The text of each FitWarning that the fit gave.
    """

    model: Model
    params: Mapping[str, float]
    stderr: Mapping[str, float]
    n: int
    dof: int
    rank: int
    rss: float
    undetermined: tuple[str, ...]
    at_bound: tuple[str, ...]
    searched: tuple[str, ...]
    warnings: tuple[str, ...]
    _record: Record

    @classmethod
    def _of(cls, model: Model, record: Record) -> "FitResult":
        names, statistics, null = record.names, record.statistics, record.uncertainty.null
        return cls(
            model,
            FrozenDict(zip(names, record.values.tolist(), strict=True)),
            FrozenDict(zip(names, record.uncertainty.errors().tolist(), strict=True)),
            statistics.n,
            statistics.dof,
            statistics.rank,
            statistics.rss,
            tuple(names[i] for i in np.flatnonzero(null.any(1))) if null.size else (),
            record.at_bound,
            record.searched,
            record.warnings,
            record,
        )

    @property
    def fixed(self) -> Mapping[str, float]:
        return self.model.fixed

    @cached_property
    @quietly
    def covariance(self) -> NDArray[Any]:
        """In the order of ``params``. An undetermined parameter has infinite variance and NaN beside it."""
        return read_only(self._record.uncertainty.covariance())

    @cached_property
    @quietly
    def correlation(self) -> NDArray[Any]:
        return read_only(self._record.uncertainty.correlation())

    @cached_property
    @quietly
    def coefficients(self) -> NDArray[Any]:
        """The c that multiply ``model.basis``; a grouped one has an entry for each group in sorted order."""
        resolved, layout = self.model._specification.resolved, self._record.curve.layout
        analysis, known = resolved.analysis, {**self.params, **self.fixed}

        def value(name: str, key: int | None) -> Any:
            if key is None:
                return np.float64(known[name])
            return np.array([known[label_of(name, level)] for level in layout.levels[key]])

        values = map(value, analysis.names, analysis.keys)
        program, _ = analysis.compiled(analysis.form.coefficients)
        c = program(*[np.nan] * len(analysis.variables), *values, *resolved.fixed.values())
        return read_only(layout.join(c, analysis.plan.kernel.column_keys))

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
        """From the full Gaussian log-likelihood, counting ``rank`` parameters; so are `aicc` and `bic`."""
        return self._record.statistics.aic

    @property
    def aicc(self) -> float:
        return self._record.statistics.aicc

    @property
    def bic(self) -> float:
        return self._record.statistics.bic

    @cached_property
    @quietly
    def p_values(self) -> Mapping[str, float]:
        """Two-sided, for each parameter being zero."""
        ratios = np.nan_to_num(self._record.values / list(self.stderr.values()))
        return FrozenDict(zip(self.params, self._record.statistics.p_values(ratios).tolist(), strict=True))

    @property
    def condition_number(self) -> float:
        """Of the weighted Jacobian as it was solved: polynomials centred, and columns of length 1."""
        return self._record.condition_number

    @cached_property
    def fitted(self) -> NDArray[Any]:
        """The model at each row of the input, NaN at rows left out."""
        return self._fitted_and_residuals[0]

    @cached_property
    def residuals(self) -> NDArray[Any]:
        """The response less ``fitted``, not weighted."""
        return self._fitted_and_residuals[1]

    @cached_property
    @quietly
    def _fitted_and_residuals(self) -> tuple[NDArray[Any], NDArray[Any]]:
        record = self._record
        rows = record.rows("Computing fitted values and residuals")
        assert record.dataset is not None
        fitted, shape = record.curve.fitted(rows), record.dataset.shape
        return read_only(fitted.reshape(shape)), read_only((floats(rows.y[:]) - fitted).reshape(shape))

    def _points(self, data: Any, columns: Mapping[str, str | int] | None) -> Points:
        return read_points(data, self.model._specification, self._record.encoding, columns)

    @quietly
    def predict(self, data: Any, *, columns: Mapping[str, str | int] | None = None) -> NDArray[Any]:
        """The fitted curve at new data: an array for a single variable, or a table."""
        points = self._points(data, columns)
        return self._record.curve.values(points).reshape(points.shape)[()]

    @quietly
    def band(
        self,
        data: Any,
        level: float = 0.95,
        kind: Literal["confidence", "prediction"] = "confidence",
        *,
        sigma: Any = None,
        weights: Any = None,
        columns: Mapping[str, str | int] | None = None,
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """The pointwise ``(lower, upper)`` limits for the curve, or for a new observation.

        ``sigma`` or ``weights`` are those of the new observations, on the same footing as in the fit. For a
        complex response the real and the imaginary part each hold their own limit.
        """
        return band(self._record, self._points(data, columns), level, kind, sigma, weights)

    @quietly
    def confidence_intervals(
        self, level: float = 0.95, method: Literal["wald", "profile"] = "wald"
    ) -> Mapping[str, tuple[float, float]]:
        """Each parameter's ``(lower, upper)``, from its standard error or by refitting with it held."""
        check_choice("method", method, ("wald", "profile"))
        multiplier = self._record.statistics.multiplier(level)
        if method == "profile":
            return FrozenDict(profile_intervals(self.model._specification, self._record, multiplier))
        halves = {name: multiplier * error if error else 0.0 for name, error in self.stderr.items()}
        return FrozenDict(
            {name: (value - halves[name], value + halves[name]) for name, value in self.params.items()}
        )

    @quietly
    def derive(self, formula: str) -> Derived:
        """A function of the parameters, such as ``"2*pi/w"``, with its ``value`` and ``stderr``."""
        functions = self.model._specification.functions
        return derive(formula, self.params, self.fixed, functions, self._record.uncertainty)

    def __str__(self) -> str:
        from symfit_lin.output.text import result_text

        return result_text(self)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        from symfit_lin.output.html import result_html

        return result_html(self)

    def latex(self) -> str:
        """The formula and a table of the parameters, for a paper."""
        from symfit_lin.output.latex import result_latex

        return result_latex(self)

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each parameter: value, stderr, 95 % limits and p-value."""
        import pandas

        limits = np.array(list(self.confidence_intervals().values())).reshape(-1, 2)
        columns = {"value": self.params, "stderr": self.stderr}
        frame = pandas.DataFrame(columns, index=pandas.Index(list(self.params), name="parameter"))
        return frame.assign(lower=limits[:, 0], upper=limits[:, 1], p_value=list(self.p_values.values()))

    def plot(self, ax: Any = None) -> Any:
        """Draw the data, the curve with its confidence band, and the residuals. Returns the figure."""
        from symfit_lin.output.plot import plot_result

        return plot_result(self, ax)

    def to_json(self, *, data: bool | None = None) -> str:
        """The fit as strict JSON text. ``data`` says whether the rows go in; by default up to 100,000 do."""
        from symfit_lin.output.saved import write_json

        return write_json(self, data)

    @classmethod
    def from_json(cls, text: str | bytes, *, functions: Functions | None = None) -> "FitResult":
        """Open a saved fit. No code is run, so a model with user functions needs them passed again."""
        from symfit_lin.output.saved import parse_json

        return _restored(parse_json(text), functions)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the saved format, so it too opens in later releases."""
        from symfit_lin.output.saved import state_of

        specification = self.model._specification
        return _restored, (state_of(specification, self._record, True), specification.options()["functions"])


@quietly
def _restored(document: Any, functions: Functions | None) -> FitResult:
    """Pickles call this by name, so it must stay here."""
    from symfit_lin.output.restore import restore

    specification, record = restore(document, functions)
    return FitResult._of(Model._of(specification), record)
