"""A simulated peptide map of a made-up antibody chain: a reference, and a sample that was stressed."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from proteos import feedback
from proteos.api.commands.analyses import Identify
from proteos.api.demo.peptides import fragment_peaks, random_protein, tryptic_peptides
from proteos.api.demo.study import mzml_of, scans_of
from proteos.api.peptides import identify
from proteos.chem import proforma
from proteos.chem.glycans import Glycan
from proteos.chem.isotopes import averagine
from proteos.chem.masses import ISOTOPE_STEP, PROTON
from proteos.compiled import Floats
from proteos.engines.facility.settings import NO_FILE
from proteos.engines.search.glycopeptides.spectra import OXONIUM_IONS
from proteos.feedback import Summary

SAMPLES = ("reference", "stressed")
_SIGNAL_PEPTIDE = "MGWSCIILFLVATATGVHS"
# Peptides of the constant part of IgG1. Each form with the seconds by which it elutes later, and each sample's percent.
PLANTED: dict[str, list[tuple[str, int, tuple[float, float]]]] = {
    "DTLMISR": [("DTLM[Oxidation]ISR", -35, (2, 18))],
    "GFYPSDIAVEWESNGQPENNYK": [("GFYPSDIAVEWESN[Deamidated]GQPENNYK", 13, (4, 25))],
    "FNWYVDGVEVHNAK": [("FNW[Oxidation]YVDGVEVHNAK", -25, (0.5, 3))],
    "EEQYNSTYR": [
        ("EEQYN[Glycan:HexNAc4Hex3Fuc1]STYR", -20, (50, 50)),
        ("EEQYN[Glycan:HexNAc4Hex4Fuc1]STYR", -22, (31, 31)),
        ("EEQYN[Glycan:HexNAc4Hex5Fuc1]STYR", -24, (8, 8)),
        ("EEQYN[Glycan:HexNAc2Hex5]STYR", -27, (5, 5)),
        ("EEQYN[Glycan:HexNAc4Hex3]STYR", -17, (4, 4)),
    ],
}
_IMPURITY = "LLSDEAFWQTVAPNK"  # of the stressed sample, and of no protein in the FASTA
_GLYCAN = re.compile(r"\[Glycan:\w+\]")
_N_OXONIUM = 6  # the first of OXONIUM_IONS, which every N-glycan gives
_Y_IONS = (Glycan(), Glycan(1), Glycan(2), Glycan(2, 1), Glycan(2, 2), Glycan(2, 3))
_AMOUNT, _FIRST_APEX, _LAST_APEX = 60.0, 60.0, 360.0


def run(folder: Path, db: Path) -> Summary:
    rng = np.random.default_rng(1975)
    others = [
        each for _ in range(4) for each in tryptic_peptides(random_protein(rng)) if each[0] != "P" and each[-1] in "KR"
    ]
    peptides = [*others[:20], *PLANTED, *others[20:36]]
    fasta = folder / "antibody.fasta"
    fasta.write_text(f">HEAVY A made-up heavy chain\n{_SIGNAL_PEPTIDE}{''.join(peptides)}\n", "ascii", newline="\n")
    forms, apexes, amounts = [_IMPURITY], [200.0], [np.array([0, _AMOUNT])]
    for peptide in peptides:
        apex, amount = rng.uniform(_FIRST_APEX, _LAST_APEX), _AMOUNT * rng.lognormal(0, 0.4)
        modified = PLANTED.get(peptide, [])
        unmodified = (peptide, 0, np.full(len(SAMPLES), 100) - np.sum([percents for *_, percents in modified], axis=0))
        for form, later, percents in [unmodified, *modified]:
            forms.append(form.replace("C", "C[Carbamidomethyl]"))
            apexes.append(apex + later)
            amounts.append(amount * np.array(percents) / 100)
    files = [folder / f"{sample}.mzML" for sample in SAMPLES]
    for number, (file, own) in enumerate(zip(files, np.transpose(amounts), strict=True)):
        present = [form for form, amount in zip(forms, own, strict=True) if amount]
        scans = scans_of(
            rng, present, own[own > 0], np.array(apexes)[own > 0] + 3 * number, _spectrum, share_picked=0.95
        )
        file.write_text(mzml_of(scans), "ascii", newline="\n")
    analyte = f"HEAVY:{len(_SIGNAL_PEPTIDE) + 1}"
    feedback.note(
        "This example is simulated: a reference and a stressed sample of a made-up antibody chain.\n"
        f"It runs: proteos identify {files[0]} {files[1]} --fasta {fasta} --analyte {analyte}"
    )
    summary = identify(db, Identify(files, fasta=[fasta], analyte=[analyte], instrument_file=NO_FILE))[0]
    return [
        *summary,
        "\nPlanted, in the reference and after stress: oxidation of M (2 and 18%) and of W (0.5 and 3%), deamidation "
        "(4 and 25%), G0F (50%), G1F (31%), G2F (8%), Man5 (5%), G0 (4%), and an impurity after stress.",
    ]


def _spectrum(rng: np.random.Generator, form: str, charge: int) -> tuple[Floats, Floats]:
    """A glycopeptide's has its bare peptide's fragments, and above them the oxonium and Y ions."""
    bare = _GLYCAN.sub("", form)
    mz, heights = fragment_peaks(rng, bare, charge)
    if bare == form:
        return mz, heights
    pieces = [*_Y_IONS, *(each._replace(fucose=1) for each in _Y_IONS[1:4] if "Fuc" in form)]
    masses = np.array(
        [*list(OXONIUM_IONS.values())[:_N_OXONIUM], *(proforma.parse(bare).mass + each.mass for each in pieces)]
    )
    envelopes = averagine(masses, 3) * heights.max() * rng.lognormal(0, 0.5, (len(masses), 1))
    places = (masses[:, None] + ISOTOPE_STEP * np.arange(3) + PROTON) * (1 + 1e-6 * rng.normal(2, 3, envelopes.shape))
    mz, heights = np.append(mz, places), np.append(heights, envelopes)
    return mz[np.argsort(mz)], heights[np.argsort(mz)]
