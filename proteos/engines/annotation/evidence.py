"""What one spectrum says for a sequence that is not settled yet.

Each mass is a terminal fragment with a probability f, and else lies where a random protein's fragments might. The
score is the log of the likelihood ratio that follows, so a random protein reaches s about once in e^s tries.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from proteos.chem.ions import C_TERMINAL_IONS, ION_OFFSETS
from proteos.chem.isotopes import AVERAGINE_MASS, PROTEIN_ISOTOPE_STEP
from proteos.chem.mass_error import error_density_at
from proteos.chem.matching import first_at_least, width
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Bytes, Floats, Ints, kernel, leaf
from proteos.engines.annotation.candidates import ION_TYPES, TERMINAL_IONS, TRANSFER_IONS
from proteos.engines.annotation.interpretations import (
    FINEST,
    Accuracy,
    Observed,
    crowding,
    isotope_odds,
    standing,
)

C_SIDE = 1e7  # added to the masses of C-terminal ladders, which puts both ladders on one axis
LONGEST_LADDER = 8000.0  # Da; an end that is not known yet must show itself in ions up to this mass
_SIGNAL_SHARES = np.array([0.01, 0.03, 0.08, 0.18, 0.35, 0.55])  # the values of f over which a score is averaged
_USUAL_FRAGMENTS, _USUAL_SHARE = 25, 0.3  # the one f by which candidates are compared: so many masses, or this share
_SECOND_ION = 0.3  # a bond's second ion counts for less: if the intact mass fits, it follows from the first
_TRANSFER_SHARE = 0.5  # an ion that has gained or lost a hydrogen is about half as common as its plain form
_SLACK_SIGMAS = 2  # of a calculated mass's own error, by which the tolerance widens
_SAME_MASS = 3.0  # standard deviations within which masses are one fragment at several charges
# Where collisions break a backbone most readily: after acids, and before proline.
_PROPENSITY_AFTER = {"D": 4.0, "E": 2.0}
_PROPENSITY_BEFORE = {"P": 4.0}
_MEAN_PROPENSITY = 1.4  # of those, over the bonds of a usual protein
_ELECTRONS_BEFORE_PROLINE = 0.05  # its ring holds both halves together


class ResidueSums(NamedTuple):
    """What the residues of a terminal fragment must weigh to explain a mass, rising."""

    mass: Floats
    odds: Floats  # against chance, times the width of the error distribution
    spread: Tolerance
    tolerance: Tolerance
    signal: float  # f / (1 - f)


class Evidence(NamedTuple):
    """`source` indexes `masses`; it, `kind` and `isotope` have one element a residue sum."""

    spectrum_id: int
    sums: ResidueSums
    source: Ints
    kind: Ints
    isotope: Ints
    masses: Floats  # recalibrated, rising
    rows: Ints  # for each of them, its element of `Observed`

    @property
    def ion_types(self) -> set[str]:
        return {ION_TYPES[kind] for kind in np.flatnonzero(np.bincount(self.kind))}

    @property
    def baseline(self) -> float:
        """The score of a sequence that explains nothing. Gains add to it."""
        return -len(self.masses) * math.log1p(self.sums.signal)


def evidence_of(observed: Observed, accuracy: Accuracy, isotope_errors: int) -> Iterator[Evidence]:
    """For each spectrum of the batch that holds a mass."""
    bounds = np.searchsorted(observed.spectrum, np.arange(len(observed.spectrum_ids) + 1))
    errors = np.arange(-isotope_errors, isotope_errors + 1)
    for spectrum_id, (start, stop) in zip(observed.spectrum_ids.tolist(), pairwise(bounds), strict=True):
        if start == stop:
            continue
        rows, intensity = _distinct(observed, np.arange(start, stop), accuracy.spread)
        masses = observed.mass[rows] / (1 + 1e-6 * accuracy.offset_ppm)
        n = len(rows)
        names = [name for name in TERMINAL_IONS + TRANSFER_IONS if observed.kinds[start] >> ION_TYPES.index(name) & 1]
        shares = np.array([_TRANSFER_SHARE if name in TRANSFER_IONS else 1.0 for name in names])
        offsets = np.array([(C_SIDE if name[0] in C_TERMINAL_IONS else 0.0) - ION_OFFSETS[name] for name in names])
        credit = standing(np.zeros(n, int), np.array([0, n]), intensity) * AVERAGINE_MASS / crowding(masses)
        odds = (shares / shares.sum())[:, None, None] * [
            isotope_odds(masses, each) * credit for each in errors.tolist()
        ]
        needed = masses + offsets[:, None, None] - PROTEIN_ISOTOPE_STEP * errors[:, None]
        order = np.argsort(needed, axis=None, kind="stable")
        name, error, source = np.unravel_index(order, needed.shape)
        share = min(_USUAL_FRAGMENTS / n, _USUAL_SHARE)
        spread, tolerance = (Tolerance(float(each.ppm), float(each.da)) for each in accuracy[1:])
        sums = ResidueSums(needed.ravel()[order], odds.ravel()[order], spread, tolerance, share / (1 - share))
        kinds = np.array([ION_TYPES.index(each) for each in names])
        yield Evidence(spectrum_id, sums, source, kinds[name], errors[error], masses, rows)


def _distinct(observed: Observed, rows: Ints, spread: Tolerance) -> tuple[Ints, Floats]:
    """Of masses that agree, the most intense, and the summed intensities."""
    rows = rows[np.argsort(observed.mass[rows], kind="stable")]
    mass, intensity = observed.mass[rows], observed.intensity[rows]
    is_first = np.diff(mass, prepend=-np.inf) > _SAME_MASS * scatter(spread, mass)
    group = np.cumsum(is_first) - 1
    return rows[np.lexsort((-intensity, group))[is_first]], np.bincount(group, intensity).astype(float)


def scatter(spread: Tolerance, mass: Floats | float) -> Floats:
    """The standard deviation of a measured mass, in daltons."""
    return np.hypot(spread.da + 1e-6 * spread.ppm * mass, FINEST)


class Propensity(NamedTuple):
    """How readily the bond after and before each residue breaks, by the residue's ASCII code."""

    after: Floats
    before: Floats

    @classmethod
    def of(cls, ion_types: set[str]) -> Propensity:
        after, before = np.ones(128), np.ones(128)
        if ion_types <= {"b", "y"}:
            for table, values in ((after, _PROPENSITY_AFTER), (before, _PROPENSITY_BEFORE)):
                table[[ord(letter) for letter in values]] = list(values.values())
            after /= _MEAN_PROPENSITY
        elif ion_types.isdisjoint("aby"):
            before[ord("P")] = _ELECTRONS_BEFORE_PROLINE
        return cls(after, before)

    def along(self, letters: Bytes) -> Floats:
        """One element a cleavage position, 0 at the termini."""
        return np.concatenate(([0.0], self.after[letters[:-1]] * self.before[letters[1:]], [0.0]))


