"""p-values: the chance that a graph of the same shape and total mass, with random node masses, gains as much."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.adducts import Adduct
from proteos.compiled import Floats
from proteos.engines.compounds.library import CompoundLibrary
from proteos.engines.compounds.model import ScoreWeights
from proteos.engines.compounds.peaks import Ions
from proteos.engines.compounds.proposals import Proposals, proposals_of
from proteos.engines.compounds.random_graphs import Bands, grow
from proteos.engines.compounds.ranking import CompoundMatch
from proteos.engines.compounds.search import CompoundSearch

GRAPHS_A_BAND = 3  # more sharpen a p-value, at a cost in time that grows with them
_BAND_WIDTH = 2.0  # about what one good peak gains
_FEWEST_BANDS, _MOST_BANDS = 6, 12
_FEWEST_GRAPHS = 4  # the chance of fewer is mostly luck, and far too low more often than not
_ROUNDING = 1e-6  # gains that differ by less are equal


class Tail(NamedTuple):
    """`chance[i]` is that of gaining `gain[i]` or more."""

    gain: Floats
    chance: Floats

    def at(self, gain: float) -> float:
        """Beyond the few best random graphs, the log chance goes on falling at its mean rate so far."""
        reached = min(gain, self.gain[-_FEWEST_GRAPHS:][0])
        chance = float(self.chance[np.searchsorted(self.gain, reached - _ROUNDING)])
        return chance ** float(1 + (gain - reached) / max(reached, _BAND_WIDTH))  # a shorter stretch shows no rate


def null_tail(
    library: CompoundLibrary, entry: int, mass: float, ions: Ions, weights: ScoreWeights, top: float, seed: int,
    n: int = GRAPHS_A_BAND, proposals: Proposals | None = None,
) -> Tail:  # fmt: skip
    """The distribution of gains up to `top` for random graphs of the entry's shape. A higher `n` sharpens it."""
    bands = Bands(float(top), min(max(round(top / _BAND_WIDTH), _FEWEST_BANDS), _MOST_BANDS), n)
    gains, chances = grow(library, entry, mass, ions, weights, proposals or proposals_of(ions, weights), seed, bands)
    order = np.argsort(gains, kind="stable")
    tail = np.cumsum(chances[order][::-1])[::-1]
    return Tail(gains[order], tail / tail[0])


class PValues:
    """Those of one feature. Matches of one shape under one adduct share their null, so ask for the best first."""

    def __init__(self, search: CompoundSearch, seed: int) -> None:
        self._search, self._seed = search, seed
        self._tails: dict[tuple[Adduct, int], Tail] = {}
        self._proposals: dict[Adduct, Proposals] = {}

    def of(self, match: CompoundMatch, n: int = GRAPHS_A_BAND) -> float:
        library, scored, entry = self._search.library, match.scored, match.entry
        gain = float(scored.backbone_gains[match.position])
        if not gain:
            return 1.0
        adduct, weights = scored.adduct, self._search.model[scored.adduct.polarity]
        key = (adduct, int(library.shape[entry]))
        if adduct not in self._proposals:
            self._proposals[adduct] = proposals_of(scored.ions, weights)
        if key not in self._tails:
            arguments = (library, entry, scored.query.mass, scored.ions, weights, gain, self._seed)
            self._tails[key] = null_tail(*arguments, n, self._proposals[adduct])
        n_nodes = len(self._search.graphs[library.compound[entry]].masses)
        return after_placing(self._tails[key].at(gain), n_nodes, match.n_mods, len(self._search.common))


def after_placing(chance: float, n_nodes: int, n_mods: int, n_common: int) -> float:
    """The chance for the best of all the placements that were tried. They overlap, so this errs on the high side."""
    placements = (1, n_nodes, n_common * n_nodes * (n_nodes - 1))[n_mods]
    return float(-np.expm1(placements * np.log1p(-chance))) if chance < 1 else 1.0
