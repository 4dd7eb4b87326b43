"""The full model's weights, fitted together: a conditional random field with the preset as its Gaussian prior."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from proteos.compiled import Floats
from proteos.engines.calibration.lessons import Lessons, add_gap_counts, expectations
from proteos.engines.tags.criteria import weights_from

_MEMORY = 12  # steps that L-BFGS remembers
_LONGEST_STEP = 0.5  # of any one weight


def loss_and_slope(lessons: Lessons, log_odds: Floats) -> tuple[float, Floats]:
    """Minus the log probability of the true paths, and its gradient."""
    log_total, counts, gap_counts = expectations(lessons, weights_from(log_odds))
    add_gap_counts(counts, gap_counts)
    return log_total - float(lessons.true_counts @ log_odds), counts - lessons.true_counts


def fitted(lessons: Sequence[Lessons], prior: Floats, pull: float, start: Floats, n_steps: int) -> Floats:
    """`pull` is the prior's precision."""

    def objective(log_odds: Floats) -> tuple[float, Floats]:
        moved = log_odds - prior
        parts = [
            (0.5 * pull * float(moved @ moved), pull * moved),
            *(loss_and_slope(each, log_odds) for each in lessons),
        ]
        return sum(loss for loss, _ in parts), np.sum([slope for _, slope in parts], axis=0)

    curvature = pull + 0.3 * np.sum([each.true_counts for each in lessons], axis=0)
    return minimised(objective, start, curvature, n_steps)


def minimised(
    objective: Callable[[Floats], tuple[float, Floats]], start: Floats, curvature: Floats, n_steps: int
) -> Floats:
    """L-BFGS (Nocedal 1980) for at most `n_steps` evaluations, scaled by a guess at the Hessian's diagonal."""
    point, (loss, slope) = start, objective(start)
    history: list[tuple[Floats, Floats]] = []
    damping = 1.0
    for _ in range(n_steps):
        direction, factors = -slope, []
        for moved, turned in reversed(history):
            factors.append(moved @ direction / (moved @ turned))
            direction = direction - factors[-1] * turned
        scale = history[-1][0] @ history[-1][1] / (history[-1][1] ** 2 @ (1 / curvature)) if history else 0.1
        direction = direction * scale / curvature
        for (moved, turned), factor in zip(history, reversed(factors), strict=True):
            direction = direction + (factor - turned @ direction / (moved @ turned)) * moved
        direction *= damping * min(1.0, _LONGEST_STEP / max(np.abs(direction).max(), 1e-12))
        new_loss, new_slope = objective(point + direction)
        if not new_loss < loss:
            damping /= 3
            continue
        if direction @ (new_slope - slope) > 0:
            history = [*history[1 - _MEMORY :], (direction, new_slope - slope)]
        point, loss, slope, damping = point + direction, new_loss, new_slope, 1.0
    return point
