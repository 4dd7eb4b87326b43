"""The peptides of the chains and of their decoys, in one list by mass."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.enzymes import Enzyme
from proteos.chem.masses import WATER
from proteos.chem.modifications import ModificationRule
from proteos.compiled import Bools, Bytes, Floats, Ints, Records
from proteos.engines.annotation.chains import Chain
from proteos.engines.disulfides.digest.linkages import MOST_CYSTEINES
from proteos.engines.disulfides.molecule import Molecule
from proteos.errors import ProteosError

LONGEST = 70  # residues; that of an antibody's heavy C203 has 63
_LONGEST_UNSPECIFIC = 30
_SHORTEST = 2  # a cysteine by itself cannot be told from the free amino acid, which caps thiols in cell culture
_SHORTEST_PLAIN = 5  # residues of a peptide without a cysteine
_MOST_PEPTIDES = 3_000_000  # with those of the decoys; they take 250 MB
# Log priors, beside a peptide that is cut at both ends and nowhere missed. Folded proteins are digested badly.
_MISSED, _MISSED_BY_A_LAX_ENZYME, _UNSPECIFIC_END, _MODIFIED = -0.9, -0.35, -4.5, -2.3
_STRICT = 2  # an enzyme that cuts at more kinds of residue than this misses many of them
_USUALLY_MISSED, _USUALLY_MISSED_BY_A_LAX_ENZYME = 3, 6

PEPTIDE = np.dtype(
    [
        ("mass", "f8"),  # with free cysteines
        ("mod_mass", "f8"),
        ("log_prior", "f4"),  # the chains' peptides with a cysteine add up to 1
        ("start", "i4"),  # in `Digest.letters`
        ("first", "i4"),  # its first residue in its chain, from 1
        ("length", "i2"),
        ("sequence", "i2"),  # 0 for the chains themselves, and then each decoy
        ("chain", "i2"),  # among the distinct ones
        ("mod", "i2"),  # its variable modification, or -1
        ("mod_at", "i2"),  # the residue that bears it, from 0
        ("first_cysteine", "i2"),  # counted through the distinct chains
        ("n_cysteines", "i2"),
        ("cysteines", "i2", MOST_CYSTEINES),  # their residues, from 0
        ("has_copies", "?"),
    ],
    align=True,
)


class Digest(NamedTuple):
    peptides: Records
    masses: Floats  # of `peptides`, rising
    anchors: Ints  # the peptides of the chains themselves that hold a cysteine
    letters: Bytes  # A is 0
    residues: Floats


class Cutting(NamedTuple):
    enzyme: Enzyme
    is_semi: bool
    missed_cleavages: int | None
    rules: Sequence[ModificationRule]

    @property
    def is_lax(self) -> bool:
        return len(self.enzyme.after + self.enzyme.before) > _STRICT

    @property
    def most_missed(self) -> int:
        usual = _USUALLY_MISSED_BY_A_LAX_ENZYME if self.is_lax else _USUALLY_MISSED
        return usual if self.missed_cleavages is None else self.missed_cleavages


def digest_of(molecule: Molecule, cutting: Cutting, n_decoys: int, seed: int) -> Digest:
    """A decoy is the chains shuffled with their cysteines in place, and then cut. It keeps the peptides that hold a
    cysteine, less those that the chains have too."""
    alphabet = [chr(ord("A") + code) for code in range(26)]
    is_cut = np.array([[cutting.enzyme.cuts(left, right) for right in alphabet] for left in alphabet])
    parts, letters, residues, start, cysteines_before = [], [], [], 0, 0
    for number, chain in enumerate(molecule.distinct.chains):
        for sequence, (codes, masses) in enumerate(_shuffles(chain, n_decoys, np.random.default_rng([seed, number]))):
            own = _peptides(codes, masses, np.array(chain.cysteines, np.int64) - 1, is_cut, cutting, sequence == 0)
            own["start"] += start
            own["first_cysteine"] += cysteines_before
            own["sequence"], own["chain"], own["has_copies"] = sequence, number, len(molecule.copies[number]) > 1
            parts.append(own)
            letters.append(codes)
            residues.append(masses)
            start += len(codes)
        cysteines_before += len(chain.cysteines)
        if sum(map(len, parts)) > _MOST_PEPTIDES:
            raise ProteosError(
                f"The chains and their decoys give over {_MOST_PEPTIDES:,} peptides. "
                "Give fewer chains, fewer --decoys, or a more specific enzyme."
            )
    peptides, text = np.concatenate(parts), np.concatenate(letters)
    peptides = peptides[np.argsort(peptides["mass"], kind="stable")]
    peptides = peptides[~_repeats_a_target(peptides, text)]
    anchors = np.flatnonzero((peptides["sequence"] == 0) & (peptides["n_cysteines"] > 0))
    peptides["log_prior"] -= np.log(max(np.exp(peptides["log_prior"][anchors]).sum(), 1.0))
    return Digest(peptides, peptides["mass"].copy(), anchors, text, np.concatenate(residues))


def _shuffles(chain: Chain, n_decoys: int, dice: np.random.Generator) -> Iterator[tuple[Bytes, Floats]]:
    """The chain, and then each decoy. A residue moves with its modification."""
    codes, masses = np.frombuffer(chain.form.sequence.encode(), np.uint8) - np.uint8(65), chain.form.residue_masses()
    yield codes, masses
    order = np.arange(len(chain))
    loose = np.setdiff1d(order, np.array(chain.cysteines, np.int64) - 1)
    for _ in range(n_decoys if chain.cysteines else 0):
        order[loose] = dice.permutation(loose)
        yield codes[order], masses[order]


def _peptides(codes: Bytes, masses: Floats, cysteines: Ints, is_cut: Bools, cutting: Cutting, plain: bool) -> Records:
    """One chain's peptides. Those without a cysteine are listed only if `plain`."""
    cuts = np.concatenate(([True], is_cut[codes[:-1], codes[1:]], [True]))
    cuts_before, anywhere = cuts.cumsum(), cutting.enzyme.cuts_anywhere
    starts = np.arange(len(codes)) if cutting.is_semi else np.flatnonzero(cuts[:-1])
    lengths = np.arange(_SHORTEST, (_LONGEST_UNSPECIFIC if anywhere else LONGEST) + 1)
    start, stop = np.repeat(starts, len(lengths)), (starts[:, None] + lengths).ravel()
    start, stop = start[stop <= len(codes)], stop[stop <= len(codes)]
    loose_ends = 2 - cuts[start] - cuts[stop]
    missed = (cuts_before[stop - 1] - cuts_before[start]) * (not anywhere)
    first, beyond = np.searchsorted(cysteines, start), np.searchsorted(cysteines, stop)
    is_wanted = np.where(beyond > first, beyond - first <= MOST_CYSTEINES, plain & (stop - start >= _SHORTEST_PLAIN))
    kept = is_wanted & (loose_ends <= cutting.is_semi) & (missed <= cutting.most_missed)
    start, stop, first, sums = start[kept], stop[kept], first[kept], np.concatenate(([0.0], masses.cumsum()))

    found = np.zeros(len(start), PEPTIDE)
    found["start"], found["first"], found["length"], found["mod"] = start, start + 1, stop - start, -1
    found["mass"] = sums[stop] - sums[start] + WATER
    found["first_cysteine"], found["n_cysteines"] = first, beyond[kept] - first
    places = np.append(cysteines, [len(codes)] * MOST_CYSTEINES)[first[:, None] + np.arange(MOST_CYSTEINES)]
    found["cysteines"] = np.minimum(places, stop[:, None]) - start[:, None]
    for_each_missed = _MISSED_BY_A_LAX_ENZYME if cutting.is_lax else _MISSED
    found["log_prior"] = for_each_missed * missed[kept] + _UNSPECIFIC_END * loose_ends[kept]
    return np.concatenate([found, *_modified(found, codes, cutting.rules)])


