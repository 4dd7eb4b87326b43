"""Sums over all paths through a graph of ordered sites, where a path is as likely as the product of its odds.

step     gap           jump
0 -> 1   1 ------> 3   3 - - - - - > any site from `landing[3]` on
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats, Ints, kernel


class Steps(NamedTuple):
    """Edges that weigh one residue. Those from node i are `first[i]` to `first[i + 1]`.

    The numbers are unsigned, which spares each look-up by them the check for a negative index.
    """

    first: Ints
    source: Ints
    target: Ints
    residue: Ints


class Gaps(NamedTuple):
    """Those from site i are `first[i]` to `first[i + 1]`. Site i may also jump to any site from `landing[i]` on."""

    first: Ints
    target: Ints
    kind: Ints
    landing: Ints
    jump_kind: int


class PathSums(NamedTuple):
    """`forward[i]` sums the paths up to site i, with its odds, and `backward[i]` those that go on from it.

    `forward` is scaled so that the product of the two is the site's probability.
    """

    site_odds: Floats
    step_odds: Floats  # with those of the site that the step leads to
    forward: Floats
    backward: Floats
    onward: Floats  # element i sums odds times `backward` over the sites from i on
    log_total: float


@kernel
def forward_backward(steps: Steps, gaps: Gaps, site_odds: Floats, step_odds: Floats, gap_odds: Floats) -> PathSums:
    """The forward-backward algorithm. The termini are on every path, so their own odds are left out."""
    n, jump = len(site_odds), gap_odds[gaps.jump_kind]
    step_first, step_target, gap_first, gap_target, kind = steps.first, steps.target, gaps.first, gaps.target, gaps.kind
    site_odds[0] = site_odds[-1] = 1.0
    backward, entered, onward = np.ones(n), np.ones(n), np.zeros(n + 1)
    onward[n - 1] = 1.0
    for site in range(n - 2, -1, -1):
        total = jump * onward[gaps.landing[site]]
        for step in range(np.uint64(step_first[site]), np.uint64(step_first[site + 1])):
            total += step_odds[step] * entered[step_target[step]]
        for gap in range(np.uint64(gap_first[site]), np.uint64(gap_first[site + 1])):
            total += gap_odds[kind[gap]] * entered[gap_target[gap]]
        backward[site] = total
        entered[site] = total * site_odds[site]
        onward[site] = onward[site + 1] + entered[site]
    forward = np.zeros(n)
    jumping = np.zeros(n + 1)
    in_flight = 0.0
    forward[0] = 1 / backward[0]
    for site in range(n):
        in_flight += jumping[site]
        here = forward[site] = (forward[site] + in_flight) * site_odds[site]
        jumping[gaps.landing[site]] += jump * here
        for step in range(np.uint64(step_first[site]), np.uint64(step_first[site + 1])):
            forward[step_target[step]] += here * step_odds[step]
            step_odds[step] *= site_odds[step_target[step]]
        for gap in range(np.uint64(gap_first[site]), np.uint64(gap_first[site + 1])):
            forward[gap_target[gap]] += here * gap_odds[kind[gap]]
    return PathSums(site_odds, step_odds, forward, backward, onward, np.log(backward[0]))


@kernel
def odds_of(bins: Ints, odds: Floats) -> Floats:
    """For each column, the product of its bins' odds."""
    total = np.ones(bins.shape[1])
    in_fours = len(bins) // 4 * 4
    for four in range(len(bins) // 4):
        row = 4 * four
        for i in range(len(total)):
            total[i] *= odds[bins[row, i]] * odds[bins[row + 1, i]] * (odds[bins[row + 2, i]] * odds[bins[row + 3, i]])
    for row in range(in_fours, len(bins)):
        for i in range(len(total)):
            total[i] *= odds[bins[row, i]]
    return total
