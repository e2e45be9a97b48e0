import copy
import json
import pickle
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_equal
from peers import curve_fit
from scipy import stats

from symfit_lin import DataError, FitError, FitResult, FitWarning, fit, fit_chunks

SAMPLES = Path(__file__).with_name("saved")
X = np.arange(1.0, 13) / 2
RUN = np.arange(12) % 2
NOISE = np.round(0.1 * np.sin(1.7 * np.arange(12) ** 2 + 0.3), 3)
TABLE = {
    "x": X,
    "run": np.array(["A", "B"])[RUN],
    "flag": X > 3,
    "dose": np.array([0.5, 2, np.inf])[np.arange(12) % 3],
    "err": 0.05 + X / 50,
    "when": np.datetime64("2024-03-01") + np.arange(12),
    "unix": 1.7e9 + 3600 * X,
    "y": 1 + 2 * X + NOISE,
    "gapped": np.where(X == 2, np.nan, 1 + 2 * X + NOISE),
    "decay": np.round((5 + RUN) * np.exp(-0.6 * X) + NOISE, 3),
    "wave": np.round(2 * np.sin(2 * X + 0.5) + NOISE, 3),
    "z": (1 + 2j) * X + NOISE + 1j * NOISE[::-1],
}
COVARIANCE = 0.5 ** np.abs(np.subtract.outer(np.arange(12), np.arange(12))) / 64
FITS = {
    "line": ("gapped = a + b*x", {"sigma": "err"}),
    "unix_time": ("y = a + b*unix + c*unix^2", {}),
    "dates": ("wave = a*sin(w*when + theta)", {"fixed": {"w": 1}, "time_unit": "d"}),
    "grouped": ("decay = a[run]*exp(-k*x)", {}),
    "complex": ("z = (a + 1j*b)*x", {}),
    "correlated": ("a + b*x", {"y_covariance": COVARIANCE}),
    "robust": ("a + b*x", {"loss": "huber"}),
    "limited": ("a + b*x + c*x^2", {"bounds": {"a": (None, 0.5)}, "constraints": ["b + c = 2"]}),
    "undetermined": ("a + b*x + c*(x + 1)", {}),
    "function": ("a + b*f(x)", {"functions": {"f": np.log}}),
    "alternatives": ("decay = c + (d - c)/(1 + (x/h)^b)", {}),
    "constant": ("c", {"weights": "x - 0.5"}),
    "all fixed": ("a + b*x", {"fixed": {"a": 1, "b": 2}}),
    "no freedom": ("a + b*x", {"where": "x < 1.2"}),
    "exact": ("x = a*x^2 + b*x", {"variables": "x"}),
    "two keys": ("decay = a[flag]*exp(-k[dose]*x)", {"where": "x < 6", "fixed": {"a[True]": 5}}),
    "complex errors": ("z = a*x*exp(1j*p) + c", {"sigma": 0.1 + 0.2j}),
    "out of reach": ("decay = a^2*x + c", {}),
    "step": ("a*heaviside(x - x0) + c", {}),
    "series": ("sum(c[k]*legendre(k, x/6), k, 0, 3)", {}),
    "branches": ("where(x < 3 and x != 1, a*e^(-x/7), b*mod(x, 0.7)) + c*max(x, pi) + sinc(x)", {}),
    "special": ("a*voigt(x, 1, 2) + b*besselj(1, x) + c*erfc(x)*gamma(x) + d*atan2(x, 2)*cbrt(-x)", {}),
    "odd names": ("`θ 1` + x0*x + k0*q0(x)", {"functions": {"q0": np.sqrt}}),
}
STORED = list(FITS)[:11]
ATTRIBUTES = (
    *("params", "stderr", "fixed", "covariance", "correlation", "coefficients", "n", "dof", "rank", "rss"),
    *("reduced_chi_square", "r_squared", "aic", "aicc", "bic", "p_values", "condition_number"),
    *("undetermined", "at_bound", "searched", "warnings", "fitted", "residuals", "model"),
)


@cache
def fitted(kind):
    formula, options = FITS[kind]
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        return fit(formula, TABLE, **options)


def opened(text, kind):
    return FitResult.from_json(text, functions=FITS[kind][1].get("functions"))


def stored(kind):
    return opened((SAMPLES / f"{kind}.json").read_text(), kind)


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def values(mapping):
    return np.array(list(mapping.values()))


@pytest.mark.parametrize("kind", FITS)
def test_everything_survives_json_and_pickling(kind):
    result = fitted(kind)
    text, name = result.to_json(), next(iter(result.params), "a")
    assert strict(text)["format"] == 1
    for twin in (opened(text, kind), pickle.loads(pickle.dumps(result))):
        for attribute in ATTRIBUTES:
            assert_equal(getattr(twin, attribute), getattr(result, attribute), attribute)
        for options in ({}, {"kind": "prediction", "sigma": 0.1}):
            assert_allclose(twin.band(TABLE, **options), result.band(TABLE, **options), 1e-13)
        assert_allclose(twin.predict(TABLE), result.predict(TABLE), 1e-13)
        assert twin.derive(f"2*`{name}`") == result.derive(f"2*`{name}`")
        assert str(twin) == str(result)
        assert twin.to_json() == text


