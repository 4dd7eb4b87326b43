"""The chromatographic peaks of a cluster's forms.

A deamidated form lies on its parent's second isotope peak, and elutes in its tail:

    first trace      /\\                 The first trace is the parent's alone. Its own ratio of isotope peaks says
                  __/  \\______          how much of the second is the parent's too. What is left is noisy under
    second trace     /\\                 the parent, so there it gives way to a bell that is fitted to the rest.
                  __/  \\/\\____
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.isotopes import averagine
from proteos.chem.masses import PROTON
from proteos.compiled import Floats
from proteos.engines.occupancy.forms import ISOTOPE_SPACING, Cluster, Form, Sighting
from proteos.engines.occupancy.traces import Traces, Windows

_FWHM = 2.355  # standard deviations
_LONGEST_SIDE = 5.0  # of a peak, in the run's usual widths; an analyte overloads its column
_FEWEST_SCANS = 3  # that can show a rise and a fall
_N_ISOTOPES, _N_SUMMED = 6, 3  # that are read above a form's first peak; and the tallest, of which its signal is made
_OVERLAID = 1.6  # an isotope peak counts up to this many times what the others let one expect
_VALLEY, _FOOT = 0.6, 0.01  # a peak ends at a dip to this share of its neighbour, or at this share of its apex
_SMOOTHING = 0.2  # its standard deviation, in widths
_RATIO_RANGE = (0.7, 1.3)  # of a peptide's second isotope peak to that of an average one
_NOISE = 0.15  # of the ratio of two peaks in one scan
_RATIO_ERROR = 0.1  # of that ratio over a whole peak
_BELL_WIDTHS, _BELL_PLACES = np.geomspace(0.5, 2, 13), np.linspace(-1, 1, 41)  # in widths
_WIDTH_ERROR = 0.12  # by which a form's width usually differs from its parent's
_LEAST_Z, _LEAST_Z_UNSEEN = 4.0, 7.0  # standard errors of a bell's height, with a spectrum of this run and without
_CLEAR_MAJORITY = 0.25  # an isomer with less of the leader's votes in a peak is a misplaced spectrum
_TINY = 1e-30  # keeps a divisor from being zero


class Peak(NamedTuple):
    form: Form
    seconds: float
    area: float
    q_value: float
    is_transferred: bool
    is_in_source: bool = False


def windows_of(cluster: Cluster, sightings: Sequence[Sighting], width: float) -> Windows:
    """By charge and isotope peak."""
    masses = cluster.mass + ISOTOPE_SPACING * np.arange(cluster.n_steps - 1 + _N_ISOTOPES)
    charges = np.array(cluster.charges)[:, None]
    low, high = ((masses + defect) / charges + PROTON for defect in cluster.defects)
    times, margin = [each.seconds for each in sightings], (_LONGEST_SIDE + 1) * width
    return Windows(low, high, min(times) - margin, max(times) + margin)


def peaks_of(cluster: Cluster, sightings: Sequence[Sighting], traces: Traces, width: float) -> Iterator[Peak]:
    if len(traces.seconds) < _FEWEST_SCANS:
        return
    (shares,) = averagine(np.array([cluster.mass]), traces.heights.shape[1])
    if cluster.n_steps == 1:
        yield from _integrated(traces.seconds, _envelope_signal(traces, shares), sightings, width)
        return
    # The next isotope peak vouches for each one, charge by charge.
    vouched = _OVERLAID**2 * np.maximum(traces.heights[:, 1:], traces.floors) * shares[0] / shares[1]
    heights = np.minimum(traces.heights[:, :-1], vouched).sum(axis=0)
    envelope = _own_envelope(traces.heights.sum(axis=0), shares)
    firsts: list[Floats] = []  # the first isotope peak of each step so far
    for step in range(cluster.n_steps):
        own = [each for each in sightings if cluster.steps[each.form.proforma] == step]
        first = heights[0]
        if step:
            under = envelope[step:0:-1] @ np.array(firsts)
            whole = traces.heights[:, step].sum(axis=0)
            first, own = _apart_from(traces, np.minimum(whole - under, heights[step]), under, own, width)
        firsts.append(first)
        yield from _integrated(traces.seconds, first / shares[0], own, width)


def _envelope_signal(traces: Traces, shares: Floats) -> Floats:
    """The whole envelope's, summed over the charges."""
    tallest = np.argsort(-shares, kind="stable")[:_N_SUMMED]
    heights, shares = traces.heights[:, tallest], shares[tallest, None]
    supported = np.median(np.maximum(heights, traces.floors) / shares, axis=1, keepdims=True)
    is_there = heights[:, :1] > 0
    return (np.minimum(heights, _OVERLAID * supported * shares) * is_there).sum(axis=(0, 1)) / shares.sum()


