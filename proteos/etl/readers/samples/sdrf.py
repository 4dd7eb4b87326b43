"""SDRF-Proteomics: a row for each source in each file and channel."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from proteos import feedback
from proteos.chem.reporters import MS1_CHANNELS, channel_order
from proteos.etl import limits, table
from proteos.etl.readers.samples.channels import channel_of
from proteos.etl.readers.samples.entries import MISSING, POOLED, Entry, limited, split_samples, unused_columns
from proteos.etl.text import Source

# A field's key is no column of SDRF, so that a column called "batch" or "sample" is not taken for it.
_COLUMNS = {
    "sdrf file": ("comment[data file]", "comment[file uri]"),
    "sdrf sample": ("source name",),
    "sdrf fraction": ("comment[fraction identifier]",),
    "sdrf batch": ("comment[sample preparation batch]", "characteristics[batch]"),
    "sdrf subject": ("characteristics[individual]",),
    "sdrf biological_replicate": ("characteristics[biological replicate]", "comment[biological replicate]"),
    "sdrf technical_replicate": ("comment[technical replicate]", "characteristics[technical replicate]"),
    "sdrf role": ("characteristics[sample type]",),
    "sdrf pool": ("characteristics[pooled sample]",),
    "sdrf reference": ("comment[reference channel]",),
    "sdrf carrier": ("comment[carrier channel]",),
}
_OPTIONAL = _COLUMNS.keys() - {"sdrf file", "sdrf sample"}
# A table may have any number of these.
_REPEATED = {
    "label": re.compile(r"comment ?\[ ?label ?\]", re.IGNORECASE),
    "factor": re.compile(r"factor ?value ?\[", re.IGNORECASE),
    "characteristic": re.compile(r"characteristics ?\[(?!technical)", re.IGNORECASE),
}
_NOT_STATED = ("not available", "not applicable", "anonymized")


@dataclass
class SdrfEntry(Entry):
    characteristics: str = ""  # all that is said of the source


def find_header(source: Source) -> table.Header | None:
    return table.find_header(source.head, _COLUMNS, _OPTIONAL)


def read(source: Source, header: table.Header) -> list[SdrfEntry]:
    """One entry for each file and label."""
    if header.width > limits.SDRF_COLUMNS:
        raise source.error(f"the table has more than the limit of {limits.SDRF_COLUMNS} columns.", header.line)
    repeated = {
        kind: [position for position, name in enumerate(header.names) if pattern.match(name.strip())]
        for kind, pattern in _REPEATED.items()
    }
    if unused := unused_columns(header, [*header.positions.values(), *repeated["label"], *repeated["factor"]]):
        feedback.note(f"{source.path}: these columns were not used: {', '.join(unused)}.")
    numbered = {str(position): position for own in repeated.values() for position in own}
    positions = header.positions | numbered
    rows = table.rows(source, header._replace(positions=positions), [*_COLUMNS, *numbered], missing=MISSING)
    by_place = defaultdict(list)
    for entry in limited(source, (_entry(row, repeated) for row in rows)):
        by_place[entry.file, entry.channel].append(entry)
    return [_mixture(own) for own in by_place.values()]


def _entry(row: table.Row, repeated: Mapping[str, Sequence[int]]) -> SdrfEntry:
    cells = {name.removeprefix("sdrf "): _value(text) for name, text in row.values.items()}
    lists = {kind: [cells[str(position)] for position in own] for kind, own in repeated.items()}
    fields = {name: text for name, text in cells.items() if not name.isdigit()}
    # SILAC has a label for each residue. If only one of them is heavy, the channel is.
    label = max(filter(None, lists["label"]), key=lambda each: channel_order(channel_of(each)), default="")
    for role in ("reference", "carrier"):
        channel = channel_of(fields.pop(role))
        if channel and channel == channel_of(label):
            fields["role"] = role
    fields["pool"] = _pool(fields["pool"])
    condition = "|".join(filter(None, lists["factor"]))
    characteristics = "|".join(lists["characteristic"])
    return SdrfEntry(row.line, channel=label, condition=condition, characteristics=characteristics, **fields)


def _value(text: str) -> str:
    """A cell may be a term of a vocabulary, as in `AC=MS:1002038;NT=label free sample`. Early tables have NM."""
    named = re.search(r"(?:^|;)\s*N[TM]=([^;]*)", text)
    value = named[1].strip() if named else text
    return "" if value.casefold() in _NOT_STATED else value


def _pool(text: str) -> str:
    """A pool is just `pooled`, or lists its sources as `SN=a;SN=b` or `SN=a,b`."""
    if text.startswith("SN="):
        return _listed(re.split(r"[;,]", text.replace("SN=", "")))
    return POOLED if text.casefold() == POOLED else ""


def _listed(names: Sequence[str]) -> str:
    return " + ".join(sorted({name.strip() for name in names} - {""}))


def _mixture(entries: Sequence[SdrfEntry]) -> SdrfEntry:
    """A pool, or a sample with another spiked into it, has a row for each of its sources."""
    first = replace(entries[0], condition=_listed([entry.condition for entry in entries]))
    if len({entry.sample for entry in entries}) == 1:
        return first
    sources = _listed([entry.sample for entry in entries])
    return replace(first, sample=sources, pool=sources, subject="", biological_replicate="")


def name_samples(entries: Sequence[SdrfEntry]) -> None:
    """A sample is a source in one condition and one biological replicate."""
    entries = [entry for entry in entries if entry.sample]
    _join_sources(entries)
    sources = [entry.sample for entry in entries]
    in_several_conditions = split_samples(entries, by="condition")
    names = [entry.sample for entry in entries]
    in_several_replicates = split_samples(entries, by="biological_replicate")
    for entry, source, name in zip(entries, sources, names, strict=True):
        if source in in_several_conditions and name not in in_several_replicates:
            entry.subject = entry.subject or source
    # In a study of turnover one culture is both light and heavy, and the two must not be averaged.
    n_channels = Counter((entry.sample, entry.file) for entry in entries if entry.channel in MS1_CHANNELS)
    pulsed = {sample for (sample, _), count in n_channels.items() if count > 1}
    split_samples([entry for entry in entries if entry.sample in pulsed], by="channel")


def _join_sources(entries: Sequence[SdrfEntry]) -> None:
    """Some tables name a source for each fraction or technical replicate. Those of one biological replicate are one.

    Many tables have the biological replicate 1 throughout. That shows in two sources with the same fraction and
    technical replicate, and then the sources stay apart.
    """
    alike = defaultdict(list)
    for entry in entries:
        if entry.biological_replicate and not entry.pool:
            alike[entry.condition, entry.biological_replicate, entry.characteristics].append(entry)
    for own in alike.values():
        measurements = {(entry.fraction, entry.technical_replicate) for entry in own}
        by_source = {(entry.sample, entry.fraction, entry.technical_replicate) for entry in own}
        if len(by_source) == len(measurements):
            for entry in own:
                entry.sample = own[0].sample
