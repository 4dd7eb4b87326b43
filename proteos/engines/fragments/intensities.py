"""How tall a peptide's fragments are."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from proteos.chem.activations import ACTIVATION_IONS
from proteos.chem.labile import LABILE_GROUPS
from proteos.compiled import Bools, Floats, Ints
from proteos.engines.fragments import network
from proteos.engines.fragments.ions import (
    IONS,
    IS_BY_ELECTRONS,
    IS_LABILE,
    by_ion,
    ion_mz,
    labile_groups,
    possible_ions,
)
from proteos.engines.fragments.peptides import N_LETTERS, Block, Peptides
from proteos.engines.fragments.residues import ACYL_LYSINE, Residues, residues_of

WEIGHTS = Path(__file__).with_name("intensities.npz")
N_SOURCES = 8  # of training data; each may have a bias of its own, which a prediction leaves out
_BASES = np.array([[chr(ord("A") + code) == base for base in "RKH"] for code in range(N_LETTERS)], np.float32)
_PROTONS_HELD = np.array([[1.0, 1.0, 1.0], [0.0, 0.6, 1.0], [0.0, 0.5, 0.5]], np.float32)  # [base, way of counting]
_SPARE_PROTONS = 2  # beyond so many more or fewer than the bases hold, nothing changes
_CHARGES = np.arange(1, 5)
_SHORT = 5  # residues, up to which each size of fragment is told apart
_LONG = 40  # residues; a longer peptide is told as this long
_KILODALTON = 1000.0
_ANGLE_WEIGHT = 0.4  # of the spectral angle in the loss, beside the cross-entropy of the intensities' roots
_LEAST_SINE = 0.15  # keeps a nearly perfect prediction from ruling the gradient
_USUAL_SINE = 0.6
_TINY = 1e-12
_Y_LOSSES = np.array([ion.series == "y" and ion.loss is not None for ion in IONS])
# By labile group. NO_GROUP indexes the last.
_IS_UNMEASURED = np.array([*(group.name not in ("Phospho", "Oxidation") for group in LABILE_GROUPS), False])
_KEPT, _LOST = np.array([*((group.kept, group.lost) for group in LABILE_GROUPS), (1, 0)], np.float32).T


class Activation(NamedTuple):
    """How ions were broken. `energy` is the normalised collision energy's distance from 28, in tens."""

    collisions: bool = True
    electrons: bool = False
    is_resonant: bool = False  # in an ion trap, where only the precursor is excited
    energy: float = 0.0

    @classmethod
    def named(cls, name: str | None, instrument_kind: str, energy: float = 0.0) -> Activation:
        """Files call a beam's collisions CID too, so only an ion trap's are taken for resonant."""
        series = ACTIVATION_IONS.get(name or "", "by")
        is_resonant = instrument_kind == "ion-trap" and name not in ("HCD", "EThcD")
        return cls("b" in series, "c" in series, is_resonant, energy)

    @property
    def ions(self) -> Bools:
        return np.where(IS_BY_ELECTRONS, self.electrons, self.collisions)


BEAM = Activation()


class Spectra(NamedTuple):
    """[residue, ion], for the bond after each residue of `Peptides`. The columns are `IONS`.

    `intensity` is linear, and 1 for a peptide's tallest ion. It is 0 where there is no such ion, as after the last
    residue. `group` is [residue, side]: what the ions before and after the bond lose if their loss is `LABILE`.
    """

    mz: Floats
    intensity: Floats
    group: Ints


class Described(NamedTuple):
    """A block's bonds as the network's last layer sees them, and the ions that each can make."""

    block: Block
    hidden: Floats  # [peptide, bond, unit]
    groups: Ints
    possible: Bools


