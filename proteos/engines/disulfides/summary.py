"""The bonds in a chemist's words."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from proteos import feedback
from proteos.engines.annotation.sources import LIKELY_CAUSES
from proteos.engines.disulfides.inference import Outcome
from proteos.engines.disulfides.intact_mass import IntactMass
from proteos.engines.disulfides.molecule import Molecule
from proteos.feedback import Summary, Table, counted
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database
from proteos.stats.nulls import SIGNIFICANT

Site = tuple[str, int]

_MOST_PARTNERS = 4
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
    evidence: list[tuple[str, int]]  # each kind, with its number of spectra

    @property
    def n_digest_spectra(self) -> int:
        return sum(n for kind, n in self.evidence if kind.endswith("digest"))


@cache
def _statements() -> dict[str, str]:
    parts = re.split(r"^-- name: (\w+)$", Path(__file__).with_suffix(".sql").read_text("utf-8"), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def _rows(db: Database, analysis: Analysis, name: str) -> list[tuple[Any, ...]]:
    return db.rows(_statements()[name], {"analysis": analysis.analysis_id})


def warn_if_unexplained(db: Database, analysis: Analysis, outcome: Outcome) -> None:
    tiers, has_bond = (
        _rows(db, analysis, "tiers"),
        any(each.is_supported and len(each.fragments) for each in outcome.findings),
    )
    if tiers and not has_bond and sum(tier[4] for tier in tiers) < _FEWEST_CONFIDENT:
        feedback.warn(f"Next to no mass is explained better than by chance. {LIKELY_CAUSES}")


def summarise(db: Database, analysis: Analysis, molecule: Molecule, n_decoys: int, mass: IntactMass | None) -> Summary:
    summary: Summary = []
    if tiers := _rows(db, analysis, "tiers"):
        header = ("explained as", "masses tried", "explained", "by chance", f"at q <= {SIGNIFICANT}", "stored")
        summary.append(Table(header, [(_TIERS[tier], *counts) for tier, *counts in tiers], "Intact spectra"))
    if digests := _rows(db, analysis, "digests"):
        columns = ("run", "two peptides", "three peptides", "loop in one", "no bond")
        summary.append(Table(columns, digests, "Spectra of peptides with a cysteine, at 1% FDR"))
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
    partners = dict(_rows(db, analysis, "partners"))
    unbonded = {site: counts for site, *counts in _rows(db, analysis, "unbonded")}
    scrambled = {site: own for site, own in partners.items() if len(own) > 1}
    bonded = {end for bond in bonds if bond.is_supported for end in (bond.one, bond.other)}
    if partly := [
        f"{_name(site)} ({_unbonded(*unbonded[site])})" for site in every if site in bonded & unbonded.keys()
    ]:
        summary.append(f"Also seen without their bond: {', '.join(partly)}.")
    left = [site for site in every if site not in bonded and site not in scrambled]
    first_copy = {name: molecule.distinct.names[molecule.original[at]] for at, name in enumerate(molecule.whole.names)}
    is_bound = {site: all_bonded or (first_copy[site[0]], site[1]) in partners for site in left}
    seen_unbonded = {site: unbonded[key] for site in left if (key := (first_copy[site[0]], site[1])) in unbonded}
    return [*summary, *_scrambling(scrambled), *_undecided(is_bound, bonds, seen_unbonded)]


def _supported(bond: _Bond) -> str:
    kinds = [
        f"{kind} ({counted(n, 'spectrum', 'spectra')})" if kind.endswith("digest") else kind
        for kind, n in bond.evidence
    ]
    one, other = bond.one, bond.other
    name = f"{_name(one)}-C{other[1]}" if one[0] == other[0] else f"{_name(one)} - {_name(other)}"
    figures = f"p = {bond.p_value:.2g}, {counted(bond.n_ions, 'ion')}, log odds {bond.log_odds:.1f}"
    return f"  {name}, {figures}" + f"; from {', '.join(kinds)}" * bool(kinds)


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


def _undecided(is_bound: dict[Site, bool], bonds: list[_Bond], unbonded: dict[Site, list[int]]) -> Summary:
    """`is_bound` has the cysteines with no supported partner, and whether each is known to have one."""
    lines, silent, reduced = [], [], []
    for site, has_partner in is_bound.items():
        own = [(each.other if each.one == site else each.one, each) for each in bonds if site in (each.one, each.other)]
        hinted = [f"{_name(partner)} ({_hint(bond)})" for partner, bond in own if bond.n_ions or bond.n_digest_spectra]
        hinted = hinted[:_MOST_PARTNERS]
        if hinted:
            more = f", {counted(len(own) - len(hinted), 'other')}" * (len(own) > len(hinted))
            seen = f"; {_unbonded(*unbonded[site])}" if site in unbonded else ", or free" * (not has_partner)
            lines.append(
                f"  {_name(site)}: {'bonded to one of' if has_partner else 'perhaps'} {', '.join(hinted)}{more}{seen}"
            )
        elif site in unbonded:
            reduced.append(f"{_name(site)} ({_unbonded(*unbonded[site])})")
        else:
            silent.append(_name(site))
    closing = ["The view disulfide_bonds lists the alternatives that the data allow."] * any(
        not bond.is_supported for bond in bonds
    )
    if silent:
        lines.append(f"  No ion speaks for a bond at {', '.join(silent)}.")
    summary: Summary = ["\nCysteines seen without a bond", f"  {', '.join(reduced)}"] if reduced else []
    return [*summary, "\nUndecided cysteines", *lines, *closing] if lines else summary


def _hint(bond: _Bond) -> str:
    return (
        counted(bond.n_digest_spectra, "spectrum", "spectra") if bond.n_digest_spectra else counted(bond.n_ions, "ion")
    )


def _unbonded(n_free: int, n_alkylated: int) -> str:
    counts = {"free": n_free, "alkylated": n_alkylated}
    return " and ".join(f"{state} in {counted(n, 'spectrum', 'spectra')}" for state, n in counts.items() if n)


def _percent(share: float) -> str:
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def _name(site: Site) -> str:
    return f"{site[0]} C{site[1]}"
