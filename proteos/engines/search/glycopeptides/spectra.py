"""The spectra of glycopeptides, and the peptide's mass in each.

Collisions break the glycan first. Its pieces alone are the oxonium ions. The Y ions are the whole peptide with what is
left of the glycan, and the core makes the same ladder of them for every N-glycan:

    Y0 --HexNAc-- Y1 --HexNAc-- Y2 --Hex-- --Hex-- --Hex--          Y0 is the bare peptide
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.glycans import Glycan
from proteos.chem.mass_error import PPM, MassWindow
from proteos.chem.masses import AMMONIA, PROTON, WATER, formula_mass
from proteos.compiled import Bools, Floats, Ints
from proteos.engines.search.pool import Pool
from proteos.etl.batches import IonBatch

HEXNAC = Glycan(hexnac=1).mass
CROSS_RING = formula_mass("C4H5NO")  # what stays on the peptide where the first HexNAc's ring breaks
OXONIUM_IONS = {  # neutral, as all masses here
    "HexNAc": HEXNAC,
    "HexNAc1Hex1": Glycan(1, 1).mass,
    "HexNAc-H2O": HEXNAC - WATER,
    "HexNAc-2H2O": HEXNAC - 2 * WATER,
    "HexNAc-C2H4O2": HEXNAC - formula_mass("C2H4O2"),
    "HexNAc-CH6O3": HEXNAC - formula_mass("CH6O3"),
    "Hex": Glycan(hexose=1).mass,
    "HexNAc1Hex2": Glycan(1, 2).mass,
    "HexNAc1Hex1Fuc1": Glycan(1, 1, 1).mass,
    "NeuAc": Glycan(neuac=1).mass,
    "NeuAc-H2O": Glycan(neuac=1).mass - WATER,
    "HexNAc1Hex1NeuAc1": Glycan(1, 1, neuac=1).mass,
    "NeuGc": Glycan(neugc=1).mass,
    "NeuGc-H2O": Glycan(neugc=1).mass - WATER,
    "HexNAc1Hex1NeuGc1": Glycan(1, 1, neugc=1).mass,
    "Hex1Phospho1": Glycan(hexose=1, phosphate=1).mass,
}  # not m/z 126.055, which lies beside a reporter ion of TMT
_OXONIUM_MASSES = np.array(list(OXONIUM_IONS.values()))
_CHIEF_OXONIUM = _OXONIUM_MASSES[:2]  # one of these is strong, even if the scan starts above the first
_LEAST_CHIEF = 0.05  # of the tallest peak; less comes from a glycopeptide that was only isolated with another ion
# Most pieces of HexNAc lie within 0.011 of AN, GQ and their like. No common fragment lies near these two.
_IS_UNMISTAKABLE = np.isin(list(OXONIUM_IONS), ("HexNAc-CH6O3", "HexNAc1Hex1"))
_OXONIUM_TOLERANCE = 0.012  # Da; so light an ion is measured better than a peptide's fragments
_FEWEST_OXONIUM, _LEAST_OXONIUM = 3, 0.2  # their number, and their sum as a share of the tallest peak

# What each Y ion of the core adds to the peptide, and about how often HCD shows it.
_LADDER = np.array(
    [
        (0.0, 0.55), (-AMMONIA, 0.25), (CROSS_RING, 0.3), (HEXNAC, 0.9), (Glycan(1, 0, 1).mass, 0.2),
        (Glycan(2).mass, 0.55), (Glycan(2, 1).mass, 0.45), (Glycan(2, 2).mass, 0.45), (Glycan(2, 3).mass, 0.4),
    ]
)  # fmt: skip
_Y0, _CROSS_RING, _Y1, _BEYOND_Y2 = 0, 2, 3, slice(6, None)
_LEAST_LADDER = 4.0  # log odds, which three of these ions reach, or one that leaves a common glycan
_MOST_FROM_HEIGHT = 3.0  # log odds
_CLOSE_LADDER = 12.0  # log odds; a y ion that keeps its sugars has a ladder too, and it may be the better one
_MOST_LADDERS = 5
_LIGHTEST_PEPTIDE = 500.0  # Da
_LEAST_TOLERANCE = 10 * PPM  # Y ions are heavier than the fragments that the tolerance was measured on
_NEIGHBOURHOOD = 100.0  # Da on each side, over which peaks are counted for the chance of a match
_BAND = 0.3  # of each dalton holds the masses of peptides and their fragments
_HIGHEST_CHANCE = 0.3
_USUAL_CHARGES = range(2, 6)
_SPECTRA_A_BATCH = 4096
_TINY = 1e-30  # stands for 0 in a denominator


class Spectrum(NamedTuple):
    """Its masses rise, and are corrected for the run's error. `row` is its place in the pool."""

    row: int
    precursor_mz: float
    precursor_charge: int
    ion_id: Ints
    mass: Floats
    charge: Ints
    intensity: Floats
    tolerance: Floats

    @property
    def charges(self) -> Sequence[int]:
        """That the precursor may have."""
        return [self.precursor_charge] if self.precursor_charge > 0 else _USUAL_CHARGES

    def peaks_at(self, masses: Floats) -> Ints:
        """For an array of any shape: the nearest peak within tolerance, or -1."""
        above = np.clip(np.searchsorted(self.mass, masses), 1, len(self.mass) - 1)
        nearest = above - (masses - self.mass[above - 1] < self.mass[above] - masses)
        return np.where(np.abs(self.mass[nearest] - masses) <= self.tolerance[nearest], nearest, -1)

    def chance_at(self, masses: Floats) -> Floats:
        """That a mass which is no fragment's finds a peak."""
        covered = np.append(0, np.cumsum(2 * self.tolerance))
        low, high = (np.searchsorted(self.mass, masses + side * _NEIGHBOURHOOD) for side in (-1, 1))
        near = covered[high] - covered[low] + 2 * np.median(self.tolerance)
        return np.minimum(near / (2 * _NEIGHBOURHOOD * _BAND), _HIGHEST_CHANCE)

    def oxonium_heights(self) -> dict[str, float]:
        """As shares of the tallest oxonium ion."""
        peaks = self.peaks_at(_OXONIUM_MASSES)
        heights = np.where(peaks >= 0, self.intensity[peaks], 0.0)
        return dict(zip(OXONIUM_IONS, (heights / max(heights.max(), _TINY)).tolist(), strict=True))


