"""A run's disulfide bonds, and what a spectrum's page says of linked peptides."""

from __future__ import annotations

from proteos.schema.database import Database
from proteos.viewer.blocks import Block, Facts, Page, SideBySide
from proteos.viewer.figures.disulfides import disulfide_bonds
from proteos.viewer.figures.intact import fragment_maps
from proteos.viewer.pages.intact import MOST_CHAINS
from proteos.viewer.pages.overview import job_page, not_run_yet, spectra_table
from proteos.viewer.reading import Row, statement
from proteos.viewer.subjects import DISULFIDES, Key, find_run, is_digest, runs_with
from proteos.viewer.tables import Table

_OF_A_BOND = "bond, verdict, evidence, n_digest_spectra, n_ions, log_odds, p_value, best_spectrum"


def disulfides(db: Database, run: Key = None) -> Page:
    """The bonds are those of all the runs that were analysed together. What follows them is this run's."""
    if not runs_with(db, DISULFIDES):
        return not_run_yet("disulfides", "Disulfide bonds", "disulfides --chains chains.fasta")
    row = find_run(db, run, DISULFIDES)
    key = {"run_id": row["run_id"]}
    chains = statement("linked_chains", **key).rows(db)
    scrambling = statement("scrambling", **key)
    n_cysteines = sum(each["sequence"].count("C") for each in chains)
    bonds = statement("bonds", **key)
    n_bonds = sum(each["is_supported"] for each in bonds.rows(db))
    summary = {"Chains": len(chains), "Supported bonds": n_bonds, "Cysteines without one": n_cysteines - 2 * n_bonds}
    tables: list[Block] = [Table("bonds", "Bonds", bonds.refined(select=_OF_A_BOND), size=12)]
    if scrambled := {each["cysteine"] for each in scrambling.rows(db)}:
        summary["Scrambled cysteines"] = len(scrambled)
        caption = "Cysteines seen with several partners. Shares are of the ion current in these spectra."
        tables.append(Table("scrambling", "Scrambling", scrambling, caption, 12))
    if is_digest(db, row):
        tables.append(Table("linked", "Peptides with cysteines", statement("digest_spectra", **key), size=15))
    else:
        tables.append(Table("tiers", "Explanations beside chance", statement("tiers", **key)))
        tables += fragment_maps(db, row["run_id"], chains[:MOST_CHAINS])
    blocks: list[Block] = [
        Facts({name: str(count) for name, count in summary.items()}),
        disulfide_bonds(db, row["run_id"]),
        *tables,
        Table("ions", "Ions that hold each bond", statement("bond_ions", **key), size=15),
        spectra_table(row),
    ]
    return job_page(db, "disulfides", "Disulfide bonds", row, blocks)


def of_spectrum(db: Database, row: Row) -> list[Block]:
    key = {"spectrum_id": row["spectrum_id"]}
    if not statement("digest_match", **key).rows(db):
        return []
    caption = "Each one's log odds are beside an unknown in its place."
    peptides = Table("peptides", "Peptides", statement("digest_peptides", **key), caption)
    return [SideBySide([peptides, Table("linked_ions", "Their ions", statement("digest_ions", **key), size=10)])]
