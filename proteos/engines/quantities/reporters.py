"""One run's reporter ions, from its MS2 scans or from the MS3 scans that were taken from them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from proteos import feedback
from proteos.chem.modifications import parse_rule
from proteos.chem.reporters import Impurities, IsobaricLabel, labels_of_mass, reporter_mz
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats
from proteos.engines.quantities import samples
from proteos.engines.quantities.reporter_peaks import (
    WIDEST,
    LowPeaks,
    Window,
    heights,
    measure_window,
    mixing,
    tell_plex,
    without_coalesced,
)
from proteos.errors import ProteosError
from proteos.etl import bulk
from proteos.feedback import counted
from proteos.schema.analyses import Analysis, as_logged, latest, logged
from proteos.schema.database import Database
from proteos.schema.runs import Run
from proteos.schema.sql_files import read_sql
from proteos.stats.thresholds import USUAL_FDR

KIND = "reporters"

_COARSE_FRAGMENTS = 0.1  # daltons; a search this tolerant had an ion trap's spectra
_LEAST_REPORTING = 0.1  # the share of scans with two reporters or more; below it they are stray peaks
_MERGED = (
    "the scans are too coarse to tell neighbouring channels apart, such as 127N and 127C, and their peaks show that "
    "both were used. To quantify such sums of two samples, name one channel of each pair in --samples"
)
_LOW_PEAKS = {
    2: """SELECT spectrum_id AS scan_id, spectrum_id, mz, intensity FROM peaks
          WHERE spectrum_id BETWEEN $first AND $last AND mz BETWEEN $low AND $high""",
    3: """SELECT scan_id, spectrum_id, mz::DOUBLE AS mz, intensity::DOUBLE AS intensity
          FROM ms3_peaks JOIN ms3_scans USING (run_id, scan_id)
          WHERE spectrum_id BETWEEN $first AND $last AND mz BETWEEN $low AND $high ORDER BY scan_id, mz""",
}


class _Reading(NamedTuple):
    label: IsobaricLabel
    level: int
    peaks: LowPeaks
    window: Window
    n_reporting: int


def labels_of(db: Database, searches: Mapping[Run, Analysis]) -> dict[Run, list[IsobaricLabel]]:
    """The isobaric labels that weigh what a run's search fixed, or else what most of its identified peptides carry."""
    labels = {
        run: _labels_of_masses(parse_rule(rule).mass for rule in search.parameters["fixed_mod"])
        for run, search in searches.items()
    }
    unstated = [run.run_id for run, stated in labels.items() if not stated]
    common = dict(db.rows(read_sql(__file__, "common_masses"), {"runs": unstated, "fdr": USUAL_FDR}))
    return {run: stated or _labels_of_masses(common.get(run.run_id, ())) for run, stated in labels.items()}


def _labels_of_masses(masses: Iterable[float]) -> list[IsobaricLabel]:
    return [label for mass in dict.fromkeys(masses) for label in labels_of_mass(mass)]


def quantify_reporters(
    db: Database, run: Run, labels: Sequence[IsobaricLabel], impurities: Impurities | None
) -> Analysis | str:
    """The analysis, or why there is none. Impurities that are not given are as last time; empty ones are none."""
    reading = _best_reading(db, run, labels)
    if reading is None:
        return f"the peptides carry {labels[0].name}, but the scans hold no reporter ions"
    stated = samples.stated_channels(db, run, reading.label.aliases)
    _check_stated(run, reading, stated)
    if reading.window.is_merged and not stated:
        samples.store_channels(db, run, {})
        return _MERGED
    is_empty = tell_plex(reading.peaks, reading.label, reading.window, stated)
    samples.store_channels(db, run, is_empty)
    _warn_of_channels(run, reading, stated, is_empty)
    earlier, channels = latest(db, KIND, run), list(is_empty)
    if impurities is None:
        impurities = earlier.parameters["impurities"] if earlier else {}
    parameters = as_logged({"label": reading.label.name, "channels": channels, "impurities": impurities})
    if earlier and earlier.parameters == parameters:
        return earlier
    with logged(db, KIND, [run], parameters) as analysis:
        peaks = without_coalesced(reading.peaks, [each for each in channels if not is_empty[each]], reading.window)
        if n_coalesced := len(reading.peaks.spectrum_id) - len(peaks.spectrum_id):
            feedback.note(f"{run.name}: two reporters fell into one peak in {counted(n_coalesced, 'scan')}, left out.")
        analysis.findings.update(ms_level=reading.level, n_coalesced=n_coalesced, **reading.window._asdict())
        spectrum_ids, spectrum = np.unique(peaks.spectrum_id, return_inverse=True)
        measured = np.zeros((len(spectrum_ids), len(channels)))
        np.add.at(measured, spectrum, heights(peaks, channels, reading.window))
        corrected: Floats = measured
        if impurities:
            shares = {reading.label.aliases.get(channel, channel): row for channel, row in impurities.items()}
            if missing := [each for each in channels if each not in shares and not is_empty[each]]:
                raise ProteosError(
                    f"The table of impurities has no row for {', '.join(missing)}, which {run.name} holds. Add them."
                )
            corrected = np.linalg.solve(mixing(shares, reading.label, channels, reading.window), measured.T).T
        rows, columns = np.nonzero(measured)
        found = {
            "spectrum_id": spectrum_ids[rows],
            "channel": bulk.coded(channels, columns),
            "intensity": measured[rows, columns],
            "corrected_intensity": np.where(corrected > 0, corrected, np.nan)[rows, columns],
        }
        bulk.insert(db, "all_reporter_intensities", found, analysis_id=analysis.analysis_id)
    return analysis


