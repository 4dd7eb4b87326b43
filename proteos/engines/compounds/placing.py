"""Where changes fit best: VariableScorer and VarScorer2 (Vyatkin 2023, algorithm 1), for all nodes in one pass.

These use the prescore, which counts only the main fragments. What they put first is then scored in full.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from proteos.chem.cleavages import N_MAIN_TERMS
from proteos.compiled import Bytes, Floats, Ints, kernel, leaf
from proteos.engines.compounds.admissibility import UNKNOWN, Monomers, interpret_change
from proteos.engines.compounds.library import MOST_NODES, CompoundLibrary
from proteos.engines.compounds.model import ScoreWeights
from proteos.engines.compounds.peaks import prescore_at

SIDES = ("common", "free")
_COMMON, _FREE = range(len(SIDES))
# An entry with a common change and a free one (Vyatkin 2023, definition 5). A change that is absent has node 0.
CANDIDATE = np.dtype(
    [("entry", "i8"), ("odds", "f8")]
    + [(f"{change}_{part}", "i8") for change in SIDES for part in ("node", "kind", "monomer")]
    + [("common_mass", "f8"), ("free_mass", "f8")]
)
Candidates = NDArray[np.void]


class CompoundQuery(NamedTuple):
    """A spectrum under one adduct."""

    mass: float  # of the neutral precursor
    tolerance_da: float  # how far that may be off
    admissible_only: bool
    prescore: Bytes
    scale: float
    n_placements: int = 3  # kept for each trial
    widest_gap: float = 2.0  # from the prescore of the best of them
    common_node: int = 0  # the only one that may bear the common change; 0 for any


class Trials(NamedTuple):
    """Entries, each with a common change to try on it. A mass of 0 stands for none."""

    entry: Ints
    common: Floats


class MonomerChange(NamedTuple):
    side: str  # one of SIDES
    node: int
    mass: float
    kind: int  # indexes CHANGE_KINDS
    monomer: int  # indexes `Monomers`; -1 for a deletion, or if the library has none


def changes_of(row: np.void) -> list[MonomerChange]:
    values = dict(zip(CANDIDATE.names or (), row.item(), strict=True))
    return [
        MonomerChange(side, *(values[f"{side}_{part}"] for part in MonomerChange._fields[1:]))
        for side in SIDES
        if values[f"{side}_node"]
    ]


def n_changes(rows: Candidates) -> Ints:
    return np.sign(rows["common_node"]) + np.sign(rows["free_node"])


@leaf
def _fill(
    grid: Floats, library: CompoundLibrary, entry: int, common: float, free: float, prescore: Bytes, scale: float
) -> int:
    """Sets `grid[u, v]` to the prescore with the common change on node u and the free one on v.

    Without a common change only row 0 is set. Returns the number of rows set. Each fragment marks the branches
    that it is a sum of, and the marks are then handed down from parents to children.
    """
    nodes, fragments, shape = library.nodes, library.fragments, library.shape[entry]
    first, stop = nodes.start[entry], nodes.start[entry + 1]
    below, parent = nodes.branch_mass[first:stop], nodes.parent[first:stop]
    branches, signs = fragments.branches, fragments.signs
    size = stop - first
    n_rows = size if common else 1
    for u in range(n_rows):
        for v in range(size):
            grid[u, v] = 0.0
    for f in range(fragments.start[shape], fragments.main_stop[shape]):
        mass = fragments.shift[f]
        for i in range(N_MAIN_TERMS):
            mass += signs[f, i] * below[branches[f, i]]
        plain = prescore_at(prescore, scale, mass)
        by_free = prescore_at(prescore, scale, mass + free) - plain
        by_common = by_both = 0.0
        if common:
            by_common = prescore_at(prescore, scale, mass + common) - plain
            by_both = prescore_at(prescore, scale, mass + common + free) - plain - by_free - by_common
        if plain or by_free or by_common or by_both:
            grid[0, 0] += plain
            for i in range(N_MAIN_TERMS):
                grid[0, branches[f, i]] += signs[f, i] * by_free
                if common:
                    grid[branches[f, i], 0] += signs[f, i] * by_common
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
def screen(library: CompoundLibrary, trials: Trials, query: CompoundQuery) -> Floats:
    """Each trial's best prescore over all placements."""
    best = np.zeros(len(trials.entry))
    grid = np.empty((MOST_NODES, MOST_NODES))
    for trial in range(len(best)):
        entry, common = trials.entry[trial], trials.common[trial]
        size = library.nodes.start[entry + 1] - library.nodes.start[entry]
        free = query.mass - library.mass[entry] - common
        n_rows = _fill(grid, library, entry, common, free, query.prescore, query.scale)
        most = 0.0
        for u in range(1 if common else 0, n_rows):
            for v in range(1, size):
                most = max(most, grid[u, v] * (u != v))
        best[trial] = most
    return best


