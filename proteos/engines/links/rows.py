"""A reagent's matches into the database, with the pairs of residues and of proteins that they show."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np

from proteos.chem.proforma import Proteoform
from proteos.engines.links.error_rates import link_q_values
from proteos.engines.links.linkages import FREE
from proteos.engines.links.matches import LETTERS, Match, Reader, Row
from proteos.engines.search.database.occurrences import occurrences_of
from proteos.etl import bulk
from proteos.etl.decoys import DECOY_PREFIX
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database
from proteos.stats.qvalues import CONFIDENT_Q

CROSS, LOOP, DEAD_END = KINDS = ("cross", "loop", "dead end")
_SPECTRA_AN_INSERT = 4000  # each brings some tens of ions, as rows of Python
_LEAST_PROBABILITY = 0.01  # of a site that is listed
_PLACE = ("accession_a", "position_a", "accession_b", "position_b")


class _End(NamedTuple):
    member: int
    accession: str
    position: int
    probability: float


def insert_rows(db: Database, analysis: Analysis, table: str, rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        columns = {name: [row[name] for row in rows] for name in rows[0]}
        bulk.insert(db, table, columns, analysis_id=analysis.analysis_id)


def kind_of(match: Match) -> str | None:
    """None for a peptide without the linker."""
    if len(match.members) > 1:
        return CROSS
    return LOOP if match.n_links else DEAD_END if match.n_caps else None


class Writer:
    """Takes the matches of each pool of runs in turn. Error rates are held over them all."""

    def __init__(self, db: Database, analysis: Analysis) -> None:
        self._db, self._analysis = db, analysis
        self._accessions = {
            protein_id: (accession, is_decoy)
            for protein_id, accession, is_decoy in db.rows("SELECT protein_id, accession, is_decoy FROM proteins")
        }
        self._matches: list[Row] = []

    def add(self, reader: Reader, matches: Iterable[Match]) -> None:
        """`matches` come by spectrum."""
        by_spectrum = (list(own) for _, own in groupby(matches, key=lambda each: each.spectrum_id))
        while block := list(islice(by_spectrum, _SPECTRA_AN_INSERT)):
            self._add_block(reader, [match for own in block for match in own])

    def _add_block(self, reader: Reader, matches: Sequence[Match]) -> None:
        linked = {each.spectrum_id for each in matches if each.rank == 1 and kind_of(each)}
        kept = [each for each in matches if each.spectrum_id in linked and kind_of(each)]
        self._matches += [self._match_row(reader, each) for each in kept]
        best = [each for each in kept if each.rank == 1]
        ions = [[fragment.row for fragment in reader.fragments(each)] for each in best]
        insert_rows(self._db, self._analysis, "all_crosslink_ions", [row for own in ions for row in own])
        insert_rows(self._db, self._analysis, "all_crosslink_peptides", list(self._peptide_rows(reader, best, ions)))
        sites = [row for each in best for row in _site_rows(reader, each)]
        insert_rows(self._db, self._analysis, "all_crosslink_sites", sites)

    def finish(self) -> None:
        best = [row for row in self._matches if row["rank"] == 1]
        _rate(best, lambda row: 2 * KINDS.index(row["kind"]) + bool(row["is_between"]))
        crosses = sorted((row for row in best if row["kind"] == CROSS), key=lambda row: -row["score"])
        residue_pairs = [_residue_pair(own) for own in _grouped(crosses, _residues_of).values()]
        _rate(residue_pairs, lambda row: row["is_between"])
        first_id = self._db.next_id("all_crosslinks", "link_id")
        link_ids = {_residues_of(row): first_id + number for number, row in enumerate(residue_pairs)}
        for row in (*crosses, *residue_pairs):
            row["link_id"] = link_ids[_residues_of(row)]
        protein_pairs = [_protein_pair(own) for own in _grouped(residue_pairs, _proteins_of).values()]
        _rate(protein_pairs, lambda row: row["is_between"])
        tables = {
            "crosslink_matches": self._matches,
            "crosslinks": residue_pairs,
            "crosslinked_proteins": protein_pairs,
        }
        for name, rows in tables.items():
            insert_rows(self._db, self._analysis, f"all_{name}", rows)

    def _accession(self, reader: Reader, entry: int) -> str:
        accession, is_marked = self._accessions[int(reader.sequences.protein_id[entry])]
        return DECOY_PREFIX + accession if entry >= reader.n_targets and not is_marked else accession

    def _match_row(self, reader: Reader, match: Match) -> Row:
        extents, ends = reader.extents(match), []
        for end, site in enumerate(_taken(match.linkage)):
            member, at = match.sites[site]
            accession = self._accession(reader, reader.entry(match, member))
            ends.append(_End(member, accession, extents[member].first + at, _site_chances(match)[end, site]))
        a, b = ends[0], ends[1] if len(ends) > 1 else None
        is_cross, n_decoys = len(extents) > 1, int(np.count_nonzero(match.members["decoy"]))
        return {
            "spectrum_id": match.spectrum_id, "rank": match.rank, "kind": kind_of(match),
            "peptide_a": reader.residues(match, 0), "peptide_b": reader.residues(match, 1) if is_cross else None,
            "accession_a": a.accession, "position_a": a.position, "probability_a": a.probability,
            "accession_b": b and b.accession, "position_b": b and b.position, "probability_b": b and b.probability,
            "score": match.log_odds, "q_value": None, "n_decoys": n_decoys, "link_id": None,
            "is_between": extents[0].protein != extents[1].protein if is_cross else None,
            "proforma": reader.proforma(match), "charge": match.charge, "mass": match.mass,
            "isotope_error": match.isotope, "error_ppm": reader.error_ppm(match),
        }  # fmt: skip

    def _peptide_rows(self, reader: Reader, matches: Sequence[Match], ions: Sequence[list[Row]]) -> Iterator[Row]:
        if not matches:
            return
        members = np.concatenate([each.members for each in matches])
        places = occurrences_of(reader.sequences, members["start"], members["length"].astype(np.int64))
        entries = iter(np.split(places.entry, places.firsts[1:]))
        for match, own_ions in zip(matches, ions, strict=True):
            for member, extent in enumerate(reader.extents(match)):
                entry, residues = reader.entry(match, member), reader.residues(match, member)
                others = sorted({each for each in next(entries).tolist() if each < reader.n_targets} - {entry})
                slots = [reader.slot(match, site) for site in _taken(match.linkage) if match.owners[site] == member]
                yield {
                    "spectrum_id": match.spectrum_id, "part": LETTERS[member],
                    "protein_id": int(reader.sequences.protein_id[entry]), "accession": self._accession(reader, entry),
                    "first_residue": extent.first, "last_residue": extent.last, "sequence": residues,
                    "proforma": str(Proteoform(residues, tuple(reader.modifications(match, member)))),
                    "linked_at": slots, "log_odds": match.own_odds[member], "is_decoy": entry >= reader.n_targets,
                    "n_ions": sum(ion["part"] == LETTERS[member] for ion in own_ions),
                    "also_in": ", ".join(self._accession(reader, each) for each in others) or None,
                }  # fmt: skip


def _taken(linkage: Sequence[int]) -> list[int]:
    """The site of a dead end, or the two of a link."""
    return [site for site, partner in enumerate(linkage) if partner != FREE]


def _site_chances(match: Match) -> dict[tuple[int, int], float]:
    """By the linker's end, and the site."""
    chances: dict[tuple[int, int], float] = defaultdict(float)
    for (site, partner), chance in match.states.items():
        if partner != FREE:
            end = int(0 <= partner < site)
            chances[end, site] = min(chances[end, site] + chance, 1.0)
    return chances


