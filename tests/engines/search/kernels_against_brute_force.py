"""The kernels that decide every answer, each against plain Python. test_kernels.py runs these with bounds checks on."""

import math
from itertools import pairwise, permutations

import numpy as np
import pytest
from pyteomics import mass, parser

from proteos.api.demo.peptides import fragment_peaks, random_protein, tryptic_peptides
from proteos.chem import proforma
from proteos.chem.enzymes import enzyme_named
from proteos.chem.masses import ISOTOPE_STEP, PROTON, WATER
from proteos.chem.tolerance import Tolerance
from proteos.engines.instruments.files import preset
from proteos.engines.search import psms
from proteos.engines.search.candidates.closed import gather_closed
from proteos.engines.search.candidates.open import gather_open
from proteos.engines.search.candidates.tags import tags_of
from proteos.engines.search.database import indexes
from proteos.engines.search.database.alphabet import BY_MASS, CUT, decode, encode
from proteos.engines.search.database.sequences import Entries, Sequences, cut_by
from proteos.engines.search.database.space import make_space
from proteos.engines.search.modifications.shifts import holds, shift_table
from proteos.engines.search.scoring import fragments, prescore
from proteos.engines.search.scoring.fragment_model import fragment_model_from
from proteos.engines.search.scoring.full_score import ProteinPrior, score_candidates
from proteos.engines.search.scoring.preprocessing import assumed_window
from proteos.engines.search.scoring.spectra import prepare_batch, scoring_for, spectrum_of
from proteos.engines.search.settings import SearchSettings
from proteos.etl.batches import IonBatch, Precursors

PROTEINS = [random_protein(np.random.default_rng(seed)) for seed in range(5)]
PEPTIDES = [each for protein in PROTEINS for each in tryptic_peptides(protein) if "S" in each[1:-1] and len(each) > 8]
MODEL = fragment_model_from(preset("orbitrap-hcd").criteria("fragments"))
VARIABLE = {"M": 15.994915, "S": 79.966331, "T": 79.966331}
SETTINGS = SearchSettings(fixed_mod=(), variable_mod=("Oxidation@M", "Phospho@ST"), max_variable_mods=2, min_length=6)
KNOWN = [each.explanation for each in SearchSettings(fixed_mod=()).known_modifications]
SCORING = scoring_for(MODEL, assumed_window(Tolerance(da=0.03)), SETTINGS.rules)
ISOTOPE_PRIORS = np.array([-6.0, 0.0, -2.0, -4.0, -6.0])


def space_of(precursor_tolerance):
    text = encode("*".join(["", *PROTEINS, "*" * 8]))
    starts = np.cumsum([1, *(len(each) + 1 for each in PROTEINS)])
    entries = Entries([1], Sequences(text, starts, np.arange(len(PROTEINS))), np.empty(0, np.int64))
    text = cut_by(entries, enzyme_named("trypsin")).text
    return make_space(text, SETTINGS, assumed_window(precursor_tolerance), ISOTOPE_PRIORS)


def batch_of(planted, seed=0):
    mz, heights = fragment_peaks(np.random.default_rng(seed), planted, 2)
    precursor = np.array([proforma.parse(planted).mass / 2 + PROTON])
    precursors = Precursors(np.array([1]), precursor, np.array([2]), np.array([0]), np.array([0]))
    ones = np.ones(len(mz), np.int64)
    return IonBatch(
        precursors, np.array([0, len(mz)]), np.arange(len(mz)), mz - PROTON, ones, heights, np.zeros(len(mz))
    )


def forms(peptide):
    """Each residue's mass, for every way to put up to two variable modifications on the peptide."""
    plain = np.array([mass.std_aa_mass[letter] for letter in peptide])
    sites = [at for at, letter in enumerate(peptide) if letter in VARIABLE]
    for chosen in {frozenset(each) for n in range(3) for each in permutations(sites, n)}:
        yield (
            len(chosen),
            plain + [VARIABLE[letter] * (at in chosen) if at in sites else 0 for at, letter in enumerate(peptide)],
        )


def painted(table):
    return table.gains.cells.astype(int) * np.repeat(table.gains.marks != 0, 16, axis=1)


def test_the_prescore_table_holds_the_best_gain_of_any_reading_and_nothing_of_the_spectrum_before():
    table = prescore.blank_table(SCORING.window)
    for peptide in PEPTIDES[:3]:
        batch, expected, per_dalton = batch_of(peptide), np.zeros(table.gains.cells.shape), table.gains.per_dalton
        measured = (batch.precursors.mz[0] - PROTON) * 2
        count = prescore.read_peaks(spectrum_of(batch, 0, SCORING), SCORING, measured, 2, 0, table)
        for each in table.readings[:count]:
            cells = np.arange(each["first"], each["stop"])
            squared = (cells + 0.5 - each["mass"] * per_dalton) ** 2 / ((each["sigma"] * per_dalton) ** 2 + 0.16)
            gain = (each["gain"] - np.minimum(0.45 * squared, 2.3 + squared / 18)) / prescore.UNIT
            expected[each["side"], cells] = np.maximum(expected[each["side"], cells], gain)
        assert count > 20 and expected.max() > 10
        assert np.abs(painted(table) + 0.5 - expected).max() < 0.501
        prescore.wipe(table, count)


