"""Writing what the readers give into the database. Each function returns its count of records and its remarks."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from itertools import chain, islice

import numpy as np

from proteos.etl import bulk, fasta
from proteos.etl.peaks import Batch, batches
from proteos.etl.spectrum import Reading, Spectrum
from proteos.etl.text import Source
from proteos.schema.analyses import logged
from proteos.schema.database import Database
from proteos.schema.runs import Run

_PROTEINS_A_BATCH = 20_000
_ENDINGS = re.compile(r"(?i)(?<=.)(\.(mgf|mzml|mzxml|xml|pkl|dta|msalign|txt|csv|tsv))?(\.gz)?$")


def store_spectra(
    db: Database, reading: Reading, spectra: Iterable[Spectrum], file_id: int, activation: str | None
) -> Run:
    """Makes the file's run, which has no instrument yet."""
    run_id, first_id = db.next_id("runs", "run_id"), db.next_id("spectra", "spectrum_id")
    analysis_id = db.next_id("analyses", "analysis_id")
    next_id = first_id
    for batch in batches(reading, spectra):
        ids = np.arange(next_id, next_id + len(batch.spectra))
        next_id += len(ids)
        if activation:
            _set_activation(reading, batch.spectra, activation)
        _insert_spectra(db, batch, run_id, ids, ids - first_id)
        columns = {"spectrum_id": np.repeat(ids, batch.counts), "intensity": batch.intensity}
        if batch.charge is None:
            bulk.insert(db, "peaks", columns | {"mz": batch.mz})
        else:
            ion_id = db.next_id("all_ions", "ion_id") + np.arange(len(batch.mz))
            columns |= {"ion_id": ion_id, "mass": batch.mz, "charge": np.ma.masked_equal(batch.charge, 0)}
            bulk.insert(db, "all_ions", columns, analysis_id=analysis_id)
    path = reading.source.path
    content = "masses" if reading.masses in ("neutral", "mh") else "peaks"
    analyzer = max(reading.analyzers, key=reading.analyzers.__getitem__, default=None)
    run = Run(
        run_id, _ENDINGS.sub("", path.name), str(path.resolve()), None, content, reading.instrument_model or None,
        analyzer, first_id, next_id - first_id,
    )  # fmt: skip
    db.execute(
        "INSERT INTO runs (run_id, path, name, file_id, content, instrument_model, analyzer) VALUES (?, ?, ?, ?, ?, ?, ?)",
        [run_id, run.path, run.name, file_id, content, run.instrument_model, analyzer],
    )
    if content == "masses":
        with logged(db, "deconvolve", [run], {"method": "file"}) as analysis:
            analysis.findings["masses"] = reading.masses
    return run


def _set_activation(reading: Reading, spectra: list[Spectrum], activation: str) -> None:
    for spectrum in spectra:
        if spectrum.activation not in (None, activation):
            reading.warnings[f"Spectra stored as {activation} though the file says {spectrum.activation}"] += 1
        spectrum.activation = activation


def _insert_spectra(db: Database, batch: Batch, run_id: int, ids: np.ndarray, indexes: np.ndarray) -> None:
    spectra = batch.spectra
    columns = {
        "spectrum_id": ids,
        "spectrum_index": indexes,
        "scan": [each.scan for each in spectra],
        "title": [each.title for each in spectra],
        "precursor_mz": np.array([each.precursor_mz for each in spectra], float),
        "charge": [each.charges[0] if len(each.charges) == 1 else None for each in spectra],
        "rt_seconds": np.array([each.rt_seconds for each in spectra], float),
        "activation": [each.activation for each in spectra],
        "possible_charges": [str(list(each.charges)) if len(each.charges) > 1 else None for each in spectra],
        "n_peaks": batch.counts,
    }
    bulk.insert(db, "spectra", columns, run_id=run_id)


def store_proteins(db: Database, source: Source, file_id: int, warnings: Counter[str]) -> int:
    first_id = next_id = db.next_id("proteins", "protein_id")
    entries = fasta.entries(source)
    for first in entries:
        batch = list(chain([first], islice(entries, _PROTEINS_A_BATCH - 1)))
        kept = [entry for entry in batch if entry.sequence]
        if len(kept) < len(batch):
            warnings["Entries skipped because they have no sequence"] += len(batch) - len(kept)
        columns = {
            "protein_id": np.arange(next_id, next_id + len(kept)),
            "accession": [entry.accession for entry in kept],
            "description": [entry.description for entry in kept],
            "sequence": [entry.sequence for entry in kept],
            "is_decoy": np.array([fasta.is_decoy(entry.accession) for entry in kept], bool),
        }
        bulk.insert(db, "proteins", columns, file_id=file_id)
        next_id += len(kept)
    return next_id - first_id
