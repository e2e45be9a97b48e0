"""A run of rows of one shape, with the lines above it."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from symfit_lin.files.cell_kinds import EMPTY, MISSING, VALUES, WORD
from symfit_lin.files.records import FileRecord

if TYPE_CHECKING:
    from symfit_lin.files.bulk_parsing import ParsedBlock

SAMPLE_ROWS = 200


@dataclass(eq=False)
class ScannedTable:
    """``rows`` holds what has not been handed on yet; ``sample`` keeps the first rows, for the shape."""

    above: list[FileRecord]
    section: FileRecord | None = None
    rows: "list[FileRecord | ParsedBlock]" = field(default_factory=list)
    sample: list[FileRecord] = field(default_factory=list)
    count: int = 0
    last_line: int = 0
    finished: bool = False
    doubts: dict[str, FileRecord] = field(default_factory=dict)
    value_columns: set[int] = field(default_factory=set)
    width: int = 0
    _balance: Counter[int] = field(default_factory=Counter)

    def add(self, record: FileRecord) -> None:
        self.rows.append(record)
        self.count += 1
        self.last_line = record.line
        if len(self.sample) < SAMPLE_ROWS:
            self.sample.append(record)
            self.width = max(self.width, record.width)
            for column, found in enumerate(record.kinds):
                if found not in EMPTY + MISSING:
                    self._balance[column] += 1 if found in VALUES else -1
            self.value_columns = {column for column, balance in self._balance.items() if balance >= 0}

    def add_block(self, block: "ParsedBlock") -> None:
        self.rows.append(block)
        self.count += len(block.lines)
        self.last_line = int(block.lines[-1])

    def doubt(self, what: str, record: FileRecord) -> None:
        """Remember the first record of which ``what`` has to be said."""
        self.doubts.setdefault(what, record)

    @property
    def first_line(self) -> int:
        return self.sample[0].line

    @property
    def labelled(self) -> bool:
        """Whether rows start with a word, as instrument settings do and most measurements do not."""
        return self._balance[min(self._balance, default=0)] < 0

    @property
    def is_prose(self) -> bool:
        """Whether the rows are settings such as ``Gain: 2``, or sentences that happen to hold numbers."""
        rows = self.sample
        if sum(row.is_setting for row in rows) > len(rows) / 2:
            return True
        wordy = sum(row.kinds.count(WORD) >= len(row.values) for row in rows) > len(rows) / 2
        sizes = Counter(row.size for row in rows)
        named = any(sizes[line.size] > len(rows) / 2 for line in self.word_lines)
        return wordy and len(sizes) > max(len(rows) / 4, 1) and not named

    @property
    def word_lines(self) -> list[FileRecord]:
        """The lines just above the table that could hold its names."""
        near = [line for line in self.above if line.width and not line.is_rule][-2:]
        return [line for line in near if not line.values]

    @property
    def headed(self) -> bool:
        """Whether a line of words, about one for each column, stands just above."""
        width = self.sample[0].width
        return any(
            width <= line.width + (width > 2) and line.kinds.count(WORD) >= min(width - 1, line.width * 0.6)
            for line in self.word_lines
        )

    def is_ended_by(self, line: FileRecord) -> bool:
        """Whether the line starts the next section. Where a file has none, ``[paused]`` is only a note."""
        return self.section is not None and line.lead[:1] == self.section.lead[:1] and line.is_section

    def is_counted_by(self, line: FileRecord) -> bool:
        """Whether a line of another shape gives the number of rows, or the first and the last channel."""
        if line.width == self.width or not re.fullmatch(r"[0-9]{1,12}( [0-9]{1,12})?", " ".join(line.cells)):
            return False
        first, last = int(line.cells[0]), int(line.cells[-1])
        return self.count == (last if line.width == 1 else last - first + 1)

    def hits(self, record: FileRecord) -> int:
        return len(self.value_columns.intersection(record.values))

    def clashes(self, record: FileRecord) -> int:
        if WORD not in record.kinds:
            return 0
        return sum(record.kind_at(column) == WORD for column in self.value_columns)
