"""Putting plexes on one scale, through whatever they share.

A protein's level in a plex depends on which of its peptides were picked there, and when. So each plex is shifted, for
each protein, until what it shares with the others agrees. The best evidence goes first, and what it has joined moves
as one from then on:

    a   pool  control  treated
    b   pool  control  treated      a and b are joined through their pool,
    c         control  treated      and then c to both of them through the conditions.

Tables are log2, with a row for each protein and a column for each of a plex's samples in the order of their numbers.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from proteos.compiled import Floats
from proteos.engines.quantities.normalisation import mean_of_present
from proteos.engines.quantities.profiles import profiles
from proteos.engines.quantities.samples import Assay
from proteos.engines.running.workers import Workers

_Bridge = Callable[[Assay], str | None]  # samples with the same value are expected to agree


class _Column(NamedTuple):
    plex: int  # its place among the tables
    place: int  # among that table's columns
    assay: Assay


class _Join(NamedTuple):
    """Groups of plexes that are shifted to one scale. `bridges` has, for each value, its columns in each group."""

    groups: list[list[int]]
    bridges: list[list[list[_Column]]]


@dataclass(frozen=True)
class Design:
    """How a study's plexes are joined. `plex_groups` numbers, from 1, those that a common material joins."""

    samples: list[list[int]]
    joins: list[_Join]
    plex_groups: list[int]
    findings: dict[str, Any]

    @classmethod
    def of(cls, plexes: Sequence[Sequence[Assay]]) -> Design:
        """From the assays of each plex. A channel that holds only noise joins nothing, whatever it is called."""
        samples = [sorted({assay.sample_number - 1 for assay in own}) for own in plexes]
        columns = []
        for plex, own in enumerate(plexes):
            filled = {assay.sample_number - 1: assay for assay in own if not assay.is_empty}
            for place, sample in enumerate(samples[plex]):
                if sample in filled:
                    columns.append(_Column(plex, place, filled[sample]))
        group_of = list(range(len(plexes)))
        by_material = _join_groups(group_of, columns, lambda assay: assay.sample)
        by_material += _join_groups(group_of, columns, lambda assay: assay.pool)
        plex_groups = (np.unique(group_of, return_inverse=True)[1] + 1).tolist()
        by_condition = _join_groups(group_of, columns, lambda assay: assay.condition)
        by_mean = _join_groups(group_of, columns, lambda _assay: "any sample")
        findings = {
            "n_plexes": len(plexes),
            "shared_samples": sorted({assay.sample for assay in _bridging(by_material)}),
            "shared_conditions": sorted({assay.condition or "" for assay in _bridging(by_condition)}),
            "has_equal_means": bool(by_mean),
        }
        return cls(samples, [*by_material, *by_condition, *by_mean], plex_groups, findings)

    def shifts(self, workers: Workers, tables: Sequence[Floats]) -> Floats:
        """What to add to each plex (row) for each protein (column)."""
        tables, shifts = list(tables), np.zeros((len(tables), len(tables[0])))
        for join in self.joins:
            for group, shift in zip(join.groups, _shifts(workers, join, tables).T, strict=True):
                shifts[group] += shift
                for plex in group:
                    tables[plex] = tables[plex] + shift[:, None]
        return shifts

    def joined(self, workers: Workers, tables: Sequence[Floats]) -> Floats:
        """One table of all samples. One that several plexes hold gets its mean."""
        tables = [table + shift[:, None] for table, shift in zip(tables, self.shifts(workers, tables), strict=True)]
        n_samples = max(map(max, self.samples)) + 1
        sums, counts = np.zeros((2, len(tables[0]), n_samples))
        for table, own in zip(tables, self.samples, strict=True):
            sums[:, own] += np.nan_to_num(table)
            counts[:, own] += ~np.isnan(table)
        return sums / np.where(counts > 0, counts, np.nan)


def _join_groups(group_of: list[int], columns: Sequence[_Column], bridge: _Bridge) -> list[_Join]:
    """Joins the groups that a chain of shared values links, and gives their plexes one number in `group_of`."""
    before = list(group_of)
    holders: dict[str, dict[int, list[_Column]]] = defaultdict(lambda: defaultdict(list))
    for column in columns:
        if value := bridge(column.assay):
            holders[value][before[column.plex]].append(column)
    shared = [own for own in holders.values() if len(own) > 1]
    for own in shared:
        linked = {group_of[group] for group in own}  # a group goes by the number of its first plex
        group_of[:] = [min(linked) if group in linked else group for group in group_of]
    joins = []
    for joined in sorted(set(group_of)):
        groups = sorted({before[plex] for plex, group in enumerate(group_of) if group == joined})
        if len(groups) > 1:
            members = [[plex for plex, each in enumerate(before) if each == group] for group in groups]
            bridges = [[own.get(group, []) for group in groups] for own in shared if group_of[min(own)] == joined]
            joins.append(_Join(members, bridges))
    return joins


def _bridging(joins: Sequence[_Join]) -> list[Assay]:
    return [column.assay for join in joins for bridge in join.bridges for own in bridge for column in own]


def _shifts(workers: Workers, join: _Join, tables: Sequence[Floats]) -> Floats:
    """By protein and group. It is NaN where the protein was not measured in what joins that group to the others.

    This is the roll-up's problem, with bridges for precursors and groups of plexes for samples.
    """
    n_proteins = len(tables[0])
    levels = np.full((n_proteins, len(join.bridges), len(join.groups)), np.nan)
    for row, bridge in enumerate(join.bridges):
        for group, own in enumerate(bridge):
            if own:
                measured = np.column_stack([tables[column.plex][:, column.place] for column in own])
                levels[:, row, group] = mean_of_present(measured)
    owners = np.repeat(np.arange(n_proteins), len(join.bridges))
    group_levels = profiles(workers, levels.reshape(len(owners), -1), owners, n_proteins, weigh=False)
    shifts = mean_of_present(group_levels)[:, None] - group_levels
    is_seen = [~np.isnan(np.hstack([tables[plex] for plex in group])).all(axis=1) for group in join.groups]
    shifts[np.sum(is_seen, axis=0) == 1] = 0  # a protein of one group needs no bridge
    return shifts
