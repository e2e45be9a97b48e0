"""Short curves as the rows of one matrix, so that numpy can treat them all at once."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symfit_lin.data.rows import Rows, floats


class Stack(NamedTuple):
    """Curves as the rows of ``y``. The others have one row each too, or no such axis if all share them.
    A value that is left out has a ``scale`` of 0."""

    x: list[NDArray[Any]]
    y: NDArray[Any]
    scale: NDArray[Any] | None
    counts: NDArray[Any]


def stack(rows: Rows, sizes: NDArray[Any], is_x_shared: bool = False, *, in_order: bool = False) -> Stack:
    """Rows that hold curves of these sizes one after the other. Short curves are padded.

    ``in_order`` sorts each curve by its first variable.
    """
    length, is_even = int(sizes.max()), bool(sizes.min() == sizes.max())
    present = None if is_even else np.arange(length) < sizes[:, None]
    firsts = (np.cumsum(sizes) - sizes)[:, None]
    index = None if is_even else firsts + np.minimum(np.arange(length), sizes[:, None] - 1)

    def square(column: Any) -> NDArray[Any]:
        return np.asarray(column[:].reshape(-1, length) if index is None else column[:][index])

    x = [floats(v[:length]) if is_x_shared else floats(square(v)) for v in rows.x]
    y, scale = floats(square(rows.y)), None if rows.scale is None else square(rows.scale)
    if rows.keep is not None:
        present = square(rows.keep) if present is None else present & square(rows.keep)
    if present is not None:
        y, scale = np.where(present, y, 0.0), np.where(present, 1.0 if scale is None else scale, 0.0)
        if is_x_shared:
            used = present.any(0)
            x, y, scale = [v[used] for v in x], y[:, used], scale[:, used]
        else:
            x = [np.where(present, v, np.take_along_axis(v, present.argmax(1)[:, None], 1)) for v in x]
    counts = (sizes if present is None else present.sum(1)) * (1 + rows.is_complex)
    if scale is not None and (scale == scale[0]).all():
        scale = scale[0]
    if in_order and x and np.any(np.diff(x[0]) < 0):
        order = np.argsort(x[0], kind="stable")

        def ordered(values: NDArray[Any]) -> NDArray[Any]:
            if order.ndim == 1:
                return values[..., order]
            return np.take_along_axis(np.broadcast_to(values, y.shape), order, 1)

        x, y, scale = [ordered(v) for v in x], ordered(y), None if scale is None else ordered(scale)
    return Stack(x, y, scale, counts)
