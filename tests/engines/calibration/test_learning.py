from dataclasses import replace

import numpy as np
import pytest

from proteos.api.presets import known_sets
from proteos.chem.masses import ISOTOPE_STEP, PROTON
from proteos.engines.calibration import learning
from proteos.engines.calibration.building import KnownSet, build_presets
from proteos.engines.calibration.tag_accuracy import check_tags, score_curve
from proteos.engines.instruments.files import preset
from proteos.engines.instruments.instrument import KINDS
from proteos.engines.instruments.measurement import measure
from proteos.engines.tags import classic, criteria
from proteos.engines.tags.settings import TagSettings
from proteos.stats.criteria import log_odds_in
from proteos.stats.random_field import Posterior, fitted, improved, loss_and_gradient
from tests.engines.digests import blurred, simulated

EXAMPLES = simulated(400)


@pytest.mark.parametrize("kind", KINDS)
def test_presets_hold_this_versions_criteria(kind):
    for model, bins in (("full", criteria.BINS), ("classic", classic.BINS)):
        assert {each.name: each.labels for each in preset(kind).criteria(model)} == bins


@pytest.mark.parametrize(("offset", "sigma"), [(0.0, 0.01), (-0.1, 0.03), (0.3, 0.12)])
def test_mass_error_is_measured_however_far_it_is_from_the_presets(offset, sigma):
    error = measure(blurred(EXAMPLES[:100], offset, sigma), preset("orbitrap-hcd").accuracy).fragments
    assert error.offset(700) == pytest.approx(offset, abs=0.3 * sigma)
    assert error.sigma(700) == pytest.approx(sigma, rel=0.25)


def test_precursors_one_isotope_high_are_counted_and_do_not_widen_sigma():
    high = [replace(each, precursor_mz=(each.mass + ISOTOPE_STEP) / each.charge + PROTON) for each in EXAMPLES[:50]]
    error = measure(high + EXAMPLES[50:100], preset("qtof").accuracy)
    assert error.share_one_high == pytest.approx(0.52, abs=0.06)
    assert error.precursors.sigma_ppm < 3


def with_amide(example):
    """As a search engine that knows of isotope errors, but not of deamidation, would label it."""
    peptide = example.proteoform
    return replace(example, proteoform=replace(peptide, sequence=peptide.sequence.replace("D", "N", 1)))


def test_deamidated_peptides_are_not_taken_for_precursors_one_isotope_high():
    true = [each for each in EXAMPLES if "D" in each.proteoform.sequence][:60]
    mended, error = learning.measured(list(map(with_amide, true)), preset("qtof").accuracy)
    assert np.mean([one.proteoform == other.proteoform for one, other in zip(mended, true, strict=True)]) > 0.8
    assert error.share_one_high < 0.05


def test_precursors_one_isotope_high_are_not_taken_for_deamidated_peptides():
    high = [replace(each, precursor_mz=(each.mass + ISOTOPE_STEP) / each.charge + PROTON) for each in EXAMPLES[:60]]
    assert learning.measured(high, preset("qtof").accuracy)[0] == high


def test_the_gradient_is_the_slope_of_the_loss():
    instrument, rng = preset("qtof"), np.random.default_rng(0)
    weights = log_odds_in(instrument.criteria("full"), criteria.BINS)
    graphs = learning.graphs_for(EXAMPLES[:10], instrument, weights)
    step = rng.normal(0, 1e-5, len(weights))
    up, down = (loss_and_gradient(graphs, weights + sign * step)[0] for sign in (1, -1))
    assert (up - down) / 2 == pytest.approx(loss_and_gradient(graphs, weights)[1] @ step, rel=0.01)


def test_a_few_steps_gain_most_of_what_the_full_fit_does():
    weights = log_odds_in(preset("qtof").criteria("full"), criteria.BINS)
    posterior = Posterior([learning.graphs_for(EXAMPLES[:40], preset("qtof"), weights)], weights, 15.0)
    best = fitted(posterior, weights, 100)
    before, quick, least = (posterior.loss_and_gradient(each)[0] for each in (weights, improved(posterior), best))
    assert np.abs(posterior.loss_and_gradient(best)[1]).max() < 0.1
    assert before - quick > 0.8 * (before - least) > 0


def test_a_hundred_identifications_improve_on_the_preset_and_ten_do_no_harm():
    examples, before = blurred(EXAMPLES, 0.0, 0.1), preset("ion-trap")
    with_10, with_100 = (learning.learned(examples[:n], before, learning.QUICK) for n in (10, 100))
    found = [check_tags(examples[100:], each, TagSettings(top=1)).n_found for each in (before, with_10, with_100)]
    assert found[0] - 3 <= found[1]
    assert found[0] < found[2]


def test_scores_are_probabilities_on_peptides_that_were_left_out():
    examples = blurred(EXAMPLES, 0.0, 0.1)
    instrument = learning.learned(examples[:100], preset("ion-trap"), learning.QUICK)
    curve = score_curve([(instrument, examples[100:250])], "full", instrument.score_curves["full"])
    checked = check_tags(examples[250:], replace(instrument, score_curves={"full": curve}), TagSettings())
    for low, high in ((0.0, 0.2), (0.2, 0.7), (0.7, 1.0)):
        chosen = (checked.score > low) & (checked.score <= high)
        assert checked.is_right[chosen].mean() == pytest.approx(checked.score[chosen].mean(), abs=0.1)


def test_a_preset_built_from_nothing_reads_other_peptides():
    one, other = EXAMPLES[:100], EXAMPLES[100:200]
    (built,) = build_presets([KnownSet("qtof", one)], ["qtof"])
    assert check_tags(other, built, TagSettings()).n_found > 0.9 * len(other)


def test_real_sets_load_with_their_labels(data, tmp_path):
    spectra, labels = ((data / "peptides" / f"qtof_pkl.{end}").as_posix() for end in ("pkl.gz", "labels.tsv"))
    (tmp_path / "sets.toml").write_text(f"[peptides.one]\nspectra='{spectra}'\nlabels='{labels}'\ninstrument='qtof'\n")
    assert len(known_sets(tmp_path, ("one",))["one"].examples) == 225
