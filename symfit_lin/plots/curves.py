"""Draws the data and the curves of one response, and its residuals."""

from typing import TYPE_CHECKING, Any

import numpy as np

from symfit_lin.data.points import Points
from symfit_lin.linalg.arrays import Array
from symfit_lin.output.text import printable
from symfit_lin.plots import style
from symfit_lin.plots.sampling import Scale, count_cycles, densest_window, envelope, thinned_rows
from symfit_lin.plots.scene import CONFIDENCE_LEVEL, Scene
from symfit_lin.plots.series import Series
from symfit_lin.plots.style import NEAR_BLACK, LegendEntry

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.container import ErrorbarContainer
    from matplotlib.typing import ColorType

# Cycles across the axes, which are some 600 pixels wide.
_MOST_BOLD_CYCLES = 24  # more need a thinner line
_MOST_CLEAR_CYCLES = 50  # more hide how the curve meets the data, so a detail panel is added
_MOST_DRAWN_CYCLES = 100  # more would merge into a block of ink, so only their envelope is drawn
_CYCLES_IN_DETAIL = 5  # few enough to see each point beside the curve
_CYCLES_PER_BIN = 2  # of an envelope, so that each bin holds a crest and a trough
_MOST_ENVELOPE_BINS = 150  # a few pixels each
_MOST_NAMED_PEAKS, _LONGEST_NAME = 6, 32
_FOOT = 0.005  # of a peak's height; below this its outline would only hide the baseline
_USUAL_RESIDUAL = 2  # in σ


