"""The one place that opens an input file: compression, encodings and line ends stop here."""

from __future__ import annotations

import codecs
import gzip
import hashlib
import math
import re
import zlib
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from proteos.errors import ProteosError
from proteos.etl import limits
from proteos.feedback import Advance
from proteos.open_databases import check_not_database

BLOCK_BYTES = 1 << 20
_HEAD_BYTES = 1 << 18
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16",
}  # fmt: skip
# Western code pages are not listed: `decode` reads them, and many a file that declares one holds UTF-8.
_DECLARED = re.compile(
    rb"""\s*<\?xml[^>]*encoding\s*=\s*["'](?P<name>(?:windows-|cp)125[013-8]|iso-8859-(?:[2-9]|1[013-6])|koi8-[ru]"""
    rb"""|shift[-_]jis|cp9(?:32|36|49|50)|euc-(?:jp|kr)|gbk|gb2312|gb18030|big5)["']""",
    re.I,
)
_EXCERPT = 20  # bytes shown on either side of one that is not UTF-8


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


LEGACY = "proteos.cp1252"  # as `errors`, reads what is not UTF-8 as Windows-1252, which covers Latin-1
codecs.register_error(LEGACY, _as_windows_text)


def decode(data: bytes) -> str:
    return data.decode("utf-8", LEGACY)


def storable(name: str) -> str:
    """A name from the operating system, whose bytes need not be UTF-8, as text that the database takes."""
    return decode(name.encode("utf-8", "surrogateescape"))


def count_lines(chunk: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))  # many times faster than bytes.count


def number(text: str) -> float | None:
    """The finite number that `text` spells, with a decimal point or a decimal comma."""
    if not text:  # most fields are absent, and an exception is slow
        return None
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) and "_" not in text else None


def whole_number(text: str) -> int | None:
    """As `number`, if that is whole and fits the database's integers."""
    value = number(text)
    return int(value) if value is not None and value.is_integer() and abs(value) < 2**53 else None


def quoted(text: str) -> str:
    """A piece of a file, short enough for a one-line message."""
    words = " ".join(text[:200].split())
    return f'"{words[:57]}..."' if len(words) > 60 else f'"{words}"'


