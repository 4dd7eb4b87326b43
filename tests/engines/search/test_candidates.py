"""The indexes, against listing every peptide."""

from unittest import mock

import numpy as np
import pytest
from pyteomics import mass, parser

from proteos.api.demo.peptides import random_protein
from proteos.chem.enzymes import enzyme_named
from proteos.chem.tolerance import Tolerance
from proteos.engines.search.database import indexes
from proteos.engines.search.database.alphabet import BY_MASS, decode, encode
from proteos.engines.search.database.occurrences import locate
from proteos.engines.search.database.sequences import cut_by, read_entries
from proteos.engines.search.database.space import make_space
from proteos.engines.search.scoring.preprocessing import assumed_window
from proteos.engines.search.settings import SearchSettings
from proteos.etl import bulk

PROTEINS = [random_protein(np.random.default_rng(seed)) for seed in range(4)] + ["AAAKPRRPKAXAAAAKGGGGGGR*CCCCCCK"]
RULES = {
    "trypsin,Lys-C/P,Asp-N": r"R(?!P)|K|\w(?=D)",
    "trypsin": r"[KR](?=[^P])",
    "Asp-N": r"\w(?=D)",
    "chymotrypsin": r"[FWYL](?=[^P])",
    "none": r"\w",
}


def sequences_of(db, proteins, enzyme="trypsin", accessions=None):
    accessions = accessions or [f"P{number}" for number in range(len(proteins))]
    columns = {
        "protein_id": np.arange(len(proteins)), "accession": accessions, "sequence": proteins,
        "is_decoy": [each.startswith("DECOY_") for each in accessions],
    }  # fmt: skip
    bulk.insert(db, "proteins", columns, description="", file_id=1)
    return cut_by(read_entries(db, [1]), enzyme_named(enzyme))


def indexed(sequences, settings):
    """Each indexed peptide's position, letters and mass."""
    space = make_space(sequences.text, settings, assumed_window(Tolerance(10.0)), np.zeros(5))
    with mock.patch.object(indexes, "blocks_of", lambda *_: [(0, len(sequences.text))]):
        ((index, _),) = indexes.precursor_indexes(space, indexes.wanted_masses(space, None), 1 << 28, 1)
    (offsets,), _, values = index.peptides
    keys = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets.astype(int)))
    starts, lengths = values & indexes.POSITION_MASK, values >> indexes.POSITION_BITS & 255
    return [
        (start, decode(sequences.text[start : start + length]), key * indexes.MASS_STEP)
        for start, length, key in zip(starts, lengths, keys, strict=True)
    ]


@pytest.mark.parametrize("enzyme", RULES)
def test_index_holds_the_peptides_that_pyteomics_cuts(db, enzyme):
    sequences = sequences_of(db, PROTEINS, enzyme)
    found = indexed(sequences, SearchSettings(enzyme=enzyme, fixed_mod=(), max_length=20))
    pieces = [piece for protein in PROTEINS for piece in protein.split("*")]
    pieces += [piece[1:] for piece in pieces if piece[0] == "M"]
    missed = 20 if enzyme == "none" else 2
    expected = {each for piece in pieces for each in parser.cleave(piece, RULES[enzyme], missed, 6, 20, regex=True)}
    targets = {(peptide, low) for start, peptide, low in found if start < sequences.starts[sequences.n_targets]}
    assert {peptide for peptide, _ in targets} == {peptide for peptide in expected if "X" not in peptide}
    assert all(-1e-4 < mass.fast_mass(peptide) - low < indexes.MASS_STEP + 1e-4 for peptide, low in targets)


@pytest.mark.parametrize("enzyme", ["trypsin", "Asp-N", "chymotrypsin"])
def test_decoys_have_the_masses_of_the_targets_but_not_their_sequences(db, enzyme):
    sequences = sequences_of(db, PROTEINS[:4], enzyme)
    found, first_decoy = indexed(sequences, SearchSettings(enzyme=enzyme)), sequences.starts[sequences.n_targets]
    targets, decoys = ([each for each in found if (each[0] >= first_decoy) == wanted] for wanted in (False, True))
    first = set(sequences.starts + 1)  # the first methionine's neighbour differs in the decoy
    assert sorted(sorted(each[1]) for each in targets if each[0] not in first) == sorted(
        sorted(each[1]) for each in decoys if each[0] not in first
    )
    assert len({each[1] for each in targets} & {each[1] for each in decoys}) < 0.02 * len(targets)


def test_decoys_of_the_fasta_are_used_and_only_the_missing_ones_are_made(db):
    proteins = [*PROTEINS[:3], PROTEINS[1][::-1], PROTEINS[0][::-1]]
    sequences = sequences_of(db, proteins, accessions=["A", "B", "C", "DECOY_B", "DECOY_17"])
    assert sequences.protein_id.tolist() == [0, 1, 2, 4, 3, 2]
    decoys = decode(sequences.text).strip("*").split("*")[3:]
    assert decoys[:2] == [PROTEINS[0][::-1], PROTEINS[1][::-1]]
    assert sorted(decoys[2]) == sorted(PROTEINS[2]) and decoys[2] != PROTEINS[2]


def test_every_occurrence_of_a_word_is_located():
    dice = np.random.default_rng(0)
    text = "".join(dice.choice(list("AILK"), 9000))  # it is swept in several stretches
    words = ["".join(dice.choice(list("AILK"), length)) for length in dice.integers(4, 9, 40)]
    lengths = np.array([len(word) for word in words])
    found = locate(encode(text), BY_MASS, encode("".join(words)), np.cumsum(lengths) - lengths, lengths)
    text, words = text.replace("I", "L"), [word.replace("I", "L") for word in words]
    expected = [(number, at) for number, word in enumerate(words) for at in range(9000) if text.startswith(word, at)]
    assert list(zip(*found, strict=True)) == expected
