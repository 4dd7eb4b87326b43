"""The study's page and the figures of quantities, on the simulated studies."""

import csv
import io
import math
import re

import numpy as np
import pytest

import proteos
from proteos.viewer.columns import url
from proteos.viewer.server import answer
from tests.viewer.browsing import FORMULA, MARKUP, get, rows_of, served


def page_of(project, address, **state):
    page, status = answer(project.path, address, state, time_limit=120)
    assert status == 200, page
    assert MARKUP not in page
    return page


def test_proteins_by_sample_download_with_every_amount_and_no_formula(study):
    with served(study.path) as viewer:
        rows = list(csv.DictReader(io.StringIO(get(viewer, url("study", csv="amounts"))[1])))
    amounts = study.sql("SELECT accession, sample, intensity FROM protein_quantities WHERE q_value <= 0.01")
    wanted = {(each.accession, each.sample.replace("=", "'=")): each.intensity for each in amounts.itertuples()}
    samples = list(rows[0])[-6:]
    assert samples[:2] == [f"'{FORMULA}", "control_2"]
    assert {(row["Protein"], name): float(row[name]) for row in rows for name in samples if row[name]} == wanted
    assert "'=Sim3" in [row["Gene"] for row in rows]


def test_the_volcano_puts_the_planted_changes_on_their_sides_and_turns_with_the_reference(study):
    planted = study.sql("SELECT protein_id, description FROM proteins WHERE description LIKE 'Simulated, planted%'")
    for parameters, sign in (({}, 1), ({"b": "CONTROL"}, -1)):
        drawn = [each for each in study.figure("volcano", **parameters).data if each.meta]
        x = {link: x for each in drawn for link, x in zip(each.meta["links"], each.x, strict=True)}
        for protein_id, description in planted.itertuples(index=False):
            fold = float(re.search(r"([\d.]+)-fold", description)[1])
            assert x[url("protein", id=protein_id)] == pytest.approx(sign * math.log2(fold), abs=0.6)


def test_a_spoilt_sample_stands_out_in_each_figure(tmt):
    tmt.sql(
        """UPDATE all_protein_quantities SET intensity = intensity * 4 ** sin(group_id) WHERE channel = '127N';
           DELETE FROM all_protein_quantities WHERE channel = '127N' AND group_id % 4 = 0""",
        write=True,
    )
    levels = np.log2(tmt.query("proteins_by_sample").iloc[:, -10:].astype(float))
    drawn = np.array(tmt.figure("correlations").data[0].z, float)
    assert drawn == pytest.approx(levels.corr().to_numpy(), abs=1e-4)
    control, _ = tmt.figure("principal_components").data
    assert np.argmax(np.hypot(control.x, control.y)) == 1
    assert tmt.figure("missing_values").data[0].y == (0, 25, 0, 0, 0)
    treated = 2 ** levels.iloc[:, 5:]
    cv = 100 * treated.std(axis=1) / treated.mean(axis=1)
    assert tmt.figure("variation").data[1].median[0] == pytest.approx(cv.median(), rel=1e-4)


def test_the_heat_map_clusters_the_planted_changes_and_the_conditions(tmt):
    frame = tmt.figure("heat_map").layout
    assert [name[0] for name in frame.xaxis.ticktext] in (list("c" * 5 + "t" * 5), list("t" * 5 + "c" * 5))
    rises = [int(name[3:]) % 2 for name in frame.yaxis.ticktext if int(name[3:]) <= 8]
    assert len(rises) == 8 and np.count_nonzero(np.diff(rises)) == 1
    tmt.sql("UPDATE stated_samples SET condition = 'other' WHERE channel IN ('130C', '131')", write=True)
    assert rows_of(page_of(tmt, "/study"), "differences")[0]["Gene"] in ("Sim1", "Sim2")


def test_the_heat_map_does_not_take_untested_proteins_for_unchanged_ones(tmt):
    tmt.sql("UPDATE stated_samples SET condition = if(channel = '126', 'control', 'treated')", write=True)
    assert "No protein could be tested" in tmt.figure("heat_map").to_json()


