"""The one place where a combination that cannot work is refused. docs/noise.md shows it as a table."""

from collections.abc import Iterator
from typing import NamedTuple

from symfit_lin.errors import DataError, FitError
from symfit_lin.objective.noise.noise import Noise


class Feature(NamedTuple):
    """Something that a kind of noise may or may not go with, in words, and what to do if it does not."""

    title: str
    remedy: str


FEATURES = {
    "trials": Feature("trials", 'Pass noise="binomial" with them, or leave them out.'),
    "loss": Feature("a robust loss", "Choose one of the two; where= can leave outliers out."),
    "sigma_x": Feature("sigma_x", "Give the errors of the response by a plain sigma, or leave sigma_x out."),
    "y_covariance": Feature("y_covariance", "Choose one of the two, or pass the diagonal as sigma= instead."),
    "fitted": Feature("errors that name fitted", "Choose one of the two."),
    "sigma": Feature("sigma", 'Leave it out, or give the errors by it alone, as in sigma="0.05*fitted".'),
    "weights": Feature("weights", "Leave them out; where= chooses rows, and sigma= gives their errors."),
    "absolute_sigma": Feature("absolute_sigma=True", "Leave it out, or give known errors as sigma=."),
    "cov_type": Feature("cov_type", "Choose one of the two."),
    "complex": Feature("a complex response", "Fit its real part or its modulus."),
    "parts": Feature(
        "data in parts", "Pass them to fit as one table, or call .compute() on Dask data first."
    ),
}


def refuse_unsuitable(noise: Noise, feature: str) -> None:
    if feature in noise.goes_with:
        return
    title, remedy = FEATURES[feature]
    if feature == "parts":
        raise DataError(f"{noise.title} needs all rows in memory. {remedy}")
    raise FitError(f"{noise.title} {noise.reason}, so it cannot go with {title}. {remedy}")


def refuse_conflicting_options(noise: Noise) -> None:
    for feature in _features_of(noise):
        refuse_unsuitable(noise, feature)


def refuse_parts(noise: Noise) -> None:
    """For a stream, or for Dask."""
    refuse_unsuitable(noise, "parts")
    if noise.options.cov_type in ("HAC", "cluster"):
        raise DataError(
            f'cov_type="{noise.options.cov_type}" needs all rows in memory. {FEATURES["parts"].remedy}'
        )


def _features_of(noise: Noise) -> Iterator[str]:
    options = noise.options
    if options.loss != "linear":
        yield "loss"
    if options.has_sigma_x:
        yield "sigma_x"
    if options.formula is not None:
        yield "fitted"
    if options.errors != "none":
        yield options.errors
    if options.absolute_sigma and not noise.is_absolute:
        yield "absolute_sigma"
    if options.cov_type is not None:
        yield "cov_type"
