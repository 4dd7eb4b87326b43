"""Reads with their residues shaded by probability: those of one spectrum, and those piled on a template."""

from __future__ import annotations

from collections import defaultdict
from itertools import groupby, pairwise
from operator import itemgetter

from proteos.feedback import counted
from proteos.schema.database import Database
from proteos.viewer.columns import url
from proteos.viewer.figures.charts import GREY, INK, MUTED, VERMILION
from proteos.viewer.figures.drawings import Drawing
from proteos.viewer.reading import NotFoundError, Row, statement
from proteos.viewer.subjects import short_name

_SHADES = ((0.99, "#6fb7e6"), (0.9, "#a8d8f4"), (0.5, "#dcecf7"), (0.0, "#fbe3cf"))  # by the least probability
_LEGEND = dict(
    zip(("0.99 or more", "0.9 or more", "0.5 or more", "below 0.5"), (shade for _, shade in _SHADES), strict=True)
)
_WIDTH, _LEFT = 1200, 70  # pixels
_MOST_READS, _READ_ROW, _READ_BOX = 5, 30, 26
_ACROSS, _STEP, _LINE = 80, 14.0, 15  # residues in a row of an assembly; pixels
_MOST_LANES = 8  # the surest reads are drawn first, and what does not fit is left out


def _shade(probability: float) -> str:
    return next(shade for least, shade in _SHADES if probability >= least)


def reads(db: Database, spectrum_id: int) -> Drawing:
    """A spectrum's de novo reads, with each residue as wide as it is heavy, and shaded by its probability."""
    rows = statement("spectrum_reads", spectrum_id=spectrum_id).rows(db)[:_MOST_READS]
    if not rows:
        raise NotFoundError(
            f"Spectrum {spectrum_id} has no read. `proteos denovo` reads those with a peptide's precursor."
        )
    caption = (
        "A residue is as wide as it is heavy, so reads that agree line up. L stands for I too; X is an unread mass."
    )
    drawing = Drawing("Reads", caption, _WIDTH)
    drawing.legend(_LEFT, 14, _LEGEND)
    drawing.text(_WIDTH - 4, 14, "All right", MUTED, "end")
    scale = (_WIDTH - 2 * _LEFT) / max(sum(row["masses"]) for row in rows)
    for line, row in enumerate(rows):
        x, y, link = float(_LEFT), 26 + line * _READ_ROW, url("spectrum", id=spectrum_id, read=row["rank"])
        drawing.text(_LEFT - 10, y + 18, f"Rank {row['rank']}", MUTED, "end")
        drawing.text(_WIDTH - 4, y + 18, f"{row['probability']:.3f}", INK, "end")
        for letter, mass, chance in zip(row["peptide"], row["masses"], row["probabilities"], strict=True):
            drawing.box(
                x, y, mass * scale - 1.5, _READ_BOX, _shade(chance), f"{letter}, {mass:.3f} Da: {chance:.3f}", link
            )
            drawing.text(x + mass * scale / 2, y + 18, letter, INK, "middle", font_size=15, pointer_events="none")
            x += mass * scale
    drawing.height = 30 + len(rows) * _READ_ROW
    return drawing


def find_assembly(db: Database, rank: int | None) -> Row:
    missing = (
        "Nothing was assembled. Run `proteos assemble` first." if rank is None else f"There is no assembly {rank}."
    )
    return statement("assembly", rank=rank).one(db, missing)


