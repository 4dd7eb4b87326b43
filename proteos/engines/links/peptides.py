"""The peptides of the search's precursor index, each with its sites and its prior, in one list by mass."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from proteos.chem.enzymes import Enzyme, enzyme_named
from proteos.chem.masses import WATER
from proteos.compiled import Bools, Bytes, Floats, Ints, Records
from proteos.engines.links.linkages import MOST_SITES
from proteos.engines.links.linkers import Linker
from proteos.engines.search.database import indexes
from proteos.engines.search.database.alphabet import BY_MASS, CUT, FIRST, LAST, among
from proteos.engines.search.database.sequences import Sequences
from proteos.engines.search.database.space import (
    BEFORE_CUT,
    C_TERMINUS,
    N_TERMINUS,
    SIDE_CHAIN,
    WALL,
    SearchSpace,
    Variable,
    site_table,
)
from proteos.engines.search.settings import SearchSettings
from proteos.errors import ProteosError

INSIDE, AT_START, AT_END = range(3)  # where a residue lies in its peptide
_SHORTEST_PLAIN = 5  # residues of a peptide without a site
_MOST_PEPTIDES = 25_000_000  # with those of the decoys; they take 1 GB
# Log priors, beside a peptide that is cut at both ends and nowhere missed. Linked proteins are digested badly.
_MISSED, _MISSED_BY_A_LAX_ENZYME, _UNSPECIFIC_END, _MODIFIED = -0.9, -0.35, -4.5, -2.3
_STRICT = 2  # an enzyme that cuts at more kinds of residue than this misses many of them
_HASH_BASE = 0x9E3779B97F4A7C15  # odd, and so it has an inverse modulo 2 ** 64

PEPTIDE = np.dtype(
    [
        ("mass", "f8"),  # with free sites
        ("start", "i4"),  # in the text
        ("protein", "i4"),  # a decoy has its target's
        ("log_prior", "f4"),  # with `log_sites`, those of the targets add up to 1
        ("log_sites", "f4"),  # how readily the linker takes it
        ("decoy", "i2"),  # 0 for a target, and else which of its protein's decoys it is from
        ("length", "i1"),
        ("mod", "i1"),  # its variable modification, or -1
        ("mod_slot", "i1"),  # 0 is the N-terminus, and the length plus 1 the C-terminus
        ("n_sites", "i1"),
        ("first_site", "i1"),  # from 0
        ("last_site", "i1"),
    ],
    align=True,
)


@dataclass(frozen=True)
class Proteins:
    """With n targets, entry k × n + i of `sequences` is the kth decoy of target i."""

    sequences: Sequences
    n_targets: int
    stated_masses: Floats | None = None  # by position, what a ProForma sequence adds; it blocks a site


class Digest(NamedTuple):
    peptides: Records
    masses: Floats  # of `peptides`, rising
    residues: Floats  # by position in the text, with fixed modifications
    space: SearchSpace
    mod_masses: Floats  # the stated ones first
    reactivity: Floats  # [where in its peptide, byte, end of the linker]
    is_blocked: Bools  # by position
    hashes: Ints  # by position: what `identities` reads
    inverse_powers: Ints

    def identities(self, peptides: Records) -> Ints:
        """Equal for peptides of the same residues, with I read as L."""
        start = peptides["start"]
        return (self.hashes[start + peptides["length"]] - self.hashes[start]) * self.inverse_powers[start]


def is_lax(enzyme: Enzyme) -> bool:
    return len(enzyme.after + enzyme.before) > _STRICT


def digest_of(proteins: Proteins, space: SearchSpace, settings: SearchSettings, linker: Linker) -> Digest:
    """A decoy's peptide is left out if a target has it too. Short ones, such as CK, often are."""
    text, enzyme = space.text, enzyme_named(settings.enzyme)
    stated = np.zeros(len(text)) if proteins.stated_masses is None else proteins.stated_masses
    for_each_missed = 0.0 if enzyme.cuts_anywhere else _MISSED_BY_A_LAX_ENZYME if is_lax(enzyme) else _MISSED
    variables = [Variable(form.rule, _MODIFIED) for form in settings.variable_forms]
    digest = Digest(
        np.empty(0, PEPTIDE), np.empty(0), space.residues["mass"][text] + stated, space,
        np.array([each.rule.mass for each in variables], float),
        _reactivity(linker, enzyme, for_each_missed), stated != 0, *_hashes(text),
    )  # fmt: skip
    peptides = _indexed(space)
    _describe(peptides, digest, proteins, for_each_missed)
    _count_sites(peptides, digest)
    if linker.takes_every_site:  # all its cysteines are accounted for, so more of them are no more chances
        peptides["log_sites"] = 0.0
    is_target, identities = peptides["decoy"] == 0, digest.identities(peptides)
    is_wanted = (peptides["n_sites"] > 0) | ((peptides["length"] >= _SHORTEST_PLAIN) & (peptides["decoy"] <= 1))
    is_wanted &= 2 * peptides["n_sites"].astype(int) <= MOST_SITES
    is_wanted[~is_target] &= ~np.isin(identities[~is_target], identities[is_target], kind="sort")
    peptides = peptides[is_wanted]
    peptides = np.concatenate([peptides, *modified(peptides, text, variables, 0)])
    peptides = peptides[np.argsort(peptides["mass"], kind="stable")]
    peptides["log_prior"] -= np.log(max(shares_of(peptides, proteins.n_targets).sum(), 1.0))
    return digest._replace(peptides=peptides, masses=peptides["mass"].copy())


