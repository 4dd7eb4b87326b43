"""`tags`, and the same as a step of `identify` and `search`."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from proteos import feedback
from proteos.chem.mass_error import TYPICAL_MZ
from proteos.compiled import Bytes
from proteos.engines.instruments.choice import choose_instruments, instrument_of, instrument_source
from proteos.engines.instruments.instrument import Instrument, accuracy_values
from proteos.engines.instruments.spectra import readable_batches
from proteos.engines.running.job import Job
from proteos.engines.running.steps import Step, for_each
from proteos.engines.tags.preparation import reader_for, tells_q_from_k
from proteos.engines.tags.reading import read_batch
from proteos.engines.tags.settings import TagSettings
from proteos.etl import bulk
from proteos.etl.batches import PRECURSORS, precursor_sources
from proteos.feedback import Summary, Table, counted
from proteos.schema.analyses import Analysis, as_logged, current, logged
from proteos.schema.runs import Run

KIND = "tags"
_GOOD = 0.8  # the score of a tag that the summary counts
_SHOWN = 5
_TAGS_IN_BATCH, _SMALLEST_BATCH, _LARGEST_BATCH = 5120, 64, 512  # a batch takes about a twentieth of a second
_ROWS_IN_INSERT = 60_000
_SHIFT_DECIMALS = 3  # of a dalton; tables of masses differ beyond them

ResidueShifts = Mapping[Run, Mapping[str, float]]  # what fixed modifications add to each residue


def tags(job: Job, settings: TagSettings) -> Summary:
    summary: Summary = []
    choose_instruments(job)
    for run in job.runs:
        instrument = instrument_of(job, run)
        analysis = _read_run(job, run, instrument, settings, settings.residue_shifts)
        summary += _summary(job, run, instrument, analysis)
    return [*summary, '\nSee them all with: proteos sql "FROM tags"']


def read_tags(job: Job, shifts: ResidueShifts) -> None:
    """The step of `identify` and `search`, for these runs. Tags that `proteos tags` read with their residues stay."""
    step = Step("Reading tags", _read_due_run, ("peaks",), (PRECURSORS, "deconvolve"))
    for_each(job, step, shifts, [[run] for run in _due(job, shifts)])


def _due(job: Job, shifts: ResidueShifts) -> list[Run]:
    return [run for run in shifts if not current(job.db, KIND, run, _residues(shifts[run]), _inputs(job, run))]


def _read_due_run(job: Job, shifts: ResidueShifts) -> None:
    (run,) = job.runs
    _read_run(job, run, instrument_of(job, run), _settings_for(shifts[run]), shifts[run])


def _residues(shifts: Mapping[str, float]) -> dict[str, object]:
    """The one parameter in which the search's tags must agree with it."""
    rounded = {letter: round(shift, _SHIFT_DECIMALS) for letter, shift in shifts.items()}
    return {"residue_shifts": {letter: shift for letter, shift in rounded.items() if shift}}


def _inputs(job: Job, run: Run) -> list[Analysis]:
    return [instrument_source(job.db, run), *precursor_sources(job.db, run)]


def _settings_for(residue_shifts: Mapping[str, float]) -> TagSettings:
    return TagSettings(
        fixed_mod=[f"{letter}{shift:+.6f}" for letter, shift in residue_shifts.items() if abs(shift) > 1e-6]
    )


def _batch_size(settings: TagSettings) -> int:
    return min(max(_TAGS_IN_BATCH // settings.top, _SMALLEST_BATCH), _LARGEST_BATCH)


def _read_run(
    job: Job, run: Run, instrument: Instrument, settings: TagSettings, shifts: Mapping[str, float]
) -> Analysis:
    reader = reader_for(instrument, settings, shifts)
    parameters = as_logged(settings) | {
        "criteria": settings.criteria or instrument.model,
        "instrument": instrument.name,
        **_residues(shifts),
    }
    with logged(job.db, KIND, [run], parameters, made_from=_inputs(job, run)) as analysis:
        batches = readable_batches(job.db, run, _batch_size(settings))
        results, n_tagged, n_good = job.map_spectra("Reading tags", read_batch, reader, batches, run.n_spectra), 0, 0
        for columns in bulk.gathered((rows._asdict() for rows in results), _ROWS_IN_INSERT):
            best = columns["score"][columns["rank"] == 1]
            n_tagged, n_good = n_tagged + len(best), n_good + int(np.sum(best >= _GOOD))
            columns["sequence"] = _strings(columns.pop("letters"))
            bulk.insert_behind(job.db, "all_tags", columns, analysis_id=analysis.analysis_id)
        if not n_tagged:
            feedback.warn(f"{run.name}: no spectrum holds a tag of {settings.length} residues.")
        analysis.findings.update(
            n_tagged=n_tagged, n_good=n_good, calibration=instrument.digest, residue_shifts=dict(shifts),
            mass_error=accuracy_values(instrument.accuracy), tells_q_from_k=tells_q_from_k(instrument),
        )  # fmt: skip
    return analysis


def _strings(letters: Bytes) -> list[str]:
    """One string for each row of bytes."""
    text, width = letters.tobytes().decode(), letters.shape[1]
    return [text[start : start + width] for start in range(0, len(text), width)]


def _summary(job: Job, run: Run, instrument: Instrument, analysis: Analysis) -> Summary:
    found, error = analysis.findings, instrument.accuracy.fragments
    source = "calibration" if instrument.analysis else "preset"
    best = job.db.rows(
        """SELECT spectrum_index, notation, n_to_c, round(score, 3) FROM tags JOIN spectra USING (spectrum_id)
           WHERE run_id = ? AND rank = 1 ORDER BY score DESC, spectrum_index LIMIT ?""",
        [run.run_id, _SHOWN],
    )
    return [
        f"{run.name}: {found['n_tagged']:,} of {counted(run.n_spectra, 'spectrum', 'spectra')} have a tag, and "
        f"{found['n_good']:,} have one that scores {_GOOD} or more.",
        f"Read with the {analysis.parameters['criteria']} criteria of the {source} {instrument.name}. At m/z "
        f"{TYPICAL_MZ:g}, fragments were corrected by {0.0 - error.offset(TYPICAL_MZ):+.2g} Da and have a sigma of "
        f"{error.sigma(TYPICAL_MZ):.2g} Da.",
        *([Table(("spectrum_index", "tag", "N to C", "score"), best, "The surest tags")] if best else []),
    ]
