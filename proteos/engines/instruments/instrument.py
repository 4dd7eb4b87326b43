"""A calibration in memory."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from proteos.chem.mass_error import MassAccuracy, MassError
from proteos.chem.tolerance import Tolerance
from proteos.schema.analyses import Analysis
from proteos.stats.criteria import Criterion

KINDS = ("ion-trap", "qtof", "orbitrap-hcd")
TAG_MODELS = ("full", "classic")
_SIGMAS = 3.5  # of a tolerance
_WIDEST_TOLERANCE = 0.6  # Da
ACCURACY_COLUMNS = (*MassError._fields, "precursor_offset_ppm", "precursor_sigma_ppm", "share_one_high")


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

    def criteria(self, model: str) -> list[Criterion]:
        return self.tables.get(model, [])

    @property
    def fragment_tolerance(self) -> Tolerance:
        """A window that holds fragments as they were measured, with the offset still in them."""
        error = self.accuracy.fragments

        def needed(mz: float) -> float:
            return abs(error.offset(mz)) + _SIGMAS * error.sigma(mz)

        if needed(1400.0) > 3.5 * needed(200.0) and needed(1000.0) < 0.1:
            return Tolerance(ppm=float(f"{max(needed(mz) / mz for mz in (500.0, 1400.0)) * 1e6:.2g}"))
        return Tolerance(da=float(f"{min(max(needed(300.0), needed(900.0)), _WIDEST_TOLERANCE):.2g}"))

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
