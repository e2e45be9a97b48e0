"""Tell tables of data from blocks of settings, and pick the one to read."""

from collections.abc import Sequence

from symfit_lin.errors import DataError
from symfit_lin.files.layout import Layout
from symfit_lin.files.messages import Location, excerpt, option
from symfit_lin.files.scanned_table import ScannedTable
from symfit_lin.wording import counted

# What a row is worth, by how likely rows of its kind are data. An instrument's settings can outnumber its
# measurements tenfold; they start with a word, and mostly come as pairs without names.
_WORTH_UNDER_HEADER = 1
_WORTH_WITHOUT_HEADER = 0.6
_WORTH_LABELLED = 0.5
_WORTH_LABELLED_PAIRS = 0.2
_WORTH_LABELLED_WITHOUT_HEADER = 0.05
_WORTH_PROSE = 0.02
# Beside the best table, another is offered if it is worth this share of it, or this many rows.
_RIVAL_SHARE, _RIVAL_WORTH = 1 / 4, 10
# Labelled rows beside plain numbers are mostly settings. Beside other labelled rows they are not.
_LABELLED_RIVAL_SHARE, _BOTH_LABELLED_RIVAL_SHARE = 1 / 2, 1 / 20
# A section of numbers is one of settings only if it is this short, also in comparison with the data.
_MOST_SETTING_ROWS, _SETTINGS_SHARE = 30, 0.25
_MOST_LONE_SETTINGS = 3
_MOST_LISTED = 8


def candidates(tables: Sequence[ScannedTable]) -> list[ScannedTable]:
    """The tables that a user could mean, in the order of the file."""
    if not tables:
        return []
    best = max(tables, key=_worth)
    return [table for table in tables if table is best or _is_rival(table, best)]


def choose(tables: Sequence[ScannedTable], layout: Layout, location: Location) -> ScannedTable:
    found = candidates(tables)
    if not found:
        raise DataError(
            f"{location.name} has no rows of numbers or dates. If it should, check skip (--skip) and header "
            f"(--header), or name the separator, as in {option('delimiter', ';')}."
        )
    if layout.table is None:
        if layout.header:
            return found[0]
        best = max(found, key=_worth)
        if all(table is best or _is_section_of_settings(table, best) for table in found):
            return best
    elif layout.table <= len(found):
        return found[layout.table - 1]
    listing = [f"{number}: {_described(table, location)}" for number, table in enumerate(found, 1)]
    if len(listing) > _MOST_LISTED:
        listing[_MOST_LISTED:] = ["..."]
    raise DataError(
        f"{location.name} holds {counted(len(found), 'table')} ({'; '.join(listing)}). "
        f"Choose one, as in {option('table', 1)}."
    )


def overlooked_rows(
    tables: Sequence[ScannedTable], chosen: ScannedTable, layout: Layout, location: Location
) -> list[str]:
    """A caution if lines that were left out could be rows of the chosen table."""
    offered = candidates(tables) if layout.table else [chosen]
    for table in tables:
        if table in offered or _is_part_of_header(table, chosen):
            continue
        for row in table.sample:
            has_only_values = len(row.values) == row.filled > 1
            if not row.is_setting and (row.kinds == chosen.sample[-1].kinds or has_only_values):
                return [
                    f"{location.at(row.line)}: {excerpt(row.text)} lies outside the table "
                    f"({location.span(chosen.first_line, chosen.last_line)}) and was left out. "
                    "If it is data, remove what stands between them."
                ]
    return []


def _worth(table: ScannedTable) -> float:
    """About how many rows of data the table is worth."""
    if table.is_prose:
        each = _WORTH_PROSE
    elif not table.is_labelled:
        each = _WORTH_UNDER_HEADER if table.has_header else _WORTH_WITHOUT_HEADER
    elif not table.has_header:
        each = _WORTH_LABELLED_WITHOUT_HEADER
    else:
        each = _WORTH_LABELLED if table.width > 2 else _WORTH_LABELLED_PAIRS
    return table.count * each


def _is_rival(table: ScannedTable, best: ScannedTable) -> bool:
    if table.is_prose:
        return False
    if table.count < 2:
        return table.has_header and not table.is_labelled and table.sample[0].kinds == best.sample[-1].kinds
    if not table.is_labelled:
        has_names = table.has_header and table.width > 1
        return has_names or _worth(table) >= min(_worth(best) * _RIVAL_SHARE, _RIVAL_WORTH)
    if table.width == 2 and not best.is_labelled and table.first_line < best.first_line:
        return False  # pairs of a setting and its value, above the data
    share = _BOTH_LABELLED_RIVAL_SHARE if best.is_labelled else _LABELLED_RIVAL_SHARE
    return table.has_header and _worth(table) >= _worth(best) * share


def _is_part_of_header(table: ScannedTable, chosen: ScannedTable) -> bool:
    if table.is_prose or _is_section_of_settings(table, chosen):
        return True
    if table.count == 1 and chosen.is_counted_by(table.sample[0]):
        return True
    return table.is_labelled and any(table.first_line == line.line for line in chosen.above)


def _is_section_of_settings(table: ScannedTable, best: ScannedTable) -> bool:
    """Whether a table is like the points of a calibration: a few rows without names, in their own section."""
    if table.section is None or best.section is None or table.section is best.section:
        return False
    if table.width == best.width and (table.width > 1 or table.count > _MOST_LONE_SETTINGS):
        return False  # rows of the same shape may be more of the data
    has_names = any(line.size == table.sample[0].size and not line.is_section for line in table.word_lines)
    return not has_names and table.count <= min(_MOST_SETTING_ROWS, best.count * _SETTINGS_SHARE)


def _described(table: ScannedTable, location: Location) -> str:
    span = location.span(table.first_line, table.last_line)
    title = next((line for line in reversed(table.above) if line.width), None)
    return f"{span} under {excerpt(title.text)} on {location.unit} {title.line}" if title else span
