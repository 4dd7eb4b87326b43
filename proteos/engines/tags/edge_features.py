"""What the full model sees between two sites: a step of one residue, or a gap of several."""

from __future__ import annotations

from itertools import product

import numpy as np

from proteos.chem.compositions import DENSITY_CLASSES, HEAVIEST_SUM, SYMBOLS
from proteos.chem.mass_error import MassError, sigma_at
from proteos.chem.masses import PROTON, WATER
from proteos.compiled import Floats, Ints, kernel, leaf
from proteos.engines.tags import site_features as site
from proteos.engines.tags.alphabet import TagAlphabet
from proteos.engines.tags.features import Features, class_of, ranges
from proteos.engines.tags.peaks import WEAK_RANK, RankedPeaks
from proteos.engines.tags.resolution import OF_TWO
from proteos.engines.tags.sites import LIGHTEST_STEP, N_IONS, B, CleavageSites, Y, ion_charge
from proteos.stats.lattice import Gaps, Steps

STEP, GAP = Features(), Features()
_ENDS = ("inside", "at the N-terminus", "at the C-terminus")
_INSIDE, _AT_N_TERMINUS, _AT_C_TERMINUS = range(len(_ENDS))

_FAMILIES = ("P", "G", "DE", "LV", "KR", "H", "ST", "NQ", "ACMmFYW")
_FAMILY_OF = tuple(next(at for at, family in enumerate(_FAMILIES) if each in family) for each in SYMBOLS)
RESIDUE = STEP.add("residue", (each.replace("m", "oxidised M") for each in SYMBOLS))
FAMILY = STEP.add("residue family", (family.replace("m", "") for family in _FAMILIES))
END = STEP.add("place", _ENDS)
_CARRIED = (site.PATTERN, site.STRONGEST_ION, site.STRENGTH[B], site.STRENGTH[Y], site.B_LESS_WATER, site.Y_LESS_WATER)
BEFORE = tuple(STEP.add(f"{site.SITE.names[row]} before", site.SITE.labels[row]) for row in _CARRIED)
AFTER = tuple(STEP.add(f"{site.SITE.names[row]} after", site.SITE.labels[row]) for row in _CARRIED)
AROUND = dict(zip(_CARRIED, zip(BEFORE, AFTER, strict=True), strict=True))  # a site's feature, on either side
_SHARED = (site.CHARGE, site.PASS, site.FLANK[0], site.FLANK[1])
CHARGE, PASS, MASS_BEFORE, MASS_AFTER = (STEP.add(site.SITE.names[row], site.SITE.labels[row]) for row in _SHARED)
_SHARED_ROWS = (CHARGE, PASS, MASS_BEFORE, MASS_AFTER)
_SITE_PASS, _SITE_PATTERN = site.PASS, site.PATTERN


@leaf
def _neighbours(features: Ints, steps: Steps, of_sites: Ints, alphabet: TagAlphabet) -> None:
    source, target = steps.source, steps.target
    last = of_sites.shape[1] - 1
    for step in range(len(source)):
        symbol, low, high = alphabet.symbol[steps.residue[step]], source[step], target[step]
        features[RESIDUE, step], features[FAMILY, step] = symbol, _FAMILY_OF[symbol]
        features[END, step] = _AT_N_TERMINUS if low == 0 else _AT_C_TERMINUS if high == last else _INSIDE
        for row in range(len(_CARRIED)):
            features[BEFORE[row], step] = of_sites[_CARRIED[row], low]
            features[AFTER[row], step] = of_sites[_CARRIED[row], high]
        for row in range(len(_SHARED)):
            features[_SHARED_ROWS[row], step] = of_sites[_SHARED[row], low]


_ERROR_SIGMAS = (0.35, 0.7, 1.1, 1.6, 2.2, 3.0)
_INTENSITY_RATIOS = (0.1, 0.33, 1.0, 3.0, 10.0)
_SHARED_IONS = ("no shared ion", "one strong shared ion", "one weak shared ion", "several shared ions")
MASS_ERROR = STEP.add("mass error", ranges(_ERROR_SIGMAS, " sigma"))
MEASURED_BY = STEP.add("measured by", _SHARED_IONS)
INTENSITY_RATIO = STEP.add("intensity after over before", ("not both", *ranges(_INTENSITY_RATIOS)))
_SEVERAL_SHARED = len(_SHARED_IONS) - 1
_TYPICAL_ION = 0.6  # of the peptide's mass; it gives the sigma of a step that no ion measures
_FIRST_ION = np.array([max((bits & -bits).bit_length() - 1, 0) for bits in range(1 << N_IONS)])


