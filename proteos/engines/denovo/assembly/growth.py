"""Turns the templates into the sample's proteins, round by round.

Each round writes the confident insertions and deletions into the templates, and places the reads again. So the sequence
grows into an open stretch from both sides, until they meet. Substitutions are not written: a misplaced read would then
vouch for its own place.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.compiled import Bytes, Floats
from proteos.engines.denovo.assembly.alignment import Placements, place
from proteos.engines.denovo.assembly.consensus import ABSENT, Calls, calls_of, weights_of
from proteos.engines.denovo.assembly.reads import StoredReads
from proteos.engines.denovo.assembly.templates import NO_POSITION, OPEN, UNKNOWN, Joined, Template, joined
from proteos.engines.denovo.notation import CONFIDENT_RESIDUE

_MOST_ROUNDS = 12
_MOST_PLACES, _LEAST_SEED, _LEAST_SHARE = 12, 3.5, 0.0003  # for a read; in nats; of a read that is placed at all
_LEAST_OVERLAP, _MOST_OVERLAP = 3, 64  # residues by which the two sides of an open stretch are joined
_LONGEST_SHIFT = 2  # residues; a shorter end that leaves the template is a misread or a modification
_LEAST_SEEN = 0.5  # the probability of a call that an insertion is compared with


class Assembly(NamedTuple):
    templates: list[Template]
    columns: Joined
    placed: Placements
    weights: Floats
    calls: Calls


def assembled(reads: StoredReads, templates: Sequence[Template]) -> Assembly:
    current, chosen = list(templates), np.flatnonzero(reads.share > _LEAST_SHARE)
    for _ in range(_MOST_ROUNDS):
        columns = joined([each.letters for each in current])
        placed = place(reads, chosen, columns, min(2 * len(templates), _MOST_PLACES), _LEAST_SEED)
        weights = weights_of(reads, placed, columns)
        stated = np.concatenate(list(map(_stated_letters, current, templates)))
        assembly = Assembly(current, columns, placed, weights, calls_of(reads, placed, weights, columns, stated))
        current = list(map(_in_step, map(_without_echoes, _rewritten(assembly), _seen_letters(assembly))))
        is_settled = all(
            np.array_equal(new.position, old.position) for new, old in zip(current, assembly.templates, strict=True)
        )
        if is_settled:
            break
    return assembly


def _stated_letters(current: Template, original: Template) -> Bytes:
    by_position = np.full(original.position.max() + 1, UNKNOWN, np.uint8)
    by_position[original.position] = original.letters
    by_position[NO_POSITION] = UNKNOWN
    return by_position[current.position]


def _seen_letters(assembly: Assembly) -> list[Bytes]:
    """For each template, the letter that was called at each position of its FASTA entry, or UNKNOWN."""
    calls, starts = assembly.calls, assembly.columns.starts
    letters = np.full(len(assembly.columns.letters), UNKNOWN, np.uint8)
    is_seen = (calls.slot == 0) & (calls.letter != ABSENT) & (calls.probability >= _LEAST_SEEN)
    letters[calls.column[is_seen]] = calls.letter[is_seen]
    seen = []
    for template, own in zip(assembly.templates, np.split(letters, starts[1:-1]), strict=True):
        seen.append(np.full(template.position.max() + 1, UNKNOWN, np.uint8))
        seen[-1][template.position] = own
        seen[-1][NO_POSITION] = UNKNOWN
    return seen


def _without_echoes(current: Template, seen: Bytes) -> Template:
    """Reads leave the template at a cluster of substitutions, and their ends may then be inserted beside their place.

        template   F F A K R Y K A A - - - - - - F T E
        calls      Y Y A N K Y . . A N K Y N G V F Q E

    So an insertion that half repeats the calls beside it replaces their columns. A whole repeat is a real duplication.
    """
    anchors = np.flatnonzero(current.position != NO_POSITION)
    is_insertion = (np.diff(current.position[anchors]) == 1) & (np.diff(anchors) > _LEAST_OVERLAP)
    is_kept = np.ones(len(current.letters), bool)
    for first, stop in zip(anchors[:-1][is_insertion] + 1, anchors[1:][is_insertion], strict=True):
        inserted, size = current.letters[first:stop], stop - first
        for beside in (slice(max(first - size, 0), first), slice(stop, stop + size)):
            positions = current.position[beside]
            if NO_POSITION in positions or OPEN in inserted or not is_kept[beside].all():
                continue
            if max(_LEAST_OVERLAP, size / 2) <= np.sum(seen[positions] == inserted) < size:
                is_kept[beside] = False
                break
    return Template(current.letters[is_kept], current.position[is_kept])


def _in_step(current: Template) -> Template:
    """Where as many residues were inserted as deleted, they are substitutions, and take the template's positions."""
    position = current.position.copy()
    anchors = np.flatnonzero(position != NO_POSITION)
    is_level = (np.diff(anchors) == np.diff(position[anchors])) & (np.diff(anchors) > 1)
    for first, last in zip(anchors[:-1][is_level], anchors[1:][is_level], strict=True):
        if OPEN not in current.letters[first:last]:
            position[first:last] = position[first] + np.arange(last - first)
    return current._replace(position=position)


