"""Several responses as one: the rows of each follow those of the one before."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from symfit_lin.data.encoding import Doubts
from symfit_lin.data.rows import concatenate
from symfit_lin.data.sources.memory import Dataset
from symfit_lin.errors import DataError


def stacked(parts: Sequence[Dataset], title: str) -> Dataset:
    """The number of each row's response becomes a last variable, and the first axis of the shape."""
    first, count = parts[0], len(parts[0].rows.y)
    if len({part.rows.values_per_row for part in parts}) > 1:
        raise DataError(
            "One response is complex and another real. Give each part a statement, with real(...) and "
            "imag(...)."
        )
    rows = concatenate([part.rows.take(slice(None)) for part in parts])
    rows.x += (np.repeat(np.arange(float(len(parts))), count),)
    if rows.codes is not None:
        rows.codes = np.concatenate([np.asarray(part.rows.codes) for part in parts])
    if any(part.rows.keep is not None for part in parts):
        rows.keep = np.concatenate(
            [np.ones(count, bool) if part.rows.keep is None else part.rows.keep for part in parts]
        )
    encoding = replace(
        first.encoding,
        response=title,
        response_unit=None,
        responses=tuple((part.encoding.response, part.encoding.response_unit) for part in parts),
        constants=tuple(
            pair
            for pair in first.encoding.constants
            if all(pair in part.encoding.constants for part in parts)
        ),
    )
    doubts = reduce(Doubts.merge, (part.doubts for part in parts))
    doubts = replace(
        doubts, cautions=tuple(dict.fromkeys(own for part in parts for own in part.doubts.cautions))
    )
    places = np.arange(count) if first.places.rows is None else first.places.rows
    return Dataset(
        rows,
        (len(parts), *first.shape),
        encoding,
        doubts,
        replace(first.places, rows=np.tile(places, len(parts))),
    )
