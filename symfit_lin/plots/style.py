"""What all pictures share: the way to matplotlib, colours, labels and legends."""

import importlib
from collections.abc import Sequence
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np

from symfit_lin.errors import FitError
from symfit_lin.output.text import printable

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.container import ErrorbarContainer
    from matplotlib.figure import Figure
    from matplotlib.typing import ColorType

NEAR_BLACK = "0.15"
MOST_VECTOR_POINTS = 5000  # more make a PDF or SVG large and slow, so they are rasterized
MOST_ERROR_BARS = 1000  # more would hide the points
MOST_DISTINCT_SERIES = 12  # more cannot be told apart by colour, and get a colour bar and no bands
# Above the axes a legend hides no data, but on the caller's axes a title may go there.
LEGEND_INSIDE = {"loc": "best"}
LEGEND_ABOVE = {"loc": "lower left", "bbox_to_anchor": (0.05, 1), "borderaxespad": 0.1, "frameon": False}
LEGEND_ABOVE_ALL = {"loc": "outside upper center", "frameon": False}
AS_WRITTEN: dict[str, Any] = {"parse_math": False, "usetex": False}
"""For a label that comes from the user's data."""

_DEFAULT_COLOURS = 10  # the length of matplotlib's own cycle
_LEGEND_WIDTH, _HANDLE_WIDTH = 13, 6  # in characters: for each inch of the figure, and of one entry's symbol
_LARGEST_MARKER, _SMALLEST_MARKER = 4, 1.5  # in points
_MOST_TICKS = 8
_SHARE_OF_LONE_AXES = 0.775  # of the width of a figure


class LegendEntry(NamedTuple):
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


def pyplot_figure() -> "Figure":
    pyplot = matplotlib_module("pyplot")
    figure = pyplot.figure(layout="constrained")
    if "inline" in pyplot.get_backend():
        figure._repr_mimebundle_ = partial(_close_when_shown, figure)
    return cast("Figure", figure)


def _close_when_shown(figure: "Figure", **_: Any) -> None:
    """A notebook shows the value of a cell, and then every open figure. So it would show this one twice."""
    matplotlib_module("pyplot").close(figure)


def detached_figure() -> "Figure":
    """One without pyplot, so that saving it needs no display."""
    return cast("Figure", matplotlib_module("figure").Figure(layout="constrained"))


def figure_of(ax: "Axes") -> "Figure":
    """The figure itself, also for axes in a subfigure."""
    if not isinstance(ax, matplotlib_module("axes").Axes):
        raise FitError(f"ax must be one matplotlib Axes, not {type(ax).__name__}. Pass one such as axes[0].")
    return cast("Figure", ax.figure.figure)


def label_axes(ax: "Axes", x_label: str, y_label: str) -> None:
    ax.set_xlabel(printable(x_label), **AS_WRITTEN)
    ax.set_ylabel(printable(y_label), **AS_WRITTEN)


def marker_size(count: int) -> float:
    """Markers shrink from about 20 points to about 3000, so that they overlap less."""
    return float(np.clip(5.5 - 0.5 * np.log(count), _SMALLEST_MARKER, _LARGEST_MARKER))


def used_colours(ax: "Axes") -> int:
    return len({str(line.get_color()) for line in ax.lines} - {NEAR_BLACK})


class Palette:
    """A colour for each series.

    Beyond a few, they run along a colour bar, by the ``levels`` if those are numbers.
    """

    def __init__(self, labels: Sequence[str], levels: Sequence[Any], first: int = 0) -> None:
        count, self._labels = len(labels), labels
        self.has_bar = count > MOST_DISTINCT_SERIES
        self._is_numeric = all(isinstance(own, int | float) and np.isfinite(own) for own in levels)
        self.colours: list[ColorType] = [f"C{first + i}" for i in range(count)]
        if count > _DEFAULT_COLOURS:
            places = np.array(levels, float) if self._is_numeric and self.has_bar else np.arange(count)
            norm = matplotlib_module("colors").Normalize(places.min(), places.max())
            self._scale = matplotlib_module("cm").ScalarMappable(norm, "viridis" if self.has_bar else "turbo")
            self.colours = [tuple(rgba) for rgba in self._scale.to_rgba(places)]

    def draw_bar(self, axes: "list[Axes]", title: str) -> None:
        bar = axes[0].figure.colorbar(self._scale, ax=axes, aspect=30)
        bar.set_label(printable(title), **AS_WRITTEN)
        if not self._is_numeric:
            places = np.linspace(0, len(self._labels) - 1, _MOST_TICKS).round().astype(int).tolist()
            bar.set_ticks(places, labels=[printable(self._labels[i]) for i in places], **AS_WRITTEN)


def draw_legend(ax: "Axes", entries: Sequence[LegendEntry], position: dict[str, Any]) -> None:
    is_for_all = position is LEGEND_ABOVE_ALL
    inches = figure_of(ax).get_figwidth() * (
        1 if is_for_all else ax.get_position().width / _SHARE_OF_LONE_AXES
    )
    widths = np.array([len(entry.label) + _HANDLE_WIDTH for entry in entries])
    fitting = (
        count
        for count in range(len(entries), 1, -1)
        if sum(column.max() for column in np.array_split(widths, count)) <= _LEGEND_WIDTH * inches
    )
    owner: Any = figure_of(ax) if is_for_all else ax
    legend = owner.legend(
        [entry.handle for entry in entries],
        # matplotlib would leave out a label that starts with an underscore.
        ["label"] * len(entries),
        ncols=next(fitting, 1),
        handlelength=1.4,
        handletextpad=0.5,
        columnspacing=1.2,
        fontsize="small",
        **position,
    )
    for text, entry in zip(legend.get_texts(), entries, strict=True):
        text.set(text=printable(entry.label), **AS_WRITTEN)
    for handle in legend.legend_handles:
        if handle is not None and hasattr(handle, "set_markersize"):
            handle.set_markersize(_LARGEST_MARKER)