def test_a_set_of_masses_holds_what_a_scan_of_them_finds():
    space, rng = space_of(Tolerance(10.0)), np.random.default_rng(0)
    makeups = shift_table(KNOWN, space).makeups
    masses = np.concatenate([rng.choice(makeups.masses[:-1], 300) + rng.normal(0, 0.02, 300), [-9e3, 9e3]])
    expected = [bool((np.abs(makeups.masses - each) <= 0.015).any()) for each in masses]
    assert [holds(makeups, each, 0.015) for each in masses] == expected and 50 < sum(expected) < 250
    assert holds(makeups, VARIABLE["M"] + VARIABLE["S"] + ISOTOPE_STEP, 1e-4)


def brute_prescores(batch, tolerance):
    measured, table = (batch.precursors.mz[0] - PROTON) * 2, prescore.blank_table(SCORING.window)
    prescore.read_peaks(spectrum_of(batch, 0, SCORING), SCORING, measured, 2, 0, table)
    gains = painted(table)
    cost, sigma, best = prescore.cleavage_cost(MODEL, 2, 0), tolerance / 3.5, {}
    proteins = PROTEINS + [each[1:] for each in PROTEINS]
    for peptide in {
        each for protein in proteins for each in parser.cleave(protein, r"[KR](?=[^P])", 2, 6, 50, regex=True)
    }:
        if abs(mass.fast_mass(peptide) + 80 - measured) > 110:
            continue
        missed = sum(letter in "KR" and after != "P" for letter, after in pairwise(peptide))
        for n_mods, masses in forms(peptide):
            for isotope in (0, 1):
                error = measured - isotope * ISOTOPE_STEP - masses.sum() - WATER
                if abs(error) > tolerance:
                    continue
                density = 0.85 * math.exp(-0.5 * (error / sigma) ** 2) + 0.05 * math.exp(
                    -0.5 * (error / sigma / 3) ** 2
                )
                score = math.log(density / sigma / math.sqrt(2 * math.pi) + 0.01 / tolerance)
                score += ISOTOPE_PRIORS[isotope + 1] - 2 * n_mods - 1.2 * missed - cost * (len(peptide) - 1)
                for prefix in np.cumsum(masses)[:-1]:
                    cells = (np.array([prefix, masses.sum() - prefix]) * table.gains.per_dalton).astype(int)
                    weak, strong = sorted(gains[side, cell] for side, cell in enumerate(cells))
                    score += psms.TEMPER * prescore.UNIT * (strong + psms.SECONDARY_WEIGHT * weak)
                key = peptide.replace("I", "L")
                best[key] = max(best.get(key, -math.inf), score)
    return sorted(best.items(), key=lambda each: -each[1])


@pytest.mark.parametrize("number", range(4))
def test_the_closed_search_keeps_the_best_placements_of_the_best_peptides(number):
    space, batch = space_of(Tolerance(da=25.0)), batch_of(PEPTIDES[number].replace("S", "S[Phospho]", number % 2))
    ((index, _),) = indexes.precursor_indexes(space, indexes.wanted_masses(space, batch.precursors), 1 << 28, 1)
    kept, expected = psms.empty_psms(1, 6), brute_prescores(batch, 25.0)
    gather_closed(space, SCORING, index, prepare_batch(batch, SCORING), kept)
    found = [decode(BY_MASS[space.text[each["start"] :][: each["length"]]]) for each in kept[0]]
    assert len(expected) > 12, "the bounds must have had something to prune"
    assert found == [peptide for peptide, _ in expected[:6]] and found[0] == PEPTIDES[number].replace("I", "L")
    assert kept["score"][0] == pytest.approx([score for _, score in expected[:6]], abs=1e-3)


def fragment_index(space, step=0.008):
    anchors = np.flatnonzero(space.text & CUT)[1:]
    return indexes.fragment_index(space, [indexes.Anchors(anchors, 3)], step, 1, 1 << 30, 2)