@pytest.mark.parametrize("kind", ["dates", "grouped", "limited", "complex errors"])
def test_a_saved_fit_can_be_profiled(kind):
    twin = opened(fitted(kind).to_json(), kind)
    assert twin.confidence_intervals(method="profile") == fitted(kind).confidence_intervals(method="profile")


def test_a_grid_and_a_stream_can_be_saved():
    grid = X.reshape(3, 4)
    assert_allclose(copy.deepcopy(fit("a + b*x", grid, 1 + 2 * grid)).fitted, 1 + 2 * grid)
    streamed = fit_chunks("a + b*x", [(row, 1 + 2 * row) for row in grid])
    for twin in (FitResult.from_json(streamed.to_json()), copy.deepcopy(streamed)):
        assert twin.predict(10) == pytest.approx(21)
    with pytest.raises(DataError, match="needs the data"):
        streamed.to_json(data=True)


def test_without_its_data_a_fit_still_predicts():
    text = fitted("grouped").to_json(data=False)
    twin = FitResult.from_json(text)
    assert strict(text)["state"]["data"] is None
    assert_equal(twin.band(TABLE), fitted("grouped").band(TABLE))
    for use in (lambda: twin.residuals, lambda: twin.confidence_intervals(method="profile")):
        with pytest.raises(DataError, match="needs the data"):
            use()


@pytest.mark.parametrize(("rows", "is_correlated"), [(100_001, False), (501, True)])
def test_bulky_data_are_left_out_by_default(rows, is_correlated):
    x = np.arange(rows)
    assert (
        len(fit("a + b*x", x, np.sin(x), y_covariance=np.eye(rows) if is_correlated else None).to_json())
        < 4000
    )


def test_other_programs_find_the_attributes_by_name():
    document, peer = strict(fitted("undetermined").to_json()), sm.OLS(TABLE["y"], sm.add_constant(X)).fit()
    assert (document["dof"], document["rss"], document["aic"]) == pytest.approx((10, peer.ssr, peer.aic))
    assert document["stderr"] == dict.fromkeys("abc", "inf")
    assert document["covariance"][0] == ["inf", None, None]


def test_the_order_of_keys_and_the_spelling_of_numbers_do_not_matter():
    def respelled(number):
        return int(float(number)) if float(number).is_integer() else float(number)

    for kind in ("grouped", "dates", "limited"):
        text = json.dumps(json.loads(fitted(kind).to_json(), parse_float=respelled), sort_keys=True)
        twin = FitResult.from_json(("\ufeff" + text).encode())
        assert list(twin.stderr.items()) == list(fitted(kind).stderr.items())
        assert_equal(twin.residuals, fitted(kind).residuals)


def keys(document, path=""):
    items = document.items() if isinstance(document, dict) else ()
    return {path}.union(*(keys(value, f"{path}/{key}") for key, value in items))


@pytest.mark.parametrize("kind", STORED)
def test_no_key_of_format_1_is_ever_dropped(kind):
    assert keys(strict((SAMPLES / f"{kind}.json").read_text())) <= keys(strict(fitted(kind).to_json()))


def test_a_stored_alternative_keeps_its_meaning():
    result = stored("alternatives")
    other, (c, d, h, b) = result.alternatives[0], result.params.values()
    assert other.params == pytest.approx({"c": d, "d": c, "h": h, "b": -b})
    assert other.fitted == pytest.approx(c + (d - c) / (1 + (X / h) ** b))


def line(x):
    return np.column_stack([x**0, x])


def test_stored_linear_fits_keep_their_meaning():
    y, kept, known = TABLE["y"], X != 2, {"cov_type": "fixed scale", "use_t": False}
    peers = {
        "line": sm.WLS(y[kept], line(X)[kept], TABLE["err"][kept] ** -2).fit(**known),
        "correlated": sm.GLS(y, line(X), COVARIANCE).fit(**known),
        "function": sm.OLS(y, line(np.log(X))).fit(),
        "robust": sm.RLM(y, line(X)).fit(conv="coefs", tol=1e-14, maxiter=500),
    }
    for kind, peer in peers.items():
        result = stored(kind)
        assert_allclose([values(result.params), values(result.stderr)], [peer.params, peer.bse], 1e-8)
        assert_allclose(result.residuals[np.isfinite(result.residuals)], peer.resid, atol=1e-9)
    assert stored("undetermined").derive("b + c").stderr == pytest.approx(sm.OLS(y, line(X)).fit().bse[1])
    assert_allclose(stored("complex").predict(2), 2 * (X @ TABLE["z"]) / (X @ X))


