"""From bytes to numbered lines, a block at a time."""

import codecs
import io
import re
from collections.abc import Callable
from functools import partial
from typing import IO

from symfit_lin.errors import DataError
from symfit_lin.files.messages import option
from symfit_lin.files.opening import OpenFile

_BLOCK_BYTES = 1 << 18
# A binary header shows within this much, where the text after it would hide it in a whole block.
_HEAD_LINES, _HEAD_CHARACTERS = 50, 4096
# Text may hold a few control characters, such as colour codes. Of random bytes, 8 % are.
_CONTROLS_ALLOWED, _CONTROL_SHARE_ALLOWED = 4, 0.02
# Loggers pad with NUL, DOS ends a file with Ctrl-Z, and joined files have byte-order marks within.
_FILLERS = "\0\x1a\ufeff"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# Bytes that are not UTF-8 are first decoded to lone surrogates, and these then as cp1252.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_UNDECODED = re.compile("[\udc80-\udcff]")
# Western text has its accents one or two at a time; other scripts come as whole words.
_OTHER_SCRIPT = re.compile("[\udc80-\udcff][^\0-\x7f]{2}|[^\0-\x7f]{2}[\udc80-\udcff]")
_LIKE_ASCII = ("utf-8", "cp1252", "ascii", "latin-1", "latin1")
_PRINTABLE = bytes([*b"\t\n", *range(32, 127)])
_CONTROL = re.compile("[\x01-\x08\x0e-\x19]")


class LineBuffer:
    """The lines of a text file, with any line end, and as much look-ahead as is asked for.

    ``number`` is that of the next line, from 1. ``caution`` says if the guessed ``encoding`` looks wrong.
    """

    def __init__(self, file: OpenFile, encoding: str | None) -> None:
        self.number = 1
        self.encoding = "utf-8" if file.decoded else _encoding(file.head, encoding)
        self.caution: str | None = None
        self._file = file
        self._guessing = encoding is None and self.encoding == "utf-8"
        decoder = codecs.getincrementaldecoder(self.encoding)
        self._decoder = io.IncrementalNewlineDecoder(
            decoder("surrogateescape" if self._guessing else "strict"), translate=True
        )
        self._lines: list[str] = []
        self._start = 0
        self._partial = ""
        self._ended = False
        self._unread = b""  # bytes that come before the rest of the stream
        self._is_unread_altered = False  # as line ends are by decoding
        self._refuse_binary("".join(self.peek(_HEAD_LINES))[:_HEAD_CHARACTERS])

    def peek(self, count: int) -> list[str]:
        while len(self._lines) - self._start < count and not self._ended:
            self._read_block()
        return self._lines[self._start : self._start + count]

    def advance(self, count: int) -> None:
        self._start += count
        self.number += count

    def peek_bytes(self, size: int) -> bytes:
        """About so many bytes of whole lines, without decoding them. Empty if the text must be decoded."""
        pending = "".join([*(f"{line}\n" for line in self._lines[self._start :]), self._partial])
        is_mid_character = self._decoder.getstate() != (b"", 0)
        if self.encoding not in _LIKE_ASCII or self._ended or is_mid_character or not pending.isascii():
            return b""
        self._lines, self._start, self._partial = [], 0, ""
        unread, stream = pending.encode() + self._unread, self._file.stream
        if len(unread) < size:
            unread = b"".join([unread, stream.read(size - len(unread)), stream.readline(size)])
        self._unread = unread
        self._is_unread_altered |= bool(pending)
        return unread[: unread.find(b"\n", size - 1) + 1 or unread.rfind(b"\n") + 1]

    def advance_bytes(self, size: int, line_count: int) -> None:
        """Past what `peek_bytes` gave."""
        self._unread = self._unread[size:]
        self._is_unread_altered &= bool(self._unread)
        self.number += line_count

    def advance_to_the_end(self, line_count: int) -> None:
        """Past all the lines that are left, which were read in another way."""
        self._lines, self._start, self._partial, self._unread, self._ended = [], 0, "", b"", True
        self.number += line_count

    def recall(self, data: bytes) -> Callable[[], bytes]:
        """Gives again what `peek_bytes` just gave: from the file if it can, which spares much memory."""
        stream = self._file.stream
        if self._is_unread_altered or not stream.seekable():
            return lambda: data
        return partial(_read_again, stream, stream.tell() - len(self._unread), len(data))

    def _read_bytes(self, size: int) -> bytes:
        data, self._unread = self._unread[:size], self._unread[size:]
        return data or self._file.stream.read(size)

    def _read_block(self) -> None:
        del self._lines[: self._start]
        self._start = 0
        data = self._read_bytes(_BLOCK_BYTES)
        self._ended = not data
        try:
            text = self._decoder.decode(data, final=self._ended)
        except UnicodeError as error:
            before = data[: getattr(error, "start", 0)].count(b"\n")
            raise DataError(
                f"{self._file.name}, line {self.number + len(self._lines) + before}: the text is not "
                f"{self.encoding}. Name the file's encoding, as in {option('encoding', 'cp1252')}."
            ) from None
        if self._guessing and not text.isascii() and _UNDECODED.search(text):
            text = self._as_western(text)
        # Nearly all blocks are plain, which this shows in a tenth of the time that a search takes.
        if not text.isascii() or text.encode().translate(None, _PRINTABLE):
            self._refuse_binary(text)
            for filler in _FILLERS:
                text = text.replace(filler, "")
        lines = (self._partial + text).split("\n")
        is_last_line_whole = self._ended and lines[-1]
        self._partial = "" if is_last_line_whole else lines.pop()
        self._lines += lines

    def _refuse_binary(self, text: str) -> None:
        """Asked of the first lines, and of each block, since binary data may follow a header of text."""
        if len(_CONTROL.findall(text)) > _CONTROLS_ALLOWED + len(text) * _CONTROL_SHARE_ALLOWED:
            raise DataError(
                f"{self._file.name} is not a text file: it holds binary data. Export the table as CSV, "
                "Excel or Parquet."
            )

    def _as_western(self, text: str) -> str:
        self.encoding = "cp1252"
        if self.caution is None and (word := _OTHER_SCRIPT.search(text)):
            line = self.number + len(self._lines) + text.count("\n", 0, word.start())
            self.caution = (
                f"{self._file.name}, line {line}: the text is not UTF-8, and looks garbled as cp1252. "
                f"Name the file's encoding, as in {option('encoding', 'cp1251')}, 'gbk' or 'shift_jis'."
            )
        return text.translate(_WESTERN)


def _read_again(stream: IO[bytes], start: int, size: int) -> bytes:
    position = stream.tell()
    stream.seek(start)
    data = stream.read(size)
    stream.seek(position)
    return data


def _encoding(head: bytes, given: str | None) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8"
    if given:
        return given
    # In UTF-16, digits and Latin letters have a zero in every other byte, and hardly any in between.
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 16:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
