"""A product that a spectrum shows, and how it reads: its peptides, the states of its sites, and its ions."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from proteos.chem.mass_error import PPM
from proteos.chem.masses import ISOTOPE_STEP
from proteos.chem.modifications import ModificationRule
from proteos.chem.proforma import Modification, Proteoform
from proteos.compiled import Bools, Floats, Ints, Records
from proteos.engines.links.linkages import CAPPED, FREE, Hanging, Linkage, hanging
from proteos.engines.links.linkers import Linker
from proteos.engines.links.scoring import LINKED, NO_LOSS, PLAIN, STUBBED, WHOLE
from proteos.engines.search.accuracy import Accuracy
from proteos.engines.search.database.alphabet import decode
from proteos.engines.search.database.sequences import Sequences
from proteos.engines.search.scoring.fragments import NEUTRAL_LOSSES, SERIES
from proteos.engines.search.settings import SearchSettings

LETTERS = "αβγ"  # a product's peptides, from the longest
_LEAST_PROBABILITY = 0.05  # of a site's state that is listed
_BY_MISSING_IONS = 1.0  # log odds, the most that they may count for
_ION_FIELDS = ["member", "series", "loss", "form", "stub", "cleavage", "charge", "mz"]

Row = dict[str, Any]


class Ions(NamedTuple):
    expected: Records  # of the type ION
    ion_ids: Ints
    measured_mz: Floats


@dataclass(frozen=True, eq=False)
class Match:
    spectrum_id: int
    rank: int
    charge: int
    mass: float
    isotope: int
    precursor_mass: float
    current: float  # its spectrum's total
    score: float  # log odds beside noise
    log_odds: float  # beside noise, an unknown in place of any one peptide, and every rival
    members: Records  # of the type PEPTIDE, from the longest
    statement: int  # equal for matches that are no rivals
    own_odds: list[float]  # of each member, beside an unknown in its place
    n_links: int
    n_caps: int
    cap: int  # among the linker's
    sites: list[tuple[int, int]]  # each one's member, and its residue there from 0
    linkages: list[tuple[Linkage, float]]  # from the best, each with its log odds beside that
    ions: Ions

    @cached_property
    def owners(self) -> tuple[int, ...]:
        return tuple(member for member, _ in self.sites)

    @property
    def linkage(self) -> Linkage:
        return self.linkages[0][0]

    @cached_property
    def decoy(self) -> int:
        """Which decoy one of its peptides is from, or 0."""
        return int(self.members["decoy"].max())

    def says_the_same(self, other: Match) -> bool:
        is_recut = len(self.members) == len(other.members) and are_recut(self.members, other.members[None])[0]
        return self.statement == other.statement or bool(is_recut)

    @cached_property
    def states(self) -> dict[tuple[int, int], float]:
        """The chance of each site's having each partner, from this spectrum alone, if the peptides are right."""
        total = sum(math.exp(log_odds) for _, log_odds in self.linkages)
        chances: dict[tuple[int, int], float] = defaultdict(float)
        for linkage, log_odds in self.linkages:
            for site, partner in enumerate(linkage):
                chances[site, partner] += math.exp(log_odds) / total
        return dict(chances)

    def by_peaks_alone(self) -> Match:
        """With each linkage at most as far behind as the peaks that it cannot explain. Missing ions decide nothing."""
        ions = self.ions.expected[np.isin(self.ions.expected["form"], (PLAIN, LINKED))]
        gains: dict[tuple[int, tuple[int, ...]], float] = defaultdict(float)
        for member, series, cleavage, gain in ions[["member", "series", "cleavage", "gain"]].tolist():
            own = (
                site
                for site, (owner, at) in enumerate(self.sites)
                if owner == member and (at >= cleavage) == series & 1
            )
            gains[member, tuple(own)] += gain

        def make_up(linkage: Linkage, member: int, own: tuple[int, ...]) -> tuple[object, ...]:
            held = hanging(linkage, self.owners, own, member)
            return held.members, len(held.links), len(held.sites), sum(linkage[site] == CAPPED for site in held.sites)

        best = {key: make_up(self.linkage, *key) for key in gains}
        limited = [
            (
                linkage,
                max(
                    log_odds,
                    -sum(gain for key, gain in gains.items() if make_up(linkage, *key) != best[key]) - _BY_MISSING_IONS,
                ),
            )
            for linkage, log_odds in self.linkages
        ]
        return replace(self, linkages=limited)

    def likely_states(self) -> Iterator[tuple[int, int, float]]:
        """Each site, a partner, and the chance of that. The best linkage's are always among them."""
        for (site, partner), chance in sorted(self.states.items()):
            if chance >= _LEAST_PROBABILITY or partner == self.linkage[site]:
                yield site, partner, min(chance, 1.0)


