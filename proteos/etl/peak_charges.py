"""Peaks whose file states a charge for each. If they are deisotoped, only those charges can give their masses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from proteos.chem.masses import ISOTOPE_STEP, PROTON
from proteos.compiled import Floats
from proteos.etl import limits
from proteos.etl.peaks import Batch, mass_batch
from proteos.etl.spectrum import Reading, Spectrum

_SPACING_TOLERANCE = 0.01  # m/z; how far an isotope peak strays from its place where charges can be told
_MOST_FOLLOWED = 0.25  # in whole envelopes half of the peaks or more have a next one; in deisotoped spectra, 1%
_MOST_TOO_HEAVY = 0.5  # co-isolated ions make a few percent of the fragments outweigh their precursor
_PRECURSOR_TOLERANCE = 3.0  # Da; a precursor may be stated a few isotope peaks off


def are_deisotoped(reading: Reading, spectra: Sequence[Spectrum]) -> bool:
    """Whether each peak is a whole ion, at the m/z of its stated charge. Notes what will become of the charges."""
    n_charged = n_followed = n_too_heavy = 0
    for spectrum in spectra:
        if spectrum.peak_charges is None or spectrum.is_profile:
            continue
        charges = _charges(spectrum)
        is_multiple = (charges > 1) & (spectrum.mz < limits.MASS)
        mz, charges = spectrum.mz[is_multiple], charges[is_multiple]
        n_charged += len(mz)
        n_followed += _n_followed(mz, charges)
        if spectrum.precursor_mz and spectrum.charges:
            heaviest = spectrum.precursor_mz * max(map(abs, spectrum.charges)) + _PRECURSOR_TOLERANCE
            n_too_heavy += int((mz * charges > heaviest).sum())
    if not n_charged:
        return False
    if n_followed > _MOST_FOLLOWED * n_charged:
        reading.notes["The peaks have charges but are not deisotoped, so deconvolution finds the charges anew."] = 0
        return False
    if n_too_heavy > _MOST_TOO_HEAVY * n_charged:
        cause = "At their stated charges most fragments would outweigh their precursor, so the charges are not used."
        reading.warnings[f"{cause} If the peaks are masses, give --masses mh or --masses neutral."] = 0
        return False
    reading.notes["The peaks are deisotoped and have charges, so their masses are taken from the file."] = 0
    return True


def as_masses(reading: Reading, batch: Batch) -> Batch:
    """A peak without a charge counts as singly charged, as it does in deconvolution."""
    stops = np.cumsum(batch.counts)
    converted = []
    for spectrum, start, stop in zip(batch.spectra, stops - batch.counts, stops, strict=True):
        if spectrum.peak_charges is None or spectrum.is_profile:
            mz, intensity = batch.mz[start:stop], batch.intensity[start:stop]
            spectrum = replace(spectrum, mz=mz, intensity=intensity, peak_charges=np.ones(len(mz)))
        sign = -1 if spectrum.polarity == "negative" else 1
        charges = _charges(spectrum)
        masses = (np.minimum(spectrum.mz, limits.MASS) - sign * PROTON) * charges
        converted.append(replace(spectrum, mz=masses, peak_charges=sign * charges))
    return mass_batch(Reading(reading.source), converted)  # what is skipped has been counted among the peaks


def _charges(spectrum: Spectrum) -> Floats:
    """Without their sign. One that is unknown or impossible is 1."""
    assert spectrum.peak_charges is not None
    charges = np.abs(spectrum.peak_charges)
    return np.where((charges >= 1) & (charges <= limits.CHARGE), np.round(charges), 1.0)


def _n_followed(mz: Floats, charges: Floats) -> int:
    """How many of the peaks have one of the same charge where their next isotope peak would be."""
    keys = np.sort(charges * limits.MASS + mz)  # by charge, and then by m/z
    expected = charges * limits.MASS + mz + ISOTOPE_STEP / charges
    firsts = np.searchsorted(keys, expected - _SPACING_TOLERANCE)
    return int((np.searchsorted(keys, expected + _SPACING_TOLERANCE) > firsts).sum())
