"""Many rows that pandas or pyarrow has read in one call."""

import io
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from symfit_lin.files.cell_kinds import Texts, as_texts
from symfit_lin.files.line_numbers import LineNumbers
from symfit_lin.files.numbers import Numbers

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class ParsedBlock:
    """Rows that were parsed together: each column is in ``numbers`` or in ``words``.

    ``data`` gives their text, in case a column of numbers must stay text after all. These rows begin at
    its row ``offset``. ``mark`` is the decimal mark that they were read with. ``with_room`` may have, for a
    column, a longer array that ends with its numbers and is otherwise free.
    """

    lines: LineNumbers
    data: Callable[[], bytes]
    delimiter: str
    width: int
    mark: str
    numbers: dict[int, Numbers]
    words: dict[int, Texts]
    offset: int = 0
    with_room: dict[int, Numbers] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def last_line(self) -> int:
        return int(self.lines[-1])

    def texts(self, column: int) -> Texts:
        if column >= self.width:
            return np.full(len(self), "", dtype=object)
        if column in self.words:
            return self.words[column]
        frame = parse_rows(self.data(), self.delimiter, usecols=[column], dtype=object, na_filter=False)
        return stripped(frame[column])[self.offset : self.offset + len(self)]

    def cut(self, count: int) -> tuple["ParsedBlock", "ParsedBlock"]:
        """The first ``count`` rows, and the rest."""
        return self._part(0, count), self._part(count, len(self))

    def _part(self, start: int, end: int) -> "ParsedBlock":
        return replace(
            self,
            lines=self.lines[start:end],
            numbers={column: values[start:end] for column, values in self.numbers.items()},
            words={column: texts[start:end] for column, texts in self.words.items()},
            offset=self.offset + start,
            with_room={},
        )


def stripped(column: "pd.Series") -> Texts:
    return as_texts(map(str.strip, column.to_numpy(dtype=object, na_value="").tolist()))


def pandas_reads_exactly() -> bool:
    """From 3.1 it always reads floats so, and warns if it is asked to."""
    import pandas as pd

    return tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)


def parse_rows(data: bytes, delimiter: str, **options: object) -> "pd.DataFrame":
    import pandas as pd

    if not pandas_reads_exactly():
        options["float_precision"] = "round_trip"
    return pd.read_csv(
        io.BytesIO(data),
        sep=r"\s+" if delimiter == " " else delimiter,
        header=None,
        engine="c",
        skipinitialspace=True,
        low_memory=False,
        **options,
    )