class Predictor(NamedTuple):
    """The model, as one instrument has it. `changes` are [fold, unit, ion], or None where nothing was learned."""

    instrument_kind: str
    energy: float = 0.0
    changes: Floats | None = None

    def spectra(self, peptides: Peptides, activation: str | None) -> Spectra:
        """With all that the instrument has taught. That may include these peptides, so this must judge no match."""
        change = None if self.changes is None else self.changes.mean(axis=0)
        return predict_spectra(peptides, Activation.named(activation, self.instrument_kind, self.energy), change)

    def held_out_spectra(self, peptides: Peptides, activation: str | None) -> Spectra:
        """Each by a layer that never saw its peptide."""
        return predict_spectra(peptides, Activation.named(activation, self.instrument_kind, self.energy), self.changes)

    def roots(self, peptides: Peptides, activations: Sequence[str | None]) -> Floats:
        """[residue, ion]: the square roots of the intensities of `held_out_spectra`, each with its own activation."""
        roots, names = np.zeros((len(peptides.letters), len(IONS)), np.float32), np.array(activations, object)
        for name in set(activations):
            rows = np.flatnonzero(names == name)
            distinct, which = peptides.take(rows).distinct()
            own = np.zeros((len(distinct.letters), len(IONS)), np.float32)
            activation = Activation.named(name, self.instrument_kind, self.energy)
            for each, found in predicted_roots(distinct, activation, self.changes):
                own[distinct.bonds_of(each.block)] = found
            roots[peptides.residues_of(rows)] = own[distinct.residues_of(which)]
        return roots


def predict_spectra(peptides: Peptides, activation: Activation = BEAM, change: Floats | None = None) -> Spectra:
    """`change` is what adapting to an instrument has added to the last layer: one for all, or one for each fold."""
    n_residues = len(peptides.letters)
    mz, intensity = np.zeros((n_residues, len(IONS))), np.zeros((n_residues, len(IONS)), np.float32)
    group = np.zeros((n_residues, 2), np.int64)
    for each, roots in predicted_roots(peptides, activation, change):
        bonds = peptides.bonds_of(each.block)
        mz[bonds], intensity[bonds], group[bonds] = ion_mz(each.block, each.groups), roots * roots, each.groups
    return Spectra(mz, intensity, group)


def predicted_roots(
    peptides: Peptides, activation: Activation, change: Floats | None
) -> Iterator[tuple[Described, Floats]]:
    """Block by block, as `roots_from` gives them."""
    output = last_layer(change)
    folds = peptides.folds() if output.ndim == 3 else None
    for each in described(peptides, activation):
        roots = roots_from(each.hidden, output if folds is None else output[folds[each.block.rows]], each.possible)
        yield each, _with_unmeasured_losses(roots, each.groups)


def _with_unmeasured_losses(roots: Floats, groups: Ints) -> Floats:
    """No training spectrum has a sugar or a sulfate, so the table of labile groups shares out their fragments."""
    if not _IS_UNMEASURED[groups].any():
        return roots
    for lost in np.flatnonzero(IS_LABILE):
        whole, group = IONS.index(IONS[lost]._replace(loss=None)), by_ion(groups)[:, :, lost]
        roots[:, :, lost] = np.where(_IS_UNMEASURED[group], roots[:, :, whole] * _LOST[group], roots[:, :, lost])
        roots[:, :, whole] *= np.where(_IS_UNMEASURED[group], _KEPT[group], 1)
    return roots / (roots.max(axis=(1, 2), keepdims=True) + _TINY)


def last_layer(change: Floats | None = None) -> Floats:
    output = network.load(WEIGHTS).output
    return output if change is None else output + change.astype(np.float32)


def described(peptides: Peptides, activation: Activation) -> Iterator[Described]:
    weights = network.load(WEIGHTS)
    for block in peptides.blocks():
        residues = residues_of(block)
        facts = bond_facts(block, residues, np.array([activation.is_resonant, activation.energy, *[0] * N_SOURCES]))
        hidden = network.forward(weights, residues.traits(), facts).last.reshape(*facts.shape[:2], -1)
        groups = labile_groups(block)
        possible = possible_ions(block, groups) & activation.ions
        # A tagged lysine is read as a plain one, but the tall losses of that one's y1 need its free amine.
        possible[:, -1, _Y_LOSSES] &= ~residues.ends_in_tagged_lysine[:, None]
        yield Described(block, hidden, groups, possible)


def roots_from(hidden: Floats, output: Floats, possible: Bools) -> Floats:
    """[peptide, bond, ion]: square roots of intensities, with 1 for each peptide's tallest.

    `output` is one layer, or one for each peptide.
    """
    logits = (hidden @ output).reshape(len(hidden), -1)
    roots = np.exp(logits - logits.max(axis=1, keepdims=True)) * possible.reshape(logits.shape)
    roots /= roots.max(axis=1, keepdims=True) + _TINY
    return roots.reshape(possible.shape)


