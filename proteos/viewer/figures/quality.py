"""An instrument's quality from day to day, within the limits that its own history sets."""

from __future__ import annotations

from proteos.errors import choice
from proteos.schema.database import Database
from proteos.viewer.figures import charts
from proteos.viewer.figures.charts import BLUE, GREY, MUTED, VERMILION, Chart, axis, layout, plain
from proteos.viewer.reading import NotFoundError, Row, statement

NO_RUNS = "No run has been searched yet. `proteos identify` measures each run's quality."


def watched_instrument(db: Database, instrument: str | None) -> str:
    names = [each["instrument"] for each in statement("watched_instruments").rows(db)]
    if not names:
        raise NotFoundError(NO_RUNS)
    return choice("instrument", instrument or names[0], names)


def figures_of(db: Database, instrument: str) -> dict[str, list[Row]]:
    """Each figure's runs, by date."""
    figures: dict[str, list[Row]] = {}
    for row in statement("instrument_history", instrument=instrument).rows(db):
        figures.setdefault(row["figure"], []).append(row)
    return figures


def quality(db: Database, figure: str = "n_peptides", instrument: str | None = None) -> Chart:
    """One of `watched_figures` against the date, for an instrument's runs."""
    figures = figures_of(db, watched_instrument(db, instrument))
    runs = figures[choice("figure", figure, figures)]
    limited = [run for run in runs if run["low_limit"] is not None]
    traces = [
        charts.line(name, _dates(limited), [run[column] for run in limited], GREY, line=_stepped(dash))
        for name, column, dash in (("", "low_limit", "dash"), ("Limits", "high_limit", "dash"), ("", "usual", "dot"))
        if limited
    ]
    groups = {
        "Other studies": (MUTED, [run for run in runs if not run["is_outside"] and run["run_id"] is None]),
        "This study": (BLUE, [run for run in runs if not run["is_outside"] and run["run_id"] is not None]),
        "Outside": (VERMILION, [run for run in runs if run["is_outside"]]),
    }
    for name, (colour, own) in groups.items():
        if own:
            hover = [f"{plain(run['run'])}, {run['dated_at']:%Y-%m-%d %H:%M}: {run['value']:.4g}" for run in own]
            values = [run["value"] for run in own]
            traces.append(charts.points(_dates(own), values, colour, hover, 7, name=name, showlegend=True))
    upwards = axis(runs[0]["label"], exponentformat="e")
    return Chart(runs[0]["label"], "", traces, layout(axis("Date", type="date"), upwards, height=240))


def _dates(runs: list[Row]) -> list[str]:
    return [run["dated_at"].isoformat(timespec="seconds") for run in runs]


def _stepped(dash: str) -> charts.Spec:
    return {"color": GREY, "width": 1.5, "dash": dash, "shape": "hvh"}
