import numpy as np
import pytest

from proteos.engines.deconvolution.command import deconvolve_peptides
from proteos.engines.deconvolution.fragments import SHARP_SPACING, deisotope
from proteos.engines.running.job import Job
from proteos.engines.running.workers import Resources, start_workers
from proteos.etl import bulk
from proteos.etl.batches import ion_batches
from proteos.etl.load import load_file
from proteos.etl.settings import IngestSettings
from proteos.schema.analyses import newest
from proteos.schema.packing.numbers import peak_columns
from proteos.schema.runs import all_runs

ANY = np.sort(np.random.default_rng(0).uniform(50, 2000, (30, 100))).ravel()


@pytest.mark.parametrize(
    ("values", "most_bits"),
    [
        (ANY.round(), 11), (ANY.round(4), 25), (ANY.round(7), 35), (ANY.astype(np.float32).astype(float), 24),
        (ANY, 53), (np.insert(ANY.round(1), 1, 100.123), 21), (np.insert(ANY.round(1), 1, np.pi), 53),
        (np.array([0, 5e-324, 1e-310, 1e-7, 2.0**53 + 2, 1e39, 1.7e308]), 53), (np.array([1e17, 3e18, 1e30]), 53),
    ],
)  # fmt: skip
def test_numbers_read_back_exactly_from_no_more_digits_than_they_had(db, values, most_bits):
    columns = peak_columns(np.ones(len(values), int), values, values[::-1])
    assert columns["intensity_digits"].max() < 2**most_bits
    bulk.insert(db, "stored_peaks", columns)
    assert db.rows("SELECT mz, intensity FROM peaks") == list(zip(values, values[::-1], strict=True))


def test_ions_read_back_as_the_kernel_found_them(db, tmp_path):
    rng, spectra, expected = np.random.default_rng(1), [], []
    for spectrum_id, n in enumerate([40, 0, 8, 1, 0, 25], 1):
        lone, first = rng.uniform(100, 900, n), rng.uniform(400, 900, n // 2)
        mz = np.concatenate([lone, lone[:1], first, first + 1.00335 / rng.integers(1, 4, len(first))]).round(4)
        mz, intensity = np.sort(mz), rng.uniform(50, 60, len(mz)).round(2)
        peaks = "".join(f"{each} {height}\n" for each, height in zip(mz, intensity, strict=True))
        spectra.append(f"BEGIN IONS\nPEPMASS=700\nCHARGE=3+\n{peaks}END IONS\n")
        expected += [(spectrum_id, *ion) for ion in zip(*deisotope(mz, intensity, 3, SHARP_SPACING)[:4], strict=True)]
    (tmp_path / "a.mgf").write_text("".join(spectra))
    load_file(db, tmp_path / "a.mgf", IngestSettings())
    (run,) = all_runs(db)
    with start_workers(Resources(threads=1)) as workers:
        deconvolve_peptides(Job(db, [run], workers))
    assert {charge for _, _, charge, _, _ in expected} == {1, 2, 3}
    assert db.rows("SELECT spectrum_id, mass, charge, intensity, score FROM ions") == expected
    (batch,) = ion_batches(db, run, newest(db, "deconvolve", run), 10, only=np.array([2, 3, 6]))
    assert list(zip(*batch[2:], strict=True)) == db.rows(
        "SELECT * EXCLUDE (spectrum_id) FROM ions WHERE spectrum_id IN (3, 6)"
    )
