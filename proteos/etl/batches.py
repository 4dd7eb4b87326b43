"""Spectra out of the database, in batches that kernels can take."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from proteos.chem.activations import ACTIVATION_IONS
from proteos.compiled import Floats, Ints
from proteos.schema.analyses import Analysis, newest
from proteos.schema.database import Database
from proteos.schema.held import Rows
from proteos.schema.packing.ions import Ions, unpack
from proteos.schema.runs import Run

ACTIVATIONS = (None, *ACTIVATION_IONS)  # what `Precursors.activation` indexes
PRECURSORS = "precursors"  # the kind of analysis that corrects them
_ROWS_A_READ = 500_000  # a query's fixed cost is lost in this many peaks, which take 12 MB
_ROWS_WORTH_A_QUERY = _ROWS_A_READ // 8  # unwanted rows that cost more to read than a new query does
_STRETCHES = 12  # of a sample: enough to span a gradient, and each costs a query
_PEAKS = "SELECT spectrum_id, mz, intensity FROM peaks WHERE spectrum_id BETWEEN ? AND ?"
_OWN = "WHERE analysis_id = ? AND spectrum_id BETWEEN ? AND ?"
_LONE_PEAKS = f"SELECT spectrum_id, ion_id, n_ions, lone_peaks FROM stored_lone_peaks {_OWN}"
_ENVELOPES = f"""SELECT spectrum_id, ion_id, peak, charge, n_isotopes,
    from_digits(intensity_digits, intensity_scale) AS intensity FROM stored_envelopes {_OWN}"""
_PLAIN_IONS = f"""SELECT spectrum_id, ion_id, mass, coalesce(charge, 0)::BIGINT AS charge, intensity,
    coalesce(score, 0) AS score FROM stored_ions {_OWN}"""

_Read = Callable[[list[int]], Iterable[Any]]  # gives the owners and the columns, from a first to a last spectrum


class Precursors(NamedTuple):
    """One element a spectrum, as the view `precursors` has it.

    An unknown m/z is NaN, and an unknown charge 0, or -1 if the ions are negative.
    """

    spectrum_id: Ints
    mz: Floats
    charge: Ints
    possible_charges: Ints  # bit z is set if the file lists charge z among several
    activation: Ints


class PeakBatch(NamedTuple):
    """Spectrum i holds the elements `offsets[i]` to `offsets[i + 1]`, by rising m/z."""

    precursors: Precursors
    offsets: Ints
    mz: Floats
    intensity: Floats


class IonBatch(NamedTuple):
    """Spectrum i holds the elements `offsets[i]` to `offsets[i + 1]`, by rising mass. An unknown charge is 0."""

    precursors: Precursors
    offsets: Ints
    ion_id: Ints
    mass: Floats
    charge: Ints
    intensity: Floats
    score: Floats


def peak_batches(db: Database, run: Run, size: int, only: Ints | None = None) -> Iterator[PeakBatch]:
    """The run's spectra in file order, at most `size` at a time. `only` keeps just these spectrum ids."""
    held, read = db.held.get(("peaks", run.run_id)), partial(db.arrays, _PEAKS)
    return (PeakBatch(*parts) for parts in _batches(db, run, size, only, held, lambda ends: read(ends).values()))


def ion_batches(db: Database, run: Run, source: Analysis, size: int, only: Ints | None = None) -> Iterator[IonBatch]:
    """As `peak_batches`, for the masses that the deconvolution `source` found."""
    held = db.held.get(("ions", source.analysis_id))
    return (IonBatch(*parts) for parts in _batches(db, run, size, only, held, partial(_ions, db, source)))


def are_ions_held(db: Database, source: Analysis) -> bool:
    return bool(db.held.get(("ions", source.analysis_id)))


def hold_peaks(db: Database, run_id: int, peaks: Rows) -> None:
    """Of the next spectra of a run that is being loaded, with the columns of a `PeakBatch`."""
    db.held.add(("peaks", run_id), peaks)


def hold_ions(db: Database, source: Analysis, ions: Rows) -> None:
    """Of the next spectra of a run that is being deconvolved, with the columns of an `IonBatch`."""
    db.held.add(("ions", source.analysis_id), ions)


def _ions(db: Database, source: Analysis, ends: list[int]) -> Ions:
    own = [source.analysis_id, *ends]
    lone = db.arrays(_LONE_PEAKS, own)
    if not len(lone["spectrum_id"]):
        return Ions(**db.arrays(_PLAIN_IONS, own))
    return unpack(db.arrays(_PEAKS, ends), lone, db.arrays(_ENVELOPES, own))


def ions_of_file(db: Database, run: Run) -> Analysis | None:
    """The run's deconvolution, if its file stated one: masses, or deisotoped peaks with their charges."""
    done = newest(db, "deconvolve", run)
    return done if done and done.parameters["method"] == "file" else None


