"""The figures that tell a bad sample, and the heat map of what changed."""

from __future__ import annotations

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from proteos.compiled import Floats, Ints
from proteos.queries.conditions.amounts import amounts_of
from proteos.schema.database import Database
from proteos.stats import similarity
from proteos.viewer.figures import charts
from proteos.viewer.figures.charts import BLUE, FAINT, GREY, MUTED, VERMILION, Chart, Spec, axis, layout, plain
from proteos.viewer.figures.study import any_differences, condition_bars, label_of
from proteos.viewer.reading import CHANGE_FDR, FDR, Row, statement

_FEWEST_PROTEINS = 3
_MOST_LABELLED = 24  # points that have room for their names
_MOST_IN_A_SQUARE = 120  # samples; beyond, a cell of the correlations is smaller than two pixels
_MOST_CHANGES = 100  # rows of the heat map
_ROW_HEIGHT = 12  # pixels
_COLOUR_QUANTILE = 0.98  # a few extreme cells would leave the others pale
_TOO_FEW = f"That takes two samples with {_FEWEST_PROTEINS} proteins in common."


class _Study(NamedTuple):
    """`levels` is log2, with a row for each protein group at 1% FDR, and a column for each sample."""

    samples: list[Row]
    group_ids: Ints
    levels: Floats

    @property
    def names(self) -> list[str]:
        return [each["sample"] for each in self.samples]

    def columns_by_condition(self) -> list[tuple[str | None, str, list[int]]]:
        """Each condition with its colour and its columns."""
        conditions = [each["condition"] for each in self.samples]
        return [
            (condition, colour, [at for at, each in enumerate(conditions) if each == condition])
            for condition, colour in charts.colours_of(conditions).items()
        ]


_studies: WeakKeyDictionary[Database, _Study] = WeakKeyDictionary()  # a page's figures share one reading


def _study(db: Database) -> _Study:
    if db not in _studies:
        samples = statement("study_samples").rows(db)
        amounts = amounts_of(db, "proteins", [each["sample"] for each in samples], FDR)
        _studies[db] = _Study(samples, amounts.names["group_id"], amounts.levels)
    return _studies[db]


def principal_components(db: Database) -> Chart:
    """The samples along the two directions in which their proteins differ most."""
    title, study = "Principal components", _study(db)
    common = study.levels[np.count_nonzero(~np.isnan(study.levels), axis=1) >= max(len(study.samples) / 2, 2)]
    if len(common) < _FEWEST_PROTEINS:
        return charts.empty(title, _TOO_FEW)
    scores, shares = similarity.principal_components(common, 2)
    has_any, names = ~np.isnan(common).all(axis=0), list(map(plain, study.names))
    labels = {"mode": "markers+text", "textposition": "top center", "textfont": {"size": 10, "color": MUTED}}
    traces = []
    for condition, colour, columns in study.columns_by_condition():
        own = [at for at in columns if has_any[at]]
        texts = [names[at] for at in own]
        trace = charts.points(scores[own, 0].tolist(), scores[own, 1].tolist(), colour, texts, 9, cliponaxis=False)
        trace |= {"name": plain(condition or ""), "showlegend": bool(condition)}
        traces.append(trace | labels | {"text": texts} if len(names) <= _MOST_LABELLED else trace)
    x, y = (axis(f"Component {number} ({share:.0%})") for number, share in enumerate(shares, 1))
    caption = (
        f"From the {len(common):,} proteins that are in half of the samples or more. Replicates should lie together."
    )
    return Chart(title, caption, traces, layout(x, y, height=340))


def correlations(db: Database) -> Chart:
    """How well each two samples agree in their proteins' log2 amounts."""
    title, study = "Correlations", _study(db)
    found = similarity.correlations(study.levels)
    np.fill_diagonal(found, np.nan)
    compared = np.flatnonzero(~np.isnan(found).all(axis=0))
    if not len(compared):
        return charts.empty(title, _TOO_FEW)
    medians = np.full(len(found), np.nan)
    medians[compared] = np.nanmedian(found[compared], axis=1)
    worst = int(np.nanargmin(medians))
    caption = "Pearson's r of log2 amounts, over the proteins that two samples share."
    if len(compared) > 2:
        caption += (
            f" A sample's median with the others is typically {np.nanmedian(medians):.3f}, and lowest in "
            f"{study.names[worst]}, {medians[worst]:.3f}."
        )
    along = charts.named_axis(study.names)
    if len(found) > _MOST_IN_A_SQUARE:
        bars = condition_bars(study.samples, _listed(medians), list(map(plain, study.names)))
        return Chart(title, caption, bars, layout(along, axis("Median r"), height=340, barmode="overlay"))
    colours = {"colorscale": [[0, FAINT], [1, BLUE]], "zmin": float(np.nanmin(found)), "zmax": float(np.nanmax(found))}
    found[compared, compared] = 1  # left blank, the diagonal would look like the worst agreement
    cells = _cells(found, study.names, study.names, "r", **colours)
    return Chart(title, caption, [cells], layout(along, along | {"range": along["range"][::-1]}, height=340))


