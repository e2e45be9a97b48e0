"""From bytes to numbered lines, a block at a time."""

import codecs
import io
import re

from symfit_lin.errors import DataError
from symfit_lin.files.opening import OpenFile
from symfit_lin.files.wording import option

_BLOCK_BYTES = 1 << 20
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_UNDECODED = re.compile("[\udc80-\udcff]")
# Western text has its accents one or two at a time; other scripts come as whole words.
_OTHER_SCRIPT = re.compile("[\udc80-\udcff][^\0-\x7f]{2}|[^\0-\x7f]{2}[\udc80-\udcff]")
_CONTROL = re.compile("[\x01-\x08\x0e-\x19]")


class LineBuffer:
    """The lines of a text file, with any line end, and as much look-ahead as is asked for."""

    def __init__(self, source: OpenFile, encoding: str | None) -> None:
        self.number = 1
        self.encoding = "utf-8" if source.decoded else _encoding(source.head, encoding)
        self.caution: str | None = None
        self._source = source
        self._guessing = encoding is None and self.encoding == "utf-8"
        decoder = codecs.getincrementaldecoder(self.encoding)
        self._decoder = io.IncrementalNewlineDecoder(
            decoder("surrogateescape" if self._guessing else "strict"), translate=True
        )
        self._lines: list[str] = []
        self._start = 0
        self._partial = ""
        self._ended = False
        self._refuse_binary("".join(self.peek(50))[:4096])

    def peek(self, count: int) -> list[str]:
        while len(self._lines) - self._start < count and not self._ended:
            self._read_block()
        return self._lines[self._start : self._start + count]

    def advance(self, count: int) -> None:
        self._start += count
        self.number += count

    def _read_block(self) -> None:
        del self._lines[: self._start]
        self._start = 0
        data = self._source.stream.read(_BLOCK_BYTES)
        self._ended = not data
        try:
            text = self._decoder.decode(data, final=self._ended)
        except UnicodeError as error:
            before = data[: getattr(error, "start", 0)].count(b"\n")
            raise DataError(
                f"{self._source.name}, line {self.number + len(self._lines) + before}: the text is not "
                f"{self.encoding}. Name the file's encoding, as in {option('encoding', 'cp1252')}."
            ) from None
        if self._guessing and not text.isascii() and _UNDECODED.search(text):
            text = self._as_western(text)
        self._refuse_binary(text)
        for filler in "\0\x1a\ufeff":
            text = text.replace(filler, "")
        lines = (self._partial + text).split("\n")
        self._partial = "" if self._ended and lines[-1] else lines.pop()
        self._lines += lines

    def _refuse_binary(self, text: str) -> None:
        """Asked of the first lines, and of each block, since binary data may follow a header of text."""
        if len(_CONTROL.findall(text)) > 4 + len(text) / 50:
            raise DataError(
                f"{self._source.name} is not a text file: it holds binary data. Export the table as CSV, "
                "Excel or Parquet."
            )

    def _as_western(self, text: str) -> str:
        self.encoding = "cp1252"
        if self.caution is None and (word := _OTHER_SCRIPT.search(text)):
            line = self.number + len(self._lines) + text.count("\n", 0, word.start())
            self.caution = (
                f"{self._source.name}, line {line}: the text is not UTF-8, and looks garbled as cp1252. "
                f"Name the file's encoding, as in {option('encoding', 'cp1251')}, 'gbk' or 'shift_jis'."
            )
        return text.translate(_WESTERN)


def _encoding(head: bytes, given: str | None) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8"
    if given:
        return given
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
