"""A spectrum's best proteoforms: each good stretch with its best set of changes, placed and scored in full."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from proteos.chem.ions import prefix_masses
from proteos.chem.masses import WATER
from proteos.compiled import Bytes, Floats
from proteos.engines.annotation.evidence import Explained, explain
from proteos.engines.annotation.modifications import ChainModification
from proteos.engines.annotation.placement import Lattice, Place
from proteos.engines.proteoforms.chemistry import OTHER_CYSTEINES, Chemistry, Combination
from proteos.engines.proteoforms.precursors import Query, mass_odds, precursor_fit
from proteos.engines.proteoforms.proteome import Proteome
from proteos.engines.proteoforms.seeds import Seeds
from proteos.engines.proteoforms.shifts import Proposals
from proteos.engines.proteoforms.stretches import Stretch, best_stretches

_MOST_STRETCHES = 6  # of a spectrum, on which changes are tried
_MOST_RANKS = 3  # that are scored in full, and stored
_FAR_BEHIND, _FAR_BEHIND_SHARE = (
    10.0,
    0.3,
)  # a stretch so far behind the best is not expected to catch up through changes
_NEAR_END = 3  # residues
_HOPELESS = -3.0  # nor is one whose ions are this far from paying for its prior, so it is taken as it stands


class Match(NamedTuple):
    score: float
    stretch: Stretch
    cysteines: str  # as in `Chemistry`
    changes: tuple[ChainModification, ...]
    places: list[Place]
    prefixes: Floats  # with every change on its likeliest residue
    explained: Explained

    @property
    def mass(self) -> float:
        return float(self.prefixes[-1]) + WATER


class _Candidate(NamedTuple):
    score: float  # for one share of signal, and with a mass free to count twice
    stretch: Stretch
    chemistry: Chemistry
    changes: tuple[ChainModification, ...]
    lattice: Lattice
    beside_fragments: float  # the part of the score that is the priors' and the precursor's


def best_matches(proteome: Proteome, chemistry: Chemistry, query: Query, seeds: Seeds) -> list[Match]:
    """Best first. Targets and decoys take the same steps."""
    stretches = best_stretches(proteome, chemistry, query, seeds, _MOST_STRETCHES)
    candidates = []
    hopeless = _HOPELESS + query.evidence.baseline
    for rank, stretch in enumerate(stretches):
        behind = stretches[0].score - stretch.score
        if rank and (stretch.score < hopeless or behind > _FAR_BEHIND + _FAR_BEHIND_SHARE * abs(stretches[0].score)):
            break
        entry = proteome.residues(stretch.protein)
        candidates.append(max(_candidates(chemistry, query, stretch, entry), key=lambda each: each.score))
    candidates.sort(key=lambda each: -each.score)
    return sorted((_settled(proteome, query, each) for each in candidates[:_MOST_RANKS]), key=lambda each: -each.score)


def _neighbours(chemistry: Chemistry, stretch: Stretch, entry: Bytes) -> Floats:
    """What the stretch would gain by a few residues more or fewer at one end, or by its cap."""
    prefixes = prefix_masses(chemistry.weights[entry])
    steps = np.arange(-_NEAR_END, _NEAR_END + 1)
    left, right = (prefixes.take(end + steps, mode="clip") - prefixes[end] for end in (stretch.start, stretch.stop))
    cap = chemistry.acetyl.mass if chemistry.acetyl and stretch.is_acetylated else 0.0
    return np.concatenate((-left - cap, right))


def _candidates(chemistry: Chemistry, query: Query, stretch: Stretch, entry: Bytes) -> Iterator[_Candidate]:
    letters = entry[stretch.start : stretch.stop]
    sums = query.evidence.sums
    propensity = query.propensity.along(letters)
    prefixes = prefix_masses(chemistry.residue_masses(letters, stretch.is_acetylated))
    trials = [(chemistry, prefixes, Combination((), 0.0))]
    if stretch.score >= _HOPELESS + query.evidence.baseline:
        proposals = dict.fromkeys(
            Proposals(chemistry, query, letters, prefixes, _neighbours(chemistry, stretch, entry))
        )
        trials += [(chemistry, prefixes, each) for each in proposals]
        for other in chemistry.alternatives if ord("C") in letters else ():
            changed = prefix_masses(other.residue_masses(letters, stretch.is_acetylated))
            if not query.precursor.masses or precursor_fit(query, changed[-1] + WATER)[2] == "mass":
                trials.append((other, changed, Combination((), OTHER_CYSTEINES)))
    masses = np.array([own[-1] + WATER + sum(change.mass for change in each.changes) for _, own, each in trials])
    by_precursor = mass_odds(query, masses, (np.arange(len(trials)) == 0) & stretch.is_plain)
    for (own_chemistry, own_prefixes, (changes, log_prior)), odds in zip(trials, by_precursor.tolist(), strict=True):
        sites = np.empty((len(letters), len(changes)))
        for column, change in enumerate(changes):
            sites[:, column] = change.site_weights(letters)
        sites /= sites.sum(axis=0)
        if stretch.is_acetylated:
            sites[0, [bool(change.name) for change in changes]] = 0.0
        lattice = Lattice.of(sums, own_prefixes, propensity, [change.mass for change in changes], sites)
        beside = stretch.log_prior + log_prior + odds
        yield _Candidate(lattice.total() + beside, stretch, own_chemistry, changes, lattice, beside)


def _settled(proteome: Proteome, query: Query, candidate: _Candidate) -> Match:
    _, stretch, chemistry, changes, lattice, score = candidate
    letters = proteome.residues(stretch.protein)[stretch.start : stretch.stop]
    masses = chemistry.residue_masses(letters, stretch.is_acetylated)
    places = lattice.places() if changes else []
    if changes:
        score += lattice.total() - lattice.best_path()[1]  # what it costs to choose the residues
        masses[[place.site for place in places]] += [change.mass for change in changes]
    prefixes = prefix_masses(masses)
    explained = explain(query.evidence, prefixes, query.propensity.along(letters))
    return Match(score + explained.score, stretch, chemistry.cysteines, changes, places, prefixes, explained)
