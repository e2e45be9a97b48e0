"""Results to standard output and all else to standard error, in characters that the console has."""

import re
import sys
import warnings
from typing import TextIO

from symfit_lin.cli.spelling import spelled_for
from symfit_lin.errors import FitWarning
from symfit_lin.output.fit_warnings import SEE_MESSAGES

_FLAGS = {
    "fixed": "--fix",
    "bounds": "--bound",
    "constraints": "--constraint",
    **{name: f"--{name}" for name in ("start", "where", "sigma", "variables", "nonlinear", "missing")},
    **{name: f"--{name}" for name in ("noise", "weights", "trials", "cluster", "loss")},
    "priors": "--prior",
    "cov_type": "--cov-type",
}
# A keyword in a message, with its value if it has one: fixed={"w": 1}, missing="drop", or a bare where=.
_KEYWORD = re.compile(rf'\b({"|".join(_FLAGS)})=(\{{[^{{}}]*\}}|"\w+"|(?=[ .,]|$))')


def print_result(text: str, end: str = "\n") -> None:
    _write(sys.stdout, text + end)


def print_note(text: str) -> None:
    _write(sys.stderr, text + "\n")


def print_message(kind: str, message: str) -> None:
    message = message.replace(SEE_MESSAGES, "")  # the command prints every curve's messages
    print_note(f"{kind}: {with_flags(message)}")


def with_flags(message: str) -> str:
    """Where a message advises a Python keyword, the flag that stands for it is put beside it."""
    return _KEYWORD.sub(lambda found: f"{found[0]} ({_FLAGS[found[1]]})", message)


def show_warnings() -> None:
    """Print each warning once, without Python's file and line. Call it inside ``catch_warnings``."""
    said: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            print_message("warning", str(message))

    warnings.simplefilter("always", FitWarning)
    warnings.showwarning = show


def output_encoding() -> str:
    return _encoding(sys.stdout)


def _encoding(stream: TextIO | None) -> str:
    return getattr(stream, "encoding", None) or "utf-8"


def _write(stream: TextIO | None, text: str) -> None:
    """A stream is None where the program has no console, or was started with that stream closed."""
    if stream is not None:
        stream.write(spelled_for(_encoding(stream), text))
        stream.flush()
