"""Tell tables of data from blocks of settings, and pick the one to read."""

from collections.abc import Sequence

from symfit_lin.errors import DataError
from symfit_lin.files.layout import Layout
from symfit_lin.files.scanned_table import ScannedTable
from symfit_lin.files.wording import Location, counted, excerpt, option

# A section of numbers is one of settings only if it is this short, also in comparison with the data.
_MOST_SETTING_ROWS, _SETTINGS_SHARE = 30, 0.25
_MOST_LONE_SETTINGS = 3


def weight(table: ScannedTable) -> float:
    """About how many rows of data the table is worth."""
    if table.is_prose:
        return table.count * 0.02
    if table.labelled:
        return table.count * (0.05 if not table.headed else 0.5 if table.width > 2 else 0.2)
    return table.count * (1 if table.headed else 0.6)


def candidates(tables: Sequence[ScannedTable]) -> list[ScannedTable]:
    """The tables that a user could mean, in the order of the file."""
    best = max(tables, key=weight, default=None)
    return [table for table in tables if table is best or (best and _rivals(table, best))]


def _rivals(table: ScannedTable, best: ScannedTable) -> bool:
    if table.is_prose:
        return False
    if table.count < 2:
        return table.headed and not table.labelled and table.sample[0].kinds == best.sample[-1].kinds
    if table.labelled:
        if table.width == 2 and not best.labelled and table.first_line < best.first_line:
            return False
        return table.headed and weight(table) >= weight(best) / (20 if best.labelled else 2)
    return (table.headed and table.width > 1) or weight(table) >= min(weight(best) / 4, 10)


def choose(tables: Sequence[ScannedTable], layout: Layout, location: Location) -> ScannedTable:
    found = candidates(tables)
    if not found:
        raise DataError(
            f"{location.name} has no rows of numbers or dates. If it should, check skip (--skip) and header "
            f"(--header), or name the separator, as in {option('delimiter', ';')}."
        )
    if layout.table is None and (len(found) == 1 or layout.header):
        return found[0]
    best = max(found, key=weight)
    if layout.table is None and all(table is best or _is_section_of_settings(table, best) for table in found):
        return best
    if layout.table is not None and layout.table <= len(found):
        return found[layout.table - 1]
    listing = "; ".join(
        f"{number}: {_describe(table, location)}" for number, table in enumerate(found[:8], 1)
    )
    raise DataError(
        f"{location.name} holds {counted(len(found), 'table')} ({listing}{'; ...' * (len(found) > 8)}). "
        f"Choose one, as in {option('table', 1)}."
    )


def _is_section_of_settings(table: ScannedTable, best: ScannedTable) -> bool:
    """Whether a table is like the points of a calibration: a few rows without names, in their own section."""
    if table.section is None or best.section is None or table.section is best.section:
        return False
    if table.width == best.width and (table.width > 1 or table.count > _MOST_LONE_SETTINGS):
        return False  # rows of the same shape may be more of the data
    has_names = any(line.size == table.sample[0].size and not line.is_section for line in table.word_lines)
    return not has_names and table.count <= min(_MOST_SETTING_ROWS, best.count * _SETTINGS_SHARE)


def overlooked(
    tables: Sequence[ScannedTable], chosen: ScannedTable, layout: Layout, location: Location
) -> list[str]:
    """A warning if lines that were left out could be rows of the chosen table."""
    offered = candidates(tables) if layout.table else [chosen]
    shape = chosen.sample[-1].kinds
    for table in tables:
        if (
            table in offered
            or table.is_prose
            or _is_section_of_settings(table, chosen)
            or (table.count == 1 and chosen.is_counted_by(table.sample[0]))
            or any(table.first_line == line.line for line in chosen.above if table.labelled)
        ):
            continue
        for row in table.sample:
            if not row.is_setting and (row.kinds == shape or len(row.values) == row.filled > 1):
                return [
                    f"{location.at(row.line)}: {excerpt(row.text)} lies outside the table "
                    f"({location.span(chosen.first_line, chosen.last_line)}) and was left out. "
                    "If it is data, remove what stands between them."
                ]
    return []


def _describe(table: ScannedTable, location: Location) -> str:
    span = location.span(table.first_line, table.last_line)
    title = next((line for line in reversed(table.above) if line.width), None)
    return f"{span} under {excerpt(title.text)} on {location.unit} {title.line}" if title else span
