"""A simulated protein of two chains: its ETD spectrum as deconvolved masses, and its tryptic digest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from proteos.api.commands.analyses import Disulfides, Ingest
from proteos.api.demo.digests import CARBAMIDOMETHYL, Bond, Simulator
from proteos.api.loading import ingest
from proteos.api.session import run_engine
from proteos.chem import proforma
from proteos.chem.ions import fragment_masses, prefix_masses
from proteos.chem.isotopes import PROTEIN_ISOTOPE_STEP
from proteos.chem.masses import STANDARD_RESIDUES
from proteos.compiled import Floats
from proteos.engines.disulfides.molecule import BOND_MASS
from proteos.feedback import Summary

LENGTHS = {"light": 125, "heavy": 160}
BONDS: list[Bond] = [
    (("light", 23), ("light", 78)),
    (("heavy", 22), ("heavy", 86)),
    (("light", 125), ("heavy", 128)),
]
_FREE = [("heavy", 156)]
SCRAMBLED: Bond = (("light", 125), ("heavy", 156))  # the free cysteine has taken the place of heavy C128


def run(folder: Path, db: Path) -> Summary:
    rng = np.random.default_rng(2016)
    chains = random_chains(rng, LENGTHS, [*(end for bond in BONDS for end in bond), *_FREE])
    chains["light"] = chains["light"][:-6] + "KSFEAC"  # chance had left trypsin a lone cysteine here
    folder.mkdir(parents=True, exist_ok=True)
    spectra, fasta = folder / "disulfides.msalign", folder / "disulfides.fasta"
    fasta.write_text("".join(f">{name} simulated\n{chain}\n" for name, chain in chains.items()), encoding="utf-8")
    spectra.write_text(as_msalign(rng, etd_masses(rng, chains, BONDS, closed=0.85)), encoding="utf-8")
    digest = folder / "linked_peptides.mgf"
    digest.write_text(_digest(Simulator(rng, chains)), encoding="utf-8")
    ingest(db, Ingest([spectra, digest]))
    planted = (
        "Simulated two chains whose bonds are light C23-C78, heavy C22-C86 and light C125 - heavy C128; heavy C156 is "
        f"free. {spectra} is their ETD spectrum, with each bond reduced in 15% of the molecules. {digest} is their "
        "tryptic digest, alkylated but not reduced, in which 10% of light C125 has gone over to heavy C156."
    )
    found = run_engine(db, Disulfides(run=[spectra, digest], chains=str(fasta), enzyme="trypsin"))
    return [planted, "", *found]


def _digest(simulator: Simulator) -> str:
    spectra = simulator.unrelated(40)
    for bonds, abundance in [(BONDS, 1.0)] * 3 + [([*BONDS[:2], SCRAMBLED], 1 / 6)] * 2:
        products = simulator.products(bonds, "trypsin", missed=0.15, alkyl=CARBAMIDOMETHYL)
        spectra += [simulator.spectrum(each, abundance) for each in products]
    return simulator.as_mgf(spectra)


def random_chains(
    rng: np.random.Generator, lengths: Mapping[str, int], cysteines: Sequence[tuple[str, int]]
) -> dict[str, str]:
    others = list(STANDARD_RESIDUES.replace("C", ""))
    return {
        name: "".join("C" if (name, at) in cysteines else rng.choice(others) for at in range(1, length + 1))
        for name, length in lengths.items()
    }


def etd_masses(
    rng: np.random.Generator, chains: Mapping[str, str], bonds: Sequence[Bond], closed: float, seen: float = 0.5
) -> Floats:
    """The c and z ions that one break sets free, each from a molecule whose bonds are `closed` with that chance."""
    prefixes = {name: prefix_masses(proforma.parse(chain).residue_masses()) for name, chain in chains.items()}
    masses = []
    for name, chain in chains.items():
        for cut in range(1, len(chain)):
            for ion_type, first, last in (("c", 1, cut), ("z", cut + 1, len(chain))):
                ties = [
                    {"ion" if owner == name and first <= at <= last else ">" + owner for owner, at in bond}
                    for bond in bonds
                    if rng.random() < closed
                ]
                held = {"ion"}
                for _ in chains:
                    held = held.union(*(tie for tie in ties if tie & held))
                if ">" + name not in held and rng.random() < seen:
                    carried = sum(
                        fragment_masses(prefixes[o], "whole", 1, len(chains[o])) for o in chains if ">" + o in held
                    )
                    bonded = BOND_MASS * sum(tie <= held for tie in ties)
                    masses.append(fragment_masses(prefixes[name], ion_type, first, last) + carried + bonded)
    return np.array(masses)


def as_msalign(rng: np.random.Generator, masses: Floats) -> str:
    """As deconvolution gives them: 3 ± 1.5 ppm high, heavy masses often an isotope off, among as much noise."""
    is_off = rng.random(len(masses)) < np.minimum(masses / 50_000, 0.5)
    measured = masses + is_off * rng.choice((-1, 1), len(masses)) * PROTEIN_ISOTOPE_STEP
    measured = np.append(
        measured * rng.normal(1 + 3e-6, 1.5e-6, len(masses)), rng.uniform(300, masses.max(), len(masses))
    )
    lines = "".join(f"{mass:.5f}\t{rng.lognormal(9, 1):.0f}\t{1 + int(mass // 1300)}\n" for mass in np.sort(measured))
    return f"BEGIN IONS\nID=0\nSCANS=1\nACTIVATION=ETD\n{lines}END IONS\n"
