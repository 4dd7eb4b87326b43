import subprocess
import sys

import pytest

import proteos

MGF, FASTA = "proteos-demo/digest.mgf", "proteos-demo/proteins.fasta"


def test_the_demo_says_that_it_is_simulated_and_finds_what_it_planted(cli, tmp_path):
    done = cli("demo")
    assert "simulated" in done.stderr
    assert all(text in done.stdout for text in ("500 spectra read", "1% FDR", "SIM001", "Phospho", "proteos view"))
    found = proteos.open(tmp_path / "proteos.duckdb").sql(
        "SELECT title, proforma FROM psms JOIN spectra USING (spectrum_id) WHERE q_value <= 0.01 AND NOT is_decoy"
    )
    assert (found.title == found.proforma).sum() > 360
    assert (found.title != found.proforma).mean() < 0.05


@pytest.mark.parametrize(
    ("spectra", "options", "said"),
    [
        ("missing.mgf", {"fasta": FASTA}, "missing.mgf"),
        (FASTA, {}, "proteins.fasta"),
        (MGF, {"fasta": MGF}, "digest.mgf"),
        ("cut.mgf", {"fasta": "new.fasta"}, "cut.mgf, line"),
        (MGF, {"fragment_tol": "0.02"}, "no unit"),
        (MGF, {"enzyme": "tripsin"}, "trypsin"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(demo_copy, tmp_path, monkeypatch, spectra, options, said):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cut.mgf").write_text((tmp_path / MGF).read_text()[:5000])
    (tmp_path / "new.fasta").write_text(">new\nPEPTIDEK\n")
    project = proteos.open(demo_copy)
    before = project.info()
    with pytest.raises(proteos.ProteosError, match=said) as caught:
        project.identify(spectra, **options)
    assert "\n" not in str(caught.value) and project.info().equals(before)


def test_one_bad_file_does_not_cost_the_others_whose_results_come_first_with_each_note_once(demo_db, tmp_path):
    spectra = (demo_db.parent / MGF).read_text().split("END IONS\n")
    for name, part in (("a", spectra[:150]), ("b", spectra[150:300])):
        (tmp_path / f"{name}.mgf").write_text("END IONS\n".join([*part, ""]))
    words = ["identify", "missing.mgf", "a.mgf", "b.mgf", "--fasta", demo_db.parent / FASTA, "--mode", "closed"]
    done = subprocess.run(
        [sys.executable, "-m", "proteos", *words],
        cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, encoding="utf-8",
    )  # fmt: skip
    assert done.returncode == 1 and "missing.mgf" in done.stdout.splitlines()[-1]
    order = ("Identified at 1% FDR", "SIM001", "Closed search", "no instrument was named", "Next:", "export xlsx")
    assert [done.stdout.count(each) for each in order] == [1] * len(order)
    assert sorted(order, key=done.stdout.index) == list(order)


@pytest.mark.parametrize("words", [["--help"], ["sql", "SELECT count(*) FROM psms"], ["info"]])
def test_quick_commands_import_no_heavy_library(demo_copy, words):
    command = [sys.executable, "-X", "importtime", "-m", "proteos", *words]
    done = subprocess.run(command, cwd=demo_copy.parent, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and not imported & {"numba", "pandas", "pyteomics", "rdkit"}
