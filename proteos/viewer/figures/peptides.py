"""What a peptide adds to its spectrum's figure: its fragments, its sequence with the bonds that broke, its tags."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, field

import numpy as np

from proteos.chem.masses import PROTON, RESIDUES
from proteos.chem.tolerance import Tolerance
from proteos.errors import ProteosError
from proteos.schema.database import Database
from proteos.viewer.figures import charts, ions, sites
from proteos.viewer.figures.charts import BLUE, INK, PALE_BLUE, PALE_ORANGE, PURPLE, VERMILION, Spec, broken
from proteos.viewer.figures.sticks import Stick
from proteos.viewer.reading import FDR, Row, statement
from proteos.viewer.subjects import SEARCH, has

_LONGEST_TEXT = 2000  # characters of a peptide that is typed in
_CHARGE = re.compile(r"/\+?(\d{1,3})(\[.*\])?$")
_USUAL_CHARGE = 2  # of a peptide that is written without one
_TAGS_DRAWN = 3
_TAG_MARGIN = 10  # in m/z
_TAG_PIXELS, _SEQUENCE_PIXELS = 22, 78
_LETTERS_ACROSS = 36  # short peptides are spaced as if they had this many residues


@dataclass(frozen=True)
class Strip:
    """A band above the spectrum, with axes of its own. Dotted `guides` lead from it down to those m/z.

    The m/z in `extent` are kept in view.
    """

    pixels: int
    traces: list[Spec]
    y_name: str
    axes: Spec
    guides: list[float] = field(default_factory=list)
    extent: list[float] = field(default_factory=list)

    def place(self, traces: list[Spec], frame: Spec, floor: float, domain: list[float]) -> None:
        traces += self.traces
        in_view = frame["xaxis"]["range"] + self.extent
        frame["xaxis"]["range"] = [min(in_view), max(in_view)]
        frame |= {name: each | {"visible": False, "fixedrange": True} for name, each in self.axes.items()}
        frame[self.y_name]["domain"] = domain
        extent = {"y0": floor, "y1": domain[0] + 0.3 * _TAG_PIXELS / self.pixels * (domain[1] - domain[0])}
        frame["shapes"] += [charts.upright(x, PURPLE, opacity=0.5, layer="below", **extent) for x in self.guides]


def fragments_of(db: Database, spectrum: Row, match: Row) -> tuple[list[Row], str]:
    """The match's fragments and a caption. The search stores those of good matches; others' are worked out here."""
    if stored := _stored(db, "match_fragments", match):
        return stored, "The fragments that the search matched."
    tolerance = _tolerance(db, spectrum)
    backbone = ions.backbone(masses_of(db, match), match["charge"], spectrum["activation"])
    caption = f"Backbone fragments within {tolerance}; the search stored none for this peptide."
    return ions.matched(backbone, _peaks(db, spectrum), tolerance), caption


def other_ions(db: Database, spectrum: Row, match: Row, fragments: list[Row]) -> list[Row]:
    """What lies on the peaks that `fragments` leave: reporters, a glycan's ions, other peptides, and small ions."""
    peaks = _peaks(db, spectrum)
    tolerance = _tolerance(db, spectrum)
    activation = spectrum["activation"]
    if not len(peaks):
        return []
    reporters = statement("spectrum_reporters", spectrum_id=spectrum["spectrum_id"], run_id=spectrum["run_id"])
    found = ions.reporter_ions([each["channel"] for each in reporters.rows(db)], peaks)
    for each in _stored(db, "glycan_fragments", match):
        found.append(each | {"x": float(peaks[np.abs(peaks - each["x"]).argmin()])})
    for companion in _companions(db, spectrum, match):
        backbone = ions.backbone(masses_of(db, companion), companion["charge"], activation)
        marks = {"series": "Co-isolated", "is_minor": True, "of": companion["proforma"]}
        found += [each | marks for each in ions.matched(backbone, peaks, tolerance)]
    small = ions.small_ions(match["peptide"], masses_of(db, match), activation, tolerance)
    found += ions.matched(list(small), peaks, tolerance)
    taken = {float(peaks[np.abs(peaks - each["x"]).argmin()]) for each in fragments}
    return list({each["x"]: each for each in reversed(found) if each["x"] not in taken}.values())


def _companions(db: Database, spectrum: Row, match: Row) -> list[Row]:
    """The accepted peptides of the spectrum's other precursors."""
    key = {"spectrum_id": spectrum["spectrum_id"]}
    others = statement("coisolated", **key).rows(db)
    others += statement("psm", rank=1, **key).rows(db) if "other_number" in match else []
    accepted = [each for each in others if not each["is_decoy"] and each["q_value"] <= FDR]
    return [each for each in accepted if each["proforma"] != match["proforma"]]


