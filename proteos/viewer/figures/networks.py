"""A run's molecular network: its families side by side, or one of them with its labels."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from proteos.compiled import Floats
from proteos.schema.database import Database
from proteos.viewer.columns import url
from proteos.viewer.figures.charts import BLUE, GREEN, GREY, INK, MUTED, ORANGE, PURPLE
from proteos.viewer.figures.drawings import Drawing
from proteos.viewer.reading import FDR, NotFoundError, Row, statement
from proteos.viewer.subjects import COMPOUNDS, Key, find_run

_COLOURS = {
    "Structure": BLUE, "Monomers": "#56B4E9", "Family": GREEN, "Library spectrum": PURPLE,
    "Differs from a known one": ORANGE, "Unknown": GREY,
}  # fmt: skip
_WIDTH, _MARGIN, _HEAD = 960, 26, 18  # pixels
_SHORT_LINK, _LONG_LINK = 34.0, 120.0  # pixels, among many families and in one
_MOST_DRAWN = 600  # features, from the largest families down
_MOST_LABELLED_LINKS = 40
_LONGEST_NAME = 30  # letters
_ROUNDS = 80  # of the layout


def network(db: Database, run: Key = None, family: int | None = None) -> Drawing:
    """Each dot is a feature, and leads to its spectrum."""
    key = {"run_id": find_run(db, run, COMPOUNDS)["run_id"], "family": family}
    families: dict[int, list[Row]] = defaultdict(list)
    for node in statement("network_nodes", **key).rows(db):
        families[node["molecular_family"]].append(node)
    if family is not None and not families:
        raise NotFoundError(f"This run has no molecular family {family}.")
    links: dict[int, list[Row]] = defaultdict(list)
    for link in statement("network_links", **key).rows(db):
        links[link["molecular_family"]].append(link)
    shown = [
        each for each, n in zip(families, np.cumsum([*map(len, families.values())]), strict=True) if n <= _MOST_DRAWN
    ]
    shown = shown or list(families)[:1]
    caption = "Features are linked where their peaks agree, shifted or not. A dashed line joins a molecule's adducts."
    if len(shown) < len(families):
        caption += f" These are the {len(shown)} largest of {len(families):,} families."
    drawing = Drawing("Molecular network", caption if families else "No two features are alike enough.", _WIDTH)
    drawing.legend(8, 14, _COLOURS)
    x, y, row_height = 0.0, 28.0, 0.0
    for number in shown:
        places = _laid_out(families[number], links[number]) * (_SHORT_LINK if family is None else _LONG_LINK)
        margin = _MARGIN if family is None else 4 * _MARGIN
        places *= min((_WIDTH - 2 * margin) / max(places[:, 0].max(), 1.0), 1.0)
        width, height = places.max(axis=0) + np.array([2 * margin, 2 * _MARGIN + _HEAD])
        if x + width > _WIDTH:
            x, y, row_height = 0.0, y + row_height, 0.0
        if family is None:
            address = url("family", run=key["run_id"], id=number)
            drawing.add("text", link=address, x=x + 8, y=y + 14, fill=BLUE).text = f"Family {number}"
        places += (x + margin, y + _MARGIN + _HEAD)
        _draw_family(drawing, families[number], links[number], places, has_labels=family is not None)
        x, row_height = x + width, max(row_height, height)
    drawing.height = float(y + row_height)
    return drawing


def _draw_family(
    drawing: Drawing, nodes: Sequence[Row], links: Sequence[Row], places: Floats, *, has_labels: bool
) -> None:
    place_of = {node["feature"]: place for node, place in zip(nodes, places.tolist(), strict=True)}
    for link in links:
        (x1, y1), (x2, y2) = place_of[link["feature"]], place_of[link["other_feature"]]
        difference, is_adduct = f"{abs(link['mass_difference']):.3f}", link["kind"] == "adduct"
        tip = f"{difference} Da apart, " + ("adducts" if is_adduct else f"cosine {link['cosine']:.2f}")
        path = f"M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}"
        drawing.stroke(path, GREY, 1.2 if is_adduct else 2.2 * link["cosine"] ** 3, tip, "4 3" if is_adduct else "none")
        if has_labels and len(links) <= _MOST_LABELLED_LINKS:
            drawing.text((x1 + x2) / 2, (y1 + y2) / 2, difference, MUTED, "middle", font_size=10)
    for node in nodes:
        x, y = place_of[node["feature"]]
        said = node["answer"] or node["library_compound"] or ""
        tip = "\n".join(
            filter(None, (f"Feature {node['feature']}, m/z {node['precursor_mz']:.4f}", said, node["difference"]))
        )
        address = url("spectrum", id=node["feature"])
        drawing.add("circle", tip=tip, link=address, cx=x, cy=y, r=9 if has_labels else 6, fill=_COLOURS[_status(node)])
        if has_labels:
            drawing.text(x, y - 13, f"{node['precursor_mz']:.3f}", INK, "middle")
            drawing.text(x, y + 21, _label(node, said), INK, "middle", font_size=10)


def _label(node: Row, said: str) -> str:
    """The colour shows the level. A long name loses its middle, since relatives' names differ at the end."""
    name = said.removeprefix("the monomers of ").removesuffix(" or a relative")
    name += "?" if node["level"] in ("monomers", "family") else ""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[-half:]}"


def _status(node: Row) -> str:
    if node["level"]:
        return node["level"].capitalize()
    if node["library_compound"] and node["library_q_value"] <= FDR:
        return "Library spectrum"
    return "Differs from a known one" if node["difference"] else "Unknown"


def _laid_out(nodes: Sequence[Row], links: Sequence[Row]) -> Floats:
    """Places whose distances are near the numbers of links between them, by stress majorisation (Gansner 2004)."""
    n, index = len(nodes), {node["feature"]: at for at, node in enumerate(nodes)}
    steps = np.where(np.eye(n), 0.0, n)
    for link in links:
        one, other = index[link["feature"]], index[link["other_feature"]]
        steps[one, other] = steps[other, one] = 1
    for via in range(n):
        steps = np.minimum(steps, steps[:, via, None] + steps[via])
    steps *= 1 + len(links) / n / 4  # a dense family needs more room
    weights = np.divide(1, steps**2, out=np.zeros_like(steps), where=steps > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    centred = np.eye(n) - 1 / n
    places = np.linalg.eigh(centred @ steps**2 @ centred)[1][:, :2] + np.random.default_rng(0).normal(0, 0.01, (n, 2))
    for _ in range(_ROUNDS):
        distances = np.linalg.norm(places[:, None] - places, axis=2)
        pulls = weights * np.divide(steps, distances, out=np.zeros_like(steps), where=distances > 0)
        places = inverse @ (np.diag(pulls.sum(axis=1)) - pulls) @ places
    places = places @ np.linalg.svd(places, full_matrices=False)[2].T  # the long axis lies flat
    return places - places.min(axis=0)
