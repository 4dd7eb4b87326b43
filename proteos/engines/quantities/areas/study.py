"""The areas of runs that are labelled alike: identified peaks, alignment, and then what each run still lacks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import starmap
from typing import NamedTuple

import numpy as np

from proteos.chem.isotopes import isotope_shares
from proteos.compiled import Bools, Floats, Records
from proteos.engines.quantities.areas.alignment import FEWEST_SHARED, Warp, align
from proteos.engines.quantities.areas.consensus import Expected, consensus_of, first_of_each, largest_peaks, namesakes
from proteos.engines.quantities.areas.extraction import ION, Ms1Run
from proteos.engines.quantities.areas.matches import Precursors
from proteos.engines.quantities.areas.traces import N_ISOTOPES
from proteos.engines.quantities.areas.transfers import lies_on, transferred
from proteos.stats.spread import robust_spread
from proteos.stats.thresholds import USUAL_FDR

_PARTNER_SPREAD = 0.3  # of a peak's width: deuterium makes a peptide elute a little earlier
_LEAST_SPREAD = 0.15  # of a peak's width: its centre is no surer than this
_MOST_SPREAD = 5.0  # widths; further off, a time says too little to be worth the search


@dataclass
class RunPeaks:
    """`peaks` are those that the run's own matches lie in."""

    measured: Ms1Run
    matches: Records
    peaks: Records


class RunAreas(NamedTuple):
    run: RunPeaks
    ions: Records
    is_transferred: Bools
    warp: Warp
    spread: float | None  # of its times about those of the other runs; None if there is none to compare with


def areas_of(
    precursors: Precursors, runs: Sequence[RunPeaks], fractions: Mapping[int, int], transfers: bool
) -> Iterator[RunAreas]:
    """`fractions` numbers them by run id. A run borrows from its own fraction and the two beside it."""
    n = len(precursors.peptide)
    largest = [largest_peaks(each.peaks) for each in runs]
    warps = align([each["precursor"] for each in largest], [each["seconds"] for each in largest], n)
    groups = [[pair for pair in zip(runs, warps, strict=True) if pair[1].group == group] for group in range(len(runs))]
    _unite_namesakes(precursors, max(groups, key=len))
    for group in filter(None, groups):
        agreed = _agreed(group, n)
        votes = [largest_peaks(peaks[_is_at(peaks, agreed)]) for peaks in starmap(_in_common_time, group)]
        places = [fractions.get(run.measured.run.run_id, 0) for run, _ in group]
        sums = {place: np.zeros((2, n)) for place in places}
        for place, own in zip(places, votes, strict=True):
            sums[place] += _tally(own, n)
        for (run, warp), place, own in zip(group, places, votes, strict=True):
            total, count = sum(sums[each] for each in sums if abs(each - place) <= 1) - _tally(own, n)
            seconds = warp.to_own(total / np.where(count > 0, count, np.nan))
            yield _areas_of_run(precursors, run, warp, agreed._replace(seconds=seconds), transfers)


def _agreed(group: Sequence[tuple[RunPeaks, Warp]], n_precursors: int) -> Expected:
    width = float(np.median([run.measured.usual.width for run, _ in group]))
    return consensus_of(list(starmap(_in_common_time, group)), n_precursors, width)


def _in_common_time(run: RunPeaks, warp: Warp) -> Records:
    peaks = run.peaks.copy()
    peaks["seconds"] = warp.to_common(peaks["seconds"])
    return peaks


def _unite_namesakes(precursors: Precursors, group: Sequence[tuple[RunPeaks, Warp]]) -> None:
    best = namesakes(precursors, _agreed(group, len(precursors.peptide)))
    for run, _ in group:
        for ions in (run.matches, run.peaks):
            ions["precursor"] = best[ions["precursor"]]


def _tally(votes: Records, n: int) -> Floats:
    return np.array([np.bincount(votes["precursor"], weights, n) for weights in (votes["seconds"], None)], float)


