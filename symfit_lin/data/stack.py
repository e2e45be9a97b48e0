"""Short curves as the rows of one matrix, so that numpy can treat them all at once."""

from typing import NamedTuple

import numpy as np

from symfit_lin.data.interleaving import floats
from symfit_lin.data.rows import Rows, Values
from symfit_lin.linalg.arrays import Array


class Stack(NamedTuple):
    """Curves as the rows of ``y``. The other arrays have a row each too, unless all share them.

    A value that is left out has a weight of 0. ``counts`` is the number of values that each curve keeps.
    """

    x: list[Array]
    y: Array
    sqrt_weights: Array | None
    counts: Array
    values_per_row: int
    noise_columns: dict[str, Array]

    def rows(self, curve: int) -> Rows:
        """Those that one curve keeps."""

        def own(values: Array) -> Array:
            return values[curve] if values.ndim == 2 else values

        sqrt_weights = None if self.sqrt_weights is None else own(self.sqrt_weights)
        columns = {key: own(values) for key, values in self.noise_columns.items()}
        keep = None if sqrt_weights is None else sqrt_weights != 0
        return Rows(
            tuple(map(own, self.x)),
            self.y[curve],
            self.values_per_row,
            sqrt_weights,
            keep,
            None,
            ((),),
            columns,
        ).compacted()

    def sorted(self) -> "Stack":
        """Each curve in the order of its first variable, so that neighbouring residuals can be compared."""
        if not self.x or not np.any(np.diff(self.x[0]) < 0):
            return self
        order = np.argsort(self.x[0], kind="stable")

        def ordered(values: Array) -> Array:
            if order.ndim == 1:
                return values[..., order]
            return np.take_along_axis(np.broadcast_to(values, self.y.shape), order, 1)

        sqrt_weights = None if self.sqrt_weights is None else ordered(self.sqrt_weights)
        columns = {key: ordered(values) for key, values in self.noise_columns.items()}
        return self._replace(
            x=list(map(ordered, self.x)), y=ordered(self.y), sqrt_weights=sqrt_weights, noise_columns=columns
        )


def _is_shared(values: Array) -> bool:
    return values.ndim == 1 or bool(np.array_equal(values[0], values[-1]) and (values == values[0]).all())


def stack(rows: Rows, sizes: Array, is_x_shared: bool = False) -> Stack:
    """From rows that hold curves of these sizes one after the other. Short curves are padded."""
    length = int(sizes.max())
    present = index = None
    if sizes.min() < length:
        present = np.arange(length) < sizes[:, None]
        starts = np.cumsum(sizes) - sizes
        index = starts[:, None] + np.minimum(np.arange(length), sizes[:, None] - 1)

    def as_matrix(values: Values) -> Array:
        return np.asarray(values[:].reshape(-1, length) if index is None else values[:][index])

    x = [floats(values[:length] if is_x_shared else as_matrix(values)) for values in rows.x]
    y = floats(as_matrix(rows.y))
    sqrt_weights = None if rows.sqrt_weights is None else as_matrix(rows.sqrt_weights)
    columns = {key: floats(as_matrix(values)) for key, values in rows.noise_columns.items()}
    if rows.keep is not None:
        present = as_matrix(rows.keep) if present is None else present & as_matrix(rows.keep)
    if present is not None:
        y = np.where(present, y, 0.0)
        sqrt_weights = np.where(present, 1.0 if sqrt_weights is None else sqrt_weights, 0.0)
        first_kept = present.argmax(1)[:, None]

        def padded(values: Array) -> Array:
            return np.where(present, values, np.take_along_axis(values, first_kept, 1))

        columns = {key: padded(values) for key, values in columns.items()}
        # A weight of 0 does not hide a variable at which the model is not finite.
        if is_x_shared:
            used = present.any(0)
            x, y, sqrt_weights = [values[used] for values in x], y[:, used], sqrt_weights[:, used]
            columns = {key: values[:, used] for key, values in columns.items()}
        else:
            x = list(map(padded, x))
    if all(map(_is_shared, x)):
        x = [values[0] if values.ndim == 2 else values for values in x]
    if sqrt_weights is not None and _is_shared(sqrt_weights):
        sqrt_weights = sqrt_weights[0]
    counts = (sizes if present is None else present.sum(1)) * rows.values_per_row
    return Stack(x, y, sqrt_weights, counts, rows.values_per_row, columns)
