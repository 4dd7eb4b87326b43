"""Criteria: how often something is seen in signal, and how often in noise (Lyutvinsky 2007, table 1)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from proteos.compiled import Floats
from proteos.errors import ProteosError

Bins = Mapping[str, tuple[str, ...]]  # each criterion's name, and the names of its bins
_UNSEEN = 0.5  # what a bin is taken to hold where there is no prior (Jeffreys)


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
        padded = counts + (_UNSEEN if expected is None else strength * expected)
        return padded / padded.sum()

    p_signal = shares(signal, prior.p_signal if prior else None)
    p_noise = shares(noise, prior.p_noise if prior else None)
    return Criterion(name, labels, p_signal, p_noise, np.log(p_signal / p_noise))


def table_from_counts(bins: Bins, counts: Floats, prior: Sequence[Criterion], strength: float) -> list[Criterion]:
    """`from_counts` for each criterion. `counts` has a row for signal and one for noise, through all of `bins`."""
    known = {(criterion.name, criterion.labels): criterion for criterion in prior}
    parts = np.split(counts, np.cumsum([len(labels) for labels in bins.values()])[:-1], axis=1)
    return [
        from_counts(name, labels, signal, noise, known.get((name, labels)), strength)
        for (name, labels), (signal, noise) in zip(bins.items(), parts, strict=True)
    ]


def base_rate(like: Criterion, n_signal: float, n_noise: float, expected: float, strength: float) -> Criterion:
    """Bayes' prior as a criterion of one bin: its `p_signal` is P(H1), and its `p_noise` P(H2)."""
    share = np.array([(n_signal + strength * expected) / (n_signal + n_noise + strength)])
    return Criterion(like.name, like.labels, share, 1 - share, np.log(share / (1 - share)))


def with_log_odds(table: Sequence[Criterion], log_odds: Floats) -> list[Criterion]:
    """With fitted weights, given through all of the table's bins."""
    parts = np.split(log_odds, np.cumsum([len(each.labels) for each in table])[:-1])
    return [replace(criterion, log_odds=own) for criterion, own in zip(table, parts, strict=True)]


def log_odds_in(table: Sequence[Criterion], bins: Bins) -> Floats:
    """The weights in the order of `bins`."""
    known = {(criterion.name, criterion.labels): criterion.log_odds for criterion in table}
    if missing := [name for name, labels in bins.items() if (name, labels) not in known]:
        raise ProteosError(f'The presets lack the criterion "{missing[0]}". Reinstall Proteos, or rebuild them.')
    return np.concatenate([known[key] for key in bins.items()])


def blended(old: Sequence[Criterion], new: Sequence[Criterion], share: float) -> list[Criterion]:
    """Each criterion of `old`, moved `share` of the way to its namesake in `new`. One without a namesake stays."""
    table = {each.name: each for each in old}
    for each in new:
        before = table.get(each.name)
        table[each.name] = _blend(before, each, share) if before and before.labels == each.labels else each
    return list(table.values())


def _blend(old: Criterion, new: Criterion, share: float) -> Criterion:
    columns = [np.array([each.p_signal, each.p_noise, each.log_odds]) for each in (old, new)]
    p_signal, p_noise, log_odds = columns[0] + share * (columns[1] - columns[0])
    if np.allclose(new.log_odds, np.log(new.p_signal / new.p_noise)):  # by Bayes' rule, not fitted
        log_odds = np.log(p_signal / p_noise)
    return Criterion(new.name, new.labels, p_signal, p_noise, log_odds)
