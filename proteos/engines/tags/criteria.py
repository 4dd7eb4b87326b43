"""The full model's criteria. Each line crosses up to three traits, and has a weight for every combination.

To add a criterion, add its line here. If it needs a new trait, declare that beside a function that fills its row,
in site_traits.py or edge_traits.py. Then rebuild the presets: see api/presets.py.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats, Ints
from proteos.engines.tags import edge_traits as edge
from proteos.engines.tags import site_traits as site
from proteos.engines.tags.sites import N_IONS
from proteos.engines.tags.traits import binned, odds_of
from proteos.stats.criteria import Criterion

B, Y, B2, Y2, B3, Y3 = range(N_IONS)

OF_SITES = (
    *((site.RANK[ion],) for ion in (B, Y, B2, Y2)),
    *((site.LOCAL_RANK[ion],) for ion in (B, Y, B2, Y2)),
    *((site.HEIGHT[ion],) for ion in (B, Y)),
    *((site.ROLE[ion],) for ion in (B, Y, B2, Y2, B3, Y3)),
    *((site.PARENT[ion],) for ion in (B, Y, Y2)),
    *((site.STRENGTH[ion], site.PLACE, site.CHARGE) for ion in (B, Y, B2, Y2)),
    *((site.STRENGTH[ion], site.FLANK[ion & 1]) for ion in (B, Y, B2, Y2, B3, Y3)),
    *((row,) for row in site.SATELLITE),
    (site.SATELLITE[0], site.FLANK[0]),
    (site.STRENGTH[B], site.STRENGTH[Y]),
    (site.PATTERN, site.CHARGE),
    (site.LEADER, site.PLACE),
    (site.AGREEMENT,),
    (site.DOUBLE_AGREEMENT,),
    (site.FLANK_FIT[0],),
    (site.FLANK_FIT[1],),
    (site.STRENGTH[Y], site.CROWD),
    (site.BELIEF, site.RIVAL),
)
OF_STEPS = (
    (edge.RESIDUE,),
    (edge.RESIDUE, edge.END),
    (edge.MISS,),
    (edge.MISS, edge.WITNESS),
    (edge.WITNESS, edge.ROUND),
    (edge.FAMILY, edge.TREND),
    (edge.FAMILY, edge.BEFORE[2], edge.AFTER[2]),
    (edge.FAMILY, edge.BEFORE[3], edge.AFTER[3]),
    (edge.FAMILY, edge.CHARGE),
    (edge.BEFORE[1], edge.AFTER[1]),
    (edge.BEFORE[2], edge.AFTER[2]),
    (edge.BEFORE[3], edge.AFTER[3]),
    (edge.BEFORE[4], edge.AFTER[4]),
    (edge.BEFORE[5], edge.AFTER[5]),
    (edge.TREND, edge.MASS_BEFORE),
    (edge.FAMILY, edge.MASS_AFTER),
)
OF_GAPS = (
    (edge.GAP_DENSITY, edge.GAP_ROUND),
    (edge.GAP_END, edge.GAP_WIDTH, edge.GAP_ROUND),
    (edge.GAP_SERIES,),
)

_GROUPS = (site.SITE.crossed(OF_SITES), edge.STEP.crossed(OF_STEPS), edge.GAP.crossed(OF_GAPS))
BINS = {name: labels for group in _GROUPS for name, labels in group.items()}
_, _FIRST_OF_STEPS, _FIRST_OF_GAPS, N_BINS = np.cumsum([0, *(sum(map(len, group.values())) for group in _GROUPS)])
SITE_TERMS = site.SITE.terms(OF_SITES, 0)
STEP_TERMS = edge.STEP.terms(OF_STEPS, _FIRST_OF_STEPS)
GAP_TERMS = edge.GAP.terms(OF_GAPS, _FIRST_OF_GAPS)


class Weights(NamedTuple):
    site_terms: Ints
    step_terms: Ints
    odds: Floats  # of each bin
    gap_odds: Floats  # of each kind of gap


def gap_bins() -> Ints:
    return binned(edge.GAP_KINDS, GAP_TERMS)


def weights_from(log_odds: Floats) -> Weights:
    odds = np.exp(log_odds)
    return Weights(SITE_TERMS, STEP_TERMS, odds, odds_of(gap_bins(), odds))


def log_odds_in(criteria: Sequence[Criterion], bins: dict[str, tuple[str, ...]]) -> Floats:
    """The weights in the order of `bins`. A criterion that is not among `criteria` weighs nothing."""
    known = {(criterion.name, criterion.labels): criterion.log_odds for criterion in criteria}
    return np.concatenate([known.get((name, labels), np.zeros(len(labels))) for name, labels in bins.items()])
