"""Changes planted on known residues of real spectra, since no public set states its true sites."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import proteos
from benchmarks.measuring import scratch
from proteos.chem import proforma
from proteos.chem.labile import PHOSPHATE
from proteos.chem.masses import AMMONIA, CARBON_MONOXIDE, ISOTOPE_STEP, PROTON, WATER
from proteos.chem.tolerance import Tolerance

Choice = Callable[[np.random.Generator, str], tuple[int, float] | None]  # a residue's index, and the mass put there
_BONDS_HIDDEN = 0.25  # of the cleavages, with every ion that they give: modified peptides break less well
_LOSES_ACID = 0.4  # of the fragments with a phosphate on S or T


class Labelled(NamedTuple):
    index: int
    label: proforma.Proteoform
    charge: int
    precursor_mz: float
    mz: np.ndarray
    intensity: np.ndarray


class Planted(NamedTuple):
    peptide: str
    site: int  # from 1
    mass: float


def phosphate(dice: np.random.Generator, peptide: str) -> tuple[int, float] | None:
    sites = [at for at, letter in enumerate(peptide) if letter in "STY"]
    return (int(dice.choice(sites)), PHOSPHATE.mass) if len(sites) > 1 else None


def random_mass(dice: np.random.Generator, peptide: str) -> tuple[int, float]:
    """One that no formula need have, but near a whole mass as those of organic groups are."""
    return int(dice.integers(len(peptide))), float(dice.integers(10, 300) * 1.0005 + dice.uniform(-0.1, 0.1))


def labelled_spectra(data: Path, described: dict[str, Any]) -> Iterator[Labelled]:
    """Those whose precursor is the label's first isotope peak."""
    with scratch() as folder:
        project = proteos.open(folder / "labelled.duckdb")
        project.ingest(data / described["spectra"])
        spectra = project.sql(
            """SELECT spectrum_index, precursor_mz, list(mz ORDER BY mz) AS mz, list(intensity ORDER BY mz) AS intensity
               FROM spectra JOIN peaks USING (spectrum_id) GROUP BY ALL"""
        )
    for row in pd.read_csv(data / described["labels"], sep="\t").merge(spectra, on="spectrum_index").itertuples():
        label = proforma.parse(row.peptide)
        if abs((row.precursor_mz - PROTON) * row.charge - label.mass) < 0.5:
            yield Labelled(row.spectrum_index, label, row.charge, row.precursor_mz, row.mz, row.intensity)


def plant(spectra: list[Labelled], choose: Choice, tolerance: Tolerance, path: Path) -> list[Planted]:
    """Writes an MGF in which the fragments that hold the chosen residue are heavier."""
    dice, planted = np.random.default_rng(7), []
    with path.open("w", encoding="utf-8") as out:
        for spectrum in spectra:
            peptide = spectrum.label.sequence
            chosen = choose(dice, peptide)
            if chosen and not any(each.position in (0, chosen[0] + 1) for each in spectrum.label.modifications):
                at, mass = chosen
                out.write(f"BEGIN IONS\nPEPMASS={spectrum.precursor_mz + mass / spectrum.charge:.5f}\n")
                out.write(f"CHARGE={spectrum.charge}+\n")
                out.writelines(f"{x:.5f} {y:.6g}\n" for x, y in _moved(spectrum, at, mass, tolerance, dice))
                out.write("END IONS\n")
                planted.append(Planted(peptide.replace("I", "L"), at + 1, mass))
    return planted


def _moved(
    spectrum: Labelled, at: int, mass: float, tolerance: Tolerance, dice: np.random.Generator
) -> list[tuple[float, float]]:
    """Each peak goes with the plainest ion that it can be. Cleavage 0 gives the whole peptide, as a y ion."""
    prefixes = np.cumsum([0.0, *spectrum.label.residue_masses()])
    length = len(prefixes) - 1
    grid = np.meshgrid(range(length), (0, 1), range(1, spectrum.charge + 1), range(3), range(4), indexing="ij")
    cleavage, is_y, charge, isotope, loss = (each.ravel() for each in grid)
    neutral = np.where(is_y, prefixes[-1] - prefixes[cleavage] + WATER, prefixes[cleavage])
    mz = (neutral + isotope * ISOTOPE_STEP - np.array([0, WATER, AMMONIA, CARBON_MONOXIDE])[loss]) / charge + PROTON
    exists = np.where(is_y, loss < 3, cleavage > 1) & ((charge == 1) | (neutral > 350 * charge))
    is_near = np.abs(spectrum.mz[:, None] - mz) <= 0.7 * (tolerance.da + tolerance.ppm * 1e-6 * mz)
    cost = np.where(is_near & exists, 2 * (charge + isotope) + 3 * (loss > 0) - is_y, np.inf)
    ion, is_fragment = cost.argmin(axis=1), np.isfinite(cost.min(axis=1))
    is_hidden = is_fragment & (dice.random(length) < _BONDS_HIDDEN)[cleavage[ion]]
    holds = is_fragment & np.where(is_y[ion], cleavage[ion] <= at, cleavage[ion] > at)
    is_labile = mass == PHOSPHATE.mass and spectrum.label.sequence[at] in PHOSPHATE.residues
    loses = (dice.random((length, 2)) < _LOSES_ACID * is_labile)[cleavage[ion], is_y[ion]]
    moved = spectrum.mz + holds * (mass - loses * PHOSPHATE.loss_mass) / charge[ion]
    return sorted(zip(moved[~is_hidden].tolist(), spectrum.intensity[~is_hidden].tolist(), strict=True))