class Source:
    """An input file, which can be read any number of times. `advance` hears of the bytes read from the disk."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.advance: Advance = lambda _done: None
        self.legacy_excerpt = ""  # the first text read so far that was taken for Windows-1252
        self._digest: str | None = None

    def error(self, cause: str, line: int | None = None) -> ProteosError:
        return ProteosError(f"{self.path}{f', line {line}' if line else ''}: {cause}")

    def check_expansion(self, unpacked: int, packed: int) -> None:
        if unpacked > max(limits.EXPANSION * packed, limits.EXPANSION_ALLOWANCE):
            cause = f"it unpacks to over {limits.EXPANSION} times its size, which is the limit."
            raise self.error(f"{cause} If it is real data, save it without compression.")

    @cached_property
    def size(self) -> int:
        """Bytes on the disk."""
        return self.path.stat().st_size

    @cached_property
    def raw_head(self) -> bytes:
        """The start of the unpacked content."""
        return next(self._unpacked(_HEAD_BYTES), b"")

    @cached_property
    def head(self) -> str:
        """The start of the text, to tell its format by."""
        start = decode(self.raw_head) if self._encoding is None else self.raw_head.decode(self._encoding, "replace")
        return re.sub(r"\r\r?\n|\r", "\n", start.replace("\ufeff", ""))

    @property
    def digest_prefix(self) -> str:
        """How `digest` begins. It costs no pass over the file, and tells nearly all files apart."""
        return hashlib.sha256(self.raw_head).hexdigest()[:16]

    @property
    def digest(self) -> str:
        """Identifies the unpacked content. It comes free once the file has been read to its end."""
        if self._digest is None:
            for _ in self._hashed():
                pass
        return f"{self.digest_prefix}-{self._digest}"

    def blocks(self) -> Iterator[bytes]:
        """The content in an encoding that `decode` reads, cut anywhere."""
        if self._encoding is None:
            yield from self._hashed()
            return
        try:
            for block in codecs.iterdecode(self._hashed(), self._encoding):
                yield block.encode()
        except UnicodeError:
            raise self.error(f"the {self._encoding.upper()} text is damaged or cut off. Save it again.") from None

    def chunks(self) -> Iterator[tuple[int, bytes]]:
        """Runs of whole lines, each with its first line's number. Every line ends in a line feed alone."""
        line, rest = 1, b""
        for block in chain(self.blocks(), [b""]):
            data = rest + block
            held = 0
            if b"\r" in data:
                held = len(data[-2:]) - len(data[-2:].rstrip(b"\r")) if block else 0  # a line feed may follow
                data = _with_line_feeds(data[: len(data) - held])
            if not block:
                data = data.rstrip(b"\x1a")  # DOS marked the end of a file
                data += b"\n" * (data[-1:] not in (b"", b"\n"))
            cut = data.rfind(b"\n") + 1
            if (data.find(b"\n") if cut else len(data)) > limits.LINE_BYTES:
                raise self.error(f"the line is longer than the limit of {limits.LINE_BYTES:,} bytes.", line)
            chunk, rest = data[:cut], data[cut:] + b"\r" * held
            if not chunk.isascii():
                chunk = chunk.replace(codecs.BOM_UTF8, b"")  # files that were joined have marks inside
            if (nul := chunk.find(0)) >= 0:
                cause = "the text holds zero bytes, so the file is damaged. Copy or export it again."
                raise self.error(cause, line + chunk.count(b"\n", 0, nul))
            if chunk:
                yield line, chunk
                line += count_lines(chunk)

    def lines(self) -> Iterator[tuple[int, str]]:
        for first, chunk in self.chunks():
            yield from enumerate(decode(chunk[:-1]).split("\n"), first)

    @cached_property
    def _encoding(self) -> str | None:
        """The name of a wide or a declared encoding, or None where `decode` will do."""
        for mark, encoding in _MARKS.items():
            if self.raw_head.startswith(mark):
                return encoding
        start = self.raw_head[:256]
        for encoding, low, high in (("utf-16-le", start[::2], start[1::2]), ("utf-16-be", start[1::2], start[::2])):
            if low and 0 not in low and high.count(0) > 0.8 * len(high):
                return encoding
        declared = _DECLARED.match(start)
        return declared["name"].decode() if declared else None

    def _hashed(self) -> Iterator[bytes]:
        digest, utf8 = hashlib.sha256(), codecs.getincrementaldecoder("utf-8")()
        for block in self._unpacked(BLOCK_BYTES):
            digest.update(block)
            if not (self._encoding or self.legacy_excerpt):
                try:
                    utf8.decode(block)
                except UnicodeDecodeError as error:
                    self.legacy_excerpt = _excerpt(error.object, error.start)
            yield block
        self._digest = digest.hexdigest()

    def _unpacked(self, size: int) -> Iterator[bytes]:
        check_not_database(self.path)
        try:
            if self.path.is_dir():
                raise self.error("this is a folder. Name the files in it.")
            if self.path.exists() and not self.path.is_file():
                raise self.error("this is not an ordinary file. Save its content to one first.")
            with self.path.open("rb") as file:
                stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
                unpacked = packed = 0
                while block := stream.read(size):
                    self.advance(file.tell() - packed)
                    unpacked, packed = unpacked + len(block), file.tell()
                    self.check_expansion(unpacked, packed)
                    yield block
        except FileNotFoundError:
            raise self.error("there is no such file.") from None
        except EOFError:
            raise self.error("the gzip file ends early. Copy or download it again.") from None
        except (gzip.BadGzipFile, zlib.error):
            raise self.error("the gzip file is damaged. Copy or download it again.") from None
        except OSError as error:
            raise self.error(f"it cannot be read: {error.strerror}.") from None


def _excerpt(data: bytes, at: int) -> str:
    """The text around `at`, within its line."""
    before, after = data[max(at - _EXCERPT, 0) : at], data[at : at + _EXCERPT]
    return decode(re.split(rb"[\r\n]", before)[-1] + after.splitlines()[0])


def _with_line_feeds(data: bytes) -> bytes:
    """A Windows file that was converted twice ends its lines in two returns and a line feed."""
    codes = np.frombuffer(data, np.uint8)
    is_return, is_end = codes == ord("\r"), codes == ord("\n")
    if np.array_equal(is_return[:-1], is_end[1:]) and not data.endswith(b"\r"):  # the common case, and the quickest
        return data.translate(None, b"\r")
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