def are_recut(pair: Records, others: Records) -> Bools:
    """Which of the `others` [product, member] join the same two stretches, with a residue moved between them."""
    if len(pair) != 2:
        return np.zeros(len(others), bool)
    start, stop = others["start"][:, :2, None], (others["start"] + others["length"])[:, :2, None]
    overlaps = (start < pair["start"] + pair["length"]) & (pair["start"] < stop)
    return (overlaps[:, 0, 0] & overlaps[:, 1, 1]) | (overlaps[:, 0, 1] & overlaps[:, 1, 0])


class Extent(NamedTuple):
    """A member's place in its protein, counted from 1."""

    protein: int
    first: int
    last: int


class Fragment(NamedTuple):
    row: Row  # the columns that the tables of ions share
    member: int
    held: Hanging  # in the best linkage


@dataclass(frozen=True)
class Reader:
    """Puts matches into words. `forms` are the proteins with what their ProForma states, if it states anything."""

    sequences: Sequences
    n_targets: int
    settings: SearchSettings
    linker: Linker
    accuracy: Accuracy
    variables: Sequence[ModificationRule]  # by a peptide's `mod`
    forms: Sequence[Proteoform] = ()

    def extents(self, match: Match) -> list[Extent]:
        found = []
        for start, length, protein, decoy in match.members[["start", "length", "protein", "decoy"]].tolist():
            first = start - int(self.sequences.starts[decoy * self.n_targets + protein]) + 1
            found.append(Extent(protein, first, first + length - 1))
        return found

    def residues(self, match: Match, member: int) -> str:
        start, length = int(match.members["start"][member]), int(match.members["length"][member])
        return decode(self.sequences.text[start : start + length])

    def error_ppm(self, match: Match) -> float:
        measured = self.accuracy.precursor.error.corrected(match.precursor_mass)
        return float((measured - match.isotope * ISOTOPE_STEP) / match.mass - 1) / PPM

    def modifications(self, match: Match, member: int) -> list[Modification]:
        """Without its links and caps."""
        peptide, residues = match.members[member], self.residues(match, member)
        protein, first, last = self.extents(match)[member]
        placed: list[Modification] = []
        if self.forms and not peptide["decoy"]:
            placed += (each for each in self.forms[protein].stretch(first, last).modifications if each.mass)
        is_outermost = {"N": first <= 2, "C": last + 1 == self._size(protein)}
        for rule in self.settings.fixed_rules:
            sites = (site for site in rule.sites if not site.of_protein or is_outermost[site.end])
            slots = {slot for site in sites for slot in site.positions(residues)}
            placed += (Modification(slot, rule.mass, rule.name) for slot in sorted(slots))
        if peptide["mod"] >= 0:
            rule = self.variables[peptide["mod"]]
            placed.append(Modification(int(peptide["mod_slot"]), rule.mass, rule.name))
        return placed

    def _size(self, protein: int) -> int:
        """With the break that follows it."""
        return int(self.sequences.starts[protein + 1] - self.sequences.starts[protein])

    def slot(self, match: Match, site: int) -> int:
        """In its peptide: a residue from 1, or 0 and the length plus 1 where a terminus is the likelier to react."""
        member, at = match.sites[site]
        residues, (protein, first, last) = self.residues(match, member), self.extents(match)[member]
        is_outermost = {"N": first <= 2, "C": last + 1 == self._size(protein)}
        offered = [
            (weight, not each.end, slot)
            for end in self.linker.ends
            for each, weight in end
            if not each.of_protein or is_outermost[each.end]
            for slot in each.positions(residues)
            if min(max(slot, 1), len(residues)) == at + 1
        ]
        return max(offered)[2] if offered else at + 1

    def form(self, match: Match, member: int) -> Proteoform:
        """With the links of the best linkage as #XL1, #XL2 and so on. Each link's first end has its mass."""
        placed, linker = self.modifications(match, member), self.linker
        openers = [site for site, partner in enumerate(match.linkage) if partner > site]
        for site, (owner, partner) in enumerate(zip(match.owners, match.linkage, strict=True)):
            if owner != member or partner == FREE:
                continue
            slot = self.slot(match, site)
            if site in openers:
                placed.append(Modification(slot, linker.mass, f"{linker.tag}#XL{openers.index(site) + 1}"))
            elif partner >= 0:
                placed.append(Modification(slot, 0.0, f"#XL{openers.index(partner) + 1}"))
            elif partner == CAPPED:
                placed.append(Modification(slot, linker.caps[match.cap].mass, linker.caps[match.cap].name))
        return Proteoform(self.residues(match, member), tuple(placed))

    def proforma(self, match: Match) -> str:
        return "//".join(str(self.form(match, member)) for member in range(len(match.members)))

    def as_one_peptide(self, match: Match) -> Proteoform:
        """The best-shown member, with all else as one mass on its first linked site."""
        member = max(range(len(match.members)), key=match.own_odds.__getitem__)
        form = self.form(match, member)
        linked = [
            at
            for (owner, at), partner in zip(match.sites, match.linkage, strict=True)
            if owner == member and partner >= 0
        ]
        rest = [Modification(at + 1, match.mass - form.mass, "") for at in linked[:1]]
        return Proteoform(form.sequence, (*form.modifications, *rest))

    def fragments(self, match: Match) -> Iterator[Fragment]:
        """`y7+β^2` is a y7 ion that carries the peptide β, at charge 2. `p` is a whole peptide set free."""
        extents, error, nothing = self.extents(match), self.accuracy.fragments.error, Hanging(set(), set(), [])
        columns = (
            match.ions.expected[_ION_FIELDS].tolist(),
            match.ions.ion_ids.tolist(),
            match.ions.measured_mz.tolist(),
        )
        for (member, series, loss, form, stub, cleavage, charge, expected), ion_id, mz in zip(*columns, strict=True):
            _, first, last = extents[member]
            stub_label = self.linker.stubs[stub].label
            if form == WHOLE:
                ion_type, change, label = "whole", stub_label, f"p{stub_label}"
                held = nothing
            else:
                first, last = (first + cleavage, last) if series & 1 else (first, first + cleavage - 1)
                ion_type, change = (SERIES[series], "") if loss == NO_LOSS else NEUTRAL_LOSSES[loss][1:3]
                change = change if change[:1] in ("", "+") else f"-{change}"
                held = self.held(match, match.linkage, member, first, last) if form == LINKED else nothing
                label = f"{ion_type}{last - first + 1}" + "".join(f"+{LETTERS[each]}" for each in sorted(held.members))
                label += self.linker.ring * (len(held.links) - len(held.members))
                if form == STUBBED:
                    label += stub_label or self.linker.freed
                label += change
            row = {
                "spectrum_id": match.spectrum_id, "ion_id": ion_id, "part": LETTERS[member],
                "label": f"{label}^{charge}" if charge > 1 else label, "ion_type": ion_type, "first_residue": first,
                "last_residue": last, "loss": change or None, "charge": charge, "mz": mz,
                "error_ppm": (error.corrected(mz) / expected - 1) / PPM,
            }  # fmt: skip
            yield Fragment(row, member, held)

    def held(self, match: Match, linkage: Linkage, member: int, first: int, last: int) -> Hanging:
        """What hangs from these residues of a member."""
        start = int(match.members["start"][member]) - int(self.sequences.starts[self.entry(match, member)]) + 1
        own = [site for site, (owner, at) in enumerate(match.sites) if owner == member and first <= start + at <= last]
        return hanging(linkage, match.owners, own, member)

    def entry(self, match: Match, member: int) -> int:
        """Of the member's protein or decoy, in `sequences`."""
        return int(match.members["decoy"][member]) * self.n_targets + int(match.members["protein"][member])
