"""The report: the viewer's main pages in one HTML file that needs nothing else."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Iterator
from dataclasses import replace
from urllib.parse import parse_qsl

from proteos.queries.methods.paragraph import methods_paragraph
from proteos.schema.analyses import now
from proteos.schema.database import Database
from proteos.viewer.blocks import Block, Entry, Note, Page, Tabs
from proteos.viewer.columns import url
from proteos.viewer.figures.drawings import Drawing
from proteos.viewer.pages.overview import JOBS, job_of, results, sources
from proteos.viewer.pages.proteoforms import PROTEOFORMS_LINK
from proteos.viewer.pages.routes import page_at
from proteos.viewer.pages.study import STUDY, further_comparisons, is_study, overview, without_overview
from proteos.viewer.reading import statement
from proteos.viewer.rendering import Setting, assets, render
from proteos.viewer.subjects import SEARCH, has, runs_with

_ROWS = 500  # of each table; `proteos export` gives them all
_PROTEOFORMS = 100  # of a run that get a part, whatever `top` is: such a part is small, and their table leads to it
_BEST_SPECTRA = {
    "denovo": "best_read_spectra",
    "crosslinks": "best_crosslink_spectra",
    "compounds": "best_compound_spectra",
    "proteoforms": "best_proteoform_spectra",
}


def report_html(db: Database, top: int, run_pages: int) -> str:
    """The results, each job's pages, those of the `top` best proteins and spectra, and last how it was all made."""
    of_samples = overview(db)  # these come first, since a bad sample casts doubt on all the rest
    pages = {"samples": Page("Samples", of_samples)} if of_samples else {}
    left_out = _runs_left_out(db, run_pages)
    pages[url("")] = Page("Results", results(db) + _note_on(left_out))
    for address in dict.fromkeys(_addresses(db, top, left_out)):
        path, _, query = address.partition("?")
        page = without_overview(db) if address == STUDY.url else page_at(db, path, dict(parse_qsl(query)))
        pages[address] = _without_controls(page)
        if path == PROTEOFORMS_LINK.url:  # each of its maps follows, in a part of its own
            pages[address] = _without(pages[address], Drawing)
        if address == STUDY.url:
            pages |= {address: _without_controls(page) for address, page in further_comparisons(db).items()}
    if made_from := sources(db):
        pages["sources"] = Page("Files and analyses", made_from)
    pages["methods"] = Page("Methods", [Note(methods_paragraph(db))])
    anchors = {address: f"#part-{at}" for at, address in enumerate(pages, 1)}
    for run in statement("analysed_runs").rows(db):
        anchors[url("run", id=run["run_id"])] = anchors.get(url(job_of(run) or "", run=run["run_id"]), "")
    texts = {name: path.read_text(encoding="utf-8") for name, path in assets().items()}
    scripts = [texts["plotly.js"], texts["viewer.js"]]
    digests = [base64.b64encode(hashlib.sha256(each.encode()).digest()).decode() for each in scripts]
    return render(
        "report.html", pages=list(pages.values()), database=db.path.name, written=now(), style=texts["viewer.css"],
        scripts=scripts, digests=digests,
        setting=Setting(db, link=lambda address: anchors.get(address, ""), rows=_ROWS),
    )  # fmt: skip


def _without_controls(page: Page) -> Page:
    return replace(_without(page, Tabs, Entry), trail=[])


def _without(page: Page, *kinds: type) -> Page:
    return replace(page, blocks=[each for each in page.blocks if not isinstance(each, kinds)])


def _runs_left_out(db: Database, run_pages: int) -> set[int]:
    """The searched runs that get no page. Those in the middle tell least, and a browser draws five charts for each."""
    rising = [run["run_id"] for run in statement("runs_by_yield").rows(db)]
    n_best = run_pages // 2
    return set(rising[run_pages - n_best : max(len(rising) - n_best, 0)])


def _note_on(left_out: set[int]) -> list[Block]:
    text = (
        "The runs that identified the most spectra, and the fewest, have pages of their own below. For the pages of "
        f"the other {len(left_out):,}, use `proteos view` or raise --run-pages."
    )
    return [Note(text)] if left_out else []


def _addresses(db: Database, top: int, left_out: set[int]) -> Iterator[str]:
    runs = statement("analysed_runs").rows(db)
    if is_study(db):
        yield STUDY.url
    if runs_with(db, SEARCH):
        yield url("proteins")
        yield from (url("peptide_map", id=each["protein_id"]) for each in statement("analytes").rows(db))
    for job, kinds in JOBS.items():
        own = [run["run_id"] for run in runs if has(run, kinds)]
        for run_id in own:
            if job == "peptides" and run_id in left_out:
                continue
            yield url(job, run=run_id)
            if job == "proteoforms":
                found = statement("run_proteoforms", run_id=run_id).rows(db)
                yield from (url("proteoform", id=each["proteoform_id"]) for each in found[: max(top, _PROTEOFORMS)])
            if job != "peptides":
                best = statement(_BEST_SPECTRA.get(job, "best_intact_spectra"), run_id=run_id, n=top).rows(db)
                yield from (url("spectrum", id=each["spectrum_id"]) for each in best)
            if job == "disulfides":
                yield from _bond_addresses(db, run_id)
        if job == "denovo":
            yield from (url("assembly", rank=each["assembly"]) for each in statement("assemblies").rows(db)[1:top])
        if job == "peptides":
            yield from _peptide_addresses(db, top) if own else ()
            yield from (url("instruments", name=each["instrument"]) for each in statement("used_instruments").rows(db))


def _bond_addresses(db: Database, run_id: int) -> Iterator[str]:
    for bond in statement("bonds", run_id=run_id).rows(db):
        if bond["best_spectrum"] is not None and (bond["is_supported"] or bond["is_scrambled"]):
            yield url("spectrum", id=bond["best_spectrum"])


def _peptide_addresses(db: Database, top: int) -> Iterator[str]:
    for protein in statement("best_proteins", n=top).rows(db):
        yield url("protein", id=protein["protein_id"])
        peptides = statement("protein_peptides", protein_id=protein["protein_id"]).rows(db)
        if peptides:
            best = max(peptides, key=lambda each: each["score"])
            yield url("spectrum", id=best["best_spectrum"], other=best["of_other"])
