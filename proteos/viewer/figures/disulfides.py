"""Chains, with their disulfide bonds as arcs."""

from __future__ import annotations

from proteos.feedback import counted
from proteos.schema.database import Database
from proteos.viewer.columns import probability
from proteos.viewer.figures.charts import BLUE, ORANGE, PURPLE
from proteos.viewer.figures.drawings import Drawing
from proteos.viewer.figures.link_maps import Arc, Mark, link_map
from proteos.viewer.reading import Row, statement
from proteos.viewer.subjects import DISULFIDES, Key, find_run


def disulfide_bonds(db: Database, run: Key = None) -> Drawing:
    """The chains end to end, with supported bonds as solid arcs and undecided alternatives as dashed ones."""
    run_id = find_run(db, run, DISULFIDES)["run_id"]
    chains, bonds = (statement(name, run_id=run_id).rows(db) for name in ("linked_chains", "bonds"))
    arcs = list(map(_arc, bonds))
    bonded = {end for arc, bond in zip(arcs, bonds, strict=True) if bond["is_supported"] for end in arc.ends}
    marks = {
        (chain["chain"], at): Mark(f"C{at}", BLUE if (chain["chain"], at) in bonded else ORANGE)
        for chain in chains
        for at, letter in enumerate(chain["sequence"], 1)
        if letter == "C"
    }
    caption = (
        "A solid arc beats both chance and every other pattern. Between dashed arcs the data cannot decide. "
        "Each leads to its best spectrum."
    )
    scrambled = {"Scrambled": PURPLE} if any(bond["is_scrambled"] for bond in bonds) else {}
    lengths = {chain["chain"]: len(chain["sequence"]) for chain in chains}
    return link_map(
        "Disulfide bonds", caption, lengths, arcs, marks, {"Supported": BLUE, "Undecided": ORANGE} | scrambled
    )


def _arc(bond: Row) -> Arc:
    ends = [(bond["chain_a"], bond["position_a"]), (bond["chain_b"], bond["position_b"])]
    evidence = f"p = {probability(bond['p_value'])}, {counted(bond['n_ions'], 'ion')}"
    tip = f"{bond['bond']}: {evidence}"
    if bond["evidence"]:
        tip += f"; from {bond['evidence']}"
    if bond["is_supported"]:
        return Arc(ends, BLUE, tip, bond["best_spectrum"], label=evidence)
    colour, dashes = (PURPLE, "2 3") if bond["is_scrambled"] else (ORANGE, "5 4")
    return Arc(ends, colour, tip, bond["best_spectrum"], dashes)
