"""The known modifications as a table for localisation: the odds of each mass on each kind of site."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import chain

import numpy as np

from proteos.chem import site_chemistry
from proteos.chem.known_modifications import SUBSTITUTION_GROUP, USUAL_PRIOR, Explanation, Known
from proteos.chem.modifications import Site
from proteos.chem.site_chemistry import is_isotope_label
from proteos.compiled import Bools, Floats
from proteos.engines.search.database.alphabet import LETTER
from proteos.engines.search.database.space import N_WHERES, NOWHERE, wheres_of
from proteos.engines.search.settings import SearchSettings

# A cell is a kind of site: where it is, as space.py counts that, times N_LETTERS, plus the residue's letter.
N_LETTERS = LETTER + 1
N_CELLS = N_WHERES * N_LETTERS
NOWHERE_CELL = NOWHERE * N_LETTERS
NO_CELL = N_CELLS - 1
SAME_MASS = 2e-4  # Da; Unimod's masses of one formula differ by their rounding
_FREQUENT_BONUS = 4.0  # lifts a rare modification that the run shows often above a substitution
_USUAL_RANGE = 2.5  # from a mass's best site down to its occasional ones, and short of its rare ones
_MASS_DECIMALS = 3  # tell a stated modification that replaces a fixed one from the same on a free site


class Catalogue:
    """One row for each distinct mass: first the unstated ones, rising, and then the stated modifications.

    `rates[row, cell]` are the odds of that mass there, and `reagent_rates` those that only a reagent gives.
    `usual_rates` are their sum, held to those of a usual modification so that one likely site cannot outweigh the rest.
    """

    def __init__(self, settings: SearchSettings) -> None:
        self._known: list[list[Known]] = []
        for known in settings.known_modifications if settings.is_open else ():
            if not self._known or known.explanation.mass - self._known[-1][0].explanation.mass > SAME_MASS:
                self._known.append([])
            self._known[-1].append(known)
        self.n_unstated = len(self._known)
        self._stated_rows: dict[tuple[str, float], int] = {}
        for known in _stated(settings):
            key = (known.explanation.name, round(known.explanation.mass, _MASS_DECIMALS))
            if key not in self._stated_rows:
                self._stated_rows[key] = len(self._known)
                self._known.append([])
            self._known[self._stated_rows[key]].append(known)

        self.masses = np.array([listed[0].explanation.mass for listed in self._known])
        self.rates, self.reagent_rates, of_substitutions = self._tabulate()
        self.takes_modification = (self.rates > 0) | (self.reagent_rates > 0)
        self.is_substitution = of_substitutions[:, :N_LETTERS] > 0  # [row, letter]
        self.rates += of_substitutions
        self.reagent_rates[self.rates > 0] = 0.0
        self.usual_rates = np.minimum(self.rates + self.reagent_rates, np.exp(USUAL_PRIOR))
        self.common_rows = [
            row
            for row, listed in enumerate(self._known[: self.n_unstated])
            if any(each.group in ("common", "stated") for each in listed)
        ]
        self.half_bond_row = next(iter(self._rows_named({"Dehydro"})), len(self._known))  # a bonded cysteine
        self.can_share = self._sharing(settings)

    def _tabulate(self) -> Floats:
        """The best odds in each cell: of modifications, of reagents, and of substitutions."""
        listed = [(row, known) for row, each in enumerate(self._known) for known in each]
        cells = [_cells(known.explanation.site) for _, known in listed]
        keys = [({"reagent": 1, SUBSTITUTION_GROUP: 2}.get(known.group, 0), row) for row, known in listed]
        sizes = list(map(len, cells))
        tables = np.zeros((3, len(self._known), N_CELLS))
        index = (*np.repeat(keys, sizes, axis=0).T, np.fromiter(chain.from_iterable(cells), np.int64))
        np.maximum.at(tables, index, np.repeat(np.exp([known.explanation.prior for _, known in listed]), sizes))
        return tables

    def _rows_named(self, names: set[str]) -> list[int]:
        return [row for row, listed in enumerate(self._known) if any(each.explanation.name in names for each in listed)]

    def _sharing(self, settings: SearchSettings) -> Bools:
        """[row, row]: whether the two can sit on one site. A last row stands for an unknown mass."""
        parts = {part.name for form in settings.variable_forms for part in form.parts}
        rules = settings.variable_rules
        heavy = {rule.name for rule in rules if is_isotope_label(rule)}
        heavy_rows = self._rows_named(heavy | {name for name in parts if name.startswith("Label:")})
        can_share = np.zeros((len(self._known) + 1,) * 2, bool)
        can_share[heavy_rows] = np.append(self.takes_modification.any(axis=1), True)
        can_share[np.ix_(heavy_rows, heavy_rows)] = False
        for form in settings.variable_forms:
            if len(form.parts) > 1:
                label, other = (self.stated_row(part.name, part.mass) for part in form.parts)
                can_share[label, other] = True
        amine_rows = self._rows_named({rule.name for rule in rules if site_chemistry.is_amine_label(rule)})
        can_share[np.ix_(amine_rows, self._rows_named({"GG"}))] = True
        np.fill_diagonal(can_share, False)
        return can_share | can_share.T

    def stated_row(self, name: str, mass: float) -> int:
        return self._stated_rows[name, round(mass, _MASS_DECIMALS)]

    def usual_cells(self, row: int) -> frozenset[int]:
        """Where this mass is not much rarer than at its best site."""
        rates = self.usual_rates[row]
        return frozenset(np.flatnonzero(rates > rates.max() * np.exp(-_USUAL_RANGE)).tolist())

    def explain(self, row: int, cell: int, frequent: frozenset[str] = frozenset()) -> Known:
        """The likeliest explanation of this mass at this site. `frequent` names what the run shows often."""

        def merit(known: Known) -> tuple[bool, float]:
            is_frequent = known.group != SUBSTITUTION_GROUP and known.explanation.name in frequent
            bonus = _FREQUENT_BONUS if is_frequent else 0.0
            return known.group != "reagent" or is_frequent, known.explanation.prior + bonus

        return max((known for known in self._known[row] if cell in _cells(known.explanation.site)), key=merit)


@lru_cache(maxsize=2)
def catalogue_for(settings: SearchSettings) -> Catalogue:
    return Catalogue(settings)


@cache
def _cells(site: Site | None) -> list[int]:
    if site is None:
        return [NOWHERE_CELL]
    letters = [ord(letter) - ord("A") for letter in site.residues] or range(LETTER)
    return [where * N_LETTERS + letter for where in wheres_of(site) for letter in letters]


def _stated(settings: SearchSettings) -> Iterator[Known]:
    for form in settings.variable_forms:
        for part in form.parts:
            for site in form.sites:
                explanation = Explanation("variable", part.name, part.mass, site, USUAL_PRIOR, part.replaces)
                yield Known(explanation, "stated", "modification")
