"""Give a column its type, or say why it has none that can be trusted."""

import unicodedata
from collections.abc import Callable, Hashable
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
    Texts,
    among,
    as_texts,
    kind,
    kinds,
)
from symfit_lin.files.date_order import shown_year_first
from symfit_lin.files.dates import TimeFields, read_times
from symfit_lin.files.formula_guard import unguarded
from symfit_lin.files.grid import CellGrid, ColumnCells
from symfit_lin.files.layout import Layout
from symfit_lin.files.wording import Location, counted, excerpt, option

# "None", "Na" and "-" can be real labels, so text columns know fewer spellings.
_MISSING_TEXT = frozenset({"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"})
_NOUNS = {NUMBER: "number", DATE: "date", CLOCK: "time"}
_ORDERS = "dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)"
_YEAR_FIRST = "yearfirst=True (--yearfirst)"


class _UntrustedCells(Exception):
    def __init__(self, rows: NDArray[Any], cause: str) -> None:
        self.rows, self.cause = rows, cause


@dataclass
class ConvertedColumn:
    values: NDArray[Any]
    problem: str | None = None
    cautions: list[str] = field(default_factory=list)


@dataclass
class ColumnConverter:
    """One column of the file. What a chunk settles about it holds for the chunks that follow."""

    index: int
    label: Hashable
    layout: Layout
    location: Location
    as_text: bool = False
    kind: str | None = None
    mark: str | None = None
    dayfirst: bool | None = None
    yearfirst: bool | None = None
    grouped: bool = False
    _has_read_short_years: bool = False
    _cautions: list[tuple[int, str]] = field(default_factory=list)

    def survey(self, cells: ColumnCells) -> NDArray[np.str_]:
        """The kind of each text cell; also notes the column's kind and the decimal mark that it shows."""
        if self.as_text or self.kind == WORD:
            self.kind = WORD
            return np.zeros(0, "U1")
        found = kinds(cells.texts, self.layout.missing_words)
        counts = {name: int((found == name).sum()) for name in VALUES + WORD}
        counts[NUMBER] += int((cells.numbers == cells.numbers).sum())
        if self.kind is None and any(counts.values()):
            # A code such as OVER may fill most rows of a number column, but it is always the same word.
            if 0 < counts[NUMBER] < counts[WORD]:
                counts[WORD] = len(set(cells.texts[found == WORD]))
                counts[NUMBER] = len(set(cells.texts[found == NUMBER])) + len(np.unique(cells.numbers))
            self.kind = max(counts, key=counts.__getitem__)
        if self.kind == NUMBER and self.mark is None:
            self.mark = self.layout.mark or cells.mark or numbers.shown_mark(cells.texts[found == NUMBER])
        return found

    def convert(
        self,
        grid: CellGrid,
        cells: ColumnCells,
        found: NDArray[np.str_],
        table_mark: str | None,
        clocks: NDArray[Any] | None,
    ) -> ConvertedColumn:
        """``clocks`` are the times of day in the column beside a column of dates."""
        if self.kind == WORD:
            return ConvertedColumn(self._text(grid.texts(self.index)))
        self._cautions = []
        places = np.flatnonzero(~cells.known)
        present = (found != EMPTY) & (found != MISSING)
        texts, rows = cells.texts[present], places[present]
        try:
            stray = rows[found[present] != (self.kind or NUMBER)]
            if self.kind in (DATE, CLOCK):
                stray = np.union1d(stray, np.flatnonzero(cells.known)[cells.numbers == cells.numbers])
            if len(stray):
                raise _UntrustedCells(stray, self._stray(grid.texts(self.index)[stray[0]], len(stray)))
            if self.kind in (DATE, CLOCK):
                read = self._times(texts, rows, clocks)
                values = np.full(len(grid.lines), "NaT", read.dtype)
                values[rows] = read
            else:
                values = self._merge(cells, self._numbers(texts, rows, table_mark), rows)
                if merged := doubt_long_integers(values, lambda: grid.texts(self.index), self.label):
                    self._cautions.append(merged)
                if grid.delimiter == ";" and not self.grouped and not self.layout.mark:
                    self._doubt_points(texts, rows)
        except _UntrustedCells as doubt:
            text = grid.texts(self.index)
            row = int(doubt.rows[0])
            problem = f"{self._at(grid, row)}: {excerpt(text[row])} {doubt.cause}"
            return ConvertedColumn(self._text(text), problem)
        return ConvertedColumn(
            values, None, [f"{self._at(grid, row)}: {text}" for row, text in self._cautions]
        )

    def _at(self, grid: CellGrid, row: int) -> str:
        return f"{self.location.at(grid.lines[row])}, column {self.label!r}"

    def _stray(self, cell: str, count: int) -> str:
        others = f" ({count} cells are not)" if count > 1 else ""
        return (
            f"is not a {_NOUNS[self.kind or NUMBER]} like the rest of the column{others}. Correct it, "
            f"mark it as missing with {option('na', str(cell)[:60])}, or keep the column as text with "
            f"{option('text', self.label)}."
        )

    def _text(self, texts: Texts) -> Texts:
        text = "\0".join(texts.tolist())
        values = as_texts((text if text.isascii() else unicodedata.normalize("NFC", text)).split("\0"))
        if "'" in text:
            values = as_texts(map(unguarded, values))
        spellings = {str(word) for word in self.layout.na} | ({""} if self.as_text else _MISSING_TEXT)
        values[among(values, frozenset(spellings))] = np.nan
        return values

    def _numbers(self, texts: Texts, rows: NDArray[Any], table_mark: str | None) -> NDArray[Any]:
        mark = self.mark or table_mark
        commas = numbers.holding(texts, ",")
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
                f"and name it if need be, as in {option('decimal', ',' if mark == '.' else '.')}.",
            )
        grouped = commas if mark == "." else numbers.holding(texts, ".")
        if grouped.any() and not self.grouped:
            self._check_grouping(texts[grouped], rows[grouped], mark)
        if commas.any() or numbers.holding(texts, ".").any():
            self.mark = mark
        return numbers.parse(texts, mark)

    def _check_grouping(self, texts: Texts, rows: NDArray[Any], mark: str) -> None:
        self.grouped = True
        if mark == "," and not self.layout.mark and not numbers.shows_grouping(texts):
            caution = (
                f"the point in {excerpt(texts[0])} was taken to group thousands, since other numbers have a "
                f"decimal comma. Confirm that with {option('thousands', '.')}."
            )
            self._cautions.append((rows[0], caution))

    def _doubt_points(self, texts: Texts, rows: NDArray[Any]) -> None:
        """Between semicolons, 950 and 1.250 may well be whole numbers from a European spreadsheet."""
        points = numbers.holding(texts, ".")
        if points.any() and not points.all() and numbers.shown_mark(texts) is None:
            caution = (
                f"the point in {excerpt(texts[points][0])} was taken for a decimal mark. Confirm that with "
                f"{option('decimal', '.')}, or pass {option('thousands', '.')} if it groups thousands."
            )
            self._cautions.append((rows[points][0], caution))

    def _merge(self, cells: ColumnCells, read: NDArray[Any], rows: NDArray[Any]) -> NDArray[Any]:
        values = cells.numbers
        if not cells.known.all():
            whole = len(read) + len(cells.numbers) == len(cells.known)
            values = np.empty(len(cells.known), np.result_type(read, cells.numbers) if whole else float)
            if not whole:
                values[:] = np.nan
            values[cells.known], values[rows] = cells.numbers, read
        values, caution = without_sentinels(values, self.layout)
        self._cautions += [caution] if caution else []
        return values

    def _times(self, texts: Texts, rows: NDArray[Any], clocks: NDArray[Any] | None) -> NDArray[Any]:
        times = read_times(texts)
        if times.zoned.any() and not times.zoned.all():
            raise _UntrustedCells(
                rows[~times.zoned], "has no time zone, unlike other cells. Give all or none one."
            )
        if self.kind == CLOCK:
            values, valid = times.clocks()
        else:
            self._settle_year(times, None if clocks is None else clocks[rows])
            if self.yearfirst:
                times = times.with_year_first()
            known = (self.layout.dayfirst, self.dayfirst, times.shown_order())
            self.dayfirst = next((order for order in known if order is not None), None)
            if self.dayfirst is None and times.unordered.any():
                year = f", or {_YEAR_FIRST} if it starts with the year" if times.short_years.any() else ""
                raise _UntrustedCells(
                    rows[times.unordered],
                    "may have the day or the month first, and no other date settles it. "
                    f"Pass {_ORDERS}{year}.",
                )
            values, valid = times.dates(bool(self.dayfirst))
            if self.yearfirst is None and times.short_years.any():
                first = int(times.short_years.argmax())
                caution = (
                    f"{excerpt(texts[first])} was read as {values[first].astype('M8[D]')}. Confirm that the "
                    f"year comes last with {_ORDERS}, or pass {_YEAR_FIRST}."
                )
                self._cautions.append((rows[first], caution))
        if not valid.all():
            order = f" check the order with {_ORDERS}," if times.unordered.any() else ""
            if self.yearfirst or times.short_years.any():
                order += f" check whether it needs {_YEAR_FIRST},"
            raise _UntrustedCells(
                rows[~valid],
                f"is no {_NOUNS[self.kind or DATE]} that exists. Correct it,{order} or keep the column as "
                f"text with {option('text', self.label)}.",
            )
        return values

    def _settle_year(self, times: TimeFields, clocks: NDArray[Any] | None) -> None:
        """Only the first dates may put the year first: later chunks must be read as those before them."""
        if self.layout.yearfirst is not None or self.layout.dayfirst is not None:
            self.yearfirst = bool(self.layout.yearfirst)
        elif self.yearfirst is None and times.short_years.any():
            shown = shown_year_first(times, clocks)
            self.yearfirst = None if shown and self._has_read_short_years else shown
            self._has_read_short_years = True


