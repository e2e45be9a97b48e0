import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from peers import least_squares
from scipy import integrate, stats

from symfit_lin import FitWarning, fit
from symfit_lin.objective.noise import noise_for
from symfit_lin.objective.noise.options import NoiseOptions

LOSSES = ["huber", "soft_l1", "cauchy"]
X = np.linspace(0.2, 6, 60)
NOISE = np.random.default_rng(0).normal(size=60)
OUTLIERS = np.zeros(60)
OUTLIERS[[7, 20, 21, 41, 52]] = [1, -0.6, 0.8, 1, 0.5]
Y = 1 + 2 * X + 0.2 * NOISE + 10 * OUTLIERS


def values(mapping):
    return np.array(list(mapping.values()))


@pytest.mark.parametrize("sigma", [np.ones(60), 1 + X / 3], ids=["equal", "unequal"])
def test_huber_agrees_with_statsmodels(sigma):
    peer = sm.RLM(Y / sigma, sm.add_constant(X) / sigma[:, None]).fit(conv="coefs", tol=1e-14, maxiter=500)
    result = fit("a + b*x", X, Y, sigma=sigma, loss="huber")
    assert_allclose([values(result.params), values(result.stderr)], [peer.params, peer.bse], 1e-8)
    assert result.rss == pytest.approx(np.sum(peer.resid**2))


@pytest.mark.parametrize("name", LOSSES)
def test_each_loss_is_95_per_cent_efficient_on_normal_errors(name):
    def mean(function):
        return integrate.quad(lambda z: function(z) * stats.norm.pdf(z), -9, 9, points=[-1.345, 1.345])[0]

    noise = noise_for(NoiseOptions(loss=name))
    tuning, weight, curvature = noise.tuning, noise.weight, noise.curvature
    assert noise.loss(2.5) == pytest.approx(
        integrate.quad(lambda u: 2 * u * weight(u), 0, 2.5, points=[1])[0]
    )
    slope = mean(lambda z: z * z * weight(z / tuning))
    assert mean(lambda z: curvature(z / tuning)) == pytest.approx(slope)
    assert slope**2 / mean(lambda z: (z * weight(z / tuning)) ** 2) == pytest.approx(0.95, abs=1e-4)


@pytest.mark.parametrize(("loss", "tuning"), [("huber", 1.345), ("soft_l1", 1.287), ("cauchy", 2.385)])
def test_the_answer_minimises_scipys_loss_at_the_median_scale(loss, tuning):
    y = 5 * np.exp(-0.8 * X) + 1 + 0.05 * NOISE + 3 * OUTLIERS
    result = fit("a*exp(-k*x) + c", X, y, loss=loss)
    peer = least_squares(
        lambda p: p[0] * np.exp(-p[1] * X) + p[2] - y,
        [5, 0.8, 1],
        loss=loss,
        f_scale=tuning * np.median(np.abs(result.residuals)) / stats.norm.ppf(0.75),
        xtol=1e-14,
        ftol=1e-14,
    )
    assert_allclose(values(result.params), peer.x, 1e-6)


@pytest.mark.parametrize("loss", ["huber", "cauchy"])
@pytest.mark.parametrize("size", [30, 1e6])
@pytest.mark.parametrize(
    ("formula", "curve", "truth"),
    [
        ("a*exp(-k*x) + c", 5 * np.exp(-0.8 * X) + 1, (5, 0.8, 1)),
        ("a*sin(w*x + theta)", 2 * np.sin(3 * X + 0.5), (2, 3, 0.5)),
        ("a*exp(-(x - m)^2/(2*s^2))", 3 * np.exp(-((X - 3) ** 2) / 0.5), (3, 3, 0.5)),
    ],
    ids=["decay", "wave", "peak"],
)
def test_gross_outliers_do_not_mislead_the_search(formula, curve, truth, size, loss):
    result = fit(formula, X, curve + 0.03 * NOISE + size * OUTLIERS, loss=loss)
    assert values(result.params) == pytest.approx(truth, abs=0.08)
    assert values(result.stderr).max() < 0.1


def test_outliers_are_discounted_in_groups_and_in_complex_data():
    run = np.arange(60) % 2
    y = (5 + run) * np.exp(-0.8 * X) + 0.01 * NOISE + 1e3 * np.roll(OUTLIERS, -7)
    grouped = fit("a[run]*exp(-k*x)", {"x": X, "y": y, "run": run}, loss="cauchy")
    assert values(grouped.params) == pytest.approx((5, 6, 0.8), abs=0.03)
    z = 4 / (1 + 0.7j * X) + 0.01 * (NOISE + 1j * NOISE[::-1]) + 1e3j * np.roll(OUTLIERS, -7)
    assert values(fit("R/(1 + 1j*x*tau)", X, z, loss="cauchy").params) == pytest.approx((4, 0.7), abs=0.03)


@pytest.mark.filterwarnings("ignore:Over half of the rows fit exactly")
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("size", [0, 10])
def test_exact_data_come_back_exactly(loss, size):
    result = fit("a + b*x", X, 1 + 2 * X + size * OUTLIERS, loss=loss)
    assert result.params == pytest.approx({"a": 1, "b": 2}, rel=1e-9)
    assert values(result.stderr).max() < 1e-9


@pytest.mark.filterwarnings("ignore:Over half of the rows fit exactly")
@pytest.mark.parametrize("loss", LOSSES)
def test_data_that_are_mostly_zero_have_zero_as_their_centre(loss):
    assert fit("c", X, OUTLIERS, loss=loss).params["c"] == pytest.approx(0, abs=1e-12)


def test_a_scale_that_collapses_is_reported():
    with pytest.warns(FitWarning, match="Over half of the rows fit exactly"):
        fit("c", X, OUTLIERS, loss="cauchy")


def test_a_robust_fit_keeps_to_bounds_and_skips_missing_rows():
    with pytest.warns(FitWarning, match="Dropped 1 row|stopped at its bound"):
        result = fit("a + b*x", [*X, 1], [*Y, np.nan], loss="huber", bounds={"a": (None, 0.8)})
    peer = sm.RLM(Y - 0.8, X).fit(conv="coefs", tol=1e-14, maxiter=500)
    assert result.params == pytest.approx({"a": 0.8, "b": peer.params[0]}, rel=1e-8)


def test_a_robust_fit_without_degrees_of_freedom_claims_no_errors():
    with pytest.warns(FitWarning, match="nothing is left"):
        result = fit("a + b*x", [0, 1], [1, 3], loss="huber")
    assert result.stderr == {"a": np.inf, "b": np.inf}
