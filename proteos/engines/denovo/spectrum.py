"""A spectrum as the models see it: its peaks' traits, what its precursor may weigh, and the ions of a cleavage."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.ions import ION_OFFSETS
from proteos.chem.mass_error import PPM, TYPICAL_MZ, MassAccuracy, error_density
from proteos.chem.masses import AMMONIA, HYDROGEN, ISOTOPE_STEP, PROTON, WATER
from proteos.chem.matching import peak_at
from proteos.compiled import Floats, Ints, kernel
from proteos.engines.tags import peaks as tag_peaks
from proteos.engines.tags import precursors as tag_precursors
from proteos.engines.tags.peaks import RankedPeaks


class IonTable(NamedTuple):
    """The ions of a cleavage, in the order in which they claim peaks. The first N_MAIN make the two main series."""

    is_c_terminal: Ints
    offset: Floats
    charge: Ints

    def mz(self, prefix: Floats, residues: Floats | float) -> Floats:
        """[..., ion]"""
        sides = np.stack([prefix, residues - prefix], axis=-1)
        return (sides[..., self.is_c_terminal] + self.offset) / self.charge + PROTON


def _ion_table(*ions: tuple[str, int, float]) -> IonTable:
    """Each is a type, a charge, and what it has lost."""
    return IonTable(
        np.array([name[0] in "xyz" for name, _, _ in ions], np.int64),
        np.array([ION_OFFSETS[name] - lost for name, _, lost in ions]),
        np.array([charge for _, charge, _ in ions]),
    )


BY_COLLISIONS = _ion_table(
    ("y", 1, 0), ("b", 1, 0), ("y", 2, 0), ("b", 2, 0), ("a", 1, 0), ("y", 1, WATER), ("y", 1, AMMONIA),
    ("b", 1, WATER), ("b", 1, AMMONIA), ("y", 2, WATER), ("y", 2, AMMONIA), ("b", 2, WATER), ("y", 3, 0), ("b", 3, 0),
)  # fmt: skip
BY_ELECTRONS = _ion_table(
    ("z", 1, 0), ("c", 1, 0), ("z", 2, 0), ("c", 2, 0), ("a+1", 1, 0), ("z+1", 1, 0), ("y", 1, 0),
    ("c-1", 1, 0), ("b", 1, 0), ("z+1", 2, 0), ("y", 2, 0), ("c-1", 2, 0), ("z", 3, 0), ("c", 3, 0),
)  # fmt: skip
N_IONS, N_MAIN = len(BY_COLLISIONS.charge), 4
PRESENT, STRENGTH, RANK, SHARE, LOCAL_RANK, IS_ISOTOPE, HAS_PARENT, ENVELOPE = range(8)  # a peak's traits
_TAKEN, _UNSCANNED, _BEYOND = -1.0, -0.5, -0.25  # in place of an ion's closeness; the last two lie outside the peaks
BAND_SPACING = 1.000495  # Da, between the narrow bands in which the masses of peptides lie
_DECADES = 3.5  # of intensity, over which strength falls from 1 to 0
_FEWEST_PEAKS = 5
_WINDOW = 2 * tag_peaks.NEIGHBOURHOOD
_RANK_SHIFT, _LOCAL_SHIFT = 10, 2  # so that the first few ranks count about alike
_WEAK_DA, _WEAK_PPM = 0.0004, 2.2  # added to every sigma
_STRAYS = 0.002  # the density, in each dalton, of precursors that fit no isotope peak
_TWO_HIGH, _LEAST_HIGH = 0.1, 0.02  # precursors two isotopes high, over those one high; the least share of the latter


class Precursor(NamedTuple):
    """One way to read it."""

    residues: float  # the mass of all of them
    charge: int
    slack: float  # how far `residues` may be off
    log_prior: float


class Spectrum(NamedTuple):
    peaks: RankedPeaks
    traits: Floats  # [peak, trait]
    precursor_mz: float
    precursors: list[Precursor]
    accuracy: MassAccuracy
    ions: IonTable
    overview: list[float]  # how rich the spectrum is, and how far it was broken down

    def context(self, precursor: Precursor) -> Floats:
        """What all rows of a network's input share."""
        charge = precursor.charge
        own = [charge == 1, charge == 2, charge == 3, charge > 3, precursor.residues / 1000 - 1.4]
        return np.array(own + self.overview, np.float32)

    def precursor_fit(self, residues: Floats, charge: int) -> Floats:
        """The log density of the stated precursor, if the peptide's residues weigh so much."""
        error = self.accuracy.precursors
        stated = (error.corrected(self.precursor_mz) - PROTON) * charge
        excess, sigma = stated - residues - WATER, PPM * error.sigma_ppm * stated
        high = max(self.accuracy.share_one_high, _LEAST_HIGH)
        shares = np.array([[1 - high], [high], [_TWO_HIGH * high]])
        densities = shares * error_density(excess - ISOTOPE_STEP * np.arange(3)[:, None], sigma)
        return np.log((densities.sum(axis=0) + _STRAYS) * sigma)


