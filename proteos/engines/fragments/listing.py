"""Predicted spectra as lists of named fragments."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from proteos.chem.labile import LABILE_GROUPS
from proteos.compiled import Floats, Ints
from proteos.engines.fragments.intensities import Spectra
from proteos.engines.fragments.ions import CHARGES, IONS, IS_C_TERMINAL, IS_LABILE
from proteos.engines.fragments.peptides import Peptides

SERIES = [ion.series for ion in IONS]
LOSSES = [*(ion.loss or "" for ion in IONS), *(group.loss for group in LABILE_GROUPS)]


class Fragments(NamedTuple):
    """One element a fragment, by peptide. `series` and `loss` index SERIES and LOSSES."""

    peptide: Ints
    series: Ints
    length: Ints
    charge: Ints
    loss: Ints
    mz: Floats
    intensity: Floats

    def rows(self) -> Iterator[tuple[str, int, int, str | None, float, float]]:
        """Without the peptide, and spelled out."""
        for series, length, charge, loss, mz, intensity in zip(*(each.tolist() for each in self[1:]), strict=True):
            yield SERIES[series], length, charge, LOSSES[loss] or None, mz, intensity


def listed_fragments(peptides: Peptides, spectra: Spectra, least_intensity: float) -> Fragments:
    """Those that are taller than `least_intensity`."""
    cells = np.flatnonzero(spectra.intensity.ravel() > least_intensity)
    residue, ion = np.divmod(cells, len(IONS))
    peptide = np.repeat(np.arange(len(peptides.charge)), peptides.lengths)[residue]
    is_suffix = IS_C_TERMINAL[ion]
    length = np.where(is_suffix, peptides.offsets[peptide + 1] - residue - 1, residue + 1 - peptides.offsets[peptide])
    loss = np.where(IS_LABILE[ion], len(IONS) + spectra.group[residue, is_suffix.astype(int)], ion)
    mz, intensity = spectra.mz.ravel()[cells], spectra.intensity.ravel()[cells]
    return Fragments(peptide, ion, length, CHARGES[ion], loss, mz, intensity)