@kernel
def _fit(
    features: Ints, steps: Steps, sites: CleavageSites, peaks: RankedPeaks, alphabet: TagAlphabet, error: MassError
) -> None:
    """An ion that both sites show measures the step whatever the precursor's error."""
    mz, height, rank, found, mass = peaks.mz, peaks.height, peaks.rank, sites.peak, sites.mass
    last = len(mass) - 1
    shown = np.zeros(len(mass), np.uint8)
    total = np.zeros(len(mass))
    for ion in range(N_IONS):
        for at in range(len(mass)):
            shown[at] |= (found[ion, at] > 0) << ion
            total[at] += height[found[ion, at]]
    for step in range(len(steps.source)):
        low, high, residue = steps.source[step], steps.target[step], alphabet.mass[steps.residue[step]]
        miss = mass[high] - mass[low] - residue
        sigma = sigma_at(error, _TYPICAL_ION * mass[last])
        both = np.int64(shown[low] & shown[high])
        shared = 0
        best_height = 0.0
        weak = False
        while both:
            shared_ion = _FIRST_ION[both]
            one, other = found[shared_ion, low], found[shared_ion, high]
            both &= both - 1  # clears that ion's bit
            shared += 1
            weaker_height = min(height[one], height[other])
            if weaker_height > best_height * ion_charge(shared_ion):
                best_height = weaker_height
                weak = max(rank[one], rank[other]) >= WEAK_RANK
                miss = abs(mz[other] - mz[one]) * ion_charge(shared_ion) - residue
                sigma = sigma_at(error, mz[one]) * ion_charge(shared_ion)
        if high == last and found[Y, low]:
            shared = 1
            miss = mz[found[Y, low]] - PROTON - WATER - residue
            sigma = sigma_at(error, mz[found[Y, low]])
        features[MASS_ERROR, step] = class_of(abs(miss) / (OF_TWO * sigma), _ERROR_SIGMAS)
        features[MEASURED_BY, step] = _SEVERAL_SHARED if shared > 1 else shared + weak
        has_both = total[low] * total[high] > 0
        features[INTENSITY_RATIO, step] = has_both * (1 + class_of(total[high] / total[low], _INTENSITY_RATIOS))


_N_STEP_FEATURES = len(STEP.names)


@kernel
def step_features(
    steps: Steps, sites: CleavageSites, of_sites: Ints, peaks: RankedPeaks, alphabet: TagAlphabet, error: MassError
) -> Ints:
    features = np.zeros((_N_STEP_FEATURES, len(steps.source)), np.uint8)
    _neighbours(features, steps, of_sites, alphabet)
    _fit(features, steps, sites, peaks, alphabet, error)
    return features


# A gap's features are few, so its kind numbers their combination. A jump is a gap of any mass, possible or not.
_WIDTHS = (190, 250, 330, 450)
_WIDEST_INSIDE = 330.0  # Da; wider gaps are left to jumps
GAP_PASS = GAP.add("gap's pass", site.SITE.labels[site.PASS])
GAP_END = GAP.add("gap's place", _ENDS)
GAP_WIDTH = GAP.add("gap's mass", ranges(_WIDTHS, " Da"))
GAP_SERIES = GAP.add("ions around a gap", ("none shared", "some shared"))
GAP_DENSITY = GAP.add("gap's composition", ("any (a jump)", *DENSITY_CLASSES[1:]))
GAP_KINDS = np.ascontiguousarray(np.array(list(product(*(range(len(each)) for each in GAP.labels))), np.uint8).T)
_PER_SERIES, _PER_WIDTH, _PER_END, _PER_PASS = (int(n) for n in np.cumprod([len(each) for each in GAP.labels[:1:-1]]))
_BY_WIDTH = (_PER_WIDTH * np.digitize(np.arange(HEAVIEST_SUM), _WIDTHS)).astype(np.uint8)  # for each whole dalton


@kernel
def gaps_between(mass: Floats, of_sites: Ints, alphabet: TagAlphabet) -> Gaps:
    n = len(mass)
    classes, per_dalton = alphabet.density_class, alphabet.cells_per_dalton
    first, landing = np.zeros(n + 1, np.uint32), np.empty(n, np.uint32)
    target, kind = np.empty(n * n // 2 + n, np.uint16), np.empty(n * n // 2 + n, np.uint16)
    jump_kind = of_sites[_SITE_PASS, 0] * _PER_PASS
    count = 0
    near = 0
    patterns = of_sites[_SITE_PATTERN]
    for low in range(n):
        while near < n and mass[near] < mass[low] + LIGHTEST_STEP:
            near += 1
        landing[low] = near
        widest, start = (_WIDEST_INSIDE, jump_kind) if low else (HEAVIEST_SUM, jump_kind + _PER_END)
        here, pattern = mass[low], patterns[low]
        for high in range(np.uint64(near), np.uint64(n - 1)):
            gap = mass[high] - here
            if gap >= widest:
                break
            density = classes[np.uint64(gap * per_dalton + 0.5)]
            at = np.uint64(count)
            shared = pattern & patterns[high] > 0
            target[at] = high
            kind[at] = start + _BY_WIDTH[np.uint64(gap)] + shared * _PER_SERIES + density
            count += density > 0
        gap = mass[-1] - here
        if low and gap < HEAVIEST_SUM:
            density = classes[int(gap * per_dalton + 0.5)]
            target[count] = n - 1
            kind[count] = jump_kind + _AT_C_TERMINUS * _PER_END + _BY_WIDTH[int(gap)] + density
            count += density > 0
        first[low + 1] = count
    return Gaps(first, target[:count], kind[:count], landing, jump_kind)
