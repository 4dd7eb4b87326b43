import gzip

import pytest

from proteos.etl import decoys
from proteos.etl.readers import fasta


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
    assert decoys.is_marked(f"{prefix}sp|P1") and decoys.target_accession(f"{prefix}sp|P1") == "sp|P1"


@pytest.mark.parametrize("accession", ["sp|P1|REV_HV1", "REV1_HUMAN", "prev_x"])
def test_target_is_not_taken_for_a_decoy(accession):
    assert not decoys.is_marked(accession)


@pytest.mark.parametrize(
    ("targets", "marked"),
    [
        (["sp|P1|ONE"], ["sp|P1_REVERSED|ONE"]),
        (["P1"], ["P1_rev"]),
        (["REV_HV1H2", "Rev-erbA", "reverse_transcriptase", "HIV1_Rev", "Decoy-receptor-3"], []),
        (["REV_HV1H2", "gag"], ["REV_REV_HV1H2", "REV_gag"]),
        ([], ["rev_sp|P1|ONE", "DECOY_7", "REV__P2"]),
        ([f"P{n}" for n in range(10)], [f"Random_{n}" for n in range(10)]),
        ([*(f"P{n}" for n in range(80)), *(f"REV_HV{n}" for n in range(10))], []),
    ],
)
def test_decoys_are_told_from_proteins_that_are_named_like_them(db, load, targets, marked):
    load("a.fasta", "".join(f">{name}\nMKTAYLEGDR\n" for name in [*targets, *marked]))
    assert [name for (name,) in db.rows("SELECT accession FROM proteins WHERE is_decoy")] == marked


def test_decoys_in_a_file_of_their_own_find_their_targets(db, load):
    load("a.fasta", ">P1\nMKTAYLEGDR\n")
    assert load("b.fasta", ">rev_P1\nRDGELYATKM\n").remarks == ["Entries taken for decoys by their accessions: 1."]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (">a\nMAVR.LEQK.\n", ("a", "", "MAVR*LEQK*")),
        (">a\n..MAv.R--LE\n", ("a", "", "MAVRLE")),
        (">P1;a\nTHE TITLE\nMAVR\nLE*\nC;Species: none\n", ("a", "THE TITLE", "MAVRLE*")),
        (">P1;a\nstructureX:1abc:1:A\nMAV-R/LE*\n", ("a", "structureX:1abc:1:A", "MAVR*LE*")),
        (">P1;a\nMAVRLE\n", ("P1;a", "", "MAVRLE")),
        (">P1;a\n" + "MAVRL" * 12 + "\nE\n", ("P1;a", "", "MAVRL" * 12 + "E")),
    ],
)
def test_stops_gaps_and_pir_titles_are_told_apart(write, content, expected):
    assert [each[:3] for each in fasta.read(write("a.fasta", content))] == [expected]


def test_dna_is_noticed_beside_odd_entries(load):
    content = f">a\n{'ACGT' * 30}RY\n>short\nACG\n>protein\n{'MKTAY' * 20}\n>silk\n{'GAGAGS' * 20}\n"
    assert [each for each in load("a.fasta", content).remarks if "DNA" in each and each.endswith(": 1.")]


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
        (">a\n147.11 120\n", "line 2: the line holds decimal numbers"),
        (">a\n>b\n", "no sequences"),
    ],
)
def test_fault_is_named(refusal, content, cause):
    assert cause in refusal("a.fasta", content)
