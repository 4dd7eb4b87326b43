"""Tables with a header: ours, and those of FragPipe, MaxQuant, MetaMorpheus, OpenMS and MSstats."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

from proteos import feedback
from proteos.etl import table
from proteos.etl.readers.samples import fragpipe
from proteos.etl.readers.samples.entries import (
    FILE_ENDINGS,
    MISSING,
    Entry,
    joined_name,
    limited,
    split_samples,
    unused_columns,
)
from proteos.etl.text import Source, quoted

_COLUMNS = {
    "file": (
        "file name", "raw file", "data file", "spectra file", "spectra filepath", "spectrum file", "file path", "path",
        "run", "run name", "name",
    ),
    "sample": ("sample name", "sample id"),
    "channel": ("tmt channel", "label", "tag", "reporter"),
    "condition": ("msstats condition", "conditions", "group", "treatment"),
    "fraction": ("fractions", "fraction number", "fraction id"),
    "batch": ("block",),
    "subject": ("pair", "donor", "patient", "individual"),
    "biological_replicate": ("biorep",),
    "technical_replicate": ("techrep", "techrep mixture", "fraction group"),
    "plex": ("mixture", "msstats mixture"),
    "role": ("sample type",),
    # What these mean depends on the columns beside them.
    "bioreplicate": ("msstats bioreplicate",),
    "replicate": ("rep",),
    "experiment": (),
}  # fmt: skip
_NAMING = {"sample", "condition", "experiment", "biological_replicate", "bioreplicate", "replicate", "subject"}


def read(source: Source) -> list[Entry]:
    header = table.find_header(source.head, _COLUMNS, optional=_COLUMNS)
    if header is None or not header.positions.keys() & {"file", "plex"}:
        raise source.error("no header was found. A line at the top must name these columns: file, sample or condition.")
    second = _second_header(source, header)
    rows = _rows(source, header, second.line - 1 if second else None)
    if second:
        _add_sample_section(source, rows, second)
    filled = {name for _, cells in rows for name, text in cells.items() if text}
    if rows and not filled & _NAMING and "technical_replicate" not in filled:
        raise source.error("no column says what the files hold. Add one of these: sample, condition.", header.line)
    columns = _meanings(rows, filled)
    ignored = filled - set(columns.values())
    for each in filter(None, (header, second)):
        used = [position for name, position in each.positions.items() if name not in ignored]
        if unused := unused_columns(each, used):
            feedback.warn(f"{source.path}: these columns were not used: {', '.join(unused)}.")
    entries = [Entry(line, **{field: cells[name] for field, name in columns.items()}) for line, cells in rows]
    return entries if "file" in header.positions else limited(source, fragpipe.in_files(source, entries))


def _rows(source: Source, header: table.Header, last_line: int | None = None) -> list[table.Row]:
    return limited(source, table.rows(source, header, _COLUMNS, missing=MISSING, last_line=last_line))


def _second_header(source: Source, header: table.Header) -> table.Header | None:
    """OpenMS may list the files first and, after an empty line, the samples."""
    if "sample" not in header.positions:
        return None
    for (_, above), (line, text) in pairwise(source.lines()):
        follows_gap = line > header.line and not above.strip(f" {header.delimiter}")
        second = table.find_header(text, _COLUMNS, optional=_COLUMNS) if follows_gap else None
        if second and second.positions.get("sample") == 0 and "file" not in second.positions:
            return second._replace(line=line)
    return None


def _add_sample_section(source: Source, rows: Sequence[table.Row], header: table.Header) -> None:
    described = {cells["sample"]: cells for _, cells in _rows(source, header)}
    for line, cells in rows:
        if cells["sample"] not in described:
            raise source.error(f"the table of line {header.line} lacks the sample {quoted(cells['sample'])}.", line)
        cells.update({name: text for name, text in described[cells["sample"]].items() if text})


def _meanings(rows: Sequence[table.Row], filled: set[str]) -> dict[str, str]:
    """The column that gives each field of an entry."""
    columns = {name: name for name in filled - {"bioreplicate", "replicate", "experiment"}}
    if "bioreplicate" in filled:
        columns.setdefault("biological_replicate", "bioreplicate")
        if "condition" in filled:  # to MSstats, one BioReplicate in two conditions is one subject
            columns.setdefault("subject", "bioreplicate")
    if "replicate" in filled:
        samples = {(cells["condition"], cells["sample"]) for _, cells in rows}
        samples_are_replicates = len(samples) > len({condition for condition, _ in samples})
        columns.setdefault("technical_replicate" if samples_are_replicates else "biological_replicate", "replicate")
    if "experiment" in filled:
        columns.setdefault("condition" if "biological_replicate" in columns else "sample", "experiment")
    return columns


def name_samples(source: Source, entries: Sequence[Entry]) -> None:
    """Where no column names the samples, they are called after their replicates, or else after their files."""
    if any(entry.sample for entry in entries):
        if any(entry.biological_replicate for entry in entries):
            split_samples([entry for entry in entries if entry.sample], by="biological_replicate")
    elif any(entry.biological_replicate or entry.subject for entry in entries):
        _name_after_replicates(entries)
    elif len({entry.fraction for entry in entries}) > 1 or len({entry.technical_replicate for entry in entries}) > 1:
        _name_after_conditions(source, entries)
    else:
        stems = _stems(entries)
        for entry in entries:
            entry.sample = joined_name(entry.plex or stems[entry.file], entry.channel)


def _name_after_replicates(entries: Sequence[Entry]) -> None:
    """A replicate's name is enough if it is no mere number, and one condition has it."""
    conditions = defaultdict(set)
    for entry in entries:
        entry.sample = entry.biological_replicate or entry.subject
        conditions[entry.sample].add(entry.condition)
    for entry in entries:
        if entry.pool and not entry.sample:
            entry.sample = entry.condition or entry.pool
        elif entry.sample.isdigit() or (entry.sample and len(conditions[entry.sample]) > 1):
            entry.sample = joined_name(entry.condition, entry.sample)


def _name_after_conditions(source: Source, entries: Sequence[Entry]) -> None:
    """Fractions and technical replicates can be of their condition's sample only if it has no other."""
    seen = set()
    for entry in entries:
        entry.sample = joined_name(entry.plex or entry.condition, entry.channel)
        measurement = (entry.sample, entry.fraction, entry.technical_replicate)
        if measurement in seen or not entry.sample:
            cause = "the table does not say which fractions and technical replicates belong together."
            raise source.error(f"{cause} Add the column sample.", entry.line)
        seen.add(measurement)


def _stems(entries: Sequence[Entry]) -> dict[str, str]:
    """Each file without its folder and its ending, if that tells it from the others."""
    stems = {entry.file: FILE_ENDINGS.sub("", re.split(r"[/\\]", entry.file)[-1]) for entry in entries}
    counts = Counter(stems.values())
    return {file: stem if counts[stem] == 1 else file for file, stem in stems.items()}
