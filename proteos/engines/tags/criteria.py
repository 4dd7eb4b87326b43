"""The full model's criteria. Each line crosses up to three features, and has a weight for every combination.

To add a criterion, add its line here. If it needs a new feature, declare that beside a function that fills its row,
in site_features.py or edge_features.py. Then rebuild the presets: see api/presets.py.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats, Ints
from proteos.engines.tags import edge_features as edge
from proteos.engines.tags import site_features as site
from proteos.engines.tags.features import MOST_CROSSED
from proteos.engines.tags.sites import B2, B3, Y2, Y3, B, Y

OF_SITES = (
    *((site.RANK[ion],) for ion in (B, Y, B2, Y2)),
    *((site.LOCAL_RANK[ion],) for ion in (B, Y, B2, Y2)),
    *((site.HEIGHT[ion],) for ion in (B, Y)),
    *((site.ROLE[ion],) for ion in (B, Y, B2, Y2, B3, Y3)),
    *((site.PARENT[ion],) for ion in (B, Y, Y2)),
    *((site.STRENGTH[ion], site.PLACE, site.CHARGE) for ion in (B, Y, B2, Y2)),
    *((site.STRENGTH[ion], site.FLANK[ion & 1]) for ion in (B, Y, B2, Y2, B3, Y3)),
    *((row,) for row in site.NEUTRAL_LOSS),
    (site.A_ION, site.FLANK[0]),
    (site.STRENGTH[B], site.STRENGTH[Y]),
    (site.PATTERN, site.CHARGE),
    (site.STRONGEST_ION, site.PLACE),
    (site.AGREEMENT,),
    (site.DOUBLE_AGREEMENT,),
    (site.FLANK_FIT[0],),
    (site.FLANK_FIT[1],),
    (site.STRENGTH[Y], site.PEAK_COUNT),
    (site.FIRST_PASS_PROBABILITY, site.RIVAL),
)
OF_STEPS = (
    (edge.RESIDUE,),
    (edge.RESIDUE, edge.END),
    (edge.MASS_ERROR,),
    (edge.MASS_ERROR, edge.MEASURED_BY),
    (edge.MEASURED_BY, edge.PASS),
    (edge.FAMILY, edge.INTENSITY_RATIO),
    (edge.FAMILY, *edge.AROUND[site.STRENGTH[B]]),
    (edge.FAMILY, *edge.AROUND[site.STRENGTH[Y]]),
    (edge.FAMILY, edge.CHARGE),
    edge.AROUND[site.STRONGEST_ION],
    edge.AROUND[site.STRENGTH[B]],
    edge.AROUND[site.STRENGTH[Y]],
    edge.AROUND[site.B_LESS_WATER],
    edge.AROUND[site.Y_LESS_WATER],
    (edge.INTENSITY_RATIO, edge.MASS_BEFORE),
    (edge.FAMILY, edge.MASS_AFTER),
)
OF_GAPS = (
    (edge.GAP_DENSITY, edge.GAP_PASS),
    (edge.GAP_END, edge.GAP_WIDTH, edge.GAP_PASS),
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


def _gap_bins() -> Ints:
    """Element [c, k] is the bin of a gap of kind k under criterion c."""
    starts, rows, sizes = np.split(GAP_TERMS, (1, 1 + MOST_CROSSED), axis=1)
    return starts + [np.ravel_multi_index(tuple(edge.GAP_KINDS[own]), n) for own, n in zip(rows, sizes, strict=True)]


GAP_BINS = _gap_bins()


def weights_from(log_odds: Floats) -> Weights:
    odds = np.exp(log_odds)
    return Weights(SITE_TERMS, STEP_TERMS, odds, odds[GAP_BINS].prod(axis=0))
