"""The changes that a peptide is known to suffer, by mass, and how often a chemist expects each at each site.

`common.tsv` lists those that turn up in ordinary samples. There `+C` is a cysteine that keeps its fixed modification,
`nowhere` a change that fragments do not show, and `anywhere` every residue, as rarely as the rest of Unimod.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import chain, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from proteos.chem import unimod
from proteos.chem.masses import STANDARD_RESIDUES
from proteos.chem.modifications import ModificationRule, Site
from proteos.compiled import Floats
from proteos.engines.search.database.alphabet import LETTER
from proteos.engines.search.database.space import C_TERMINUS, N_TERMINUS, NOWHERE, SIDE_CHAIN
from proteos.engines.search.modifications.naming import WITHOUT_FIXED, fixed_shifts
from proteos.engines.search.modifications.shifts import Explanation, substitutions
from proteos.engines.search.settings import SearchSettings

# A cell is a kind of site: where (side chain, either terminus, nowhere), times N_LETTERS, plus the residue's letter.
N_LETTERS = LETTER + 1
N_CELLS = 4 * N_LETTERS
NOWHERE_CELL, NO_CELL = NOWHERE * N_LETTERS, N_CELLS - 1
SAME_MASS = 2e-4  # Da; Unimod's masses of one formula differ by their rounding

# Priors are natural logs of the odds that one such site carries the change.
_USUAL, _OCCASIONAL, _RARE = -6.5, -8.0, -12.0
_ANYWHERE = -10.5
_TERMINAL_HANDICAP = 0.5  # a residue wins a tie with the terminus beside it
_FREQUENT_BONUS = 4.0  # lifts a rare modification that the run shows often above a substitution
_NOTHING = 0.01  # Da
_ENDS = {"": SIDE_CHAIN, "N": N_TERMINUS, "C": C_TERMINUS}


class Known(NamedTuple):
    """`group` is Unimod's, or common or stated."""

    meant: Explanation
    group: str
    origin: str


class Catalogue:
    """One row for each distinct mass: first the unstated ones, rising, and then the stated rules.

    `rates[row, cell]` are the odds of that mass there, and `reagent_rates` those that only a reagent gives.
    """

    def __init__(self, settings: SearchSettings) -> None:
        self._known: list[list[Known]] = []
        for known in sorted(_unstated(settings), key=lambda each: each.meant.mass) if settings.is_open else ():
            if not self._known or known.meant.mass - self._known[-1][0].meant.mass > SAME_MASS:
                self._known.append([])
            self._known[-1].append(known)
        self.n_unstated = len(self._known)
        self._stated: dict[tuple[str, bool, bool], int] = {}
        rules = settings.variable_rules
        for name, at_start, at_end in product(dict.fromkeys(rule.name for rule in rules), (False, True), (False, True)):
            known_here = [each for rule in rules if rule.name == name for each in _stated(rule, at_start, at_end)]
            if known_here not in self._known[self.n_unstated :]:
                self._known.append(known_here)
            self._stated[name, at_start, at_end] = self._known.index(known_here, self.n_unstated)
        self.masses = np.array([each[0].meant.mass if each else 0.0 for each in self._known])
        self.rates, self.reagent_rates, of_substitutions = self._tabulate()
        self.takes_modification = (self.rates > 0) | (self.reagent_rates > 0)
        self.rates += of_substitutions
        self.reagent_rates[self.rates > 0] = 0.0
        self.common_rows = [
            row
            for row in range(self.n_unstated)
            if any(each.group in ("common", "stated") for each in self._known[row])
        ]
        halves = (row for row, listed in enumerate(self._known) if any(each.meant.name == "Dehydro" for each in listed))
        self.half_bond_row = next(halves, len(self._known))  # a cysteine in a disulfide bond

    def _tabulate(self) -> Floats:
        """The best odds in each cell: of modifications, of reagents, and of substitutions."""
        listed = [(row, known) for row, each in enumerate(self._known) for known in each]
        cells = [_cells(known.meant.site) for _, known in listed]
        keys = [({"reagent": 1, "substitution": 2}.get(known.group, 0), row) for row, known in listed]
        sizes, tables = list(map(len, cells)), np.zeros((3, len(self._known), N_CELLS))
        index = (*np.repeat(keys, sizes, axis=0).T, np.fromiter(chain.from_iterable(cells), np.int64))
        np.maximum.at(tables, index, np.repeat(np.exp([known.meant.prior for _, known in listed]), sizes))
        return tables

    def stated_row(self, name: str, at_start: bool, at_end: bool) -> int:
        """For a peptide that may lie at the start or the end of its protein."""
        return self._stated[name, at_start, at_end]

    def usual_cells(self, row: int) -> frozenset[int]:
        """Where this mass is not much rarer than at its best site."""
        rates = self.rates[row] + self.reagent_rates[row]
        return frozenset(np.flatnonzero(rates > rates.max() * np.exp(_OCCASIONAL - _USUAL - 1)).tolist())

    def explain(self, row: int, cell: int, frequent: frozenset[str] = frozenset()) -> Known:
        """The likeliest change of this mass at this site. `frequent` names what the run shows often."""

        def merit(known: Known) -> tuple[bool, float]:
            is_frequent = known.group != "substitution" and known.meant.name in frequent
            return known.group != "reagent" or is_frequent, known.meant.prior + _FREQUENT_BONUS * is_frequent

        return max((known for known in self._known[row] if cell in _cells(known.meant.site)), key=merit)


