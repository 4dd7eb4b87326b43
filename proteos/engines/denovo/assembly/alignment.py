"""Places reads on templates. A score is the log odds that the read comes from a relative of that place, not by chance.

The alignment knows masses, as Stitch does (Schulte et al. 2022): a doubtful stretch of a read may stand for any
stretch of the template that weighs the same, as GG for N, AG for Q, or two neighbours swapped. Such a stretch helps to
place the read, and says nothing of the residues there.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.compiled import Bytes, Floats, Ints, kernel
from proteos.engines.denovo.alphabet import GAP_LETTER, LETTERS, letter_frequencies
from proteos.engines.denovo.assembly.reads import StoredReads
from proteos.engines.denovo.assembly.templates import OPEN, UNKNOWN, Joined

IDENTITY = 0.8  # the share of residues that a template is expected to have right
UNEXPLAINED = 0.35  # the share of a read's mistakes that no stretch of the same mass explains
FREQUENCIES = np.array([letter_frequencies()[letter] for letter in LETTERS[:GAP_LETTER]])
NO_COLUMN = -1

_SMALL_DATABASE = 300_000  # residues; in a larger one a seed has four of them, and else three
_SEED_RELIABILITY = 0.25
_BAND = 8  # columns beside a seed's diagonal
_SAME_MASS_ODDS = 60.0  # for a stretch of the template that weighs what a wrong stretch of the read does
_LONGEST_BLOCK, _LONGEST_DELETION = 3, 8
_INDEL, _MISREAD_LENGTH, _LONGER_INDEL = (
    0.002,
    0.1,
    -0.7,
)  # chances that one starts, or only seems to; nats for each residue more
_CLIP = -5.0  # nats for an end of the read that leaves the template where that is not open
_CLOSING = -1.0  # nats for reading through an open stretch
_RESIDUE_MASS = 112.0
_START, _MATCH, _BLOCK, _INSERTION, _DELETION = range(5)


def _letter_odds() -> Floats:
    """[sample's letter, template's]: how much likelier than by chance the two stand together."""
    odds = np.ones((GAP_LETTER + 1, UNKNOWN + 1))
    odds[:GAP_LETTER, :GAP_LETTER] = 1 - IDENTITY + np.diag(IDENTITY / FREQUENCIES)
    return odds


LETTER_ODDS = _letter_odds()


class Placements(NamedTuple):
    """Placement i holds the elements `offsets[i]` to `offsets[i + 1]`, one for each residue of its read.

    A residue with a slot of 0 stands on its column, one with k is the kth after it, and one with -k the kth before it.
    `is_vote` is 0 in a stretch that only weighs the same.
    """

    read: Ints
    score: Floats
    start: Ints  # the first column, and the one after the last
    stop: Ints
    offsets: Ints
    column: Ints
    slot: Ints
    is_vote: Bytes


def place(reads: StoredReads, chosen: Ints, templates: Joined, most: int, least_seed: float) -> Placements:
    """At most `most` places for each of the `chosen` reads."""
    letters = templates.letters
    size = 3 if len(letters) < _SMALL_DATABASE else 4
    words = np.zeros(max(len(letters) - size + 1, 0), np.int32)
    for step in range(size):
        words = words * (UNKNOWN + 1) + letters[step : step + len(words)]
    first = np.append(0, np.cumsum(np.bincount(words, minlength=(UNKNOWN + 1) ** size)))
    anchors, diagonals = np.full((2, len(chosen), most), NO_COLUMN)
    _seed(
        reads,
        chosen,
        letters,
        size,
        first,
        np.argsort(words, kind="stable"),
        LETTER_ODDS,
        least_seed,
        anchors,
        diagonals,
    )
    row, place = np.nonzero(anchors != NO_COLUMN)
    read, diagonal, template = chosen[row], diagonals[row, place], templates.template_at(anchors[row, place])
    lengths = np.diff(reads.offsets)[read]
    spans = np.add.reduceat(np.maximum(reads.masses / _RESIDUE_MASS, 1) - 1, reads.offsets[:-1])[read].astype(int)
    low = np.maximum(diagonal - _BAND - spans, templates.starts[template])
    high = np.minimum(diagonal + lengths + _BAND + spans, templates.starts[template + 1])
    offsets = np.append(0, np.cumsum(lengths))
    column, slot = np.zeros((2, offsets[-1]), np.int64)
    found = Placements(read, np.zeros(len(read)), low, high, offsets, column, slot, np.zeros(offsets[-1], np.uint8))
    _align(reads, letters, reads.letter_masses(), LETTER_ODDS, found)
    return found


@kernel
def _seed(
    reads: StoredReads, chosen: Ints, template: Bytes, size: int, first: Ints, columns: Ints, odds: Floats,
    least: float, anchors: Ints, diagonals: Ints,
) -> None:  # fmt: skip
    """The diagonals that share a word with each read, and score best without gaps. An anchor is the word's column."""
    letters, reliability = reads.letters, reads.reliability
    for row in range(len(chosen)):
        start, stop = reads.offsets[chosen[row]], reads.offsets[chosen[row] + 1]
        scores, gains = np.zeros(anchors.shape[1]), np.zeros((stop - start, UNKNOWN + 1))
        for at in range(start, stop):
            for letter in range(UNKNOWN + 1):
                gains[at - start, letter] = np.log(reliability[at] * odds[letters[at], letter] + 1 - reliability[at])
        for at in range(start, stop - size + 1):
            word, is_usable = 0, True
            for each in range(at, at + size):
                word = word * (UNKNOWN + 1) + letters[each]
                is_usable = is_usable and letters[each] != GAP_LETTER and reliability[each] > _SEED_RELIABILITY
            if not is_usable:
                continue
            for hit in range(first[word], first[word + 1]):
                diagonal, running, best = columns[hit] - (at - start), 0.0, 0.0
                for column in range(max(diagonal, 0), min(diagonal + stop - start, len(template))):
                    running = max(running + gains[column - diagonal, template[column]], 0.0)
                    best = max(best, running)
                if best < least:
                    continue
                worst = 0  # or the one that is near enough to be the same place
                for each in range(len(scores)):
                    if scores[each] > 0 and abs(diagonals[row, each] - diagonal) <= _LONGEST_BLOCK:
                        worst = each
                        break
                    if scores[each] < scores[worst]:
                        worst = each
                if best > scores[worst]:
                    scores[worst], anchors[row, worst], diagonals[row, worst] = best, columns[hit], diagonal


