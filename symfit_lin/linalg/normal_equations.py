"""The normal equations of many small least-squares problems."""

from typing import NamedTuple

import numpy as np

from symfit_lin.linalg.arrays import Array

_FEWEST_FOR_MATRIX_PRODUCTS = 6  # parameters; for fewer, numpy's inner products are faster


class LocalModel(NamedTuple):
    """The RSS at q, with Jᵀr and JᵀJ for the free parameters. Each has a row for each problem."""

    q: Array
    rss: Array
    gradient: Array
    curvature: Array


def normal_equations(q: Array, rss: Array, jacobian: Array, residual: Array) -> LocalModel:
    """The first axis of the ``jacobian`` runs over the parameters. A broken problem gets an infinite RSS."""
    by_member = jacobian.transpose(1, 0, 2)
    gradient = np.vecdot(by_member, residual[:, None])
    if len(jacobian) < _FEWEST_FOR_MATRIX_PRODUCTS:
        curvature = np.vecdot(by_member[:, :, None], by_member[:, None])
    else:
        curvature = by_member @ by_member.mT
    is_usable = np.isfinite(curvature.sum((1, 2)) + gradient.sum(1) + rss)
    return LocalModel(q, np.where(is_usable, rss, np.inf), gradient, curvature)
