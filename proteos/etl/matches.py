"""What the readers of other tools' results share: the record, the bar for trusting one, and writing ProForma."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

MOST_Q_VALUE = 0.01
MOST_E_VALUE = 0.01
LEAST_PROBABILITY = 0.95


class Identification(NamedTuple):
    """At least one of the first three is known. `peptide` is ProForma, and `where` is its file and line."""

    spectrum_index: int | None
    scan: int | None
    title: str | None
    charge: int | None
    peptide: str
    where: str


def is_confident(q_value: float | None, probability: float | None, e_value: float | None) -> bool:
    """Judged by the first of the three that is stated: search engines list every spectrum's best guess."""
    if q_value is not None:
        return q_value <= MOST_Q_VALUE
    if probability is not None:
        return probability >= LEAST_PROBABILITY
    return e_value is None or e_value <= MOST_E_VALUE


def with_tags(sequence: str, tags: Mapping[int, list[str]]) -> str:
    """ProForma. Position 0 is the N-terminus, and the length plus 1 the C-terminus."""
    start, *inner, end = ("".join(f"[{tag}]" for tag in tags.get(at, ())) for at in range(len(sequence) + 2))
    residues = "".join(letter + tag for letter, tag in zip(sequence, inner, strict=True))
    return "-".join(filter(None, (start, residues, end)))