@kernel
def _align(reads: StoredReads, templates: Bytes, letter_mass: Floats, odds: Floats, found: Placements) -> None:
    """Each placement comes with the columns that it may use, and is given those that it does."""
    for number in range(len(found.read)):
        read, low = found.read[number], found.start[number]
        first, stop = reads.offsets[read], reads.offsets[read + 1]
        template = templates[low : found.stop[number]]
        letters, masses, reliability = (
            reads.letters[first:stop],
            reads.masses[first:stop],
            reads.reliability[first:stop],
        )
        score, steps = _table(letters, masses, reliability, reads.tolerance[read], template, letter_mass, odds)
        n, m, best, i, j = len(letters), len(template), -np.inf, 0, 0
        for end in range(1, n + 1):
            for column in range(1, m + 1):
                is_free = end == n or (column < m and template[column] == OPEN)
                total = score[end, column] + (0.0 if is_free else _CLIP)
                if total > best and _MATCH <= steps[end, column, 0] <= _BLOCK:
                    best, i, j = total, end, column
        found.score[number], found.stop[number] = best, low + j
        out = found.offsets[number]
        columns, slots, is_vote = found.column[out:], found.slot[out:], found.is_vote[out:]
        for at in range(i, n):
            columns[at], slots[at], is_vote[at] = low + j - 1, at - i + 1, 1
        while steps[i, j, 0] != _START:
            kind, n_residues, n_columns = steps[i, j, 0], steps[i, j, 1], steps[i, j, 2]
            i, j = i - n_residues, j - n_columns
            for k in range(n_residues):
                is_inserted = kind == _INSERTION
                columns[i + k] = low + j - 1 if is_inserted else low + j + min(k, n_columns - 1)
                slots[i + k], is_vote[i + k] = k + 1 if is_inserted else 0, kind != _BLOCK
        for at in range(i):
            columns[at], slots[at], is_vote[at] = low + j, at - i, 1
        found.start[number] = low + j


