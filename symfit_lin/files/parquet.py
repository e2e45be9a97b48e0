"""Read Parquet, whole or in chunks."""

from collections.abc import Hashable, Iterator
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from symfit_lin.errors import DataError
from symfit_lin.files.cell_kinds import Texts
from symfit_lin.files.layout import Layout
from symfit_lin.files.loaded import Loaded
from symfit_lin.files.missing_codes import with_long_integers_kept, without_missing_codes
from symfit_lin.files.opening import OpenFile, missing_extra
from symfit_lin.wording import counted

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa
    import pyarrow.parquet as pq


def read_parquet(file: OpenFile, layout: Layout, rows: int | None) -> Iterator[Loaded]:
    """Chunks of at most ``rows`` rows, or for None the whole table as one."""
    done = 0
    for stored, frame in _batches(file, rows):
        text = layout.text_columns(list(frame.columns), file.name)
        cautions: dict[Hashable, str] = {}
        for label in frame.columns:
            column = frame[label]
            if label in text:
                frame[label] = _as_text(stored[label], column)
            elif column.dtype.kind in "if":
                values, caution = without_missing_codes(column.to_numpy(), layout)
                texts = partial(_as_text, stored[label], column)
                frame[label], integer_caution = with_long_integers_kept(values, texts, label)
                if caution := caution or integer_caution:
                    row, message = caution
                    cautions[label] = f"{file.name}, row {done + row + 1}, column {label!r}: {message}"
            elif column.dtype.kind == "O" and layout.missing_words:
                frame[label] = column.mask(column.astype(str).isin(layout.missing_words))
        done += len(frame)
        summary = f"{file.name}: {counted(len(frame), 'row')}, {counted(frame.shape[1], 'column')}; Parquet"
        yield Loaded(frame, file.name, None, summary, MappingProxyType({}), MappingProxyType(cautions))
    if not done:
        raise DataError(f"{file.name} has no rows. Check that it was saved whole.")


def _batches(file: OpenFile, rows: int | None) -> Iterator[tuple[dict[str, "pa.Array"], "pd.DataFrame"]]:
    """The columns as they are stored, and as a frame."""
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise missing_extra(file.name, "pyarrow") from None
    try:
        parquet = pq.ParquetFile(file.seekable())
        names = [name.strip() for name in parquet.schema_arrow.names]
        if len(set(names)) < len(names):
            raise ValueError("two columns have the same name")
        kept = [name for name in parquet.schema_arrow.names if not name.startswith("__index_level_")]
        indexes = _named_ranges(parquet)
        done = 0
        for batch in parquet.iter_batches(rows, columns=kept) if rows else [parquet.read(kept)]:
            stored = {name.strip(): batch[name] for name in kept}
            for name, index in indexes.items():
                part = index[done : done + batch.num_rows]
                stored.setdefault(name, pa.array(np.arange(part.start, part.stop, part.step)))
            done += batch.num_rows
            if batch.num_rows:
                plain = pa.table({name: _plain(column) for name, column in stored.items()})
                yield stored, plain.to_pandas(date_as_object=False)
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise DataError(f"{file.name} cannot be read as Parquet ({error}). Save or copy it again.") from None


def _named_ranges(parquet: "pq.ParquetFile") -> dict[str, range]:
    """pandas stores an evenly spaced index as a start, a stop and a step, and any other as last columns."""
    try:
        described = (parquet.schema_arrow.pandas_metadata or {}).get("index_columns", [])
        ranges = {
            str(index["name"]).strip(): range(index["start"], index["stop"], index["step"])
            for index in described
            if isinstance(index, dict) and index["name"] is not None
        }
    except (ValueError, KeyError, TypeError, AttributeError):  # damaged notes do not spoil the columns
        return {}
    # Tools that select rows may pass the description on unchanged.
    return {name: index for name, index in ranges.items() if len(index) == parquet.metadata.num_rows}


def _as_text(stored: "pa.Array", column: "pd.Series") -> Texts:
    import pyarrow as pa

    # Integers beside a null have become floats in the frame, and long ones have lost digits.
    if pa.types.is_integer(stored.type):
        column = stored.cast(pa.string()).to_pandas()
    texts: Texts = column.astype(str).where(column.notna()).to_numpy(object)
    return texts


def _plain(column: "pa.Array") -> "pa.Array":
    """The column in the types that text files give. Floats keep their width, or 0.1 would not equal 0.1."""
    import pyarrow as pa

    stored = column.type
    if pa.types.is_dictionary(stored):
        return _plain(column.cast(stored.value_type))
    if pa.types.is_decimal(stored):
        # Arrow's direct cast does not round to the nearest float.
        return column.cast(pa.string()).cast(pa.float64())
    if stored == pa.uint64():
        return column.cast(pa.float64(), safe=False)
    if pa.types.is_integer(stored):
        return column.cast(pa.int64())
    if pa.types.is_timestamp(stored):
        return column.cast(pa.timestamp(stored.unit))
    if pa.types.is_time(stored):
        return column.cast(pa.time64("ns")).cast(pa.int64()).cast(pa.duration("ns"))
    return column
