"""Fragments of intact proteins: envelopes of any charge, joined into one mass for each fragment."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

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
    isotope_step,
)
from proteos.engines.deconvolution.fragments import Masses
from proteos.etl.batches import PeakBatch

_SCATTERS = (2.5e-6, 5e-6, 1e-5, 2e-5)  # from a well-filled Orbitrap to a time-of-flight analyser
_TRIAL_PEAKS, _TRIAL_SPECTRA = 600, 4
_LARGE, _SURE = 5000.0, 15.0  # a mass that few peptides reach, and a score that chance does not
_FLOOR_PEAKS = 101  # the floor near a peak is judged by this many neighbours
_FLOOR_STRIDE = 10  # it is judged at every tenth peak, and interpolated between
_DENSITY_REACH = 2.5  # m/z on either side
_SAME_MASS = 2.5  # times the scatter of m/z, within which envelopes of different charges are one fragment
_DALTONS_AN_ERROR = 2500.0  # a mass may be one isotope off from this weight on, and two off from twice as much


def model_for(sample: PeakBatch, max_charge: int) -> EnvelopeModel:
    """The model whose scatter of m/z explains a few stretches of the sample best."""
    model, pieces = envelopes.make_model(max_charge, _SCATTERS[0]), _trial_pieces(sample)
    models = [model._replace(scatter=scatter) for scatter in _SCATTERS]
    return max(models, key=lambda each: sum(find_envelopes(each, *piece)[:, SCORE].sum() for piece in pieces))


def holds_large_ions(model: EnvelopeModel, sample: PeakBatch) -> bool:
    """Whether a twentieth of the intensity or more lies in sure envelopes that are too heavy for peptides."""
    large = total = 0.0
    for mz, intensity in _trial_pieces(sample):
        found = find_envelopes(model, mz, intensity)
        large += found[(found[:, MASS] > _LARGE) & (found[:, SCORE] > _SURE), INTENSITY].sum()
        total += intensity.sum()
    return large > 0.05 * total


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
    joined = np.zeros((len(found), 4))
    order = np.argsort(-found[:, SCORE], kind="stable")
    joined = joined[: _join(found, found[:, MASS].copy(), order, _SAME_MASS * model.scatter, joined)]
    mass, charge, total, score = joined[np.argsort(joined[:, 0], kind="stable")].T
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
        floor = np.interp(np.arange(len(mz)), middles, np.quantile(windows, 0.05, axis=1))
    near = np.searchsorted(mz, mz + _DENSITY_REACH) - np.searchsorted(mz, mz - _DENSITY_REACH)
    return Centroids(mz, intensity, intensity.copy(), floor, (near + 2) / (2 * _DENSITY_REACH))


@kernel
def _join(found: Floats, masses: Floats, order: Ints, reach: float, joined: Floats) -> int:
    """Joins envelopes of different charges whose masses agree but for isotope errors, and lets them vote on those.

    Writes mass, charge, intensity and score into the rows of `joined`, and gives their number.
    """
    is_taken, count = np.zeros(len(found), np.bool_), 0
    votes, leader_at = np.empty(2 * SHIFTS + 1), np.full(256, -1)
    for leader in order:
        if is_taken[leader]:
            continue
        mass, step, votes[:] = masses[leader], isotope_step(masses[leader]), 0.0
        moment = weights = strongest = 0.0
        for error in (0, 1, -1, 2, -2):
            start, stop = within(masses, mass + error * step, reach * mass)
            for other in range(start, stop if abs(error) <= mass / _DALTONS_AN_ERROR else start):
                charge, merit = int(found[other, CHARGE]), found[other, SCORE]
                if is_taken[other] or (leader_at[charge] == leader and error):
                    continue
                is_taken[other], leader_at[charge] = True, leader
                for shift in range(-SHIFTS, SHIFTS + 1):
                    if abs(shift - error) <= SHIFTS:
                        votes[SHIFTS + shift] += max(found[other, SCORE + shift - error], 0.0)
                moment, weights = moment + merit * (masses[other] - error * step), weights + merit
                joined[count, 2] += found[other, INTENSITY]
                if found[other, INTENSITY] > strongest:
                    strongest, joined[count, 1] = found[other, INTENSITY], charge
        best = int(np.argmax(votes))
        joined[count, 0], joined[count, 3] = moment / weights + (best - SHIFTS) * step, votes[best]
        count += 1
    return count
