"""What the full model sees of a cleavage site. Each function fills the rows that are declared above it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.compositions import DENSITY_CLASSES, HEAVIEST_SUM
from proteos.chem.ions import LOSSES
from proteos.chem.mass_error import MassError, sigma_at
from proteos.chem.masses import CARBON_MONOXIDE
from proteos.chem.matching import peak_over
from proteos.compiled import Floats, Ints, kernel, leaf
from proteos.engines.tags.alphabet import TagAlphabet
from proteos.engines.tags.features import Features, class_of, ranges
from proteos.engines.tags.peaks import MOST_PEAKS, PARENTS, ROLES, WEAK_RANK, RankedPeaks
from proteos.engines.tags.sites import (
    B2,
    IONS,
    N_IONS,
    N_MAIN_IONS,
    Y2,
    B,
    CleavageSites,
    Precursor,
    Y,
    ion_charge,
    ion_mz,
    ions_to_try,
)

SITE = Features()


class FirstPass(NamedTuple):
    """What the first pass made of a spectrum. In the first pass itself, `site` is empty."""

    site: Floats  # the probability of each proposal that was a site before
    claims: Floats  # for each peak, the summed probability of the sites that have it as an ion


# The edges of bins, here and below, are part of the criteria's stored names. What a bin is worth is learned.
_RANKS = (2.0, 4.0, 7.0, 11.0, 17.0, 26.0, 40.0, 60.0, 95.0)
_STRENGTHS = (12.0, 40.0)
_LOCAL_RANKS = (1.0, 2.0, 4.0, 7.0)
_HEIGHTS = (0.01, 0.03, 0.1, 0.3)
_N_OF_PEAK = 6
_RANK, _STRENGTH, _LOCAL_RANK, _HEIGHT, _ROLE, _PARENT = range(_N_OF_PEAK)  # what a peak gives the ion that it shows
_RANK_CLASSES = np.column_stack(
    [np.digitize(np.arange(MOST_PEAKS), each) for each in (_RANKS, _STRENGTHS, _LOCAL_RANKS)]
)
RANK = tuple(SITE.add(f"{ion} rank", ("no peak", "outside the scan", *ranges(_RANKS))) for ion in IONS)
STRENGTH = tuple(SITE.add(ion, (f"no {ion}", f"strong {ion}", f"fair {ion}", f"weak {ion}")) for ion in IONS)
LOCAL_RANK = tuple(SITE.add(f"stronger peaks near {ion}", ("no peak", *ranges(_LOCAL_RANKS))) for ion in IONS)
HEIGHT = tuple(SITE.add(f"{ion} over the third peak", ("no peak", *ranges(_HEIGHTS))) for ion in IONS)
ROLE = tuple(SITE.add(f"{ion} isotopes", ("no peak", *ROLES)) for ion in IONS)
PARENT = tuple(SITE.add(f"{ion} as a loss", ("no peak", *PARENTS)) for ion in IONS)


@kernel
def _ions(features: Ints, sites: CleavageSites, peaks: RankedPeaks, precursor: Precursor) -> None:
    mz, height, found, mass = peaks.mz, peaks.height, sites.peak, sites.mass
    if len(mz) == 1:
        return
    third = height[peaks.by_rank[min(2, len(peaks.by_rank) - 1)]]
    of_peak = np.zeros((len(mz), _N_OF_PEAK), np.uint8)
    for peak in range(1, len(mz)):
        of_peak[peak, _RANK] = 2 + _RANK_CLASSES[peaks.rank[peak], _RANK]
        of_peak[peak, _STRENGTH] = 1 + _RANK_CLASSES[peaks.rank[peak], _STRENGTH]
        of_peak[peak, _LOCAL_RANK] = 1 + _RANK_CLASSES[peaks.local_rank[peak], _LOCAL_RANK]
        of_peak[peak, _HEIGHT] = 1 + class_of(height[peak] / third, _HEIGHTS)
        of_peak[peak, _ROLE] = 1 + peaks.role[peak]
        of_peak[peak, _PARENT] = 1 + peaks.parent[peak]
    lowest, highest = mz[1] - 1, mz[-1] + 1
    for ion in range(ions_to_try(precursor.charge)):
        rank, strength, local = features[RANK[ion]], features[STRENGTH[ion]], features[LOCAL_RANK[ion]]
        tall, role, parent = features[HEIGHT[ion]], features[ROLE[ion]], features[PARENT[ion]]
        for site in range(len(mass)):
            peak = found[ion, site]
            expected = ion_mz(ion, mass[site], precursor.residues)
            rank[site] = of_peak[peak, _RANK] + ((expected < lowest) | (expected > highest))
            strength[site], local[site] = of_peak[peak, _STRENGTH], of_peak[peak, _LOCAL_RANK]
            tall[site] = of_peak[peak, _HEIGHT]
            role[site] = of_peak[peak, _ROLE]
            parent[site] = of_peak[peak, _PARENT]


_LOSSES = {**LOSSES, "CO": CARBON_MONOXIDE}
_NEUTRAL_LOSSES = (("b", "CO"), ("b", "H2O"), ("b", "NH3"), ("y", "H2O"), ("y", "NH3"), ("b2+", "H2O"), ("y2+", "H2O"))
_LOSING_IONS = tuple(IONS.index(ion) for ion, _ in _NEUTRAL_LOSSES)
_LOST_MASSES = tuple(_LOSSES[loss] for _, loss in _NEUTRAL_LOSSES)
_FAR_WEAKER = 0.25  # of the main ion's height
_BESIDE = ("absent", "weak alone", "strong alone", "far weaker", "weaker", "stronger")
NEUTRAL_LOSS = tuple(SITE.add(f"{ion}-{loss}", _BESIDE) for ion, loss in _NEUTRAL_LOSSES)
A_ION, B_LESS_WATER, B_LESS_AMMONIA, Y_LESS_WATER = NEUTRAL_LOSS[:4]
_WEAK_ALONE, _FAR_WEAKER_BESIDE = _BESIDE.index("weak alone"), _BESIDE.index("far weaker")


@kernel
def _neutral_losses(features: Ints, sites: CleavageSites, peaks: RankedPeaks, precursor: Precursor) -> None:
    """Most are absent. Short loops without a branch set those aside in half the time of one loop that does it all."""
    mz, height, tolerance, cells, rank = peaks.mz, peaks.height, peaks.tolerance, peaks.cells, peaks.rank
    found, mass = sites.peak, sites.mass
    expected = np.empty(len(mass))
    near = np.empty(len(mass), np.uint8)
    hopeful = np.empty(len(mass), np.uint32)
    for kind in range(len(NEUTRAL_LOSS)):
        ion, row, count = _LOSING_IONS[kind], NEUTRAL_LOSS[kind], 0
        if ion >= ions_to_try(precursor.charge):
            continue
        loss = _LOST_MASSES[kind] / ion_charge(ion)
        for site in range(len(mass)):
            main = found[ion, site]
            # The main ion's peak, or where there is none, its calculated m/z.
            expected[site] = mz[main] + (main == 0) * ion_mz(ion, mass[site], precursor.residues) - loss
        for site in range(len(mass)):
            near[site] = peak_over(cells, peaks.cells_per_dalton, expected[site])
        for site in range(len(mass)):
            hopeful[np.uint64(count)] = site
            count += near[site] > 0
        for place in range(count):
            at = hopeful[place]
            main, peak = found[ion, at], near[at]
            beside = _FAR_WEAKER_BESIDE + (height[peak] > _FAR_WEAKER * height[main]) + (height[peak] > height[main])
            alone = _WEAK_ALONE + (rank[peak] < WEAK_RANK)
            is_seen = abs(mz[peak] - expected[at]) <= tolerance[peak]
            features[row, at] = is_seen * (beside + (main == 0) * (alone - beside))  # `beside` its ion, or else `alone`


_ERROR_SIGMAS = (0.5, 1.0, 1.7, 2.6)
_SINGLY, _DOUBLY = 1 << B | 1 << Y, 1 << B2 | 1 << Y2  # a pattern has a bit for each ion that is seen
_PATTERNS = ([IONS[ion] for ion in range(N_MAIN_IONS) if bits >> ion & 1] for bits in range(1 << N_MAIN_IONS))
PATTERN = SITE.add("ions", (" ".join(ions) or "none" for ions in _PATTERNS))
AGREEMENT = SITE.add("b against y", ("not both", *ranges(_ERROR_SIGMAS, " sigma")))
DOUBLE_AGREEMENT = SITE.add("2+ against 1+", ("not both", *ranges(_ERROR_SIGMAS, " sigma")))
_PEAK_COUNTS = (60.0, 120.0, 190.0)
PEAK_COUNT = SITE.add("peaks in the spectrum", ranges(_PEAK_COUNTS))
STRONGEST_ION = SITE.add("strongest ion", ("none", *IONS))


@leaf
def _together(features: Ints, sites: CleavageSites, peaks: RankedPeaks, precursor: Precursor, error: MassError) -> None:
    mz, height, found, mass = peaks.mz, peaks.height, sites.peak, sites.mass
    for site in range(len(mass)):
        pattern, strongest, tallest = 0, 0, 0.0
        for ion in range(N_IONS):
            pattern |= (found[ion, site] > 0) << ion
            strongest = ion + 1 if height[found[ion, site]] > tallest else strongest
            tallest = max(tallest, height[found[ion, site]])
        features[PATTERN, site] = pattern & (_SINGLY | _DOUBLY)
        features[STRONGEST_ION, site] = strongest
        features[PEAK_COUNT, site] = class_of(len(mz) - 1, _PEAK_COUNTS)
        if pattern & _SINGLY == _SINGLY:
            b, y = mz[found[B, site]], mz[found[Y, site]]
            miss = b + y - ion_mz(B, 0.0, precursor.residues) - ion_mz(Y, 0.0, precursor.residues)
            features[AGREEMENT, site] = 1 + class_of(abs(miss) / sigma_at(error, b + y), _ERROR_SIGMAS)
        if pattern & _DOUBLY and pattern & _SINGLY:
            double = B2 + (height[found[Y2, site]] > height[found[B2, site]])
            miss = mz[found[double, site]] - ion_mz(double, mass[site], precursor.residues)
            sigma = sigma_at(error, mz[found[double, site]])
            features[DOUBLE_AGREEMENT, site] = 1 + class_of(abs(miss) / sigma, _ERROR_SIGMAS)


_FLANKS = (190.0, 300.0, 430.0, 700.0, 1200.0)
_PLACES = (0.15, 0.3, 0.45, 0.6, 0.75, 0.88)
_DEFECTS = (1.0, 2.0, 3.0)
_MASS_OVER_NOMINAL = 1.000507  # of the average residue
_DEFECT_SPREAD, _DEFECT_GROWTH = 0.025, 3e-5  # how far peptides stray from it: in daltons, and for each dalton
_FIT = (*DENSITY_CLASSES, *(f"defect {text}" for text in ranges(_DEFECTS, " sigma")))
CHARGE = SITE.add("charge", ("1+", "2+", "3+", "4+ or more"))
PLACE = SITE.add("share of the mass before", ranges(_PLACES))
FLANK = (SITE.add("mass before", ranges(_FLANKS, " Da")), SITE.add("mass after", ranges(_FLANKS, " Da")))
FLANK_FIT = (SITE.add("composition before", _FIT), SITE.add("composition after", _FIT))
_TYPICAL_FLANK = 1000.0  # Da, among those that are judged by their mass defect
_N_CHARGES = len(SITE.labels[CHARGE])
_N_DENSITIES = len(DENSITY_CLASSES)


@leaf
def _defect_class(flank: float, sigma: float) -> int:
    nominal = flank * (1 / _MASS_OVER_NOMINAL)
    spread = _DEFECT_SPREAD + _DEFECT_GROWTH * flank + sigma
    return _N_DENSITIES + class_of(abs(nominal - np.rint(nominal)) / spread, _DEFECTS)


@leaf
def _position(
    features: Ints, sites: CleavageSites, precursor: Precursor, alphabet: TagAlphabet, error: MassError
) -> None:
    mass, classes = sites.mass, alphabet.flank_class
    sigma = sigma_at(error, _TYPICAL_FLANK)
    for site in range(len(mass)):
        features[CHARGE, site] = min(precursor.charge, _N_CHARGES) - 1
        features[PLACE, site] = class_of(mass[site] / precursor.residues, _PLACES)
        for side in range(2):
            flank = precursor.residues - mass[site] if side else mass[site]
            features[FLANK[side], site] = class_of(flank, _FLANKS)
            if flank < HEAVIEST_SUM:
                features[FLANK_FIT[side], site] = classes[int(flank * alphabet.cells_per_dalton + 0.5)]
            else:
                features[FLANK_FIT[side], site] = _defect_class(flank, sigma)


_PROBABILITIES = (0.05, 0.3, 0.7)
PASS = SITE.add("pass", ("first pass", "second pass"))
FIRST_PASS_PROBABILITY = SITE.add("first-pass probability", ("first pass", "new site", *ranges(_PROBABILITIES)))
RIVAL = SITE.add("rival claim on its peak", ("no peak", *ranges(_PROBABILITIES)))


@leaf
def _rivals(features: Ints, sites: CleavageSites, first_pass: FirstPass) -> None:
    """A peak is seldom two ions at once, as the b ion of one site and the y ion of another."""
    proposal, found, before, claims = sites.proposal, sites.peak, first_pass.site, first_pass.claims
    for site in range(len(proposal)):
        is_new = not 0 <= proposal[site] < len(before)
        own = 0.0 if is_new else before[proposal[site]]
        strongest = features[STRONGEST_ION, site]
        features[PASS, site] = 1
        features[FIRST_PASS_PROBABILITY, site] = 1 if is_new else 2 + class_of(own, _PROBABILITIES)
        if strongest:
            features[RIVAL, site] = 1 + class_of(claims[found[strongest - 1, site]] - own, _PROBABILITIES)


_N_FEATURES = len(SITE.names)


@kernel
def site_features(
    sites: CleavageSites,
    peaks: RankedPeaks,
    precursor: Precursor,
    first_pass: FirstPass,
    alphabet: TagAlphabet,
    error: MassError,
) -> Ints:
    features = np.zeros((_N_FEATURES, len(sites.mass)), np.uint8)
    _ions(features, sites, peaks, precursor)
    _neutral_losses(features, sites, peaks, precursor)
    _together(features, sites, peaks, precursor, error)
    _position(features, sites, precursor, alphabet, error)
    if len(first_pass.claims):
        _rivals(features, sites, first_pass)
    return features
