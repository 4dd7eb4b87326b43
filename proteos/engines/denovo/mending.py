"""Other ways to read the weak stretches of the best peptides.

A beam spends its room on combining the alternatives of all weak stretches, and so loses some of each. Here every
stretch gets its own, with the rest of the peptide as it was best read.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats
from proteos.engines.denovo.alphabet import FIRST, GAP_FORM, INNER, LAST, LONGEST_WORD, NO_FORM, Alphabet, Words
from proteos.engines.denovo.proposals import Candidates

_MENDED = 2  # peptides
_MOST_WORDS, _MOST_VARIANTS = 18, 40  # for one stretch, and in all
_SIGMAS, _WIDEST = 3.0, 0.3  # the tolerance of a stretch's mass, and its limit in daltons


class _Change(NamedTuple):
    cost: float  # the cheapest are tried
    source: int
    first: int
    stop: int
    word: int


def mended(best: Candidates, n_seen: Floats, sigma: float, alphabet: Alphabet, most_variable: int) -> Candidates:
    """`n_seen` counts the main ions of the cleavage after each residue. A variant has the score of its source."""
    rows = [tuple(form for form in row if form != NO_FORM) for row in best.forms.tolist()]
    masses, tolerance = best.masses[:_MENDED].tolist(), min(_SIGMAS * sigma, _WIDEST)
    changes = [
        change
        for source, row in enumerate(rows[:_MENDED])
        for change in _changes(source, masses[source][: len(row)], n_seen[source].tolist(), tolerance, alphabet.words)
    ]
    known, variants, sources, gaps = set(rows), [], [], []
    for _, source, first, stop, word in sorted(changes):
        row = rows[source]
        variant = (
            *row[:first],
            *(form for form in alphabet.words.forms[word].tolist() if form != NO_FORM),
            *row[stop:],
        )
        if variant not in known:
            known.add(variant)
            variants.append(variant)
            sources.append(source)
            if GAP_FORM in variant:
                gaps += [
                    masses[source][at] for at, form in enumerate(row) if form == GAP_FORM and not first <= at < stop
                ]
        if len(variants) == _MOST_VARIANTS:
            break
    width = max(map(len, variants), default=0)
    forms = np.array([each + (NO_FORM,) * (width - len(each)) for each in variants], np.int64).reshape(
        len(variants), width
    )
    new_masses = alphabet.mass[forms] * (forms != NO_FORM)
    new_masses[forms == GAP_FORM] = gaps
    allowed = (alphabet.n_variable[forms] * (forms != NO_FORM)).sum(axis=1) <= most_variable
    return Candidates(forms[allowed], new_masses[allowed], best.path_score[sources][allowed])


def _changes(
    source: int, masses: list[float], n_seen: list[float], tolerance: float, words: Words
) -> Iterator[_Change]:
    """A stretch is weak if no ion shows a cleavage inside it, or if it is two residues with one ion between them."""
    length = len(masses)
    for first in range(length):
        for stop in range(first + 1, min(first + LONGEST_WORD, length - (first == 0)) + 1):
            n_lost = sum(n_seen[first : stop - 1])
            if n_lost > (stop - first == 2):
                break
            mass = sum(masses[first:stop])
            low, high = words.first[words.mass.searchsorted((mass - tolerance, mass + tolerance))].tolist()
            if high - low > 1:
                priors = words.log_prior[FIRST if first == 0 else LAST if stop == length else INNER, low:high]
                likeliest = np.argsort(-priors, kind="stable")[:_MOST_WORDS]
                for order, word in enumerate(likeliest[priors[likeliest] > -np.inf].tolist()):
                    yield _Change(order + _MOST_WORDS * (n_lost + source / 2), source, first, stop, low + word)
