"""The results of ``fit_many`` while they are being filled in."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from symfit_lin.data.curves import curve_name
from symfit_lin.data.encoding import Encoding
from symfit_lin.linalg.arrays import Array
from symfit_lin.objective.solution import CurveDoubts


class CurveFits:
    """Flat arrays with an entry for each curve, and what reading all their rows has found.

    ``shape`` and ``groups`` are those of the curves. ``messages`` is by flat position, and
    ``doubts`` are those of curves that were solved together, with their positions.
    """

    def __init__(self, shape: tuple[int, ...], groups: tuple[Hashable, ...] | None = None) -> None:
        count = math.prod(shape)
        self.shape, self.groups = shape, groups
        self.rss, self.success = np.full(count, np.nan), np.zeros(count, bool)
        self.deviance = np.full(count, np.nan)
        self.n, self.dof = np.zeros(count, int), np.zeros(count, int)
        self.params: dict[str, Array] = {}
        self.stderr: dict[str, Array] = {}
        self.messages: dict[int, tuple[str, ...]] = {}
        self.doubts: list[tuple[Array, CurveDoubts]] = []
        self.encoding, self.has_rows = Encoding(), False
        self.cautions: tuple[str, ...] = ()
        self.dropped = 0

    def name(self, curve: int) -> Hashable:
        return curve_name(self.shape, self.groups, curve)

    def add_parameter(self, name: str) -> None:
        if name not in self.params:
            self.params[name], self.stderr[name] = np.full((2, len(self.rss)), np.nan)

    def put(
        self,
        curves: Any,
        params: Mapping[str, Any],
        stderr: Mapping[str, Any],
        rss: Any,
        deviance: Any,
        n: Any,
        dof: Any,
        success: Any,
    ) -> None:
        """``curves`` is one position or an index of several, and all values go with it."""
        for name in params:
            self.add_parameter(name)
            self.params[name][curves], self.stderr[name][curves] = params[name], stderr[name]
        self.rss[curves], self.deviance[curves] = rss, deviance
        self.n[curves], self.dof[curves], self.success[curves] = n, dof, success

    def note_reading(
        self, encoding: Encoding, has_rows: bool, cautions: tuple[str, ...], dropped: int
    ) -> None:
        if not self.has_rows:
            self.encoding = encoding
        elif has_rows:
            self.encoding = self.encoding.merge(encoding)
        self.has_rows |= has_rows
        self.cautions = tuple(dict.fromkeys([*self.cautions, *cautions]))
        self.dropped += dropped

    def absorb(self, curves: Array, part: "CurveFits") -> None:
        """Take in the fits of some of the curves, which stand at these positions."""
        self.put(curves, part.params, part.stderr, part.rss, part.deviance, part.n, part.dof, part.success)
        self.messages |= {int(curves[i]): texts for i, texts in part.messages.items()}
        self.doubts += [(curves[own], doubts) for own, doubts in part.doubts]
        self.note_reading(part.encoding, part.has_rows, part.cautions, part.dropped)
