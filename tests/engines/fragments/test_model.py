import json

import numpy as np
import pytest
from pyteomics import mass

from proteos.chem.proforma import parse
from proteos.chem.tolerance import Tolerance
from proteos.engines.fragments import network
from proteos.engines.fragments.adaptation import Adaptation, Measured, adapted
from proteos.engines.fragments.intensities import BEAM, Activation, Predictor, predict_spectra
from proteos.engines.fragments.ions import IONS, Ion
from proteos.engines.fragments.listing import listed_fragments
from proteos.engines.fragments.peptides import peptides_of, plain_peptides
from proteos.engines.fragments.residues import N_TRAITS
from proteos.engines.fragments.retention import predict_irt
from proteos.engines.fragments.training.optimiser import untrained

B, Y = IONS.index(Ion("b")), IONS.index(Ion("y"))
# The iRT peptides in the order in which they elute (Escher et al. 2012).
STANDARDS = (
    "LGGNEQVTR", "GAGSSEPVTGLDAK", "VEATFGVDESNAK", "YILAGVENSK", "TPVISGGPYEYR", "TPVITGAPYEYR", "DGLDAASYYAPVR",
    "ADVTPADFSEWSK", "GTFIIDPGGVIR", "GTFIIDPAAVIR", "LFLQFGAQGSPFLK",
)  # fmt: skip


def fragments_of(text, charge=2, activation=BEAM):
    peptide = peptides_of([parse(text)], [charge])
    listed = listed_fragments(peptide, predict_spectra(peptide, activation), 0.0)
    return {(series, length, z, loss): (mz, height) for series, length, z, loss, mz, height in listed.rows()}


def random_peptides(n, seed=0):
    rng = np.random.default_rng(seed)
    sequences = ["".join(rng.choice(list("ADEFGLNPQSTVY"), rng.integers(7, 15))) + "K" for _ in range(n)]
    return plain_peptides(sequences, [2] * n)


def measured_as(peptides, spectra, heights):
    bonds, ions = np.nonzero(heights > 0.005)
    owners = np.repeat(np.arange(len(peptides.charge)), peptides.lengths)[bonds]
    order = np.lexsort((spectra.mz[bonds, ions], owners))
    offsets = np.searchsorted(owners[order], np.arange(len(peptides.charge) + 1))
    mz, intensity = spectra.mz[bonds, ions][order], heights[bonds, ions][order]
    return Measured(peptides, [BEAM] * len(peptides.charge), offsets, mz, intensity, Tolerance(ppm=1))


@pytest.mark.parametrize("activation", [BEAM, Activation.named("ETD", "ion-trap")])
def test_fragments_lie_where_pyteomics_puts_them(activation):
    for (series, length, charge, loss), (mz, _) in fragments_of("AYLPDEGFHK", 3, activation).items():
        residues = "AYLPDEGFHK"[:length] if series in "abc" else "AYLPDEGFHK"[-length:]
        lost = {None: 0, "+H": -1.007825}.get(loss) if loss in (None, "+H") else mass.calculate_mass(formula=loss)
        expected = mass.fast_mass(residues, "z-dot" if series == "z" else series, charge) - lost / charge
        assert mz == pytest.approx(expected, abs=1e-4)


def test_collisions_favour_the_bond_before_proline_and_electrons_spare_it():
    by_collisions, by_electrons = (
        fragments_of("AYLPDEGFK"),
        fragments_of("AYLPDEGFK", 3, Activation.named("ETD", "qtof")),
    )
    assert by_collisions["y", 6, 1, None][1] == 1
    assert by_electrons["z", 6, 1, None][1] < 0.1 * by_electrons["z", 5, 1, None][1]


