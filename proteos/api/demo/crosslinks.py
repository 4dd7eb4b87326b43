"""A simulated complex of three proteins, cross-linked with DSSO and digested."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from proteos.api.commands.analyses import Crosslinks, Ingest
from proteos.api.demo.digests import Bond, Product, Residue, Simulator
from proteos.api.loading import ingest
from proteos.api.session import run_engine
from proteos.chem.masses import WATER
from proteos.feedback import Summary

DSSO, DSSO_STUBS = 158.003765, (54.010565, 85.982635)
_PROTEINS = {"core": 14, "lid": 10, "clamp": 8}  # and their numbers of peptides
_LINKS = {("core", "core"): 6, ("lid", "lid"): 3, ("clamp", "clamp"): 2, ("core", "lid"): 4, ("core", "clamp"): 2}
_N_DEAD_ENDS = 6
_FILLING = list("ADEFGHLNPQSTVWY")


def random_proteins(rng: np.random.Generator, n_peptides: Mapping[str, int]) -> dict[str, str]:
    """Each peptide ends in arginine, and has a lysine inside."""

    def stretch() -> str:
        return "A" + "".join(rng.choice(_FILLING, rng.integers(2, 8)))

    return {name: "".join(f"{stretch()}K{stretch()}R" for _ in range(n)) for name, n in n_peptides.items()}


def lysines(proteins: Mapping[str, str], name: str) -> list[Residue]:
    return [(name, at) for at, letter in enumerate(proteins[name], 1) if letter == "K"]


def peptide_around(proteins: Mapping[str, str], residue: Residue) -> list[Residue]:
    """From the arginine before it to the one after it."""
    name, at = residue
    return [(name, each + 1) for each in range(proteins[name].rfind("R", 0, at) + 1, proteins[name].index("R", at) + 1)]


def linked(proteins: Mapping[str, str], bond: Bond) -> Product:
    one, other = (peptide_around(proteins, end) for end in bond)
    return Product([one] if one == other else [one, other], [bond], {})


def run(folder: Path, db: Path) -> Summary:
    rng = np.random.default_rng(2011)
    proteins = random_proteins(rng, _PROTEINS)
    bonds = [bond for pair, n in _LINKS.items() for bond in _random_bonds(rng, proteins, pair, n)]
    products = [linked(proteins, bond) for bond in 2 * bonds]
    for residue in lysines(proteins, "core")[:_N_DEAD_ENDS]:
        products.append(Product([peptide_around(proteins, residue)], [], {residue: DSSO + WATER}))
    simulator = Simulator(rng, proteins, link_mass=DSSO, stubs=DSSO_STUBS)
    products += [each for name in proteins for each in Simulator(rng, {name: proteins[name]}).products([], "Arg-C")]
    spectra, fasta = folder / "crosslinks.mgf", folder / "crosslinks.fasta"
    fasta.write_text("".join(f">{name} simulated\n{body}\n" for name, body in proteins.items()), encoding="utf-8")
    spectra.write_text(simulator.as_mgf([*map(simulator.spectrum, products), *simulator.unrelated(20)]), "utf-8")
    ingest(db, Ingest([spectra]))
    n_between = sum(one[0] != other[0] for one, other in bonds)
    planted = (
        f"Simulated three proteins that DSSO has joined at {len(bonds)} pairs of lysines, {n_between} of them between "
        f"proteins. {spectra} holds two spectra of each pair, {_N_DEAD_ENDS} dead ends, and peptides without a linker."
    )
    return [planted, "", *run_engine(db, Crosslinks(fasta, linker="DSSO", run=[spectra]))]


def _random_bonds(rng: np.random.Generator, proteins: Mapping[str, str], pair: Sequence[str], n: int) -> list[Bond]:
    possible = [
        (one, other) for one in lysines(proteins, pair[0]) for other in lysines(proteins, pair[1]) if one != other
    ]
    if pair[0] == pair[1]:
        possible = [(one, other) for one, other in possible if one < other]
    return [possible[each] for each in rng.choice(len(possible), n, replace=False)]
