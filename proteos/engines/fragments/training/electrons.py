"""The last layer for ETD and ECD. No such spectra are trained on, so it is fitted to what is known of them."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Floats
from proteos.engines.fragments import network
from proteos.engines.fragments.intensities import N_SOURCES, bond_facts
from proteos.engines.fragments.ions import CHARGES, IONS, IS_BY_ELECTRONS, IS_C_TERMINAL, Ion
from proteos.engines.fragments.peptides import Block, Peptides
from proteos.engines.fragments.residues import residues_of

# Each is a change of the logarithm of the root of an intensity.
_AT_PROLINE = -2.5  # its ring holds the two fragments together
_ONE_RESIDUE = -1.0  # c1 and z1 are seldom seen
_A_BASE_SHORT = -0.8  # a fragment needs a basic residue to hold each charge
_LIGHT_HALF = -1.5  # a doubly charged precursor keeps one charge, on the heavier fragment; so does any 2+ fragment
_HYDROGEN_MOVED = (-0.3, -1.0)  # from a 2+ precursor, whose fragments stay together longer, and from the others
_SAMPLE = 4000  # peptides
_RIDGE = 1.0


def with_electrons(weights: network.Network, peptides: Peptides, rng: np.random.Generator) -> network.Network:
    hidden, assumed = [], []
    for block in peptides.take(rng.choice(len(peptides.charge), _SAMPLE)).blocks():
        residues = residues_of(block)
        conditions = np.zeros((len(block.rows), 2 + N_SOURCES))
        conditions[:, 0] = rng.random(len(block.rows)) < 0.5
        hidden.append(network.forward(weights, residues.traits(), bond_facts(block, residues, conditions)).last)
        assumed.append(_assumed(block).reshape(-1, len(IONS))[:, IS_BY_ELECTRONS])
    units = np.concatenate(hidden).astype(float)
    level = np.quantile(units @ weights.output[:, IONS.index(Ion("y"))], 0.75)  # as tall as a good y ion, for EThcD
    output = weights.output.copy()
    gram = units.T @ units + _RIDGE * np.eye(units.shape[1])
    output[:, IS_BY_ELECTRONS] = np.linalg.solve(gram, units.T @ (np.concatenate(assumed) + level))
    return weights._replace(output=output)


def _assumed(block: Block) -> Floats:
    """[peptide, bond, ion]."""
    length = block.letters.shape[1]
    before = np.arange(1, length)[:, None]
    size = np.where(IS_C_TERMINAL, length - before, before)
    bases = np.cumsum(np.isin(block.letters + ord("A"), list(b"RKH")), axis=1)[:, :, None]
    held = np.where(IS_C_TERMINAL, bases[:, -1:] - bases[:, :-1], bases[:, :-1] + 0.5)  # the N-terminus is half a base
    is_double = (block.charge <= 2)[:, None, None]
    has_moved = np.array([ion.loss is not None for ion in IONS])
    return (
        _AT_PROLINE * (block.letters[:, 1:, None] + ord("A") == ord("P"))
        + _ONE_RESIDUE * (size == 1)
        + _A_BASE_SHORT * np.maximum(CHARGES - held, 0)
        + _LIGHT_HALF * (1 - size / length) * (is_double | (CHARGES > 1))
        + np.where(is_double, *_HYDROGEN_MOVED) * has_moved
    )
