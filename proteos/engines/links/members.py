"""The peptides of a batch's candidates, residue by residue, with the predicted strength of their fragments."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Floats, Ints, Records
from proteos.engines.fragments.ions import IONS
from proteos.engines.fragments.peptides import Peptides
from proteos.engines.instruments.instrument import Instrument
from proteos.engines.links.peptides import AT_END, AT_START, INSIDE, Digest
from proteos.engines.links.scoring import Members
from proteos.engines.search.database.alphabet import LETTER
from proteos.engines.search.scoring.fragments import SERIES
from proteos.etl.batches import ACTIVATIONS

# How many protons a residue draws beside the others. A long backbone holds some without any base.
_BASES, _BACKBONE, _AMINE = {"R": 1.0, "K": 0.6, "H": 0.6}, 0.05, 0.4
_BASICITY = np.array([_BACKBONE + _BASES.get(chr(ord("A") + code), 0.0) for code in range(LETTER + 1)])
_OF_SERIES = np.array([[ion.series == series and not ion.loss for series in SERIES] for ion in IONS], np.float32)
# The model knows lone peptides. A partner changes where the protons are, so no fragment is ruled out or certain.
_WEAKEST, _STRONGEST = 0.05, 0.8
_CHARGES = (2, 4)  # at which a linked peptide is predicted


def members_of(digest: Digest, peptides: Records, charges: Ints, activations: Ints, instrument: Instrument) -> Members:
    """`charges` are each peptide's share of its precursor's."""
    offsets = np.concatenate(([0], np.cumsum(peptides["length"], dtype=np.int64)))
    firsts, lasts = offsets[:-1], offsets[1:] - 1
    positions = np.arange(offsets[-1]) + np.repeat(peptides["start"] - firsts, peptides["length"])
    text, ends = digest.space.text[positions], digest.space.residues
    flat = Peptides(offsets, text & LETTER, digest.residues[positions], charges)
    flat.masses[firsts] += ends["n_end"][text[firsts]]
    flat.masses[lasts] += ends["c_end"][text[lasts]]
    modified = np.flatnonzero(peptides["mod"] >= 0)
    slots = peptides["mod_slot"][modified]
    flat.add(modified, slots, digest.mod_masses[peptides["mod"][modified]])

    where = np.full(len(text), INSIDE)
    where[firsts], where[lasts] = AT_START, AT_END
    reactivity = digest.reactivity[where, text] * ~digest.is_blocked[positions, None]
    sites = np.flatnonzero(reactivity.any(axis=1))
    # A modification takes the side chain or the terminus that it sits on, which leaves its site no chance.
    bearers = firsts[modified] + np.clip(slots, 1, peptides["length"][modified]) - 1
    side_chains = digest.reactivity[INSIDE, text[bearers]].any(axis=1)
    is_terminal = (slots == 0) | (slots > peptides["length"][modified])
    reactivity[bearers[side_chains != is_terminal]] = 0.0
    site_offsets = np.searchsorted(sites, offsets)

    basicity = _BASICITY[flat.letters]
    basicity[firsts] += _AMINE
    return Members(
        offsets, flat.masses, basicity, _strengths(flat, activations, instrument), peptides["mass"].copy(),
        np.add.reduceat(basicity, firsts), site_offsets, sites - np.repeat(firsts, np.diff(site_offsets)),
        reactivity[sites],
    )  # fmt: skip


def own_charges(lengths: Ints, charges: Ints) -> Ints:
    """[product, member]: the charge at which each is predicted. An absent member has no length."""
    shared = np.rint(charges[:, None] * lengths / lengths.sum(axis=1, keepdims=True)).astype(np.int64)
    return np.minimum(np.clip(shared, *_CHARGES), charges[:, None])


def _strengths(peptides: Peptides, activations: Ints, instrument: Instrument) -> Floats:
    """[residue, series], over all charges of a fragment, on the scale of the search's levels."""
    of_ions = instrument.predictor.roots(peptides, [ACTIVATIONS[each] for each in activations])
    roots = np.sqrt(np.minimum(of_ions**2 @ _OF_SERIES, 1.0), dtype=float)
    return _WEAKEST + (_STRONGEST - _WEAKEST) * roots
