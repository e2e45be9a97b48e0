"""The kinds of noise. A new one is a subclass in a file of its own, and an entry of ``_KINDS``."""

from functools import cache

from symfit_lin.objective.noise.covariance import CovarianceNoise
from symfit_lin.objective.noise.noise import Errors, Noise
from symfit_lin.objective.noise.robust import CauchyNoise, HuberNoise, SoftL1Noise

_KINDS: tuple[type[Noise], ...] = (Noise, HuberNoise, SoftL1Noise, CauchyNoise)

LOSSES = {kind.name: kind for kind in _KINDS}
"""Each kind by the name that ``loss=``, ``--loss`` and a saved fit know it by."""


@cache
def noise_for(loss: str, errors: Errors, absolute_sigma: bool | None) -> Noise:
    """``loss`` must be one of `LOSSES`."""
    kind = CovarianceNoise if errors == "y_covariance" and LOSSES[loss] is Noise else LOSSES[loss]
    return kind.from_options(errors, absolute_sigma)