class Ladder(NamedTuple):
    """`shows_core` is whether it holds an ion that the glycans on serine and threonine do not give."""

    peptide_mass: float
    tolerance: float
    log_odds: float
    shows_core: bool


def log_odds_of(is_seen: Bools, expected: Floats | float, chance: Floats) -> Floats:
    """Of ions that show with the `expected` probability if they are real, and else by `chance`."""
    return np.where(is_seen, np.log1p(expected * (1 - chance) / chance), np.log1p(-np.asarray(expected)))


def oxonium_spectra(pool: Pool, window: MassWindow) -> Iterator[Spectrum]:
    """Every search passes here, so a batch without the chief oxonium ions costs two comparisons for each peak."""
    sought = _CHIEF_OXONIUM + window.error.offset(_CHIEF_OXONIUM + PROTON)
    tolerances = _tolerance(window, _CHIEF_OXONIUM + PROTON)
    for rows, batch in pool.batches(np.arange(len(pool)), _SPECTRA_A_BATCH):
        light = np.flatnonzero(batch.mass < sought.max() + 1)
        chief = light[(np.abs(batch.mass[light] - sought[:, None]) <= tolerances[:, None]).any(axis=0)]
        if not len(chief):
            continue
        owners = np.searchsorted(batch.offsets, chief, "right") - 1
        tallest = np.maximum.reduceat(np.append(batch.intensity, 0), batch.offsets[:-1])
        for number in np.unique(owners[batch.intensity[chief] >= _LEAST_CHIEF * tallest[owners]]).tolist():
            spectrum = _spectrum(batch, number, rows.start + number, window)
            if _shows_oxonium(spectrum):
                yield spectrum


