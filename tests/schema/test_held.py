import numpy as np
import pytest

from proteos.api.demo.peptides import mgf_spectrum, random_protein, tryptic_peptides
from proteos.api.session import job_on
from proteos.engines.deconvolution import command as deconvolution
from proteos.engines.running.workers import Resources
from proteos.etl import peaks
from proteos.etl.batches import are_ions_held, ion_batches, peak_batches
from proteos.etl.load import load_file
from proteos.etl.settings import IngestSettings
from proteos.schema.analyses import made
from proteos.schema.runs import choose_runs

NO_PEAKS = "BEGIN IONS\nPEPMASS=500\nEND IONS\n"


def load(db, path, seed):
    dice = np.random.default_rng(seed)
    spectra = [mgf_spectrum(dice, each, 1) for each in tryptic_peptides(random_protein(dice)) * 2]
    path.write_text(NO_PEAKS.join(spectra))
    load_file(db, path, IngestSettings())
    with job_on(db, choose_runs(db, None), Resources()) as job:
        deconvolution.deconvolve_peptides(job)
    return job.runs[0]


def by_spectrum(db, run, only=None):
    found = []
    for batch in (*peak_batches(db, run, 4, only), *ion_batches(db, run, made(db, "deconvolve", run), 4, only)):
        precursors, offsets, *columns = batch
        for at, spectrum_id in enumerate(precursors.spectrum_id):
            found.append([spectrum_id, *(each[offsets[at] : offsets[at + 1]].tobytes() for each in columns)])
    return found


@pytest.mark.parametrize(("room", "is_held"), [(1 << 30, True), (8000, False)])
def test_held_spectra_are_the_stored_ones_to_the_last_bit(db, tmp_path, monkeypatch, room, is_held):
    monkeypatch.setattr(peaks, "PEAKS_A_BATCH", 200)
    monkeypatch.setattr(deconvolution, "_SPECTRA_A_BATCH", 3)
    db.held.room = room
    run = load(db, tmp_path / "run.mgf", 1)
    assert are_ions_held(db, made(db, "deconvolve", run)) == is_held
    some = run.first_spectrum_id + np.array([0, 1, 4, 6, 7, run.n_spectra - 1])
    held = by_spectrum(db, run), by_spectrum(db, run, some)
    db.held.forget()
    assert db.held.room == room
    assert held == (by_spectrum(db, run), by_spectrum(db, run, some))
    assert len(held[0]) == 2 * run.n_spectra


def test_a_run_that_was_rolled_back_leaves_no_peaks_to_the_next(db, tmp_path):
    db.held.room = 1 << 30
    with pytest.raises(KeyboardInterrupt), db.transaction():
        load(db, tmp_path / "first.mgf", 1)
        raise KeyboardInterrupt
    run = load(db, tmp_path / "second.mgf", 2)
    held = np.concatenate([batch.mz for batch in peak_batches(db, run, 100)])
    assert np.array_equal(held, db.arrays("SELECT mz FROM peaks")["mz"])
