"""Measured masses, and every fragment mass that each could stand for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.isotopes import PROTEIN_ISOTOPE_STEP
from proteos.chem.mass_error import PEAK_DENSITY
from proteos.chem.masses import PROTON
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats, Ints
from proteos.engines.annotation.candidates import WHOLE
from proteos.engines.annotation.losses import CLASS_ODDS, loss_classes, lost_masses
from proteos.etl.batches import IonBatch, PeakBatch

_NEIGHBOURHOOD = 250.0  # Da on either side, over which the density of masses is taken
FINEST = 0.0004  # Da; no mass is measured or written more exactly than this
_LONE_PEAK_ODDS = 0.05  # a raw peak with no isotope peak after it hardly has that charge
_ISOTOPE_TOLERANCE = Tolerance(ppm=10.0)  # within which that isotope peak is looked for
_DEFECT_CROWDING = 2.5  # peptides' masses fill about two fifths of each dalton
_FORMULAS_RECUR = 3000.0  # Da; below this, unrelated fragments share formulas ever more often
_LIGHTEST = 100.0  # Da, about one residue
_LEAST_ONE_OFF, _MOST_ONE_OFF = 0.04, 0.7  # the odds of an isotope error of one peak, for light masses and heavy ones
_ONE_OFF_DALTONS = 30_000  # over which they would grow by 1, as the monoisotopic peak fades
_WEAKEST_CREDIT, _CREDIT_RANGE = 0.3, 1.4  # strong masses are more often true; a spectrum's mean credit is 1


class Accuracy(NamedTuple):
    """A run's masses read `offset_ppm` too high, scatter by `spread`, and are matched within `tolerance`."""

    offset_ppm: float
    spread: Tolerance
    tolerance: Tolerance


class Observed(NamedTuple):
    """Neutral masses of a batch, by spectrum. A raw peak stands here once for each charge."""

    spectrum_ids: Ints  # one element a spectrum; the other fields have one a mass
    spectrum: Ints  # indexes `spectrum_ids`
    peak: Ints  # numbers the batch's masses or peaks; -1 is a precursor
    ion_id: Ints  # -1 for a raw peak
    mass: Floats
    charge: Ints
    intensity: Floats
    kinds: Ints  # a bit for each kind of fragment that it may be
    rarity: Floats  # daltons for each mass that chance puts here, weighted by how credible this one is

    def count_by_spectrum(self, chosen: Ints) -> Ints:
        """For each spectrum, the distinct masses or peaks among the elements `chosen`."""
        owner = np.full(self.peak.max(initial=0) + 2, -1)
        owner[self.peak[chosen]] = self.spectrum[chosen]  # precursors land on the last element
        return np.bincount(owner[:-1] + 1, minlength=len(self.spectrum_ids) + 1)[1:]


class Interpretations(NamedTuple):
    """What a fragment must weigh to explain `source`, given a loss and an isotope error. Sorted by `mass`."""

    mass: Floats
    tolerance_da: Floats
    sigma: Floats
    odds: Floats  # the likelihood ratio of an exact match, signal to chance
    kinds: Ints
    source: Ints  # indexes `Observed`
    peak: Ints
    spectrum: Ints
    loss: Ints  # 0 for none, then the losses in the order given
    loss_class: Ints  # indexes `LOSS_CLASSES`
    isotope: Ints


def observed_ions(batch: IonBatch, kinds: Ints) -> Observed:
    """`kinds` is as `kinds_by_activation` gives it."""
    spectrum = np.repeat(np.arange(len(batch.offsets) - 1), np.diff(batch.offsets))
    credit = standing(spectrum, batch.offsets, batch.score if batch.score.any() else batch.intensity)
    return Observed(
        batch.precursors.spectrum_id, spectrum, np.arange(len(spectrum)), batch.ion_id, batch.mass, batch.charge,
        batch.intensity, kinds[batch.precursors.activation][spectrum], credit / chance_density(spectrum, batch.mass),
    )  # fmt: skip


