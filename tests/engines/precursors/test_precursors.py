from itertools import starmap

import numpy as np
import pytest

from fuzz.samples import mzml, mzml_precursor, mzml_scan
from proteos.api.session import job_on
from proteos.engines.deconvolution.command import deconvolve_peptides
from proteos.engines.precursors.command import read_precursors
from proteos.engines.running.workers import Resources
from proteos.etl.batches import peak_batches
from proteos.etl.load import load_file
from proteos.etl.settings import IngestSettings
from proteos.schema.runs import all_runs
from tests.engines.lcms import envelope, faims, survey

BACKGROUND = np.concatenate([envelope(400.2 + 11.3 * n, 2, 1e6) for n in range(15)])


@pytest.fixture
def read(db, tmp_path):
    """Reads one MS2 scan between two like MS1 scans. Gives its row of `precursors`, and its other envelopes."""

    def run(envelopes, mz, charge, ppm=1.0, correct=None, between="", more=()):
        dice, peaks = np.random.default_rng(1), np.concatenate([BACKGROUND, *more, *starmap(envelope, envelopes)])
        voltage = -45 if between else None
        scans = (
            survey(dice, "scan=1", 10, peaks, ppm, voltage), between,
            mzml_scan("scan=3", 2, 11, scan=faims(voltage), precursors=mzml_precursor(mz, charge)),
            survey(dice, "scan=4", 12, peaks, ppm, voltage),
        )  # fmt: skip
        (tmp_path / "a.mzML").write_text(mzml("".join(scans)))
        load_file(db, tmp_path / "a.mzML", IngestSettings())
        with job_on(db, all_runs(db), Resources(threads=1)) as job:
            read_precursors(job, correct)
        row = db.rows("SELECT mz, charge, is_corrected, purity FROM precursors")[0]
        return row, db.rows("SELECT mz, charge FROM window_precursors ORDER BY intensity DESC")

    return run


def near(mz):
    return pytest.approx(mz, rel=6e-6)


@pytest.mark.parametrize(
    ("stated_mz", "stated_charge"),
    [(900.45 + 1.003 / 3, 3), (900.45 + 2.006 / 3, 3), (900.45 - 1.003 / 3, 3), (900.51, 3), (900.45, 2), (900.45, 0)],
)
def test_misread_precursor_is_mended_and_the_stated_one_kept(db, read, stated_mz, stated_charge):
    row, others = read([(900.45, 3, 1e6)], stated_mz, stated_charge)
    assert (row[:3], others) == ((near(900.45), 3, True), [])
    assert db.rows("SELECT stated_mz, stated_charge FROM precursors") == [(stated_mz, stated_charge or None)]
    batched = next(peak_batches(db, all_runs(db)[0], 9)).precursors
    assert (batched.mz[0], batched.charge[0]) == row[:2]


def test_purity_and_other_envelopes_are_those_planted(read):
    planted = [(700.35, 2, 1e6), (699.93, 3, 4e6), (699.1, 2, 2e5)]
    row, others = read(planted, 700.35, 2)
    inside = [peaks[abs(peaks[:, 0] - 700.35) <= 1, 1].sum() for peaks in (envelope(*each) for each in planted)]
    assert row == (near(700.35), 2, False, pytest.approx(inside[0] / sum(inside), rel=0.1))
    assert others == [(near(699.93), 3), (near(699.1), 2)]


def test_envelope_that_starts_on_the_precursors_second_peak_is_found(read):
    first, second = envelope(700.35, 2, 1e6), envelope(700.8515, 2, 6e5)
    first[1:, 1] += second[:-1, 1]
    row, others = read([], 700.35, 2, more=[first])
    assert (row[:3], others) == ((near(700.35), 2, False), [(near(700.8515), 2)])


def test_lone_peak_is_listed_as_a_guess_and_never_becomes_the_precursor(db, read):
    row, others = read([(700.39, 2, 1e5, 1)], 700.35, 2)
    assert (row[:3], others) == ((700.35, 2, False), [(near(700.39), 2)])
    assert db.value("SELECT is_lone FROM window_precursors")


def test_faint_peak_one_isotope_below_does_not_become_the_first(read):
    assert read([(700.35, 2, 1e6), (700.35 - 0.5015, 1, 4e4)], 700.35, 2)[0][:3] == (near(700.35), 2, False)


def test_precursor_that_the_scans_lack_stays_as_stated(read):
    assert read([(700.6, 3, 1e6)], 700.35, 2) == ((700.35, 2, False, 0), [(near(700.6), 3)])


def test_scans_of_an_ion_trap_change_nothing(read):
    assert read([(900.45, 3, 1e6)], 900.78, 3, ppm=100) == ((900.78, 3, False, None), [])


def test_scan_at_another_faims_voltage_is_not_read(read):
    other = survey(np.random.default_rng(2), "scan=2", 10.9, envelope(700.6, 3, 1e7), voltage=-65)
    assert read([(700.35, 2, 1e6)], 700.35, 2, between=other) == ((near(700.35), 2, False, pytest.approx(1)), [])


def test_choice_to_keep_the_files_precursors_lasts_and_changing_it_renews_the_masses(db, read):
    assert read([(900.45, 3, 1e6)], 900.7843, 3, correct=False)[0] == (900.7843, 3, False, pytest.approx(1))
    with job_on(db, all_runs(db), Resources(threads=1)) as job:
        for correct, n_deconvolutions in ((None, 1), (None, 1), (True, 2)):
            read_precursors(job, correct)
            deconvolve_peptides(job)
            assert db.value("SELECT count(*) FROM analyses WHERE kind = 'deconvolve'") == n_deconvolutions
    assert db.value("SELECT mz FROM precursors") == near(900.45)
