from dataclasses import replace

import numpy as np
import pytest

import proteos
from proteos.chem import proforma
from proteos.chem.masses import ISOTOPE_STEP, PROTON, WATER
from proteos.engines.calibration.tag_accuracy import check_tags
from proteos.engines.instruments.examples import Example
from proteos.engines.instruments.files import preset
from proteos.engines.tags.settings import TagSettings
from tests.engines.digests import blurred, simulated, write_mgf

ORBITRAP, EXAMPLES = preset("orbitrap-hcd"), simulated(150)


def share_found(examples, instrument=ORBITRAP, **options):
    return check_tags(examples, instrument, TagSettings(**options)).n_found / len(examples)


def ladder(text, without=()):
    """A peptide's y ions alone, and its doubly charged precursor."""
    peptide = proforma.parse(text)
    mz = np.delete(np.cumsum(peptide.residue_masses()[:0:-1]) + WATER + PROTON, list(without))
    return Example(mz, np.full(len(mz), 100.0), peptide.mass / 2 + PROTON, 2, peptide)


def read(example, **options):
    tagger = proteos.Tagger("orbitrap-hcd", **options)
    return tagger.tags(example.mz, example.intensity, example.precursor_mz, example.charge)


def test_the_full_model_finds_nearly_every_peptide_and_more_than_the_classic():
    assert share_found(EXAMPLES) > max(0.93, share_found(EXAMPLES, criteria="classic"))


def test_ion_trap_spectra_are_read_too():
    assert share_found(blurred(EXAMPLES, 0.0, 0.08), preset("ion-trap")) > 0.85


@pytest.mark.parametrize("change", [{"charge": 0}, {"precursor_mz": np.nan}], ids=str)
def test_an_unknown_charge_or_precursor_costs_little(change):
    assert share_found([replace(each, **change) for each in EXAMPLES]) > 0.75


def test_a_precursor_one_isotope_high_is_corrected():
    tagger, errors = proteos.Tagger("orbitrap-hcd"), []
    for each in EXAMPLES[:50]:
        stated = (each.mass + ISOTOPE_STEP) / each.charge + PROTON
        best = tagger.tags(each.mz, each.intensity, stated, each.charge)[0]
        errors.append(best.high_mz + best.remaining_mass - PROTON - each.mass)
    assert np.mean(np.abs(errors) < 0.03) > 0.9


def test_etd_ladders_are_read():
    tagger, n_right = proteos.Tagger("orbitrap-hcd", length=4), 0
    for each in simulated(40, series="cz"):
        peptide = each.proteoform.sequence.replace("I", "L")
        tags = tagger.tags(each.mz, each.intensity, each.precursor_mz, each.charge, "etd")
        n_right += any(tag.sequence in peptide or tag.sequence[::-1] in peptide for tag in tags)
    assert n_right >= 32


def test_a_missing_cleavage_is_bridged():
    assert "RLAVDEFS" in [tag.sequence for tag in read(ladder("ATSFEDVALR", without=[4]), length=8)]


def test_a_tag_is_found_beside_an_unknown_modification():
    assert any(tag.sequence in "RLAVDEFS" for tag in read(ladder("AT[+333.33]SFEDVALR"), top=2))


def test_fixed_modifications_change_what_a_letter_weighs():
    spectrum = ladder("AEDVC[+45.9877]ALR")
    assert "LACVD" in [tag.sequence for tag in read(spectrum, fixed_mod="C+45.9877")]
    assert "LACVD" not in [tag.sequence for tag in read(spectrum)]


def test_noise_gets_no_sure_tag():
    rng, tagger = np.random.default_rng(5), proteos.Tagger("orbitrap-hcd")
    spectra = (tagger.tags(rng.uniform(100, 1400, 150), rng.lognormal(7, 1, 150), 700.4, 2) for _ in range(50))
    assert max((tag.score for tags in spectra for tag in tags), default=0) < 0.3


@pytest.mark.parametrize("mz", [[], [500.0], [-5.0, 0.0, 1e12], [300.0] * 500, np.arange(1.0, 9000.0)], ids=len)
@pytest.mark.parametrize(("precursor", "charge"), [(None, None), (500.3, 2), (1e6, 90), (0.5, 1), (500.3, -2)])
def test_odd_spectra_give_at_most_well_formed_tags(mz, precursor, charge):
    tags = proteos.Tagger("ion-trap", length=2).tags(mz, np.ones(len(mz)), precursor, charge)
    assert all(0 <= tag.score <= 1 and tag.low_mz < tag.high_mz for tag in tags)


@pytest.mark.parametrize(("mz", "intensity"), [([1, 2], [1]), ([np.nan], [1]), (["a"], [1]), ([[1]], [[1]])])
def test_bad_arrays_are_refused(mz, intensity):
    with pytest.raises(proteos.ProteosError, match="mz and intensity"):
        proteos.Tagger("qtof").tags(mz, intensity)


def test_the_command_stores_ranked_tags_that_are_the_same_on_any_threads(tmp_path):
    project = proteos.open(tmp_path / "tags.duckdb")
    empty = replace(EXAMPLES[0], mz=np.empty(0), intensity=np.empty(0))
    project.ingest(write_mgf(tmp_path / "run.mgf", [empty, *EXAMPLES * 4]))
    tags = project.tags(top=3, threads=1)
    assert tags.equals(project.tags(top=3, threads=3))
    assert tags.groupby("spectrum_id").score.is_monotonic_decreasing.all()
    assert (tags["rank"] == tags.groupby("spectrum_id").cumcount() + 1).all()
    first = tags.iloc[0]
    assert first.notation == f"[{first.low_mz:.2f}]{first.sequence}[{first.remaining_mass:z.2f}]"
    quality = project.sql("FROM spectrum_quality ORDER BY spectrum_id").quality
    assert (len(quality), quality[0], quality[1]) == (601, 0, first.score)


def test_a_run_of_masses_is_read(tmp_path):
    spectrum, project = ladder("ATSFEDVALR"), proteos.open(tmp_path / "masses.duckdb")
    project.ingest(write_mgf(tmp_path / "run.mgf", [replace(spectrum, mz=spectrum.mz - PROTON)]), masses="neutral")
    assert project.tags().sequence[0] in "RLAVDEFS"
