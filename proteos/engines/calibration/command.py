"""`calibrate`, and the quicker calibration that `identify` makes on its way."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from proteos import feedback
from proteos.engines.calibration import history
from proteos.engines.calibration.history import RunMatches
from proteos.engines.calibration.known import known_matches
from proteos.engines.calibration.learning import QUICK, THOROUGH
from proteos.engines.calibration.report import described
from proteos.engines.calibration.settings import CalibrateSettings
from proteos.engines.calibration.tag_accuracy import Gain, tried_on_halves
from proteos.engines.deconvolution.command import deconvolve_peptides
from proteos.engines.instruments import storage
from proteos.engines.instruments.choice import choose_presets, instrument_name, instrument_of
from proteos.engines.instruments.examples import Trusted
from proteos.engines.instruments.files import load, preset, save
from proteos.engines.instruments.identity import UNSTATED, established, require_one_machine, strangers, tell_of_unstated
from proteos.engines.instruments.instrument import KINDS, Instrument
from proteos.engines.running.job import Job
from proteos.engines.search.first_search import first_search
from proteos.engines.search.plans import first_matches
from proteos.engines.search.request import Request
from proteos.errors import ProteosError, unknown
from proteos.feedback import Summary, counted
from proteos.schema.analyses import Analysis, logged
from proteos.schema.runs import Run, by_name, listed_names

__all__ = ["Trusted", "calibrate", "learn"]

KIND = "calibrate"
_FEWEST_TO_CALIBRATE = 20  # matches; fewer hardly move a preset


def calibrate(job: Job, settings: CalibrateSettings) -> Summary:
    """Learns from the job's runs, or loads from a file, and makes the result those runs' instrument."""
    before = storage.stored(job.db, settings.instrument)
    name, gains = before.name if before else settings.instrument, None
    if before and before.analysis and not settings.load:
        storage.warn_if_outdated(job.db, before.analysis.analysis_id)
    if before and settings.only_reads:
        instrument = before
    elif settings.load:
        loaded = _handed_over(job, load(settings.load))
        with logged(job.db, KIND, [], settings) as analysis:
            instrument = _keep(job, replace(loaded, model=settings.criteria or loaded.model), name, analysis)
        if before:
            _say_replaced(before, analysis)
    else:
        instrument, gains = _learn_in_full(replace(job, runs=by_name(job.runs)), name, settings, before)
    if not (before and settings.only_reads):
        tell_of_unstated(job.db, name, job.runs)
    summary = described(instrument, gains, shows_criteria=settings.show_criteria)
    if settings.save:
        save(instrument, settings.save)
        summary.append(f"\nSaved to {settings.save}.")
    return summary


def _handed_over(job: Job, loaded: Instrument) -> Instrument:
    """Loaded for the runs of another machine, a calibration is that machine's from then on."""
    known = established(run.identity for run in loaded.runs.values())
    others = strangers(known, job.db, job.runs)
    if sum(map(len, others.values())) < len(job.runs) or not others:
        return loaded
    feedback.warn(f"This calibration was learned on {known}. From now on it serves {next(iter(others))}.")
    return replace(loaded, runs={digest: run._replace(identity=UNSTATED) for digest, run in loaded.runs.items()})


def calibrate_on_first_searches(job: Job) -> None:
    """The step of `identify`: each instrument learns once, from the confident matches of all its runs."""
    runs: dict[str, list[Run]] = defaultdict(list)
    for run in by_name(job.runs):
        runs[instrument_name(job.db, run) or ""].append(run)
    for name, own in runs.items():
        matches = [match for run in own for match in first_matches(job.db, run)]
        if len(matches) >= _FEWEST_TO_CALIBRATE:
            learn(replace(job, runs=own), name, matches)
        else:
            found = counted(len(matches), "confident match", "confident matches")
            feedback.remark(f"{name} was not calibrated: the first search found {found}.")


def learn(job: Job, name: str, matches: Sequence[Trusted]) -> Instrument:
    """Quickly adds the pooled matches of the job's runs to the calibration `name`, and makes it their instrument.

    Runs that it has learned from before are left out.
    """
    before, offered = storage.stored(job.db, name), history.by_run(job, matches)
    start = history.starting_point(job.db, before, offered, history.CLEARLY_MORE)
    new = history.not_yet_in(start, offered)
    if before and not new:
        _assign(job, before.name)
        return before
    prior = start or _preset(job, name, before.kind if before else None)
    prior = replace(prior, model=before.model if before else prior.model)
    parameters = CalibrateSettings(instrument=name, like=prior.kind, criteria=prior.model)
    with logged(job.db, KIND, [each.run for each in new], parameters, made_from=_analysis_of(start)) as analysis:
        analysis.findings["is_quick"] = True
        return _keep(job, history.grown(job, prior, history.examples_in(job, new), QUICK), name, analysis)


