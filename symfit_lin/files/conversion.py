"""Give a column its type, or say why it has none that can be trusted."""

import unicodedata
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symfit_lin.files import numbers
from symfit_lin.files.cell_kinds import (
    CLOCK,
    DATE,
    EMPTY,
    MISSING,
    NUMBER,
    VALUES,
    WORD,
    Kinds,
    Texts,
    among,
    as_texts,
    kinds,
)
from symfit_lin.files.date_order import shown_year_first
from symfit_lin.files.dates import Clocks, Moments, TimeFields, read_times
from symfit_lin.files.formula_guard import unguarded
from symfit_lin.files.grid import CellGrid, ColumnCells
from symfit_lin.files.layout import Layout
from symfit_lin.files.messages import Location, excerpt, option
from symfit_lin.files.missing_codes import RowCaution, with_long_integers_kept, without_missing_codes
from symfit_lin.files.numbers import Numbers

RowIndices = NDArray[np.intp]

# "None", "Na" and "-" can be real labels, so text columns know fewer spellings.
_MISSING_TEXT = frozenset({"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"})
_NOUNS = {NUMBER: "number", DATE: "date", CLOCK: "time"}
_ORDERS = "dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)"
_YEAR_FIRST = "yearfirst=True (--yearfirst)"
_LONGEST_SUGGESTED_NA = 60
_SUMMER_TIME = 60  # minutes, by which the offsets from UTC in one column may differ
MARK_NAMES = {".": "point", ",": "comma"}


class _UntrustedCells(Exception):
    """The cells in ``rows`` keep a column from being converted. ``cause`` follows the first in a message."""

    def __init__(self, rows: RowIndices, cause: str) -> None:
        self.rows, self.cause = rows, cause


@dataclass
class ConvertedColumn:
    """A column's numbers, dates or times, or its text if it is text or has a ``problem``."""

    values: NDArray[Any]
    problem: str | None = None
    cautions: list[str] = field(default_factory=list)


