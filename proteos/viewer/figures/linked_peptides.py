"""What linked peptides add to their spectrum's figure: the peptides, one above the other, and their links."""

from __future__ import annotations

from typing import NamedTuple

from proteos.schema.database import Database
from proteos.viewer.figures import charts
from proteos.viewer.figures.charts import BLUE, GREEN, INK, MUTED, ORANGE, PALE_ORANGE, VERMILION, Spec, broken, plain
from proteos.viewer.figures.peptides import Strip
from proteos.viewer.reading import Row, statement

COLOURS = {"Peptide α": BLUE, "Peptide β": VERMILION, "Peptide γ": GREEN}
CAPTION = (
    "y7+β is a y7 ion that carries the peptide β, (SH) marks a broken bond, (SS) a loop, and p is a peptide set free."
)
REAGENT_CAPTION = (
    "y7+β is a y7 ion that carries the peptide β, p is a whole peptide, and a word names the stub of a broken linker."
)

_ON: Spec = {"xaxis": "x4", "yaxis": "y4"}
_LANE_PIXELS = 66
_LETTERS_ACROSS = 44  # short peptides are spaced as if they had this many residues
_NAME_LETTERS = 7  # the room that a peptide's name takes, in residues
_CONFIDENT_BOND = 0.95  # the probability from which a bond is drawn solid


class Job(NamedTuple):
    """The statements that give its peptides and the states of their sites, and what it calls a link and a cap."""

    peptides: str
    states: str
    link: str
    cap: str


DISULFIDE = Job("digest_peptides", "digest_cysteines", "S–S", "Alkylated")
REAGENT = Job("crosslink_peptides", "crosslink_states", "Linker", "Dead end")


def linked_strip(db: Database, job: Job, spectrum_id: int, fragments: list[Row]) -> Strip:
    peptides = statement(job.peptides, spectrum_id=spectrum_id).rows(db)
    states = statement(job.states, spectrum_id=spectrum_id).rows(db)
    bonds = [each for each in states if each["state"] == "bonded"]
    lanes = _lanes([each["part"] for each in peptides], bonds)
    shifts = _shifts(peptides, bonds)
    traces: list[Spec] = []
    for each in (each for each in states if each["state"] in ("alkylated", "capped") and each["probability"] > 0.5):
        x, y = each["position"] + shifts[each["part"]], lanes[each["part"]]
        traces.append(charts.line("" if traces else job.cap, [x - 0.36, x + 0.36], [y, y], PALE_ORANGE, 21, **_ON))
    traces += _bond_traces(job.link, bonds, lanes, shifts)
    left = min(each["first_residue"] + shifts[each["part"]] for each in peptides)
    right = max(each["last_residue"] + shifts[each["part"]] for each in peptides)
    size = min(17, round(1200 / (right - left + 1 + 2 * _NAME_LETTERS)))
    for peptide in peptides:
        own = [each for each in fragments if each["chain"] == peptide["part"]]
        traces += _peptide_traces(peptide, own, shifts[peptide["part"]], lanes[peptide["part"]], size)
    middle = (left + right - _NAME_LETTERS) / 2
    half = max(right - left + 2 * _NAME_LETTERS, _LETTERS_ACROSS) / 2
    axes = {
        "xaxis4": {"range": [middle - half, middle + half], "anchor": "y4"},
        "yaxis4": {"range": [0.35 - len(lanes), 0.6]},
    }
    return Strip(_LANE_PIXELS * len(lanes) + 16, traces, "yaxis4", axes)


def _lanes(parts: list[str], bonds: list[Row]) -> dict[str, int]:
    """Of three peptides, the one that holds the other two goes in the middle."""
    if len(parts) == 3:
        hub = max(
            parts,
            key=lambda part: sum(each["probability"] for each in bonds if each["part"] == part != each["partner_part"]),
        )
        parts = [part for part in parts if part != hub]
        parts.insert(1, hub)
    return {part: -lane for lane, part in enumerate(parts)}


def _shifts(peptides: list[Row], bonds: list[Row]) -> dict[str, int]:
    """What to add to each peptide's residue numbers, so that its likeliest bond stands upright."""
    shifts = {peptides[0]["part"]: 0}
    for bond in bonds * 2:
        if bond["part"] in shifts:
            shifts.setdefault(bond["partner_part"], bond["position"] + shifts[bond["part"]] - bond["partner_position"])
    return {
        each["part"]: shifts.get(each["part"], peptides[0]["first_residue"] - each["first_residue"])
        for each in peptides
    }


def _bond_traces(link: str, bonds: list[Row], lanes: dict[str, int], shifts: dict[str, int]) -> list[Spec]:
    traces: list[Spec] = []
    for bond in bonds:
        x, to_x = (bond[f"{end}position"] + shifts[bond[f"{end}part"]] for end in ("", "partner_"))
        y, to_y = lanes[bond["part"]], lanes[bond["partner_part"]]
        if (y, -x) < (to_y, -to_x):  # each bond is listed from both ends
            continue
        path = (
            ([x, x, to_x, to_x], [y + 0.17, y + 0.52, y + 0.52, y + 0.17])
            if y == to_y
            else ([x, to_x], [y - 0.17, to_y + 0.17])
        )
        is_confident = bond["probability"] >= _CONFIDENT_BOND
        name = link if is_confident else f"{link}, one of several"
        trace = charts.line(
            name * all(each["name"] != name for each in traces), *path, ORANGE, 3 if is_confident else 1.5, **_ON
        )
        trace["line"]["dash"] = "solid" if is_confident else "dot"
        traces.append(trace | {"hovertext": f"probability {bond['probability']:.2f}", "hoverinfo": "text"})
    return traces


def _peptide_traces(peptide: Row, fragments: list[Row], shift: int, y: int, size: int) -> list[Spec]:
    """Its name, its residues, and a hook at each bond that broke: up for an N-terminal ion, down for a C-terminal."""
    first = peptide["first_residue"]
    last = peptide["last_residue"]
    colour = COLOURS[f"Peptide {peptide['part']}"]
    name = f"<b>{peptide['part']}</b> {first}–{last}"
    places = [at + shift for at in range(first, last + 1)]
    traces = [
        charts.words([places[0] - 1], [y], [name], colour, 12, textposition="middle left", **_ON)
        | {"hovertext": [plain(peptide["chain"])], "hoverinfo": "text"},
        charts.words(places, [y] * len(places), list(peptide["residues"]), INK, size, **_ON),
    ]
    plain_ions = [each for each in fragments if not each["loss"]]
    for ion_types, up in ((("a", "b", "c"), 1), (("y", "z"), -1)):
        numbers = sorted(
            {each["last_residue"] - each["first_residue"] + 1 for each in plain_ions if each["ion_type"] in ion_types}
        )
        cuts = [shift + (first + n - 0.5 if up > 0 else last - n + 0.5) for n in numbers]
        x, hooks = (
            broken([[at, at, at - 0.35 * up] for at in cuts]),
            broken([[y, y + 0.2 * up, y + 0.25 * up]] * len(cuts)),
        )
        traces.append(charts.line("", x, hooks, colour, **_ON))
        traces.append(
            charts.words(
                [at - 0.2 * up for at in cuts], [y + 0.36 * up] * len(cuts), list(map(str, numbers)), MUTED, 10, **_ON
            )
        )
    return traces
