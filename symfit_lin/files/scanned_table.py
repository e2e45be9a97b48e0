"""A run of rows of one shape, with the lines above it."""

import re
from collections import Counter
from dataclasses import dataclass, field

from symfit_lin.files.cell_kinds import EMPTY, MISSING, VALUES, WORD
from symfit_lin.files.parsed_block import ParsedBlock
from symfit_lin.files.records import FileRecord

# The shape of a table is judged by this many first rows. Later ones may be parsed in bulk.
SAMPLE_ROWS = 200
# Names such as "Time, 400, NA" hold other cells than words, but not mostly.
_WORD_SHARE_OF_NAMES = 0.6


@dataclass(eq=False)
class ScannedTable:
    """Consecutive rows of one shape: the data, or perhaps only a list of settings.

    Attributes
    ----------
    above
        The lines between the table before and this one.
    section
        The title of the section that it stands in, such as ``[Data]``.
    rows
        The rows that have not been handed on in a chunk yet. ``count`` counts all.
    sample
        The first rows, from which ``width`` and ``value_columns`` are judged.
    cautions
        For each thing to be said about a line among or below the rows, the first such line.
    """

    above: list[FileRecord]
    section: FileRecord | None = None
    rows: list[FileRecord | ParsedBlock] = field(default_factory=list)
    sample: list[FileRecord] = field(default_factory=list)
    count: int = 0
    last_line: int = 0
    finished: bool = False
    cautions: dict[str, FileRecord] = field(default_factory=dict)
    value_columns: set[int] = field(default_factory=set)
    width: int = 0
    _values_less_words: Counter[int] = field(default_factory=Counter)

    def add(self, record: FileRecord) -> None:
        self.rows.append(record)
        self.count += 1
        self.last_line = record.line
        if len(self.sample) < SAMPLE_ROWS:
            self._add_to_sample(record)

    def _add_to_sample(self, record: FileRecord) -> None:
        self.sample.append(record)
        self.width = max(self.width, record.width)
        for column, kind in enumerate(record.kinds):
            if kind not in EMPTY + MISSING:
                self._values_less_words[column] += 1 if kind in VALUES else -1
        self.value_columns = {column for column, excess in self._values_less_words.items() if excess >= 0}

    def add_block(self, block: ParsedBlock) -> None:
        self.rows.append(block)
        self.count += len(block)
        self.last_line = block.last_line

    def take_rows(self, count: int) -> list[FileRecord | ParsedBlock]:
        """Remove the first ``count`` rows, and return them."""
        taken: list[FileRecord | ParsedBlock] = []
        rest: list[FileRecord | ParsedBlock] = []
        for row in self.rows:
            if isinstance(row, ParsedBlock) and len(row) > count:
                row, remainder = row.cut(count)
                rest.append(remainder)
            taken.append(row)
            count -= len(row) if isinstance(row, ParsedBlock) else 1
            if not count:
                break
        self.rows[: len(taken)] = rest
        return taken

    def add_caution(self, what: str, record: FileRecord) -> None:
        self.cautions.setdefault(what, record)

    @property
    def first_line(self) -> int:
        return self.sample[0].line

    @property
    def is_labelled(self) -> bool:
        """Whether rows start with a word, as instrument settings do and most measurements do not."""
        first_column = min(self._values_less_words, default=0)
        return self._values_less_words[first_column] < 0

    @property
    def is_prose(self) -> bool:
        """Whether the rows are settings such as ``Gain: 2``, or sentences that happen to hold numbers."""
        rows, half = self.sample, len(self.sample) / 2
        if sum(row.is_setting for row in rows) > half:
            return True
        are_wordy = sum(row.kinds.count(WORD) >= len(row.values) for row in rows) > half
        sizes = Counter(row.size for row in rows)
        # Sentences differ in length, where the rows of a table come in one size or a few.
        are_ragged = len(sizes) > max(len(rows) / 4, 1)
        match_names = any(sizes[line.size] > half for line in self.word_lines)
        return are_wordy and are_ragged and not match_names

    @property
    def word_lines(self) -> list[FileRecord]:
        """Of the two lines above the table, which could hold its names and units, those without values."""
        near = [line for line in self.above if line.width and not line.is_rule][-2:]
        return [line for line in near if not line.values]

    @property
    def has_header(self) -> bool:
        """Whether a line of words, about one for each column, stands just above."""
        width = self.sample[0].width
        fewest_names = width - 1 if width > 2 else width  # row names have no name above them
        return any(
            line.width >= fewest_names
            and line.kinds.count(WORD) >= min(width - 1, line.width * _WORD_SHARE_OF_NAMES)
            for line in self.word_lines
        )

    def is_ended_by(self, line: FileRecord) -> bool:
        """Whether the line starts the next section. Where a file has none, ``[paused]`` is only a note."""
        return self.section is not None and line.lead[:1] == self.section.lead[:1] and line.is_section

    def is_counted_by(self, line: FileRecord) -> bool:
        """Whether a line of another shape gives the number of rows, or the first and the last channel."""
        if line.width == self.width or not re.fullmatch(
            r"[0-9]{1,12}(\0[0-9]{1,12})?", "\0".join(line.cells)
        ):
            return False
        first, last = int(line.cells[0]), int(line.cells[-1])
        return self.count == (last if line.width == 1 else last - first + 1)

    def matching_values(self, record: FileRecord) -> int:
        """How many of the record's values stand in the table's columns of values."""
        return len(self.value_columns.intersection(record.values))

    def stray_words(self, record: FileRecord) -> int:
        """How many of the record's words stand in the table's columns of values."""
        if WORD not in record.kinds:
            return 0
        return sum(record.kind_at(column) == WORD for column in self.value_columns)
