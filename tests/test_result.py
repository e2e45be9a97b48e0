import dataclasses

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from peers import curve_fit

from symfit_lin import DataError, FitError, FitWarning, Model, fit

X = np.linspace(0.2, 6, 20)
NOISE = np.sin(1.7 * np.arange(20) ** 2 + 0.3)
Y = 1 + 2 * X + 0.1 * NOISE
Z = (1 + 2j) * X + 3 + 0.1 * (NOISE + 1j * NOISE[::-1])


def values(mapping):
    return np.array(list(mapping.values()))


def test_a_result_cannot_be_changed():
    result = fit("a + b*x + c", X, Y, fixed={"c": 0})
    for name in ("rss", "covariance", "anything"):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(result, name, 0)
    for mapping in (result.params, result.stderr, result.p_values, result.fixed):
        with pytest.raises(TypeError, match="read-only"):
            mapping["a"] = 0
    for name in ("covariance", "correlation", "coefficients", "fitted", "residuals"):
        with pytest.raises(ValueError, match="read-only"):
            getattr(result, name)[0] = 0


@pytest.mark.parametrize("errors", ["sigma", "weights", "y_covariance"])
def test_overwriting_the_inputs_changes_no_result(errors):
    x, y, run, where = X.copy(), Y.copy(), np.arange(20) % 2, X > 0
    given = np.eye(20) if errors == "y_covariance" else np.ones(20)
    peer = sm.OLS(Y, np.column_stack([1 - run, run, X])).fit()
    table = {"x": x, "y": y, "run": run}
    result = fit("a[run] + b*x", table, where=where, absolute_sigma=False, **{errors: given})
    for array in (x, y, run, where, given):
        array[...] = 0
    assert_allclose([result.fitted, result.residuals], [peer.fittedvalues, peer.resid])


@pytest.mark.parametrize(
    "change", [lambda y: y.fill(0), lambda y: y[5:9].sort(), lambda y: np.negative(y, y)]
)
def test_large_inputs_that_were_overwritten_raise_instead(change):
    x = np.arange(4099 * 512, dtype=float)
    y = 1 - 2 * x
    result = fit("a + b*x", x, y)
    change(y)
    with pytest.raises(DataError, match="changed after the fit"):
        _ = result.residuals
    assert result.predict(3) == pytest.approx(-5)


def test_a_fit_leaves_its_inputs_as_they_were():
    x, y, sigma = X[::-1].copy(), Y.copy(), 1 + X
    for array in (x, y, sigma):
        array.flags.writeable = False
    assert fit("a + b*x^p", x, y, sigma=sigma, loss="huber", fixed={"p": 1}).params["b"] == pytest.approx(
        -2, abs=0.1
    )


def test_predictions_have_the_shape_of_their_input():
    result = fit("a + b*x", X, 1 + 2 * X)
    for x in (3, [], [3], np.ones((2, 3)), np.ones((4, 1)), np.ones((1, 4)), np.ones((0, 2))):
        for found in (result.predict(x), *result.band(x)):
            assert np.shape(found) == np.shape(x)
            assert_allclose(found, 1 + 2 * np.array(x))
    assert_allclose(result.predict([1, None]), [3, np.nan])
    assert np.isnan(result.band([np.nan])).all()


@pytest.mark.parametrize(
    ("data", "message"),
    [(["a"], "must hold numbers"), ([1j], "complex"), (np.datetime64("2020"), "fitted to numbers")],
)
def test_new_data_of_another_kind_are_refused(data, message):
    with pytest.raises(DataError, match=message):
        fit("a + b*x", X, Y).predict(data)


def test_coefficients_belong_to_the_basis():
    result = fit("a*sin(x + theta) + c", X, Y)
    expected = np.linalg.lstsq(result.model.design_matrix(X), Y)[0]
    assert_allclose(result.coefficients, expected, 1e-10)