def _own_envelope(heights: Floats, shares: Floats) -> Floats:
    """The isotope peaks beside the first, from that side of the lightest form's peak which no heavier one spoils."""
    apex, usual = int(heights[0].argmax()), shares[1] / shares[0]
    sides = (slice(apex + 1), slice(apex, None))
    weights = heights[0] * (heights[0] >= heights[0, apex] / 10)
    ratio = min(heights[1, side] @ weights[side] / (heights[0, side] @ weights[side] + _TINY) for side in sides)
    return shares / shares[0] * np.clip(ratio / usual, *_RATIO_RANGE) ** np.arange(len(shares))


def _apart_from(
    traces: Traces, left: Floats, under: Floats, sightings: Sequence[Sighting], width: float
) -> tuple[Floats, list[Sighting]]:
    """Cleans what is `left` once lighter forms' peaks `under` it are taken off. Keeps the sightings that stand out."""
    model, kept, tallest, excess = np.zeros(len(left)), [], 0.0, np.zeros(len(left))
    for sighting in sightings:
        near = slice(*np.searchsorted(traces.seconds, sighting.seconds + np.array([-3, 3]) * width))
        bell = _best_bell(traces.seconds[near], left[near], under[near], traces.floors[near], sighting.seconds, width)
        if bell.z >= (_LEAST_Z_UNSEEN if sighting.is_transferred else _LEAST_Z):
            model[near] = np.maximum(model[near], bell.heights)
            excess[near] = bell.excess
            kept.append(sighting._replace(seconds=bell.seconds))
            tallest = max(tallest, bell.heights.max())
    trusted = (_NOISE * tallest) ** 2
    trust = trusted / (trusted + (_NOISE * under) ** 2 + _TINY)
    return np.maximum(model + trust * (left - excess * under - model), 0), kept


class _Bell(NamedTuple):
    heights: Floats
    seconds: float
    z: float  # its height, in standard errors
    excess: float  # the share by which too little was taken off


def _best_bell(seconds: Floats, left: Floats, under: Floats, floors: Floats, near: float, width: float) -> _Bell:
    """Weighted least squares of `left` on a bell and on `under`, whose own factor is held near 0."""
    centres = np.tile(near + width * _BELL_PLACES, len(_BELL_WIDTHS))
    sigmas = np.repeat(_parent_sigma(seconds, under, width) * _BELL_WIDTHS, len(_BELL_PLACES))
    bells = np.exp(-0.5 * ((seconds - centres[:, None]) / sigmas[:, None]) ** 2)
    variance = (_NOISE * under) ** 2 + floors**2 + _TINY
    own_noise = _NOISE * np.max(left - 3 * _NOISE * under, initial=0)  # a real peak is no perfect bell
    weights = 1 / (variance + own_noise**2)
    to_excess = weights * under / (weights @ under**2 + _RATIO_ERROR**-2)
    apart = bells - np.outer(bells @ to_excess, under)  # what of each bell no such factor can mimic
    moments, norms = apart @ (weights * left), (apart * bells) @ weights + _TINY
    unlikeness = np.repeat(np.log(_BELL_WIDTHS) / _WIDTH_ERROR, len(_BELL_PLACES)) ** 2
    best = int(np.argmax(moments * np.abs(moments) / norms - unlikeness))
    heights = moments[best] / norms[best] * bells[best]
    pull = apart[best] * weights
    error = np.sqrt(pull**2 @ variance + (_RATIO_ERROR * pull @ under) ** 2 + _TINY)
    return _Bell(heights, float(centres[best]), float(moments[best] / error), float(to_excess @ (left - heights)))


