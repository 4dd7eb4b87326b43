"""A peptide map's figures: the chromatogram with its peptides, and the shares of the modified sites."""

from __future__ import annotations

import numpy as np

from proteos.schema.database import Database
from proteos.viewer.figures import charts
from proteos.viewer.figures.charts import BLUE, INK, MUTED, VERMILION, Chart, axis, plain
from proteos.viewer.reading import Row, statement
from proteos.viewer.subjects import Key, find_protein, find_run

_LOG_TICKS = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100]  # percent
_MOST_SITES = 30
_LABELS_ACROSS = 40  # that have room beside each other
_LEAST_MARKED = 0.05  # of the tallest ion


def chromatogram(db: Database, protein: Key = None, run: Key = None) -> Chart:
    """A run's base peak chromatogram, with the peptides of a protein. The defaults are the best and the first."""
    row, title = find_protein(db, protein), "Base peak chromatogram"
    runs = statement("map_runs").rows(db)
    chosen = find_run(db, run) if run is not None or not runs else runs[0]
    key = {"run_id": chosen["run_id"]}
    minutes, heights = statement("base_peaks", **key).arrays(db).values()
    if not len(minutes):
        return charts.empty(title, "This run has no MS1 scans.")
    tallest = heights.max()
    traces = [charts.line("", minutes.tolist(), (100 * heights / tallest).tolist(), INK, 1)]
    peptides = statement("map_peptide_peaks", protein_id=row["protein_id"], **key).rows(db)
    x = [each["minutes"] for each in peptides]
    y = [100 * float(each["height"] or np.interp(each["minutes"], minutes, heights)) / tallest for each in peptides]
    before = first_counted(db, row) - 1
    names = [f"{each['first_residue'] - before}–{each['last_residue'] - before}" for each in peptides]
    hover = [f"{name}: {plain(each['proforma'])}" for name, each in zip(names, peptides, strict=True)]
    traces.append(charts.points(x, y, BLUE, hover, name="Its peptides", showlegend=True))
    labelled: list[int] = []
    for at in np.argsort(y, kind="stable")[::-1].tolist():
        if y[at] >= 100 * _LEAST_MARKED and all(
            abs(x[at] - x[other]) > np.ptp(minutes) / _LABELS_ACROSS for other in labelled
        ):
            labelled.append(at)
    x, y, names = [x[at] for at in labelled], [y[at] for at in labelled], [names[at] for at in labelled]
    traces.append(charts.words(x, y, names, BLUE, 10, textposition="top center"))
    odd = [
        each
        for each in statement("odd_peaks").rows(db)
        if each["run_id"] == chosen["run_id"] and not each["proforma"] and each["relative_intensity"] >= _LEAST_MARKED
    ]
    if odd:
        hover = [f"<i>m/z</i> {each['mz']:.4f}, charge {each['charge'] or '?'} {each['remark'] or ''}" for each in odd]
        x, y = [each["rt_minutes"] for each in odd], [100 * each["relative_intensity"] for each in odd]
        traces.append(charts.points(x, y, VERMILION, hover, name="No peptide", showlegend=True))
    caption = f"Of {chosen['name']}. Each point is an ion at its apex, and the numbers are its peptide's residues."
    return Chart(
        title, caption, traces, charts.layout(axis("Time (min)"), axis("Intensity (%)", range=[0, 110]), height=340)
    )


def first_counted(db: Database, protein: Row) -> int:
    """The residue that a map counts from: the first of the mature chain, if that was stated."""
    starts = {each["protein_id"]: each["mature_start"] for each in statement("analytes").rows(db)}
    return starts.get(protein["protein_id"]) or 1


def occupancy(db: Database, protein: Key = None) -> Chart:
    """The modified share of a protein's sites in each sample. The default is the best protein."""
    sites = statement("map_sites", protein_id=find_protein(db, protein)["protein_id"]).rows(db)
    sites = [each for each in sites if each["category"] in ("modification", "variant")]
    highest = sorted(sites, key=lambda each: -each["highest"])[:_MOST_SITES]
    caption = f"The {_MOST_SITES} most modified sites, on a log scale." if sites[_MOST_SITES:] else "On a log scale."
    return _shares(db, "Modified sites", caption, [each for each in sites if each in highest], is_log=True)


def glycans(db: Database, protein: Key = None) -> Chart:
    """The glycans of a protein's sites in each sample. The default is the best protein."""
    sites = statement("map_sites", protein_id=find_protein(db, protein)["protein_id"]).rows(db)
    sites = [each for each in sites if each["category"] == "glycan"]
    highest = sorted(sites, key=lambda each: -each["highest"])[:_MOST_SITES]
    caption = "Each as a share of its site, the unglycosylated form included."
    return _shares(db, "Glycans", caption, [each for each in sites if each in highest], is_log=False)


def _shares(db: Database, title: str, caption: str, sites: list[Row], *, is_log: bool) -> Chart:
    if not sites:
        return charts.empty(title, "No such site was measured.")
    names = [f"{each['site']} {each['common_name'] or each['name']}" for each in sites]
    samples = [each["sample"] for each in statement("map_samples").rows(db)]
    traces = []
    for sample, colour in charts.colours_of(samples).items():
        percents = [each["percents"].get(sample) for each in sites]
        hover = [
            f"{plain(name)}, {plain(sample)}: {share or 0:.3g}%" for name, share in zip(names, percents, strict=True)
        ]
        more = {"name": plain(sample), "showlegend": len(samples) > 1}
        if is_log:  # a bar's length means nothing there
            traces.append(charts.points(list(range(len(sites))), percents, colour, hover, 8, **more))
        else:
            more |= {"hovertext": hover, "hoverinfo": "text"}
            traces.append(charts.bars("", list(range(len(sites))), percents, colour) | more)
    grid = {"showgrid": True, "gridcolor": charts.FAINT, "tickcolor": MUTED}
    y = axis("Share (%)", **grid, **({"type": "log", "tickvals": _LOG_TICKS} if is_log else {}))
    return Chart(title, caption, traces, charts.layout(charts.named_axis(names) | grid, y, height=360))
