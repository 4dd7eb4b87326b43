"""The proteins of a search with their indexes, built when first needed and kept while they fit in memory."""

from __future__ import annotations

import math
from collections.abc import Iterator
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

import numpy as np

from proteos.chem.enzymes import enzyme_named
from proteos.chem.mass_error import TYPICAL_MZ, MassError, MassWindow, sigma_at
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Bytes, Ints
from proteos.engines.running.background import in_background
from proteos.engines.running.workers import Resources
from proteos.engines.search.database import indexes
from proteos.engines.search.database.alphabet import BREAK, BY_MASS, CUT, merging
from proteos.engines.search.database.buckets import Buckets
from proteos.engines.search.database.indexes import Anchors, FragmentIndex, PrecursorIndex, TagIndex
from proteos.engines.search.database.kept import KeptIndex
from proteos.engines.search.database.sequences import Entries, Sequences, cut_by
from proteos.engines.search.database.space import SearchSpace, make_space
from proteos.engines.search.settings import SearchSettings
from proteos.etl.batches import Precursors

_INDEX_SHARE = 4  # one part of an index may fill a quarter of the memory
_Q_AS_K, _TELLS_Q_FROM_K = merging({"I": "L", "J": "L", "Q": "K"}), 0.012  # Da, a fragment's sigma
_FINEST_STEP, _COARSEST_STEP = 0.004, 0.1  # Da, of the fragment index
_MOST_ANCHORS = 4_000_000  # as many as trypsin makes in a mammal's proteins and their decoys, and half again
_BYTES_A_RESIDUE = 24  # of the largest index, with an enzyme
_ANY_WINDOW = MassWindow(Tolerance(10.0), MassError())
_DIGEST = ("enzyme", "specificity", "missed_cleavages", "min_length", "max_length", "fixed_mod", "variable_mod")


class IndexPart(NamedTuple):
    """What one sweep over the spectra looks candidates up in."""

    masses: PrecursorIndex | None = None
    ladders: FragmentIndex | None = None
    words: TagIndex | None = None
    is_last: bool = True

    def with_tries(self, factor: float) -> IndexPart:
        """With so many times the anchors tried for each spectrum."""
        assert self.ladders
        return self._replace(ladders=self.ladders._replace(tries=int(factor * self.ladders.tries)))


_KEPT = (IndexPart, PrecursorIndex, FragmentIndex, TagIndex, Buckets)  # what an index on disk is made of


def tag_letters(window: MassWindow) -> Bytes:
    """What each residue is read as in a tag: a coarse instrument cannot tell Q from K."""
    return _Q_AS_K if sigma_at(window.error, TYPICAL_MZ) > _TELLS_Q_FROM_K else BY_MASS


