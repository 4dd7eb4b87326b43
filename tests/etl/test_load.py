"""Loading as a whole: once, completely or not at all, and each file on its own."""

import csv
import gzip
import signal
import subprocess
import sys

import pytest

from fuzz.samples import SAMPLES
from proteos.api.commands.analyses import Ingest
from proteos.api.loading import ingest
from proteos.errors import ProteosError
from proteos.etl import peaks
from proteos.etl.load import load_file
from proteos.etl.settings import IngestSettings
from proteos.etl.spectrum import scan_in
from proteos.schema.database import connect

MGF = SAMPLES["a.mgf"]
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def test_odd_files_give_their_expected_values(data, db):
    with (data / "inputs/expected.tsv").open(encoding="utf-8") as file:
        cases = list(csv.DictReader(file, delimiter="\t"))
    for case in cases:
        path = data / "inputs" / case["file"]
        db.execute(
            ";".join(f"DELETE FROM {each}" for each in ("files", "spectra", "stored_peaks", "stored_ions", "proteins"))
        )
        if case["outcome"] == "refuse":
            with pytest.raises(ProteosError, match=case["file"]):
                load_file(db, path, IngestSettings())
            continue
        assert load_file(db, path, IngestSettings()).n_loaded == int(case["count"]), path
        found = {
            "total": """(SELECT count(*) FROM peaks) + (SELECT count(*) FROM ions)
                      + (SELECT coalesce(sum(length(replace(sequence, '*', ''))), 0) FROM proteins)""",
            "precursor_mz": "precursor_mz FROM spectra WHERE spectrum_index = 0",
        }
        for column, sql in found.items():
            assert not case[column] or db.value(f"SELECT {sql}") == pytest.approx(float(case[column]), abs=1e-3), path
        assert db.value(f"SELECT {case['sql'] or 'true'}"), path


def test_same_content_under_another_name_changes_nothing_and_says_so(db, load, caplog):
    caplog.set_level("INFO", "proteos")
    first, again = load("a.mgf", MGF), load("b.gz", gzip.compress(MGF.encode()))
    assert again == first._replace(is_new=False) and db.value("SELECT count(*) FROM spectra") == 1
    assert "already loaded as run 1" in caplog.text


def test_files_that_differ_only_at_their_end_are_both_loaded(load):
    assert load("a.mgf", MGF * 3000).is_new and load("a.mgf", MGF * 3001).is_new


def test_loading_again_relabels_but_never_reinterprets(db, load):
    load("a.mgf", MGF, masses="mh")
    load("a.mgf", MGF, instrument="qtof", activation="etd")
    assert db.rows("SELECT instrument, activation FROM runs JOIN spectra USING (run_id)") == [("qtof", "ETD")]
    assert not load("a.mgf", MGF, masses="mh").is_new
    with pytest.raises(ProteosError, match="proteos drop --run 1"):
        load("a.mgf", MGF, masses="mz")


def test_activation_replaces_the_files_and_says_so(db, load):
    assert "though the file says HCD: 1" in load("a.mzML", SAMPLES["a.mzML"], activation="EThcD").remarks[0]
    assert db.value("SELECT activation FROM spectra") == "EThcD"


