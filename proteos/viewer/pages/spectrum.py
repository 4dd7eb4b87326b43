"""One spectrum, with all that any job says of it."""

from __future__ import annotations

from proteos.schema.database import Database
from proteos.viewer.blocks import Block, Facts, Link, Note, Page, SideBySide, facts
from proteos.viewer.columns import url
from proteos.viewer.figures.intact import fragment_maps, ladders
from proteos.viewer.figures.spectra import annotated, explanation_of
from proteos.viewer.pages import disulfides, proteoforms
from proteos.viewer.pages.compounds import compound_blocks
from proteos.viewer.pages.intact import MOST_CHAINS
from proteos.viewer.pages.overview import job_of
from proteos.viewer.pages.peptides import trail_to
from proteos.viewer.reading import FDR, Row, statement
from proteos.viewer.subjects import COMPOUNDS, DISULFIDES, INTACT, SEARCH, find_spectrum, has, is_digest
from proteos.viewer.tables import Table


def spectrum(db: Database, id: int, rank: int = 1) -> Page:
    row = find_spectrum(db, id)
    explanation = explanation_of(db, row, rank)
    match, title = explanation.match, f"Spectrum {id}"
    summary = facts(row, "scan", "precursor_mz", "charge", "rt_minutes", "activation")
    figures: list[Block] = [annotated(db, row, explanation)]
    trail = [Link(row["run"], url("run", id=row["run_id"]))]
    if match and "proforma" in match:
        title += f": {match['proforma']}"
        summary |= facts(match, "charge", "error_ppm", "score", "q_value")
        if not match["is_decoy"]:
            trail += trail_to(statement("peptide_proteins", peptide=match["peptide"]).rows(db))[1:]
            trail += [Link(match["peptide"], url("peptide", sequence=match["peptide"]))] * (rank == 1)
    elif match and "linked_peptides" in match:
        title += f": {match['linked_peptides']}"
        summary |= facts(match, "charge", "error_ppm", "log_odds", "q_value")
    elif match:
        relation = "a decoy of " if match["is_decoy"] else "a variant of " if match["n_mods"] else ""
        title += f": {relation}{match['name'] or match['compound_id']}"
        summary |= facts(match, "adduct", "score", "p_value", "q_value")
        if not match["is_decoy"]:
            figures = compound_blocks(db, match, figures[0])
            trail.append(Link(match["compound_id"], url("compound", id=match["compound_id"])))
    blocks = [
        *_doubts(match),
        Facts(summary),
        *figures,
        *proteoforms.of_spectrum(db, row),
        *disulfides.of_spectrum(db, row),
        *_intact(db, row),
        *_matches(db, row),
    ]
    return Page(title, blocks, url(job_of(row) or ""), row["title"] or "", trail)


def _doubts(match: Row | None) -> list[Block]:
    if match and match["is_decoy"]:
        return [Note("This is a match to a decoy, so it is chance.", is_warning=True)]
    if match and (match["q_value"] is None or match["q_value"] > FDR):
        return [Note("This match is not accepted at 1% FDR.", is_warning=True)]
    return []


def _intact(db: Database, row: Row) -> list[Block]:
    if not has(row, INTACT if is_digest(db, row) else INTACT + DISULFIDES):
        return []
    id = row["spectrum_id"]
    blocks: list[Block] = [ladders(db, id)] if has(row, ("ladders",)) else []
    chains = statement("chains", run_id=row["run_id"]).rows(db)
    blocks += fragment_maps(db, row["run_id"], chains[:MOST_CHAINS], id)
    if has(row, ("annotate", *DISULFIDES)):
        blocks.append(Table("annotations", "Annotations", statement("spectrum_annotations", spectrum_id=id)))
    return blocks


def _matches(db: Database, row: Row) -> list[Block]:
    key = {"spectrum_id": row["spectrum_id"]}
    tables: list[Block] = []
    if has(row, SEARCH):
        tables.append(Table("matches", "Peptides", statement("spectrum_psms", **key)))
    if has(row, COMPOUNDS):
        tables.append(Table("compounds", "Compounds", statement("spectrum_compounds", **key)))
    details: list[Block] = [
        Table(name, title, query, size=10)
        for name, title, kinds in (
            ("fragment_list", "Fragments of the best peptide", SEARCH),
            ("tag_list", "Tags", ("tags",)),
        )
        if has(row, kinds) and (query := statement(name, **key)).rows(db)
    ]
    return [*tables, SideBySide(details)] if details else tables
