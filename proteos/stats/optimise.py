"""Minimising a smooth loss."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from proteos.compiled import Floats

_MEMORY = 12  # steps that L-BFGS remembers
_FIRST_STEP = 0.1  # of Newton's, since the Hessian's diagonal overlooks that criteria overlap
_LONGEST_STEP = 0.5  # of any one weight
_BACK_OFF = 3  # a step that made things worse is tried again so many times shorter


def minimised(
    objective: Callable[[Floats], tuple[float, Floats]], start: Floats, curvature: Floats, n_steps: int
) -> Floats:
    """L-BFGS (Nocedal 1980) for at most `n_steps` evaluations, scaled by a guess at the Hessian's diagonal."""
    point, (loss, gradient) = start, objective(start)
    history: list[tuple[Floats, Floats]] = []
    damping = 1.0
    for _ in range(n_steps):
        direction, factors = -gradient, []
        for moved, turned in reversed(history):
            factors.append(moved @ direction / (moved @ turned))
            direction = direction - factors[-1] * turned
        scale = history[-1][0] @ history[-1][1] / (history[-1][1] ** 2 @ (1 / curvature)) if history else _FIRST_STEP
        direction = direction * scale / curvature
        for (moved, turned), factor in zip(history, reversed(factors), strict=True):
            direction = direction + (factor - turned @ direction / (moved @ turned)) * moved
        direction *= damping * min(1.0, _LONGEST_STEP / max(np.abs(direction).max(), 1e-12))
        new_loss, new_gradient = objective(point + direction)
        if not new_loss < loss:
            damping /= _BACK_OFF
            continue
        if direction @ (new_gradient - gradient) > 0:
            history = [*history[1 - _MEMORY :], (direction, new_gradient - gradient)]
        point, loss, gradient, damping = point + direction, new_loss, new_gradient, 1.0
    return point
