import io
import sys

import matplotlib.pyplot as plt
import numpy as np
import pint
import pytest
from matplotlib.figure import Figure
from pictures import closed_afterwards, curves, dots, legend  # noqa: F401  (a fixture)

from symfit_lin import DataError, FitError, fit, fit_chunks

X = np.arange(5.0)
Y = np.array([1.1, 2.8, 5.2, 7.2, 9.1])  # the least-squares line is 1 + 2.04*x


def test_a_figure_has_data_error_bars_curve_band_and_residuals():
    main, residuals = fit("a + b*x", X, Y, sigma=0.2).plot().axes
    np.testing.assert_array_equal(dots(main)[0].get_xydata(), np.column_stack([X, Y]))
    bars, band = main.collections
    np.testing.assert_allclose(bars.get_segments()[0], [[0, 0.9], [0, 1.3]])
    x, y = curves(main)[0].get_data()
    np.testing.assert_allclose(y, 1 + 2.04 * x)
    assert band.get_paths()[0].vertices[:, 1].min() == pytest.approx(1 - 1.959964 * 0.2 * 0.6**0.5)
    np.testing.assert_allclose(dots(residuals)[0].get_ydata(), (Y - 1 - 2.04 * X) / 0.2, atol=1e-12)
    assert legend(main) == ["data", "fit", "95 % confidence"]


def test_rows_that_were_left_out_are_not_drawn():
    main, _ = fit("a + b*x", X, Y, where="x != 2").plot().axes
    assert list(dots(main)[0].get_xdata()) == [0, 1, 3, 4]


def test_axes_carry_the_names_and_units_of_the_columns():
    table = {"Delay": pint.Quantity(X, "s"), "U": pint.Quantity(Y, "V")}
    main, residuals = fit("U = a + b*t", table, columns={"t": "Delay"}).plot().axes
    assert (main.get_ylabel(), residuals.get_xlabel()) == ("U (volt)", "Delay (second)")


def test_labels_stay_text():
    figure = fit(r"`$\bad_$` = c[g]", {r"$\bad_$": Y, "g": ["_a", "_a", r"$\no$", r"$\no$", "_a"]}).plot()
    figure.savefig(io.BytesIO(), dpi=20)
    assert figure.axes[0].get_ylabel() == r"$\bad_$"
    assert legend(figure.axes[0]) == [r"$\no$", "_a"]


def test_a_fast_wave_is_followed_between_sparse_data():
    t = np.sort(np.random.default_rng(0).uniform(0, 1, 25))
    main, _ = fit("a*sin(250*t)", t, np.sin(250 * t)).plot().axes
    fine = np.linspace(t[0], t[-1], 20_000)
    assert np.abs(np.interp(fine, *curves(main)[0].get_data()) - np.sin(250 * fine)).max() < 0.01


def test_a_narrow_peak_is_drawn_to_its_top():
    x = np.append(np.linspace(0, 1000, 50), [400.298, 400.3008])
    main, _ = fit("a*exp(-((x - 400.3)/0.002)^2)", x, 5 * np.exp(-(((x - 400.3) / 0.002) ** 2))).plot().axes
    assert np.nanmax(curves(main)[0].get_ydata()) == pytest.approx(5, rel=0.005)


def test_a_pole_does_not_flatten_the_data():
    main, _ = fit("a/(x - 2.5)", X, 1 / (X - 2.5)).plot().axes
    assert main.get_ylim() == pytest.approx((-4.4, 4.4), abs=0.1)


def test_thousands_of_cycles_show_as_their_range_and_a_detail():
    t = np.sort(np.random.default_rng(0).uniform(0, 5000, 900))
    main, _, detail = fit("a*sin(2*pi*t)", t, 2 * np.sin(2 * np.pi * t)).plot().axes
    for edge, level in zip(curves(main), (-2, 2), strict=True):
        np.testing.assert_allclose(edge.get_ydata(), level, atol=0.02)
    assert 3 < np.ptp(curves(detail)[0].get_xdata()) < 12


def test_each_group_has_its_colour_and_its_curve():
    table = {"x": np.tile(X, 2), "y": np.append(Y, Y + 10), "run": np.repeat([1, 2], 5)}
    main, _ = fit("a[run] + b*x", table).plot().axes
    assert legend(main) == ["run 1", "run 2"]
    assert [line.get_color() for line in dots(main) + curves(main)] == ["C0", "C1"] * 2
    assert [line.get_ydata()[0] for line in curves(main)] == pytest.approx([1, 11])


