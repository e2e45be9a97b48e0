import re
from pathlib import Path

import numpy as np
import pytest
from lmfit import lineshapes
from numpy.testing import assert_allclose
from scipy import special, stats

from symfit_lin import Model, fit
from symfit_lin.formula.shapes import SHAPES

X = np.linspace(-5.95, 7, 120)
POSITIVE = np.geomspace(0.05, 12, 120)

# For each shape: its arguments after the first, and the same curve from lmfit or SciPy.
PEERS = {
    "gaussian": ((0.7,), lambda u, s: stats.norm.pdf(u, 0, s)),
    "lorentzian": ((0.7,), lambda u, g: stats.cauchy.pdf(u, 0, g)),
    "split_lorentzian": ((0.4, 0.9), lambda u, a, b: lineshapes.split_lorentzian(u, 1, 0, a, b)),
    "pseudo_voigt": ((1.4, 0.4), lambda u, w, eta: lineshapes.pvoigt(u, 1, 0, w / 2, eta)),
    "emg": ((0.5, 1.2), lambda u, s, tau: stats.exponnorm.pdf(u, tau / s, 0, s)),
    "skewed_gaussian": ((1.1, 3), lambda u, s, skew: stats.skewnorm.pdf(u, skew, 0, s)),
    "skewed_voigt": ((0.9, 0.4, 2), lambda u, s, g, skew: lineshapes.skewed_voigt(u, 1, 0, s, g, skew)),
    "pearson7": ((0.9, 1.7), lambda u, w, m: lineshapes.pearson7(u, 1, 0, w, m)),
    "pearson4": ((0.9, 1.7, 1.5), lambda u, w, m, skew: lineshapes.pearson4(u, 1, 0, w, m, skew)),
    "students_t": ((0.7, 2.5), lambda u, s, nu: stats.t.pdf(u, nu, 0, s)),
    "moffat": ((0.9, 1.7), lambda u, w, beta: lineshapes.moffat(u, 1, 0, w, beta)),
    "lognormal": ((0.3, 0.5), lambda x, mu, s: stats.lognorm.pdf(x, s, 0, np.exp(mu))),
    "fano": ((0.5, 1.8), lambda u, g, q: lineshapes.breit_wigner(u, 1, 0, 2 * g, q)),
    "doniach": ((0.5, 0.2), lambda u, g, alpha: lineshapes.doniach(u, 1, 0, g, alpha)),
    "damped_oscillator": ((2, 0.15), lambda x, x0, zeta: lineshapes.damped_oscillator(x, 1, x0, zeta)),
    "erf_step": ((0.7,), lambda u, s: stats.norm.cdf(u, 0, s)),
    "atan_step": ((0.7,), lambda u, g: stats.cauchy.cdf(u, 0, g)),
    "linear_step": ((3,), lambda u, w: stats.uniform.cdf(u, -w / 2, w)),
    "logistic": ((0.7,), lambda u, s: stats.logistic.cdf(u, 0, s)),
    "gompertz": ((0.9,), lambda u, s: stats.gumbel_r.cdf(u, 0, s)),
    "richards": ((0.6, 2.5), lambda u, s, nu: stats.genlogistic.cdf(u, 1 / nu, s * np.log(nu), s)),
    "weibull": ((1.5, 1.7), lambda x, s, shape: stats.weibull_min.cdf(x, shape, 0, s)),
    "hill": ((0.8, 1.7), lambda x, k, n: stats.fisk.cdf(x, n, 0, k)),
    "michaelis_menten": ((0.8,), lambda x, k: special.expit(np.log(x / k))),
}
every_shape = pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: shape.name)


def problem(shape):
    """A formula, its variable, the true parameters, and the peer's curve."""
    (first, *names), (arguments, peer) = shape.arguments, PEERS[shape.name]
    truth = {"A": 3.0, **dict(zip(names, arguments, strict=True))}
    if first == "x":
        return f"A*{shape.name}(x, {', '.join(names)})", POSITIVE, truth, 3 * peer(POSITIVE, *arguments)
    text = f"A*{shape.name}(x - centre, {', '.join(names)})"
    return text, X, truth | {"centre": 0.4}, 3 * peer(X - 0.4, *arguments)


@every_shape
def test_values_agree_with_lmfit_or_scipy(shape):
    text, x, truth, expected = problem(shape)
    assert_allclose(Model(text).evaluate(x, truth), expected, rtol=1e-10, atol=1e-14)


@every_shape
@pytest.mark.filterwarnings("ignore:The model has a kink")
def test_parameters_are_recovered_from_noisy_data(shape):
    text, x, truth, curve = problem(shape)
    result = fit(text, x, np.random.default_rng(0).normal(curve, 0.002 * np.ptp(curve)))
    assert all(abs(result.params[name] - value) < 4 * result.stderr[name] for name, value in truth.items())
    assert "A" not in result.searched


def test_a_width_is_never_negative():
    result = fit("A*gaussian(x - m, s)", X, -3 * stats.norm.pdf(X, 1, 0.5))
    assert result.params == pytest.approx({"A": -3, "m": 1, "s": 0.5})


def test_the_manual_has_the_line_of_each():
    manual = (Path(__file__).parents[2] / "docs" / "models.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)\((.*?)\)` \| (.*?) \| (.*?) \|$", manual, re.MULTILINE)
    assert rows == [(s.name, ", ".join(s.arguments), ", ".join(s.positive), s.doc) for s in SHAPES]
