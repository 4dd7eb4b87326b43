"""Rebuilds the presets that ship with Proteos: `python -m proteos.api.presets DATA`.

DATA/sets.toml has a table `[peptides.NAME]` for each set of spectra. Those with `labels` and `fasta` are learned
from: `spectra` and `labels` are paths within DATA, and `instrument` is the preset that the set belongs to.
"""

from __future__ import annotations

import sys
import tempfile
import tomllib
from collections.abc import Mapping
from pathlib import Path

from proteos.api.commands.analyses import Ingest
from proteos.api.loading import ingest
from proteos.engines.calibration.building import KnownSet, build_presets
from proteos.engines.calibration.known import known_matches
from proteos.engines.instruments.examples import examples_of
from proteos.engines.instruments.files import PRESET_FOLDER, save
from proteos.engines.running.job import Job
from proteos.engines.running.workers import Resources, start_workers
from proteos.schema.database import connect
from proteos.schema.runs import all_runs


def known_sets(data: Path, names: tuple[str, ...] = ()) -> dict[str, KnownSet]:
    """Those of these names, or else those that the presets learn from."""
    listed = tomllib.loads((data / "sets.toml").read_text(encoding="utf-8"))["peptides"]
    names = names or tuple(name for name, entry in listed.items() if {"labels", "fasta"} <= entry.keys())
    return sets_of(data, {name: listed[name] for name in names})


def sets_of(data: Path, labelled: Mapping[str, Mapping[str, str]]) -> dict[str, KnownSet]:
    """Each entry has `spectra`, `labels` and `instrument`."""
    with tempfile.TemporaryDirectory() as folder, start_workers(Resources(threads=1)) as workers:
        path = Path(folder) / "sets.duckdb"
        ingest(path, Ingest([data / entry["spectra"] for entry in labelled.values()]))
        with connect(path) as db:
            jobs = [Job(db, [run], workers) for run in all_runs(db)]
            return {
                name: KnownSet(entry["instrument"], examples_of(job, known_matches(job, data / entry["labels"])))
                for (name, entry), job in zip(labelled.items(), jobs, strict=True)
            }


def rebuild(data: Path) -> None:
    for preset in build_presets(list(known_sets(data).values())):
        save(preset, PRESET_FOLDER / f"{preset.kind}.json")
        print(f"{preset.kind}: learned from {preset.n_matches:,} spectra")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    rebuild(Path(sys.argv[1]))
