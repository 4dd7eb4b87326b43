"""`tags`, and the tags that the search asks for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain, islice

import numpy as np

from proteos import feedback
from proteos.chem.compositions import DEFAULT_SHIFTS
from proteos.chem.mass_error import TYPICAL_MZ
from proteos.compiled import Bytes
from proteos.engines.background import SpareTime
from proteos.engines.instruments.choice import instrument_of
from proteos.engines.instruments.instrument import Instrument, accuracy_values
from proteos.engines.instruments.spectra import readable_batches
from proteos.engines.job import Job
from proteos.engines.tags.preparation import reader_for, tells_q_from_k
from proteos.engines.tags.reading import TagRows, read_batch
from proteos.engines.tags.settings import TagSettings
from proteos.etl import bulk
from proteos.etl.batches import PeakBatch, has_current_precursors, precursor_sources
from proteos.feedback import Summary, Table, counted
from proteos.schema.analyses import Analysis, as_logged, latest, logged
from proteos.schema.runs import Run

__all__ = ["current_tags", "tags", "tags_meanwhile"]

KIND = "tags"
_GOOD = 0.8  # the score of a tag that the summary counts
_SHOWN = 5
_TAGS_IN_BATCH, _SMALLEST_BATCH, _LARGEST_BATCH = 5120, 64, 512  # a batch takes about a twentieth of a second
_BATCHES_MEANWHILE = 40
_ROWS_IN_INSERT = 60_000
_SAME_SHIFT = 1e-4  # Da


def tags(job: Job, settings: TagSettings) -> Summary:
    summary: Summary = []
    for run in job.runs:
        instrument = instrument_of(job, run)
        analysis = _read_run(job, run, instrument, settings, settings.residue_shifts)
        summary += _summary(job, run, instrument, analysis)
    return [*summary, '\nSee them all with: proteos sql "FROM tags"']


def current_tags(job: Job, run: Run, residue_shifts: Mapping[str, float] = DEFAULT_SHIFTS) -> Analysis:
    """The run's latest tags, read now if they are missing or were made with another calibration or other residues."""
    done = _still_current(job, run, residue_shifts)
    return done or _read_run(job, run, instrument_of(job, run), _settings_for(residue_shifts), residue_shifts)


@contextmanager
def tags_meanwhile(job: Job, run: Run, residue_shifts: Mapping[str, float]) -> Iterator[None]:
    """As `current_tags` after the block. A core that the block leaves idle starts on them."""
    resources = job.workers.resources
    if _still_current(job, run, residue_shifts):
        yield
        return
    instrument, settings = instrument_of(job, run), _settings_for(residue_shifts)
    batches = readable_batches(job.db, run, _batch_size(settings))
    held = list(islice(batches, _BATCHES_MEANWHILE if resources.n_threads > 1 and not resources.cluster else 0))
    spare_time = SpareTime(partial(read_batch, reader_for(instrument, settings, residue_shifts)), held)
    try:
        yield
    finally:
        early = spare_time.stop()
    _read_run(job, run, instrument, settings, residue_shifts, early, chain(held[len(early) :], batches))


def _still_current(job: Job, run: Run, residue_shifts: Mapping[str, float]) -> Analysis | None:
    done = latest(job.db, KIND, run)
    if not done or done.findings["calibration"] != instrument_of(job, run).digest:
        return None
    before = done.findings["residue_shifts"]
    gaps = (abs(before.get(each, 0) - residue_shifts.get(each, 0)) for each in {*before, *residue_shifts})
    return done if max(gaps, default=0) < _SAME_SHIFT and has_current_precursors(job.db, run, done) else None


def _settings_for(residue_shifts: Mapping[str, float]) -> TagSettings:
    return TagSettings(
        fixed_mod=[f"{letter}{shift:+.6f}" for letter, shift in residue_shifts.items() if abs(shift) > 1e-6]
    )


def _batch_size(settings: TagSettings) -> int:
    return min(max(_TAGS_IN_BATCH // settings.top, _SMALLEST_BATCH), _LARGEST_BATCH)


def _read_run(
    job: Job, run: Run, instrument: Instrument, settings: TagSettings, shifts: Mapping[str, float],
    early: Sequence[TagRows] = (), unread: Iterable[PeakBatch] | None = None,
) -> Analysis:  # fmt: skip
    """`early` are the tags of the batches before the `unread` ones."""
    reader = reader_for(instrument, settings, shifts)
    parameters = as_logged(settings) | {
        "criteria": settings.criteria or instrument.model,
        "instrument": instrument.name,
    }
    sources = filter(None, [instrument.analysis, *precursor_sources(job.db, run)])
    with logged(job.db, KIND, [run], parameters, made_from=sources) as analysis:
        batches = readable_batches(job.db, run, _batch_size(settings)) if unread is None else unread
        results, n_tagged, n_good = job.map_spectra("Reading tags", read_batch, reader, batches, run.n_spectra), 0, 0
        for columns in bulk.gathered((rows._asdict() for rows in chain(early, results)), _ROWS_IN_INSERT):
            best = columns["score"][columns["rank"] == 1]
            n_tagged, n_good = n_tagged + len(best), n_good + int(np.sum(best >= _GOOD))
            columns["sequence"] = _strings(columns.pop("letters"))
            bulk.insert(job.db, "all_tags", columns, analysis_id=analysis.analysis_id)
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
        """SELECT spectrum_index, notation, round(score, 3) FROM tags JOIN spectra USING (spectrum_id)
           WHERE run_id = ? AND rank = 1 ORDER BY score DESC, spectrum_index LIMIT ?""",
        [run.run_id, _SHOWN],
    )
    return [
        f"{run.name}: {found['n_tagged']:,} of {counted(run.n_spectra, 'spectrum', 'spectra')} have a tag, and "
        f"{found['n_good']:,} have one that scores {_GOOD} or more.",
        f"Read with the {analysis.parameters['criteria']} criteria of the {source} {instrument.name}. At m/z "
        f"{TYPICAL_MZ:g}, fragments were corrected by {0.0 - error.offset(TYPICAL_MZ):+.2g} Da and have a sigma of "
        f"{error.sigma(TYPICAL_MZ):.2g} Da.",
        *([Table(("spectrum_index", "tag", "score"), best, "The surest tags")] if best else []),
    ]