def _best_reading(db: Database, run: Run, labels: Sequence[IsobaricLabel]) -> _Reading | None:
    """MS3 scans go before MS2 scans, and the two are never mixed: their intensities are not on one scale."""
    search = latest(db, "search", run)
    is_trap = search is not None and Tolerance.parse(search.findings["fragment_tol"]).da >= _COARSE_FRAGMENTS
    n_ms3 = db.value("SELECT count(spectrum_id) FROM ms3_scans WHERE run_id = ?", [run.run_id])
    for level, n_scans in ((3, n_ms3), (2, run.n_spectra)):
        if n_scans:
            readings = (_read(db, run, label, level, is_trap or level == 3) for label in labels)
            best = max(readings, key=lambda reading: reading.n_reporting)
            if best.n_reporting >= _LEAST_REPORTING * n_scans:
                return best
    return None


def _read(db: Database, run: Run, label: IsobaricLabel, level: int, may_be_coarse: bool) -> _Reading:
    low, high = reporter_mz(label.channels[0]) - WIDEST, reporter_mz(label.channels[-1]) + WIDEST
    first, last = run.first_spectrum_id, run.first_spectrum_id + run.n_spectra - 1
    found = db.arrays(_LOW_PEAKS[level], {"first": first, "last": last, "low": low, "high": high})
    _, starts, scan = np.unique(found["scan_id"], return_index=True, return_inverse=True)
    peaks = LowPeaks(found["spectrum_id"][starts], scan, found["mz"], found["intensity"])
    window = measure_window(peaks, label, may_be_coarse)
    n_channels = np.count_nonzero(heights(peaks, label.channels, window), axis=1)
    return _Reading(label, level, peaks, window, int((n_channels > 1).sum()))


def _check_stated(run: Run, reading: _Reading, stated: Mapping[str, str]) -> None:
    label = reading.label
    for channel, where in stated.items():
        if channel not in label.channels:
            raise ProteosError(
                f"{where}: {run.name} is labelled with {label.name}, which has no channel {channel}. "
                f"Choose from: {', '.join(label.channels)}."
            )
    for other, channel in combinations(stated, 2):
        if not reading.window.tells_apart(channel, other):
            raise ProteosError(
                f"{stated[channel]}: the scans of {run.name} do not tell {channel} from {other}, so these samples "
                "cannot be quantified apart. Remove the rows of such channels."
            )


def _warn_of_channels(run: Run, reading: _Reading, stated: Mapping[str, str], is_empty: Mapping[str, bool]) -> None:
    if unlisted := [channel for channel, empty in is_empty.items() if stated and not empty and channel not in stated]:
        feedback.warn(f"{run.name}: the table of samples leaves out {', '.join(unlisted)}, which hold reporter ions.")
    if hollow := [channel for channel in stated if is_empty[channel]]:
        feedback.warn(
            f"{run.name}: {', '.join(hollow)} hold little more than noise or the isotopes of other channels. "
            "Check the table of samples."
        )
    if not stated and reading.window.tolerance == WIDEST and len(is_empty) < len(reading.label.channels):
        feedback.warn(
            f"{run.name}: an ion trap cannot tell N channels from C channels, so the kit is taken to have one channel "
            "of each mass. Confirm that with --samples."
        )
