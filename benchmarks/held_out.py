"""Presets built without the set that is being judged. Those that ship have seen every labelled set."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

from benchmarks.measuring import scratch
from proteos.api import presets
from proteos.engines.calibration import instrument
from proteos.engines.calibration.building import build_presets

known_sets = cache(presets.known_sets)


@cache
def preset_without(data: Path, name: str) -> instrument.Instrument:
    sets = known_sets(data)
    return build_presets([each for other, each in sets.items() if other != name], [sets[name].kind])[0]


@contextmanager
def presets_without(data: Path, name: str) -> Iterator[None]:
    """Stands `preset_without` in for the shipped preset of its kind, in this process."""
    preset = preset_without(data, name)
    with scratch() as folder:
        shutil.copytree(instrument.PRESET_FOLDER, folder, dirs_exist_ok=True)
        instrument.save(preset, folder / f"{preset.kind}.json")
        instrument.preset.cache_clear()
        with mock.patch.object(instrument, "PRESET_FOLDER", folder):
            yield
        instrument.preset.cache_clear()
