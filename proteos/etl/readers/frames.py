"""Ion-mobility frames, summed over mobility into ordinary spectra.

A converter writes a frame as one spectrum with a mobility for each point, or as one spectrum for each step of mobility.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from proteos.compiled import Floats, Ints, leaf
from proteos.etl import limits
from proteos.etl.spectrum import IMPOSSIBLE_PEAKS, Reading, Spectrum

_ION_TOLERANCE = 20e-6  # one ion's centroids scatter this far, relative to their m/z, over the steps of a TOF's frame


def merged(reading: Reading, spectra: Iterable[Spectrum]) -> Iterator[Spectrum]:
    steps: list[Spectrum] = []
    n_points = 0
    for spectrum in spectra:
        if steps and not _continues(steps[-1], spectrum):
            yield _summed(reading, steps)
            steps, n_points = [], 0
        steps.append(spectrum)
        n_points += len(spectrum.mz) + 1
        if len(steps) > 1 and n_points > limits.PEAKS:
            raise reading.source.error(f"a frame has more than {limits.PEAKS:,} peaks, which is the limit.")
    if steps:
        yield _summed(reading, steps)


def _continues(last: Spectrum, spectrum: Spectrum) -> bool:
    return (
        spectrum.ion_mobility_unit in ("ms", "Vs/cm2")
        and spectrum.rt_seconds is not None
        and not (spectrum.title or "").startswith("merged=")  # the converter has summed it already
        and (last.level, last.rt_seconds, last.precursor_mz, last.ion_mobility_unit)
        == (spectrum.level, spectrum.rt_seconds, spectrum.precursor_mz, spectrum.ion_mobility_unit)
    )


def _summed(reading: Reading, steps: list[Spectrum]) -> Spectrum:
    first = steps[0]
    if reading.holds_masses and len(steps) > 1:
        raise reading.source.error("the steps of an ion-mobility frame cannot be read as masses. Leave out --masses.")
    if reading.holds_masses or (len(steps) == 1 and not first.is_frame):
        return first
    reading.notes["Ion-mobility frames summed into one spectrum each"] += 1
    mz, intensity = np.concatenate([each.mz for each in steps]), np.concatenate([each.intensity for each in steps])
    is_sound = (mz > 0) & (mz < limits.MASS) & (intensity >= 0) & (intensity < limits.INTENSITY)
    if not is_sound.all():
        reading.warnings[IMPOSSIBLE_PEAKS] += int((~is_sound).sum())
    mz, intensity = stacked(mz[is_sound], intensity[is_sound])
    if not first.is_profile:
        mz, intensity = gathered(mz[intensity > 0], intensity[intensity > 0])
    mobility = steps[len(steps) // 2].ion_mobility
    return replace(
        first, mz=mz, intensity=intensity, ion_mobility=mobility, is_profile=bool(first.is_profile), peak_charges=None
    )


def stacked(mz: Floats, intensity: Floats) -> tuple[Floats, Floats]:
    """By rising m/z, with the points of the same m/z added up."""
    distinct, place = np.unique(mz, return_inverse=True)
    return distinct, np.bincount(place, intensity, len(distinct)).astype(float)


def gathered(mz: Floats, intensity: Floats) -> tuple[Floats, Floats]:
    """The densest place takes the points around it, then the next densest takes what is left, and so on.

    The points are centroids from many steps of mobility. They lie on no grid, so `etl/centroids.py` could not fit them.
    """
    starts, stops = (
        np.searchsorted(mz, mz * (1 - _ION_TOLERANCE)),
        np.searchsorted(mz, mz * (1 + _ION_TOLERANCE), "right"),
    )
    below = np.append(0, np.cumsum(intensity))
    owners = np.full(len(mz), -1)
    _claim(np.argsort(below[starts] - below[stops] - intensity, kind="stable"), starts, stops, owners)
    total, moment = np.bincount(owners, intensity), np.bincount(owners, intensity * mz)
    return moment[total > 0] / total[total > 0], total[total > 0].astype(float)


@leaf
def _claim(order: Ints, starts: Ints, stops: Ints, owners: Ints) -> None:
    for seed in order:
        if owners[seed] < 0:
            for point in range(starts[seed], stops[seed]):
                if owners[point] < 0:
                    owners[point] = seed
