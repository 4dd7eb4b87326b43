"""Where changes fit best: VariableScorer and VarScorer2 (Vyatkin 2023, algorithm 1), for all nodes in one pass.

These use the rough gains of the main fragments. What they put first is then scored in full.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from proteos.chem.cleavages import N_MAIN_TERMS
from proteos.compiled import Floats, Ints, inline, kernel, leaf
from proteos.engines.compounds.admissibility import REPLACEMENT, UNKNOWN, Monomers, change_odds, read_change
from proteos.engines.compounds.evidence import rough_gain
from proteos.engines.compounds.library import MOST_NODES, Library

# An explanation: an entry with a listed change and a free one. A change that is absent has node 0.
EXPLANATION = np.dtype(
    [("entry", "i8"), ("odds", "f8")]
    + [(f"{change}_{part}", "i8") for change in ("listed", "free") for part in ("node", "kind", "monomer")]
    + [("listed_mass", "f8"), ("free_mass", "f8")]
)
Explanations = NDArray[np.void]
_TYPICAL_SHARE = 4.0  # the log share that screening assumes for a new monomer
_PLACEMENTS = 4  # kept for each entry and each listed change


class Query(NamedTuple):
    mass: float  # of the neutral precursor
    reach: float  # how far that may be off
    listed: Floats  # the listed changes to try; 0 stands for none
    admissible_only: bool
    rough: Floats
    scale: float


@inline
def _fill(grid: Floats, library: Library, entry: int, listed: float, free: float, rough: Floats, scale: float) -> int:
    """Sets `grid[u, v]` to the rough score with the listed change on node u and the free one on v.

    Without a listed change only row 0 is set. Returns the number of rows set. Each fragment marks the branches
    that it is a sum of, and the marks are then handed down from parents to children.
    """
    nodes, fragments, shape = library.nodes, library.fragments, library.shape[entry]
    first, stop = nodes.start[entry], nodes.start[entry + 1]
    below, parent = nodes.branch_mass[first:stop], nodes.parent[first:stop]
    branches, signs = fragments.branches, fragments.signs
    size = stop - first
    n_rows = size if listed else 1
    for u in range(n_rows):
        for v in range(size):
            grid[u, v] = 0.0
    for f in range(fragments.start[shape], fragments.main_stop[shape]):
        mass = fragments.shift[f]
        for i in range(N_MAIN_TERMS):
            mass += signs[f, i] * below[branches[f, i]]
        plain = rough_gain(rough, scale, mass)
        by_free = rough_gain(rough, scale, mass + free) - plain
        by_listed = by_both = 0.0
        if listed:
            by_listed = rough_gain(rough, scale, mass + listed) - plain
            by_both = rough_gain(rough, scale, mass + listed + free) - plain - by_free - by_listed
        if plain or by_free or by_listed or by_both:
            grid[0, 0] += plain
            for i in range(N_MAIN_TERMS):
                grid[0, branches[f, i]] += signs[f, i] * by_free
                if listed:
                    grid[branches[f, i], 0] += signs[f, i] * by_listed
                    for j in range(N_MAIN_TERMS):
                        grid[branches[f, i], branches[f, j]] += signs[f, i] * signs[f, j] * by_both
    for u in range(1, n_rows):
        for v in range(size):
            grid[u, v] += grid[parent[u], v]
    for v in range(1, size):
        for u in range(n_rows):
            grid[u, v] += grid[u, parent[v]]
    return n_rows


@kernel
def screen(library: Library, start: int, stop: int, query: Query, weights: Floats) -> Floats:
    """Each entry's best rough score over all placements, with the odds of the changes on a typical node."""
    best = np.full(stop - start, -np.inf)
    grid = np.empty((MOST_NODES, MOST_NODES))
    for entry in range(start, stop):
        size = library.nodes.start[entry + 1] - library.nodes.start[entry]
        for listed in query.listed:
            free = query.mass - library.mass[entry] - listed
            if abs(free) > query.reach:
                n_rows = _fill(grid, library, entry, listed, free, query.rough, query.scale)
                most = 0.0
                for u in range(min(n_rows - 1, 1), n_rows):
                    for v in range(1, size):
                        most = max(most, grid[u, v] * (u != v))
                odds = change_odds(weights, REPLACEMENT, _TYPICAL_SHARE, 0.0, free, 0.0, query.reach)
                if listed:
                    odds += change_odds(weights, REPLACEMENT, _TYPICAL_SHARE, 0.0, listed, 0.0, query.reach)
                best[entry - start] = max(best[entry - start], most * library.variety[entry] + odds)
    return best


@kernel
def place(library: Library, entries: Ints, query: Query, monomers: Monomers, weights: Floats) -> Explanations:
    """The likeliest placements of the changes on each entry, as explanations."""
    found = np.zeros(len(entries) * len(query.listed) * _PLACEMENTS, EXPLANATION)
    grid, odds = np.empty((MOST_NODES, MOST_NODES)), np.zeros((2, MOST_NODES))
    readings, exact = np.zeros((2, MOST_NODES, 2), np.int64), np.zeros((2, MOST_NODES))
    nodes, n = library.nodes, 0
    for entry in entries:
        first, size = nodes.start[entry], nodes.start[entry + 1] - nodes.start[entry]
        for listed in query.listed:
            free = query.mass - library.mass[entry] - listed
            if abs(free) <= query.reach:
                continue
            n_rows = _fill(grid, library, entry, listed, free, query.rough, query.scale)
            for side in range(0 if listed else 1, 2):
                for v in range(1, size):
                    odds[side, v], readings[side, v, 0], readings[side, v, 1], exact[side, v] = read_change(
                        monomers, weights, nodes.mass[first + v], nodes.cap[first + v], nodes.deletion[first + v],
                        free if side else listed, query.reach,
                    )  # fmt: skip
                    if query.admissible_only and readings[side, v, 0] == UNKNOWN:
                        odds[side, v] = -np.inf
            for _ in range(_PLACEMENTS):
                u, v = _take_best(grid, odds, n_rows, size)
                if not v:
                    break
                row = found[n]
                row["entry"], row["odds"] = entry, odds[0, u] + odds[1, v]
                row["listed_node"], row["listed_mass"] = u, listed
                row["listed_kind"], row["listed_monomer"] = readings[0, u, 0], readings[0, u, 1]
                row["free_node"], row["free_mass"] = v, exact[1, v]
                row["free_kind"], row["free_monomer"] = readings[1, v, 0], readings[1, v, 1]
                n += 1
    return found[:n]


@leaf
def _take_best(grid: Floats, odds: Floats, n_rows: int, size: int) -> tuple[int, int]:
    """The best two different nodes that are left in the grid, which loses them. The second is 0 if there are none."""
    most, best = -np.inf, (0, 0)
    for u in range(min(n_rows - 1, 1), n_rows):
        for v in range(1, size):
            score = grid[u, v] + odds[0, u] + odds[1, v]
            if score > most and u != v:
                most, best = score, (u, v)
    grid[best] = -np.inf
    return best
