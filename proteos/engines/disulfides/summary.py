"""The bonds in a chemist's words."""

from __future__ import annotations

from proteos import feedback
from proteos.engines.annotation.rows import Writer
from proteos.engines.annotation.sources import LIKELY_CAUSES
from proteos.engines.disulfides.molecule import Molecule
from proteos.feedback import Summary, Table, counted

_MOST_PARTNERS = 4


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
    header = ("tier", "masses tried", "explained", "by chance", "at q <= 0.05", "stored")
    summary: Summary = [
        Table(header, tiers, "Explanations"),
        "\nSupported bonds" if lines else "\nNo bond is supported.",
        *lines,
    ]
    if lines:
        summary.append(f"With {n_decoys} decoys no p-value is below {1 / (n_decoys + 1):.2g}; --decoys takes more.")
    elif sum(tier[4] for tier in tiers) < 5:
        feedback.warn(f"Next to no mass is explained better than by chance. {LIKELY_CAUSES}")
    bonded = {end for bond in supported for end in bond[:2]}
    every = [(chain.name, position) for chain in molecule.whole.chains for position in chain.cysteines]
    if undecided := [each for each in every if each not in bonded]:
        summary += ["\nUndecided cysteines", *(f"  {_name(each)}: {_options(each, bonds)}" for each in undecided)]
    return summary


def _name(cysteine: tuple[str, int]) -> str:
    return f"{cysteine[0]} C{cysteine[1]}"


def _bond(one: tuple[str, int], other: tuple[str, int]) -> str:
    return f"{_name(one)}-C{other[1]}" if one[0] == other[0] else f"{_name(one)} - {_name(other)}"


def _options(cysteine: tuple[str, int], bonds: list[tuple]) -> str:  # type: ignore[type-arg]
    """`bonds` come best first."""
    own = [(other if one == cysteine else one, n_ions) for one, other, *_, n_ions in bonds if cysteine in (one, other)]
    hinted = [f"{_name(partner)} ({counted(n_ions, 'ion')})" for partner, n_ions in own if n_ions]
    if hinted:
        more = f", or {len(own) - len(hinted[:_MOST_PARTNERS])} more" if len(own) > len(hinted[:_MOST_PARTNERS]) else ""
        return f"perhaps {' or '.join(hinted[:_MOST_PARTNERS])}{more}"
    if len(own) > _MOST_PARTNERS:
        return f"no ion tells; it may be free, or have any of {len(own)} partners"
    return "no ion tells; it may be free" + "".join(f", or bonded to {_name(partner)}" for partner, _ in own)
