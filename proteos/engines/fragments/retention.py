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


def predict_irt(peptides: Peptides) -> Floats:
    """In iRT, as ProteomeTools scales it."""
    weights = network.load(WEIGHTS)
    distinct, which = peptides._replace(charge=np.zeros_like(peptides.charge)).distinct()
    irt = np.zeros(len(distinct.charge))
    for block in distinct.blocks():
        n_peptides, length = block.letters.shape
        hidden = network.forward(weights, residues_of(block).traits(), bond_facts(n_peptides, length)).last
        irt[block.rows] = np.einsum("ij,j", hidden, weights.output[:, 0]).reshape(n_peptides, -1).sum(axis=1)
    return IRT_A_UNIT * irt[which]


def bond_facts(n_peptides: int, length: int) -> Floats:
    """[peptide, bond, fact]."""
    facts = np.ones((n_peptides, length - 1, 4), np.float32)
    facts[:, :, 1] = np.log(length / _USUAL_LENGTH)
    facts[:, :, 2] = _USUAL_LENGTH / length - 1
    facts[:, :, 3] = 2 * np.arange(1, length) / length - 1
    return facts
