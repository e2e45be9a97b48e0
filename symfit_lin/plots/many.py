"""The parameters of many curves: as trends along one axis of curves, or as maps over two."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from symfit_lin.errors import FitError
from symfit_lin.inference.record import ManyRecord
from symfit_lin.linalg.arrays import Array
from symfit_lin.output.text import printable
from symfit_lin.plots import style
from symfit_lin.plots.sampling import spans_decades
from symfit_lin.wording import listed, with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS, _MOST_COLUMNS = 24, 3
_MAP_INCHES, _TREND_INCHES = (4.0, 3.2), (5.5, 1.9)
_MOST_TRENDS_A_COLUMN = 4
_FEWEST_FOR_A_MAP = 5  # along each side; with fewer, each is a trend of its own
_USUAL = (1, 99)  # percentiles; a few wild fits would else leave one colour for all others
_FEWEST_TRIMMED = 200
_MOST_TICKS, _UPRIGHT_CHARACTERS = 20, 50

_Axis = tuple[str, Any]


@np.errstate(all="ignore")
def plot_many(
    many: ManyRecord, names: Sequence[str], new_figure: "Callable[[], Figure]" = style.pyplot_figure
) -> "Figure":
    """Curves that failed are left out."""
    (axes, positions), columns_of = many.grid(), dict(many.encoding.inexact)
    axes = [(columns_of.get(name, name), labels) for name, labels in axes]
    axes = [("curve" if len(axes) == 1 and name == "dim_0" else name, labels) for name, labels in axes]
    axes, positions = (
        [own for own in axes if len(own[1]) > 1] or axes[:1] or [("curve", [0])],
        np.atleast_1d(positions.squeeze()),
    )
    _refuse_unsuitable(many, names, positions.ndim)
    is_shown, units = (positions >= 0) & many.success.ravel()[positions], many.units
    is_map = positions.ndim == 2 and min(positions.shape) >= _FEWEST_FOR_A_MAP
    columns = min(len(names), _MOST_COLUMNS) if is_map else math.ceil(len(names) / _MOST_TRENDS_A_COLUMN)
    rows, (width, height) = math.ceil(len(names) / columns), _MAP_INCHES if is_map else _TREND_INCHES
    figure = new_figure()
    figure.set_size_inches(columns * width, max(rows * height, _MAP_INCHES[1]))
    for number, name in enumerate(names):
        ax, label = figure.add_subplot(rows, columns, number + 1), with_unit(name, units.of(name))
        values, errors = (
            np.where(is_shown, own[name].ravel()[positions], np.nan) for own in (many.params, many.stderr)
        )
        if is_map:
            _draw_map(ax, axes, values, label)
        else:
            _draw_trends(ax, axes, values, errors, label, has_legend=number == 0)
            if number + columns < len(names):
                ax.tick_params(labelbottom=False, which="both")
                ax.set_xlabel("")
    figure.align_ylabels()
    return figure


def _refuse_unsuitable(many: ManyRecord, names: Sequence[str], dimensions: int) -> None:
    if unknown := [name for name in names if name not in many.params]:
        raise FitError(
            f"{unknown[0]} is no parameter of these fits. Choose among {listed(list(many.params))}."
        )
    if not 0 < len(names) <= _MOST_PANELS:
        raise FitError(f"A figure takes 1 to {_MOST_PANELS} parameters. Name them, as in plot(['a', 'b']).")
    if dimensions > 2:
        raise FitError("The curves lie along over two axes. Take a slice of to_xarray(), and plot that.")


def _draw_map(ax: "Axes", axes: list[_Axis], values: Array, label: str) -> None:
    known = values[np.isfinite(values)]
    is_trimmed = len(known) >= _FEWEST_TRIMMED
    low, high = np.percentile(known, _USUAL) if is_trimmed else (None, None)
    (up, up_labels), (across, across_labels) = axes
    x, y = _places(ax.xaxis, across_labels), _places(ax.yaxis, up_labels)
    image = ax.pcolormesh(x, y, values, vmin=low, vmax=high, shading="nearest", rasterized=True)
    ax.set_facecolor("0.85")
    bar = ax.figure.colorbar(image, ax=ax, extend="both" if is_trimmed else "neither")
    bar.set_label(printable(label), **style.AS_WRITTEN)
    if up == "dim_0":  # the rows of an image count from its top
        ax.invert_yaxis()
        across, up = "column", "row"
    style.label_axes(ax, across, up)


def _draw_trends(
    ax: "Axes", axes: list[_Axis], values: Array, errors: Array, label: str, has_legend: bool
) -> None:
    along = int(np.argmax(values.shape))
    (name, labels), others = axes[along], axes[:along] + axes[along + 1 :]
    titles = [f"{other} {level}" for other, levels in others for level in levels] or [""]
    x, size, entries = _places(ax.xaxis, labels), style.marker_size(values.size), []
    if x.dtype.kind in "fiu" and name != "curve" and spans_decades(x):
        ax.set_xscale("log")
    each = (np.atleast_2d(own.T if along == 0 else own) for own in (values, errors))
    for title, y, error in zip(titles, *each, strict=True):
        bars = np.where(np.isfinite(error), error, np.nan) if values.size <= style.MOST_ERROR_BARS else None
        entries.append(
            style.LegendEntry(ax.errorbar(x, y, bars, fmt="o", markersize=size, elinewidth=0.8), title)
        )
    style.label_axes(ax, name, label)
    if has_legend and others:
        style.draw_legend(ax, entries, style.LEGEND_ABOVE)


def _places(axis: Any, labels: Any) -> Array:
    """Numbers and dates are their own places. Other labels are counted, and written at the ticks."""
    values = np.asarray(labels)
    steps = np.diff(values) if values.dtype.kind in "fiuM" else None
    if steps is not None and (np.all(steps > 0) or np.all(steps < 0)):
        if values.dtype.kind in "iu":
            axis.get_major_locator().set_params(integer=True)
        return values
    places = np.arange(len(values))
    shown = places[:: math.ceil(len(values) / _MOST_TICKS)]
    texts = [printable(str(values[i])) for i in shown]
    is_crowded = axis.axis_name == "x" and sum(map(len, texts)) > _UPRIGHT_CHARACTERS
    axis.set_ticks(shown, texts, rotation=90 if is_crowded else 0, **style.AS_WRITTEN)
    (axis.axes.set_xlim if axis.axis_name == "x" else axis.axes.set_ylim)(-0.5, len(values) - 0.5)
    return places
