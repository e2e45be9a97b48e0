"""Read a sheet of an Excel or OpenDocument workbook."""

import datetime
from collections.abc import Sequence

from symfit_lin.errors import DataError
from symfit_lin.files.assembly import FrameBuilder
from symfit_lin.files.cell_kinds import StoredNumber
from symfit_lin.files.layout import Layout
from symfit_lin.files.loaded import Loaded
from symfit_lin.files.messages import Location, option
from symfit_lin.files.opening import OpenFile, missing_extra
from symfit_lin.files.records import FileRecord
from symfit_lin.files.scanned_table import ScannedTable
from symfit_lin.files.scanning import ListFeed, scan
from symfit_lin.files.table_choice import candidates, choose, overlooked_rows


def read_sheet(file: OpenFile, layout: Layout) -> Loaded:
    sheets = {name: _records(rows, layout) for name, rows in _read(file, layout).items()}
    ignored = layout.header or layout.skip or 0
    tables = {
        name: [table for table in scan(ListFeed(records[ignored:])) if table.finished]
        for name, records in sheets.items()
    }
    name = _sheet_with_data(tables, file)
    location = Location(f"{file.name}, sheet {name!r}", "row")
    table = choose(tables[name], layout, location)
    names = sheets[name][layout.header - 1] if layout.header else None
    builder = FrameBuilder(table, names, layout, None, file.name, location)
    last = table.rows[-1]
    rows_below = len(sheets[name]) - last.line if isinstance(last, FileRecord) else 0
    return builder.build(table.rows, "", rows_below, overlooked_rows(tables[name], table, layout, location))


def _sheet_with_data(tables: dict[str, list[ScannedTable]], file: OpenFile) -> str:
    offered = set(candidates([table for found in tables.values() for table in found]))
    names = [name for name, found in tables.items() if offered.intersection(found)] or list(tables)[:1]
    if len(names) > 1:
        raise DataError(
            f"{file.name} has data in several sheets: {', '.join(map(repr, names))}. "
            f"Choose one, as in {option('sheet', names[0])}."
        )
    return names[0]


def _read(file: OpenFile, layout: Layout) -> dict[str, Sequence[Sequence[object]]]:
    try:
        from python_calamine import CalamineWorkbook, SheetVisibleEnum
    except ImportError:
        raise missing_extra(file.name, "python-calamine") from None
    try:
        book = CalamineWorkbook.from_filelike(file.seekable())
        shown = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        names = shown if layout.sheet is None else [_named(book.sheet_names, layout.sheet, file)]
        return {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in names or [book.sheet_names[0]]
        }
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    # A panic of the Rust reader is no Exception.
    except BaseException as error:
        raise DataError(
            f"{file.name} cannot be read as a workbook ({error}). If it is a zip archive, unpack it; "
            "if it is damaged or has a password, save it again."
        ) from None


def _named(names: list[str], sheet: str | int, file: OpenFile) -> str:
    if sheet in names:
        return str(sheet)
    for position, name in enumerate(names, 1):
        if str(sheet).strip().casefold() in (name.strip().casefold(), str(position)):
            return name
    raise DataError(
        f"{file.name} has no sheet {sheet!r}. Give sheet (--sheet) a position from 1 or one of "
        f"{', '.join(map(repr, names))}."
    )


def _records(rows: Sequence[Sequence[object]], layout: Layout) -> list[FileRecord]:
    missing = layout.missing_words
    texts = ([_text(value) for value in row] for row in rows)
    return [
        FileRecord(line, ", ".join(filter(None, cells)), cells, missing)
        for line, cells in enumerate(texts, 1)
    ]


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(repr(value).removesuffix(".0"))
    if isinstance(value, datetime.timedelta) and value.days >= 0:
        minutes, seconds = divmod(value.days * 86400 + value.seconds, 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}.{value.microseconds:06}"
    return str(value).replace("\0", "").strip()
