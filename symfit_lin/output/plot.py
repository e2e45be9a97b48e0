"""Draws a fit with matplotlib, which is imported only here and only when asked for."""

import importlib
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from symfit_lin.errors import FitError
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array
from symfit_lin.output.sampling import busiest_stretch, count_cycles, envelope, spans_decades, visible
from symfit_lin.output.scene import LEVEL, Scene, Series
from symfit_lin.output.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CYCLES = 100  # more would merge into a block of ink
_MOST_CLEAR_CYCLES = 50
_CYCLES_IN_DETAIL = 5
_MOST_ERROR_BARS = 1000
_MOST_TOLD_APART = 12  # series; more get neither a legend nor bands
_MOST_VECTOR_POINTS = 5000
_INK = "0.15"
_ABOVE = {"loc": "lower left", "bbox_to_anchor": (0.05, 1), "borderaxespad": 0.1, "frameon": False}


def matplotlib_module(name: str) -> Any:
    try:
        return importlib.import_module(f"matplotlib.{name}")
    except ImportError:
        raise FitError(
            "Plotting needs matplotlib, from the 'plot' extra: pip install 'symfit_lin[plot]'."
        ) from None


@np.errstate(all="ignore")
def plot_record(record: Record, ax: "Axes | None" = None) -> "Figure":
    """Draw on a new pyplot figure or, without the residuals, on ``ax``. Returns the figure."""
    if ax is None:
        pyplot, scene = matplotlib_module("pyplot"), Scene(record)
        return _draw_figure(scene, pyplot.figure(layout="constrained"))
    if not isinstance(ax, matplotlib_module("axes").Axes):
        raise FitError(f"ax must be one matplotlib Axes, not {type(ax).__name__}. Pass one such as axes[0].")
    is_log = None  # the data decide, unless the axes have a scale already
    if ax.get_yscale() == "log" or ax.has_data():
        is_log = ax.get_yscale() == "log"
    _Painter(Scene(record, is_log), ax).draw_fit(ax)
    return cast("Figure", ax.figure.figure)  # the figure itself, also for axes in a subfigure


@np.errstate(all="ignore")
def detached_figure(record: Record) -> "Figure":
    """The same figure without pyplot, so that saving it needs no display."""
    return _draw_figure(Scene(record), matplotlib_module("figure").Figure(layout="constrained"))


def _draw_figure(scene: Scene, figure: "Figure") -> "Figure":
    scene.gather_groups()
    painter = _Painter(scene)
    busiest = painter.busiest()
    ratios = [3, 1] if busiest is None else [3, 1.2, 2.2]
    figure.set_figheight(figure.get_figheight() * (1 if busiest is None else 1.4))
    main, residuals, *detail = figure.subplots(len(ratios), height_ratios=ratios)
    residuals.sharex(main)
    painter.draw_fit(main)
    painter.draw_residuals(residuals)
    main.tick_params(labelbottom=False, which="both")
    main.set_xlabel("")
    if busiest is not None:
        painter.draw_detail(detail[0], busiest)
    figure.align_ylabels()
    return figure


