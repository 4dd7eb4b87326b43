"""`tags`, and the tags that the search asks for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from proteos.engines.calibration.instruments import instrument_of
from proteos.engines.job import Job
from proteos.engines.tags.alphabet import DEFAULT_SHIFTS, alphabet_for
from proteos.engines.tags.reading import Reader, read_batch
from proteos.engines.tags.spectra import readable_batches
from proteos.etl import bulk
from proteos.schema.analyses import Analysis, latest, logged
from proteos.schema.runs import Run

KIND = "tags"


def current_tags(job: Job, run: Run, residue_shifts: Mapping[str, float] = DEFAULT_SHIFTS) -> Analysis:
    instrument = instrument_of(job, run)
    done = latest(job.db, KIND, run)
    if done and done.findings["calibration"] == instrument.digest and done.findings["residue_shifts"] == residue_shifts:
        return done
    error = instrument.mass_error
    sources = [instrument.analysis] if instrument.analysis else []
    with logged(job.db, KIND, [run], {"length": 5, "top": 10}, made_from=sources) as analysis:
        tells = instrument.kind != "ion-trap"
        analysis.findings.update(calibration=instrument.digest, residue_shifts=residue_shifts, tells_q_from_k=tells)
        odds = np.concatenate([criterion.log_odds for criterion in instrument.criteria("classic")])
        reader = Reader(error, alphabet_for(residue_shifts, error, tells_q_from_k=tells), odds, 5, 10)
        batches = readable_batches(job.db, run, 512)
        results = job.map_spectra("Reading tags", read_batch, reader, batches, run.n_spectra)
        for columns in bulk.gathered(rows._asdict() for rows in results):
            columns["sequence"] = _strings(columns.pop("letters"))
            bulk.insert(job.db, "all_tags", columns, analysis_id=analysis.analysis_id)
    return analysis


def _strings(letters: Any) -> pa.Array:
    """One string a row of bytes."""
    offsets = np.arange(len(letters) + 1) * letters.shape[1]
    return pa.Array.from_buffers(pa.large_string(), len(letters), [None, pa.py_buffer(offsets), pa.py_buffer(letters)])
