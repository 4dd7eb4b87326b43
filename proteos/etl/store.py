"""Writing spectra into the database, a batch at a time."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from proteos.compiled import Ints
from proteos.etl import acquisition, bulk, peak_charges
from proteos.etl.batches import hold_peaks
from proteos.etl.other_scans import OtherScans
from proteos.etl.peaks import Batch, batches
from proteos.etl.spectrum import LATER_SKIPPED, MS1_SKIPPED, UNKNOWN_ACTIVATION, Reading, Spectrum
from proteos.etl.text import storable
from proteos.schema.analyses import logged
from proteos.schema.database import Database
from proteos.schema.held import Rows
from proteos.schema.packing.numbers import peak_columns
from proteos.schema.runs import Run


def spectra(
    db: Database,
    reading: Reading,
    found: Iterable[Spectrum],
    file_id: int,
    instrument: str | None,
    activation: str | None,
    name: str,
) -> Run:
    run_id = db.next_id("runs", "run_id")
    first_id = db.next_id("spectra", "spectrum_id")
    analysis_id = db.next_id("analyses", "analysis_id")
    n_spectra, is_deisotoped = 0, False
    others = OtherScans(db, reading, run_id)
    for batch in batches(reading, others.ms2_of(found)):
        if not n_spectra and not reading.holds_masses:
            is_deisotoped = peak_charges.are_deisotoped(reading, batch.spectra)
        indexes = n_spectra + np.arange(len(batch.spectra))
        n_spectra += len(indexes)
        if activation:
            _set_activation(reading, batch.spectra, activation)
        _insert_spectra(db, batch, run_id, first_id, indexes)
        _insert_peaks(db, batch, first_id + indexes, run_id, analysis_id)
        if is_deisotoped:
            _insert_peaks(db, peak_charges.as_masses(reading, batch), first_id + indexes, run_id, analysis_id)
    if not n_spectra:
        raise reading.source.error(f"the file holds no fragment spectra{_what_it_holds(reading, others)}.")
    others.finish()
    path = reading.source.path
    run = Run(
        run_id, name, storable(str(path.resolve())), instrument,
        "masses" if reading.holds_masses else "peaks", reading.instrument_model or None,
        max(reading.analyzers, key=reading.analyzers.__getitem__, default=None), first_id, n_spectra,
    )  # fmt: skip
    db.insert(
        "runs", run_id=run_id, path=run.path, instrument=instrument, name=run.name, file_id=file_id,
        content=run.content, instrument_model=run.instrument_model, analyzer=run.analyzer,
        acquired_at=reading.acquired_at, serial_number=reading.serial_number,
    )  # fmt: skip
    _review(db, reading, run_id)
    if reading.holds_masses or is_deisotoped:
        with logged(db, "deconvolve", [run], {"method": "file"}) as analysis:  # this takes `analysis_id`
            analysis.findings["masses"] = reading.masses or "mz"
    return run


def _what_it_holds(reading: Reading, others: OtherScans) -> str:
    for level, skipped in ((3, LATER_SKIPPED), (1, MS1_SKIPPED)):
        if others.scans[level] or reading.notes[skipped]:
            return f", only MS{level} spectra. Convert it again with its MS2 scans"
    return ""


def _review(db: Database, reading: Reading, run_id: int) -> None:
    """What only the whole run shows."""
    repeats = "SELECT count(scan) - count(DISTINCT scan) FROM spectra WHERE run_id = ?"
    if reading.has_unique_scans and db.value(repeats, [run_id]):
        db.execute("UPDATE spectra SET scan = NULL WHERE run_id = ?", [run_id])
        reading.notes["The scan numbers repeat, so none is kept. The titles tell the spectra apart."] = 0
    if reading.acquisition == "dia" or acquisition.is_dia(db, run_id, reading.acquisition == "scheduled"):
        db.execute("UPDATE runs SET is_dia = true WHERE run_id = ?", [run_id])
        reading.warnings[acquisition.DIA] = 0


def _set_activation(reading: Reading, found: list[Spectrum], activation: str) -> None:
    for remark in [each for each in reading.warnings if each.startswith(UNKNOWN_ACTIVATION)]:
        del reading.warnings[remark]
    for spectrum in found:
        if spectrum.activation not in (None, activation):
            reading.warnings[f"Spectra stored as {activation} though the file says {spectrum.activation}"] += 1
        spectrum.activation = activation


def _insert_spectra(db: Database, batch: Batch, run_id: int, first_id: int, indexes: Ints) -> None:
    found = batch.spectra
    columns = {
        "spectrum_id": first_id + indexes,
        "spectrum_index": indexes,
        "scan": [each.scan for each in found],
        "title": [each.title for each in found],
        "precursor_mz": np.array([each.precursor_mz for each in found], float),
        "charge": [each.charges[0] if len(each.charges) == 1 else None for each in found],
        "rt_seconds": np.array([each.rt_seconds for each in found], float),
        "activation": [each.activation for each in found],
        "possible_charges": [str(list(each.charges)) if len(each.charges) > 1 else None for each in found],
        "n_peaks": batch.counts,
        "isolation_low": np.array([each.window and each.window[0] for each in found], float),
        "isolation_high": np.array([each.window and each.window[1] for each in found], float),
        "polarity": [each.polarity for each in found],
        "ion_mobility": np.array([each.ion_mobility for each in found], float),
        "ion_mobility_unit": [each.ion_mobility_unit for each in found],
        "feature_id": [each.feature_id for each in found],
        "stated_compound": [each.compound for each in found],
        "stated_adduct": [each.adduct for each in found],
        "injection_ms": np.array([each.injection_ms for each in found], float),
        "total_ion_current": np.array([each.total_ion_current for each in found], float),
    }
    bulk.insert_behind(db, "spectra", columns, run_id=run_id)


def _insert_peaks(db: Database, batch: Batch, spectrum_ids: Ints, run_id: int, analysis_id: int) -> None:
    owners = np.repeat(spectrum_ids, batch.counts)
    if batch.charge is None:
        bulk.insert_behind(db, "stored_peaks", peak_columns(owners, batch.mz, batch.intensity))
        offsets = np.append(0, np.cumsum(batch.counts))
        hold_peaks(db, run_id, Rows(int(spectrum_ids[0]), offsets, (batch.mz, batch.intensity)))
    else:
        ion_ids = next_ion_id(db) + np.arange(len(batch.mz))
        ions = {"ion_id": ion_ids, "mass": batch.mz, "charge": np.ma.masked_equal(batch.charge, 0)}
        columns = {"spectrum_id": owners, "intensity": batch.intensity}
        bulk.insert(db, "stored_ions", {**columns, **ions}, analysis_id=analysis_id)


def next_ion_id(db: Database) -> int:
    return db.next_id("stored_ion_ids", "ion_id")
