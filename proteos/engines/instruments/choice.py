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
from proteos.schema.analyses import Analysis, current, latest, logged, made, with_id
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
    for analysis_id in sorted({_calibration_id(job.db, run) or 0 for run in job.runs} - {0}):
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
    uncalibrated = [run for run in job.runs if not _calibration_id(db, run)]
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
        feedback.note(
            f"{listed_names(own)}: {lack}. Taking it for {kind}: {reason}. To choose a preset, give --instrument."
        )


def _name_instruments(db: Database, kind: str, runs: Sequence[Run]) -> None:
    if runs and (of_study := _instrument_of_study(db, kind)):
        known = identity.established(identity.identities_under(db, of_study))
        if joining := [run for run in runs if not identity.identity_of(db, run).differs_from(known)]:
            assign(db, joining, of_study)
            feedback.note(f'{listed_names(joining)}: taken to be of the study\'s instrument, "{of_study}".')
        runs = [run for run in runs if run not in joining]
    names = dict(zip(runs, identity.names_for(db, kind, runs), strict=True))
    for name in sorted(set(names.values())):
        own = [run for run in runs if names[run] == name]
        assign(db, own, name)
        if name != kind:
            feedback.note(f'{listed_names(own)}: the instrument has a calibration of its own, "{name}".')


def _instrument_of_study(db: Database, kind: str) -> str | None:
    """If all the searched runs of this kind have one name, and that is not the preset's."""
    searched = [run for run in all_runs(db) if latest(db, "search", run)]
    names = {instrument_name(db, run) for run in searched if _has_preset(db, run, kind)}
    return names.pop() if len(names) == 1 and kind not in names else None


def _has_preset(db: Database, run: Run, kind: str) -> bool:
    return bool(_calibration_id(db, run) or latest(db, KIND, run)) and preset_name(db, run) == kind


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
    """A run keeps the version that `identify` learned from it, or every added run would outdate the others."""
    return db.value(
        """SELECT coalesce(max(analysis_id) FILTER (is_own OR (NOT is_quick AND has_own)), max(analysis_id)) FROM (
               SELECT analysis_id, list_contains(run_ids, ?) AS is_own, bool_or(is_own) OVER () AS has_own,
                   (findings ->> 'is_quick') IS NOT NULL AS is_quick
               FROM all_calibrations JOIN analyses USING (analysis_id) WHERE lower(instrument) = lower(?)
           )""",
        [run.run_id, instrument_name(db, run)],
    )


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