def assembly(db: Database, rank: int | None = None) -> Drawing:
    """The reads piled on the template of that rank, under the sample's own sequence. The default is the best."""
    row = find_assembly(db, rank)
    called = {each["position"]: each for each in statement("assembly_residues", rank=row["rank"]).rows(db)}
    template, pieces = _template_letters(row, called), defaultdict(list)
    for read in statement("assembly_reads", rank=row["rank"]).rows(db):
        for line in {(position - 1) // _ACROSS for position in read["positions"] if position}:
            pieces[line].append(read)
    caption = (
        "Red letters differ from the line above: the sample's from the template, and a read's from the sample. A dot "
        "is a residue that no spectrum shows, and a dash one that the template lacks. L stands for I too."
    )
    drawing = Drawing(f"Reads on {short_name(row['accession'])}", caption, _WIDTH)
    drawing.legend(_LEFT, 14, _LEGEND)
    y = 44.0
    for line, start in enumerate(range(1, len(row["sequence"]) + 1, _ACROSS)):
        places = range(start, min(start + _ACROSS, len(row["sequence"]) + 1))
        drawing.text(_LEFT - 8, y, "Template", MUTED, "end", font_size=11)
        drawing.text(_LEFT - 8, y + _LINE + 1, str(start), INK, "end", font_size=11)
        _letters(drawing, y, [(at - start, template[at], MUTED) for at in places if at in template])
        own = []
        for at in places:
            if call := called.get(at):
                backers = counted(call["n_spectra"], "spectrum", "spectra")
                tip = f"{call['residue']}{at}: {call['probability']:.3f}, {backers}"
                drawing.box(_LEFT + (at - start) * _STEP, y + 4, _STEP, _LINE + 1, _shade(call["probability"]), tip)
                own.append(
                    (
                        at - start,
                        call["residue"],
                        INK if call["residue"] == template[at].replace("I", "L") else VERMILION,
                    )
                )
            else:
                own.append((at - start, "·", GREY))
        _letters(drawing, y + _LINE + 1, own, font_weight="bold")
        y += _LINE * (3.6 + _pile(drawing, y + 2.4 * _LINE, pieces[line], places, called))
    drawing.height = y - _LINE
    return drawing


def _template_letters(row: Row, called: dict[int, Row]) -> dict[int, str]:
    """By position. Between calls they are known only where the template keeps step on both sides."""
    letters = {at: each["template_residue"] or "-" for at, each in called.items()}
    anchors = [(at, each["template_position"] - at) for at, each in called.items() if each["template_position"]]
    if anchors:
        ends = [(0, anchors[0][1]), *anchors, (len(row["sequence"]) + 1, anchors[-1][1])]
        for (first, shift), (stop, next_shift) in pairwise(ends):
            for at in range(first + 1, stop):
                if shift == next_shift and at not in letters and 0 < at + shift <= len(row["template_sequence"]):
                    letters[at] = row["template_sequence"][at + shift - 1]
    return letters


def _pile(drawing: Drawing, y: float, piled: list[Row], places: range, called: dict[int, Row]) -> int:
    """Packs the reads under one row into lanes, and gives the number of lanes."""
    lanes: list[set[int]] = [set() for _ in range(_MOST_LANES)]
    for read in piled:
        residues = zip(read["positions"], read["peptide"], read["probabilities"], strict=True)
        shown = {at: (letter, chance) for at, letter, chance in residues if at in places}
        taken = set(range(min(shown), max(shown) + 1))
        lane = next((at for at, own in enumerate(lanes) if own.isdisjoint(taken)), None)
        if lane is None:
            continue
        lanes[lane] |= taken
        top, link = y + lane * _LINE, url("spectrum", id=read["spectrum_id"], read=read["read_rank"])
        tip = f"{read['peptide']}: {counted(read['n_spectra'], 'spectrum', 'spectra')}"
        keyed = [((at - order, _shade(chance)), at) for order, (at, (_, chance)) in enumerate(shown.items())]
        for (_, shade), run in groupby(keyed, itemgetter(0)):  # neighbours of one shade
            columns = [at for _, at in run]
            width = len(columns) * _STEP - 3 * (columns[-1] == max(shown))
            drawing.box(_LEFT + (columns[0] - places.start) * _STEP, top - 10, width, _LINE - 2, shade, tip, link)
        letters = [
            (at - places.start, letter, VERMILION if at in called and called[at]["residue"] != letter else INK)
            for at, (letter, _) in shown.items()
        ]
        _letters(drawing, top, letters, font_size=10.5)
    return sum(map(bool, lanes))


def _letters(drawing: Drawing, y: float, letters: list[tuple[int, str, str]], **style: object) -> None:
    """Each has its column and its colour."""
    for colour in dict.fromkeys(colour for _, _, colour in letters):
        own = [(column, letter) for column, letter, its in letters if its == colour]
        x = " ".join(f"{_LEFT + (column + 0.5) * _STEP:.1f}" for column, _ in own)
        drawing.text(x, y, "".join(letter for _, letter in own), colour, "middle", pointer_events="none", **style)
