"""Reads long runs of nothing but numbers with pyarrow, straight from the bytes.

It is told each column's type and allowed no quote and no empty line. So whatever needs a closer look makes it
fail, and goes to the scanner.
"""

from collections.abc import Sequence

import numpy as np

from symfit_lin.files.numbers import Numbers

_BYTES_A_THREAD = 1 << 20


def can_parse() -> bool:
    try:
        import pyarrow.csv  # noqa: F401
    except ImportError:
        return False
    return True


def parse_numbers(
    data: bytes, delimiter: str, types: Sequence[np.dtype], missing: Sequence[str]
) -> list[dict[int, Numbers]]:
    """For each run of rows, a column for each of the ``types``. None at all if any row is not plain."""
    import pyarrow
    from pyarrow import csv

    # It would read 0x10 as sixteen.
    if any(own.kind == "i" for own in types) and (b"x" in data or b"X" in data):
        return []
    by_name = {str(column): pyarrow.from_numpy_dtype(own) for column, own in enumerate(types)}
    try:
        table = csv.read_csv(
            pyarrow.BufferReader(data),
            csv.ReadOptions(column_names=list(by_name), block_size=_BYTES_A_THREAD),
            csv.ParseOptions(delimiter=delimiter, quote_char=False, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=by_name, null_values=missing),
        )
    except pyarrow.ArrowException:
        return []
    # Batch by batch, the numbers need no copy.
    return [
        {column: values.to_numpy(zero_copy_only=False) for column, values in enumerate(batch.columns)}
        for batch in table.to_batches()
    ]
