"""The annotation engine's fragments, with bonds inside them and whole chains hanging from them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.compiled import Bools, Ints
from proteos.engines.annotation.candidates import Fragments, terminal_series
from proteos.engines.disulfides.molecule import BOND_MASS, Molecule


class Species(NamedTuple):
    """Fragments of the distinct chains. `partner` indexes `partners`, whose first is the empty set of chains."""

    fragments: Fragments
    n_bonds: Ints
    partner: Ints
    partners: list[tuple[int, ...]]

    def only(self, kept: Bools) -> Species:
        return Species(self.fragments.take(kept), self.n_bonds[kept], self.partner[kept], self.partners)


def cysteines_in(molecule: Molecule, fragments: Fragments) -> Ints:
    return molecule.cysteines_before[fragments.stop] - molecule.cysteines_before[fragments.start]


def terminal_species(molecule: Molecule, ion_types: Sequence[str], heaviest: float) -> Species:
    """Terminal ions and whole chains, with each set of partner chains and each number of bonds that fits."""
    parts: list[Fragments] = []
    labels: list[tuple[int, int]] = []
    partners: list[tuple[int, ...]] = [()]
    for chain, copies in enumerate(molecule.copies):
        unlike = {molecule.alike(each): each for each in reversed(molecule.partner_sets(copies[0], heaviest))}
        for chains in sorted(unlike.values()):
            if chains not in partners:
                partners.append(chains)
            carried = sum(len(molecule.whole.chains[each].cysteines) for each in chains)
            leads = all(chain <= other for other in molecule.alike(chains))  # whole chains together are listed once
            for ion_type in (*ion_types, "whole") if leads else ion_types:
                plain = terminal_series(molecule.distinct, chain, ion_type, 0)
                own = cysteines_in(molecule, plain)
                for n_bonds in range(len(chains), (own.max(initial=0) + carried) // 2 + 1):
                    fits = (own + carried >= 2 * n_bonds) & (own >= bool(chains))
                    part = plain.take(fits)
                    extra = part.extra + molecule.mass_of(chains) + n_bonds * BOND_MASS
                    parts.append(part._replace(extra=extra, left=part.left + len(parts)))
                    labels.append((n_bonds, partners.index(chains)))
    n_bonds_column, partner_column = np.repeat(labels, [len(part.kind) for part in parts], axis=0).T
    return Species(Fragments.joined(parts), n_bonds_column, partner_column, partners)


def with_inner_bonds(molecule: Molecule, fragments: Fragments) -> Species:
    """Each fragment once for each number of bonds that fits inside it, those of one fragment side by side."""
    n_forms = cysteines_in(molecule, fragments) // 2 + 1
    source = np.repeat(np.arange(len(n_forms)), n_forms)
    n_bonds = np.arange(len(source)) - (n_forms.cumsum() - n_forms)[source]
    repeated = fragments.take(source)
    return Species(repeated._replace(extra=repeated.extra + n_bonds * BOND_MASS), n_bonds, 0 * n_bonds, [()])
