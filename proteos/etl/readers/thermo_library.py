"""The program that calls Thermo's RawFileReader, and writes what it reads to its output as a stream of pickles.

On a damaged file the library aborts its process, so it gets one of its own. This module is quick to import.
"""

from __future__ import annotations

import os
import pickle
import re
import sys
from array import array
from collections.abc import Callable, Iterator
from contextlib import chdir
from functools import lru_cache
from pathlib import Path
from typing import Any, TypedDict

FAILED = re.compile(r"Exception")  # in the library's messages, where it goes on after a fault

_MASS_SPECTROMETER = (0, 1)  # the kind of device, and which of that kind
_USUAL_PEAKS = 4096  # the library clears this much room for every scan, and cuts off what does not fit
_TRAILER = re.compile(
    r"Ion Injection Time|Monoisotopic M/Z|Charge State|MS2 Isolation Width|Master Scan Number|SPS Mass|FAIMS"
)
_START_MINUTES, _ION_CURRENT, _IS_CENTROID = 0, 3, 7  # places among a scan's statistics


class Header(TypedDict):
    n_scans: int
    model: str
    serial_number: str
    created: str
    is_unfinished: bool


class Scan(TypedDict):
    """`mz` and `intensity` are 64-bit floats."""

    number: int
    level: int
    filter_line: str
    minutes: float
    total_ion_current: float
    trailer: dict[str, str]
    isolation: tuple[float, float, float] | None  # the target's m/z, the width and the offset
    is_profile: bool
    mz: bytes
    intensity: bytes


def records(path: str) -> Iterator[Header | Scan]:
    """The header, and then the scans. There is nothing if the file cannot be opened."""
    from native_fisher_py import native_fisher_py_backend as library

    with chdir(Path(library.__file__).parent):  # it looks for its parts there
        file = library.open_raw_file(path)
    if file < 0 or library.is_error(file) or not library.is_open(file):
        return
    library.select_instrument(file, *_MASS_SPECTROMETER)
    numbers = range(library.get_first_scan(file), library.get_last_scan(file) + 1)
    if numbers.start < 0:
        return
    yield Header(
        n_scans=len(numbers),
        model=library.get_instrument_model(file),
        serial_number=library.get_instrument_serial_number(file),
        created=library.get_creation_date(file),
        is_unfinished=library.in_acquisition(file),
    )
    for number in numbers:
        yield _scan(library, file, number)


def _scan(library: Any, file: int, number: int) -> Scan:
    level, statistics = library.get_ms_order(file, number), library.get_scan_stats(file, number)
    mz, intensity = _whole(library.get_centroid_stream, file, number)
    is_profile = not mz and not statistics[_IS_CENTROID]
    if not mz:  # only an Orbitrap's or an Astral's scan has centroids beside its points
        mz, intensity = _whole(library.get_spectrum, file, number)
    isolation = None
    if level > 1:
        isolation = (
            library.get_scan_event_precursor_mass(file, number, 0),
            library.get_scan_event_isolation_width(file, number, 0),
            library.get_scan_event_isolation_width_offset(file, number, 0),
        )
    wanted = _wanted(tuple(library.get_trailer_extra_labels(file, number)))  # a Stellar's differ from scan to scan
    values = library.get_trailer_extra_values(file, number)
    return Scan(
        number=number,
        level=level,
        filter_line=library.get_scan_filter_string(file, number),
        minutes=statistics[_START_MINUTES],
        total_ion_current=statistics[_ION_CURRENT],
        trailer={label: values[at].strip() for label, at in wanted.items()},
        isolation=isolation,
        is_profile=is_profile,
        mz=array("d", mz).tobytes(),
        intensity=array("d", intensity).tobytes(),
    )


@lru_cache(maxsize=64)
def _wanted(labels: tuple[str, ...]) -> dict[str, int]:
    return {label.strip().rstrip(":"): at for at, label in enumerate(labels) if _TRAILER.match(label.strip())}


def _whole(read: Callable[[int, int, int], Any], file: int, number: int) -> tuple[list[float], list[float]]:
    room = _USUAL_PEAKS
    while True:
        mz, intensity, *_ = read(file, number, room)
        if len(mz) < room:
            return mz, intensity
        room *= 16


def main() -> None:
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as output:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # the library prints its messages to both
        for record in records(sys.argv[1]):
            pickle.dump(record, output)
    os._exit(0)  # the library is slow to shut down, and has written nothing


if __name__ == "__main__":
    main()