def _shows_oxonium(spectrum: Spectrum) -> bool:
    if len(spectrum.mass) <= _FEWEST_OXONIUM:
        return False
    peaks = spectrum.peaks_at(_OXONIUM_MASSES)
    is_seen = (peaks >= 0) & (np.abs(spectrum.mass[peaks] - _OXONIUM_MASSES) <= _OXONIUM_TOLERANCE)
    is_strong = spectrum.intensity[peaks[is_seen]].sum() >= _LEAST_OXONIUM * spectrum.intensity.max()
    return bool(is_strong and is_seen.sum() >= _FEWEST_OXONIUM and is_seen[_IS_UNMISTAKABLE].any())


def _tolerance(window: MassWindow, mz: Floats) -> Floats:
    return np.maximum(window.tolerance.da + window.tolerance.ppm * PPM * mz, _LEAST_TOLERANCE * mz)


def _spectrum(batch: IonBatch, number: int, row: int, window: MassWindow) -> Spectrum:
    own = slice(batch.offsets[number], batch.offsets[number + 1])
    charge = np.maximum(batch.charge[own], 1)
    mz = window.error.corrected(batch.mass[own] / charge + PROTON)
    mass = (mz - PROTON) * charge
    rising = np.argsort(mass, kind="stable")
    return Spectrum(
        row=row,
        precursor_mz=float(batch.precursors.mz[number]),
        precursor_charge=int(batch.precursors.charge[number]),
        ion_id=batch.ion_id[own][rising],
        mass=mass[rising],
        charge=charge[rising],
        intensity=batch.intensity[own][rising],
        tolerance=(_tolerance(window, mz) * charge)[rising],
    )


def ladders_of(spectrum: Spectrum, fit_of: Callable[[Spectrum, Floats], Floats]) -> list[Ladder]:
    """The likeliest masses of the peptide, the best first. Each peak is tried as Y1, and as Y0.

    At a high energy little is left of the ladder, but that is tall. `fit_of` says how well each mass leaves a glycan.
    """
    masses = np.concatenate((spectrum.mass - HEXNAC, spectrum.mass))
    masses = masses[masses >= _LIGHTEST_PEPTIDE]
    if not len(masses):
        return []
    sought = masses[:, None] + _LADDER[:, 0]
    peaks = spectrum.peaks_at(sought)
    is_seen = peaks >= 0
    odds = log_odds_of(is_seen, _LADDER[:, 1], spectrum.chance_at(sought))
    log_odds = odds.sum(axis=1) - np.maximum(odds[:, _Y0], odds[:, _Y1])  # the peak that was tried is no evidence
    heights = (spectrum.intensity[peaks] * is_seen)[:, [_Y0, _Y1]].max(axis=1) + _TINY
    log_odds += np.clip(np.log(heights / np.median(heights)), 0, _MOST_FROM_HEIGHT)
    scores = log_odds + fit_of(spectrum, masses)
    found: list[Ladder] = []
    for row in np.argsort(-scores, kind="stable").tolist():
        if scores[row] < max(_LEAST_LADDER, scores.max() - _CLOSE_LADDER) or len(found) == _MOST_LADDERS:
            break
        seen = peaks[row, is_seen[row]]
        mass = np.average(spectrum.mass[seen] - _LADDER[is_seen[row], 0], weights=spectrum.intensity[seen])
        tolerance = float(np.median(spectrum.tolerance[seen]))
        if all(abs(mass - other.peptide_mass) > tolerance for other in found):
            shows_core = bool(is_seen[row, _CROSS_RING] or is_seen[row, _BEYOND_Y2].sum() > 1)
            found.append(Ladder(float(mass), tolerance, float(log_odds[row]), shows_core))
    return found
