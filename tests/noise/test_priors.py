import numpy as np
import pytest
from iminuit import Minuit
from iminuit.cost import LeastSquares, NormalConstraint
from numpy.testing import assert_allclose
from peers import least_squares, values
from scipy import stats

from symfit_lin import FitError, FitWarning, Model, fit

X = np.linspace(0.0, 10.0, 40)
NOISE = np.random.default_rng(0).normal(size=40)
DECAY = 5 * np.exp(-X / 6) + 1 + 0.1 * NOISE


def test_a_polynomial_agrees_with_minuit():
    y = 1 + 0.5 * X - 0.1 * X**2 + 0.3 * NOISE
    cost = LeastSquares(X, y, 0.3, lambda x, a, b, c: a + b * x + c * x**2) + NormalConstraint(
        ("a", "c"), (1.1, -0.105), (0.1, 0.004)
    )
    peer = Minuit(cost, 1, 1, 0)
    peer.tol = 1e-8
    peer.migrad().hesse()
    result = fit("a + b*x + c*x^2", X, y, sigma=0.3, priors={"a": (1.1, 0.1), "c": (-0.105, 0.004)})
    assert_allclose(
        [*values(result.params), *values(result.stderr), result.rss],
        [*peer.values, *peer.errors, peer.fval],
        1e-4,
    )
    assert (result.n, result.dof) == (40, peer.ndof)
    of_priors = stats.norm.logpdf(values(result.params)[::2], (1.1, -0.105), (0.1, 0.004))
    assert result.log_likelihood == pytest.approx(
        stats.norm.logpdf(y, result.fitted, 0.3).sum() + of_priors.sum()
    )


@pytest.mark.parametrize(
    ("formula", "function", "truth", "name"),
    [
        *(
            ("a*exp(-x/tau) + c", lambda a, tau, c: a * np.exp(-X / tau) + c, [5, 6, 1], name)
            for name in ("a", "tau", "c")
        ),
        *(("a*sin(w*x + p)", lambda a, w, p: a * np.sin(w * X + p), [-2, 1.3, 4], name) for name in "awp"),
        ("a*b*x + c", lambda a, b, c: a * b * X + c, [3, 0.2, 1], "a"),
        ("a*b*x + c", lambda a, b, c: a * b * X + c, [3, 0.2, 1], "b"),
        ("a*exp(-k*x) + c", lambda a, k, c: a * np.exp(-k * X) + c, [100, 0.002, -99], "k"),
    ],
)
def test_a_prior_is_one_more_residual_whatever_the_kind_of_its_parameter(formula, function, truth, name):
    y = function(*truth) + 0.1 * NOISE
    start = {"a": -2, "p": 4} if "sin" in formula else None
    i = Model(formula).parameters.index(name)
    mean, sigma = truth[i] * 1.01, abs(truth[i]) * 0.02
    peer = least_squares(
        lambda p: np.r_[(function(*p) - y) / 0.1, (p[i] - mean) / sigma],
        truth,
        jac="3-point",
        x_scale=np.abs(truth),
        xtol=1e-15,
        ftol=1e-15,
        gtol=1e-15,
    )
    result = fit(formula, X, y, sigma=0.1, priors={name: (mean, sigma)}, start=start)
    assert_allclose(values(result.params), peer.x, 1e-6)
    assert_allclose(values(result.stderr), np.sqrt(np.diag(np.linalg.inv(peer.jac.T @ peer.jac))), 1e-5)


def test_a_prior_picks_the_turn_of_a_phase_and_the_alias_of_a_frequency():
    x = np.arange(40.0)
    y = 2 * np.sin(0.5 * x + 1) + 0.1 * NOISE
    assert fit("a*sin(w*x + p)", x, y, priors={"p": (7, 1)}).params["p"] == pytest.approx(
        1 + 2 * np.pi, abs=0.1
    )
    assert fit("a*sin(w*x + p)", x, y, priors={"w": (6.8, 0.05)}).params["w"] == pytest.approx(
        0.5 + 2 * np.pi, abs=0.01
    )


