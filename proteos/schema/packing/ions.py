"""The ions of peptides' spectra, stored by what tells them from their peaks.

Most are a lone peak, taken as singly charged, and cost two bits. Only an isotope envelope has a row of its own.

    peaks, by m/z    a  b  b' c  d  d' e      b and d start envelopes, and b is doubly charged
    lone_peaks       1  0  0  1  0  0  1
    ions, by mass    a  c  d  b  e
    lone_ions        1  1  0  0  1            the n-th lone ion is the n-th lone peak
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from proteos.chem.masses import PROTON
from proteos.schema.packing.numbers import Columns, to_digits


class Ions(NamedTuple):
    """One element an ion, by spectrum and then by mass. The ids of a spectrum's ions are consecutive."""

    spectrum_id: NDArray[Any]
    ion_id: NDArray[Any]
    mass: NDArray[Any]
    charge: NDArray[Any]
    intensity: NDArray[Any]
    score: NDArray[Any]


def pack(ions: Ions, peak: NDArray[Any], is_lone: NDArray[Any], peak_offsets: NDArray[Any]) -> dict[str, Columns]:
    """Rows by their table. `peak` is each ion's first peak, among those that `peak_offsets` divides into spectra."""
    ion_starts = np.flatnonzero(np.diff(ions.spectrum_id, prepend=-1))
    n_ions = np.diff(ion_starts, append=len(peak))
    spectrum = np.searchsorted(peak_offsets, peak[ion_starts], "right") - 1
    own_peak = peak - np.repeat(peak_offsets[spectrum], n_ions)
    own_ion = np.arange(len(peak)) - np.repeat(ion_starts, n_ions)
    envelopes = np.flatnonzero(~is_lone)
    digits, scale = to_digits(ions.intensity[envelopes])
    return {
        "stored_lone_peaks": {
            "spectrum_id": ions.spectrum_id[ion_starts],
            "ion_id": ions.ion_id[ion_starts + n_ions - 1],
            "n_ions": n_ions,
            "lone_peaks": _masks(np.diff(peak_offsets)[spectrum], n_ions, own_peak, is_lone),
            "lone_ions": _masks(n_ions, n_ions, own_ion, is_lone),
        },
        "stored_envelopes": {
            "spectrum_id": ions.spectrum_id[envelopes],
            "ion_id": ions.ion_id[envelopes],
            "peak": own_peak[envelopes].astype(np.int32),
            "charge": ions.charge[envelopes].astype(np.int16),
            "n_isotopes": ions.score[envelopes].astype(np.int16),
            "intensity_digits": digits,
            "intensity_scale": scale,
        },
    }


def unpack(peaks: Columns, lone: Columns, envelopes: Columns) -> Ions:
    """What the view `all_ions` gives, many times faster. The rows of `peaks` and of both tables are as stored."""
    n_ions = lone["n_ions"]
    ion_stops = np.cumsum(n_ions)
    peak_starts = np.searchsorted(peaks["spectrum_id"], lone["spectrum_id"])
    first_ids = lone["ion_id"] + 1 - ion_stops  # an ion's id, less its place here
    spectrum = np.searchsorted(lone["spectrum_id"], envelopes["spectrum_id"])
    places = envelopes["ion_id"] - first_ids[spectrum]
    is_lone = np.ones(n_ions.sum(), bool)
    is_lone[places] = False

    peak = np.empty(len(is_lone), np.int64)
    peak[is_lone] = _set_bits(lone["lone_peaks"], peak_starts)
    peak[places] = peak_starts[spectrum] + envelopes["peak"]
    ions = Ions(
        spectrum_id=np.repeat(lone["spectrum_id"], n_ions),
        ion_id=np.repeat(first_ids, n_ions) + np.arange(len(peak)),
        mass=peaks["mz"][peak] - PROTON,
        charge=np.ones(len(peak), np.int64),
        intensity=peaks["intensity"][peak],
        score=np.zeros(len(peak)),
    )
    ions.mass[places] *= envelopes["charge"]
    ions.charge[places] = envelopes["charge"]
    ions.intensity[places] = envelopes["intensity"]
    ions.score[places] = envelopes["n_isotopes"]
    return ions


def _masks(n_bits: NDArray[Any], n_ions: NDArray[Any], bit: NDArray[Any], is_set: NDArray[Any]) -> NDArray[np.object_]:
    """One string of bytes for each spectrum, in which each of its ions names one `bit`."""
    offsets = np.append(0, np.cumsum((n_bits + 7) // 8))
    bits = np.zeros(8 * offsets[-1], bool)
    bits[(np.repeat(8 * offsets[:-1], n_ions) + bit)[is_set]] = True
    packed = np.packbits(bits).tobytes()
    return np.fromiter((packed[start:stop] for start, stop in pairwise(offsets.tolist())), object, len(n_bits))


def _set_bits(masks: NDArray[np.object_], starts: NDArray[Any]) -> NDArray[np.int64]:
    """The places of all bits that are set, where each mask counts from its element of `starts`."""
    offsets = 8 * np.cumsum([0, *map(len, masks)])
    places = np.flatnonzero(np.unpackbits(np.frombuffer(b"".join(masks), np.uint8)).view(bool))
    places += np.repeat(starts - offsets[:-1], np.diff(np.searchsorted(places, offsets)))
    return places