@leaf
def best_sum(sums: ResidueSums, mass: float, side: float, slack: float) -> tuple[float, int]:
    """The best odds of a fragment whose residues weigh `mass` ± `slack`, and its index or -1. `side` is 0 or C_SIDE."""
    sigma = math.sqrt(width(sums.spread, mass) ** 2 + FINEST**2 + slack**2)
    tolerance_da = width(sums.tolerance, mass) + _SLACK_SIGMAS * slack
    best = 0.0
    chosen = -1
    sum_index = first_at_least(sums.mass, side + mass - tolerance_da)
    while sum_index < len(sums.mass) and sums.mass[sum_index] <= side + mass + tolerance_da:
        odds = sums.odds[sum_index] * error_density_at(sums.mass[sum_index] - side - mass, sigma)
        if odds > best:
            best, chosen = odds, sum_index
        sum_index += 1
    return best, chosen


@leaf
def bond_gain(one: float, other: float) -> float:
    """What a bond adds to a score, given the odds of its two ions, each times f / (1 - f)."""
    if one + other == 0:
        return 0.0
    return math.log1p(max(one, other)) + _SECOND_ION * math.log1p(min(one, other))


@kernel
def look_up(sums: ResidueSums, masses: Floats, side: float) -> tuple[Floats, Ints]:
    """`best_sum` for each of `masses`."""
    odds, chosen = np.empty(len(masses)), np.empty(len(masses), np.int64)
    for index in range(len(masses)):
        odds[index], chosen[index] = best_sum(sums, masses[index], side, 0.0)
    return odds, chosen


@kernel
def ladder_gains(sums: ResidueSums, prefixes: Floats, ends: Ints, side: float, extra: float) -> Floats:
    """What the ladder from each of the cleavage positions `ends` gains, if that terminus carries `extra` daltons."""
    gains, step = np.zeros(len(ends)), -1 if side else 1
    for index in range(len(ends)):
        cut = ends[index] + step
        while 0 < cut < len(prefixes) - 1:
            mass = abs(prefixes[cut] - prefixes[ends[index]]) + extra
            if mass > LONGEST_LADDER:
                break
            gains[index] += bond_gain(sums.signal * best_sum(sums, mass, side, 0.0)[0], 0.0)
            cut += step
    return gains


class Explained(NamedTuple):
    score: float
    n_terminal: int  # bonds that N-terminal ions show
    c_terminal: int


def explain(evidence: Evidence, prefixes: Floats, propensity: Floats) -> Explained:
    """The score of one settled proteoform, in which no mass counts for two ions."""
    inner = prefixes[1:-1]
    found = [look_up(evidence.sums, inner, 0.0), look_up(evidence.sums, prefixes[-1] - inner, C_SIDE)]
    odds = np.concatenate([each[0] * propensity[1:-1] for each in found])
    sum_index = np.concatenate([each[1] for each in found])
    matched = np.flatnonzero(sum_index >= 0)
    matched = matched[np.argsort(-odds[matched], kind="stable")]
    kept = matched[np.unique(evidence.source[sum_index[matched]], return_index=True)[1]]
    by_side = np.bincount(kept, odds[kept], len(odds)).reshape(2, -1)
    seen = np.sort(by_side[:, by_side.any(axis=0)], axis=0)
    gains = np.log1p((_SIGNAL_SHARES / (1 - _SIGNAL_SHARES))[:, None, None] * seen).sum(axis=2) @ [_SECOND_ION, 1]
    scores = gains + len(evidence.masses) * np.log1p(-_SIGNAL_SHARES)
    return Explained(float(np.logaddexp.reduce(scores)) - math.log(len(scores)), *(by_side > 0).sum(axis=1).tolist())
