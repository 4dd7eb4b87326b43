"""Water and ammonia that a fragment may have lost, once or twice, or gained."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from proteos.chem.ions import LOSSES
from proteos.compiled import Floats, Ints

LOSS_CLASSES = ("no loss", "one loss", "two losses", "a gain")  # each has a chance rate of its own
CLASS_ODDS = np.array([1.0, 0.2, 0.04, 0.04])  # about how often each is seen, beside the plain fragment


def _pairs(molecules: Sequence[str]) -> dict[str, float]:
    pairs = combinations_with_replacement(molecules, 2)
    return {f"2{one}" if one == other else f"{one}-{other}": LOSSES[one] + LOSSES[other] for one, other in pairs}


def double_losses(molecules: Sequence[str]) -> tuple[str, ...]:
    return tuple(_pairs(molecules))


def gains(molecules: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"+{name}" for name in molecules)


_BY_CLASS = (LOSSES, _pairs(tuple(LOSSES)), {f"+{name}": -mass for name, mass in LOSSES.items()})
_KNOWN = {name: (mass, number) for number, each in enumerate(_BY_CLASS, 1) for name, mass in each.items()}


def lost_masses(names: Sequence[str]) -> Floats:
    """0 for the plain fragment, and then what each of `names` takes from it."""
    return np.array([0.0, *(_KNOWN[name][0] for name in names)])


def loss_classes(names: Sequence[str]) -> Ints:
    """As `lost_masses`, but each one's place in `LOSS_CLASSES`."""
    return np.array([0, *(_KNOWN[name][1] for name in names)], np.int8)
