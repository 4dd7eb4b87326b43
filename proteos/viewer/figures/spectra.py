"""The annotated spectrum: its peaks, what explains them, and their errors."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from proteos.chem.masses import ISOTOPE_STEP
from proteos.schema.database import Database
from proteos.viewer.figures import charts, linked_peptides, peptides
from proteos.viewer.figures.charts import (
    BLUE,
    FAINT,
    GREEN,
    GREY,
    INK,
    MUTED,
    ORANGE,
    PURPLE,
    VERMILION,
    Chart,
    Spec,
    axis,
    plain,
)
from proteos.viewer.figures.sticks import HEADROOM, Stick, stick_traces, x_range
from proteos.viewer.reading import NotFoundError, Row, statement
from proteos.viewer.subjects import (
    COMPOUNDS,
    CROSSLINKS,
    DENOVO,
    DISULFIDES,
    INTACT,
    PROTEOFORMS,
    SEARCH,
    find_spectrum,
    has,
    is_digest,
    short_name,
)

UNEXPLAINED = "Unexplained"
COLOURS = {
    UNEXPLAINED: GREY, "N-terminal": BLUE, "C-terminal": VERMILION, "Internal": GREEN, "Whole chain": INK,
    "Fragment": BLUE, "Holds the change": VERMILION, "Precursor": INK, "Immonium": INK, "Reporter": ORANGE,
    "Co-isolated": PURPLE, "Y ion": GREEN, "Oxonium": ORANGE, **linked_peptides.COLOURS,
}  # fmt: skip
_BY_MZ_ALONE = ("Immonium", "Internal")
_MOST_PEAKS = 5000  # of those that nothing explains; weaker ones would only slow the page
_PRECURSOR_REACH = 0.02  # in m/z
_FEW_LABELS = 60  # up to so many, a plain ion is labelled even where a taller peak crosses the label
_TALL = 5.0  # per cent; from this height an unexplained peak shows its m/z
_MOST_TALL = 15  # such peaks are labelled
_ISOTOPE_REACH = 0.015  # in m/z
_MASS_AXIS, _MZ_AXIS = "Neutral mass (Da)", "<i>m/z</i>"
_PLOT, _ERRORS, _GAP = 300, 56, 14  # pixels


@dataclass(frozen=True)
class Explanation:
    """`fragments` have x, label, series and error_ppm. The x of each is a peak's, or a mass's if `on_masses`.

    `others` are like them, but are no evidence for the match.
    """

    fragments: list[Row]
    caption: str
    on_masses: bool = False
    match: Row | None = None
    others: list[Row] = field(default_factory=list)
    is_of_proteoform: bool = False

    @property
    def is_peptide(self) -> bool:
        return self.match is not None and "proforma" in self.match


def spectrum(db: Database, spectrum_id: int, rank: int = 1, peptide: str | None = None, tags: bool = True) -> Chart:
    """A spectrum with the fragments of its match of that rank, or of any `peptide` in ProForma, and with its tags."""
    row = find_spectrum(db, spectrum_id)
    return annotated(db, row, explanation_of(db, row, rank, peptide), tags)


def explanation_of(db: Database, row: Row, rank: int, peptide: str | None = None, other: int = 0) -> Explanation:
    """By the reader's `peptide`, by that `other` of its co-isolated ones, or by the job that was last run on it."""
    key = {"spectrum_id": row["spectrum_id"]}
    if peptide:
        if not has(row, SEARCH):
            raise NotFoundError("A peptide is tried with the tolerance of a search. Run `proteos search` first.")
        return _by_peptide(db, row, peptides.tried(db, row, peptide))
    if other:
        chosen = statement("coisolated", **key).refined("WHERE other_number = $other", other=other)
        missing = f"Spectrum {row['spectrum_id']} has no co-isolated peptide {other}."
        return _by_peptide(db, row, chosen.one(db, missing))
    job = next(
        (
            kind
            for kind in row["kinds"]
            if kind in (*SEARCH, *COMPOUNDS, *INTACT, *DISULFIDES, *CROSSLINKS, *PROTEOFORMS)
        ),
        None,
    )
    if job in SEARCH and (match := statement("psm", rank=rank, **key).first(db)):
        return _by_peptide(db, row, match)
    if job in COMPOUNDS and (match := statement("compound_match", rank=rank, **key).first(db)):
        caption = "Each fragment is named by the numbers of its monomers."
        return Explanation(statement("compound_fragments", rank=rank, **key).rows(db), caption, match=match)
    if rank != 1:
        raise NotFoundError(f"Spectrum {row['spectrum_id']} has no match of rank {rank}.")
    if job in PROTEOFORMS or is_of_another_proteoform(db, row):
        fragments = statement("proteoform_fragments", **key).rows(db)
        return Explanation(fragments, "The fragments of the best proteoform.", on_masses=True, is_of_proteoform=True)
    if job in CROSSLINKS:
        match = statement("crosslink_match", **key).first(db)
        caption = linked_peptides.REAGENT_CAPTION if match else ""
        return Explanation(statement("crosslink_fragments", **key).rows(db), caption, match=match)
    if job in DISULFIDES and is_digest(db, row):
        match = statement("digest_match", **key).first(db)
        caption = linked_peptides.CAPTION if match and match["n_bonds"] else ""
        return Explanation(statement("digest_fragments", **key).rows(db), caption, match=match)
    if job in (*INTACT, *DISULFIDES):
        fragments = statement("intact_fragments", **key).rows(db)
        is_raw = any(each["is_raw"] for each in fragments)
        caption = "Fragments at q ≤ 0.05, and the members of ladders at p ≤ 0.05."
        if has(row, DISULFIDES):
            caption += " An ion that is listed for a bond is labelled so, with −H₂ for each bond that it holds."
        return Explanation([each for each in fragments if each["is_raw"] == is_raw], caption, on_masses=not is_raw)
    return (job is None and explanation_by_read(db, row, 1)) or Explanation([], "")


