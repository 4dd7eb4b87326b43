"""How fast vendors' files load, beside their libraries reading the same file. It needs the extra `vendor`."""

import gzip
import os
import statistics
import subprocess
import sys
import tarfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.measuring import scratch, table
from proteos.etl.load import load_file
from proteos.etl.settings import IngestSettings
from proteos.schema.database import connect

THERMO = ("really_small", "sliced-raw", "Stellar_DDA", "Astral_GPFDIA_2mz", "Exploris_DIA_16mzst")
BRUKER = "hela_ddapasef_cut.d"
REPEATS = 3
READ_THERMO = """
import sys
from native_fisher_py import RawFile, native_fisher_py_backend

with RawFile(sys.argv[1]) as raw:
    for scan in range(raw.first_scan, raw.last_scan + 1):
        if not len(raw.get_centroid_stream(scan).masses):
            raw.get_segmented_scan_from_scan_number(scan)
        native_fisher_py_backend.get_scan_filter_string(raw._handle, scan)
        raw.get_scan_stats_for_scan_number(scan)
        raw.get_trailer_extra_information(scan)
"""


def processor_seconds(work: Callable[[], object]) -> float:
    """Of this process and those that it starts."""
    start = sum(os.times()[:4])
    work()
    return sum(os.times()[:4]) - start


def load_seconds(path: Path) -> float:
    with scratch() as folder, connect(folder / "new.duckdb", write=True, create=True) as db:
        return processor_seconds(partial(load_file, db, path, IngestSettings()))


def thermo_seconds(path: Path) -> float:
    return processor_seconds(partial(subprocess.run, [sys.executable, "-c", READ_THERMO, path], check=True))


def bruker_seconds(path: Path) -> float:
    from opentimstdf import Reader

    return processor_seconds(lambda: sum(1 for _ in Reader(str(path)).iter_records()))


def decoding_seconds(path: Path) -> float:
    from opentimstdf import Reader

    reader = Reader(str(path))
    return processor_seconds(lambda: sum(len(reader.decode_spectrum(frame).mz) for frame in reader.frames()))


def row(path: Path, library_seconds: Callable[[Path], float]) -> list[str]:
    load_seconds(path)  # compiles and imports
    pairs = [(load_seconds(path), library_seconds(path)) for _ in range(REPEATS)]
    ours, theirs = map(statistics.median, zip(*pairs, strict=True))
    return [path.name, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}"]


def report(data: Path) -> str:
    with scratch() as folder:
        for name in THERMO:
            (folder / f"{name}.raw").write_bytes(gzip.decompress((data / f"vendor/{name}.raw.gz").read_bytes()))
        with tarfile.open(data / f"vendor/{BRUKER}.tar.gz") as archive:
            archive.extractall(folder, filter="data")
        rows = [row(folder / f"{name}.raw", thermo_seconds) for name in THERMO] + [row(folder / BRUKER, bruker_seconds)]
        decoding = decoding_seconds(folder / BRUKER)
    return (
        "Loading takes a file to committed rows; the library only hands out its spectra. The aim is a ratio of at "
        f"most 1.5. Times are processor seconds, the median of {REPEATS}. The files are short, so on both sides much "
        "of a Thermo file's time is the start of the library's process. Its `RawFile` makes room for a million peaks "
        "in every scan, which Proteos does not. opentimstdf's spectra are cut by precursor, "
        f"but not merged or centroided. Merely to unpack the frames takes it {decoding:.2f} s.\n\n"
        + table(["File", "Load (s)", "Library (s)", "Ratio"], rows)
    )
