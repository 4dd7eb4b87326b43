"""Cleavage sites: the nodes of the full model, each pooling the evidence of all the ions that it would give.

A site's mass is that of the residues before it. The first site is the N-terminus, and the last the C-terminus.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.ions import ION_OFFSETS, cleavage_mz, cleavage_prefix
from proteos.chem.mass_error import MassError
from proteos.chem.masses import RESIDUES
from proteos.chem.matching import peak_at
from proteos.compiled import Floats, Ints, kernel, leaf
from proteos.engines.tags.ordering import falling_order
from proteos.engines.tags.peaks import ISOTOPE_PEAK, LONE, PRECURSOR, RankedPeaks
from proteos.engines.tags.resolution import resolves_charges, tolerance_at

IONS = ("b", "y", "b2+", "y2+", "b3+", "y3+")  # even ones hold the N-terminus, odd ones the C-terminus
N_IONS = len(IONS)
B, Y, B2, Y2, B3, Y3 = range(N_IONS)
N_MAIN_IONS = 4  # those of charge 1 and 2
_B_OFFSET, _Y_OFFSET = ION_OFFSETS["b"], ION_OFFSETS["y"]
_HEAVY_ION = 0.7  # of the peptide's mass
_NO_WEIGHT = 1e-30  # keeps a site without peaks where it was proposed
LIGHTEST_STEP = RESIDUES["G"] - 1
_DOUBLED_SEEDS = 0.55  # the share of seeds, the strongest, that are also read as 2+ where no isotope peak tells
_DOUBLE_WEIGHT = 0.3  # of a 2+ ion in placing a site: it has twice the error
_SAME_SITE = 0.6  # of the tolerance; nearer proposals are one site
_SEEDS = 36  # the strongest peaks propose sites; weaker ones are found where these leave gaps


class Precursor(NamedTuple):
    residues: float  # the mass of all of them
    charge: int
    slack: float  # how far `residues` may be off


class CleavageSites(NamedTuple):
    """By rising mass. `peak[ion, site]` is the peak that shows the ion; `proposal` indexes what proposed the site."""

    mass: Floats
    peak: Ints
    proposal: Ints


@leaf
def is_y(ion: int) -> bool:
    return ion & 1 == 1


@leaf
def ion_charge(ion: int) -> int:
    return (ion >> 1) + 1


@leaf
def ion_mz(ion: int, site_mass: float, residues: float) -> float:
    return cleavage_mz(site_mass, residues, is_y(ion), _Y_OFFSET if is_y(ion) else _B_OFFSET, ion_charge(ion))


@leaf
def site_mass(ion: int, mz: float, residues: float) -> float:
    return cleavage_prefix(mz, residues, is_y(ion), _Y_OFFSET if is_y(ion) else _B_OFFSET, ion_charge(ion))


@leaf
def ions_to_try(charge: int) -> int:
    return min(2 * charge, N_IONS)


@leaf
def site_tolerance(error: MassError, residues: float) -> float:
    """How far a site may lie from its place. Its ions may be heavy ones, so this is the tolerance of a heavy ion."""
    return tolerance_at(error, _HEAVY_ION * residues)


@kernel
def first_proposals(peaks: RankedPeaks, precursor: Precursor, error: MassError, breadth: float) -> Floats:
    """The sites that the strongest peaks stand for, read as each ion that they could be."""
    n_seeds = min(int(breadth * _SEEDS), len(peaks.by_rank))
    proposals = np.empty(N_IONS * n_seeds)
    count = 0
    sharp = resolves_charges(error)
    for place in range(n_seeds):
        peak = peaks.by_rank[place]
        role = peaks.role[peak]
        if role == PRECURSOR or (sharp and role == ISOTOPE_PEAK):
            continue
        is_multiply_charged = 1 < role < ISOTOPE_PEAK
        untold = precursor.charge > 2 and place < _DOUBLED_SEEDS * n_seeds and (role == LONE or not sharp)
        for ion in range(ions_to_try(precursor.charge)):
            charge = ion_charge(ion)
            is_possible = charge == role if is_multiply_charged else charge == 1 or (charge == 2 and untold)
            if is_possible:
                proposals[count] = site_mass(ion, peaks.mz[peak], precursor.residues)
                count += 1
    return proposals[:count]


@kernel
def locate(proposals: Floats, peaks: RankedPeaks, precursor: Precursor, error: MassError) -> CleavageSites:
    """Moves each proposal to where its ions put it. Of proposals that meet, the first stays."""
    mz, height, tolerance, cells, per_dalton = (
        peaks.mz,
        peaks.height,
        peaks.tolerance,
        peaks.cells,
        peaks.cells_per_dalton,
    )
    residues = precursor.residues
    n_ions = ions_to_try(precursor.charge)
    weights, shifts = np.zeros(len(proposals)), np.zeros(len(proposals))
    for at in range(len(proposals)):
        weights[at] = _NO_WEIGHT
    for ion in range(min(n_ions, N_MAIN_IONS)):
        for at in range(len(proposals)):
            peak = peak_at(cells, per_dalton, mz, tolerance, ion_mz(ion, proposals[at], residues))
            weight = height[peak] * (_DOUBLE_WEIGHT if ion >= B2 else 1.0)
            weights[at] += weight
            shifts[at] += weight * (site_mass(ion, mz[peak], residues) - proposals[at])
    for at in range(len(proposals)):
        shifts[at] = -(proposals[at] + shifts[at] / weights[at])  # minus the new mass, so that they sort rising
    mass = np.zeros(len(proposals) + 2)
    proposal = np.zeros(len(proposals) + 2, np.int64)
    n = 1
    apart = _SAME_SITE * tolerance_at(error, residues / 2)
    for at in falling_order(shifts):
        here = -shifts[at]
        if LIGHTEST_STEP < here < residues - LIGHTEST_STEP:
            if here - mass[n - 1] > apart:
                mass[n], proposal[n], n = here, at, n + 1
            elif at < proposal[n - 1]:
                mass[n - 1], proposal[n - 1] = here, at
    mass[n], proposal[0], proposal[n] = residues, -1, -1
    found = np.zeros((N_IONS, n + 1), np.uint8)
    for ion in range(n_ions):
        for site in range(1, n):
            found[ion, site] = peak_at(cells, per_dalton, mz, tolerance, ion_mz(ion, mass[site], residues))
    return CleavageSites(mass[: n + 1], found, proposal[: n + 1])
