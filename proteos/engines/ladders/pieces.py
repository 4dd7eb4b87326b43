"""The piece of the protein that a spectrum came from (Filippov 2023, sections 8.3 and 8.4)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.chem.ions import C_TERMINAL_IONS, fragment_masses
from proteos.chem.isotopes import PROTEIN_ISOTOPE_STEP
from proteos.chem.masses import WATER
from proteos.chem.matching import width
from proteos.compiled import Bools, Floats
from proteos.engines.annotation.candidates import ION_TYPES, Fragments
from proteos.engines.annotation.chains import Protein
from proteos.engines.annotation.interpretations import Accuracy
from proteos.engines.ladders.search import Ladder

_PRECURSOR_ISOTOPE_ERRORS = 2  # up or down; a protein's first isotope peak is too faint to see
_STRAYS = 2  # this many of a ladder's farthest stretches may be chance, and so may lie outside the piece


class PrecursorFragment(NamedTuple):
    """The residues between the slots `start` and `stop`."""

    start: int
    stop: int
    basis: str
    mass_shift: float
    p_value: float

    def has_inside(self, ladder: Ladder) -> bool:
        return self.start < ladder.slot < self.stop


def infer_piece(
    ladders: Sequence[Ladder],
    fragments: Fragments,
    protein: Protein,
    prefixes: Floats,
    precursor: float,
    accuracy: Accuracy,
) -> PrecursorFragment:
    """`ladders` are one spectrum's significant ones, best first; those on other chains than the first's are ignored.

    A piece that weighs what the precursor does, and has a ladder at an end, comes first. Else the piece runs from
    the leftmost left ladder to the rightmost right one, or as far as the ladders' ions reach.
    """
    chains = protein.locate(np.array([ladder.slot for ladder in ladders]))[0]
    ladders = [ladder for ladder, chain in zip(ladders, chains, strict=True) if chain == chains[0]]
    first = int(protein.first_slots[chains[0]])
    last = int(protein.first_slots[chains[0] + 1]) - 1
    lefts = {ladder.slot: ladder for ladder in ladders if not ladder.is_right}
    rights = {ladder.slot: ladder for ladder in ladders if ladder.is_right}
    spans = [_span(ladder, fragments) for ladder in ladders]
    precursor /= 1 + 1e-6 * accuracy.offset_ppm

    def piece(start: int, stop: int, bases: dict[int, str]) -> PrecursorFragment:
        at_ends = [each.p_value for each in (lefts.get(start), rights.get(stop)) if each]
        difference = precursor - float(fragment_masses(prefixes, "whole", start + 1, stop))
        return PrecursorFragment(start, stop, bases[len(at_ends)], difference, max(at_ends or [ladders[0].p_value]))

    def merit(ends: tuple[int, int]) -> tuple[int, float]:
        inside = (ends[0] <= low and high <= ends[1] for low, high in spans)
        held = sum(ladder.score for ladder, is_inside in zip(ladders, inside, strict=True) if is_inside)
        return (ends[0] in lefts) + (ends[1] in rights), held

    options = [(start, stop) for start in lefts for stop in range(start + 1, last + 1)]
    options += [(start, stop) for stop in rights for start in range(first, stop)]
    starts, stops = np.array(options).T
    fits = _fits(fragment_masses(prefixes, "whole", starts + 1, stops), precursor, accuracy)
    fitting = [ends for ends, fit in zip(options, fits, strict=True) if fit]
    if best := max((ends for ends in fitting if merit(ends)[1] >= ladders[0].score), key=merit, default=None):
        return piece(*best, {2: "ladders and mass", 1: "ladder and mass"})
    start, stop = min(low for low, _ in spans), max(high for _, high in spans)
    if stop in rights and _main_type(rights[stop], fragments)[0] not in C_TERMINAL_IONS:
        return piece(start, min(stop + 1, last), dict.fromkeys(range(3), "extent"))  # b-type ions end at a cleavage
    return piece(start, stop, {2: "ladders", 1: "extent", 0: "extent"})


def _main_type(ladder: Ladder, fragments: Fragments) -> str:
    return ION_TYPES[np.bincount(fragments.kind[ladder.fragments]).argmax()]


def _span(ladder: Ladder, fragments: Fragments) -> tuple[int, int]:
    """The slots between which a ladder surely lies."""
    far = np.unique((fragments.start if ladder.is_right else fragments.stop)[ladder.fragments])
    strays = min(_STRAYS, (len(far) - 1) // 2)
    return (int(far[strays]), ladder.slot) if ladder.is_right else (ladder.slot, int(far[-1 - strays]))


def _fits(masses: Floats, precursor: float, accuracy: Accuracy) -> Bools:
    """A piece that was made in the ion source, as a b ion, lacks the water."""
    errors = np.arange(-_PRECURSOR_ISOTOPE_ERRORS, _PRECURSOR_ISOTOPE_ERRORS + 1) * PROTEIN_ISOTOPE_STEP
    shifts = np.concatenate((errors, errors - WATER))
    return np.abs(masses[:, None] + shifts - precursor).min(axis=1) <= width(accuracy.tolerance, precursor)
