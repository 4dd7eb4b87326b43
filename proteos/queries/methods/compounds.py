"""The sentences of `dereplicate`."""

from __future__ import annotations

from collections.abc import Iterator

from proteos.feedback import counted
from proteos.queries.methods.steps import SQL, Step, file_name, listed
from proteos.schema.database import Database


def dereplicate(db: Database, step: Step) -> Iterator[str]:
    given = step.parameters
    if step.found("n_compounds") != [0]:
        yield from _structures(db, step)
    if "min_cosine" in given:
        libraries = ", and spectra were matched to spectral libraries" if any(step.entries("library_runs")) else ""
        yield (
            f"Features were linked into molecular families by their modified cosine{libraries}, at a cosine of at "
            f"least {given['min_cosine']:g} and {counted(given['min_peaks'], 'shared peak')}. The q-values of these "
            "came from spectra with randomly drawn peaks."
        )


def _structures(db: Database, step: Step) -> Iterator[str]:
    given = step.parameters
    files = listed(file_name(path) for (path,) in db.rows(SQL["structure_files"], [step.analysis_ids]))
    variants = ""
    if given["max_mods"]:
        modifications = counted(given["max_mods"], "modification")
        variants = f" and to their variants with up to {modifications} (within ±{given['max_shift']:g} Da)"
    yield (
        f"The spectra{step.of} were matched to the structures of {files}{variants}, within ±{given['precursor_tol']} "
        f"for precursors and ±{given['fragment_tol']} for fragments, with {listed(given['adducts'])} as possible "
        "carriers of charge."
    )
    if given.get("together"):
        yield "Similar spectra of one precursor, and co-eluting adducts of one molecule, were scored together."
    apart = ", apart for each number of modifications" if given["max_mods"] else ""
    yield (
        "P-values came from random structures, and q-values from each match's lead over decoy structures with shuffled "
        f"monomers{apart}. The leads of false matches were assumed to follow a logistic distribution, unless the "
        "decoys counted more."
    )
    if "together" in given:
        yield (
            "The q-values of families came in the same way from decoys with other monomers. Those of monomers and of "
            "whole structures add the best candidate's odds against its isomers."
        )
