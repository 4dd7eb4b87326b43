"""Whether another reagent explains the links better than the stated one.

Decoys test the peptides, and not the linker. With the wrong one, the right peptides still match wherever a modification
or a misread isotope peak makes up the difference: DSSO less water weighs nearly what BS3 does, two peaks up.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from proteos.engines.links.linkers import LINKERS, Linker
from proteos.engines.links.matches import Match

_TRIED = 32  # spectra, which are enough to tell a majority
_WORTH_TRYING = 7.0  # a match's log odds beside noise
_BELIEVED = 2.0  # log odds beside a wrong peptide; a spectrum that neither linker explains says nothing
_FEWEST_WINS = 2  # one spectrum may fit by chance

Search = Callable[[Linker, Sequence[int]], list[Match]]  # of the spectra with these ids


class BetterLinker(NamedTuple):
    linker: Linker
    n_better: int  # spectra that it explains better
    n_tried: int  # those, and the others that the stated linker explains

    @property
    def log_odds(self) -> float:
        """That a spectrum has this linker rather than the stated one, by the rule of succession."""
        return math.log((self.n_better + 1) / (self.n_tried - self.n_better + 1))


def better_linker(stated: Linker, matches: list[Match], search: Search) -> BetterLinker | None:
    """One that explains most of the stated linker's own links better. Those of decoys count too."""
    links = [each for each in matches if each.rank == 1 and each.n_links and each.score > _WORTH_TRYING]
    if len(links) < _FEWEST_WINS:
        return None
    own = {each.spectrum_id: each for each in links[:: math.ceil(len(links) / _TRIED)]}
    believed = {each.spectrum_id for each in own.values() if each.log_odds > _BELIEVED}
    tried = []
    for linker in _mistakable_for(stated):
        rivals = [each for each in search(linker, list(own)) if each.rank == 1 and each.log_odds > _BELIEVED]
        won = {each.spectrum_id for each in rivals if each.score > own[each.spectrum_id].score}
        tried.append(BetterLinker(linker, len(won), len(won | believed)))
    clear = [each for each in tried if each.n_better >= _FEWEST_WINS and each.log_odds > 0]
    return max(clear, key=lambda each: each.n_better, default=None)


def weighed_against(better: BetterLinker, matches: list[Match], search: Search) -> list[Match]:
    """The matches, with the other linker's best match of each spectrum as one more rival."""
    reacted = sorted({each.spectrum_id for each in matches if each.n_links or each.n_caps})
    rivals = {
        each.spectrum_id: each.score + better.log_odds for each in search(better.linker, reacted) if each.rank == 1
    }

    def weighed(match: Match) -> Match:
        if match.spectrum_id not in rivals or not (match.n_links or match.n_caps):
            return match
        return replace(match, log_odds=-float(np.logaddexp(-match.log_odds, rivals[match.spectrum_id] - match.score)))

    return [weighed(each) for each in matches]


def _mistakable_for(stated: Linker) -> list[Linker]:
    """The known reagents of other masses that join lysines too. They get its sites, so that its peptides serve them."""
    if not _joins_lysines(stated):
        return []
    by_mass = {round(each.mass, 1): each for each in reversed(LINKERS) if _joins_lysines(each)}
    return [replace(each, ends=stated.ends) for mass, each in by_mass.items() if mass != round(stated.mass, 1)]


def _joins_lysines(linker: Linker) -> bool:
    return all(any(not site.end and "K" in site.residues for site, _ in end) for end in linker.ends)
