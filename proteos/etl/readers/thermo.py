"""Thermo's .raw files, through its RawFileReader as native-fisher-py packs it."""

from __future__ import annotations

import os
import pickle
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from proteos.drafts import draft_folder
from proteos.errors import ProteosError
from proteos.etl import limits
from proteos.etl.formats import CONVERT
from proteos.etl.readers import instruments, thermo_library, vendor
from proteos.etl.readers.thermo_library import Header, Scan
from proteos.etl.spectrum import SEVERAL_PRECURSORS, Lineage, Reading, Spectrum
from proteos.etl.text import Source, number, quoted, whole_number

_VERSION = slice(36, 40)  # where a file states the version of its format
_OLDEST_VERSION = 66  # that the library is known to open; it has failed on 57 and 64
_FURTHEST_MONOISOTOPIC = 4.0  # m/z outside the window; a peak further off is another scan's, left in the trailer
_PRECURSOR = re.compile(r" (\d{1,6}\.\d{1,9})@([a-z]+)")
_REPEATED_PRECURSOR = re.compile(r" (\d{1,6}\.\d{1,9})(@[a-z]+[\d.]*) \1@")


def read(reading: Reading) -> Iterator[Spectrum]:
    vendor.require_library(reading, "native_fisher_py", "Thermo raw data")
    source, analyzers = reading.source, instruments.Analyzers(reading)
    with _unpacked(source) as path, _library(path) as (output, messages):
        header: Header = _next(output)
        if header is None:
            raise _unopened(source, _text(messages))
        _describe_run(reading, header)
        analyzers.configure(None, ["cyclotron"] if re.search(r"\bFT\b", header["model"]) else [])
        count_scan, n_dependent = source.count_records(header["n_scans"]), 0
        for place in range(1, header["n_scans"] + 1):
            scan: Scan = _next(output)
            if scan is None or not scan["filter_line"]:
                raise source.error(f"scan {place:,} of {header['n_scans']:,} is cut or damaged. Copy the file again.")
            count_scan()
            if scan["level"] < 1:
                reading.notes[vendor.OTHER_SCANS] += 1
            elif reading.keeps(scan["level"]):
                if scan["level"] == 2:
                    analyzers.count_scan(None, scan["filter_line"])
                    n_dependent += " d " in scan["filter_line"]
                yield spectrum_of(reading, scan)
        if thermo_library.FAILED.search(said := _text(messages)):
            raise source.error(f"the file is damaged, and Thermo's library says {quoted(said)}. Copy it again.")
    reading.acquisition = None if n_dependent else "scheduled"


@contextmanager
def _unpacked(source: Source) -> Iterator[Path]:
    if not source.is_gzipped:
        yield source.path.resolve()
        return
    with draft_folder() as folder:
        path = folder / "unpacked.raw"
        try:
            with path.open("wb") as file:
                file.writelines(source.raw_blocks())
        except OSError as error:
            raise source.error(
                f"it cannot be unpacked in {folder.parent}: {error.strerror}. Unpack it first."
            ) from None
        yield path


