"""What the readers of other tools' results share: the record, the bar for trusting one, and writing ProForma."""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple

MOST_Q_VALUE = 0.01  # the FDR at which Proteos accepts its own matches
MOST_E_VALUE = 0.01  # one chance match in a hundred spectra
LEAST_PROBABILITY = 0.95  # PeptideProphet's usual bar, which gives about 1% FDR


class Identification(NamedTuple):
    """At least one of the first three is known. `peptide` is ProForma, and `where` is its file and line."""

    spectrum_index: int | None
    scan: int | None
    title: str | None
    charge: int | None
    peptide: str
    where: str


class Doubt(Enum):
    """Why a spectrum's best match is not trusted. Each value follows a count of spectra."""

    NO_MATCH = "with no match"
    DECOY = "whose best match is a decoy"
    FAILING = "marked as failing"
    Q_VALUE = f"with a q-value above {MOST_Q_VALUE}"
    PROBABILITY = f"with a probability below {LEAST_PROBABILITY}"
    E_VALUE = f"with an E-value above {MOST_E_VALUE}"
    UNREADABLE = "whose peptide is missing, or has a residue or modification without a mass or a place"


def doubt_of(q_value: float | None, probability: float | None, e_value: float | None) -> Doubt | None:
    """Judged by the first of the three that is stated: search engines list every spectrum's best guess."""
    if q_value is not None:
        return Doubt.Q_VALUE if q_value > MOST_Q_VALUE else None
    if probability is not None:
        return Doubt.PROBABILITY if probability < LEAST_PROBABILITY else None
    return Doubt.E_VALUE if e_value is not None and e_value > MOST_E_VALUE else None