def test_the_condition_number_is_that_of_unit_columns():
    matrix = np.column_stack([np.sin(X), np.exp(X), np.log(X)])
    expected = np.linalg.cond(matrix / np.linalg.norm(matrix, axis=0))
    assert fit("a*sin(x) + b*exp(x) + c*log(x)", X, Y).condition_number == pytest.approx(expected)


def test_the_frame_has_a_row_for_each_parameter():
    peer = sm.OLS(Y, sm.add_constant(X)).fit()
    frame = fit("a + b*x", X, Y).to_frame()
    assert (list(frame.index), list(frame)) == (["a", "b"], ["value", "stderr", "lower", "upper", "p_value"])
    assert_allclose(frame, np.column_stack([peer.params, peer.bse, peer.conf_int(), peer.pvalues]), 1e-9)


def test_an_unknown_method_is_refused():
    with pytest.raises(FitError, match="profile"):
        fit("a + b*x", X, Y).confidence_intervals(method="jackknife")


@pytest.mark.parametrize("sigma", [1 + X, 1 + X + 2j], ids=["one sigma", "a sigma for each part"])
def test_a_complex_response_is_two_real_ones(sigma):
    zeros, errors = 0 * X, np.r_[sigma.real, sigma.imag if sigma.dtype.kind == "c" else sigma]
    matrix = np.column_stack([np.r_[X, zeros], np.r_[zeros, X], np.r_[X**0, zeros]])
    peer = sm.WLS(np.r_[Z.real, Z.imag], matrix, errors**-2).fit()
    result = fit("(a + 1j*b)*x + c", X, Z, sigma=sigma, absolute_sigma=False)
    assert (result.n, result.dof, result.aic) == (40, 37, pytest.approx(peer.aic))
    assert_allclose([values(result.params), values(result.stderr)], [peer.params, peer.bse], 1e-9)
    assert_allclose(np.r_[result.residuals.real, result.residuals.imag], peer.resid, 1e-9)
    for options in ({}, {"kind": "prediction"}, {"kind": "prediction", "sigma": sigma}):
        band, expected = np.array(result.band(X, **options)), peer.get_prediction().conf_int(bool(options))
        assert_allclose(np.hstack([band.real, band.imag]), expected.T, 1e-9)


def test_an_imaginary_part_is_never_dropped():
    with pytest.raises(DataError, match="response is complex"):
        fit("a + b*x", X, Z)
    with pytest.raises(DataError, match="formula is complex"):
        fit("a + 1j*b*x", X, Y)
    with pytest.raises(DataError, match="response is complex"):
        fit("a + b*x", X, pd.Series([1.0, *Z[1:].astype("c8")], dtype=object))


def test_a_complex_nonlinear_fit_agrees_with_scipy():
    def parts(x, a, k, w):
        return (a * np.exp((1j * w - k) * x)).view(float)

    z = parts(X, 3, 0.4, 2).view(complex) + 0.1 * (NOISE + 1j * NOISE[::-1])
    best, covariance = curve_fit(parts, X, z.view(float), (3, 0.4, 2))
    result = fit("a*exp((-k + 1j*w)*x)", X, z)
    assert_allclose([values(result.params), values(result.stderr)], [best, np.diag(covariance) ** 0.5], 1e-5)


def test_a_measured_impedance_spectrum(reference):
    result = fit(
        "`Z'(a)` + 1j*`Z''(b)` = R0 + R1/(1 + 2j*pi*f*R1*C)",
        reference / "real" / "zplot_Circuit1_EIS_1.z",
        columns={"f": 1},
    )
    assert_allclose(values(result.params), [29.14112, 46.65257, 1.042824e-5], 1e-6)
    assert_allclose(values(result.stderr), [0.0363, 0.0469, 2.95e-8], 2e-3)


def test_a_bare_model_says_how_it_counts_dates():
    dates = np.datetime64("2020-03-01") + np.arange(3)
    with pytest.warns(FitWarning, match="count in seconds from 2020-03-01"):
        assert Model("b*t").evaluate(dates, {"b": 1}).tolist() == [0, 86400, 172800]
