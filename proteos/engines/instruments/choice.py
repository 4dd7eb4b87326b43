"""Which calibration a run uses: the step that chooses it, and what the later steps ask."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from proteos import feedback
from proteos.chem.mass_error import MassAccuracy
from proteos.engines.instruments import detection, identity, storage
from proteos.engines.instruments.files import preset
from proteos.engines.instruments.identity import Identity
from proteos.engines.instruments.instrument import KINDS, Instrument
from proteos.engines.instruments.mass_errors import mass_errors_of, store_mass_error
from proteos.engines.running.job import Job
from proteos.engines.running.steps import Step, for_each
from proteos.schema.analyses import Analysis, current, latest_by_run, logged, made, with_id
from proteos.schema.database import Database
from proteos.schema.runs import Run, all_runs, by_name, listed_names

KIND = "instrument"


def choose_instruments(job: Job) -> None:
    """The step before any that asks for `instrument_of`."""
    choose_presets(job)  # first, so that a stated preset holds for a run that is set apart too
    n_apart = 0
    for name, runs in runs_by_instrument(job).items():
        n_apart += set_apart_strangers(job.db, name, runs)
    if n_apart:
        choose_presets(job)
    for name, runs in runs_by_instrument(job).items():
        identity.tell_of_unstated(job.db, name, runs)
    for analysis_id in sorted(set(_calibration_ids(job.db, job.runs).values())):
        storage.warn_if_outdated(job.db, analysis_id)


def set_apart_strangers(db: Database, name: str, runs: Sequence[Run], earlier: Sequence[Identity] = ()) -> int:
    """Runs of another machine than the one called `name` lose that name, as if none had been given. Counts them.

    `earlier` are the machines that have come under the name outside this database.
    """
    known = identity.established([*earlier, *identity.identities_under(db, name)])
    strangers = identity.strangers(known, db, runs)
    for machine, own in strangers.items():
        assign(db, own, None)
        feedback.warn(
            f'{listed_names(own)}: measured on {machine}, so kept out of the calibration "{name}", which is that '
            f"of {known}. Give each instrument an --instrument of its own."
        )
    return sum(map(len, strangers.values()))


def choose_presets(job: Job) -> None:
    """A run without a calibration gets a preset, with the mass errors that its spectra suggest."""
    db = job.db
    calibrated = _calibration_ids(db, job.runs)
    uncalibrated = [run for run in job.runs if run.run_id not in calibrated]
    due = [[run] for run in uncalibrated if not current(db, KIND, run, _stated_preset(db, run))]
    for_each(job, Step("Recognising the instrument", _choose_preset, ("peaks",), ("deconvolve",)), None, due)
    _say_chosen(db, [run for (run,) in due])
    kinds = {run: made(db, KIND, run).parameters["preset"] for run in by_name(uncalibrated)}
    with db.transaction():
        for kind in sorted(set(kinds.values())):
            _name_instruments(db, kind, [run for run in kinds if kinds[run] == kind and not instrument_name(db, run)])
            storage.show_preset(db, preset(kind))


def _say_chosen(db: Database, runs: Sequence[Run]) -> None:
    """Once for all runs that are taken alike, with the first one's reason."""
    alike: dict[tuple[str | None, str], list[Run]] = {}
    for run in runs:
        chosen = made(db, KIND, run)
        if chosen.findings["reason"]:
            alike.setdefault((instrument_name(db, run), chosen.parameters["preset"]), []).append(run)
    for (name, kind), own in alike.items():
        lack = f'"{name}" is not calibrated yet' if name else "no instrument was named"
        reason = made(db, KIND, own[0]).findings["reason"]
        feedback.remark(
            f"{listed_names(own)}: {lack}. Taking it for {kind}: {reason}. To choose a preset, give --instrument."
        )


def _name_instruments(db: Database, kind: str, runs: Sequence[Run]) -> None:
    if runs and (of_study := _instrument_of_study(db, kind)):
        known = identity.established(identity.identities_under(db, of_study))
        if joining := [run for run in runs if not identity.identity_of(db, run).differs_from(known)]:
            assign(db, joining, of_study)
            feedback.remark(f'{listed_names(joining)}: taken to be of the study\'s instrument, "{of_study}".')
        runs = [run for run in runs if run not in joining]
    names = dict(zip(runs, identity.names_for(db, kind, runs), strict=True))
    for name in sorted(set(names.values())):
        own = [run for run in runs if names[run] == name]
        assign(db, own, name)
        if name != kind:
            feedback.remark(f'{listed_names(own)}: the instrument has a calibration of its own, "{name}".')