def _parent_sigma(seconds: Floats, under: Floats, width: float) -> float:
    """That of a bell with the parent's area and height. A minor form overloads nothing, so it is the usual at most."""
    usual = width / _FWHM
    if len(seconds) < _FEWEST_SCANS or under.max() <= 0:
        return usual
    level = (under @ under) / under.sum() * np.sqrt(2)  # a bell's height, which one noisy scan hardly moves
    return float(np.clip(under @ np.gradient(seconds) / level / np.sqrt(2 * np.pi), usual / 2, usual))


def _integrated(seconds: Floats, signal: Floats, sightings: Sequence[Sighting], width: float) -> Iterator[Peak]:
    """Each peak that a sighting lies in. Isomers that share one share it by the votes of their spectra."""
    if not sightings:
        return
    smooth = _smoothed(signal, _SMOOTHING * width / max(float(np.median(np.diff(seconds))), _TINY))
    spans = _spans(seconds, smooth, width)
    if not spans:
        return
    starts, ends = (seconds[[span[side] for span in spans]] for side in (0, 2))
    by_span = defaultdict(list)
    for sighting in sightings:
        distances = np.maximum(starts - sighting.seconds, sighting.seconds - ends)
        if distances.min() <= width:
            by_span[int(distances.argmin())].append(sighting)
    durations = np.gradient(seconds)
    for number, own in by_span.items():
        first, apex, last = spans[number]
        inside = slice(first, last + 1)
        upper = np.maximum(smooth[inside] - smooth[apex] / 2, 0)
        centre, area = float(np.average(seconds[inside], weights=upper)), float(signal[inside] @ durations[inside])
        voters = [each for each in own if not each.is_transferred] or own
        votes: dict[str, float] = defaultdict(float)
        for each in voters:
            votes[each.form.proforma] += each.certainty**2 + _TINY
        shares = {name: vote for name, vote in votes.items() if vote >= _CLEAR_MAJORITY * max(votes.values())}
        for name, vote in shares.items():
            best = min((each for each in voters if each.form.proforma == name), key=lambda each: each.q_value)
            if area > 0:
                yield Peak(best.form, centre, area * vote / sum(shares.values()), best.q_value, best.is_transferred)


def _smoothed(signal: Floats, sigma: float) -> Floats:
    """`sigma` is in scans. At least it bridges one scan that missed the ion."""
    sigma = max(sigma, 0.6)
    reach = int(3 * sigma)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    return np.convolve(np.pad(signal, reach, "edge"), bell / bell.sum(), "valid")


def _spans(seconds: Floats, smooth: Floats, width: float) -> list[tuple[int, int, int]]:
    """The first scan, the apex and the last scan of each peak, the tallest first."""
    levels, times = smooth.tolist(), seconds.tolist()
    is_top = (smooth > np.append(0, smooth[:-1])) & (smooth >= np.append(smooth[1:], 0))
    is_taken = [False] * len(levels)

    def end_of(apex: int, step: int) -> int:
        lowest, at = apex, apex + step
        while 0 <= at < len(levels) and levels[lowest] > _FOOT * levels[apex]:
            if levels[lowest] < _VALLEY * levels[at]:
                return lowest
            if is_taken[at] or abs(times[at] - times[apex]) > _LONGEST_SIDE * width:
                break
            lowest = at if levels[at] < levels[lowest] else lowest
            at += step
        return at - step

    found = []
    for apex in sorted(np.flatnonzero(is_top).tolist(), key=lambda at: -levels[at]):
        if not is_taken[apex]:
            first, last = end_of(apex, -1), end_of(apex, 1)
            is_taken[first : last + 1] = [True] * (last + 1 - first)
            found.append((first, apex, last))
    return found