def test_several_variables_give_observed_against_fitted():
    main, residuals = fit("z = a*u + b*v", {"u": np.ones(5), "v": X, "z": Y}).plot(kind="observed").axes
    np.testing.assert_allclose(dots(main)[0].get_xydata(), np.column_stack([1 + 2.04 * X, Y]))
    assert residuals.get_xlabel() == "fitted z"


def test_complex_data_show_both_parts_and_decades_a_log_axis():
    f = np.geomspace(1, 1e4, 20)
    z = 3 / (1 + 0.01j * f)
    main, _ = fit("R/(1 + 0.01j*x)", f, z, sigma=0.1).plot().axes
    assert (legend(main), main.get_xscale()) == (["real", "imaginary"], "log")
    x, y = curves(main)[1].get_data()
    np.testing.assert_allclose(y, (3 / (1 + 0.01j * x)).imag)
    np.testing.assert_array_equal(dots(main)[1].get_ydata(), z.imag)


def test_dates_stay_dates():
    dates = np.datetime64("2024-05-31T12:00") + X.astype("m8[h]")
    main, _ = fit("a + b*t", dates, Y, time_unit="d").plot().axes
    np.testing.assert_array_equal(dots(main)[0].get_xdata(), dates)


def test_a_constant_is_drawn_against_the_row():
    main, residuals = fit("c", {"y": Y}).plot().axes
    np.testing.assert_allclose(curves(main)[0].get_ydata(), Y.mean())
    assert (list(dots(main)[0].get_xdata()), residuals.get_xlabel()) == ([1, 2, 3, 4, 5], "row")


def test_many_points_are_thinned_but_an_outlier_stays():
    x = np.linspace(0, 1, 500_000)
    y = x + np.random.default_rng(0).normal(0, 0.01, x.size)
    y[1234] = 3
    shown = dots(fit("a + b*x", x, y).plot().axes[0])[0].get_ydata()
    assert len(shown) < 20_000
    assert shown.max() == 3


def test_given_axes_are_drawn_on_and_a_second_fit_gets_another_colour():
    figure = Figure()
    ax = figure.subfigures(1, 2)[0].subplots()
    assert fit("a + b*x", X, Y).plot(ax) is figure
    fit("a + b*x", X, 2 * Y).plot(ax)
    assert [line.get_color() for line in dots(ax)] == ["C0", "C1"]
    assert (figure.axes, plt.get_fignums()) == ([ax], [])


def test_what_cannot_be_plotted_is_refused_and_opens_no_figure():
    with pytest.raises(DataError, match="A plot needs the data"):
        fit_chunks("a + b*x", [(X, Y)]).plot()
    with pytest.raises(FitError, match="one matplotlib Axes"):
        fit("a + b*x", X, Y).plot(Figure().subplots(2))
    assert plt.get_fignums() == []


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(FitError, match=r"symfit_lin\[plot\]"):
        fit("a + b*x", X, Y).plot()


def test_proportional_errors_over_many_decades_get_a_logarithmic_axis():
    t = np.linspace(0, 12, 40)
    noise = 0.05 * np.sin(1.7 * np.arange(40) ** 2 + 0.3)
    y = 1e4 * np.exp(-t) * (1 + noise)
    main, residuals = fit("a*exp(-k*t)", t, y, weights=y**-2.0).plot().axes
    assert (main.get_yscale(), residuals.get_ylabel()) == ("log", "residual / fit")
    assert dots(residuals)[0].get_ydata() == pytest.approx(noise, abs=0.02)
    assert fit("a*exp(-k*t)", t, y, sigma=1).plot().axes[0].get_yscale() == "linear"


def test_groups_that_lie_far_apart_are_drawn_less_their_offsets():
    x, run = np.tile(X - 2, 2), np.repeat(["A", "B"], 5)
    main = fit("c[run] + b*x", {"x": x, "run": run, "y": x + 1000 * (run == "B")}).plot().axes[0]
    assert main.get_ylabel() == "y - offset"
    assert [text.get_text() for text in main.get_legend().get_texts()] == ["A (offset 0)", "B (offset 1000)"]
    for line in main.lines:
        assert line.get_ydata() == pytest.approx(line.get_xdata())
