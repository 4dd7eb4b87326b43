"""The bonds in a chemist's words."""

from __future__ import annotations

from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from proteos import feedback
from proteos.chem.masses import formula_mass
from proteos.engines.annotation.sources import LIKELY_CAUSES
from proteos.engines.disulfides.inference import Outcome
from proteos.engines.disulfides.intact_mass import IntactMass
from proteos.engines.disulfides.molecule import Molecule
from proteos.feedback import Summary, Table, counted
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database
from proteos.schema.sql_files import read_statements
from proteos.stats.nulls import SIGNIFICANT

Site = tuple[str, int]

_GLUTATHIONE, _SAME_MASS = formula_mass("C10H17N3O6S"), 0.001  # Da
_MOST_PARTNERS = 4  # that the summary names for one cysteine
_FEWEST_CONFIDENT = 5  # masses in all tiers together; chance passes one now and then in each
_TIERS = {
    "terminal": "terminal ions", "linked": "terminal ions with other chains", "ladder": "ladders of internal ions",
    "internal": "other internal ions", "chimera": "two stretches joined by S-S",
}  # fmt: skip


class _Bond(NamedTuple):
    one: Site
    other: Site
    is_supported: bool
    p_value: float
    log_odds: float
    n_ions: int
    is_scrambled: bool
    evidence: list[tuple[str, int]]  # each kind, with its number of spectra

    @property
    def n_digest_spectra(self) -> int:
        return sum(n for kind, n in self.evidence if kind.endswith("digest"))


def _rows(db: Database, analysis: Analysis, name: str) -> list[tuple[Any, ...]]:
    return db.rows(read_statements(__file__, "summary")[name], {"analysis": analysis.analysis_id})


def warn_if_unexplained(db: Database, analysis: Analysis, outcome: Outcome) -> None:
    tiers = _rows(db, analysis, "tiers")
    has_bond = any(each.is_supported and len(each.fragments) for each in outcome.findings)
    if tiers and not has_bond and sum(tier[4] for tier in tiers) < _FEWEST_CONFIDENT:
        feedback.warn(f"Next to no mass is explained better than by chance. {LIKELY_CAUSES}")


def warn_of_glutathione(molecule: Molecule, outcome: Outcome) -> None:
    """GEC, which trypsin cuts from an antibody's light chain, is an isomer of it."""
    for finding in (
        each for each in outcome.findings if each.is_supported and each.sightings and not len(each.fragments)
    ):
        products = [product for sighting in finding.sightings for product in sighting.products]
        if all((np.abs(each.match.members["mass"] - _GLUTATHIONE) < _SAME_MASS).any() for each in products):
            feedback.warn(
                f"{' - '.join(map(molecule.site_name, molecule.bond_sites[finding.bond]))} rests on a peptide that "
                "weighs what glutathione does, so the other cysteine may only be capped. Another enzyme would tell."
            )


def summarise(db: Database, analysis: Analysis, molecule: Molecule, n_decoys: int, mass: IntactMass | None) -> Summary:
    summary: Summary = []
    if tiers := _rows(db, analysis, "tiers"):
        header = ("explained as", "masses tried", "explained", "by chance", f"at q <= {SIGNIFICANT}", "stored")
        summary.append(Table(header, [(_TIERS[tier], *counts) for tier, *counts in tiers], "Intact spectra"))
    if digests := _rows(db, analysis, "digests"):
        columns = ("run", "two peptides", "three peptides", "loop in one", "no bond")
        summary.append(Table(columns, digests, "Spectra with a cysteine, at 1% FDR or of a supported bond"))
    bonds = [_Bond(*row) for row in _rows(db, analysis, "bonds")]
    lines = [_supported(bond) for bond in bonds if bond.is_supported]
    summary += ["\nSupported bonds" if lines else "\nNo bond is supported.", *lines]
    if lines:
        summary.append(f"With {n_decoys} decoys no p-value is below {1 / (n_decoys + 1):.2g}; --decoys takes more.")
    every = [(chain.name, position) for chain in molecule.whole.chains for position in chain.cysteines]
    all_bonded = mass is not None and mass.hydrogens >= len(every) and len(every) % 2 == 0
    if mass:
        n = mass.hydrogens // 2
        meaning = (
            f"none of its {len(every)} cysteines is free" if all_bonded else f"it has {counted(n, 'bond')} or more"
        )
        summary.append(
            f"The intact molecule is {mass.hydrogens} hydrogens lighter than its reduced chains, so {meaning}."
        )
    return summary + _other_cysteines(db, analysis, molecule, bonds, all_bonded)


