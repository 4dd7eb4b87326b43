"""Tables of samples: a plain one, another tool's, or SDRF-Proteomics."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from proteos import feedback
from proteos.etl import formats
from proteos.etl.readers.samples import fragpipe, plain, sdrf
from proteos.etl.readers.samples.channels import name_channels
from proteos.etl.readers.samples.entries import Entry, is_unused_channel, mark_references, unify_spellings
from proteos.etl.text import Source

_Entry = TypeVar("_Entry", bound=Entry)
_FORMULA_ERRORS = ("#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#SPILL!", "#VALUE!")  # #N/A is a missing value


class SampleRow(NamedTuple):
    """What one file, or one channel of it, holds. All but `file` and `must_be_loaded` go to `stated_samples`."""

    file: str
    sample: str
    channel: str | None
    condition: str | None
    fraction: str | None
    batch: str | None
    subject: str | None
    technical_replicate: str | None
    pool: str | None
    stated_at: str
    must_be_loaded: bool  # SDRF lists a whole deposit, of which a study may take a part


def read(path: Path) -> list[SampleRow]:
    source = Source(path)
    formats.require_text(source)
    sdrf_header = sdrf.find_header(source)
    entries: Sequence[Entry]
    if sdrf_header:
        entries = _in_use(source, sdrf.read(source, sdrf_header))
        sdrf.name_samples(entries)
    else:
        reader = fragpipe.read_manifest if fragpipe.is_manifest(source) else plain.read
        entries = _in_use(source, reader(source))
        plain.name_samples(source, entries)
    for entry in entries:
        if not entry.sample:
            raise source.error("the row names no sample. Fill it in, or remove the row.", entry.line)
    return _rows(path, entries, must_be_loaded=sdrf_header is None)


def _rows(path: Path, entries: Sequence[Entry], must_be_loaded: bool) -> list[SampleRow]:
    """A reference is in no condition and of no subject. Nor is there a subject where all samples have the same."""
    pools = {entry.sample: entry.pool for entry in entries if entry.pool}
    has_subjects = len({entry.subject for entry in entries if entry.sample not in pools} - {""}) > 1
    rows = []
    for entry in entries:
        pool = pools.get(entry.sample)
        row = SampleRow(
            file=entry.file,
            sample=entry.sample,
            channel=entry.channel or None,
            condition=entry.condition if entry.condition and not pool else None,
            fraction=entry.fraction or None,
            batch=entry.batch or None,
            subject=entry.subject if entry.subject and has_subjects and not pool else None,
            technical_replicate=entry.technical_replicate or None,
            pool=pool,
            stated_at=f"{path}, line {entry.line}",
            must_be_loaded=must_be_loaded,
        )
        rows.append(row)
    return rows


def _in_use(source: Source, entries: Sequence[_Entry]) -> list[_Entry]:
    """The entries that hold a sample, with their channels named and their references marked."""
    for entry in entries:
        if not entry.file:
            raise source.error("the row names no file. Fill it in, or remove the row.", entry.line)
        if failed := next((text for text in vars(entry).values() if text in _FORMULA_ERRORS), None):
            raise source.error(f"a cell holds {failed}, from a formula that failed. Type its value.", entry.line)
    unify_spellings(entries)
    name_channels(source, entries)
    used = [entry for entry in entries if not is_unused_channel(entry)]
    if not used:
        raise source.error("the table has a header, but no samples.")
    if unused := dict.fromkeys(entry.channel for entry in entries if is_unused_channel(entry)):
        feedback.note(f"{source.path}: channels that hold no sample are left out: {', '.join(unused)}.")
    mark_references(used)
    return used
