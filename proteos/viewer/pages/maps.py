"""One protein's peptide map."""

from __future__ import annotations

from functools import partial

from proteos.schema.database import Database
from proteos.viewer.blocks import Block, Facts, Later, Link, Note, Page, Tabs, facts
from proteos.viewer.columns import titled, url
from proteos.viewer.figures import maps
from proteos.viewer.figures.proteins import coverage_of
from proteos.viewer.reading import Row, listed, statement
from proteos.viewer.subjects import SEARCH, Key, find_protein, find_run, runs_with
from proteos.viewer.tables import Table

MAP = Link("Map", url("peptide_map"))

_HOW_TO_START = (
    "There are no such results yet. Run `proteos identify *.mzML --fasta product.fasta`, or try an example with "
    "`proteos demo map`."
)
_ASSUMPTION = "A share is of the signal of all peptides that hold the residue, and assumes that all forms ionise alike."
_BY_BASIS = {
    "fragment ions": "Without MS1 scans, the shares come from the summed fragment ions of the identified spectra. They "
    "overstate rare forms, and are only a rough guide.",
    "MS1 areas": "These shares come from ordinary MS1 areas, which leave out a form that overlaps its parent. To "
    "measure the protein form by form, name it with `proteos quantify --analyte`.",
}
_SITE_TABLES = {
    "modification": ("Modifications", "An empty cell means that the form was not found in that sample."),
    "glycan": ("Glycans", "At 1% FDR for the peptide and for the composition."),
    "variant": ("Sequence variants", "At 1% FDR among variants."),
    "artefact": ("Artefacts", "What the sample's preparation made."),
}


def peptide_map(db: Database, id: Key = None, run: Key = None) -> Page:
    """`run` chooses the chromatogram."""
    if not runs_with(db, SEARCH) or (id is None and not statement("best_proteins", n=1).rows(db)):
        return Page("Peptide map", [Note(_HOW_TO_START)], MAP.url)
    analytes = statement("analytes").rows(db)
    row = find_protein(db, analytes[0]["protein_id"] if id is None and analytes else id)
    key, first = {"protein_id": row["protein_id"]}, maps.first_counted(db, row)
    links = [
        Link(each["accession"], url("peptide_map", id=each["protein_id"]), each["protein_id"] == row["protein_id"])
        for each in analytes
    ]
    blocks: list[Block] = [Tabs("Analyte", links)] if len(links) > 1 else []
    blocks += [
        Facts(facts(row, "n_residues", "n_peptides", "coverage") | _mature_chain(db, row, first)),
        coverage_of(db, row, first),
    ]
    blocks += _chromatogram(db, row, run)
    blocks += _sites(db, row)
    others = statement("map_other_sites", **key)
    candidates = others.refined(
        "WHERE category = 'doubtful' AND variant IS NOT NULL", select="* EXCLUDE (name, category)"
    )
    if candidates.rows(db):
        blocks.append(
            Table("candidates", "Possible variants", candidates, "They do not pass 1% FDR among variants.", 10)
        )
    rest = others.refined(
        "WHERE category IN ('doubtful', 'adduct', 'in-source loss')", select="* EXCLUDE (variant, variant_q_value)"
    )
    if rest.rows(db):
        blocks.append(Table("others", "Doubtful sites, adducts and in-source losses", rest, "These get no share.", 10))
    blocks += _odd_peaks(db)
    return Page(f"Peptide map of {row['accession']}", blocks, MAP.url, row["description"])


def _mature_chain(db: Database, protein: Row, first: int) -> dict[str, str]:
    if first == 1:
        return {}
    peptides = statement("protein_peptides", protein_id=protein["protein_id"]).rows(db)
    covered = {at for each in peptides for at in range(max(each["first_residue"], first), each["last_residue"] + 1)}
    share = len(covered) / (protein["n_residues"] - first + 1)
    return {"Counted from residue": f"{first:,}", "Coverage of the mature chain": f"{share:.0%}"}


def _chromatogram(db: Database, protein: Row, run: Key) -> list[Block]:
    runs = statement("map_runs").rows(db)
    if not runs:
        return []
    chosen = (runs[0] if run is None else find_run(db, run))["run_id"]
    links = [
        Link(each["name"], url("peptide_map", id=protein["protein_id"], run=each["run_id"]), each["run_id"] == chosen)
        for each in runs
    ]
    figure = Later(partial(maps.chromatogram, db, protein["protein_id"], chosen))
    return [Tabs("Run", links), figure] if len(links) > 1 else [figure]


def _sites(db: Database, protein: Row) -> list[Block]:
    sites = statement("map_sites", protein_id=protein["protein_id"]).rows(db)
    if not sites:
        return [
            Note("No site of this protein has a share. That takes a confident site, and a run without reporter ions.")
        ]
    bases = {each["basis"] for each in sites}
    blocks: list[Block] = [
        Note(_ASSUMPTION),
        *(Note(text, is_warning=True) for basis, text in _BY_BASIS.items() if basis in bases),
    ]
    columns = {
        titled("percent", at, each["sample"]): each["sample"]
        for at, each in enumerate(statement("map_samples").rows(db))
    }
    figures = {"modification": maps.occupancy, "glycan": maps.glycans}
    for category, (title, note) in _SITE_TABLES.items():
        own = [each for each in sites if each["category"] == category]
        if not own:
            continue
        if category in figures:
            blocks.append(Later(partial(figures[category], db, protein["protein_id"])))
        rows = [each | {name: each["percents"].get(sample) for name, sample in columns.items()} for each in own]
        types = {"site": "VARCHAR", "name": "VARCHAR"} | ({"common_name": "VARCHAR"} if category == "glycan" else {})
        types |= dict.fromkeys(columns, "DOUBLE") | {"is_unmodified_seen": "BOOLEAN", "probability": "DOUBLE"}
        types |= {"n_spectra": "INTEGER", "best_spectrum": "BIGINT", "of_other": "INTEGER"}
        blocks.append(
            Table(f"{category}s", f"{title} (%)", listed(rows, types), note, 10 if category == "artefact" else 25)
        )
    return blocks


def _odd_peaks(db: Database) -> list[Block]:
    peaks = statement("odd_peaks")
    unexplained = peaks.refined("WHERE proforma IS NULL", select="* EXCLUDE (proforma)")
    alone = peaks.refined("WHERE is_only_here", select="* EXCLUDE (is_only_here)")
    tables = [
        Table("unexplained", "Strong peaks that no peptide explains", unexplained, "From 1% of the run's tallest.", 10),
        Table("alone", "Strong peaks that only one sample has", alone, "Every other has less than a tenth.", 10),
    ]
    return [table for table in tables if table.query.rows(db)]
