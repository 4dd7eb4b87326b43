"""The step of `quantify` that measures MS1 areas."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from proteos import feedback
from proteos.compiled import Floats
from proteos.engines.quantities.areas.consensus import largest_peaks
from proteos.engines.quantities.areas.extraction import ms1_run, with_scatter_of
from proteos.engines.quantities.areas.matches import Precursors, identified
from proteos.engines.quantities.areas.pairs import Labelling, labellings_of
from proteos.engines.quantities.areas.proline import correct_for_proline
from proteos.engines.quantities.areas.study import RunAreas, RunPeaks, areas_of
from proteos.engines.running.job import Job
from proteos.etl import bulk
from proteos.schema.analyses import Analysis, as_logged, latest, latest_by_run, logged
from proteos.schema.database import Database
from proteos.schema.runs import Run

KIND = "areas"


class Areas(NamedTuple):
    """The channels of each run that was measured, which are none without a label; and why the others were not."""

    analysis: Analysis
    channels: dict[Run, list[str]]
    reasons: dict[Run, str]


def quantify_areas(job: Job, transfers: bool = True) -> Areas:
    """Fills `precursor_quantities` for the job's runs together, unless it holds them already."""
    db = job.db
    fractions = _fractions(db, job.runs)
    parameters = {"runs": [run.run_id for run in job.runs], "transfer": transfers, "fractions": fractions}
    analysis = latest(db, KIND, job.runs[0])
    if not (analysis and analysis.parameters == as_logged(parameters) and _is_shown(db, analysis)):
        searches = latest_by_run(db, "search", job.runs).values()
        with logged(db, KIND, job.runs, parameters, made_from=searches) as analysis:
            for labelling, runs in labellings_of(db, job.runs).items():
                _measure(job, runs, labelling, fractions, analysis)
    found = {run: analysis.findings[str(run.run_id)] for run in job.runs}
    return Areas(
        analysis,
        {run: own["channels"] for run, own in found.items() if "channels" in own},
        {run: own["reason"] for run, own in found.items() if "reason" in own},
    )


def identified_widths(job: Job, run: Run) -> Floats:
    """Of the largest peak of each identified precursor, in seconds. There are none where areas cannot be measured."""
    _, (matches,) = identified(job.db, [run], Labelling())
    measured = ms1_run(job, run, matches)
    if isinstance(measured, str):
        return np.empty(0)
    peaks = measured.with_peaks(matches)
    return np.asarray(largest_peaks(peaks[peaks["area"] > 0])["width"], float)


def _is_shown(db: Database, analysis: Analysis) -> bool:
    return bool(db.value("SELECT count(*) FROM latest_areas WHERE analysis_id = ?", [analysis.analysis_id]))


def _fractions(db: Database, runs: Sequence[Run]) -> dict[int, int]:
    """Each run's fraction, numbered in natural order: F2 comes before F10."""
    stated = dict(db.rows("SELECT run_id, min(fraction) FROM stated_samples WHERE fraction IS NOT NULL GROUP BY ALL"))
    names = sorted(set(stated.values()), key=lambda name: (re.sub(r"\d+", lambda run: run[0].zfill(20), name), name))
    return {run.run_id: names.index(stated[run.run_id]) for run in runs if run.run_id in stated}


def _measure(
    job: Job, runs: Sequence[Run], labelling: Labelling, fractions: Mapping[int, int], analysis: Analysis
) -> None:
    precursors, all_matches = identified(job.db, runs, labelling)
    usable = []
    with feedback.progress("Measuring areas", 2 * len(runs)) as advance:
        for run, matches in zip(runs, all_matches, strict=True):
            measured = ms1_run(job, run, matches)
            if isinstance(measured, str):
                analysis.findings[str(run.run_id)] = {"reason": measured}
            else:
                peaks = measured.with_peaks(matches)
                peaks = peaks[peaks["area"] > 0]
                usable.append(RunPeaks(with_scatter_of(measured, peaks), matches, peaks))
            advance(1)
        if not usable:
            return
        for areas in areas_of(precursors, usable, fractions, analysis.parameters["transfer"]):
            conversions = correct_for_proline(areas.run.measured, areas.ions, precursors, labelling)
            _store(job.db, analysis, precursors, labelling, areas)
            analysis.findings[str(areas.run.measured.run.run_id)] = _findings(areas, labelling, conversions)
            advance(1)
    alone = [
        each.measured.run.name for each in usable if not analysis.findings[str(each.measured.run.run_id)]["time_spread"]
    ]
    if alone and len(usable) > 1 and analysis.parameters["transfer"]:
        feedback.remark(
            f"Nothing is transferred to {', '.join(alone)}: too few peptides are shared with other runs to align "
            "the times."
        )


def _findings(areas: RunAreas, labelling: Labelling, conversions: Mapping[int, float]) -> dict[str, Any]:
    usual = areas.run.measured.usual
    return {
        "channels": list(filter(None, labelling.channels)),
        "proline_conversion": {labelling.channels[channel]: round(share, 4) for channel, share in conversions.items()},
        "peak_width": usual.width,
        "offset_ppm": 1e6 * usual.offset,
        "tolerance_ppm": 1e6 * usual.tolerance,
        "time_spread": areas.spread,
    }


def _store(db: Database, analysis: Analysis, precursors: Precursors, labelling: Labelling, areas: RunAreas) -> None:
    ions, run_id = areas.ions, areas.run.measured.run.run_id
    numbers = ions["precursor"].tolist()
    columns = {
        "proforma": [precursors.proforma[number] for number in numbers],
        "peptide": [precursors.peptide[number] for number in numbers],
        "channel": [labelling.channels[channel] for channel in ions["channel"].tolist()],
        "charge": ions["charge"].astype(np.int32),
        "mz": ions["mz"],
        "rt_seconds": ions["seconds"],
        "aligned_seconds": areas.warp.to_common(ions["seconds"]),
        "width_seconds": ions["width"],
        "intensity": ions["area"],
        "is_transferred": areas.is_transferred,
        "q_value": ions["q_value"],
    }
    if numbers:
        bulk.insert(db, "all_precursor_quantities", columns, analysis_id=analysis.analysis_id, run_id=run_id)
