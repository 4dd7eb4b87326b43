"""`quantify` on simulated TMT runs: one plex in two fractions, and a second that shares its reference."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

import proteos
from proteos.api.demo.mixtures import VARIABLE_MODS, mixture, write_table
from proteos.api.demo.study import unlabelled_run
from proteos.api.demo.tmt import CHANNELS, FIXED_MODS, labelled_run
from proteos.errors import ProteosError

HEADER = ("file", "channel", "sample", "condition", "fraction")
RUNS = {"a1": (0, slice(0, None, 2)), "a2": (0, slice(1, None, 2)), "b": (1, slice(None))}  # plex, and peptides
PLEXES = (list(range(10)), [0, *range(10, 19)])  # samples; the first is the reference


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("plexes"), np.random.default_rng(4)
    mixed = mixture(rng, folder, 10, n_present=30)
    for name, (plex, part) in RUNS.items():
        picked = rng.lognormal(0, 1, (len(mixed.peptides), 1))  # each is caught at another point of its peak
        own = mixed._replace(peptides=mixed.peptides[part], amounts=(picked * mixed.amounts[:, PLEXES[plex]])[part])
        (folder / f"{name}.mgf").write_text(labelled_run(rng, own))
    project = proteos.open(folder / "plexes.duckdb")
    project.identify(
        [folder / f"{name}.mgf" for name in RUNS], fasta=mixed.fasta, mode="closed", fixed_mod=FIXED_MODS,
        variable_mod=VARIABLE_MODS, instrument="orbitrap-hcd", calibrate=False, quantify=False,
    )  # fmt: skip
    rows = [
        (f"{name}.raw", channel, *(mixed.samples[sample] if sample else ("pool", "")), name)
        for name, (plex, _) in RUNS.items()
        for channel, sample in zip(CHANNELS, PLEXES[plex], strict=True)
    ]
    return project.path, rows


@pytest.fixture
def project(searched, tmp_path):
    return proteos.open(shutil.copy(searched[0], tmp_path))


@pytest.fixture
def table(searched, tmp_path):
    def written(old="", new=""):
        path = write_table(tmp_path / "samples.tsv", HEADER, searched[1])
        path.write_text(path.read_text().replace(old, new, 1))
        return path

    return written


def test_fractions_are_added_and_plexes_joined_through_their_reference(project, table):
    assert project.sql("FROM protein_quantities").empty
    project.quantify(samples=table())
    means = project.sql(
        """SELECT avg(log2(intensity)) FILTER (condition = 'treated')
               - avg(log2(intensity)) FILTER (condition = 'control')
           FROM protein_quantities JOIN (SELECT DISTINCT sample, condition FROM samples) USING (sample)
           GROUP BY accession ORDER BY accession"""
    )
    assert means.iloc[:, 0].tolist() == pytest.approx(np.log2([4, 0.25, 3, 0.33, 2, 0.5, 2, 0.5, *[1] * 22]), abs=0.45)
    forms = project.sql(
        """SELECT log2(quantities['treated_1'] / quantities['control_2']) AS ratio FROM peptide_table
           WHERE accession > 'STUDY008' AND proforma NOT LIKE '%Phospho%'"""
    )
    assert forms["ratio"].count() > 50 and forms["ratio"].std() < 0.4
    compared = project.query("compare_conditions")
    assert (compared["n_a"] == 1).all() and compared["p_value"].isna().all()  # each condition is one plex
    project.export("msstats", out := project.path.with_name("msstats.csv"))
    runs = project.sql(
        "SELECT DISTINCT Run, BioReplicate FROM read_csv(?) WHERE Condition = 'Norm' ORDER BY 1", [str(out)]
    )
    assert runs.values.tolist() == [["Mixture1_1", "pool"], ["Mixture2_1", "pool"]]


def test_plexes_with_nothing_in_common_are_not_compared(project, table, caplog):
    project.quantify(samples=table("b.raw\t126\tpool", "b.raw\t126\tanother"))
    assert "no sample in common" in caplog.text
    with pytest.raises(ProteosError, match="nothing ties the two together"):
        project.query("compare_conditions")


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("a2.raw", "a3.raw", 'line 12: There is no loaded file "a3.raw"'),
        ("b.raw\t127N", "b.raw\t133N", "line 23: b is labelled with TMT6plex, which has no channel 133N"),
        ("127C", "127N", "line 4: channel 127N of a1.raw already holds"),
        ("control_2\tcontrol", "control_2\ttreated", "line 13: the sample control_2 has the condition"),
    ],
)
def test_a_wrong_table_is_refused_at_its_line_and_changes_nothing(project, table, old, new, error):
    with pytest.raises(ProteosError, match=error):
        project.quantify(samples=table(old, new))
    assert project.sql("FROM samples")["sample"].tolist() == list(RUNS)


def test_impurities_are_undone(tmt, tmp_path):
    lot = write_table(tmp_path / "lot.tsv", ("channel", "-1", "+1"), [(each, "1", "7") for each in CHANNELS])
    tmt.quantify(impurities=lot)
    row = tmt.sql("FROM reporter_intensities WHERE spectrum_id = 1").set_index("channel")
    pure = row["corrected_intensity"]
    assert row["intensity"]["128C"] == pytest.approx(0.92 * pure["128C"] + 0.07 * pure["127C"] + 0.01 * pure["129C"])
    assert row["intensity"]["127N"] == pytest.approx(0.92 * pure["127N"] + 0.01 * pure["128N"])
    tmt.quantify(impurities="none")
    assert tmt.sql("FROM reporter_intensities WHERE corrected_intensity <> intensity").empty


def test_an_impure_spectrum_is_left_out(tmt):
    tmt.sql(
        """INSERT INTO analyses SELECT * REPLACE (99 AS analysis_id, 'precursors' AS kind) FROM analyses LIMIT 1;
           INSERT INTO all_precursors (analysis_id, spectrum_id, intensity, purity, is_corrected)
           VALUES (99, 1, 1000, 0.4, false)""",
        write=True,
    )
    counted = "FROM peptide_quantities SEMI JOIN (FROM psms WHERE spectrum_id = 1 AND rank = 1) USING (proforma)"
    tmt.quantify()
    assert tmt.sql(counted).empty
    tmt.quantify(min_purity=0.3)
    assert len(tmt.sql(counted)) == len(CHANNELS)


def test_purity_is_that_of_the_precursor_which_the_search_chose(tmt, cli):
    tmt.sql(
        """INSERT INTO analyses SELECT * REPLACE (99 AS analysis_id, 'precursors' AS kind) FROM analyses LIMIT 1;
           INSERT INTO all_precursors (analysis_id, spectrum_id, intensity, purity, is_corrected)
           VALUES (99, 1, 0, 0, false), (99, 2, 800, 0.8, false);
           INSERT INTO all_window_precursors BY NAME
           SELECT 99 AS analysis_id, spectrum_id, matched_mz AS mz, charge, 100 AS intensity, false AS is_lone,
               [0.9, 0.1][spectrum_id] AS purity
           FROM psms WHERE spectrum_id <= 2 AND rank = 1""",
        write=True,
    )
    assert "1 spectrum left out by --min-purity" in cli("quantify").stdout
    counted = tmt.sql("FROM match_table SEMI JOIN peptide_quantities USING (proforma) WHERE spectrum_id <= 2")
    assert counted[["spectrum_id", "purity"]].values.tolist() == [[1, 0.9]]


def test_interference_is_subtracted_unless_the_user_declines(tmt):
    changes = tmt.query("compare_conditions").set_index("accession")["log2_fold_change"].sort_index()
    tmt.sql(
        """INSERT INTO analyses SELECT * REPLACE (99 AS analysis_id, 'precursors' AS kind) FROM analyses LIMIT 1;
           INSERT INTO all_precursors (analysis_id, spectrum_id, intensity, purity, is_corrected)
           SELECT 99, spectrum_id, 1000, 0.6 + spectrum_id % 4 / 10, false FROM spectra;
           UPDATE all_reporter_intensities r
           SET corrected_intensity = purity * r.intensity + (1 - purity) * total * share
           FROM all_precursors p, (SELECT spectrum_id, sum(intensity) AS total FROM reporter_intensities GROUP BY 1) t,
               (SELECT channel, loading / sum(loading) OVER () AS share FROM assays) a
           WHERE p.spectrum_id = r.spectrum_id AND t.spectrum_id = r.spectrum_id AND a.channel = r.channel""",
        write=True,
    )
    errors = []
    for decompress in (True, False):
        tmt.quantify(decompress=decompress)
        found = tmt.query("compare_conditions").set_index("accession")["log2_fold_change"]
        errors.append((found - changes).abs()[changes.index[:8]].mean())
    assert errors[0] < 0.07 and errors[1] > 0.3


def test_ibaq_and_spectral_counts_are_those_of_the_peptides(tmt):
    sequence = tmt.sql("FROM proteins WHERE accession = 'STUDY001'")["sequence"][0]
    n_observable = sum(6 <= len(each) <= 30 for each in re.split("(?<=[KR])(?!P)", sequence))
    own = tmt.sql("FROM peptide_table WHERE accession = 'STUDY001'")
    ibaq = tmt.query("ibaq_by_sample").set_index("accession")["control_2"]["STUDY001"]
    assert ibaq == pytest.approx(sum(each["control_2"] for each in own["quantities"]) / n_observable)
    assert tmt.query("spectra_by_sample").set_index("accession")["control_2"]["STUDY001"] == own["n_spectra"].sum()
    assert list(tmt.query("spectra_by_sample")) == list(tmt.query("proteins_by_sample"))


def test_a_shared_peptide_counts_only_as_a_razor_and_for_the_larger_group(tmt):
    groups = tmt.sql("FROM protein_groups ORDER BY n_peptides")
    small, large = groups.iloc[0], groups.iloc[-1]
    peptide = tmt.sql(
        "FROM peptide_quantities WHERE counts_for_protein AND group_id = ?", [int(small.group_id)]
    ).peptide[0]
    tmt.sql(
        f"""INSERT INTO all_peptide_proteins
            SELECT * REPLACE ({large.protein_id} AS protein_id) FROM all_peptide_proteins
            WHERE peptide = '{peptide}'""",
        write=True,
    )
    counted = "SELECT DISTINCT group_id FROM peptide_quantities WHERE peptide = ? AND counts_for_protein"
    tmt.quantify(razor=True, normalise=False)
    assert tmt.sql(counted, [peptide])["group_id"].tolist() == [large.group_id]
    with_razor = tmt.query("ibaq_by_sample").set_index("accession")["control_2"]
    tmt.quantify(razor=False)
    assert tmt.sql(counted, [peptide]).empty
    assert tmt.query("ibaq_by_sample").set_index("accession")["control_2"].equals(with_razor)


def test_a_regulated_site_shows_and_does_not_move_its_protein(tmt):
    sites, proteins = (
        tmt.query("compare_conditions", of=each).set_index("accession")["log2_fold_change"]
        for each in ("sites", "proteins")
    )
    beyond = (sites - proteins).dropna().sort_index()
    assert beyond.tolist() == pytest.approx([2] * 3 + [0] * (len(beyond) - 3), abs=0.25)
    assert tmt.sql("FROM peptide_quantities WHERE counts_for_protein = contains(proforma, 'Phospho')").empty


def test_a_silac_pair_is_two_samples_and_its_label_is_no_site(tmp_path):
    rng, project = np.random.default_rng(6), proteos.open(tmp_path / "silac.duckdb")
    mixed = mixture(rng, tmp_path, 1, n_present=30)
    heavy = [each.replace("K", "K[+8.0142]").replace("R", "R[+10.0083]") for each in mixed.peptides]
    apexes = np.tile(rng.uniform(30, 370, len(heavy)), 2)
    (tmp_path / "a.mzML").write_text(unlabelled_run(rng, mixed.peptides + heavy, mixed.amounts.T.ravel(), apexes))
    labels = ["K+8.0142", "R+10.0083", "Phospho@STY"]
    project.identify(tmp_path / "a.mzML", fasta=mixed.fasta, mode="closed", variable_mod=labels, calibrate=False)
    ratios = "log2(quantities['a_heavy'] / quantities['a_light']) AS ratio"
    proteins = project.sql(f"SELECT {ratios} FROM protein_table ORDER BY accession LIMIT 4")
    assert proteins["ratio"].tolist() == pytest.approx(np.log2([4, 0.25, 3, 0.33]), abs=0.6)
    assert set(project.sql("FROM site_table")["name"]) == {"Phospho"}
    assert project.sql(f"SELECT {ratios} FROM peptide_table")["ratio"].notna().mean() > 0.9
    assert project.sql("FROM match_table WHERE proforma LIKE '%[+%'")["quantities"].notna().mean() > 0.9
    table = pd.read_csv(project.export("msstats", tmp_path / "msstats.csv")).groupby("Run")["Intensity"]
    used = project.sql("FROM peptide_quantities WHERE counts_for_protein").groupby("sample")["intensity"]
    assert table.sum().to_dict() == pytest.approx(used.sum().to_dict()) and table.size().nunique() == 1


def test_quantities_follow_a_new_search_and_can_be_dropped(tmt):
    shown = "SELECT accession, sample, intensity FROM protein_quantities ORDER BY ALL"
    before = tmt.sql(shown)
    tmt.search(top=2)
    assert len(before) == 600 and tmt.sql(shown).equals(before)
    tmt.drop(older=True)
    tmt.drop(analysis=tmt.sql("FROM latest_quantification")["analysis_id"])
    assert tmt.sql("FROM all_protein_quantities").empty


def test_quantities_that_are_current_are_not_made_again(project, table):
    count = "SELECT count(*) AS n FROM analyses WHERE kind = 'quantify'"
    project.quantify(samples=table())
    project.quantify(samples=table())
    assert project.sql(count)["n"][0] == 1
    project.quantify(samples=table("b.raw\t126\tpool", "b.raw\t126\tPool2"))
    assert project.sql(count)["n"][0] == 2


def test_settings_outlast_the_quantities_that_had_them(tmt):
    tmt.quantify(normalise=False)
    tmt.drop(analysis=tmt.sql("FROM latest_quantification")["analysis_id"])
    tmt.quantify()
    assert set(tmt.sql("FROM assays")["loading"]) == {1}


def test_an_sdrf_table_may_list_files_that_are_not_loaded(project, tmp_path):
    rows = [(name, f"ftp://host/2020/{name}.raw") for name in ("a1", "elsewhere")]
    project.quantify(samples=write_table(tmp_path / "a.sdrf.tsv", ("source name", "comment[file uri]"), rows))
    assert project.sql("FROM stated_samples")["sample"].tolist() == ["a1"]


def test_dropping_a_run_quantifies_the_others_with_the_same_settings(project, table):
    shown = "SELECT accession, sample, intensity FROM protein_quantities ORDER BY ALL"
    project.quantify(samples=table(), normalise=False)
    project.drop(run="b")
    left = project.sql(shown)
    assert left["sample"].nunique() == len(CHANNELS)
    project.quantify(normalise=False)
    assert project.sql(shown).equals(left)


def test_dropping_a_run_does_not_bring_older_quantities_back(project, searched):
    project.drop(run="b")
    project.quantify()
    options = {"fixed_mod": FIXED_MODS, "variable_mod": VARIABLE_MODS, "instrument": "orbitrap-hcd"}
    project.identify(searched[0].with_name("b.mgf"), mode="closed", calibrate=False, normalise=False, **options)
    project.drop(run="b")
    assert set(project.sql("FROM assays")["loading"]) == {1}


def test_a_search_names_the_command_that_brings_dropped_quantities_back(tmt, cli):
    tmt.drop(analysis=tmt.sql("FROM latest_quantification")["analysis_id"])
    assert "`proteos quantify` makes them" in cli("search").stdout


def test_a_run_with_nothing_to_quantify_says_why(demo_copy, cli):
    assert "Nothing to quantify in digest: no isobaric label, and no MS1 scans" in cli("quantify").stdout


def test_a_run_without_a_label_may_be_called_light(demo_copy, cli, tmp_path):
    table = write_table(tmp_path / "s.tsv", ("file", "channel", "sample"), [("digest", "light", "control")])
    cli("quantify", "--samples", table)
    assert "control" in cli("sql", "SELECT sample FROM samples WHERE channel IS NULL").stdout