def test_a_condition_that_is_not_there_is_explained_and_sites_can_be_compared(study):
    assert "Choose from: control" in page_of(study, "/study", a="nothing")
    assert rows_of(page_of(study, "/study", of="sites"), "changes")[0]["Modification"] == "Phospho"


def test_runs_stand_side_by_side_with_their_counts_and_the_planted_mass_error(study):
    counts = study.sql("SELECT run, count(*) FROM match_table WHERE NOT is_coisolated GROUP BY run").to_numpy()
    rows = rows_of(page_of(study, "/study"), "runs")
    assert {row["Run"]: int(row["Identified"]) for row in rows} == dict(counts)
    lines = study.figure("errors_over_time").data
    assert [np.mean(each.y) for each in lines] == pytest.approx([2] * 6, abs=0.7)
    assert sorted(y for each in study.figure("loading").data for y in each.y) == sorted(
        study.sql("FROM assays").loading
    )


def test_a_variable_label_is_counted_and_a_fixed_one_is_not(tmt):
    assert "N-termini labelled" not in rows_of(page_of(tmt, "/study"), "runs")[0]
    tmt.sql(
        "UPDATE all_match_modifications SET kind = 'variable' WHERE first_position = 0; "
        "DELETE FROM all_match_modifications WHERE first_position = 0 AND spectrum_id % 4 = 0",
        write=True,
    )
    [row] = rows_of(page_of(tmt, "/study"), "runs")
    assert float(row["N-termini labelled"].rstrip("%")) == pytest.approx(75, abs=2)
    assert "Lysines labelled" not in row


def test_a_proteins_peptides_follow_its_planted_change(study):
    control, treated = study.figure("protein_amounts", protein="STUDY001").data
    assert np.mean(treated.y) / np.mean(control.y) == pytest.approx(4, rel=0.3)
    *peptides, protein = (np.array(each.y, float) for each in study.figure("peptide_profiles", protein="STUDY001").data)
    assert len(peptides) >= 2
    assert np.nanmax(np.abs(np.array(peptides) - protein)) < 0.6


def test_traces_enclose_the_stored_areas_and_peak_together(study):
    peptide = study.sql(
        "SELECT peptide FROM precursor_quantities WHERE peptide = proforma GROUP BY peptide "
        "HAVING count(*) = 6 AND bool_or(is_transferred) ORDER BY sum(intensity) DESC"
    ).peptide[0]
    areas = study.sql("FROM precursor_quantities WHERE proforma = ? ORDER BY run_id", [peptide])
    lines = study.figure("traces", peptide=peptide, form=peptide).data
    enclosed = [60 * np.sum(np.diff(each.x) * each.y[1:]) for each in lines]
    assert enclosed == pytest.approx(areas.intensity.tolist(), rel=0.25)
    assert np.ptp([60 * np.average(each.x, weights=each.y) for each in lines]) < 4
    assert [each.line.dash == "dot" for each in lines] == areas.is_transferred.tolist()


def test_reporter_ions_are_those_of_the_peptides_spectrum(tmt_db):
    project = proteos.open(tmt_db)
    match = project.sql("FROM match_table QUALIFY count(*) OVER (PARTITION BY peptide) = 1").iloc[0]
    peaks = project.sql(
        "FROM peaks WHERE spectrum_id = ? AND mz BETWEEN 126 AND 131.2 ORDER BY mz", [int(match.spectrum_id)]
    )
    control, treated, _ = project.figure("reporters", peptide=match.peptide).data
    assert control.y + treated.y == pytest.approx(peaks.intensity.tolist())
    assert "Reporter ions of" in page_of(project, "/peptide", sequence=match.peptide)
    page = page_of(project, "/spectrum", id=str(match.spectrum_id), **{"fragment_list.find": "reporter"})
    assert len(rows_of(page, "fragment_list")) == 10
