"""Find the names of a table's columns, and where its rows really start."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, field
from itertools import zip_longest

from .cells import CLOCK, DATE, EMPTY, VALUES, WORD, kind
from .layout import option
from .loaded import excerpt
from .records import COMMENT, Record
from .shape import leading_rows, usual_kinds
from .splitting import split
from .table import Table

_BRACKETED = re.compile(r"\(.*\)|\[.*\]")
_LETTER = re.compile("[A-Za-z]")
_UNIT = re.compile(
    r"(?:[fpnuµμmcdhkMG]?(?:[smglLVAWJNKMΩFTSC]|Hz|Pa|eV|mol|bar|[Oo]hms?|rad|Torr)|°.?|deg ?[CF]?"
    r"|(?i:sec(?:ond)?s?|min(?:ute)?s?|h|hrs?|hours?|days?|years?|volts?|amps?|amperes?|counts?"
    r"|pp[mb]|rpm|psi|dBm?|a\.?u\.?|in(?:ch(?:es)?)?|ft|lbf?|kelvin|celsius|meters?|metres?|degrees?)"
    r"|%|-+|1)(?:\^?-?[\d²³])?(?:[/*·].+)?"
)
_PROSE = frozenset({"of", "the", "from", "for", "by", "with", "and", "is", "are", "on", "data", "file"})


@dataclass
class Heading:
    """A name is empty where there is none, and None for the time of a date-time that a space cut in two."""

    start: int
    width: int
    names: list[str | None] = field(default_factory=list)
    record: Record | None = None
    doubt: tuple[int, str] | None = None


def find_heading(table: Table, delimiter: str | None, given: Record | bool | None) -> Heading:
    """``given`` is the line of names that the user chose, False for no names, or None."""
    shape = usual_kinds(table)
    valued = Counter(column for row in table.sample for column in row.values)
    most = max(valued.values(), default=0)
    dense = [column for column in sorted(valued) if valued[column] >= most / 2]
    leading = leading_rows(table, len(shape), dense, given is None)
    above = [line for line in [*table.above, *leading] if line.width and not line.is_rule]
    finder = _Finder(table.sample[len(leading) :], shape, dense, delimiter, len(leading))
    heading = Heading(finder.rows[0].line, finder.width)
    if isinstance(given, Record):
        heading.record, heading.names = given, finder.names(given) or list(finder.cells(given))
        finder.fold_units(heading, above)
    elif given is None:
        finder.search(heading, above)
    line = heading.record if given is None else None
    if line and (not set(dense).isdisjoint(line.values) or line.shares_label(finder.rows)):
        doubt = (
            f"{excerpt(line.text)} looks like a row but was taken for the column names. Confirm "
            f"that with {option('header', line.line)}, or pass {option('header', False)}."
        )
        heading.doubt = line.line, doubt
    elif not heading.doubt:
        lost = [row for row in above if _could_be_row(row, leading, dense, heading)]
        if lost:
            doubt = (
                f"{excerpt(lost[-1].text)} was taken for a note above the table and left out. Confirm "
                f"that with {option('skip', lost[-1].line)}, or pass {option('header', False)}."
            )
            heading.doubt = lost[-1].line, doubt
    return heading


def _could_be_row(row: Record, leading: list[Record], dense: list[int], heading: Heading) -> bool:
    if row.comment or row.is_setting or row.line + 1 < heading.start:
        return False
    if heading.record and heading.record.line >= row.line:
        return False
    if row in leading:
        return not set(dense).isdisjoint(row.values)
    return not row.text.strip().isdecimal() and bool(re.fullmatch(r"[\W\deE]*\d[\W\deE]*", row.text[:200]))


@dataclass
class _Finder:
    rows: list[Record]
    shape: str
    dense: list[int]
    delimiter: str | None
    settings: int

    @property
    def width(self) -> int:
        return len(self.shape)

    def search(self, heading: Heading, above: list[Record]) -> None:
        near = above[-6:]
        plain = [line for line in near if not line.comment]
        comments = [line for line in near[-2:] if line.comment and near[-1].comment]
        for lines in (plain, comments):
            named = [(line, names) for line in lines if (names := self.names(line)) and self._plausible(line)]
            if not named:
                continue
            # Loggers write up to two lines of units and remarks under the names.
            for _ in range(2):
                if len(named) > 1 and self._is_units(named[-1][0], named[-2][0]):
                    named.pop()
            heading.record, heading.names = named[-1]
            self.fold_units(heading, above)
            if len(named) > 1 and named[-2][0] is above[0]:
                self._doubt_upper(heading, above[0], named[-1][0])
            return
        if above and self.delimiter not in (" ", None) and not above[-1].comment:
            self._take_short(heading, above[-1])

    def cells(self, line: Record) -> list[str]:
        cells = line.cells
        if line.comment and self.delimiter and not re.match(r"[#%]\s*[,;\t]", line.text):
            text = COMMENT.sub("", line.text, count=1)
            cells = split(text, self.delimiter)
            cells = cells if len(cells) > 1 else split(text, " ")
        return [unicodedata.normalize("NFC", " ".join(cell.splitlines())) for cell in cells]

    def names(self, line: Record) -> list[str | None] | None:
        """The names that this line gives, if it has one for each column."""
        cells = self.cells(line)
        spaced = self.delimiter == " " or (line.comment and (self.delimiter or "") not in line.text)
        for names in _readings(line, cells) if spaced else [cells]:
            if len(names) == self.width - 1 and self._has_row_names(line):
                return ["", *names]
            if spaced and len(names) == self.width - 1 and (at := self.shape.find(DATE + CLOCK)) >= 0:
                return [*names[: at + 1], None, *names[at + 1 :]]
            if spaced and len(names) in (self.width, max(row.width for row in self.rows)):
                return list(names)
            if spaced and len(names) < self.width and any(row.width == len(names) for row in self.rows):
                return list(names) if WORD in self.shape else None
            named = sum(bool(names[column]) for column in self.dense if column < len(names))
            covers = len(names) > max(self.dense, default=0) or line.size >= self.width
            enough = named >= max(len(self.dense) / 2, 1) and (line.filled > 1 or self._single(line))
            if not spaced and covers and enough:
                return list(names)
        return None

    def fold_units(self, heading: Heading, above: list[Record]) -> None:
        assert heading.record
        line = next((line for line in above if line.line > heading.record.line), None)
        if line is None or (line.comment != heading.record.comment and not self._unit_share(line)):
            return
        units = self.cells(line)
        if len(units) == len(heading.names) - 1 and None in heading.names:
            units.insert(heading.names.index(None), "")
        if self.delimiter == " " and len(units) != len(heading.names):
            return
        if line.filled < 2 and not self._unit_share(line):
            return
        heading.names = [
            _with_unit(name, unit or "") for name, unit in zip_longest(heading.names, units, fillvalue="")
        ]

    def _single(self, line: Record) -> bool:
        """Whether one name is enough: there is one column, or the others are an index."""
        return self.width - self.shape.count(EMPTY) == 1 or (line.width == self.width == 2)

    def _plausible(self, line: Record) -> bool:
        cells = self.cells(line)
        if self.delimiter == " " and self.width > 1 and _PROSE.intersection(cells) and "  " not in line.text:
            return False
        if line.is_setting and not (self.delimiter == " " and len(cells) == self.width + 1):
            return all(cell.endswith(":") for cell in cells)
        numbers = sum(kind(cells[column]) in VALUES for column in self.dense if column < len(cells))
        if not numbers:
            return True
        if self.width == 2 and self.settings > 1:
            return False
        if self.delimiter == " " and len(cells) != self.width:
            return False
        return not line.comment and line.line + 1 == self.rows[0].line and line.width >= self.width

    def _doubt_upper(self, heading: Heading, upper: Record, lower: Record) -> None:
        """The file starts with two lines of words, and either could hold the names."""
        if (
            upper.line + 1 == lower.line
            and upper.kinds == lower.kinds == WORD * self.width
            and not upper.comment
        ):
            heading.doubt = (
                lower.line,
                f"{excerpt(lower.text)} was taken for the column names. Confirm that with "
                f"{option('header', lower.line)}, or pass {option('header', upper.line)} if it holds units.",
            )

    def _is_units(self, line: Record, names: Record) -> bool:
        if names.line + 1 != line.line or names.filled < line.filled:
            return False
        return line.filled <= names.filled / 2 or 0 < self._unit_share(line) >= self._unit_share(names)

    def _unit_share(self, line: Record) -> float:
        """The share of cells that are units, or 0 if too few are. A lone letter is as likely a name."""
        filled = [cell for cell in self.cells(line) if cell]
        units = [cell for cell in filled if _BRACKETED.fullmatch(cell) or _UNIT.fullmatch(cell)]
        share = len(units) / max(len(filled), 1)
        return share if share > 0.5 or (share >= 0.25 and not all(map(_LETTER.fullmatch, units))) else 0

    def _has_row_names(self, line: Record) -> bool:
        """R and pandas print no name above the row names."""
        if line.comment or line.size != self.width - 1 or self.width < 3 - line.text.startswith('"'):
            return False
        firsts = [row.cells[0] for row in self.rows]
        if len(set(firsts)) < len(firsts):
            return False
        if all(row.text.startswith('"') for row in self.rows):
            return True
        indented = line.text.startswith(" ") and not any(row.text.startswith(" ") for row in self.rows)
        if self.delimiter == " ":
            return indented and line.text[: len(firsts[0])].isspace() and not any("." in f for f in firsts)
        return self.shape[0] == WORD and self.shape[-1] != WORD

    def _take_short(self, heading: Heading, line: Record) -> None:
        if 1 < line.filled <= line.width < self.width and not line.values and not line.is_setting:
            heading.record, heading.names = line, list(self.cells(line))
            doubt = (
                f"there are {line.width} names for {self.width} columns, and the first columns got them. "
                "If the separator is also the decimal mark, save the file with another. Else "
                f"confirm with {option('header', line.line)}, or pass {option('header', False)}."
            )
            heading.doubt = line.line, doubt


def _readings(line: Record, cells: list[str]) -> list[list[str]]:
    """Ways to cut a line into names, when a space may as well be part of a name."""
    if len(cells) > 1 and cells[0].endswith(":") and not cells[1].endswith(":"):
        return [cells[1:]]
    text = (COMMENT.sub("", line.text, count=1) if line.comment else line.text).strip()
    glued: list[str] = []
    for cell in cells:
        unclosed = glued and sum(map(glued[-1].count, "([")) > sum(map(glued[-1].count, ")]"))
        if glued and (unclosed or (cell[:1] in "([/" and not _BRACKETED.fullmatch(glued[-1]))):
            glued[-1] += " " + cell
        else:
            glued.append(cell)
    cuts = [re.split(pattern, text) for pattern in (r"\s*\t\s*|\s{2,}", r"\s*,\s*")]
    wide, listed = ([name.strip('"') for name in cut] for cut in cuts)
    return [listed] * (len(listed) > 1) + [glued] + [wide] * (len(wide) > 1 or len(cells) < 5)


def _with_unit(name: str | None, unit: str) -> str | None:
    unit = unit[1:-1].strip() if _BRACKETED.fullmatch(unit) else unit
    if name is None or not unit.strip("-") or (unit != "1" and kind(unit) in VALUES):
        return name
    return f"{name} ({unit})" if name else unit
