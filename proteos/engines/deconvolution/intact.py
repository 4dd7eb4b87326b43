"""Fragments of intact proteins: envelopes of any charge, joined into one mass for each fragment."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from proteos.chem.isotopes import isotope_step
from proteos.chem.masses import PROTON
from proteos.chem.matching import within
from proteos.compiled import Floats, Ints, kernel
from proteos.engines.deconvolution import envelopes
from proteos.engines.deconvolution.envelopes import (
    CHARGE,
    INTENSITY,
    MASS,
    N_COLUMNS,
    SCORE,
    SHIFTS,
    Centroids,
    EnvelopeModel,
)
from proteos.etl.batches import PeakBatch

_SCATTERS = (2.5e-6, 5e-6, 1e-5, 2e-5)  # from a well-filled Orbitrap to a time-of-flight analyser
_TRIAL_PEAKS, _TRIAL_SPECTRA = 600, 4  # some dozens of envelopes, which tell the scatter
_LARGE, _CONFIDENT = 5000.0, 15.0  # a mass that few peptides reach, and a score that chance does not
_LEAST_LARGE_SHARE = 0.05  # of the intensity; a digest has hardly any in such envelopes
_FLOOR_QUANTILE = 0.05  # the weakest peaks are noise that just passed the threshold
_FLOOR_PEAKS = 101  # the floor near a peak is judged by this many neighbours
_FLOOR_STRIDE = 10  # it is judged at every tenth peak, and interpolated between
_NEIGHBOURHOOD = 2.5  # m/z on either side in which peaks are counted: about one envelope
_UNSEEN_NEIGHBOURS = 2  # added to that count, so that a sparse stretch does not make any pair an envelope
_SAME_MASS = 2.5  # times the scatter of m/z, within which envelopes of different charges are one fragment
_DALTONS_AN_ERROR = 2500.0  # a mass may be one isotope off from this weight on, and two off from twice as much
_CHARGE_SLOTS = 256  # more than any charge that may be asked for
_JOINED_SCORE = 3  # the column after MASS, CHARGE and INTENSITY in the rows of fragments


class Masses(NamedTuple):
    """Deconvolved masses, each spectrum's by rising mass."""

    spectrum_id: Ints
    mass: Floats
    charge: Ints
    intensity: Floats
    score: Floats


def model_for(sample: PeakBatch, max_charge: int) -> EnvelopeModel:
    """The model whose scatter of m/z explains a few stretches of the sample best."""
    model, pieces = envelopes.make_model(max_charge, _SCATTERS[0]), _trial_pieces(sample)
    models = [model._replace(scatter=scatter) for scatter in _SCATTERS]
    return max(models, key=lambda each: sum(find_envelopes(each, *piece)[:, SCORE].sum() for piece in pieces))


def holds_large_ions(model: EnvelopeModel, sample: PeakBatch) -> bool:
    """Whether a fair share of the intensity lies in confident envelopes that are too heavy for peptides."""
    large = total = 0.0
    for mz, intensity in _trial_pieces(sample):
        found = find_envelopes(model, mz, intensity)
        large += found[(found[:, MASS] > _LARGE) & (found[:, SCORE] > _CONFIDENT), INTENSITY].sum()
        total += intensity.sum()
    return large > _LEAST_LARGE_SHARE * total


def _trial_pieces(sample: PeakBatch) -> list[tuple[Floats, Floats]]:
    """The most intense stretch of peaks in each of the richest spectra."""
    pieces = []
    for index in np.argsort(-np.diff(sample.offsets), kind="stable")[:_TRIAL_SPECTRA]:
        start, stop = sample.offsets[index : index + 2]
        if stop - start > _TRIAL_PEAKS:
            running = np.cumsum(np.sqrt(np.abs(sample.intensity[start:stop])))
            start += (running[_TRIAL_PEAKS:] - running[:-_TRIAL_PEAKS]).argmax()
            stop = start + _TRIAL_PEAKS
        pieces.append((sample.mz[start:stop], sample.intensity[start:stop]))
    return pieces


def deconvolve_batch(model: EnvelopeModel, batch: PeakBatch) -> Masses:
    parts = []
    for spectrum_id, start, stop in zip(batch.precursors.spectrum_id, batch.offsets, batch.offsets[1:], strict=False):
        mass, charge, intensity, score = deconvolve_spectrum(model, batch.mz[start:stop], batch.intensity[start:stop])
        parts.append((np.full(len(mass), spectrum_id), mass, charge, intensity, score))
    return Masses._make(map(np.concatenate, zip(*parts, strict=True)))


