"""Chains end to end, with their links as arcs. Disulfides and cross-links are both drawn so."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from proteos.feedback import counted
from proteos.schema.database import Database
from proteos.viewer.columns import probability, url
from proteos.viewer.figures.charts import BLUE, FAINT, GREY, INK, MUTED, VERMILION
from proteos.viewer.figures.drawings import LETTER_WIDTH, Drawing
from proteos.viewer.reading import NotFoundError, Row, statement
from proteos.viewer.subjects import CROSSLINKS, Key, find_run, short_name

_WIDTH, _MARGIN, _GAP, _LABEL_STEP, _TALLEST = 1200, 24, 36, 13, 220  # pixels
_MOST_PROTEINS = 8  # in one map

Site = tuple[str, int]


class Arc(NamedTuple):
    ends: Sequence[Site]
    colour: str
    tip: str
    spectrum_id: int | None  # to which it leads
    dashes: str = "none"
    label: str = ""


class Mark(NamedTuple):
    label: str
    colour: str


def link_map(
    title: str,
    caption: str,
    lengths: Mapping[str, int],
    arcs: Sequence[Arc],
    marks: Mapping[Site, Mark],
    legend: dict[str, str],
) -> Drawing:
    """`lengths` are the chains', and `marks` the residues to name. The first arc is drawn on top."""
    gap = min(_GAP, _WIDTH / 4 / max(len(lengths), 1))
    scale = (_WIDTH - 2 * _MARGIN - gap * (len(lengths) - 1)) / max(sum(lengths.values()), 1)
    starts, x = {}, float(_MARGIN)
    for name, length in lengths.items():
        starts[name] = x
        x += length * scale + gap

    def place(site: Site) -> float:
        return starts[site[0]] + (site[1] - 0.5) * scale

    drawing = Drawing(title, caption, _WIDTH)
    spans = [sorted(map(place, arc.ends)) for arc in arcs]
    y = 58 + max((_rise(left, right) for left, right in spans), default=0)
    for arc, (left, right) in reversed(list(zip(arcs, spans, strict=True))):
        _draw_arc(drawing, arc, left, right, y - 6)
    for name, length in lengths.items():
        width = length * scale
        shown = short_name(name)[: max(int((width + gap) / (1.3 * LETTER_WIDTH)), 1)]
        drawing.box(starts[name], y - 6, width, 12, FAINT, name)
        drawing.text(starts[name] + width / 2, y + 72, shown, INK, "middle", font_weight="bold", font_size=13)
        drawing.text(starts[name] + width / 2, y + 87, f"{length:,} residues", MUTED, "middle", font_size=11)
    _draw_marks(drawing, sorted((place(site), mark) for site, mark in marks.items()), y)
    drawing.legend(_MARGIN, 14, legend)
    drawing.height = y + 96
    return drawing


def crosslink_map(db: Database, run: Key = None, protein: str | None = None) -> Drawing:
    """The links at 1% FDR of a `protein` and its partners, or else among the proteins with the most."""
    links = statement("crosslinks", run_id=find_run(db, run, CROSSLINKS)["run_id"]).rows(db)
    own = [link for link in links if protein is None or protein in _accessions(link)]
    if protein and not own:
        raise NotFoundError(f'No cross-link at 1% FDR has the protein "{protein}".')
    counts = Counter(accession for link in own for accession in _accessions(link))
    names = sorted(counts, key=lambda name: (name != protein, -counts[name], name))[:_MOST_PROTEINS]
    lengths = {each["accession"]: each["length"] for each in statement("protein_lengths", accessions=names).rows(db)}
    arcs = []
    marks: dict[tuple[str, int], Mark] = {}
    for link in (each for each in links if set(_accessions(each)) <= set(names)):
        ends = [(link[f"accession_{end}"], link[f"position_{end}"]) for end in "ab"]
        tip = f"{link['link']}: q = {probability(link['q_value'])}, {counted(link['n_spectra'], 'spectrum', 'spectra')}"
        arcs.append(Arc(ends, VERMILION if link["is_between"] else BLUE, tip, link["best_spectrum"]))
        marks |= {end: Mark(str(end[1]), INK) for end in ends}
    caption = "Each arc is a pair of residues at 1% FDR, and leads to its best spectrum."
    if len(counts) > len(names):
        caption += f" These are {len(names)} of {len(counts):,} proteins; choose another in the table of their pairs."
    legend = {"Within a protein": BLUE, "Between proteins": VERMILION}
    return link_map("Cross-links", caption, {name: lengths[name] for name in names}, arcs, marks, legend)


def _accessions(link: Row) -> tuple[str, str]:
    return link["accession_a"], link["accession_b"]


def _rise(left: float, right: float) -> float:
    return 8 + _TALLEST * ((right - left) / _WIDTH) ** 0.7


def _draw_arc(drawing: Drawing, arc: Arc, left: float, right: float, y: float) -> None:
    """A residue that is linked to itself, in another copy, gets a small upright loop."""
    rise, right = _rise(left, right), max(right, left + 3)
    path = f"M{left:.1f} {y:.1f}A{(right - left) / 2:.1f} {rise:.1f} 0 0 1 {right:.1f} {y:.1f}"
    drawing.add(
        "path", tip=arc.tip, link="" if arc.spectrum_id is None else url("spectrum", id=arc.spectrum_id), d=path,
        stroke=arc.colour, stroke_width=2.5 if arc.dashes == "none" else 1.5, fill="none", stroke_dasharray=arc.dashes,
    )  # fmt: skip
    if arc.label and right - left > 4.5 * len(arc.label):
        halo = {"stroke": "white", "stroke_width": 3, "paint_order": "stroke"}
        drawing.text((left + right) / 2, y - rise - 7, arc.label, arc.colour, "middle", font_size=11.5, **halo)


def spread(places: Sequence[float]) -> list[float]:
    """Ascending places, moved as little as sets them a step apart. A crowd spreads to both sides of its residues."""
    from scipy.optimize import isotonic_regression

    steps = _LABEL_STEP * np.arange(len(places))
    packed = isotonic_regression(np.array(places) - steps).x if places else steps
    return list(np.clip(packed, _MARGIN / 2, _WIDTH - _MARGIN / 2 - steps.max(initial=0)) + steps)


def _draw_marks(drawing: Drawing, marks: list[tuple[float, Mark]], y: float) -> None:
    """Labels that would touch are moved apart, and keep a line to their residue. Too many are left out."""
    labels, fit = spread([x for x, _ in marks]), len(marks) * _LABEL_STEP < _WIDTH - _MARGIN / 2
    for (x, mark), label in zip(marks, labels, strict=True):
        drawing.stroke(f"M{x:.1f} {y - 6:.1f}v12", mark.colour, 2.5, mark.label)
        if fit:
            drawing.stroke(f"M{x:.1f} {y + 6:.1f}L{label:.1f} {y + 17:.1f}", GREY, 1)
            turned = f"rotate(-90 {label:.1f} {y + 20:.1f})"
            drawing.text(label, y + 24, mark.label, INK, "end", transform=turned, font_size=11.5)