def observed_peaks(batch: PeakBatch, kinds: Ints, max_charge: int) -> Observed:
    """Every peak, and each precursor, at every charge (Filippov 2023, Algorithm 1)."""
    n_spectra = len(batch.offsets) - 1
    known = np.flatnonzero(batch.precursors.mz > PROTON)
    owner = np.repeat(np.arange(n_spectra), np.diff(batch.offsets))
    charges = np.arange(1, max_charge + 1)
    line = _in_line(owner, batch.mz)
    partners = line[:, None] + PROTEIN_ISOTOPE_STEP / charges
    tolerance_da = 1e-6 * _ISOTOPE_TOLERANCE.ppm * batch.mz[:, None]
    is_followed = np.searchsorted(line, partners + tolerance_da) > np.searchsorted(line, partners - tolerance_da)
    credit = np.where(is_followed, 1.0, _LONE_PEAK_ODDS) * standing(owner, batch.offsets, batch.intensity)[:, None]
    rarity = credit / (max_charge * chance_density(owner, batch.mz)[:, None] / charges)

    spectrum = np.concatenate((owner, known))
    rows = np.repeat(np.argsort(spectrum, kind="stable"), max_charge)
    charge = np.tile(charges, len(spectrum))
    return Observed(
        batch.precursors.spectrum_id,
        spectrum[rows],
        np.concatenate((np.arange(len(owner)), np.full(len(known), -1)))[rows],
        np.full(len(rows), -1),
        (np.concatenate((batch.mz, batch.precursors.mz[known]))[rows] - PROTON) * charge,
        charge,
        np.concatenate((batch.intensity, np.full(len(known), np.nan)))[rows],
        np.concatenate((kinds[batch.precursors.activation][owner], np.full(len(known), 1 << WHOLE)))[rows],
        np.vstack((rarity, np.full((len(known), max_charge), _NEIGHBOURHOOD)))[rows, charge - 1],
    )


def chance_density(spectrum: Ints, mass: Floats) -> Floats:
    """Masses a dalton around each mass, as a fragment meets them."""
    line = _in_line(spectrum, mass)
    near = np.searchsorted(line, line + _NEIGHBOURHOOD) - np.searchsorted(line, line - _NEIGHBOURHOOD)
    return (near + 1) / (2 * _NEIGHBOURHOOD) * crowding(mass)


def crowding(mass: Floats) -> Floats:
    """How much likelier a chance match is than if masses lay evenly.

    Fragments and measured masses crowd at the same mass defects, and light ones share their very formulas.
    """
    return _DEFECT_CROWDING + (_FORMULAS_RECUR / np.maximum(mass, _LIGHTEST)) ** 2


def isotope_odds(mass: Floats, error: int) -> Floats:
    """The share of masses that deconvolution puts `error` isotope peaks off. It grows with the mass."""
    one_off = np.minimum(_LEAST_ONE_OFF + mass / _ONE_OFF_DALTONS, _MOST_ONE_OFF)
    return one_off ** abs(error) / (1 + 2 * one_off + 2 * one_off**2)


def interpret(observed: Observed, accuracy: Accuracy, losses: Sequence[str], isotope_errors: int) -> Interpretations:
    mass = observed.mass / (1 + 1e-6 * accuracy.offset_ppm)
    per_dalton = np.where(observed.ion_id < 0, observed.charge, 1)  # a raw peak's daltons are those of its m/z
    tolerance_da, sigma = (
        1e-6 * each.ppm * mass + each.da * per_dalton for each in (accuracy.tolerance, accuracy.spread)
    )
    sigma = np.hypot(sigma, FINEST)
    errors = np.arange(-isotope_errors, isotope_errors + 1)
    lost, classes = lost_masses(losses), loss_classes(losses)
    masses = mass + lost[:, None, None] - errors[:, None] * PROTEIN_ISOTOPE_STEP
    order = np.argsort(masses, axis=None, kind="stable")
    loss, error, source = np.unravel_index(order, masses.shape)
    odds = np.array([isotope_odds(mass, each) for each in errors.tolist()]) * observed.rarity * PEAK_DENSITY / sigma
    return Interpretations(
        masses.ravel()[order], tolerance_da[source], sigma[source], odds[error, source] * CLASS_ODDS[classes[loss]],
        observed.kinds[source].astype(np.int16), source.astype(np.int32), observed.peak[source].astype(np.int32),
        observed.spectrum[source].astype(np.int32), loss.astype(np.int8), classes[loss], errors[error].astype(np.int8),
    )  # fmt: skip


def _in_line(spectrum: Ints, mass: Floats) -> Floats:
    """The batch's masses on one rising axis, on which spectra lie far apart."""
    return spectrum * (mass.max(initial=0) + 4 * _NEIGHBOURHOOD) + mass


def standing(spectrum: Ints, offsets: Ints, merit: Floats) -> Floats:
    """Each mass's credit, by its rank in its spectrum. Equals get their mean."""
    levels, level = np.unique(merit, return_inverse=True)
    key = spectrum * len(levels) + level
    ordered = np.sort(key)
    rank = (np.searchsorted(ordered, key) + np.searchsorted(ordered, key, side="right")) / 2 - offsets[spectrum]
    return _WEAKEST_CREDIT + _CREDIT_RANGE * rank / np.diff(offsets)[spectrum]
