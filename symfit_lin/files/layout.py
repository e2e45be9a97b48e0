"""The options that settle what a file leaves open."""

import operator
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, NoReturn

from symfit_lin.errors import DataError
from symfit_lin.files.messages import option

_SPELLED_OUT = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "point": "."}


@dataclass(frozen=True)
class Layout:
    """The options of `read_table`, checked. ``na`` and ``text`` become tuples of what is given."""

    na: Any = ()
    sheet: str | int | None = None
    table: int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    encoding: str | None = None
    header: int | bool | None = None
    skip: int | None = None
    dayfirst: bool | None = None
    text: Any = ()
    yearfirst: bool | None = None

    def __post_init__(self) -> None:
        self._collect("na", Real, "spellings or numbers")
        self._collect("text", Integral, "column names or positions")
        for name in ("delimiter", "decimal", "thousands"):
            self._check_character(name)
        if self.decimal not in (None, ".", ","):
            self._refuse("decimal", "'.' or ','")
        if self.thousands is not None and (self.thousands not in ".,' " or self.thousands == self.decimal):
            self._refuse("thousands", "a point, a comma, a space or an apostrophe, and not the decimal mark")
        self._check_count("table", 1)
        self._check_count("skip", 0)
        if self.header is not False:
            self._check_count("header", 1)
        if not isinstance(self.sheet, str):
            self._check_count("sheet", 1)
        if self.header and self.header <= (self.skip or 0):
            self._refuse("header", f"a line of the file after the {self.skip} that skip leaves out")
        for name in ("dayfirst", "yearfirst"):
            if getattr(self, name) not in (None, True, False):
                self._refuse(name, "True or False")
        if self.encoding is not None:
            try:
                "".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                self._refuse("encoding", "the name of an encoding, such as 'utf-8' or 'cp1252'")

    @property
    def mark(self) -> str | None:
        """The decimal mark that the options state or imply."""
        return self.decimal or {".": ",", ",": "."}.get(self.thousands or "")

    @property
    def missing_words(self) -> frozenset[str]:
        return frozenset(word.strip() for word in self.na if isinstance(word, str))

    def text_columns(self, labels: Sequence[Hashable], file_name: str) -> set[Hashable]:
        """The columns that ``text`` names, with or without their unit, or counts from 1."""
        chosen: set[Hashable] = set()
        for wanted in self.text:
            exact = [label for label in labels if label == wanted]
            found = exact or [
                label
                for position, label in enumerate(labels, 1)
                if str(wanted) == str(position) or str(label).startswith(f"{wanted} (")
            ]
            if not found:
                raise DataError(
                    f"{file_name} has no column for {option('text', wanted)}. Its columns are "
                    f"{', '.join(map(repr, labels))}."
                )
            chosen.update(found)
        return chosen

    def _collect(self, name: str, number: type, wanted: str) -> None:
        given = getattr(self, name)
        if isinstance(given, Iterable) and not isinstance(given, str | bytes):
            items = tuple(given)
        else:
            items = () if given is None else (given,)
        if not all(isinstance(item, str | number) for item in items):
            self._refuse(name, wanted)
        object.__setattr__(self, name, items)

    def _check_character(self, name: str) -> None:
        given = getattr(self, name)
        if given is None:
            return
        character = _SPELLED_OUT.get(given, given) if isinstance(given, str) else ""
        if len(character) != 1 or character.isalnum() or character in '"\r\n\0':
            self._refuse(name, "one character such as ',', or 'tab' or 'space'")
        object.__setattr__(self, name, character)

    def _check_count(self, name: str, least: int) -> None:
        given = getattr(self, name)
        if given is None:
            return
        if not isinstance(given, Integral) or int(given) < least:
            self._refuse(name, f"a whole number from {least}")
        object.__setattr__(self, name, int(operator.index(given)))

    def _refuse(self, name: str, wanted: str) -> NoReturn:
        raise DataError(f"{name} (--{name}) must be {wanted}, not {getattr(self, name)!r}.")
