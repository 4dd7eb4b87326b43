"""The weights of the score. `python -m benchmarks.compound_training DATA` learns them and rewrites weights.json."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from proteos.chem.cleavages import FRAGMENT_KINDS
from proteos.chem.masses import AMMONIA, CARBON_MONOXIDE, WATER, formula_mass
from proteos.chem.side_chains import BREAKS
from proteos.compiled import Floats

WEIGHTS_FILE = Path(__file__).with_name("weights.json")

_CARBON_DIOXIDE = formula_mass("CO2")
# The bond after an amide's nitrogen breaks too, which moves NH3 (c and z ions). The acids of anions lose CO2.
_SHARED_LOSSES = {"": 0.0, "-CO": -CARBON_MONOXIDE, "-H2O": -WATER, "-NH3": -AMMONIA, "+H2O": WATER, "+NH3": AMMONIA}
LOSSES = {
    "positive": _SHARED_LOSSES | {"-H2O-CO": -WATER - CARBON_MONOXIDE, "-NH3-CO": -AMMONIA - CARBON_MONOXIDE},
    "negative": _SHARED_LOSSES | {"-CO2": -_CARBON_DIOXIDE, "-H2O-CO2": -WATER - _CARBON_DIOXIDE},
}
ION_KINDS = (*FRAGMENT_KINDS, "whole", "side chain")
SIZES = ("one monomer", "two monomers", "three monomers", "more")
# What a break within a side chain gives: a fragment without the piece, or the piece with the charge.
SIDE_RULES = (*(f"{fate} {kind}" for fate in ("lost", "charged") for kind in BREAKS), "broken again")
PEAK_FEATURES = (
    "rank", "intensity", "peak count", "is isotope", "low m/z", "multiply charged", "has isotope", "accuracy",
)  # fmt: skip
CHANGE_KINDS = ("replacement", "insertion", "deletion", "unknown")
CHANGE_FEATURES = (
    *CHANGE_KINDS, "monomer share", "too few bonds", "CH2", "C2H4", "O", "other common", "size", "heavy node",
)  # fmt: skip
CANDIDATE_FEATURES = (
    "precursor error",
    "peaks by fragments",  # a graph with many fragments explains a peak more easily
    "main fragments",  # each that is predicted, so that those which are not seen count against it
    "internal fragments",
    "side-chain losses",
    "ions of one monomer",
    "second change",
    "changes that cancel",  # and so only make an isomer
)

# Too few labelled spectra have other adducts than protons for these to be learned. They are log prior odds.
CARRIER_ODDS = {"H": 0.0, "Na": -2.0, "K": -3.0, "NH4": -3.0, "Cl": -3.0, "HCOO": -2.0}
UNMETALLATED_ODDS = -0.5  # of a fragment that has lost its precursor's metal


class ScoreWeights(NamedTuple):
    """Those of one polarity. Each is a contribution to the log odds that a candidate is the right one."""

    ion: Floats  # [fragment's kind, loss]: for explaining a peak
    size: Floats  # by the fragment's monomers
    side: Floats  # by what broke in a side chain
    peak: Floats  # by that peak's features
    fragment_error: Floats  # one element: by that peak's mass error
    change: Floats  # for each change, by its features
    candidate: Floats  # by the features of the candidate as a whole


OF_POLARITY = ("ion", "size", "side")  # the first parts of `ScoreWeights`
CompoundModel = Mapping[str, ScoreWeights]  # by polarity
Labelled = dict[str, dict[str, float]]  # the weights of each part, by name


def labels(polarity: str) -> dict[str, Sequence[str]]:
    """The names in each part of `ScoreWeights`."""
    ions = [kind + loss for kind in ION_KINDS for loss in LOSSES[polarity]]
    names = (ions, SIZES, SIDE_RULES, PEAK_FEATURES, ("error",), CHANGE_FEATURES, CANDIDATE_FEATURES)
    return dict(zip(ScoreWeights._fields, names, strict=True))


def from_stored(stored: Mapping[str, Labelled]) -> CompoundModel:
    """Negative ions have their own weights for fragments, and share the rest."""
    model = {}
    for polarity in LOSSES:
        labelled = stored["positive"] | stored[polarity]
        ion, *others = (np.array([labelled[part][n] for n in names], float) for part, names in labels(polarity).items())
        model[polarity] = ScoreWeights(ion.reshape(len(ION_KINDS), -1), *others)
    return model


def to_stored(model: CompoundModel) -> dict[str, Labelled]:
    return {
        polarity: {
            part: dict(zip(names, getattr(weights, part).ravel().round(3).tolist(), strict=True))
            for part, names in labels(polarity).items()
            if polarity == "positive" or part in OF_POLARITY
        }
        for polarity, weights in model.items()
    }


def shipped_model() -> CompoundModel:
    return from_stored(json.loads(WEIGHTS_FILE.read_text(encoding="utf-8")))
