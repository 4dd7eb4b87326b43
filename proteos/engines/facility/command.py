"""The two steps of `identify` that use a file of instruments: starting from it, and adding to it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from proteos import feedback
from proteos.engines.calibration import history
from proteos.engines.calibration.command import KIND
from proteos.engines.calibration.learning import QUICK
from proteos.engines.calibration.settings import CalibrateSettings
from proteos.engines.facility import shared_file
from proteos.engines.facility.summary import limits_crossed
from proteos.engines.instruments import storage
from proteos.engines.instruments.choice import assign, choose_presets, runs_by_instrument, set_apart_strangers
from proteos.engines.instruments.files import preset
from proteos.engines.instruments.identity import UNSTATED, Identity, established, identities_under, identity_of
from proteos.engines.instruments.instrument import KINDS, Instrument
from proteos.engines.running.job import Job
from proteos.engines.search.plans import first_matches
from proteos.etl.text import storable
from proteos.feedback import Summary, counted
from proteos.schema.analyses import logged, newest
from proteos.schema.database import Database
from proteos.schema.removal import remove
from proteos.schema.runs import Run, listed_names
from proteos.schema.sql_files import read_statements

_VERSIONS_KEPT = 20  # of each calibration: enough to go back on a bad week, and each lists all its runs


def start_from(job: Job, path: Path) -> None:
    """Gives each run the calibration that the file has for its instrument."""
    if stated := _named_instruments(job):
        with shared_file.opened(path) as shared:
            for name, runs in stated.items():
                set_apart_strangers(job.db, name, runs, identities_under(shared, name))
    _name_after_machines(job)
    instruments = _named_instruments(job)
    with shared_file.opened(path) as shared:
        calibrations = {name: storage.stored(shared, name) for name in instruments}
        shared_file.copy_records(shared, job.db, list(instruments))
    for name, runs in instruments.items():
        theirs, own = calibrations[name], storage.stored(job.db, name)
        is_all_searched = all(newest(job.db, "search", run) for run in runs)  # a repeated command changes nothing
        if theirs and (own is None or (theirs.runs.keys() - own.runs.keys() and not is_all_searched)):
            _store(job.db, theirs, path)
            feedback.note(f"{name} starts from {path}, where it has learned from {counted(len(theirs.runs), 'run')}.")


def _name_after_machines(job: Job) -> None:
    """A preset's name would pool all of a facility's machines of that kind."""
    if any(name.lower() in ("", *KINDS) for name in runs_by_instrument(job)):
        choose_presets(job)
    for kind, runs in runs_by_instrument(job).items():
        if kind.lower() not in KINDS:
            continue
        machines = defaultdict[Identity, list[Run]](list)
        for run in runs:
            machines[identity_of(job.db, run)].append(run)
        if unknown := machines.pop(UNSTATED, None):
            feedback.warn(
                f"{listed_names(unknown)}: the file names no instrument, so the file of instruments is not used. "
                "Name it with --instrument."
            )
        for machine, own in machines.items():
            assign(job.db, own, machine.calibration_name(kind.lower()))


def _named_instruments(job: Job) -> dict[str, list[Run]]:
    return {name: runs for name, runs in runs_by_instrument(job).items() if name.lower() not in KINDS}


def _store(db: Database, instrument: Instrument, source: Path) -> None:
    """As a version from a file. Like one that `identify` learns, it outdates no run that has a version of its own."""
    storage.show_preset(db, preset(instrument.kind))
    with logged(db, KIND, [], CalibrateSettings(instrument=instrument.name, load=source)) as analysis:
        analysis.findings["is_quick"] = True
        storage.store(db, replace(instrument, analysis=analysis))


def add_to(job: Job, path: Path, calibrates: bool) -> Summary:
    """Adds the runs' quality, and what was learned from them, to the file as it is now: others may have added too."""
    instruments, statements = _named_instruments(job), read_statements(__file__, "records")
    if not instruments:
        return []
    study = storable(str(job.db.path.resolve()))
    records = {run_id: row for run_id, *row in job.db.rows(statements["measure"], {"study": study})}
    summary: Summary = []
    with feedback.progress(f"Adding to {path.name}"), shared_file.opened(path, write=True) as shared:
        for name, offered in instruments.items():
            machine = established([*identities_under(shared, name), *identities_under(job.db, name)])
            runs = [run for run in offered if not identity_of(job.db, run).differs_from(machine)]
            if strangers := [run for run in offered if run not in runs]:  # another study took the name meanwhile
                feedback.warn(f'{listed_names(strangers)}: not added to {path}, where "{name}" is {machine}.')
            if not runs:
                continue
            digests = [storage.content_hash(job.db, run) for run in runs]
            shared.execute(statements["forget"], [digests])
            shared.connection.executemany(statements["record"], [records[run.run_id] for run in runs])
            if calibrates:
                _add_calibration(replace(job, runs=runs), shared, name, machine)
            summary += limits_crossed(shared, name, digests)
        shared_file.copy_records(shared, job.db, list(instruments))
    return ["", *summary] if summary else []


def _add_calibration(job: Job, shared: Database, name: str, machine: Identity) -> None:
    own, theirs = storage.stored(job.db, name), storage.stored(shared, name)
    known = theirs.runs.keys() if theirs else set()
    if own is None or (theirs and own.runs.keys() <= known):
        return
    if known - own.runs.keys() or any(run.identity.differs_from(machine) for run in own.runs.values()):
        # Another study came first, or this one mixed two machines. So the file's calibration learns from these runs.
        offered = history.by_run(job, [match for run in job.runs for match in first_matches(job.db, run)])
        new = history.not_yet_in(theirs, offered)
        if not new:
            return
        own = history.grown(job, theirs or preset(own.kind), history.examples_in(job, new), QUICK)
    _store(shared, replace(own, name=theirs.name if theirs else name), job.db.path.resolve())
    _forget_old_versions(shared, name)


def _forget_old_versions(shared: Database, name: str) -> None:
    versions: Sequence[int] = shared.value(
        "SELECT list(analysis_id ORDER BY analysis_id) FROM all_calibrations WHERE lower(instrument) = lower(?)", [name]
    )
    if old := versions[:-_VERSIONS_KEPT]:
        remove(shared, [], old)
