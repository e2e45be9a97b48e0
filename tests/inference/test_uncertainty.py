import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from peers import curve_fit

from symfit_lin import FitWarning, fit

X = np.arange(10.0)
NOISE = np.sin(1.7 * X**2 + 0.3)
Y = 4 + 3 * X + 0.01 * NOISE


def test_inseparable_parameters_are_named_with_the_sums_that_are_determined():
    with pytest.warns(FitWarning, match=r"a, b and c; they determine only a \+ c and b \+ c"):
        result = fit("a + b*x + c*(x+1)", X, Y)
    peer = sm.OLS(Y, sm.add_constant(X)).fit()
    assert (result.rank, result.dof, result.undetermined) == (2, 8, ("a", "b", "c"))
    sums = [result.derive("a + c"), result.derive("b + c")]
    assert [s.value for s in sums] == pytest.approx([4.004929, 2.999418], abs=1e-6)
    assert [s.stderr for s in sums] == pytest.approx(peer.bse, rel=1e-9)
    assert result.derive("a + b").stderr == result.derive("a + 1.001*c").stderr == np.inf
    assert result.aic == pytest.approx(peer.aic)


@pytest.mark.parametrize(
    ("terms", "names", "combination"),
    [
        ("a*x + b*x", ("a", "b"), r"only a \+ b"),
        ("a*x + 1e9*b*x", ("a", "b"), r"only a \+ 1e\+09\*b"),
        ("a*b*x", ("a", "b"), r"only a\*b"),
        ("a*x/b", ("a", "b"), "only a/b"),
        ("a*x + b*sin(2*pi*x)", ("b",), "do not determine b"),
        ("a*x + b*heaviside(x - 99)", ("b",), "do not determine b"),
    ],
)
def test_the_curve_and_the_other_errors_stay_right(terms, names, combination):
    with pytest.warns(FitWarning, match=combination):
        result = fit(f"c + {terms}", X, Y)
    peer = sm.OLS(Y, sm.add_constant(X)).fit()
    assert result.undetermined == names
    assert (result.params["c"], result.stderr["c"]) == pytest.approx((peer.params[0], peer.bse[0]), rel=1e-7)
    assert_allclose(result.band(X), peer.get_prediction().conf_int().T, 1e-8)
    for name in names:
        assert (result.stderr[name], result.p_values[name]) == (np.inf, 1)
        assert result.confidence_intervals()[name] == (-np.inf, np.inf)
    assert result.covariance[0, 0] == pytest.approx(peer.bse[0] ** 2)


def test_a_band_is_infinite_where_the_data_say_nothing():
    with pytest.warns(FitWarning):
        lower, upper = fit("c + a*x + b*heaviside(x - 99)", X, Y).band([5.0, 100.0])
    assert np.isfinite([lower[0], upper[0]]).all()
    assert (lower[1], upper[1]) == (-np.inf, np.inf)


def test_a_redundant_nonlinear_model_keeps_the_error_of_its_rate():
    y = 5 * np.exp(-0.4 * X) + 0.01 * NOISE
    best, covariance = curve_fit(lambda x, a, k: a * np.exp(-k * x), X, y, (5, 0.4))
    with pytest.warns(FitWarning, match="cannot separate a and x0"):
        result = fit("a*exp(-k*(x - x0))", X, y)
    assert (result.undetermined, result.dof) == (("a", "x0"), 8)
    assert (result.params["k"], result.stderr["k"]) == pytest.approx(
        (best[1], covariance[1, 1] ** 0.5), rel=1e-5
    )
    assert result.derive("a*exp(k*x0)").stderr == pytest.approx(covariance[0, 0] ** 0.5, rel=1e-5)


def test_a_decay_without_amplitude_has_no_rate():
    with pytest.warns(FitWarning):
        result = fit("a*exp(-k*x)", X, np.zeros(10))
    assert (result.params["a"], result.stderr["k"]) == (0, np.inf)


def test_a_wave_without_amplitude_has_no_phase():
    with pytest.warns(FitWarning, match="theta"):
        result = fit("a*sin(x + theta)", X, np.zeros(10), sigma=1)
    assert result.params["a"] == 0
    assert result.stderr["theta"] == np.inf


def test_a_tangent_is_not_given_as_a_determined_sum():
    with pytest.warns(FitWarning, match="a and c; they determine only combinations of them"):
        fit("a*exp(b*x + c)", X, 2.3 * np.exp(1 - X) + 0.01 * NOISE)


def test_a_sum_of_linear_parameters_is_given_whatever_its_weights():
    with pytest.warns(FitWarning, match=r"determine only a\[0\] \+ 3\.7123\*b"):
        fit("a[g]*x + b*z", {"x": X, "z": 3.7123 * X, "y": Y, "g": 0 * X})


def test_an_undetermined_parameter_is_matched_to_the_column_that_it_misspells():
    with pytest.warns(FitWarning) as caught:
        fit("a + b*x + c*tbillrate", {"x": X, "y": Y, "tbilrate": NOISE})
    assert "*" not in str(caught[0].message)
    assert "Did you mean the column 'tbilrate'?" in str(caught[-1].message)
