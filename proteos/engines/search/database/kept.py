"""Indexes kept on disk between commands, each in a file that is named after all that it was built from.

A file is a pickled header and then the arrays' bytes. An empty file says that its index is quicker built than read.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from proteos.compiled import Bytes
from proteos.engines.background import in_background
from proteos.engines.workers import bytes_of
from proteos.user_cache import user_cache

SETTING, _USUAL_ROOM = "PROTEOS_INDEX_CACHE", "2GB"
_LEAST_BYTES = 1 << 25  # a smaller index is built in no time
_SUFFIX = ".index"
_WORD = 8  # bytes


class _Header(NamedTuple):
    layout: bytes  # the index, pickled without its arrays' contents
    sizes: list[int]
    checksums: list[int]
    seconds_to_build: float


class KeptIndex:
    def __init__(self, text: Bytes, *facts: object) -> None:
        """`facts` are whatever else decides the index. An array among them counts by its bytes."""
        amount, folder = os.environ.get(SETTING, "").strip() or _USUAL_ROOM, user_cache()
        self._room, self._path = 0 if amount == "0" else bytes_of(amount, f"disk space for {SETTING}"), None
        if folder and self._room:
            digest = hashlib.sha256(text.data)
            for source in sorted(Path(__file__).parent.glob("*.py")):
                digest.update(source.read_bytes())
            digest.update(repr([each.tobytes() if isinstance(each, np.ndarray) else each for each in facts]).encode())
            self._path = folder / "indexes" / f"{digest.hexdigest()[:32]}{_SUFFIX}"
        self._asked = perf_counter()

    def read(self, most_bytes: int) -> Any:
        """None if it is absent, damaged or larger than `most_bytes`."""
        with suppress(Exception):  # a damaged pickle can raise anything, and the index is simply built again
            if self._path and self._path.stat().st_size <= most_bytes:
                return self._read(self._path)
        return None

    def keep(self, index: object) -> None:
        """Call it as soon as the index is built. The least recently used files make room."""
        if self._path and not (self._path.exists() and self._path.stat().st_size == 0):
            path, seconds = self._path, perf_counter() - self._asked
            in_background(lambda: self._write(path, index, seconds))

    def _read(self, path: Path) -> Any:
        with path.open("rb") as file:
            header: _Header = pickle.load(file)
            buffers = [np.fromfile(file, np.uint8, size) for size in header.sizes]
        if list(map(len, buffers)) != header.sizes or _checksums(header.layout, buffers) != header.checksums:
            return None
        if perf_counter() - self._asked > header.seconds_to_build:
            path.write_bytes(b"")
        path.touch()
        return pickle.loads(header.layout, buffers=buffers)

    def _write(self, path: Path, index: object, seconds: float) -> None:
        contents: list[pickle.PickleBuffer] = []
        layout = pickle.dumps(index, 5, buffer_callback=contents.append)
        buffers = [np.frombuffer(each.raw(), np.uint8) for each in contents]
        sizes = list(map(len, buffers))
        if not _LEAST_BYTES <= sum(sizes) <= self._room:
            return
        with suppress(OSError):  # a full disk costs only the next command's time
            path.parent.mkdir(parents=True, exist_ok=True)
            _make_room(path.parent, self._room - sum(sizes))
            with tempfile.NamedTemporaryFile(dir=path.parent, suffix=_SUFFIX, delete=False) as draft:
                try:
                    pickle.dump(_Header(layout, sizes, _checksums(layout, buffers), seconds), draft)
                    draft.writelines(each.data for each in buffers)
                    draft.close()
                    Path(draft.name).replace(path)
                finally:
                    Path(draft.name).unlink(missing_ok=True)


def _checksums(layout: bytes, buffers: Sequence[Bytes]) -> list[int]:
    """Kernels trust an index, so a damaged one must never reach them. A sum is as quick as reading."""
    sums = []
    for each in (np.frombuffer(layout, np.uint8), *buffers):
        whole = len(each) - len(each) % _WORD
        sums.append(int(each[:whole].view(np.uint64).sum()) + int(each[whole:].sum()))
    return sums


def _make_room(folder: Path, most_bytes: int) -> None:
    total = 0
    for path in sorted(folder.glob(f"*{_SUFFIX}"), key=lambda each: -each.stat().st_mtime):
        total += path.stat().st_size
        if total > most_bytes:
            path.unlink(missing_ok=True)
