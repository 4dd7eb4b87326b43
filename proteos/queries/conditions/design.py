"""Which samples are compared with which: their conditions, their blocks, and the units that count as one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from proteos.compiled import Ints
from proteos.engines.quantities.samples import LABEL_FREE
from proteos.errors import ProteosError
from proteos.schema.database import Database


class Sample(NamedTuple):
    name: str
    condition: str
    plex: int
    plex_group: int
    batch: str | None
    subject: str | None

    @property
    def individual(self) -> Hashable:
        return ("subject", self.subject) if self.subject else ("sample", self.name)


class Design(NamedTuple):
    """A unit is a sample, or the mean of samples that share their errors. Units are compared within blocks."""

    conditions: list[str]
    samples: list[Sample]
    within: str  # what the blocks are
    unit_of: Ints  # by sample
    condition_of: Ints  # by unit
    block_of: Ints  # by unit


def samples_of(db: Database, has_batches: bool) -> list[Sample]:
    """Those with a condition, in the order of the table of samples."""
    rows = db.rows(
        """SELECT sample, condition, min(plex), min(plex_group), min(batch) FILTER ($1), min(subject) FILTER ($1)
           FROM assays WHERE condition IS NOT NULL GROUP BY sample, condition ORDER BY min(sample_number)""",
        [has_batches],
    )
    return [Sample(*row) for row in rows]


def conditions_in(samples: Iterable[Sample]) -> list[str]:
    return list(dict.fromkeys(sample.condition for sample in samples))


def pairs_of(conditions: Sequence[str], a: str | None, b: str | None) -> list[tuple[str, str]]:
    """`a` is the first condition that `b` is not, if left out. Without `b`, each of the others is compared with it."""
    a, b = (_condition_named(conditions, name) if name else None for name in (a, b))
    if a and a == b:
        raise ProteosError(f"a and b are the same condition. Choose two of: {', '.join(conditions)}.")
    reference = a or next(each for each in conditions if each != b)
    return [(reference, other) for other in ([b] if b else conditions) if other != reference]


def _condition_named(conditions: Sequence[str], name: str) -> str:
    found = name if name in conditions else next((each for each in conditions if each.lower() == name.lower()), None)
    if found is None:
        raise ProteosError(f'There is no condition "{name}". Choose from: {", ".join(conditions)}.')
    return found


def are_tied(samples: Iterable[Sample]) -> bool:
    """Whether anything puts two of their conditions on one scale."""
    return any(len(own) > 1 for own in _conditions_by(samples, lambda sample: sample.plex_group))


def design_for(samples: Sequence[Sample], pair: tuple[str, str]) -> Design:
    """All conditions are fitted together, which tells the variance best, unless the pair calls for other blocks."""
    whole = design_of(samples)
    own = design_of([sample for sample in samples if sample.condition in pair])
    return whole if whole.within == own.within else own


def design_of(samples: Sequence[Sample]) -> Design:
    """The blocks are subjects, or else plexes and batches, if these hold several conditions.

    If they do not, the samples of a plex or batch share their errors, and count as one unit.
    """
    conditions = conditions_in(samples)
    blocks: list[Hashable]
    if _is_paired(samples):
        within = "subjects"
        blocks = [(each.plex, each.batch, each.subject) for each in samples]
        units: list[Hashable] = [each.name for each in samples]
    elif any(len(own) > 1 for own in _conditions_by(samples, lambda sample: (sample.plex, sample.batch))):
        within = "plexes and batches"
        blocks = [(each.plex, each.batch) for each in samples]
        units = [each.individual for each in samples]
    else:
        within = "groups of plexes"
        blocks = [each.plex_group for each in samples]
        units = [
            each.individual if each.plex == LABEL_FREE and not each.batch else (each.plex, each.batch)
            for each in samples
        ]
    condition_of, block_of = _numbered(each.condition for each in samples), _numbered(blocks)
    unit_of = _numbered(zip(condition_of, block_of, units, strict=True))
    _, firsts = np.unique(unit_of, return_index=True)
    return Design(conditions, list(samples), within, unit_of, condition_of[firsts], block_of[firsts])


def _is_paired(samples: Sequence[Sample]) -> bool:
    """Pairing costs the subjects that lack a partner, so half of those of the smallest condition must have one."""
    subjects = _conditions_by(samples, lambda sample: (sample.plex, sample.batch, sample.individual))
    n_paired = sum(len(own) > 1 for own in subjects)
    return 2 * n_paired >= min(sum(condition in own for own in subjects) for condition in conditions_in(samples))


def _conditions_by(samples: Iterable[Sample], key: Callable[[Sample], Hashable]) -> list[set[str]]:
    held = defaultdict(set)
    for sample in samples:
        held[key(sample)].add(sample.condition)
    return list(held.values())


def _numbered(keys: Iterable[Hashable]) -> Ints:
    """From 0, in the order in which they first come."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])
