"""Which fragments are looked for. One layout serves the protein and all of its decoys."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.activations import ACTIVATION_IONS, HYDROGEN_TRANSFER_IONS
from proteos.chem.ions import C_TERMINAL_IONS, ION_OFFSETS, N_TERMINAL_IONS, fragment_masses
from proteos.compiled import Bools, Floats, Ints
from proteos.engines.annotation.chains import Protein
from proteos.errors import ProteosError
from proteos.etl.batches import ACTIVATIONS

ION_TYPES = tuple(ION_OFFSETS)  # what `Fragments.kind` indexes
TERMINAL_IONS = N_TERMINAL_IONS + C_TERMINAL_IONS
TRANSFER_IONS = tuple(name for name in ION_TYPES if name[1:] in ("+1", "-1"))
INTERNAL, WHOLE = ION_TYPES.index("internal"), ION_TYPES.index("whole")
_ANY_ACTIVATION = "EThcD"  # stands in where none is stated, as it gives the ions of collisions and of electrons
_MOST_STRETCHES = 5_000_000  # one chain of 3,100 residues


class Fragments(NamedTuple):
    """One element a fragment, which holds the residues between the slots `start` and `stop`.

    A fragment belongs to the series of those that share its left end, to that of its right end, or to both;
    -1 stands for neither. Those of a left series, or of a terminal one, follow one another in order of cleavage.
    """

    kind: Ints
    start: Ints
    stop: Ints
    extra: Floats  # what it weighs beyond its residues
    left: Ints
    right: Ints

    @classmethod
    def of(cls, ion_type: str, start: Ints | int, stop: Ints | int, left: Ints | int, right: Ints | int) -> Fragments:
        kind, *columns = np.broadcast_arrays(ION_TYPES.index(ion_type), np.atleast_1d(start), stop, left, right)
        starts, stops, lefts, rights = (column.astype(np.int32) for column in columns)
        return cls(kind.astype(np.int8), starts, stops, np.full(len(kind), ION_OFFSETS[ion_type]), lefts, rights)

    @classmethod
    def joined(cls, parts: Iterable[Fragments]) -> Fragments:
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def take(self, chosen: Ints | Bools) -> Fragments:
        return Fragments._make(column[chosen] for column in self)

    def masses(self, prefixes: Floats) -> Floats:
        return fragment_masses(prefixes, "b", self.start + 1, self.stop) + self.extra


def terminal_series(protein: Protein, chain: int, ion_type: str, series: int) -> Fragments:
    """One chain's ions of one terminal type, or the whole chain, as the series numbered `series`."""
    first = int(protein.first_slots[chain])
    last = int(protein.first_slots[chain + 1]) - 1
    cuts = np.arange(first + 1, last)
    if ion_type == "whole":
        return Fragments.of(ion_type, first, last, series, -1)
    if ion_type[0] in N_TERMINAL_IONS:
        return Fragments.of(ion_type, first, cuts, series, -1)
    return Fragments.of(ion_type, cuts, last, series, -1)


def stretches(protein: Protein, min_length: int, *, inner: bool) -> tuple[Ints, Ints]:
    """The slots at both ends of every stretch of `min_length` residues or more; `inner` ones touch no terminus."""
    if sum(len(chain) ** 2 // 2 for chain in protein.chains) > _MOST_STRETCHES:
        raise ProteosError(
            f"These chains have over {_MOST_STRETCHES:,} internal fragments. Give fewer chains, or a shorter sequence."
        )
    ends = [
        np.add(np.triu_indices(max(len(chain) + 1 - 2 * inner, 0), min_length), first + inner)
        for chain, first in zip(protein.chains, protein.first_slots, strict=False)
    ]
    start, stop = np.hstack(ends)
    return start, stop


def internal_fragments(protein: Protein, min_length: int) -> Fragments:
    """The series of a left end is twice its slot, and that of a right end one more."""
    start, stop = stretches(protein, min_length, inner=True)
    return Fragments.of("internal", start, stop, 2 * start, 2 * stop + 1)


def annotation_fragments(protein: Protein, ion_types: Sequence[str], min_length: int = 1) -> Fragments:
    """The fragments of the given types, and always the whole chains."""
    wanted = [name for name in ION_TYPES if name in (*ion_types, "whole") and name != "internal"]
    kinds = [(chain, name) for chain in range(len(protein.chains)) for name in wanted]
    first_series = 2 * int(protein.first_slots[-1])
    parts = [terminal_series(protein, *kind, series) for series, kind in enumerate(kinds, first_series)]
    if "internal" in ion_types:
        parts.append(internal_fragments(protein, min_length))
    return Fragments.joined(parts)


def ion_types_for(asked: Sequence[str], activation: str | None, transfers: bool = False) -> tuple[str, ...]:
    """The types asked for, or else the activation's own, with its hydrogen `transfers` or without."""
    activation = activation if activation in ACTIVATION_IONS else _ANY_ACTIVATION
    transferred = HYDROGEN_TRANSFER_IONS.get(activation, ()) if transfers else ()
    return tuple(asked) or ACTIVATION_IONS[activation] + transferred


def kinds_by_activation(asked: Sequence[str], always: Sequence[str] = (), transfers: bool = False) -> Ints:
    """For each of `ACTIVATIONS`, a number with a bit set for each kind of fragment that its spectra may hold."""
    return np.array([
        sum({1 << ION_TYPES.index(name) for name in (*ion_types_for(asked, activation, transfers), *always, "whole")})
        for activation in ACTIVATIONS
    ])  # fmt: skip
