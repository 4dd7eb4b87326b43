"""Explaining one run's masses in tiers, from the few plain explanations to the millions of free ones.

Each tier has its own chance rate, from decoys that keep the cysteines in place, and is tried on the masses that the
earlier ones leave.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from proteos.compiled import Floats, Ints
from proteos.engines.annotation import rows
from proteos.engines.annotation.candidates import INTERNAL, internal_fragments, kinds_by_activation
from proteos.engines.annotation.hits import Matcher
from proteos.engines.annotation.interpretations import Accuracy, Observed, interpret
from proteos.engines.annotation.scoring import FragmentSearch, Tally, match_columns, score_keys
from proteos.engines.annotation.settings import MatchSettings
from proteos.engines.annotation.sources import MassSource
from proteos.engines.disulfides import chimeras
from proteos.engines.disulfides.molecule import BOND_MASS, Molecule
from proteos.engines.disulfides.species import Species, with_inner_bonds
from proteos.engines.ladders.search import find_ladders, ladder_matcher
from proteos.engines.ladders.settings import USUAL_MIN_SIZE
from proteos.engines.running.workers import Workers
from proteos.etl import bulk
from proteos.stats.nulls import SIGNIFICANT, p_values
from proteos.stats.qvalues import CountedDecoys, tallied_q_values

TIERS = ("terminal", "linked", "ladder", "internal", "chimera")
_FREE_DECOYS = 20  # the last three tiers have so many candidates that a few decoys measure their chance rate well
_MASSES_A_BATCH = 10_000
_SHORTEST_INTERNAL = 2  # residues, of an internal fragment
_FEWEST_CONFIDENT = 3  # masses; each tier passes one or two now and then


@dataclass
class Tiers:
    workers: Workers
    writer: rows.Writer
    settings: MatchSettings
    keep_all: bool
    molecule: Molecule
    prefixes: Floats
    source: MassSource
    accuracy: Accuracy
    _explained: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    _n_masses: int = 0

    def explain(self, terminal: Species, ion_types: Sequence[str]) -> Iterator[str]:
        """Stores each tier and its chance rate, and then gives its name."""
        molecule = self.molecule
        few = self.prefixes[: _FREE_DECOYS + 1]
        yield self._close("terminal", self._singly("terminal", terminal.only(terminal.partner == 0), self.prefixes))
        yield self._close("linked", self._singly("linked", terminal.only(terminal.partner > 0), self.prefixes))
        inner = with_inner_bonds(molecule, internal_fragments(molecule.distinct, _SHORTEST_INTERNAL))
        yield self._close("ladder", self._in_ladders(inner, few))
        yield self._close("internal", self._singly("internal", inner, few))
        yield self._close("chimera", self._as_chimeras(chimeras.chimeras_of(molecule, ion_types), few))

    def _batches(self) -> Iterator[tuple[Observed, Matcher]]:
        self._n_masses, kinds = 0, kinds_by_activation(self.settings.ions)
        for observed in self.source.batches(kinds, _MASSES_A_BATCH):
            is_left = ~np.isin(observed.ion_id, self._explained)
            self._n_masses += int(is_left.sum())
            observed = observed._replace(kinds=(observed.kinds | 1 << INTERNAL) * is_left)
            interpretations = interpret(
                observed, self.accuracy, self.settings.neutral_changes, self.settings.isotope_errors
            )
            yield observed, Matcher(interpretations, len(observed.spectrum_ids))

    def _columns(
        self,
        species: Species,
        masses: Floats,
        observed: Observed,
        matcher: Matcher,
        fragment: Ints,
        interpretation: Ints,
    ) -> dict[str, Any]:
        columns = match_columns(observed, matcher, interpretation, masses[fragment])
        lengths = [len(self.molecule.whole.chains[each[0]]) if len(each) == 1 else 0 for each in species.partners]
        last = np.ma.masked_equal(np.array(lengths)[species.partner[fragment]], 0)
        columns |= {"n_bonds": species.n_bonds[fragment], "partner_chain": species.partner[fragment]}
        columns |= {"partner_first": np.ma.array(np.ones(len(last), int), mask=last.mask), "partner_last": last}
        return columns | self.writer.stretch_columns(species.fragments, fragment)

    def _singly(self, tier: str, species: Species, prefixes: Floats) -> Ints:
        """Each match stands by itself, as in `annotate`. Gives the masses that each sequence explains."""
        counts = np.zeros(len(prefixes), np.int64)
        masses = species.fragments.masses(prefixes[0])
        tally = Tally(FragmentSearch(species.fragments, species.fragments.kind, prefixes))
        with rows.pending_annotations(self.writer.db) as table:
            for observed, matcher in self._batches():
                for sequence, scored in enumerate(tally.add(self.workers, matcher)):
                    hits = scored.hits
                    counts[sequence] += observed.count_by_spectrum(
                        matcher.interpretations.source[hits.interpretation]
                    ).sum()
                    if sequence == 0:
                        columns = self._columns(species, masses, observed, matcher, hits.fragment, hits.interpretation)
                        columns |= {"score": scored.score, "key": score_keys(scored), "fragment": hits.fragment}
                        self.writer.insert(table, columns, tier=tier)
            rows.publish(self.writer.db, tally.match_q_values(), tally.fragment_q_values())
        return counts

    def _in_ladders(self, species: Species, prefixes: Floats) -> Ints:
        """Internal ions in each spectrum's ladders. Decoys give only their best ladder, so counts are of the best."""
        search = FragmentSearch(species.fragments, species.fragments.kind, prefixes)
        counts = np.zeros(len(prefixes), np.int64)
        scores = []
        decoys = []
        parts = []
        masses = search.masses(0)
        for observed, every_match in self._batches():
            matcher = ladder_matcher(every_match.interpretations, every_match.n_spectra)
            found, null = find_ladders(self.workers, search, matcher, USUAL_MIN_SIZE)
            best = {ladder.spectrum: ladder.size for ladder in reversed(found)}
            counts += [sum(best.values()), *null.size.sum(axis=1)]
            decoys.append(null.score[null.size > 0])
            for ladder in found:
                parts.append(
                    self._columns(species, masses, observed, matcher, ladder.fragments, ladder.interpretations)
                )
                scores.append(ladder.score)
        rates = _rates(np.concatenate([scores, *decoys]), len(scores), len(prefixes) - 1)
        for columns, score, rate in zip(parts, scores, rates.tolist(), strict=True):
            self.writer.insert("all_annotations", columns, tier="ladder", score=score, q_value=rate)
        return counts

    def _as_chimeras(self, joined: chimeras.Chimeras, prefixes: Floats) -> Ints:
        """No chimera of a mass can be told from its thousands of rivals, so all get the tier's chance rate."""
        counts = np.zeros(len(prefixes), np.int64)
        for _, matcher in self._batches():
            shared = (joined, prefixes, matcher.interpretations)
            counts += list(self.workers.map(chimeras.count_explained, shared, range(len(prefixes))))
        if not (self.keep_all or _beats_chance(counts)):
            return counts
        rate = _rates(np.zeros(len(counts)), 1, len(counts) - 1, counts)[0]
        masses = joined.fragments.masses(prefixes[0])
        writer = replace(self.writer, partners=self.writer.protein.names)
        for observed, matcher in self._batches():
            for found in bulk.gathered(chimeras.every_chimera(joined, prefixes[0], matcher.interpretations)):
                calculated = masses[found["one"]] + masses[found["other"]] + found["n_bonds"] * BOND_MASS
                columns = match_columns(observed, matcher, found["interpretation"], calculated)
                partner = writer.stretch_columns(joined.fragments, found["other"])
                columns |= writer.stretch_columns(joined.fragments, found["one"]) | {"n_bonds": found["n_bonds"]}
                columns |= {
                    "partner_chain": partner["chain"],
                    "partner_first": partner["first_residue"],
                    "partner_last": partner["last_residue"],
                }
                writer.insert("all_annotations", columns, tier="chimera", q_value=float(rate))
        return counts

    def _close(self, tier: str, counts: Ints) -> str:
        """Keeps the tier's rows if it beats chance, and withholds its confident masses from the later tiers."""
        db, run = self.writer.db, self.source.run
        rows_of_tier = "all_annotations WHERE analysis_id = ? AND tier = ? AND spectrum_id BETWEEN ? AND ?"
        chosen = [self.writer.analysis.analysis_id, tier, *self.source.spectrum_ids[[0, -1]].tolist()]
        (confident,) = db.arrays(
            f"SELECT DISTINCT ion_id FROM {rows_of_tier} AND q_value <= ?", [*chosen, SIGNIFICANT]
        ).values()
        is_stored = self.keep_all or _beats_chance(counts) or len(confident) >= _FEWEST_CONFIDENT
        if not is_stored:
            db.execute(f"DELETE FROM {rows_of_tier}", chosen)
        elif not self.keep_all:
            self._explained = np.union1d(self._explained, confident)
        columns = {
            "run_id": [run.run_id], "tier_index": [TIERS.index(tier) + 1], "tier": [tier], "n_masses": [self._n_masses],
            "n_explained": counts[:1], "n_by_chance": [float(counts[1:].mean())], "n_confident": [len(confident)],
            "p_value": [float(p_values(counts[0], counts[1:]))], "is_stored": [is_stored],
        }  # fmt: skip
        self.writer.insert("all_disulfide_tiers", columns)
        return tier


def _rates(scores: Floats, n_targets: int, n_decoys: int, counts: Ints | None = None) -> Floats:
    """The q-values of the first `n_targets` scores. The others are those of all `n_decoys` decoys together."""
    is_decoy = np.arange(len(scores)) >= n_targets
    counts = np.ones(len(scores), int) if counts is None else counts
    return tallied_q_values(scores, is_decoy, counts, CountedDecoys(1 / n_decoys))[:n_targets]


def _beats_chance(counts: Ints) -> bool:
    """The chains, first in `counts`, explain significantly more masses than decoys do, and at least twice as many."""
    return bool(p_values(counts[0], counts[1:]) <= SIGNIFICANT and counts[0] >= 2 * counts[1:].mean())
