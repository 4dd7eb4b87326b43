"""The roll-up, normalisation and the joining of plexes, on tables alone."""

import numpy as np
import pandas as pd
import pytest

import proteos
from proteos.engines.quantities import normalisation
from proteos.engines.quantities.plexes import Design
from proteos.engines.quantities.profiles import profiles as fitted_profiles
from proteos.engines.quantities.samples import Assay, assays_of
from proteos.engines.running.workers import Resources, start_workers
from proteos.schema.database import connect
from proteos.schema.runs import all_runs


def profiles(levels, owners, weigh=True):
    with start_workers(Resources(threads=2)) as workers:
        return fitted_profiles(workers, levels, owners, owners.max() + 1, weigh=weigh)


def centred(table):
    return table - table.mean(axis=-1, keepdims=True)


def test_without_weights_a_profile_is_the_least_squares_fit():
    rng = np.random.default_rng(1)
    owners = np.repeat(np.arange(20), rng.integers(1, 9, 20))
    levels = rng.normal(20, 2, (len(owners), 5))
    levels[(rng.random(levels.shape) < 0.3) & (np.diff(owners, prepend=-1) == 0)[:, None]] = np.nan
    for owner, found in enumerate(profiles(levels, owners, weigh=False)):
        own = levels[owners == owner]
        rows, columns = np.nonzero(~np.isnan(own))
        design = np.hstack([np.eye(5)[columns], np.eye(len(own))[rows]])
        fitted = np.linalg.lstsq(design, own[rows, columns])[0][:5]
        assert 2**found == pytest.approx(2**fitted * np.nansum(2**own) / (2**fitted).sum())


def test_weights_come_near_those_that_know_each_precursors_noise():
    rng, owners = np.random.default_rng(2), np.repeat(np.arange(300), 6)
    response = rng.normal(20, 2, (len(owners), 1))
    noise = 0.2 * 2 ** ((20 - response) / 3) * rng.lognormal(0, 0.4, response.shape)
    levels = response + rng.normal(0, noise, (len(owners), 12))
    blocks = levels.reshape(300, 6, 12)
    best = np.average(blocks, axis=1, weights=np.broadcast_to(noise.reshape(300, 6, 1) ** -2, blocks.shape))
    assert (
        centred(profiles(levels, owners)).std() < 1.15 * centred(best).std() < 0.7 * centred(blocks.mean(axis=1)).std()
    )


def test_neither_a_wrong_level_nor_background_precursors_move_a_profile():
    rng, owners, change = np.random.default_rng(3), np.repeat(np.arange(40), 6), np.repeat([0, 2], 3)
    levels = 20 + rng.normal(0, 0.1, (len(owners), 6))
    levels[0, 0] += 5
    levels[6:10] += change
    found = centred(profiles(levels, owners))
    assert np.abs(found[0]).max() < 0.15 and found[1] == pytest.approx(centred(change), abs=0.15)


@pytest.fixture
def frame():
    rng = np.random.default_rng(4)
    rows = [
        (f"P{protein}", f"precursor {precursor}", sample, 1e4 * loading * (precursor + 1) * rng.lognormal(0, 0.02))
        for protein in range(30)
        for precursor in range(3)
        for sample, loading in (("a", 1), ("b", 4), ("c", 2))
    ]
    return pd.DataFrame(rows, columns=["protein", "precursor", "sample", "intensity"])


def test_a_frame_is_normalised_in_any_order_and_nothing_is_imputed(frame):
    frame.loc[(frame["protein"] == "P0") & (frame["sample"] == "b"), "intensity"] = [0, np.nan, 0]
    found = proteos.roll_up(frame)
    assert len(found) == 89 and found["intensity"].tolist() == pytest.approx([12e4] * 89, rel=0.05)
    assert proteos.roll_up(frame.sample(frac=1, random_state=0), threads=1).equals(found)
    raw = proteos.roll_up(frame, normalise=False).groupby("sample")["intensity"].median()
    assert raw.tolist() == pytest.approx([6e4, 24e4, 12e4], rel=0.02)
    assert proteos.roll_up(frame.head(0)).empty


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frame: frame.drop(columns="sample"), "no column called sample; it has protein, precursor, intensity"),
        (lambda frame: pd.concat([frame, frame["sample"]], axis=1), "2 columns called sample"),
        (lambda frame: frame.replace({"protein": {"P1": ""}}), "Row 9 has no protein"),
        (lambda frame: frame.assign(intensity=-frame["intensity"]), "Row 0 .* linear scale"),
        (lambda frame: frame.assign(intensity="n.d."), 'intensity "n.d."'),
        (lambda frame: frame.assign(protein=frame["protein"].where(frame.index != 7)), "Row 7 has no protein"),
        (lambda frame: pd.concat([frame, frame.tail(1)]), "precursor 2 stands twice in the sample c"),
        (lambda frame: "precursors.tsv", "not a str"),
    ],
)
def test_a_frame_that_cannot_be_read_is_explained(frame, spoil, message):
    with pytest.raises(proteos.ProteosError, match=message):
        proteos.roll_up(spoil(frame))


@pytest.mark.parametrize("log", [np.log2, np.log10])
def test_logarithms_are_refused_and_ratios_are_not(frame, log):
    with pytest.raises(proteos.ProteosError, match="as logarithms do"):
        proteos.roll_up(frame.assign(intensity=log(frame["intensity"])))
    assert len(proteos.roll_up(frame.assign(intensity=frame["intensity"] / frame["intensity"].median())))


def test_a_one_among_large_intensities_is_missing(frame):
    with_ones = proteos.roll_up(frame.assign(intensity=frame["intensity"].where(frame.index > 1, 1)))
    assert with_ones.equals(proteos.roll_up(frame.assign(intensity=frame["intensity"].where(frame.index > 1))))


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
