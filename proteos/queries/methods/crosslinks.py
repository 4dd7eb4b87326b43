"""The sentences of `crosslinks`."""

from __future__ import annotations

from collections.abc import Iterator

from proteos.queries.methods.steps import BY_THE_TAIL, FEWEST_BY_COUNT, Step, proteins_in, rules, tolerances
from proteos.schema.database import Database

_COUNTS = """SELECT sum(n_within), sum(n_between) FROM crosslink_counts WHERE list_contains(?, analysis_id)
             GROUP BY place ORDER BY place"""


def crosslinks(db: Database, step: Step) -> Iterator[str]:
    given, pools = step.parameters, step.entries("pools")
    specificity = "semi-specific " if given["specificity"] == "semi" else ""
    yield (
        f"The spectra{step.of} were searched for cross-links, loops and dead ends of {given['linker']} "
        f"({step.found('linker_mass')[0]:+.4f} Da) in {proteins_in(db, given['protein_files'])} and as many decoys, "
        f"as {specificity}peptides of {given['enzyme']} with {given['min_length']} to {given['max_length']} residues "
        f"and up to {given['missed_cleavages']} missed cleavages."
    )
    yield (
        f"Precursors were matched within {tolerances(each['precursor_tol'] for each in pools)}, and fragments within "
        f"{tolerances(each['fragment_tol'] for each in pools)}."
    )
    yield (
        f"The fixed modifications were {rules(given['fixed_mod'])}, and a peptide could carry one of "
        f"{rules(given['variable_mod'])}; in the proteins found, one peptide of a pair could carry a common other one."
    )
    yield (
        "The FDR was estimated as (TD - DD) / TT, apart for links within and between proteins, and held at 1% for "
        "spectra, for pairs of residues and for pairs of proteins."
    )
    if any(0 < count < FEWEST_BY_COUNT for row in db.rows(_COUNTS, [step.analysis_ids]) for count in row):
        yield f"Some of these classes hold fewer than {FEWEST_BY_COUNT} links, {BY_THE_TAIL}."
