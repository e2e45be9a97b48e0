"""Draws a fit with matplotlib, which is imported only here and only when asked for."""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from symfit_lin.errors import FitError
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array
from symfit_lin.output.sampling import count_cycles, densest_window, envelope, spans_decades, thinned_rows
from symfit_lin.output.scene import CONFIDENCE_LEVEL, Scene, Series
from symfit_lin.output.text import printable

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.container import ErrorbarContainer
    from matplotlib.figure import Figure
    from matplotlib.typing import ColorType

# Cycles across the axes, which are some 600 pixels wide.
_MOST_BOLD_CYCLES = 24  # more need a thinner line
_MOST_CLEAR_CYCLES = 50  # more hide how the curve meets the data, so a detail panel is added
_MOST_DRAWN_CYCLES = 100  # more would merge into a block of ink, so only their envelope is drawn
_CYCLES_IN_DETAIL = 5  # few enough to see each point beside the curve
_CYCLES_PER_BIN = 2  # of an envelope, so that each bin holds a crest and a trough
_MOST_ENVELOPE_BINS = 150  # a few pixels each

_MOST_ERROR_BARS = 1000  # more would hide the points
_MOST_VECTOR_POINTS = 5000  # more make a PDF or SVG large and slow, so they are rasterized
_MOST_DISTINCT_SERIES = 12  # more cannot be told apart by colour, and get neither a legend nor bands
_DEFAULT_COLOURS = 10  # the length of matplotlib's own cycle
_NEAR_BLACK = "0.15"

# The heights of the fit, the residuals and the detail. The figure grows to make room for the last.
_PANEL_HEIGHTS, _PANEL_HEIGHTS_WITH_DETAIL = (3, 1), (3, 1.2, 2.2)
_GROWTH_FOR_DETAIL = 1.4

_LEGEND_ABOVE = {"loc": "lower left", "bbox_to_anchor": (0.05, 1), "borderaxespad": 0.1, "frameon": False}
_LEGEND_WIDTH, _HANDLE_WIDTH = 72, 6  # in characters, for a figure of the default size
_LARGEST_MARKER, _SMALLEST_MARKER = 4, 1.5  # in points


class _LegendEntry(NamedTuple):
    """Something that was drawn, and its text in the legend."""

    handle: "Artist | ErrorbarContainer"
    label: str


def matplotlib_module(name: str) -> ModuleType:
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
        pyplot = matplotlib_module("pyplot")
        return _draw_figure(Scene(record), pyplot.figure(layout="constrained"))
    if not isinstance(ax, matplotlib_module("axes").Axes):
        raise FitError(f"ax must be one matplotlib Axes, not {type(ax).__name__}. Pass one such as axes[0].")
    is_log_y = None  # the data decide, unless the axes have a scale already
    if ax.get_yscale() == "log" or ax.has_data():
        is_log_y = ax.get_yscale() == "log"
    _Painter(Scene(record, is_log_y), ax).draw_fit(ax)
    return cast("Figure", ax.figure.figure)  # the figure itself, also for axes in a subfigure


@np.errstate(all="ignore")
def detached_figure(record: Record) -> "Figure":
    """The same figure without pyplot, so that saving it needs no display."""
    return _draw_figure(Scene(record), matplotlib_module("figure").Figure(layout="constrained"))


def _draw_figure(scene: Scene, figure: "Figure") -> "Figure":
    scene.subtract_group_offsets()
    painter = _Painter(scene)
    detailed = painter.series_needing_detail()
    heights = _PANEL_HEIGHTS if detailed is None else _PANEL_HEIGHTS_WITH_DETAIL
    if detailed is not None:
        figure.set_figheight(figure.get_figheight() * _GROWTH_FOR_DETAIL)
    main, residuals, *detail = figure.subplots(len(heights), height_ratios=heights)
    residuals.sharex(main)
    painter.draw_fit(main)
    painter.draw_residuals(residuals)
    main.tick_params(labelbottom=False, which="both")
    main.set_xlabel("")
    if detailed is not None:
        painter.draw_detail(detail[0], detailed)
    figure.align_ylabels()
    return figure


