"""The first page, and what the pages of all runs share."""

from __future__ import annotations

from proteos.schema.database import Database
from proteos.viewer.blocks import Block, Facts, Link, Note, Page, Tabs, facts
from proteos.viewer.columns import url
from proteos.viewer.reading import Row, statement
from proteos.viewer.subjects import COMPOUNDS, CROSSLINKS, DENOVO, DISULFIDES, INTACT, PROTEOFORMS, SEARCH, runs_with
from proteos.viewer.tables import Table

JOBS = {
    "peptides": SEARCH,
    "denovo": DENOVO,
    "proteoforms": PROTEOFORMS,
    "intact": INTACT,
    "disulfides": DISULFIDES,
    "crosslinks": CROSSLINKS,
    "compounds": COMPOUNDS,
}

_HOW_TO_START = (
    "This database is empty. Try an example with `proteos demo`, or identify your own spectra with "
    "`proteos identify run.mgf --fasta proteins.fasta`. Then reload this page."
)


def overview(db: Database) -> Page:
    return Page("Overview", results(db) + sources(db))


def results(db: Database) -> list[Block]:
    """What was found, in all and in each run."""
    totals = statement("totals").one(db)
    if not totals["n_files"]:
        return [Note(_HOW_TO_START)]
    return [
        Facts(found(db) | facts(totals, "n_runs", "n_spectra")),
        Table("runs", "Runs", statement("runs"), "Matches at 1% FDR; ladders and intact spectra at p ≤ 0.05."),
    ]


def found(db: Database) -> dict[str, str]:
    counts = statement("found").one(db)
    return {name: f"{count:,}" for name, count in counts.items() if count}


def sources(db: Database) -> list[Block]:
    """What the results were made from."""
    totals = statement("totals").one(db)
    if not totals["n_files"]:
        return []
    return [
        Facts(facts(totals, "n_protein_sequences", "n_structures")),
        Table("files", "Files", statement("files"), size=10),
        Table("analyses", "Analyses", statement("analyses"), "Every step with its parameters, the latest first.", 10),
    ]


def job_of(run: Row) -> str | None:
    """The page of the job that was last run on it."""
    return next((page for kind in run["kinds"] for page, kinds in JOBS.items() if kind in kinds), None)


def spectra_table(run: Row) -> Table:
    return Table("spectra", "Spectra", statement("run_spectra", run_id=run["run_id"]))


def not_run_yet(job: str, title: str, command: str) -> Page:
    note = f"There are no such results yet. Run `proteos {command}`, or try an example with `proteos demo {job}`."
    return Page(title, [Note(note)], url(job))


def job_page(db: Database, job: str, title: str, run: Row, blocks: list[Block]) -> Page:
    """One job's results for one run, after a choice of the other runs and the warnings that the job gave."""
    links = [Link(each["name"], url(job, run=each["run_id"]), each == run) for each in runs_with(db, JOBS[job])]
    opening: list[Block] = [Tabs("Run", links)] if len(links) > 1 else []
    warnings = statement("run_warnings", run_id=run["run_id"], kinds=list(JOBS[job]))
    opening += [Note(each["warning"], is_warning=True) for each in warnings.rows(db)]
    return Page(f"{title}: {run['name']}", opening + blocks, url(job))
