"""The figures that sum up a run's search."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from proteos.schema.database import Database
from proteos.viewer.columns import printed
from proteos.viewer.figures import charts
from proteos.viewer.figures.charts import BLUE, MUTED, ORANGE, VERMILION, Chart, axis, layout, plain
from proteos.viewer.figures.sticks import HEADROOM, Stick, stick_traces, x_range
from proteos.viewer.reading import FDR, statement
from proteos.viewer.subjects import SEARCH, Key, find_run

_HIGHEST_FDR = 0.05
_OUTLYING = 0.002  # the share of scores at each end that is not drawn
_STRETCHES = 10  # of a run, that give their fragments
_STRETCH = 1000  # spectra in each
_NOTHING = "No spectrum was identified."


def identifications(db: Database, run: Key = None) -> Chart:
    """Identified spectra and peptides against the false discovery rate."""
    title = "Identifications against FDR"
    levels = np.linspace(0, _HIGHEST_FDR, 201)
    traces = []
    for name, source, colour, dash in (("Spectra", "psm", BLUE, "solid"), ("Peptides", "peptide", VERMILION, "dash")):
        q_values = np.sort(_of_search(db, run, f"{source}_q_values")["q_value"])
        counts = np.searchsorted(q_values, levels + 1e-12, side="right")
        trace = charts.line(name, (100 * levels).round(4).tolist(), counts.tolist(), colour, 2)
        trace["line"] |= {"shape": "hv", "dash": dash}
        traces.append(trace | {"hoverinfo": "all", "hovertemplate": "%{y:,} at %{x:.2f}%"})
    if not traces[0]["y"][-1]:
        return charts.empty(title, _NOTHING)
    frame = layout(axis("FDR (%)"), axis("Accepted", rangemode="tozero"), shapes=[charts.upright(100 * FDR)])
    return Chart(title, "Best matches to targets. The dotted line is 1% FDR.", traces, frame)


def scores(db: Database, run: Key = None) -> Chart:
    """The scores of each spectrum's best match, targets beside decoys."""
    best = _of_search(db, run, "best_scores")
    title = "Scores of targets and decoys"
    score = best["score"]
    is_decoy = best["is_decoy"]
    if not len(score):
        return charts.empty(title, "No spectrum has a match.")
    low, high = np.quantile(score, [_OUTLYING, 1 - _OUTLYING])
    traces = [
        charts.histogram("Targets", score[~is_decoy], (low, high), BLUE),
        charts.histogram("Decoys", score[is_decoy], (low, high), ORANGE, opacity=0.8),
    ]
    accepted = score[~is_decoy & (best["q_value"] <= FDR)]
    shapes = [charts.upright(float(accepted.min()))] if len(accepted) else []
    frame = layout(axis("Score"), axis("Spectra"), barmode="overlay", bargap=0.08, shapes=shapes)
    caption = "Each spectrum's best match. Each class of match has its own threshold; the lowest is dotted."
    return Chart(title, caption, traces, frame)


def precursor_errors(db: Database, run: Key = None) -> Chart:
    """The mass errors of identified precursors."""
    errors = _of_search(db, run, "precursor_errors")
    return _error_histogram("Precursor mass errors", "Spectra", errors["error_ppm"])


def fragment_errors(db: Database, run: Key = None) -> Chart:
    """The m/z errors of identified spectra's fragments. A long run's come from a few stretches, spread evenly."""
    row = find_run(db, run, SEARCH)
    size = statement("run_size", run_id=row["run_id"]).one(db)
    step = max(math.ceil(size["n_spectra"] / _STRETCHES), _STRETCH)
    first = size["first_spectrum_id"] + (step - _STRETCH) // 2
    starts = range(first, first + _STRETCHES * step, step)
    # Only plain ranges let DuckDB skip the rest of the table.
    sample = " OR ".join(f"spectrum_id BETWEEN {start:d} AND {start + _STRETCH - 1:d}" for start in starts)
    errors = statement("fragment_errors", search_id=row["search_id"]).refined(f"WHERE {sample}").arrays(db)
    chart = _error_histogram("Fragment mass errors", "Fragments", errors["error_ppm"])
    is_sample = step > _STRETCH and chart.traces
    return replace(chart, caption=f"{chart.caption} From a sample of the run.") if is_sample else chart


def _of_search(db: Database, run: Key, name: str) -> dict[str, Any]:
    return statement(name, search_id=find_run(db, run, SEARCH)["search_id"]).arrays(db)


def _error_histogram(title: str, what: str, errors: Any) -> Chart:
    if not len(errors):
        return charts.empty(title, _NOTHING)
    lower, median, upper = (float(each) for each in np.quantile(errors, [0.25, 0.5, 0.75]))
    limit = max(1.2 * float(np.quantile(np.abs(errors), 0.98)), 0.1)
    trace = charts.histogram("", errors, (-limit, limit), BLUE)
    frame = layout(axis("Measured less calculated (ppm)"), axis(what), bargap=0.08, shapes=[charts.upright(0)])
    low, middle, high = (printed("error_ppm", each) for each in (lower, median, upper))
    return Chart(title, f"Median {middle} ppm; half lie between {low} and {high}.", [trace], frame)


def mass_shifts(db: Database, run: Key = None) -> Chart:
    """The histogram of the shifts that the open search found."""
    title = "Mass shifts"
    sticks = [
        Stick(
            row["mass_shift"],
            row["n_spectra"],
            "Named" if row["name"] else "Unknown",
            f"{row['mass_shift']:+.2f}".replace("-", "−") if row["n_spectra"] > 1 else "",
            f"{row['mass_shift']:+.4f} Da {plain(row['name'] or '')}<br>{row['n_spectra']:,} spectra",
            is_minor=True,
        )
        for row in statement("mass_shifts", run_id=find_run(db, run, SEARCH)["run_id"]).rows(db)
    ]
    if not sticks:
        return charts.empty(title, "No identified spectrum has a shift that was not stated.")
    top = HEADROOM * max(each.height for each in sticks)
    x = axis("Shift (Da)", range=x_range(sticks))
    y = axis("Spectra", range=[0, top], fixedrange=True)
    traces = stick_traces(sticks, {"Unknown": MUTED, "Named": BLUE}, width=2.5)
    caption = "Changes that the search was not told of, at 1% FDR. Drag to zoom."
    return Chart(title, caption, traces, layout(x, y, height=300))
