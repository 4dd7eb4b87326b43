"""Fits the last layer of the model of intensities to an instrument's own spectra.

There is a layer for each fold of peptides, fitted to the other folds. So a match is never judged by a layer that saw
its peptide, in this run or in any that the instrument learned from.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from proteos.chem.activations import ACTIVATION_IONS
from proteos.chem.mass_error import PPM
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Bools, Floats, Ints
from proteos.engines.fragments import network
from proteos.engines.fragments.intensities import (
    WEIGHTS,
    Activation,
    described,
    last_layer,
    loss_curvature,
    loss_gradient,
    spectral_angles,
)
from proteos.engines.fragments.ions import IS_BY_ELECTRONS, ion_mz
from proteos.engines.fragments.peptides import Peptides
from proteos.stats.rescoring import N_FOLDS

# The variances of the prior, against a loss that counts each spectrum once: of any weight's change, of that of an
# ion's overall height, and of that of its contrast between bonds. Ions from electrons were never measured in training.
_ANY, _HEIGHT, _CONTRAST = 0.025, 1.0, 0.1
_UNMEASURED = 5.0  # times as much
_ENERGIES = (0.0, -0.35, 0.35, 0.7)  # that are tried, as `Activation` counts them
_MOST_FOR_ENERGY = 48  # spectra
_STEPS = 4
_LARGEST = 50.0  # of a stored number; more is damage
_DECIMALS = 3  # of a change; more would only fill a saved calibration
_FEWEST_IONS = 4  # that a spectrum must show to teach
_SPECTRUM_STEP = 1e5  # m/z; parts the spectra on one axis
_NEIGHBOURS = 3  # peaks within an ion's tolerance, of which the tallest counts


class Adaptation(NamedTuple):
    """What an instrument's spectra have taught. It holds only for the `network` of that digest.

    The angles are the medians over the spectra that it last learned from, each predicted without its peptide.
    """

    network: str
    n_spectra: int
    activation: str  # the commonest, or none
    energy: float
    angle_before: float
    angle_after: float
    changes: Floats  # [fold, unit, ion]: what to add to the last layer

    @property
    def is_usable(self) -> bool:
        return self.network == network.digest(WEIGHTS) and self.changes.shape == (N_FOLDS, *last_layer().shape)

    def as_plain(self) -> dict[str, Any]:
        """As a saved calibration holds it."""
        return self._asdict() | {"changes": self.changes.astype(float).round(_DECIMALS).tolist()}

    @classmethod
    def from_plain(cls, values: Mapping[str, Any]) -> Adaptation:
        """Raises ValueError, KeyError or TypeError if they are damaged."""
        numbers = np.array([values[name] for name in ("energy", "angle_before", "angle_after")], float)
        changes = np.array(values["changes"], float)
        is_sound = all((np.abs(each) <= _LARGEST).all() for each in (numbers, changes)) and changes.ndim == 3
        if not (is_sound and 0 < values["n_spectra"] < 2**31 and values["activation"] in ("", *ACTIVATION_IONS)):
            raise ValueError("intensities")
        energy, before, after = numbers.tolist()
        digest, n_spectra = str(values["network"]), int(values["n_spectra"])
        return cls(digest, n_spectra, values["activation"], energy, before, after, changes.astype(np.float32))


class Measured(NamedTuple):
    """Spectra whose peptides are known. Spectrum i has the peaks `offsets[i]` to `offsets[i + 1]`, by rising m/z."""

    peptides: Peptides
    activations: Sequence[Activation]
    offsets: Ints
    mz: Floats
    intensity: Floats
    tolerance: Tolerance


class _Bonds(NamedTuple):
    """One row a bond, and the bonds of a spectrum together. `sizes` count them."""

    hidden: Floats
    possible: Bools
    roots: Floats
    sizes: Ints

    @property
    def starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes


def adapted(measured: Measured, usual_activation: str, before: Adaptation | None = None) -> Adaptation | None:
    """`before`, moved as far as these spectra warrant beside those that it learned from."""
    energy = before.energy if before else _best_energy(measured)
    of_rows = measured.peptides.folds()
    folds = [_bonds(measured, np.flatnonzero(of_rows == fold), energy) for fold in range(N_FOLDS)]
    n_new = sum(len(each.sizes) for each in folds)
    if not n_new:
        return before
    n_spectra = n_new + (before.n_spectra if before else 0)
    start = before.changes if before else np.zeros((N_FOLDS, *last_layer().shape), np.float32)
    changes = _fitted(folds, start, n_new / n_spectra)
    angle_before, angle_after = (_median_angle(folds, each) for each in (start, changes))
    return Adaptation(network.digest(WEIGHTS), n_spectra, usual_activation, energy, angle_before, angle_after, changes)


def _best_energy(measured: Measured) -> float:
    """The collision energy acts deep in the network, where the last layer cannot reach."""
    rows = np.arange(min(len(measured.activations), _MOST_FOR_ENERGY))
    rows = rows[[each.collisions and not each.is_resonant for each in measured.activations[: len(rows)]]]
    tried = [_angles(_bonds(measured, rows, energy), last_layer()).sum() for energy in _ENERGIES]
    return _ENERGIES[int(np.argmax(tried))]


def _fitted(folds: Sequence[_Bonds], start: Floats, share: float) -> Floats:
    """The prior is weakened by the new spectra's `share` of all, and the move is then shortened by it."""
    ions = np.flatnonzero(sum(each.possible.any(axis=0) for each in folds))
    folds = [each._replace(possible=each.possible[:, ions], roots=each.roots[:, ions]) for each in folds]
    precision = share * _prior_precision(ions)
    curvatures = [_curvature(each, last_layer(start[fold])[:, ions]) for fold, each in enumerate(folds)]
    changes = start.copy()
    for fold in range(N_FOLDS):
        others = [each for each in range(N_FOLDS) if each != fold]
        steering = np.linalg.inv(sum(curvatures[each] for each in others) + precision)
        output = last_layer(start[fold])[:, ions]
        move = np.zeros_like(output)
        for _ in range(_STEPS):
            gradient = np.einsum("ijk,ki->ji", precision, move)
            gradient += sum(_gradient(folds[each], output + move) for each in others)
            move -= np.einsum("ijk,ki->ji", steering, gradient).astype(np.float32)
        changes[fold][:, ions] += share * move
    return changes.astype(float).round(_DECIMALS).astype(np.float32)