@kernel
def _table(
    letters: Bytes, masses: Floats, reliability: Floats, tolerance: float, template: Bytes, letter_mass: Floats,
    odds: Floats,
) -> tuple[Floats, Ints]:  # fmt: skip
    """The best score of i residues on j columns, and its last step: the kind, and how many of each it took."""
    n, m = len(letters), len(template)
    score, steps = np.zeros((n + 1, m + 1)), np.zeros((n + 1, m + 1, 3), np.int64)
    for i in range(1, n + 1):
        letter, sure = letters[i - 1], reliability[i - 1]
        indel = np.log(_INDEL + _MISREAD_LENGTH * (1 - min(sure, reliability[min(i, n - 1)])))
        for j in range(m + 1):
            is_open = j > 0 and template[j - 1] == OPEN
            best, kind, n_residues, n_columns = 0.0 if is_open else _CLIP, _START, 0, 0
            if j > 0 and not is_open and letter != GAP_LETTER:
                wrong = (1 - sure) * (
                    1.0 if letter == template[j - 1] else UNEXPLAINED + (1 - UNEXPLAINED) * (1 - sure)
                )
                total = score[i - 1, j - 1] + np.log(sure * odds[letter, template[j - 1]] + wrong)
                if total > best:
                    best, kind, n_residues, n_columns = total, _MATCH, 1, 1
            mass, weakest, has_gap = 0.0, 1.0, False
            for a in range(1, min(_LONGEST_BLOCK, i) + 1):
                mass, weakest = mass + masses[i - a], min(weakest, reliability[i - a])
                has_gap, other = has_gap or letters[i - a] == GAP_LETTER, 0.0
                for b in range(1, j + 1):
                    other += letter_mass[template[j - b]]
                    if other > mass + _RESIDUE_MASS or (b > _LONGEST_BLOCK and not has_gap):
                        break
                    total = -np.inf
                    if abs(other - mass) < tolerance and (has_gap or letters[i - a] != template[j - b]):
                        if has_gap or letter != template[j - 1]:
                            total = score[i - a, j - b] + np.log(_SAME_MASS_ODDS * (1 - weakest))
                    elif has_gap and a == 1:
                        total = score[i - a, j - b] - abs(other - mass) / _RESIDUE_MASS
                    if total > best:
                        best, kind, n_residues, n_columns = total, _BLOCK, a, b
            if 0 < j < m and i < n:
                before_open = template[j] == OPEN
                for a in range(1, i):
                    total = score[i - a, j] + (0.0 if before_open else indel + _LONGER_INDEL * (a - 1))
                    if total > best and _MATCH <= steps[i - a, j, 0] <= _BLOCK:
                        best, kind, n_residues, n_columns = total, _INSERTION, a, 0
                for b in range(1, min(_LONGEST_DELETION, j - 1) + 1):
                    total = score[i, j - b] + (_CLOSING if is_open and b == 1 else indel + _LONGER_INDEL * (b - 1))
                    if total > best and _START != steps[i, j - b, 0] != _DELETION:
                        best, kind, n_residues, n_columns = total, _DELETION, 0, b
            score[i, j], steps[i, j, 0], steps[i, j, 1], steps[i, j, 2] = best, kind, n_residues, n_columns
    return score, steps
