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


class Model(NamedTuple):
    sites: Perceptron
    ranking: Perceptron
    residues: Perceptron  # corrects the log odds that a residue is right
    weights: Floats  # of a shortlist's facts, in the score of a peptide
    whole: Floats  # of the terms of the log odds that a peptide is right
    pairs: Floats  # the log of how much more often than by chance one letter follows another in proteins


_NETWORKS = Model._fields[:3]


def save(model: Model, kind: str, folder: Path = FOLDER) -> None:
    arrays = {name: getattr(model, name) for name in Model._fields if name not in _NETWORKS}
    for name in _NETWORKS:
        arrays |= {
            f"{name} {depth}": layer.astype(np.float16) for depth, layer in enumerate(getattr(model, name).layers)
        }
    np.savez_compressed(folder / f"{kind}.npz", **arrays)


@cache
def shipped(kind: str) -> Model:
    with np.load(FOLDER / f"{kind}.npz") as stored:
        sites, ranking, residues = (
            Perceptron([stored[key].astype(np.float32) for key in sorted(stored) if key.startswith(f"{name} ")])
            for name in _NETWORKS
        )
        return Model(sites, ranking, residues, stored["weights"], stored["whole"], stored["pairs"])
