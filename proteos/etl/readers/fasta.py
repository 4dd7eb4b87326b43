"""Protein sequences in FASTA."""

from __future__ import annotations

import re
import string
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from proteos.etl import limits
from proteos.etl.text import Source, quoted

_UPPER_CASE = bytes.maketrans(f"{string.ascii_lowercase}.".encode(), f"{string.ascii_uppercase}*".encode())
_LAYOUT = (string.whitespace + string.digits + "-").encode()  # with GenBank's numbering and an alignment's gaps
_RESIDUES = (string.ascii_uppercase + "*").encode()
_COMMENT = re.compile(rb"^[ \t]*[;#].*", re.M)
_INDENTED_HEADER = re.compile(rb"^[ \t]+>", re.M)
_MODIFICATION = re.compile(rb"<[^<>\n]*>|\[(?:[^\[\]\n]|\[[^\[\]\n]*\])*+\]|[()]")  # ProForma's marks
_PIR_TYPE = re.compile(rb"(?:[PF]1|[DR][LC]|N[13]|XX);")
_PIR_ANNOTATION = re.compile(rb"^[A-Z];.*", re.M)
_SEQUENCE_LINE = re.compile(rb"[A-Z]{20,}")
_DECIMAL = re.compile(rb"\d\.\d")
_RECORD_BYTES = 2 * limits.LINE_BYTES  # the longest header and the longest sequence


class Entry(NamedTuple):
    accession: str
    description: str
    sequence: str
    line: int


def read(path: Path, *, as_written: bool = False) -> Iterator[Entry]:
    """Sequences come as upper-case letters and `*`. `as_written` only joins their lines, which suits ProForma."""
    return entries(Source(path), as_written=as_written)


def entries(source: Source, warnings: Counter[str] | None = None, *, as_written: bool = False) -> Iterator[Entry]:
    warnings = Counter() if warnings is None else warnings
    for line, record in _records(source):
        header, _, body = record.partition(b"\n")
        if _PIR_TYPE.match(header):
            header, body = _from_pir(header, body)
        if b";" in body or b"#" in body:
            body = _COMMENT.sub(b"", body)
        if as_written:
            sequence = "".join(
                part.strip() if "[" in part else "".join(part.split()) for part in body.decode().split("\n")
            )
        else:
            if b"[" in body:
                warnings["Sequences stored without their modifications, which only --protein and --chains read"] += 1
                body = _MODIFICATION.sub(b"", body)
            if b"." in body:
                body = _read_dots(source, body, line, warnings)
            sequence = _residues(source, body, line)
        if len(sequence) > limits.RESIDUES:
            raise _too_long(source, line)
        accession, description = [*header.decode().split(None, 1), "", ""][:2]
        yield Entry(accession or f"unnamed_{line}", description.rstrip(), sequence, line)


def _from_pir(header: bytes, body: bytes) -> tuple[bytes, bytes]:
    """PIR has a title on the line after `>P1;name`. The lines keep their numbers."""
    from_title = body.lstrip()
    title, _, rest = from_title.partition(b"\n")
    n_blank = body.count(b"\n", 0, len(body) - len(from_title))
    rest = _PIR_ANNOTATION.sub(b"", rest)
    is_title = not _SEQUENCE_LINE.fullmatch(title.strip()) and bool(rest.strip())
    is_plainly_a_title = is_title and rest.isupper() and not title.isupper()
    if n_blank and not is_plainly_a_title:  # the blank line is the title
        title = b""
        rest = _PIR_ANNOTATION.sub(b"", body)
    elif is_title:
        rest = b"\n" * (n_blank + 1) + rest
    else:
        return header, body
    name = header.partition(b";")[2]
    return name + b" " + title, rest.replace(b"/", b"*")  # a slash parts chains


def _read_dots(source: Source, body: bytes, line: int, warnings: Counter[str]) -> bytes:
    """A dot is a stop, as gffread writes it, unless the sequence is aligned and it is a gap."""
    if decimal := _DECIMAL.search(body):
        line += 1 + body.count(b"\n", 0, decimal.start())
        raise source.error("the line holds decimal numbers, not residues. Is this FASTA?", line)
    if b"-" in body or b"..." in body:
        warnings["Aligned sequences, whose dots were read as gaps and not as stops"] += 1
        return body.replace(b".", b"")
    if b"." in body.rstrip()[:-1]:
        warnings["Sequences with a dot inside, read as a stop that no peptide spans"] += 1
    return body


def _residues(source: Source, body: bytes, line: int) -> str:
    if not body.isascii():
        body = re.sub(r"[^\S\n]|\u200b", "", body.decode()).encode()
    residues = body.translate(_UPPER_CASE, _LAYOUT)
    if strays := residues.translate(None, _RESIDUES):
        at = body.index(strays[0])
        stray = body[at:].decode()[0]
        cause = f"{quoted(stray)} is not a residue.{' Start each header on a new line.' if stray == '>' else ''}"
        raise source.error(cause, line + 1 + body.count(b"\n", 0, at))
    return residues.decode()


def _records(source: Source) -> Iterator[tuple[int, bytes]]:
    """Each header's line number, and what stands between its `>` and the next one."""
    opened, record = 0, b""
    for line, chunk in source.chunks():
        if b" >" in chunk or b"\t>" in chunk:
            chunk = _INDENTED_HEADER.sub(b">", chunk)
        rest, *records = (b"\n" + chunk[:-1]).split(b"\n>")
        if not opened and (stray := re.search(rb"\S", _COMMENT.sub(b"", rest))):
            line += stray.string.count(b"\n", 1, stray.start())
            raise source.error('this is not FASTA, where a line that starts with ">" names each sequence.', line)
        if opened:
            record += rest
        if len(record) > _RECORD_BYTES:
            raise _too_long(source, opened)
        line += rest.count(b"\n")
        for each in records:
            if opened:
                yield opened, record
            opened, record = line, each
            line += each.count(b"\n") + 1
    if opened:
        yield opened, record


def _too_long(source: Source, line: int) -> Exception:
    return source.error(f"the sequence is longer than the limit of {limits.RESIDUES:,} residues. Is it DNA?", line)
