"""Trains the network of retention on several laboratories' times, each on a scale of its own."""

from __future__ import annotations

import csv
import gzip
from pathlib import Path
from typing import NamedTuple

import numpy as np

from proteos.chem.proforma import parse
from proteos.compiled import Floats, Ints
from proteos.engines.fragments import network
from proteos.engines.fragments.peptides import N_LETTERS, Peptides, peptides_of
from proteos.engines.fragments.residues import residues_of
from proteos.engines.fragments.retention import IRT_A_UNIT, bond_facts
from proteos.engines.fragments.training.held_out import bare
from proteos.engines.fragments.training.optimiser import descend, untrained

_WIDTHS = (64, 48, 32)
# Each set, whether it leaves alkylation unmarked, and how often an epoch shows its peptides. The first is in iRT.
_SOURCES = (
    ("proteometools_irt", False, 2.0),
    ("proteometools_ptm", False, 1.0),
    ("phospho_rpe1_dda", False, 0.7),
    ("swath_dia", True, 0.7),
    ("yeast_rp", True, 1.0),
)
_UNNAMED_MODIFICATIONS = 0.03
_NEAR = 0.02  # of the network's unit; a greater error pulls no harder, so wrong labels do little harm
_OUTPUT_SCALE = 0.05  # of the outputs while they are trained: a peptide sums many of them


class Times(NamedTuple):
    peptides: Peptides
    source: Ints
    irt: Floats


def read_times(folder: Path, held_out: set[str]) -> Times:
    forms, sources, times = [], [], []
    for number, (name, is_unmarked, _) in enumerate(_SOURCES):
        with gzip.open(folder / f"{name}.rt.tsv.gz", "rt") as table:
            rows = [row for row in csv.DictReader(table, delimiter="\t") if bare(row["peptide"]) not in held_out]
        forms += [parse(row["peptide"].replace("C", "C[+57.0215]") if is_unmarked else row["peptide"]) for row in rows]
        times += [float(row["rt"]) for row in rows]
        sources += [number] * len(rows)
    peptides, source = peptides_of(forms, [0] * len(forms)), np.array(sources)
    return Times(peptides, source, _in_irt(peptides, source, np.array(times)))


def _in_irt(peptides: Peptides, source: Ints, times: Floats) -> Floats:
    """Each set is stretched until a sum over residues fits it as it fits the first set."""
    counts = np.ones((len(source), N_LETTERS + 1), np.float32)
    owners = np.repeat(np.arange(len(source)), peptides.lengths)
    counts[:, :-1] = np.bincount(owners * N_LETTERS + peptides.letters, minlength=counts[:, 1:].size).reshape(
        -1, N_LETTERS
    )
    counts[:, :-1] /= np.sqrt(peptides.lengths)[:, None]
    rough = counts @ np.linalg.lstsq(counts[source == 0], times[source == 0])[0]
    irt = times.copy()
    for number in range(1, len(_SOURCES)):
        own = source == number
        slope, intercept = np.polyfit(rough[own], times[own], 1)
        irt[own] = (times[own] - intercept) / slope
    return irt


def train(times: Times, n_epochs: int, rng: np.random.Generator) -> network.Network:
    """Output 0 is shared, and each set adds one of its own. What ships is their mean, for a usual column."""
    peptides = times.peptides
    weights = untrained(bond_facts(1, 2).shape[2], _WIDTHS, 1 + len(_SOURCES), rng)
    heads = _OUTPUT_SCALE * np.column_stack((np.ones(len(_SOURCES)), np.eye(len(_SOURCES)) / 4)).astype(np.float32)

    def gradient_of(rows: Ints) -> network.Network:
        block = peptides.block(rows)
        n_peptides, length = block.letters.shape
        residues = residues_of(block).as_unknown(rng.random(block.letters.shape) < _UNNAMED_MODIFICATIONS)
        layers = network.forward(weights, residues.traits(), bond_facts(n_peptides, length))
        own_heads = heads[times.source[rows]]
        outputs = (layers.last @ weights.output).reshape(n_peptides, length - 1, -1).sum(axis=1)
        errors = (outputs * own_heads).sum(axis=1) - (times.irt[rows] / IRT_A_UNIT).astype(np.float32)
        by_output = np.clip(errors / _NEAR, -1, 1)[:, None] * own_heads
        return network.backward(weights, layers, np.repeat(by_output, length - 1, axis=0))

    showings = np.array([each for *_, each in _SOURCES])[times.source]
    rows = np.repeat(np.arange(len(showings)), (showings + rng.random(len(showings))).astype(int))
    descend(weights, gradient_of, rows, peptides.lengths, n_epochs, rng)
    return weights._replace(output=weights.output @ heads.mean(axis=0)[:, None])
