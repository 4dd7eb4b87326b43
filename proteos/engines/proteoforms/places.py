"""Every protein that holds a matched stretch, and the one under which it is reported."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator

from proteos.engines.proteoforms.proteome import Proteome
from proteos.engines.proteoforms.stretches import Stretch

_I_AS_L = bytes.maketrans(b"IJ", b"LL")


class Places:
    """A stretch keeps its score wherever it is moved. Decoys are shuffled one by one, so they share no stretch."""

    def __init__(self, proteome: Proteome) -> None:
        self.proteome = proteome
        self._starts = proteome.starts[: len(proteome.accessions) + 1].tolist()
        self._targets = proteome.letters[: self._starts[-1]].tobytes().translate(_I_AS_L)
        self._found: dict[bytes, list[int]] = {}

    def of(self, stretch: Stretch) -> Iterator[Stretch]:
        """The stretch at each of its places in the targets, its own included."""
        if self.proteome.is_decoy(stretch.protein):
            return
        first = self._starts[stretch.protein]
        letters = self._targets[first + stretch.start : first + stretch.stop]
        if letters not in self._found:
            self._found[letters] = list(self._positions(letters))
        for position in self._found[letters]:
            protein = bisect_right(self._starts, position) - 1
            start = position - self._starts[protein]
            yield stretch._replace(protein=protein, start=start, stop=start + len(letters))

    def leading(self, stretch: Stretch) -> Stretch:
        """The place that needs the fewest cuts; of several, that in the entry which has precedence."""
        return min(self.of(stretch), key=self._order, default=stretch)

    def _order(self, stretch: Stretch) -> tuple[int, int]:
        entry = self.proteome.residues(stretch.protein)
        has_own_start = stretch.start == 0 or (stretch.start == 1 and entry[0] == ord("M"))
        has_own_end = stretch.stop == len(entry)
        return [has_own_start, has_own_end].count(False), self.proteome.precedences[stretch.protein]

    def _positions(self, letters: bytes) -> Iterator[int]:
        position = -1
        while (position := self._targets.find(letters, position + 1)) >= 0:
            yield position