def _areas_of_run(precursors: Precursors, run: RunPeaks, warp: Warp, expected: Expected, transfers: bool) -> RunAreas:
    """A run's own peak counts if it is the agreed one. If not, that one is sought, and its own is the last resort."""
    measured, peaks, n_channels = run.measured, run.peaks, precursors.mz.shape[1]
    least, most = _LEAST_SPREAD * measured.usual.width, _MOST_SPREAD * measured.usual.width
    is_alone = np.isnan(expected.seconds[peaks["precursor"]])
    leading = largest_peaks(peaks[is_alone | _is_at(peaks, expected)])
    misses = leading["seconds"] - expected.seconds[leading["precursor"]]
    misses = misses[np.isfinite(misses)]
    spread = min(max(robust_spread(misses), least), most) if len(misses) >= FEWEST_SHARED else None

    # Where the run has a peak of its own, the other channels of the precursor lie beside that.
    beside = Expected(np.full_like(expected.seconds, np.nan), expected.voltage.copy(), measured.usual.width)
    beside.seconds[leading["precursor"]], beside.voltage[leading["precursor"]] = leading["seconds"], leading["voltage"]
    own = _one_each(peaks[_is_at(peaks, beside)], n_channels)
    lacks = np.ones(precursors.mz.shape, bool)
    lacks[own["precursor"], own["channel"]] = False
    found = [_sought(precursors, lacks, beside, _PARTNER_SPREAD * measured.usual.width, measured, own)]
    if spread and transfers:
        lacks[leading["precursor"]] = False
        lacks[~precursors.is_transferable] = False
        found.append(_sought(precursors, lacks, expected, spread, measured, own))
    has_peak = np.isin(peaks["precursor"], np.concatenate([own, *found])["precursor"])
    ions = np.concatenate([own, largest_peaks(peaks[~has_peak]), *found])
    ions = ions[~lies_on(measured, ions, ions, are_the_same=True)]
    return RunAreas(run, *_finished(ions, run.matches, precursors), warp, spread)


def _is_at(peaks: Records, expected: Expected) -> Bools:
    numbers = peaks["precursor"]
    is_near = np.abs(peaks["seconds"] - expected.seconds[numbers]) <= expected.reach
    return np.asarray(is_near & (peaks["voltage"] == expected.voltage[numbers]))


def _one_each(peaks: Records, n_channels: int) -> Records:
    return peaks[first_of_each(peaks["precursor"] * n_channels + peaks["channel"], peaks["area"])]


def _sought(
    precursors: Precursors, lacks: Bools, expected: Expected, spread: float, measured: Ms1Run, taken: Records
) -> Records:
    """The peaks, at 1% FDR, of the precursors and channels that the run `lacks` and that are expected somewhere."""
    numbers, channels = np.nonzero(lacks & np.isfinite(expected.seconds)[:, None])
    ions = np.zeros(len(numbers), ION)
    ions["precursor"], ions["channel"], ions["charge"] = numbers, channels, precursors.charge[numbers]
    ions["mz"] = precursors.mz[numbers, channels]
    ions["seconds"], ions["voltage"] = expected.seconds[numbers], expected.voltage[numbers]
    found = transferred(measured, ions, spread, taken) if len(ions) else ions
    return found[found["q_value"] <= USUAL_FDR]


def _finished(ions: Records, matches: Records, precursors: Precursors) -> tuple[Records, Bools]:
    """In order, without overlap, with the q-value of the run's best match; and whether there is no such match."""
    ions = ions[np.lexsort((ions["channel"], ions["precursor"]))]
    best = np.full(precursors.mz.shape, np.nan)
    np.fmin.at(best, (matches["precursor"], matches["channel"]), matches["q_value"])
    own = best[ions["precursor"], ions["channel"]]
    ions["q_value"] = np.where(np.isnan(own), ions["q_value"], own)
    ions["mz"] = precursors.mz[ions["precursor"], ions["channel"]]
    _subtract_overlap(ions)
    ions = ions[ions["area"] > 0]
    return ions, ~np.isin(ions["precursor"], matches["precursor"])


def _subtract_overlap(ions: Records) -> None:
    """A light form's last isotope peaks lie under the first of a partner that is only a few daltons heavier."""
    heavier = np.flatnonzero(np.diff(ions["precursor"]) == 0) + 1
    light, heavy = ions[heavier - 1], ions[heavier]
    shares = isotope_shares(light["mz"] * light["charge"])
    under = np.arange(shares.shape[1]) >= np.rint((heavy["mz"] - light["mz"]) * light["charge"])[:, None]
    ions["area"][heavier] -= light["area"] * (shares * under).sum(axis=1) / shares[:, :N_ISOTOPES].sum(axis=1)
