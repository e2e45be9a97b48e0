"""Read Parquet, whole or in chunks."""

from collections.abc import Hashable, Iterator
from types import MappingProxyType
from typing import Any

from symfit_lin.errors import DataError

from .assembly import text_columns
from .columns import without_sentinels
from .layout import Layout
from .loaded import Loaded, counted
from .source import Source, missing_extra


def read_parquet(source: Source, layout: Layout, rows: int | None) -> Iterator[Loaded]:
    """Chunks of at most ``rows`` rows, or for None the whole table as one."""
    done = 0
    for frame in _frames(source, rows):
        text = text_columns(list(frame.columns), layout, source.name)
        cautions: dict[Hashable, str] = {}
        for label in frame.columns:
            column = frame[label]
            if label in text:
                frame[label] = column.astype(str).where(column.notna())
            elif column.dtype.kind in "if":
                frame[label], caution = without_sentinels(column.to_numpy(), layout)
                if caution:
                    cautions[label] = (
                        f"{source.name}, row {done + caution[0] + 1}, column {label!r}: {caution[1]}"
                    )
            elif column.dtype.kind == "O" and layout.missing_words:
                frame[label] = column.mask(column.astype(str).isin(layout.missing_words))
        done += len(frame)
        summary = f"{source.name}: {counted(len(frame), 'row')}, {counted(frame.shape[1], 'column')}; Parquet"
        yield Loaded(frame, source.name, None, summary, MappingProxyType({}), MappingProxyType(cautions))
    if not done:
        raise DataError(f"{source.name} has no rows. Check that it was saved whole.")


def _frames(source: Source, rows: int | None) -> Iterator[Any]:
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        raise missing_extra(source.name, "pyarrow") from None
    try:
        file = pq.ParquetFile(source.seekable())
        names = [name.strip() for name in file.schema_arrow.names]
        if len(set(names)) < len(names):
            raise ValueError("two columns have the same name")
        kept = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
        for batch in file.iter_batches(rows, columns=kept) if rows else [file.read(kept)]:
            columns = {name.strip(): _plain(batch[name]) for name in kept}
            if batch.num_rows:
                yield pa.table(columns).to_pandas(date_as_object=False)
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        raise DataError(
            f"{source.name} cannot be read as Parquet ({error}). Save or copy it again."
        ) from None


def _plain(column: Any) -> Any:
    """The column in the types that text files give."""
    import pyarrow as pa

    kind = column.type
    if pa.types.is_dictionary(kind):
        return _plain(column.cast(kind.value_type))
    if pa.types.is_decimal(kind):
        # Arrow's direct cast does not round to the nearest float.
        return column.cast(pa.string()).cast(pa.float64())
    if pa.types.is_floating(kind) or kind == pa.uint64():
        return column.cast(pa.float64(), safe=False)
    if pa.types.is_integer(kind):
        return column.cast(pa.int64())
    if pa.types.is_timestamp(kind):
        return column.cast(pa.timestamp(kind.unit))
    if pa.types.is_time(kind):
        return column.cast(pa.time64("ns")).cast(pa.int64()).cast(pa.duration("ns"))
    return column
