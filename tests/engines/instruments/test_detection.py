from dataclasses import replace

import numpy as np
import pytest

from proteos.api.commands.analyses import Ingest
from proteos.api.loading import ingest
from proteos.chem.masses import ISOTOPE_STEP, RESIDUES
from proteos.engines.instruments import detection
from proteos.engines.instruments.examples import as_batch
from proteos.engines.instruments.files import preset
from proteos.engines.instruments.models import kind_of_model
from proteos.schema.database import connect
from proteos.schema.runs import Run, all_runs
from tests.engines.digests import blurred, simulated

EXAMPLES = simulated(60)


def test_the_sigma_of_a_proteins_fragments_is_told_from_their_isotope_peaks():
    dice, spectra = np.random.default_rng(4), []
    for example in EXAMPLES:
        starts, charges = dice.uniform(600, 1100, (40, 1)), dice.integers(4, 15, (40, 1))
        mz = (starts + np.arange(7) * ISOTOPE_STEP / charges).ravel()
        heights = (dice.uniform(1, 2, (40, 1)) * [0.1, 0.3, 0.6, 1.0, 0.6, 0.3, 0.1]).ravel()
        spectra.append(replace(example, mz=mz, intensity=heights))
    assert detection.blind_sigma(as_batch(blurred(spectra, 0.0, 0.002))) == pytest.approx(0.002, rel=0.3)


def with_peaks(example, mz, height):
    order = np.argsort(np.append(example.mz, mz))
    intensity = np.append(example.intensity, np.full(len(mz), height))
    return replace(example, mz=np.append(example.mz, mz)[order], intensity=intensity[order])


def test_the_sigma_is_told_although_most_strong_peaks_are_no_fragments():
    rng = np.random.default_rng(5)

    def spectrum(example):
        ladder = 200 + np.cumsum([RESIDUES[letter] for letter in rng.choice(list("GASPVTLDEFY"), 4)])
        strays = rng.integers(150, 700, 16) * 1.0005 + rng.normal(0, 0.04, 16)
        mz = np.sort(np.append(ladder + rng.normal(0, 0.001, 4), strays))
        return replace(example, mz=mz, intensity=np.ones(len(mz)))

    assert detection.blind_sigma(as_batch([spectrum(each) for each in EXAMPLES])) == pytest.approx(0.001, rel=0.4)


def test_reporter_ions_do_not_crowd_out_the_fragments_that_tell_the_sigma():
    plain = blurred(EXAMPLES, 0.0, 0.001)
    labelled = [with_peaks(each, np.linspace(126, 135, 35), 2 * each.intensity.max()) for each in plain]
    assert detection.blind_sigma(as_batch(labelled)) == pytest.approx(detection.blind_sigma(as_batch(plain)))


def test_the_points_of_an_ion_traps_profile_are_not_taken_for_isotope_peaks():
    grid = np.arange(150, 1500, 1 / 12)
    profiles = [
        replace(each, mz=grid, intensity=np.exp(-8 * (grid[:, None] - each.mz) ** 2) @ each.intensity)
        for each in blurred(EXAMPLES[:5], 0.0, 0.1)
    ]
    assert (detection.blind_sigma(as_batch(profiles)) or 1.0) > 0.03


@pytest.mark.parametrize(
    ("path", "kind"),
    [
        ("peptides/trap_plastid.mgf.gz", "ion-trap"),
        ("peptides/qtof_24mix.mgf.gz", "qtof"),
        ("peptides/qtof_hela.mgf.gz", "qtof"),
        ("peptides/tims_hela.mgf.gz", "qtof"),
        ("peptides/hcd_bsa.mgf.gz", "orbitrap-hcd"),
        ("peptides/hcd_qe.mgf.gz", "orbitrap-hcd"),  # its intensities are scaled
        ("crosslinks/ecoli_dsso.mgf.gz", "orbitrap-hcd"),  # most of its gaps are false
        ("proteins/l20_cid_raw.mzXML.gz", "orbitrap-hcd"),
    ],
)
def test_real_runs_are_told_apart_by_their_spectra(data, tmp_path, path, kind):
    ingest(tmp_path / "run.duckdb", Ingest([data / path]))
    with connect(tmp_path / "run.duckdb") as db:
        (run,) = all_runs(db)
        assert detection.kind_of(replace(run, analyzer=None), detection.middle_of(db, run))[0] == kind


@pytest.mark.parametrize(
    ("model", "kind"),
    [
        ("Bruker Daltonics timsTOF series", "qtof"), ("maXis II", "qtof"), ("TripleTOF 6600", "qtof"),
        ("SYNAPT G2-Si", "qtof"), ("Q Exactive HF-X", "orbitrap-hcd"), ("Orbitrap Exploris 480", "orbitrap-hcd"),
        ("LTQ Velos", "ion-trap"), ("amaZon Speed ETD", "ion-trap"), ("LTQ Orbitrap Velos", None),
        ("LTQ FT Ultra", None), ("Orbitrap Fusion Lumos", None), ("Orbitrap Astral", None), ("instrument model", None),
    ],
)  # fmt: skip
def test_a_model_tells_its_preset_unless_it_is_a_hybrid(model, kind):
    assert kind_of_model(model) == kind


def run_of(model):
    return Run(1, "run", "run.mzML", None, "peaks", model, None, 0, len(EXAMPLES))


def test_a_named_model_outweighs_spectra_that_only_look_blurred():
    noisy = as_batch(blurred(EXAMPLES, 0.0, 0.15))
    assert detection.kind_of(run_of(None), noisy)[0] == "ion-trap"
    assert detection.kind_of(run_of("timsTOF Pro"), noisy) == ("qtof", "the file names its model, timsTOF Pro")
    assert detection.adapted(preset("qtof"), noisy, "timsTOF Pro").accuracy == preset("qtof").accuracy


def test_sharp_spectra_outweigh_a_model_that_could_not_have_measured_them():
    assert detection.kind_of(run_of("LTQ"), as_batch(EXAMPLES))[0] == "orbitrap-hcd"


def test_reporter_ions_are_not_taken_for_an_offset(data, tmp_path):
    ingest(tmp_path / "run.duckdb", Ingest([data / "experiments/tmt10_profile.mzML.gz"]))
    with connect(tmp_path / "run.duckdb") as db:
        sample = detection.middle_of(db, all_runs(db)[0])
    assert abs(detection.adapted(preset("orbitrap-hcd"), sample).accuracy.fragments.offset_ppm) < 10
