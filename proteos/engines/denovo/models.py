"""What is learned for each way of breaking and measuring peptides.

`python -m proteos.api.denovo_models` rebuilds it.
"""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats
from proteos.stats.perceptron import Perceptron

KINDS = HCD, ION_TRAP, ETD = ("hcd", "ion-trap", "etd")
FOLDER = Path(__file__).with_name("weights")
UNTEMPERED = (1.0, 0.0)
# A model that has met no real spectrum of its kind is too sure on them. These come from a logistic regression on its
# log odds, over the labelled spectra of the benchmark (Platt 1999).
_TEMPERING = {HCD: UNTEMPERED, ION_TRAP: (0.74, -0.35), ETD: (0.54, -1.36)}


class Model(NamedTuple):
    sites: Perceptron
    ranking: Perceptron
    residues: Perceptron  # corrects the log odds that a residue is right
    weights: Floats  # of a shortlist's facts, in the score of a peptide
    whole: Floats  # of the terms of the log odds that a peptide is right
    tempering: tuple[float, float] = UNTEMPERED  # the slope and the intercept of a residue's log odds


_NETWORKS = Model._fields[:3]
_STORED = np.float16


def rounded(network: Perceptron) -> Perceptron:
    """To the precision in which it is stored."""
    return Perceptron([layer.astype(_STORED).astype(np.float32) for layer in network.layers])


def save(model: Model, kind: str, folder: Path = FOLDER) -> None:
    arrays = {name: getattr(model, name) for name in ("weights", "whole")}
    for name in _NETWORKS:
        arrays |= {f"{name} {depth}": layer.astype(_STORED) for depth, layer in enumerate(getattr(model, name).layers)}
    np.savez_compressed(folder / f"{kind}.npz", **arrays)


@cache
def shipped(kind: str) -> Model:
    with np.load(FOLDER / f"{kind}.npz") as stored:
        sites, ranking, residues = (
            Perceptron([stored[key].astype(np.float32) for key in sorted(stored) if key.startswith(f"{name} ")])
            for name in _NETWORKS
        )
        return Model(sites, ranking, residues, stored["weights"], stored["whole"], _TEMPERING[kind])
