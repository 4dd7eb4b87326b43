"""A calibration in memory."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from proteos.chem.mass_error import MassAccuracy, MassError
from proteos.chem.tolerance import Tolerance
from proteos.engines.fragments.adaptation import Adaptation
from proteos.engines.fragments.intensities import Predictor
from proteos.engines.instruments.identity import UNSTATED, Identity
from proteos.schema.analyses import Analysis
from proteos.stats.criteria import Criterion

KINDS = ("ion-trap", "qtof", "orbitrap-hcd")
TAG_MODELS = ("full", "classic")
_SIGMAS = 3.5  # of a tolerance
_WIDEST_TOLERANCE = 0.6  # Da
_LOW_MZ, _MIDDLE_MZ, _HIGH_MZ = 200.0, 1000.0, 1400.0
_GROWTH, _WIDEST_IN_PPM = 3.5, 0.1  # a window is stated in ppm if it grows so many times, and stays under so many Da
_COVERED_IN_PPM, _COVERED_IN_DA = (500.0, 1400.0), (300.0, 900.0)  # the m/z between which a window must suffice
ACCURACY_COLUMNS = (*MassError._fields, "precursor_offset_ppm", "precursor_sigma_ppm", "share_one_high")


class LearnedRun(NamedTuple):
    name: str
    n_matches: int | None
    accuracy: MassAccuracy | None  # its own, if its matches are enough to tell
    identity: Identity = UNSTATED


@dataclass(frozen=True, eq=False)
class Instrument:
    """`kind` names its preset, and `model` its default for --criteria. `analysis` stored it; a preset has none."""

    name: str
    kind: str
    model: str
    n_matches: int
    accuracy: MassAccuracy
    tables: Mapping[str, list[Criterion]]
    score_curves: Mapping[str, list[float]]
    analysis: Analysis | None = None
    runs: Mapping[str, LearnedRun] = field(default_factory=dict)  # those that it learned from, by their files' digests
    adaptation: Adaptation | None = None

    def as_in(self, content_hash: str) -> Instrument:
        """With the mass error that this run showed, where it is known: an instrument drifts from day to day."""
        own = self.runs.get(content_hash)
        return replace(self, accuracy=own.accuracy) if own and own.accuracy else self

    @property
    def predictor(self) -> Predictor:
        """Of fragments' intensities."""
        learned = self.adaptation
        return Predictor(self.kind, learned.energy, learned.changes) if learned else Predictor(self.kind)

    def criteria(self, model: str) -> list[Criterion]:
        return self.tables.get(model, [])

    @property
    def fragment_tolerance(self) -> Tolerance:
        """A window that holds fragments as they were measured, with the offset still in them."""
        error = self.accuracy.fragments

        def needed(mz: float) -> float:
            return abs(error.offset(mz)) + _SIGMAS * error.sigma(mz)

        if needed(_HIGH_MZ) > _GROWTH * needed(_LOW_MZ) and needed(_MIDDLE_MZ) < _WIDEST_IN_PPM:
            return Tolerance(ppm=float(f"{max(needed(mz) / mz for mz in _COVERED_IN_PPM) * 1e6:.2g}"))
        return Tolerance(da=float(f"{min(max(map(needed, _COVERED_IN_DA)), _WIDEST_TOLERANCE):.2g}"))

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(repr((self.kind, self.model, self.accuracy, self.score_curves)).encode())
        for criterion in (criterion for table in self.tables.values() for criterion in table):
            digest.update(criterion.name.encode() + criterion.log_odds.tobytes())
        return digest.hexdigest()[:16]


def accuracy_values(accuracy: MassAccuracy) -> dict[str, float]:
    """As files and the database hold it."""
    values = (
        *accuracy.fragments,
        accuracy.precursors.offset_ppm,
        accuracy.precursors.sigma_ppm,
        accuracy.share_one_high,
    )
    return dict(zip(ACCURACY_COLUMNS, values, strict=True))


def accuracy_from(values: Mapping[str, float]) -> MassAccuracy:
    *fragments, offset_ppm, sigma_ppm, share_one_high = (float(values[name]) for name in ACCURACY_COLUMNS)
    return MassAccuracy(MassError(*fragments), MassError(offset_ppm=offset_ppm, sigma_ppm=sigma_ppm), share_one_high)
