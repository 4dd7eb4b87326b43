"""A protein's sequence, with the peptides and tags that cover it."""

from __future__ import annotations

from collections import Counter, defaultdict

from proteos.feedback import counted
from proteos.schema.database import Database
from proteos.viewer.columns import url
from proteos.viewer.figures.charts import BLUE, GREY, INK, MUTED, PALE_ORANGE, PURPLE
from proteos.viewer.figures.drawings import LETTER_WIDTH, Drawing
from proteos.viewer.reading import Row, statement
from proteos.viewer.subjects import Key, find_protein

_ACROSS, _BLOCK = 100, 10  # residues in a row, and between gaps
_LEFT, _STEP, _GAP, _LANE = 44, 10.8, 7, 5  # pixels
_MOST_LANES = 12  # deeper stacks of peptides share the last lane
_CAPTION = "Each bar is a peptide at 1% FDR."
_OF_SITES = " A residue is tinted if a change lies on it with a probability of 0.75 or more."
_TINTS = (PALE_ORANGE, "#a8d8f4", "#a3e0c8", "#efc0da", "#f5b08a", "#cfc6f2")  # pale, so that letters show on them
_OTHERS, _OTHERS_TINT = "Other changes", "#d0d5db"
_LEGEND_ROW = 18  # pixels


def coverage(db: Database, protein: Key = None) -> Drawing:
    """A protein's sequence with its identified peptides. The default is the best protein."""
    return coverage_of(db, find_protein(db, protein))


def coverage_of(db: Database, row: Row, first_counted: int = 1) -> Drawing:
    """The residue `first_counted` gets the number 1."""
    sequence, key = row["sequence"], {"protein_id": row["protein_id"]}
    peptides = statement("protein_peptides", **key).rows(db)
    tags = statement("protein_tags", **key).rows(db)
    changes = statement("protein_modifications", **key).rows(db)
    modified: defaultdict[int, list[Row]] = defaultdict(list)
    for change in changes:
        modified[change["position"]].append(change)
    tints = _tints(changes)
    covered = {at for each in peptides for at in range(each["first_residue"], each["last_residue"] + 1)}
    pieces: defaultdict[int, list[tuple[int, int, Row]]] = defaultdict(list)
    for each in (*peptides, *tags):
        first, last = each["first_residue"] - 1, each["last_residue"] - 1
        for line in range(first // _ACROSS, last // _ACROSS + 1):
            pieces[line].append((max(first - line * _ACROSS, 0), min(last - line * _ACROSS, _ACROSS - 1), each))

    drawing = Drawing("Coverage", _CAPTION + _OF_SITES if changes else _CAPTION, _x(_ACROSS) + 4)
    legend = {"Peptide": BLUE} | ({"Tag of an unidentified spectrum": PURPLE} if tags else {})
    y = _draw_legend(drawing, legend | tints) + 28.0
    for line, start in enumerate(range(0, len(sequence), _ACROSS)):
        drawing.text(_LEFT - 10, y, str(start + 2 - first_counted), MUTED, "end", font_size=11)
        places = range(start + 1, min(start + _ACROSS, len(sequence)) + 1)
        for at in places:
            for place, change in enumerate(modified[at]):
                height = 15 / len(modified[at])
                tint = tints.get(change["family"], _OTHERS_TINT)
                n_spectra = counted(change["n_spectra"], "spectrum", "spectra")
                tip = f"{sequence[at - 1]}{at + 1 - first_counted}: {change['names']}, {n_spectra}"
                drawing.box(_x(at - 1 - start), y - 12 + place * height, _STEP, height, tint, tip)
        for is_covered, colour in ((True, INK), (False, GREY)):
            if own := [at for at in places if (at in covered) == is_covered]:
                x = " ".join(f"{_x(at - 1 - start) + _STEP / 2:.1f}" for at in own)
                letters = "".join(sequence[at - 1] for at in own)
                drawing.text(x, y, letters, colour, "middle", font_size=12.5, pointer_events="none")
        y += 24 + _LANE * _draw_pieces(drawing, pieces[line], y + 5)
    drawing.height = y - 14
    return drawing


def _tints(changes: list[Row]) -> dict[str, str]:
    """A tint for each of the kinds of change with the most sites, and one for all others."""
    families = [name for name, _ in Counter(each["family"] for each in changes).most_common()]
    return dict(zip(families, _TINTS, strict=False)) | ({_OTHERS: _OTHERS_TINT} if families[len(_TINTS) :] else {})


def _draw_legend(drawing: Drawing, entries: dict[str, str]) -> int:
    """In as many rows as it needs. Gives the height of the last."""
    x, y = float(_LEFT), 14
    for name, colour in entries.items():
        if x + (width := 40 + LETTER_WIDTH * len(name)) > drawing.width:
            x, y = _LEFT, y + _LEGEND_ROW
        drawing.legend(x, y, {name: colour})
        x += width
    return y


def _draw_pieces(drawing: Drawing, pieces: list[tuple[int, int, Row]], y: float) -> int:
    """Packs the bars under one row into lanes, and gives the number of lanes."""
    lanes: list[set[int]] = []
    for first, last, each in pieces:
        columns = set(range(first, last + 1))
        lane = next(
            (at for at, taken in enumerate(lanes) if taken.isdisjoint(columns)), min(len(lanes), _MOST_LANES - 1)
        )
        if lane == len(lanes):
            lanes.append(set())
        lanes[lane] |= columns
        if "peptide" in each:
            tip = f"{each['peptide']}: {counted(each['n_spectra'], 'spectrum', 'spectra')}"
            colour, link = BLUE, url("peptide", sequence=each["peptide"], protein=each["of_protein"])
        else:
            tip = f"A tag of spectrum {each['spectrum_id']}"
            colour, link = PURPLE, url("spectrum", id=each["spectrum_id"])
        drawing.box(_x(first) + 1, y + _LANE * lane, _x(last) - _x(first) + _STEP - 2, 3.5, colour, tip, link)
    return len(lanes)


def _x(column: int) -> float:
    return _LEFT + column * _STEP + column // _BLOCK * _GAP
