"""Cut a header line into one name for each column, or find that it has none."""

import re
import unicodedata
from dataclasses import dataclass

from symfit_lin.files.annotations import BRACKETED
from symfit_lin.files.cell_kinds import CLOCK, DATE, EMPTY, WORD
from symfit_lin.files.formula_guard import unguarded
from symfit_lin.files.records import COMMENT, FileRecord
from symfit_lin.files.splitting import split

# A name is empty where there is none, and None for the time of a date-time that a space cut in two.
Names = list[str | None]

# More words than this, with single spaces between them, are a sentence and not the name of a lone column.
_MOST_WORDS_IN_NAME = 4


@dataclass(frozen=True)
class NameSplitter:
    """Cuts header lines to fit the ``rows`` below them.

    ``kinds`` is the usual kind of each column, and ``dense`` lists the columns that mostly hold values.
    ``delimiter`` is None for a sheet.
    """

    rows: list[FileRecord]
    kinds: str
    dense: list[int]
    delimiter: str | None

    @property
    def width(self) -> int:
        return len(self.kinds)

    def cells(self, line: FileRecord) -> list[str]:
        """The cells of a header line, without its comment marker."""
        cells = line.cells
        if self.delimiter == " " and line.text.lstrip().startswith("|"):
            cells = split(line.text.strip().strip("|"), "|")
        elif line.is_comment and self.delimiter and not self._marker_is_cell(line):
            cells = self._uncommented(line, self.delimiter)
        return [unicodedata.normalize("NFC", " ".join(unguarded(cell).splitlines())) for cell in cells]

    def is_spaced(self, line: FileRecord) -> bool:
        """Whether spaces part the names. In a comment they may, whatever parts the cells below."""
        return self.delimiter == " " or (line.is_comment and (self.delimiter or "") not in line.text)

    def names(self, line: FileRecord) -> Names | None:
        """The names that this line gives, if it has one for each column."""
        cells = self.cells(line)
        if not self.is_spaced(line):
            return self._delimited_names(line, cells)
        for names in _spaced_readings(line, cells):
            if len(names) == self.width - 1:
                if self._has_row_names(line):
                    return ["", *names]
                if (date := self.kinds.find(DATE + CLOCK)) >= 0:
                    return [*names[: date + 1], None, *names[date + 1 :]]
            if len(names) in (self.width, max(row.width for row in self.rows)):
                return list(names)
            if len(names) < self.width and any(row.width == len(names) for row in self.rows):
                # The other rows are longer only if labels of several words made them so.
                return list(names) if WORD in self.kinds else None
        return None

    def _delimited_names(self, line: FileRecord, cells: list[str]) -> Names | None:
        if len(cells) == self.width - 1 and self._has_row_names(line):
            return ["", *cells]
        reaches_last = len(cells) > max(self.dense, default=0) or line.size >= self.width
        named = sum(bool(cells[column]) for column in self.dense if column < len(cells))
        if not reaches_last or named < max(len(self.dense) / 2, 1):
            return None
        # One filled cell is a title, unless there is one column, or one beside an index.
        has_one_column = self.width - self.kinds.count(EMPTY) == 1 or line.width == self.width == 2
        return list(cells) if line.filled > 1 or has_one_column else None

    def _marker_is_cell(self, line: FileRecord) -> bool:
        """Whether ``#`` or ``%`` is the name or the unit of a column, so that removing it shifts the rest."""
        if self.delimiter == " " or self.is_spaced(line):
            return False
        if line.kinds.startswith(EMPTY):
            return self.kinds.startswith(EMPTY) or line.width == self.width
        return line.lead in ("#", "%") and line.width <= max(row.size for row in self.rows)

    def _uncommented(self, line: FileRecord, delimiter: str) -> list[str]:
        text = COMMENT.sub("", line.text, count=1)
        cells = split(text, delimiter)
        if len(cells) <= 1:
            return split(text, " ")
        # In "#<tab>t<tab>y" above two columns, the first separator only sets the marker apart.
        if not cells[0] and len(cells) > self.width:
            return cells[1:]
        return cells

    def _has_row_names(self, line: FileRecord) -> bool:
        """Whether the first column holds row names, above which R and pandas print nothing."""
        fewest_columns = 2 if line.text.startswith('"') else 3
        if line.is_comment or line.size != self.width - 1 or self.width < fewest_columns:
            return False
        firsts = [row.cells[0] for row in self.rows]
        if len(set(firsts)) < len(firsts):
            return False
        if all(row.text.startswith('"') for row in self.rows):
            return True
        if self.delimiter != " ":
            return self.kinds[0] == WORD and self.kinds[-1] != WORD
        is_blank_above = line.text.startswith(" ") and line.text[: len(firsts[0])].isspace()
        are_flush_left = not any(row.text.startswith(" ") for row in self.rows)
        return is_blank_above and are_flush_left and not any("." in first for first in firsts)


def _spaced_readings(line: FileRecord, cells: list[str]) -> list[list[str]]:
    """Ways to cut a line into names, likeliest first, when a space may as well be part of a name."""
    if len(cells) > 1 and cells[0].endswith(":") and not cells[1].endswith(":"):
        return [cells[1:]]  # Columns: t y
    text = (COMMENT.sub("", line.text, count=1) if line.is_comment else line.text).strip()
    at_commas = [name.strip('"') for name in re.split(r"\s*,\s*", text)]
    at_wide_gaps = [name.strip('"') for name in re.split(r"\s*\t\s*|\s{2,}", text)]
    readings = [at_commas] if len(at_commas) > 1 else []
    readings.append(_with_units_attached(cells))
    if len(at_wide_gaps) > 1 or len(cells) <= _MOST_WORDS_IN_NAME:
        readings.append(at_wide_gaps)
    return readings


def _with_units_attached(words: list[str]) -> list[str]:
    """Join ``Time``, ``(s)`` and ``Signal``, ``[m``, ``V]`` to one name each."""
    names = words[:1]
    for word in words[1:]:
        is_unclosed = sum(map(names[-1].count, "([")) > sum(map(names[-1].count, ")]"))
        starts_unit = word[:1] in "([/" and not BRACKETED.fullmatch(names[-1])
        if is_unclosed or starts_unit:
            names[-1] += " " + word
        else:
            names.append(word)
    return names
