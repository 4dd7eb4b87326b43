"""Protein sequences in FASTA."""

from __future__ import annotations

import re
import string
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from proteos.etl import limits
from proteos.etl.text import Source, decode, quoted

_DECOY_PREFIX = re.compile(r"(?:decoy|rev|reversed?|random|shuffled?|xxx)[_:|-]+|#+(?:decoy|rev|rnd)#+_?", re.I)
_UPPER_CASE = bytes.maketrans(string.ascii_lowercase.encode(), string.ascii_uppercase.encode())
_LAYOUT = (string.whitespace + string.digits + "-.").encode()  # with GenBank's numbering and an alignment's gaps
_RESIDUES = (string.ascii_uppercase + "*").encode()
_COMMENT = re.compile(rb"^[ \t]*[;#].*", re.M)
_INDENTED_HEADER = re.compile(rb"^[ \t]+>", re.M)
_MODIFICATION = re.compile(rb"<[^<>\n]*>|\[(?:[^\[\]\n]|\[[^\[\]\n]*\])*+\]|[()]")  # ProForma's marks
_RECORD_BYTES = 2 * limits.LINE_BYTES


class Entry(NamedTuple):
    accession: str
    description: str
    sequence: str
    line: int


def target_accession(accession: str) -> str:
    """The accession of the target that a decoy was made from. A target's comes back as it is."""
    prefix = _DECOY_PREFIX.match(accession)
    return accession[prefix.end() :] if prefix else accession


def is_decoy(accession: str) -> bool:
    return _DECOY_PREFIX.match(accession) is not None


def read(path: Path, *, as_written: bool = False) -> Iterator[Entry]:
    """Sequences come as upper-case letters and `*`. `as_written` only joins their lines, which suits ProForma."""
    return entries(Source(path), as_written=as_written)


def entries(source: Source, warnings: Counter[str] | None = None, *, as_written: bool = False) -> Iterator[Entry]:
    for line, record in _records(source):
        header, _, body = record.partition(b"\n")
        if b";" in body or b"#" in body:
            body = _COMMENT.sub(b"", body)
        if as_written:
            sequence = "".join(
                part.strip() if "[" in part else "".join(part.split()) for part in decode(body).split("\n")
            )
        else:
            if b"[" in body and warnings is not None:
                warnings["Sequences stored without their modifications, which only --protein and --chains read"] += 1
            sequence = _residues(source, _MODIFICATION.sub(b"", body) if b"[" in body else body, line)
        if len(sequence) > limits.RESIDUES:
            raise _too_long(source, line)
        accession, description = [*decode(header).split(None, 1), "", ""][:2]
        yield Entry(accession or f"unnamed_{line}", description.rstrip(), sequence, line)


def _residues(source: Source, body: bytes, line: int) -> str:
    if not body.isascii():
        body = re.sub(r"[^\S\n]|\u200b", "", decode(body)).encode()
    residues = body.translate(_UPPER_CASE, _LAYOUT)
    if strays := residues.translate(None, _RESIDUES):
        at = body.index(strays[0])
        stray = decode(body[at : at + 4])[0]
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
        record += rest * bool(opened)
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
