"""All that the user said of the noise, apart from its values at each row."""

from typing import Literal, NamedTuple

Errors = Literal["none", "sigma", "weights", "y_covariance", "trials"]
"""The option by which the user gave the errors of the response."""

COV_TYPES = ("HC0", "HC1", "HC2", "HC3", "HAC", "cluster")
COV_TYPES_OF_ALL_ROWS = ("HAC", "cluster")


class ErrorFormula(NamedTuple):
    """A sigma or weights that name ``fitted``. ``columns`` are the other names in the ``text``."""

    text: str
    columns: tuple[str, ...]


class NoiseOptions(NamedTuple):
    """The options of a fit that choose its kind of noise.

    Attributes
    ----------
    noise, loss, absolute_sigma, cov_type, cov_lags
        As the arguments of ``fit``.
    errors : str
    formula : ErrorFormula or None
    has_sigma_x : bool
    variables : tuple of str
        Those of the model.
    unused_time : str or None
        A column that is named like time, if no variable is.
    """

    noise: str = "normal"
    loss: str = "linear"
    errors: Errors = "none"
    absolute_sigma: bool | None = None
    formula: ErrorFormula | None = None
    has_sigma_x: bool = False
    cov_type: str | None = None
    cov_lags: int | None = None
    variables: tuple[str, ...] = ()
    unused_time: str | None = None
