import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pictures import closed_afterwards, curves, dots, legend  # noqa: F401  (a fixture)
from scipy import stats

from symfit_lin import FitError, FitWarning, fit, fit_many
from symfit_lin.cli import main

X = np.linspace(0, 10, 60)
NOISE = np.random.default_rng(0).normal(size=60)


def test_peaks_stand_on_their_baseline():
    y = 3 * stats.norm.pdf(X, 3, 0.5) + stats.norm.pdf(X, 6, 0.5) + 1
    main_axes, _ = fit("a*gaussian(x - 3, s) + b*gaussian(x - 6, s) + c", X, y + 1e-6 * NOISE).plot().axes
    assert legend(main_axes)[-3:] == ["a*gaussian(x - 3, s)", "b*gaussian(x - 6, s)", "baseline"]
    x, second = curves(main_axes)[2].get_data()
    assert np.nanmax(np.abs(second - 1 - stats.norm.pdf(x, 6, 0.5))) < 1e-4


def test_the_terms_of_a_polynomial_or_a_wave_are_no_peaks():
    assert len(curves(fit("a + b*x + c*sin(x)", X, X + np.sin(X) + NOISE / 9).plot().axes[0])) == 1


def test_a_surface_is_shown_as_three_images():
    u, v = np.meshgrid(np.arange(10.0), np.arange(6.0))
    z = 2 * u + 3 * v + NOISE.reshape(6, 10) / 9
    result = fit("a*x + b*y", (u, v), z)
    images = [ax.collections[0].get_array() for ax in result.plot().axes[:3]]
    assert_allclose(images, [z, result.fitted, result.residuals], atol=1e-12)
    assert result.plot(kind="observed").axes[1].get_xlabel() == "fitted y"


def test_each_level_of_a_second_variable_has_its_curve():
    level = np.arange(60) % 3
    main_axes, _ = fit("z = a*x/(1 + b*u)", {"x": X, "u": level, "z": X / (1 + level)}).plot().axes
    assert legend(main_axes) == ["u = 0", "u = 1", "u = 2"]
    x, y = curves(main_axes)[2].get_data()
    assert_allclose(y, x / 3)


def test_a_nyquist_plot_of_an_arc_is_a_half_circle():
    f = np.geomspace(1, 1e4, 20)
    (ax,) = fit("Z = R/(1 + 0.01j*f)", {"f": f, "Z": 4 / (1 + 0.01j * f)}).plot(kind="nyquist").axes
    x, y = curves(ax)[0].get_data()
    assert_allclose(np.hypot(x - 2, y), 2)
    assert (ax.get_xlabel(), ax.get_ylabel(), y.min() > 0) == ("Re Z", "−Im Z", True)
    with pytest.raises(FitError, match="complex response"):
        fit("a*x", X, X).plot(kind="nyquist")


def test_a_logarithmic_axis_keeps_the_zero_dose():
    dose = np.r_[0, np.geomspace(0.01, 100, 9)]
    main_axes, _ = fit("a/(1 + x/K)", dose, 1 / (1 + dose)).plot().axes
    assert (main_axes.get_xscale(), curves(main_axes)[0].get_xdata()[0]) == ("symlog", 0)


def test_residuals_are_in_units_of_sigma():
    result = fit("a*x", X, X + NOISE, sigma=1 + X)
    residuals = result.plot().axes[1]
    assert residuals.get_ylabel() == "residual / σ"
    assert_allclose(dots(residuals)[0].get_ydata(), result.residuals / (1 + X))


def test_many_groups_get_a_colour_bar():
    *_, bar = fit("a[T]*x", {"x": X, "T": 300 + np.arange(60) % 15, "y": X}).plot().axes
    assert (bar.get_ylabel(), bar.get_ylim()) == ("T", (300, 314))


def test_each_response_has_its_panel():
    table = {"t": X, "A": 2 * np.exp(-X / 2), "B": 2 - 2 * np.exp(-X / 2)}
    axes = fit("A' = -k*A; B' = k*A; A(0) = a; B(0) = 0", table).plot().axes
    assert [ax.get_ylabel() for ax in axes] == ["A", "residual", "B", "residual"]
    x, y = curves(axes[2])[0].get_data()
    assert_allclose(y, 2 - 2 * np.exp(-x / 2), atol=1e-9)