def explanation_by_read(db: Database, row: Row, rank: int) -> Explanation | None:
    """By its de novo read of that rank, if it has one."""
    reads = statement("spectrum_reads", spectrum_id=row["spectrum_id"]).rows(db) if has(row, DENOVO) else []
    if not 0 < rank <= len(reads):
        return None
    read = reads[rank - 1]
    match = {
        "spectrum_id": row["spectrum_id"],
        "rank": None,
        "proforma": read["ordered_proforma"],
        "read": read["proforma"],
    }
    match = peptides.as_written(match | {"charge": read["charge"], "probability": read["probability"]})
    return replace(
        _by_peptide(db, row, match), caption="The fragments of the read, with its residues in their likeliest order."
    )


def is_of_another_proteoform(db: Database, row: Row) -> bool:
    """Than the one with which the run was annotated."""
    key = {"spectrum_id": row["spectrum_id"], "run_id": row["run_id"]}
    return has(row, PROTEOFORMS) and bool(statement("other_proteoform", **key).rows(db))


def _by_peptide(db: Database, row: Row, match: Row) -> Explanation:
    fragments, caption = peptides.fragments_of(db, row, match)
    others = peptides.other_ions(db, row, match, fragments)
    if any(each["series"] in _BY_MZ_ALONE for each in others):
        caption += " Immonium and internal ions are matched by m/z alone, and do not count in the score."
    return Explanation(fragments, caption, match=match, others=others)


def annotated(db: Database, row: Row, explanation: Explanation, tags: bool = False) -> Chart:
    measured = statement("masses", spectrum_id=row["spectrum_id"]).arrays(db) if explanation.on_masses else None
    on_masses = measured is not None and len(measured["x"]) > 0
    if measured is None or not on_masses:
        measured = statement("peaks", spectrum_id=row["spectrum_id"]).arrays(db)
    if not len(measured["x"]):
        return charts.empty("Spectrum", "This spectrum has no peaks.")
    sticks, errors = as_sticks(
        measured["x"], measured["intensity"], explanation.fragments + explanation.others, on_masses
    )
    if not on_masses and row["precursor_mz"]:
        sticks = [_as_precursor(each, row["precursor_mz"]) for each in sticks]
    traces = stick_traces(_with_tall_peaks(sticks) if has(row, SEARCH) else sticks, COLOURS, thin=UNEXPLAINED)

    strips: list[peptides.Strip] = []
    if tags and not on_masses and has(row, ("tags",)):
        strips += peptides.tag_strips(db, row)
    if explanation.match and explanation.is_peptide:
        strips.append(peptides.sequence_strip(db, explanation.match, explanation.fragments))
        # A small ion may match by chance, which must not hide a peak that speaks for another site.
        evidence = [replace(each, label="") if each.series in _BY_MZ_ALONE else each for each in sticks]
        traces = peptides.site_bands(db, row, explanation.match, explanation.fragments, evidence) + traces
    if explanation.match and "linked_peptides" in explanation.match:
        job = linked_peptides.REAGENT if "kind" in explanation.match else linked_peptides.DISULFIDE
        strips.append(linked_peptides.linked_strip(db, job, row["spectrum_id"], explanation.fragments))
    floor = _ERRORS + _GAP if errors else 0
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
        limit = 1.25 * max(max(abs(value) for trace in errors for value in trace["y"]), 0.1)
        frame["yaxis2"] = axis("ppm", domain=[0, _ERRORS / height], range=[-limit, limit], fixedrange=True, nticks=4)
        frame["yaxis2"] |= {"zeroline": True, "zerolinecolor": FAINT}
    bottom = floor + _PLOT
    for strip in strips:
        strip.place(traces, frame, floor / height, [bottom / height, (bottom + strip.pixels) / height])
        bottom += strip.pixels
    return Chart("Spectrum", f"{explanation.caption} Drag to zoom; double-click to go back.".strip(), traces, frame)


