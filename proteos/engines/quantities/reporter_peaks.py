"""Finding reporter ions among the low peaks of a run's scans, and telling the plex from them.

resolved        merged         An N channel lies 0.0063 m/z below its C channel. Too low a resolution makes one
 |    |           |            peak of the two, at their weighted mean. So two channels count as resolved only
 |    |           |            where scans show both, and a lone peak between them shows that both were used.
 N    C         N   C          A deuterated channel lies 0.0029 above its twin, and the same holds for those.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from proteos.chem.reporters import Impurities, IsobaricLabel, highest_impurities, nominal_mass, reporter_mz
from proteos.compiled import Bools, Floats, Ints
from proteos.stats.spread import MAD_TO_SIGMA

WIDEST = 0.35  # m/z; an ion trap's window, which keeps neighbouring masses apart
_NARROWEST = 0.003  # half of what parts an N channel from its C channel
_AROUND_MERGED = 0.008  # from either channel, this takes in their merged peak
_NEAR = 0.02  # any analyser but an ion trap puts a reporter this close; the immonium ions around lie further off
_OFFSETS = np.array(sorted(np.arange(-24, 25) * 0.0005, key=abs))  # up to 100 ppm, the likeliest first
_AS_GOOD = 0.97  # of the best offset's votes; a shift by one channel can fit nearly as well as the true offset
_PEAKS_TO_CALIBRATE = 20_000  # a sample of about this many shows the mass error
_TOLERANCE_SIGMAS = 4.0  # wide enough that hardly a true peak is lost

# The closest channels that scans may resolve, in m/z, rounded down.
_UNIT_RESOLUTION, _N_FROM_C, _D_FROM_TWIN = 0.9, 0.006, 0.0029
_MOST_RESOLVED_SCATTER = 0.0015  # at more than this, N and C channels are mistaken for one another
_SIDE_LOBE = 0.05  # of a peak; an Orbitrap draws ripples up to this high a few thousandths of an m/z beside it
_LEAST_PAIRED = 0.05  # of the scans; chance does not put a second peak on a channel this often
_CHANNEL_BIAS = 0.0006  # m/z, or 5 ppm; how far the mean error of one channel may lie from another's
_COALESCED = 0.0012  # m/z; a peak this far towards another channel is a fifth that channel's

_LEAST_SIGNAL, _LEAST_SCANS = 1e-3, 0.1  # of the fullest channel's, in a channel that holds a sample
_BEYOND_ISOTOPES = 1.2  # times what its neighbours' isotopes explain; heights scatter by about this factor
_USUALLY_BEYOND = 0.4  # of the scans that show such a channel
_USUAL_SIDE_LOBE = 0.02  # of a peak, in the channel beside it


class LowPeaks(NamedTuple):
    """The peaks in the reporters' range. `scan` indexes `spectrum_id`, which has an element for each scan."""

    spectrum_id: Ints
    scan: Ints
    mz: Floats
    intensity: Floats


class Window(NamedTuple):
    """Reporters lie `offset` above their m/z, within `tolerance`. Channels `resolution` apart have a peak each.

    `is_merged` if the peaks show that samples were put in channels closer than that.
    """

    offset: float
    tolerance: float
    resolution: float = _UNIT_RESOLUTION
    is_merged: bool = False

    def tells_apart(self, one: str, other: str) -> bool:
        return abs(reporter_mz(one) - reporter_mz(other)) >= self.resolution

    @property
    def is_resolved(self) -> bool:
        """Whether N and C channels are apart."""
        return self.resolution <= _N_FROM_C


