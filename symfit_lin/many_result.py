"""The result of fitting many independent curves."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.encoding import Encoding
from symfit_lin.inference.statistics import Convention
from symfit_lin.model import Model


@dataclass(frozen=True, eq=False, repr=False)
class ManyResult:
    """What `fit_many` gives: read-only arrays with one entry for each curve.

    Attributes
    ----------
    model : Model
    params, stderr : mapping of str to array
        NaN for a curve that could not be fitted.
    rss, n, dof : array
    success : array of bool
        False where the fit failed, a parameter is undetermined, or one ran off.
    groups : tuple or None
        With ``by=``, the label of each curve, in sorted order.
    messages : mapping
        The error or the warnings of each curve that has any, by its index or its label.
    warnings : tuple of str
        The text of each FitWarning that the call gave.
    """

    model: Model
    params: Mapping[str, NDArray[Any]]
    stderr: Mapping[str, NDArray[Any]]
    rss: NDArray[Any]
    n: NDArray[Any]
    dof: NDArray[Any]
    success: NDArray[np.bool_]
    groups: tuple[Hashable, ...] | None
    messages: Mapping[Any, tuple[str, ...]]
    warnings: tuple[str, ...]
    _encoding: Encoding
    _convention: Convention

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each curve: each parameter and its ``<name>_stderr``, then
        ``rss``, ``n``, ``dof`` and ``success``."""
        import pandas

        columns = [
            (label, values[name])
            for name in self.params
            for label, values in ((name, self.params), (f"{name}_stderr", self.stderr))
        ]
        columns += [(name, getattr(self, name)) for name in ("rss", "n", "dof", "success")]
        frame = pandas.DataFrame({i: values.ravel() for i, (_, values) in enumerate(columns)})
        frame.columns = [label for label, _ in columns]
        if self.groups is not None:
            frame.index = pandas.Index(list(self.groups))
        elif self.rss.ndim > 1:
            frame.index = pandas.MultiIndex.from_product([range(size) for size in self.rss.shape])
        return frame

    def __str__(self) -> str:
        from symfit_lin.output.text import many_text

        return many_text(self)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        from symfit_lin.output.html import many_html

        return many_html(self)