@kernel
def place(
    library: CompoundLibrary, trials: Trials, query: CompoundQuery, monomers: Monomers, weights: ScoreWeights
) -> Candidates:
    """The likeliest placements of the changes in each trial, as candidates."""
    found = np.zeros(len(trials.entry) * query.n_placements, CANDIDATE)
    grid = np.empty((MOST_NODES, MOST_NODES))
    by_side = (len(SIDES), MOST_NODES)
    odds, exact = np.zeros(by_side), np.zeros(by_side)
    kind, monomer = np.zeros(by_side, np.int64), np.zeros(by_side, np.int64)
    nodes, n = library.nodes, 0
    for trial in range(len(trials.entry)):
        entry, common = trials.entry[trial], trials.common[trial]
        first = nodes.start[entry]
        size = nodes.start[entry + 1] - nodes.start[entry]
        free = query.mass - library.mass[entry] - common
        if abs(free) <= query.tolerance_da:
            continue
        n_rows = _fill(grid, library, entry, common, free, query.prescore, query.scale)
        for side in range(len(SIDES)):
            if side == _COMMON and not common:
                continue
            for v in range(1, size):
                odds[side, v], kind[side, v], monomer[side, v], exact[side, v] = interpret_change(
                    monomers, weights, nodes, first + v, free if side == _FREE else common, query.tolerance_da
                )
                is_elsewhere = side == _COMMON and query.common_node > 0 and v != query.common_node
                if is_elsewhere or (query.admissible_only and kind[side, v] == UNKNOWN):
                    odds[side, v] = -np.inf
        least = -np.inf
        for _ in range(query.n_placements):
            u, v, prescore = _take_best(grid, odds, n_rows, size)
            if not v or prescore < least:
                break
            least = max(least, prescore - query.widest_gap)
            row = found[n]
            row["entry"] = entry
            row["odds"] = odds[_COMMON, u] + odds[_FREE, v]
            row["common_node"], row["common_mass"] = u, common
            row["common_kind"], row["common_monomer"] = kind[_COMMON, u], monomer[_COMMON, u]
            row["free_node"], row["free_mass"] = v, exact[_FREE, v]
            row["free_kind"], row["free_monomer"] = kind[_FREE, v], monomer[_FREE, v]
            n += 1
    return found[:n]


@leaf
def _take_best(grid: Floats, odds: Floats, n_rows: int, size: int) -> tuple[int, int, float]:
    """The best two different nodes left in the grid, which loses them, and their score. Or the second is 0."""
    most, best = -np.inf, (0, 0)
    first_row = 1 if n_rows > 1 else 0  # row 0 stands for no common change
    for u in range(first_row, n_rows):
        for v in range(1, size):
            score = grid[u, v] + odds[_COMMON, u] + odds[_FREE, v]
            if score > most and u != v:
                most, best = score, (u, v)
    grid[best] = -np.inf
    return best[0], best[1], most
