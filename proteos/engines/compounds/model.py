"""The weights of the score. `python -m benchmarks.compound_training DATA` learns them and rewrites weights.json."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from proteos.chem.cleavages import FRAGMENT_KINDS
from proteos.chem.masses import AMMONIA, CARBON_MONOXIDE, WATER, formula_mass
from proteos.compiled import Floats

WEIGHTS_FILE = Path(__file__).with_name("weights.json")

_CARBON_DIOXIDE = formula_mass("CO2")
_SHARED_LOSSES = {"": 0.0, "-CO": -CARBON_MONOXIDE, "-H2O": -WATER, "-NH3": -AMMONIA, "+H2O": WATER}
# Anions also break the bond after an amide's nitrogen, which moves NH3 (c and z ions), and their acids lose CO2.
LOSSES = {
    "positive": _SHARED_LOSSES | {"-H2O-CO": -WATER - CARBON_MONOXIDE},
    "negative": _SHARED_LOSSES | {"+NH3": AMMONIA, "-CO2": -_CARBON_DIOXIDE, "-H2O-CO2": -WATER - _CARBON_DIOXIDE},
}
PEAK_FEATURES = ("rank", "intensity", "peak count", "is isotope", "low m/z", "multiply charged", "has isotope")
CHANGE_KINDS = ("replacement", "insertion", "deletion", "unknown")
CHANGE_FEATURES = (
    *CHANGE_KINDS, "monomer share", "too few bonds", "CH2", "C2H4", "O", "other common", "size", "heavy node",
)  # fmt: skip
CANDIDATE_FEATURES = (
    "precursor error",
    "peaks by fragments",  # a graph with many fragments explains a peak more easily
    "main fragments",  # each that is predicted, so that those which are not seen count against it
    "internal fragments",
    "second change",
    "changes that cancel",  # and so only make an isomer
)

# Too few labelled spectra have other adducts than protons for these to be learned. They are log prior odds.
CARRIER_ODDS = {"H": 0.0, "Na": -2.0, "K": -3.0, "NH4": -3.0, "Cl": -3.0, "HCOO": -2.0}
UNMETALLATED_ODDS = -0.5  # of a fragment that has lost its precursor's metal


class ScoreWeights(NamedTuple):
    """Those of one polarity. Each is a contribution to the log odds that a candidate is the right one."""

    ion: Floats  # [fragment's kind, loss]: for explaining a peak
    peak: Floats  # by that peak's features
    fragment_error: Floats  # one element: by that peak's mass error
    change: Floats  # for each change, by its features
    candidate: Floats  # by the features of the candidate as a whole


CompoundModel = Mapping[str, ScoreWeights]  # by polarity
Labelled = dict[str, dict[str, float]]  # the weights of each part, by name


def labels(polarity: str) -> dict[str, Sequence[str]]:
    """The names in each part of `ScoreWeights`."""
    ions = [kind + loss for kind in FRAGMENT_KINDS for loss in LOSSES[polarity]]
    names = (ions, PEAK_FEATURES, ("error",), CHANGE_FEATURES, CANDIDATE_FEATURES)
    return dict(zip(ScoreWeights._fields, names, strict=True))


def from_stored(stored: Mapping[str, Labelled]) -> CompoundModel:
    """Negative ions have their own weights for fragments, and share the rest."""
    model = {}
    for polarity in LOSSES:
        labelled = stored["positive"] | stored[polarity]
        ion, *others = (np.array([labelled[part][n] for n in names], float) for part, names in labels(polarity).items())
        model[polarity] = ScoreWeights(ion.reshape(len(FRAGMENT_KINDS), -1), *others)
    return model


def to_stored(model: CompoundModel) -> dict[str, Labelled]:
    return {
        polarity: {
            part: dict(zip(names, getattr(weights, part).ravel().round(3).tolist(), strict=True))
            for part, names in labels(polarity).items()
            if polarity == "positive" or part == "ion"
        }
        for polarity, weights in model.items()
    }


def shipped_model() -> CompoundModel:
    return from_stored(json.loads(WEIGHTS_FILE.read_text(encoding="utf-8")))
