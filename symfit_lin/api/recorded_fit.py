"""All that a `FitResult` tells from its record."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from symfit_lin.api.fitted_values import FittedValues
from symfit_lin.api.frozen import ByParameter, FrozenDict
from symfit_lin.data.points import Points, read_points
from symfit_lin.errors import check_choice
from symfit_lin.inference.derived import Derived, derive
from symfit_lin.inference.inverse import InversePrediction
from symfit_lin.output.exports import as_uncertain_numbers
from symfit_lin.output.html import report_html
from symfit_lin.output.latex import report_latex
from symfit_lin.output.report import result_report
from symfit_lin.output.saving import write_json
from symfit_lin.output.text import report_text
from symfit_lin.pipeline.bootstrap import bootstrap_intervals
from symfit_lin.pipeline.inverse_prediction import inverse_prediction
from symfit_lin.pipeline.prediction import bands, components, predicted, with_states
from symfit_lin.pipeline.profile_intervals import profile_intervals
from symfit_lin.plots.figures import plot_fit, plot_fit_on
from symfit_lin.plots.profiles import plot_profile

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class RecordedFit(FittedValues):
    """The base of `FitResult`: its methods, which compute what they give from the record on demand."""

    def _points(self, data: Any, columns: Mapping[str, str | int] | None) -> Points:
        return read_points(data, self._record.specification, self._record.encoding, columns)

    @np.errstate(all="ignore")
    def predict(
        self, data: Any, *, columns: Mapping[str, str | int] | None = None, states: bool = False
    ) -> Any:
        """The fitted curve at new data.

        Parameters
        ----------
        data : array or table
            The single variable, or a table. Units and dates are converted to those of the fit.
        columns : mapping, optional
            Binds a name to another column than it had in the fit.
        states : bool
            For differential equations: gives a dict of all states, measured or not, and of the responses.

        Returns
        -------
        array
            In the shape of the variables. For several responses, a dict with one for each. For a curve or
            surface that was fitted by distance, the signed distance of each point from it.

        Examples
        --------
        >>> from symfit_lin import fit
        >>> fit("a + b*x", [0, 1, 2, 3], [1.0, 3.1, 4.9, 7.0]).predict([10, 20]).round(2)
        array([20.83, 40.63])
        """
        points = self._points(data, columns)
        return with_states(self._record, points) if states else predicted(self._record, points)

    @np.errstate(all="ignore")
    def components(self, data: Any = None, *, columns: Mapping[str, str | int] | None = None) -> Any:
        """The terms whose sum is the fitted curve, such as each peak and the baseline.

        Parameters
        ----------
        data, columns
            As for `predict`. By default the rows of the fit, with NaN at those that were left out.

        Returns
        -------
        dict of str to array
            By the text of each term. For several responses, a dict of those.

        Examples
        --------
        >>> from symfit_lin import fit
        >>> terms = fit("a + b*x", [0, 1, 2, 3], [1.0, 3.1, 4.9, 7.0]).components([1, 2])
        >>> list(terms), terms["b*x"].round(2)
        (['a', 'b*x'], array([1.98, 3.96]))
        """
        return components(self._record, None if data is None else self._points(data, columns))

    @np.errstate(all="ignore")
    def band(
        self,
        data: Any,
        level: float = 0.95,
        kind: Literal["confidence", "prediction"] = "confidence",
        *,
        sigma: Any = None,
        weights: Any = None,
        trials: Any = None,
        columns: Mapping[str, str | int] | None = None,
    ) -> Any:
        """Pointwise limits for the curve, or for a new observation.

        Parameters
        ----------
        data, columns
            As for `predict`.
        level : float
            The probability that the limits hold the true curve, or the new observation.
        kind : {"confidence", "prediction"}
        sigma, weights, trials : number or array, optional
            Those of the new observations, on the same footing as in the fit.

        Returns
        -------
        lower, upper : array
            For a complex response, the real and the imaginary part each hold their own limit. For several
            responses, a dict holds a pair for each.

        Examples
        --------
        >>> from symfit_lin import fit
        >>> lower, upper = fit("a + b*x", [0, 1, 2, 3], [1.0, 3.1, 4.9, 7.0]).band(1.5)
        >>> print(f"{lower:.2f} to {upper:.2f}")
        3.80 to 4.20
        """
        return bands(
            self._record,
            self._points(data, columns),
            level,
            kind,
            sigma=sigma,
            weights=weights,
            trials=trials,
        )

    @np.errstate(all="ignore")
    def confidence_intervals(
        self,
        level: float = 0.95,
        method: Literal["wald", "profile", "bootstrap"] = "wald",
        *,
        resamples: int = 999,
        seed: Any = 0,
    ) -> Mapping[str, tuple[float, float]]:
        """An interval for each parameter.

        Parameters
        ----------
        level : float
            The probability that an interval holds the true value.
        method : {"wald", "profile", "bootstrap"}
            From the standard error; by refitting with the parameter held; or by refitting data that are drawn
            like these. The last two respect bounds, and follow a model that is far from linear.
        resamples : int
            How many sets of data the bootstrap draws.
        seed : int or numpy.random.Generator
            Of the bootstrap. The same seed gives the same intervals.

        Returns
        -------
        mapping of str to (lower, upper)

        Examples
        --------
        >>> from symfit_lin import fit
        >>> result = fit("a + b*x", [0, 1, 2, 3], [1.0, 3.1, 4.9, 7.0])
        >>> print("%.2f to %.2f" % result.confidence_intervals()["b"])
        1.80 to 2.16
        """
        check_choice("method", method, ("wald", "profile", "bootstrap"))
        if method == "bootstrap":
            return FrozenDict(bootstrap_intervals(self._record, level, resamples, seed))
        quantile = self._record.statistics.quantile(level)
        if method == "profile":
            return FrozenDict(profile_intervals(self._record, quantile))
        halves = {name: quantile * error if error else 0.0 for name, error in self.stderr.items()}
        return FrozenDict(
            {name: (value - halves[name], value + halves[name]) for name, value in self.params.items()}
        )

    @np.errstate(all="ignore")
    def inverse(
        self,
        y: Any,
        sigma: Any = None,
        replicates: Any = 1,
        level: float = 0.95,
        *,
        at: Mapping[str, Any] | None = None,
        within: tuple[float | None, float | None] | None = None,
    ) -> InversePrediction:
        """Read the variable off the curve, as for an unknown sample off a calibration.

        Parameters
        ----------
        y : number or array
            The new reading, or the mean of its replicates. After a binomial fit it is a probability.
        sigma : number or array, optional
            The error of one reading. By default it is that of the fit's noise, and 0 for a probability.
        replicates : int or array
            How many readings were averaged.
        level : float
            The probability that the interval holds the true value.
        at : mapping, optional
            The group of the reading, and the values of any other variables.
        within : (lower, upper), optional
            Where to look, if the curve passes the reading more than once.

        Returns
        -------
        InversePrediction

        Examples
        --------
        >>> from symfit_lin import fit
        >>> unknown = fit("a + b*x", [0, 1, 2, 3], [1.0, 3.1, 4.9, 7.0]).inverse(4.0, replicates=3)
        >>> print("%.2f to %.2f" % unknown.interval)
        1.34 to 1.66
        """
        return inverse_prediction(self._record, y, sigma, replicates, level, at, within)

    @np.errstate(all="ignore")
    def derive(self, formula: str) -> Derived:
        """A function of the parameters, with its error.

        Parameters
        ----------
        formula : str
            Of the parameters, free or fixed, such as ``"2*pi/w"``.

        Returns
        -------
        Derived

        Examples
        --------
        >>> from symfit_lin import fit
        >>> root = fit("a + b*x", [0, 1, 2, 3], [1.0, 3.1, 4.9, 7.0]).derive("-a/b")
        >>> print(f"{root.value:.3f} ± {root.stderr:.3f}")
        -0.520 ± 0.049
        """
        return derive(formula, self._record)

    def latex(self) -> str:
        r"""The formula and a table of the parameters, for a paper.

        Returns
        -------
        str
            LaTeX that needs only amsmath. Notes and warnings are in it as comments.

        Examples
        --------
        >>> from symfit_lin import fit
        >>> text = fit("a + b*x", [0, 1, 2, 3], [1.0, 3.1, 4.9, 7.0]).latex()
        >>> r"$b$ & $1.980 \pm 0.042$" in text
        True
        """
        return report_latex(result_report(self._record, whole=True))

    def to_frame(self) -> "pandas.DataFrame":
        """The parameters as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter: ``value``, ``stderr``, the 95 % limits ``lower`` and ``upper``, and
            ``p_value``.

        Examples
        --------
        >>> from symfit_lin import fit
        >>> frame = fit("a + b*x", [0, 1, 2, 3], [1.0, 3.1, 4.9, 7.0]).to_frame()
        >>> frame.loc["b", ["value", "stderr"]].round(3).tolist()
        [1.98, 0.042]
        """
        import pandas

        limits = np.array(list(self.confidence_intervals().values())).reshape(-1, 2)
        columns = {"value": self.params, "stderr": self.stderr}
        frame = pandas.DataFrame(columns, index=pandas.Index(list(self.params), name="parameter"))
        return frame.assign(lower=limits[:, 0], upper=limits[:, 1], p_value=list(self.p_values.values()))

    def to_uncertainties(self) -> Mapping[str, Any]:
        """The parameters as numbers of the package uncertainties, with their correlations.

        Returns
        -------
        mapping of str to uncertainties.UFloat

        Examples
        --------
        >>> from symfit_lin import fit
        >>> p = fit("a + b*x", [0, 1, 2, 3], [1.0, 3.1, 4.9, 7.0]).to_uncertainties()
        >>> print(f"{-p['a'] / p['b']:.2u}")
        -0.520+/-0.049
        """
        return ByParameter(as_uncertain_numbers(self._record))

    def plot(
        self, ax: "Axes | None" = None, *, kind: Literal["auto", "nyquist", "observed"] = "auto"
    ) -> "Figure":
        """Draw the data, the curve with its confidence band, and the residuals.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Axes to draw on, without the residuals. By default there is a new figure.
        kind : {"auto", "nyquist", "observed"}
            The picture that suits the data; a complex response in its plane; or observed against fitted.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> from symfit_lin import fit
        >>> figure = fit("a + b*x", [0, 1, 2, 3], [1.0, 3.1, 4.9, 7.0]).plot()
        >>> [axes.get_ylabel() for axes in figure.axes]
        ['y', 'residual']
        """
        return plot_fit(self._record, kind) if ax is None else plot_fit_on(self._record, kind, ax)

    def plot_profile(self, first: str, second: str | None = None, *, ax: "Axes | None" = None) -> "Figure":
        """Draw the profile of one parameter, or the joint 68 % and 95 % confidence regions of two.

        All other parameters are fitted anew at each point. A dashed line shows what the covariance predicts.

        Parameters
        ----------
        first, second : str
            Names of free parameters.
        ax : matplotlib.axes.Axes, optional
            By default there is a new figure.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> from symfit_lin import fit
        >>> figure = fit("a + b*x", [0, 1, 2, 3], [1.0, 3.1, 4.9, 7.0]).plot_profile("b")
        >>> figure.axes[0].get_xlabel()
        'b'
        """
        return plot_profile(self._record, [first] if second is None else [first, second], ax)

    def to_json(self, *, data: bool | None = None) -> str:
        """Save the fit. Every later release opens it, with `FitResult.from_json`.

        Parameters
        ----------
        data : bool, optional
            Whether the rows go in. By default they do if there are at most 100,000.

        Returns
        -------
        str
            Strict JSON.

        Examples
        --------
        >>> import json
        >>> from symfit_lin import fit
        >>> document = json.loads(fit("a + b*x", [0, 1, 2, 3], [1.0, 3.1, 4.9, 7.0]).to_json())
        >>> round(document["params"]["b"], 2)
        1.98
        """
        return write_json(self._record, data)

    def __str__(self) -> str:
        return report_text(result_report(self._record))

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return report_html(result_report(self._record))