def common_names() -> frozenset[str]:
    return frozenset({*_common(), WITHOUT_FIXED})


@lru_cache(maxsize=2)
def catalogue_for(settings: SearchSettings) -> Catalogue:
    return Catalogue(settings)


@cache
def _cells(site: Site | None) -> list[int]:
    if site is None:
        return [NOWHERE_CELL]
    letters = [ord(letter) - ord("A") for letter in site.residues] or range(LETTER)
    return [_ENDS[site.end] * N_LETTERS + letter for letter in letters]


def _stated(rule: ModificationRule, at_start: bool, at_end: bool) -> Iterator[Known]:
    for site in rule.sites:
        if not site.of_protein or (at_start if site.end == "N" else at_end):
            yield Known(Explanation("variable", rule.name, rule.mass, site, _USUAL), "stated", "modification")


def _unstated(settings: SearchSettings) -> Iterator[Known]:
    fixed = fixed_shifts(settings)
    yield from (Known(each, "substitution", "substitution") for each in substitutions(fixed))
    fixed |= _terminal_shifts(settings.fixed_rules)
    for where, mass in fixed.items():
        yield Known(Explanation("unimod", "", -mass, _site(where), _USUAL, True), "common", "modification")
    stated = {rule.name for rule in (*settings.fixed_rules, *settings.variable_rules)}
    for entry in unimod.entries():
        origin, priors = _common().get(entry.name, ("adduct" if entry.group == "adduct" else "modification", {}))
        group = "common" if priors else "stated" if entry.name in stated else entry.group
        if group == "substitution":
            continue
        listed = dict.fromkeys(entry.common_sites + entry.rare_sites, _OCCASIONAL if group == "stated" else _RARE)
        if group in ("adduct", "glycan"):
            listed["nowhere"] = _RARE
        for where, prior in (listed | priors).items():
            if meant := _on_site(entry, where, prior, fixed):
                yield Known(meant, group, origin)


def _on_site(entry: unimod.Entry, where: str, prior: float, fixed: dict[str, float]) -> Explanation | None:
    """A change takes the place of the site's fixed modification."""
    if where == "anywhere":
        return Explanation("unimod", entry.name, entry.mass, Site(STANDARD_RESIDUES), _ANYWHERE)
    site = None if where == "nowhere" else _site(where.removeprefix("+"))
    if where[0] == "+" and where[1:] not in fixed:
        return None
    if entry.name == "Pyro-carbamidomethyl" and "C" in fixed:  # that is the loss of ammonia from a fixed alkylation
        return None
    lost = fixed.get(where.partition(":")[0], 0.0)
    handicap = _TERMINAL_HANDICAP * bool(site and site.end and not site.residues and prior == _RARE)
    if abs(entry.mass - lost) < _NOTHING:
        return None
    return Explanation("unimod", entry.name, entry.mass - lost, site, prior - handicap, lost != 0)


def _terminal_shifts(rules: Sequence[ModificationRule]) -> dict[str, float]:
    """The mass that fixed modifications add to the ends of every peptide."""
    added: dict[str, float] = {}
    for rule in rules:
        for where in {"N-term", "C-term"} & set(map(str, rule.sites)):
            added[where] = added.get(where, 0.0) + rule.mass
    return dict(sorted(added.items()))


@cache
def _site(text: str) -> Site:
    site = Site.parse(text)
    assert site is not None, text
    return site


@cache
def _common() -> dict[str, tuple[str, dict[str, float]]]:
    """Each name's origin, and its prior at each site."""
    lines = Path(__file__).with_name("common.tsv").read_text(encoding="utf-8").splitlines()[1:]
    return {
        name: (origin, dict.fromkeys(occasional.split(), _OCCASIONAL) | dict.fromkeys(usual.split(), _USUAL))
        for name, origin, usual, occasional in (line.split("\t") for line in lines)
    }
