"""q-values of spectra, proteoforms and proteins, in runs of any size."""

from __future__ import annotations

import math

import numpy as np

from proteos.compiled import Bools, Floats
from proteos.stats.qvalues import q_values

ACCEPTED = 0.01
_TAIL = 20  # the best decoys, from which the tail's slope is judged
_SLOWEST_FALL = 1.5  # in theory chance falls by e for each unit of score; real spectra get half as much again
_LEAST_Q = 1e-4  # no tail is trusted farther


def error_rates(scores: Floats, is_decoy: Bools, n_copies: int, n_spectra: int) -> Floats:
    """Decoys are counted, and one more is assumed. Past the best of them that count falls off exponentially.

    Counting alone could never accept fewer than a hundred matches. Scores are log odds, so even without a decoy the
    tail starts no lower than what the best of so many tries is expected to reach.
    """
    rates = q_values(scores, is_decoy, decoy_weight=1 / n_copies, extra_decoys=1)
    best = np.sort(scores[is_decoy])[-_TAIL - 1 :]
    start = max([math.log(max(n_spectra, 1) * n_copies), *best[-1:]])
    scale = max(float(np.mean(best[1:] - best[0])) if len(best) > 1 else 0.0, _SLOWEST_FALL)
    beyond = np.flatnonzero(scores > start)
    beyond = beyond[np.argsort(scores[beyond], kind="stable")]
    accepted = len(beyond) - np.searchsorted(scores[beyond], scores[beyond])
    tail = np.minimum.accumulate(np.exp((start - scores[beyond]) / scale) / n_copies / accepted)
    rates[beyond] = np.minimum(rates[beyond], np.maximum(tail, _LEAST_Q))
    return np.maximum(rates, _by_odds(scores, is_decoy))


def _by_odds(scores: Floats, is_decoy: Bools) -> Floats:
    """The mean chance of being wrong that the targets' own odds give, down to each score.

    Against one entry, nearly anything beats the decoys if that protein is there. This asks for a sound proteoform too.
    """
    ordered = np.sort(scores[~is_decoy])[::-1]
    n_better = np.searchsorted(-ordered, -scores, side="right")
    return np.concatenate(([0.0], np.cumsum(np.exp(-np.logaddexp(0, ordered)))))[n_better] / np.maximum(n_better, 1)
