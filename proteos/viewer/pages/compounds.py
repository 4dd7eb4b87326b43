"""A run's natural products, and one compound."""

from __future__ import annotations

from proteos.schema.database import Database
from proteos.viewer.blocks import Block, Facts, Link, Note, Page, SideBySide, facts
from proteos.viewer.columns import url
from proteos.viewer.figures.compounds import find_compound, structure, variant
from proteos.viewer.pages.overview import job_page, not_run_yet
from proteos.viewer.reading import Row, statement
from proteos.viewer.subjects import COMPOUNDS, Key, find_run, runs_with
from proteos.viewer.tables import Table

NATURAL_PRODUCTS = Link("Natural products", url("compounds"))


def compounds(db: Database, run: Key = None) -> Page:
    if not runs_with(db, COMPOUNDS):
        return not_run_yet("compounds", NATURAL_PRODUCTS.text, "dereplicate")
    row = find_run(db, run, COMPOUNDS)
    key = {"run_id": row["run_id"]}
    totals = statement("compound_totals", **key).one(db) | statement("run_size", **key).one(db)
    summary = facts(totals, "n_spectra") | {"Matched at 1% FDR": f"{totals['n_spectra_matched']:,}"}
    summary |= facts(totals, "n_compounds") | {"Matches with a change": f"{totals['n_variants']:,}"}
    note = "Each spectrum's best compound."
    blocks: list[Block] = [Facts(summary), Table("matches", "Matches", statement("run_compounds", **key), note)]
    return job_page(db, "compounds", NATURAL_PRODUCTS.text, row, blocks)


def compound(db: Database, id: str) -> Page:
    row, key = find_compound(db, id), {"compound_id": id}
    monomers = Table("monomers", "Monomers", statement("monomer_list", **key), "A name may stand for an isomer.")
    blocks: list[Block] = [
        Facts(facts(row, "compound_id", "formula", "mass", "n_monomers", "topology")),
        SideBySide([structure(db, id), monomers], "narrow-left"),
        Table("spectra", "Spectra that match it best", statement("compound_spectra", **key), size=10),
    ]
    if (twins := statement("same_graph", **key)).rows(db):
        blocks.append(Table("twins", "Structures that no spectrum tells from it", twins, size=10))
    return Page(row["name"] or id, blocks, NATURAL_PRODUCTS.url, trail=[NATURAL_PRODUCTS])


def compound_blocks(db: Database, match: Row, spectrum: Block) -> list[Block]:
    """For a spectrum's page: the structure, a variant beside its parent, and what the spectrum cannot decide."""
    key = {"spectrum_id": match["spectrum_id"], "rank": match["rank"]}
    parent = structure(db, **key)
    blocks: list[Block] = [SideBySide([parent, spectrum], "narrow-left")]
    if match["n_mods"] and match["smiles"]:
        blocks = [SideBySide([parent, variant(db, **key)]), Note(f"SMILES: `{match['smiles']}`"), spectrum]
    if undecided := [row["description"] for row in statement("compound_ambiguities", **key).rows(db)]:
        blocks.insert(0, Note(" ".join(["Undecided:", *undecided])))
    if match["same_as"]:
        blocks.insert(0, Note(f"This is no new molecule: the changes make it {match['known_name']}.", is_warning=True))
    return blocks
