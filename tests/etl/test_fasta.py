import gzip

import pytest

from proteos.etl import fasta


def test_fasta_agrees_with_pyteomics(data):
    from pyteomics import fasta as oracle

    path = data / "fasta/ecoli_crap.fasta.gz"
    with gzip.open(path, "rt") as file:
        expected = [(header.split(), sequence) for header, sequence in oracle.FASTA(file)]
    assert [([each.accession, *each.description.split()], each.sequence) for each in fasta.read(path)] == expected


def test_layout_is_dropped_and_lines_are_counted(write):
    path = write("a.fasta", "; a comment\n>one  first\n  1 mkta yl\n# more\n 11 EG-DR*\n\n  > two\nGSW")
    assert list(fasta.read(path)) == [("one", "first", "MKTAYLEGDR*", 2), ("two", "", "GSW", 7)]


def test_proforma_survives_as_written(write):
    path = write("a.fasta", ">one\n[Acetyl]-PEM[+15.995]\nTI DE\n")
    assert next(fasta.read(path, as_written=True)).sequence == "[Acetyl]-PEM[+15.995]TIDE"


@pytest.mark.parametrize("prefix", ["DECOY_", "rev_", "REVERSED_", "XXX_", "###REV###", "decoy-"])
def test_decoy_prefix_is_stripped(prefix):
    assert fasta.is_decoy(f"{prefix}sp|P1") and fasta.target_accession(f"{prefix}sp|P1") == "sp|P1"


@pytest.mark.parametrize("accession", ["sp|P1|REV_HV1", "REV1_HUMAN", "prev_x"])
def test_target_is_not_taken_for_a_decoy(accession):
    assert not fasta.is_decoy(accession)


def test_proforma_is_stored_as_plain_residues_with_a_warning(db, load):
    assert "without their modifications" in load("a.fasta", ">a\n[Acetyl]-PEM[+16]K\n").remarks[0]
    assert db.value("SELECT sequence FROM proteins") == "PEMK"


def test_oddities_are_counted(load):
    remarks = " ".join(load("a.fasta", ">a\nMKXB\n>empty\n>a\nGSW\n").remarks)
    assert all(part in remarks for part in ("will span: 2", "no sequence: 1", "same accession: 1"))
    assert "DNA" in load("b.fasta", ">gene\n" + "ACGT" * 30).remarks[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (">a\nMK\nPEM[+16K\n", 'line 3: "[" is not a residue'),
        (">a\nMK>b\nGS\n", "on a new line"),
        ("MKTAYLEGDRMK\n", "without a name"),
        (">a\n>b\n", "no sequences"),
    ],
)
def test_fault_is_named(refusal, content, cause):
    assert cause in refusal("a.fasta", content)