def test_stored_fits_in_time_keep_their_meaning():
    peer = sm.OLS(TABLE["y"], np.vander(X, 3)).fit().get_prediction()
    assert_allclose(stored("unix_time").band(TABLE, kind="prediction"), peer.conf_int(obs=True).T, 1e-10)
    sine, cosine = np.linalg.lstsq(np.column_stack([np.sin(2 * X - 1), np.cos(2 * X - 1)]), TABLE["wave"])[0]
    result = stored("dates")
    assert result.params == pytest.approx({"a": np.hypot(sine, cosine), "theta": np.arctan2(cosine, sine)})
    assert result.predict(np.datetime64("2024-03-21")) == pytest.approx(
        sine * np.sin(20) + cosine * np.cos(20)
    )


def test_a_stored_bounded_fit_keeps_its_meaning():
    c = np.linalg.lstsq((X**2 - X)[:, None], TABLE["y"] - 0.5 - 2 * X)[0][0]
    result = stored("limited")
    assert (result.params, result.at_bound) == (pytest.approx({"a": 0.5, "b": 2 - c, "c": c}), ("a",))


def test_a_stored_nonlinear_fit_keeps_its_meaning():
    def curve(x, first, second, k):
        return np.where(RUN, second, first) * np.exp(-k * x)

    best, covariance = curve_fit(curve, X, TABLE["decay"], (5, 6, 0.6))
    result = stored("grouped")
    assert_allclose(result.predict(TABLE), curve(X, *best), 1e-6)
    assert_allclose(result.covariance, covariance, 1e-4)
    for k in result.confidence_intervals(method="profile")["k"]:
        rss = np.linalg.lstsq(np.eye(2)[RUN] * np.exp(-k * X)[:, None], TABLE["decay"])[1][0]
        assert 9 * (rss / result.rss - 1) == pytest.approx(stats.f.ppf(0.95, 1, 9))


def test_user_functions_are_asked_for_again():
    with pytest.raises(FitError, match=r"functions=\{'f': \.\.\.\}"):
        FitResult.from_json(fitted("function").to_json())


def test_another_function_under_the_same_name_is_refused():
    with pytest.raises(FitError, match="functions="):
        FitResult.from_json(fitted("function").to_json(), functions={"f": np.log10})


def test_a_newer_format_or_feature_is_refused():
    with pytest.raises(DataError, match=r"format 3.*Upgrade"):
        FitResult.from_json('{"format": 3}')
    with pytest.raises(DataError, match=r"requires 'wavelets'.*Upgrade"):
        FitResult.from_json('{"format": 2, "requires": ["noise", "wavelets"]}')


@pytest.mark.parametrize(
    "text",
    ["fit.json", "", "[]", '{"format": true}', "[" * 100_000, b"\xff", Path("fit.json"), None],
    ids=range(8),
)
def test_what_is_no_saved_fit_is_refused(text):
    with pytest.raises(DataError, match="text"):
        FitResult.from_json(text)


def damaged(kind, path, value):
    document = part = json.loads(fitted(kind).to_json())
    *parents, last = path.split(".")
    for key in parents:
        part = part[key]
    part[last] = value
    return json.dumps(document)


@pytest.mark.parametrize(
    ("kind", "path", "value"),
    [
        ("line", "params", {"a": 1}),
        ("line", "state.factor", [[1]]),
        ("line", "state.statistics.n", 0),
        ("line", "state.statistics.rss", -1),
        ("line", "state.curve.theta", [1, None]),
        ("line", "state.curve.basis", ["1", "y"]),
        ("line", "state.data.shape", [10**15]),
        ("line", "state.data.left_out", [99]),
        ("dates", "state.encoding.origin", "today"),
        ("grouped", "state.curve.levels", [["A", "A"]]),
        ("grouped", "state.data.codes", [0] * 12),
        ("grouped", "state.curve.column_keys", [False]),
        ("complex", "state.is_complex", False),
    ],
)
def test_damage_is_reported_with_its_place(kind, path, value):
    with pytest.raises(DataError, match=r"damaged: \S+ should be"):
        opened(damaged(kind, path, value), kind)


@pytest.mark.parametrize("lengths", [[0, 1], [1.7e308, 1.7e308]])
def test_absurd_sizes_give_an_infinite_condition_number(lengths):
    document = json.loads(damaged("line", "state.curve.lengths", lengths))
    document["state"]["curve"]["factor"] = [[2, 0], [0, 2]]
    assert FitResult.from_json(json.dumps(document)).condition_number == np.inf


def test_absurd_sizes_can_be_reported():
    assert "a + b*x" in str(opened(damaged("line", "state.factor", [[5e-324, 0], [0, 1]]), "line"))


@pytest.mark.parametrize("path", ["model.formula", "state.curve.offset"])
def test_python_in_a_saved_formula_is_not_run(path):
    with pytest.raises(FitError):
        FitResult.from_json(damaged("line", path, "__import__('math').sqrt(4)"))