class _Painter:
    """Draws a scene. Axes that hold a drawing already keep their scale, and get the next colours."""

    def __init__(self, scene: Scene, ax: "Axes | None" = None) -> None:
        self._scene = scene
        self._point_count = len(scene.x)
        # Above the axes a legend hides no data, but on the caller's axes a title may go there.
        self._legend_position: dict[str, Any] = _LEGEND_ABOVE if ax is None else {"loc": "best"}
        self._is_overlay = ax is not None and ax.has_data()
        self._is_log_x = self._suits_log_x(ax)
        used_colours = set() if ax is None else {str(line.get_color()) for line in ax.lines} - {_NEAR_BLACK}
        self._colours = _colours(len(scene.series), first=len(used_colours))
        self._curves = [self._curve(series) for series in scene.series] if scene.has_curve else []

    def _suits_log_x(self, ax: "Axes | None") -> bool:
        scene = self._scene
        if ax is not None and ax.get_xscale() == "log" and scene.x.min() > 0:
            return True
        if self._is_overlay:
            return False
        if not scene.has_curve:
            return scene.is_log_y  # both axes hold the response
        return scene.has_one_variable and not scene.is_dated and spans_decades(scene.x)

    def _curve(self, series: Series) -> tuple[Array, Array]:
        return self._scene.curve(series, series.x.min(), series.x.max(), self._is_log_x)

    def series_needing_detail(self) -> int | None:
        """The position of the largest series whose cycles are too many to be seen well, if there is one."""
        series = self._scene.series
        crowded = [
            position
            for position, (_, y) in enumerate(self._curves)
            if count_cycles(y, series[position].height) > _MOST_CLEAR_CYCLES
        ]
        return max(crowded, key=lambda position: len(series[position].x), default=None)

    def draw_fit(self, ax: "Axes") -> None:
        scene, entries = self._scene, []
        if self._is_log_x:
            ax.set_xscale("log")
        if scene.is_log_y:
            ax.set_yscale("log")
        for series, colour in zip(scene.series, self._colours, strict=True):
            points = self._draw_points(ax, series.x, series.y, series.sigma, colour, sigma_x=series.sigma_x)
            entries.append(_LegendEntry(points, series.label or "data"))
        if scene.has_curve:
            for series, (x, y), colour in zip(scene.series, self._curves, self._colours, strict=True):
                curve_entries = self._draw_curve(ax, series, x, y, colour)
                # Several curves have the colours of their points, and need no entries of their own.
                if len(scene.series) == 1:
                    entries += curve_entries
        else:
            ends = [scene.x.min(), scene.x.max()]
            (diagonal,) = ax.plot(ends, ends, color=_NEAR_BLACK, linewidth=1)
            entries.append(_LegendEntry(diagonal, "observed = fitted"))
        self._label_axes(ax, scene.y_label)
        if len(entries) <= _MOST_DISTINCT_SERIES and not self._is_overlay:
            _draw_legend(ax, entries, self._legend_position)

    def draw_residuals(self, ax: "Axes") -> None:
        for series, colour in zip(self._scene.series, self._colours, strict=True):
            self._draw_points(ax, series.x, *self._scene.residuals(series), colour, sigma_x=series.sigma_x)
        ax.axhline(0, color=_NEAR_BLACK, linewidth=0.8)
        self._label_axes(ax, self._scene.residual_label)

    def draw_detail(self, ax: "Axes", position: int) -> None:
        """A few cycles of one series, where its data are densest."""
        scene, series, colour = self._scene, self._scene.series[position], self._colours[position]
        x, y = self._curves[position]
        # A count from too few samples is too low, so the window may need narrowing again.
        while (cycles := count_cycles(y, series.height)) > 2 * _CYCLES_IN_DETAIL:
            low, high = densest_window(series.x, (x[-1] - x[0]) * _CYCLES_IN_DETAIL / cycles)
            x, y = scene.curve(series, low, high, is_log_x=False)
        inside = np.flatnonzero((series.x >= x[0]) & (series.x <= x[-1]))
        ax.set_yscale("log" if scene.is_log_y else "linear")
        self._draw_points(ax, series.x, series.y, series.sigma, colour, inside)
        self._draw_curve(ax, series, x, y, colour)
        title = f"detail of {printable(series.label)}" if series.label else "detail"
        ax.set_title(title, fontsize="medium", parse_math=False, usetex=False)
        self._label_axes(ax, scene.y_label)

    def _draw_points(
        self,
        ax: "Axes",
        x: Array,
        y: Array,
        sigma: Array | None,
        colour: "ColorType",
        rows: Array | None = None,
        sigma_x: Array | None = None,
    ) -> "Artist | ErrorbarContainer":
        """Draw these ``rows``, or all. The style depends on how many points share the axes."""
        count = self._point_count
        if rows is not None:
            x, y, count = x[rows], y[rows], max(len(rows), 1)
            sigma = None if sigma is None else sigma[rows]
        size = _marker_size(count)
        if sigma is not None and count <= _MOST_ERROR_BARS:
            axis_x = self._scene.axis_values(x)
            sideways = None if sigma_x is None else self._scene.axis_values(x + sigma_x) - axis_x
            return ax.errorbar(
                axis_x, y, sigma, sideways, fmt="o", color=colour, markersize=size, elinewidth=0.8
            )
        drawn = thinned_rows(np.log(x) if self._is_log_x else x, np.log(y) if ax.get_yscale() == "log" else y)
        (points,) = ax.plot(
            self._scene.axis_values(x[drawn]),
            y[drawn],
            "o",
            color=colour,
            markersize=1.2 * size,  # makes up for the missing edge
            markeredgewidth=0,
            rasterized=count > _MOST_VECTOR_POINTS,
        )
        return points

    def _draw_curve(
        self, ax: "Axes", series: Series, x: Array, y: Array, colour: "ColorType"
    ) -> list[_LegendEntry]:
        """Draw the fitted curve with its confidence band, or only its envelope."""
        scene = self._scene
        if len(scene.series) == 1 and not self._is_overlay:
            colour = _NEAR_BLACK
        shade: dict[str, Any] = {"color": colour, "alpha": 0.2, "linewidth": 0}
        cycles = count_cycles(y, series.height)
        if cycles > _MOST_DRAWN_CYCLES:
            x, lower, upper = envelope(x, y, bins=min(cycles // _CYCLES_PER_BIN, _MOST_ENVELOPE_BINS))
            for edge in (lower, upper):
                ax.plot(scene.axis_values(x), edge, color=colour, linewidth=0.8, zorder=3)
            area = ax.fill_between(scene.axis_values(x), lower, upper, **shade)
            return [_LegendEntry(area, "range of the fit")]
        width = 1.4 if cycles <= _MOST_BOLD_CYCLES else 0.7
        (line,) = ax.plot(scene.axis_values(x), y, color=colour, linewidth=width, zorder=3)
        entries = [_LegendEntry(line, "fit")]
        if len(scene.series) > _MOST_DISTINCT_SERIES:
            return entries
        lower, upper = scene.band(series, x)
        is_finite = np.isfinite(lower + upper + y)
        if is_finite.any():
            area = ax.fill_between(scene.axis_values(x), lower, upper, where=is_finite.tolist(), **shade)
            entries.append(_LegendEntry(area, f"{100 * CONFIDENCE_LEVEL:g} % confidence"))
        return entries

    def _label_axes(self, ax: "Axes", y_label: str) -> None:
        ax.set_xlabel(printable(self._scene.x_label), parse_math=False, usetex=False)
        ax.set_ylabel(printable(y_label), parse_math=False, usetex=False)
        if self._scene.is_dated:
            formatter = matplotlib_module("dates").ConciseDateFormatter(ax.xaxis.get_major_locator())
            ax.xaxis.set_major_formatter(formatter)


def _marker_size(count: int) -> float:
    """Markers shrink from about 20 points to about 3000, so that they overlap less."""
    return float(np.clip(5.5 - 0.5 * np.log(count), _SMALLEST_MARKER, _LARGEST_MARKER))


def _colours(count: int, first: int) -> "list[ColorType]":
    """matplotlib's cycle from its colour ``first``, or a colour map without its dark ends."""
    if count <= _DEFAULT_COLOURS:
        return [f"C{first + i}" for i in range(count)]
    return [tuple(rgba) for rgba in matplotlib_module("cm").turbo(np.linspace(0.05, 0.95, count))]


def _draw_legend(ax: "Axes", entries: list[_LegendEntry], position: dict[str, Any]) -> None:
    longest = max(len(entry.label) for entry in entries)
    legend = ax.legend(
        [entry.handle for entry in entries],
        # matplotlib would leave out a label that starts with an underscore.
        ["label"] * len(entries),
        ncols=max(1, _LEGEND_WIDTH // (longest + _HANDLE_WIDTH)),
        handlelength=1.4,
        handletextpad=0.5,
        columnspacing=1.2,
        fontsize="small",
        **position,
    )
    for text, entry in zip(legend.get_texts(), entries, strict=True):
        text.set(text=printable(entry.label), parse_math=False, usetex=False)
    for handle in legend.legend_handles:
        if handle is not None and hasattr(handle, "set_markersize"):
            handle.set_markersize(_LARGEST_MARKER)
