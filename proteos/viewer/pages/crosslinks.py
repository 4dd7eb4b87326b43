"""A run's cross-links, and what a spectrum's page says of one."""

from __future__ import annotations

from proteos.schema.database import Database
from proteos.viewer.blocks import Block, Facts, Page, SideBySide
from proteos.viewer.figures.link_maps import crosslink_map
from proteos.viewer.pages.overview import job_page, not_run_yet, spectra_table
from proteos.viewer.reading import Row, statement
from proteos.viewer.subjects import CROSSLINKS, Key, find_run, runs_with
from proteos.viewer.tables import Table


def crosslinks(db: Database, run: Key = None, protein: str | None = None) -> Page:
    """The pairs are of all the runs that were searched together, and the spectra of this one."""
    if not runs_with(db, CROSSLINKS):
        return not_run_yet("crosslinks", "Cross-links", "crosslinks --fasta proteins.fasta --linker DSSO")
    row = find_run(db, run, CROSSLINKS)
    key = {"run_id": row["run_id"], "protein": protein}
    counts = {
        f"{each['level'].capitalize()}, within and between": f"{each['n_within']:,} and {each['n_between']:,}"
        for each in statement("crosslink_counts", run_id=row["run_id"]).rows(db)
    }
    blocks: list[Block] = [
        Facts(counts),
        crosslink_map(db, row["run_id"], protein),
        Table("links", "Pairs of residues", statement("crosslink_list", **key), "At 1% FDR.", 15),
        Table("pairs", "Pairs of proteins", statement("crosslinked_proteins", **key), "At 1% FDR.", 10),
        Table("linked", "Cross-links, loops and dead ends", statement("crosslink_spectra", **key), "At 1% FDR.", 15),
        spectra_table(row),
    ]
    return job_page(db, "crosslinks", f"Cross-links of {protein}" if protein else "Cross-links", row, blocks)


def of_spectrum(db: Database, row: Row) -> list[Block]:
    key = {"spectrum_id": row["spectrum_id"]}
    if not statement("crosslink_match", **key).rows(db):
        return []
    caption = "Each one's log odds are beside an unknown in its place."
    return [
        Table("crosslink_peptides", "Peptides", statement("crosslink_peptides", **key), caption),
        SideBySide(
            [
                Table("crosslink_sites", "Where the linker sits", statement("crosslink_sites", **key)),
                Table("crosslink_ions", "Their ions", statement("crosslink_ions", **key), size=10),
            ]
        ),
    ]