def test_the_fragment_index_holds_every_prefix_and_suffix_from_every_cut():
    space = space_of(Tolerance(10.0))
    index, text = fragment_index(space), decode(space.text)
    for way, offsets, base in zip((1, -1), index.fragments.offsets, index.fragments.base, strict=False):
        keys = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets.astype(int)))
        expected = set()
        for number, anchor in enumerate(index.anchors):
            for length in range(1, 19):
                first = anchor if way > 0 else anchor - length
                piece = text[max(first, 0) : first + length]
                if "*" in piece or first < 0:
                    break
                reached = text[first : first + length + 1] if way > 0 else text[first - 1 : first + length]
                if sum((a in "KR" and b != "P") or b == "*" or a == "*" for a, b in pairwise(reached)) > 2:
                    break
                if 150 <= (total := mass.fast_mass(piece) - WATER) < 1600:
                    expected.add((number, length, total))
        found = sorted(
            zip(index.fragments.values[base:][: len(keys)].tolist(), (keys * index.step).tolist(), strict=True)
        )
        inner = {
            number for number, anchor in enumerate(index.anchors) if "*" not in text[max(anchor - 21, 0) : anchor + 21]
        }
        wanted = sorted((number, total) for number, _, total in expected if number in inner)
        assert len(wanted) > 500
        assert np.array([each for each in found if each[0] in inner]) == pytest.approx(
            np.array(wanted), abs=index.step + 1e-4
        )


@pytest.mark.parametrize("shift", [79.966331, 123.4567, -31.9])
def test_pruning_loses_no_shifted_candidate_and_the_shift_ends_on_its_residue(shift):
    space, peptide = space_of(Tolerance(20.0)), PEPTIDES[5]
    site = peptide.index("S", 1) + 1
    batch = prepare_batch(batch_of(f"{peptide[:site]}[{shift:+}]{peptide[site:]}"), SCORING)
    shifts = shift_table(KNOWN, space)
    words = indexes.tag_index(space.text, BY_MASS, [(0, 0)], 0, 1)
    pruned, unpruned, kept = psms.empty_psms(1, 3), psms.empty_psms(1, 2000), psms.empty_psms(1, 5)
    coarse = fragment_index(space, 40.0)  # so that nearly every anchor gets votes
    for top in (pruned, unpruned):
        gather_open(space, SCORING, shifts, coarse, words, batch, tags_of(None, np.arange(1)), top)
    assert 50 < np.count_nonzero(unpruned["length"]) < 2000
    assert pruned[["key", "score"]].tolist() == unpruned[:, :3][["key", "score"]].tolist()
    no_prior = ProteinPrior(np.zeros(1, np.int64), np.zeros(1))
    score_candidates(space, SCORING, shifts, no_prior, batch, pruned, psms.empty_psms(1, 0), kept)
    best = kept[0, 0]
    assert decode(space.text[best["start"] :][: best["length"]]) == peptide
    assert best["slots"][0] == site if best["n_mods"] else best["first_slot"] <= site <= best["last_slot"]


@pytest.mark.parametrize("number", range(3))
def test_fragments_have_the_masses_of_pyteomics_and_a_peak_counts_once(number):
    peptide = PEPTIDES[number]
    planted, site = peptide.replace("S", "S[Phospho]", 1), peptide.index("S") + 1
    spectrum = spectrum_of(batch_of(planted), 0, SCORING)
    sought = np.empty(fragments.MOST_FRAGMENTS, fragments.FRAGMENT)
    prefixes = np.cumsum([0, *proforma.parse(planted).residue_masses()])
    sought = sought[: fragments.find_fragments(spectrum, encode(peptide), prefixes, 2, 0, sought)]
    gains, missing, n_lost = np.zeros(len(spectrum.peaks)), 0.0, 0
    for each in sought:
        (ion_type, loss), cut, z = fragments.KINDS[each["kind"]], int(each["cleavage"]), int(each["charge"])
        piece, has_phosphate = (peptide[cut:], cut < site) if ion_type == "y" else (peptide[:cut], cut >= site)
        added = 79.966331 * has_phosphate - 97.976896 * (each["lost"] >= 0)
        expected = mass.fast_mass(piece, ion_type=ion_type + f"-{loss}" * bool(loss), charge=z) + added / z
        assert each["mz"] == pytest.approx(expected, abs=1e-4) and (has_phosphate or each["lost"] < 0)
        assert (each["grade"] > 0) == (np.abs(spectrum.peaks["mz"] - each["mz"]).min() <= 0.03)
        n_lost += each["lost"] >= 0
        if each["kind"] < fragments.FIRST_LOSS:
            strength = MODEL.weights[each["kind"], each["bins"]].sum() * each["share"]
            outcomes = MODEL.outcomes[min(int(math.sqrt(max(strength, 0)) * 15), 13)]
            missing += math.log(outcomes[0])
            if each["grade"]:
                gain = math.log1p(outcomes[each["grade"]] * each["odds"] / outcomes[0])
                gains[each["peak"]] = max(gains[each["peak"]], gain)
    assert n_lost == 2 * (len(peptide) - 1)
    match = psms.empty_psms(1, 1)[0, 0]
    fragments.weigh(spectrum, MODEL, sought, len(peptide), np.empty((3, 200)), match)
    assert match["cleavages"] + match["secondary_ions"] == pytest.approx(gains.sum(), rel=1e-4)
    assert match["missing"] == pytest.approx(missing, rel=1e-4)
