"""A second search, of the spectra that are left, in the proteins that the first one found.

A partner is likelier to be from a protein that is known to be there. And so few peptides can each be tried with every
modification that ordinary samples have. A protein's decoy gains just what the protein does.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby

import numpy as np

from proteos.chem.modifications import ModificationRule
from proteos.chem.sites import Site
from proteos.compiled import Ints
from proteos.engines.links.linkers import Linker
from proteos.engines.links.matches import Match
from proteos.engines.links.peptides import Digest, modified, shares_of
from proteos.engines.search.database.space import Variable
from proteos.engines.search.settings import SearchSettings

_SETTLED = 12.0  # log odds, from which a spectrum is not searched again
_SHOWN = 15.0  # a peptide's own log odds, from which its protein counts as found
_AMONG_THE_FOUND = 0.5  # the share of the peptides that are left which is from those proteins
_MOST_PEPTIDES = 60_000  # of the proteins found, before they are modified
_DEAD_END = -4.0  # the log prior that a linked peptide has a dead end on another lysine
_MOST_MODIFICATIONS = 100  # a peptide's is numbered in a byte


def occasional_modifications(settings: SearchSettings, linker: Linker) -> list[Variable]:
    """The open search's common ones that sit on a site, from the likeliest, and the linker's own dead end."""
    found = [Variable(ModificationRule(cap.name, cap.mass, (Site("K"),)), _DEAD_END) for cap in linker.caps[:1]]
    if Site("K") not in dict(linker.ends[0]):
        found = []
    common = [
        each.explanation for each in settings.known_modifications if each.is_common and each.origin == "modification"
    ]
    usable = [each for each in common if each.site and each.kind == "unimod" and not each.replaces]
    usable.sort(key=lambda each: (-each.prior, each.name))
    for (prior, name, mass), alike in groupby(usable, key=lambda each: (each.prior, each.name, each.mass)):
        found.append(Variable(ModificationRule(name, mass, tuple(each.site for each in alike if each.site)), prior))
    return found[:_MOST_MODIFICATIONS]


def is_settled(match: Match) -> bool:
    """A precursor that seems to be stated too low may have a modification of nearly the right mass."""
    return match.log_odds > _SETTLED and match.isotope >= 0


def proteins_found(matches: Iterable[Match], n_proteins: int) -> Ints:
    """From the one with the most spectra."""
    shown = [
        protein
        for match in matches
        for protein, odds in zip(match.members["protein"].tolist(), match.own_odds, strict=True)
        if match.rank == 1 and odds > _SHOWN
    ]
    counts = np.bincount(np.array(shown, np.int64), minlength=n_proteins)
    return np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]


def focused(digest: Digest, found: Ints, n_proteins: int, further: list[Variable]) -> Digest:
    sizes = np.bincount(digest.peptides["protein"], minlength=n_proteins)[found]
    found = found[np.cumsum(sizes) - sizes < _MOST_PEPTIDES]
    peptides = digest.peptides[np.isin(digest.peptides["protein"], found)]
    peptides["log_prior"] += max(np.log(_AMONG_THE_FOUND / max(shares_of(peptides, n_proteins).sum(), 1e-9)), 0.0)
    bare = peptides[(peptides["mod"] < 0) & (peptides["n_sites"] > 0)]
    peptides = np.concatenate([peptides, *modified(bare, digest.space.text, further, len(digest.mod_masses))])
    peptides = peptides[np.argsort(peptides["mass"], kind="stable")]
    mod_masses = np.append(digest.mod_masses, [each.rule.mass for each in further])
    return digest._replace(peptides=peptides, masses=peptides["mass"].copy(), mod_masses=mod_masses)


def merged(first: list[Match], second: list[Match]) -> list[Match]:
    """One spectrum's matches from both searches. The best of each is a rival to the other."""
    ranked = sorted([*second, *first], key=lambda each: -each.score)
    best, rivals = ranked[0], [each for each in ranked if not each.says_the_same(ranked[0])]
    unweighed = [each.score - best.score for each in rivals if (each in first) != (best in first)][:1]
    log_odds = -float(np.logaddexp.reduce([-best.log_odds, *unweighed]))
    runners_up = [replace(each, rank=2, log_odds=min(each.log_odds, each.score - best.score)) for each in rivals[:1]]
    return [replace(best, rank=1, log_odds=log_odds), *runners_up]
