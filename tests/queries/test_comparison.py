"""`compare_conditions` beside a moderated t-test that scipy computes, on amounts planted into the TMT demo."""

import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from proteos.errors import ProteosError
from proteos.etl import bulk
from proteos.schema.database import connect
from tests.engines.planting import empty_project

IS_TREATED = np.repeat([0, 1], 5)
PAIR = np.tile(np.arange(5), 2)


@pytest.fixture
def planted_levels(tmt):
    """log2 amounts by group and sample, with a few missing; and each group's peptides."""
    rng = np.random.default_rng(5)
    n_peptides = rng.integers(1, 9, 60)
    scatter = 0.3 / np.sqrt(n_peptides * rng.chisquare(5, 60) / 5)
    levels = 20 + rng.normal(0, scatter[:, None], (60, 10)) + np.outer(np.arange(60) < 10, IS_TREATED)
    levels[20:40, 0] = levels[30:50, 6] = np.nan
    with connect(tmt.path, write=True) as db:
        groups = np.sort(db.arrays("SELECT group_id FROM protein_groups")["group_id"])
        channels = [channel for (channel,) in db.rows("SELECT channel FROM assays")]
        rows, columns = np.nonzero(~np.isnan(levels))
        amounts = {"intensity": 2 ** levels[rows, columns], "n_peptides": n_peptides[rows]}
        amounts |= {"group_id": groups[rows], "channel": bulk.coded(channels, columns)}
        db.execute("DELETE FROM all_protein_quantities")
        bulk.insert(
            db, "all_protein_quantities", amounts,
            run_id=1, analysis_id=db.value("SELECT analysis_id FROM latest_quantification"),
        )  # fmt: skip
    return levels, n_peptides


def moderated(levels, n_peptides, blocks):
    fits = []
    for row in levels:
        design = np.column_stack([IS_TREATED, np.eye(blocks.max() + 1)[blocks]])[~np.isnan(row)]
        effects, (squares,), *_ = np.linalg.lstsq(design, row[~np.isnan(row)])
        df = len(design) - design.shape[1]
        fits.append((effects[0], squares / df, df, np.linalg.inv(design.T @ design)[0, 0]))
    change, variance, df, unscaled = np.array(fits).T
    logs = np.log(variance * df / 2) - special.digamma(df / 2)
    terms = np.column_stack([np.ones(len(logs)), np.log(n_peptides), np.nanmean(levels, axis=1)])
    trend = terms @ np.linalg.lstsq(terms, logs)[0]
    excess = np.var(logs - trend, ddof=3) - special.polygamma(1, df / 2).mean()
    half = optimize.brentq(lambda x: special.polygamma(1, x) - excess, 0.01, 1000)
    posterior = (df * variance + 2 * np.exp(trend + special.digamma(half))) / (df + 2 * half)
    return change, 2 * stats.t.sf(abs(change) / np.sqrt(posterior * unscaled), df + 2 * half)


@pytest.mark.parametrize(
    ("stated", "batches", "is_paired"),
    [
        ("batch = sample[-1]", False, False),
        ("batch = sample[-1]", True, True),
        ("subject = sample[-1]", True, True),
        ("subject = if(sample[-1] = '1', 'the only pair', sample)", True, False),
    ],
)
def test_fold_changes_and_error_rates_are_those_of_a_moderated_t_test(tmt, planted_levels, stated, batches, is_paired):
    tmt.sql(f"UPDATE stated_samples SET {stated}", write=True)
    found = tmt.query("compare_conditions", batches=batches).sort_values("group_id")
    change, p_values = moderated(*planted_levels, PAIR * is_paired)
    assert found["log2_fold_change"].tolist() == pytest.approx(change, abs=1e-5)
    assert found["p_value"].tolist() == pytest.approx(p_values, rel=1e-4)
    assert found["q_value"].tolist() == pytest.approx(stats.false_discovery_control(found["p_value"]), rel=1e-5)


def test_a_protein_of_one_condition_is_tested_by_how_often_it_was_seen(tmt):
    tmt.sql("DELETE FROM all_protein_quantities WHERE group_id = 1 AND channel < '129'", write=True)
    lone = tmt.query("compare_conditions", a="Treated").set_index("group_id").loc[1]
    assert (lone["n_a"], lone["n_b"], lone["condition_b"], lone["test"]) == (5, 0, "control", "presence")
    assert np.isnan(lone["log2_fold_change"])
    assert lone["p_value"] == pytest.approx(stats.fisher_exact([[5, 0], [0, 5]]).pvalue)
    tmt.sql("DELETE FROM all_protein_quantities WHERE group_id > 30 AND channel < '130'", write=True)
    found = tmt.query("compare_conditions")
    has_a_chance = found["group_id"] <= 30  # three sightings in ten samples cannot give p below 1/6
    assert (found["q_value"][~has_a_chance] == 1).all()
    assert found["q_value"][has_a_chance].tolist() == pytest.approx(
        stats.false_discovery_control(found["p_value"][has_a_chance]), rel=1e-5
    )


def test_three_conditions_are_each_compared_with_the_reference_and_all_with_each_other(tmt, tmp_path):
    tmt.sql("UPDATE stated_samples SET condition = 'other' WHERE channel >= '130C' AND channel <> '130N'", write=True)
    pairs = tmt.query("compare_conditions")
    assert set(zip(pairs.condition_a, pairs.condition_b, strict=True)) == {("control", "treated"), ("control", "other")}
    one = tmt.query("compare_conditions", b="other")
    assert one.q_value.tolist() == pairs[pairs.condition_b == "other"].q_value.tolist()
    changed = tmt.query("compare_all_conditions").query("q_value <= 0.01")
    assert changed.description.str.startswith("Simulated, planted").sum() == 8
    assert (changed.description == "Simulated").sum() <= 1
    with zipfile.ZipFile(tmt.export("xlsx", tmp_path / "study.xlsx")) as book:
        assert {"Comparison", "All conditions"} <= set(
            re.findall('name="(.*?)"', book.read("xl/workbook.xml").decode())
        )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"b": "drug"}, r'no condition "drug"\. Choose from: control, treated'),
        ({"a": "control", "b": "CONTROL"}, "the same condition"),
        ({"of": "genes"}, "of must be one of: proteins, sites"),
        ({"min_peptides": "many"}, "min_peptides must be a number"),
    ],
)
def test_parameters_are_never_guessed(tmt, given, message):
    with pytest.raises(ProteosError, match=message):
        tmt.query("compare_conditions", **given)


@pytest.mark.parametrize(
    ("stated", "n_replicates"),
    [("subject = sample[-1]", 5), ("batch = sample[-1]", 5), ("batch = sample[-1] < '3'", 10)],
)
def test_msstats_gets_the_pairs_as_its_bioreplicates(tmt, tmp_path, stated, n_replicates):
    tmt.sql(f"UPDATE stated_samples SET {stated}", write=True)
    exported = pd.read_csv(tmt.export("msstats", tmp_path / "msstats.csv"))
    conditions = exported.groupby("BioReplicate")["Condition"].nunique()
    assert conditions.tolist() == [10 // n_replicates] * n_replicates


def test_a_database_without_amounts_says_why_it_compares_nothing(tmp_path, caplog):
    assert empty_project(tmp_path).query("compare_conditions").empty
    assert "Nothing has been quantified" in caplog.text