def prepared(
    mz: Floats, intensity: Floats, precursor_mz: float, charge: int, possible_charges: int, accuracy: MassAccuracy,
    ions: IonTable,
) -> Spectrum | None:  # fmt: skip
    """None if it has too few peaks, or no peptide's precursor."""
    if not precursor_mz > PROTON or charge < 0:
        return None
    accuracy = widened(accuracy)
    peaks = tag_peaks.prepare(*_thinned(mz, intensity), precursor_mz, charge, accuracy.fragments)
    if len(peaks.mz) <= _FEWEST_PEAKS:
        return None
    surplus = HYDROGEN if ions is BY_ELECTRONS else 0.0  # of a c and a z ion over their peptide
    voted_mz = precursor_mz + surplus / (charge or 3)
    ways = tag_precursors.precursor_hypotheses(peaks, voted_mz, charge, possible_charges, accuracy)
    overview = _overview(peaks, precursor_mz, accuracy)
    spectrum = Spectrum(peaks, _traits(peaks), precursor_mz, [], accuracy, ions, overview)
    for its_charge in map(int, np.unique(ways[:, tag_precursors.CHARGE])):
        voted = ways[ways[:, tag_precursors.CHARGE] == its_charge]
        masses = voted[:, tag_precursors.MASS] - WATER - surplus * its_charge / (charge or 3)
        spectrum.precursors.extend(_readings(spectrum, its_charge, masses, voted[:, tag_precursors.SLACK]))
    return spectrum if spectrum.precursors else None


def _thinned(mz: Floats, intensity: Floats) -> tuple[Floats, Floats]:
    """Where there are too many peaks, the tallest would be the light ones, and the heavy y ions would be lost."""
    if len(mz) <= tag_peaks.MOST_PEAKS:
        return mz, intensity
    by_height = np.argsort(-intensity, kind="stable")
    window = mz[by_height] // _WINDOW
    ranks = np.argsort(window, kind="stable")
    local_ranks = np.arange(len(mz)) - np.searchsorted(window[ranks], window[ranks])
    kept = np.sort(by_height[ranks[np.argsort(standing(ranks, local_ranks), kind="stable")[: tag_peaks.MOST_PEAKS]]])
    return mz[kept], intensity[kept]


def standing(rank: Ints, local_rank: Ints) -> Ints:
    """Of peaks; low is good. A weak heavy ion that stands alone tells more than one of many light ones."""
    return (rank + _RANK_SHIFT) * (local_rank + _LOCAL_SHIFT)


def _readings(spectrum: Spectrum, charge: int, voted: Floats, slacks: Floats) -> list[Precursor]:
    """The masses that pairs of fragments voted for, and the stated one: the pairs may be a co-isolated peptide's."""
    error = spectrum.accuracy.precursors
    stated = (error.corrected(spectrum.precursor_mz) - PROTON) * charge - WATER
    sigma = error.sigma(stated)
    readings = {}
    for mass, slack in zip(voted.tolist(), slacks.tolist(), strict=True):
        anchor = stated - ISOTOPE_STEP * max(round((stated - mass) / ISOTOPE_STEP), 0)
        if sigma < slack and abs(mass - anchor) < 2 * slack:  # the precursor is measured better than the pairs
            readings[anchor] = 2 * sigma
        else:
            readings[mass] = slack
    if all(abs(mass - stated) > 3 * sigma for mass in readings):
        readings[stated] = 2 * sigma
    fits = spectrum.precursor_fit(np.array(list(readings)), charge)
    return [
        Precursor(mass, charge, slack, fit) for (mass, slack), fit in zip(readings.items(), fits.tolist(), strict=True)
    ]


def widened(accuracy: MassAccuracy) -> MassAccuracy:
    """Sigma is measured on strong peaks. In the best analysers, weak ones stray by several times as much."""
    fragments, precursors, share_one_high = accuracy
    return MassAccuracy(
        fragments._replace(
            sigma_da=float(np.hypot(fragments.sigma_da, _WEAK_DA)),
            sigma_ppm=float(np.hypot(fragments.sigma_ppm, _WEAK_PPM)),
        ),
        precursors._replace(sigma_ppm=float(np.hypot(precursors.sigma_ppm, _WEAK_PPM))),
        share_one_high,
    )