def _rewritten(assembly: Assembly) -> list[Template]:
    calls, starts = assembly.calls, assembly.columns.starts
    # A modification can make one peptide read longer or shorter. Only at an open stretch is one peptide enough.
    is_at_open = assembly.columns.letters[calls.column + np.sign(calls.slot)] == OPEN
    keeps_length = (calls.slot == 0) != (calls.letter == ABSENT)
    is_first = np.abs(calls.slot) <= 1
    is_confident = (calls.probability >= CONFIDENT_RESIDUE) & (
        keeps_length | is_at_open | ~is_first | (calls.n_peptides > 1)
    )
    called = dict(
        zip(
            zip(calls.column[is_confident].tolist(), calls.slot[is_confident].tolist(), strict=True),
            calls.letter[is_confident].tolist(),
            strict=True,
        )
    )

    def beside(column: int, step: int) -> list[tuple[int, int]]:
        """The residues that are called in the slots on one side, from the column outwards."""
        letters: list[int] = []
        while called.get((column, step * (len(letters) + 1)), ABSENT) != ABSENT:
            letters.append(called[column, step * (len(letters) + 1)])
        is_closed, is_at_open = (
            (column, step * (len(letters) + 1)) in called,
            assembly.columns.letters[column + step] == OPEN,
        )
        if letters and not is_closed and not is_at_open:
            letters = [*letters, OPEN] if len(letters) > _LONGEST_SHIFT else []
        return [(letter, NO_POSITION) for letter in letters]

    rewritten = []
    for template, start in zip(assembly.templates, starts.tolist(), strict=False):
        columns: list[tuple[int, int]] = []
        for column, (letter, position) in enumerate(
            zip(template.letters.tolist(), template.position.tolist(), strict=True), start
        ):
            call = called.get((column, 0))
            if letter == OPEN:
                is_growing = any(called.get((column - step, step), ABSENT) != ABSENT for step in (1, -1))
                columns += [] if call == ABSENT and not is_growing else [(letter, position)]
            elif call != ABSENT:
                columns += [
                    *beside(column, -1)[::-1],
                    (letter if call is None or position != NO_POSITION else call, position),
                    *beside(column, 1),
                ]
        letters, positions = zip(*_closed(columns), strict=True)
        rewritten.append(Template(np.array(letters, np.uint8), np.array(positions)))
    return rewritten


def _closed(columns: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Joins the two sides of an open stretch where they overlap. Of each pair of columns, one must be new."""
    kept: list[tuple[int, int]] = []
    at = 0
    while at < len(columns):
        if columns[at][0] == OPEN and kept and kept[-1][0] == OPEN:
            at += 1
            continue
        overlap = (
            _overlap(kept[-_MOST_OVERLAP:], columns[at + 1 : at + 1 + _MOST_OVERLAP]) if columns[at][0] == OPEN else 0
        )
        if overlap:
            kept[-overlap:] = map(max, kept[-overlap:], columns[at + 1 : at + 1 + overlap])
        else:
            kept.append(columns[at])
        at += 1 + overlap
    return kept


def _overlap(left: list[tuple[int, int]], right: list[tuple[int, int]]) -> int:
    for size in range(min(len(left), len(right)), _LEAST_OVERLAP - 1, -1):
        pairs = zip(left[-size:], right[:size], strict=True)
        if all(one[0] == other[0] != OPEN and NO_POSITION in (one[1], other[1]) for one, other in pairs):
            return size
    return 0
