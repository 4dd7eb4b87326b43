"""The one place that opens an input file: compression, encodings and line ends stop here."""

from __future__ import annotations

import codecs
import gzip
import hashlib
import math
import os
import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np

from proteos.errors import ProteosError
from proteos.etl import limits
from proteos.etl.encoding import decoded, encoding_of
from proteos.feedback import Advance
from proteos.open_databases import check_not_database

BLOCK_BYTES = 1 << 20  # read at a time: few calls, and little memory
_HEAD_BYTES = 1 << 18  # in which a format shows itself, even under a long preamble
_GZIP = b"\x1f\x8b"
_QUOTED = 60  # characters of a file that a message shows
TIMSTOF_TABLES, TIMSTOF_FRAMES = "analysis.tdf", "analysis.tdf_bin"  # the two files of a .d folder
_NOT_ASCII = bytes(range(128, 256))


def storable(name: str) -> str:
    """A name from the operating system, whose bytes need not be UTF-8, as text that the database takes."""
    return name if name.isascii() else decoded(name.encode("utf-8", "surrogateescape"))


def run_path(path: Path) -> Path:
    """A timsTOF run may be named by one of its two files, or as `.` from inside its folder."""
    folder = path.parent if path.name in (TIMSTOF_TABLES, TIMSTOF_FRAMES) else path
    if not Source(folder).is_timstof_folder:
        return path
    return folder.resolve() if folder.name in ("", "..") else folder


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
    words = " ".join(text[: 4 * _QUOTED].split())
    return f'"{words[: _QUOTED - 3]}..."' if len(words) > _QUOTED else f'"{words}"'


class Source:
    """An input file, which can be read any number of times. `advance` hears of the bytes read from the disk.

    The content of a timsTOF folder is that of its tables, which sum up every frame.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.is_timstof_folder = os.path.isfile(path / TIMSTOF_TABLES)  # noqa: PTH113 (this one never raises)
        self._file = path / TIMSTOF_TABLES if self.is_timstof_folder else path
        self.advance: Advance = lambda _done: None
        self.encoding = "ascii"  # of what has been read so far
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
        return self._file.stat().st_size

    @cached_property
    def raw_head(self) -> bytes:
        """The start of the unpacked content."""
        return next(self._unpacked(_HEAD_BYTES), b"")

    @cached_property
    def head(self) -> str:
        """The start of the text, to tell its format by."""
        start = b"".join(self._in_utf8([self.raw_head])).decode()
        return re.sub(r"\r\r?\n|\r", "\n", start.replace("\ufeff", ""))

    @property
    def digest_prefix(self) -> str:
        """How `digest` begins. It costs no pass over the file, and tells nearly all files apart."""
        return hashlib.sha256(self.raw_head).hexdigest()[:16]

    @property
    def digest(self) -> str:
        """Identifies the unpacked content. It comes free once the file has been read to its end."""
        if self._digest is None:
            for _ in self.raw_blocks():
                pass
        return f"{self.digest_prefix}-{self._digest}"

    @property
    def is_gzipped(self) -> bool:
        with self._file.open("rb") as file:
            return file.read(len(_GZIP)) == _GZIP

    def count_records(self, n_records: int) -> Callable[[], None]:
        """For a library that reads the file itself: call the result for each record, and progress follows that."""
        advance, self.advance = self.advance, lambda _done: None
        steps = iter(np.diff(np.linspace(0, self.size, n_records + 1).astype(int)).tolist())
        return lambda: advance(next(steps, 0))

    def raw_blocks(self) -> Iterator[bytes]:
        """The unpacked content."""
        digest = hashlib.sha256()
        for block in self._unpacked(BLOCK_BYTES):
            digest.update(block)
            yield block
        self._digest = digest.hexdigest()

    def blocks(self) -> Iterator[bytes]:
        """The content in UTF-8, cut between any two characters."""
        return self._in_utf8(self.raw_blocks())

    def chunks(self) -> Iterator[tuple[int, bytes]]:
        """Runs of whole lines, each with its first line's number. Every line ends in a line feed alone."""
        line, rest = 1, b""
        for block in chain(self.blocks(), [b""]):
            data = rest + block
            held = b""  # returns at the block's end, which a line feed may follow
            if b"\r" in data:
                if block and data.endswith(b"\r"):
                    held = b"\r\r" if data.endswith(b"\r\r") else b"\r"
                data = _with_line_feeds(data.removesuffix(held))
            if not block:
                data = data.rstrip(b"\x1a")  # DOS marked the end of a file
                if data and not data.endswith(b"\n"):
                    data += b"\n"
            cut = data.rfind(b"\n") + 1
            first_line_length = data.find(b"\n") if cut else len(data)
            if first_line_length > limits.LINE_BYTES:
                raise self.error(f"the line is longer than the limit of {limits.LINE_BYTES:,} bytes.", line)
            chunk = data[:cut]
            rest = data[cut:] + held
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
            yield from enumerate(chunk[:-1].decode().split("\n"), first)

    def _in_utf8(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        """ASCII passes as it is. The first block that is anything else tells the encoding of the rest."""
        blocks = iter(blocks)
        for block in blocks:
            is_wide = 0 in block
            if block.isascii() and not is_wide:
                yield block
                continue
            may_cut_a_character = len(block) >= _HEAD_BYTES and not is_wide
            self.encoding = encoding_of(block.rstrip(_NOT_ASCII) if may_cut_a_character else block)
            for text in codecs.iterdecode(chain([block], blocks), self.encoding, "replace"):
                yield text.encode()

    def _unpacked(self, size: int) -> Iterator[bytes]:
        check_not_database(self.path)
        try:
            if self._file.is_dir():
                raise self.error("this is a folder. Name the files in it.")
            if self._file.exists() and not self._file.is_file():
                raise self.error("this is not an ordinary file. Save its content to one first.")
            with self._file.open("rb") as file:
                stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == _GZIP else file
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


def _with_line_feeds(data: bytes) -> bytes:
    """A Windows file that was converted twice ends its lines in two returns and a line feed."""
    codes = np.frombuffer(data, np.uint8)
    is_return, is_end = codes == ord("\r"), codes == ord("\n")
    if np.array_equal(is_return[:-1], is_end[1:]) and not data.endswith(b"\r"):  # the common case, and the quickest
        return data.translate(None, b"\r")
    return data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
