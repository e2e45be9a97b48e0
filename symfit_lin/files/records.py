"""Rows of cells, as text files and sheets both give them."""

import re
from collections.abc import Sequence

from symfit_lin.files.cell_kinds import EMPTY, MISSING, VALUES, WORD, kind

COMMENT = re.compile(r"\s*(?:#+(?! of )|%+(?! of )|//+|!+|;+(?= ?[A-Za-z][^;]*$))")
# A command to a plotting program. Without the space, "@home" may be a label or a name.
_DIRECTIVE = re.compile(r"@ +[A-Za-z]")
# The title of a section, alone on its line: [Data], <<DATA>>, $DATA:, *DATA_START, ~Data.
_SECTION = re.compile(r"\[[A-Za-z][^][]*\]|[<>]+ ?[A-Za-z][^<>]*[<>]+|[$*~]+[A-Za-z]\w+:?\**")
SUMMARY = re.compile(
    r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|mean|average|avg|mittelwert|moyenne|median|min(?:imum)?"
    r"|max(?:imum)?|count|sd|std|st(?:an)?d(?:ard)?\.? ?dev(?:iation)?|variance)[.:]?",
    re.IGNORECASE,
)


class FileRecord:
    """One row: its ``cells`` up to the last filled one, their ``kinds``, and its ``size`` in all."""

    __slots__ = ("cells", "comment", "kinds", "line", "size", "text", "values")

    def __init__(self, line: int, text: str, cells: Sequence[str], missing: frozenset[str]) -> None:
        self.line, self.text, self.size = line, text, len(cells)
        self.kinds = "".join([MISSING if cell and cell in missing else kind(cell) for cell in cells]).rstrip()
        self.cells = list(cells[: len(self.kinds)])
        self.values = [column for column, found in enumerate(self.kinds) if found in VALUES]
        starts_with_missing = self.kinds[:1] == MISSING and bool(self.values)  # as in "#N/A,2"
        self.comment = (bool(COMMENT.match(text)) and not starts_with_missing) or self.is_directive

    @property
    def width(self) -> int:
        return len(self.cells)

    @property
    def filled(self) -> int:
        return self.width - self.kinds.count(EMPTY)

    @property
    def lead(self) -> str:
        """The first filled cell."""
        return next(filter(None, self.cells), "")

    @property
    def is_rule(self) -> bool:
        """A drawn line such as ``-----  ----``, or the fence of a pasted block."""
        return bool(re.fullmatch(r"[\s|+#]*:?(?:-{3}|={3}|_{3})[-=_\s|+:]*|```\w*", self.text))

    @property
    def is_directive(self) -> bool:
        return bool(_DIRECTIVE.match(self.text))

    @property
    def is_section(self) -> bool:
        return not self.values and bool(_SECTION.fullmatch(self.text.strip(" \t,;")))

    @property
    def is_setting(self) -> bool:
        """A line such as ``Gain: 2`` or ``rate = 50``."""
        return self.kinds[:1] == WORD and any(
            cell.endswith((":", "=")) for cell in self.cells[: min([4, *self.values])]
        )

    def kind_at(self, column: int) -> str:
        return self.kinds[column : column + 1] or EMPTY

    def shares_label(self, rows: Sequence["FileRecord"]) -> bool:
        """Whether one of its words is a label that rows with values have in the same column."""
        return any(
            mine == theirs and found == WORD
            for row in rows
            if row.values and row.size == self.size
            for mine, theirs, found in zip(self.cells, row.cells, self.kinds, strict=False)
        )
