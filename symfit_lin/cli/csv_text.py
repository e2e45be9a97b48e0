"""Write a table as CSV in which text stays text: in a spreadsheet, on any console, and when read back."""

import re
from typing import TYPE_CHECKING

from symfit_lin.cli.spelling import spelled_for
from symfit_lin.files.formula_guard import guarded

if TYPE_CHECKING:
    import pandas as pd

# Any separator that a spreadsheet may assume, any line end, and whatever could start a comment.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n#]|^\s*[%!/]')


def csv_text(table: "pd.DataFrame", encoding: str, with_names: bool) -> str:
    # Not through the csv module, which in some versions leaves a carriage return unquoted.
    columns = []
    for _, column in table.items():
        cells = cell_texts(column)
        if column.dtype.kind not in "iufmM":
            fields = {cell: _text_field(cell, encoding) for cell in set(cells)}
            cells = [fields[cell] for cell in cells]
        columns.append(cells)
    names = [[_text_field(str(name), encoding) for name in table.columns]] if with_names else []
    return "".join(",".join(row) + "\n" for row in [*names, *zip(*columns, strict=True)])


def cell_texts(column: "pd.Series") -> list[str]:
    """Each value at full precision, in a form that `read_table` knows. A missing one is empty."""
    if column.dtype.kind == "m":
        texts = column.map(_duration_text, na_action="ignore").tolist()
    elif column.dtype.kind == "M":
        texts = column.astype(str).tolist()
    else:
        # Integers beside a gap would become floats, and a float32 as an object would gain digits.
        texts = list(map(str, column.to_numpy(object if column.dtype.kind == "i" else None)))
    return ["" if is_missing else text for text, is_missing in zip(texts, column.isna(), strict=True)]


def _duration_text(duration: "pd.Timedelta") -> str:
    """``25:00:01.5``, where pandas would write ``1 days 01:00:01.500000``."""
    parts = abs(duration).components
    sign = "-" if duration.days < 0 else ""
    clock = f"{sign}{parts.days * 24 + parts.hours:02}:{parts.minutes:02}:{parts.seconds:02}"
    fraction = f"{parts.milliseconds:03}{parts.microseconds:03}{parts.nanoseconds:03}".rstrip("0")
    return f"{clock}.{fraction}" if fraction else clock


def _text_field(text: str, encoding: str) -> str:
    # Spelling comes first, since it can bring a comma or an equals sign to light.
    text = guarded(spelled_for(encoding, text))
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
