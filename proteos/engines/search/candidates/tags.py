"""Sequence tags as the search reads them, and where in the proteins the confident ones lie."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from proteos.chem.isotopes import AVERAGINE_MASS
from proteos.chem.masses import ISOTOPE_STEP, PROTON, WATER
from proteos.chem.matching import width
from proteos.compiled import Bools, Bytes, Floats, Ints, inline, kernel
from proteos.engines.search.database.alphabet import CUT, encode
from proteos.engines.search.database.occurrences import locate
from proteos.engines.search.database.space import WALL, SearchSpace
from proteos.etl import bulk
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database

_MOST_TAGS = 20  # of a spectrum
_LONGEST_TAG = 8  # the padding at the end of the text; a longer tag is looked up by its beginning
_END_LOSS = 20.0  # Da, that a fixed modification may take from a terminus
_CONFIDENT_TAG = 0.3  # the least probability of a tag that may speak for a protein on its own


class TagBatch(NamedTuple):
    """Spectrum i has the tags `offsets[i]` to `offsets[i + 1]`."""

    offsets: Ints
    letters: Bytes  # [tag, residue], from low m/z to high
    length: Ints
    low_mz: Floats
    high_mz: Floats
    score: Floats
    precursor_mass: Floats  # NaN if unknown

    @property
    def quality(self) -> Floats:
        """The score of each spectrum's best tag; 0 if it has none."""
        return np.append(self.score, 0.0)[self.offsets[:-1]] * (np.diff(self.offsets) > 0)


def load_tags(db: Database, tags: Sequence[Analysis], spectrum_ids: Ints, rows: Ints) -> TagBatch:
    """The tags of these `rows` of the spectra, best first, in a batch that spans them all."""
    with bulk.staged(db, "_wanted", {"spectrum_id": spectrum_ids[rows], "row": rows}):
        owners, sequences, low_mz, high_mz, score, remaining = db.arrays(
            """SELECT row, sequence, low_mz, high_mz, score, coalesce(remaining_mass, 'NaN')
               FROM all_tags JOIN _wanted USING (spectrum_id)
               WHERE list_contains(?, analysis_id) AND rank <= ? AND length(sequence) >= 3
               ORDER BY row, rank""",
            [[each.analysis_id for each in tags], _MOST_TAGS],
        ).values()
    letters = encode("".join(sequence[:_LONGEST_TAG].ljust(_LONGEST_TAG) for sequence in sequences))
    lengths = np.array([len(sequence) for sequence in sequences], np.int64)
    offsets = np.searchsorted(owners, np.arange(len(spectrum_ids) + 1))
    whole = np.where(lengths <= _LONGEST_TAG, high_mz, np.nan)  # a tag that was cut short has no second flank
    return TagBatch(
        offsets, letters.reshape(-1, _LONGEST_TAG), np.minimum(lengths, _LONGEST_TAG), low_mz, whole, score,
        high_mz + remaining - PROTON,
    )  # fmt: skip


def tags_of(tags: TagBatch | None, numbers: Ints) -> TagBatch:
    """The batch of just these spectra; one without tags if there are none."""
    if tags is None:
        empty = np.empty(0)
        letters, lengths = np.empty((0, _LONGEST_TAG), np.uint8), np.empty(0, np.int64)
        return TagBatch(np.zeros(len(numbers) + 1, np.int64), letters, lengths, empty, empty, empty, empty)
    counts = tags.offsets[numbers + 1] - tags.offsets[numbers]
    offsets = np.concatenate(([0], np.cumsum(counts)))
    rows = np.arange(offsets[-1]) + np.repeat(tags.offsets[numbers] - offsets[:-1], counts)
    return TagBatch._make([offsets, *(column[rows] for column in tags[1:])])


def place_tags(space: SearchSpace, letters: Bytes, tolerance: float, tags: TagBatch, numbers: Ints) -> dict[str, Any]:
    """Every place where a spectrum's best tag lies, if it is confident, and MultiTag's chance of that (Sunyaev 2003).

    The chance is for one place of a random protein: that of the residues, times that of each flank that fits.
    """
    numbers = numbers[tags.offsets[numbers] < tags.offsets[numbers + 1]]
    best = tags.offsets[numbers]
    is_confident = (tags.score[best] >= _CONFIDENT_TAG) & (tags.length[best] >= 4)
    numbers, best = numbers[is_confident], best[is_confident]
    words = [tags.letters[tag, : tags.length[tag]][::way] for tag in best for way in (1, -1)]
    lengths = np.repeat(tags.length[best], 2)
    joined = np.concatenate([np.empty(0, np.uint8), *words])
    word, position = locate(space.text, letters, joined, np.cumsum(lengths) - lengths, lengths)
    tag, is_y = best[word // 2], word % 2 == 1
    low, rest = tags.low_mz[tag] - PROTON, tags.precursor_mass[tag] - (tags.high_mz[tag] - PROTON)
    flanks = np.array([np.where(is_y, rest, low), np.where(is_y, low, rest) - WATER])
    tolerance += width(space.precursor.tolerance, 1500.0)
    fits = _flanks_fit(space, position, lengths[word], flanks, tolerance)
    sample = space.text[:: max(len(space.text) // 100_000, 1)]
    shares = (np.bincount(letters[sample], minlength=32) + 1) / len(sample)
    residues = np.array([shares[letters[each]].prod() for each in words])[word]
    by_mass = np.where(
        flanks < AVERAGINE_MASS / 2,
        1.0,
        (2 + len(space.variables)) * min(8 * tolerance, 1 + tolerance) / AVERAGINE_MASS,
    )
    chance = residues * np.where(fits, by_mass * np.mean(sample & CUT != 0), 1.0).prod(axis=0)
    return {
        "number": numbers[word // 2], "position": position, "length": lengths[word], "n_flank_fits": fits[0],
        "c_flank_fits": fits[1], "chance": np.minimum(chance, 1.0),
    }  # fmt: skip


@kernel
def _flanks_fit(space: SearchSpace, positions: Ints, lengths: Ints, flanks: Floats, tolerance: float) -> Bools:
    """A flank fits if it adds up at a cut of the enzyme."""
    fits = np.zeros(flanks.shape, np.bool_)
    for hit in range(len(positions)):
        for side in range(2):
            end = flank_end(space, positions[hit] + side * lengths[hit], 2 * side - 1, flanks[side, hit], tolerance)
            fits[side, hit] = end >= 0 and (space.text[end] & CUT) != 0
    return fits


@inline
def flank_end(space: SearchSpace, position: int, way: int, flank: float, tolerance: float) -> int:
    """The cleavage position at which the residues from `position` on add up to `flank`, or -1.

    They may carry one variable modification, or be one isotope short.
    """
    mass, lightest = 0.0, 0.0
    for variable in space.variables:
        lightest = min(lightest, variable.mass)
    while mass < min(flank + _END_LOSS + tolerance - lightest, WALL):
        outer = space.residues[space.text[np.uint64(position - (way > 0))]]
        left = flank - mass - (outer.c_end if way > 0 else outer.n_end)
        fits = min(abs(left), abs(left - ISOTOPE_STEP)) <= tolerance
        for variable in space.variables:
            fits |= (mass > 0) & (abs(left - variable.mass) <= tolerance)
        if fits:
            return position
        mass += space.residues[space.text[np.uint64(position - (way < 0))]].mass
        position += way
    return -1
