"""Which entry leads a group, and what its header says."""

from collections import defaultdict
from itertools import permutations

import pytest

from proteos.engines.proteins.evidence import Candidate, Evidence, Hits
from proteos.engines.proteins.groups import group_homologs
from proteos.etl.load import IngestSettings, load_file

PEPTIDES = ["AGHWEMFYCDK", "WWHCMEFYDNR", "YCHMWDEFNQK", "FMHCWYNDEQR"]
BY_PRECEDENCE = [
    "sp|P10001|ALPHA_HUMAN Alpha OS=Homo sapiens",
    "sp|P10001-2|ALPHA_HUMAN Isoform 2 of Alpha",
    "sp|P10009|ALPHB_HUMAN Alpha (Fragment) OS=Homo sapiens",
    "tr|A0A0X1|A0A0X1_HUMAN Alpha",
    "tr|A0A0X2|A0A0X2_HUMAN Alpha (Fragment)",
    "sp|ALPHA_HUMAN|",
]
GENES = {
    "sp|P1|A Aquaporin OS=A. thaliana GN=PIP2;1 PE=2 SV=1": "PIP2;1",
    "sp|P2|B Tail GN=gene 7 PE=3": "gene 7",
    "sp|P3|C Suppressor GN=su(w[a])": "su(w[a])",
    "sp|P4|D Unnamed OS=A phage GN= PE=3": None,
    r"nxp:NX_P1-1 \PName=Protein one \GName=ONE1 \Length=20": "ONE1",
    "lcl|1 [gene=su(w[a])] [protein=x]": "su(w[a])",
    "ENSP01.2|ENST01.3|ENSG01.9|OTTHUMG01.2|-|GENA-201|GENA|300": "GENA",
    "ENSMUSP01.2|ENSMUST01.3|ENSMUSG01.9|-|-|Genb-201|Genb|88": "Genb",
    "t1 gene=g1;name=x": "g1",
}


def names(db, tmp_path, headers, column):
    (tmp_path / "a.fasta").write_text("".join(f">{header}\nPEPTIDE\n" for header in headers))
    load_file(db, tmp_path / "a.fasta", IngestSettings())
    return [value for (value,) in db.rows(f"SELECT {column} FROM protein_names ORDER BY protein_id")]


def groups_of(held, lengths, precedence):
    """Each group as its members' ids, and its twins'."""
    surprises = {Candidate(key, False): dict.fromkeys(peptides, 5.0) for key, peptides in enumerate(held)}
    evidence = Evidence(dict(enumerate(lengths)), 10**7, Hits(3.0, surprises), Hits(), defaultdict(list), {})
    return [
        ([each.target_id for each in group.members], {each.target_id for each in group.twins})
        for group in group_homologs(evidence, dict(enumerate(precedence)))
    ]


def test_a_gene_runs_to_the_next_field(db, tmp_path):
    assert names(db, tmp_path, GENES, "gene") == list(GENES.values())


def test_precedence_is_told_from_the_header(db, tmp_path):
    found = names(db, tmp_path, BY_PRECEDENCE, "precedence")
    assert found == sorted(set(found))


@pytest.mark.parametrize("lengths", list(permutations([50, 300, 900])))
def test_among_equals_the_entry_with_precedence_leads_whatever_its_length(lengths):
    ((members, twins),) = groups_of([PEPTIDES] * 3, lengths, [4, 0, 8])
    assert (members[0], twins) == (1, {0, 2})


def test_a_short_fragment_does_not_lead_the_protein_that_holds_more():
    assert groups_of([PEPTIDES[:3], PEPTIDES], [40, 30_000], [6, 0]) == [([1, 0], set())]


def test_an_isoform_with_a_peptide_of_its_own_leads():
    assert groups_of([PEPTIDES[:3], PEPTIDES], [300, 300], [0, 1]) == [([1, 0], set())]


def test_twins_stay_together_though_they_share_half_with_a_better_protein():
    found = groups_of([PEPTIDES[:3], PEPTIDES[2:], PEPTIDES[2:]], [300, 200, 300], [0, 4, 0])
    assert found == [([0], set()), ([2, 1], {1})]
