"""Many long, smooth curves are first fitted on a few nodes, which must not show in their answers."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from symfit_lin import fit_many
from symfit_lin.search import many_curves

EVEN = np.linspace(0, 10, 400)
WITH_A_GAP = np.r_[np.linspace(0, 3, 200), np.linspace(7, 10, 200)]
COUNT = 400


def decay(x, a, k, c):
    return a * np.exp(-k * x) + c


def peak(x, a, m, s):
    return a * np.exp(-(((x - m) / s) ** 2))


@pytest.fixture
def node_counts(monkeypatch):
    """Of each stack that was condensed."""
    counts, original = [], many_curves.condensed

    def spy(*arguments):
        if (short := original(*arguments)) is not None:
            counts.append(short.deviance.data.y.shape[1])
        return short

    monkeypatch.setattr(many_curves, "condensed", spy)
    return counts


def assert_minima(many, function, x, y, truth, sigma=1.0):
    for curve in range(5):
        peer = least_squares(
            lambda p, own=y[curve]: (function(x, *p) - own) / sigma,
            truth[curve],
            jac="cs",
            method="trf",
            ftol=1e-15,
            xtol=1e-15,
            gtol=1e-15,
        )
        variance = 2 * peer.cost / (len(x) - 3) if np.isscalar(sigma) else 1.0
        errors = np.sqrt(np.diag(np.linalg.inv(peer.jac.T @ peer.jac)) * variance)
        assert many.rss[curve] == pytest.approx(2 * peer.cost, rel=1e-9)
        assert np.all(np.abs([own[curve] for own in many.params.values()] - peer.x) < 1e-4 * errors)
        assert [own[curve] for own in many.stderr.values()] == pytest.approx(errors, rel=1e-5)


@pytest.mark.parametrize(
    ("x", "sigma"), [(EVEN, None), (EVEN, 0.01 * (1 + EVEN)), (WITH_A_GAP, None), (EVEN[::-1], None)]
)
def test_condensed_curves_end_at_the_minimum_of_all_their_points(x, sigma, node_counts):
    random = np.random.default_rng(0)
    truth = random.uniform((2, 0.5, 0.5), (8, 2, 1.5), (COUNT, 3))
    truth[0, 1] = 60  # far too fast for the nodes
    y = random.normal(decay(x, *truth.T[..., None]), 0.02)
    many = fit_many("a*exp(-k*x) + c", x, y, sigma=sigma)
    assert node_counts
    assert max(node_counts) < 40
    assert_minima(many, decay, x, y, truth, 1.0 if sigma is None else sigma)


def test_narrow_peaks_are_not_condensed(node_counts):
    random = np.random.default_rng(0)
    truth = random.uniform((2, 4.9, 0.1), (8, 5.1, 0.15), (COUNT, 3))
    y = random.normal(peak(EVEN, *truth.T[..., None]), 0.02)
    many = fit_many("a*exp(-((x - m)/s)^2)", EVEN, y)
    assert not node_counts
    assert_minima(many, peak, EVEN, y, truth)
