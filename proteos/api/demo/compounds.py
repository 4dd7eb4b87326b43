"""A simulated extract: well-known natural products, variants of them that the library lacks, and noise."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from rdkit import Chem

from proteos.api.commands.analyses import Dereplicate, Ingest
from proteos.api.loading import ingest
from proteos.api.session import run_engine
from proteos.chem.adducts import METALS, Adduct
from proteos.chem.cleavages import branch_masses, shape_of
from proteos.chem.graphs import MonomerGraph
from proteos.chem.masses import CARBON_MONOXIDE, HYDROGEN, ISOTOPE_STEP, WATER
from proteos.chem.monomers import cut
from proteos.feedback import Summary, Table

_SIDE_CHAINS = {
    "Ala": "C", "Abu": "CC", "Val": "C(C)C", "Leu": "CC(C)C", "Ser": "CO", "Asp": "CC(=O)O", "Asn": "CC(N)=O",
    "Glu": "CCC(=O)O", "Gln": "CCC(N)=O", "Orn": "CCCN", "Arg": "CCCNC(=N)N", "Phe": "Cc1ccccc1",
    "Tyr": "Cc1ccc(O)cc1", "Trp": "Cc1c[nH]c2ccccc12", "Bmt": "C(O)C(C)CC=CC",
}  # fmt: skip
_RESIDUES = (
    {name: f"NC({side})C(=O)" for name, side in _SIDE_CHAINS.items()}
    | {f"Me{name}": f"N(C)C({side})C(=O)" for name, side in _SIDE_CHAINS.items()}
    | {
        "Gly": "NCC(=O)", "Sar": "N(C)CC(=O)", "Pro": "N1CCCC1C(=O)", "Hiv": "OC(C(C)C)C(=O)",
        "formyl": "C(=O)", "ethanolamine": "NCCO", "hydroxy-C15": "OC(CCCCCCCCCC(C)C)CC(=O)",
        "amino-C14": "NC(CCCCCCCCCCC)CC(=O)", "isoGlu": "NC(C(=O)O)CCC(=O)", "isoMeAsp": "NC(C(=O)O)C(C)C(=O)",
        "Mdha": "N(C)C(=C)C(=O)", "Adda": "NC(C=CC(C)=CC(C)C(OC)Cc1ccccc1)C(C)C(=O)",
    }
)  # fmt: skip
_LIBRARY = {
    "surfactin C": "cyclo hydroxy-C15 Glu Leu Leu Val Asp Leu Leu",
    "iturin A2": "cyclo amino-C14 Asn Tyr Asn Gln Pro Asn Ser",
    "cyclosporin A": "cyclo MeBmt Abu Sar MeLeu Val MeLeu Ala Ala MeLeu MeLeu MeVal",
    "tyrocidine A": "cyclo Phe Pro Phe Phe Asn Gln Tyr Val Orn Leu",
    "gramicidin S": "cyclo Val Orn Leu Phe Pro Val Orn Leu Phe Pro",
    "gramicidin A": "formyl Val Gly Ala Leu Ala Val Val Val Trp Leu Trp Leu Trp Leu Trp ethanolamine",
    "microcystin-LR": "cyclo Ala Leu isoMeAsp Arg Adda isoGlu Mdha",
    "beauvericin": "cyclo Hiv MePhe Hiv MePhe Hiv MePhe",
}
# What the extract holds: a library compound, the residues that differ by their places, and the ion.
_PLANTED: list[tuple[str, dict[int, str], Adduct]] = [
    ("surfactin C", {}, Adduct("H", 1)),
    ("surfactin C", {}, Adduct("Na", 1)),
    ("iturin A2", {}, Adduct("H", 1)),
    ("cyclosporin A", {}, Adduct("H", 2)),
    ("gramicidin A", {}, Adduct("H", 2)),
    ("microcystin-LR", {2: "Tyr"}, Adduct("H", 1)),
    ("tyrocidine A", {3: "Trp"}, Adduct("H", 1)),
    ("cyclosporin A", {2: "Val", 7: "Phe"}, Adduct("H", 1)),
]
_N_NOISE_SPECTRA = 12


def run(folder: Path, db: Path) -> Summary:
    rng = np.random.default_rng(7)
    folder.mkdir(parents=True, exist_ok=True)
    structures, spectra = folder / "structures.tsv", folder / "extract.mgf"
    rows = (f"NP{n}\t{name}\t{_smiles(chain, {})}\n" for n, (name, chain) in enumerate(_LIBRARY.items(), 1))
    structures.write_text("id\tname\tsmiles\n" + "".join(rows), encoding="utf-8")
    blocks, planted = [], []
    for scan, (name, changes, adduct) in enumerate(_PLANTED, 1):
        graph = cut(Chem.MolFromSmiles(_smiles(_LIBRARY[name], changes))).graph
        blocks.append(_block(scan, sum(graph.masses), adduct, _fragments(graph, adduct, rng), rng))
        residues = _LIBRARY[name].removeprefix("cyclo ").split()
        planted.append(
            (scan, name, ", ".join(f"{residues[at - 1]} to {new}" for at, new in changes.items()), str(adduct))
        )
    for scan in range(len(_PLANTED) + 1, len(_PLANTED) + 1 + _N_NOISE_SPECTRA):
        blocks.append(_block(scan, rng.uniform(700, 1300), Adduct("H", 1), [], rng))
    spectra.write_text("".join(blocks), encoding="utf-8")
    ingest(db, Ingest([structures, spectra]))
    return [
        f"Simulated {spectra} and a library, {structures}. {_N_NOISE_SPECTRA} of the spectra are only noise.",
        Table(("scan", "compound", "changes", "ion"), planted, "Planted"),
        "",
        *run_engine(db, Dereplicate(run=spectra, max_mods=2)),
    ]


def _smiles(chain: str, changes: dict[int, str]) -> str:
    names = chain.removeprefix("cyclo ").split()
    text = "".join(_RESIDUES[changes.get(place, name)] for place, name in enumerate(names, 1))
    return f"{text[0]}9{text[1:-4]}9=O" if chain.startswith("cyclo ") else text


def _fragments(graph: MonomerGraph, precursor: Adduct, rng: np.random.Generator) -> list[tuple[float, float]]:
    """Some of the fragments, with losses and isotopes."""
    shape = shape_of(graph)
    below = np.array(branch_masses(graph, shape.parents))
    peaks = []
    for fragment in shape.fragments[: shape.n_main]:
        mass = below[list(fragment.branches)] @ fragment.signs + fragment.hydrogens * HYDROGEN
        charge = precursor.charge if mass > 700 else 1
        ion = Adduct(precursor.carrier if precursor.carrier in METALS else "H", charge)
        height = rng.lognormal(8, 1)
        for loss, odds, share in ((0.0, 0.55, 1.0), (CARBON_MONOXIDE, 0.15, 0.4), (WATER, 0.1, 0.3)):
            if rng.random() < odds:
                mz = (mass - loss + ion.mass) / charge
                peaks += [(mz, height * share), (mz + ISOTOPE_STEP / charge, height * share * mass / 1800)]
    return peaks


def _block(scan: int, mass: float, ion: Adduct, peaks: list[tuple[float, float]], rng: np.random.Generator) -> str:
    noise = zip(rng.uniform(60, mass, 120), rng.lognormal(6, 0.8, 120), strict=True)
    measured = sorted((mz * (1 + rng.normal(0, 4e-6)), height) for mz, height in (*peaks, *noise))
    precursor_mz = (mass + ion.mass) / ion.charge * (1 + rng.normal(0, 2e-6))
    head = f"BEGIN IONS\nTITLE=extract scan {scan}\nSCANS={scan}\nPEPMASS={precursor_mz:.5f}\nCHARGE={ion.charge}+\n"
    return head + "".join(f"{mz:.5f} {height:.0f}\n" for mz, height in measured) + "END IONS\n"
