"""A map's strongest ions, whatever they are: what explains each, and whether the other samples have it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from proteos.chem import unimod
from proteos.chem.isotopes import isotope_shares
from proteos.chem.masses import AMMONIA, PROTON, WATER, formula_mass
from proteos.compiled import Floats
from proteos.engines.occupancy.forms import ISOTOPE_SPACING
from proteos.engines.occupancy.study import MappedRun
from proteos.engines.occupancy.traces import Windows, traces_in
from proteos.engines.quantities.areas.extraction import TIME_REACH, Ms1Run
from proteos.etl.scan_batches import scan_peaks

_LEAST_HEIGHT = 0.01  # of the run's tallest peak
_MOST_IONS, _MOST_PEAKS = 300, 200_000  # of a run; and the centroids among which they are sought
_HIGHEST_CHARGE, _MOST_ISOTOPES = 8, 8
_LEAST_NEIGHBOUR = 0.5  # an isotope peak has at least this share of the height that an average peptide gives it
_LONGEST_PEAK = 15.0  # widths; an ion that stays above half its height for longer is the solvent's
_SAME_ELUTION = 3.0  # widths between a peak's apex and its spectrum
_SAME_APEX = 0.5  # widths
_GLYCOL = formula_mass("C2H4O")
_STRONG = """SELECT rt_seconds, mz::DOUBLE AS mz, intensity::DOUBLE AS intensity, scan_id
    FROM ms1_peaks JOIN (SELECT scan_id, rt_seconds FROM ms1_scans) USING (scan_id)
    WHERE run_id = $run AND rt_seconds IS NOT NULL
        AND intensity >= $least * (SELECT max(intensity) FROM ms1_peaks WHERE run_id = $run)
    ORDER BY intensity DESC, scan_id, mz LIMIT $most"""


class Ion(NamedTuple):
    """`charge` is 0 if no isotope peak tells it. `tallest_mz` is as measured; `mz` is corrected and monoisotopic."""

    mz: float
    tallest_mz: float
    charge: int
    seconds: float
    height: float


class Known(NamedTuple):
    """What a run identified, and when."""

    proforma: list[str]
    mass: Floats
    seconds: Floats


def strong_ions(measured: Ms1Run) -> Iterator[Ion]:
    """The tallest centroid that is left starts an ion, which takes its isotope peaks over all of its elution."""
    db, usual = measured.job.db, measured.usual
    values = {"run": measured.run.run_id, "least": _LEAST_HEIGHT, "most": _MOST_PEAKS}
    seconds, mz, intensity, scan_ids = db.arrays(_STRONG, values).values()
    for _ in range(_MOST_IONS):
        if not len(mz):
            return
        _, scan_mz, scan_heights = scan_peaks(db, scan_ids[:1])
        charge, n_below = _envelope(scan_mz, scan_heights, mz[0], intensity[0], 2 * usual.tolerance)
        first = mz[0] - n_below * ISOTOPE_SPACING / max(charge, 1)
        steps = np.clip(np.rint((mz - first) * charge / ISOTOPE_SPACING), 0, _MOST_ISOTOPES)
        is_own = np.abs(mz - first - steps * ISOTOPE_SPACING / max(charge, 1)) <= 2 * usual.tolerance * mz
        is_tallest = np.abs(mz - mz[0]) <= 2 * usual.tolerance * mz
        start, end = _elution(seconds[is_tallest], seconds[0], usual.width)
        is_own &= (seconds >= start - usual.width) & (seconds <= end + usual.width)
        if np.ptp(seconds[is_own & is_tallest & (intensity >= intensity[0] / 2)]) <= _LONGEST_PEAK * usual.width:
            yield Ion(first / (1 + usual.offset), float(mz[0]), charge, float(seconds[0]), float(intensity[0]))
        seconds, mz, intensity, scan_ids = (each[~is_own] for each in (seconds, mz, intensity, scan_ids))


def _elution(times: Floats, apex: float, width: float) -> tuple[float, float]:
    """The stretch of `times` around the apex that has no gap of a peak's width."""
    times = np.sort(times)
    stretch = np.append(0, np.cumsum(np.diff(times) > width))
    own = times[stretch == stretch[np.searchsorted(times, apex)]]
    return float(own[0]), float(own[-1])


