"""Trains the network of intensities on libraries, each of which leaves other ions out."""

from __future__ import annotations

import gzip
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyteomics import mgf

from proteos.chem.proforma import parse
from proteos.compiled import Bools, Floats, Ints
from proteos.engines.fragments import network
from proteos.engines.fragments.intensities import N_SOURCES, bond_facts, loss_gradient, roots_from
from proteos.engines.fragments.ions import (
    CHARGES,
    IONS,
    IS_BY_ELECTRONS,
    IS_C_TERMINAL,
    IS_LABILE,
    ion_mz,
    labile_groups,
    possible_ions,
)
from proteos.engines.fragments.peptides import Block, Peptides, peptides_of
from proteos.engines.fragments.residues import residues_of
from proteos.engines.fragments.training.electrons import with_electrons
from proteos.engines.fragments.training.held_out import bare
from proteos.engines.fragments.training.optimiser import descend, untrained

_WIDTHS = (96, 80, 64)
_IS_PLAIN = np.array([ion.loss is None and ion.series in "by" for ion in IONS])
_IS_A = np.array([ion.series == "a" for ion in IONS])
_USUAL_ENERGY = 28.0
_PPM, _TRAP_TOLERANCE = 25e-6, 0.4
_FEWEST_IONS = 4
_UNNAMED_SOURCES = 0.3  # the share of spectra that are shown without their source, which teaches the average one
_UNNAMED_MODIFICATIONS = 0.05
_BELOW_FLOOR = 0.75  # an unlisted ion's root is at most this share of that of the weakest listed one
_MALONYL, _ACETYL = "+86.0004", "+42.0106"  # malonyl loses CO2 before any bond breaks, which leaves acetyl


class Source(NamedTuple):
    """`ions` are those that it lists. One that `is_cut` drops its weak ions, and those of under three residues."""

    name: str
    ions: Bools
    showings: float = 1.0  # of each spectrum in an epoch; only the small sets hold the short ions
    is_cut: bool = False
    lowest_mz: float = 0.0


_ALL_BUT_A = ~IS_BY_ELECTRONS & ~_IS_A
SOURCES = (
    Source("hcd_hela_qpx", ~IS_BY_ELECTRONS & (CHARGES == 1) & ~IS_LABILE, showings=4),
    Source("hcd_malonyl_pdeep", _ALL_BUT_A & (CHARGES < 3), showings=0.2),
    Source("hcd_velos_pdeep", _ALL_BUT_A & (CHARGES < 3), showings=2),
    Source("proteometools_dlomix", _IS_PLAIN, showings=4),
    Source("phospho_dilution_dia", _ALL_BUT_A, is_cut=True, lowest_mz=200.0),
    Source("phospho_rpe1_dda", _ALL_BUT_A, is_cut=True, lowest_mz=300.0),
    Source("phospho_rpe1_dia", _ALL_BUT_A, is_cut=True, lowest_mz=200.0),
    Source("phospho_u2os_dia", _ALL_BUT_A, is_cut=True, lowest_mz=200.0),
)
_HIGHEST_CUT_MZ = 1800.0
_SHORTEST_CUT = 3  # residues


class Library(NamedTuple):
    """`roots` and `listed` are [residue, ion], and `conditions` are as `bond_facts` takes them."""

    peptides: Peptides
    source: Ints
    conditions: Floats
    roots: Floats
    listed: Bools


def read_library(folder: Path, held_out: set[str]) -> Library:
    entries = [(number, each) for number, source in enumerate(SOURCES) for each in _read(folder, source, held_out)]
    source = np.array([number for number, _ in entries])
    headers = [each["params"] for _, each in entries]
    forms = [parse(each["seq"].replace(_MALONYL, _ACETYL)) for each in headers]
    peptides = peptides_of(forms, [int(each["charge"][0]) for each in headers])
    activations = [each.get("activation", "") for each in headers]
    conditions = np.zeros((len(entries), 2 + N_SOURCES), np.float32)
    conditions[:, 0] = [each.startswith("CID") for each in activations]
    # Only the set that states its activations has energies on the usual scale.
    energies = [float(each["nce"]) if "HCD" in each.get("activation", "") else _USUAL_ENERGY for each in headers]
    conditions[:, 1] = (np.array(energies) - _USUAL_ENERGY) / 10
    conditions[np.arange(len(entries)), 2 + source] = 1
    roots = np.zeros((len(peptides.letters), len(IONS)), np.float32)
    listed = np.zeros(roots.shape, bool)
    for block in peptides.blocks():
        groups = labile_groups(block)
        mz = ion_mz(block, groups)
        bonds = peptides.bonds_of(block)
        listed[bonds] = possible_ions(block, groups) & _listed(block, mz, source[block.rows])
        for row, own_bonds, own_mz in zip(block.rows, bonds, mz, strict=True):
            tolerance = _TRAP_TOLERANCE if activations[row].endswith("ITMS") else 0.0
            roots[own_bonds] = np.sqrt(_heights(entries[row][1], own_mz, listed[own_bonds], tolerance))
    return Library(peptides, source, conditions, roots, listed)


