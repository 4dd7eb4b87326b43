"""`quantify`: reporter ions where a run is labelled, else MS1 areas, and then proteins and sites by sample."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from proteos.chem.reporters import MS1_CHANNELS, Impurities
from proteos.engines.proteins.command import KIND as PROTEINS
from proteos.engines.quantities import reporters, rollup, samples, summary
from proteos.engines.quantities.areas.command import quantify_areas
from proteos.engines.quantities.pair_forms import store_heavy_forms
from proteos.engines.quantities.settings import QuantifySettings
from proteos.engines.running.job import Job
from proteos.errors import ProteosError
from proteos.feedback import Summary
from proteos.schema.analyses import Analysis, as_logged, current, latest_by_run, logged
from proteos.schema.database import Database
from proteos.schema.runs import Run, all_runs
from proteos.stats.thresholds import USUAL_FDR

KIND = "quantify"

_READ_STEPS = ("precursors", "localise", PROTEINS)  # for purities, for sites, and for the groups


class _Measured(NamedTuple):
    """The analysis that measured each run, and for the other runs, why there is none."""

    by_reporters: dict[Run, Analysis]
    by_areas: dict[Run, Analysis]
    reasons: dict[Run, str]


def quantify(job: Job, given: Mapping[str, Any] | None = None, impurities: Impurities | None = None) -> Summary:
    """Quantifies all searched runs together. `impurities` are those of the job's runs.

    The settings that are not `given` are as last time.
    """
    db = job.db
    settings = _store_settings(db, given or {})
    searched = latest_by_run(db, "search", all_runs(db))
    if not searched:
        raise ProteosError("No run was searched for peptides, so there is nothing to quantify. Run `proteos search`.")
    measured = _measure(job, searched, settings, impurities)
    runs = [run for run in searched if run not in measured.reasons]
    if not runs:
        return summary.of_unquantified(measured.reasons)
    samples.warn_of_unlisted_runs(db, runs)
    analysis = _roll_up(job, runs, measured, settings)
    return [
        *summary.of_study(db, analysis, measured.by_reporters, measured.by_areas),
        *summary.of_unquantified(measured.reasons),
    ]


def _store_settings(db: Database, given: Mapping[str, Any]) -> QuantifySettings:
    """They are kept apart from the log, which loses an analysis when one of its runs is dropped."""
    stored = {name: json.loads(value) for name, value in db.rows("SELECT name, value FROM quantify_settings")}
    settings = QuantifySettings(**stored | dict(given))
    for name, value in given.items():
        db.execute("DELETE FROM quantify_settings WHERE name = ?", [name])
        db.execute("INSERT INTO quantify_settings VALUES (?, ?)", [name, json.dumps(as_logged(value))])
    return settings


def _roll_up(job: Job, runs: Sequence[Run], measured: _Measured, settings: QuantifySettings) -> Analysis:
    """Proteins and sites by sample, unless they are current."""
    db = job.db
    assays = samples.assays_of(db, runs)
    design = hashlib.sha256(json.dumps(assays).encode()).hexdigest()  # the table of samples is an input too
    earlier_steps = [each for kind in _READ_STEPS for each in latest_by_run(db, kind, runs).values()]
    inputs = [*earlier_steps, *measured.by_reporters.values(), *measured.by_areas.values()]
    done = current(db, KIND, runs[0], settings, inputs)
    if done and done.findings.get("design") == design:
        summary.warn_of_design(done)
        return done
    with logged(db, KIND, runs, settings, made_from=inputs) as analysis:
        analysis.findings["design"] = design
        with_channels = {assay.run_id for assay in assays if assay.channel}
        store_heavy_forms(db, analysis, [run for run in measured.by_areas if run.run_id in with_channels])
        rollup.gather_peptides(db, analysis, assays, measured.by_reporters, settings)
        rollup.roll_up(job, analysis, runs, assays, settings)
        summary.warn_of_design(analysis)
    return analysis


def _measure(
    job: Job, searches: Mapping[Run, Analysis], settings: QuantifySettings, impurities: Impurities | None
) -> _Measured:
    db = job.db
    measured = _Measured({}, {}, {})
    identified = _runs_of(db, f"psms JOIN spectra USING (spectrum_id) WHERE NOT is_decoy AND q_value <= {USUAL_FDR}")
    with_ms1_scans = _runs_of(db, "ms1_scans")
    unlabelled, channels = [], dict[Run, Sequence[str]]()
    for run, labels in reporters.labels_of(db, searches).items():
        own = impurities if run.run_id in {each.run_id for each in job.runs} else None
        analysis = reporters.quantify_reporters(db, run, labels, own) if labels else None
        if run.run_id not in identified:
            measured.reasons[run] = "no peptide was identified"
        elif isinstance(analysis, str):
            measured.reasons[run] = analysis
        elif analysis:
            measured.by_reporters[run] = analysis
        elif run.run_id in with_ms1_scans:
            unlabelled.append(run)
        else:
            channels[run] = ()
            measured.reasons[run] = "no isobaric label, and no MS1 scans (mzML and mzXML can hold them)"
    if impurities and not measured.by_reporters:
        raise ProteosError("No run has reporter ions, so --impurities does not apply. Leave it out.")
    if unlabelled:
        areas = quantify_areas(replace(job, runs=unlabelled), settings.transfer)
        measured.reasons.update(areas.reasons)
        channels |= areas.channels
        measured.by_areas.update(dict.fromkeys(areas.channels, areas.analysis))
    with_channels = _runs_of(db, "stated_samples WHERE channel IS NOT NULL") | _runs_of(db, "run_channels")
    for run, found in channels.items():
        if found or run.run_id in with_channels:
            _check_ms1_channels(db, run, found)
    return measured


def _runs_of(db: Database, rows: str) -> set[int]:
    return {run_id for (run_id,) in db.rows(f"SELECT DISTINCT run_id FROM {rows}")}


def _check_ms1_channels(db: Database, run: Run, found: Sequence[str]) -> None:
    stated = samples.stated_channels(db, run, {})
    if list(stated) == ["light"] and not found:  # the unlabelled control of a labelled study
        db.execute("UPDATE stated_samples SET channel = NULL WHERE run_id = ?", [run.run_id])
        stated = {}
    for channel, where in stated.items():
        if channel not in found:
            example = "--variable-mod K+8.0142" if channel in MS1_CHANNELS else "--fixed-mod TMT6plex@K,N-term"
            advice = f"Choose from: {', '.join(found)}" if found else f"Search it with its label, as in {example}"
            raise ProteosError(f"{where}: no channel {channel} was found in {run.name}. {advice}.")
    samples.store_channels(db, run, dict.fromkeys(found, False))
