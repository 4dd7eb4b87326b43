"""Figures with axes, as plain Plotly specifications, and the look that all figures share."""

from __future__ import annotations

import html
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np

Spec = dict[str, Any]

# Okabe and Ito's palette, whose colours stay apart under every common colour blindness.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#B5548A"
INK, MUTED, GREY, FAINT = "#1f2933", "#5f6b78", "#a3acb6", "#e4e8ec"
PALE_BLUE, PALE_ORANGE = "#d6e8f3", "#fbe3ad"
SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, "#56B4E9", INK)  # for runs or conditions, in turn
FONT = "Helvetica, Arial, sans-serif"
# In pixels. Where the axes or the legend need more, Plotly makes room, but then it draws the whole chart twice.
MARGIN = {"l": 82, "r": 20, "t": 42, "b": 52}

ABOVE_AND_BELOW = MARGIN["t"] + MARGIN["b"]
_BINS = 50
_MOST_NAMES, _LONGEST_NAME = 40, 24  # along an axis


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    traces: list[Spec]
    layout: Spec

    @property
    def spec(self) -> Spec:
        return {"data": self.traces, "layout": self.layout}

    def plotly(self) -> Any:
        from plotly.graph_objects import Figure

        return Figure(self.traces, self.layout | {"template": "none"})


def plain(text: object) -> str:
    """Text from a file, made safe from Plotly's own markup."""
    return html.escape(str(text), quote=False)


def axis(title: str, **more: Any) -> Spec:
    return {
        "title": {"text": title, "standoff": 8}, "showline": True, "linecolor": MUTED, "ticks": "outside", "ticklen": 4,
        "tickcolor": MUTED, "showgrid": False, "zeroline": False, "automargin": True, "exponentformat": "none",
    } | more  # fmt: skip


def named_axis(names: list[str], most: int = _MOST_NAMES) -> Spec:
    """For things at 0, 1, 2 and so on. Names that look like numbers or dates stay names."""
    step = -(-len(names) // most)
    shown = [plain(name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}") for name in names[::step]]
    return axis("", tickvals=list(range(0, len(names), step)), ticktext=shown, range=[-0.6, len(names) - 0.4])


def colours_of(names: list[Any]) -> dict[Any, str]:
    return dict(zip(dict.fromkeys(names), cycle(SERIES)))


def layout(x: Spec, y: Spec, *, height: int = 284, **more: Any) -> Spec:
    return {
        "xaxis": x, "yaxis": y, "height": height, "font": {"family": FONT, "size": 12, "color": INK},
        "margin": MARGIN, "plot_bgcolor": "white", "paper_bgcolor": "white",
        "hovermode": "closest", "hoverlabel": {"bgcolor": "white", "font": {"color": INK}},
        "legend": {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom", "traceorder": "normal"},
    } | more  # fmt: skip


def empty(title: str, why: str) -> Chart:
    hidden = {"visible": False}
    message = {"text": why, "showarrow": False, "xref": "paper", "yref": "paper", "font": {"color": MUTED}}
    return Chart(title, "", [], layout(hidden, hidden, height=110, annotations=[message]))


def line(name: str, x: list[Any], y: list[Any], colour: str, width: float = 1.5, **more: Any) -> Spec:
    """A line that breaks at each None. It is in the legend if it has a name."""
    return {
        "type": "scatter", "mode": "lines", "name": name, "x": x, "y": y, "line": {"color": colour, "width": width},
        "hoverinfo": "skip", "showlegend": bool(name),
    } | more  # fmt: skip


def points(x: list[Any], y: list[Any], colour: str, hover: list[str], size: float = 5, **more: Any) -> Spec:
    return {
        "type": "scatter", "mode": "markers", "x": x, "y": y, "marker": {"color": colour, "size": size},
        "hovertext": hover, "hoverinfo": "text", "showlegend": False,
    } | more  # fmt: skip


def words(x: list[Any], y: list[Any], text: list[str], colour: str | list[str], size: int = 11, **more: Any) -> Spec:
    return {
        "type": "scatter", "mode": "text", "x": x, "y": y, "text": text, "textfont": {"color": colour, "size": size},
        "hoverinfo": "skip", "showlegend": False,
    } | more  # fmt: skip


def bars(name: str, x: list[Any], y: list[Any], colour: str, **more: Any) -> Spec:
    return {"type": "bar", "name": name, "x": x, "y": y, "marker": {"color": colour, "line": {"width": 0}}} | more


def histogram(name: str, values: Any, span: tuple[float, float], colour: str, **more: Any) -> Spec:
    counts, edges = np.histogram(values, _BINS, span)
    middles = (edges[:-1] + edges[1:]) / 2
    return bars(name, middles.tolist(), counts.tolist(), colour, hovertemplate="%{y:,} near %{x:.1f}", **more)


def upright(x: float, colour: str = MUTED, **more: Any) -> Spec:
    """A dotted line across the plot."""
    style = {"color": colour, "width": 1, "dash": "dot"}
    return {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": style} | more


def band(low: float, high: float, colour: str) -> Spec:
    """A strip across the plot, behind the data."""
    where = {"xref": "paper", "x0": 0, "x1": 1, "y0": low, "y1": high}
    return {"type": "rect", "layer": "below", "fillcolor": colour, "line": {"width": 0}} | where


def broken(pieces: list[list[Any]]) -> list[Any]:
    """The coordinates of several pieces of one line."""
    return [value for piece in pieces for value in (*piece, None)]
