"""The spectra that are searched together: one large run, or several small ones that are alike."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, islice

import numpy as np

from proteos.chem.mass_error import PPM
from proteos.compiled import Floats, Ints
from proteos.engines.deconvolution.command import KIND as DECONVOLVE
from proteos.engines.running.job import Job
from proteos.etl.batches import IonBatch, Precursors, are_ions_held, ion_batches, places_of, precursors_of, spread_ids
from proteos.schema.analyses import Analysis, made
from proteos.schema.runs import Run

_LARGE_RUN = 10_000  # spectra, from which a run has enough to learn from alone
_POOL = 15_000  # spectra of small runs, at least
_CHUNK = 40_000  # spectra whose candidates are in memory at once
_BYTES_A_PEAK, _MEMORY_SHARE = 40, 8  # spectra stay in memory between passes if they fill less than this share
_READ = 4096  # spectra
_ABOVE_ANY_ID = 1 << 40
_PEAKS = "SELECT sum(n_peaks), count(*) FROM spectra WHERE spectrum_id BETWEEN ? AND ?"


def small_runs_together(runs: Sequence[Run]) -> list[list[Run]]:
    small = [run for run in runs if run.n_spectra < _LARGE_RUN]
    before = np.cumsum([0, *(run.n_spectra for run in small)])
    pool_of = before[:-1] * max(before[-1] // _POOL, 1) // (before[-1] + 1)
    pools = [[run for run, own in zip(small, pool_of, strict=True) if own == each] for each in np.unique(pool_of)]
    return pools + [[run] for run in runs if run not in small]


def n_chunks(n_spectra: int) -> int:
    return -(-n_spectra // _CHUNK)


class _Held:
    """Blocks that are read while the first pass works on the ones before, and then kept."""

    def __init__(self, unread: Iterator[IonBatch]) -> None:
        self._unread, self._read = unread, list[IonBatch]()

    def __iter__(self) -> Iterator[IonBatch]:
        for number in count():
            if number == len(self._read):
                self._read.extend(islice(self._unread, 1))
            if number == len(self._read):
                return
            yield self._read[number]


@dataclass(frozen=True, eq=False)
class Pool:
    """One row for each precursor that is searched: run by run as the job has them, and then by rising spectrum.

    Several rows may share a spectrum.
    """

    job: Job
    ions: Sequence[Analysis]  # that deconvolved each of the job's runs
    precursors: Precursors
    precursor_drift: Floats  # ppm; batches come without it
    fragment_drift: Floats
    explained_ions: Ints | None = None  # sorted; batches come without these
    held: _Held | None = None

    @classmethod
    def of(cls, job: Job) -> Pool:
        parts = [precursors_of(job.db, run) for run in job.runs]
        precursors = Precursors._make(map(np.concatenate, zip(*parts, strict=True)))
        none = np.zeros(len(precursors.mz))
        return cls(job, [made(job.db, DECONVOLVE, run) for run in job.runs], precursors, none, none)

    def __len__(self) -> int:
        return len(self.precursors.mz)

    @property
    def run(self) -> Ints:
        """Each row's place among the job's runs."""
        return self.run_of(self.precursors.spectrum_id)

    def run_of(self, spectrum_ids: Ints) -> Ints:
        firsts = np.array([run.first_spectrum_id if run.n_spectra else 0 for run in self.job.runs])
        by_id = np.argsort(firsts)
        return by_id[np.searchsorted(firsts[by_id], spectrum_ids, "right") - 1]

    def rows_of(self, spectrum_ids: Ints) -> Ints:
        """The first row of each."""
        return np.searchsorted(self._order(self.precursors.spectrum_id), self._order(spectrum_ids))

    def _order(self, spectrum_ids: Ints) -> Ints:
        """Numbers that rise with the rows. The ids do so only within a run."""
        return self.run_of(spectrum_ids) * _ABOVE_ANY_ID + spectrum_ids

    def subset(self, rows: Ints | slice) -> Pool:
        return replace(
            self,
            precursors=Precursors._make(column[rows] for column in self.precursors),
            precursor_drift=self.precursor_drift[rows],
            fragment_drift=self.fragment_drift[rows],
        )

    def with_precursors(self, mz: Floats, charge: Ints) -> Pool:
        listed = self.precursors.possible_charges * (charge == self.precursors.charge)
        return replace(self, precursors=self.precursors._replace(mz=mz, charge=charge, possible_charges=listed))

    def sample(self, most: int) -> Pool:
        """Spectra from all over each run, in memory."""
        ids = [spread_ids(run, -(-most * run.n_spectra // max(len(self), 1))) for run in self.job.runs]
        return self.subset(self.rows_of(np.concatenate(ids))).in_memory()

    def chunks(self) -> Iterator[Pool]:
        n = n_chunks(len(self))
        for chunk in range(n):
            yield self.subset(slice(len(self) * chunk // n, len(self) * (chunk + 1) // n)).in_memory()

    def in_memory(self) -> Pool:
        """Reads the spectra once for all passes, if they fit."""
        if self.held or not len(self):
            return self
        ids, memory = self.precursors.spectrum_id, self.job.workers.resources.memory_bytes
        n_peaks, n_spectra = self.job.db.rows(_PEAKS, [int(ids.min()), int(ids.max())])[0]
        if n_peaks * len(self) / n_spectra > memory // _MEMORY_SHARE // _BYTES_A_PEAK:
            return self
        return replace(self, held=_Held(self._blocks(ids)))

    def batches(self, rows: Ints, size: int) -> Iterator[tuple[slice, IonBatch]]:
        """Each batch of the `rows`, which rise, with its place among them."""
        ids, done = self.precursors.spectrum_id[rows], 0
        order = self._order(ids)
        for block in self.held or self._blocks(ids):
            stop = int(np.searchsorted(order, self._order(block.precursors.spectrum_id[-1:])[0], "right"))
            for first in range(done, stop, size):
                place = slice(first, min(first + size, stop))
                yield place, self._batch(block, rows[place])
            done = stop

    def _blocks(self, ids: Ints) -> Iterator[IonBatch]:
        ids = np.unique(ids)
        owners = self.run_of(ids)
        for each in np.unique(owners):
            db, source = self.job.db, self.ions[each]
            only = None if are_ions_held(db, source) else ids[owners == each]  # picking from those would copy them
            yield from ion_batches(db, self.job.runs[each], source, _READ, only)

    def _batch(self, block: IonBatch, rows: Ints) -> IonBatch:
        precursors = Precursors._make(column[rows] for column in self.precursors)
        offsets, ions = places_of(block.offsets, np.searchsorted(block.precursors.spectrum_id, precursors.spectrum_id))
        mass, intensity, ion_id = block.mass[ions], block.intensity[ions], block.ion_id[ions]
        if self.fragment_drift[rows].any():
            mass = mass * np.repeat(1 - PPM * self.fragment_drift[rows], np.diff(offsets))
        if self.explained_ions is not None and len(ion_id):
            first, stop = np.searchsorted(self.explained_ions, [ion_id.min(), ion_id.max() + 1])
            intensity = np.where(np.isin(ion_id, self.explained_ions[first:stop]), 0.0, intensity)
        precursors = precursors._replace(mz=precursors.mz * (1 - PPM * self.precursor_drift[rows]))
        return IonBatch(precursors, offsets, ion_id, mass, block.charge[ions], intensity, block.score[ions])