@pytest.mark.parametrize(("text", "loss"), [("AYDTEEFS[Phospho]K", "H3PO4"), ("AYDTEEFS[HexNAc]K", "C8H13NO5")])
def test_only_fragments_that_hold_a_labile_group_lose_it(text, loss):
    losing = {key[:2]: height for key, (_, height) in fragments_of(text).items() if key[3] == loss and key[2] == 1}
    assert set(losing) == {("b", 8), *(("y", length) for length in range(2, 9))}
    assert max(losing.values()) > 0.1


def test_a_modification_is_the_same_by_name_formula_or_mass():
    named, *others = (fragments_of(f"AYK[{each}]DEGFR") for each in ("Acetyl", "Formula:C2H2O", "+42.0106"))
    for other in others:
        assert [each[1] for each in other.values()] == pytest.approx([each[1] for each in named.values()], abs=1e-3)


def test_a_prediction_does_not_depend_on_the_other_peptides():
    peptides, rows = random_peptides(60), np.array([41, 3, 3])
    together = Predictor("qtof").roots(peptides, [None] * 60)[peptides.residues_of(rows)]
    assert Predictor("qtof").roots(peptides.take(rows), [None] * 3) == pytest.approx(together, abs=1e-5)


def test_the_standards_elute_in_their_order_and_oxidation_hastens():
    irt = predict_irt(plain_peptides(STANDARDS, [2] * len(STANDARDS)))
    assert np.corrcoef(np.argsort(irt), np.arange(len(irt)))[0, 1] > 0.98
    plain, oxidised = predict_irt(peptides_of([parse("AYLMDEGFK"), parse("AYLM[Oxidation]DEGFK")], [2, 2]))
    assert oxidised < plain - 5


def test_gradients_agree_with_finite_differences():
    rng = np.random.default_rng(1)
    weights = network.Network._make(each.astype(float) for each in untrained(3, (12, 10, 8), 2, rng))
    traits, facts, pull = rng.normal(size=(2, 7, N_TRAITS)), rng.normal(size=(2, 6, 3)), rng.normal(size=(12, 2))

    def loss(tried):
        return np.sum(network.forward(tried, traits, facts).last @ tried.output * pull)

    gradient = network.backward(weights, network.forward(weights, traits, facts), pull)
    for name, own in weights._asdict().items():
        step = 1e-7 * rng.normal(size=own.shape)
        change = loss(weights._replace(**{name: own + step})) - loss(weights)
        assert change == pytest.approx(np.sum(getattr(gradient, name) * step), rel=1e-3)


def test_an_instrument_with_tall_b_ions_is_learned_from_a_hundred_spectra():
    peptides, unseen = random_peptides(100), random_peptides(30, seed=1)
    spectra = predict_spectra(peptides)
    learned = adapted(measured_as(peptides, spectra, spectra.intensity * np.where(np.arange(len(IONS)) == B, 5, 1)), "")
    assert learned.angle_after > 0.85 > 0.75 > learned.angle_before
    before = predict_spectra(unseen).intensity
    after = Predictor("qtof", learned.energy, learned.changes).spectra(unseen, None).intensity
    is_seen = (before[:, B] > 0.02) & (before[:, Y] > 0.02)
    ratios = (after[is_seen, B] / after[is_seen, Y]) / (before[is_seen, B] / before[is_seen, Y])
    assert np.median(ratios) == pytest.approx(5, rel=0.2)
    assert np.array_equal(Adaptation.from_plain(json.loads(json.dumps(learned.as_plain()))).changes, learned.changes)


def test_a_peptides_own_spectra_have_no_say_in_the_layer_that_judges_it():
    peptides = random_peptides(60)
    spectra = predict_spectra(peptides)
    start = adapted(measured_as(peptides, spectra, spectra.intensity), "")
    is_own = np.repeat(peptides.folds() == 0, peptides.lengths)[:, None]
    honest, odd = (
        adapted(measured_as(peptides, spectra, heights), "", start).changes
        for heights in (spectra.intensity, np.where(is_own, spectra.intensity**0.2, spectra.intensity))
    )
    assert np.array_equal(honest[0], odd[0])
    assert not np.array_equal(honest[1], odd[1])
