"""A simulated top-down run: HCD spectra of a protein, whole, oxidised and truncated, as isotope peaks."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from proteos.api.commands.analyses import Annotate, Ingest, Ladders, Proteoforms
from proteos.api.loading import ingest
from proteos.api.session import run_engine
from proteos.chem import proforma, unimod
from proteos.chem.ions import fragment_masses, prefix_masses
from proteos.chem.isotopes import PROTEIN_ISOTOPE_STEP, averagine
from proteos.chem.masses import PROTON, WATER
from proteos.compiled import Floats, Ints
from proteos.feedback import Summary

# Horse myoglobin (UniProt P68082), mature form.
PROTEIN = (
    "GLSDGEWQQVLNVWGKVEADIAGHGQEVLIRLFTGHPETLEKFDKFKHLKTEAEMKASEDLKKHGTVVLTALGGILKKKGHHEAELKPLAQSHATKHKIPIKY"
    "LEFISDAIIHVLHSKHPGDFGADAQGAMTKALELFRNDIAAKYKELGFQG"
)
PIECES = [(1, 153)] * 6 + [(1, 70)] * 2 + [(56, 153)] * 2
OXIDISED, N_OXIDISED = 55, 2  # a methionine, and the further spectra in which it is oxidised
OFFSET_PPM = 4.0
_FLOOR = 1000.0  # the lowest peak that is recorded


def run(folder: Path, db: Path) -> Summary:
    rng = np.random.default_rng(2023)
    prefixes = prefix_masses(proforma.parse(PROTEIN).residue_masses())
    folder.mkdir(parents=True, exist_ok=True)
    spectra, protein = folder / "intact.mgf", folder / "intact.fasta"
    protein.write_text(f">myoglobin horse, mature form\n{PROTEIN}\n", encoding="utf-8")
    entry = folder / "intact-entry.fasta"
    entry.write_text(f">myoglobin horse, as UniProt's entry P68082 has it\nM{PROTEIN}\n", encoding="utf-8")
    oxidised = prefixes + unimod.find("Oxidation").mass * (np.arange(len(prefixes)) >= OXIDISED)
    forms = [(prefixes, *piece) for piece in PIECES] + [(oxidised, 1, len(PROTEIN))] * N_OXIDISED
    blocks = (_spectrum(rng, masses, scan, first, last) for scan, (masses, first, last) in enumerate(forms, 1))
    spectra.write_text("".join(blocks), encoding="utf-8")
    ingest(db, Ingest([spectra], activation="HCD"))
    planted = (
        f"Simulated {len(forms)} HCD spectra of myoglobin in {spectra}. Counted in its database entry, {entry}: six of "
        f"residues 2-154, two each of 2-71 and 57-154, and two of 2-154 with M{OXIDISED + 1} oxidised. Internal ions "
        f"start at prolines, and all masses read {OFFSET_PPM:g} ppm high."
    )
    found = run_engine(db, Proteoforms(run=spectra, fasta=[str(entry)]))
    scans = f"1-{len(PIECES)}"
    annotated = run_engine(db, Annotate(run=spectra, scans=scans, ions="b,y,internal"))
    laddered = run_engine(db, Ladders(run=spectra, scans=scans))
    onward = f"`annotate` and `ladders` now take the commonest proteoform, and scans {scans}."
    return [planted, "", *found, "", onward, *annotated, "", *laddered]


def isotope_peaks(rng: np.random.Generator, masses: Floats, charges: Ints, heights: Floats) -> tuple[Floats, Floats]:
    """The centroids of these ions among noise, by rising m/z. Peaks too close to resolve become one."""
    shares = averagine(masses, 100)
    intensity = heights[:, None] * shares / shares.max(axis=1, keepdims=True) * rng.lognormal(0, 0.12, shares.shape)
    mz = (masses[:, None] + PROTEIN_ISOTOPE_STEP * np.arange(100)) / charges[:, None] + PROTON
    seen = intensity > _FLOOR
    mz = np.append(mz[seen] * rng.normal(1, 2e-6, seen.sum()), rng.uniform(300, 2000, 400))
    intensity = np.append(intensity[seen], _FLOOR * (1 + rng.exponential(0.6, 400)))
    order = np.argsort(mz)
    mz, intensity = mz[order], intensity[order]
    peak = np.cumsum(np.diff(mz, prepend=0) > 6e-6 * mz) - 1
    merged = np.bincount(peak, intensity).astype(float)
    return np.bincount(peak, mz * intensity) / merged, merged


def _spectrum(rng: np.random.Generator, prefixes: Floats, scan: int, first: int, last: int) -> str:
    cuts = np.arange(first + 1, last - 1)
    ease = np.array([0.9 if PROTEIN[cut] == "P" or PROTEIN[cut - 1] == "D" else 0.22 for cut in cuts])
    series = [
        fragment_masses(prefixes, "b", first, cuts[rng.random(len(cuts)) < ease]),
        fragment_masses(prefixes, "y", cuts[rng.random(len(cuts)) < ease] + 1, last),
    ]
    for proline in (cut + 1 for cut in cuts.tolist() if PROTEIN[cut] == "P" and rng.random() < 0.6):
        ends = np.arange(proline + 2, min(proline + 30, last))
        series.append(fragment_masses(prefixes, "internal", proline, ends[rng.random(len(ends)) < 0.4]))
    masses = np.concatenate(series)
    masses = np.append(masses, masses[rng.random(len(masses)) < 0.15] - WATER)
    charges = np.maximum(np.rint(masses / rng.uniform(750, 1050, len(masses))), 1).astype(np.int64)
    is_twice = charges > 2
    masses = np.append(masses, masses[is_twice])
    charges = np.append(charges, charges[is_twice] + 1)
    high = 1 + 1e-6 * OFFSET_PPM
    mz, intensity = isotope_peaks(rng, masses * high, charges, _FLOOR * rng.lognormal(2.3, 0.9, len(masses)))
    precursor = float(fragment_masses(prefixes, "whole", first, last)) * high
    charge = round(precursor / 900)
    peaks = "".join(f"{x:.5f} {y:.0f}\n" for x, y in zip(mz, intensity, strict=True))
    header = f"TITLE=scan {scan}\nSCANS={scan}\nPEPMASS={precursor / charge + PROTON:.5f}\nCHARGE={charge}+\n"
    return f"BEGIN IONS\n{header}{peaks}END IONS\n"
