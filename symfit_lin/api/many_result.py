"""The result of fitting many independent curves."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from symfit_lin.api.frozen import ByParameter, FrozenDict, read_only
from symfit_lin.api.model import Model
from symfit_lin.inference.record import ManyRecord
from symfit_lin.linalg.arrays import Array
from symfit_lin.output.exports import as_dataset
from symfit_lin.output.html import report_html
from symfit_lin.output.report import many_report
from symfit_lin.output.restoring import restore_many
from symfit_lin.output.saving import many_state_of
from symfit_lin.output.text import report_text
from symfit_lin.plots.many import plot_many

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class ManyResult:
    """What `fit_many` gives: read-only arrays with one entry for each curve.

    Attributes
    ----------
    model : Model

    Examples
    --------
    >>> from symfit_lin import fit_many
    >>> table = {"run": list("aaabbb"), "x": [0, 1, 2] * 2, "y": [1.0, 3.1, 4.9, 2.0, 1.1, 0.0]}
    >>> many = fit_many("a + b*x", table, by="run")
    >>> many.groups, many.params["b"].round(2)
    (('a', 'b'), array([ 1.95, -1.  ]))
    """

    _record: ManyRecord
    model: Model

    @cached_property
    def params(self) -> Mapping[str, Array]:
        """Each parameter's values, with NaN for a curve that could not be fitted."""
        return ByParameter({name: read_only(values) for name, values in self._record.params.items()})

    @cached_property
    def stderr(self) -> Mapping[str, Array]:
        """Each parameter's standard errors."""
        return ByParameter({name: read_only(errors) for name, errors in self._record.stderr.items()})

    @cached_property
    def units(self) -> Mapping[str, str]:
        """Of each parameter whose unit the data tell, as text that pint can parse."""
        units = self._record.units
        return FrozenDict({name: unit for name in self.params if (unit := units.of(name)) is not None})

    @property
    def rss(self) -> Array:
        """The weighted residual sums of squares."""
        return read_only(self._record.rss)

    @property
    def deviance(self) -> Array:
        """The deviances, which for normal noise are the `rss`."""
        return read_only(self._record.deviance)

    @property
    def n(self) -> Array:
        """The numbers of values fitted."""
        return read_only(self._record.n)

    @property
    def dof(self) -> Array:
        """The degrees of freedom."""
        return read_only(self._record.dof)

    @property
    def success(self) -> Array:
        """False where the fit failed, a parameter is undetermined, or one ran off."""
        return read_only(self._record.success)

    @property
    def groups(self) -> tuple[Hashable, ...] | None:
        """With ``by=``, the label of each curve, in sorted order."""
        return self._record.groups

    @cached_property
    def messages(self) -> Mapping[Any, tuple[str, ...]]:
        """The error or the warnings of each curve that has any, by its index or its label."""
        return FrozenDict(self._record.messages)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The text of each FitWarning that the call gave."""
        return self._record.warnings

    def to_frame(self) -> "pandas.DataFrame":
        """The fits as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each curve: each parameter and its ``<name>_stderr``, then ``rss``, ``n``, ``dof`` and
            ``success``, and ``deviance`` if that is not the RSS.

        Examples
        --------
        >>> from symfit_lin import fit_many
        >>> many = fit_many("b*x", [1, 2, 3], [[2.1, 3.9, 6.0], [1.0, 2.1, 2.9]])
        >>> list(many.to_frame().columns)
        ['b', 'b_stderr', 'rss', 'n', 'dof', 'success']
        """
        import pandas

        columns = []
        for name, values in self.params.items():
            columns += [(name, values), (f"{name}_stderr", self.stderr[name])]
        columns += [("rss", self.rss), ("n", self.n), ("dof", self.dof), ("success", self.success)]
        if not np.array_equal(self.deviance, self.rss, equal_nan=True):
            columns.append(("deviance", self.deviance))
        # A parameter may be called n, so the labels are set afterwards, when they need not be distinct.
        frame = pandas.DataFrame({i: values.ravel() for i, (_, values) in enumerate(columns)})
        frame.columns = [label for label, _ in columns]
        if self.groups is not None:
            frame.index = pandas.Index(list(self.groups))
        elif self.rss.ndim > 1:
            frame.index = pandas.MultiIndex.from_product([range(size) for size in self.rss.shape])
        return frame

    def to_xarray(self) -> Any:
        """The fits as labelled arrays.

        Returns
        -------
        xarray.Dataset
            The variables of `to_frame`, over the other dimensions of the response or over the columns ``by``.
            A name that is taken gains a ``_``.

        Examples
        --------
        >>> from symfit_lin import fit_many
        >>> table = {"run": list("aaabbb"), "x": [0, 1, 2] * 2, "y": [1.0, 3.1, 4.9, 2.0, 1.1, 0.0]}
        >>> round(float(fit_many("a + b*x", table, by="run").to_xarray().b.sel(run="a")), 2)
        1.95
        """
        return as_dataset(self._record)

    def plot(self, parameters: str | Sequence[str] | None = None) -> "Figure":
        """Draw each parameter: as a trend over one axis of curves, or as a map over two.

        Parameters
        ----------
        parameters : str or sequence of str, optional
            By default all.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> from symfit_lin import fit_many
        >>> many = fit_many("b*x", [1, 2, 3], [[2.1, 3.9, 6.0], [1.0, 2.1, 2.9]])
        >>> [axes.get_ylabel() for axes in many.plot().axes]
        ['b']
        """
        names = [] if parameters is None else np.ravel(parameters).tolist()
        return plot_many(self._record, names or list(self.params))

    def __str__(self) -> str:
        return report_text(many_report(self._record))

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return report_html(many_report(self._record))

    def __getstate__(self) -> dict[str, Any]:
        return {"model": self.model, **many_state_of(self._record)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        object.__setattr__(self, "model", state["model"])
        object.__setattr__(self, "_record", restore_many(state["model"]._specification, state))