def variation(db: Database) -> Chart:
    """The proteins' coefficients of variation within each condition."""
    title, study = "Variation between replicates", _study(db)
    names: list[str] = []
    boxes = []
    for condition, colour, columns in study.columns_by_condition():
        amounts = np.exp2(study.levels[:, columns])
        amounts = amounts[np.count_nonzero(~np.isnan(amounts), axis=1) > 1]
        if not len(amounts):
            continue
        cv = 100 * np.nanstd(amounts, axis=1, ddof=1) / np.nanmean(amounts, axis=1)
        marks = {"lowerfence": 5, "q1": 25, "median": 50, "q3": 75, "upperfence": 95}
        box = {name: [float(np.percentile(cv, percent))] for name, percent in marks.items()}
        style = {
            "marker": {"color": colour},
            "width": 0.5,
            "showlegend": False,
            "hoverinfo": "y",
            "yhoverformat": ".1f",
        }
        boxes.append({"type": "box", "x": [len(names)], **box, **style})
        names.append(condition or "No condition")
    if not boxes:
        return charts.empty(title, "That takes two samples of one condition.")
    frame = layout(charts.named_axis(names), axis("CV (%)", rangemode="tozero"))
    return Chart(title, "Of each protein's amounts. The box holds half of them, and the whiskers 90%.", boxes, frame)


def missing_values(db: Database) -> Chart:
    """The share of the quantified proteins that each sample lacks."""
    title, study = "Missing values", _study(db)
    if not len(study.levels):
        return charts.empty(title, "Nothing was quantified.")
    is_missing = np.isnan(study.levels)
    bars = condition_bars(study.samples, (100 * is_missing.mean(axis=0)).tolist(), list(map(plain, study.names)))
    y = axis("Proteins missing (%)", rangemode="nonnegative")
    caption = f"Of {len(is_missing):,} proteins, {np.count_nonzero(~is_missing.any(axis=1)):,} are in every sample."
    return Chart(title, caption, bars, layout(charts.named_axis(study.names), y, barmode="overlay"))


def heat_map(db: Database) -> Chart:
    """The proteins that differ between any of the conditions, in every sample, with both clustered."""
    title, study = "What changed", _study(db)
    tested = [row for row in any_differences(db).rows(db) if row["test"]]
    if not tested:
        return charts.empty(title, "No protein could be tested. That takes two samples in each of two conditions.")
    changed = [row for row in tested if row["q_value"] <= CHANGE_FDR]
    if not changed:
        return charts.empty(title, f"No change at q ≤ {CHANGE_FDR} among the {len(tested):,} tested.")
    shown = changed[:_MOST_CHANGES]
    table = similarity.centred(study.levels[np.searchsorted(study.group_ids, [row["of_group"] for row in shown])])
    rows, columns = similarity.clustered_order(table.T), similarity.clustered_order(table)
    proteins, samples = [label_of(shown[at]) for at in rows], [study.names[at] for at in columns]
    limit = float(np.nanquantile(np.abs(table), _COLOUR_QUANTILE))
    colours = {"colorscale": [[0, BLUE], [0.5, "white"], [1, VERMILION]], "zmin": -limit, "zmax": limit}
    traces = [_cells(table[np.ix_(rows, columns)], samples, proteins, "log<sub>2</sub>", **colours)]
    places = np.argsort(columns)
    for condition, colour, own in study.columns_by_condition():
        marks = charts.points(places[own].tolist(), [-1] * len(own), colour, [plain(study.names[at]) for at in own], 9)
        marks["marker"]["symbol"] = "square"
        traces.append(marks | {"name": plain(condition or ""), "showlegend": bool(condition)})
    y = charts.named_axis(proteins, _MOST_CHANGES) | {"range": [len(rows) - 0.5, -1.5], "tickfont": {"size": 10}}
    x = charts.named_axis(samples) | {"range": [-0.5, len(samples) - 0.5]}
    background = charts.band(-0.5, len(rows) - 0.5, GREY)
    frame = layout(x, y, height=max(_ROW_HEIGHT * len(rows), 160) + 150, shapes=[background])
    which = f"The {len(shown)} surest of the {len(changed):,}" if len(changed) > len(shown) else f"All {len(changed)}"
    caption = (
        f"{which} proteins that differ between conditions at q ≤ {CHANGE_FDR}, each over its own mean. "
        "Grey was not measured. The conditions chose these proteins, so samples that cluster confirm nothing."
    )
    return Chart(title, caption, traces, frame)


def _cells(table: Floats, columns: list[str], rows: list[str], unit: str, **more: Any) -> Spec:
    hover = [[f"{plain(row)}<br>{plain(column)}" for column in columns] for row in rows]
    return {
        "type": "heatmap", "z": list(map(_listed, table)), "hovertext": hover, "hoverongaps": False,
        "hovertemplate": "%{hovertext}<br>%{z}<extra></extra>",
        "colorbar": {"title": {"text": unit}, "thickness": 10, "outlinewidth": 0},
    } | more  # fmt: skip


def _listed(values: Floats) -> list[float | None]:
    return [None if np.isnan(value) else round(value, 4) for value in values.tolist()]
