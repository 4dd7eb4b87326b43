import numpy as np
import pytest

from proteos.stats.drift import fit_drift, hats
from proteos.stats.retention import Teachers, held_out_elution, odds_of


def _run(n_true: int, span: float, seed: int = 3):
    """True matches elute by an iRT that this column changes a little, and as many false ones anywhere."""
    rng = np.random.default_rng(seed)
    is_true = np.arange(2 * n_true) < n_true
    times, traits = rng.random(2 * n_true), rng.normal(size=(2 * n_true, 5))
    irt = np.where(is_true, span * (times - 0.5) + rng.normal(0, 3, 2 * n_true), rng.normal(0, 45, 2 * n_true))
    return irt + 4 * traits[:, 0], traits, times, Teachers(is_true, ~is_true, np.arange(2 * n_true) % 3)


@pytest.mark.parametrize(("n_true", "span"), [(600, 120.0), (600, 0.0), (24, 120.0)])
def test_elution_tells_true_from_false_in_a_whole_gradient_a_short_stretch_and_a_small_run(n_true, span):
    irt, traits, times, teachers = _run(n_true, span)
    elution = held_out_elution(irt, traits, times, np.zeros(len(irt), int), teachers)
    log_odds = np.log(odds_of(elution.miss, teachers, (10.0, 45.0), 0.1))
    assert log_odds[teachers.teaches].mean() > 1 > -0.5 > log_odds[teachers.by_chance].mean()
    if n_true == 600:
        assert elution.miss[teachers.teaches].std() < 3.5  # 5 before the column's own change is learned


def test_a_match_has_no_say_in_its_own_predicted_time():
    irt, traits, times, teachers = _run(60, 120.0)
    moved = np.where(teachers.folds == 0, times[::-1], times)
    before, after = (held_out_elution(irt, traits, each, np.zeros(120, int), teachers) for each in (times, moved))
    assert np.array_equal(before.predicted[teachers.folds == 0], after.predicted[teachers.folds == 0])


def test_drift_is_fitted_only_where_there_is_some():
    rng, knots = np.random.default_rng(4), np.linspace(0, 1, 6)
    along, noise = rng.random(400), rng.normal(0, 1, 400)
    assert not fit_drift(hats(along, knots), noise).any()
    assert fit_drift(hats(along, knots), noise + 8 * (along - 0.5)) == pytest.approx(8 * (knots - 0.5), abs=0.7)
