"""A peptide's ions beyond those that the search stored: all of its backbone, immonium, internal and reporter ions."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from proteos.chem.activations import ACTIVATION_IONS
from proteos.chem.masses import CARBON_MONOXIDE, PROTON, RESIDUES
from proteos.chem.reporters import reporter_mz
from proteos.chem.tolerance import Tolerance
from proteos.viewer.reading import Row

_HIGHEST_CHARGE = 3
_HEAVIEST_INTERNAL = 700.0  # m/z; longer ones are rare, and would mostly match by chance
_WIDEST_FOR_INTERNAL = 0.05  # Da; an ion trap's window meets a peak for too many of them
_REPORTER_REACH = 0.003  # in m/z: half the gap between an N and a C channel


def tolerance_in_da(tolerance: Tolerance, mz: float) -> float:
    return tolerance.da + tolerance.ppm * 1e-6 * mz


def ion(ion_type: str, number: int, charge: int, mz: float, loss: str | None = None) -> Row:
    label = f"{ion_type}{number}"
    if loss:
        label += f"-{loss}"
    if charge > 1:
        label += f"^{charge}"
    series = "N-terminal" if ion_type in "abc" else "C-terminal"
    return {
        "label": label, "ion_type": ion_type, "ion_number": number, "charge": charge, "loss": loss, "series": series,
        "calculated": mz,
    }  # fmt: skip


def backbone(masses: np.ndarray, charge: int, activation: str) -> list[Row]:
    """The activation's series, at every charge below the precursor's."""
    from proteos.chem import ions

    return [
        ion(ion_type, at if ion_type in ions.N_TERMINAL_IONS else len(masses) - at, z, float(mass / z + PROTON))
        for z in range(1, min(max(charge - 1, 1), _HIGHEST_CHARGE) + 1)
        for ion_type in ACTIVATION_IONS.get(activation, ACTIVATION_IONS["CID"])
        for at, mass in enumerate(ions.terminal_masses(ions.prefix_masses(masses), ion_type), 1)
    ]


def small_ions(peptide: str, masses: np.ndarray, activation: str, tolerance: Tolerance) -> Iterator[Row]:
    """Immonium ions, then internal ones: both take two cleavages by collision."""
    if "b" not in ACTIVATION_IONS.get(activation, "b"):
        return
    for letter, mass in dict.fromkeys(zip(peptide, masses.tolist(), strict=True)):
        shift = mass - RESIDUES.get(letter, 0.0)
        label = f"imm {letter}"
        if round(shift) != 0:
            label += f"[{shift:+.0f}]"
        yield {"label": label, "series": "Immonium", "loss": None, "calculated": mass - CARBON_MONOXIDE + PROTON}
    if tolerance_in_da(tolerance, _HEAVIEST_INTERNAL) > _WIDEST_FOR_INTERNAL:
        return
    for loss, lost in ((None, 0.0), ("CO", CARBON_MONOXIDE)):
        for first in range(1, len(peptide) - 2):
            for stop in range(first + 2, len(peptide)):
                if (mz := float(masses[first:stop].sum()) + PROTON - lost) > _HEAVIEST_INTERNAL:
                    break
                label = peptide[first:stop]
                if loss:
                    label += f"-{loss}"
                yield {"label": label, "series": "Internal", "loss": loss, "calculated": mz, "is_minor": True}


def reporter_ions(channels: list[str], peaks: np.ndarray) -> list[Row]:
    ions = [
        {"label": each, "series": "Reporter", "loss": None, "calculated": reporter_mz(each), "is_minor": True}
        for each in channels
    ]
    return matched(ions, peaks, Tolerance(da=_REPORTER_REACH))


def matched(ions: list[Row], peaks: np.ndarray, tolerance: Tolerance) -> list[Row]:
    """Those that have a peak within the tolerance, each with the nearest as its `x`."""
    found = []
    for each in ions if len(peaks) else ():
        mz = each["calculated"]
        if abs((x := float(peaks[np.abs(peaks - mz).argmin()])) - mz) <= tolerance_in_da(tolerance, mz):
            found.append(each | {"x": x, "error_ppm": (x / mz - 1) * 1e6})
    return found
