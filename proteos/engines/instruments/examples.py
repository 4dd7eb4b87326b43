"""Spectra whose peptides are known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from proteos.chem.ions import prefix_masses, terminal_masses
from proteos.chem.masses import PROTON, WATER
from proteos.chem.proforma import Proteoform
from proteos.compiled import Floats
from proteos.engines.instruments.spectra import (
    HEAVIEST,
    HIGHEST_CHARGE,
    LIGHTEST,
    breaks_into_b_and_y,
    readable_batches,
)
from proteos.engines.running.job import Job
from proteos.etl.batches import PeakBatch, Precursors

_BATCH = 1024  # spectra
_GOLDEN_RATIO = 0.6180339887  # steps of this size spread evenly


class Trusted(NamedTuple):
    spectrum_id: int
    charge: int
    proteoform: Proteoform


@dataclass(frozen=True, eq=False)
class Example:
    """`activation` indexes `batches.ACTIVATIONS`."""

    mz: Floats
    intensity: Floats
    precursor_mz: float
    charge: int
    proteoform: Proteoform
    activation: int = 0

    @cached_property
    def prefixes(self) -> Floats:
        return prefix_masses(self.proteoform.residue_masses())

    @property
    def mass(self) -> float:
        return float(self.prefixes[-1]) + WATER

    @property
    def precursor_error(self) -> float:
        """In daltons; NaN without a precursor."""
        return (self.precursor_mz - PROTON) * self.charge - self.mass

    @property
    def is_readable(self) -> bool:
        """Whether the models of tags, which know b and y ions, can learn from it."""
        is_peptide = LIGHTEST < self.mass < HEAVIEST and 1 <= self.charge <= HIGHEST_CHARGE
        return is_peptide and breaks_into_b_and_y(self.activation) and len(self.mz) > 1

    @cached_property
    def main_ions(self) -> Floats:
        """The sorted m/z of the two main series, singly charged."""
        series = "by" if breaks_into_b_and_y(self.activation) else "cz"
        return np.sort(np.concatenate([terminal_masses(self.prefixes, ion) for ion in series])) + PROTON


def examples_of(job: Job, matches: Sequence[Trusted]) -> list[Example]:
    """The matches with their spectra, in the order of the spectra. Of several for one spectrum, the first counts."""
    wanted = {match.spectrum_id: match for match in reversed(matches)}
    examples = []
    for run in job.runs if wanted else ():
        for batch in readable_batches(job.db, run, _BATCH, np.array(sorted(wanted))):
            for at, spectrum_id in enumerate(batch.precursors.spectrum_id.tolist()):
                _, charge, proteoform = wanted[spectrum_id]
                peaks = slice(batch.offsets[at], batch.offsets[at + 1])
                precursor_mz, activation = float(batch.precursors.mz[at]), int(batch.precursors.activation[at])
                examples.append(
                    Example(batch.mz[peaks], batch.intensity[peaks], precursor_mz, int(charge), proteoform, activation)
                )
    return examples


def as_batch(examples: Sequence[Example]) -> PeakBatch:
    """Their spectra, of which there is at least one, with ids that count from 0."""
    charges, activations = np.array([(each.charge, each.activation) for each in examples]).T.copy()
    precursor_mz = np.array([each.precursor_mz for each in examples])
    return PeakBatch(
        Precursors(np.arange(len(examples)), precursor_mz, charges, np.zeros_like(charges), activations),
        np.cumsum([0, *(len(each.mz) for each in examples)]),
        np.concatenate([each.mz for each in examples]),
        np.concatenate([each.intensity for each in examples]),
    )


def varied(examples: Sequence[Example], most: int) -> list[Example]:
    """At most `most` examples from all over the list, with a peptide's repeats taken last."""
    seen: dict[tuple[str, int], int] = {}
    order = []
    for at, example in enumerate(examples):
        key = (example.proteoform.sequence, example.charge)
        seen[key] = seen.get(key, 0) + 1
        order.append((seen[key], at * _GOLDEN_RATIO % 1, at))
    return [examples[at] for *_, at in sorted(order)[:most]]
