"""The pieces of messages about a file: places in it, excerpts from it, and the options to pass."""

from dataclasses import dataclass

from symfit_lin.wording import shortened

_LONGEST_EXCERPT = 60


@dataclass(frozen=True)
class Location:
    """A text file or one sheet of a workbook, as messages name it. It is counted in lines or in rows."""

    name: str
    unit: str = "line"

    def at(self, line: int) -> str:
        return f"{self.name}, {self.unit} {line}"

    def span(self, first: int, last: int) -> str:
        return f"{self.unit} {first}" if first == last else f"{self.unit}s {first}-{last}"


def excerpt(text: str) -> str:
    return repr(shortened(str(text).strip(), _LONGEST_EXCERPT))


def option(name: str, value: object) -> str:
    """Spell an option for Python and for the command line: ``na=-99 (--na=-99)``."""
    word = "none" if value is False else str(value)
    if not word.replace(".", "").replace("-", "").isalnum():
        word = f"'{word}'"
    joint = "=" if word.startswith("-") else " "
    return f"{name}={value!r} (--{name}{joint}{word})"
