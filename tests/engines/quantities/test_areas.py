import json
import math
import shutil
from collections import defaultdict

import numpy as np
import pytest

import proteos
from proteos.api.demo.peptides import random_protein, tryptic_peptides
from proteos.chem import proforma
from proteos.engines.quantities.areas import pairs
from proteos.engines.quantities.areas.alignment import align
from proteos.engines.quantities.areas.pairs import Labelling
from tests.engines.lcms import SIGMA, Eluting, write_run

DICE = np.random.default_rng(5)
PROTEINS = [random_protein(DICE).replace("C", "A") for _ in range(40)]
PEPTIDES = [each for protein in PROTEINS for each in tryptic_peptides(protein) if len(each) < 17][:120]
TIMES, HEIGHTS = DICE.uniform(30, 240, len(PEPTIDES)), DICE.lognormal(13.5, 0.7, len(PEPTIDES))
FOLDS = np.resize([1, 4, 0.25, 1, 0], len(PEPTIDES))
IS_PICKED_AGAIN = np.arange(len(PEPTIDES)) % 2 == 0
AREAS = "SELECT name, precursor_quantities.* FROM precursor_quantities JOIN runs USING (run_id)"


def identified(folder, runs, ppm=1.0, cycle=((),), **options):
    (folder / "all.fasta").write_text("".join(f">P{n}\n{each}\n" for n, each in enumerate(PROTEINS)))
    files = [write_run(folder / f"{name}.mzML", ions, n, ppm, cycle) for n, (name, ions) in enumerate(runs.items())]
    project = proteos.open(folder / "test.duckdb")
    settings = {"instrument": "orbitrap-hcd", "calibrate": False, "mode": "closed", "precursor_tol": "20ppm"}
    project.identify(*files, fasta=folder / "all.fasta", **settings | options)
    return project


def by_peptide(project, condition):
    return project.sql(f"{AREAS} WHERE {condition}").set_index("peptide").reindex(PEPTIDES)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """The second run is later, on a bent gradient. It lacks a fifth of the peptides, and fragments only half."""
    later = TIMES + 10 + 15 * (TIMES / 240) ** 2
    second = map(Eluting, PEPTIDES, later, HEIGHTS * FOLDS, IS_PICKED_AGAIN & (FOLDS > 0))
    runs = {"a": list(map(Eluting, PEPTIDES, TIMES, HEIGHTS)), "b": list(second)}
    return identified(tmp_path_factory.mktemp("pair"), runs)


@pytest.fixture
def pair_copy(pair, tmp_path):
    return proteos.open(shutil.copy(pair.path, tmp_path / "copy.duckdb"))


def test_area_and_time_are_those_planted(pair):
    found = by_peptide(pair, "name = 'a'")
    assert found.intensity.notna().mean() > 0.9
    assert (found.intensity / (HEIGHTS * SIGMA * np.sqrt(2 * np.pi))).dropna().between(0.88, 1.08).all()
    assert (found.rt_seconds - TIMES).abs().max() < 1


def test_peak_width_is_the_same_without_quantities(pair, tmp_path):
    project = identified(tmp_path, {"a": list(map(Eluting, PEPTIDES, TIMES, HEIGHTS))}, quantify=False)
    width = "SELECT peak_width_seconds FROM run_quality WHERE run = 'a'"
    alone, of_areas = (each.sql(width).peak_width_seconds[0] for each in (project, pair))
    assert project.sql("FROM precursor_quantities").empty
    assert alone == pytest.approx(of_areas, rel=0.02)
    assert alone == pytest.approx(2.355 * SIGMA, rel=0.25)


def test_transfers_give_the_planted_ratios_and_absent_peptides_have_no_row(pair):
    a, b = (by_peptide(pair, f"name = '{name}'") for name in "ab")
    assert b.intensity[FOLDS == 0].isna().all()
    transfers = b[~IS_PICKED_AGAIN & (FOLDS > 0)].dropna(subset="intensity")
    assert len(transfers) >= 44 and transfers.is_transferred.all() and (transfers.q_value <= 0.01).all()
    assert (b.intensity / a.intensity / FOLDS).dropna().between(0.85, 1.15).all()
    assert (b.aligned_seconds - a.aligned_seconds).abs().median() < 1.5


def test_no_transfer_leaves_what_each_run_identified(pair, pair_copy):
    pair_copy.quantify(transfer=False)
    own = pair.sql(f"{AREAS} WHERE NOT is_transferred")
    assert pair_copy.sql(AREAS).equals(own)