def _read(folder: Path, source: Source, held_out: set[str]) -> list[dict[str, Any]]:
    with gzip.open(folder / f"{source.name}.mgf.gz", "rt") as text:
        spectra = mgf.MGF(text, read_charges=False)
        kept = (each for each in spectra if len(each["m/z array"]) >= _FEWEST_IONS)
        return [each for each in kept if bare(each["params"]["seq"]) not in held_out]


def _listed(block: Block, mz: Floats, source: Ints) -> Bools:
    ions = np.array([each.ions for each in SOURCES])[source]
    is_cut = np.array([each.is_cut for each in SOURCES])[source]
    lowest = np.array([each.lowest_mz for each in SOURCES])[source]
    before = np.arange(1, block.letters.shape[1])[:, None]
    is_short = np.where(IS_C_TERMINAL, block.letters.shape[1] - before, before) < _SHORTEST_CUT
    is_dropped = is_cut[:, None, None] & (is_short | (mz > _HIGHEST_CUT_MZ))
    return ions[:, None] & ~is_dropped & (mz >= lowest[:, None, None])


def _heights(spectrum: dict[str, Any], mz: Floats, listed: Bools, least_tolerance: float) -> Floats:
    """[bond, ion]. A peak goes to the first ion that fits it, in the order of the columns."""
    sought = np.where(listed, mz, 0).T.ravel()
    peaks = spectrum["m/z array"]
    fits = np.abs(peaks[:, None] - sought) <= np.maximum(_PPM * peaks, least_tolerance)[:, None]
    heights = np.zeros(len(sought))
    is_ion = fits.any(axis=1)
    np.maximum.at(heights, fits.argmax(axis=1)[is_ion], spectrum["intensity array"][is_ion])
    return heights.reshape(mz.shape[::-1]).T / spectrum["intensity array"].max()


def train(library: Library, n_epochs: int, rng: np.random.Generator) -> network.Network:
    peptides = library.peptides
    is_cut = np.array([source.is_cut for source in SOURCES])[library.source]
    first = peptides.block(np.zeros(1, np.int64))
    weights = untrained(bond_facts(first, residues_of(first), library.conditions[0]).shape[2], _WIDTHS, len(IONS), rng)

    def gradient_of(rows: Ints) -> network.Network:
        block = peptides.block(rows)
        bonds = peptides.bonds_of(block)
        residues = residues_of(block).as_unknown(rng.random(block.letters.shape) < _UNNAMED_MODIFICATIONS)
        conditions = library.conditions[rows]
        conditions[rng.random(len(rows)) < _UNNAMED_SOURCES, 2:] = 0
        layers = network.forward(weights, residues.traits(), bond_facts(block, residues, conditions))
        predicted = roots_from(layers.last.reshape(*bonds.shape, -1), weights.output, library.listed[bonds])
        measured = _with_unlisted(library.roots[bonds], predicted, is_cut[rows])
        starts = np.arange(0, bonds.size, bonds.shape[1])
        by_output = loss_gradient(predicted.reshape(bonds.size, -1), measured.reshape(bonds.size, -1), starts)
        return network.backward(weights, layers, by_output)

    n_ions = np.add.reduceat((library.roots > 0).sum(axis=1), peptides.offsets[:-1])
    showings = np.array([source.showings for source in SOURCES])[library.source] * (n_ions >= _FEWEST_IONS)
    rows = np.repeat(np.arange(len(showings)), (showings + rng.random(len(showings))).astype(int))
    descend(weights, gradient_of, rows, peptides.lengths, n_epochs, rng)
    return with_electrons(weights, peptides, rng)


def _with_unlisted(measured: Floats, predicted: Floats, is_cut: Bools) -> Floats:
    """In a library that is cut, an absent ion is as predicted, but below the weakest that is listed."""
    is_seen = measured > 0
    scale = measured.sum(axis=(1, 2), keepdims=True) / (predicted * is_seen).sum(axis=(1, 2), keepdims=True)
    floor = np.where(is_seen, measured, 1).min(axis=(1, 2), keepdims=True) * is_cut[:, None, None]
    return np.where(is_seen, measured, _BELOW_FLOOR * np.minimum(predicted * scale, floor))
