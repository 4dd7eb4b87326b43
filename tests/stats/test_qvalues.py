"""Error rates against simulated matches whose truth is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from proteos.stats.qvalues import (
    CountedDecoys,
    ExponentialTail,
    LogisticLead,
    StatedOdds,
    peptide_q_values,
    posterior_errors,
    q_values,
    tallied_q_values,
)


@given(st.lists(st.tuples(st.integers(0, 8), st.booleans(), st.integers(1, 3)), min_size=1, max_size=30))
def test_q_values_agree_with_trying_every_threshold(rows):
    def fdr(threshold):
        decoys = sum(count for score, is_decoy, count in rows if score >= threshold and is_decoy)
        targets = sum(count for score, is_decoy, count in rows if score >= threshold and not is_decoy)
        return min((decoys + 1) / 2 / max(targets, 1), 1)

    expected = [min(fdr(other) for other, *_ in rows if other <= score) for score, *_ in rows]
    scores, is_decoy, counts = map(np.array, zip(*rows, strict=True))
    assert tallied_q_values(scores * 1.0, is_decoy, counts, CountedDecoys(0.5)) == pytest.approx(expected)
    listed = q_values(scores.repeat(counts) * 1.0, is_decoy.repeat(counts), CountedDecoys(0.5))
    assert listed == pytest.approx(np.repeat(expected, counts))


# Each gives the scores of n false matches, which of them are decoys, and the null that is meant for them.
def counted(rng, n):
    return rng.normal(0, 3, n), rng.random(n) < 20 / 21, CountedDecoys(1 / 20)


def proteins(rng, n):
    return rng.exponential(1, n), rng.random(n) < 1 / 2, ExponentialTail(np.log(n / 2))


def proteins_with_a_heavier_tail(rng, n):
    return rng.exponential(1.5, n), rng.random(n) < 1 / 2, ExponentialTail(np.log(n / 2))


def proteoforms(rng, n):
    return rng.exponential(1.5, n) - 2, rng.random(n) < 20 / 21, ExponentialTail(np.log(n), 1.5, 1 / 20)


def compounds(rng, n, spread=1):
    leads = spread * (rng.gumbel(size=n) - rng.gumbel(size=n))
    return np.abs(leads), leads < 0, LogisticLead()


def compounds_with_wider_leads(rng, n):
    return compounds(rng, n, 2)


SOUND_NULLS = [counted, proteins, proteoforms, compounds]
SMALL, MIDDLING, LARGE = (5, 20, 600), (30, 300, 300), (1000, 4000, 20)  # true matches, false ones, runs


@pytest.mark.parametrize(
    ("false_matches", "n_true", "n_false", "n_runs"),
    [
        *((null, *size) for null in SOUND_NULLS for size in (SMALL, MIDDLING, LARGE)),
        # Where the assumed law is wrong, only a run with enough decoys can correct it.
        (proteins_with_a_heavier_tail, *MIDDLING),
        (proteins_with_a_heavier_tail, *LARGE),
        (compounds_with_wider_leads, *LARGE),
    ],
)
def test_every_null_holds_the_stated_rate_in_small_and_large_runs(false_matches, n_true, n_false, n_runs):
    rng, false_shares, found = np.random.default_rng(n_true), [], []
    for _ in range(n_runs):
        false_scores, false_is_decoy, null = false_matches(rng, n_false)
        scores = np.append(rng.uniform(0, 40, n_true), false_scores)
        is_decoy = np.append(np.zeros(n_true, bool), false_is_decoy)
        accepted = (q_values(scores, is_decoy, null) <= 0.05) & ~is_decoy
        false_shares.append(accepted[n_true:].sum() / max(accepted.sum(), 1))
        found.append(accepted[:n_true].mean())
    assert np.mean(false_shares) < 0.06
    assert np.mean(found) > 0.75


def test_stated_odds_give_the_share_that_is_wrong():
    rng = np.random.default_rng(0)
    log_odds = rng.normal(2, 3, 50_000)
    is_false = rng.random(len(log_odds)) > 1 / (1 + np.exp(-log_odds))
    accepted = q_values(log_odds, np.zeros(len(log_odds), bool), StatedOdds()) <= 0.05
    assert is_false[accepted].mean() == pytest.approx(0.05, abs=0.004)


@pytest.mark.parametrize("false_matches", SOUND_NULLS)
def test_a_search_without_true_matches_rarely_accepts_any(false_matches):
    rng, n_accepting = np.random.default_rng(0), 0
    for _ in range(300):
        scores, is_decoy, null = false_matches(rng, 400)
        n_accepting += (q_values(scores, is_decoy, null)[~is_decoy] <= 0.01).any()
    assert n_accepting <= 7  # decoys / targets alone would accept in half of them


def test_a_lone_weak_target_is_not_accepted_for_want_of_decoys():
    scores, is_decoy = np.array([-20.0]), np.array([False])
    assert q_values(scores, is_decoy, ExponentialTail(5.0))[0] == 1
    assert q_values(scores + 40, is_decoy, ExponentialTail(5.0))[0] == 0.01


def test_a_strong_lead_passes_beside_a_weak_decoy_but_not_below_a_stronger_one():
    assert q_values(np.array([12.0, 0.5]), np.array([False, True]), LogisticLead())[0] < 1e-4
    assert q_values(np.array([12.0, 13.0]), np.array([False, True]), LogisticLead())[0] == 1


def simulated(rng, n_true, n_false, scale=2.0):
    """A false match is the best of many by chance, and a target or a decoy alike."""
    scores = np.concatenate((rng.gamma(3.0, 9.0, n_true), rng.gumbel(0.0, scale, n_false)))
    is_false = np.arange(len(scores)) >= n_true
    return scores, is_false & (rng.random(len(scores)) < 0.5), is_false


@pytest.mark.parametrize("scale", [1.2, 3.0])
@pytest.mark.parametrize(("n_true", "n_runs"), [(20, 2000), (150, 1000), (1000, 150), (10_000, 15)])
def test_at_most_a_hundredth_is_false_at_a_stated_hundredth(n_true, n_runs, scale):
    rng, counts = np.random.default_rng(n_true), np.zeros(2)
    for _ in range(n_runs):
        scores, is_decoy, is_false = simulated(rng, n_true, 3 * n_true, scale)
        accepted = (peptide_q_values(scores, is_decoy, np.zeros(len(scores), int)) <= 0.01) & ~is_decoy
        counts += (accepted & is_false).sum(), accepted.sum()
    assert counts[0] / counts[1] <= 0.011
    assert counts[1] > 0.6 * n_true * n_runs


def test_no_q_value_is_smaller_than_the_run_can_support():
    scores, is_decoy, _ = simulated(np.random.default_rng(0), 200, 400)
    rates = peptide_q_values(scores * 1.0 + 500 * (scores > 40), is_decoy, np.zeros(600, int))
    assert 0.01 / 210 < rates.min() < 0.001


def test_matches_far_below_chance_do_not_pass_for_want_of_decoys():
    scores = np.append(np.full(30, 50.0), np.linspace(-330, -90, 140))
    rates = peptide_q_values(scores, np.zeros(170, bool), np.zeros(170, int))
    assert (rates[:30] <= 0.01).all()
    assert (rates[30:] == 1).all()


def test_a_blank_run_does_not_hide_behind_a_rich_one():
    rng, false = np.random.default_rng(1), 0
    for _ in range(20):
        rich, blank = simulated(rng, 2000, 500), simulated(rng, 0, 2500)
        scores, is_decoy, _ = map(np.concatenate, zip(rich, blank, strict=True))
        runs = np.repeat([0, 1], 2500)
        false += np.sum((peptide_q_values(scores, is_decoy, runs * 0, runs) <= 0.01) & ~is_decoy & (runs == 1))
    assert false <= 2


def test_posterior_errors_say_how_many_are_wrong():
    scores, is_decoy, is_false = simulated(np.random.default_rng(2), 200_000, 400_000)
    errors = posterior_errors(scores, is_decoy, np.zeros(len(scores), int))[~is_decoy]
    for low, high in ((0.0, 0.02), (0.02, 0.2), (0.2, 0.8)):
        within = (low <= errors) & (errors < high)
        assert is_false[~is_decoy][within].mean() == pytest.approx(errors[within].mean(), rel=0.15, abs=0.001)


def test_the_rate_holds_where_a_false_peptide_matches_many_spectra():
    rng, shares = np.random.default_rng(8), []
    for _ in range(200):
        peptides = np.repeat(np.arange(400), np.minimum(rng.zipf(2.0, 400), 40))
        false = rng.exponential(3.5, 400)[peptides] - rng.exponential(1, len(peptides))
        scores, is_decoy = np.append(false, rng.normal(22, 10, 500)), np.append(peptides % 2 == 0, [False] * 500)
        one_class, told = np.zeros(len(scores), int), np.append(peptides, 400 + np.arange(500))
        accepted = [
            (peptide_q_values(scores, is_decoy, one_class, None, each) <= 0.01) & ~is_decoy for each in (None, told)
        ]
        shares.append([each[: len(false)].sum() / max(each.sum(), 1) for each in accepted])
    one_by_one, by_peptide = np.mean(shares, axis=0)
    assert by_peptide <= 0.012 < 0.015 < one_by_one


def test_in_a_small_run_a_decoy_peptide_with_two_spectra_counts_about_once():
    rng = np.random.default_rng(3)
    true = np.append(rng.uniform(22, 60, 62), rng.uniform(12, 18, 12))  # the last twelve lie behind the decoy
    scores = np.concatenate((true, rng.normal(0, 3, 112), [20.0, 19.0]))
    is_decoy = np.concatenate((np.zeros(74, bool), np.arange(112) % 2 == 0, [True, True]))
    peptides, one_class = np.minimum(np.arange(188), 186), np.zeros(188, int)
    twice = peptide_q_values(scores, is_decoy, one_class, None, peptides)
    once = peptide_q_values(scores[:-1], is_decoy[:-1], one_class[:-1])
    assert twice[62:74] == pytest.approx(once[62:74], rel=0.12)
    assert twice[:62].max() <= 0.01 < 1 / 74 <= twice[62:74].min()  # one false peptide among 74 is more than 1%
