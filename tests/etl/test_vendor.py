import csv
import gzip
import os
import sqlite3
import tarfile
from contextlib import closing, suppress
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from fuzz.samples import SAMPLES, mzml, mzml_spectrum, term
from fuzz.vendor import damaged_copies
from proteos.engines.instruments import detection
from proteos.engines.instruments.files import preset
from proteos.errors import ProteosError
from proteos.etl.load import load_file
from proteos.etl.readers import bruker, thermo, vendor
from proteos.etl.readers.bruker_tables import read_tables
from proteos.etl.settings import IngestSettings
from proteos.etl.spectrum import Lineage, Reading
from proteos.etl.text import Source
from proteos.schema.runs import all_runs

THERMO_MARK = b"\x01\xa1" + "Finnigan".encode("utf-16-le")
needs_thermo = pytest.mark.skipif(not find_spec("native_fisher_py"), reason="the extra vendor is not installed")
needs_bruker = pytest.mark.skipif(not find_spec("opentimstdf"), reason="the extra vendor is not installed")


def table(path):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        return list(csv.DictReader(file, delimiter="\t"))


@pytest.fixture
def raw(data):
    return lambda name: gzip.decompress((data / f"vendor/{name}.raw.gz").read_bytes())


@pytest.fixture
def folder(data, tmp_path):
    def unpack(name):
        with tarfile.open(data / f"vendor/{name}.tar.gz") as archive:
            archive.extractall(tmp_path, filter="data")
        return tmp_path / name

    return unpack


@needs_thermo
@pytest.mark.parametrize(
    ("name", "analyzer", "activations", "is_dia"),
    [
        ("sliced-raw", "orbitrap", {"HCD"}, False),
        ("sliced_glyco_hcd_ethcd", "orbitrap", {"HCD", "EThcD"}, False),
        ("Stellar_DDA", "ion-trap", {"HCD"}, False),
        ("Astral_GPFDIA_2mz", "tof", {"HCD"}, True),
    ],
)
def test_thermo_scans_are_as_the_vendor_lists_them(db, data, name, analyzer, activations, is_dia):
    load_file(db, data / f"vendor/{name}.raw.gz", IngestSettings())
    listed = [row for row in table(data / "vendor/thermo_scans.tsv.gz") if row["file"] == f"{name}.raw"]
    columns = ("scan", "seconds", "peaks", "precursor_mz", "charge", "isolation_width")
    ms2 = (
        "FROM spectra SELECT scan, rt_seconds, n_peaks, precursor_mz, ifnull(charge, 0), isolation_high - isolation_low"
    )
    for level, ours in (("1", db.rows("SELECT scan, rt_seconds, n_peaks FROM ms1_scans")), ("2", db.rows(ms2))):
        theirs = [[float(row[key]) for key in columns[: len(ours[0])]] for row in listed if row["level"] == level]
        assert np.array(ours) == pytest.approx(np.array(theirs), abs=0.002)
    assert db.rows("SELECT name, analyzer, is_dia FROM runs") == [(name, analyzer, is_dia)]
    assert set(db.value("SELECT list(activation) FROM spectra")) == activations
    assert db.value("SELECT bool_and(injection_ms > 0 AND total_ion_current IS NOT NULL) FROM spectra")


@needs_thermo
def test_thermo_peaks_are_those_of_the_converted_file(db, data):
    load_file(db, data / "vendor/really_small.raw.gz", IngestSettings())
    load_file(db, data / "inputs/real_thermorawfileparser.mgf", IngestSettings())
    peaks = """SELECT scan, rt_seconds, precursor_mz, mz, intensity FROM spectra JOIN peaks USING (spectrum_id)
        WHERE run_id = ? AND scan IN (SELECT scan FROM spectra WHERE run_id = 2) ORDER BY scan, mz"""
    ours, converted = (np.array(db.rows(peaks, [run_id])) for run_id in (1, 2))
    assert len(ours) > 100
    np.testing.assert_allclose(ours, converted, rtol=1e-6)


