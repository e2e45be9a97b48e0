"""Draws the profile of one parameter, or the joint confidence regions of two."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from symfit_lin.errors import FitError
from symfit_lin.inference.record import Record
from symfit_lin.pipeline.profile_curves import ParameterRange, profile_curve, range_of, region_outline
from symfit_lin.plots import style
from symfit_lin.plots.style import NEAR_BLACK, LegendEntry
from symfit_lin.wording import with_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LEVELS = (0.6827, 0.95)
_HEADROOM = 1.8  # times the rise at the highest level


@np.errstate(all="ignore")
def plot_profile(record: Record, names: Sequence[str], ax: "Axes | None") -> "Figure":
    if not all(isinstance(name, str) for name in names):
        raise FitError('Pass each name on its own, as in plot_profile("a", "b").')
    if len(set(names)) < len(names):
        raise FitError("Name one parameter, or two different ones.")
    ranges = [range_of(record, name) for name in names]
    position = style.LEGEND_ABOVE if ax is None else style.LEGEND_INSIDE
    ax = style.pyplot_figure().subplots() if ax is None else ax
    figure = style.figure_of(ax)
    entries = (
        _draw_curve(record, ranges[0], ax) if len(ranges) == 1 else _draw_regions(record, *ranges, ax=ax)
    )
    labels = [with_unit(name, record.units.of(name)) for name in names]
    style.label_axes(ax, labels[0], labels[1] if len(labels) > 1 else "Δχ²")
    style.draw_legend(ax, entries, position)
    return figure


def _draw_curve(record: Record, own: ParameterRange, ax: "Axes") -> list[LegendEntry]:
    rises = [record.statistics.quantile(level) ** 2 for level in _LEVELS]
    values, profile = profile_curve(record, own, _HEADROOM * rises[-1])
    (line,) = ax.plot(values, profile, color="C0", linewidth=1.6)
    dense = np.linspace(values[0], values[-1], 200)
    (parabola,) = ax.plot(dense, ((dense - own.best) / own.error) ** 2, "--", color="0.4", linewidth=1)
    for level, rise in zip(_LEVELS, rises, strict=True):
        ax.axhline(rise, color=NEAR_BLACK, linewidth=0.6, linestyle=":")
        ax.annotate(f"{100 * level:.0f} %", (own.best, rise), (0, 2), textcoords="offset points", ha="center")
    ax.set_ylim(0, _HEADROOM * rises[-1])
    return [LegendEntry(line, "profile"), LegendEntry(parabola, "from the standard error")]


def _draw_regions(
    record: Record, first: ParameterRange, second: ParameterRange, *, ax: "Axes"
) -> list[LegendEntry]:
    pair = record.uncertainty.take([record.names.index(own.name) for own in (first, second)])
    correlation, angles = float(pair.correlation()[0, 1]), np.linspace(0, 2 * np.pi, 200)
    entries: list[LegendEntry] = []
    for level, shade in zip(_LEVELS[::-1], (0.2, 0.45), strict=True):
        outline = region_outline(record, first, second, _joint_rise(record, level))
        (area,) = ax.fill(
            *outline,
            facecolor=style.matplotlib_module("colors").to_rgba("C0", shade),
            edgecolor="C0",
            linewidth=1,
        )
        entries.insert(0, LegendEntry(area, f"{100 * level:.0f} %"))
    reach = math.sqrt(_joint_rise(record, _LEVELS[-1]))
    (ellipse,) = ax.plot(
        first.best + reach * first.error * np.cos(angles),
        second.best + reach * second.error * np.cos(angles - np.arccos(np.clip(correlation, -1, 1))),
        "--",
        color="0.4",
        linewidth=1,
    )
    ax.plot(first.best, second.best, "+", color=NEAR_BLACK)
    return [*entries, LegendEntry(ellipse, f"{100 * _LEVELS[-1]:.0f} % from the covariance")]


def _joint_rise(record: Record, level: float) -> float:
    """The quantile of χ² with two degrees of freedom, or twice that of F if the variance was estimated."""
    statistics = record.statistics
    if statistics.noise.is_absolute:
        return -2 * math.log(1 - level)
    return float(statistics.dof * ((1 - level) ** (-2 / statistics.dof) - 1))
