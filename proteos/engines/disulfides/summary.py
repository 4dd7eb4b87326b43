"""The bonds in a chemist's words."""

from __future__ import annotations

from typing import Any

from proteos import feedback
from proteos.engines.annotation.rows import Writer
from proteos.engines.annotation.sources import LIKELY_CAUSES
from proteos.engines.disulfides.molecule import Molecule
from proteos.feedback import Summary, Table, counted
from proteos.stats.nulls import SIGNIFICANT

Site = tuple[str, int]

_MOST_PARTNERS = 4
_FEWEST_CONFIDENT = 5  # masses in all tiers together; chance passes one now and then in each


def summarise(writer: Writer, molecule: Molecule, n_decoys: int) -> Summary:
    db, chosen = writer.db, [writer.analysis.analysis_id]
    tiers = db.rows(
        """SELECT tier, sum(n_masses), sum(n_explained), round(sum(n_by_chance), 1), sum(n_confident),
                  CASE WHEN bool_or(is_stored) THEN 'yes' ELSE 'with --all' END
           FROM all_disulfide_tiers WHERE analysis_id = ? GROUP BY tier, tier_index ORDER BY tier_index""",
        chosen,
    )
    bonds = db.rows(
        """SELECT (chain_a, position_a), (chain_b, position_b), is_supported, p_value, log_odds, n_ions
           FROM all_disulfide_bonds WHERE analysis_id = ? ORDER BY bond_id""",
        chosen,
    )
    supported = [bond for bond in bonds if bond[2]]
    lines = [
        f"  {_bond(one, other)}, p = {p_value:.2g}, {counted(n_ions, 'ion')}, log odds {log_odds:.1f}"
        for one, other, _, p_value, log_odds, n_ions in supported
    ]
    header = ("tier", "masses tried", "explained", "by chance", f"at q <= {SIGNIFICANT}", "stored")
    summary: Summary = [
        Table(header, tiers, "Explanations"),
        "\nSupported bonds" if lines else "\nNo bond is supported.",
        *lines,
    ]
    if lines:
        summary.append(f"With {n_decoys} decoys no p-value is below {1 / (n_decoys + 1):.2g}; --decoys takes more.")
    elif sum(tier[4] for tier in tiers) < _FEWEST_CONFIDENT:
        feedback.warn(f"Next to no mass is explained better than by chance. {LIKELY_CAUSES}")
    every = [(chain.name, position) for chain in molecule.whole.chains for position in chain.cysteines]
    return summary + _undecided(every, bonds)


def _undecided(cysteines: list[Site], bonds: list[tuple[Any, ...]]) -> Summary:
    """`bonds` come best first."""
    bonded = {end for bond in bonds if bond[2] for end in bond[:2]}
    lines, silent = [], []
    for site in (each for each in cysteines if each not in bonded):
        partners = [(other if one == site else one, n) for one, other, *_, n in bonds if site in (one, other)]
        hinted = [f"{_name(partner)} ({counted(n, 'ion')})" for partner, n in partners if n][:_MOST_PARTNERS]
        if hinted:
            more = f", {counted(len(partners) - len(hinted), 'other')}" * (len(partners) > len(hinted))
            lines.append(f"  {_name(site)}: perhaps {', '.join(hinted)}{more}, or free")
        else:
            silent.append(_name(site))
    if silent:
        lines.append(f"  No ion speaks for a bond at {', '.join(silent)}.")
    closing = "The view disulfide_bonds lists the alternatives that the data allow."
    return ["\nUndecided cysteines", *lines, closing] if lines else []


def _name(site: Site) -> str:
    return f"{site[0]} C{site[1]}"


def _bond(one: Site, other: Site) -> str:
    return f"{_name(one)}-C{other[1]}" if one[0] == other[0] else f"{_name(one)} - {_name(other)}"
