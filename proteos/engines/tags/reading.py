"""Tags for a batch of spectra, by whichever model suits each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.chem.masses import PROTON
from proteos.compiled import Bytes, Floats, Ints, kernel
from proteos.engines.tags import classic
from proteos.engines.tags.accuracy import MassError
from proteos.engines.tags.alphabet import Alphabet
from proteos.etl.batches import PeakBatch


class Reader(NamedTuple):
    """All that reading tags needs to know."""

    error: MassError
    alphabet: Alphabet
    classic_odds: Floats
    length: int
    top: int


class TagRows(NamedTuple):
    """Tags by spectrum and then by rank. A row of `letters` is a sequence."""

    spectrum_id: Ints
    rank: Ints
    letters: Bytes
    low_mz: Floats
    high_mz: Floats
    score: Floats


@kernel
def read_batch(reader: Reader, batch: PeakBatch) -> TagRows:
    n = (len(batch.offsets) - 1) * reader.top
    out = TagRows(
        np.empty(n, np.int64), np.empty(n, np.int32), np.empty((n, reader.length), np.uint8),
        np.empty(n), np.empty(n), np.empty(n),
    )  # fmt: skip
    n = 0
    for spectrum in range(len(batch.offsets) - 1):
        start, stop = batch.offsets[spectrum], batch.offsets[spectrum + 1]
        charge = abs(batch.precursors.charge[spectrum])
        peaks = classic.singly_charged(batch.mz[start:stop], batch.intensity[start:stop], charge, reader.error)
        mass = (batch.precursors.mz[spectrum] - PROTON) * charge if charge else np.nan
        chances = classic.peak_chances(classic.peak_bins(peaks, mass), reader.classic_odds)
        tags = classic.classic_tags(peaks, chances, reader.alphabet, reader.error, reader.length, reader.top)
        for tag in range(len(tags.score)):
            out.spectrum_id[n], out.rank[n] = batch.precursors.spectrum_id[spectrum], tag + 1
            out.low_mz[n], out.high_mz[n], out.score[n] = tags.low_mz[tag], tags.high_mz[tag], tags.score[tag]
            for place in range(reader.length):
                out.letters[n, place] = tags.letters[tag, place]
            n += 1
    return TagRows(out.spectrum_id[:n], out.rank[:n], out.letters[:n], out.low_mz[:n], out.high_mz[:n], out.score[:n])
