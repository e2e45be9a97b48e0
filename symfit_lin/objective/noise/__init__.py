"""The kinds of noise.

A new one is a subclass in a file of its own, and an entry of ``_BY_NAME`` or ``_KINDS``.
"""

from functools import lru_cache

from symfit_lin.objective.noise.autoregressive import AutoregressiveNoise
from symfit_lin.objective.noise.binomial import BinomialNoise
from symfit_lin.objective.noise.combinations import refuse_conflicting_options
from symfit_lin.objective.noise.covariance import CovarianceNoise
from symfit_lin.objective.noise.errors_in_x import ErrorsInX
from symfit_lin.objective.noise.fitted_sigma import FittedSigmaNoise
from symfit_lin.objective.noise.noise import Noise
from symfit_lin.objective.noise.options import COV_TYPES_OF_ALL_ROWS, NoiseOptions
from symfit_lin.objective.noise.poisson import PoissonNoise
from symfit_lin.objective.noise.relative import RelativeNoise
from symfit_lin.objective.noise.robust import CauchyNoise, HuberNoise, SoftL1Noise

_BY_NAME: tuple[type[Noise], ...] = (PoissonNoise, BinomialNoise, RelativeNoise, AutoregressiveNoise)
_ROBUST: tuple[type[Noise], ...] = (HuberNoise, SoftL1Noise, CauchyNoise)
_KINDS: tuple[type[Noise], ...] = (*_BY_NAME, *_ROBUST, ErrorsInX, FittedSigmaNoise, CovarianceNoise, Noise)
"""The first that the options ask for is taken."""

NOISES = (Noise.name, *(kind.name for kind in _BY_NAME))
"""What ``noise=`` takes."""
LOSSES = ("linear", *(kind.name for kind in _ROBUST))
"""What ``loss=`` takes."""


def _kind_for(options: NoiseOptions) -> type[Noise]:
    return next(kind for kind in _KINDS if kind.is_asked_for(options))


def can_take_parts(options: NoiseOptions) -> bool:
    """Whether a stream or Dask would be accepted."""
    return "parts" in _kind_for(options).goes_with and options.cov_type not in COV_TYPES_OF_ALL_ROWS


@lru_cache(maxsize=128)
def noise_for(options: NoiseOptions) -> Noise:
    noise = _kind_for(options).from_options(options)
    refuse_conflicting_options(noise)
    return noise