def test_an_implicit_curve_may_turn_back():
    y = np.linspace(-3, 3, 40)
    x, y = curves(fit("y = b*y^2 - a*x", {"x": (2 * y**2 - y) / 3, "y": y}).plot().axes[0])[0].get_data()
    assert (np.nanmin(y), np.nanmax(y)) == pytest.approx((-3, 3))
    assert np.nanmax(np.abs(2 * y**2 - 3 * x - y)) < 1e-9


def test_a_convolution_is_drawn_at_its_rows():
    table = {"t": X, "irf": stats.norm.pdf(X, 2), "y": stats.exponnorm.pdf(X, 2, 2)}
    result = fit("conv(a*exp(-t/2), irf)", table, where="t > 1")
    assert_allclose(curves(result.plot().axes[0])[0].get_ydata(), result.fitted[X > 1])


def test_a_circle_is_drawn_round():
    points = {"x": 1 + 3 * np.cos(X), "y": 2 + 3 * np.sin(X)}
    ax, _ = fit("(x - a)^2 + (y - b)^2 = r^2", points).plot().axes
    assert_allclose(np.hypot(*(ax.collections[0].get_paths()[0].vertices - [1, 2]).T), 3, 1e-4)
    assert ax.get_aspect() == 1


def test_a_profile_and_a_region_lie_where_chi_square_has_risen():
    y = 2 * np.exp(-X / 3) + 0.3 * NOISE
    result = fit("a*exp(-x/tau)", {"x (s)": X, "y": y}, sigma=0.3)

    def rise(a, tau):
        return np.sum((a * np.exp(-X / tau) - y) ** 2) / 0.09 - result.rss

    (ax,) = result.plot_profile("tau").axes
    taus, rises = ax.lines[0].get_data()
    columns = np.exp(-X / taus[:, None])
    assert_allclose(rises, list(map(rise, columns @ y / np.sum(columns**2, axis=1), taus)), atol=1e-8)
    assert ax.get_xlabel() == "tau (s)"
    outer, _ = result.plot_profile("a", "tau").axes[0].patches
    assert_allclose([rise(*point) for point in outer.get_xy()], stats.chi2.ppf(0.95, 2), 0.01)


def test_many_curves_give_maps_and_trends(tmp_path):
    slopes = np.arange(1.0, 31).reshape(5, 6)
    image = fit_many("b*x", X, slopes[..., None] * X).plot().axes[0].collections[0]
    assert_allclose(image.get_array(), slopes)
    table = pd.DataFrame({"x": X, "T": 300 + 10 * (np.arange(60) % 3)}).eval("y = T*x")
    (ax,) = fit_many("b*x", table, by="T").plot().axes
    assert_allclose(dots(ax)[0].get_xydata(), [[300, 300], [310, 310], [320, 320]])
    table.to_csv(tmp_path / "data.csv", index=False)
    assert (
        main(["fit", "b*x", str(tmp_path / "data.csv"), "--by", "T", "--plot", str(tmp_path / "b.png")]) == 0
    )
    assert (tmp_path / "b.png").read_bytes().startswith(b"\x89PNG")


def test_panels_with_unlike_groups_have_legends_of_their_own():
    group = np.array(list("abc"))[np.arange(60) % 3]
    table = {"x": X, "g": group, "u": np.where(group == "a", np.nan, X + NOISE), "v": 2 * X + NOISE}
    with pytest.warns(FitWarning, match="Dropped"):
        axes = fit("u = p*x; v = q[g]*x", table).plot().axes
    assert (legend(axes[0]), legend(axes[2])) == (["b", "c"], ["a", "b", "c"])


def test_close_levels_get_the_digits_that_tell_them_apart():
    level = np.arange(60) % 3
    main_axes, _ = fit("z = a*x + b*u", {"x": X, "u": 10_001 + level, "z": X + NOISE}).plot().axes
    assert legend(main_axes) == ["u = 10001", "u = 10002", "u = 10003"]


def test_a_second_nyquist_plot_keeps_the_sign_of_the_first():
    z = 1 / (1 + 1j * X) + NOISE / 999
    ax = fit("a/(1 + 1j*x*tau)", X, z).plot(kind="nyquist").axes[0]
    fit("a/(1 + 1j*x*tau)", X, z.conj()).plot(ax, kind="nyquist")
    first, second = (line.get_ydata().mean() for line in curves(ax))
    assert (ax.get_ylabel(), np.sign([first, second]).tolist()) == ("−Im y", [1, -1])