def _other_cysteines(
    db: Database, analysis: Analysis, molecule: Molecule, bonds: list[_Bond], all_bonded: bool
) -> Summary:
    """Digests list every copy of a chain under the first one's name."""
    partners = dict(_rows(db, analysis, "partners"))
    states = dict(_rows(db, analysis, "unbonded"))
    scrambled = {site: own for site, own in partners.items() if len(own) > 1}
    bonded = {end for bond in bonds if bond.is_supported for end in (bond.one, bond.other)}
    doubts, unbonded, silent = [], [], []
    for number, chain in enumerate(molecule.whole.chains):
        for position in chain.cysteines:
            site = (chain.name, position)
            first = (molecule.distinct.names[molecule.original[number]], position)
            if site in bonded or first in scrambled:
                continue
            if doubt := _doubt(site, bonds, all_bonded or (first in partners and first not in states)):
                doubts.append(doubt)
            elif first in states:
                if site == first:
                    unbonded.append(site)
            elif first not in partners:
                silent.append(site)
    summary: Summary = []
    if partly := [site for site in states if site in bonded]:
        summary.append(f"Some of their cysteines are also seen without a bond. {_states(partly, states)}")
    summary += _scrambling(scrambled)
    if unbonded:
        summary += ["\nCysteines seen without a bond", f"  {_states(unbonded, states)}"]
    if doubts or silent:
        summary += ["\nUndecided cysteines", *doubts]
        if silent:
            summary.append(f"  No ion speaks for a bond at {_names(silent)}.")
        if silent and partners and len(molecule.copies) == len(molecule.whole.chains):
            summary.append("A bond between two copies of a chain, as in a hinge, is found only if --chains lists both.")
        if any(not (bond.is_supported or bond.is_scrambled) for bond in bonds):
            summary.append("The view disulfide_bonds lists the alternatives that the data allow.")
    return summary


def _supported(bond: _Bond) -> str:
    kinds = [
        f"{kind} ({counted(n, 'spectrum', 'spectra')})" if kind.endswith("digest") else kind
        for kind, n in bond.evidence
    ]
    one, other = bond.one, bond.other
    name = f"{_name(one)}-C{other[1]}" if one[0] == other[0] else f"{_name(one)} - {_name(other)}"
    figures = f"p = {bond.p_value:.2g}, {counted(bond.n_ions, 'ion')}, log odds {bond.log_odds:.1f}"
    sources = f"; from {', '.join(kinds)}" if kinds else ""
    return f"  {name}, {figures}{sources}"


def _scrambling(scrambled: dict[Site, list[tuple[str, float, int]]]) -> Summary:
    lines = [
        f"  {_name(site)} with "
        + "; with ".join(
            f"{partner}: {_percent(share)} ({counted(n, 'spectrum', 'spectra')})" for partner, share, n in own
        )
        for site, own in scrambled.items()
    ]
    closing = (
        "Shares are of the ion current in these spectra, so they are rough. The digestion itself can scramble bonds."
    )
    return ["\nScrambling: cysteines seen with several partners", *lines, closing] if lines else []


def _doubt(site: Site, bonds: list[_Bond], has_partner: bool) -> str:
    """Its likeliest partners, or nothing if no ion hints at any. `bonds` come best first."""
    own = [(each.other if each.one == site else each.one, each) for each in bonds if site in (each.one, each.other)]
    hinted = [f"{_name(partner)} ({_hint(bond)})" for partner, bond in own if bond.n_ions or bond.n_digest_spectra]
    if not hinted:
        return ""
    hinted = hinted[:_MOST_PARTNERS]
    if len(own) > len(hinted):
        hinted.append(counted(len(own) - len(hinted), "other"))
    if has_partner:
        lead = "to" if len(own) > 1 else "seen only with" if own[0][1].is_scrambled else "probably to"
        return f"  {_name(site)}: bonded, {lead} {' or '.join(hinted)}"
    return f"  {_name(site)}: perhaps {', '.join(hinted)}, or free"


def _hint(bond: _Bond) -> str:
    n = bond.n_digest_spectra
    evidence = counted(n, "spectrum", "spectra") if n else counted(bond.n_ions, "ion")
    return f"{evidence}, scrambled" if bond.is_scrambled else evidence


def _states(sites: list[Site], states: dict[Site, list[str]]) -> str:
    by_state = {state: [site for site in sites if state in states[site]] for state in ("free", "alkylated")}
    return " ".join(f"{state.capitalize()}: {_names(own)}." for state, own in by_state.items() if own)


def _names(sites: list[Site]) -> str:
    """`light C23, C88; heavy C22`."""
    by_chain = groupby(sites, key=lambda site: site[0])
    return "; ".join(f"{chain} {', '.join(f'C{position}' for _, position in own)}" for chain, own in by_chain)


def _percent(share: float) -> str:
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def _name(site: Site) -> str:
    return f"{site[0]} C{site[1]}"
