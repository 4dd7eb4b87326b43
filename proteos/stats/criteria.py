"""Criteria: how often something is seen in signal, and how often in noise (Lyutvinsky 2007, table 1)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from proteos.compiled import Floats


@dataclass(frozen=True, eq=False)
class Criterion:
    """Bin i is called `labels[i]`; `p_signal[i]` is P(A|H1), and `p_noise[i]` is P(A|H2).

    `log_odds[i]` is what the bin adds to a score: log(p_signal / p_noise) under Bayes' rule, or a fitted
    value where criteria overlap.
    """

    name: str
    labels: tuple[str, ...]
    p_signal: Floats
    p_noise: Floats
    log_odds: Floats

    @property
    def information(self) -> float:
        """Bits that the criterion tells, on average, of a true signal."""
        return float(np.sum(self.p_signal * np.log2(self.p_signal / self.p_noise)))


def from_counts(
    name: str, labels: tuple[str, ...], signal: Floats, noise: Floats, prior: Criterion | None, strength: float
) -> Criterion:
    """Learns a criterion from counts by bin. `prior` weighs as much as `strength` observations."""

    def shares(counts: Floats, expected: Floats | None) -> Floats:
        padded = counts + (0.5 if expected is None else strength * expected)
        return padded / padded.sum()

    p_signal = shares(signal, prior.p_signal if prior else None)
    p_noise = shares(noise, prior.p_noise if prior else None)
    return Criterion(name, labels, p_signal, p_noise, np.log(p_signal / p_noise))