def test_rows_are_the_same_on_any_number_of_threads_and_in_any_batches(pair, pair_copy, monkeypatch):
    monkeypatch.setattr("proteos.engines.quantities.areas.extraction._PEAKS_A_BATCH", 2000)
    pair_copy.quantify(transfer=False)
    pair_copy.quantify(transfer=True, threads=3)
    assert pair_copy.sql(AREAS).equals(pair.sql(AREAS))


def test_nothing_is_transferred_between_distant_fractions(tmp_path):
    halves = [list(map(Eluting, PEPTIDES, TIMES, HEIGHTS, picked)) for picked in (FOLDS > -1, IS_PICKED_AGAIN)]
    (tmp_path / "samples.tsv").write_text("file\tsample\tfraction\na\ts\tF1\nb\ts\tF2\nc\ts\tF10\n")
    project = identified(tmp_path, {"a": halves[0], "b": halves[1], "c": halves[1]}, samples=tmp_path / "samples.tsv")
    counts = project.sql(AREAS).groupby("name").is_transferred.sum()
    assert counts["b"] > 50 and counts["c"] < 5


def test_each_faims_voltage_has_its_own_traces(tmp_path):
    ions = [
        Eluting(*each, True, -45 - 20 * (n % 2)) for n, each in enumerate(zip(PEPTIDES, TIMES, HEIGHTS, strict=True))
    ]
    found = by_peptide(identified(tmp_path, {"a": ions}), "true")
    assert (found.intensity / (HEIGHTS * SIGMA * np.sqrt(2 * np.pi))).between(0.88, 1.08).mean() > 0.9


BOXES = [[(low, low + 44) for low in range(start, 1400, 80)] for start in (300, 340)]


@pytest.mark.parametrize(
    "cycle", [[[(300, 1400)], *BOXES, [(600, 620)]], [[(300, 700)], [(690, 1400)]]], ids=["BoxCar and SIM", "segments"]
)
def test_scan_that_does_not_cover_an_ion_counts_neither_for_its_area_nor_for_its_precursor(tmp_path, cycle):
    project = identified(tmp_path, {"a": list(map(Eluting, PEPTIDES, TIMES, HEIGHTS))}, cycle=cycle)
    found = by_peptide(project, "true")
    assert (found.intensity / (HEIGHTS * SIGMA * np.sqrt(2 * np.pi))).between(0.88, 1.08).mean() > 0.95
    assert (project.sql("FROM precursors").purity > 0.8).mean() > 0.95


def test_run_without_resolved_isotopes_has_no_areas_and_keeps_its_matches(tmp_path):
    project = identified(tmp_path, {"a": list(map(Eluting, PEPTIDES, TIMES, HEIGHTS))}, ppm=150)
    assert project.sql(AREAS).empty and len(project.sql("FROM peptides")) > 100
    assert "resolve no isotopes" in project.sql("SELECT findings FROM latest_areas").findings[0]


def silac(peptide, is_heavy):
    return peptide.replace("K", "K[+8.014199]").replace("R", "R[+10.008269]") if is_heavy else peptide


def dimethyl(peptide, is_heavy):
    tag = "[+34.068961]" if is_heavy else "[+28.0313]"
    return f"{tag}-{peptide.replace('K', f'K{tag}')}"


@pytest.mark.parametrize(
    ("labelled", "options"),
    [
        (silac, {"variable_mod": ["K+8.0142", "R+10.0083"]}),
        (dimethyl, {"variable_mod": ["Dimethyl@K,N-term", "Dimethyl:2H(6)@K,N-term"]}),
    ],
)
def test_pair_is_two_channels_of_one_precursor_though_one_was_fragmented(tmp_path, labelled, options):
    light = map(Eluting, (labelled(each, False) for each in PEPTIDES), TIMES, HEIGHTS, IS_PICKED_AGAIN | (FOLDS == 0))
    heavy = map(
        Eluting, (labelled(each, True) for each in PEPTIDES), TIMES - 1, HEIGHTS * FOLDS, FOLDS * ~IS_PICKED_AGAIN
    )
    project = identified(tmp_path, {"a": [*light, *heavy]}, **options)
    light, heavy = (by_peptide(project, f"channel = '{each}'") for each in ("light", "heavy"))
    ratios = (heavy.intensity / light.intensity / FOLDS).dropna()
    assert len(ratios) > 80 and ratios.between(0.8, 1.25).mean() > 0.97
    assert heavy.intensity[FOLDS == 0].count() <= 1  # partners are accepted at 1% FDR
    assert (heavy.proforma == light.proforma)[ratios.index].all() and not heavy.is_transferred.any()
    assert set(project.sql("FROM protein_quantities")["sample"]) == {"a_light", "a_heavy"}
    assert '"proline_conversion": {}' in project.sql("SELECT findings FROM latest_areas").findings[0]


