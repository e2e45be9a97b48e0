"""Chooses the picture that suits a fit, and lays out its panels."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from symfit_lin.errors import check_choice
from symfit_lin.inference.record import Record
from symfit_lin.plots import planes, style, surfaces
from symfit_lin.plots.curves import CurvePainter
from symfit_lin.plots.scene import Scene

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.gridspec import SubplotSpec

KINDS = ("auto", "nyquist", "observed")
# The heights of the fit, the residuals and the detail. The figure grows to make room for the last.
_PANEL_HEIGHTS, _PANEL_HEIGHTS_WITH_DETAIL = (3, 1), (3, 1.2, 2.2)
_GROWTH_FOR_DETAIL = 1.4
_TICKS_IN_A_SMALL_PANEL = 5
_MOST_COLUMNS, _PANEL_INCHES = 3, (4.2, 3.8)


@np.errstate(all="ignore")
def plot_fit(record: Record, kind: str, new_figure: "Callable[[], Figure]" = style.pyplot_figure) -> "Figure":
    scenes = _scenes(record, kind, None)
    figure = new_figure()
    if (
        kind == "auto"
        and len(scenes) == 1
        and not _is_by_distance(record)
        and surfaces.is_a_surface(scenes[0])
    ):
        surfaces.draw_surface(scenes[0], figure)
        return figure
    rows = math.ceil(len(scenes) / _MOST_COLUMNS)
    columns = math.ceil(len(scenes) / rows)
    if len(scenes) > 1:
        figure.set_size_inches(columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1])
    grid = figure.add_gridspec(rows, columns)
    share_a_legend = (
        len(scenes) > 1 and len({tuple(own.label for own in scene.series) for scene in scenes}) == 1
    )
    for number, scene in enumerate(scenes):
        place = grid[divmod(number, columns)]
        if kind == "nyquist":
            planes.draw_nyquist(scene, figure.add_subplot(place), style.LEGEND_ABOVE)
        elif _is_by_distance(record):
            _draw_by_distance(scene, figure, place)
        else:
            shared_legend = style.LEGEND_ABOVE_ALL if number == 0 else None
            legend = shared_legend if share_a_legend else style.LEGEND_ABOVE
            _draw_curves(scene, figure, place, legend, is_alone=len(scenes) == 1)
    return figure


@np.errstate(all="ignore")
def plot_fit_on(record: Record, kind: str, ax: "Axes") -> "Figure":
    """Without the residuals. Several responses share the axes."""
    figure, is_log_y = style.figure_of(ax), None  # the data decide, unless the axes have a scale already
    if ax.get_yscale() == "log" or ax.has_data() or len(record.specification.formula.responses) > 1:
        is_log_y = ax.get_yscale() == "log"
    scenes, entries = _scenes(record, kind, is_log_y), []
    for scene in scenes:
        if kind == "nyquist":
            planes.draw_nyquist(scene, ax, style.LEGEND_INSIDE)
        elif _is_by_distance(record) and len(scene.data.variables) == 2:
            planes.draw_outline(scene, ax, style.LEGEND_INSIDE)
        elif _is_by_distance(record):
            planes.draw_distances(scene, ax)
        else:
            painter = CurvePainter(scene, ax)
            drawn = painter.draw_fit(ax, style.LEGEND_INSIDE)
            if len(drawn) == 1 or painter.palette.has_bar:
                entries.append(drawn[0]._replace(label=scene.y_label))
            else:
                entries += [entry._replace(label=f"{scene.y_label}, {entry.label}") for entry in drawn]
    if len(scenes) > 1 and entries:
        style.draw_legend(ax, entries, style.LEGEND_INSIDE)
        ax.set_ylabel("")
    return figure


def _scenes(record: Record, kind: str, is_log_y: bool | None) -> list[Scene]:
    check_choice("kind", kind, KINDS)
    selector, numbers = record.curve.design.selector, [0]
    if selector is not None:  # a response may have no rows
        rows = record.rows("A plot")
        numbers = np.unique(rows.x[selector][rows.kept()]).astype(int).tolist()
    scenes = [Scene(record, number, is_log_y, has_curves=kind != "observed") for number in numbers]
    if kind == "nyquist":
        planes.refuse_nyquist(record, scenes)
    return scenes


def _is_by_distance(record: Record) -> bool:
    return record.specification.formula.reading.form == "surface"


def _draw_by_distance(scene: Scene, figure: "Figure", place: "SubplotSpec") -> None:
    if len(scene.data.variables) == 2:
        panels = place.subgridspec(2, 1, height_ratios=_PANEL_HEIGHTS)
        above, place = panels[0], panels[1]
        figure.set_figheight(figure.get_figheight() * _GROWTH_FOR_DETAIL)
        planes.draw_outline(scene, figure.add_subplot(above), style.LEGEND_ABOVE)
    planes.draw_distances(scene, figure.add_subplot(place))


def _draw_curves(
    scene: Scene, figure: "Figure", place: "SubplotSpec", legend: dict[str, Any] | None, is_alone: bool
) -> None:
    scene.subtract_group_offsets()
    painter = CurvePainter(scene)
    detailed = painter.series_needing_detail()
    heights = _PANEL_HEIGHTS if detailed is None else _PANEL_HEIGHTS_WITH_DETAIL
    if detailed is not None and is_alone:
        figure.set_figheight(figure.get_figheight() * _GROWTH_FOR_DETAIL)
    panels = place.subgridspec(len(heights), 1, height_ratios=heights)
    main, residuals, *detail = (figure.add_subplot(panels[n]) for n in range(len(heights)))
    residuals.sharex(main)
    painter.draw_fit(main, legend)
    if not is_alone and main.get_xscale() == "linear" and not scene.is_dated:
        main.locator_params("x", nbins=_TICKS_IN_A_SMALL_PANEL)
    painter.draw_residuals(residuals)
    main.tick_params(labelbottom=False, which="both")
    main.set_xlabel("")
    if detailed is not None:
        painter.draw_detail(detail[0], detailed)
    figure.align_ylabels([main, residuals, *detail])
    if painter.palette.has_bar:
        painter.palette.draw_bar([main, residuals], scene.data.series_title)
