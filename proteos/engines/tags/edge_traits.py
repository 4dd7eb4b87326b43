"""What the full model sees between two sites: a step of one residue, or a gap of several."""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from proteos.chem.compositions import DENSITY_CLASSES, HEAVIEST_SUM, SYMBOLS
from proteos.chem.mass_error import MassError, sigma_at
from proteos.chem.masses import PROTON, WATER
from proteos.compiled import Floats, Ints, kernel, leaf
from proteos.engines.tags import site_traits as site
from proteos.engines.tags.accuracy import OF_TWO
from proteos.engines.tags.alphabet import Alphabet
from proteos.engines.tags.paths import Steps
from proteos.engines.tags.peaks import WEAK_RANK, Peaks
from proteos.engines.tags.sites import LIGHTEST_STEP, N_IONS, Sites, ion_charge
from proteos.engines.tags.traits import Traits, class_of, ranges

STEP, GAP = Traits(), Traits()
_ENDS = ("inside", "at the N-terminus", "at the C-terminus")

_FAMILIES = ("P", "G", "DE", "LV", "KR", "H", "ST", "NQ", "ACMmFYW")
_FAMILY_OF = tuple(next(at for at, family in enumerate(_FAMILIES) if each in family) for each in SYMBOLS)
RESIDUE = STEP.add("residue", (each.replace("m", "oxidised M") for each in SYMBOLS))
FAMILY = STEP.add("residue family", (family.replace("m", "") for family in _FAMILIES))
END = STEP.add("place", _ENDS)
_CARRIED = (site.PATTERN, site.LEADER, site.STRENGTH[0], site.STRENGTH[1], site.SATELLITE[1], site.SATELLITE[3])
BEFORE = tuple(STEP.add(f"{site.SITE.names[row]} before", site.SITE.labels[row]) for row in _CARRIED)
AFTER = tuple(STEP.add(f"{site.SITE.names[row]} after", site.SITE.labels[row]) for row in _CARRIED)
_SHARED = (site.CHARGE, site.ROUND, site.FLANK[0], site.FLANK[1])
CHARGE, ROUND, MASS_BEFORE, MASS_AFTER = (STEP.add(site.SITE.names[row], site.SITE.labels[row]) for row in _SHARED)
_SHARED_ROWS = (CHARGE, ROUND, MASS_BEFORE, MASS_AFTER)
_SITE_ROUND, _SITE_PATTERN = site.ROUND, site.PATTERN


@leaf
def _neighbours(traits: Ints, steps: Steps, of_sites: Ints, alphabet: Alphabet) -> None:
    source, target, last = steps.source, steps.target, of_sites.shape[1] - 1
    for step in range(len(source)):
        symbol, low, high = alphabet.symbol[steps.residue[step]], source[step], target[step]
        traits[RESIDUE, step], traits[FAMILY, step] = symbol, _FAMILY_OF[symbol]
        traits[END, step] = 1 if source[step] == 0 else 2 * (target[step] == last)
        for row in range(len(_CARRIED)):
            traits[BEFORE[row], step] = of_sites[_CARRIED[row], low]
            traits[AFTER[row], step] = of_sites[_CARRIED[row], high]
        for row in range(len(_SHARED)):
            traits[_SHARED_ROWS[row], step] = of_sites[_SHARED[row], low]


_MISSES = (0.35, 0.7, 1.1, 1.6, 2.2, 3.0)
_TRENDS = (0.1, 0.33, 1.0, 3.0, 10.0)
_WITNESSES = ("no shared ion", "one strong shared ion", "one weak shared ion", "several shared ions")
MISS = STEP.add("mass error", ranges(_MISSES, " sigma"))
WITNESS = STEP.add("measured by", _WITNESSES)
TREND = STEP.add("intensity after over before", ("not both", *ranges(_TRENDS)))


_FIRST_ION = np.array([max((bits & -bits).bit_length() - 1, 0) for bits in range(1 << N_IONS)])


