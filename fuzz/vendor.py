"""Damages copies of a vendor's file, and reads each: `python -m fuzz.vendor run.raw 100`.

These formats are binary and have no small sample, so it starts from a real .raw file or .d folder.
"""

import random
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from fuzz.targets import parse


def damaged_copies(original: Path, folder: Path, seed: int, count: int) -> Iterator[Path]:
    """Each is cut short or has stretches overwritten, and is there until the next is asked for."""
    rng, copy = random.Random(seed), folder / original.name
    for _ in range(count):
        if original.is_dir():
            shutil.copytree(original, copy, dirs_exist_ok=True, copy_function=shutil.copyfile)
            file = rng.choice(sorted(copy.glob("analysis.*")))
        else:
            file = shutil.copyfile(original, copy)
        content = bytearray(file.read_bytes())
        if rng.random() < 0.2:
            del content[rng.randrange(len(content)) :]
        else:
            for _ in range(rng.choice([1, 10, 100])):
                at, size = rng.randrange(len(content)), rng.choice([1, 8, 512])
                content[at : at + size] = rng.choice([rng.randbytes(size), bytes(size)])
        file.write_bytes(content)
        yield copy


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for path in damaged_copies(Path(sys.argv[1]), Path(name), 0, int(sys.argv[2])):
            parse(path)
