"""`proteos.Tagger`: tags for one spectrum at a time, with no database."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from proteos.api.commands.base import Command
from proteos.api.keywords import takes
from proteos.compiled import Floats
from proteos.engines.instruments.files import load, preset
from proteos.engines.instruments.instrument import KINDS
from proteos.engines.tags.preparation import reader_for
from proteos.engines.tags.reading import read_batch
from proteos.engines.tags.settings import TagSettings
from proteos.errors import ProteosError, check_range, choice
from proteos.etl.batches import ACTIVATIONS, PeakBatch, Precursors
from proteos.options import PathLike, as_path, option


class _Tag(NamedTuple):
    sequence: str
    low_mz: float
    high_mz: float
    score: float
    remaining_mass: float | None


class Tag(_Tag):
    """A row of the view `tags`. As text it is in the notation `[611.30]LGADE[242.05]`.

    Its direction is in `series` and `n_to_c`, which are not among the tuple's five items.
    """

    series: str | None = None

    @property
    def n_to_c(self) -> str | None:
        return self.series and (self.sequence[::-1] if self.series == "y" else self.sequence)

    def __str__(self) -> str:
        remaining = "?" if self.remaining_mass is None else f"{self.remaining_mass:z.2f}"
        return f"[{self.low_mz:.2f}]{self.sequence}[{remaining}]"


class _TaggerOptions(Command, TagSettings):
    instrument: PathLike = option(
        "A preset (ion-trap, qtof or orbitrap-hcd), or a file from `proteos calibrate --save`.",
        metavar="NAME",
        kw_only=False,
    )


class Tagger:
    """Reads sequence tags, quickly enough for use during acquisition. Threads may share one.

    Making a tagger loads the compiled code, so that no spectrum has to wait for that.
    """

    @takes(_TaggerOptions)
    def __init__(self, options: _TaggerOptions) -> None:
        instrument, settings = options.instrument, options.part(TagSettings)
        path = as_path(instrument)
        is_file = str(instrument).lower() not in KINDS and (path.suffix or path.exists())
        calibration = load(path) if is_file else preset(choice("preset", str(instrument), KINDS))
        self._reader = reader_for(calibration, settings)
        self.tags([], [])

    def tags(
        self,
        mz: ArrayLike,
        intensity: ArrayLike,
        precursor_mz: float | None = None,
        charge: int | None = None,
        activation: str | None = None,
    ) -> list[Tag]:
        """The tags of one centroided spectrum, the best first. The first one's score is the spectrum's quality."""
        mz, intensity = _peaks(mz, intensity)
        if precursor_mz is not None and precursor_mz == precursor_mz:  # NaN is unknown too
            check_range("precursor_mz", precursor_mz, 0, 10**7)
        check_range("charge", charge or 0, -1000, 1000)
        code = ACTIVATIONS.index(choice("activation", activation, filter(None, ACTIVATIONS))) if activation else 0
        zero = np.zeros(1, np.int64)
        precursor = Precursors(
            zero, np.array([precursor_mz or np.nan], float), zero + int(charge or 0), zero, zero + code
        )
        rows = read_batch(self._reader, PeakBatch(precursor, np.array([0, len(mz)]), mz, intensity))
        words = rows.letters.view(f"S{self._reader.length}").ravel()
        columns = (column.tolist() for column in (words, rows.low_mz, rows.high_mz, rows.score, rows.remaining_mass))
        tags = [
            Tag(word.decode(), low, high, score, None if math.isnan(remaining) else remaining)
            for word, low, high, score, remaining in zip(*columns, strict=True)
        ]
        for tag, is_y in zip(tags, rows.is_y.tolist(), strict=True):
            tag.series = None if math.isnan(is_y) else "by"[int(is_y)]
        return tags


def _peaks(given_mz: ArrayLike, given_intensity: ArrayLike) -> tuple[Floats, Floats]:
    """By rising m/z."""
    try:
        mz = np.asarray(given_mz, float)
        intensity = np.asarray(given_intensity, float)
    except (TypeError, ValueError):
        raise ProteosError("mz and intensity must be arrays of numbers.") from None
    if mz.ndim != 1 or mz.shape != intensity.shape:
        raise ProteosError(f"mz and intensity must be flat and equally long, not {mz.shape} and {intensity.shape}.")
    if not math.isfinite(mz.sum() + intensity.sum()):
        raise ProteosError("mz and intensity must not hold NaN or infinity.")
    order = mz.argsort(kind="stable")
    return mz[order], intensity[order]