def _learn_in_full(
    job: Job, name: str, settings: CalibrateSettings, before: Instrument | None
) -> tuple[Instrument, list[Gain] | None]:
    if not job.runs:
        raise unknown("calibration", name, (row[0] for row in job.db.rows("SELECT instrument FROM calibrations")))
    kind = settings.like or (before.kind if before else None)
    if not (kind and settings.ids):
        choose_presets(job)
    fresh = _preset(job, name, kind)
    restarts = before is not None and (settings.restart or fresh.kind != before.kind)
    learned_from = before.runs.values() if before and not restarts else ()
    require_one_machine(job.db, name, job.runs, (run.identity for run in learned_from))
    with feedback.collected_warnings() as remarks:
        offered = history.by_run(job, _from_file(job, settings.ids) if settings.ids else _own_matches(job))
    start = None if restarts else history.starting_point(job.db, before, offered, history.NOT_FAR_FEWER)
    new, prior = history.not_yet_in(start, offered), replace(start or fresh, model=settings.criteria or "full")
    if before and start is before and not new and prior.model == before.model:
        _say_what_is_left_out(name, start, offered, new)
        _assign(job, name)
        return before, None
    parameters = replace(settings, like=prior.kind, criteria=prior.model)
    with logged(job.db, KIND, job.runs, parameters, made_from=_analysis_of(start)) as analysis:
        if before and restarts:
            _say_replaced(before, analysis)
        _say_what_is_left_out(name, start, offered, new)
        examples = history.examples_in(job, new)
        with feedback.progress("Calibrating"):
            gains, curves = tried_on_halves([each for own in examples.values() for each in own], prior)
            instrument = replace(history.grown(job, prior, examples, THOROUGH), score_curves=curves)
        analysis.findings.update(accuracy=[gain._asdict() for gain in gains], remarks=remarks)
        return _keep(job, instrument, name, analysis), gains if new else None


def _analysis_of(start: Instrument | None) -> list[Analysis]:
    return [start.analysis] if start and start.analysis else []


def _preset(job: Job, name: str, kind: str | None) -> Instrument:
    """That of `kind`, or that called `name`, or that which suits the first run."""
    kind = kind or (name.lower() if name.lower() in KINDS else instrument_of(job, job.runs[0]).kind)
    storage.show_preset(job.db, preset(kind))
    return preset(kind)


def _say_replaced(before: Instrument, analysis: Analysis) -> None:
    feedback.note(
        f"{before.name} starts again, without the {counted(before.n_matches, 'match', 'matches')} that it had learned "
        f"from. To go back, drop analysis {analysis.analysis_id}."
    )


def _say_what_is_left_out(
    name: str, start: Instrument | None, offered: Sequence[RunMatches], new: Sequence[RunMatches]
) -> None:
    if repeated := [each.run for each in offered if each.matches and each not in new]:
        feedback.warn(
            f"{name} has learned from {listed_names(repeated)} before, and does not count a run twice. "
            "To forget all that it knows and learn anew, add --restart."
        )
    elif not new:
        outcome = "stays as it was" if start else "has the preset's criteria"
        feedback.warn(f"No confident match was found, so {name} {outcome}. Check the FASTA, or give --ids.")


def _from_file(job: Job, path: Path) -> list[Trusted]:
    if len(job.runs) > 1:
        raise ProteosError(f"{path} identifies the spectra of one run. Say which with --run: {listed_names(job.runs)}.")
    return known_matches(job, path)


def _own_matches(job: Job) -> list[Trusted]:
    if not job.db.value("SELECT count(*) FROM proteins"):
        raise ProteosError(
            "There are no identifications to learn from. Give a file of them with --ids, or load proteins with "
            "`proteos ingest FASTA` so that the runs can be searched."
        )
    deconvolve_peptides(job)
    first_search(job, Request({}), afresh=True)  # an earlier one may not have had this calibration
    return [match for run in job.runs for match in first_matches(job.db, run)]


def _keep(job: Job, instrument: Instrument, name: str, analysis: Analysis) -> Instrument:
    instrument = replace(instrument, name=name, analysis=analysis)
    storage.store(job.db, instrument)
    _assign(job, name)
    return instrument


def _assign(job: Job, name: str) -> None:
    for run in job.runs:
        job.db.execute("UPDATE runs SET instrument = ? WHERE run_id = ?", [name, run.run_id])
