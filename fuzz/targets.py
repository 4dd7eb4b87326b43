"""What is fuzzed, and a seeded mutator that needs no fuzzer.

Set the environment of `bounds_checked` before numba is imported, or a kernel's stray index goes unnoticed.
"""

import random
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from fuzz.samples import SAMPLES

_ODD = (b"", b"0", b"-1", b"1e308", b"1e999", b"9" * 30, b"nan", b",", b"\n", b"\n\n", b"\r", b'"', b"\xff", b"=")


def bounds_checked(folder: Path) -> dict[str, str]:
    """numba's cache does not tell checked kernels from the others, so they get their own."""
    return {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(folder)}


def parse(path: Path, masses: str | None = None) -> None:
    """Reads the file as far as the command or option that takes it would, and asserts what the database relies on."""
    from proteos.api import settings
    from proteos.errors import ProteosError
    from proteos.etl import formats, peaks
    from proteos.etl.readers import fasta, glycans, identifications, impurities, samples
    from proteos.etl.readers.by_format import READERS
    from proteos.etl.spectrum import Reading
    from proteos.etl.text import Source

    with suppress(ProteosError):
        if path.stem == "ids":
            assert all(each.peptide for each in identifications.read(path))
            return
        if path.stem == "samples":
            assert all(row.file and row.sample for row in samples.read(path))
            return
        if path.stem == "impurities":
            assert all(abs(sum(share for _, share in row) - 1) < 1e-9 for row in impurities.read(path).values())
            return
        if path.stem == "glycans":
            assert all(glycan.mass > 0 for glycan in glycans.read(path))
            return
        if path.stem == "settings":
            assert not any(isinstance(value, dict) for value in settings.read(path, "identify").values())
            return
        reading = Reading(Source(path), masses)
        format = formats.detect(reading.source, masses)
        if format == "fasta":
            assert all(re.fullmatch(r"[A-Z*]*", entry.sequence) for entry in fasta.entries(reading.source))
        for batch in peaks.batches(reading, READERS[format](reading) if format in READERS else ()):
            assert batch.counts.sum() == len(batch.mz) == len(batch.intensity)
            assert ((batch.mz > 0) & (batch.intensity >= 0) & (batch.intensity < float("inf"))).all()
            for stop, count in zip(batch.counts.cumsum(), batch.counts, strict=True):
                assert sorted(own := batch.mz[stop - count : stop].tolist()) == own


def mutants(folder: Path, seed: int, count: int) -> Iterator[Path]:
    """`count` damaged copies of each sample. Each is there until the next is asked for."""
    rng = random.Random(seed)
    for name, sample in SAMPLES.items():
        for _ in range(count):
            pieces = re.findall(rb"[\w.]+|.", sample.encode(), re.DOTALL)
            for _ in range(rng.randint(1, 3)):
                at = rng.randrange(len(pieces))
                cut = pieces[at][: rng.randrange(8)] + rng.randbytes(1) + pieces[at][8:]
                pieces[at] = rng.choice([rng.choice(_ODD), rng.choice(pieces), cut])
            (folder / name).write_bytes(b"".join(pieces)[: rng.choice([None, None, None, rng.randrange(len(sample))])])
            yield folder / name
