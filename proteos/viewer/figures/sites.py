"""The peaks that decide where a modification lies: those that its site explains, and those that its runner-up would."""

from __future__ import annotations

import numpy as np

from proteos.chem.activations import ACTIVATION_IONS
from proteos.chem.masses import PROTON, RESIDUES
from proteos.chem.tolerance import Tolerance
from proteos.viewer.columns import printed
from proteos.viewer.figures import charts
from proteos.viewer.figures.charts import PALE_BLUE, PALE_ORANGE, Spec, broken, plain
from proteos.viewer.figures.sticks import Stick
from proteos.viewer.reading import Row

_BAND_PIXELS = 8
_LEAST_HEIGHT = 4.0  # per cent; the band of a slight peak must still show
_HIGHEST_CHARGE = 2  # of the runner-up's ions


def site_name(peptide: str, slot: int) -> str:
    return {0: "N-terminus", len(peptide) + 1: "C-terminus"}.get(slot) or f"{peptide[slot - 1]}{slot}"


def change_name(change: Row) -> str:
    return plain(change["name"] or f"{printed('mass_shift', change['mass'])} Da")


def residue_of(peptide: str, slot: int) -> int:
    """From 1. A terminus is on its residue."""
    return min(max(slot, 1), len(peptide))


def residue_masses(peptide: str, changes: list[Row]) -> np.ndarray:
    masses = np.array([RESIDUES.get(letter, 0.0) for letter in peptide])
    for change in changes:
        slot = change["last_position"] if change["site"] is None else change["site"]
        if slot is not None and change["kind"] != "glycan":  # which b and y ions have lost
            masses[residue_of(peptide, slot) - 1] += change["mass"]
    return masses


def deciding_bands(
    match: Row, changes: list[Row], fragments: list[Row], sticks: list[Stick], activation: str, tolerance: Tolerance
) -> list[Spec]:
    """Bands behind the sticks. Only a cleavage between a site and its runner-up tells them apart."""
    peptide, own, rivals = match["peptide"], [], []
    for change in changes:
        if change["runner_up_site"] is not None:
            site, other = (residue_of(peptide, change[key]) for key in ("site", "runner_up_site"))
            between = range(min(site, other), max(site, other))
            own += [each["x"] for each in fragments if _cleavage(each, len(peptide)) in between]
            moved = residue_masses(peptide, changes)
            moved[[site - 1, other - 1]] += (-change["mass"], change["mass"])
            rivals += _ions(moved, between, match["charge"], activation)
    x = np.array([stick.x for stick in sticks])
    for_site = {int(np.abs(x - mz).argmin()) for mz in own}
    nearest = ((int(np.abs(x - mz).argmin()), mz) for mz in rivals)
    for_rival = {
        at for at, mz in nearest if abs(x[at] - mz) <= tolerance.da + tolerance.ppm * 1e-6 * mz and not sticks[at].label
    }
    groups = (("Decides the site", for_site, PALE_ORANGE), ("Would fit the runner-up", for_rival, PALE_BLUE))
    return [_band(name, [sticks[at] for at in sorted(found)], colour) for name, found, colour in groups if found]


def _cleavage(fragment: Row, length: int) -> int:
    """The number of residues before it."""
    return int(fragment["ion_number"] if fragment["series"] == "N-terminal" else length - fragment["ion_number"])


def _ions(masses: np.ndarray, cleavages: range, charge: int, activation: str) -> list[float]:
    from proteos.chem import ions

    return [
        float(ions.terminal_masses(ions.prefix_masses(masses), ion_type)[cleavage - 1] / z + PROTON)
        for ion_type in ACTIVATION_IONS.get(activation, ACTIVATION_IONS["CID"])
        for cleavage in cleavages
        for z in range(1, min(max(charge - 1, 1), _HIGHEST_CHARGE) + 1)
    ]


def _band(name: str, sticks: list[Stick], colour: str) -> Spec:
    x = broken([[each.x] * 2 for each in sticks])
    y = broken([[0, max(each.height, _LEAST_HEIGHT)] for each in sticks])
    return charts.line(name, x, y, colour, _BAND_PIXELS)
