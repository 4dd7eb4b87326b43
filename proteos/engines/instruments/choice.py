"""Which calibration a run uses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

from proteos import feedback
from proteos.engines.instruments import detection, storage
from proteos.engines.instruments.files import preset
from proteos.engines.instruments.instrument import KINDS, Instrument
from proteos.engines.job import Job
from proteos.schema.database import Database
from proteos.schema.runs import Run

_OVERRIDE = "To choose a preset, give --instrument."
# Several steps of one command ask for a run's instrument. Its spectra are looked at, and the user is told, once.
_presets_chosen: WeakKeyDictionary[Database, dict[Run, Instrument]] = WeakKeyDictionary()


def instrument_of(job: Job, run: Run) -> Instrument:
    """The stored calibration that the run names, or else a preset with the mass error that the run shows."""
    db = job.db
    name = db.value("SELECT instrument FROM runs WHERE run_id = ?", [run.run_id])  # a step before may have set it
    if name and (calibrated := storage.stored(db, name)):
        return calibrated.as_in(storage.content_hash(db, run))
    chosen, run = _presets_chosen.setdefault(db, {}), replace(run, instrument=name)
    instrument = chosen[run] = chosen.get(run) or _preset_for(db, run)
    if name is None:
        db.execute("UPDATE runs SET instrument = ? WHERE run_id = ?", [instrument.kind, run.run_id])
        chosen[replace(run, instrument=instrument.kind)] = instrument
        if calibrated := storage.stored(db, instrument.kind):
            return calibrated.as_in(storage.content_hash(db, run))
    storage.show_preset(db, preset(instrument.kind))
    return instrument


class Choices(NamedTuple):
    """What a command has worked out and said about instruments, for a worker that goes on in another database."""

    presets: dict[Run, Instrument]
    remarks: set[str]


def choices_made(db: Database, runs: Sequence[Run]) -> Choices:
    ids = {run.run_id for run in runs}
    presets = {run: each for run, each in _presets_chosen.get(db, {}).items() if run.run_id in ids}
    return Choices(presets, storage.remarks_made.get(db, set()))


def take_over(db: Database, choices: Choices) -> None:
    _presets_chosen[db], storage.remarks_made[db] = choices


def _preset_for(db: Database, run: Run) -> Instrument:
    sample, kind = detection.middle_of(db, run), (run.instrument or "").lower()
    if kind not in KINDS:
        kind, reason = detection.kind_of(run, sample)
        lack = f'"{run.instrument}" is not calibrated yet' if run.instrument else "no instrument was named"
        feedback.note(f"{run.name}: {lack}. Taking it for {kind}: {reason}. {_OVERRIDE}")
    return detection.adapted(preset(kind), sample, run.instrument_model)
