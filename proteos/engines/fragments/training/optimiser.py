"""Gradient descent over blocks of peptides."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from proteos.compiled import Floats, Ints
from proteos.engines.fragments.network import N_GATHERED, N_SHARED, Network
from proteos.engines.fragments.peptides import N_LETTERS
from proteos.engines.fragments.residues import N_TRAITS

_EMBEDDED = 16  # numbers that stand for a residue, and for a bond when it is shared
_BLOCK_RESIDUES = 800
_BLOCKS_A_STEP = 6  # so that a step sees several lengths
_RATE = 6e-3
_WARM_UP = 50  # steps
_DECAY = 0.02
_MOMENTUM, _MEMORY = 0.9, 0.99  # of the gradient, and of its square
_ORTHOGONAL = ("gathered", "narrowing", "shared", "second", "last")
_NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)  # Jordan et al. 2024, Muon
_LIKE_ADAM = 0.2  # the size of a step of Adam's, for each weight


def untrained(n_facts: int, widths: tuple[int, int, int], n_outputs: int, rng: np.random.Generator) -> Network:
    first, second, last = widths

    def drawn(n_inputs: int, n_units: int, gain: float = 1.0) -> Floats:
        return rng.normal(0, gain / np.sqrt(n_inputs), (n_inputs, n_units)).astype(np.float32)

    embedding = drawn(N_TRAITS, _EMBEDDED, 2.0)
    embedding[N_LETTERS:] = 0  # a modification that is never seen changes nothing
    return Network(
        embedding=embedding,
        gathered=drawn(N_GATHERED * _EMBEDDED, first),
        facts=drawn(n_facts, first, 0.5),
        narrowing=drawn(first, _EMBEDDED),
        shared=drawn(N_SHARED * _EMBEDDED, second, 0.5),
        second=drawn(first, second),
        last=drawn(second, last),
        output=drawn(last, n_outputs, 0.01),
    )


def descend(
    network: Network,
    gradient_of: Callable[[Ints], Network],
    rows: Ints,
    lengths: Ints,
    n_epochs: int,
    rng: np.random.Generator,
) -> None:
    """Changes `network`. `gradient_of` takes rows of one length. A row may be listed several times."""
    blocks = [block for _ in range(n_epochs) for block in _shuffled_blocks(rows, lengths, rng)]
    n_steps = len(blocks) // _BLOCKS_A_STEP
    means, squares = ([np.zeros_like(each) for each in network] for _ in range(2))
    for step in range(n_steps):
        gradients = map(gradient_of, blocks[step * _BLOCKS_A_STEP : (step + 1) * _BLOCKS_A_STEP])
        rate = _RATE * min((step + 1) / _WARM_UP, 1 - step / n_steps)
        for number, gradient in enumerate(map(sum, zip(*gradients, strict=True))):
            weights, mean, square = network[number], means[number], squares[number]
            mean += (1 - _MOMENTUM) * (gradient - mean)
            if Network._fields[number] in _ORTHOGONAL:
                direction = _orthogonal(_MOMENTUM * mean + (1 - _MOMENTUM) * gradient)
            else:
                square += max(1 - _MEMORY, 1 / (step + 1)) * (gradient**2 - square)
                direction = mean / (np.sqrt(square) + 1e-8)
            weights -= rate * (direction + _DECAY * weights)


def _shuffled_blocks(rows: Ints, lengths: Ints, rng: np.random.Generator) -> Iterator[Ints]:
    rows = rng.permutation(rows)
    blocks = []
    for length in np.unique(lengths[rows]):
        alike = rows[lengths[rows] == length]
        blocks += np.array_split(alike, len(alike) * length // _BLOCK_RESIDUES + 1)
    return (blocks[each] for each in rng.permutation(len(blocks)))


def _orthogonal(gradient: Floats) -> Floats:
    """With all singular values near 1, so that rare directions are learned as fast as common ones."""
    is_tall = gradient.shape[0] > gradient.shape[1]
    matrix = (gradient.T if is_tall else gradient) / (np.linalg.norm(gradient) + 1e-12)
    a, b, c = _NEWTON_SCHULZ
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = a * matrix + (b * gram + c * gram @ gram) @ matrix
    return _LIKE_ADAM * max(gradient.shape) ** 0.5 * (matrix.T if is_tall else matrix)
