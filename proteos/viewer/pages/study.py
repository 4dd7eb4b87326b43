"""All runs together: how alike the samples are, what differs between conditions, and the runs side by side."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from functools import partial

from proteos.errors import ProteosError
from proteos.schema.database import Database
from proteos.viewer.blocks import Block, Facts, Later, Link, Note, Page, SideBySide, Tabs
from proteos.viewer.columns import titled, url
from proteos.viewer.figures import samples as sample_figures
from proteos.viewer.figures import study as figures
from proteos.viewer.pages.overview import found
from proteos.viewer.reading import CHANGE_FDR, Query, Row, quoted, statement
from proteos.viewer.subjects import SEARCH, runs_with
from proteos.viewer.tables import Table

STUDY = Link("Study", url("study"))

_HOW_TO_START = (
    "There are no such results yet. Run `proteos identify *.mzML --fasta proteins.fasta --samples samples.tsv`, "
    "or try an example with `proteos demo study`."
)
_NO_QUANTITIES = "There are no quantities. `proteos quantify` makes them, from reporter ions or MS1 scans."
_NO_CONDITIONS = "To compare conditions, name two in a table of samples, and run `proteos quantify --samples FILE`."


def is_study(db: Database) -> bool:
    """Whether there is anything to set side by side."""
    return len(runs_with(db, SEARCH)) > 1 or len(statement("study_samples").rows(db)) > 1


def study(db: Database, a: str | None = None, b: str | None = None, of: str = "proteins") -> Page:
    """The condition `b` is compared with `a`, in its proteins or its sites."""
    page = without_overview(db, a, b, of)
    facts, *rest = page.blocks
    return replace(page, blocks=[facts, *overview(db), *rest])


def without_overview(db: Database, a: str | None = None, b: str | None = None, of: str = "proteins") -> Page:
    if not (runs := runs_with(db, SEARCH)):
        return Page("Study", [Note(_HOW_TO_START)], STUDY.url)
    samples = [each["sample"] for each in statement("study_samples").rows(db)]
    summary = {"Runs": f"{len(runs):,}", "Samples": f"{len(samples):,}" if samples else ""} | found(db)
    blocks: list[Block] = [Facts(summary)]
    drawn = [figures.identified_by_run, figures.errors_over_time, figures.missed_cleavages]
    if samples:
        note = "Normalised. A cell is empty where nothing was measured."
        blocks += [*_comparison(db, a, b, of), Table("amounts", "Proteins by sample", _by_sample(samples), note, 10)]
        drawn.append(figures.loading)
    else:
        blocks.append(Note(_NO_QUANTITIES))
    blocks.append(SideBySide([Later(partial(draw, db)) for draw in drawn], "of-four" if samples else ""))
    blocks.append(Table("runs", "Runs", statement("study_runs"), "Of the spectra identified at 1% FDR."))
    if samples:
        blocks.append(Table("samples", "Samples", statement("study_assays")))
    return Page("Study", blocks, STUDY.url)


def further_comparisons(db: Database) -> dict[str, Page]:
    """Each condition after the second against the first, by its address, for a reader who cannot choose."""
    conditions = figures.conditions_of(db)
    return {
        url("study", b=name): Page(f"Study: {name}", _comparison(db, conditions[0], name, "proteins"))
        for name in conditions[2:]
    }


def overview(db: Database) -> list[Block]:
    """What tells a bad sample, and then what changed between any of the conditions."""
    if len(statement("study_samples").rows(db)) < 2:
        return []
    drawn = (
        sample_figures.principal_components, sample_figures.correlations, sample_figures.variation,
        sample_figures.missing_values,
    )  # fmt: skip
    blocks: list[Block] = [SideBySide([Later(partial(draw, db)) for draw in drawn], "of-four")]
    n_conditions = len(figures.conditions_of(db))
    if n_conditions < 2:
        return blocks
    try:
        differences = figures.any_differences(db)
    except ProteosError:  # the comparison below says why
        return blocks
    blocks.append(Later(partial(sample_figures.heat_map, db)))
    if n_conditions > 2:
        note = f"By the F-test over all {n_conditions} conditions. {_how_many(differences.rows(db))}"
        blocks.append(Table("differences", "Any difference", differences, note, 10))
    return blocks


def _how_many(compared: list[Row]) -> str:
    tests = Counter(each["test"] for each in compared)
    n_changed = sum(each["q_value"] <= CHANGE_FDR for each in compared if each["test"])
    by_presence = f" and {tests['presence']:,} by how often they were seen" if tests["presence"] else ""
    return (
        f"Of {len(compared):,} measured, {tests['amounts']:,} could be tested by their amounts{by_presence}. "
        f"At q ≤ {CHANGE_FDR}: {n_changed:,}."
    )


def _comparison(db: Database, a: str | None, b: str | None, of: str) -> list[Block]:
    conditions = figures.conditions_of(db)
    if len(conditions) < 2:
        return [Note(_NO_CONDITIONS)]
    a, b = figures.chosen_pair(db, a, b)
    references = [Link(name, url("study", a=name, b=a if name == b else b, of=of), name == a) for name in conditions]
    blocks: list[Block] = [Tabs("Reference", references)]
    if len(conditions) > 2:
        others = [Link(name, url("study", a=a, b=name, of=of), name == b) for name in conditions if name != a]
        blocks.append(Tabs("Compared", others))
    if statement("any_site_quantity").rows(db):
        kinds = [Link(kind.capitalize(), url("study", a=a, b=b, of=kind), kind == of) for kind in ("proteins", "sites")]
        blocks.append(Tabs("Of", kinds))
    try:
        compared = figures.comparison(db, a, b, of)
    except ProteosError as error:
        return [*blocks, Note(str(error), is_warning=True)]
    note = f"{b} over {a}. {_how_many(compared.rows(db))}"
    return [*blocks, Later(partial(figures.volcano, db, a, b, of)), Table("changes", "Changes", compared, note, 10)]


def _by_sample(samples: list[str]) -> Query:
    columns = (f"amounts[$sample_{at}] AS {quoted(titled('amount', at, name))}" for at, name in enumerate(samples))
    names = {f"sample_{at}": name for at, name in enumerate(samples)}
    return statement("amounts_by_protein").refined(select=f"* EXCLUDE (amounts), {', '.join(columns)}", **names)