def test_a_prior_picks_the_weaker_of_two_peaks():
    y = 3 * np.exp(-((X - 3) ** 2)) + 2 * np.exp(-((X - 7) ** 2)) + 0.1 * NOISE
    assert fit("a*exp(-(x - m)^2)", X, y, priors={"m": (7.2, 0.3)}).params["m"] == pytest.approx(7, abs=0.15)


def test_with_no_sigma_a_prior_lies_between_no_prior_and_a_fixed_value():
    formula = "a*exp(-x/tau) + c"
    loose, free = fit(formula, X, DECAY, priors={"c": (1, 1e7)}), fit(formula, X, DECAY)
    assert_allclose(
        [values(loose.params), values(loose.stderr)], [values(free.params), values(free.stderr)], 1e-7
    )
    tight, fixed = fit(formula, X, DECAY, priors={"c": (1, 1e-6)}), fit(formula, X, DECAY, fixed={"c": 1})
    assert_allclose(
        [values(tight.params)[:2], values(tight.stderr)[:2]],
        [values(fixed.params), values(fixed.stderr)],
        1e-7,
    )


def test_with_no_sigma_the_unit_of_the_response_does_not_matter():
    volts, millivolts = (
        fit("a*exp(-x/tau) + c", X, y, priors={"tau": (5.5, 0.3)}) for y in (DECAY, 1e3 * DECAY)
    )
    assert (millivolts.params["tau"], millivolts.stderr["tau"]) == pytest.approx(
        (volts.params["tau"], volts.stderr["tau"])
    )


def test_priors_on_groups_and_on_a_parameter_that_a_constraint_removes():
    table = {"g": list("AABB"), "y": [1.0, 3.0, 6.0, 8.0]}
    result = fit("m[g]", table, sigma=1, priors={"m[B]": (10, 1), "m": (5, 1)})
    assert result.params == pytest.approx({"m[A]": 3, "m[B]": 8})
    for name in "ab":
        tied = fit(
            "a*x + b*z",
            {"x": [1, 0], "z": [0, 1], "y": [0.2, 0.8]},
            sigma=1,
            constraints="a + b = 1",
            priors={name: (0.5, 1)},
        )
        assert tied.params == pytest.approx({"a": 0.3, "b": 0.7})


def test_priors_can_stand_in_for_missing_rows():
    result = fit("a + b*x", [2.0], [5.0], sigma=0.3, priors={"a": (1, 0.4)})
    assert (result.params["b"], result.stderr["b"], result.dof) == pytest.approx((2, 0.25, 0))


def test_a_profile_counts_the_prior():
    result = fit("a + b*x", X, DECAY, sigma=0.3, priors={"b": (-0.4, 0.01)}, bounds={"a": (-99, 99)})
    assert_allclose(
        values(result.confidence_intervals(method="profile")), values(result.confidence_intervals()), 1e-8
    )


def test_a_prior_that_the_data_contradict_gets_a_note():
    assert "prior of tau disagree" in str(
        fit("a*exp(-x/tau) + c", X, DECAY, sigma=0.1, priors={"tau": (2, 0.1)})
    )
    assert "Note" not in str(fit("a*exp(-x/tau) + c", X, DECAY, sigma=0.1, priors={"tau": (6, 0.1)}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"b": 1.0}}, "mean, standard deviation"),
        ({"priors": {"b": (1, 0)}}, "use fixed="),
        ({"priors": {"bb": (1, 1)}}, "Did you mean b"),
        ({"priors": [1, 2]}, "must map names"),
        ({"priors": {"b": (1, 1)}, "fixed": {"b": 1}}, "is fixed"),
    ],
)
def test_bad_priors_are_refused(options, message):
    with pytest.raises(FitError, match=message):
        fit("a + b*x", X, DECAY, **options)


def test_a_prior_is_not_the_error_of_a_step():
    with pytest.warns(FitWarning, match="places a step"):
        result = fit("a + b*(x > m)", X, 3 * (X > 4) + 0.1 * NOISE, priors={"m": (4.5, 1)})
    assert result.undetermined == ("m",)
