"""On planted reads, so that each test knows what the spectra say."""

import numpy as np
import pytest
from pyteomics import mass

from proteos.api.demo.peptides import random_protein
from proteos.engines.denovo.alphabet import LETTERS
from proteos.engines.denovo.assembly.consensus import ABSENT
from proteos.engines.denovo.assembly.growth import _without_echoes, assembled
from proteos.engines.denovo.assembly.homologs import rank_homologs
from proteos.engines.denovo.assembly.reads import StoredReads
from proteos.engines.denovo.assembly.templates import Template, codes_of, letters_of, template_of

PROTEIN = random_protein(np.random.default_rng(5))[:120].replace("I", "L")


def tiled(protein, step=4, length=13):
    return [
        protein[start : start + length] for start in (*range(0, len(protein) - length, step), len(protein) - length)
    ]


def reads_of(peptides):
    """A residue in lower case is doubtful."""
    text, n = "".join(peptides), len(peptides)
    masses = np.array([mass.std_aa_mass[letter] for letter in text.upper()])
    reliability = np.array([0.98 if letter.isupper() else 0.4 for letter in text])
    offsets, ids = np.cumsum([0, *map(len, peptides)]), np.arange(n)
    return StoredReads(
        offsets,
        codes_of(text.upper()),
        masses,
        reliability,
        np.full(n, 0.02),
        np.ones(n),
        np.ones(n, int),
        ids,
        ids,
        0 * ids,
        np.ones((1, 2, 21)),
    )


def calls(peptides, template):
    """The confident residues, each with its place in the template or 0."""
    assembly = assembled(reads_of(peptides), [template_of(template)])
    found = assembly.calls
    kept = (found.slot == 0) & (found.letter != ABSENT) & (found.probability >= 0.9)
    return "".join(LETTERS[each] for each in found.letter[kept]), assembly.templates[0].position[
        found.column[kept]
    ].tolist()


def substituted(protein, every=6):
    return "".join(("W" if letter != "W" else "A") if at % every == 3 else letter for at, letter in enumerate(protein))


def test_substitutions_are_called_from_the_reads():
    assert calls(tiled(PROTEIN), substituted(PROTEIN)) == (PROTEIN, list(range(1, 121)))


def test_the_template_is_not_copied_where_no_read_lies():
    assert calls(tiled(PROTEIN[:40]) + tiled(PROTEIN[70:]), PROTEIN) == (
        PROTEIN[:40] + PROTEIN[70:],
        [*range(1, 41), *range(71, 121)],
    )


def test_a_doubtful_stretch_that_weighs_what_the_template_does_is_no_call():
    sequence, positions = calls(["TVEGAFWDQvsYPEHK"], "MMPPCTVEGAFWDQSVYPEHKCCAPP")
    assert sequence == "TVEGAFWDQYPEHK" and positions == [*range(6, 15), *range(17, 22)]


def test_an_insertion_has_no_place_in_the_template_and_a_deletion_no_residue():
    sequence, positions = calls(tiled(PROTEIN, 2, 16), PROTEIN[:30] + PROTEIN[33:80] + "WHW" + PROTEIN[80:])
    assert sequence == PROTEIN
    assert positions.count(0) == 3 and not {78, 79, 80} & set(positions)


@pytest.mark.parametrize("marked", ["X", "XXXX", ""])
def test_a_loop_without_a_template_is_crossed_by_overlaps(marked):
    sequence, positions = calls(tiled(PROTEIN, 3 if marked else 2, 16), PROTEIN[:45] + marked + PROTEIN[75:])
    assert sequence == PROTEIN and positions.count(0) == 30


@pytest.mark.parametrize(
    ("seen", "expected"),
    [("LLYYANKYKXAFQE", "LLYYANKYNGVFQE"), ("LLYYAKRWKAAFQE", None), ("LLYYANKYNGVFQE", None)],
    ids=["half a repeat", "no repeat", "a whole repeat"],
)
def test_an_insertion_that_half_repeats_its_neighbours_replaces_them(seen, expected):
    """As where bovine albumin was read on the human one."""
    written = "LLYYAKRYKAA" + "NKYNGV" + "FQE"
    current = Template(letters_of(written), np.array([0, *range(1, 12), *[0] * 6, 12, 13, 14, 0]))
    mended = _without_echoes(current, codes_of("?" + seen.replace("X", "?")))
    assert mended.letters.tolist() == letters_of(expected or written).tolist()


def test_reads_extend_a_template_beyond_its_ends():
    assert calls(tiled(PROTEIN), PROTEIN[25:95])[0] == PROTEIN


def test_deamidation_is_not_taken_for_a_substitution():
    template = "TVEGAFWNQSVYPEHK"
    assert calls([template] + [template.replace("N", "D")] * 3, template)[0] == template


def test_only_the_homolog_passes_among_unrelated_templates():
    rng = np.random.default_rng(0)
    templates = [letters_of(random_protein(rng)) for _ in range(60)] + [letters_of(substituted(PROTEIN))]
    foreign = [each.replace("I", "L") for _ in range(8) for each in tiled(random_protein(rng), 13)]
    homologs = rank_homologs(reads_of(tiled(PROTEIN, 13) + foreign), templates, 0)
    assert homologs.template[(homologs.q_value <= 0.01) & ~homologs.is_decoy].tolist() == [60]
