"""An instrument's criteria: how often each thing is seen where the answer is right, and where it is wrong."""

from __future__ import annotations

import re

from proteos.errors import choice
from proteos.schema.database import Database
from proteos.viewer.figures.charts import BLUE, FAINT, INK, MUTED, ORANGE
from proteos.viewer.figures.drawings import Drawing
from proteos.viewer.reading import NotFoundError, Row, statement

Families = dict[str, list[Row]]

_MODELS = ("classic", "full", "fragments")  # from the simplest to read
_MOST_BINS = 300  # a model with more is shown one family of criteria at a time
_PANEL_BINS = 40
_RARE = 0.001  # a bin that holds less of both signal and noise is not drawn
_COLUMNS, _PANEL, _GUTTER, _ROW, _ODDS = 3, 376, 36, 16, 48  # a count, then pixels
_LETTER, _WIDEST_LABEL = 5.2, 270


def find_instrument(db: Database, instrument: str | None) -> Row:
    """The calibration of that name, or else the first."""
    known = {each["instrument"]: each for each in statement("calibrations").rows(db)}
    if not known:
        raise NotFoundError("No instrument has been used yet. Run `proteos identify` or `proteos calibrate` first.")
    return known[choice("instrument", instrument or next(iter(known)), known)]


def models_of(db: Database, instrument: str) -> dict[str, Families]:
    """The instrument's bins by model, then by family. A small model is one family, called `all`."""
    bins = statement("criteria", instrument=instrument).rows(db)
    models: dict[str, Families] = {}
    for model in sorted({each["criteria"] for each in bins}, key=lambda name: (*_MODELS, name).index(name)):
        own = [each for each in bins if each["criteria"] == model]
        for each in own:
            family = _family(each["criterion"]) if len(own) > _MOST_BINS else "all"
            models.setdefault(model, {}).setdefault(family, []).append(each)
    return models


def _family(criterion: str) -> str:
    """What stands before a colon, or else the first word."""
    return re.split(":" if ":" in criterion else r"[ -]", criterion)[0]


def criteria(
    db: Database, instrument: str | None = None, criteria: str | None = None, family: str | None = None
) -> Drawing:
    """An instrument's criteria, signal beside noise. `criteria` is classic, full or fragments."""
    models = models_of(db, find_instrument(db, instrument)["instrument"])
    model = choice("set of criteria", criteria or next(iter(models)), models)
    families = models[model]
    panels: Families = {}
    for each in families[choice("family", family or next(iter(families)), families)]:
        if max(each["p_signal"], each["p_noise"]) >= _RARE:
            panels.setdefault(each["criterion"], []).append(each)
    caption = "How often each bin is seen, and the log odds that it adds to a score. Bins under 0.1% are left out."
    if model != "classic":
        caption += " These log odds are fitted together, so one may run against its own bars."
    drawing = Drawing("Criteria", caption, _COLUMNS * (_PANEL + _GUTTER) - _GUTTER)
    drawing.legend(0, 14, {"Signal: where the answer is right": BLUE, "Noise: where it is wrong": ORANGE})
    bottoms = [44.0] * _COLUMNS
    for name, bins in panels.items():
        longest = max(max(each["p_signal"], each["p_noise"]) for each in bins)
        for start in range(0, len(bins), _PANEL_BINS):
            column = bottoms.index(min(bottoms))
            part = bins[start : start + _PANEL_BINS]
            title = name
            if start > 0:
                title += ", continued"
            _draw_panel(drawing, title, part, longest, column * (_PANEL + _GUTTER), bottoms[column])
            bottoms[column] += 50 + _ROW * len(part)
    drawing.height = max(bottoms) - 16
    return drawing


def _draw_panel(drawing: Drawing, name: str, bins: list[Row], longest: float, x: float, y: float) -> None:
    drawing.text(x, y, name, font_weight="bold")
    drawing.stroke(f"M{x} {y + 5}h{_PANEL}", FAINT, 1)
    left = x + min(max(_LETTER * max(len(each["bin"]) for each in bins) + 10, 70), _WIDEST_LABEL)
    scale = (x + _PANEL - _ODDS - left) / longest
    y += _ROW
    for at, text, anchor in (
        (left, "0", "start"),
        (x + _PANEL - _ODDS, f"{longest:.0%}", "end"),
        (x + _PANEL, "log odds", "end"),
    ):
        drawing.text(at, y + 1, text, MUTED, anchor, font_size=10)
    for each in bins:
        y += _ROW
        tip = f"{each['bin']}: signal {each['p_signal']:.2%}, noise {each['p_noise']:.2%}"
        drawing.text(left - 6, y + 3, each["bin"], INK, "end", font_size=10.5)
        drawing.box(left, y - 7, max(each["p_signal"] * scale, 0.5), 6, BLUE, tip)
        drawing.box(left, y - 0.5, max(each["p_noise"] * scale, 0.5), 6, ORANGE, tip)
        drawing.text(x + _PANEL, y + 3, f"{each['log_odds']:+z.2f}".replace("-", "−"), MUTED, "end", font_size=10.5)
