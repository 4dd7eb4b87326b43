from itertools import product

import numpy as np
import pytest

from proteos.engines.links.error_rates import link_q_values
from proteos.engines.links.linkages import CAPPED, FREE, arrangements


@pytest.mark.parametrize(
    ("n_sites", "n_links", "n_caps"), [((5,), 1, 2), ((2, 3), 1, 0), ((3, 2), 2, 1), ((1, 2, 2), 2, 0)]
)
def test_linkages_are_all_that_hold_the_peptides_together(n_sites, n_links, n_caps):
    owners = [member for member, n in enumerate(n_sites) for _ in range(n)]

    def is_sound(row):
        links = [(site, partner) for site, partner in enumerate(row) if partner >= 0]
        joined = {frozenset((owners[a], owners[b])) for a, b in links if owners[a] != owners[b]}
        is_mutual = all(a != b and row[b] == a for a, b in links)
        return (
            is_mutual and (len(links), row.count(CAPPED)) == (2 * n_links, n_caps) and len(joined) >= len(n_sites) - 1
        )

    expected = filter(is_sound, product((FREE, CAPPED, *range(5)), repeat=5))
    assert sorted(arrangements(n_sites, n_links, n_caps).linkages) == sorted(expected)


def test_fdr_holds_in_each_class_where_one_peptide_or_both_are_wrong():
    rng, tables = np.random.default_rng(0), []
    for place, n_true in enumerate((20_000, 3000)):
        n_decoys = np.concatenate(([0] * n_true, rng.binomial(1, 0.5, 6000), rng.binomial(2, 0.5, 8000)))
        scores = np.append(rng.normal(12, 6, n_true), rng.exponential(2, 14_000))
        tables.append((scores, n_decoys, np.full(len(scores), place), np.arange(len(scores)) >= n_true))
    scores, n_decoys, classes, is_false = map(np.concatenate, zip(*tables, strict=True))
    accepted = (link_q_values(scores, n_decoys, classes) <= 0.05) & (n_decoys == 0)
    assert [is_false[accepted & (classes == each)].mean() for each in (0, 1)] == pytest.approx([0.05, 0.05], abs=0.015)
