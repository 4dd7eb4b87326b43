"""What every reader of spectra gives back."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np

from proteos.chem.activations import ACTIVATION_IONS
from proteos.compiled import Floats
from proteos.etl import limits
from proteos.etl.text import Source, quoted

NO_PEAKS: Floats = np.empty(0)
MASS_KINDS = {"mz": "m/z", "neutral": "neutral masses", "mh": "[M+H]+ masses"}
MS1_SKIPPED = "MS1 spectra skipped"
LATER_SKIPPED = "MS3 and later spectra skipped"
IMPOSSIBLE_PEAKS = "Peaks skipped because their mass or intensity is impossible"
UNKNOWN_ACTIVATION = "Spectra whose activation is not known"
UNSTATED = ("", "NA", "N/A", "NAN", "NONE", "NULL", "UNKNOWN", "?", "-")
SEVERAL_PRECURSORS = "Spectra with several precursors, of which the first was kept"

_ACTIVATIONS = {name.upper(): name for name in ACTIVATION_IONS} | {
    "CAD": "CID", "PQD": "CID", "PSD": "CID", "SID": "CID", "ETD+SA": "ETciD", "MPD": "IRMPD", "EIEIO": "EAD",
}  # fmt: skip
_MOST_NAMES = 20  # warnings about activations that are told apart
_RESTARTING = re.compile(r"\b(?:function|frame)=\d")  # Waters and timsTOF count scans anew in each of these
_LEVEL = re.compile(r"(?:MS[ ^]?)?([1-9]\d?)(?:\.0)?", re.I)
_SCAN = re.compile(
    r"\bscan(?:s|id| ?number)?\s?[=:]\s?(\d{1,15})\b|\.(\d{1,15})\.\d{1,15}\.\d{0,3}(?:\.dta|\s|$)", re.I
)


class Lineage(NamedTuple):
    """What an MS3 scan tells of its origin."""

    references: tuple[str | int, ...] = ()  # titles or scan numbers, one of which may be its MS2 scan's
    ms2_mz: float | None = None  # that scan's precursor
    notches: tuple[float, ...] = ()


@dataclass(slots=True)
class Spectrum:
    """A spectrum as its file states it. In a file of masses, `mz` holds those."""

    mz: Floats
    intensity: Floats
    precursor_mz: float | None = None
    charges: tuple[int, ...] = ()
    title: str | None = None
    scan: int | None = None
    rt_seconds: float | None = None
    activation: str | None = None
    is_profile: bool | None = None
    peak_charges: Floats | None = None  # 0 where unknown
    level: int = 2
    polarity: str | None = None
    window: tuple[float, float] | None = None  # the m/z that were isolated
    scan_windows: tuple[tuple[float, float], ...] = ()  # the m/z that an MS1 scan covers
    ion_mobility: float | None = None
    ion_mobility_unit: str | None = None
    is_frame: bool = False  # whether each point has a mobility of its own
    lineage: Lineage | None = None
    feature_id: str | None = None
    compound: str | None = None
    adduct: str | None = None
    injection_ms: float | None = None
    total_ion_current: float | None = None


@dataclass
class Reading:
    """One pass over a file, and what its reader learns beside the records. A remark with a count of 0 is told as is."""

    source: Source
    masses: str | None = None  # of MASS_KINDS; a reader sets it where its format or the file says which
    instrument_model: str | None = None
    serial_number: str | None = None
    acquired_at: datetime | None = None
    acquisition: Literal["dia", "scheduled"] | None = None  # if the file says so, or that no precursor was picked
    analyzers: Counter[str] = field(default_factory=Counter)
    notes: Counter[str] = field(default_factory=Counter)  # how often each ordinary thing was done
    warnings: Counter[str] = field(default_factory=Counter)  # how often each thing was lost or doubtful
    n_decoded: int = 0
    has_unique_scans: bool = False  # whether the format promises that no scan number comes twice

    @property
    def holds_masses(self) -> bool:
        return self.masses in ("neutral", "mh")

    def keeps(self, level: int) -> bool:
        """Whether scans of this MS level are stored. The others are counted."""
        if level == 2 or (level in (1, 3) and not self.holds_masses):
            return True
        self.skip(level)
        return False

    def skip(self, level: int) -> None:
        self.notes[MS1_SKIPPED if level <= 1 else LATER_SKIPPED] += 1

    def activation(self, name: str) -> str | None:
        """As `activation_named`, with a warning about a name that is not known."""
        found = activation_named(name)
        if found is None and name.strip().upper() not in UNSTATED:
            remark = f"{UNKNOWN_ACTIVATION} ({quoted(name.strip())}; name one with --activation)"
            has_room = remark in self.warnings or len(self.warnings) < _MOST_NAMES
            self.warnings[remark if has_room else UNKNOWN_ACTIVATION] += 1
        return found

    def check_array(self, n_values: int, line: int) -> None:
        """Arrays inside XML are compressed one by one, and each may be harmless by itself."""
        self.check_size(n_values, line)
        self.n_decoded += n_values
        self.source.check_expansion(4 * self.n_decoded, self.source.size)

    def check_size(self, n_peaks: int, line: int) -> None:
        if n_peaks > limits.PEAKS:
            raise self.source.error(f"the spectrum has more than {limits.PEAKS:,} peaks, which is the limit.", line)


def activation_named(name: str) -> str | None:
    return _ACTIVATIONS.get(name.strip().upper())


def level_named(name: str) -> int | None:
    """The MS level in `3`, `MS3` or `MS^3`."""
    found = _LEVEL.fullmatch(name.strip())
    return int(found[1]) if found else None


def scan_in(title: str) -> int | None:
    """The scan number in a title such as `scan=12` or `run.12.12.2`. Sciex's `Locus:1.1.1.942.2` holds none."""
    could_hold = title.count(".") >= 3 or "scan" in title.lower()  # much quicker than a search in vain
    found = _SCAN.search(title) if could_hold and not title.startswith("Locus:") else None
    return int(found[1] or found[2]) if found and not _RESTARTING.search(title) else None