@dataclass
class ColumnConverter:
    """Converts the cells at one ``index`` of the rows.

    What a chunk settles holds for those that follow: the ``kind``, the decimal ``mark``, the order within
    dates, and whether thousands are grouped.
    """

    index: int
    label: Hashable
    layout: Layout
    location: Location
    keeps_text: bool = False
    kind: str | None = None
    mark: str | None = None
    dayfirst: bool | None = None
    yearfirst: bool | None = None
    has_grouping: bool = False
    _has_read_short_years: bool = False
    _cautions: list[RowCaution] = field(default_factory=list)

    def survey(self, cells: ColumnCells) -> Kinds:
        """The kind of each text cell. Also settles the column's kind, and the decimal mark that it shows."""
        if self.keeps_text or self.kind == WORD:
            self.kind = WORD
            return np.zeros(0, "U1")
        cell_kinds = kinds(cells.texts, self.layout.missing_words)
        if self.kind is None:
            self.kind = _commonest_kind(cells, cell_kinds)
        if self.kind == NUMBER and self.mark is None:
            self.mark = (
                self.layout.mark or cells.mark or numbers.shown_mark(cells.texts[cell_kinds == NUMBER])
            )
        return cell_kinds

    def convert(
        self,
        grid: CellGrid,
        cells: ColumnCells,
        cell_kinds: Kinds,
        table_mark: str | None,
        clocks: Clocks | None,
    ) -> ConvertedColumn:
        """``table_mark`` is the other columns' decimal mark, and ``clocks`` the times beside a date."""
        if self.kind == WORD:
            return ConvertedColumn(self._as_text(grid.texts(self.index)))
        self._cautions = []
        present = (cell_kinds != EMPTY) & (cell_kinds != MISSING)
        texts, rows = cells.texts[present], np.flatnonzero(~cells.is_parsed)[present]
        values: NDArray[Any]
        try:
            self._refuse_strays(grid, cells, rows[cell_kinds[present] != (self.kind or NUMBER)])
            if self.kind in (DATE, CLOCK):
                times = self._read_times(texts, rows, clocks)
                values = np.full(len(grid.lines), "NaT", times.dtype)
                values[rows] = times
            else:
                values = _merged(cells, self._read_numbers(texts, rows, table_mark), rows)
                values, caution = without_missing_codes(values, self.layout)
                self._add_caution(caution)
                values, caution = with_long_integers_kept(values, lambda: grid.texts(self.index), self.label)
                self._add_caution(caution)
                if grid.delimiter == ";" and not self.has_grouping and not self.layout.mark:
                    self._check_points(texts, rows)
        except _UntrustedCells as untrusted:
            every_text, row = grid.texts(self.index), int(untrusted.rows[0])
            problem = f"{self.place(grid, row)}: {excerpt(every_text[row])} {untrusted.cause}"
            return ConvertedColumn(self._as_text(every_text), problem)
        cautions = [f"{self.place(grid, row)}: {text}" for row, text in self._cautions]
        return ConvertedColumn(values, None, cautions)

    def place(self, grid: CellGrid, row: int) -> str:
        return f"{self.location.at(grid.lines[row])}, column {self.label!r}"

    def _add_caution(self, caution: RowCaution | None) -> None:
        if caution:
            self._cautions.append(caution)

    def _refuse_strays(self, grid: CellGrid, cells: ColumnCells, strays: RowIndices) -> None:
        if self.kind in (DATE, CLOCK):
            strays = np.union1d(strays, np.flatnonzero(cells.is_parsed)[~np.isnan(cells.numbers)])
        if not len(strays):
            return
        cell = str(grid.texts(self.index)[strays[0]])[:_LONGEST_SUGGESTED_NA]
        others = f" ({len(strays)} cells are not)" if len(strays) > 1 else ""
        raise _UntrustedCells(
            strays,
            f"is not a {_NOUNS[self.kind or NUMBER]} like the rest of the column{others}. Correct it, "
            f"mark it as missing with {option('na', cell)}, or keep the column as text with "
            f"{option('text', self.label)}.",
        )

    def _as_text(self, texts: Texts) -> Texts:
        joined = "\0".join(texts.tolist())
        if not joined.isascii():
            joined = unicodedata.normalize("NFC", joined)
        cells = joined.split("\0")
        values = as_texts(map(unguarded, cells) if "'" in joined else cells)
        spellings = {str(word) for word in self.layout.na} | ({""} if self.keeps_text else _MISSING_TEXT)
        values[among(values, frozenset(spellings))] = np.nan
        return values

    def _read_numbers(self, texts: Texts, rows: RowIndices, table_mark: str | None) -> Numbers:
        mark = self.mark or table_mark
        commas, points = numbers.holding(texts, ","), numbers.holding(texts, ".")
        if mark is None and commas.any():
            raise _UntrustedCells(
                rows[commas],
                f"has two readings, and no other number settles it. Pass {option('decimal', ',')} if the "
                f"comma is the decimal mark, or {option('thousands', ',')} if it groups thousands.",
            )
        mark = mark or "."
        misfits = ~numbers.readable(texts, mark) | numbers.false_groups(texts, mark)
        if misfits.any():
            raise _UntrustedCells(
                rows[misfits],
                f"is not a number with {mark!r} as the decimal mark. Write the whole column with one mark, "
                f"and name it if need be, as in {option('decimal', numbers.other_mark(mark))}.",
            )
        grouped = commas if mark == "." else points
        if grouped.any() and not self.has_grouping:
            self.has_grouping = True
            self._check_grouping(texts[grouped], rows[grouped], mark, table_mark)
        if commas.any() or points.any():
            self.mark = mark
        return numbers.parse(texts, mark)

    def _check_grouping(self, texts: Texts, rows: RowIndices, mark: str, table_mark: str | None) -> None:
        """Among decimal commas, 1.500 may as well be a number that someone typed with a point.

        And one such point may make the decimal commas of its column look like those of thousands.
        """
        is_doubtful = mark == "," or table_mark is None
        if is_doubtful and not self.layout.mark and not numbers.shows_grouping(texts):
            other = numbers.other_mark(mark)
            caution = (
                f"the {MARK_NAMES[other]} in {excerpt(texts[0])} was taken to group thousands, since other "
                f"numbers have a decimal {MARK_NAMES[mark]}. Confirm that with {option('thousands', other)}."
            )
            self._add_caution(RowCaution(rows[0], caution))

    def _check_points(self, texts: Texts, rows: RowIndices) -> None:
        """Between semicolons, 950 and 1.250 may well be whole numbers from a European spreadsheet."""
        points = numbers.holding(texts, ".")
        if points.any() and not points.all() and numbers.shown_mark(texts) is None:
            caution = (
                f"the point in {excerpt(texts[points][0])} was taken for a decimal mark. Confirm that with "
                f"{option('decimal', '.')}, or pass {option('thousands', '.')} if it groups thousands."
            )
            self._add_caution(RowCaution(rows[points][0], caution))

    def _read_times(self, texts: Texts, rows: RowIndices, clocks: Clocks | None) -> Moments | Clocks:
        times = read_times(texts)
        if times.have_zone.any() and not times.have_zone.all():
            raise _UntrustedCells(
                rows[~times.have_zone], "has no time zone, unlike other cells. Give all or none one."
            )
        if self.kind == CLOCK:
            self._refuse_unlike_clocks(times, rows)
            durations, exist = times.clocks()
            self._refuse_impossible(times, rows[~exist])
            return durations
        self._settle_year(times, None if clocks is None else clocks[rows])
        if self.yearfirst:
            times = times.with_year_first()
        self._settle_day(times, rows)
        moments, exist = times.dates(bool(self.dayfirst))
        self._refuse_impossible(times, rows[~exist])
        if self.yearfirst is None and times.have_ambiguous_year.any():
            first = int(times.have_ambiguous_year.argmax())
            caution = (
                f"{excerpt(texts[first])} was read as {moments[first].astype('M8[D]')}. Confirm that the "
                f"year comes last with {_ORDERS}, or pass {_YEAR_FIRST}."
            )
            self._add_caution(RowCaution(rows[first], caution))
        if times.have_doubtful_century.any():
            first = int(times.have_doubtful_century.argmax())
            caution = (
                f"{excerpt(texts[first])} was read as {moments[first].astype('M8[D]')}. If it is of the "
                "century before, write the years with four digits."
            )
            self._add_caution(RowCaution(rows[first], caution))
        return moments

    def _refuse_unlike_clocks(self, times: TimeFields, rows: RowIndices) -> None:
        field = times.fields
        if field["has_no_hour"].any() and field["has_no_second"].any():
            raise _UntrustedCells(
                rows[field["has_no_second"] > 0],
                "could be hours and minutes, but other cells are minutes and seconds. Write all in one form.",
            )
        if (is_off := np.abs(field["offset"] - field["offset"][:1]) > _SUMMER_TIME).any():
            raise _UntrustedCells(
                rows[is_off],
                "looks like a span of time. Give its start and its end a column each, or keep the column as "
                f"text with {option('text', self.label)}.",
            )

    def _settle_year(self, times: TimeFields, clocks: Clocks | None) -> None:
        """Only the first dates may put the year first: later chunks must be read as those before them."""
        if self.layout.yearfirst is not None or self.layout.dayfirst is not None:
            self.yearfirst = bool(self.layout.yearfirst)
        elif self.yearfirst is None and times.have_ambiguous_year.any():
            shown = shown_year_first(times, clocks)
            self.yearfirst = None if shown and self._has_read_short_years else shown
            self._has_read_short_years = True

    def _settle_day(self, times: TimeFields, rows: RowIndices) -> None:
        known = (self.layout.dayfirst, self.dayfirst, times.shown_day_first())
        self.dayfirst = next((order for order in known if order is not None), None)
        if self.dayfirst is None and times.have_ambiguous_day.any():
            year = f", or {_YEAR_FIRST} if it starts with the year" if times.have_ambiguous_year.any() else ""
            raise _UntrustedCells(
                rows[times.have_ambiguous_day],
                f"may have the day or the month first, and no other date settles it. Pass {_ORDERS}{year}.",
            )

    def _refuse_impossible(self, times: TimeFields, rows: RowIndices) -> None:
        if not len(rows):
            return
        checks = f" check the order with {_ORDERS}," if times.have_ambiguous_day.any() else ""
        if self.yearfirst or times.have_ambiguous_year.any():
            checks += f" check whether it needs {_YEAR_FIRST},"
        raise _UntrustedCells(
            rows,
            f"is no {_NOUNS[self.kind or DATE]} that exists. Correct it,{checks} or keep the column as "
            f"text with {option('text', self.label)}.",
        )


