"""The channel that a table's label stands for."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence

from proteos.chem.reporters import LABELS, MS1_CHANNELS, channel_named
from proteos.etl.readers.samples.entries import Entry
from proteos.etl.text import Source, quoted

# A row with no label, or with a label but none of its channels, is of the whole run.
_NO_CHANNEL = re.compile(
    r"|-|none|null|lfq|(label[- _]?free|unlabell?ed)( sample)?|metabolic label"
    r"|(tmt|tmtpro|itraq)[ -]?(\d{1,2}([ -]?plex)?)?|(silac|dimethyl)(\dplex)?",
    re.IGNORECASE,
)
_PREFIX = re.compile(r"^(x|channel[ ._]?|(tmt|tmtpro|itraq)\d{1,2}[ _-])(?=\d)", re.IGNORECASE)  # X126, TMT10_126
_SILAC_TERM = re.compile(r"(silac (?:light|medium|heavy)) .+", re.IGNORECASE)  # SDRF adds a residue and its isotopes
_DIMETHYL_TERM = re.compile(r"dimethyl[ +]?([02468])", re.IGNORECASE)  # by its daltons above the lightest
_NUMBER = re.compile(r"(\d{1,2})(?:\.0)?")

# OpenMS, and MaxQuant's tables for MSstatsTMT, number a kit's channels from the lightest. The count tells the kit.
_KITS = {len(kit): kit for label in LABELS for kit in label.plexes if len(kit) <= 18}
_KITS |= {1: ("",), 2: ("light", "heavy"), 3: MS1_CHANNELS}
# From this many on, the kits agree on the order, so a table may stop short of its kit's last channel.
_FEWEST_OF_TMT_10 = 9


def channel_of(label: str) -> str | None:
    """Empty for a row of a whole run, and None if the label names no channel by itself."""
    if _NO_CHANNEL.fullmatch(label):
        return ""
    if term := _SILAC_TERM.fullmatch(label):
        label = term[1]
    return channel_named(_PREFIX.sub("", label))


def name_channels(source: Source, entries: Sequence[Entry]) -> None:
    """Puts the channel's own name in the place of each label."""
    by_file = defaultdict(list)
    for entry in entries:
        by_file[entry.file].append(entry)
    numbered = _numbered_channels(source, entries)
    for own in by_file.values():
        known = numbered | _dimethyl_channels(own)
        for entry in own:
            channel = known.get(entry.channel, channel_of(entry.channel))
            if channel is None:
                cause = f"there is no channel {quoted(entry.channel)}."
                advice = "Write it as 126, 127N or TMT127C for TMT, as 114 for iTRAQ, or as light, medium or heavy."
                raise source.error(f"{cause} {advice} No other label can be quantified.", entry.line)
            entry.channel = channel


def _numbered_channels(source: Source, entries: Sequence[Entry]) -> dict[str, str]:
    found = {entry.channel: _NUMBER.fullmatch(_PREFIX.sub("", entry.channel)) for entry in entries}
    numbers = {label: int(number[1]) for label, number in found.items() if number}
    if not numbers or len(numbers) < len(found):
        return {}
    first = 0 if 0 in numbers.values() else 1
    n_channels = max(numbers.values()) - first + 1
    size = n_channels
    if n_channels >= _FEWEST_OF_TMT_10:
        size = min((each for each in _KITS if each >= n_channels), default=n_channels)
    if size not in _KITS:
        raise source.error(f"the channels are numbered, but no kit has {n_channels}. Name them, as in 126 or 127N.")
    return {label: _KITS[size][number - first] for label, number in numbers.items()}


def _dimethyl_channels(entries: Sequence[Entry]) -> dict[str, str]:
    """Whether 4 Da more is medium or heavy depends on the run's other channels."""
    terms = {entry.channel: _DIMETHYL_TERM.fullmatch(entry.channel) for entry in entries}
    daltons = {label: term[1] for label, term in terms.items() if term}
    if len(daltons) not in (2, 3):
        return {}
    return dict(zip(sorted(daltons, key=daltons.__getitem__), _KITS[len(daltons)], strict=True))
