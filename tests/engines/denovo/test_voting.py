import numpy as np
import pytest

from proteos.engines.denovo.alphabet import Form
from proteos.engines.denovo.shortlist import Shortlist
from proteos.engines.denovo.training.simulation import training_alphabet
from proteos.engines.denovo.voting import votes

ALPHABET = training_alphabet(True)
DOUBT = (["ASVLDEFGYK", "SAVLDEFGYK"], [0.7, 0.3])


def first_shares(*spectra):
    """After the vote. A spectrum is its peptides and their chances."""
    forms = [np.array([[ALPHABET.forms.index(Form(x)) for x in each] for each in texts]) for texts, _ in spectra]
    shortlists = [Shortlist(each, ALPHABET.mass[each], None, np.ones((*each.shape, 4)), None) for each in forms]
    chances = [np.array(each) for _, each in spectra]
    odds = chances[0] * np.exp(votes(shortlists, chances, ALPHABET)[0])
    return odds / odds.sum()


def test_repeats_of_a_doubt_leave_it_as_it_was():
    assert first_shares(*[DOUBT] * 12) == pytest.approx([0.7, 0.3])


def test_a_surer_repeat_lends_no_more_than_its_own_certainty():
    assert 0.5 < first_shares(DOUBT, *[(DOUBT[0], [0.1, 0.9])] * 12)[1] < 0.9


def test_an_overlapping_peptide_settles_the_order():
    assert first_shares(DOUBT, (["TPKSAVLDEFGYK"], [1.0]))[1] > 0.9
