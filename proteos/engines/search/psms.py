"""A match of a peptide to a spectrum, and the short lists that keep the best."""

from __future__ import annotations

import numpy as np

from proteos.compiled import Bytes, Records, inline, leaf
from proteos.engines.search.database.alphabet import BY_MASS
from proteos.engines.search.database.space import IMPOSSIBLE
from proteos.engines.search.settings import MOST_MODIFICATIONS, MOST_RANKS

NO_SHIFT, LABILE = -1, -2  # in place of a shift's slot

UNSCORED, SCORED, REFINED = range(3)  # how far a match has got under the search's present model

# Likelihood ratios count each peak as independent of the others. Peaks are not, so the ratios are tempered.
TEMPER = 0.75
SECONDARY_WEIGHT = 0.6  # for a cleavage's further fragments, after its best
LOSS_WEIGHT = 0.4  # for neutral losses, which mostly repeat what their parent said
MISSING_WEIGHT = 0.6  # criteria are learned on good spectra, and expect too much of poor ones
HOPELESS = 25.0  # a candidate this far behind the best in its quick score is scored only to fill the ranks
_KEY_BASE = 1_000_003  # a prime, far above the number of letters

PSM = np.dtype(
    [
        ("key", "i8"),  # equal for peptides that differ only by I and L
        ("start", "i8"),
        ("clear_cleavages", "i8"),  # bit p is set if fragments clearly show cleavage p
        ("score", "f8"),
        ("shift", "f8"),
        ("error", "f4"),  # of the precursor, in daltons, after the run's offset
        ("prior", "f4"),
        ("shift_prior", "f4"),  # the part of it that is the shift's, at its place and for its mass
        ("cleavages", "f4"),  # log odds from each cleavage's best fragment
        ("secondary_ions", "f4"),  # from its other fragments
        ("neutral_losses", "f4"),
        ("missing", "f4"),  # from the fragments expected, found or not
        ("explained", "f4"),  # share of the intensity
        ("covered", "f4"),  # share of the cleavages
        ("explanation", "i4"),  # of the shift, or -1
        ("length", "i2"),  # 0 in an empty place
        ("slot", "i2"),  # of the shift
        ("first_slot", "i2"),  # the range over which the shift fits about as well
        ("last_slot", "i2"),
        ("charge", "i1"),
        ("isotope", "i1"),
        ("termini", "i1"),
        ("missed", "i1"),
        ("n_mods", "i1"),
        ("stage", "i1"),
        ("mods", "u1", MOST_MODIFICATIONS),
        ("slots", "u1", MOST_MODIFICATIONS),
    ],
    align=True,
)


def empty_psms(n_spectra: int, size: int) -> Records:
    top_psms = np.zeros((n_spectra, size), PSM)
    top_psms["score"] = IMPOSSIBLE
    return top_psms


@inline
def peptide_key(text: Bytes, start: int, length: int) -> int:
    key = np.uint64(0)  # unsigned, since compiled code may assume that a signed product never overflows
    for at in range(start, start + length):
        key = key * np.uint64(_KEY_BASE) + np.uint64(BY_MASS[text[at]] + 1)
    return int(np.int64(key))


@inline
def _is_better(match: Records, other: Records) -> bool:
    """Ties fall by sequence, which favours neither targets nor decoys, and then to the first in the text."""
    if match.score != other.score:
        return match.score > other.score
    return match.key < other.key if match.key != other.key else match.start < other.start


@inline
def least_of_use(best: Records) -> float:
    """The quick score below which a candidate for the list `best` would never be scored in full."""
    last_rank = best[min(MOST_RANKS, len(best)) - 1]
    return float(max(best[-1].score, min(last_rank.score, best[0].score - HOPELESS)))


@leaf
def push(best: Records, match: Records, one_for_each_peptide: bool) -> None:
    """Puts `match` in its place in the list `best`, which holds a peptide once, or once shifted and once not."""
    place = len(best) - 1
    for index in range(len(best)):
        if best[index].key == match.key and (
            one_for_each_peptide or (best[index].slot == NO_SHIFT) == (match.slot == NO_SHIFT)
        ):
            place = index
            break
    if _is_better(match, best[place]):
        while place > 0 and _is_better(match, best[place - 1]):
            best[place] = best[place - 1]
            place -= 1
        best[place] = match
