"""Intact proteins: the fragment map, the cleavage histogram (Filippov 2023, Figure 1) and ladders (Figures 2, 3)."""

from __future__ import annotations

from proteos.chem.proforma import Proteoform, parse
from proteos.feedback import counted
from proteos.schema.database import Database
from proteos.viewer.columns import probability
from proteos.viewer.figures import charts
from proteos.viewer.figures.charts import (
    BLUE,
    FAINT,
    GREEN,
    INK,
    MUTED,
    PALE_BLUE,
    PALE_ORANGE,
    VERMILION,
    Chart,
    Spec,
    axis,
)
from proteos.viewer.figures.drawings import Drawing
from proteos.viewer.figures.sticks import HEADROOM, Stick, label_trace
from proteos.viewer.reading import FRAGMENT_FDR, Row, named_query, statement
from proteos.viewer.subjects import DISULFIDES, INTACT, Key, find_chain, find_run, find_spectrum, has, short_name

_ACROSS = 50  # residues in a row of the map
_LEFT, _STEP, _ROW = 44, 23, 40  # pixels
_MARKS = {
    "N-terminal": (BLUE, "v-11l-7 -4"), "C-terminal": (VERMILION, "v11l7 4"), "Internal": (GREEN, ""),
}  # fmt: skip
_LABELLED_POSITIONS = 12
_LANE = 54  # pixels


def fragment_map(
    db: Database, run: Key = None, chain: str | None = None, spectrum_id: int | None = None, max_q: float = FRAGMENT_FDR
) -> Drawing:
    """A chain's sequence with the bonds that are seen broken, in a run or in one of its spectra."""
    owner = find_run(db, run, INTACT + DISULFIDES) if spectrum_id is None else find_spectrum(db, spectrum_id)
    row = find_chain(db, owner["run_id"], chain)
    sequence = row["sequence"]
    breaks = statement(
        "broken_bonds",
        run_id=owner["run_id"],
        chain=row["chain"],
        sequence=sequence,
        spectrum_id=spectrum_id,
        max_q=max_q,
    ).rows(db)
    seen, n_bonds = {each["position"] for each in breaks}, max(len(sequence) - 1, 1)
    by_terminal = {each["position"] for each in breaks if each["series"] != "Internal"}
    breaks = [each for each in breaks if each["series"] != "Internal" or each["position"] not in by_terminal]
    caption = (
        f"Terminal ions at q ≤ {max_q:g} show {len(by_terminal)} of {n_bonds} bonds ({len(by_terminal) / n_bonds:.0%})"
    )
    caption += f"; with internal ions, {len(seen)} ({len(seen) / n_bonds:.0%})." if seen != by_terminal else "."
    title = f"Fragment map of {short_name(row['chain'])}"
    return sequence_map(title, caption, parse(row["proforma"]), breaks, shows_cysteines=has(owner, DISULFIDES))


def fragment_maps(db: Database, run_id: int, chains: list[Row], spectrum_id: int | None = None) -> list[Drawing]:
    """Of those chains that have a broken bond to show."""
    key = {"run_id": run_id, "spectrum_id": spectrum_id, "max_q": FRAGMENT_FDR}
    return [
        fragment_map(db, run_id, each["chain"], spectrum_id)
        for each in chains
        if statement("broken_bonds", chain=each["chain"], sequence=each["sequence"], **key).rows(db)
    ]


def sequence_map(
    title: str, caption: str, form: Proteoform, breaks: list[Row], first_residue: int = 1, shows_cysteines: bool = False
) -> Drawing:
    """`breaks` have a `position` in the sequence, a `series` and a count `n`. Labels count from `first_residue`."""
    drawing = Drawing(title, caption, _LEFT + _ACROSS * _STEP + 10)
    sequence = form.sequence
    offset = first_residue - 1
    modified: dict[int, str] = {}
    in_range: dict[int, str] = {}
    for change in form.modifications:
        last = min(max(change.position, 1), len(sequence))
        if change.range_start and change.range_start < last:
            in_range |= dict.fromkeys(range(change.range_start, last + 1), f"{change.text}, somewhere here")
        else:
            modified[last] = change.text
    cysteines = [at for at, letter in enumerate(sequence, 1) if letter == "C" and shows_cysteines]
    legend = {name: colour for name, (colour, _) in _MARKS.items() if any(each["series"] == name for each in breaks)}
    for name, colour, tips in (
        ("Holds a change somewhere", FAINT, in_range),
        ("Cysteine", PALE_BLUE, {at: f"C{at + offset}" for at in cysteines}),
        ("Modified", PALE_ORANGE, modified),
    ):
        for position, tip in tips.items():
            x, y = _place(position)
            drawing.box(x - 8, y - 9, 16, 18, colour, tip)
            legend[name] = colour
    drawing.legend(_LEFT, 14, legend)
    for start in range(0, len(sequence), _ACROSS):
        letters, y = sequence[start : start + _ACROSS], _place(start + 1)[1]
        drawing.text(_LEFT - 10, y + 4, str(start + first_residue), MUTED, "end", font_size=11)
        across = " ".join(str(_place(at + 1)[0]) for at in range(len(letters)))
        drawing.text(across, y + 5, letters, INK, "middle", font_size=14, pointer_events="none")
    for each in breaks:
        (x, y), (colour, flag) = _place(each["position"]), _MARKS[each["series"]]
        residue = f"{sequence[each['position'] - 1]}{each['position'] + offset}"
        tip = f"After {residue}: {counted(each['n'], each['series'] + ' ion')}"
        if flag:
            drawing.stroke(f"M{x + _STEP / 2} {y}{flag}", colour, 2, tip)
        else:
            drawing.add("circle", tip=tip, cx=x + _STEP / 2, cy=y, r=2.8, fill=colour)
    drawing.height = _place(len(sequence))[1] + 22
    return drawing


