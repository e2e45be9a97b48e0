"""The one place where a combination that cannot work is refused. docs/noise.md shows it as a table."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from symfit_lin.errors import DataError, FitError
from symfit_lin.objective.noise.noise import Noise
from symfit_lin.objective.noise.options import COV_TYPES_OF_ALL_ROWS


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
    if noise.options.cov_type in COV_TYPES_OF_ALL_ROWS:
        raise DataError(
            f'cov_type="{noise.options.cov_type}" needs all rows in memory. {FEATURES["parts"].remedy}'
        )


class ModelKind(NamedTuple):
    """A kind of model, in words, and the features that it cannot go with, each with the reason."""

    title: str
    refuses: dict[str, str]


_SHARED_ROWS = (
    "The errors of a row would have to tie its responses together. Fit each response alone, or pass cluster=."
)
_NO_RESPONSE = (
    "It has no single response. Give the errors of its coordinates as sigma_x, or name a response with y=."
)
MODEL_KINDS = {
    "responses": ModelKind(
        "A model with several responses", dict.fromkeys(["ar1", "sigma_x", "y_covariance"], _SHARED_ROWS)
    ),
    "whole": ModelKind(
        "A convolution or a Python function",
        {
            "parts": f"It needs all rows at once. {FEATURES['parts'].remedy}",
            "sigma_x": "It has values only at the rows themselves. Leave sigma_x out.",
        },
    ),
    "surface": ModelKind(
        "A curve or surface that is fitted by distance",
        dict.fromkeys(
            ["poisson", "binomial", "relative", "ar1", "sigma", "weights", "y_covariance"], _NO_RESPONSE
        ),
    ),
}


def refuse_for_model(kinds: Collection[str], features: Collection[str]) -> None:
    """``features`` are keys of `FEATURES`, or names of kinds of noise."""
    for kind in (MODEL_KINDS[name] for name in kinds):
        for feature in (own for own in features if own in kind.refuses):
            title = FEATURES[feature].title if feature in FEATURES else f'noise="{feature}"'
            raise FitError(f"{kind.title} cannot go with {title}. {kind.refuses[feature]}")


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