def test_conversion_of_arginine_to_proline_is_measured_and_undone(tmp_path):
    conversion, ions = 0.15, []
    for peptide, seconds, height in zip(PEPTIDES, TIMES, HEIGHTS, strict=True):
        n, heavy = peptide.count("P"), silac(peptide, True)
        ions.append(Eluting(peptide, seconds, height))
        for k in range(n + 1):
            form = heavy.replace("P", "P[+6.013809]", k)
            share = math.comb(n, k) * conversion**k * (1 - conversion) ** (n - k)
            ions.append(Eluting(form, seconds, height * share, k == 0))
    project = identified(tmp_path, {"a": ions}, variable_mod=["K+8.0142", "R+10.0083"])
    findings = json.loads(project.sql("SELECT findings FROM latest_areas").findings[0])
    assert findings["1"]["proline_conversion"] == {"heavy": pytest.approx(conversion, abs=0.01)}
    light, heavy = (by_peptide(project, f"channel = '{each}'") for each in ("light", "heavy"))
    ratios = (heavy.intensity / light.intensity)[["P" in each for each in PEPTIDES]].dropna()
    assert len(ratios) > 30 and ratios.between(0.92, 1.08).mean() > 0.9


@pytest.mark.parametrize(
    ("heavy", "light", "extra"),
    [
        ("[Dimethyl:2H(6)]-PEK[Dimethyl:2H(6)]", "[Dimethyl]-PEK[Dimethyl]", 12.07532),
        ("[Dimethyl][+4.0251]-PEK[Acetyl]", "[Dimethyl]-PEK[Acetyl]", 4.025107),
        ("[mTRAQ:13C(6)15N(2)]-PEPR", "[mTRAQ]-PEPR", 8.014199),
        ("[ICPL:13C(6)]-PEPR", "[ICPL]-PEPR", 6.020129),
        ("PEC[ICAT-C:13C(9)]R", "PEC[ICAT-C]R", 9.030193),
        ("PEY[Label:13C(9)+Phospho]R", "PEY[Phospho]R", 9.030193),
        ("PEK[Label:2H(8)][GG]AK[Label:2H(8)]", "PEK[GG]AK", 16.100428),
        ("PEPR-[Label:18O(2)]", "PEPR", 4.008491),
        ("PEP[Label:13C(5)]AR[Label:13C(6)]", None, None),
    ],
)
def test_any_label_of_unimod_makes_a_pair(heavy, light, extra):
    form, masses = proforma.parse(heavy), defaultdict(list)
    for each in form.modifications:
        masses[each.position].append(each.mass)
    places = ["N-term", *form.sequence, "C-term"]
    sites = [pairs._Site(places[at], sum(own), own, True, 1) for at, own in masses.items()]
    reagent, extras = pairs._of_reagent(sites, 1) or pairs._of_residues(sites)
    labelling = Labelling(tuple((place, tuple(counts)) for place, counts in extras.items()), reagent)
    assert labelling.channels == ("light", "heavy")
    assert labelling.member(heavy) == (light and (light, 1, pytest.approx([0, extra], abs=1e-5)))


def test_peptide_with_no_label_or_with_two_channels_labels_is_of_no_channel():
    triple = Labelling((("K", (4.025107, 8.014199)), ("R", (6.020129, 10.008269))))
    assert triple.member("PEM[Oxidation]K[Label:2H(4)]AR[Label:13C(6)]") == (
        "PEM[Oxidation]KAR", 1, pytest.approx([0, 10.045236, 18.022468]),
    )  # fmt: skip
    assert triple.member("PEK[Label:2H(4)]AR") is triple.member("PEPTIDE") is None


def test_fractions_are_aligned_through_their_neighbours_and_a_stranger_is_not():
    dice = np.random.default_rng(0)
    true = dice.uniform(0, 3000, 2000)
    numbers = [np.arange(0, 1000), np.arange(1200, 2000), np.arange(700, 1500), np.arange(300)]
    bent = [true, 1.1 * true - 50, true + 80 * np.sin(true / 700), dice.permutation(true)]
    seconds = [times[own] + dice.normal(0, 2, len(own)) for times, own in zip(bent, numbers, strict=True)]
    seconds[2][::10] = dice.uniform(0, 3000, 80)  # false matches
    warps = align(numbers, seconds, len(true))
    assert [each.group for each in warps] == [0, 0, 0, 3]
    assert np.median(np.abs(warps[1].to_common(bent[1]) - true)) < 4
    np.testing.assert_allclose(warps[2].to_own(warps[2].to_common(true)), true)
