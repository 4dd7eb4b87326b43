"""Cleavage sites: the nodes of the full model, each pooling the evidence of all the ions that it would give.

A site's mass is that of the residues before it. The first site is the N-terminus, and the last the C-terminus.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.mass_error import MassError
from proteos.chem.masses import PROTON, RESIDUES, WATER
from proteos.compiled import Floats, Ints, kernel, leaf
from proteos.engines.tags.accuracy import reach_at, resolves_charges
from proteos.engines.tags.ordering import falling_order
from proteos.engines.tags.peaks import FOLLOWER, LONE, PRECURSOR, Peaks, peak_at

IONS = ("b", "y", "b2+", "y2+", "b3+", "y3+")  # even ones hold the N-terminus, odd ones the C-terminus
N_IONS = len(IONS)
LIGHTEST_STEP = RESIDUES["G"] - 1
_DOUBLED_SEEDS = 0.55  # the share of seeds, the strongest, that are also read as 2+ where no isotope peak tells
_DOUBLE_WEIGHT = 0.3  # of a 2+ ion in placing a site: it has twice the error
_SAME_SITE = 0.6  # of the reach; nearer guesses are one site
_SEEDS = 36  # the strongest peaks propose sites; weaker ones are found where these leave gaps


class Precursor(NamedTuple):
    residues: float  # the mass of all of them
    charge: int
    slack: float  # how far `residues` may be off


class Sites(NamedTuple):
    """By rising mass. `peak[ion, site]` is the peak that shows the ion; `guess` indexes what proposed the site."""

    mass: Floats
    peak: Ints
    guess: Ints


@leaf
def ion_charge(ion: int) -> int:
    return (ion >> 1) + 1


@leaf
def ion_mz(ion: int, site_mass: float, residues: float) -> float:
    neutral = residues - site_mass + WATER if ion & 1 else site_mass
    return neutral * (1.0 if ion < 2 else 0.5 if ion < 4 else 1 / 3) + PROTON


@leaf
def site_mass(ion: int, mz: float, residues: float) -> float:
    neutral = (mz - PROTON) * ion_charge(ion)
    return residues - neutral + WATER if ion & 1 else neutral


@leaf
def ions_to_try(charge: int) -> int:
    return 2 * min(charge, 3)


@leaf
def site_reach(error: MassError, residues: float) -> float:
    """How far a site may lie from its place. Its ions may be heavy ones, so this is the reach of a heavy ion."""
    return reach_at(error, 0.7 * residues)


@kernel
def seeds(peaks: Peaks, precursor: Precursor, error: MassError, breadth: float) -> Floats:
    """The sites that the strongest peaks stand for, read as each ion that they could be."""
    n_seeds = min(int(breadth * _SEEDS), len(peaks.by_rank))
    guesses, count, sharp = np.empty(N_IONS * n_seeds), 0, resolves_charges(error)
    for place in range(n_seeds):
        peak = peaks.by_rank[place]
        role = peaks.role[peak]
        if role == PRECURSOR or (sharp and role == FOLLOWER):
            continue
        untold = precursor.charge > 2 and place < _DOUBLED_SEEDS * n_seeds and (role == LONE or not sharp)
        for ion in range(ions_to_try(precursor.charge)):
            charge = ion_charge(ion)
            if charge == role if 1 < role < FOLLOWER else charge == 1 or (charge == 2 and untold):
                guesses[count] = site_mass(ion, peaks.mz[peak], precursor.residues)
                count += 1
    return guesses[:count]


@kernel
def locate(guesses: Floats, peaks: Peaks, precursor: Precursor, error: MassError) -> Sites:
    """Moves each guess to where its ions put it. Of guesses that meet, the first stays."""
    mz, height, reach, cells, per_dalton = peaks.mz, peaks.height, peaks.reach, peaks.cells, peaks.cells_per_dalton
    residues, n_ions = precursor.residues, ions_to_try(precursor.charge)
    weights, shifts = np.full(len(guesses), 1e-30), np.zeros(len(guesses))
    for ion in range(min(n_ions, 4)):
        for at in range(len(guesses)):
            peak = peak_at(cells, per_dalton, mz, reach, ion_mz(ion, guesses[at], residues))
            weight = height[peak] * (_DOUBLE_WEIGHT if ion > 1 else 1.0)
            weights[at] += weight
            shifts[at] += weight * (site_mass(ion, mz[peak], residues) - guesses[at])
    for at in range(len(guesses)):
        shifts[at] = -(guesses[at] + shifts[at] / weights[at])
    mass, guess, n = np.zeros(len(guesses) + 2), np.full(len(guesses) + 2, -1, np.int64), 1
    apart = _SAME_SITE * reach_at(error, residues / 2)
    for at in falling_order(shifts):
        here = -shifts[at]
        if LIGHTEST_STEP < here < residues - LIGHTEST_STEP:
            if here - mass[n - 1] > apart:
                mass[n], guess[n], n = here, at, n + 1
            elif at < guess[n - 1]:
                mass[n - 1], guess[n - 1] = here, at
    mass[n] = residues
    found = np.zeros((N_IONS, n + 1), np.uint8)
    for ion in range(n_ions):
        for site in range(1, n):
            found[ion, site] = peak_at(cells, per_dalton, mz, reach, ion_mz(ion, mass[site], residues))
    return Sites(mass[: n + 1], found, guess[: n + 1])
