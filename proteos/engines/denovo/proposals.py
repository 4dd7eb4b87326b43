"""The likeliest peptides of a graph, by a beam that keeps the best prefixes at each site."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats, Ints, kernel
from proteos.engines.denovo.alphabet import FIRST, GAP_FORM, INNER, LAST, LONGEST_WORD, NO_FORM, Alphabet, Words
from proteos.engines.denovo.graph import NO_GROUP, Graph, Links, misfit

LONGEST_READ = 64
_MOST_LINKS, _LEAST_CHANCE = 700, 1e-7  # of the links that the beam follows
_LIKELY_SITE, _NARROW = 0.01, 12  # any other site keeps only so many prefixes
_REUSE = 4.0  # nats; what it costs to read a peak as a second ion
_TRACKED_PEAKS = 63  # the strongest: a bit for each
_HASH = 1_000_003


class Candidates(NamedTuple):
    """A row for each peptide, filled up with NO_FORM and with masses of 0."""

    forms: Ints
    masses: Floats
    path_score: Floats


class _Beam(NamedTuple):
    """The prefixes that end at each site. Row s of `best` holds the slots of those of site s, the best first."""

    room: Ints
    size: Ints
    best: Ints
    score: Floats
    mass: Floats
    key: Ints  # of its residues
    used: Ints  # peaks, as bits
    n_variable: Ints
    previous: Ints
    word: Ints


def propose(
    graph: Graph, evidence: Floats, chances: Floats, alphabet: Alphabet, most_variable: int, n: int
) -> Candidates:
    """The `n` best, or as many as there are."""
    followed = np.flatnonzero(chances > _LEAST_CHANCE)
    if len(followed) > _MOST_LINKS:
        followed = followed[np.argpartition(-chances[followed], _MOST_LINKS)[:_MOST_LINKS]]
    followed = followed[np.lexsort((-chances[followed], graph.links.target[followed]))]  # good prefixes bar the others
    links, n_sites = Links._make(column[followed] for column in graph.links), len(graph.mass)
    is_tracked = (graph.strongest >= 0) & (graph.strongest < _TRACKED_PEAKS)
    bits = np.where(is_tracked, 1 << np.clip(graph.strongest, 0, _TRACKED_PEAKS - 1), 0)
    is_likely = np.bincount(links.target, chances[followed], n_sites) > _LIKELY_SITE
    beam = _Beam(
        np.where(is_likely, n, _NARROW),
        np.zeros(n_sites, np.int64),
        np.arange(n_sites * n).reshape(n_sites, n),
        *np.empty((2, n_sites * n)),
        *np.empty((5, n_sites * n), np.int64),
    )
    _fill(beam, links, evidence[followed], graph.mass, bits, graph.sigma, alphabet.words, most_variable)
    ends = beam.best[-1, : beam.size[-1]]
    forms, masses = np.full((len(ends), LONGEST_READ), NO_FORM), np.zeros((len(ends), LONGEST_READ))
    lengths = _trace(beam, ends, alphabet.words.forms, alphabet.mass, forms, masses)
    kept, longest = lengths > 0, lengths.max(initial=0)
    return Candidates(forms[kept, :longest], masses[kept, :longest], beam.score[ends[kept]])


@kernel
def _fill(
    beam: _Beam, links: Links, evidence: Floats, site_mass: Floats, bits: Ints, sigma: float, words: Words,
    most_variable: int,
) -> None:  # fmt: skip
    room, size, best, score, mass, key, used, n_variable, previous, word_of = beam
    first, word_prior, word_forms, word_variable = words.first, words.log_prior, words.forms, words.n_variable
    size[0] = 1
    score[0] = mass[0] = key[0] = used[0] = n_variable[0] = 0
    for link in range(len(evidence)):
        source, target, group = links.source[link], links.target[link], links.group[link]
        place = FIRST if source == 0 else LAST if target == len(size) - 1 else INNER
        is_gap, width = group == NO_GROUP, room[target]
        added = 0.0 if is_gap else words.mass[group]
        for word in range(-1 if is_gap else first[group], 0 if is_gap else first[group + 1]):
            gain = evidence[link] + (links.log_prior[link] if is_gap else word_prior[place, word])
            for order in range(size[source]):
                prefix = best[source, order]
                floor = score[best[target, width - 1]] if size[target] == width else -np.inf
                if score[prefix] + gain <= floor:
                    break
                new_mass = site_mass[target] if is_gap else mass[prefix] + added
                new_score = score[prefix] + gain - misfit((new_mass - site_mass[target]) / sigma)
                new_score -= _REUSE * (used[prefix] & bits[target] != 0)
                new_variable = n_variable[prefix] + (0 if is_gap else word_variable[word])
                if new_score <= floor or new_variable > most_variable:
                    continue
                new_key = key[prefix] * _HASH - target if is_gap else key[prefix]
                for position in range(LONGEST_WORD):
                    if not is_gap and word_forms[word, position] != NO_FORM:
                        new_key = new_key * _HASH + word_forms[word, position]
                at = 0  # the place that it takes over: of the same residues by another path, a free one, or the worst
                while at < size[target] and key[best[target, at]] != new_key:
                    at += 1
                if at == size[target]:
                    size[target] = min(at + 1, width)
                    at = size[target] - 1
                elif score[best[target, at]] >= new_score:
                    continue
                slot = best[target, at]
                while at > 0 and score[best[target, at - 1]] < new_score:
                    best[target, at] = best[target, at - 1]
                    at -= 1
                best[target, at] = slot
                score[slot], mass[slot], key[slot] = new_score, new_mass, new_key
                used[slot], n_variable[slot] = used[prefix] | bits[target], new_variable
                previous[slot], word_of[slot] = prefix, word


@kernel
def _trace(beam: _Beam, ends: Ints, word_forms: Ints, form_mass: Floats, forms: Ints, masses: Floats) -> Ints:
    """Writes the residues of each prefix, and gives their numbers: 0 if they do not fit a row."""
    previous, word_of, mass = beam.previous, beam.word, beam.mass
    lengths = np.zeros(len(ends), np.int64)
    for row in range(len(ends)):
        slot, n = ends[row], 0
        while slot and n + LONGEST_WORD <= LONGEST_READ:
            if word_of[slot] < 0:
                forms[row, n], masses[row, n] = GAP_FORM, mass[slot] - mass[previous[slot]]
                n += 1
            else:
                for position in range(LONGEST_WORD - 1, -1, -1):
                    form = word_forms[word_of[slot], position]
                    if form != NO_FORM:
                        forms[row, n], masses[row, n] = form, form_mass[form]
                        n += 1
            slot = previous[slot]
        for left in range(n // 2):  # they were written from the end
            right = n - 1 - left
            forms[row, left], forms[row, right] = forms[row, right], forms[row, left]
            masses[row, left], masses[row, right] = masses[row, right], masses[row, left]
        lengths[row] = 0 if slot else n
    return lengths