def loss_gradient(predicted: Floats, measured: Floats, starts: Ints) -> Floats:
    """By the network's outputs. The first two are roots of intensities, [bond, ion], and `starts` part the peptides.

    The cross-entropy heeds the weak ions, by which a match is judged, and the spectral angle the tall ones.
    """
    ours, theirs = _unit_intensities(predicted, starts), _unit_intensities(measured, starts)
    cosine = _summed(ours * theirs, starts)
    sine = np.sqrt(np.maximum(1 - cosine**2, _LEAST_SINE**2))
    by_angle = ours * (cosine * ours - theirs) * (2 * _ANGLE_WEIGHT / sine)
    return predicted / _summed(predicted, starts) - measured / _summed(measured, starts) + by_angle


def spectral_angles(predicted: Floats, measured: Floats, starts: Ints) -> Floats:
    """For each peptide, from roots as `loss_gradient` takes them. 1 is perfect (Toprak et al. 2014)."""
    cosine = _summed(_unit_intensities(predicted, starts) * _unit_intensities(measured, starts), starts)[starts, 0]
    return 1 - 2 * np.arccos(np.minimum(cosine, 1)) / np.pi


def loss_curvature(roots: Floats, starts: Ints) -> Floats:
    """About the second derivative of the loss by each output, near these roots."""
    return roots / _summed(roots, starts) + 4 * _ANGLE_WEIGHT / _USUAL_SINE * _unit_intensities(roots, starts) ** 2


def _unit_intensities(roots: Floats, starts: Ints) -> Floats:
    intensities = roots * roots
    return intensities / np.sqrt(_summed(intensities * intensities, starts))


def _summed(values: Floats, starts: Ints) -> Floats:
    """[bond, 1]: the sum over all ions of the bond's peptide."""
    sums = np.add.reduceat(values.ravel(), starts * values.shape[1]) + _TINY
    return np.repeat(sums, np.diff(starts, append=len(values)))[:, None]


def bond_facts(block: Block, residues: Residues, conditions: Floats) -> Floats:
    """[peptide, bond, fact]. `conditions` are of all peptides or of each: resonance, energy, and the sources."""
    n_peptides, length = block.letters.shape
    bases = _BASES[residues.letter] * (residues.family != ACYL_LYSINE)[:, :, None]
    bases[:, 0, 1] += residues.is_tagged  # a tag holds a proton as lysine does
    bases_before = np.cumsum(bases, axis=1)
    spare = np.clip(block.charge[:, None] - bases_before[:, -1] @ _PROTONS_HELD, -_SPARE_PROTONS, _SPARE_PROTONS)
    charges = np.minimum(block.charge, _CHARGES[-1])[:, None] == _CHARGES
    own = np.broadcast_to(conditions, (n_peptides, conditions.shape[-1]))
    of_peptide = np.concatenate((spare, charges, own), axis=1, dtype=np.float32)

    prefixes = np.cumsum(block.masses, axis=1, dtype=np.float32)
    total = prefixes[:, -1:, None]
    sides = np.stack((prefixes[:, :-1], prefixes[:, -1:] - prefixes[:, :-1]), axis=2)
    beside_precursor = np.minimum(sides * (block.charge[:, None, None] / total).astype(np.float32), 1)
    held = np.concatenate((bases_before[:, :-1], bases_before[:, -1:] - bases_before[:, :-1]), axis=2)
    parts = (of_peptide[:, None], _places(length), np.tanh(sides / _KILODALTON), beside_precursor, np.minimum(held, 2))
    return np.concatenate([np.broadcast_to(each, (*sides.shape[:2], each.shape[-1])) for each in parts], axis=2)


@cache
def _places(length: int) -> Floats:
    """[bond, fact], with a constant first."""
    before = np.arange(1, length)
    sizes = [size == each for size in (before, length - before) for each in range(1, _SHORT + 1)]
    constants = [np.full(length - 1, each) for each in (1.0, 2 * min(length, _LONG) / _LONG - 1)]
    return np.stack([*constants, 2 * before / length - 1, *sizes], axis=1, dtype=np.float32)
