"""Which calibration a run uses."""

from __future__ import annotations

from proteos import feedback
from proteos.engines.calibration import detection, storage
from proteos.engines.calibration.instrument import KINDS, Instrument, preset
from proteos.engines.job import Job
from proteos.schema.runs import Run

__all__ = ["Instrument", "instrument_of"]


def instrument_of(job: Job, run: Run) -> Instrument:
    """The stored calibration that the run names, or else a preset with the mass error that the run shows."""
    db = job.db
    name = db.value("SELECT instrument FROM runs WHERE run_id = ?", [run.run_id])  # a step before may have set it
    calibrated = storage.stored(db, name) if name else None
    if calibrated:
        return calibrated
    sample = detection.middle_of(db, run)
    kind = (name or "").lower()
    if kind not in KINDS:
        kind, reason = detection.kind_of(run, sample)
        lack = f'"{name}" is not calibrated yet' if name else "no instrument was named"
        feedback.note(f"{run.name}: {lack}. Taking it for {kind}: {reason}.")
    if name is None:
        db.execute("UPDATE runs SET instrument = ? WHERE run_id = ?", [kind, run.run_id])
        if calibrated := storage.stored(db, kind):
            return calibrated
    storage.show_preset(db, preset(kind))
    return detection.adapted(preset(kind), sample)