@needs_thermo
def test_sparse_orbitrap_spectra_do_not_widen_the_mass_error(db, data):
    load_file(db, data / "vendor/sliced-raw.raw.gz", IngestSettings())
    (run,) = all_runs(db)
    sample, orbitrap = detection.middle_of(db, run), preset("orbitrap-hcd")
    assert detection.blind_sigma(sample) > 0.01  # from chance gaps
    assert detection.adapted(orbitrap, sample, run.instrument_model, run.analyzer).accuracy == orbitrap.accuracy


@needs_thermo
def test_thermo_run_has_its_date_and_serial_number(db, load, raw):
    load("a.raw", raw("sliced_ethcd"))
    assert db.rows("SELECT instrument_model, serial_number, acquired_at FROM runs") == [
        ("Orbitrap Fusion", "FSN10189", datetime(2021, 3, 16, 12, 9, 7, 375000))
    ]


@needs_thermo
def test_cut_old_or_blanked_thermo_file_is_refused(refusal, raw):
    whole = raw("really_small")
    assert "cut or damaged" in refusal("a.raw", whole[: len(whole) * 9 // 10])
    assert "version 57" in refusal("a.raw", raw("small"))
    assert "damaged" in refusal("a.raw", bytes(100) + whole[100:])


def test_library_that_aborts_amid_the_scans_leaves_an_error_and_no_rows(refusal, monkeypatch, tmp_path):
    header = {"n_scans": 5, "model": "LTQ", "serial_number": "", "created": "", "is_unfinished": False}
    program = tmp_path / "aborting.py"
    program.write_text(f"import os, pickle; os.write(1, pickle.dumps({header})); os._exit(134)")
    monkeypatch.setattr(vendor, "find_spec", lambda name: name)
    monkeypatch.setattr(thermo.thermo_library, "__file__", str(program))
    assert "scan 1 of 5 is cut or damaged" in refusal("a.raw", THERMO_MARK)


def scan(filter_line, level, isolation, **trailer):
    peaks = np.array([126.1]).tobytes()
    record = {
        "number": 9, "level": level, "filter_line": filter_line, "minutes": 1.0, "total_ion_current": 5.0,
        "trailer": trailer, "isolation": isolation, "is_profile": False, "mz": peaks, "intensity": peaks,
    }  # fmt: skip
    return thermo.spectrum_of(Reading(Source(Path("a.raw"))), record)


@pytest.mark.parametrize(
    "notches",
    [
        {"SPS Masses": "300.2,410.3,", "SPS Masses Continued": "520.4,"},
        {"SPS Mass 1": "300.2", "SPS Mass 2": "410.3", "SPS Mass 3": "520.4", "SPS Mass 4": "0.0000"},
    ],
)
def test_typed_ms3_scan_has_its_parent_and_notches(notches):
    line = "FTMS + c NSI sps d Full ms3 650.3300@cid35.00 300.2000@hcd65.00 [100.0000-500.0000]"
    found = scan(line, 3, (650.33, 0.7, 0.0), **notches, **{"Master Scan Number": "7"})
    assert (found.lineage, found.activation) == (Lineage((7,), 650.33, (300.2, 410.3, 520.4)), "HCD")


@pytest.mark.parametrize(("monoisotopic", "expected"), [("649.8283", 649.8283), ("0.0000", 650.33), ("912.4", 650.33)])
def test_typed_faims_scan_has_its_voltage_window_and_precursor(monoisotopic, expected):
    line = "ITMS + c NSI cv=-45.00 r d Full ms2 650.3300@cid35.00 [100.0000-1500.0000]"
    found = scan(line, 2, (650.33, 1.0, 0.25), **{"Monoisotopic M/Z": monoisotopic, "MS2 Isolation Width": "2.00"})
    assert (found.ion_mobility, found.ion_mobility_unit, found.precursor_mz) == (-45, "V", expected)
    assert found.window == pytest.approx((649.58, 651.58))


def test_without_the_extra_the_error_says_how_to_install_it(refusal, monkeypatch):
    monkeypatch.setattr(vendor, "find_spec", lambda _name: None)
    assert "pip install 'proteos[vendor]'" in refusal("a.raw", THERMO_MARK)


@needs_bruker
def test_each_pasef_precursor_is_one_spectrum_with_all_its_frames(db, folder):
    from opentimstdf import Reader

    path = folder("hela_ddapasef_cut.d")
    load_file(db, path, IngestSettings())
    reader, totals = Reader(str(path)), {}
    for frame in (each for each in reader.frames() if each.msms_type):
        points = np.array([(each.scan, each.intensity) for each in reader.decode_peaks(frame)])
        for window in reader.pasef_msms_info_for_frame(frame.id):
            inside = (points[:, 0] >= window.scan_num_begin) & (points[:, 0] < window.scan_num_end)
            total = points[inside, 1].sum() * 100 / frame.accumulation_time
            totals[window.precursor_id] = totals.get(window.precursor_id, 0) + total
    assert dict(db.rows("SELECT scan, sum(intensity) FROM spectra JOIN peaks USING (spectrum_id) GROUP BY 1")) == (
        pytest.approx(totals)
    )
    assert db.rows("SELECT precursor_mz, charge FROM spectra WHERE scan = 1") == [(pytest.approx(1292.63706), 2)]
    assert db.rows("SELECT name, serial_number, acquired_at::VARCHAR, is_dia FROM runs") == [
        ("hela_ddapasef_cut", "1844426.34", "2018-08-21 18:40:14.356", False)
    ]
    assert db.value("SELECT count(*) FROM ms1_scans") == 4
    assert not load_file(db, path, IngestSettings()).is_new


@needs_bruker
@pytest.mark.parametrize("name", ["hela_ddapasef_cut.d", "hye_diapasef.d"])
def test_mz_is_that_of_brukers_library(data, folder, name):
    from opentimstdf import Reader

    path = folder(name)
    calibration, frames = Reader(str(path)).calibration(), {each.id: each for each in read_tables(Source(path)).frames}
    rows = [row for row in table(data / "vendor/bruker_calibration.tsv") if row["file"] == name]
    ours = [calibration.tof_to_mz(int(row["tof_index"])) * frames[int(row["frame"])].mz_factor for row in rows]
    assert ours == pytest.approx([float(row["mz"]) for row in rows], rel=0.02e-6)


@needs_bruker
def test_diapasef_loads_with_the_warning_and_mobilities_span_the_stated_range(db, folder):
    path = folder("hye_diapasef.d")
    assert any("DIA run" in remark for remark in load_file(db, path, IngestSettings()).remarks)
    assert db.value("SELECT count(*) FROM spectra") == 8
    tables = read_tables(Source(path))
    stated = [float(tables.metadata[f"OneOverK0AcqRange{end}"]) for end in ("Upper", "Lower")]
    assert [tables.ramps[1].inverse_mobility(step) for step in (33, 926)] == pytest.approx(stated, abs=0.001)


@needs_bruker
@pytest.mark.parametrize("part", ["analysis.tdf", "analysis.tdf_bin"])
def test_cut_timstof_run_is_refused(db, folder, part):
    path = folder("hye_diapasef.d")
    os.truncate(path / part, (path / part).stat().st_size // 2)
    with pytest.raises(ProteosError, match="cut or damaged"):
        load_file(db, path, IngestSettings())
    (path / part).unlink()
    with pytest.raises(ProteosError, match=f"lacks its {part}\\."):
        load_file(db, path, IngestSettings())
    assert not db.value("SELECT count(*) FROM spectra")


@needs_bruker
def test_timstof_run_is_one_run_however_it_is_named(db, folder, monkeypatch):
    path = folder("hye_diapasef.d")
    monkeypatch.chdir(path)
    spellings = [Path("analysis.tdf"), Path(), path / "analysis.tdf_bin", path]
    assert {load_file(db, each, IngestSettings(), beside=spellings).run_id for each in spellings} == {1}
    assert db.rows("SELECT name, path FROM runs") == [("hye_diapasef", str(path.resolve()))]


def change_tables(path, sql):
    with closing(sqlite3.connect(path / "analysis.tdf")) as tables, tables:
        tables.execute(sql)


@needs_bruker
@pytest.mark.parametrize(
    ("change", "sign"),
    [
        ("Frames SET SummedIntensities = SummedIntensities + 2 WHERE Id = 3", "frame 3 is damaged: its intensities"),
        ("Frames SET NumPeaks = NumPeaks - 1 WHERE Id = 2", "frame 2 is .*damaged"),
        ("GlobalMetadata SET Value = 390000 WHERE Key = 'DigitizerNumSamples'", "impossible m/z"),
        ("Frames SET Time = 'noon' WHERE Id = 2", "noon"),
    ],
)
def test_frame_that_is_not_as_the_tables_state_is_refused(db, folder, change, sign):
    path = folder("hye_diapasef.d")
    change_tables(path, f"UPDATE {change}")
    with pytest.raises(ProteosError, match=sign):
        load_file(db, path, IngestSettings())


@needs_bruker
def test_run_whose_frames_all_have_other_sums_loads_with_a_warning(db, folder):
    path = folder("hye_diapasef.d")
    change_tables(path, "UPDATE Frames SET SummedIntensities = 2 * SummedIntensities")
    assert any("do not add up" in remark for remark in load_file(db, path, IngestSettings()).remarks)


@needs_bruker
def test_damaged_timstof_runs_are_refused_or_read_unchanged(folder, tmp_path):
    def peaks(path):
        return [(each.mz.tolist(), each.intensity.tolist()) for each in bruker.read(Reading(Source(path)))]

    path = folder("hye_diapasef.d")
    whole = peaks(path)
    (tmp_path / "copies").mkdir()
    for copy in damaged_copies(path, tmp_path / "copies", 1, 15):
        with suppress(ProteosError):
            assert peaks(copy) == whole


def test_planted_ions_of_a_frame_become_peaks_and_stray_counts_do_not():
    rng = np.random.default_rng(1)
    ions = np.repeat([1000, 1005, 40000], 60) + rng.choice([-1, 0, 0, 1], 180)
    bins = np.append(ions, rng.choice(np.arange(2000, 30000), 500))
    mz, intensity = bruker.survey_peaks(bins, 400 + bins / 1000, np.full(len(bins), 10.0))
    assert mz == pytest.approx([401, 401.005, 440], abs=3e-4)
    assert intensity.tolist() == [600] * 3


@pytest.mark.parametrize(
    ("stamp", "expected"),
    [("2021-03-14T02:44:50+02:00", datetime(2021, 3, 14, 0, 44, 50)), ("0001-01-01T00:00:00", None), ("noon", None)],
)
def test_mzml_gives_its_date_serial_number_injection_time_and_current(db, load, stamp, expected):
    text = mzml(mzml_spectrum(terms=term(1000285, 1e6), scan=term(1000927, 0.05, more='unitAccession="UO:0000010"')))
    text = text.replace("<run>", f'<run startTimeStamp="{stamp}">').replace(
        "<analyzer>", term(1000529, "S1") + "<analyzer>"
    )
    load("a.mzML", text)
    assert db.rows("SELECT acquired_at, serial_number FROM runs") == [(expected, "S1")]
    assert db.rows("SELECT injection_ms, total_ion_current FROM spectra") == [(50, 1e6)]


def test_mzxml_gives_its_injection_time_and_current(db, load):
    load("a.mzXML", SAMPLES["a.mzXML"].replace("<scan ", '<scan totIonCurrent="7e3" ionInjectionTime="12.5" '))
    assert set(db.rows("SELECT injection_ms, total_ion_current FROM spectra")) == {(12.5, 7000)}
