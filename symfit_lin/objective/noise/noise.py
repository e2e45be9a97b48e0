"""The seam between the noise and the solver: how residuals are weighted, and what their size means.

`Noise` itself is the usual kind, independent normal errors, whose relative sizes the rows carry as
``sqrt_weights``. Every other kind overrides the methods in which it differs from that.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from symfit_lin.data.rows import Rows, Values
from symfit_lin.data.screening import Screen
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.noise.chi_square import chi_square_note
from symfit_lin.objective.noise.options import Errors, NoiseOptions
from symfit_lin.objective.noise.residuals import Residuals, WorkingValues


class Scatter(NamedTuple):
    """How far the weighted values scatter about the curve.

    ``variance`` multiplies the unscaled covariance of the parameters. ``scale`` is the standard deviation of
    a new weighted value, if that is not the root of the variance.
    """

    variance: float
    scale: float = math.nan

    @property
    def of_a_new_value(self) -> float:
        return math.sqrt(self.variance) if math.isnan(self.scale) else self.scale


class Stage(NamedTuple):
    """One step on the way to a fit: a noise to settle with, if only roughly, and a test of whether to."""

    noise: "Noise"
    is_rough: bool = False
    is_needed: Callable[[Residuals], Any] | None = None


@dataclass(frozen=True)
class Noise:
    """Independent normal errors, for which the best fit is that of least squares.

    Attributes
    ----------
    options : NoiseOptions
    is_absolute : bool
        Whether the size of the errors is known, or else estimated from the residuals.
    """

    name: ClassVar[str] = "normal"
    """What a saved fit knows the kind by."""
    title: ClassVar[str] = "Normal noise"
    goes_with: ClassVar[frozenset[str]] = frozenset(["sigma", "weights", "cov_type", "complex", "parts"])
    """The keys of `combinations.FEATURES` that it can be combined with."""
    reason: ClassVar[str] = "has a continuous response"
    """Why it goes with no others. It follows the ``title`` in a sentence."""
    is_reweighted: ClassVar[bool] = False
    """Whether its weights depend on the fit, and must be renewed until they settle."""
    follows_the_curve: ClassVar[bool] = False
    """Whether σ is a function of the fitted value."""
    is_searched_again: ClassVar[bool] = False
    """Whether a first fit gives weights by which a second search would judge better."""
    has_likelihood: ClassVar[bool] = True
    """Whether the fit minimises the deviance, as profiles, information criteria and F tests assume."""
    has_own_variance: ClassVar[bool] = False
    """Whether the distribution itself gives the size of the errors, as that of counts does."""
    response_range: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    reading_has_noise: ClassVar[bool] = True
    """Whether a value of the curve that is to be inverted is a measurement."""
    estimated: ClassVar[tuple[str, ...]] = ()
    """Its fields that a fit estimates from all the rows, by `renewed`."""
    findings: ClassVar[tuple[str, ...]] = ()
    """Its fields that `concluded` sets. Like the ``estimated`` ones they are numbers, and are saved."""
    settings: ClassVar[tuple[str, ...]] = ()
    """Its fields in which its stages differ. They are numbers, which one kernel takes as arguments."""
    residual_checks: ClassVar[frozenset[str]] = frozenset(["pattern", "scatter"])
    """The checks of `inference.diagnostics` that hold for it."""

    options: NoiseOptions = NoiseOptions()  # noqa: RUF009  (a tuple)
    is_absolute: bool = False

    # Choosing the kind, and meeting the data.

    @classmethod
    def is_asked_for(cls, options: NoiseOptions) -> bool:
        return options.noise == cls.name

    @classmethod
    def from_options(cls, options: NoiseOptions) -> Self:
        if options.absolute_sigma is None:
            return cls(options, options.errors in ("sigma", "y_covariance"))
        return cls(options, bool(options.absolute_sigma))

    @property
    def errors(self) -> Errors:
        return self.options.errors

    @property
    def is_elementwise(self) -> bool:
        """Whether it treats each value on its own, as a kernel does. One that needs all rows does not."""
        return "parts" in self.goes_with

    def check_response(self, y: Values, screen: Screen, title: str) -> Sequence[str]:
        """Refuse values that this noise cannot give. Returns warnings about doubtful ones."""
        return ()

    def with_data(self, dataset: Dataset, y_covariance: Any) -> tuple[Self, Dataset]:
        """The noise and the data, each made ready for the other."""
        return self, dataset

    # Fitting. The arrays may hold many curves, except in ``renewed``.

    def working(self, residuals: Residuals) -> WorkingValues:
        """The problem whose covariance and RSS are those of the fit."""
        fitted = residuals.fitted
        return WorkingValues(residuals.x, fitted, residuals.y - fitted, residuals.sqrt_weights)

    def for_next_step(self, residuals: Residuals) -> WorkingValues:
        """The problem whose solution is a better curve. Its gradient must be that of the deviance."""
        return self.working(residuals)

    def weigh(self, vectors: Array, working: WorkingValues) -> Array:
        """Residuals or derivatives, as the working problem has them."""
        if isinstance(working.sqrt_weights, float) and working.sqrt_weights == 1:
            return vectors
        return np.multiply(vectors, working.sqrt_weights)

    def standardised(self, residuals: Residuals) -> Array:
        """Residuals that are independent and equally large, if the noise is of this kind."""
        working = self.working(residuals)
        return self.weigh(working.residuals, working)

    def deviances(self, residuals: Residuals) -> Array:
        """Each value's share of what the fit minimises."""
        return np.square(self.standardised(residuals))

    def first_guesses(self, data: Residuals, rows: Rows | None) -> Sequence[WorkingValues]:
        """Problems to search while there is no curve to go by. The ``data`` have y as their fitted values.

        ``rows`` are the same data, if they are of one curve.
        """
        return [Noise.working(self, data)]

    def for_next_search(self, residuals: Residuals) -> WorkingValues:
        """The problem to search once there is a curve. Its weights should suit other curves too."""
        return Noise.working(self, residuals)

    def decorrelation(self, sample: Rows) -> Callable[[Array], Array] | None:
        """For the search: what makes weighted vectors on a sample independent, if there is such a map."""
        return None

    def stages(self) -> Sequence[Stage]:
        """The way from a first fit to the last."""
        return [Stage(self)]

    def is_impossible(self, residuals: Residuals) -> Array:
        """For each value, whether the curve could not have given it."""
        return np.zeros(residuals.y.shape, bool)

    def tests(self) -> Sequence[Callable[[Residuals], Any]]:
        """Of single values. A curve that none is true of is possible, and needs no cautious errors."""
        return ()

    @property
    def setting_values(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in self.settings}

    @property
    def is_last_resort(self) -> bool:
        """Whether it is a last stage that most fits do not need."""
        return False

    def for_errors(self) -> Self:
        """With the settings for which `for_next_step` has the weights of `working`."""
        return self

    def failure(self) -> str:
        """The error for a fit that ends with values that are impossible."""
        return "The errors are not finite for the best curve that was found. Check the model and the data."

    def renewed(self, residuals: Residuals, jacobian: Callable[[], Array], rank: int) -> Self:
        """With the ``estimated`` fields that suit this curve. ``jacobian`` gives its derivatives."""
        return self

    def misfit(self, residuals: Residuals) -> float:
        """Like the deviance, but comparable between curves that have ``estimated`` fields of their own."""
        return float(self.deviances(residuals).sum())

    def tally(self, residuals: Residuals) -> Array:
        """Sums over the rows, for `concluded`."""
        return np.zeros((0, *residuals.y.shape[:-1]))

    def concluded(self, tally: Array, rank: int) -> Self:
        """With the ``findings`` of a finished fit."""
        return self

    def cautious(self, tally: Array) -> Self | None:
        """A copy that gives conservative errors, if the fit is on the edge of the allowed values."""
        return None

    # What follows from a fit.

    @property
    def has_sigma(self) -> bool:
        """Whether the RSS is a χ²."""
        return self.is_absolute or self.errors in ("sigma", "y_covariance")

    @property
    def numbers(self) -> dict[str, float]:
        """What a fit has estimated and found."""
        return {name: getattr(self, name) for name in (*self.estimated, *self.findings)}

    def with_numbers(self, numbers: Mapping[str, Any]) -> Self:
        return replace(self, **numbers)

    @property
    def has_valid_numbers(self) -> bool:
        """For a saved fit, which may be damaged."""
        return True

    def scatter(self, rss: float, dof: float) -> Scatter:
        return Scatter(1.0 if self.is_absolute else rss / (dof or math.nan))

    def log_likelihood(self, residuals: Residuals, mean_square: float, scatter: Scatter) -> float:
        """Of some rows. ``mean_square`` is that of the standardised residuals of all."""
        return self._normal_log_likelihood(residuals, residuals.sqrt_weights, mean_square)

    def _normal_log_likelihood(
        self, residuals: Residuals, sqrt_weights: Array | float, mean_square: float
    ) -> float:
        variance = 1.0 if self.is_absolute else mean_square
        if not variance:
            return math.inf
        squares = np.square(self.standardised(residuals)) / variance
        return float(np.sum(np.log(sqrt_weights) - (squares + math.log(2 * math.pi * variance)) / 2))

    def new_sigmas(self, fitted: Array, columns: Mapping[str, Array]) -> Array | float:
        """The σ of a new value of weight 1, over the scatter's. ``fitted`` is not interleaved; σ is."""
        return 1.0

    def confidence_limits(self, fitted: Array, half_width: Array) -> tuple[Array, Array]:
        return fitted - half_width, fitted + half_width

    def prediction_limits(
        self, fitted: Array, curve_errors: Array, sigmas: Array, sqrt_weights: Array, quantile: float
    ) -> tuple[Array, Array]:
        """For new values with these σ, which have been worked out from these weights."""
        half_width = quantile * np.hypot(curve_errors, sigmas)
        return fitted - half_width, fitted + half_width

    def draw(
        self, residuals: Residuals, errors: Array, variance: float, rng: np.random.Generator
    ) -> Residuals:
        """New data about the fitted values: a set for each row of ``errors``, which have this variance."""
        return replace(residuals, y=residuals.fitted + errors / self.working(residuals).sqrt_weights)

    def draw_errors(self, residuals: Residuals, shape: tuple[int, int], rng: np.random.Generator) -> Array:
        """Standardised errors: normal ones if their size is known, and else resampled residuals."""
        if self.is_absolute:
            return rng.standard_normal(shape)
        pool = self.standardised(residuals)
        return rng.choice(pool - pool.mean(), shape)

    def warnings(self, scatter: Scatter, rss: float, n: int) -> list[str]:
        """What the user must be told of a finished fit."""
        return []

    def edge_warning(self, rows: int) -> str:
        """For a kind that has `cautious` errors."""
        raise NotImplementedError

    def notes(self, rss: float, dof: int) -> Iterator[str]:
        """What deserves a look in the report."""
        return chi_square_note(rss, dof) if self.is_absolute else iter(())

    def describe(self, scatter: Scatter | None) -> str:
        """The report's sentence on where the standard errors come from. Many curves have no one scatter."""
        given = {"none": "a sigma of 1", "weights": "the weights"}.get(self.errors, self.errors)
        if self.is_absolute:
            return f"Standard errors take {given} as absolute, and are not rescaled."
        if self.errors == "none":
            return "Standard errors come from the scatter of the data (rescaled by RSS/dof)."
        ratio = "χ²/dof" if self.has_sigma else "RSS/dof"
        return f"Standard errors take {given} as relative, and are rescaled by {ratio}."
