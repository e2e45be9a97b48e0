"""Condenses long, smooth curves to a few points each that pose nearly the same least-squares problem.

Take 256 points of two decays. Between them, any such model is a polynomial of degree below 40 to eight
digits. Let p be the least-squares polynomial of that degree through a curve. What p leaves is orthogonal to
the model, and so adds the same to the RSS at any parameters. The rest of the RSS, the sum of (p - model)²
over the 256 points, is given exactly by Gaussian quadrature with 40 nodes. So the values of p at those
nodes, with their weights, have the curve's minimum.

The nodes are found as by Golub and Welsch (1969). They hold for all curves that share their variable and
their weights.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.noise.residuals import Residuals
from symfit_lin.objective.stack_deviance import StackDeviance

_FEWEST_NODES, _MOST_NODES = 24, 64
_LEAST_SAVING = 4  # points for each node; with fewer, the last pass over all points costs what was saved
_FEWEST_VALUES = 1 << 17  # in a stack; fewer are fitted before the nodes are found
_CLOSE_ENOUGH = 1e-7  # relative, for each term: the minimum then needs no further step
_NEARLY_ALL = 0.9  # of the seeds; curves near the remaining ones just need more steps on all points
_BETWEEN_POINTS = 100  # times the squared error that is allowed at the points themselves


class Condensed(NamedTuple):
    """The curves at their nodes, and the ``seeds`` at which those stand for all points."""

    deviance: StackDeviance
    seeds: Array


def condensed(deviance: StackDeviance, seeds: Array) -> Condensed | None:
    """None unless few nodes do for the model at nearly all the ``seeds``, which are values of q."""
    data = deviance.data
    most = min(data.y.shape[1] // _LEAST_SAVING, _MOST_NODES)
    if most < _FEWEST_NODES or not _can_condense(deviance):
        return None
    x, sqrt_weights = data.x[0], np.broadcast_to(data.sqrt_weights, data.y.shape[1])
    middle, half = (x.max() + x.min()) / 2, (x.max() - x.min()) / 2
    scaled = (x - middle) / half
    polynomials, _ = np.linalg.qr(np.polynomial.legendre.legvander(scaled, most - 1) * sqrt_weights[:, None])
    terms = _terms(deviance, x, seeds) * sqrt_weights
    allowed = _CLOSE_ENOUGH**2 * np.vecdot(terms, terms)
    needed = _polynomials_needed(terms, polynomials, allowed).max(0)
    count = max(int(np.quantile(needed, _NEARLY_ALL, method="higher")), _FEWEST_NODES)
    if count > most:
        return None

    # Each column of the basis is the weighted polynomial that is zero at all nodes but one.
    scaled_nodes, rotation = np.linalg.eigh(polynomials[:, :count].T * scaled @ polynomials[:, :count])
    nodes, basis = middle + half * scaled_nodes, polynomials[:, :count] @ rotation
    node_weights = sqrt_weights @ basis
    # A node may fall in a gap of the data, where the model need not follow its polynomial.
    errors = _terms(deviance, nodes, seeds) * node_weights - terms @ basis
    holds = (needed <= count) & np.all(np.vecdot(errors, errors) <= _BETWEEN_POINTS * allowed, axis=0)
    if holds.mean() < _NEARLY_ALL:
        return None
    y = data.y @ (basis * sqrt_weights[:, None] / node_weights)
    at_nodes = Residuals(y, y, np.abs(node_weights), [nodes])
    return Condensed(replace(deviance, data=at_nodes, sizes=np.full(len(y), count)), seeds[holds])


def _polynomials_needed(terms: Array, polynomials: Array, allowed: Array) -> Array:
    """How many of the orthonormal polynomials leave at most the ``allowed`` squares of each term.

    It is one more than there are, if all leave too much.
    """
    coefficients = terms @ polynomials
    rest = terms - coefficients @ polynomials.T
    parts = np.concatenate([coefficients**2, np.vecdot(rest, rest)[..., None]], axis=-1)
    tails = np.cumsum(parts[..., ::-1], axis=-1)
    return np.asarray(np.count_nonzero(~(tails <= allowed[..., None]), axis=-1))


def _can_condense(deviance: StackDeviance) -> bool:
    data = deviance.data
    is_shared = len(data.x) == 1 and data.x[0].ndim == 1 and np.ndim(data.sqrt_weights) < 2
    # A function of the user's may not be defined between the points.
    is_plain = deviance.is_least_squares and deviance.design.is_compilable and data.values_per_row == 1
    return (
        is_shared
        and is_plain
        and not deviance.design.roles.waves
        and data.y.size >= _FEWEST_VALUES
        and bool(np.ptp(data.x[0]))
    )


def _terms(deviance: StackDeviance, x: Array, seeds: Array) -> Array:
    """Its axes run along the terms, the seeds and x."""
    terms = deviance.design.terms([x], seeds.T[:, :, None], deviance.constants)
    return np.array([np.broadcast_to(term, (len(seeds), len(x))) for term in terms])
