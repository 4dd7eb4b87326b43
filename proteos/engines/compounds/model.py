"""The weights of the score. `python -m benchmarks.compound_training DATA` learns them and rewrites weights.json."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from proteos.chem.adducts import CARRIERS
from proteos.chem.cleavages import FRAGMENT_KINDS
from proteos.chem.masses import AMMONIA, CARBON_MONOXIDE, WATER
from proteos.compiled import Floats

WEIGHTS_FILE = Path(__file__).with_name("weights.json")

LOSSES = {
    "": 0.0,
    "-CO": -CARBON_MONOXIDE,
    "-H2O": -WATER,
    "-NH3": -AMMONIA,
    "+H2O": WATER,
    "-H2O-CO": -WATER - CARBON_MONOXIDE,
}
PEAK_TRAITS = ("rank", "intensity", "crowding", "is isotope", "low m/z", "multiply charged", "has isotope")
CHANGE_KINDS = ("replacement", "insertion", "deletion", "unknown")
CHANGE_TRAITS = (
    *CHANGE_KINDS, "monomer share", "CH2", "C2H4", "O", "other common", "size", "heavy node", "error",
)  # fmt: skip


class Weights(NamedTuple):
    """Each is a contribution to the log odds that an explanation is the right one."""

    ion: Floats  # for explaining a peak, by the fragment's kind and then its loss
    peak: Floats  # by that peak's traits
    error: Floats  # by the mass error of that peak, and of the precursor of an unchanged compound
    ease: Floats  # for each peak explained, by how many fragments the graph has to offer
    miss: Floats  # for each different fragment predicted, main or internal
    change: Floats  # for each change, by its traits


LABELS = {
    "ion": [kind + loss for kind in FRAGMENT_KINDS for loss in LOSSES],
    "peak": PEAK_TRAITS,
    "error": ("fragment", "precursor"),
    "ease": ("fragments",),
    "miss": ("main", "internal"),
    "change": CHANGE_TRAITS,
}

# Too few labelled spectra have other adducts than protons for these to be learned. They are log prior odds.
CARRIER_ODDS = dict(zip(CARRIERS, (0.0, -2.0, -3.0, -3.0), strict=True))
UNMETALLATED_ODDS = -0.5  # of a fragment that has lost its precursor's metal


def from_labelled(labelled: Mapping[str, Mapping[str, float]]) -> Weights:
    return Weights(*(np.array([labelled[part][label] for label in LABELS[part]], float) for part in Weights._fields))


def to_labelled(weights: Weights) -> dict[str, Any]:
    return {
        part: dict(zip(LABELS[part], each.round(3).tolist(), strict=True)) for part, each in weights._asdict().items()
    }


def shipped_weights() -> Weights:
    return from_labelled(json.loads(WEIGHTS_FILE.read_text(encoding="utf-8")))
