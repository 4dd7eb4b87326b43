"""Matches into the database, and the proteoforms and proteins that they add up to."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from proteos.chem.isotopes import PROTEIN_ISOTOPE_STEP
from proteos.chem.mass_error import error_density
from proteos.chem.proforma import Proteoform
from proteos.chem.sites import Site
from proteos.compiled import Bytes
from proteos.engines.annotation.candidates import ION_TYPES
from proteos.engines.annotation.evidence import C_SIDE, scatter
from proteos.engines.annotation.placement import Place
from proteos.engines.proteoforms.alignment import Match
from proteos.engines.proteoforms.chemistry import Chemistry
from proteos.engines.proteoforms.places import Places
from proteos.engines.proteoforms.precursors import precursor_fit, precursor_scatter
from proteos.engines.proteoforms.proteome import Proteome
from proteos.engines.proteoforms.search import Result
from proteos.engines.proteoforms.stretches import Stretch
from proteos.engines.proteoforms.wording import changes_in_words, could_be
from proteos.etl import bulk
from proteos.schema.database import Database
from proteos.stats.qvalues import CONFIDENT_Q, ExponentialTail, StatedOdds, q_values

Row = dict[str, Any]

_TAIL_SCALE = 1.5  # in theory chance falls by e for each unit of score; real spectra get half as much again
_SUGGESTED_SIGMAS = 2  # of the precursor, within which names are suggested for an unknown shift
_SAME_MASS = 2.2 * PROTEIN_ISOTOPE_STEP  # within which a stretch's matches are one proteoform
_OF_A_PROTEOFORM = (
    "accession",
    "first_residue",
    "last_residue",
    "proforma",
    "changes",
    "mass",
    "mass_shift",
    "score",
    "is_decoy",
)


@dataclass
class Rows:
    """Gathers an analysis, run by run. `best` pairs each spectrum's first row with its stretch."""

    proteome: Proteome
    matches: list[Row] = field(default_factory=list)
    changes: list[Row] = field(default_factory=list)
    ions: list[Row] = field(default_factory=list)
    best: list[tuple[Stretch, Row]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.places = Places(self.proteome)

    def add_run(self, chemistry: Chemistry, results: Iterator[Result]) -> None:
        by_cysteines, first = {each.cysteines: each for each in (chemistry, *chemistry.alternatives)}, len(self.best)
        for result in map(self._in_leading_proteins, results):
            rows: dict[tuple[str, str], Row] = {}
            for match in result.matches:
                row = self._match_row(by_cysteines[match.cysteines], result, match)
                rows.setdefault((row["accession"], row["proforma"]), row | {"rank": len(rows) + 1})
            self.matches += rows.values()
            self.best.append((result.matches[0].stretch, next(iter(rows.values()))))
            self.changes += self._change_rows(chemistry, result)
            self.ions.append(_ion_columns(result))
        own = [row for _, row in self.best[first:]]
        for row, q_value in zip(own, self._q_values(own, len(own)), strict=True):
            row["q_value"] = q_value

    def store(self, db: Database, analysis_id: int) -> None:
        proteoforms = self._proteoforms(db.next_id("all_proteoforms", "proteoform_id"))
        tables = {"proteoform_matches": self.matches, "proteoform_changes": self.changes, "proteoforms": proteoforms}
        tables["proteoform_places"] = list(self._place_rows())
        for table, rows in tables.items():
            if rows:
                columns = {name: [row[name] for row in rows] for name in rows[0]}
                bulk.insert(db, f"all_{table}", columns, analysis_id=analysis_id)
        for ions in bulk.gathered(self.ions):
            ions["ion_type"] = [ION_TYPES[kind] for kind in ions["ion_type"].tolist()]
            ions["charge"] = np.ma.masked_equal(ions["charge"], 0)
            if len(ions["ion_id"]):
                bulk.insert(db, "all_proteoform_ions", ions, analysis_id=analysis_id)

    def _q_values(self, rows: Sequence[Row], n_spectra: int) -> list[float]:
        scores = np.array([row["score"] for row in rows])
        is_decoy = np.array([row["is_decoy"] for row in rows], bool)
        n_copies = self.proteome.n_copies
        best_by_chance = np.log(max(n_spectra, 1) * n_copies)  # of so many tries, since scores are log odds
        by_decoys = q_values(scores, is_decoy, ExponentialTail(best_by_chance, _TAIL_SCALE, 1 / n_copies))
        # Against one entry, nearly anything beats the decoys if that protein is there. So the odds must be good too.
        return np.maximum(by_decoys, q_values(scores, is_decoy, StatedOdds())).tolist()

    def _in_leading_proteins(self, result: Result) -> Result:
        matches = [match._replace(stretch=self.places.leading(match.stretch)) for match in result.matches]
        return result._replace(matches=matches)

    def _place_rows(self) -> Iterator[Row]:
        stretches = {row["proteoform_id"]: stretch for stretch, row in self.best}
        for proteoform_id, stretch in sorted(stretches.items()):
            for place in self.places.of(stretch):
                residues = {"first_residue": place.start + 1, "last_residue": place.stop}
                for protein_id in self.proteome.protein_ids[place.protein]:
                    yield {"proteoform_id": proteoform_id, "protein_id": protein_id, **residues}

    def _letters(self, match: Match) -> Bytes:
        return self.proteome.residues(match.stretch.protein)[match.stretch.start : match.stretch.stop]

    def _match_row(self, chemistry: Chemistry, result: Result, match: Match) -> Row:
        stretch, letters, query = match.stretch, self._letters(match), result.query
        text = str(_proteoform(chemistry, match, letters))
        observed, source, fit = precursor_fit(query, match.mass)
        return {
            "spectrum_id": query.evidence.spectrum_id,
            "accession": self.proteome.accession(stretch.protein),
            "first_residue": stretch.start + 1,
            "last_residue": stretch.stop,
            "proforma": text,
            "changes": changes_in_words(text, stretch.start + 1),
            "mass_shift": sum((change.mass for change in match.changes if not change.is_stated), 0.0),
            "score": float(match.score),
            "q_value": None,
            "is_decoy": self.proteome.is_decoy(stretch.protein),
            "sequence": letters.tobytes().decode(),
            "mass": match.mass,
            "observed_mass": observed,
            "mass_source": source,
            "precursor_fit": fit,
            "n_terminal_ions": match.explained.n_terminal,
            "c_terminal_ions": match.explained.c_terminal,
            "proteoform_id": None,
        }

    def _change_rows(self, chemistry: Chemistry, result: Result) -> Iterator[Row]:
        match, evidence = result.matches[0], result.query.evidence
        placed = list(zip(match.changes, match.places, strict=True))
        first = match.stretch.start + 1
        if chemistry.acetyl and match.stretch.is_acetylated:
            placed.append((chemistry.acetyl, Place(0, 1.0, 0, 0)))
        blocked = chemistry.fixed.get(Site("C"))
        tolerance_da = _SUGGESTED_SIGMAS * float(precursor_scatter(evidence.sums.spread, match.mass))
        for change, place in sorted(placed, key=lambda each: each[1].site):
            yield {
                "spectrum_id": evidence.spectrum_id,
                "name": change.name or None,
                "mass": change.mass,
                "first_residue": first + place.first,
                "last_residue": first + place.last,
                "site": first + place.site,
                "site_probability": place.probability,
                "could_be": None
                if change.name
                else could_be(change.mass, tolerance_da, self._letters(match), place, blocked),
            }

    def _proteoforms(self, first_id: int) -> list[Row]:
        """Each match, best first, joins a proteoform of its stretch and mass, or founds one."""
        proteoforms: list[Row] = []
        of_stretch: dict[tuple[int, int, int], list[Row]] = defaultdict(list)
        of_protein: dict[int, list[Row]] = defaultdict(list)
        for stretch, row in sorted(self.best, key=lambda each: -each[1]["score"]):
            known = of_stretch[stretch.protein, row["first_residue"], row["last_residue"]]
            own = next((each for each in known if abs(each["mass"] - row["mass"]) <= _SAME_MASS), None)
            if own is None:
                own = {name: row[name] for name in _OF_A_PROTEOFORM} | {"proteoform_id": first_id + len(proteoforms)}
                own |= {"best_spectrum_id": row["spectrum_id"], "n_spectra": 0, "precursor_fit": "none"}
                for listed in (proteoforms, known, of_protein[stretch.protein]):
                    listed.append(own)
            own["n_spectra"] += row["q_value"] <= CONFIDENT_Q
            if row["q_value"] <= CONFIDENT_Q:
                own["precursor_fit"] = min(
                    own["precursor_fit"], row["precursor_fit"], key=("mass", "m/z", "none").index
                )
            row["proteoform_id"] = own["proteoform_id"]
        for row, q_value in zip(proteoforms, self._q_values(proteoforms, len(self.best)), strict=True):
            row["q_value"] = q_value
        by_protein = self._q_values([rows[0] for rows in of_protein.values()], len(self.best))
        for rows, q_value in zip(of_protein.values(), by_protein, strict=True):
            for row in rows:
                row["protein_q_value"] = q_value
        return proteoforms


def _ion_columns(result: Result) -> Row:
    """Each mass that the best match explains, by its likeliest ion."""
    evidence, match = result.query.evidence, result.matches[0]
    sums, inner = evidence.sums, match.prefixes[1:-1]
    calculated = np.concatenate((inner, match.prefixes[-1] - inner + C_SIDE))
    order = np.argsort(calculated)
    nearest = order[np.searchsorted((calculated[order][1:] + calculated[order][:-1]) / 2, sums.mass)]
    error = sums.mass - calculated[nearest]
    measured = evidence.masses[evidence.source]
    kept = np.flatnonzero(np.abs(error) <= sums.tolerance.da + 1e-6 * sums.tolerance.ppm * measured)
    odds = sums.odds[kept] * error_density(error[kept], scatter(sums.spread, measured[kept]))
    kept = kept[np.argsort(-odds, kind="stable")]
    kept = kept[np.unique(evidence.source[kept], return_index=True)[1]]
    is_right, bond = np.divmod(nearest[kept], len(inner))
    rows = evidence.rows[evidence.source[kept]]
    cut = match.stretch.start + bond + 1
    return {
        "spectrum_id": np.full(len(kept), evidence.spectrum_id),
        "ion_id": result.observed.ion_id[rows],
        "mass": result.observed.mass[rows],
        "charge": result.observed.charge[rows],
        "ion_type": evidence.kind[kept],
        "first_residue": np.where(is_right, cut, match.stretch.start) + 1,
        "last_residue": np.where(is_right, match.stretch.stop, cut),
        "isotope_error": evidence.isotope[kept],
        "error_ppm": 1e6 * error[kept] / measured[kept],
    }


def _proteoform(chemistry: Chemistry, match: Match, letters: Bytes) -> Proteoform:
    sequence = letters.tobytes().decode()
    placed = [chemistry.acetyl.placed(0, 0)] if chemistry.acetyl and match.stretch.is_acetylated else []
    for site, fixed in chemistry.fixed.items():
        placed += [fixed.placed(at, at) for at in site.positions(sequence)]
    for each, place in zip(match.changes, match.places, strict=True):
        placed.append(each.placed(each.position_on(letters, place.first), each.position_on(letters, place.last)))
    return Proteoform(sequence, tuple(placed))