def shares_of(peptides: Records, n_proteins: int) -> Floats:
    """Each protein's share of the peptides that the linker takes."""
    linkable = (peptides["decoy"] == 0) & (peptides["n_sites"] > 0)
    weights = np.exp(peptides["log_prior"] + peptides["log_sites"]) * linkable
    return np.bincount(peptides["protein"], weights, minlength=n_proteins).astype(float)


def _indexed(space: SearchSpace) -> Records:
    wanted = indexes.wanted_masses(space, None)
    parts = []
    for ((origin,), (_, _, values)), _ in indexes.precursor_indexes(space, wanted, budget=0, threads=1):  # by block
        part = np.zeros(len(values), PEPTIDE)
        part["start"] = origin + (values & indexes.POSITION_MASK)
        part["length"] = values >> indexes.POSITION_BITS & (1 << indexes.LENGTH_BITS) - 1
        parts.append(part)
        if sum(map(len, parts)) > _MOST_PEPTIDES:
            raise ProteosError(
                f"The proteins and their decoys give over {_MOST_PEPTIDES:,} peptides. "
                "Give fewer proteins or missed cleavages, or a more specific enzyme."
            )
    return np.concatenate(parts)


def _describe(peptides: Records, digest: Digest, proteins: Proteins, for_each_missed: float) -> None:
    text, ends = digest.space.text, digest.space.residues
    start = peptides["start"].copy()
    stop = start + peptides["length"]
    sums = _sums(np.where(digest.residues < WALL / 2, digest.residues, 0.0))
    peptides["mass"] = sums[stop] - sums[start] + WATER + ends["n_end"][text[start]] + ends["c_end"][text[stop - 1]]
    peptides["decoy"], peptides["protein"] = np.divmod(proteins.sequences.entry_at(start), proteins.n_targets)
    n_missed = _sums(text & (CUT | FIRST) == CUT)
    loose_ends = (text[start] & CUT == 0).astype(np.int8) + (text[stop] & CUT == 0)
    peptides["log_prior"] = for_each_missed * (n_missed[stop] - n_missed[start + 1]) + _UNSPECIFIC_END * loose_ends
    peptides["mod"] = -1


