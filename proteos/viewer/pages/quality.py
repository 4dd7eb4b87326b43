"""The quality of an instrument's runs over time."""

from __future__ import annotations

from proteos.schema.database import Database
from proteos.viewer.blocks import Block, Facts, Link, Note, Page, SideBySide, Tabs
from proteos.viewer.columns import url
from proteos.viewer.figures import quality as figures
from proteos.viewer.reading import statement
from proteos.viewer.tables import Table

QUALITY = Link("Quality", url("quality"))
_IN_A_ROW = 2


def quality(db: Database, name: str | None = None) -> Page:
    names = [each["instrument"] for each in statement("watched_instruments").rows(db)]
    if not names:
        return Page("Quality", [Note(figures.NO_RUNS)], QUALITY.url)
    name = figures.watched_instrument(db, name)
    by_figure = figures.figures_of(db, name)
    runs = by_figure["n_peptides"]
    outside = statement("outside_limits", instrument=name)
    facts = {
        "Runs": f"{len(runs):,}",
        "First": f"{runs[0]['dated_at']:%Y-%m-%d}",
        "Latest": f"{runs[-1]['dated_at']:%Y-%m-%d}",
    }
    blocks: list[Block] = [Facts(facts)]
    if len(names) > 1:
        blocks.append(Tabs("Instrument", [Link(each, url("quality", name=each), each == name) for each in names]))
    has_limits = any(own[-1]["low_limit"] is not None for own in by_figure.values())
    if not has_limits:
        blocks.append(Note("There are too few runs to set limits. With `--instrument-file`, other studies' count too."))
    if n_undated := sum(run["acquired_at"] is None for run in runs):
        blocks.append(Note(f"{n_undated:,} of the files state no date, and are drawn where they were loaded."))
    charts: list[Block] = [figures.quality(db, figure, name) for figure in by_figure]
    blocks += [SideBySide(charts[start : start + _IN_A_ROW]) for start in range(0, len(charts), _IN_A_ROW)]
    if has_limits:
        blocks.append(Table("outside", "Outside the limits", outside))
    return Page(f"Quality of {name}", blocks, QUALITY.url)
