"""Finding reporter ions among the low peaks of a run's scans, and telling the plex from them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.masses import ISOTOPE_STEP
from proteos.chem.reporters import IsobaricLabel, reporter_mz
from proteos.compiled import Floats, Ints

WIDEST = 0.35  # m/z; an ion trap's window, which keeps neighbouring masses apart
_NARROWEST = 0.003  # half of what parts an N channel from its C channel
_NEAR = 0.02  # any analyser but an ion trap puts a reporter this close; the immonium ions around lie further off
_OFFSETS = np.array(sorted(np.arange(-24, 25) * 0.0005, key=abs))  # up to 100 ppm, the likeliest first
_MOST_RESOLVED_SCATTER = 0.0015  # at more than this, N and C channels have merged or are mistaken for one another
_PEAKS_TO_CALIBRATE = 20_000
_MOST_IMPURITY = 0.15  # a reagent's 13C isotope is up to a tenth of it
_LEAST_SIGNAL, _LEAST_SCANS = 1e-3, 0.1  # of the fullest channel's, in a channel that holds a sample
_MOST_OUTSIDE_PLEX = 0.02  # of the signal; one more channel beside 18 would hold 5%


class LowPeaks(NamedTuple):
    """The peaks in the reporters' range. `scan` indexes `spectrum_id`, which has an element for each scan."""

    spectrum_id: Ints
    scan: Ints
    mz: Floats
    intensity: Floats


class Window(NamedTuple):
    """Reporters lie `offset` above their m/z, within `tolerance`. `is_resolved` if N and C channels are apart."""

    offset: float
    tolerance: float
    is_resolved: bool


def measure_window(peaks: LowPeaks, label: IsobaricLabel, may_be_coarse: bool) -> Window:
    """`may_be_coarse` says that an ion trap could have measured the peaks."""
    every = max(len(peaks.mz) // _PEAKS_TO_CALIBRATE, 1)
    sampled = peaks.scan % every == 0
    mz, weights = peaks.mz[sampled], peaks.intensity[sampled]
    centres = _centres(label.channels)
    distances = np.abs(_errors(mz, centres))
    if may_be_coarse and weights[distances < _NEAR].sum() < weights[distances < WIDEST].sum() / 2:
        return Window(0.0, WIDEST, False)
    votes = np.array([weights[np.abs(_errors(mz - each, centres)) < _NARROWEST / 2].sum() for each in _OFFSETS])
    offset = _OFFSETS[np.argmax(votes >= 0.97 * votes.max())]  # a shift by one channel can fit nearly as well
    errors = _errors(mz - offset, centres)
    near = np.abs(errors) < _NEAR
    if not near.any():
        return Window(0.0, _NARROWEST, True)
    centre = _weighted_median(errors[near], weights[near])
    scatter = 1.4826 * _weighted_median(np.abs(errors[near] - centre), weights[near])
    tolerance = float(np.clip(4 * scatter, _NARROWEST, _NEAR))
    return Window(round(float(offset + centre), 5), round(tolerance, 4), scatter <= _MOST_RESOLVED_SCATTER)


def heights(peaks: LowPeaks, channels: Sequence[str], window: Window) -> Floats:
    """The tallest peak of each scan (row) in each channel (column), or 0. A peak goes to the nearest channel."""
    centres, mz = _centres(channels), peaks.mz - window.offset
    nearest = _nearest(mz, centres)
    inside = np.abs(mz - centres[nearest]) <= window.tolerance
    found = np.zeros((len(peaks.spectrum_id), len(channels)))
    np.maximum.at(found, (peaks.scan[inside], nearest[inside]), peaks.intensity[inside])
    return found


def tell_plex(peaks: LowPeaks, label: IsobaricLabel, window: Window, stated: Collection[str]) -> dict[str, bool]:
    """The channels of the smallest kit that holds the signal and the `stated` ones, and whether each is empty."""
    channels = label.channels if window.is_resolved else _one_for_each_mass(label, stated)
    found, centres = heights(peaks, channels, window), _centres(channels)
    totals, n_scans = found.sum(axis=0), np.count_nonzero(found, axis=0)
    gaps = np.abs(np.abs(centres[:, None] - centres) - ISOTOPE_STEP)
    neighbours = np.where(gaps < (_NARROWEST / 2 if window.is_resolved else WIDEST), totals, 0).max(axis=1)
    is_loaded = (totals > _MOST_IMPURITY * neighbours) & (totals > _LEAST_SIGNAL * totals.max())
    is_loaded &= n_scans >= _LEAST_SCANS * n_scans.max()
    plex = next(
        plex
        for plex in label.plexes
        if set(stated) <= set(plex)
        and totals[is_loaded & ~np.isin(channels, plex)].sum() <= _MOST_OUTSIDE_PLEX * totals.sum()
    )
    return {
        channel: not loaded for channel, loaded in zip(channels, is_loaded.tolist(), strict=True) if channel in plex
    }


def _one_for_each_mass(label: IsobaricLabel, stated: Collection[str]) -> list[str]:
    by_mass = {channel[:3]: channel for kit in (*reversed(label.plexes), stated) for channel in reversed(list(kit))}
    return sorted(by_mass.values())


def _centres(channels: Sequence[str]) -> Floats:
    return np.array([reporter_mz(channel) for channel in channels])


def _nearest(mz: Floats, centres: Floats) -> Ints:
    return np.searchsorted((centres[1:] + centres[:-1]) / 2, mz)


def _errors(mz: Floats, centres: Floats) -> Floats:
    return mz - centres[_nearest(mz, centres)]


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    passed = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(passed, passed[-1] / 2)]])
