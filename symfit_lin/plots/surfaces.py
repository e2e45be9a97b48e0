"""A response of two variables, as images of the data, the model and the residuals."""

from typing import TYPE_CHECKING, Any

import numpy as np

from symfit_lin.linalg.arrays import Array
from symfit_lin.output.text import printable
from symfit_lin.plots import style
from symfit_lin.plots.labels import variable_label
from symfit_lin.plots.scene import Scene

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FEWEST_PIXELS = 5  # along each side of an image; fewer are better shown as curves
_SQUARISH = 3  # a grid up to this aspect ratio is drawn as an image, and a longer one as curves
_EVEN = 0.01  # the relative difference between the steps of an image
_ALIKE = 1.5  # the ratio of the two ranges, up to which the axes get one scale
_FILLED = 0.5  # the share of a grid's places that must have a row
_FEWEST_SCATTERED, _MOST_CORRELATION = 100, 0.9  # else the points do not cover a plane
_SIZE = (10.5, 3.4)  # inches
_MARKER_AREA = 20_000  # of all scattered points together, in square points


def is_a_surface(scene: Scene) -> bool:
    record, data = scene.record, scene.data
    is_plain = record.values_per_row == 1 and not record.specification.analysis.index_columns
    if (
        len(data.variables) != 2
        or not is_plain
        or record.specification.formula.rates
        or record.encoding.dates
    ):
        return False
    u, v = (data.rows.x[j][:] for j in data.variables)
    fewer, more = sorted(len(np.unique(own)) for own in (u, v))
    if fewer * more * _FILLED <= len(u):
        is_squarish = fewer >= _FEWEST_PIXELS and more <= _SQUARISH * fewer
        is_even = all(
            np.allclose(steps, steps[:1], rtol=_EVEN, atol=0)
            for steps in (np.diff(np.unique(own)) for own in (u, v))
        )
        return data.along is None or (is_squarish and (is_even or fewer > style.MOST_DISTINCT_SERIES))
    return (
        data.along is None
        and len(u) >= _FEWEST_SCATTERED
        and abs(np.corrcoef(u, v)[0, 1]) < _MOST_CORRELATION
    )


def draw_surface(scene: Scene, figure: "Figure") -> None:
    record, names = scene.record, scene.record.specification.variables
    across, up = sorted(scene.data.variables, key=lambda j: (names[j] != "x", names[j] == "y"))
    u, v = (np.concatenate([own.rows.x[j][:] for own in scene.series]) for j in (across, up))
    y, fitted = np.hstack([(own.y, own.fitted) for own in scene.series])
    residuals = np.concatenate([scene.residuals(own) for own in scene.series])
    figure.set_size_inches(*_SIZE)
    axes = figure.subplots(1, 3, sharex=True, sharey=True)
    colours = style.matplotlib_module("colors")
    norm = (colours.LogNorm if scene.is_log_y else colours.Normalize)(
        np.min([y, fitted]), np.max([y, fitted])
    )
    reach = np.abs(residuals).max() or 1.0
    _draw_image(axes[0], u, v, y, norm=norm)
    model = _draw_image(axes[1], u, v, fitted, norm=norm)
    misfit = _draw_image(axes[2], u, v, residuals, cmap="RdBu_r", vmin=-reach, vmax=reach)
    for image, beside, label in ((model, axes[:2], scene.y_label), (misfit, axes[2], scene.residual_label)):
        figure.colorbar(image, ax=beside).set_label(printable(label), **style.AS_WRITTEN)
    is_like_an_image = 1 / _ALIKE <= np.ptp(u) / np.ptp(v) <= _ALIKE
    for ax, title in zip(axes, ("data", "model", "residual"), strict=True):
        ax.set_title(title, fontsize="medium")
        style.label_axes(ax, variable_label(record, names[across]), variable_label(record, names[up]))
        if is_like_an_image:
            ax.set_aspect("equal")
    for ax in axes[1:]:
        ax.set_ylabel("")


def _draw_image(ax: "Axes", u: Array, v: Array, values: Array, **colouring: Any) -> Any:
    """Replicates on a grid show their mean."""
    (columns, column_of), (rows, row_of) = (np.unique(own, return_inverse=True) for own in (u, v))
    size = len(columns) * len(rows)
    if size * _FILLED > len(values):
        area, is_large = _MARKER_AREA / len(u), len(u) > style.MOST_VECTOR_POINTS
        return ax.scatter(u, v, min(max(area, 1), 40), values, linewidths=0, rasterized=is_large, **colouring)
    places = row_of * len(columns) + column_of
    means = np.bincount(places, values, size) / np.bincount(places, minlength=size)
    return ax.pcolormesh(columns, rows, means.reshape(len(rows), -1), rasterized=True, **colouring)
