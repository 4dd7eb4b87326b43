"""When a peptide elutes from a C18 column in acid: the sum of what each of its bonds adds."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from proteos.compiled import Floats
from proteos.engines.fragments import network
from proteos.engines.fragments.peptides import Peptides
from proteos.engines.fragments.residues import residues_of

WEIGHTS = Path(__file__).with_name("retention.npz")
IRT_A_UNIT = 100.0  # of the network's output
_USUAL_LENGTH = 14


def predict_irt(peptides: Peptides, change: Floats | None = None) -> Floats:
    """On Biognosys's scale of iRT. `change` is what adapting to a column has added to the weights of `summed_bonds`."""
    return irt_from(summed_bonds(peptides), change)


def irt_from(summed: Floats, change: Floats | None = None) -> Floats:
    output = network.load(WEIGHTS).output[:, 0]
    return IRT_A_UNIT * np.einsum("ij,j", summed, output if change is None else output + change, dtype=float)


def summed_bonds(peptides: Peptides) -> Floats:
    """[peptide, unit]: the last hidden layer, summed over the bonds."""
    weights = network.load(WEIGHTS)
    summed = np.zeros((len(peptides.charge), len(weights.output)), np.float32)
    for block in peptides.blocks():
        n_peptides, length = block.letters.shape
        hidden = network.forward(weights, residues_of(block).traits(), bond_facts(n_peptides, length)).last
        summed[block.rows] = np.ones(length - 1, np.float32) @ hidden.reshape(n_peptides, length - 1, -1)
    return summed


def bond_facts(n_peptides: int, length: int) -> Floats:
    """[peptide, bond, fact]."""
    facts = np.ones((n_peptides, length - 1, 4), np.float32)
    facts[:, :, 1] = np.log(length / _USUAL_LENGTH)
    facts[:, :, 2] = _USUAL_LENGTH / length - 1
    facts[:, :, 3] = 2 * np.arange(1, length) / length - 1
    return facts
