"""Features are what the full model sees; a criterion weighs every combination of up to three of them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise, product

import numpy as np

from proteos.compiled import Ints, kernel, leaf

MOST_CROSSED = 3  # features in one criterion


@dataclass
class Features:
    """The rows of a matrix that has a column for each site, step or kind of gap. Row 0 holds zeros."""

    names: list[str] = field(default_factory=lambda: [""])
    labels: list[tuple[str, ...]] = field(default_factory=lambda: [("",)])

    def add(self, name: str, labels: Iterable[str]) -> int:
        self.names.append(name)
        self.labels.append(tuple(labels))
        return len(self.names) - 1

    def crossed(self, criteria: Sequence[Sequence[int]]) -> dict[str, tuple[str, ...]]:
        """Each criterion's name, and the names of its bins."""
        return {
            " x ".join(self.names[row] for row in rows): tuple(
                "; ".join(parts) for parts in product(*(self.labels[row] for row in rows))
            )
            for rows in criteria
        }

    def terms(self, criteria: Sequence[Sequence[int]], first_bin: int) -> Ints:
        """For `binned`, a row for each criterion: its first bin, its features' rows, and their numbers of values."""
        terms = []
        for crossing in criteria:
            rows = [0] * (MOST_CROSSED - len(crossing)) + list(crossing)
            sizes = [len(self.labels[row]) for row in rows]
            terms.append([first_bin, *rows, *sizes])
            first_bin += int(np.prod(sizes))
        return np.array(terms)


def ranges(edges: Sequence[float], unit: str = "") -> tuple[str, ...]:
    """Names for the classes that `class_of` tells."""
    inner = (f"{low:g} to {high:g}{unit}" for low, high in pairwise(edges))
    return (f"below {edges[0]:g}{unit}", *inner, f"{edges[-1]:g}{unit} or more")


@leaf
def class_of(value: float, edges: tuple[float, ...]) -> int:
    count = 0
    for place in range(len(edges)):
        count += value >= edges[place]
    return count


@kernel
def binned(features: Ints, terms: Ints) -> Ints:
    """Element [c, i] is the bin of column i under criterion c."""
    bins = np.empty((len(terms), features.shape[1]), np.uint16)
    for criterion in range(len(terms)):
        start, a, b, c = terms[criterion, 0], terms[criterion, 1], terms[criterion, 2], terms[criterion, 3]
        n_b, n_c = terms[criterion, MOST_CROSSED + 2], terms[criterion, MOST_CROSSED + 3]
        a, b, c = np.uint64(a), np.uint64(b), np.uint64(c)
        for i in range(features.shape[1]):
            bins[criterion, i] = start + (features[a, i] * n_b + features[b, i]) * n_c + features[c, i]
    return bins
