"""The figures of a study: its runs side by side, and two of its conditions against each other."""

from __future__ import annotations

import math

from proteos.schema.database import Database
from proteos.viewer.columns import printed, url
from proteos.viewer.figures import charts
from proteos.viewer.figures.charts import BLUE, GREY, MUTED, ORANGE, VERMILION, Chart, Spec, axis, layout, plain
from proteos.viewer.reading import CHANGE_FDR, Query, Row, named_query, statement
from proteos.viewer.subjects import short_name

_MOST_STRETCHES, _LEAST_IN_A_STRETCH = 30, 15  # of a run, for its median errors
_MOST_IN_LEGEND = len(charts.SERIES)
_MOST_NAMED = 12  # points of a volcano
_NAME_ROOM = (0.07, 0.05)  # the shares of its width and height that a name takes
_SMALLEST_P = 1e-45  # a p-value is stored in single precision
_NOTHING = "No spectrum was identified."


def identified_by_run(db: Database) -> Chart:
    """Each run's identified spectra and peptides."""
    title, runs = "Identifications", statement("study_runs").rows(db)
    if not runs:
        return charts.empty(title, _NOTHING)
    traces = [
        _run_bars(name, runs, [each[key] for each in runs], colour, "%{y:,}")
        for name, key, colour in (("Spectra", "n_identified", BLUE), ("Peptides", "n_peptides", VERMILION))
    ]
    return Chart(title, "At 1% FDR in each run.", traces, layout(_run_axis(runs), axis("Accepted"), barmode="group"))


def errors_over_time(db: Database) -> Chart:
    """The precursors' mass error along each run."""
    title, runs = "Mass error over time", statement("study_runs").rows(db)
    stretches = statement("errors_over_time", most=_MOST_STRETCHES, least=_LEAST_IN_A_STRETCH).rows(db)
    if not stretches:
        return charts.empty(title, "No identified spectrum has a retention time.")
    traces = []
    for run_id, colour in charts.colours_of([each["run_id"] for each in runs]).items():
        own = [each for each in stretches if each["run_id"] == run_id]
        name = next(plain(each["run"]) for each in runs if each["run_id"] == run_id)
        x = [each["rt_minutes"] for each in own]
        y = [each["error_ppm"] for each in own]
        hover = [f"{name}<br>{printed('error_ppm', error)} ppm" for error in y]
        named = {"mode": "lines+markers", "name": name, "showlegend": len(runs) <= _MOST_IN_LEGEND}
        traces.append(charts.points(x, y, colour, hover, 4, line={"width": 1.5}) | named)
    y_axis = axis("Measured less calculated (ppm)", zeroline=True, zerolinecolor=GREY, rangemode="tozero")
    caption = "A line for each run, through the medians of its identified precursors."
    return Chart(title, caption, traces, layout(axis("Retention time (min)"), y_axis))


def missed_cleavages(db: Database) -> Chart:
    """The share of each run's identified spectra whose peptide the enzyme could have cut again."""
    title, runs = "Missed cleavages", statement("study_runs").rows(db)
    shares = {(each["run_id"], each["n_missed"]): each["share"] for each in statement("missed_cleavages").rows(db)}
    if not shares:
        return charts.empty(title, _NOTHING)
    traces = [
        _run_bars(name, runs, [100 * shares.get((each["run_id"], n), 0) for each in runs], colour, "%{y:.1f}%")
        for n, name, colour in ((1, "One", BLUE), (2, "Two or more", ORANGE))
    ]
    frame = layout(_run_axis(runs), axis("Identified spectra (%)", rangemode="nonnegative"), barmode="stack")
    return Chart(title, "A run that stands out may have been digested differently.", traces, frame)


def loading(db: Database) -> Chart:
    """How much each run or labelled channel held."""
    title, assays = "Loading", statement("study_assays").rows(db)
    if not assays:
        return charts.empty(title, "Nothing was quantified.")
    hover = [plain(" ".join(filter(None, (each["sample"], each["run"], each["channel"])))) for each in assays]
    traces = condition_bars(assays, [each["loading"] for each in assays], hover)
    frame = layout(charts.named_axis([each["sample"] for each in assays]), axis("Relative amount"), barmode="overlay")
    caption = "What normalisation divides each run or channel by. A low channel held little, or was poorly labelled."
    return Chart(title, caption, traces, frame)


def condition_bars(samples: list[Row], heights: list[float | None], hover: list[str]) -> list[Spec]:
    """A bar for each sample, in the colour of its condition."""
    traces = []
    for condition, colour in charts.colours_of([each["condition"] for each in samples]).items():
        own = [at for at, each in enumerate(samples) if each["condition"] == condition]
        texts = {"hovertext": [hover[at] for at in own], "hovertemplate": "%{hovertext}<br>%{y:,.4~r}<extra></extra>"}
        trace = charts.bars(plain(condition or ""), own, [heights[at] for at in own], colour, width=0.8, **texts)
        traces.append(trace | {"showlegend": bool(condition)})
    return traces


def _run_axis(runs: list[Row]) -> Spec:
    return charts.named_axis([each["run"] for each in runs])


def _run_bars(name: str, runs: list[Row], heights: list[float], colour: str, digits: str) -> Spec:
    links = [url("peptides", run=each["run_id"]) for each in runs]
    return charts.bars(
        name, list(range(len(runs))), heights, colour, hovertext=[plain(each["run"]) for each in runs],
        hovertemplate=f"%{{hovertext}}<br>{digits}", meta={"links": links},
    )  # fmt: skip


