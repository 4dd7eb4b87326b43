from itertools import product

import numpy as np
import pytest
from pyteomics import mass

from proteos.chem.enzymes import enzyme_named
from proteos.chem.mass_error import MassAccuracy, MassError
from proteos.chem.modifications import parse_rule
from proteos.engines.denovo import graph
from proteos.engines.denovo.alphabet import FIRST, INNER, LAST, NO_FORM, Form, alphabet_of
from proteos.engines.denovo.notation import confident_stretch, proforma_of
from proteos.engines.denovo.proposals import propose
from proteos.engines.denovo.spectrum import BY_COLLISIONS, Precursor, matched, prepared
from proteos.errors import ProteosError
from proteos.stats.perceptron import Perceptron, Schedule, fitted

ACCURACY = MassAccuracy(MassError(sigma_da=0.001, sigma_ppm=2.0), MassError(sigma_ppm=2.0), 0.05)


def alphabet(fixed=(), variable=(), enzyme="none"):
    return alphabet_of(list(map(parse_rule, fixed)), list(map(parse_rule, variable)), enzyme_named(enzyme))


def spectrum_of(peptide, cleavages):
    ions = [(peptide[at:], "y") for at in cleavages] + [(peptide[:at], "b") for at in cleavages[:2]]
    mz = np.sort([mass.fast_mass(part, ion_type=ion, charge=1) for part, ion in ions])
    return prepared(mz, np.linspace(1, 2, len(mz)), mass.fast_mass(peptide, charge=2), 2, 0, ACCURACY, BY_COLLISIONS)


def small_graph():
    """Of SAVDLEK, with no ion between its first two residues."""
    residues = mass.fast_mass("SAVDLEK") - mass.calculate_mass(formula="H2O")
    return graph.graph_of(spectrum_of("SAVDLEK", [2, 3, 4, 5, 6]), Precursor(residues, 2, 0.0, 0.0), alphabet().words)


def paths(links, site, last):
    if site == last:
        yield ()
    for link in np.flatnonzero(links.source == site):
        yield from ((link, *rest) for rest in paths(links, links.target[link], last))


def test_chances_of_links_are_their_share_of_all_paths():
    built = small_graph()
    odds = np.random.default_rng(0).lognormal(size=len(built.links.source))
    expected, total = np.zeros(len(odds)), 0.0
    for path in map(list, paths(built.links, 0, len(built.mass) - 1)):
        expected[path] += odds[path].prod()
        total += odds[path].prod()
    chances, log_total = graph.link_chances(built.links, odds, len(built.mass))
    assert chances == pytest.approx(expected / total) and log_total == pytest.approx(np.log(total))


def test_the_gradient_by_the_outputs_is_that_of_finite_differences():
    built, rng = small_graph(), np.random.default_rng(1)
    outputs, step = rng.normal(size=(2, len(built.mass), graph.N_OUTPUTS)).astype(np.float32)
    weights = rng.uniform(0.5, 1, len(built.links.source))
    above, below = (weights @ graph.evidence_of(built.links, outputs + sign * step / 100) for sign in (1, -1))
    assert (graph.slope_by_outputs(built.links, outputs, weights) * step).sum() == pytest.approx(
        50 * (above - below), rel=1e-3
    )


def test_the_beam_gives_both_orders_of_a_pair_that_no_ion_parts():
    built, letters = small_graph(), alphabet()
    evidence = np.full(len(built.links.source), 6.0)
    chances, _ = graph.link_chances(built.links, np.exp(evidence + built.links.log_prior), len(built.mass))
    found = propose(built, evidence, chances, letters, 3, 40)
    peptides = ["".join(letters.forms[form].letter for form in row if form != NO_FORM) for row in found.forms]
    assert {"SAVDLEK", "ASVDLEK", "GTVDLEK"} <= set(peptides)
    whole = [each for each in peptides if "X" not in each]
    assert len(set(whole)) == len(whole)
    assert found.masses.sum(axis=1) == pytest.approx(built.mass[-1], abs=0.03)
    assert list(found.path_score) == sorted(found.path_score, reverse=True)


def test_a_peak_is_only_one_ion_of_a_peptide():
    peaks = spectrum_of("SAVDLEK", [2, 3, 4, 5, 6]).peaks
    found, _ = matched(peaks, np.full((2, 1, 2), peaks.mz[3]))
    assert found.tolist() == [[[3, 0]], [[3, 0]]]


def test_words_hold_every_sequence_of_up_to_three_residues_by_its_mass():
    letters = alphabet()
    words, plain = letters.words, "GASPVTCLNDQKEMHFRYW"
    masses = np.repeat(words.mass, np.diff(words.first))
    spelt = ("".join(letters.forms[form].letter for form in row if form != NO_FORM) for row in words.forms)
    expected = {
        "".join(each): sum(map(mass.std_aa_mass.get, each)) for n in (1, 2, 3) for each in product(plain, repeat=n)
    }
    assert dict(zip(spelt, masses, strict=True)) == pytest.approx(expected, abs=2e-4)


def test_a_fixed_label_is_on_every_first_residue_and_on_no_other():
    letters = alphabet(["TMT6plex@K,N-term"], ["Oxidation@M"], "trypsin")
    for form, prior in zip(letters.forms[1:], letters.log_prior.T[1:], strict=True):
        assert np.isfinite(prior[[FIRST, INNER, LAST]]).tolist() == [bool(form.n_terminal), *[not form.n_terminal] * 2]
        assert form.letter != "K" or form.rules


def test_modifications_that_leave_no_residue_are_refused():
    with pytest.raises(ProteosError, match="next to nothing of G"):
        alphabet(["G-50.0001"])


def test_proforma_tells_unknown_order_and_unread_masses():
    acetyl, oxidation = parse_rule("Acetyl@N-term"), parse_rule("Oxidation@M")
    forms = [
        Form("A", n_terminal=(acetyl,)),
        Form("M", (oxidation,)),
        Form("V"),
        Form("X"),
        Form("G"),
        Form("G"),
        Form("K"),
    ]
    chances, is_shown = [0.5, 0.5, 0.6, 0.0, 0.6, 0.6, 0.99], [False, True, True, True, False, False, False]
    written = proforma_of(forms, [0, 0, 0, 367.05371, 0, 0, 0], chances, is_shown)
    assert written == "[Acetyl]-(?AM[Oxidation])VX[+367.0537]GGK"


def test_the_confident_stretch_is_the_longest_that_is_likely_whole():
    assert confident_stretch("ASVDXLE", [0.5, 0.9, 0.95, 1, 1, 1, 1]) == ("SVD", pytest.approx(0.855))


def test_a_perceptron_learns_what_no_line_parts():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(400, 20, 2))

    def slope(case, outputs):
        return 1 / (1 + np.exp(-outputs)) - (case.prod(axis=1, keepdims=True) > 0)

    network = fitted(
        Perceptron.at_random([2, 16, 1], rng), list(points), lambda case: case, slope, Schedule(0.05, 2, 0)
    )
    unseen = rng.normal(size=(500, 2))
    assert np.mean((network(unseen)[:, 0] > 0) == (unseen.prod(axis=1) > 0)) > 0.93
