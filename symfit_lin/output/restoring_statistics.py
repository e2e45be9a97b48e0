"""Opens the parts of a saved fit that describe its noise: the statistics, the kind and the priors."""

from collections.abc import Collection
from typing import get_args

from symfit_lin.inference.statistics import Statistics
from symfit_lin.objective.noise import LOSSES, NOISES, noise_for
from symfit_lin.objective.noise.noise import Noise, Scatter
from symfit_lin.objective.noise.options import COV_TYPES, ErrorFormula, Errors, NoiseOptions
from symfit_lin.objective.solution import Likelihood
from symfit_lin.output.saved_object import SavedObject

_MOST_VALUES = 2**62


def restored_statistics(state: SavedObject, variables: tuple[str, ...]) -> Statistics:
    part = state.part("statistics")
    n, rank = part.get("n", int), part.get("rank", int)
    errors, loss = part.get("errors", str), part.get("loss", str)
    part.require(0 < n < _MOST_VALUES and rank >= 0, "n", "a count no less than the rank")
    part.require(errors in get_args(Errors), "errors", "a kind of errors")
    part.require(loss in LOSSES, "loss", "a known loss")
    sizes = {
        key: float(part.numbers(key))
        for key in ("rss", "spread", "squares", "mean_weight", "variance", "robust_scale")
    }
    for key, value in sizes.items():
        part.require(not value < 0, key, "0 or more")
    noise = restored_noise(
        state, NoiseOptions("normal", loss, errors, part.get("is_absolute", bool), variables=variables)
    )
    if loss != "linear":  # format 1 has its numbers among the statistics
        noise = noise.with_numbers({"scale": sizes["robust_scale"], "variance": sizes["variance"]})
    units = state.part("sandwich").get("units", int) if noise.options.cov_type else 0
    state.require(0 <= units < _MOST_VALUES, "sandwich.units", "a count")
    return Statistics(
        n=n,
        rank=rank,
        rss=sizes["rss"],
        centred_squares=sizes["spread"],
        squares=sizes["squares"],
        log_sqrt_weights=float(part.numbers("log_scale")),
        mean_weight=sizes["mean_weight"],
        noise=noise,
        scatter=Scatter(sizes["variance"], sizes["robust_scale"]),
        likelihood=_likelihood(state.part("likelihood")) if state.has("likelihood") else None,
        sandwich_units=units,
    )


def restored_noise(state: SavedObject, options: NoiseOptions) -> Noise:
    """``options`` are those that format 1 holds."""
    if not state.has("noise"):
        return noise_for(options)
    part = state.part("noise")
    kind, cov_type = part.get("kind", str), part.get("cov_type", str, type(None))
    part.require(kind in NOISES, "kind", "a known kind of noise")
    part.require(cov_type in (None, *COV_TYPES), "cov_type", "a known kind of covariance")
    formula = None
    if part.get("formula", dict, type(None)) is not None:
        formula = ErrorFormula(
            part.part("formula").get("text", str), part.part("formula").several("columns", str)
        )
    has_sigma_x = part.get("has_sigma_x", bool)
    noise = noise_for(
        options._replace(noise=kind, formula=formula, has_sigma_x=has_sigma_x, cov_type=cov_type)
    )
    numbers = {name: float(part.part("numbers").numbers(name)) for name in noise.numbers}
    noise = noise.with_numbers(numbers)
    part.require(noise.has_valid_numbers, "numbers", "what a fit can find")
    return noise


def _likelihood(part: SavedObject) -> Likelihood:
    part.require(not part.numbers("squares") < 0, "squares", "0 or more")
    return Likelihood(
        *(float(part.numbers(key)) for key in ("deviance", "log_likelihood", "r_squared", "squares"))
    )


def restored_priors(part: SavedObject, names: Collection[str]) -> dict[str, tuple[float, float]]:
    priors = {}
    for name in part.items:
        mean, sigma = part.numbers(name, 2, finite=True).tolist()
        part.require(name in names and sigma > 0, name, "the mean and the standard deviation of a parameter")
        priors[name] = mean, sigma
    return priors