def conditions_of(db: Database) -> list[str]:
    return list(dict.fromkeys(each["condition"] for each in statement("study_samples").rows(db) if each["condition"]))


def chosen_pair(db: Database, a: str | None, b: str | None) -> tuple[str | None, str | None]:
    """What is left out is the first condition that the other is not."""
    names = conditions_of(db)
    a, b = (next((name for name in names if name.lower() == (given or "").lower()), given) for given in (a, b))
    a = a or next((name for name in names if name != b), None)
    return a, b or next((name for name in names if name != a), None)


def comparison(db: Database, a: str | None, b: str | None, of: str) -> Query:
    a, b = chosen_pair(db, a, b)
    return named_query(db, "compare_conditions", a=a, b=b, of=of).refined(
        "LEFT JOIN (SELECT group_id, protein_id FROM protein_groups) USING (group_id) "
        "ORDER BY p_value, abs(log2_fold_change) DESC, accession, site, modification",
        select="protein_id, accession, uniprot, gene, site, modification, log2_fold_change, p_value, q_value, "
        "n_peptides, n_a, n_b, test, nullif(is_contaminant, false) AS is_contaminant, "
        "nullif(description, '') AS description",
    )


def any_differences(db: Database) -> Query:
    return named_query(db, "compare_all_conditions").refined(
        "LEFT JOIN (SELECT group_id, protein_id FROM protein_groups) USING (group_id) "
        "ORDER BY p_value, log2_range DESC, accession",
        select="protein_id, group_id AS of_group, accession, uniprot, gene, log2_range, highest, lowest, p_value, "
        "q_value, n_peptides, n_samples, test, nullif(is_contaminant, false) AS is_contaminant",
    )


def volcano(db: Database, a: str | None = None, b: str | None = None, of: str = "proteins") -> Chart:
    """The fold change of `b` over `a` against its p-value, for proteins or for sites."""
    a, b = chosen_pair(db, a, b)
    compared = comparison(db, a, b, of).rows(db)
    title, tested = (
        f"{b} against {a}" if a and b else "Volcano",
        [each for each in compared if each["test"] == "amounts"],
    )
    if not tested:
        return charts.empty(title, "Nothing could be tested: that needs two amounts in each condition.")
    changed = [each for each in tested if each["q_value"] <= CHANGE_FDR]
    groups = (
        (f"q > {CHANGE_FDR}", [each for each in tested if each["q_value"] > CHANGE_FDR], GREY),
        ("Lower", [each for each in changed if each["log2_fold_change"] < 0], BLUE),
        ("Higher", [each for each in changed if each["log2_fold_change"] >= 0], VERMILION),
    )
    traces = [_volcano_points(f"{name} ({len(rows):,})", rows, colour) for name, rows, colour in groups if rows]
    x_limit = 1.15 * max(*(abs(each["log2_fold_change"]) for each in tested), 1)
    top = 1.12 * max(*map(_height, tested), 2)
    named = _with_room(changed, 2 * x_limit, top)
    x = [each["log2_fold_change"] for each in named]
    y = [_height(each) + 0.01 * top for each in named]
    traces.append(charts.words(x, y, [_name(each) for each in named], MUTED, textposition="top center"))
    frame = layout(
        axis(f"log<sub>2</sub> ({plain(b)} / {plain(a)})", range=[-x_limit, x_limit]),
        axis("−log<sub>10</sub> p", range=[0, top]), height=440, shapes=[charts.upright(0)], showlegend=True,
    )  # fmt: skip
    caption = f"Coloured at q ≤ {CHANGE_FDR}. In the viewer, a point leads to its protein."
    if any(each["is_contaminant"] for each in tested):
        caption += " Open circles are contaminants."
    if n_untested := len(compared) - len(tested):
        caption += f" Not drawn: {n_untested:,} with too few amounts in a condition. The table has them."
    return Chart(title, caption, traces, frame)


def _volcano_points(name: str, rows: list[Row], colour: str) -> Spec:
    hover = [
        f"{_name(each)}<br>{plain(each['accession'])}<br>{2 ** each['log2_fold_change']:.2f}-fold, "
        f"q {printed('q_value', each['q_value'])}"
        for each in rows
    ]
    trace = charts.points([each["log2_fold_change"] for each in rows], list(map(_height, rows)), colour, hover, 7)
    trace["marker"] |= {
        "opacity": 0.8,
        "symbol": ["circle-open" if each["is_contaminant"] else "circle" for each in rows],
    }
    links = [url("protein", id=each["protein_id"]) for each in rows]
    return trace | {"name": name, "showlegend": True, "meta": {"links": links}}


def _height(row: Row) -> float:
    return -math.log10(max(row["p_value"], _SMALLEST_P))


def label_of(row: Row) -> str:
    return " ".join(filter(None, (row["gene"] or short_name(row["accession"]), row.get("site"))))


def _name(row: Row) -> str:
    return plain(label_of(row))


def _with_room(changed: list[Row], width: float, height: float) -> list[Row]:
    """The surest changes whose names do not touch."""
    named: list[Row] = []
    for row in changed:
        if len(named) < _MOST_NAMED and all(
            abs(row["log2_fold_change"] - each["log2_fold_change"]) > _NAME_ROOM[0] * width
            or abs(_height(row) - _height(each)) > _NAME_ROOM[1] * height
            for each in named
        ):
            named.append(row)
    return named
