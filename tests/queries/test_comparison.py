"""`compare_conditions` beside a moderated t-test that scipy computes, on amounts planted into the TMT demo."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from proteos.errors import ProteosError
from proteos.etl import bulk
from proteos.schema.database import connect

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
    trend = np.polyval(np.polyfit(np.log(n_peptides), logs, 1), np.log(n_peptides))
    excess = np.var(logs - trend, ddof=1) - special.polygamma(1, df / 2).mean()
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
    assert found["p_value"].tolist() == pytest.approx(p_values, rel=0.03)
    assert found["q_value"].tolist() == pytest.approx(stats.false_discovery_control(found["p_value"]), rel=1e-5)


def test_a_protein_of_one_condition_is_listed_without_a_fold_change(tmt):
    tmt.sql("DELETE FROM all_protein_quantities WHERE group_id = 1 AND channel < '129'", write=True)
    last = tmt.query("compare_conditions", a="Treated").iloc[-1]
    assert (last["group_id"], last["n_a"], last["n_b"], last["condition_b"]) == (1, 5, 0, "control")
    assert last[["log2_fold_change", "p_value", "q_value"]].isna().all()


def test_conditions_are_never_guessed(tmt):
    with pytest.raises(ProteosError, match=r'no condition "drug"\. Choose from: control, treated'):
        tmt.query("compare_conditions", b="drug")
    tmt.sql("UPDATE stated_samples SET condition = 'other' WHERE channel = '131'", write=True)
    with pytest.raises(ProteosError, match="Say which conditions"):
        tmt.query("compare_conditions")


@pytest.mark.parametrize(
    ("stated", "n_replicates"),
    [("subject = sample[-1]", 5), ("batch = sample[-1]", 5), ("batch = sample[-1] < '3'", 10)],
)
def test_msstats_gets_the_pairs_as_its_bioreplicates(tmt, tmp_path, stated, n_replicates):
    tmt.sql(f"UPDATE stated_samples SET {stated}", write=True)
    exported = pd.read_csv(tmt.export("msstats", tmp_path / "msstats.csv"))
    conditions = exported.groupby("BioReplicate")["Condition"].nunique()
    assert conditions.tolist() == [10 // n_replicates] * n_replicates
