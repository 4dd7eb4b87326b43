"""Molecular families, as GNPS makes them (Wang et al. 2016): features are linked where their shifted peaks agree."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from proteos.compiled import Floats, Ints
from proteos.engines.compounds.features import connected
from proteos.engines.compounds.settings import DereplicateSettings
from proteos.engines.compounds.similarity import Likeness, Sketches, nearest_spectra, promising_pairs

_MOST_NEIGHBOURS, _LARGEST_FAMILY = 10, 100  # GNPS's defaults


class Network(NamedTuple):
    links: Likeness  # each once, from the earlier feature to the later
    q_values: Floats
    families: Ints  # of each feature, from 1 for the largest; 0 if it has no link


def build_network(sketches: Sketches, signs: Ints, adduct_pairs: Ints, settings: DereplicateSettings) -> Network:
    """The precursors of `sketches` are singly charged. The two rows of `adduct_pairs` are features of one molecule."""
    n, mz = len(signs), sketches.precursor_mz

    def candidates(others: Sketches) -> Iterator[Ints]:
        for one, near in enumerate(promising_pairs(sketches, others, settings.fragment_tol, settings.min_cosine)):
            yield near[(near != one) & (signs[near] == signs[one]) & (np.abs(mz[near] - mz[one]) <= settings.max_shift)]

    links, rates = nearest_spectra(sketches, sketches, np.sort(sketches.mz), candidates, _MOST_NEIGHBOURS, settings)
    is_mutual = (links.one < links.other) & np.isin(links.one * n + links.other, links.other * n + links.one)
    kept = np.flatnonzero(is_mutual)
    kept = kept[_within_size(n, links.where(kept))]
    links = links.where(kept)
    parts = connected(n, *np.concatenate([[links.one, links.other], adduct_pairs], axis=1))
    families = np.zeros(n, np.int64)
    for number, part in enumerate(sorted((each for each in parts if len(each) > 1), key=len, reverse=True), 1):
        families[part] = number
    return Network(links, rates[kept], families)


def _within_size(n: int, links: Likeness) -> Ints:
    """Takes the links from the strongest down, but none that would make a family too large."""
    families, kept = [[feature] for feature in range(n)], []
    for link in np.argsort(-links.cosine, kind="stable").tolist():
        one, other = families[links.one[link]], families[links.other[link]]
        if one is not other:
            if len(one) + len(other) > _LARGEST_FAMILY:
                continue
            one += other
            for feature in other:
                families[feature] = one
        kept.append(link)
    return np.sort(np.array(kept, np.int64))
