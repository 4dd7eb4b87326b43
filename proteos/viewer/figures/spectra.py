"""The annotated spectrum: its peaks, what explains them, and their errors."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from proteos.schema.database import Database
from proteos.viewer.figures import charts, linked_peptides, peptides
from proteos.viewer.figures.charts import BLUE, FAINT, GREEN, GREY, INK, MUTED, VERMILION, Chart, Spec, axis, plain
from proteos.viewer.figures.sticks import HEADROOM, Stick, stick_traces, x_range
from proteos.viewer.reading import NotFoundError, Row, statement
from proteos.viewer.subjects import (
    COMPOUNDS,
    DISULFIDES,
    INTACT,
    PROTEOFORMS,
    SEARCH,
    find_spectrum,
    has,
    is_digest,
    short_name,
)

_UNEXPLAINED = "Unexplained"
_COLOURS = {
    _UNEXPLAINED: GREY, "N-terminal": BLUE, "C-terminal": VERMILION, "Internal": GREEN, "Whole chain": INK,
    "Fragment": BLUE, "Holds the change": VERMILION, "Precursor": INK, **linked_peptides.COLOURS,
}  # fmt: skip
_MOST_PEAKS = 5000  # of those that nothing explains; weaker ones would only slow the page
_PRECURSOR_REACH = 0.02  # in m/z
_FEW_LABELS = 60  # up to so many, a plain ion is labelled even where a taller peak crosses the label
_MASS_AXIS, _MZ_AXIS = "Neutral mass (Da)", "<i>m/z</i>"
_PLOT, _ERRORS, _GAP = 300, 56, 14  # pixels


@dataclass(frozen=True)
class Explanation:
    """`fragments` have x, label, series and error_ppm. The x of each is a peak's, or a mass's if `on_masses`."""

    fragments: list[Row]
    caption: str
    on_masses: bool = False
    match: Row | None = None


def spectrum(db: Database, spectrum_id: int, rank: int = 1) -> Chart:
    """A spectrum with the fragments of its match of that rank, and for a peptide its sequence and tags."""
    row = find_spectrum(db, spectrum_id)
    return annotated(db, row, explanation_of(db, row, rank))


def explanation_of(db: Database, row: Row, rank: int) -> Explanation:
    """By whichever job was last run on the spectrum."""
    key = {"spectrum_id": row["spectrum_id"]}
    job = next(
        (kind for kind in row["kinds"] if kind in (*SEARCH, *COMPOUNDS, *INTACT, *DISULFIDES, *PROTEOFORMS)), None
    )
    if job in SEARCH and (match := statement("psm", rank=rank, **key).first(db)):
        return Explanation(*peptides.fragments_of(db, row, match), match=match)
    if job in COMPOUNDS and (match := statement("compound_match", rank=rank, **key).first(db)):
        caption = "Each fragment is named by the numbers of its monomers."
        return Explanation(statement("compound_fragments", rank=rank, **key).rows(db), caption, match=match)
    if rank != 1:
        raise NotFoundError(f"Spectrum {row['spectrum_id']} has no match of rank {rank}.")
    if job in PROTEOFORMS:
        fragments = statement("proteoform_fragments", **key).rows(db)
        return Explanation(fragments, "The fragments of the best proteoform.", on_masses=True)
    if job in DISULFIDES and is_digest(db, row):
        match = statement("digest_match", **key).first(db)
        caption = linked_peptides.CAPTION if match and match["n_bonds"] else ""
        return Explanation(statement("digest_fragments", **key).rows(db), caption, match=match)
    if job in (*INTACT, *DISULFIDES):
        fragments = statement("intact_fragments", **key).rows(db)
        is_raw = any(each["is_raw"] for each in fragments)
        caption = "Fragments at q ≤ 0.05, and the members of ladders at p ≤ 0.05."
        return Explanation([each for each in fragments if each["is_raw"] == is_raw], caption, on_masses=not is_raw)
    return Explanation([], "")


def annotated(db: Database, row: Row, explanation: Explanation) -> Chart:
    measured = statement("masses", spectrum_id=row["spectrum_id"]).arrays(db) if explanation.on_masses else None
    on_masses = measured is not None and len(measured["x"]) > 0
    if measured is None or not on_masses:
        measured = statement("peaks", spectrum_id=row["spectrum_id"]).arrays(db)
    if not len(measured["x"]):
        return charts.empty("Spectrum", "This spectrum has no peaks.")
    sticks, errors = _sticks(measured["x"], measured["intensity"], explanation.fragments, on_masses)
    if not on_masses and row["precursor_mz"]:
        sticks = [_as_precursor(each, row["precursor_mz"]) for each in sticks]
    traces = stick_traces(sticks, _COLOURS)

    strips: list[peptides.Strip] = []
    if not on_masses and has(row, ("tags",)):
        strips += peptides.tag_strips(db, row)
    if explanation.match and "proforma" in explanation.match:
        strips.append(peptides.sequence_strip(db, explanation.match, explanation.fragments))
        traces = peptides.site_bands(db, row, explanation.match, explanation.fragments, sticks) + traces
    if explanation.match and "linked_peptides" in explanation.match:
        strips.append(linked_peptides.linked_strip(db, row["spectrum_id"], explanation.fragments))
    floor = (_ERRORS + _GAP) * bool(errors)
    height = floor + _PLOT + sum(strip.pixels for strip in strips)
    x = axis(_MASS_AXIS if on_masses else _MZ_AXIS, range=x_range(sticks), anchor="y2" if errors else "y")
    y = axis("Relative intensity (%)", range=[0, 100 * HEADROOM], fixedrange=True)
    frame = charts.layout(
        x, y | {"domain": [floor / height, (floor + _PLOT) / height]}, height=height + charts.ABOVE_AND_BELOW
    )
    frame["showlegend"] = bool(errors or strips)
    frame["shapes"] = [_baseline(floor / height)]
    if errors:
        traces += errors
        reach = 1.25 * max(max(abs(value) for trace in errors for value in trace["y"]), 0.1)
        frame["yaxis2"] = axis("ppm", domain=[0, _ERRORS / height], range=[-reach, reach], fixedrange=True, nticks=4)
        frame["yaxis2"] |= {"zeroline": True, "zerolinecolor": FAINT}
    bottom = floor + _PLOT
    for strip in strips:
        strip.place(traces, frame, floor / height, [bottom / height, (bottom + strip.pixels) / height])
        bottom += strip.pixels
    return Chart("Spectrum", f"{explanation.caption} Drag to zoom; double-click to go back.".strip(), traces, frame)


def _sticks(
    x: np.ndarray, intensity: np.ndarray, fragments: list[Row], on_masses: bool
) -> tuple[list[Stick], list[Spec]]:
    """Every peak as a stick, and the errors of those explained. A peak takes the first fragment that lies on it."""
    heights = 100 * intensity / (intensity.max() or 1)
    explained: dict[int, Row] = {}
    for fragment in fragments:
        explained.setdefault(int(np.abs(x - fragment["x"]).argmin()), fragment)
    others = sorted(set(np.argsort(-heights)[:_MOST_PEAKS].tolist()) - explained.keys())
    sticks = [Stick(round(float(x[at]), 5), float(heights[at]), _UNEXPLAINED, hover=f"{x[at]:.4f}") for at in others]
    errors: dict[str, Spec] = {}
    has_chains = len({each.get("chain") for each in fragments}) > 1
    for at, fragment in explained.items():
        (name, charge), series, error = _typeset(fragment["label"]), fragment["series"], fragment["error_ppm"]
        chain = f"{plain(short_name(fragment['chain']))} " if has_chains else ""
        hover = f"{chain}{name}{charge}<br>{x[at]:.4f}, {error:+.1f} ppm"
        label = chain + name + ("" if on_masses else charge)
        is_minor = fragment["loss"] is not None or len(explained) > _FEW_LABELS
        sticks.append(Stick(float(x[at]), float(heights[at]), series, label, hover, is_minor))
        trace = errors.setdefault(series, charts.points([], [], _COLOURS[series], [], yaxis="y2"))
        for key, value in (("x", float(x[at])), ("y", error), ("hovertext", hover)):
            trace[key].append(value)
    return sticks, list(errors.values())


def _as_precursor(stick: Stick, precursor_mz: float) -> Stick:
    is_precursor = stick.series == _UNEXPLAINED and abs(stick.x - precursor_mz) <= _PRECURSOR_REACH
    return replace(stick, series="Precursor", label="p", is_minor=True) if is_precursor else stick


def _typeset(label: str) -> tuple[str, str]:
    """`y7-H2O^2` as a name with subscripts, and a raised charge."""
    name, _, charge = label.rpartition("^") if re.search(r"\^-?\d+$", label) else (label, "", "")
    name = re.sub(r"(?<=\+\[)[^\] ]+", lambda chains: "+".join(map(short_name, chains[0].split("+"))), name)
    name = re.sub(r"(^[abcxyz]|(?<=[-N\d])H|(?<=-C)O)(\d+)", r"\1<sub>\2</sub>", plain(name)).replace("-", "−")
    name = re.sub(r"\d+(?:,\d+){2,}", lambda found: _runs(found[0]), name)
    raised = "−" if charge == "-1" else f"{charge[1:]}−" if charge.startswith("-") else f"{charge}+"
    return name, f"<sup>{raised}</sup>" * bool(charge)


def _runs(numbers: str) -> str:
    """`1,2,3,7` as `1–3,7`."""
    values = [int(each) for each in numbers.split(",")]
    starts = [each for each in values if each - 1 not in values]
    ends = [each for each in values if each + 1 not in values]
    return ",".join(f"{a}–{b}" if b > a else str(a) for a, b in zip(sorted(starts), sorted(ends), strict=True))


def _baseline(y: float) -> Spec:
    style = {"color": MUTED, "width": 1}
    return {"type": "line", "xref": "paper", "yref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y, "line": style}
