"""What the full model sees of a cleavage site. Each function fills the rows that are declared above it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.compositions import DENSITY_CLASSES, HEAVIEST_SUM
from proteos.chem.mass_error import MassError, sigma_at
from proteos.chem.masses import AMMONIA, CARBON_MONOXIDE, WATER
from proteos.compiled import Floats, Ints, kernel, leaf
from proteos.engines.tags.alphabet import Alphabet
from proteos.engines.tags.peaks import MOST_PEAKS, PARENTS, ROLES, WEAK_RANK, Peaks, peak_over
from proteos.engines.tags.sites import IONS, N_IONS, Precursor, Sites, ion_charge, ion_mz, ions_to_try
from proteos.engines.tags.traits import Traits, class_of, ranges

SITE = Traits()


class Beliefs(NamedTuple):
    """What the first pass made of a spectrum. In the first pass itself, `site` is empty."""

    site: Floats  # the probability of each guess that was a site before
    claims: Floats  # for each peak, the summed probability of the sites that have it as an ion


_RANKS = (2.0, 4.0, 7.0, 11.0, 17.0, 26.0, 40.0, 60.0, 95.0)
_STRENGTHS = (12.0, 40.0)
_LOCAL_RANKS = (1.0, 2.0, 4.0, 7.0)
_HEIGHTS = (0.01, 0.03, 0.1, 0.3)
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
def _ions(traits: Ints, sites: Sites, peaks: Peaks, precursor: Precursor) -> None:
    mz, height, found, mass = peaks.mz, peaks.height, sites.peak, sites.mass
    if len(mz) == 1:
        return
    third = height[peaks.by_rank[min(2, len(peaks.by_rank) - 1)]]
    of_peak = np.zeros((len(mz), 6), np.uint8)
    for peak in range(1, len(mz)):
        of_peak[peak, 0] = 2 + _RANK_CLASSES[peaks.rank[peak], 0]
        of_peak[peak, 1] = 1 + _RANK_CLASSES[peaks.rank[peak], 1]
        of_peak[peak, 2] = 1 + _RANK_CLASSES[peaks.local_rank[peak], 2]
        of_peak[peak, 3] = 1 + class_of(height[peak] / third, _HEIGHTS)
        of_peak[peak, 4], of_peak[peak, 5] = 1 + peaks.role[peak], 1 + peaks.parent[peak]
    lowest, highest = mz[1] - 1, mz[-1] + 1
    for ion in range(ions_to_try(precursor.charge)):
        rank, strength, local = traits[RANK[ion]], traits[STRENGTH[ion]], traits[LOCAL_RANK[ion]]
        tall, role, parent = traits[HEIGHT[ion]], traits[ROLE[ion]], traits[PARENT[ion]]
        for site in range(len(mass)):
            peak, expected = found[ion, site], ion_mz(ion, mass[site], precursor.residues)
            rank[site] = of_peak[peak, 0] + ((expected < lowest) | (expected > highest))
            strength[site], local[site], tall[site] = of_peak[peak, 1], of_peak[peak, 2], of_peak[peak, 3]
            role[site], parent[site] = of_peak[peak, 4], of_peak[peak, 5]


_LOSSES = {"H2O": WATER, "NH3": AMMONIA, "CO": CARBON_MONOXIDE}
_SATELLITES = (("b", "CO"), ("b", "H2O"), ("b", "NH3"), ("y", "H2O"), ("y", "NH3"), ("b2+", "H2O"), ("y2+", "H2O"))
_SATELLITE_IONS = tuple(IONS.index(ion) for ion, _ in _SATELLITES)
_SATELLITE_LOSSES = tuple(_LOSSES[loss] for _, loss in _SATELLITES)
_FAR_WEAKER = 0.25  # of the main ion's height
_BESIDE = ("absent", "weak alone", "strong alone", "far weaker", "weaker", "stronger")
SATELLITE = tuple(SITE.add(f"{ion}-{loss}", _BESIDE) for ion, loss in _SATELLITES)


@kernel
def _satellites(traits: Ints, sites: Sites, peaks: Peaks, precursor: Precursor) -> None:
    """Most are absent. Short loops without a branch set those aside in half the time of one loop that does it all."""
    mz, height, reach, cells, rank = peaks.mz, peaks.height, peaks.reach, peaks.cells, peaks.rank
    found, mass = sites.peak, sites.mass
    expected, near, hopeful = np.empty(len(mass)), np.empty(len(mass), np.uint8), np.empty(len(mass), np.uint32)
    for kind in range(len(SATELLITE)):
        ion, row, count = _SATELLITE_IONS[kind], SATELLITE[kind], 0
        loss, n = _SATELLITE_LOSSES[kind] / ion_charge(ion), len(mass) * (ion < ions_to_try(precursor.charge))
        for site in range(n):
            main = found[ion, site]
            expected[site] = mz[main] + (main == 0) * ion_mz(ion, mass[site], precursor.residues) - loss
        for site in range(n):
            near[site] = peak_over(cells, peaks.cells_per_dalton, expected[site])
        for site in range(n):
            hopeful[np.uint64(count)] = site
            count += near[site] > 0
        for place in range(count):
            at = hopeful[place]
            main, peak = found[ion, at], near[at]
            beside = 3 + (height[peak] > _FAR_WEAKER * height[main]) + (height[peak] > height[main])
            alone, is_seen = 1 + (rank[peak] < WEAK_RANK), abs(mz[peak] - expected[at]) <= reach[peak]
            traits[row, at] = is_seen * (beside + (main == 0) * (alone - beside))


_MISSES = (0.5, 1.0, 1.7, 2.6)
PATTERN = SITE.add("ions", (" ".join(IONS[i] for i in range(4) if bits >> i & 1) or "none" for bits in range(16)))
AGREEMENT = SITE.add("b against y", ("not both", *ranges(_MISSES, " sigma")))
DOUBLE_AGREEMENT = SITE.add("2+ against 1+", ("not both", *ranges(_MISSES, " sigma")))
_CROWDS = (60.0, 120.0, 190.0)
CROWD = SITE.add("peaks in the spectrum", ranges(_CROWDS))
LEADER = SITE.add("strongest ion", ("none", *IONS))


@leaf
def _together(traits: Ints, sites: Sites, peaks: Peaks, precursor: Precursor, error: MassError) -> None:
    mz, height, found, mass = peaks.mz, peaks.height, sites.peak, sites.mass
    for site in range(len(mass)):
        pattern, leader, tallest = 0, 0, 0.0
        for ion in range(N_IONS):
            pattern |= (found[ion, site] > 0) << ion
            leader = ion + 1 if height[found[ion, site]] > tallest else leader
            tallest = max(tallest, height[found[ion, site]])
        traits[PATTERN, site], traits[LEADER, site] = pattern & 15, leader
        traits[CROWD, site] = class_of(len(mz) - 1, _CROWDS)
        if pattern & 3 == 3:
            b, y = mz[found[0, site]], mz[found[1, site]]
            miss = b + y - ion_mz(0, 0.0, precursor.residues) - ion_mz(1, 0.0, precursor.residues)
            traits[AGREEMENT, site] = 1 + class_of(abs(miss) / sigma_at(error, b + y), _MISSES)
        if pattern & 12 and pattern & 3:
            double = 2 + (height[found[3, site]] > height[found[2, site]])
            miss = mz[found[double, site]] - ion_mz(double, mass[site], precursor.residues)
            traits[DOUBLE_AGREEMENT, site] = 1 + class_of(abs(miss) / sigma_at(error, mz[found[double, site]]), _MISSES)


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
_N_DENSITIES = len(DENSITY_CLASSES)


@leaf
def _defect_class(flank: float, sigma: float) -> int:
    nominal = flank * (1 / _MASS_OVER_NOMINAL)
    return _N_DENSITIES + class_of(
        abs(nominal - np.rint(nominal)) / (_DEFECT_SPREAD + _DEFECT_GROWTH * flank + sigma), _DEFECTS
    )


@leaf
def _position(traits: Ints, sites: Sites, precursor: Precursor, alphabet: Alphabet, error: MassError) -> None:
    mass, classes, sigma = sites.mass, alphabet.flank_class, sigma_at(error, 1000.0)
    for site in range(len(mass)):
        traits[CHARGE, site] = min(precursor.charge, 4) - 1
        traits[PLACE, site] = class_of(mass[site] / precursor.residues, _PLACES)
        for side in range(2):
            flank = precursor.residues - mass[site] if side else mass[site]
            traits[FLANK[side], site] = class_of(flank, _FLANKS)
            if flank < HEAVIEST_SUM:
                traits[FLANK_FIT[side], site] = classes[int(flank * alphabet.cells_per_dalton + 0.5)]
            else:
                traits[FLANK_FIT[side], site] = _defect_class(flank, sigma)


_BELIEFS = (0.05, 0.3, 0.7)
ROUND = SITE.add("pass", ("first pass", "second pass"))
BELIEF = SITE.add("first-pass probability", ("first pass", "new site", *ranges(_BELIEFS)))
RIVAL = SITE.add("rival claim on its peak", ("no peak", *ranges(_BELIEFS)))


@leaf
def _rivals(traits: Ints, sites: Sites, beliefs: Beliefs) -> None:
    """A peak is seldom two ions at once, as the b ion of one site and the y ion of another."""
    guess, found, before, claims = sites.guess, sites.peak, beliefs.site, beliefs.claims
    for site in range(len(guess)):
        is_new = not 0 <= guess[site] < len(before)
        own, leader = 0.0 if is_new else before[guess[site]], traits[LEADER, site]
        traits[ROUND, site], traits[BELIEF, site] = 1, 1 if is_new else 2 + class_of(own, _BELIEFS)
        if leader:
            traits[RIVAL, site] = 1 + class_of(claims[found[leader - 1, site]] - own, _BELIEFS)


_N_TRAITS = len(SITE.names)


@kernel
def site_traits(
    sites: Sites, peaks: Peaks, precursor: Precursor, beliefs: Beliefs, alphabet: Alphabet, error: MassError
) -> Ints:
    traits = np.zeros((_N_TRAITS, len(sites.mass)), np.uint8)
    _ions(traits, sites, peaks, precursor)
    _satellites(traits, sites, peaks, precursor)
    _together(traits, sites, peaks, precursor, error)
    _position(traits, sites, precursor, alphabet, error)
    if len(beliefs.claims):
        _rivals(traits, sites, beliefs)
    return traits
