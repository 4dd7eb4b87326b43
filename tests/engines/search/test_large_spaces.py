"""The shortcuts of searches with many candidates, against trying every one."""

from itertools import pairwise

import numpy as np
import pytest

from proteos.api.demo.peptides import fragment_peaks, tryptic_peptides
from proteos.chem import proforma
from proteos.chem.enzymes import enzyme_named
from proteos.chem.masses import PROTON
from proteos.chem.tolerance import Tolerance
from proteos.engines.instruments.files import preset
from proteos.engines.search import combinations, first_search
from proteos.engines.search.candidates.closed import gather_closed
from proteos.engines.search.database import indexes
from proteos.engines.search.database.alphabet import decode, encode
from proteos.engines.search.database.sequences import Entries, Sequences, cut_by
from proteos.engines.search.database.space import make_space
from proteos.engines.search.psms import empty_psms
from proteos.engines.search.scoring.fragment_model import fragment_model_from
from proteos.engines.search.scoring.preprocessing import assumed_window
from proteos.engines.search.scoring.spectra import prepare_batch, scoring_for
from proteos.engines.search.settings import MOST_RANKS, SearchSettings
from proteos.etl.batches import IonBatch, Precursors

MANY = ["Oxidation@M", "Phospho@STY", "Deamidated@NQ", "Methyl@DE", "Dimethyl@K,N-term"]


def spectra_of(peptides, rng):
    """Each precursor is off by a few ppm."""
    peaks = [fragment_peaks(rng, each, 2) for each in peptides]
    mz, heights = map(np.concatenate, zip(*peaks, strict=True))
    masses = np.array([proforma.parse(each).mass for each in peptides]) * (1 + rng.normal(0, 6e-6, len(peptides)))
    none = np.zeros(len(peptides), np.int64)
    precursors = Precursors(np.arange(len(peptides)), masses / 2 + PROTON, none + 2, none, none)
    offsets = np.cumsum([0, *(len(each[0]) for each in peaks)])
    ones = np.ones(len(mz), np.int64)
    return IonBatch(precursors, offsets, np.arange(len(mz)), mz - PROTON, ones, heights, np.zeros(len(mz)))


@pytest.mark.parametrize("fragment_tol", [0.02, 0.5])
def test_the_sieve_of_a_crowded_window_loses_no_candidate(fragment_tol, monkeypatch):
    """A part of the index is too sparse to be sieved, so the parts in turn try every candidate."""
    rng = np.random.default_rng(3)
    protein = "".join(rng.choice(list("ADEFGHKLMNPQRSTVWY"), 3_000_000))
    plain = Sequences(encode(f"*{protein}{'*' * 9}"), np.array([1, len(protein) + 2]), np.arange(1))
    text = cut_by(Entries([1], plain, np.empty(0, np.int64)), enzyme_named("none")).text
    settings = SearchSettings(enzyme="none", min_length=8, max_length=13, fixed_mod=("Dimethyl@N-term",))
    space = make_space(text, settings, assumed_window(Tolerance(20.0)), np.array([-6.0, 0.0, -2.0, -4.0, -6.0]))
    model = fragment_model_from(preset("orbitrap-hcd").criteria("fragments"))
    scoring = scoring_for(model, assumed_window(Tolerance(da=fragment_tol)), settings.rules)
    planted = [protein[start : start + 11] for start in range(1000, 7000, 1000)]
    batch = spectra_of(["[Dimethyl]-" + each.replace("M", "M[Oxidation]", 1) for each in planted], rng)
    wanted, prepared = indexes.wanted_masses(space, batch.precursors), prepare_batch(batch, scoring)
    bounds = np.linspace(0, len(text), 31).astype(int)
    monkeypatch.setattr(indexes, "blocks_of", lambda *_: list(pairwise(bounds)))
    sieved, tried = empty_psms(len(planted), 12), empty_psms(len(planted), 12)
    ((whole, _),) = indexes.precursor_indexes(space, wanted, 1 << 30, 2)
    gather_closed(space, scoring, whole, prepared, sieved)
    for block, _ in indexes.precursor_indexes(space, wanted, 0, 1):
        gather_closed(space, scoring, block, prepared, tried)
    assert len(whole.peptides.values) > 3000 * 8 * len(planted), "the windows must be crowded"
    sieved, tried = (each[["start", "length", "score"]][:, :MOST_RANKS] for each in (sieved, tried))
    assert np.array_equal(sieved, tried)
    assert [decode(text[start : start + 11]) for start in sieved["start"][:, 0]] == planted


def test_many_modifications_are_found_without_listing_all_their_combinations(experiment, monkeypatch):
    """Fragments point at a rare combination. They miss one that sits at both ends, which is listed as it is common."""
    monkeypatch.setattr(combinations, "_LISTED", 0)
    peptides = [each for name in list(experiment.proteins)[5:] for each in tryptic_peptides(experiment.proteins[name])]
    peptides = [each for each in peptides if "C" not in each and each.count("K") + each.count("R") == 1]
    labelled = ["[Dimethyl]-" + each.replace("K", "K[Dimethyl]") for each in peptides[:40]]
    rare = [each for each in peptides[40:] if "M" in each[3:-3] and "Y" in each[3:-3]][:3]
    rare = [each.replace("M", "M[Oxidation]", 1).replace("Y", "Y[Phospho]", 1) for each in rare]
    found = experiment.identify([*labelled, *rare], mode="closed", variable_mod=MANY)
    assert rare and sum("K" in each for each in labelled) > 5
    assert [found[each].proforma for each in (*labelled, *rare)] == [*labelled, *rare]


def test_a_digest_that_is_searched_without_an_enzyme_measures_its_errors_on_the_tryptic_peptides(
    experiment, monkeypatch
):
    monkeypatch.setattr(first_search, "_MANY_RESIDUES", 0)
    strays = [experiment.proteins[f"P{number}"][40:52].replace("C", "C[Carbamidomethyl]") for number in range(9, 49)]
    found = experiment.identify(strays, mode="closed", enzyme="none", max_length=30)
    measured_on = experiment.project.sql("SELECT max(n_matches) AS n FROM mass_errors").n[0]
    assert set(strays) <= set(found)
    assert measured_on == pytest.approx(len(experiment.background), abs=10)
