"""The molecule's chains and their decoys, as the search for linked peptides takes them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from proteos.chem.enzymes import enzyme_named
from proteos.chem.masses import RESIDUES
from proteos.chem.proforma import Proteoform
from proteos.compiled import Bytes, Floats
from proteos.engines.disulfides.molecule import Molecule
from proteos.engines.links.peptides import Proteins
from proteos.engines.links.search import Sample
from proteos.engines.search.database.alphabet import BREAK, PADDING, encode
from proteos.engines.search.database.sequences import Entries, Sequences, cut_by
from proteos.engines.search.settings import SearchSettings


@dataclass(frozen=True)
class Chains:
    """A decoy is the chains shuffled with their cysteines in place, and then cut."""

    molecule: Molecule
    n_decoys: int
    seed: int
    is_one_molecule: bool = True

    @property
    def forms(self) -> list[Proteoform]:
        return [chain.form for chain in self.molecule.distinct.chains]

    @cached_property
    def entries(self) -> Entries:
        """The first search makes decoys of its own."""
        plain = self._joined([(encode(form.sequence), np.zeros(len(form.sequence))) for form in 2 * self.forms])[0]
        return Entries([], plain, plain.n_targets + np.arange(plain.n_targets))

    def sample(self, settings: SearchSettings, with_decoys: bool) -> Sample:
        chains = self.molecule.distinct.chains
        shuffles = [self._shuffles(number, self.n_decoys * with_decoys) for number in range(len(chains))]
        plain, stated = self._joined([each for copies in zip(*shuffles, strict=True) for each in copies])
        sequences = cut_by(Entries([], plain, np.zeros(0, np.int64)), enzyme_named(settings.enzyme))
        has_copies = tuple(len(copies) > 1 for copies in self.molecule.copies)
        return Sample(Proteins(sequences, len(chains), stated), True, has_copies)

    def _shuffles(self, number: int, n_decoys: int) -> list[tuple[Bytes, Floats]]:
        """The chain and each decoy, with what is stated on each residue. That moves with its residue."""
        chain, rng = self.molecule.distinct.chains[number], np.random.default_rng([self.seed, number])
        letters = encode(chain.form.sequence)
        stated = chain.form.residue_masses() - [RESIDUES.get(letter, 0.0) for letter in chain.form.sequence]
        order = np.arange(len(chain))
        loose = np.setdiff1d(order, np.array(chain.cysteines, np.int64) - 1)
        found: list[tuple[Bytes, Floats]] = [(letters, stated)]
        for _ in range(n_decoys):
            order[loose] = rng.permutation(loose)
            found.append((letters[order], stated[order]))
        return found

    @staticmethod
    def _joined(entries: list[tuple[Bytes, Floats]]) -> tuple[Sequences, Floats]:
        starts = np.cumsum([1, *(len(letters) + 1 for letters, _ in entries)])
        text, stated = np.full(starts[-1] + PADDING, BREAK, np.uint8), np.zeros(starts[-1] + PADDING)
        for start, (letters, masses) in zip(starts, entries, strict=False):
            text[start : start + len(letters)], stated[start : start + len(letters)] = letters, masses
        return Sequences(text, starts, np.arange(len(entries))), stated
