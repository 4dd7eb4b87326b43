"""Fuzzes one reader with atheris, which must be installed: `python -m fuzz a.mgf -max_total_time=60`.

The first word names a sample in samples.py. The others go to libFuzzer, which saves any input that fails.
"""

import os
import sys
import tempfile
from pathlib import Path

import atheris

from fuzz.samples import SAMPLES
from fuzz.targets import bounds_checked, parse

# atheris rewrites bytecode, which numba could then not compile.
COMPILED = [
    "proteos.etl.readers.scanner",
    "proteos.etl.centroids",
    "proteos.etl.readers.arrays",
    "proteos.etl.readers.frames",
]


def main(name: str = "", *options: str) -> None:
    if name not in SAMPLES:
        sys.exit(f"Name a sample: {', '.join(SAMPLES)}")
    folder = Path(tempfile.mkdtemp(prefix="proteos-fuzz-"))
    os.environ.update(bounds_checked(folder / "kernels"))
    for module in COMPILED:
        __import__(module)
    with atheris.instrument_imports(include=["proteos"]):
        for module in ("readers.by_format", "peaks", "readers.identifications"):
            __import__(f"proteos.etl.{module}")
    (folder / "corpus").mkdir()
    for path in (folder / name, folder / "corpus" / name):
        path.write_text(SAMPLES[name], encoding="utf-8")
    parse(folder / name)  # compiles before the clock starts

    def run(data: bytes) -> None:
        (folder / name).write_bytes(data)
        parse(folder / name, (None, "mz", "mh")[len(data) % 3])

    atheris.Setup([sys.argv[0], str(folder / "corpus"), "-timeout=30", *options], run)
    atheris.Fuzz()


main(*sys.argv[1:])
