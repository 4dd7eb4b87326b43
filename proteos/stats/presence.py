"""An exact test of whether a protein is seen more often in some samples than in others.

If the condition makes no difference, a protein's sightings fall at random among the samples of each block. With one
block this is Fisher's exact test, and with pairs it is McNemar's.
"""

from __future__ import annotations

from functools import reduce

import numpy as np
from scipy import special

from proteos.compiled import Bools, Floats, Ints
from proteos.stats.linear_models import indicator

_TIE = 1 + 1e-7  # chances within this factor differ only by rounding


def presence_p_values(is_seen: Bools, is_inside: Bools, blocks: Ints) -> tuple[Floats, Floats]:
    """For each row, two-sided: the chance of all counts among the columns `is_inside` that are no likelier.

    The second array has the least p-value that a row with as many sightings could have had.
    """
    by_block = indicator(blocks, blocks.max() + 1)
    sizes, n_inside = np.bincount(blocks), np.bincount(blocks, is_inside).astype(int)
    n_seen = (is_seen @ by_block).astype(int)
    n_seen_inside = ((is_seen & is_inside) @ by_block).astype(int)
    can_vary = (n_seen > 0) & (n_seen < sizes) & (n_inside > 0) & (n_inside < sizes)
    by_margins: dict[tuple[tuple[int, ...], ...], Floats] = {}
    p_values, least = np.ones((2, len(is_seen)))
    for row, own in enumerate(can_vary):
        margins = tuple(sorted(zip(sizes[own], n_inside[own], n_seen[row, own], strict=True)))
        if margins not in by_margins:
            by_margins[margins] = reduce(np.convolve, (_hypergeometric(*each) for each in margins), np.ones(1))
        chances = by_margins[margins]
        p_values[row] = chances[chances <= _TIE * chances[n_seen_inside[row, own].sum()]].sum()
        least[row] = chances[chances <= _TIE * chances[chances > 0].min()].sum()
    return np.minimum(p_values, 1), least


def _hypergeometric(size: int, n_inside: int, n_seen: int) -> Floats:
    """The chance of 0, 1, 2 and so on of a block's sightings inside. Logarithms keep large blocks from overflowing."""
    inside = np.arange(min(n_inside, n_seen) + 1)
    logs = _log_choose(n_inside, inside) + _log_choose(size - n_inside, n_seen - inside) - _log_choose(size, n_seen)
    return np.exp(logs)


def _log_choose(n: int, k: Ints | int) -> Floats:
    return np.asarray(special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1))