def deconvolve_spectrum(model: EnvelopeModel, mz: Floats, intensity: Floats) -> tuple[Floats, Ints, Floats, Floats]:
    """Masses, the charge at which each is most intense, intensities and scores, by rising mass."""
    found = find_envelopes(model, mz, intensity)
    found = found[np.argsort(found[:, MASS], kind="stable")]
    joined = np.zeros((len(found), _JOINED_SCORE + 1))
    order = np.argsort(-found[:, SCORE], kind="stable")
    joined = joined[: _join(found, found[:, MASS].copy(), order, _SAME_MASS * model.scatter, joined)]
    mass, charge, total, score = joined[np.argsort(joined[:, MASS], kind="stable")].T
    return mass, charge.astype(np.int64), total, score


def find_envelopes(model: EnvelopeModel, mz: Floats, intensity: Floats) -> Floats:
    """One row an envelope, as `envelopes.extract` writes them."""
    real = (intensity > 0) & (mz > PROTON)
    spectrum = _with_noise_floor(mz[real], intensity[real])
    scores = np.zeros((len(spectrum.mz), model.max_charge + 1), np.float32)
    envelopes.candidates(model, spectrum, scores)
    seeds, charges = np.nonzero(scores)
    order = np.argsort(-scores[seeds, charges], kind="stable")
    seeds, charges, found = seeds[order], charges[order], np.empty((len(order), N_COLUMNS))
    return found[: envelopes.extract(model, spectrum, seeds, charges, scores[seeds, charges].astype(float), found)]


def _with_noise_floor(mz: Floats, intensity: Floats) -> Centroids:
    floor = intensity
    if len(mz):
        windows = sliding_window_view(intensity, min(_FLOOR_PEAKS, len(mz)))[::_FLOOR_STRIDE]
        middles = _FLOOR_STRIDE * np.arange(len(windows)) + windows.shape[1] / 2
        floor = np.interp(np.arange(len(mz)), middles, np.quantile(windows, _FLOOR_QUANTILE, axis=1))
    near = np.searchsorted(mz, mz + _NEIGHBOURHOOD) - np.searchsorted(mz, mz - _NEIGHBOURHOOD)
    return Centroids(mz, intensity, intensity.copy(), floor, (near + _UNSEEN_NEIGHBOURS) / (2 * _NEIGHBOURHOOD))


@kernel
def _join(found: Floats, masses: Floats, order: Ints, tolerance: float, joined: Floats) -> int:
    """Joins envelopes of different charges whose masses agree but for isotope errors, and lets them vote on those.

    Writes mass, charge, intensity and score into the rows of `joined`, and gives their number.
    """
    is_taken = np.zeros(len(found), np.bool_)
    leader_of_charge = np.full(_CHARGE_SLOTS, -1)  # the last fragment that got an envelope of each charge
    votes = np.empty(2 * SHIFTS + 1)
    n_joined = 0
    for leader in order:
        if is_taken[leader]:
            continue
        mass = masses[leader]
        step = isotope_step(mass)
        votes[:] = 0.0
        moment = weights = strongest = 0.0
        for error in (0, 1, -1, 2, -2):
            if abs(error) > mass / _DALTONS_AN_ERROR:
                continue
            start, stop = within(masses, mass + error * step, tolerance * mass)
            for other in range(start, stop):
                charge, score = int(found[other, CHARGE]), found[other, SCORE]
                is_another_ion = error != 0 and leader_of_charge[charge] == leader
                if is_taken[other] or is_another_ion:
                    continue
                is_taken[other] = True
                leader_of_charge[charge] = leader
                for shift in range(-SHIFTS, SHIFTS + 1):
                    if abs(shift - error) <= SHIFTS:
                        votes[SHIFTS + shift] += max(found[other, SCORE + shift - error], 0.0)
                moment += score * (masses[other] - error * step)
                weights += score
                joined[n_joined, INTENSITY] += found[other, INTENSITY]
                if found[other, INTENSITY] > strongest:
                    strongest = found[other, INTENSITY]
                    joined[n_joined, CHARGE] = charge
        best = int(np.argmax(votes))
        joined[n_joined, MASS] = moment / weights + (best - SHIFTS) * step
        joined[n_joined, _JOINED_SCORE] = votes[best]
        n_joined += 1
    return n_joined
