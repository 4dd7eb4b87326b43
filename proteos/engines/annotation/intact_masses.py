"""What the whole ion behind a spectrum weighed: by its MS1 envelope, as the file states it, or by its fragments."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from proteos.chem.ions import ION_OFFSETS
from proteos.chem.masses import PROTON, WATER
from proteos.compiled import Bools, Floats, Ints
from proteos.engines.annotation.evidence import Evidence, scatter
from proteos.engines.annotation.interpretations import crowding
from proteos.engines.deconvolution import envelopes, intact
from proteos.engines.deconvolution.settings import HIGHEST_INTACT_CHARGE
from proteos.schema.database import Database

WINDOW = 1.5  # m/z on either side of a stated precursor, within which the isolated ion is taken to lie
ENVELOPE_WIDTH = 6e-4  # the share by which a protein's average mass exceeds its monoisotopic one
_HIGHEST_CHARGE = 100
_MS1_SPAN = 6.0  # m/z on either side of the precursor that is deconvolved
_MS1_SCATTER = 5e-6  # relative to m/z, as on an Orbitrap
_CONFIDENT_ENVELOPE = 12.0  # noise seldom scores more
_MOST_ENVELOPES = 2  # in one window
_TOO_HEAVY = 0.1  # a precursor that is lighter than this share of its fragments has a wrong charge
_COMPLEMENTS = (("b", "y"), ("c", "z"), ("a+1", "x"))
_MOST_PAIRED = 400  # masses, the heaviest; their pairs grow with the square
_FEWEST_PAIRS = 4  # that must agree on an intact mass
_BY_CHANCE = 0.01  # the share of spectra in which chance may give one
_SUM_SIGMAS = 1.5  # of a mass, within which sums agree
_SUM_NEIGHBOURHOOD = 60.0  # Da on either side, over which the density of sums is taken


class IntactMass(NamedTuple):
    mass: float
    source: str


class Precursor(NamedTuple):
    """An unknown `mz` is NaN. `masses` are recalibrated, the most credible first; there may be none."""

    mz: float
    masses: tuple[IntactMass, ...]


def in_window(masses: Floats, mz: float) -> Bools:
    """Whether each mass falls on `mz` at some charge, with any of its isotope peaks."""
    charge = np.maximum(np.rint(masses / (mz - PROTON)), 1)
    half_envelope = ENVELOPE_WIDTH / 2 * mz
    miss = np.abs(masses / charge + PROTON + half_envelope - mz)
    return (miss <= WINDOW + half_envelope) & (charge <= _HIGHEST_CHARGE)


def precursors_of(db: Database, spectra: Sequence[Evidence], offset_ppm: float) -> Iterator[Precursor]:
    """The spectra are of one run."""
    rows = db.rows(
        """SELECT spectrum_id, coalesce(CASE WHEN NOT is_dia THEN precursor_mz END, 'NaN'), abs(coalesce(charge, 0)),
                  polarity, ms1.scan_id
           FROM (FROM spectra JOIN runs USING (run_id) WHERE spectrum_id IN (SELECT unnest(?::BIGINT[]))) AS spectra
           ASOF LEFT JOIN (SELECT run_id, rt_seconds, scan_id FROM ms1_scans) AS ms1
           ON ms1.run_id = spectra.run_id AND ms1.rt_seconds <= spectra.rt_seconds""",
        [[each.spectrum_id for each in spectra]],
    )
    stated = {row[0]: row[1:] for row in rows}
    scale = 1 + 1e-6 * offset_ppm
    for evidence in spectra:
        mz, charge, polarity, scan_id = stated[evidence.spectrum_id]
        mz, found = mz if mz > 2 * PROTON else math.nan, []
        if mz > 0 and scan_id is not None and polarity != "negative":
            found += [IntactMass(mass / scale, "MS1") for mass in _from_ms1(db, evidence.spectrum_id, scan_id, mz)]
        if mz > 0 and charge:
            found.append(
                IntactMass((mz + (PROTON if polarity == "negative" else -PROTON)) * charge / scale, "precursor")
            )
        found = [each for each in found if _could_give(each.mass, evidence.masses)]
        if not found and (mass := _from_fragments(evidence, mz)):
            found.append(IntactMass(mass, "fragments"))
        yield Precursor(mz, tuple(found))


def _could_give(mass: float, fragments: Floats) -> bool:
    return (fragments > mass + WATER).sum() <= max(_TOO_HEAVY * len(fragments), 1)


@cache
def _envelope_model() -> envelopes.EnvelopeModel:
    return envelopes.make_model(HIGHEST_INTACT_CHARGE, _MS1_SCATTER)


def _from_ms1(db: Database, spectrum_id: int, scan_id: int, mz: float) -> list[float]:
    """The masses whose envelopes lie in the isolation window, the most intense first."""
    peaks, intensity = db.arrays(
        """SELECT mz::DOUBLE AS mz, intensity::DOUBLE AS intensity FROM ms1_peaks
           WHERE scan_id = $scan AND run_id = (SELECT run_id FROM spectra WHERE spectrum_id = $spectrum)
           AND abs(mz - $mz) <= $span ORDER BY mz""",
        {"scan": scan_id, "spectrum": spectrum_id, "mz": mz, "span": _MS1_SPAN},
    ).values()
    if not len(peaks):
        return []
    found = intact.find_envelopes(_envelope_model(), peaks, intensity)
    found = found[(found[:, envelopes.SCORE] > _CONFIDENT_ENVELOPE) & in_window(found[:, envelopes.MASS], mz)]
    strongest = np.argsort(-found[:, envelopes.INTENSITY], kind="stable")[:_MOST_ENVELOPES]
    return found[strongest, envelopes.MASS].tolist()


def _from_fragments(evidence: Evidence, mz: float) -> float | None:
    """The mass that the most pairs of complementary ions add up to, unless chance could give as many."""
    masses = evidence.masses[-_MOST_PAIRED:]
    ion_types = evidence.ion_types
    one, other = np.triu_indices(len(masses), 1)
    extras = {ION_OFFSETS[a] + ION_OFFSETS[b] - WATER for a, b in _COMPLEMENTS if {a, b} <= ion_types}
    every = np.sort(np.concatenate([np.empty(0), *(masses[one] + masses[other] - extra for extra in extras)]))
    pair_sums = every[in_window(every, mz)] if mz > 0 else every
    if not len(pair_sums):
        return None

    def around(tolerance_da: Floats | float) -> Ints:
        return np.searchsorted(every, pair_sums + tolerance_da) - np.searchsorted(every, pair_sums - tolerance_da)

    tolerance_da = _SUM_SIGMAS * scatter(evidence.sums.spread, pair_sums)
    counts = around(tolerance_da)
    expected = around(_SUM_NEIGHBOURHOOD) * crowding(pair_sums) * tolerance_da / _SUM_NEIGHBOURHOOD
    # Chernoff's bound on a Poisson tail, for the sums beside the one in the middle.
    others = np.maximum(counts - 1, expected)
    surprise = np.where(counts >= _FEWEST_PAIRS, others * np.log(others / expected) - others + expected, 0.0)
    best = int(surprise.argmax())
    if surprise[best] < math.log(len(pair_sums) / _BY_CHANCE):
        return None
    return float(np.median(every[np.abs(every - pair_sums[best]) <= tolerance_da[best]]))