@kernel
def _fit(traits: Ints, steps: Steps, sites: Sites, peaks: Peaks, alphabet: Alphabet, error: MassError) -> None:
    """An ion that both sites show measures the step whatever the precursor's error."""
    mz, height, rank, found, mass = peaks.mz, peaks.height, peaks.rank, sites.peak, sites.mass
    last, shown, total = len(mass) - 1, np.zeros(len(mass), np.uint8), np.zeros(len(mass))
    for ion in range(N_IONS):
        for at in range(len(mass)):
            shown[at] |= (found[ion, at] > 0) << ion
            total[at] += height[found[ion, at]]
    for step in range(len(steps.source)):
        low, high, residue = steps.source[step], steps.target[step], alphabet.mass[steps.residue[step]]
        miss, sigma = mass[high] - mass[low] - residue, sigma_at(error, 0.6 * mass[last])
        both, shared, surest, weak = np.int64(shown[low] & shown[high]), 0, 0.0, False
        while both:
            witness = _FIRST_ION[both]
            one, other, both, shared = found[witness, low], found[witness, high], both & (both - 1), shared + 1
            sureness = min(height[one], height[other])
            if sureness > surest * ion_charge(witness):
                surest, weak = sureness, max(rank[one], rank[other]) >= WEAK_RANK
                miss = abs(mz[other] - mz[one]) * ion_charge(witness) - residue
                sigma = sigma_at(error, mz[one]) * ion_charge(witness)
        if high == last and found[1, low]:
            shared, miss = 1, mz[found[1, low]] - PROTON - WATER - residue
            sigma = sigma_at(error, mz[found[1, low]])
        traits[MISS, step] = class_of(abs(miss) / (OF_TWO * sigma), _MISSES)
        traits[WITNESS, step] = 3 if shared > 1 else shared + weak
        traits[TREND, step] = (1 + class_of(total[high] / total[low], _TRENDS)) * (total[low] * total[high] > 0)


_N_STEP_TRAITS = len(STEP.names)


@kernel
def step_traits(steps: Steps, sites: Sites, of_sites: Ints, peaks: Peaks, alphabet: Alphabet, error: MassError) -> Ints:
    traits = np.zeros((_N_STEP_TRAITS, len(steps.source)), np.uint8)
    _neighbours(traits, steps, of_sites, alphabet)
    _fit(traits, steps, sites, peaks, alphabet, error)
    return traits


# A gap's traits are few, so its kind numbers their combination. A jump is a gap of any mass, possible or not.
_WIDTHS = (190, 250, 330, 450)
_WIDEST_INSIDE = 330.0  # Da; wider gaps are left to jumps
GAP_ROUND = GAP.add("gap's pass", site.SITE.labels[site.ROUND])
GAP_END = GAP.add("gap's place", _ENDS)
GAP_WIDTH = GAP.add("gap's mass", ranges(_WIDTHS, " Da"))
GAP_SERIES = GAP.add("ions around a gap", ("none shared", "some shared"))
GAP_DENSITY = GAP.add("gap's composition", ("any (a jump)", *DENSITY_CLASSES[1:]))
GAP_KINDS = np.ascontiguousarray(np.array(list(product(*(range(len(each)) for each in GAP.labels))), np.uint8).T)
_PER_SERIES, _PER_WIDTH, _PER_END, _PER_ROUND = (int(n) for n in np.cumprod([len(each) for each in GAP.labels[:1:-1]]))
_BY_WIDTH = (_PER_WIDTH * np.digitize(np.arange(HEAVIEST_SUM), _WIDTHS)).astype(np.uint8)  # for each whole dalton


class Gaps(NamedTuple):
    """Those from site i are `first[i]` to `first[i + 1]`. Site i may also jump to any site from `landing[i]` on."""

    first: Ints
    target: Ints
    kind: Ints
    landing: Ints
    jump_kind: int


@kernel
def gaps_between(mass: Floats, of_sites: Ints, alphabet: Alphabet) -> Gaps:
    n, classes, per_dalton = len(mass), alphabet.density_class, alphabet.cells_per_dalton
    first, landing = np.zeros(n + 1, np.uint32), np.empty(n, np.uint32)
    target, kind = np.empty(n * n // 2 + n, np.uint16), np.empty(n * n // 2 + n, np.uint16)
    jump_kind, count, near = of_sites[_SITE_ROUND, 0] * _PER_ROUND, 0, 0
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
            density, at = classes[np.uint64(gap * per_dalton + 0.5)], np.uint64(count)
            shared = pattern & patterns[high] > 0
            target[at], kind[at] = high, start + _BY_WIDTH[np.uint64(gap)] + shared * _PER_SERIES + density
            count += density > 0
        gap = mass[-1] - here
        if low and gap < HEAVIEST_SUM:
            density = classes[int(gap * per_dalton + 0.5)]
            target[count], kind[count] = n - 1, jump_kind + 2 * _PER_END + _BY_WIDTH[int(gap)] + density
            count += density > 0
        first[low + 1] = count
    return Gaps(first, target[:count], kind[:count], landing, jump_kind)
