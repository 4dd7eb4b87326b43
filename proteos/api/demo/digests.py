"""Simulated spectra of linked peptides."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from proteos.chem.enzymes import enzyme_named
from proteos.chem.ions import ION_OFFSETS
from proteos.chem.masses import HYDROGEN, ISOTOPE_STEP, PROTON, RESIDUES, STANDARD_RESIDUES, WATER

Residue = tuple[str, int]  # its chain and its position
Bond = tuple[Residue, Residue]

CARBAMIDOMETHYL = 57.021464
_LIGHTEST, _HEAVIEST = 500.0, 9000.0  # Da, of a product that is seen
_MASS_A_CHARGE = 950.0  # Da of a simulated product for each of its charges


class Product(NamedTuple):
    """`hanging` is what a cysteine carries beside a bond."""

    peptides: list[list[Residue]]
    bonds: list[Bond]
    hanging: Mapping[Residue, float]


@dataclass(frozen=True)
class Simulator:
    """Writes MGF. An ion trap's precursors are up to two daltons off; another's are often an isotope peak high."""

    rng: np.random.Generator
    chains: Mapping[str, str]
    activation: str = "HCD"
    is_ion_trap: bool = False
    seen: float = 0.6  # the share of plain fragments that a spectrum shows
    seen_bonded: float = 0.3  # the same of those that hold a bond
    n_noise: int = 60
    link_mass: float = -2 * HYDROGEN
    stubs: Sequence[float] = ()  # what a cleavable linker leaves on each peptide

    def products(self, bonds: Sequence[Bond], enzyme: str, missed: float = 0.0, alkyl: float = 0.0) -> list[Product]:
        """Those of one molecule, of which each site is missed with that chance. Unbonded cysteines carry `alkyl`."""
        cuts, groups = enzyme_named(enzyme).cuts, []
        for name, chain in self.chains.items():
            ends = [at for at in range(1, len(chain)) if cuts(chain[at - 1], chain[at]) and self.rng.random() >= missed]
            groups += [[[(name, at + 1) for at in range(*each)]] for each in pairwise([0, *ends, len(chain)])]
        for bond in bonds:
            joined = [group for group in groups if any(end in peptide for peptide in group for end in bond)]
            groups = [group for group in groups if group not in joined] + [[each for own in joined for each in own]]
        bonded, products = {end for bond in bonds for end in bond}, []
        for group in groups:
            held = {residue for peptide in group for residue in peptide}
            unbonded = {each: alkyl for each in held - bonded if self.chains[each[0]][each[1] - 1] == "C"}
            products.append(Product(group, [bond for bond in bonds if bond[0] in held], unbonded))
        return [each for each in products if _LIGHTEST < self.mass_of(each) < _HEAVIEST]

    def mass_of(self, product: Product) -> float:
        return self._weigh(product, {each for own in product.peptides for each in own}) + WATER * len(product.peptides)

    def _weigh(self, product: Product, held: set[Residue]) -> float:
        residues = sum(
            RESIDUES[self.chains[name][at - 1]] + product.hanging.get((name, at), 0.0) for name, at in sorted(held)
        )
        return residues + self.link_mass * sum(set(bond) <= held for bond in product.bonds)

    def fragments(self, product: Product) -> Iterator[tuple[float, bool]]:
        """The neutral mass of each fragment that one break sets free, and whether it holds a bond."""
        for peptide in product.peptides:
            others = [set(each) for each in product.peptides if each is not peptide]
            for cut in range(1, len(peptide)):
                for ion_type, side in zip(
                    "cz" if self.activation == "ETD" else "by", (peptide[:cut], peptide[cut:]), strict=True
                ):
                    held = set(side)
                    for _ in product.peptides:
                        held = held.union(*(bond for bond in product.bonds if held & set(bond)))
                        held = held.union(*(each for each in others if held & each))
                    if held & set(peptide) == set(side):
                        mass = self._weigh(product, held) + WATER * sum(each <= held for each in others)
                        yield mass + ION_OFFSETS[ion_type], any(bond[0] in held for bond in product.bonds)

    def spectrum(self, product: Product, abundance: float = 1.0) -> str:
        rng, mass = self.rng, self.mass_of(product)
        charge = max(round(mass / _MASS_A_CHARGE + rng.normal(0.3, 0.5)), 2 + (self.activation == "ETD"))
        ions = [
            (ion, rng.lognormal(1.5, 1))
            for ion, is_bonded in self.fragments(product)
            if rng.random() < (self.seen_bonded if is_bonded else self.seen)
        ]
        if self.activation == "ETD" and len(product.peptides) > 1:  # electrons break S-S first
            for freed in (product._replace(peptides=[each], bonds=[]) for each in product.peptides):
                ions.append((self.mass_of(freed) - HYDROGEN * rng.integers(2), rng.lognormal(3, 0.7)))
                ions += [
                    (ion, rng.lognormal(1, 1))
                    for ion, _ in self.fragments(freed)
                    if rng.random() < self.seen_bonded / 2
                ]
        for peptide in product.peptides if len(product.peptides) > 1 else ():
            site = next(end for bond in product.bonds for end in bond if end in peptide)
            for freed in (Product([peptide], [], {site: stub}) for stub in self.stubs):
                ions.append((self.mass_of(freed), rng.lognormal(3, 0.7)))
                ions += [
                    (ion, rng.lognormal(1, 1)) for ion, _ in self.fragments(freed) if rng.random() < self.seen_bonded
                ]
        masses, heights = np.array(ions).reshape(-1, 2).T
        mz = masses / np.clip(np.rint(masses / 1100 + rng.normal(0, 0.3, len(masses))), 1, max(charge - 1, 1)) + PROTON
        mz = rng.normal(mz, 0.15 if self.is_ion_trap else 0.001 + 4e-6 * mz)
        noise = np.rint(rng.uniform(150, min(mass, 1900), self.n_noise)) * 1.0005 + rng.normal(0, 0.1, self.n_noise)
        heights = 1000 * abundance * np.append(heights, rng.lognormal(0.3, 1, self.n_noise))
        if self.is_ion_trap:
            mass += rng.normal(rng.uniform(0, 6e-4 * mass), 0.6)
        else:
            mass = mass * rng.normal(1 + 2e-6, 3e-6) + ISOTOPE_STEP * rng.binomial(2, min(mass / 15_000, 0.5))
        peaks = "".join(f"{x:.4f} {y:.0f}\n" for x, y in sorted(zip(np.append(mz, noise), heights + 1, strict=True)))
        return f"BEGIN IONS\nPEPMASS={mass / charge + PROTON:.5f}\nCHARGE={charge}+\n{peaks}END IONS\n"

    def unrelated(self, n: int) -> list[str]:
        """Spectra of tryptic peptides from other proteins."""
        spectra = []
        for _ in range(n):
            letters = self.rng.choice(list(STANDARD_RESIDUES), self.rng.integers(7, 30))
            peptide = "".join(letters) + self.rng.choice(["K", "R"])
            other = replace(self, chains={"": peptide})
            spectra.append(other.spectrum(Product([[("", at + 1) for at in range(len(peptide))]], [], {})))
        return spectra

    def as_mgf(self, spectra: Sequence[str]) -> str:
        shuffled = (spectra[index] for index in self.rng.permutation(len(spectra)))
        return "".join(each.replace("\n", f"\nSCANS={scan}\n", 1) for scan, each in enumerate(shuffled, 1))
