"""Presets built without the set that is being judged. Those that ship have seen every labelled set."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

from benchmarks.measuring import scratch
from proteos.api import presets
from proteos.engines.calibration.building import build_presets
from proteos.engines.instruments import files
from proteos.engines.instruments.instrument import Instrument

known_sets = cache(presets.known_sets)


@cache
def preset_without(data: Path, name: str) -> Instrument:
    sets = known_sets(data)
    return build_presets([each for other, each in sets.items() if other != name], [sets[name].kind])[0]


@contextmanager
def presets_without(data: Path, name: str) -> Iterator[None]:
    """Stands `preset_without` in for the shipped preset of its kind, in this process."""
    preset = preset_without(data, name)
    with scratch() as folder:
        shutil.copytree(files.PRESET_FOLDER, folder, dirs_exist_ok=True)
        files.save(preset, folder / f"{preset.kind}.json")
        files.preset.cache_clear()
        with mock.patch.object(files, "PRESET_FOLDER", folder):
            yield
        files.preset.cache_clear()