def _modified(peptides: Records, codes: Bytes, rules: Sequence[ModificationRule]) -> Iterator[Records]:
    """Each peptide with one variable modification, in every place that can bear it."""
    start, stop = peptides["start"], peptides["start"] + peptides["length"]
    for number, rule in enumerate(rules):
        for site in rule.sites:
            fits = np.full(len(codes), not site.residues)
            for letter in site.residues:
                fits |= codes == ord(letter) - ord("A")
            if site.end:
                at = start if site.end == "N" else stop - 1
                is_outermost = at == (0 if site.end == "N" else len(codes) - 1)
                which = np.flatnonzero(fits[at] & (is_outermost | (not site.of_protein)))
                at = at[which]
            else:
                places = np.flatnonzero(fits)
                low, high = np.searchsorted(places, start), np.searchsorted(places, stop)
                which = np.repeat(np.arange(len(peptides)), high - low)
                at = places[low[which] + np.arange(len(which)) - np.searchsorted(which, which)]
            changed = peptides[which]
            changed["mod"], changed["mod_at"], changed["mod_mass"] = number, at - start[which], rule.mass
            changed["mass"] += rule.mass
            changed["log_prior"] += _MODIFIED
            yield changed


def _repeats_a_target(peptides: Records, letters: Bytes) -> Bools:
    """Which decoys have the residues of a peptide of the chains. Short ones, such as CK, often do."""
    is_target, mass, text = peptides["sequence"] == 0, peptides["mass"].round(4), letters.tobytes()

    def keys(rows: Bools) -> list[tuple[bytes, float]]:
        columns = (each[rows].tolist() for each in (peptides["start"], peptides["length"], mass))
        return [(text[start : start + length], weight) for start, length, weight in zip(*columns, strict=True)]

    known, repeats = set(keys(is_target)), ~is_target & np.isin(mass, mass[is_target])
    repeats[repeats] = [key in known for key in keys(repeats)]
    return repeats