def _envelope(mz: Floats, heights: Floats, tallest: float, height: float, tolerance: float) -> tuple[int, int]:
    """The highest charge whose next isotope peak is there, and how many isotope peaks lie below the tallest."""

    def height_at(steps: int, charge: int) -> float:
        place = tallest + steps * ISOTOPE_SPACING / charge
        return float(heights[np.abs(mz - place) <= tolerance * place].sum())

    for charge in range(_HIGHEST_CHARGE, 0, -1):
        (shares,) = isotope_shares(np.array([tallest * charge]))
        top = min(int(shares.argmax()), len(shares) - 2)
        if height_at(1, charge) >= _LEAST_NEIGHBOUR**2 * height * shares[top + 1] / shares[top]:
            n_below, least = 0, _LEAST_NEIGHBOUR * height * shares[0] / shares[top]
            while n_below <= top and height_at(-n_below - 1, charge) >= least:
                n_below += 1
            return charge, n_below
    return 0, 0


def rows_of(run: MappedRun, runs: Sequence[MappedRun], known: Known) -> dict[str, Any]:
    """The columns of `all_map_peaks`."""
    ions = list(strong_ions(run.measured))
    explained = [_explanation(ion, known, run.measured) for ion in ions]
    others = [other for other in runs if run.is_comparable(other) and other.sample != run.sample]
    elsewhere = [_heights_in(other, run, ions) for other in others]
    return {
        "mz": [ion.mz for ion in ions],
        "charge": [ion.charge or None for ion in ions],
        "rt_seconds": [ion.seconds for ion in ions],
        "height": [ion.height for ion in ions],
        "proforma": [proforma for proforma, _ in explained],
        "remark": [remark for _, remark in explained],
        "height_elsewhere": np.max(elsewhere, axis=0) if elsewhere else np.full(len(ions), np.nan),
    }


def _explanation(ion: Ion, known: Known, measured: Ms1Run) -> tuple[str | None, str | None]:
    """The identified form that it is, and how the ion source changed that, if it did."""
    changes = {"": 0.0, "-H2O": -WATER, "-NH3": -AMMONIA, "+NH3": AMMONIA}
    changes |= {f"+{metal}": unimod.find(f"Cation:{metal}").mass for metal in ("Na", "K", "Fe[III]")}
    near = np.flatnonzero(np.abs(known.seconds - ion.seconds) <= _SAME_ELUTION * measured.usual.width)
    near = near[np.argsort(np.abs(known.seconds[near] - ion.seconds), kind="stable")]
    charges = np.array([ion.charge] if ion.charge else range(1, _HIGHEST_CHARGE + 1))[:, None]
    for isotope_error in (0, 1, -1):
        masses = (ion.mz - PROTON) * charges - isotope_error * ISOTOPE_SPACING
        for name, change in changes.items() if not isotope_error else [("", 0.0)]:
            fits = (np.abs(masses - change - known.mass[near]) <= measured.usual.tolerance * masses).any(axis=0)
            if name:
                fits &= np.abs(known.seconds[near] - ion.seconds) <= _SAME_APEX * measured.usual.width
            if fits.any():
                return known.proforma[near[fits.argmax()]], name or None
    return None, "PEG" if _is_polyethylene_glycol(ion, measured.usual.tolerance) else None


def _is_polyethylene_glycol(ion: Ion, tolerance: float) -> bool:
    """The commonest contaminant of digests, which takes a proton, ammonium or sodium for each charge."""
    cations = PROTON + np.array([0.0, AMMONIA, unimod.find("Cation:Na").mass])
    chains = (ion.mz - cations) * max(ion.charge, 1) - WATER
    errors = chains - np.rint(chains / _GLYCOL) * _GLYCOL
    return bool((np.abs(errors) <= tolerance * chains).any())


def _heights_in(other: MappedRun, run: MappedRun, ions: Sequence[Ion]) -> Floats:
    """The most that the `other` run has at the m/z and about the time of each of this run's ions."""
    reach = other.measured.usual.width + TIME_REACH * (other.spread or 0)
    all_windows = []
    for ion in ions:
        mz, seconds = np.array([ion.tallest_mz / (1 + run.measured.usual.offset)]), other.time_of(run, ion.seconds)
        all_windows.append(Windows(mz, mz, seconds - reach, seconds + reach))
    return np.array(
        [each.heights.max() if each.heights.size else np.nan for each in traces_in(other.measured, all_windows)]
    )
