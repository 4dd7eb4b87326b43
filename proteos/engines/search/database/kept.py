"""Indexes kept on disk between commands, each in a file that is named after all that it was built from.

A file is a row of arrays in numpy's format: a description in JSON, the index's own arrays, and their checksums.
An empty file says that its index is quicker built than read.
"""

from __future__ import annotations

import hashlib
import json
import os
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from proteos.compiled import Bytes
from proteos.drafts import draft_of
from proteos.engines.running.background import in_background
from proteos.engines.running.workers import bytes_of
from proteos.user_cache import open_kept, user_cache

SETTING, _USUAL_ROOM = "PROTEOS_INDEX_CACHE", "2GB"
_LEAST_BYTES = 1 << 25  # a smaller index is built in no time
_SUFFIX = ".index"
_WORD = 8  # bytes

Array = NDArray[Any]


class KeptIndex:
    def __init__(self, text: Bytes, *facts: object) -> None:
        """`facts` are whatever else decides the index. An array among them counts by its bytes."""
        amount = os.environ.get(SETTING, "").strip() or _USUAL_ROOM
        self._room = 0 if amount == "0" else bytes_of(amount, f"disk space for {SETTING}")
        self._path = None
        folder = user_cache()
        if folder and self._room:
            digest = hashlib.sha256(text.data)
            for source in sorted(Path(__file__).parent.glob("*.py")):
                digest.update(source.read_bytes())
            digest.update(repr([each.tobytes() if isinstance(each, np.ndarray) else each for each in facts]).encode())
            self._path = folder / "indexes" / f"{digest.hexdigest()[:32]}{_SUFFIX}"
        self._asked = perf_counter()

    def read(self, most_bytes: int, kinds: Sequence[type] = ()) -> Any:
        """None if it is absent, damaged or larger than `most_bytes`. `kinds` are the classes that it is made of."""
        with suppress(Exception):  # numpy raises many kinds for a damaged header, and the index is simply built again
            if self._path and self._path.stat().st_size <= most_bytes:
                return self._read(self._path, {kind.__name__: kind for kind in kinds})
        return None

    def keep(self, index: object) -> None:
        """Call it as soon as the index is built. The least recently used files make room."""
        if self._path and not (self._path.exists() and self._path.stat().st_size == 0):
            path, seconds = self._path, perf_counter() - self._asked
            in_background(lambda: self._write(path, index, seconds))

    def _read(self, path: Path, kinds: Mapping[str, type]) -> Any:
        with open_kept(path) as file:
            description = np.load(file, allow_pickle=False)
            header = json.loads(description.tobytes())
            arrays = [np.load(file, allow_pickle=False) for _ in range(header["n_arrays"])]
            checksums = np.load(file, allow_pickle=False)
        if not np.array_equal(checksums, _checksums([description, *arrays])):
            return None
        if perf_counter() - self._asked > header["seconds_to_build"]:
            path.write_bytes(b"")
        path.touch()
        return _assembled(header["layout"], arrays, kinds)

    def _write(self, path: Path, index: object, seconds: float) -> None:
        arrays: list[Array] = []
        layout = _layout(index, arrays)
        size = sum(each.nbytes for each in arrays)
        if not _LEAST_BYTES <= size <= self._room:
            return
        header = {"layout": layout, "n_arrays": len(arrays), "seconds_to_build": seconds}
        arrays.insert(0, np.frombuffer(json.dumps(header).encode(), np.uint8))
        with suppress(OSError):  # a full disk costs only the next command's time
            path.parent.mkdir(exist_ok=True)
            _make_room(path.parent, self._room - size)
            with draft_of(path) as draft, draft.open("wb") as file:
                for each in (*arrays, _checksums(arrays)):
                    np.save(file, each, allow_pickle=False)


def _layout(part: Any, arrays: list[Array]) -> Any:
    """An array, a plain value, or a named tuple of such, as JSON. Its arrays are added to `arrays`."""
    if isinstance(part, np.ndarray):
        arrays.append(part)
        return {"array": len(arrays) - 1}
    if isinstance(part, tuple):
        return {"kind": type(part).__name__, "fields": [_layout(each, arrays) for each in part]}
    return {"value": part}


def _assembled(layout: Mapping[str, Any], arrays: Sequence[Array], kinds: Mapping[str, type]) -> Any:
    if "array" in layout:
        return arrays[layout["array"]]
    if "kind" in layout:
        return kinds[layout["kind"]](*(_assembled(each, arrays, kinds) for each in layout["fields"]))
    return layout["value"]


def _checksums(arrays: Sequence[Array]) -> Array:
    """Kernels trust an index, so a damaged one must never reach them. A sum is as quick as reading."""
    sums = []
    for each in arrays:
        content = each.reshape(-1).view(np.uint8)
        whole = len(content) - len(content) % _WORD
        form = zlib.crc32(f"{each.dtype.str}{each.shape}".encode())
        sums.append([form, content[:whole].view(np.uint64).sum(), content[whole:].sum()])
    return np.array(sums, np.uint64)


def _make_room(folder: Path, most_bytes: int) -> None:
    total = 0
    files = folder.rglob(f"*{_SUFFIX}")  # with the drafts of commands that were killed
    for path in sorted(files, key=lambda each: -each.stat().st_mtime):
        total += path.stat().st_size
        if total > most_bytes:
            path.unlink(missing_ok=True)
