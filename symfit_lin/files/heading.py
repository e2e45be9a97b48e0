"""Find the line that names a table's columns, and where its rows really start.

A header may have several lines. The names are the lowest of them that annotates no line above it::

    Logger 7, firmware 2            a title: it does not have a cell for each column
    stamp,   air,  soil             the names
    s,       K,    K                units, which are folded in: "air (K)"
    ,        Avg,  Avg              remarks, which are left out
    0,       281,  279              the first row
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from symfit_lin.files.annotations import annotates, are_data_types, is_unit, unit_share, with_unit
from symfit_lin.files.cell_kinds import EMPTY, VALUES, WORD, kind
from symfit_lin.files.leading_rows import leading_rows, usual_kinds
from symfit_lin.files.messages import excerpt, option
from symfit_lin.files.name_splitting import Names, NameSplitter
from symfit_lin.files.records import FileRecord
from symfit_lin.files.scanned_table import ScannedTable

# Names stand within this many lines of the rows; in comments, only a line of units may follow them.
_NEAR_LINES, _NEAR_COMMENTS = 6, 2
# With two columns, any pair of a setting and its value has the shape of a header line.
_SETTING_WIDTH = 2
# Such a share of units shows a line of units for certain; "Unit,V,V" among settings stays below it.
_CERTAIN_UNIT_SHARE = 0.75
_SENTENCE_WORDS = frozenset(
    {"of", "the", "from", "for", "by", "with", "and", "is", "are", "on", "data", "file"}
)
_DIRECTIVE_SIGNS = tuple("@$*~&\\_")
# Digits and signs alone, such as "1;2" in a file of commas.
_DAMAGED_ROW = re.compile(r"[\W\deE]*\d[\W\deE]*")
_CHARACTERS_JUDGED = 200


@dataclass
class Heading:
    """What stands above the rows of a table, which begin on line ``start`` and are ``width`` cells wide.

    ``record`` is the line that gave the ``names``. ``constants`` are values that stand once, under the name
    of a column that is otherwise empty. ``caution`` is a line number and a warning about that line.
    """

    start: int
    width: int
    names: Names = field(default_factory=list)
    record: FileRecord | None = None
    constants: dict[int, str] = field(default_factory=dict)
    caution: tuple[int, str] | None = None


def find_heading(table: ScannedTable, delimiter: str | None, given: FileRecord | bool | None) -> Heading:
    """``given`` is the line of names that the user chose, False for no names, or None."""
    finder = _HeadingFinder(table, delimiter, seeks_names=given is None)
    if isinstance(given, FileRecord):
        finder.take_names(given)
    elif given is None:
        finder.search()
        finder.check_row_taken_for_names()
    finder.check_row_taken_for_note()
    return finder.heading


class _HeadingFinder:
    """Fills in the heading of one table from the lines above its rows."""

    def __init__(self, table: ScannedTable, delimiter: str | None, seeks_names: bool) -> None:
        kinds = usual_kinds(table)
        value_counts = Counter(column for row in table.sample for column in row.values)
        most = max(value_counts.values(), default=0)
        self._dense = [column for column in sorted(value_counts) if value_counts[column] >= most / 2]
        self._leading = leading_rows(table, len(kinds), self._dense, seeks_names)
        self._rows = table.sample[len(self._leading) :]
        self._above = [line for line in [*table.above, *self._leading] if line.width and not line.is_rule]
        self._table, self._delimiter, self._width = table, delimiter, len(kinds)
        self._splitter = NameSplitter(self._rows, kinds, self._dense, delimiter)
        self.heading = Heading(self._rows[0].line, self._width)

    def search(self) -> None:
        near = self._above[-_NEAR_LINES:]
        plain = [line for line in near if not line.is_comment]
        ends_in_comment = bool(near) and near[-1].is_comment
        comments = [line for line in near[-_NEAR_COMMENTS:] if line.is_comment and ends_in_comment]
        for lines in (plain, comments):
            if possible := [line for line in lines if self._could_be_names(line)]:
                header = self._header_lines(possible)
                chosen = self._names_among(header)
                self.take_names(chosen)
                self._check_line_above(chosen, header)
                return
        if near and not ends_in_comment and self._delimiter not in (" ", None):
            self._take_too_few_names(near[-1])

    def take_names(self, line: FileRecord) -> None:
        self.heading.record = line
        self.heading.names = self._splitter.names(line) or list(self._splitter.cells(line))
        below = [other for other in self._above if other.line > line.line]
        annotations = [other for other in below if not self._holds_data_types(other)]
        if annotations:
            self._fold_units(annotations[0], line)
            self.heading.constants = self._constants(annotations[0], self.heading.names)

    def _holds_data_types(self, line: FileRecord) -> bool:
        # The % of a first cell such as %d is no comment marker.
        return are_data_types(line.cells) or are_data_types(self._splitter.cells(line))

    def _could_be_names(self, line: FileRecord) -> bool:
        if not self._splitter.names(line) or line.is_directive or self._is_setting(line):
            return False
        cells = self._splitter.cells(line)
        if self._splitter.is_spaced(line) and self._is_sentence_or_command(line, cells):
            return False
        if self._width == 1 and self._is_outside_section(line):
            return False
        if not any(kind(cells[column]) in VALUES for column in self._dense if column < len(cells)):
            return True
        # Numbers are names, as wavelengths may be, only right above the rows and one for each column.
        if self._width == _SETTING_WIDTH and len(self._leading) > 1:
            return False
        if self._delimiter == " " and len(cells) != self._width:
            return False
        return not line.is_comment and line.line + 1 == self._rows[0].line and line.width >= self._width

    def _is_outside_section(self, line: FileRecord) -> bool:
        """Any word could name a lone column, so the title of its section and all before it are ruled out."""
        section = self._table.section
        if section is None or is_unit(section.lead.strip("[]")):  # [mV] is no title
            return False
        return line.line <= section.line

    def _is_setting(self, line: FileRecord) -> bool:
        cells = self._splitter.cells(line)
        if line.is_setting:
            introduces_names = self._delimiter == " " and len(cells) == self._width + 1  # Columns: t y
            return not introduces_names and not all(cell.endswith(":") for cell in cells)
        # "Mode,UV" is one of a list of settings if "Points,40" and then more of the header follow it.
        below = [other for other in self._above if line.line < other.line < self.heading.start - 1]
        return self._width == _SETTING_WIDTH and any(
            other.width == _SETTING_WIDTH and other.values == [1] and not other.is_comment for other in below
        )

    def _is_sentence_or_command(self, line: FileRecord, words: list[str]) -> bool:
        """Whether a line has as many words as there are columns only by chance."""
        if self._width > 1:
            if self._delimiter == " " and _SENTENCE_WORDS.intersection(words) and "  " not in line.text:
                return True
            if words[1:2] in ([":"], ["="]):
                return True
        # "@type xy" is a command where other lines start likewise. Alone, "@timestamp value" are names.
        sign = line.text[:1]
        return sign in _DIRECTIVE_SIGNS and sum(other.text.startswith(sign) for other in self._above) > 1

    def _header_lines(self, possible: list[FileRecord]) -> list[FileRecord]:
        """Of the lines that could be names, the last and those that form one header with it."""
        # Annotations with few filled cells could not be names, but they do not cut a header in two.
        size = possible[-1].size
        fillers = {line.line for line in self._above if line.size == size > _SETTING_WIDTH}
        header = possible[-1:]
        for line in reversed(possible[:-1]):
            if not fillers.issuperset(range(line.line + 1, header[0].line)):
                break
            header.insert(0, line)
        return header

    def _names_among(self, header: list[FileRecord]) -> FileRecord:
        cells = [self._padded_cells(line) for line in header]
        # Whatever follows the names and their units is a remark, however much it looks like names.
        if len(header) > 2 and self._width > _SETTING_WIDTH:
            has_units = unit_share(cells[1]) >= _CERTAIN_UNIT_SHARE and not unit_share(cells[0])
            if has_units and annotates(cells[1], cells[0]):
                return header[0]
        for index in range(len(header) - 1, 0, -1):
            if self._constants(header[index], cells[index - 1]):
                continue
            if not any(annotates(cells[index], upper) for upper in cells[:index]):
                return header[index]
        return header[0]

    def _padded_cells(self, line: FileRecord) -> list[str]:
        cells = self._splitter.cells(line)
        return cells + [""] * (self._width - len(cells))

    def _fold_units(self, line: FileRecord, names_line: FileRecord) -> None:
        names, units = self.heading.names, self._splitter.cells(line)
        if (
            self._delimiter == " "
            and line.lead == "%"
            and line.width == len(names)
            and not names_line.is_comment
        ):
            units = list(line.cells)  # the per cent sign is the first unit, and starts no comment
        could_be_note = line.is_comment != names_line.is_comment or line.filled < 2
        if could_be_note and not unit_share(units):
            return
        if len(units) == len(names) - 1 and None in names:
            units.insert(names.index(None), "")
        if self._splitter.is_spaced(line) and len(units) != len(names):
            return  # spaces do not show which columns have no unit
        self.heading.names = [
            with_unit(name, unit or "") for name, unit in zip_longest(names, units, fillvalue="")
        ]

    def _constants(self, line: FileRecord, names: Sequence[str | None]) -> dict[int, str]:
        """Oscilloscopes write the start and the step of their time base once, in the line of units."""
        if self._delimiter == " " or line.is_comment:
            return {}
        named = [column for column in line.values if column < len(names) and names[column]]
        empty = [column for column in named if all(row.kind_at(column) == EMPTY for row in self._rows)]
        return {column: line.cells[column] for column in empty}

    def _take_too_few_names(self, line: FileRecord) -> None:
        if line.filled < 2 or line.width >= self._width or line.values or line.is_setting:
            return
        self.heading.record, self.heading.names = line, list(self._splitter.cells(line))
        self.heading.caution = (
            line.line,
            f"there are {line.width} names for {self._width} columns, and the first columns got them. "
            "If the separator is also the decimal mark, save the file with another. Else "
            f"confirm with {option('header', line.line)}, or pass {option('header', False)}.",
        )

    def _check_line_above(self, chosen: FileRecord, header: list[FileRecord]) -> None:
        """The header starts with two lines of words, and either could hold the names."""
        upper = header[0]
        if upper.line + 1 != chosen.line or upper.is_comment:
            return
        if len(set(upper.cells)) < len(set(chosen.cells)):
            return  # titles of groups of columns
        could_be_setting = self._width <= _SETTING_WIDTH and upper is not self._above[0]
        if upper.kinds == chosen.kinds == WORD * self._width and not could_be_setting:
            self.heading.caution = (
                chosen.line,
                f"{excerpt(chosen.text)} was taken for the column names. Confirm that with "
                f"{option('header', chosen.line)}, or pass {option('header', upper.line)} if it holds units.",
            )

    def check_row_taken_for_names(self) -> None:
        line = self.heading.record
        if line and (self._has_values(line) or line.shares_label(self._rows)):
            self.heading.caution = (
                line.line,
                f"{excerpt(line.text)} looks like a row but was taken for the column names. Confirm "
                f"that with {option('header', line.line)}, or pass {option('header', False)}.",
            )

    def check_row_taken_for_note(self) -> None:
        lost = [line for line in self._above if self._could_be_row(line)]
        if lost and not self.heading.caution:
            self.heading.caution = (
                lost[-1].line,
                f"{excerpt(lost[-1].text)} was taken for a note above the table and left out. Confirm "
                f"that with {option('skip', lost[-1].line)}, or pass {option('header', False)}.",
            )

    def _could_be_row(self, line: FileRecord) -> bool:
        if line.is_comment or line.is_setting or line.line + 1 < self.heading.start:
            return False
        if self.heading.record and self.heading.record.line >= line.line:
            return False
        if self._table.is_counted_by(line):
            return False
        if line in self._leading:
            return self._has_values(line)
        is_count = line.text.strip().isdecimal()
        return not is_count and bool(_DAMAGED_ROW.fullmatch(line.text[:_CHARACTERS_JUDGED]))

    def _has_values(self, line: FileRecord) -> bool:
        """Whether the line has a value in a column where the rows have theirs."""
        return not set(self._dense).isdisjoint(line.values)