def measure_window(peaks: LowPeaks, label: IsobaricLabel, may_be_coarse: bool) -> Window:
    """`may_be_coarse` says that an ion trap could have measured the peaks."""
    sample = _of_scans(peaks, np.arange(len(peaks.spectrum_id)) % max(len(peaks.mz) // _PEAKS_TO_CALIBRATE, 1) == 0)
    distances = np.abs(_errors(sample.mz, _centres(label.channels)))
    signal_near, signal_around = (sample.intensity[distances < each].sum() for each in (_NEAR, WIDEST))
    if may_be_coarse and signal_near < signal_around / 2:
        return Window(0.0, WIDEST)
    offset, scatter = _mass_error(sample, label)
    tolerance = round(float(np.clip(_TOLERANCE_SIGMAS * scatter, _NARROWEST, _NEAR)), 4)
    window = Window(round(offset, 5), tolerance)
    if not _close_pairs(label.channels):
        return window
    resolution, is_merged = _resolution(sample, label, window, scatter)
    if resolution > _N_FROM_C:
        tolerance = max(tolerance, _AROUND_MERGED)
    return Window(window.offset, tolerance, resolution, is_merged)


def _mass_error(peaks: LowPeaks, label: IsobaricLabel) -> tuple[float, float]:
    """The offset and the scatter of m/z. A channel that has its mass to itself cannot have merged, so it tells best."""
    channels, offset = _alone_at_their_mass(label.channels), 0.0
    n_scans = np.count_nonzero(heights(peaks, label.channels, Window(0.0, _NEAR)).any(axis=1))
    n_with_lone = np.count_nonzero(heights(peaks, channels, Window(0.0, _NEAR)).any(axis=1))
    if n_with_lone < n_scans / 2:
        channels = list(label.channels)
        on_channel = (np.abs(_errors(peaks.mz - each, _centres(channels))) < _NARROWEST / 2 for each in _OFFSETS)
        votes = np.array([peaks.intensity[each].sum() for each in on_channel])
        offset = float(_OFFSETS[np.argmax(votes >= _AS_GOOD * votes.max())])
    errors = _errors(peaks.mz - offset, _centres(channels))
    is_near = np.abs(errors) < _NEAR
    if not is_near.any():
        return 0.0, 0.0
    errors, weights = errors[is_near], peaks.intensity[is_near]
    centre = _weighted_median(errors, weights)
    return offset + centre, MAD_TO_SIGMA * _weighted_median(np.abs(errors - centre), weights)


def _resolution(peaks: LowPeaks, label: IsobaricLabel, window: Window, scatter: float) -> tuple[float, bool]:
    """The `resolution` and `is_merged` of a Window."""
    plain = [channel for channel in label.channels if not _is_deuterated(channel)]
    n_and_c = _close_pairs(plain)
    twins = [pair for pair in _close_pairs(label.channels) if pair[0].endswith("C") and _is_deuterated(pair[1])]
    of_plain = heights(peaks, plain, window._replace(tolerance=_AROUND_MERGED)).sum(axis=0)
    isotopes_in = dict(zip(plain, _mixing(highest_impurities(plain), plain, plain) @ of_plain, strict=True))

    def holds_both(pair: tuple[str, str], margin: float) -> bool:
        parts = _parts_of_lone_peaks(peaks, pair, window.offset, margin, _CHANNEL_BIAS + scatter)
        return all(part > isotopes_in.get(channel, 0) for channel, part in zip(pair, parts, strict=True))

    if any(holds_both(pair, _NARROWEST + _D_FROM_TWIN) for pair in n_and_c):
        return _UNIT_RESOLUTION, True
    found = dict(zip(label.channels, heights(peaks, label.channels, window).T, strict=True))
    at_one_mass = [pair for pair in combinations(found, 2) if nominal_mass(pair[0]) == nominal_mass(pair[1])]
    if scatter > _MOST_RESOLVED_SCATTER or not _are_seen_together(found, at_one_mass):
        return _UNIT_RESOLUTION, False
    if sum(holds_both(pair, _D_FROM_TWIN / 2) for pair in twins) > len(twins) / 2:
        return _N_FROM_C, True
    return (_D_FROM_TWIN if _are_seen_together(found, twins) else _N_FROM_C), False


def _parts_of_lone_peaks(
    peaks: LowPeaks, pair: tuple[str, str], offset: float, margin: float, bias: float
) -> tuple[float, float]:
    """The least signal of each channel that it takes to pull lone peaks to where they lie, by the lever rule.

    A lone peak has no other within `margin` of the two channels. If most scans have another, both parts are 0.
    """
    low, high = _centres(pair) + offset
    is_inside = (low - margin < peaks.mz) & (peaks.mz < high + margin)
    scan, mz, intensity = peaks.scan[is_inside], peaks.mz[is_inside], peaks.intensity[is_inside]
    tallest = np.zeros(len(peaks.spectrum_id))
    np.maximum.at(tallest, scan, intensity)
    is_peak = intensity > _SIDE_LOBE * tallest[scan]
    n_peaks = np.bincount(scan[is_peak], minlength=len(tallest))
    if np.count_nonzero(n_peaks == 1) <= max(np.count_nonzero(n_peaks) / 2, _LEAST_SCANS * len(tallest)):
        return 0.0, 0.0
    is_lone = is_peak & (n_peaks[scan] == 1)
    mz, per_mz = mz[is_lone], intensity[is_lone] / (high - low)
    return float(per_mz @ (high - bias - mz)), float(per_mz @ (mz - bias - low))


def _are_seen_together(found: dict[str, Floats], pairs: Sequence[tuple[str, str]]) -> bool:
    """Whether scans commonly show both channels of some pair. `found` has each channel's height in each scan."""
    n_scans = np.count_nonzero(sum(found.values()))
    for one, other in pairs:
        has_both = np.minimum(found[one], found[other]) > _SIDE_LOBE * np.maximum(found[one], found[other])
        if np.count_nonzero(has_both) > _LEAST_PAIRED * n_scans:
            return True
    return False


def heights(peaks: LowPeaks, channels: Sequence[str], window: Window) -> Floats:
    """The tallest peak of each scan (row) in each channel (column), or 0. A peak goes to the nearest channel."""
    centres, mz = _centres(channels), peaks.mz - window.offset
    nearest = _nearest(mz, centres)
    inside = np.abs(mz - centres[nearest]) <= window.tolerance
    found = np.zeros((len(peaks.spectrum_id), len(channels)))
    np.maximum.at(found, (peaks.scan[inside], nearest[inside]), peaks.intensity[inside])
    return found


def without_coalesced(peaks: LowPeaks, loaded: Sequence[str], window: Window) -> LowPeaks:
    """Leaves out the scans in which two channels fell into one peak, as the most intense do in an Orbitrap."""
    if not _close_pairs(loaded):
        return peaks
    found, mz = heights(peaks, loaded, window._replace(tolerance=_AROUND_MERGED)), peaks.mz - window.offset
    is_tall = peaks.intensity >= found.mean(axis=1)[peaks.scan]
    margin = _COALESCED * window.tolerance / _NARROWEST
    is_sound = np.ones(len(peaks.spectrum_id), bool)
    for pair in _close_pairs(loaded):
        low, high = _centres(pair)
        both = found[:, [loaded.index(channel) for channel in pair]]
        has_one_peak = both.min(axis=1) <= _SIDE_LOBE * both.max(axis=1)
        is_between = (low + margin < mz) & (mz < high - margin)
        is_sound[peaks.scan[is_tall & is_between & has_one_peak[peaks.scan]]] = False
    return _of_scans(peaks, is_sound)


def tell_plex(peaks: LowPeaks, label: IsobaricLabel, window: Window, stated: Collection[str]) -> dict[str, bool]:
    """The channels of the smallest kit that holds the signal and the `stated` ones, and whether each is empty."""
    if not window.is_resolved:
        channels: Sequence[str] = _one_for_each_mass(peaks, label, window, stated)
    elif any(map(_is_deuterated, stated)) or _deuterated_share(peaks, label, window) > _SIDE_LOBE:
        channels = label.channels
    else:  # the side lobes of the other channels lie just where the deuterated ones would
        channels = [channel for channel in label.channels if not _is_deuterated(channel)]
    is_loaded = _hold_samples(heights(peaks, channels, window), label, channels, window)
    loaded = {channel for channel, holds_sample in zip(channels, is_loaded, strict=True) if holds_sample}
    plex = next(plex for plex in label.plexes if loaded.union(stated) <= set(plex))
    return {channel: channel not in loaded for channel in channels if channel in plex}


def _deuterated_share(peaks: LowPeaks, label: IsobaricLabel, window: Window) -> float:
    totals = heights(peaks, label.channels, window).sum(axis=0)
    return float(totals[list(map(_is_deuterated, label.channels))].sum() / totals.sum())


def _hold_samples(found: Floats, label: IsobaricLabel, channels: Sequence[str], window: Window) -> Bools:
    """Whether each channel is more than noise, and more than the other reagents can have put there."""
    spill = mixing(highest_impurities(channels), label, channels, window)
    for pair in _close_pairs(channels):
        one, other = map(channels.index, pair)
        spill[one, other] = spill[other, one] = _USUAL_SIDE_LOBE
    totals, n_scans = found.sum(axis=0), np.count_nonzero(found, axis=0)
    is_seen = (totals > _LEAST_SIGNAL * totals.max()) & (n_scans >= _LEAST_SCANS * n_scans.max())
    weights = found.sum(axis=1)  # weak scans show an isotope peak only where noise has raised it
    beyond, shown = weights @ (found > _BEYOND_ISOTOPES * found @ spill.T), weights @ (found > 0)
    return np.asarray(is_seen & (beyond > _USUALLY_BEYOND * shown))


def mixing(impurities: Impurities, label: IsobaricLabel, channels: Sequence[str], window: Window) -> Floats:
    """Element [i, j] is the share of reagent j that is measured in channel i."""
    return _mixing(impurities, channels, label.channels if window.is_resolved else channels)


def _mixing(impurities: Impurities, channels: Sequence[str], places: Sequence[str]) -> Floats:
    """As `mixing`, where the scans tell `places` apart. A place that is alone at its mass takes all of that mass."""
    shares, centres, lone = np.zeros((len(channels), len(channels))), _centres(places), _alone_at_their_mass(places)
    for source, channel in enumerate(channels):
        for mz, share in impurities.get(channel, [(reporter_mz(channel), 1.0)]):
            place = places[int(np.argmin(np.abs(centres - mz)))]
            is_on_it = abs(reporter_mz(place) - mz) < (WIDEST if place in lone else _D_FROM_TWIN / 2)
            if is_on_it and place in channels:
                shares[channels.index(place), source] += share
    return shares


def _one_for_each_mass(peaks: LowPeaks, label: IsobaricLabel, window: Window, stated: Collection[str]) -> list[str]:
    """The stated channel; else the one on which nearly all of the mass's signal lies; else the smallest kit's."""
    totals = dict(zip(label.channels, heights(peaks, label.channels, window).sum(axis=0).tolist(), strict=True))
    is_accurate = window.tolerance <= _AROUND_MERGED
    chosen: dict[int, str] = {}
    for channel in (channel for kit in label.plexes for channel in kit):
        first = chosen.setdefault(nominal_mass(channel), channel)
        if is_accurate and totals[first] < _SIDE_LOBE * totals[channel]:
            chosen[nominal_mass(channel)] = channel
    chosen |= {nominal_mass(channel): channel for channel in stated}
    return sorted(chosen.values(), key=reporter_mz)


def _is_deuterated(channel: str) -> bool:
    return channel.endswith("D")


def _close_pairs(channels: Sequence[str]) -> list[tuple[str, str]]:
    return [(one, other) for one, other in pairwise(channels) if nominal_mass(one) == nominal_mass(other)]


def _alone_at_their_mass(channels: Sequence[str]) -> list[str]:
    counts = Counter(map(nominal_mass, channels))
    return [channel for channel in channels if counts[nominal_mass(channel)] == 1]


def _of_scans(peaks: LowPeaks, is_kept: Bools) -> LowPeaks:
    own, numbers = is_kept[peaks.scan], np.cumsum(is_kept) - 1
    return LowPeaks(peaks.spectrum_id[is_kept], numbers[peaks.scan[own]], peaks.mz[own], peaks.intensity[own])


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
