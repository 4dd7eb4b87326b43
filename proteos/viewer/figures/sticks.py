"""Stick plots whose labels never collide: more of them show as the reader zooms in."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from proteos.viewer.figures.charts import GREY, MUTED, Spec, broken, line, points, words

HEADROOM = 1.15  # above the tallest stick, for its label

_PLOT_PIXELS = 700  # what labels are spaced for in a notebook; a page measures its own plots
_LETTER_PIXELS = 6.4  # the width that a label's letter is taken to have
_LABEL_HEIGHT = 0.07  # as a share of the tallest stick
_MOST_LABELS = 600
_SLIGHT = 0.01  # of the tallest stick


@dataclass(frozen=True)
class Stick:
    """`label` and `hover` are in Plotly's markup. A minor label gives way to others, and to taller sticks."""

    x: float
    height: float
    series: str
    label: str = ""
    hover: str = ""
    is_minor: bool = False


def x_range(sticks: list[Stick]) -> list[float]:
    """Leaves out the slight, unlabelled sticks at both ends: noise often reaches far past the last real peak."""
    floor = _SLIGHT * max(each.height for each in sticks)
    x = [each.x for each in sticks if each.label or each.height >= floor]
    low, high = min(x), max(x)
    margin = max((high - low) * 0.03, 1.0)
    return [low - margin, high + margin]


def stick_traces(sticks: list[Stick], colours: dict[str, str], width: float = 1.5, thin: str = "") -> list[Spec]:
    """Series are drawn in the order of `colours`. Those without labels are drawn thinner, as is `thin`."""
    traces = []
    for name, colour in colours.items():
        if own := [each for each in sticks if each.series == name]:
            x = broken([[each.x] * 2 for each in own])
            y = broken([[0, round(each.height, 3)] for each in own])
            traces.append(line(name, x, y, colour, width if name != thin and any(each.label for each in own) else 1))
    # One line through the tips, never drawn, takes the mouse: a marker for each would be slow.
    tips = points([each.x for each in sticks], [round(each.height, 3) for each in sticks], "white", [])
    traces.append(tips | {"mode": "none", "hovertext": [each.hover for each in sticks], "meta": {"tips": True}})
    return [*traces, label_trace(sticks, colours, x_range(sticks))]


def label_trace(sticks: list[Stick], colours: dict[str, str], view: list[float]) -> Spec:
    """The labels. For zooming, `meta.scales` holds the most x for each pixel at which each has room."""
    labelled = sorted((each for each in sticks if each.label), key=lambda each: (each.is_minor, -each.height))
    labelled = labelled[:_MOST_LABELS]
    scale = (view[1] - view[0]) / _PLOT_PIXELS
    scales = _scales(labelled, max(each.height for each in sticks), 100 * scale)
    trace = words(
        [each.x for each in labelled],
        [each.height for each in labelled],
        [each.label if most >= scale else "" for each, most in zip(labelled, scales, strict=True)],
        [MUTED if colours[each.series] == GREY else colours[each.series] for each in labelled],
        12,
        mode="markers+text",
        marker={"size": 5, "opacity": 0},  # lifts subscripts clear of their stick
        textposition="top center",
        cliponaxis=False,
        meta={"labels": [each.label for each in labelled], "scales": scales},
    )
    trace["textfont"]["shadow"] = "1px 1px 1px white, -1px -1px 1px white, 1px -1px 1px white, -1px 1px 1px white"
    return trace


def _scales(labelled: list[Stick], tallest: float, coarsest: float) -> list[float]:
    x = np.array([each.x for each in labelled])
    y = np.array([each.height for each in labelled])
    halves = np.array([len(re.sub("<.*?>", "", each.label)) * _LETTER_PIXELS / 2 for each in labelled])
    scales = np.full(len(labelled), coarsest)
    for at, stick in enumerate(labelled):
        touching = np.abs(x[:at] - x[at]) / (halves[:at] + halves[at])
        in_the_way = (np.abs(y[:at] - y[at]) < _LABEL_HEIGHT * tallest) & (touching < scales[:at])
        crossing = np.abs(x - x[at])[(y > y[at]) & stick.is_minor] / halves[at]
        scales[at] = min(touching[in_the_way].min(initial=coarsest), crossing.min(initial=coarsest))
    return scales.round(6).tolist()
