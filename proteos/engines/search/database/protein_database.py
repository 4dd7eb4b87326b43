"""The proteins of a search with their indexes, built when first needed and kept while they fit in memory."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from proteos.chem.enzymes import enzyme_named
from proteos.chem.mass_error import MassWindow, sigma_at
from proteos.compiled import Bytes, Ints
from proteos.engines.job import Job
from proteos.engines.search.database import indexes
from proteos.engines.search.database.alphabet import BY_MASS, CUT, merging
from proteos.engines.search.database.indexes import FragmentIndex, PrecursorIndex, TagIndex
from proteos.engines.search.database.sequences import Sequences, load_sequences
from proteos.engines.search.database.space import SearchSpace
from proteos.engines.search.settings import SearchSettings

_INDEX_SHARE = 6  # one part of an index may fill a sixth of the memory; joining its blocks briefly doubles that
_Q_AS_K = merging({"I": "L", "J": "L", "Q": "K"})


@dataclass(frozen=True)
class IndexPart:
    """What one sweep over the spectra looks candidates up in."""

    masses: PrecursorIndex | None = None
    ladders: FragmentIndex | None = None
    words: TagIndex | None = None
    is_last: bool = True


def tag_letters(window: MassWindow) -> Bytes:
    """What each residue is read as in a tag: a coarse instrument cannot tell Q from K."""
    return _Q_AS_K if sigma_at(window.error, 700.0) > 0.012 else BY_MASS


class ProteinDatabase:
    def __init__(self, job: Job, file_ids: Sequence[int], settings: SearchSettings) -> None:
        self.key = self.key_of(file_ids, settings)
        self.file_ids = sorted(file_ids)
        self.sequences: Sequences = load_sequences(job.db, file_ids, enzyme_named(settings.enzyme))
        self._threads = job.workers.resources.n_threads
        self._budget = job.workers.resources.memory_bytes // _INDEX_SHARE
        self._whole: IndexPart | None = None

    @staticmethod
    def key_of(file_ids: Sequence[int], settings: SearchSettings) -> tuple[object, ...]:
        """Equal for searches that can share a database."""
        digest = (
            settings.enzyme,
            settings.specificity,
            settings.missed_cleavages,
            settings.min_length,
            settings.max_length,
        )
        return (sorted(file_ids), settings.fixed_mod, settings.variable_mod, *digest)

    def precursor_parts(self, space: SearchSpace) -> Iterator[IndexPart]:
        if self._whole:
            yield self._whole
            return
        blocks = indexes.blocks_of(space)
        for built, is_last in indexes.in_parts(
            partial(indexes.precursor_block, space), blocks, self._budget, self._threads
        ):
            part = IndexPart(indexes.precursor_index(built), is_last=is_last)
            self._whole = part if len(built) == len(blocks) else None
            built.clear()
            yield part
            del part  # frees it before the next is built

    def fragment_parts(self, space: SearchSpace, window: MassWindow) -> Iterator[IndexPart]:
        blocks, step, letters = indexes.blocks_of(space), _fragment_step(window), tag_letters(window)

        def build(block: tuple[int, int]) -> tuple[indexes.FragmentBlock, tuple[int, tuple[Ints, Ints]]]:
            anchors = block[0] + np.flatnonzero(space.text[block[0] : block[1]] & CUT)
            ladders = indexes.fragment_block(space, anchors[anchors > 0], indexes.anchor_reach(space.limits), step)
            return ladders, indexes.tag_block(space.text, letters, block)

        for built, is_last in indexes.in_parts(build, blocks, self._budget, self._threads):
            ladders = indexes.fragment_index([each[0] for each in built], step, len(blocks))
            words = indexes.tag_index([each[1] for each in built], letters)
            built.clear()
            yield IndexPart(None, ladders, words, is_last)
            del ladders, words

    def focus_part(self, space: SearchSpace, window: MassWindow, targets: Ints) -> IndexPart:
        """Ladders from the cuts, and then from every residue, of a few targets and their decoys."""
        step, starts = _fragment_step(window), self.sequences.starts
        entries = np.sort(np.concatenate((targets, targets + self.sequences.n_targets)))
        anchors = np.concatenate([np.arange(starts[entry], starts[entry + 1]) for entry in entries])
        is_cut = space.text[anchors] & CUT != 0
        blocks = [
            indexes.fragment_block(space, anchors[is_cut], indexes.anchor_reach(space.limits), step),
            indexes.fragment_block(space, anchors[~is_cut], 0, step),
        ]
        no_words = indexes.tag_index([indexes.tag_block(space.text, BY_MASS, (0, 0))], BY_MASS)
        return IndexPart(None, indexes.fragment_index(blocks, step, len(blocks)), no_words)


def _fragment_step(window: MassWindow) -> float:
    return min(max(sigma_at(window.error, 700.0), 0.004), 0.1)
