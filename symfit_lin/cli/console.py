"""Results to standard output and all else to standard error, in characters that the console has."""

import re
import sys
import unicodedata
import warnings
from typing import Any, TextIO

from symfit_lin.errors import FitWarning
from symfit_lin.output.notation import GREEK
from symfit_lin.output.notes import SEE_MESSAGES

_SIGNS = dict(zip("±²³−·×…≤≥≠°µ", "+/- ^2 ^3 - * * ... <= >= != deg u".split(), strict=True))  # noqa: SIM905
_PLAIN = {letter: name.removeprefix("var") for name, letter in GREEK.items()} | _SIGNS
_FLAGS = {
    "fixed": "--fix",
    "bounds": "--bound",
    "constraints": "--constraint",
    **{name: f"--{name}" for name in ("start", "where", "sigma", "variables", "nonlinear", "missing")},
}
_KEYWORD = re.compile(rf'\b({"|".join(_FLAGS)})=(\{{[^{{}}]*\}}|"\w+"|(?=[ .,]|$))')


def say(text: str, end: str = "\n") -> None:
    _write(sys.stdout, text + end)


def remark(text: str) -> None:
    _write(sys.stderr, text + "\n")


def complain(kind: str, message: str) -> None:
    """Where a message advises a Python keyword, the flag that stands for it is put beside it."""
    message = message.replace(SEE_MESSAGES, "")  # the command prints every curve's messages
    remark(f"{kind}: " + _KEYWORD.sub(lambda found: f"{found[0]} ({_FLAGS[found[1]]})", message))


def show_warnings() -> None:
    """Print each warning once, without Python's file and line. Call it inside ``catch_warnings``."""
    said: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            complain("warning", str(message))

    warnings.simplefilter("always", FitWarning)
    warnings.showwarning = show


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    if not text.isascii():
        encoding = getattr(stream, "encoding", None) or "utf-8"
        text = text.translate({ord(c): _plain(c) for c in set(text) if not c.encode(encoding, "ignore")})
    stream.write(text)
    stream.flush()


def _plain(character: str) -> str:
    unaccented = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return _PLAIN.get(character) or unaccented or character.encode("ascii", "backslashreplace").decode()
