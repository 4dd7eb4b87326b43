"""How an instrument's mass error and criteria moved from run to run."""

from __future__ import annotations

from proteos.schema.database import Database
from proteos.viewer.figures import charts
from proteos.viewer.figures.charts import BLUE, GREEN, ORANGE, PURPLE, VERMILION, Chart, axis, layout, plain
from proteos.viewer.figures.criteria import find_instrument
from proteos.viewer.reading import statement

_COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE)
_BESIDE = 0.06  # of the distance between two runs, so that their error bars do not hide each other
_MOST_NAMED = 12  # runs whose names fit under the axis
_MOST_TICKS = 10


def mass_drift(db: Database, instrument: str | None = None) -> Chart:
    """The mass error of each run that an instrument's calibration learned from."""
    title = "Mass error from run to run"
    name = find_instrument(db, instrument)["instrument"]
    runs = statement("calibration_runs", instrument=name).rows(db)
    runs = [each for each in runs if each["fragment_offset_ppm"] is not None]
    if not runs:
        return charts.empty(title, "No run has enough matches to be measured alone.")
    traces = [
        charts.points(
            [each["run_number"] + side * _BESIDE for each in runs],
            [each[f"{what}_offset_ppm"] for each in runs],
            colour,
            [f"{plain(each['run'])}: {each[f'{what}_offset_ppm']:+z.1f} ppm" for each in runs],
            7,
            name=f"{what.capitalize()}s",
            showlegend=True,
            error_y={"array": [each[f"{what}_sigma_ppm"] for each in runs], "color": colour, "thickness": 1},
        )
        for what, colour, side in (("fragment", BLUE, -1), ("precursor", VERMILION, 1))
    ]
    numbers = [each["run_number"] for each in runs]
    names = {"tickvals": numbers, "ticktext": [plain(each["run"]) for each in runs]} if len(runs) <= _MOST_NAMED else {}
    across = axis("Run, in the order learned", range=[numbers[0] - 0.5, numbers[-1] + 0.5], **names)
    caption = "Each run's offset, give or take one σ. That of fragments is at m/z 700."
    return Chart(title, caption, traces, layout(across, axis("Error (ppm)", zeroline=True, zerolinecolor=charts.FAINT)))


def criteria_drift(db: Database, instrument: str, model: str) -> Chart:
    bins = statement("moved_criteria", instrument=instrument, criteria=model, most=len(_COLOURS)).rows(db)
    traces = [
        charts.line(
            plain(f"{each['criterion']}: {each['bin']}"),
            [0, *each["steps"]],
            [each["in_preset"], *each["log_odds"]],
            colour,
            mode="lines+markers",
            hoverinfo="x+y",
        )
        for each, colour in zip(bins, _COLOURS, strict=False)
    ]
    across = axis("Version (0 is the preset)", dtick=1 + max(each["steps"][-1] for each in bins) // _MOST_TICKS)
    caption = "The bins that moved most, weighed by how often they are seen."
    return Chart("Criteria from version to version", caption, traces, layout(across, axis("Log odds")))
