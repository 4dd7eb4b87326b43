"""MaxLFQ, normalisation and the joining of plexes, on tables alone."""

from itertools import combinations

import numpy as np
import pytest

from proteos.engines.quantities import maxlfq, normalisation
from proteos.engines.quantities.plexes import Design
from proteos.engines.quantities.samples import Assay, assays_of
from proteos.engines.running.workers import Resources, start_workers
from proteos.schema.database import connect
from proteos.schema.runs import all_runs


def profiles(levels, owners):
    with start_workers(Resources(threads=2)) as workers:
        return maxlfq.profiles(workers, levels, owners, owners.max() + 1)


def test_a_profile_is_the_least_squares_fit_of_the_median_ratios():
    rng = np.random.default_rng(1)
    owners = np.repeat(np.arange(20), rng.integers(1, 7, 20))
    levels = rng.normal(20, 2, (len(owners), 5))
    levels[(rng.random(levels.shape) < 0.3) & (np.diff(owners, prepend=-1) == 0)[:, None]] = np.nan
    for owner, found in enumerate(profiles(levels, owners)):
        own, pairs = levels[owners == owner], list(combinations(range(5), 2))
        design = np.array([np.eye(5)[a] - np.eye(5)[b] for a, b in pairs])
        fitted = np.linalg.lstsq(design, [np.nanmedian(own[:, a] - own[:, b]) for a, b in pairs])[0]
        assert 2**found == pytest.approx(2**fitted * np.nansum(2**own) / (2**fitted).sum())


def test_a_sample_that_shares_no_precursor_with_the_others_stays_missing():
    levels = np.array([[10, 11, np.nan, np.nan], [np.nan, np.nan, 20, np.nan]])
    assert profiles(levels, np.zeros(2, int))[0] == pytest.approx([10, 11, np.nan, np.nan], nan_ok=True)


def test_loadings_ignore_a_third_of_the_proteins_that_rise_together():
    rng, planted = np.random.default_rng(2), np.array([-1.0, 0.2, 0.3, 0.5])
    table = rng.normal(20, 3, (600, 1)) + planted + rng.normal(0, 0.1, (600, 4))
    table[:200, 2:] += 2
    table[table < 16] = np.nan
    assert normalisation.loadings(table) == pytest.approx(planted, abs=0.03)


def test_a_sample_with_too_few_proteins_is_not_normalised():
    table = np.random.default_rng(3).normal(20, 3, (30, 1)) + np.array([-1.0, 1.0, 5.0])
    table[19:, 2] = np.nan
    assert normalisation.loadings(table) == pytest.approx([-1, 1, np.nan], nan_ok=True)
    assert np.isnan(normalisation.loadings(table[:19])).all()


LEVELS = {"c": 0.0, "t": 2.0, "d": -3.0, "p": 0.7, "x": -9.0}  # by a sample's first letter; p is a pool, x is noise


def joined(layout, has_conditions=True):
    """The design, and the error of each sample's level against the first, where each plex has an offset of its own."""
    plexes = [own.split() for own in layout]
    names = list(dict.fromkeys(name for own in plexes for name in own))

    def assay(name):
        condition = name[0] if has_conditions and name[0] in "ctd" else None
        pool = "reference" if name[0] == "p" else None
        return Assay(1, "126", name, condition, None, None, pool, name[0] == "x", names.index(name) + 1)

    design = Design.of([[assay(name) for name in own] for own in plexes])
    offsets = np.random.default_rng(7).normal(20, 3, (len(plexes), 5, 1))
    tables = [
        np.array([LEVELS[name[0]] for name in sorted(own, key=names.index)]) + offset * [name != "x" for name in own]
        for own, offset in zip(plexes, offsets, strict=True)
    ]
    with start_workers(Resources(threads=1)) as workers:
        errors = design.joined(workers, tables) - [LEVELS[name[0]] for name in names]
    errors = errors[:, [name != "x" for name in names]]
    return design, np.abs(errors - errors[:, :1]).max()


@pytest.mark.parametrize(
    ("layout", "has_conditions", "plex_groups"),
    [
        (["c1 c2 p1", "t1 t2 p2"], True, [1, 1]),
        (["c1 c2 d1", "d2 t2 t3", "d1 t1 t2"], False, [1, 1, 1]),
        (["c1 c2 p", "t1 t2 p", "t3 t4 d1"], True, [1, 1, 2]),
        (["c1 c2 t1", "c3 t2 t3"], True, [1, 2]),
    ],
    ids=["pools of two names", "a chain of samples", "a plex without the pool", "conditions alone"],
)
def test_plexes_are_joined_through_whatever_they_share(layout, has_conditions, plex_groups):
    design, error = joined(layout, has_conditions)
    assert error < 1e-9
    assert design.plex_groups == plex_groups and not design.findings["has_equal_means"]


def test_a_channel_of_noise_joins_no_plexes_whatever_its_name():
    design, error = joined(["x c1 p1", "x t1 p2"])
    assert error < 1e-9 and design.findings["shared_samples"] == ["p1", "p2"]


def test_the_deuterated_half_of_a_run_is_a_plex_of_its_own(tmt):
    tmt.sql("UPDATE stated_samples SET channel = channel || 'D' WHERE channel LIKE '129%'", write=True)
    with connect(tmt.path) as db:
        assays = assays_of(db, all_runs(db))
    assert {assay.channel for assay in assays if assay.plex != assays[0].plex} == {"129ND", "129CD"}
