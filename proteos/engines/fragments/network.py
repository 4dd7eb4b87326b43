"""A small network that describes each bond of a peptide. It is matrix products and nothing else.

    traits of residues -> embedded -> gathered round each bond -+-> first --+----------------------+-> second -> last
                                              facts of the bond -+          +-> narrowed -> shared -+

Gathering and sharing are fixed sums over positions, so a bond sees its neighbours, both fragments and both ends.
"""

from __future__ import annotations

import hashlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats

_NEIGHBOURS = (-2, -1, 0, 1, 2, 3)  # residues, from the one before the bond
_FADING = 0.75  # of a residue's weight for each step from the bond
_SUM_SCALE = 0.3  # brings a sum over a fragment to the size of a single residue
N_GATHERED = len(_NEIGHBOURS) + 8
N_SHARED = 4


class Network(NamedTuple):
    """Each is [input, output]. `facts` hold a constant, and the last hidden unit is one, so there are no biases."""

    embedding: Floats
    gathered: Floats
    facts: Floats
    narrowing: Floats
    shared: Floats
    second: Floats
    last: Floats
    output: Floats


class Layers(NamedTuple):
    """What a block went through. A row is a bond, and the bonds of a peptide follow each other."""

    traits: Floats
    facts: Floats
    gathered: Floats
    first: Floats
    shared: Floats
    second: Floats
    last: Floats


def forward(network: Network, traits: Floats, facts: Floats) -> Layers:
    """`traits` is [peptide, residue, trait], and `facts` [peptide, bond, fact]."""
    n_peptides, length, n_traits = traits.shape
    n_bonds = n_peptides * (length - 1)
    facts = facts.reshape(n_bonds, -1)
    embedded = (traits.reshape(-1, n_traits) @ network.embedding).reshape(n_peptides, length, -1)
    gathered = (_gathering(length) @ embedded).reshape(n_bonds, -1)
    first = gathered @ network.gathered
    first += facts @ network.facts
    _rectify(first)
    narrowed = (first @ network.narrowing).reshape(n_peptides, length - 1, -1)
    shared = (_sharing(length) @ narrowed).reshape(n_bonds, -1)
    second = first @ network.second
    second += shared @ network.shared
    _rectify(second)
    last = _rectify(second @ network.last)
    last[:, -1] = 1
    return Layers(traits, facts, gathered, first, shared, second, last)


def backward(network: Network, layers: Layers, by_output: Floats) -> Network:
    """The gradient of a loss, from its gradient by the outputs, [bond, output]."""
    n_peptides, length, n_traits = layers.traits.shape
    by_last = (by_output @ network.output.T) * (layers.last > 0)
    by_last[:, -1] = 0
    by_second = (by_last @ network.last.T) * (layers.second > 0)
    by_shared = (by_second @ network.shared.T).reshape(n_peptides, (length - 1) * N_SHARED, -1)
    by_narrowed = (_sharing(length).T @ by_shared).reshape(len(by_output), -1)
    by_first = (by_second @ network.second.T + by_narrowed @ network.narrowing.T) * (layers.first > 0)
    by_gathered = (by_first @ network.gathered.T).reshape(n_peptides, (length - 1) * N_GATHERED, -1)
    by_embedded = (_gathering(length).T @ by_gathered).reshape(n_peptides * length, -1)
    return Network(
        embedding=layers.traits.reshape(-1, n_traits).T @ by_embedded,
        gathered=layers.gathered.T @ by_first,
        facts=layers.facts.T @ by_first,
        narrowing=layers.first.T @ by_narrowed,
        shared=layers.shared.T @ by_second,
        second=layers.first.T @ by_second,
        last=layers.second.T @ by_last,
        output=layers.last.T @ by_output,
    )


def save(network: Network, path: Path) -> None:
    np.savez_compressed(path, **{name: each.astype(np.float16) for name, each in network._asdict().items()})


@cache
def load(path: Path) -> Network:
    with np.load(path) as stored:
        return Network(*(stored[name].astype(np.float32) for name in Network._fields))


@cache
def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def _rectify(layer: Floats) -> Floats:
    return np.maximum(layer, np.zeros(layer.shape[1], np.float32), out=layer)  # a row of zeros is faster than a 0


@cache
def _gathering(length: int) -> Floats:
    """[bond and sum, residue]."""
    residue = np.arange(length)
    steps = residue - np.arange(length - 1)[:, None]
    before, after = steps <= 0, steps > 0
    fading = _FADING ** np.abs(steps - 0.5)
    ends = [np.broadcast_to(residue == end, steps.shape) for end in (0, 1, length - 2, length - 1)]
    sums = [_SUM_SCALE * before, _SUM_SCALE * after, fading * before, fading * after]
    return np.stack([*(steps == each for each in _NEIGHBOURS), *ends, *sums], 1, dtype=np.float32).reshape(-1, length)


@cache
def _sharing(length: int) -> Floats:
    """[bond and sum, bond]."""
    steps = np.arange(length - 1) - np.arange(length - 1)[:, None]
    sums = [steps == -1, steps == 1, _SUM_SCALE * (steps < 0), _SUM_SCALE * (steps > 0)]
    return np.stack(sums, 1, dtype=np.float32).reshape(-1, length - 1)
