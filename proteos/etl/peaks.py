"""From spectra as files state them to columns as the database holds them: checked, sorted and centroided."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from proteos.chem.masses import PROTON
from proteos.compiled import Floats, Ints
from proteos.etl import centroids, limits
from proteos.etl.spectrum import IMPOSSIBLE_PEAKS, Reading, Spectrum

PEAKS_A_BATCH = 500_000  # an insert's fixed cost is lost in this many, and they take a few megabytes
_SPECTRA_A_BATCH = 20_000  # bounds the memory of spectra with few peaks or none


class Batch(NamedTuple):
    """Spectrum i has the next `counts[i]` peaks, by rising m/z; or neutral masses, and then their charges too."""

    spectra: list[Spectrum]
    counts: Ints
    mz: Floats
    intensity: Floats
    charge: Ints | None


def batches(reading: Reading, spectra: Iterable[Spectrum]) -> Iterator[Batch]:
    waiting: list[Spectrum] = []
    n_peaks = 0
    for spectrum in spectra:
        _check_precursor(reading, spectrum)
        waiting.append(spectrum)
        n_peaks += len(spectrum.mz)
        if n_peaks >= PEAKS_A_BATCH or len(waiting) >= _SPECTRA_A_BATCH:
            yield _batch(reading, waiting)
            waiting, n_peaks = [], 0
    if waiting:
        yield _batch(reading, waiting)


def _check_precursor(reading: Reading, spectrum: Spectrum) -> None:
    if spectrum.precursor_mz is not None and not 0 < spectrum.precursor_mz < limits.MASS:
        spectrum.precursor_mz = None
    if spectrum.precursor_mz is None and not reading.holds_masses:
        reading.warnings["Spectra kept without a precursor m/z"] += 1
    if spectrum.polarity == "negative":
        spectrum.charges = tuple(-abs(each) for each in spectrum.charges)
    charges = spectrum.charges
    if len(charges) != 1 or not 0 < charges[0] <= limits.CHARGE:
        spectrum.charges = tuple(sorted({each for each in charges if 0 < abs(each) <= limits.CHARGE}))
        if any(abs(each) > limits.CHARGE for each in charges):
            reading.warnings[f"Precursor charges above {limits.CHARGE:,}, stored as unknown"] += 1
    if spectrum.charges:
        spectrum.polarity = "negative" if spectrum.charges[-1] < 0 else "positive"
    elif spectrum.polarity == "negative":
        reading.notes["Spectra of negative ions without a charge"] += 1
    check_description(spectrum)


def check_description(spectrum: Spectrum) -> None:
    """Forgets a time, a window, a mobility or a current that cannot be."""
    if spectrum.injection_ms is not None and not 0 <= spectrum.injection_ms < limits.INTENSITY:
        spectrum.injection_ms = None
    if spectrum.total_ion_current is not None and not 0 <= spectrum.total_ion_current < limits.INTENSITY:
        spectrum.total_ion_current = None
    if spectrum.rt_seconds is not None and not 0 <= spectrum.rt_seconds < np.inf:
        spectrum.rt_seconds = None
    if spectrum.window and not 0 <= spectrum.window[0] < spectrum.window[1] < limits.MASS:
        spectrum.window = None
    if spectrum.ion_mobility is not None and not abs(spectrum.ion_mobility) < np.inf:
        spectrum.ion_mobility = spectrum.ion_mobility_unit = None


def _batch(reading: Reading, spectra: list[Spectrum]) -> Batch:
    return mass_batch(reading, spectra) if reading.holds_masses else centroid_batch(reading, spectra)


def mass_batch(reading: Reading, spectra: list[Spectrum]) -> Batch:
    counts, columns = _joined(spectra)
    if reading.masses == "mh":
        columns[0] -= PROTON
    stated = [np.zeros(len(each.mz)) if each.peak_charges is None else each.peak_charges for each in spectra]
    charge = np.concatenate(stated)
    counts, columns = _sound(reading, counts, [*columns, np.where(np.abs(charge) <= limits.CHARGE, charge, 0)])
    _sort(counts, columns)
    return Batch(spectra, counts, columns[0], columns[1], columns[2].astype(np.int32))


def centroid_batch(reading: Reading, spectra: list[Spectrum]) -> Batch:
    counts, columns = _sound(reading, *_joined(spectra))
    _sort(counts, columns)
    return Batch(spectra, *_centroided(reading, spectra, counts, *columns), None)


def _joined(spectra: list[Spectrum]) -> tuple[Ints, list[Floats]]:
    columns = [np.concatenate([each.mz for each in spectra]), np.concatenate([each.intensity for each in spectra])]
    return np.array([len(each.mz) for each in spectra]), columns


def _sound(reading: Reading, counts: Ints, columns: list[Floats]) -> tuple[Ints, list[Floats]]:
    mz, intensity = columns[:2]
    kept = (mz > 0) & (mz < limits.MASS) & (intensity >= 0) & (intensity < np.inf)
    if kept.all():
        return counts, columns
    reading.warnings[IMPOSSIBLE_PEAKS] += int((~kept).sum())
    owners = np.repeat(np.arange(len(counts)), counts)
    return np.bincount(owners[kept], minlength=len(counts)), [column[kept] for column in columns]


def _sort(counts: Ints, columns: list[Floats]) -> None:
    """Replaces the columns if any spectrum is out of order."""
    mz, stops = columns[0], np.cumsum(counts)
    falls = np.flatnonzero(mz[1:] < mz[:-1])
    owners = np.searchsorted(stops, falls, side="right")
    unsorted = np.unique(owners[falls + 1 < stops[owners]])
    if not len(unsorted):
        return
    starts = stops - counts
    offsets = np.repeat(starts, counts)
    places = np.arange(len(mz)) - offsets
    for start, stop in zip(starts[unsorted].tolist(), stops[unsorted].tolist(), strict=True):
        places[start:stop] = mz[start:stop].argsort(kind="stable")
    order = places + offsets
    columns[:] = [column[order] for column in columns]


def _centroided(
    reading: Reading, spectra: list[Spectrum], counts: Ints, mz: Floats, intensity: Floats
) -> tuple[Ints, Floats, Floats]:
    stops = np.cumsum(counts)
    said = np.array([each.is_profile is True for each in spectra])
    unsaid = np.array([each.is_profile is None for each in spectra])
    found = centroids.are_profile(stops, mz, intensity, said) & (said | unsaid)
    for remark, which in (
        ("Profile spectra centroided", found & said),
        ("Spectra centroided because their points lie on a grid, as a profile's do", found & unsaid),
        ("Spectra kept as they are because they hold centroids, though the file says profile", said & ~found),
    ):
        if which.any():
            reading.notes[remark] += int(which.sum())
    if not found.any():
        return counts, mz, intensity
    parts = zip(np.split(mz, stops[:-1]), np.split(intensity, stops[:-1]), strict=True)
    picked = [centroids.centroid(*part) if is_profile else part for part, is_profile in zip(parts, found, strict=True)]
    mz, intensity = map(np.concatenate, zip(*picked, strict=True))
    return np.array([len(part[0]) for part in picked]), mz, intensity
