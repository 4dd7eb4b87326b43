"""The proteins of a search with their indexes, built when first needed and kept while they fit in memory."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from proteos.chem.enzymes import enzyme_named
from proteos.chem.matching import width
from proteos.compiled import Bytes, Ints
from proteos.engines.job import Job
from proteos.engines.search import index
from proteos.engines.search.alphabet import BY_MASS, CUT, merging
from proteos.engines.search.index import LadderIndex, MassIndex, WordIndex
from proteos.engines.search.sequences import Sequences, load_sequences
from proteos.engines.search.settings import SearchSettings
from proteos.engines.search.space import Space
from proteos.engines.search.spectrum import Window

_INDEX_SHARE = 6  # one part of an index may fill a sixth of the memory; joining its blocks briefly doubles that
_Q_AS_K = merging({"I": "L", "J": "L", "Q": "K"})


@dataclass(frozen=True)
class Part:
    """What one sweep over the spectra looks candidates up in."""

    masses: MassIndex | None = None
    ladders: LadderIndex | None = None
    words: WordIndex | None = None
    is_last: bool = True


def tag_letters(window: Window) -> Bytes:
    """What each residue is read as in a tag: a coarse instrument cannot tell Q from K."""
    return _Q_AS_K if width(window.sigma, 700.0) > 0.012 else BY_MASS


class Library:
    def __init__(self, job: Job, file_ids: Sequence[int], settings: SearchSettings) -> None:
        self.key = self.key_of(file_ids, settings)
        self.file_ids = sorted(file_ids)
        self.sequences: Sequences = load_sequences(job.db, file_ids, enzyme_named(settings.enzyme))
        self._threads = job.workers.resources.n_threads
        self._budget = job.workers.resources.memory_bytes // _INDEX_SHARE
        self._whole: Part | None = None

    @staticmethod
    def key_of(file_ids: Sequence[int], settings: SearchSettings) -> tuple[object, ...]:
        """Equal for searches that can share a library."""
        digest = (
            settings.enzyme,
            settings.specificity,
            settings.missed_cleavages,
            settings.min_length,
            settings.max_length,
        )
        return (sorted(file_ids), settings.fixed_mod, settings.variable_mod, *digest)

    def mass_parts(self, space: Space) -> Iterator[Part]:
        if self._whole:
            yield self._whole
            return
        blocks = index.blocks_of(space)
        for built, is_last in index.in_parts(partial(index.mass_block, space), blocks, self._budget, self._threads):
            part = Part(index.mass_index(built), is_last=is_last)
            self._whole = part if len(built) == len(blocks) else None
            built.clear()
            yield part
            del part  # frees it before the next is built

    def fragment_parts(self, space: Space, window: Window) -> Iterator[Part]:
        blocks, step, letters = index.blocks_of(space), _ladder_step(window), tag_letters(window)

        def build(block: tuple[int, int]) -> tuple[index.LadderBlock, tuple[int, tuple[Ints, Ints]]]:
            anchors = block[0] + np.flatnonzero(space.text[block[0] : block[1]] & CUT)
            ladders = index.ladder_block(space, anchors[anchors > 0], index.anchor_reach(space.limits), step)
            return ladders, index.word_block(space.text, letters, block)

        for built, is_last in index.in_parts(build, blocks, self._budget, self._threads):
            ladders = index.ladder_index([each[0] for each in built], step, len(blocks))
            words = index.word_index([each[1] for each in built], letters)
            built.clear()
            yield Part(None, ladders, words, is_last)
            del ladders, words

    def focus_part(self, space: Space, window: Window, targets: Ints) -> Part:
        """Ladders from the cuts, and then from every residue, of a few targets and their decoys."""
        step, starts = _ladder_step(window), self.sequences.starts
        entries = np.sort(np.concatenate((targets, targets + self.sequences.n_targets)))
        anchors = np.concatenate([np.arange(starts[entry], starts[entry + 1]) for entry in entries])
        is_cut = space.text[anchors] & CUT != 0
        blocks = [
            index.ladder_block(space, anchors[is_cut], index.anchor_reach(space.limits), step),
            index.ladder_block(space, anchors[~is_cut], 0, step),
        ]
        no_words = index.word_index([index.word_block(space.text, BY_MASS, (0, 0))], BY_MASS)
        return Part(None, index.ladder_index(blocks, step, len(blocks)), no_words)


def _ladder_step(window: Window) -> float:
    return min(max(width(window.sigma, 700.0), 0.004), 0.1)
