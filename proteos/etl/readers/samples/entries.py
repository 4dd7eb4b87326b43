"""The rows of a table of samples, whichever tool's it is, and what their words mean."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

from proteos.etl import limits, table
from proteos.etl.text import Source, quoted

# A table names the vendor's file, and Proteos loads what that was converted to.
FILE_ENDINGS = re.compile(r"(\.(raw|d|wiff2?|mzml|mzxml|mgf|pkl|dta|ms2|gz|zip))+$", re.IGNORECASE)
# No treatment is None, and a mutant may be null.
MISSING = tuple(word for word in table.MISSING if word not in ("None", "null", "-"))
POOLED = "pooled"  # a pool whose sources are not listed

_NO_SAMPLE = re.compile(r"empty|blank|unused|not used|none|null|n/?a", re.IGNORECASE)
_NUMBERED_EMPTY = re.compile(r"(empty|blank|unused)[ _.-]?\d+[nc]?", re.IGNORECASE)
_SUFFIX = r"[ _.-]?(plex|set|batch|mix)?[ _]?[a-z]?\d*"  # as in Pool2, pool_b or Bridge_set1
_REFERENCE_SAMPLE = re.compile(rf"(pool|pooled|bridge|norm|ref|reference|gis){_SUFFIX}", re.IGNORECASE)
# A condition that is called "reference" may be the control. Norm is MSstatsTMT's word.
_REFERENCE_CONDITION = re.compile(r"pool|pooled|pooled sample|bridge|norm", re.IGNORECASE)


@dataclass
class Entry:
    """One row. What it does not say is empty. `role` and `pool` are SDRF's sample type and pooled sample."""

    line: int
    file: str = ""
    sample: str = ""
    channel: str = ""
    condition: str = ""
    fraction: str = ""
    batch: str = ""
    subject: str = ""
    biological_replicate: str = ""
    technical_replicate: str = ""
    plex: str = ""
    role: str = ""
    pool: str = ""


_Row = TypeVar("_Row", bound=Entry | table.Row)


def limited(source: Source, rows: Iterable[_Row]) -> list[_Row]:
    kept = list(islice(rows, limits.SAMPLE_ROWS + 1))
    if len(kept) > limits.SAMPLE_ROWS:
        raise source.error(f"the table has more than the limit of {limits.SAMPLE_ROWS:,} rows.", kept[-1].line)
    return kept


def unused_columns(header: table.Header, used: Collection[int]) -> list[str]:
    """The names of the columns that are not at these positions."""
    names = (name for position, name in enumerate(header.names) if position not in used)
    return [quoted(name) for name in dict.fromkeys(names) if name.strip()]


def unify_spellings(entries: Sequence[Entry]) -> None:
    """`Control` and `control` are one condition, as it was first written. So are a spreadsheet's `1.0` and `1`."""
    for name in ("condition", "fraction", "batch", "subject", "biological_replicate", "technical_replicate"):
        spellings = {"-": ""}
        if any(getattr(entry, name) == "+" for entry in entries):  # then a dash is a minus
            spellings.clear()
        for entry in entries:
            text = getattr(entry, name)
            setattr(entry, name, spellings.setdefault(_plain(text), text))
    for entry in entries:
        entry.sample = "" if entry.sample == "-" else " ".join(unicodedata.normalize("NFC", entry.sample).split())


def _plain(text: str) -> str:
    words = unicodedata.normalize("NFKC", text).casefold().split()
    return re.sub(r"^(\d+)[.,]0+$", r"\1", " ".join(words))


def is_unused_channel(entry: Entry) -> bool:
    """A run without channels always holds a sample, if only a blank."""
    if not entry.channel:
        return False
    name = entry.sample or entry.biological_replicate
    if entry.role.casefold() in ("empty", "carrier") or entry.condition.casefold() in ("empty", "unused"):
        return True
    if _NO_SAMPLE.fullmatch(name):
        return True
    has_name = name and not _NUMBERED_EMPTY.fullmatch(name)
    has_condition = entry.condition and not _NO_SAMPLE.fullmatch(entry.condition)
    return not (has_name or has_condition or entry.role or entry.subject)


def mark_references(entries: Sequence[Entry]) -> None:
    """Leaves `pool` on the references alone, alike for those that hold the same material."""
    study_conditions = {entry.condition for entry in entries if not entry.pool and entry.role.casefold() != POOLED}
    by_file = defaultdict(list)
    for entry in entries:
        if not (entry.channel and _may_be_reference(entry, study_conditions)):
            entry.pool = ""
        elif entry.pool in ("", POOLED):
            entry.pool = "reference"
        by_file[entry.file].append(entry)
    for own in by_file.values():
        if sum(bool(entry.pool) for entry in own) > _most_references(len(own)):
            for entry in own:
                entry.pool = ""


def _may_be_reference(entry: Entry, study_conditions: Collection[str]) -> bool:
    role = entry.role.casefold()
    if role in ("reference", "bridge") or _REFERENCE_CONDITION.fullmatch(entry.condition):
        return True
    is_placeholder = _REFERENCE_SAMPLE.fullmatch(entry.condition) or _NO_SAMPLE.fullmatch(entry.condition)
    has_condition = entry.condition and not is_placeholder
    if entry.pool or role == POOLED:  # a condition that only pools have is one of the study's
        return not has_condition or entry.condition in study_conditions
    return bool(_REFERENCE_SAMPLE.fullmatch(entry.sample)) and not has_condition


def _most_references(n_channels: int) -> int:
    """Where a run has more, its pools are the study's samples, or its Norm is short for normal."""
    if n_channels < 6:
        return min(n_channels - 1, 1)
    return 2 if n_channels <= 18 else 4  # each half of a 35-plex has its own


def split_samples(entries: Sequence[Entry], by: str) -> set[str]:
    """A name whose rows differ in the field `by` stands for several samples. Gives the names that were split."""
    values = defaultdict(set)
    for entry in entries:
        if not entry.pool:  # a reference is one sample, however its rows are numbered
            values[entry.sample].add(getattr(entry, by))
    split = {sample for sample, own in values.items() if len(own) > 1}
    for entry in entries:
        if entry.sample in split:
            entry.sample = joined_name(entry.sample, getattr(entry, by))
    return split


def joined_name(*parts: str) -> str:
    return "_".join(filter(None, parts))