def _overview(peaks: RankedPeaks, precursor_mz: float, accuracy: MassAccuracy) -> list[float]:
    """Each is shifted to lie about 0."""
    height, is_heavy = peaks.height[1:], peaks.mz[1:] > precursor_mz
    return [
        np.log(len(height) / 80),
        np.log10(height.max() / height.min()) - 1.8,
        np.log10(accuracy.fragments.sigma(TYPICAL_MZ)) + 2.2,
        4 * np.count_nonzero(peaks.role == tag_peaks.ISOTOPE_PEAK) / len(height) - 0.4,
        2 * np.sqrt(height @ is_heavy / height.sum()) - 1,
    ]


def _traits(peaks: RankedPeaks) -> Floats:
    traits, height, role = np.zeros((len(peaks.mz), ENVELOPE + 1), np.float32), peaks.height[1:], peaks.role[1:]
    own = traits[1:]
    own[:, PRESENT] = 1
    own[:, STRENGTH] = np.maximum(1 + np.log10(height / height.max()) / _DECADES, 0.05)
    own[:, RANK] = 1 - np.log1p(peaks.rank[1:]) / np.log(tag_peaks.MOST_PEAKS)
    own[:, SHARE] = 3 * np.sqrt(height / height.sum())
    own[:, LOCAL_RANK] = np.exp(-peaks.local_rank[1:] / 3)
    own[:, IS_ISOTOPE] = (role >= tag_peaks.ISOTOPE_PEAK) - 0.5 * (role == tag_peaks.MAYBE_ISOTOPE_PEAK)
    own[:, HAS_PARENT] = peaks.parent[1:] / (len(tag_peaks.PARENTS) - 1)
    own[:, ENVELOPE] = role * (role < tag_peaks.ISOTOPE_PEAK)
    return traits


@kernel
def matched(peaks: RankedPeaks, targets: Floats) -> tuple[Ints, Floats]:
    """The peak at each of `targets`, [peptide, position, ion], and how close it is, from 0 to 1.

    A peak is only one ion of a peptide: that of the lowest number. A target of 0 is none.
    """
    mz, tolerance, cells, per_dalton = peaks.mz, peaks.tolerance, peaks.cells, peaks.cells_per_dalton
    found, closeness = np.zeros(targets.shape, np.uint8), np.zeros(targets.shape, np.float32)
    claimed_by = np.zeros(len(mz), np.int64)
    for peptide in range(targets.shape[0]):
        for ion in range(targets.shape[2]):
            for position in range(targets.shape[1]):
                target = targets[peptide, position, ion]
                if target <= 0:
                    continue
                peak = peak_at(cells, per_dalton, mz, tolerance, target)
                if peak == 0:
                    closeness[peptide, position, ion] = _UNSCANNED if target < mz[1] else _BEYOND * (target > mz[-1])
                elif claimed_by[peak] == peptide + 1:
                    closeness[peptide, position, ion] = _TAKEN
                else:
                    claimed_by[peak] = peptide + 1
                    found[peptide, position, ion] = peak
                    closeness[peptide, position, ion] = 1 - abs(mz[peak] - target) / tolerance[peak]
    return found, closeness


def cleavage_features(spectrum: Spectrum, found: Ints, closeness: Floats) -> Floats:
    """[cleavage, feature], from what `matched` gives for its ions."""
    main = spectrum.traits[found[:, :N_MAIN]]
    envelope = main[:, :, ENVELOPE]
    main[:, :, ENVELOPE] = 2 * (envelope == spectrum.ions.charge[:N_MAIN]) - np.minimum(envelope, 1)
    minor = spectrum.traits[:, STRENGTH][found[:, N_MAIN:]]
    return np.concatenate([main.reshape(len(found), -1), minor, closeness], axis=1)


def place_features(prefix: Floats, residues: Floats | float) -> Floats:
    """[cleavage, feature]. Light fragments follow other rules than heavy ones, and a true one lies in a band."""
    sides = np.array([prefix, residues - prefix])
    in_band = np.cos(2 * np.pi / BAND_SPACING * sides) - 1
    return np.vstack([2 * prefix / residues - 1, np.exp(-sides / 150), np.exp(-sides / 500), in_band]).T