def _count_sites(peptides: Records, digest: Digest) -> None:
    text, start = digest.space.text, peptides["start"].copy()
    last = start + peptides["length"] - 1
    by_byte = digest.reactivity.max(axis=2).astype(np.float32)
    inside = by_byte[INSIDE, text] * ~digest.is_blocked
    at_start = by_byte[AT_START, text[start]] * ~digest.is_blocked[start]
    at_end = by_byte[AT_END, text[last]] * ~digest.is_blocked[last]
    sums, counts = _sums(inside), _sums(inside > 0).astype(np.int32)
    n_inside = counts[last] - counts[start + 1]
    peptides["n_sites"] = n_inside + (at_start > 0) + (at_end > 0)
    peptides["log_sites"] = np.log(np.maximum(sums[last] - sums[start + 1] + at_start + at_end, 1e-3))
    places = np.append(np.flatnonzero(inside), 0).astype(np.int32)
    first_site = np.where(n_inside > 0, places[counts[start + 1]], last)
    last_site = np.where(n_inside > 0, places[counts[last] - 1], start)
    peptides["first_site"] = np.where(at_start > 0, start, first_site) - start
    peptides["last_site"] = np.where(at_end > 0, last, last_site) - start


def _sums(values: Floats | Bools) -> Floats:
    """Of the values before each place."""
    return np.concatenate(([0.0], np.cumsum(values, dtype=float)))


def _reactivity(linker: Linker, enzyme: Enzyme, for_each_missed: float) -> Floats:
    """The enzyme cannot cut at a linked residue. So that cut was not missed, and no peptide ends there."""
    table = np.zeros((3, 256, 2))
    byte = np.arange(256)
    for end, sites in enumerate(linker.ends):
        offered = np.max([site_table([site]) * weight for site, weight in sites], axis=0)
        side_chain = offered[SIDE_CHAIN]
        uncut = np.where(among(enzyme.after + enzyme.before), np.exp(-for_each_missed), 1.0)
        table[INSIDE, :, end] = side_chain * uncut
        is_cut_before = among(enzyme.before) & (byte & FIRST == 0)
        is_cut_after = among(enzyme.after) & (byte & LAST == 0)
        table[AT_START, :, end] = side_chain * uncut * ~is_cut_before + offered[N_TERMINUS]
        table[AT_END, :, end] = side_chain * ~is_cut_after + offered[C_TERMINUS]
    return table


def _hashes(text: Bytes) -> tuple[Ints, Ints]:
    """Sums of each letter times a power of the base, and the inverses of those powers. Both wrap around."""
    powers = np.full(len(text), _HASH_BASE, np.uint64).cumprod()
    sums = np.concatenate((np.zeros(1, np.uint64), np.cumsum(powers * (BY_MASS[text] + np.uint64(1)))))
    return sums, np.full(len(text), pow(_HASH_BASE, -1, 1 << 64), np.uint64).cumprod()


def modified(peptides: Records, text: Bytes, variables: Sequence[Variable], first_number: int) -> Iterator[Records]:
    """Each peptide with one of these modifications, in every place that can bear it."""
    start, length = peptides["start"].copy(), peptides["length"].copy()
    stop = start + length
    owners = np.repeat(np.arange(len(peptides), dtype=np.int32), length)
    slots = (np.arange(1, len(owners) + 1) - np.repeat(np.cumsum(length, dtype=np.int64) - length, length)).astype(
        np.int8
    )
    residues = text[start[owners] + slots - 1]
    is_before_cut = (slots == length[owners]) & (residues & LAST == 0)
    for number, variable in enumerate(variables, first_number):
        sites = site_table(variable.rule.sites)
        inside = np.flatnonzero(sites[SIDE_CHAIN, residues])
        inside = inside[sites[BEFORE_CUT, residues[inside]] | ~is_before_cut[inside]]
        first = np.flatnonzero(sites[N_TERMINUS, text[start]])
        last = np.flatnonzero(sites[C_TERMINUS, text[stop - 1]])
        changed = peptides[np.concatenate((owners[inside], first, last))]
        changed["mod_slot"] = np.concatenate((slots[inside], 0 * first, length[last] + 1))
        changed["mod"] = number
        changed["mass"] += variable.rule.mass
        changed["log_prior"] += variable.prior
        yield changed
