import numpy as np
import pytest

from proteos.api.demo.intact import isotope_peaks
from proteos.engines.deconvolution.envelopes import make_model
from proteos.engines.deconvolution.intact import deconvolve_spectrum
from proteos.errors import ProteosError
from tests.engines.planting import empty_project

MODEL = make_model(50, 2.5e-6)


def peaks(masses, charges, heights=3e4, seed=0):
    masses = np.array(masses, float)
    return isotope_peaks(np.random.default_rng(seed), masses, np.array(charges), np.ones(len(masses)) * heights)


def best(mz, intensity, n):
    mass, charge, _, score = deconvolve_spectrum(MODEL, mz, intensity)
    top = np.sort(np.argsort(-score)[:n])
    return mass[top], charge[top]


def project_with(tmp_path, mz, intensity, header="PEPMASS=900"):
    lines = "".join(f"{x} {y}\n" for x, y in zip(mz, intensity, strict=True))
    (tmp_path / "run.mgf").write_text(f"BEGIN IONS\n{header}\n{lines}END IONS\n")
    project = empty_project(tmp_path)
    project.ingest(tmp_path / "run.mgf")
    return project


def test_masses_up_to_100_kda_and_charges_up_to_50_are_found():
    masses, charges = [900.45, 4200.2, 17_000.9, 48_000.3, 99_500.7], [1, 4, 15, 37, 50]
    found, found_charges = best(*peaks(masses, charges), 5)
    assert found == pytest.approx(masses, rel=3e-6)
    assert found_charges.tolist() == charges


def test_overlapping_envelopes_are_told_apart():
    masses = [8000.2, 12_000.9, 12_005.4]  # all lie at m/z 1001
    assert best(*peaks(masses, [8, 12, 12], np.array([5e4, 3e4, 2e4])), 3)[0] == pytest.approx(masses, rel=3e-6)


def test_charge_states_of_one_fragment_become_one_mass():
    mass, charge, _, score = deconvolve_spectrum(MODEL, *peaks([9000.5] * 3, [8, 9, 10], np.array([1e4, 9e4, 2e4])))
    assert mass[score > 12] == pytest.approx([9000.5], rel=3e-6)
    assert charge[score > 12].tolist() == [9]


def test_noise_gives_no_sure_mass():
    assert deconvolve_spectrum(MODEL, *peaks([], []))[3].max(initial=0) < 12


@pytest.mark.parametrize(("mz", "intensity"), [([], []), ([500.0], [1.0]), ([0.5, 500.0, 500.5], [5.0, 0.0, 0.0])])
def test_spectrum_without_envelopes_gives_no_mass(mz, intensity):
    assert len(deconvolve_spectrum(MODEL, np.array(mz, float), np.array(intensity, float))[0]) == 0


@pytest.mark.parametrize(
    ("masses", "charges", "options", "method"),
    [
        ([9000.5, 14_000.2], [9, 13], {}, "intact"),
        ([700.3, 1500.7], [1, 2], {}, "peptide"),
        ([700.3, 1500.7], [1, 2], {"max_charge": 20}, "intact"),
        ([9000.5, 14_000.2], [9, 13], {"method": "peptide"}, "peptide"),
    ],
)
def test_method_follows_the_ions_unless_it_is_named(tmp_path, masses, charges, options, method):
    project = project_with(tmp_path, *peaks(masses, charges))
    project.deconvolve(**options)
    assert project.sql("SELECT parameters->>'method' AS m FROM analyses").m.tolist() == [method]


def test_annotate_replaces_a_peptide_deconvolution_and_reuses_an_intact_one(tmp_path):
    project = project_with(tmp_path, *peaks([9000.5], [9]))
    project.deconvolve(method="peptide")
    project.annotate("PEPTIDEK")
    project.ladders("PEPTIDEK")
    kinds = project.sql("SELECT kind FROM analyses ORDER BY analysis_id").kind.tolist()
    assert kinds == ["deconvolve", "deconvolve", "annotate", "ladders"]


def test_unknown_method_is_refused(tmp_path):
    with pytest.raises(ProteosError, match="auto, peptide, intact"):
        project_with(tmp_path, [500.0], [1.0]).deconvolve(method="thrash")
