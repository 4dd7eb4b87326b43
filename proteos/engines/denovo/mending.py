"""Other ways to read the weak stretches of the best peptides.

A beam spends its room on combining the alternatives of all weak stretches, and so loses some of each. Here every
stretch gets its own, with the rest of the peptide as it was best read.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats, Ints
from proteos.engines.denovo.alphabet import FIRST, GAP_FORM, INNER, LAST, LONGEST_WORD, NO_FORM, Alphabet, Words
from proteos.engines.denovo.proposals import Candidates

_MENDED = 2  # peptides
_MOST_WORDS, _MOST_VARIANTS = 18, 40  # for one stretch, and in all
_MOST_TRIED = 160  # changes; many give a peptide that is known already
_SIGMAS, _WIDEST = 3.0, 0.3  # the tolerance of a stretch's mass, and its limit in daltons


class _Changes(NamedTuple):
    """Each puts a word in the place of residues `first` to `stop` of the peptide `source`."""

    source: Ints
    first: Ints
    stop: Ints
    word: Ints


def mended(best: Candidates, n_seen: Floats, sigma: float, alphabet: Alphabet, most_variable: int) -> Candidates:
    """`n_seen` counts the main ions of the cleavage after each residue. A variant has the score of its source."""
    n_known, width = best.forms.shape
    known = np.full((n_known, width + 2 * LONGEST_WORD), NO_FORM)
    known[:, :width] = best.forms
    source, first, stop, word = _changes(best, n_seen, min(_SIGMAS * sigma, _WIDEST), alphabet.words)
    position, inserted = np.arange(width + LONGEST_WORD), alphabet.words.forms[word]
    end = first + (inserted != NO_FORM).sum(axis=1)
    is_new = (position >= first[:, None]) & (position < end[:, None])
    origin = source[:, None], position + (position >= end[:, None]) * (stop - end)[:, None]
    forms = known[origin]
    forms[is_new] = inserted[inserted != NO_FORM]
    is_allowed = (alphabet.n_variable[forms] * (forms != NO_FORM)).sum(axis=1) <= most_variable
    firsts: dict[bytes, int] = {}
    for at, row in enumerate(np.concatenate([known[:, : len(position)], forms]), -n_known):
        firsts.setdefault(row.tobytes(), at)
    kept = np.array([at for at in firsts.values() if at >= 0 and is_allowed[at]][:_MOST_VARIANTS], np.int64)
    old_masses = best.masses[origin[0], np.minimum(origin[1], width - 1)]
    masses = np.where(forms == GAP_FORM, old_masses, alphabet.mass[forms] * (forms != NO_FORM))
    longest = (forms[kept] != NO_FORM).sum(axis=1).max(initial=0)
    return Candidates(forms[kept, :longest], masses[kept, :longest], best.path_score[source[kept]])


def _changes(best: Candidates, n_seen: Floats, tolerance: float, words: Words) -> _Changes:
    """The likeliest first.

    A stretch is weak if no ion shows a cleavage inside it, or if it is two residues with one ion between them.
    """
    masses, lengths = best.masses[:_MENDED], (best.forms[:_MENDED] != NO_FORM).sum(axis=1)
    source, first, more = np.indices((*masses.shape, LONGEST_WORD)).reshape(3, -1)
    fits = first + more < lengths[source] - (first == 0)
    source, first, last = source[fits], first[fits], (first + more)[fits]
    ends, seen = np.cumsum(masses, axis=1), np.cumsum(n_seen[:_MENDED], axis=1) - n_seen[:_MENDED]
    n_lost = seen[source, last] - seen[source, first]
    mass = ends[source, last] - ends[source, first] + masses[source, first]
    low, high = words.first[words.mass.searchsorted((mass - tolerance, mass + tolerance))]
    n_words = (high - low) * (high - low > 1) * (n_lost <= (last - first == 1))
    stretch = np.repeat(np.arange(len(source)), n_words)
    order = np.arange(len(stretch)) - (np.cumsum(n_words) - n_words)[stretch]
    place = np.where(first == 0, FIRST, np.where(last == lengths[source] - 1, LAST, INNER))
    word = low[stretch] + order
    prior = words.log_prior[place[stretch], word]
    by_prior = np.lexsort((-prior, stretch))
    usable = np.flatnonzero((order < _MOST_WORDS) & (prior[by_prior] > -np.inf))
    cost = order + _MOST_WORDS * (n_lost + source / 2)[stretch]
    tried = usable[np.argsort(cost[usable], kind="stable")[:_MOST_TRIED]]
    return _Changes(source[stretch[tried]], first[stretch[tried]], last[stretch[tried]] + 1, word[by_prior[tried]])
