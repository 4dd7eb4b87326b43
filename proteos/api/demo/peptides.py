"""A simulated LC-MS/MS run of a tryptic digest, on an instrument like an Orbitrap."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from proteos import feedback
from proteos.api.commands.analyses import Identify
from proteos.api.peptides import identify
from proteos.chem import proforma
from proteos.chem.ions import prefix_masses, terminal_masses
from proteos.chem.isotopes import averagine
from proteos.chem.masses import ISOTOPE_STEP, PROTON, STANDARD_RESIDUES, WATER
from proteos.compiled import Floats
from proteos.engines.facility.settings import NO_FILE
from proteos.feedback import Summary

_N_PROTEINS, _N_PRESENT, _N_SPECTRA = 300, 15, 500
_PERCENTS = np.array([8, 1.5, 5.5, 7, 4, 7, 2, 6, 6, 10, 2.5, 4, 4.5, 4, 5.5, 6.5, 5.5, 7, 1, 3])  # as in real proteins
_CHANGES = (("M", "M[Oxidation]", 0.3), ("S", "S[Phospho]", 0.08), ("N", "N[Deamidated]", 0.05), ("A", "V", 0.02))
_OFFSET_PPM, _FRAGMENT_PPM, _PRECURSOR_PPM = 2.0, 4.0, 1.5
_LONGEST_DOUBLY_CHARGED = 16  # residues; up to here every precursor has two charges
_TRIPLY_CHARGED = 0.7  # the share of longer peptides
_WRONG_ISOTOPE = 0.08  # the share of precursors that are picked one isotope too high


def run(folder: Path, db: Path) -> Summary:
    rng = np.random.default_rng(2007)
    proteins = [random_protein(rng) for _ in range(_N_PROTEINS)]
    homolog = "".join(rng.choice(list("ASTV")) if rng.random() < 0.03 else letter for letter in proteins[0])
    fasta, mgf = folder / "proteins.fasta", folder / "digest.mgf"
    entries = [f">SIM{number:03d} Simulated protein {number}\n{each}\n" for number, each in enumerate(proteins, 1)]
    fasta.write_text(
        "".join([*entries, f">SIM001B A homolog of simulated protein 1\n{homolog}\n"]), "ascii", newline="\n"
    )
    spectra = [mgf_spectrum(rng, peptide, scan) for scan, peptide in enumerate(_sample(rng, proteins), 1)]
    mgf.write_text("".join(spectra), "ascii", newline="\n")
    feedback.note(
        f"This example is simulated: {_N_SPECTRA} spectra of {_N_PRESENT} made-up proteins among {_N_PROTEINS}, with "
        "noise and missing peaks. Each title holds the true answer.\n"
        f"It runs: proteos identify {mgf} --fasta {fasta} --instrument simulated"
    )
    summary = identify(db, Identify([mgf], fasta=[fasta], instrument="simulated", instrument_file=NO_FILE))[0]
    return [
        *summary,
        "\nPlanted but not stated: phosphorylation of S, deamidation of N, A replaced by V, and cut ends.",
    ]


def random_protein(rng: np.random.Generator) -> str:
    return "M" + "".join(rng.choice(list(STANDARD_RESIDUES), rng.integers(200, 500), p=_PERCENTS / _PERCENTS.sum()))


def tryptic_peptides(protein: str) -> list[str]:
    return [peptide for peptide in re.split("(?<=[KR])(?!P)", protein) if 7 <= len(peptide) <= 25]


def _sample(rng: np.random.Generator, proteins: list[str]) -> Iterator[str]:
    """Peptides in ProForma. A fifth come from proteins that the FASTA lacks, as in any real run."""
    abundance = 1 / np.arange(3, _N_PRESENT + 3)
    for _ in range(_N_SPECTRA):
        protein = proteins[rng.choice(_N_PRESENT, p=abundance / abundance.sum())]
        peptide = str(rng.choice(tryptic_peptides(random_protein(rng) if rng.random() < 0.2 else protein)))
        if len(peptide) > 11 and rng.random() < 0.08:
            peptide = peptide[rng.integers(2, 5) :]
        for old, new, share in _CHANGES:
            if old in peptide and rng.random() < share:
                peptide = peptide.replace(old, new, 1)
                break
        yield peptide.replace("C", "C[Carbamidomethyl]")


def mgf_spectrum(rng: np.random.Generator, peptide: str, scan: int, series: str = "by") -> str:
    """One spectrum of `peptide`, whose title it is. `series` names the N-terminal and the C-terminal ions."""
    known = proforma.parse(peptide)
    is_triply_charged = len(known.sequence) > _LONGEST_DOUBLY_CHARGED and rng.random() < _TRIPLY_CHARGED
    charge = 3 if is_triply_charged else 2
    mz, heights = fragment_peaks(rng, peptide, charge, series)
    mass = known.mass + ISOTOPE_STEP if rng.random() < _WRONG_ISOTOPE else known.mass
    mass *= 1 + 1e-6 * rng.normal(_OFFSET_PPM, _PRECURSOR_PPM)
    peaks = "".join(f"{each:.4f} {height:.0f}\n" for each, height in zip(mz, heights, strict=True))
    return (
        f"BEGIN IONS\nTITLE={peptide}\nSCANS={scan}\nRTINSECONDS={600 + 2.5 * scan}\n"
        f"PEPMASS={mass / charge + PROTON:.5f}\nCHARGE={charge}+\n{peaks}END IONS\n"
    )


def fragment_peaks(rng: np.random.Generator, peptide: str, charge: int, series: str = "by") -> tuple[Floats, Floats]:
    """The m/z and the heights of the peptide's fragments and of noise, by rising m/z."""
    known = proforma.parse(peptide)
    prefixes = prefix_masses(known.residue_masses())
    n_side, c_side = (terminal_masses(prefixes, ion_type) for ion_type in series)
    before_proline = np.where([letter == "P" for letter in known.sequence[1:]], 4.0, 1.0)
    ions = (
        (c_side, 1, 1.0 * before_proline), (n_side, 1, 0.7 * before_proline * np.exp(-n_side / 600)),
        (c_side, 2, 0.15 * (charge - 1.7) * (c_side > 800)), (c_side - WATER, 1, 0.04), (n_side - WATER, 1, 0.04),
    )  # fmt: skip
    signal, mz, heights = rng.lognormal(9.5, 0.8), [], []
    for masses, z, strength in ions:
        envelopes = averagine(masses, 3) * (signal * strength * rng.lognormal(0, 0.9, len(masses)))[:, None]
        mz.append(((masses[:, None] + ISOTOPE_STEP * np.arange(3)) / z + PROTON).ravel())
        heights.append(envelopes.ravel())
    n_noise = rng.integers(30, 120)
    mz.append(rng.integers(110, int(known.mass), n_noise) * 1.0005 + rng.normal(0, 0.06, n_noise))
    heights.append(rng.lognormal(6.9, 0.6, n_noise))
    all_mz, all_heights = np.concatenate(mz), np.concatenate(heights)
    all_mz *= 1 + 1e-6 * rng.normal(_OFFSET_PPM, _FRAGMENT_PPM, len(all_mz))
    seen = [peak for peak in np.argsort(all_mz) if all_heights[peak] > 700]
    return all_mz[seen], all_heights[seen]
