"""The sentences of `denovo` and `assemble`."""

from __future__ import annotations

from collections.abc import Iterator

from proteos.feedback import counted
from proteos.queries.methods.steps import Step, proteins_in, rules, tolerances
from proteos.schema.database import Database


def denovo(_db: Database, step: Step) -> Iterator[str]:
    given = step.parameters
    enzyme = "no enzyme" if given["enzyme"] == "none" else given["enzyme"]
    yield (
        f"Peptides were read de novo from the spectra{step.of}, expecting {enzyme}, with fragments matched within "
        f"{tolerances(step.found('fragment_tol'))}. Fixed modifications of reads: {rules(given['fixed_mod'])}; "
        f"variable: {rules(given['variable_mod'])}."
    )
    yield (
        "Paths through a spectrum graph were reranked by a neural network and by their predicted spectra, and each "
        "residue was given a calibrated probability. Leucine and isoleucine were not told apart."
    )
    if any(step.found("n_learned")):
        yield (
            "The networks were tuned on a run's confident matches or, without a search, on its own confident reads. "
            "No spectrum was read by a network that its peptide had tuned."
        )


def assemble(db: Database, step: Step) -> Iterator[str]:
    n_accepted = db.value("SELECT count(*) FROM assembled_proteins WHERE sequence IS NOT NULL")
    copies = counted(max(step.found("decoy_copies"), default=1), "shuffled copy", "shuffled copies")
    yield (
        f"The reads{step.of} were aligned by residue and mass to {proteins_in(db, step.parameters['protein_files'])} "
        f"and to {copies} of each entry. For the {counted(n_accepted, 'template')} accepted at 1% FDR, the sample's "
        "sequence was called from the reads' weighted votes, and extended by their overlaps."
    )
