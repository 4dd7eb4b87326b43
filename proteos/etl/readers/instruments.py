"""What files say about the instrument, in the database's words."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import lru_cache

from proteos.etl.spectrum import UNSTATED, Reading, Spectrum, activation_named

_ANALYZERS = {
    "orbitrap": "orbitrap", "cyclotron": "fticr", "icr": "fticr", "ftms": "orbitrap", "astral": "tof",
    "asymmetric track": "tof", "astms": "tof", "flight": "tof", "tof": "tof", "trap": "ion-trap", "itms": "ion-trap",
}  # fmt: skip
POLARITIES = {"+": "positive", "-": "negative"}
_VOLTAGE = re.compile(r" cv=(-?\d{1,4}(?:\.\d{1,9})?)")
_METHOD, _BEFORE_PRECURSOR = re.compile(r"@([a-z]+)"), re.compile(r"\s(?=[\d.]+@)")
_RANGE = re.compile(r"(\d{1,6}\.\d{1,9})-(\d{1,6}\.\d{1,9})")
_PLACEHOLDER_YEAR = 1970  # writers that know no date put the start of their clock, in this year or before
_HYBRID = re.compile(r"ltq|velos|elite|fusion|lumos|eclipse|ascend|id-x|iq-x", re.I)


class Analyzers:
    """Tallies what measured the fragments, from the file's configurations and each scan's Thermo filter line."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.configured: dict[str | None, str | None] = {}

    def configure(self, key: str | None, names: Iterable[str]) -> None:
        """Of several analyzers in a row, the last measures the fragments."""
        self.configured[key] = [None, *filter(None, map(_analyzer_named, names))][-1]

    def count_scan(self, key: str | None, filter_line: str) -> None:
        listed = self.configured.get(key) or next(iter(self.configured.values()), None)
        own = _analyzer_named(filter_line.partition(" ")[0])
        if (own, listed) == ("orbitrap", "fticr"):  # FTMS stands for both
            own = listed
        # Converters often list only the analyzer of a hybrid's MS1 scans, while its ion trap measured the fragments.
        if len(self.configured) == 1 and listed != "ion-trap" and _HYBRID.search(self.reading.instrument_model or ""):
            listed = None
        if analyzer := own or listed:
            self.reading.analyzers[analyzer] += 1


@lru_cache(maxsize=64)
def _analyzer_named(name: str) -> str | None:
    return next((analyzer for word, analyzer in _ANALYZERS.items() if word in name.lower()), None)


def time_in(text: str) -> datetime | None:
    """In UTC; or as it stands, if it names no time zone."""
    try:
        time = datetime.fromisoformat(text.strip())
        time = time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
    except (ValueError, OverflowError):
        return None
    return time if time.year > _PLACEHOLDER_YEAR else None


def serial_number_in(text: str) -> str | None:
    return None if text.strip().upper() in (*UNSTATED, "0") else text.strip()


def read_filter_line(spectrum: Spectrum, filter_line: str) -> None:
    """Adds what only a Thermo filter line such as `FTMS - p NSI cv=-45.00 Full ms` states."""
    spectrum.polarity = spectrum.polarity or POLARITIES.get(filter_line.partition("MS ")[2][:1])
    if spectrum.ion_mobility is None and (found := _VOLTAGE.search(filter_line)):
        spectrum.ion_mobility, spectrum.ion_mobility_unit = float(found[1]), "V"
    if spectrum.level == 1:  # some converters state only the span of a BoxCar scan's windows
        windows = tuple((float(low), float(high)) for low, high in _RANGE.findall(filter_line.partition("[")[2]))
        spectrum.scan_windows = max(spectrum.scan_windows, windows, key=len)


def level_in(filter_line: str) -> int | None:
    found = re.search(r" ms(\d\d?) ", filter_line)
    return int(found[1]) if found else None


def first_isolated(filter_line: str) -> float | None:
    """The precursor of the MS2 scan, in the filter line of an MS3 scan."""
    found = re.search(r" ms3 (\d{1,6}\.\d{1,9})@", filter_line)
    return float(found[1]) if found else None


def combined_activation(names: set[str], filter_line: str) -> str | None:
    """One name for all that was done to the precursor. The filter line knows of supplemental activation."""
    if "@" in filter_line:
        in_filter = _METHOD.findall(_BEFORE_PRECURSOR.split(filter_line)[-1])
        names = set(filter(None, map(activation_named, in_filter))) or names
    if "ETD" in names and names & {"HCD", "CID"}:
        return "EThcD" if "HCD" in names else "ETciD"
    return next(
        (name for name in ("EThcD", "ETciD", "ETD", "EAD", "ECD", "UVPD", "IRMPD", "HCD", "CID") if name in names), None
    )
