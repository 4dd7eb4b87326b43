"""Chains, with their disulfide bonds as arcs."""

from __future__ import annotations

from proteos.feedback import counted
from proteos.schema.database import Database
from proteos.viewer.columns import probability
from proteos.viewer.figures.charts import BLUE, FAINT, GREY, INK, MUTED, ORANGE, PURPLE
from proteos.viewer.figures.drawings import Drawing
from proteos.viewer.reading import Row, statement
from proteos.viewer.subjects import DISULFIDES, Key, find_run

_WIDTH, _MARGIN, _GAP, _LABEL_STEP, _TALLEST = 1200, 24, 36, 13, 220  # pixels

Site = tuple[str, int]


def disulfide_bonds(db: Database, run: Key = None) -> Drawing:
    """The chains end to end, with supported bonds as solid arcs and undecided alternatives as dashed ones."""
    run_id = find_run(db, run, DISULFIDES)["run_id"]
    chains, bonds = (statement(name, run_id=run_id).rows(db) for name in ("linked_chains", "bonds"))
    gap = min(_GAP, _WIDTH / 4 / len(chains))
    scale = (_WIDTH - 2 * _MARGIN - gap * (len(chains) - 1)) / sum(len(each["sequence"]) for each in chains)
    places: dict[Site, float] = {}
    starts, x = [], float(_MARGIN)
    for chain in chains:
        starts.append(x)
        cysteines = (at for at, letter in enumerate(chain["sequence"], 1) if letter == "C")
        places |= {(chain["chain"], at): x + (at - 0.5) * scale for at in cysteines}
        x += len(chain["sequence"]) * scale + gap

    caption = "A solid arc beats both chance and every other pattern. Between dashed arcs the data cannot decide."
    drawing = Drawing("Disulfide bonds", caption, _WIDTH)
    spans = [sorted(places[site] for site in _sites(bond)) for bond in bonds]
    y = 58 + max((_rise(left, right) for left, right in spans), default=0)
    for bond, (left, right) in reversed(list(zip(bonds, spans, strict=True))):
        _draw_arc(drawing, bond, left, right, y - 6)
    for chain, start in zip(chains, starts, strict=True):
        width = len(chain["sequence"]) * scale
        drawing.box(start, y - 6, width, 12, FAINT)
        drawing.text(start + width / 2, y + 72, chain["chain"], INK, "middle", font_weight="bold", font_size=13)
        drawing.text(start + width / 2, y + 87, f"{len(chain['sequence']):,} residues", MUTED, "middle", font_size=11)
    _draw_cysteines(drawing, places, {site for bond in bonds if bond["is_supported"] for site in _sites(bond)}, y)
    scrambled = {"Scrambled": PURPLE} if any(bond["is_scrambled"] for bond in bonds) else {}
    drawing.legend(_MARGIN, 14, {"Supported": BLUE, "Undecided": ORANGE} | scrambled)
    drawing.height = y + 96
    return drawing


def _sites(bond: Row) -> list[Site]:
    return [(bond["chain_a"], bond["position_a"]), (bond["chain_b"], bond["position_b"])]


def _rise(left: float, right: float) -> float:
    return 8 + _TALLEST * ((right - left) / _WIDTH) ** 0.7


def _draw_arc(drawing: Drawing, bond: Row, left: float, right: float, y: float) -> None:
    evidence = f"p = {probability(bond['p_value'])}, {counted(bond['n_ions'], 'ion')}"
    tip = f"{bond['bond']}: {evidence}"
    if bond["evidence"]:
        tip += f"; from {bond['evidence']}"
    rise = _rise(left, right)
    path = f"M{left:.1f} {y:.1f}A{(right - left) / 2:.1f} {rise:.1f} 0 0 1 {right:.1f} {y:.1f}"
    if not bond["is_supported"]:
        colour, dashes = (PURPLE, "2 3") if bond["is_scrambled"] else (ORANGE, "5 4")
        drawing.stroke(path, colour, 1.5, tip, dashes)
        return
    drawing.stroke(path, BLUE, 2.5, tip)
    if right - left > 4.5 * len(evidence):
        halo = {"stroke": "white", "stroke_width": 3, "paint_order": "stroke"}
        drawing.text((left + right) / 2, y - rise - 7, evidence, BLUE, "middle", font_size=11.5, **halo)


def _draw_cysteines(drawing: Drawing, places: dict[Site, float], bonded: set[Site], y: float) -> None:
    """Labels that would touch are moved apart, and keep a line to their cysteine."""
    step = min(_LABEL_STEP, (_WIDTH - _MARGIN) / max(len(places), 1))
    labels = list(places.values())
    for at in range(1, len(labels)):
        labels[at] = max(labels[at], labels[at - 1] + step)
    limit = _WIDTH - _MARGIN / 2
    for at in reversed(range(len(labels))):
        labels[at] = min(labels[at], limit)
        limit = labels[at] - step
    for (site, x), label in zip(places.items(), labels, strict=True):
        drawing.stroke(f"M{x:.1f} {y + 6:.1f}L{label:.1f} {y + 17:.1f}", GREY, 1)
        drawing.stroke(f"M{x:.1f} {y - 6:.1f}v12", BLUE if site in bonded else ORANGE, 2.5)
        turned = f"rotate(-90 {label:.1f} {y + 20:.1f})"
        drawing.text(label, y + 24, f"C{site[1]}", INK, "end", transform=turned, font_size=11.5)