def without_sentinels(values: NDArray[Any], layout: Layout) -> tuple[NDArray[Any], tuple[int, str] | None]:
    """Turn the numbers that ``na`` lists to NaN; give the row and a warning for one that it should."""
    listed = [_as_number(word) for word in layout.na]
    if listed and (missing := numbers.equal_to_any(values, listed)).any():
        values = np.where(missing, np.nan, values)
    if (suspect := numbers.sentinel(values)) is None:
        return values, None
    rows = np.flatnonzero(numbers.equal_to_any(values, [suspect]))
    shown = int(suspect) if suspect.is_integer() and abs(suspect) < 1e15 else suspect
    return values, (
        int(rows[0]),
        f"{shown} ({counted(len(rows), 'row')}) looks like a code for a missing value but was read as a "
        f"number. If it is one, pass {option('na', shown)}.",
    )


def doubt_long_integers(
    values: NDArray[Any], texts: Callable[[], Texts], label: Hashable
) -> tuple[int, str] | None:
    """A row and a warning, if long integers that differ in ``texts`` became one float beside a gap."""
    if values.dtype != np.float64:
        return None
    rows = np.flatnonzero(np.abs(values) >= 2**53)
    distinct = len(np.unique(values[rows]))
    if distinct == len(rows):
        return None
    cells = set(texts()[rows])
    if len(cells) == distinct or not all(cell.lstrip("-").isdecimal() for cell in cells):
        return None
    return (
        int(rows[0]),
        "whole numbers that differ are too long to stay apart as floats. If they are identifiers, pass "
        f"{option('text', label)}.",
    )


def _as_number(word: Any) -> float:
    if not isinstance(word, str):
        return float(word)
    if kind(word.strip()) != NUMBER:
        return np.nan
    texts = as_texts([word.strip()])
    return float(numbers.parse(texts, numbers.shown_mark(texts) or ("," if "," in word else "."))[0])
