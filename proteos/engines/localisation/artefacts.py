"""Which modifications come of a sample's preparation, and so say nothing of the protein."""

from __future__ import annotations

from collections.abc import Sequence

from proteos.chem import unimod
from proteos.chem.known_modifications import WITHOUT_FIXED
from proteos.engines.search.modifications.naming import MatchModification

# Beside Unimod's reagents: of alkylation and reduction, of urea, formic acid and heat, and of the enzyme run backwards.
_OF_PREPARATION = frozenset(
    (
        WITHOUT_FIXED, "Carbamidomethyl", "Carboxymethyl", "Propionamide", "Pyro-carbamidomethyl", "Dethiomethyl",
        "DTT", "CarbamidomethylDTT", "CarboxymethylDTT", "Dehydro", "SulfurDioxide", "Carbamyl", "Formyl", "Ethyl",
        "Delta:H(2)C(2)", "Dehydrated", "Lys", "Arg",
    )
)  # fmt: skip


def is_artefact(modification: MatchModification, peptide: str, fixed: Sequence[MatchModification]) -> bool:
    """What the user stated is none. What formed at a peptide's end is left to the views, which know the protein."""
    slot, name = modification.first_slot, modification.name
    if modification.kind != "unimod":
        return False
    residue = peptide[slot - 1 : slot] if slot else ""
    is_on_alkylated = residue == "C" and not modification.replaces and any(each.first_slot == slot for each in fixed)
    entry = unimod.lookup(name)
    is_reagent = entry is not None and entry.group == "reagent"
    return name in _OF_PREPARATION or is_reagent or is_on_alkylated or (name == "Ammonia-loss" and residue != "N")
