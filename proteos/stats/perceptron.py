"""A plain network of rectified layers, and Adam's descent on any loss whose gradient by the outputs is known."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from proteos.compiled import Floats

_Case = TypeVar("_Case")
_MOMENTUM, _MEMORY = 0.9, 0.99  # of the gradient and of its square: Kingma and Ba 2015
_TINY = 1e-7
_WARM_UP = 30  # steps
_FIRST_OUTPUTS = 0.2  # scales the last layer at the start, so that no output is far from 0


class Perceptron(NamedTuple):
    """Each layer is [input, output], with its biases as one more row."""

    layers: list[Floats]

    @classmethod
    def at_random(cls, sizes: Sequence[int], rng: np.random.Generator) -> Perceptron:
        layers = [np.vstack([rng.normal(0, np.sqrt(2 / n), (n, m)), np.zeros(m)]) for n, m in pairwise(sizes)]
        layers[-1] *= _FIRST_OUTPUTS
        return cls([layer.astype(np.float32) for layer in layers])

    def __call__(self, inputs: Floats) -> Floats:
        return self.activations(inputs)[-1]

    def activations(self, inputs: Floats) -> list[Floats]:
        """The inputs, a row for each, and what every layer makes of them."""
        values: list[Floats] = [np.asarray(inputs, np.float32)]
        for layer in self.layers:
            value = values[-1] @ layer[:-1]
            value += layer[-1]
            if layer is not self.layers[-1]:
                np.maximum(value, np.zeros(value.shape[1], np.float32), out=value)
            values.append(value)
        return values

    def add_gradient(self, activations: list[Floats], by_output: Floats, total: Perceptron) -> None:
        by_output = by_output.astype(np.float32)
        for depth in reversed(range(len(self.layers))):
            total.layers[depth][:-1] += activations[depth].T @ by_output
            total.layers[depth][-1] += by_output.sum(axis=0)
            if depth:
                by_output = by_output @ self.layers[depth][:-1].T
                by_output *= activations[depth] > 0


class Schedule(NamedTuple):
    rate: float  # at first; it falls to 0
    batch: int  # cases in a step
    decay: float  # of the weights, as a share of the rate


def fitted(
    start: Perceptron,
    cases: Sequence[_Case],
    inputs_of: Callable[[_Case], Floats],
    slope_of: Callable[[_Case, Floats], Floats],
    schedule: Schedule,
) -> Perceptron:
    """One pass over `cases`, in their order. `slope_of` gives the gradient of a case's loss by its outputs."""
    weights = np.concatenate([layer.ravel() for layer in start.layers])
    gradient, mean, square = np.zeros((3, len(weights)), np.float32)
    network, total = _viewed_as(start, weights), _viewed_as(start, gradient)
    n_steps = -(-len(cases) // schedule.batch)
    for step in range(n_steps):
        gradient[:] = 0
        for case in cases[step * schedule.batch : (step + 1) * schedule.batch]:
            activations = network.activations(inputs_of(case))
            network.add_gradient(activations, slope_of(case, activations[-1]), total)
        gradient += _TINY  # or the averages of a dead unit sink to subnormal numbers, which are slow
        mean += (1 - _MOMENTUM) * (gradient - mean)
        square += (1 - _MEMORY) * (gradient * gradient - square)
        rate = schedule.rate * min((step + 1) / _WARM_UP, 1) * (1 - step / n_steps)
        weights *= 1 - rate * schedule.decay
        weights -= rate * mean / (np.sqrt(square / (1 - _MEMORY ** (step + 1))) + 1e4 * _TINY)
    return network


def _viewed_as(shape: Perceptron, flat: Floats) -> Perceptron:
    ends = list(accumulate(layer.size for layer in shape.layers))
    return Perceptron(
        [part.reshape(layer.shape) for part, layer in zip(np.split(flat, ends[:-1]), shape.layers, strict=True)]
    )