def precursors_of(db: Database, run: Run) -> Precursors:
    return _precursors(db, run, None)[0]


def precursor_sources(db: Database, run: Run) -> list[Analysis]:
    """The analysis, if any, that the batches' precursors come from. What depends on them is made from it."""
    return list(filter(None, [newest(db, PRECURSORS, run)]))


def peak_sample(db: Database, run: Run, most: int) -> PeakBatch:
    """One batch of at most `most` spectra from all over the run, which must hold at least one."""
    batches = list(peak_batches(db, run, most, spread_ids(run, most)))
    return PeakBatch(
        Precursors(*map(np.concatenate, zip(*(batch.precursors for batch in batches), strict=True))),
        np.cumsum(np.concatenate([[0], *(np.diff(batch.offsets) for batch in batches)])),
        np.concatenate([batch.mz for batch in batches]),
        np.concatenate([batch.intensity for batch in batches]),
    )


def spread_ids(run: Run, most: int) -> Ints:
    """The ids of at most `most` spectra, in stretches spread evenly over the run: a stretch is cheap to read."""
    n = min(most, run.n_spectra)
    stretch = np.arange(n) * _STRETCHES // max(n, 1)
    return run.first_spectrum_id + np.arange(n) + (2 * stretch + 1) * (run.n_spectra - n) // (2 * _STRETCHES)


def _batches(
    db: Database, run: Run, size: int, only: Ints | None, held: list[Rows], read: _Read
) -> Iterator[tuple[Any, ...]]:
    precursors, rows_before = _precursors(db, run, only)
    ids = precursors.spectrum_id
    for rows in held or _stored(ids, rows_before, read):
        first, stop = np.searchsorted(ids, [rows.first_id, rows.first_id + len(rows.offsets) - 1])
        for start in range(first, stop, size):
            own = Precursors._make(column[start : min(start + size, stop)] for column in precursors)
            offsets, places = places_of(rows.offsets, own.spectrum_id - rows.first_id)
            yield own, offsets, *(column[places] for column in rows.columns)


def _stored(ids: Ints, rows_before: Ints, read: _Read) -> Iterator[Rows]:
    """Stretches of spectra that cover the `ids`. DuckDB gives rows in the order of their storing."""
    is_full = np.diff(rows_before // _ROWS_A_READ) > 0
    is_far = np.diff(rows_before) > _ROWS_WORTH_A_QUERY
    for stretch in np.split(ids, np.flatnonzero(is_full | is_far) + 1) if len(ids) else ():
        first_id, last_id = stretch[[0, -1]].tolist()
        yield Rows.of(first_id, last_id, *read([first_id, last_id]))


def places_of(offsets: Ints, spectra: Ints) -> tuple[Ints, Ints | slice]:
    """The offsets of a batch of just these `spectra`, and where its elements lie. A slice spares a copy."""
    counts = offsets[spectra + 1] - offsets[spectra]
    own = np.append(0, np.cumsum(counts))
    if (np.diff(spectra) == 1).all():
        return own, slice(offsets[spectra[0]], offsets[spectra[-1] + 1])
    return own, np.arange(own[-1]) + np.repeat(offsets[spectra] - own[:-1], counts)


def _precursors(db: Database, run: Run, only: Ints | None) -> tuple[Precursors, Ints]:
    """And how many peaks lie before each."""
    key = (PRECURSORS, run.run_id, *(each.analysis_id for each in precursor_sources(db, run)))
    if held := db.held.get(key):
        columns = held[0].columns
    else:
        columns = _stored_precursors(db, run)
        db.held.add(key, Rows(run.first_spectrum_id, np.arange(run.n_spectra + 1), columns))
    kept = slice(None) if only is None else np.isin(columns[0], only)
    *facts, rows_before = (column[kept] for column in columns)
    return Precursors(*facts), rows_before


def _stored_precursors(db: Database, run: Run) -> list[Any]:
    *columns, n_peaks = db.arrays(
        """SELECT spectrum_id, coalesce(CASE WHEN NOT is_dia THEN mz END, 'NaN') AS mz,
                  coalesce(precursors.charge, CASE WHEN polarity = 'negative' THEN -1 ELSE 0 END)::BIGINT AS charge,
                  coalesce(list_bit_or([1::BIGINT << z FOR z IN possible_charges IF z BETWEEN 1 AND 62]), 0)
                      * (precursors.charge IS NULL)::BIGINT AS several,
                  coalesce(list_position(?, activation), 0)::BIGINT AS activation, n_peaks
           FROM spectra JOIN precursors USING (spectrum_id) JOIN runs USING (run_id)
           WHERE spectrum_id BETWEEN ? AND ? ORDER BY spectrum_id""",  # by run_id, the view would join every run
        [list(ACTIVATION_IONS), run.first_spectrum_id, run.first_spectrum_id + run.n_spectra - 1],
    ).values()
    return [*columns, np.cumsum(n_peaks) - n_peaks]
