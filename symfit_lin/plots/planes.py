"""Pictures with two like axes: the complex plane, and a curve that was fitted by distance."""

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from symfit_lin.data.points import Points
from symfit_lin.errors import FitError
from symfit_lin.inference.record import Record
from symfit_lin.linalg.arrays import Array
from symfit_lin.pipeline.evaluation import values_at, with_hidden
from symfit_lin.plots import style
from symfit_lin.plots.labels import variable_label
from symfit_lin.plots.sampling import Scale
from symfit_lin.plots.scene import Scene
from symfit_lin.plots.series import Series
from symfit_lin.plots.style import NEAR_BLACK, LegendEntry

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType

_TWO_COLUMNS = re.compile(r"(\w+|`[^`]*`) *\+ *1j *\* *(\w+|`[^`]*`)")
_GRID = 300
_MARGIN = 0.15  # of the extent of the points
_ALIKE = 5  # the ratio of two extents, up to which the axes get one scale


def draw_nyquist(scene: Scene, ax: "Axes", legend_position: dict[str, Any]) -> None:
    """The imaginary part is negated if it is mostly negative, as is usual for an impedance."""
    record, reals, imaginaries = scene.record, scene.series[::2], scene.series[1::2]
    sign = -1 if sum(own.y.sum() for own in imaginaries) < 0 else 1
    if ax.has_data():  # an earlier fit has settled it
        sign = -1 if ax.get_ylabel().startswith("−") else 1
    labels = [own.label.removesuffix("real").removesuffix(", ") for own in reals]
    palette, entries = style.Palette(labels, [own.level for own in reals], style.used_colours(ax)), []
    for real, imaginary, label, colour in zip(reals, imaginaries, labels, palette.colours, strict=True):
        entries.append(LegendEntry(_draw_dots(ax, real.y, sign * imaginary.y, colour), label or "data"))
        curves = (
            scene.curve(own, own.x.min(), own.x.max(), Scale.suiting(scene.x)) for own in (real, imaginary)
        )
        z = record.curve.values(scene.points(real, np.union1d(*(x for x, _, _ in curves))))
        (line,) = ax.plot(
            z.real, sign * z.imag, color=colour if len(reals) > 1 else NEAR_BLACK, linewidth=1.4
        )
    if len(reals) == 1:
        entries.append(LegendEntry(line, "fit"))
    across, up = _names_of_the_parts(scene)
    style.label_axes(ax, across, f"−{up}" if sign < 0 else up)
    ax.set_aspect("equal", adjustable="datalim")
    _explain_colours(ax, scene, palette, entries, legend_position)


def _names_of_the_parts(scene: Scene) -> tuple[str, ...]:
    left = list(scene.record.specification.formula.responses.values())[scene.response].left
    if left is not None and len(left.names()) == 2 and _TWO_COLUMNS.fullmatch(left.source):
        columns = dict(scene.record.encoding.inexact)
        return tuple(columns.get(name, name) for name in left.names())
    name = scene.y_label if left is None or left.name else f"({scene.y_label})"
    return f"Re {name}", f"Im {name}"


def refuse_nyquist(record: Record, scenes: list[Scene]) -> None:
    has_curves = (
        all(own.has_variable for own in scenes) and not record.specification.analysis.model.mixes_rows
    )
    if record.values_per_row == 1 or not has_curves:
        raise FitError(
            'A Nyquist plot needs a complex response along one variable. Leave out kind="nyquist".'
        )


def draw_outline(scene: Scene, ax: "Axes", legend_position: dict[str, Any]) -> None:
    """The points, and the curve on which the two sides of the equation agree."""
    record, specification = scene.record, scene.record.specification
    names, groups = specification.variables, _by_cell(scene.series)
    across, up = sorted(range(2), key=lambda j: (names[j] != "x", names[j] == "y"))
    palette, entries = style.Palette([own.label for own in groups], [own.level for own in groups]), []
    for series, colour in zip(groups, palette.colours, strict=True):
        rows = scene.data.rows.take(scene.data.rows.by_cell()[series.cell])
        x = [rows.x[j][:] for j in range(2)]
        label = series.label if series.cell else "data"
        entries.append(LegendEntry(_draw_dots(ax, x[across], x[up], colour), label))
        grid = np.meshgrid(*(np.linspace(*_widened(own), _GRID) for own in x))
        codes = np.zeros(_GRID**2, int) if series.cell else None
        points = with_hidden(
            specification, Points([own.ravel() for own in grid], grid[0].shape, codes, (series.cell,)), 0
        )
        gap = values_at(specification, points, record.params, specification.analysis.model.algebraic)
        colour = colour if len(groups) > 1 else NEAR_BLACK
        ax.contour(grid[across], grid[up], np.ma.masked_invalid(gap), [0], colors=[colour], linewidths=1.4)
    if len(groups) == 1:
        entries.append(LegendEntry(ax.plot([], [], color=NEAR_BLACK, linewidth=1.4)[0], "fit"))
    style.label_axes(ax, variable_label(record, names[across]), variable_label(record, names[up]))
    if 1 / _ALIKE < np.ptp(ax.get_xlim()) / np.ptp(ax.get_ylim()) < _ALIKE:
        ax.set_aspect("equal", adjustable="box")
    _explain_colours(ax, scene, palette, entries, legend_position)


def draw_distances(scene: Scene, ax: "Axes") -> None:
    """By the number of the row, since a surface has no variable to draw them along."""
    rows = scene.data.rows
    _draw_dots(ax, scene.data.numbers, scene.record.curve.fitted(rows), "C0")
    ax.axhline(0, color=NEAR_BLACK, linewidth=0.8)
    style.label_axes(ax, "row", "distance / σ" if scene.record.statistics.noise.has_sigma else "distance")


def _by_cell(series: list[Series]) -> list[Series]:
    return list({own.cell: own for own in series}.values())


def _widened(values: Array) -> tuple[float, float]:
    margin = _MARGIN * (np.ptp(values) or 1.0)
    return values.min() - margin, values.max() + margin


def _draw_dots(ax: "Axes", x: Array, y: Array, colour: "ColorType") -> "Artist":
    size, is_large = 1.2 * style.marker_size(len(x)), len(x) > style.MOST_VECTOR_POINTS
    return ax.plot(x, y, "o", color=colour, markersize=size, markeredgewidth=0, rasterized=is_large)[0]


def _explain_colours(
    ax: "Axes", scene: Scene, palette: style.Palette, entries: list[LegendEntry], position: dict[str, Any]
) -> None:
    if palette.has_bar:
        palette.draw_bar([ax], scene.data.series_title)
    else:
        style.draw_legend(ax, entries, position)
