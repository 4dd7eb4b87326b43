"""The proteoforms of a top-down search."""

from __future__ import annotations

from proteos.schema.database import Database
from proteos.viewer.blocks import Block, Facts, Link, Note, Page, facts
from proteos.viewer.columns import url
from proteos.viewer.figures.proteoforms import find_proteoform, proteoform_map
from proteos.viewer.pages.overview import job_page
from proteos.viewer.reading import FDR, Row, statement
from proteos.viewer.subjects import PROTEOFORMS, Key, find_run, has, runs_with, short_name
from proteos.viewer.tables import Table

PROTEOFORMS_LINK = Link("Proteoforms", url("proteoforms"))
_MOST_MAPS = 12  # on the run's page; every proteoform has a page of its own
_NOT_RUN = (
    "There are no such results yet. Run `proteos proteoforms --fasta proteins.fasta`, or try an example with "
    "`proteos demo intact`."
)
_UNCONFIRMED = "No measured intact mass confirms this proteoform. Trust an end or a change only where ions show it."


def proteoforms(db: Database, run: Key = None) -> Page:
    if not runs_with(db, PROTEOFORMS):
        return Page("Proteoforms", [Note(_NOT_RUN)], PROTEOFORMS_LINK.url)
    row = find_run(db, run, PROTEOFORMS)
    listed, matches = (statement(name, run_id=row["run_id"]) for name in ("run_proteoforms", "run_proteoform_matches"))
    found = listed.rows(db)
    totals = {"n_spectra": matches.count(db), "n_proteoforms": len(found)}
    totals["n_proteins"] = len({each["entry"] for each in found})
    blocks: list[Block] = [
        Facts(facts(totals, *totals)),
        Table("proteoforms", "Proteoforms", listed, "At 1% FDR. A linked number leads to its fragment map.", 15),
        *(proteoform_map(db, each["proteoform_id"]) for each in found[:_MOST_MAPS]),
        Table("spectra", "Spectra", matches, size=15),
    ]
    return job_page(db, "proteoforms", "Proteoforms", row, blocks)


def proteoform(db: Database, id: int) -> Page:
    row = find_proteoform(db, id)
    blocks: list[Block] = [
        *doubts(row),
        Facts(facts(row, "mass", "mass_shift", "n_spectra", "score", "q_value")),
        proteoform_map(db, id),
        Note(f"In ProForma: `{row['proforma']}`"),
        *_changes(db, row["best_spectrum_id"], "Changes, as the best spectrum places them"),
        Table("spectra", "Spectra", statement("proteoform_spectra", proteoform_id=id), size=15),
        Note(
            f"For its internal ions and losses, run `proteos annotate --protein proteoform:{id} --ions b,y,internal`."
        ),
    ]
    title = f"Proteoform {id}: {name_of(row['accession'], row)}"
    return Page(title, blocks, PROTEOFORMS_LINK.url, row["accession"], [PROTEOFORMS_LINK])


def match_of(db: Database, row: Row) -> Row | None:
    """The spectrum's best proteoform."""
    ranked = statement("spectrum_proteoforms", spectrum_id=row["spectrum_id"])
    return next(iter(ranked.rows(db)), None) if has(row, PROTEOFORMS) else None


def name_of(accession: str, row: Row) -> str:
    return f"{short_name(accession)} {row['first_residue']}–{row['last_residue']}"


def of_spectrum(db: Database, row: Row) -> list[Block]:
    """What a spectrum's page shows of its proteoforms."""
    if not match_of(db, row):
        return []
    id = row["spectrum_id"]
    ranked = statement("spectrum_proteoforms", spectrum_id=id).refined(
        select="* EXCLUDE (proforma) REPLACE (nullif(is_decoy, false) AS is_decoy)"
    )
    return [
        proteoform_map(db, spectrum_id=id),
        *_changes(db, id, "Changes"),
        Table("proteoforms", "Proteoforms", ranked),
    ]


def _changes(db: Database, spectrum_id: int, title: str) -> list[Block]:
    changes = statement("spectrum_changes", spectrum_id=spectrum_id)
    note = "Each lies between From and To with 95% probability."
    return [Table("changes", title, changes, note)] if changes.rows(db) else []


def doubts(row: Row) -> list[Block]:
    if row["is_decoy"]:
        return [Note("This proteoform is of a decoy, so it is chance.", is_warning=True)]
    if row["q_value"] > FDR:
        return [Note("This proteoform is not accepted at 1% FDR.", is_warning=True)]
    return [Note(_UNCONFIRMED, is_warning=True)] if row["precursor_fit"] != "mass" else []
