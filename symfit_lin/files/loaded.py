"""What reading a file gives, and the words for places in it."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Loaded:
    """A table, where its rows came from, and what is doubtful about it.

    Attributes
    ----------
    frame : pandas.DataFrame
    source : str
        The file's name, for messages.
    lines : ndarray of int or None
        The file line or sheet row, from 1, of each row of the frame. None for Parquet.
    summary : str
        One line on what was read.
    problems : mapping
        The error for each column that cannot be trusted. Such a column stays text.
    cautions : mapping
        The warning for each doubtful column, and under None for the whole file.
    """

    frame: Any
    source: str
    lines: NDArray[np.int64] | None
    summary: str
    problems: Mapping[Hashable, str]
    cautions: Mapping[Hashable, str]


@dataclass(frozen=True)
class Origin:
    """A text file or one sheet of a workbook, as messages name it."""

    name: str
    unit: str = "line"

    def at(self, line: int) -> str:
        return f"{self.name}, {self.unit} {line}"

    def span(self, first: int, last: int) -> str:
        return f"{self.unit} {first}" if first == last else f"{self.unit}s {first}-{last}"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def excerpt(text: str) -> str:
    text = str(text).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")
