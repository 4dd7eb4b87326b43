"""Peptides that were read without a database, and the proteins assembled from them."""

from __future__ import annotations

from proteos.schema.database import Database
from proteos.viewer.blocks import Block, Facts, Link, Note, Page, facts
from proteos.viewer.columns import url
from proteos.viewer.figures import reads
from proteos.viewer.pages.overview import job_page, not_run_yet
from proteos.viewer.reading import Row, statement
from proteos.viewer.subjects import DENOVO, SEARCH, Key, find_run, has, runs_with, short_name
from proteos.viewer.tables import Table

DENOVO_LINK = Link("De novo", url("denovo"))
_OF_READS = (
    "Each spectrum's best. (?AS) is residues in unknown order. The stretch is its longest confident run of residues."
)
_OF_UNEXPLAINED = "Confident stretches of unidentified spectra that no searched protein holds."
_OF_DIFFERENCES = "With a probability of 0.5 or more. A residue without a place in the template is inserted."


def denovo(db: Database, run: Key = None) -> Page:
    if not runs_with(db, DENOVO):
        return not_run_yet("denovo", "De novo", "denovo")
    row = find_run(db, run, DENOVO)
    key = {"run_id": row["run_id"]}
    totals = statement("denovo_totals", **key).one(db)
    blocks: list[Block] = [Facts(facts(totals, *totals))]
    if statement("assemblies").rows(db):
        note = "From all the runs that were assembled, at 1% FDR. Each rank leads to its reads."
        blocks += [Table("assemblies", "Assembled proteins", statement("assemblies"), note, 10), reads.assembly(db)]
    if has(row, SEARCH):
        blocks.append(
            Table("unexplained", "Unexplained reads", statement("run_unexplained_reads", **key), _OF_UNEXPLAINED, 10)
        )
    blocks.append(Table("reads", "Reads", statement("run_reads", **key), _OF_READS))
    return job_page(db, "denovo", "De novo", row, blocks)


def assembly(db: Database, rank: int) -> Page:
    row = reads.find_assembly(db, rank)
    differing = statement("assembly_residues", rank=rank).refined(
        "WHERE residue IS DISTINCT FROM replace(template_residue, 'I', 'L') ORDER BY position"
    )
    blocks: list[Block] = [
        Facts(facts(row, "n_spectra", "n_called", "coverage", "n_substituted", "n_inserted", "q_value")),
        reads.assembly(db, rank),
        Note(f"In lower case below a probability of 0.9: `{row['sequence']}`"),
        Table("differences", "Where the sample differs from the template", differing, _OF_DIFFERENCES),
    ]
    return Page(
        f"Assembled on {short_name(row['accession'])}", blocks, DENOVO_LINK.url, row["description"], [DENOVO_LINK]
    )


def of_spectrum(db: Database, row: Row) -> list[Block]:
    is_read = has(row, DENOVO) and statement("spectrum_reads", spectrum_id=row["spectrum_id"]).rows(db)
    return [reads.reads(db, row["spectrum_id"])] if is_read else []
