"""What spectra show before any search: which are good, and which ions and losses are common."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from proteos.chem.mass_error import PPM
from proteos.chem.masses import PROTON, RESIDUES, STANDARD_RESIDUES
from proteos.compiled import Floats, Ints
from proteos.engines.search.pool import Pool

_STRONGEST, _TALLEST = 24, 4  # peaks of a spectrum: for its quality, and for a precursor's loss
_HIGHEST_MARKER = 140.0
_MASS_UNIT = 1.000495  # peptides weigh whole multiples of about this
_CLUSTERED = 0.4  # the length of the mean of their remainders, as directions; errors of 0.2 Da bring it down to this
_RESIDUES = np.unique([RESIDUES[letter] for letter in STANDARD_RESIDUES])
_USUAL_CHARGE = 2
_SAME_PRECURSOR = 5 * PPM
_IN_MS3 = """SELECT spectrum_id, mz FROM ms3_peaks JOIN ms3_scans USING (scan_id)
    WHERE spectrum_id IN (SELECT unnest(?::BIGINT[])) AND mz < ?"""


class Signs:
    """Of a sample of spectra. `tolerance` is the fragments' tolerance in daltons."""

    def __init__(self, sample: Pool, tolerance: float) -> None:
        self._precursors, self._tolerance = sample.precursors, tolerance
        self._strongest = np.full((len(sample), _STRONGEST), np.nan)
        light_mz, light_rows = [np.empty(0)], [np.empty(0, int)]
        for place, batch in sample.batches(np.arange(len(sample)), len(sample) + 1):
            mz = batch.mass / np.maximum(np.abs(batch.charge), 1) + PROTON
            rows, is_light = (
                place.start + np.repeat(np.arange(len(batch.offsets) - 1), np.diff(batch.offsets)),
                mz < _HIGHEST_MARKER,
            )
            light_mz.append(mz[is_light])
            light_rows.append(rows[is_light])
            keys = -batch.intensity * ~is_light
            for row, (first, stop) in enumerate(pairwise(batch.offsets.tolist()), place.start):
                strongest = first + keys[first:stop].argsort(kind="stable")[:_STRONGEST]
                self._strongest[row, : len(strongest)] = mz[strongest]
        ids = sample.precursors.spectrum_id
        owners, mz = sample.job.db.arrays(_IN_MS3, [ids.tolist(), _HIGHEST_MARKER]).values()
        light_mz.append(mz)
        light_rows.append(sample.rows_of(owners))
        self._light_mz, self._light_rows = np.concatenate(light_mz), np.concatenate(light_rows)
        self.n_residue_gaps = self._residue_gaps()

    def _residue_gaps(self) -> Ints:
        """For each spectrum, its strong peaks that lie one residue below another."""
        every, tolerance = self._strongest[:, None, :] - self._strongest[:, :, None], 0.6 * self._tolerance
        fits = (every > _RESIDUES[0] - tolerance) & (every < _RESIDUES[-1] + tolerance)
        gaps = every[fits]
        above = np.clip(np.searchsorted(_RESIDUES, gaps), 1, len(_RESIDUES) - 1)
        fits[fits.copy()] = np.minimum(np.abs(gaps - _RESIDUES[above - 1]), np.abs(gaps - _RESIDUES[above])) < tolerance
        return fits.any(axis=2).sum(axis=1)

    def best_rows(self, most: int) -> Ints:
        """The spectra that look most like a peptide's, in their own order.

        Each precursor has one at most, or a chance match to one that was fragmented often would outvote the others.
        """
        usable = np.flatnonzero((self._precursors.mz > 0) & (self._precursors.charge >= 0))
        ranked = usable[np.argsort(-self.n_residue_gaps[usable], kind="stable")]
        mz, charge = self._precursors.mz[ranked], self._precursors.charge[ranked]
        order = np.lexsort((mz, charge))
        is_new = (np.diff(np.log(mz[order]), prepend=0) > _SAME_PRECURSOR) | (np.diff(charge[order], prepend=-1) != 0)
        bests = np.minimum.reduceat(order, np.flatnonzero(is_new))
        return np.sort(ranked[np.sort(bests)[:most]])

    def share_with_ions(self, markers: Floats, rows: Ints) -> float:
        """Of these spectra, with more than half of the markers in them or in their MS3 scans."""
        counts = np.zeros(len(self._strongest))
        for marker in markers:
            counts[np.unique(self._light_rows[np.abs(self._light_mz - marker) <= self._tolerance])] += 1
        return float(np.mean(counts[rows] > len(markers) / 2))

    def share_with_loss(self, mass: float, rows: Ints) -> float:
        charge = np.where(self._precursors.charge > 0, self._precursors.charge, _USUAL_CHARGE)[rows]
        misses = self._strongest[rows, :_TALLEST] - (self._precursors.mz[rows] - mass / charge)[:, None]
        return float(np.mean((np.abs(misses) <= self._tolerance).any(axis=1)))

    @property
    def has_fine_precursors(self) -> bool:
        """Whether their masses keep to the bands in which peptides lie, as an ion trap's own do not."""
        known = (self._precursors.charge > 0) & (self._precursors.mz > 0)
        masses = (self._precursors.mz[known] - PROTON) * self._precursors.charge[known]
        return bool(
            known.any() and known.mean() > 0.5 and abs(np.exp(2j * np.pi * masses / _MASS_UNIT).mean()) > _CLUSTERED
        )
