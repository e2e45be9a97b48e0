"""Files that a command writes: checked before the work begins, and replaced in one step."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from symfit_lin.errors import FitError
from symfit_lin.plots.style import matplotlib_module


def check_outputs(outputs: Mapping[str, str | None], source: str, model_file: str | None) -> None:
    """``outputs`` maps each flag to its path, and ``source`` is the input."""
    taken = {_identity(source): "the input"}
    if model_file is not None:
        taken[_identity(model_file)] = "the model"
    for flag, name in outputs.items():
        if name is None:
            continue
        try:
            obstacle = _obstacle(name) or taken.get(_identity(name))
        except OSError as error:
            raise _unwritable(name, error) from None
        if obstacle:
            raise FitError(f"{flag} cannot write to {name!r}, which is {obstacle}. Choose another path.")
        taken[_identity(name)] = f"the file of {flag} too"


def figure_format(name: str) -> str:
    known = matplotlib_module("backend_bases").FigureCanvasBase.get_supported_filetypes().keys()
    # pgf would need a TeX installation.
    formats = sorted(known - {"pgf"})
    ending = Path(name).suffix[1:].lower()
    if ending not in formats:
        raise FitError(f"--plot cannot tell a format from {name!r}. End it in one of .{', .'.join(formats)}.")
    return ending


@contextmanager
def replacing(name: str) -> Iterator[BinaryIO]:
    """A file that takes the place of ``name`` once it is whole. A link is written through."""
    target = _resolved(name)
    draft = target.with_name(f".symfit-lin-{secrets.token_hex(6)}")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise _unwritable(name, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _unwritable(name: str, error: OSError) -> FitError:
    return FitError(f"Cannot write {name!r}: {error.strerror or error}. Check the path and the free space.")


def _resolved(name: str) -> Path:
    return Path(os.path.realpath(os.path.expanduser(name)))


def _identity(name: str) -> object:
    """The same for all the names and links of one file."""
    try:
        status = os.fstat(sys.stdin.fileno()) if name == "-" and sys.stdin else _resolved(name).stat()
    except (OSError, ValueError):
        return os.path.normcase(_resolved(name))
    return status.st_dev, status.st_ino


def _obstacle(name: str) -> str | None:
    """What the path is, if that keeps it from being written."""
    path = _resolved(name)
    if name in ("", "-"):
        return "not the name of a file"
    if path.is_dir() or name.endswith(("/", os.sep)):
        return "a folder"
    if os.path.exists(os.path.expanduser(name)) and not path.is_file():
        return "not a regular file"
    if not path.parent.is_dir():
        return "in a folder that does not exist"
    if not os.access(path.parent, os.W_OK | os.X_OK) or (path.exists() and not os.access(path, os.W_OK)):
        return "write-protected"
    return None