class _Painter:
    """Draws a scene. Axes that hold a drawing already keep their scale, and get the next colours."""

    def __init__(self, scene: Scene, ax: "Axes | None" = None) -> None:
        self._scene = scene
        self._count = len(scene.x)
        # Above the axes a legend hides no data, but on the caller's axes a title may go there.
        self._legend_place: dict[str, Any] = _ABOVE if ax is None else {"loc": "best"}
        self._is_overlay = ax is not None and ax.has_data()
        self._is_log = ax is not None and ax.get_xscale() == "log" and scene.x.min() > 0
        if not self._is_overlay and scene.is_by_variable and not scene.is_dated:
            self._is_log |= spans_decades(scene.x)
        self._is_log |= scene.is_log and not scene.has_curve and not self._is_overlay
        first = 0 if ax is None else len({str(line.get_color()) for line in ax.lines} - {_INK})
        self._colours = _colours(len(scene.series), first)
        self._curves = [self._curve(series) for series in scene.series] if scene.has_curve else []

    def _curve(self, series: Series) -> tuple[Array, Array]:
        return self._scene.curve(series, series.x.min(), series.x.max(), self._is_log)

    def busiest(self) -> int | None:
        """The position of the largest series whose cycles are too many to be seen well, if there is one."""
        crowded = [
            (len(series.x), -i)
            for i, (series, (_, y)) in enumerate(zip(self._scene.series, self._curves, strict=False))
            if count_cycles(y, series.height) > _MOST_CLEAR_CYCLES
        ]
        return -max(crowded)[1] if crowded else None

    def draw_fit(self, ax: "Axes") -> None:
        scene, entries = self._scene, []
        if self._is_log:
            ax.set_xscale("log")
        if scene.is_log:
            ax.set_yscale("log")
        for series, colour in zip(scene.series, self._colours, strict=True):
            entries.append(
                (self._draw_points(ax, series.x, series.y, series.sigma, colour), series.label or "data")
            )
        if scene.has_curve:
            shown = zip(scene.series, self._curves, self._colours, strict=True)
            curves = [self._draw_curve(ax, series, *curve, colour) for series, curve, colour in shown]
            entries += curves[0] if len(curves) == 1 else []
        else:
            ends = [scene.x.min(), scene.x.max()]
            entries.append((ax.plot(ends, ends, color=_INK, linewidth=1)[0], "observed = fitted"))
        self._label(ax, scene.y_label)
        if len(entries) <= _MOST_TOLD_APART and not self._is_overlay:
            _legend(ax, entries, self._legend_place)

    def draw_residuals(self, ax: "Axes") -> None:
        for series, colour in zip(self._scene.series, self._colours, strict=True):
            self._draw_points(ax, series.x, *self._scene.residuals(series), colour)
        ax.axhline(0, color=_INK, linewidth=0.8)
        self._label(ax, self._scene.residual_label)

    def draw_detail(self, ax: "Axes", position: int) -> None:
        """A few cycles of one series, where its data are densest."""
        scene, series, colour = self._scene, self._scene.series[position], self._colours[position]
        x, y = self._curves[position]
        # A count from too few samples is too low, so the stretch may need narrowing again.
        while (cycles := count_cycles(y, series.height)) > 2 * _CYCLES_IN_DETAIL:
            low, high = busiest_stretch(series.x, (x[-1] - x[0]) * _CYCLES_IN_DETAIL / cycles)
            x, y = scene.curve(series, low, high, False)
        inside = np.flatnonzero((series.x >= x[0]) & (series.x <= x[-1]))
        ax.set_yscale("log" if scene.is_log else "linear")
        self._draw_points(ax, series.x, series.y, series.sigma, colour, inside)
        self._draw_curve(ax, series, x, y, colour)
        title = f"detail of {printable(series.label)}" if series.label else "detail"
        ax.set_title(title, fontsize="medium", parse_math=False, usetex=False)
        self._label(ax, scene.y_label)

    def _draw_points(
        self, ax: "Axes", x: Array, y: Array, sigma: Array | None, colour: Any, only: Array | None = None
    ) -> Any:
        rows, count = (slice(None), self._count) if only is None else (only, max(len(only), 1))
        x, y = x[rows], y[rows]
        size = float(np.clip(5.5 - 0.5 * np.log(count), 1.5, 4))
        if sigma is not None and count <= _MOST_ERROR_BARS:
            style = {"color": colour, "markersize": size, "elinewidth": 0.8}
            return ax.errorbar(self._scene.on_axis(x), y, sigma[rows], fmt="o", **style)
        seen = visible(np.log(x) if self._is_log else x, np.log(y) if ax.get_yscale() == "log" else y)
        style = {"color": colour, "markersize": 1.2 * size, "rasterized": count > _MOST_VECTOR_POINTS}
        return ax.plot(self._scene.on_axis(x[seen]), y[seen], "o", markeredgewidth=0, **style)[0]

    def _draw_curve(
        self, ax: "Axes", series: Series, x: Array, y: Array, colour: Any
    ) -> list[tuple[Any, str]]:
        """Returns the entries for a legend."""
        scene = self._scene
        colour = _INK if len(scene.series) == 1 and not self._is_overlay else colour
        shade = {"color": colour, "alpha": 0.2, "linewidth": 0}
        if (cycles := count_cycles(y, series.height)) > _MOST_CYCLES:
            x, lower, upper = envelope(x, y, min(cycles // 2, 150))
            for edge in (lower, upper):
                ax.plot(scene.on_axis(x), edge, color=colour, linewidth=0.8, zorder=3)
            return [(ax.fill_between(scene.on_axis(x), lower, upper, **shade), "range of the fit")]
        width = 1.4 if cycles < _MOST_CLEAR_CYCLES // 2 else 0.7
        line = ax.plot(scene.on_axis(x), y, color=colour, linewidth=width, zorder=3)[0]
        entries: list[tuple[Any, str]] = [(line, "fit")]
        if len(scene.series) > _MOST_TOLD_APART:
            return entries
        lower, upper = scene.band(series, x)
        drawn = np.isfinite(lower + upper + y)
        if drawn.any():
            area = ax.fill_between(scene.on_axis(x), lower, upper, where=drawn, **shade)
            entries.append((area, f"{100 * LEVEL:g} % confidence"))
        return entries

    def _label(self, ax: "Axes", y_label: str) -> None:
        ax.set_xlabel(printable(self._scene.x_label), parse_math=False, usetex=False)
        ax.set_ylabel(printable(y_label), parse_math=False, usetex=False)
        if self._scene.is_dated:
            formatter = matplotlib_module("dates").ConciseDateFormatter(ax.xaxis.get_major_locator())
            ax.xaxis.set_major_formatter(formatter)


def _colours(count: int, first: int) -> list[Any]:
    if count <= 10:
        return [f"C{first + i}" for i in range(count)]
    return list(map(tuple, matplotlib_module("cm").turbo(np.linspace(0.05, 0.95, count))))


def _legend(ax: "Axes", entries: list[tuple[Any, str]], place: dict[str, Any]) -> None:
    longest = max(len(label) for _, label in entries)
    legend = ax.legend(
        [handle for handle, _ in entries],
        # matplotlib would leave out a label that starts with an underscore.
        ["label"] * len(entries),
        ncols=max(1, 72 // (longest + 6)),
        handlelength=1.4,
        handletextpad=0.5,
        columnspacing=1.2,
        fontsize="small",
        **place,
    )
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=printable(label), parse_math=False, usetex=False)
    for handle in legend.legend_handles:
        if handle is not None and hasattr(handle, "set_markersize"):
            handle.set_markersize(4)
