"""``symfit-lin show``."""

from argparse import Namespace
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING

from symfit_lin.cli import console
from symfit_lin.cli.csv_text import cell_texts
from symfit_lin.cli.inputs import chunk_summary, chunks_of
from symfit_lin.cli.spelling import spelled_for
from symfit_lin.errors import warn
from symfit_lin.files import Loaded
from symfit_lin.output.text import printable
from symfit_lin.wording import shortened

if TYPE_CHECKING:
    import pandas as pd

_TYPE_NAMES = {"i": "integer", "f": "number", "M": "date", "m": "time", "b": "true/false"}
_LINE_WIDTH = 100
_LONGEST_CELL = 40
_GAP = "  "


def run_show(arguments: Namespace) -> None:
    """What would stop a fit is only a warning here, since this is where one looks for the cause."""
    loaded = next(chunks_of(arguments))
    console.print_note(chunk_summary(loaded))
    for message in (*loaded.problems.values(), *loaded.cautions.values()):
        warn(message)
    console.print_result(_preview(loaded, arguments.rows))


def _preview(loaded: Loaded, rows: int) -> str:
    """Columns that do not fit the line go on below, each time beside the places of the rows."""
    head = loaded.frame.head(rows)
    if loaded.lines is None:
        places = [f"row {row + 1}" for row in range(len(head))]
    else:
        places = [f"line {line}" for line in loaded.lines[: len(head)]]
    margin = _padded(["position", "name", "type", *places], str.ljust)
    panels = [margin]
    for position, (label, column) in enumerate(head.items(), 1):
        cells = _padded([str(position), *_column_lines(label, column)], str.rjust)
        if panels[-1] is not margin and len(panels[-1][0] + _GAP + cells[0]) > _LINE_WIDTH:
            panels.append(margin)
        panels[-1] = [line + _GAP + cell for line, cell in zip(panels[-1], cells, strict=True)]
    return "\n\n".join("\n".join(line.rstrip() for line in panel) for panel in panels)


def _column_lines(label: Hashable, column: "pd.Series") -> list[str]:
    name = printable(label) if isinstance(label, str) else "(none)"
    cells = [shortened(printable(text), _LONGEST_CELL) or "NA" for text in cell_texts(column)]
    return [name, _TYPE_NAMES.get(column.dtype.kind, "text"), *cells]


def _padded(cells: list[str], justify: Callable[[str, int], str]) -> list[str]:
    spelled = [spelled_for(console.output_encoding(), cell) for cell in cells]
    width = max(map(len, spelled))
    return [justify(cell, width) for cell in spelled]