def _commonest_kind(cells: ColumnCells, cell_kinds: Kinds) -> str | None:
    counts = {kind: int((cell_kinds == kind).sum()) for kind in VALUES + WORD}
    counts[NUMBER] += sum(len(run) - int(np.count_nonzero(np.isnan(run))) for run in cells.runs)
    if not any(counts.values()):
        return None
    # A code such as OVER may fill most rows of a number column, but it is always the same word.
    if 0 < counts[NUMBER] < counts[WORD]:
        counts[WORD] = len(set(cells.texts[cell_kinds == WORD]))
        counts[NUMBER] = len(set(cells.texts[cell_kinds == NUMBER])) + len(np.unique(cells.numbers))
    return max(counts, key=counts.__getitem__)


def _merged(cells: ColumnCells, read: Numbers, rows: RowIndices) -> Numbers:
    """The numbers that were parsed before and those just ``read``, with NaN in all other rows."""
    if cells.is_parsed.all():
        return cells.numbers
    # In a long file only the first rows are read one by one.
    if cells.is_parsed[len(read) :].all() and not cells.is_parsed[: len(read)].any():
        return cells.after(read)
    count = len(cells.is_parsed)
    if len(read) + len(cells.numbers) == count:
        values = np.empty(count, np.result_type(read, cells.numbers))
    else:
        values = np.full(count, np.nan)
    values[cells.is_parsed] = cells.numbers
    values[rows] = read
    return values