def test_ids_run_on_across_batches_and_files(db, load, monkeypatch):
    monkeypatch.setattr(peaks, "PEAKS_A_BATCH", 4)
    load("a.mgf", MGF * 5, masses="neutral")
    load("b.mgf", MGF * 3, masses="neutral")
    assert db.value("SELECT list(spectrum_index ORDER BY spectrum_id) FROM spectra") == [0, 1, 2, 3, 4, 0, 1, 2]
    assert db.rows("SELECT ion_id, spectrum_id FROM ions ORDER BY 1") == [(i + 1, i // 3 + 1) for i in range(24)]


def test_fault_after_a_stored_batch_leaves_nothing(refusal, monkeypatch):
    monkeypatch.setattr(peaks, "PEAKS_A_BATCH", 4)
    assert "ends before" in refusal("a.mgf", MGF * 5 + "BEGIN IONS\n")


@pytest.mark.parametrize(("name", "expect"), [("a.fasta", "spectra"), ("a.mgf", "proteins")])
def test_file_of_the_wrong_kind_is_refused(db, write, name, expect):
    with pytest.raises(ProteosError, match=f"not {expect}"):
        load_file(db, write(name, SAMPLES[name]), IngestSettings(), expect)


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("run.dat", b"\x01\xa1" + "Finnigan".encode("utf-16-le"), "Thermo.*msconvert"),
        ("run.wiff", b"\xd0\xcf\x11\xe0" + bytes(50), "Sciex raw data.*msconvert"),
        ("run.mgf", b"PK\x03\x04", "zip archive"),
        ("run.mgf", "<!DOCTYPE html><html>", "web page"),
        ("notes.txt", "Dear reader,\n", "format is not known"),
    ],
)
def test_foreign_file_gets_advice(load, name, content, advice):
    with pytest.raises(ProteosError, match=advice):
        load(name, content)


def test_bad_file_does_not_cost_the_others(cli, write, tmp_path):
    (tmp_path / "run.d").mkdir()
    done = cli("ingest", write("a.mgf", MGF), "run.d", write("a.fasta", SAMPLES["a.fasta"]), "--db", "a.db", status=1)
    assert "1 of 3 files" in done.stderr and "Bruker or Agilent" in done.stderr
    with connect(tmp_path / "a.db") as db:
        assert db.value("SELECT list(kind) FROM files") == ["spectra", "proteins"]


def test_loading_imports_no_heavy_library(write, tmp_path):
    script = """import sys, pathlib; from proteos.api.loading import Ingest, ingest
ingest(pathlib.Path(sys.argv[1]), Ingest([pathlib.Path(each) for each in sys.argv[2:]]))
assert not {"pandas", "pyteomics", "lxml", "rdkit"} & set(sys.modules)"""
    files = [write(name, SAMPLES[name]) for name in ("a.mgf", "a.fasta", "a.mzML")]
    subprocess.run([sys.executable, "-c", script, tmp_path / "a.db", *files], check=True)


STOPPED_IN_THE_SECOND_FILE = """
import signal, sys
from proteos.cli.main import main
from proteos.etl import store
stop, insert = int(sys.argv.pop(1)), store._insert_peaks
def insert_and_stop(db, batch, *more):
    insert(db, batch, *more)
    if stop and len(batch.spectra) > 1:
        signal.raise_signal(stop)
store._insert_peaks = insert_and_stop
main()"""


@posix_only
@pytest.mark.parametrize("mishap", ["SIGINT", "SIGKILL", "full disk"])
def test_mishap_keeps_the_earlier_files_and_none_of_this_one(write, tmp_path, mishap):
    import resource

    ingest(tmp_path / "a.db", Ingest([write("a.mgf", MGF)]))
    most = 200_000 if mishap == "full disk" else resource.RLIM_INFINITY
    files = [write("b.mgf", MGF.replace("120.0", "121.0")), write("large.mgf", MGF * 30_000)]
    stop = f"{getattr(signal, mishap, 0):d}"
    done = subprocess.run(
        [sys.executable, "-c", STOPPED_IN_THE_SECOND_FILE, stop, "ingest", *files, "--db", tmp_path / "a.db"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (most, most)),
    )
    assert "Traceback" not in done.stderr and done.returncode != 0
    with connect(tmp_path / "a.db") as db:
        assert db.value("SELECT count(*) FROM spectra") == db.value("SELECT sum(n_loaded) FROM files") == 2
        assert db.value("SELECT count(*) FROM peaks") == db.value("SELECT sum(n_peaks) FROM spectra") == 6


@pytest.mark.parametrize(("title", "scan"), [("run.12.12.2", 12), ('Locus:1.1.1.942.2 File:"a.wiff"', None)])
def test_a_scan_number_is_taken_only_from_a_title_that_holds_one(title, scan):
    assert scan_in(title) == scan