@contextmanager
def _library(path: Path) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """The output and the messages of the program that reads the file."""
    command = [sys.executable, "-P", thermo_library.__file__, str(path)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    with (
        tempfile.TemporaryFile() as messages,
        subprocess.Popen(
            command, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=messages
        ) as program,
    ):
        assert program.stdout
        try:
            yield program.stdout, messages
        finally:
            program.kill()


def _next(output: IO[bytes]) -> Any:
    try:
        return pickle.load(output)
    except (EOFError, pickle.UnpicklingError):
        return None


def _text(messages: IO[bytes]) -> str:
    messages.seek(0)
    return messages.read(limits.LINE_BYTES).decode(errors="replace")


def _unopened(source: Source, said: str) -> ProteosError:
    if re.search(r"^(Import|ModuleNotFound)Error", said, re.MULTILINE):
        cause = quoted(said.strip().splitlines()[-1])
        return source.error(f"Thermo's library does not start on this computer: {cause}. {CONVERT}.")
    version = int.from_bytes(source.raw_head[_VERSION], "little")
    if 0 < version < _OLDEST_VERSION:
        return source.error(
            f"Thermo's library cannot open this file, whose format (version {version}) is old. {CONVERT}."
        )
    return source.error(
        "Thermo's library cannot open this file, so it is cut or damaged. Copy it again, once the run has ended. "
        f"If it is whole: {CONVERT}."
    )


def _describe_run(reading: Reading, header: Header) -> None:
    if header["is_unfinished"]:
        raise reading.source.error("the instrument had not finished writing this file. Copy it when the run has ended.")
    if header["n_scans"] > limits.SCANS:
        raise reading.source.error(f"the file lists more than {limits.SCANS:,} scans, which is the limit.")
    reading.instrument_model = None if header["model"].startswith("Unknown") else header["model"].strip()
    reading.serial_number = instruments.serial_number_in(header["serial_number"])
    reading.acquired_at = instruments.time_in(header["created"])


def spectrum_of(reading: Reading, scan: Scan) -> Spectrum:
    filter_line, trailer = _with_joined_activations(scan["filter_line"], scan["level"]), scan["trailer"]
    spectrum = Spectrum(
        np.frombuffer(scan["mz"]),
        np.frombuffer(scan["intensity"]),
        title=f"controllerType=0 controllerNumber=1 scan={scan['number']}",  # as converters name it
        scan=scan["number"],
        rt_seconds=60 * scan["minutes"],
        is_profile=scan["is_profile"],
        level=scan["level"],
        injection_ms=number(trailer.get("Ion Injection Time (ms)", "")),
        total_ion_current=scan["total_ion_current"],
    )
    reading.check_size(len(spectrum.mz), 0)
    if trailer.get("FAIMS Voltage On") == "Yes" and (voltage := number(trailer.get("FAIMS CV", ""))) is not None:
        spectrum.ion_mobility, spectrum.ion_mobility_unit = voltage, "V"
    instruments.read_filter_line(spectrum, filter_line)
    if scan["isolation"] is None:
        return spectrum
    precursors = _PRECURSOR.findall(filter_line)
    spectrum.activation = instruments.combined_activation(set(), filter_line)
    if spectrum.activation is None and precursors:
        reading.activation(precursors[-1][1])
    if spectrum.level == 2:
        _add_precursor(spectrum, trailer, *scan["isolation"])
        if len({mz for mz, _ in precursors}) > 1:
            reading.warnings[SEVERAL_PRECURSORS] += 1
    else:
        spectrum.lineage = _lineage(trailer, scan["isolation"][0], [float(mz) for mz, _ in precursors[1:]])
    return spectrum


def _with_joined_activations(filter_line: str, level: int) -> str:
    """The library writes EThcD as `500.1@etd20 500.1@hcd25`, and the instrument as `500.1@etd20@hcd25`."""
    n_supplemental = len(_PRECURSOR.findall(filter_line)) - (level - 1)
    return _REPEATED_PRECURSOR.sub(r" \1\2@", filter_line, n_supplemental) if n_supplemental > 0 else filter_line


def _add_precursor(spectrum: Spectrum, trailer: dict[str, str], target: float, width: float, offset: float) -> None:
    """An LTQ's scan event has a width of 1, whatever was set, so the trailer's comes first."""
    width = max(number(trailer.get("MS2 Isolation Width", "")) or 0, 0) or width
    spectrum.window = (target + offset - width / 2, target + offset + width / 2)
    monoisotopic = number(trailer.get("Monoisotopic M/Z", "")) or 0
    is_own = monoisotopic > 0 and abs(monoisotopic - target) <= width / 2 + _FURTHEST_MONOISOTOPIC
    spectrum.precursor_mz = monoisotopic if is_own else target
    charge = whole_number(trailer.get("Charge State", ""))
    spectrum.charges = (charge,) if charge else ()


def _lineage(trailer: dict[str, str], ms2_mz: float, in_filter_line: list[float]) -> Lineage:
    """Older firmware gives each notch a field of its own, and newer firmware lists them in two."""
    listed = ",".join(value for label, value in trailer.items() if label.startswith("SPS Mass"))
    notches = [mz for word in re.split(r"[,;\s]+", listed) if (mz := number(word)) and mz > 0]
    parent = whole_number(trailer.get("Master Scan Number", "")) or 0
    return Lineage((parent,) if parent > 0 else (), ms2_mz, tuple(notches or in_filter_line))
