"""Which page answers which URL."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from proteos.schema.database import Database
from proteos.viewer.arguments import call, parameters_of
from proteos.viewer.blocks import Facts, Link, Note, Page, facts
from proteos.viewer.columns import url
from proteos.viewer.pages import (
    compounds,
    crosslinks,
    denovo,
    disulfides,
    instruments,
    intact,
    maps,
    overview,
    peptides,
    proteoforms,
    quality,
    spectrum,
    sql,
    study,
)
from proteos.viewer.reading import NotFoundError, statement
from proteos.viewer.subjects import find_run

MENU = [
    Link("Overview", url("")), study.STUDY, Link("Peptides", url("peptides")), peptides.PROTEINS, maps.MAP,
    Link("Instruments", url("instruments")), quality.QUALITY,
    denovo.DENOVO_LINK, proteoforms.PROTEOFORMS_LINK, Link("Intact proteins", url("intact")),
    Link("Disulfides", url("disulfides")), Link("Cross-links", url("crosslinks")),
    compounds.NATURAL_PRODUCTS, Link("SQL", url("sql")),
]  # fmt: skip


def run(db: Database, id: str) -> Page:
    """The page of the run's latest job, or else its spectra."""
    row = find_run(db, id)
    if job := overview.job_of(row):
        return PAGES[job](db, row["run_id"])
    size = Facts(facts(statement("run_size", run_id=row["run_id"]).one(db), "n_spectra"))
    note = Note("This run has not been explained yet. `proteos --help` lists the jobs.")
    return Page(row["name"], [size, note, overview.spectra_table(row)], subtitle=row["path"])


_FUNCTIONS: list[Callable[..., Page]] = [
    run, quality.quality, study.study, peptides.peptides, peptides.proteins, peptides.protein, peptides.peptide,
    spectrum.spectrum, instruments.instruments, intact.intact, disulfides.disulfides, compounds.compounds,
    compounds.compound, compounds.family, proteoforms.proteoforms, proteoforms.proteoform,
    maps.peptide_map,
    denovo.denovo, denovo.assembly,
    crosslinks.crosslinks,
]  # fmt: skip
PAGES: dict[str, Callable[..., Page]] = {"": overview.overview} | {each.__name__: each for each in _FUNCTIONS}


def page_at(db: Database, path: str, state: Mapping[str, str]) -> Page:
    """`state` is the URL's query: the page's parameters, and the state of its tables."""
    name = path.removeprefix("/")
    if name == "sql":
        return sql.sql(db, state)
    if name not in PAGES:
        raise NotFoundError(f"There is no page {path}.")
    return call(PAGES[name], db, {key: state[key] for key in parameters_of(PAGES[name]) if key in state})