def as_written(match: Row) -> Row:
    """The match with the `changes` that its ProForma spells."""
    from proteos.chem import proforma

    form = proforma.parse(match["proforma"])
    unjudged = dict.fromkeys(("site_probability", "runner_up_site", "origin"))
    changes = [
        unjudged | {
            "name": each.text, "mass": each.mass, "kind": "glycan" if each.text.startswith("Glycan:") else "variable",
            "site": each.position,
            "first_position": each.range_start or each.position, "last_position": each.position,
        }
        for each in form.modifications
    ]  # fmt: skip
    return match | {"peptide": form.sequence, "changes": changes, "calculated_mass": form.mass}


def tried(db: Database, spectrum: Row, text: str) -> Row:
    """A reader's own peptide as a match of the spectrum. It takes the spectrum's precursor that fits it best."""
    from proteos.engines.search.settings import HIGHEST_CHARGE, LONGEST_PEPTIDE

    if len(text) > _LONGEST_TEXT:
        raise ProteosError(f"A peptide is written in at most {_LONGEST_TEXT:,} characters.")
    match = as_written({"spectrum_id": spectrum["spectrum_id"], "rank": None, "proforma": text.strip()})
    if not 2 <= len(match["peptide"]) <= LONGEST_PEPTIDE:
        raise ProteosError(f"A peptide has 2 to {LONGEST_PEPTIDE} residues, and this has {len(match['peptide'])}.")
    mass, written = match["calculated_mass"], _CHARGE.search(text.strip())
    if written and not 1 <= int(written[1]) <= HIGHEST_CHARGE:
        raise ProteosError(f"A peptide's charge is from 1 to {HIGHEST_CHARGE}.")
    choices = []
    for each in statement("precursors", spectrum_id=spectrum["spectrum_id"]).rows(db):
        if (each["mz"] or 0) > PROTON:
            charge = int(written[1]) if written else abs(each["charge"] or round(mass / (each["mz"] - PROTON)))
            charge = min(max(charge, 1), HIGHEST_CHARGE)
            difference = (each["mz"] - PROTON) * charge - mass
            choices.append({"precursor_mz": each["mz"], "charge": charge, "precursor_less_peptide": difference})
    unknown = {
        "precursor_mz": None,
        "charge": int(written[1]) if written else _USUAL_CHARGE,
        "precursor_less_peptide": None,
    }
    return match | min(choices, key=lambda each: abs(each["precursor_less_peptide"]), default=unknown)


def masses_of(db: Database, match: Row) -> np.ndarray:
    return sites.residue_masses(match["peptide"], _changes(db, match))


def fixed_modifications(db: Database, spectrum: Row) -> list[str]:
    search = statement("latest_analysis", run_id=spectrum["run_id"], kind="search").one(db)
    return json.loads(search["parameters"]).get("fixed_mod") or []


def _peaks(db: Database, spectrum: Row) -> np.ndarray:
    return np.array([each["x"] for each in statement("peaks", spectrum_id=spectrum["spectrum_id"]).rows(db)], float)


def _tolerance(db: Database, spectrum: Row) -> Tolerance:
    return Tolerance.parse(findings(db, spectrum, "search" if has(spectrum, SEARCH) else "denovo")["fragment_tol"])


def sequence_strip(db: Database, match: Row, fragments: list[Row]) -> Strip:
    on: Spec = {"xaxis": "x4", "yaxis": "y4"}
    peptide, length, traces = match["peptide"], len(match["peptide"]), []
    for change in _changes(db, match):
        traces += _marks(peptide, change, on)
    traces.append(charts.words(list(range(1, length + 1)), [0] * length, list(peptide), INK, 17, **on))
    for series, colour, up in (("N-terminal", BLUE, 1), ("C-terminal", VERMILION, -1)):
        numbers = sorted({each["ion_number"] for each in fragments if each["series"] == series and not each["loss"]})
        bonds = [(number if up > 0 else length - number) + 0.5 for number in numbers]
        x = broken([[at, at, at - 0.35 * up] for at in bonds])
        y = broken([[0, 0.42 * up, 0.52 * up]] * len(bonds))
        traces.append(charts.line("", x, y, colour, **on))
        beside = [at - 0.3 * up for at in bonds]
        traces.append(charts.words(beside, [0.75 * up] * len(bonds), list(map(str, numbers)), colour, 10, **on))
    middle, half = (length + 1) / 2, max(length + 1, _LETTERS_ACROSS) / 2
    axes = {"xaxis4": {"range": [middle - half, middle + half], "anchor": "y4"}, "yaxis4": {"range": [-1.1, 1]}}
    return Strip(_SEQUENCE_PIXELS, traces, "yaxis4", axes)