def _site_rows(reader: Reader, match: Match) -> Iterator[Row]:
    extents, best = reader.extents(match), _taken(match.linkage)
    for (end, site), chance in sorted(_site_chances(match).items()):
        if chance >= _LEAST_PROBABILITY or site == best[end]:
            member, at = match.sites[site]
            yield {
                "spectrum_id": match.spectrum_id, "link_end": "ab"[end], "part": LETTERS[member],
                "position": extents[member].first + at, "residue": reader.residues(match, member)[at],
                "probability": chance, "is_best": site == best[end],
            }  # fmt: skip


def _rate(rows: list[Row], class_of: Callable[[Row], int]) -> None:
    scores, n_decoys = (np.array([row[name] for row in rows]) for name in ("score", "n_decoys"))
    for row, q_value in zip(rows, link_q_values(scores, n_decoys, np.array(list(map(class_of, rows)))), strict=True):
        row["q_value"] = float(q_value)


def _grouped(rows: list[Row], key: Callable[[Row], Hashable]) -> dict[Hashable, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return groups


def _ends_of(row: Row) -> list[tuple[str, int, float]]:
    """The lesser first."""
    return sorted((row[f"accession_{end}"], row[f"position_{end}"], row[f"probability_{end}"]) for end in "ab")


def _residues_of(row: Row) -> tuple[Any, ...]:
    return tuple(value for accession, position, _ in _ends_of(row) for value in (accession, position))


def _proteins_of(row: Row) -> tuple[str, str]:
    return row["accession_a"], row["accession_b"]


def _residue_pair(matches: list[Row]) -> Row:
    """From its matches, the best first. A wrong match recurs with its ion, so only the best one's score counts."""
    best = matches[0]
    accepted = [row for row in matches if row["q_value"] <= CONFIDENT_Q]
    probability_a, probability_b = np.max([[end[2] for end in _ends_of(row)] for row in accepted or [best]], axis=0)
    return dict(zip(_PLACE, _residues_of(best), strict=True)) | {
        "probability_a": float(probability_a), "probability_b": float(probability_b), "n_spectra": len(accepted),
        "best_spectrum_id": best["spectrum_id"], **{name: best[name] for name in ("score", "n_decoys", "is_between")},
    }  # fmt: skip


def _protein_pair(residue_pairs: list[Row]) -> Row:
    accepted = [row for row in residue_pairs if row["q_value"] <= CONFIDENT_Q]
    shared = ("accession_a", "accession_b", "score", "n_decoys", "is_between")
    counts = {"n_links": len(accepted), "n_spectra": sum(row["n_spectra"] for row in residue_pairs)}
    return {name: residue_pairs[0][name] for name in shared} | counts