class ProteinDatabase:
    def __init__(
        self, entries: Entries, settings: SearchSettings, resources: Resources, sequences: Sequences | None = None
    ) -> None:
        self.entries, self.settings, self._resources = entries, settings, resources
        self.sequences = sequences or cut_by(entries, enzyme_named(settings.enzyme))
        self._threads, self._budget = resources.n_threads, resources.memory_bytes // _INDEX_SHARE
        self._by_precursor: IndexPart | None = None
        self._indexed_masses = np.zeros(1, bool)
        self._by_fragments: IndexPart | None = None
        self._coming_fragments: Future[object] | None = None

    def for_settings(self, settings: SearchSettings) -> ProteinDatabase:
        """Itself, if the settings give the same peptides."""
        if all(getattr(settings, name) == getattr(self.settings, name) for name in _DIGEST):
            return self
        same_cuts = self.sequences if settings.enzyme == self.settings.enzyme else None
        return ProteinDatabase(self.entries, settings, self._resources, same_cuts)

    @property
    def is_vast(self) -> bool:
        """Whether peptides start at every residue."""
        return self.settings.specificity == "semi" or enzyme_named(self.settings.enzyme).cuts_anywhere

    def index_precursors(self) -> None:
        """Before any spectrum is known, if the index will be kept whole."""
        if self._is_modest:
            list(self.precursor_parts(self._any_space(), None))

    def start_on_fragments(self, window: MassWindow) -> None:
        """In the background, if the index will be kept whole."""
        if self._is_modest and self._threads > 1 and not self._coming_fragments:
            self._coming_fragments = in_background(lambda: len(list(self._fragment_parts(self._any_space(), window))))

    @property
    def _is_modest(self) -> bool:
        return not self.is_vast and _BYTES_A_RESIDUE * len(self.sequences.text) <= self._budget

    def _any_space(self) -> SearchSpace:
        """An index of every mass does not depend on how precursors are measured."""
        return make_space(self.sequences.text, self.settings, _ANY_WINDOW, np.zeros(1))

    def precursor_parts(
        self, space: SearchSpace, precursors: Precursors | None, *, keep: bool = True
    ) -> Iterator[IndexPart]:
        """An index that is vast, or not to be kept, holds only the peptides that these precursors can be."""
        if self._by_precursor and self._indexed_masses.all():
            yield self._by_precursor
            return
        wanted = indexes.wanted_masses(space, None if keep and not self.is_vast else precursors)
        if self._by_precursor and not (wanted & ~self._indexed_masses).any():
            yield self._by_precursor
            return
        self._by_precursor, self._indexed_masses = None, wanted
        on_disk = self._on_disk(space, "masses") if wanted.all() else None
        if part := on_disk and on_disk.read(self._budget, _KEPT):
            self._by_precursor = part
            yield part
            return
        built = indexes.precursor_indexes(space, wanted, self._budget, self._threads)
        for number, (index, is_last) in enumerate(built):
            part = IndexPart(index, is_last=is_last)
            self._by_precursor = part if keep and is_last and not number else None
            if on_disk and self._by_precursor:
                on_disk.keep(part)
            yield part

    def precursor_parts_of(self, space: SearchSpace, precursors: Precursors, targets: Ints) -> Iterator[IndexPart]:
        """Of a few targets and their decoys."""
        text, places = np.full_like(space.text, BREAK | CUT), self._residues_of(targets)
        text[places] = space.text[places]
        wanted = indexes.wanted_masses(space, precursors)
        for index, is_last in indexes.precursor_indexes(space._replace(text=text), wanted, self._budget, self._threads):
            yield IndexPart(index, is_last=is_last)

    def fragment_parts(self, space: SearchSpace, window: MassWindow, effort: float = 1.0) -> Iterator[IndexPart]:
        """With `effort` times the anchors tried. A loop here would hold one part while the next is built."""
        if coming := self._coming_fragments:
            self._coming_fragments = None
            coming.result()
        yield from map(partial(IndexPart.with_tries, factor=effort), self._fragment_parts(space, window))

    def _fragment_parts(self, space: SearchSpace, window: MassWindow) -> Iterator[IndexPart]:
        """Without an enzyme, many proteins have too many anchors to index, and tags alone point into them."""
        has_ladders = not space.limits.cuts_anywhere or len(space.text) <= _MOST_ANCHORS
        blocks, step, letters = indexes.blocks_of(space, has_ladders), _fragment_step(window), tag_letters(window)
        kept = self._by_fragments
        if kept and kept.ladders and kept.words and kept.ladders.step == step and all(kept.words.letters == letters):
            yield kept
            return
        self._by_fragments = kept = None
        on_disk = self._on_disk(space, "fragments", step, letters)
        if part := on_disk and on_disk.read(self._budget, _KEPT):
            self._by_fragments = part
            yield part
            return

        reach, limits = indexes.anchor_reach(space.limits), (self._budget, self._threads)
        anchored = blocks if has_ladders else [(0, 0)] * len(blocks)
        n_anchors = sum(np.count_nonzero(space.text[origin:stop] & CUT) for origin, stop in anchored)
        size = indexes.open_bytes(len(space.text) // len(blocks), int(n_anchors) // len(blocks), step)
        at_once = max(self._budget // size, 1)
        for first in range(0, len(blocks), at_once):
            place = slice(first, first + at_once)
            anchors = [Anchors(_cuts_in(space.text, block), reach) for block in anchored[place]]
            part = IndexPart(
                ladders=indexes.fragment_index(space, anchors, step, len(blocks), *limits),
                words=indexes.tag_index(space.text, letters, blocks[place], *limits),
                is_last=place.stop >= len(blocks),
            )
            del anchors
            self._by_fragments = part if at_once >= len(blocks) else None
            if on_disk and self._by_fragments:
                on_disk.keep(part)
            yield part
            del part  # frees it before the next is built

    def _on_disk(self, space: SearchSpace, *kind: object) -> KeptIndex | None:
        limits = space.limits
        digest = (limits.min_length, limits.max_length, limits.missed_cleavages, limits.least_termini)
        return None if self.is_vast else KeptIndex(space.text, space.residues, digest, *kind)

    def focus_part(self, space: SearchSpace, window: MassWindow, targets: Ints) -> IndexPart:
        """Ladders from the cuts, and then from every residue, of a few targets and their decoys."""
        step, anchors = _fragment_step(window), self._residues_of(targets)
        is_cut = space.text[anchors] & CUT != 0
        blocks = [Anchors(anchors[is_cut], indexes.anchor_reach(space.limits)), Anchors(anchors[~is_cut], 0)]
        ladders = indexes.fragment_index(space, blocks, step, len(blocks), self._budget, self._threads)
        return IndexPart(None, ladders, indexes.tag_index(space.text, BY_MASS, [(0, 0)], self._budget, 1))

    def _residues_of(self, targets: Ints) -> Ints:
        """Their positions and their decoys', each protein's with the break after it."""
        entries, starts = np.sort(np.concatenate((targets, targets + self.sequences.n_targets))), self.sequences.starts
        return np.concatenate([np.arange(starts[entry], starts[entry + 1]) for entry in entries])


def _cuts_in(text: Bytes, block: tuple[int, int]) -> Ints:
    """But for the very first break, before which nothing can be read."""
    origin, stop = max(block[0], 1), block[1]
    return origin + np.flatnonzero(text[origin:stop] & CUT != 0)


def _fragment_step(window: MassWindow) -> float:
    """About a fragment's sigma, in steps of a factor of two, so that runs of one instrument share an index."""
    doublings = round(math.log2(max(sigma_at(window.error, TYPICAL_MZ) / _FINEST_STEP, 1.0)))
    return min(_FINEST_STEP * 2**doublings, _COARSEST_STEP)
