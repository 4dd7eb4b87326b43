import numpy as np
import pytest

from proteos.engines.compounds.error_rates import family_evidence, family_lead, lead, match_evidence
from proteos.engines.compounds.levels import Doubts, probabilities
from proteos.stats.qvalues import LogisticLead


def test_a_bad_decoy_is_no_more_evidence_than_none():
    assert family_lead(3, -11, 1) == family_lead(3, 0, 1)
    assert match_evidence(lead(-2, -12), family_lead(-2, -12, 1), 1) <= 0


def test_isomers_that_the_library_lacks_are_likelier_in_a_run_that_shows_many():
    silent, listed, unlisted = (Doubts(0, 0, moved) for moved in (0.005, 0, 1e4))
    among_listed, among_unlisted = (
        probabilities([silent] + 20 * [rest], np.ones(21, bool))[0][0] for rest in (listed, unlisted)
    )
    assert among_listed > 0.99 > 0.9 > among_unlisted


@pytest.mark.parametrize("n_tried", [1, 5, 50])
@pytest.mark.parametrize("peaks_by_chance", [2, 6, 15])
def test_chance_of_false_families_is_near_the_stated_in_poor_and_rich_spectra(n_tried, peaks_by_chance):
    """Simulated: each peak that fits by chance gains 1.5, and a candidate pays 3 for what it predicts in vain."""
    scores = 1.5 * np.random.default_rng(1).poisson(peaks_by_chance, (4000, 2, n_tried)).max(axis=2) - 3
    evidence = [family_evidence(family_lead(max(pair), min(pair), n_tried), 1) for pair in scores.tolist()]
    assert np.mean(LogisticLead.chance_of(np.array(evidence)) <= 0.01) < 0.02