def _instrument_of_study(db: Database, kind: str) -> str | None:
    """If all the searched runs of this kind have one name, and that is not the preset's."""
    searched = list(latest_by_run(db, "search", all_runs(db)))
    calibrated = dict(db.rows("SELECT analysis_id, preset FROM all_calibrations WHERE analysis_id IS NOT NULL"))
    presets = {run.run_id: each.parameters["preset"] for run, each in latest_by_run(db, KIND, searched).items()}
    presets |= {run_id: calibrated[each] for run_id, each in _calibration_ids(db, searched).items()}
    names = {run.instrument for run in searched if presets.get(run.run_id) == kind}
    return names.pop() if len(names) == 1 and kind not in names else None


def assign(db: Database, runs: Sequence[Run], name: str | None) -> None:
    db.execute("UPDATE runs SET instrument = ? WHERE list_contains(?, run_id)", [name, [run.run_id for run in runs]])


def runs_by_instrument(job: Job) -> dict[str, list[Run]]:
    """Names that differ in letter case are one."""
    names = dict(job.db.rows("SELECT run_id, min(instrument) OVER (PARTITION BY lower(instrument)) FROM runs"))
    runs = defaultdict(list)
    for run in by_name(job.runs):
        runs[names[run.run_id] or ""].append(run)
    return dict(runs)


def instrument_of(job: Job, run: Run) -> Instrument:
    db = job.db
    if analysis_id := _calibration_id(db, run):
        return storage.version(db, analysis_id).as_in(storage.content_hash(db, run))
    chosen = made(db, KIND, run)
    precursors, fragments = mass_errors_of(db, chosen)
    accuracy = MassAccuracy(fragments.window.error, precursors.window.error, precursors.share_one_high)
    return replace(preset(chosen.parameters["preset"]), accuracy=accuracy)


def preset_name(db: Database, run: Run) -> str:
    """The `kind` of `instrument_of`, without reading its criteria."""
    if analysis_id := _calibration_id(db, run):
        return db.value("SELECT preset FROM all_calibrations WHERE analysis_id = ?", [analysis_id])
    return made(db, KIND, run).parameters["preset"]


def instrument_source(db: Database, run: Run) -> Analysis:
    """The analysis behind `instrument_of`. What depends on the instrument is made from it."""
    analysis_id = _calibration_id(db, run)
    return with_id(db, analysis_id) if analysis_id else made(db, KIND, run)


def instrument_name(db: Database, run: Run) -> str | None:
    """As it is now: a step may have set it since `run` was read."""
    return db.value("SELECT instrument FROM runs WHERE run_id = ?", [run.run_id])


def _calibration_id(db: Database, run: Run) -> int | None:
    return _calibration_ids(db, [run]).get(run.run_id)


def _calibration_ids(db: Database, runs: Sequence[Run]) -> dict[int, int]:
    """By run_id. A run keeps the version that `identify` learned from it, or every added run would outdate it."""
    rows = db.rows(
        """SELECT run_id, analysis_id, list_contains(run_ids, run_id), (findings ->> 'is_quick') IS NOT NULL
           FROM all_calibrations c JOIN analyses USING (analysis_id)
           JOIN runs r ON lower(c.instrument) = lower(r.instrument) WHERE list_contains(?, run_id)""",
        [[run.run_id for run in runs]],
    )
    learned_from = {run_id for run_id, _, is_own, _ in rows if is_own}
    ids: dict[int, int] = {}
    for run_id, analysis_id, is_own, is_quick in rows:
        if is_own or not is_quick or run_id not in learned_from:
            ids[run_id] = max(analysis_id, ids.get(run_id, 0))
    return ids


def _stated_preset(db: Database, run: Run) -> dict[str, str]:
    name = (instrument_name(db, run) or "").lower()
    return {"preset": name} if name in KINDS else {}


def _choose_preset(job: Job, _shared: None) -> None:
    db, (run,) = job.db, job.runs
    sample, kind = detection.middle_of(db, run), _stated_preset(db, run).get("preset")
    reason = ""
    if kind is None:
        kind, reason = detection.kind_of(run, sample)
    adapted = detection.adapted(preset(kind), sample, run.instrument_model, run.analyzer)
    fragments, precursors, share_one_high = adapted.accuracy
    with logged(db, KIND, [run], {"preset": kind}) as analysis:
        analysis.findings.update(reason=reason)
        store_mass_error(db, analysis, run, "precursors", precursors, share_one_high=share_one_high)
        store_mass_error(db, analysis, run, "fragments", fragments)
