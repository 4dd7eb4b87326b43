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
_COLUMNS, _PANEL, _GUTTER, _ROW, _ODDS = 3, 376, 36, 16, 40  # a count, then pixels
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
    for model in sorted({each["model"] for each in bins}, key=lambda name: (*_MODELS, name).index(name)):
        own = [each for each in bins if each["model"] == model]
        for each in own:
            family = re.split(r":| \d+$", each["criterion"])[0] if len(own) > _MOST_BINS else "all"
            models.setdefault(model, {}).setdefault(family, []).append(each)
    return models


def criteria(
    db: Database, instrument: str | None = None, model: str | None = None, family: str | None = None
) -> Drawing:
    """An instrument's criteria, signal beside noise. `model` is classic, full or fragments."""
    models = models_of(db, find_instrument(db, instrument)["instrument"])
    families = models[choice("model", model or next(iter(models)), models)]
    panels: Families = {}
    for each in families[choice("family", family or next(iter(families)), families)]:
        panels.setdefault(each["criterion"], []).append(each)
    caption = "Bars are scaled within each criterion. The figure at the right is what the bin adds to a score."
    drawing = Drawing("Criteria", caption, _COLUMNS * (_PANEL + _GUTTER) - _GUTTER)
    drawing.legend(0, 14, {"Signal: where the answer is right": BLUE, "Noise: where it is wrong": ORANGE})
    bottoms = [44.0] * _COLUMNS
    for name, bins in panels.items():
        column = bottoms.index(min(bottoms))
        _draw_panel(drawing, name, bins, column * (_PANEL + _GUTTER), bottoms[column])
        bottoms[column] += 38 + _ROW * len(bins)
    drawing.height = max(bottoms) - 22
    return drawing


def _draw_panel(drawing: Drawing, name: str, bins: list[Row], x: float, y: float) -> None:
    drawing.text(x, y, name, font_weight="bold")
    drawing.text(x + _PANEL, y, "log odds", MUTED, "end", font_size=10)
    drawing.stroke(f"M{x} {y + 5}h{_PANEL}", FAINT, 1)
    left = x + min(max(_LETTER * max(len(each["bin"]) for each in bins) + 10, 70), _WIDEST_LABEL)
    scale = (x + _PANEL - _ODDS - left) / (max(max(each["p_signal"], each["p_noise"]) for each in bins) or 1)
    for each in bins:
        y += _ROW
        tip = f"{each['bin']}: signal {each['p_signal']:.2%}, noise {each['p_noise']:.2%}"
        drawing.text(left - 6, y + 3, each["bin"], INK, "end", font_size=10.5)
        drawing.box(left, y - 7, max(each["p_signal"] * scale, 0.5), 6, BLUE, tip)
        drawing.box(left, y - 0.5, max(each["p_noise"] * scale, 0.5), 6, ORANGE, tip)
        drawing.text(x + _PANEL, y + 3, f"{each['log_odds']:+.2f}".replace("-", "−"), MUTED, "end", font_size=10.5)