class CurvePainter:
    """Axes of the caller's that hold a drawing already keep their scale, and get the next colours."""

    def __init__(self, scene: Scene, ax: "Axes | None" = None) -> None:
        self._scene = scene
        self._point_count = len(scene.x)
        self._is_overlay = ax is not None and ax.has_data()
        self._scale = self._scale_for(ax)
        labels, levels = zip(*((own.label, own.level) for own in scene.series), strict=True)
        self.palette = style.Palette(labels, levels, first=0 if ax is None else style.used_colours(ax))
        self._curves = [
            scene.curve(own, own.x.min(), own.x.max(), self._scale) for own in scene.series if scene.has_curve
        ]

    def _scale_for(self, ax: "Axes | None") -> Scale:
        scene = self._scene
        if ax is not None and ax.get_xscale() == "log" and scene.x.min() > 0:
            return Scale(True)
        if self._is_overlay:
            return Scale()
        if not scene.has_curve:
            return Scale(scene.is_log_y)  # both axes hold the response
        return Scale.suiting(scene.x) if scene.has_variable and not scene.is_dated else Scale()

    def series_needing_detail(self) -> int | None:
        """The position of the largest series whose cycles are too many to be seen well, if there is one."""
        series = self._scene.series
        crowded = [
            position
            for position, (_, y, _) in enumerate(self._curves)
            if count_cycles(y, series[position].height) > _MOST_CLEAR_CYCLES
        ]
        return max(crowded, key=lambda position: len(series[position].x), default=None)

    def draw_fit(self, ax: "Axes", legend_position: dict[str, Any] | None) -> list[LegendEntry]:
        """With no position there is no legend. Returns the entries of the points alone."""
        scene, entries, others = self._scene, [], []
        if self._scale.linear_below:
            ax.set_xscale("symlog", linthresh=self._scale.linear_below, linscale=0.7, subs=range(2, 10))
        elif self._scale.is_log:
            ax.set_xscale("log")
        if scene.is_log_y:
            ax.set_yscale("log")
        for series, colour in zip(scene.series, self.palette.colours, strict=True):
            points = self._draw_points(ax, series.x, series.y, series.sigma, colour, sigma_x=series.sigma_x)
            entries.append(LegendEntry(points, series.label or "data"))
        if scene.has_curve:
            for series, curve, colour in zip(scene.series, self._curves, self.palette.colours, strict=True):
                others = self._draw_curve(ax, series, *curve, colour)
            if len(scene.series) == 1:
                others += self._draw_peaks(ax)
            else:  # several curves have the colours of their points, and need no entries of their own
                others = []
        else:
            ends = [scene.x.min(), scene.x.max()]
            (diagonal,) = ax.plot(ends, ends, color=NEAR_BLACK, linewidth=1)
            others = [LegendEntry(diagonal, "observed = fitted")]
        self._label_axes(ax, scene.y_label)
        if legend_position and not self.palette.has_bar and not self._is_overlay:
            style.draw_legend(ax, entries + others, legend_position)
        return entries

    def draw_residuals(self, ax: "Axes") -> None:
        scene = self._scene
        for series, colour in zip(scene.series, self.palette.colours, strict=True):
            self._draw_points(ax, series.x, scene.residuals(series), None, colour)
        ax.axhline(0, color=NEAR_BLACK, linewidth=0.8)
        if scene.has_sigma:
            ax.axhspan(-_USUAL_RESIDUAL, _USUAL_RESIDUAL, color="0.92", linewidth=0, zorder=0)
        self._label_axes(ax, scene.residual_label)

    def draw_detail(self, ax: "Axes", position: int) -> None:
        """A few cycles of one series, where its data are densest."""
        scene, series, colour = self._scene, self._scene.series[position], self.palette.colours[position]
        x, y, points = self._curves[position]
        # A count from too few samples is too low, so the window may need narrowing again.
        while (cycles := count_cycles(y, series.height)) > 2 * _CYCLES_IN_DETAIL:
            low, high = densest_window(series.x, (x[-1] - x[0]) * _CYCLES_IN_DETAIL / cycles)
            before, (x, y, points) = np.ptp(x), scene.curve(series, low, high, Scale())
            if not np.ptp(x) < before:
                break
        inside = np.flatnonzero((series.x >= x[0]) & (series.x <= x[-1]))
        ax.set_yscale("log" if scene.is_log_y else "linear")
        self._draw_points(ax, series.x, series.y, series.sigma, colour, inside)
        self._draw_curve(ax, series, x, y, points, colour)
        title = f"detail of {printable(series.label)}" if series.label else "detail"
        ax.set_title(title, fontsize="medium", **style.AS_WRITTEN)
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
        size = style.marker_size(count)
        if sigma is not None and count <= style.MOST_ERROR_BARS:
            axis_x = self._scene.axis_values(x)
            sideways = None if sigma_x is None else self._scene.axis_values(x + sigma_x) - axis_x
            return ax.errorbar(
                axis_x, y, sigma, sideways, fmt="o", color=colour, markersize=size, elinewidth=0.8
            )
        drawn = thinned_rows(self._scale.on_screen(x), np.log(y) if ax.get_yscale() == "log" else y)
        (points,) = ax.plot(
            self._scene.axis_values(x[drawn]),
            y[drawn],
            "o",
            color=colour,
            markersize=1.2 * size,  # makes up for the missing edge
            markeredgewidth=0,
            rasterized=count > style.MOST_VECTOR_POINTS,
        )
        return points

    def _draw_curve(
        self, ax: "Axes", series: Series, x: Array, y: Array, points: Points, colour: "ColorType"
    ) -> list[LegendEntry]:
        """Draw the fitted curve with its confidence band, or only its envelope."""
        scene = self._scene
        if len(scene.series) == 1 and not self._is_overlay:
            colour = NEAR_BLACK
        shade: dict[str, Any] = {"color": colour, "alpha": 0.2, "linewidth": 0}
        cycles = count_cycles(y, series.height)
        if cycles > _MOST_DRAWN_CYCLES:
            x, lower, upper = envelope(x, y, bins=min(cycles // _CYCLES_PER_BIN, _MOST_ENVELOPE_BINS))
            for edge in (lower, upper):
                ax.plot(scene.axis_values(x), edge, color=colour, linewidth=0.8, zorder=3)
            area = ax.fill_between(scene.axis_values(x), lower, upper, **shade)
            return [LegendEntry(area, "range of the fit")]
        width = 1.4 if cycles <= _MOST_BOLD_CYCLES and not self.palette.has_bar else 0.7
        (line,) = ax.plot(scene.axis_values(x), y, color=colour, linewidth=width, zorder=3)
        entries = [LegendEntry(line, "fit")]
        if self.palette.has_bar:
            return entries
        lower, upper = scene.band(series, points)
        is_finite = np.isfinite(lower + upper + y)
        if is_finite.any():
            area = ax.fill_between(scene.axis_values(x), lower, upper, where=is_finite.tolist(), **shade)
            entries.append(LegendEntry(area, f"{100 * CONFIDENCE_LEVEL:g} % confidence"))
        return entries

    def _draw_peaks(self, ax: "Axes") -> list[LegendEntry]:
        """Each stands on the baseline, so that it lies under the part of the curve that it makes."""
        ((x, _, points),), scene = self._curves, self._scene
        if self._is_overlay or (found := scene.peaks(points)) is None:
            return []
        (peaks, baseline), axis_x, entries = found, scene.axis_values(x), []
        for number, (text, values) in enumerate(peaks.items()):
            colour, edges = f"C{1 + number % 9}", np.clip([baseline, baseline + values], *scene.y_limits)
            area = ax.fill_between(axis_x, *edges, color=colour, alpha=0.25, linewidth=0)
            is_visible = np.abs(values) > _FOOT * np.abs(values).max()
            ax.plot(axis_x, np.where(is_visible, edges[1], np.nan), color=colour, linewidth=0.8)
            entries.append(LegendEntry(area, text if len(text) <= _LONGEST_NAME else f"peak {number + 1}"))
        entries = entries if len(entries) <= _MOST_NAMED_PEAKS else []
        if baseline.any():
            (line,) = ax.plot(
                axis_x, baseline.clip(*scene.y_limits), "--", color="0.4", linewidth=1, zorder=2.5
            )
            entries.append(LegendEntry(line, "baseline"))
        return entries

    def _label_axes(self, ax: "Axes", y_label: str) -> None:
        style.label_axes(ax, self._scene.x_label, y_label)
        if self._scene.is_dated:
            formatter = style.matplotlib_module("dates").ConciseDateFormatter(ax.xaxis.get_major_locator())
            ax.xaxis.set_major_formatter(formatter)