def _prior_precision(ions: Ints) -> Floats:
    """[ion, unit, unit]."""
    contrasts = last_layer()[:, ions].T.astype(float)
    contrasts[:, -1] = 0  # the last unit is the constant
    covariance = _ANY * np.eye(contrasts.shape[1]) + _CONTRAST * contrasts[:, :, None] * contrasts[:, None, :]
    covariance[:, -1, -1] += _HEIGHT
    return np.linalg.inv(covariance * np.where(IS_BY_ELECTRONS[ions], _UNMEASURED, 1)[:, None, None])


def _median_angle(folds: Sequence[_Bonds], changes: Floats) -> float:
    angles = [_angles(each, last_layer(change)) for each, change in zip(folds, changes, strict=True)]
    return round(float(np.median(np.concatenate(angles))), 3)


def _angles(bonds: _Bonds, output: Floats) -> Floats:
    return spectral_angles(_predicted(bonds, output), bonds.roots, bonds.starts) if len(bonds.sizes) else np.zeros(0)


def _heights_at(measured: Measured, rows: Ints, mz: Floats) -> Floats:
    """The tallest peak at each of `mz`, [row, ...], or 0."""
    owners = np.repeat(np.arange(len(measured.offsets) - 1), np.diff(measured.offsets))
    keys = np.append(owners * _SPECTRUM_STEP + measured.mz, np.full(_NEIGHBOURS, np.inf))
    tall = np.append(measured.intensity, np.zeros(_NEIGHBOURS))
    sought = np.clip(mz, 0, _SPECTRUM_STEP) + _SPECTRUM_STEP * rows
    reach = measured.tolerance.da + PPM * measured.tolerance.ppm * mz
    first, heights = np.searchsorted(keys, sought - reach), np.zeros(mz.shape, np.float32)
    for peak in (first + step for step in range(_NEIGHBOURS)):
        heights = np.maximum(heights, tall[peak] * (keys[peak] <= sought + reach), dtype=np.float32)
    return heights


def _bonds(measured: Measured, rows: Ints, energy: float) -> _Bonds:
    n_units, n_ions = last_layer().shape
    hidden, possible = [np.empty((0, n_units), np.float32)], [np.empty((0, n_ions), bool)]
    mz: list[Floats] = [np.empty((0, n_ions))]
    owners = [rows[:0]]
    for activation in sorted(set(measured.activations)):
        own = rows[[measured.activations[row] == activation for row in rows]] if len(rows) else rows
        for each in described(measured.peptides.take(own), activation._replace(energy=energy)):
            hidden.append(each.hidden.reshape(-1, n_units))
            possible.append(each.possible.reshape(-1, n_ions))
            mz.append(ion_mz(each.block, each.groups).reshape(-1, n_ions))
            owners.append(np.repeat(own[each.block.rows], each.hidden.shape[1]))
    owner, is_possible = np.concatenate(owners), np.concatenate(possible)
    bond, ion = np.nonzero(is_possible)
    roots = np.zeros(is_possible.shape, np.float32)
    roots[bond, ion] = np.sqrt(_heights_at(measured, owner[bond], np.concatenate(mz)[bond, ion]))
    n_spectra = len(measured.activations)
    tallest = np.zeros(n_spectra, np.float32)
    np.maximum.at(tallest, owner, roots.max(axis=1, initial=0))
    kept = (np.bincount(owner, (roots > 0).sum(axis=1), n_spectra) >= _FEWEST_IONS)[owner]
    owner = owner[kept]
    sizes = np.diff(np.flatnonzero(np.diff(owner, prepend=-1, append=-1)))
    return _Bonds(np.concatenate(hidden)[kept], is_possible[kept], roots[kept] / tallest[owner, None], sizes)


def _predicted(bonds: _Bonds, output: Floats) -> Floats:
    logits = bonds.hidden @ output
    highest = np.maximum.reduceat(logits.ravel(), bonds.starts * logits.shape[1])
    return np.exp(logits - np.repeat(highest, bonds.sizes)[:, None]) * bonds.possible


def _gradient(bonds: _Bonds, output: Floats) -> Floats:
    if not len(bonds.sizes):
        return np.zeros_like(output)
    return bonds.hidden.T @ loss_gradient(_predicted(bonds, output), bonds.roots, bonds.starts)


def _curvature(bonds: _Bonds, output: Floats) -> Floats:
    """[ion, unit, unit]. It must hold all the way, so it is the greater of those at the start and at the goal."""
    if not len(bonds.sizes):
        return np.zeros((output.shape[1], len(output), len(output)))
    weights = np.maximum(*(loss_curvature(each, bonds.starts) for each in (_predicted(bonds, output), bonds.roots)))
    scaled = (bonds.hidden * np.sqrt(column)[:, None] for column in weights.T)
    return np.array([each.T @ each for each in scaled], float)