def _marks(peptide: str, change: Row, on: Spec) -> list[Spec]:
    """A bar behind the residues of a change, and one behind its runner-up."""

    def bar(text: str, first: int, last: int, colour: str) -> Spec:
        ends = [sites.residue_of(peptide, first) - 0.36, sites.residue_of(peptide, last) + 0.36]
        return charts.line(text, ends, [0, 0], colour, 21, **on)

    name = sites.change_name(change)
    first = change["first_position"]
    last = change["last_position"]
    if first is None:
        origin = f" ({change['origin']})" if change["origin"] not in (None, "modification") else ""
        return [charts.line(f"{name}, on no fragment{origin}", [None], [None], PALE_ORANGE, 21, **on)]
    text = f"{first}–{last}: {name}" if last > first else f"{sites.site_name(peptide, first)}: {name}"
    if change["kind"] != "fixed" and change["site_probability"] is not None:
        where = f" on {sites.site_name(peptide, change['site'])}" if last > first else ""
        text += f", {change['site_probability']:.0%}{where}"
    marks = [bar(text, first, last, PALE_ORANGE)]
    if (other := change["runner_up_site"]) is not None:
        rival = f"Runner-up {sites.site_name(peptide, other)}, {change['runner_up_probability']:.0%}"
        is_apart = sites.residue_of(peptide, other) != sites.residue_of(peptide, change["site"])
        marks.append(bar(rival, other, other, PALE_BLUE) | ({} if is_apart else {"x": [None], "y": [None]}))
    return marks


def site_bands(db: Database, spectrum: Row, match: Row, fragments: list[Row], sticks: list[Stick]) -> list[Spec]:
    tolerance = _tolerance(db, spectrum)
    return sites.deciding_bands(match, _changes(db, match), fragments, sticks, spectrum["activation"], tolerance)


def tag_strips(db: Database, spectrum: Row) -> list[Strip]:
    """One band with a lane for each of the best tags, the best lowest; none if there is no tag."""
    tags = statement("tags", spectrum_id=spectrum["spectrum_id"]).rows(db)[:_TAGS_DRAWN]
    if not tags:
        return []
    shifts = findings(db, spectrum, "tags").get("residue_shifts", {})
    traces: list[Spec] = []
    guides: list[float] = []
    for lane, tag in enumerate(tags):
        steps = np.cumsum([0] + [RESIDUES.get(letter, 0.0) + shifts.get(letter, 0.0) for letter in tag["sequence"]])
        ladder_mz = tag["low_mz"] + steps * (tag["high_mz"] - tag["low_mz"]) / steps[-1]
        hover = f"Tag {tag['rank']}: {tag['notation']}<br>probability {tag['probability']:.2f}"
        ladder = charts.line(
            "Tags" if lane == 0 else "", ladder_mz.tolist(), [lane] * len(ladder_mz), PURPLE, 1, yaxis="y3"
        )
        ticks = {"symbol": "line-ns", "size": 6, "line": {"color": PURPLE, "width": 1.5}}
        shared = {"legendgroup": "tags", "yaxis": "y3"}
        traces.append(
            ladder | shared | {"mode": "lines+markers", "marker": ticks, "hovertext": hover, "hoverinfo": "text"}
        )
        middles = ((ladder_mz[:-1] + ladder_mz[1:]) / 2).tolist()
        traces.append(charts.words(middles, [lane + 0.36] * len(middles), list(tag["sequence"]), PURPLE, 12, **shared))
        guides = guides or ladder_mz.tolist()
    extent = [end for tag in tags for end in (tag["low_mz"] - _TAG_MARGIN, tag["high_mz"] + _TAG_MARGIN)]
    axes = {"yaxis3": {"range": [-0.3, len(tags) - 0.3]}}
    return [Strip(_TAG_PIXELS * len(tags), traces, "yaxis3", axes, guides, extent)]


def _changes(db: Database, match: Row) -> list[Row]:
    if "changes" in match:
        return match["changes"]
    return _stored(db, "match_modifications", match) or as_written(match)["changes"]


def _stored(db: Database, name: str, match: Row) -> list[Row]:
    """A reader's own peptide has nothing stored."""
    return statement(name, spectrum_id=match["spectrum_id"], match_id=match.get("match_id")).rows(db)


def findings(db: Database, spectrum: Row, kind: str) -> Row:
    return json.loads(statement("latest_analysis", run_id=spectrum["run_id"], kind=kind).one(db)["findings"])