def as_sticks(
    x: np.ndarray, intensity: np.ndarray, fragments: list[Row], on_masses: bool
) -> tuple[list[Stick], list[Spec]]:
    """Every peak as a stick, and the errors of those explained. A peak takes the first fragment that lies on it."""
    heights = 100 * intensity / (intensity.max() or 1)
    explained: dict[int, Row] = {}
    for fragment in fragments:
        explained.setdefault(int(np.abs(x - fragment["x"]).argmin()), fragment)
    others = sorted(set(np.argsort(-heights)[:_MOST_PEAKS].tolist()) - explained.keys())
    sticks = [Stick(round(float(x[at]), 5), float(heights[at]), UNEXPLAINED, hover=f"{x[at]:.4f}") for at in others]
    errors: dict[str, Spec] = {}
    n_main = sum("is_minor" not in each for each in explained.values())
    has_chains = len({each.get("chain") for each in fragments}) > 1
    for at, fragment in explained.items():
        (name, charge) = typeset(fragment["label"])
        series = fragment["series"]
        error = fragment["error_ppm"]
        chain = f"{plain(short_name(fragment['chain']))} " if has_chains else ""
        hover = f"{chain}{name}{charge}<br>{x[at]:.4f}, {error:+.1f} ppm"
        hover += f"<br>of {plain(fragment['of'])}" if "of" in fragment else ""
        label = chain + name + ("" if on_masses else charge)
        is_minor = fragment["loss"] is not None or fragment.get("is_minor", n_main > _FEW_LABELS)
        sticks.append(Stick(float(x[at]), float(heights[at]), series, label, hover, is_minor))
        trace = errors.setdefault(series, charts.points([], [], COLOURS[series], [], yaxis="y2"))
        for key, value in (("x", float(x[at])), ("y", error), ("hovertext", hover)):
            trace[key].append(value)
    return sticks, list(errors.values())


def _with_tall_peaks(sticks: list[Stick]) -> list[Stick]:
    """Labels the tallest unexplained peaks with their m/z, but for isotope peaks of a peak that is about as tall."""
    x = np.array([each.x for each in sticks])
    heights = np.array([each.height for each in sticks])

    def is_isotope(stick: Stick) -> bool:
        gaps = stick.x - x[2 * heights >= stick.height]
        return any((np.abs(gaps - ISOTOPE_STEP / charge) <= _ISOTOPE_REACH).any() for charge in (1, 2, 3))

    tall = sorted((each for each in sticks if not each.label and each.height >= _TALL), key=lambda each: -each.height)
    chosen = set(islice((each for each in tall if not is_isotope(each)), _MOST_TALL))
    return [replace(each, label=f"{each.x:.2f}", is_minor=True) if each in chosen else each for each in sticks]


def _as_precursor(stick: Stick, precursor_mz: float) -> Stick:
    is_precursor = stick.series == UNEXPLAINED and abs(stick.x - precursor_mz) <= _PRECURSOR_REACH
    return replace(stick, series="Precursor", label="p", is_minor=True) if is_precursor else stick


def typeset(label: str) -> tuple[str, str]:
    """`y7-H2O^2` as a name with subscripts, and a raised charge."""
    name, _, charge = label.rpartition("^") if re.search(r"\^-?\d+$", label) else (label, "", "")
    name = re.sub(r"(?<=\+\[)[^\] ]+", lambda chains: "+".join(map(short_name, chains[0].split("+"))), name)
    name = re.sub(r"(^[abcxyz]|(?<=[-N\d])H|(?<=-C)O)(\d+)", r"\1<sub>\2</sub>", plain(name)).replace("-", "−")
    name = re.sub(r"\d+(?:,\d+){2,}", lambda found: _runs(found[0]), name)
    if not charge:
        return name, ""
    sign = "−" if charge.startswith("-") else "+"
    size = "" if charge == "-1" else charge.removeprefix("-")
    return name, f"<sup>{size}{sign}</sup>"


def _runs(numbers: str) -> str:
    """`1,2,3,7` as `1–3,7`."""
    values = [int(each) for each in numbers.split(",")]
    starts = [each for each in values if each - 1 not in values]
    ends = [each for each in values if each + 1 not in values]
    return ",".join(f"{a}–{b}" if b > a else str(a) for a, b in zip(sorted(starts), sorted(ends), strict=True))


def _baseline(y: float) -> Spec:
    style = {"color": MUTED, "width": 1}
    return {"type": "line", "xref": "paper", "yref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y, "line": style}
