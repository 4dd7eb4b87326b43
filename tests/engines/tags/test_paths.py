from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from proteos.chem.compositions import DEFAULT_SHIFTS
from proteos.chem.masses import RESIDUES
from proteos.chem.matching import peak_at
from proteos.engines.instruments.files import preset
from proteos.engines.tags import classic
from proteos.engines.tags.alphabet import alphabet_for
from proteos.engines.tags.ordering import falling_order
from proteos.engines.tags.paths import best_paths, residue_steps
from proteos.engines.tags.peaks import prepare
from proteos.stats.criteria import log_odds_in
from proteos.stats.lattice import Gaps, forward_backward
from tests.engines.digests import simulated

ERROR = preset("ion-trap").accuracy.fragments
ALPHABET = alphabet_for(DEFAULT_SHIFTS, ERROR, tells_q_from_k=True)


def every_path(edges, length):
    """`edges` are (source, target, ...)."""
    paths = [[edge] for edge in edges]
    for _ in range(length - 1):
        paths = [[*path, edge] for path in paths for edge in edges if edge[0] == path[-1][1]]
    return paths


@given(st.integers(0, 10_000), st.integers(1, 4), st.integers(1, 60))
def test_best_first_gives_the_best_of_all_paths(seed, length, most):
    rng = np.random.default_rng(seed)
    mass = np.sort(rng.uniform(0, 600, rng.integers(1, 40)))
    steps = residue_steps(mass, np.full(len(mass), 0.5), ALPHABET)
    weight, (opening, closing) = rng.random(len(steps.target)), rng.random((2, len(mass)))
    listed = {
        tuple(edge[2] for edge in path): opening[path[0][0]]
        * np.prod([weight[e[2]] for e in path])
        * closing[path[-1][1]]
        for path in every_path(list(zip(steps.source, steps.target, range(len(weight)), strict=True)), length)
    }
    paths, scores = best_paths(steps, weight, opening, closing, length, most)
    assert scores == pytest.approx(sorted(listed.values(), reverse=True)[:most])
    assert scores == pytest.approx([listed[tuple(path)] for path in paths])


def test_classic_tags_are_the_papers_equations_over_every_path():
    (example,) = simulated(1)
    table = preset("ion-trap").criteria("classic")
    peaks = classic.singly_charged(example.mz, example.intensity, example.charge, ERROR)
    bins, mz = classic.peak_bins(peaks, example.mass), peaks.mz
    signal, noise = (np.concatenate([getattr(each, name) for each in table]) for name in ("p_signal", "p_noise"))
    chance = np.full(len(mz), table[-1].p_signal[0])
    for row in bins[:-1]:  # eq. 1
        chance = chance * signal[row] / (chance * signal[row] + (1 - chance) * noise[row])
    edges = [
        (low, high, chr(letter), np.exp(-(miss**2) / (6 * (ERROR.sigma(mz[low]) ** 2 + ERROR.sigma(mz[high]) ** 2))))
        for low in range(1, len(mz))
        for high in range(low, len(mz))
        for letter, residue in zip(ALPHABET.letter, ALPHABET.mass, strict=True)
        if abs(miss := mz[high] - mz[low] - residue) <= peaks.tolerance[high]
    ]
    listed = sorted(
        (chance[path[0][0]] * np.prod([chance[edge[1]] * edge[3] for edge in path]), "".join(edge[2] for edge in path))
        for path in every_path(edges, 3)
    )[::-1]
    chances = classic.peak_chances(bins, log_odds_in(table, classic.BINS))
    tags = classic.classic_tags(peaks, chances, ALPHABET, ERROR, 3, 20)
    assert tags.score == pytest.approx([score for score, _ in listed[:20]], rel=0.02)  # presets hold four digits
    assert bytes(tags.letters[0]).decode() == listed[0][1]


def test_forward_backward_sums_every_path_from_end_to_end():
    rng = np.random.default_rng(3)
    mass = np.cumsum([0, *(RESIDUES[letter] for letter in "GGAGSGK")])
    steps, n = residue_steps(mass, np.full(len(mass), 0.05), ALPHABET), len(mass)
    first, targets = np.minimum(np.arange(n + 1, dtype=np.uint32), n - 3), np.arange(3, n, dtype=np.uint16)
    gaps = Gaps(first, targets, np.ones(n - 3, np.uint16), np.minimum(np.arange(n, dtype=np.uint32) + 2, n), 0)
    site_odds, step_odds, (jump, gap) = rng.random(n) * 3, rng.random(len(steps.target)), (0.1, 0.4)
    site_odds[[0, -1]] = 1
    edges = [
        *zip(steps.source, steps.target, step_odds, strict=True),
        *((site, site + 3, gap) for site in range(n - 3)),
        *((low, high, jump) for low in range(n) for high in range(low + 2, n)),
    ]
    through = np.zeros(n)
    for path in (path for length in range(1, n) for path in every_path(edges, length)):
        if (path[0][0], path[-1][1]) == (0, n - 1):
            through[[0, *(edge[1] for edge in path)]] += np.prod([edge[2] * site_odds[edge[1]] for edge in path])
    sums = forward_backward(steps, gaps, site_odds, step_odds.copy(), np.array([jump, gap]))
    assert np.exp(sums.log_total) == pytest.approx(through[0])
    assert sums.forward * sums.backward == pytest.approx(through / through[0])


@given(st.lists(st.integers(0, 20), max_size=80))
def test_order_by_counting_is_a_stable_sort(values):
    values = np.array(values, float)
    assert falling_order(values).tolist() == np.argsort(-values, kind="stable").tolist()


def test_the_peak_index_finds_each_peak_and_nothing_between_them():
    mz = np.arange(100.0, 1500.0, 9.3)
    peaks = prepare(mz, np.linspace(1, 9, len(mz)), np.nan, 2, ERROR)
    lookup = peaks.cells, peaks.cells_per_dalton, peaks.mz, peaks.tolerance
    assert [peak_at(*lookup, each + 0.2) for each in mz] == list(range(1, len(mz) + 1))
    assert not any(peak_at(*lookup, (low + high) / 2) for low, high in pairwise([-500, *mz, 1e6]))


def test_peaks_of_equal_height_are_not_all_dropped():
    mz = np.arange(100.0, 700.0, 2.0)
    assert len(prepare(mz, np.ones(len(mz)), np.nan, 2, ERROR).mz) == 201
