"""A run's intact protein."""

from __future__ import annotations

from dataclasses import replace

from proteos.schema.database import Database
from proteos.viewer.blocks import Block, Facts, Page, facts
from proteos.viewer.figures.intact import cleavages, fragment_maps, ladders
from proteos.viewer.pages.overview import job_page, not_run_yet
from proteos.viewer.reading import statement
from proteos.viewer.subjects import INTACT, Key, find_run, has, runs_with
from proteos.viewer.tables import Table

MOST_CHAINS = 12  # drawn on one page; `figure` draws any other


def intact(db: Database, run: Key = None) -> Page:
    if not runs_with(db, INTACT):
        return not_run_yet("intact", "Intact proteins", "annotate --protein protein.fasta")
    row = find_run(db, run, INTACT)
    key = {"run_id": row["run_id"]}
    totals = statement("intact_totals", **key).one(db)
    spectra = statement("intact_spectra", **key)
    summary = facts(totals, "n_spectra")
    figures: list[Block] = []
    for chain in statement("chains", **key).rows(db)[:MOST_CHAINS]:
        maps = fragment_maps(db, row["run_id"], [chain])
        figures += maps
        if maps and has(row, ("annotate",)):
            figures.append(cleavages(db, row["run_id"], chain["chain"]))
    tables: list[Block] = [Table("spectra", "Spectra", spectra, "Masses explained, beside a decoy protein's.", 15)]
    if has(row, ("annotate",)):
        summary["Explained beyond chance, p ≤ 0.05"] = f"{totals['n_beyond_chance']:,}"
    if has(row, ("ladders",)):
        summary |= {"Ladders at p ≤ 0.05": f"{totals['n_ladders']:,}"} | facts(totals, "n_internal_ladders")
        tables.append(Table("ladders", "Ladders", statement("run_ladders", **key), size=15))
        if totals["n_ladders"]:
            richest = spectra.one(db)["spectrum_id"]
            figures.append(replace(ladders(db, richest), title=f"Ladders of spectrum {richest}, which has the most"))
    return job_page(db, "intact", "Intact protein", row, [Facts(summary), *figures, *tables])
