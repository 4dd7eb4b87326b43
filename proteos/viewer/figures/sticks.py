"""Stick plots whose labels never collide: more of them show as the reader zooms in."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from proteos.viewer.figures.charts import Spec, broken, line, points, words

HEADROOM = 1.15  # above the tallest stick, for its label

_PLOT_PIXELS = 700  # the narrowest plot that labels are spaced for
_LETTER_PIXELS = 6.0
_LABEL_HEIGHT = 0.07  # as a share of the tallest stick
_MOST_LABELS = 600


@dataclass(frozen=True)
class Stick:
    """`label` and `hover` are in Plotly's markup. Of two labels that would collide, the lower `rank` shows."""

    x: float
    height: float
    series: str
    label: str = ""
    hover: str = ""
    rank: int = 0


def x_range(sticks: list[Stick]) -> list[float]:
    low, high = min(each.x for each in sticks), max(each.x for each in sticks)
    margin = max((high - low) * 0.03, 1.0)
    return [low - margin, high + margin]


def stick_traces(sticks: list[Stick], colours: dict[str, str], width: float = 1.5) -> list[Spec]:
    """Series are drawn in the order of `colours`. Those without labels are drawn thinner."""
    traces = []
    for name, colour in colours.items():
        if own := [each for each in sticks if each.series == name]:
            x, y = broken([[each.x] * 2 for each in own]), broken([[0, round(each.height, 3)] for each in own])
            traces.append(line(name, x, y, colour, width if any(each.label for each in own) else 1))
    # One line through the tips, never drawn, takes the mouse: a marker for each would be slow.
    tips = points([each.x for each in sticks], [round(each.height, 3) for each in sticks], "white", [])
    traces.append(tips | {"mode": "none", "hovertext": [each.hover for each in sticks], "meta": {"tips": True}})
    return [*traces, label_trace(sticks, colours)]


def label_trace(sticks: list[Stick], colours: dict[str, str]) -> Spec:
    """The labels. `meta.spans` holds the widest x range at which each shows, for the page to use when zooming."""
    labelled = sorted((each for each in sticks if each.label), key=lambda each: (each.rank, -each.height))
    labelled = labelled[:_MOST_LABELS]
    low, high = x_range(sticks)
    spans = _spans(labelled, max(each.height for each in sticks), 2 * (high - low))
    return words(
        [each.x for each in labelled],
        [each.height for each in labelled],
        [each.label if span >= high - low else "" for each, span in zip(labelled, spans, strict=True)],
        [colours[each.series] for each in labelled],
        textposition="top center",
        cliponaxis=False,
        meta={"labels": [each.label for each in labelled], "spans": spans},
    )


def _spans(labelled: list[Stick], tallest: float, widest: float) -> list[float]:
    x, y = np.array([each.x for each in labelled]), np.array([each.height for each in labelled])
    pixels = np.array([len(re.sub("<.*?>", "", each.label)) * _LETTER_PIXELS for each in labelled])
    spans = np.full(len(labelled), widest)
    for at in range(len(labelled)):
        touching = np.abs(x[:at] - x[at]) * _PLOT_PIXELS / ((pixels[:at] + pixels[at]) / 2)
        in_the_way = (np.abs(y[:at] - y[at]) < _LABEL_HEIGHT * tallest) & (touching < spans[:at])
        spans[at] = touching[in_the_way].min(initial=widest)
    return spans.round(3).tolist()
