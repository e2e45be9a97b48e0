"""Rows of cells, as text files and sheets both give them."""

import re
from collections.abc import Sequence

from symfit_lin.files.cell_kinds import EMPTY, MISSING, VALUES, WORD, kind

# "# of cells" is a name, and a semicolon starts a comment only where it cannot be the separator.
COMMENT = re.compile(r"\s*(?:#+(?! of )|%+(?! of )|//+|!+|;+(?= ?[A-Za-z][^;]*$))")
# A command to a plotting program. Without the space, "@home" may be a label or a name.
_DIRECTIVE = re.compile(r"@ +[A-Za-z]")
# The title of a section, alone on its line: [Data], <<DATA>>, $DATA:, *DATA_START, ~Data.
_SECTION = re.compile(r"\[[A-Za-z][^][]*\]|[<>]+ ?[A-Za-z][^<>]*[<>]+|[$*~]+[A-Za-z]\w+:?\**")
_RULE = re.compile(r"[\s|+#]*:?(?:-{3}|={3}|_{3})[-=_\s|+:]*|```\w*")
# Spaces may cut the key of a setting into this many cells. A colon further on belongs to a sentence.
_MOST_WORDS_IN_KEY = 4
SUMMARY = re.compile(
    r"(?:grand |sub)?(?:totals?|sum|summe|gesamt|mean|average|avg|mittelwert|moyenne|median|min(?:imum)?"
    r"|max(?:imum)?|count|sd|std|st(?:an)?d(?:ard)?\.? ?dev(?:iation)?|variance)[.:]?",
    re.IGNORECASE,
)


class FileRecord:
    """A line of text or a row of a sheet, cut into cells.

    Attributes
    ----------
    line
        Its number in the file, from 1.
    cells, kinds
        The cells up to the last filled one, and a character for the kind of each. ``width`` counts these,
        and ``size`` counts empty cells at the end too.
    values
        The indices of the cells that are numbers, dates or times.
    """

    __slots__ = ("cells", "is_comment", "kinds", "line", "size", "text", "values")

    def __init__(self, line: int, text: str, cells: Sequence[str], missing: frozenset[str]) -> None:
        self.line, self.text, self.size = line, text, len(cells)
        self.kinds = "".join([MISSING if cell and cell in missing else kind(cell) for cell in cells]).rstrip()
        self.cells = list(cells[: len(self.kinds)])
        self.values = [column for column, found in enumerate(self.kinds) if found in VALUES]
        starts_with_missing = self.kinds[:1] == MISSING and bool(self.values)  # as in "#N/A,2"
        self.is_comment = (bool(COMMENT.match(text)) and not starts_with_missing) or self.is_directive

    @property
    def width(self) -> int:
        return len(self.cells)

    @property
    def filled(self) -> int:
        """How many cells are not empty."""
        return self.width - self.kinds.count(EMPTY)

    @property
    def lead(self) -> str:
        """The first filled cell."""
        return next(filter(None, self.cells), "")

    @property
    def is_rule(self) -> bool:
        """A drawn line such as ``-----  ----``, or the fence of a pasted block."""
        return bool(_RULE.fullmatch(self.text))

    @property
    def has_content(self) -> bool:
        """Whether it is neither empty, nor a comment, nor a rule."""
        return bool(self.width) and not self.is_comment and not self.is_rule

    @property
    def is_directive(self) -> bool:
        return bool(_DIRECTIVE.match(self.text))

    @property
    def is_section(self) -> bool:
        return not self.values and bool(_SECTION.fullmatch(self.text.strip(" \t,;")))

    @property
    def is_setting(self) -> bool:
        """A line such as ``Gain: 2`` or ``rate = 50``."""
        if self.kinds[:1] != WORD:
            return False
        key = self.cells[: min([_MOST_WORDS_IN_KEY, *self.values])]
        return any(cell.endswith((":", "=")) for cell in key)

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
