"""FragPipe's manifest, which has no header: a file, its experiment, its biological replicate and its kind of data."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from proteos.etl.readers.samples.entries import Entry, joined_name, limited
from proteos.etl.text import Source, quoted

_MANIFEST = "fragpipe-files.fp-manifest"  # FragPipe writes it beside experiment_annotation.tsv
_ROW = re.compile(r"\s*[^\t\n]+\t[^\t\n]*\t\d*\t(?:DDA|DIA|GPF-DIA)\b")


def is_manifest(source: Source) -> bool:
    return bool(_ROW.match(source.head)) or source.path.suffix == ".fp-manifest"


def read_manifest(source: Source) -> list[Entry]:
    """With replicates, an experiment is a condition. Without, it is a sample."""
    entries = limited(source, _rows(source))
    has_replicates = any(entry.biological_replicate for entry in entries)
    by_sample = defaultdict(list)
    for entry in entries:
        entry.plex = entry.sample = joined_name(entry.condition, entry.biological_replicate)
        if not has_replicates:
            entry.condition = ""
        by_sample[entry.sample].append(entry)
    for sample, own in by_sample.items():
        if sample and len(own) > 1:  # FragPipe adds up the files of a sample
            for number, entry in enumerate(sorted(own, key=_natural_order), 1):
                entry.fraction = str(number)
    return entries


def _rows(source: Source) -> Iterator[Entry]:
    for line, text in source.lines():
        if text.strip() and not text.startswith("#"):
            file, experiment, replicate, *_ = (cell.strip() for cell in [*text.split("\t"), "", ""])
            yield Entry(line, file, condition=experiment, biological_replicate=replicate)


def _natural_order(entry: Entry) -> str:
    """F2 comes before F10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), entry.file)


def in_files(source: Source, entries: Sequence[Entry]) -> Iterator[Entry]:
    """The annotation of a labelled study names plexes, and the manifest their files. Without it, a plex is a run."""
    manifest = source.path.with_name(_MANIFEST)
    if not manifest.exists():
        yield from (replace(entry, file=entry.plex) for entry in entries)
        return
    files = defaultdict(list)
    for listed in read_manifest(Source(manifest)):
        files[listed.plex].append(listed)
    for entry in entries:
        if entry.plex not in files:
            raise source.error(f"{manifest} lists no file of the plex {quoted(entry.plex)}.", entry.line)
        yield from (replace(entry, file=listed.file, fraction=listed.fraction) for listed in files[entry.plex])