def _place(residue: int) -> tuple[float, float]:
    line, column = divmod(residue - 1, _ACROSS)
    return _LEFT + (column + 0.5) * _STEP, 46.0 + line * _ROW


def cleavages(db: Database, run: Key = None, chain: str | None = None, max_q: float = FRAGMENT_FDR) -> Chart:
    """How often each cleavage position ends a terminal ion, over a run's spectra."""
    run_id = find_run(db, run, INTACT + DISULFIDES)["run_id"]
    row = find_chain(db, run_id, chain)
    title = f"Cleavages of {short_name(row['chain'])}"
    of_all = named_query(db, "cleavage_positions", max_q=max_q).rows(db)
    counts = [each for each in of_all if (each["run_id"], each["chain"]) == (run_id, row["chain"])]
    if not counts:
        return charts.empty(title, "No terminal ion was annotated.")
    x = [each["position"] for each in counts]
    residues = [each["residues"] for each in counts]
    hover = {"hovertext": residues, "hovertemplate": "%{hovertext} at %{x}: %{y:,}", "width": 0.85}
    traces = [
        charts.bars("N-terminal", x, [each["n_terminal_ions"] for each in counts], BLUE, **hover),
        charts.bars("C-terminal", x, [each["c_terminal_ions"] for each in counts], VERMILION, **hover),
    ]
    totals = sorted(((each["n_terminal_ions"] + each["c_terminal_ions"], each) for each in counts), key=lambda a: -a[0])
    labels = [
        Stick(each["position"], total, "", each["residues"], is_minor=True)
        for total, each in totals[:_LABELLED_POSITIONS]
    ]
    across = axis("Cleavage position", range=[0, len(row["sequence"])])
    traces.append(label_trace(labels, {"": INK}, across["range"]))
    frame = charts.layout(across, axis("Ions", range=[0, HEADROOM * totals[0][0]]), height=300, barmode="stack")
    return Chart(title, f"Terminal ions at q ≤ {max_q:g}, over all spectra. Drag to zoom.", traces, frame)


def ladders(db: Database, spectrum_id: int, max_p: float = FRAGMENT_FDR) -> Chart:
    """A spectrum's ladders along the protein, and the stretch that it came from."""
    run_id = find_spectrum(db, spectrum_id)["run_id"]
    found = statement("ladder_rungs", spectrum_id=spectrum_id, max_p=max_p).rows(db)
    if not found:
        return charts.empty("Ladders", f"This spectrum has no ladder at p ≤ {max_p:g}.")
    piece = statement("piece", spectrum_id=spectrum_id).first(db)
    sequences = {each["chain"]: each["sequence"] for each in statement("chains", run_id=run_id).rows(db)}
    traces, names, in_legend = [], [], set()
    for lane, ladder in enumerate(found):
        kind = (
            "Internal" if ladder["is_internal"] else "Left boundary" if ladder["side"] == "left" else "Right boundary"
        )
        traces += _ladder_traces(ladder, -lane, kind, sequences[ladder["chain"]], kind not in in_legend)
        in_legend.add(kind)
        chain = f"{charts.plain(short_name(ladder['chain']))} " if len(sequences) > 1 else ""
        evidence = f"{ladder['size']} ions, p = {probability(ladder['p_value'])}"
        names.append(
            f"{chain}{ladder['side']}, at {ladder['position']}<br><span style='font-size:10px'>{evidence}</span>"
        )
    length = max(len(sequences[each["chain"]]) for each in found)
    x = axis("Cleavage position", range=[-0.01 * length, 1.01 * length])
    y = axis("", tickvals=[0.25 - lane for lane in range(len(found))], ticktext=names, range=[0.7 - len(found), 0.9])
    frame = charts.layout(
        x, y | {"fixedrange": True, "showline": False, "ticks": ""}, height=charts.ABOVE_AND_BELOW + _LANE * len(found)
    )
    caption = "The tall line is a ladder's common end, and the short ones are its ions' other ends."
    if piece:
        span = {"x0": piece["first_residue"] - 1, "x1": piece["last_residue"], "y0": 0, "y1": 1, "yref": "paper"}
        frame["shapes"] = [
            span | {"type": "rect", "fillcolor": FAINT, "opacity": 0.45, "line": {"width": 0}, "layer": "below"}
        ]
        caption += f" The shaded stretch, residues {piece['first_residue']}–{piece['last_residue']}, is the precursor."
    return Chart("Ladders", caption, traces, frame | {"showlegend": True})


def _ladder_traces(ladder: Row, y: float, kind: str, sequence: str, in_legend: bool) -> list[Spec]:
    colour = {"Left boundary": BLUE, "Right boundary": VERMILION, "Internal": GREEN}[kind]
    anchor, ends = ladder["position"], ladder["ends"]
    span = [min(anchor, *ends), max(anchor, *ends)]
    x = charts.broken([span, *([end, end] for end in ends)])
    heights = charts.broken([[y, y], *([[y, y + 0.35]] * len(ends))])
    hover = [f"{sequence[end - 1 : end]}|{sequence[end : end + 1]} at {end}" for end in (anchor, *ends)]
    return [
        charts.line(kind, x, heights, colour, 1.2, showlegend=in_legend, legendgroup=kind),
        charts.line("", [anchor, anchor], [y, y + 0.72], colour, 3, legendgroup=kind),
        charts.points([anchor, *ends], [y + 0.35] * len(hover), colour, hover, mode="none"),
    ]
