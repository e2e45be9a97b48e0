"""From a path, an open file or standard input to unpacked bytes and their format."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import IO, Any, Literal

from symfit_lin.errors import DataError
from symfit_lin.files.other_formats import refuse_by_signature

Readable = str | os.PathLike[str] | IO[str] | IO[bytes]

# Enough to tell the format and the encoding.
_HEAD_BYTES = 4096
_PACKERS: dict[bytes, ModuleType] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY&SY": bz2, rb"\xfd7zXZ\x00": lzma}


@dataclass(frozen=True)
class OpenFile:
    """An open, unpacked file and its first bytes, the ``head``.

    ``decoded`` says that the caller gave text, which ``stream`` holds as UTF-8. There is a ``path`` if
    opening that gives just these bytes.
    """

    name: str
    stream: IO[bytes]
    head: bytes
    decoded: bool
    path: str | None = None

    @property
    def format(self) -> Literal["text", "workbook", "parquet"]:
        if self.head.startswith(b"PAR1\x15"):
            return "parquet"
        return "workbook" if self.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")) else "text"

    def seekable(self) -> IO[bytes]:
        return self.stream if self.stream.seekable() else io.BytesIO(self.stream.read())


class _GuardedStream(io.RawIOBase):
    """Bytes from any readable object, whose failures become DataError."""

    def __init__(self, file: IO[str] | IO[bytes], name: str) -> None:
        self._file, self._name = file, name
        self._ahead = b""
        self.decoded = False

    def readable(self) -> bool:
        return True

    def peek(self, size: int) -> bytes:
        while len(self._ahead) < size and (more := self._more(size - len(self._ahead))):
            self._ahead += more
        return self._ahead[:size]

    def readinto(self, buffer: Any) -> int:
        data = self.peek(len(buffer))
        buffer[: len(data)] = data
        self._ahead = self._ahead[len(data) :]
        return len(data)

    def _more(self, size: int) -> bytes:
        try:
            data = self._file.read(size)
        except DataError:
            raise
        except UnicodeError as error:
            raise DataError(
                f"{self._name} was opened with the wrong encoding ({error}). Pass its path instead."
            ) from None
        except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
            raise DataError(
                f"{self._name} cannot be read: {error}. Check that it is open for reading and undamaged."
            ) from None
        if isinstance(data, str):
            self.decoded = True
            return data.encode("utf-8", "replace")
        return bytes(data or b"")


@contextmanager
def opened(path: Readable) -> Iterator[OpenFile]:
    """Open a file by its content, whatever its extension. A file that the caller opened stays open."""
    with ExitStack() as stack:
        file, name, may_rewind = _open(path, stack)
        guarded = _GuardedStream(file, name)
        for magic, packer in _PACKERS.items():
            if re.match(magic, guarded.peek(_HEAD_BYTES)):
                guarded, may_rewind = _GuardedStream(stack.enter_context(packer.open(guarded)), name), False
                break
        head = guarded.peek(_HEAD_BYTES)
        refuse_by_signature(name, head)
        if may_rewind and file.seekable():
            file.seek(0)
            yield OpenFile(name, file, head, decoded=False, path=os.path.abspath(file.name))
        else:
            yield OpenFile(name, stack.enter_context(io.BufferedReader(guarded)), head, guarded.decoded)


def _open(path: Readable, stack: ExitStack) -> tuple[IO[Any], str, bool]:
    """The stream, its name for messages, and whether it was opened here and so may be rewound."""
    if isinstance(path, str) and path == "-":
        if sys.stdin is None:
            raise DataError("Standard input is closed. Give the path of a file.")
        return getattr(sys.stdin, "buffer", sys.stdin), "standard input", False
    if not isinstance(path, str | os.PathLike):
        if not hasattr(path, "read"):
            raise DataError(f"A table is read from a path or an open file, not from {type(path).__name__}.")
        name = getattr(path, "name", None)
        return path, os.path.basename(name) if isinstance(name, str) and name else "the open file", False
    name = os.fsdecode(path)
    if "\n" in name:
        raise DataError("The path holds line breaks. To read a table from a string, pass io.StringIO(text).")
    try:
        return stack.enter_context(open(os.path.expanduser(name), "rb")), os.path.basename(name), True
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        remedy = "Download the file first." if "://" in name else "Check the path."
        raise DataError(f"Cannot open {name}: {reason}. {remedy}") from None


def missing_extra(name: str, package: str) -> DataError:
    return DataError(
        f"Reading {name} needs {package}, from the 'files' extra: pip install 'symfit_lin[files]'. "
        "Or save the table as CSV."
    )
