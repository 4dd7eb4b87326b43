"""The sentences of the jobs on intact proteins, and of `disulfides`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from proteos.feedback import counted
from proteos.queries.methods.steps import (
    BY_THE_TAIL,
    FEWEST_BY_COUNT,
    SQL,
    Step,
    file_name,
    listed,
    proteins_in,
    rules,
    tolerances,
)
from proteos.schema.database import Database


def proteoforms(db: Database, step: Step) -> Iterator[str]:
    given = step.parameters
    n_copies = max(step.found("decoy_copies"), default=1)
    proteins = proteins_in(db, given.get("protein_files", []))
    yield (
        f"The top-down spectra{step.of} were searched against {proteins} and "
        f"{counted(n_copies, 'shuffled decoy')} of each entry."
    )
    yield from _masses(db, step)
    if given["fixed_mod"]:
        yield f"Fixed modifications of proteoforms{step.of}: {rules(given['fixed_mod'])}."
    if cysteines := dict.fromkeys(each["change"] for each in step.entries("cysteines")):
        yield f"Cysteines were taken to carry {listed(cysteines)}, as the spectra suggested."
    variable = ["truncation at either end", "loss of the initial methionine", "N-terminal acetylation"]
    variable += [rules([each]) for each in given["variable_mod"]]
    yield f"The search allowed for {listed(variable)}."
    if given["max_shifts"]:
        yield (
            f"It also allowed up to {counted(given['max_shifts'], 'further mass shift')}: common modifications such as "
            f"oxidation, acetylation, methylation and phosphorylation, or any mass of up to ±{given['max_shift']:g} Da."
        )
    yield "Each modification was localised to the range of residues that holds it with 95% probability."
    n_spectra, n_proteoforms, n_proteins = db.rows(SQL["proteoforms"], [step.analysis_ids])[0]
    yield (
        "Spectra, proteoforms and proteins were each filtered to an FDR of 1%, which counts matches to the wrong "
        f"protein, and not wrong ends or modifications. This left {counted(n_spectra, 'spectrum', 'spectra')}, "
        f"{counted(n_proteoforms, 'proteoform')} and {counted(n_proteins, 'protein')}."
    )
    counts = {"spectra": n_spectra, "proteoforms": n_proteoforms, "proteins": n_proteins}
    if few := [what for what, n in counts.items() if 0 < n * n_copies < FEWEST_BY_COUNT]:
        yield f"Decoys were too few to count at 1% for the {listed(few)}, {BY_THE_TAIL}."


def annotate(db: Database, step: Step) -> Iterator[str]:
    given = step.parameters
    what = "Peaks" if given["raw"] else "Fragment masses"
    yield (
        f"{what}{step.of} were matched to the {_ions(given)} of {_protein(given)}{_losses(given)}, and given q-values "
        f"against {_decoys(given)}."
    )
    yield from _masses(db, step)


def ladders(db: Database, step: Step) -> Iterator[str]:
    given = step.parameters
    yield (
        f"Ladders of {given['min_size']} or more ions of {_protein(given)} with a common end{_losses(given)} "
        f"were sought in the spectra{step.of}, and judged against {_decoys(given)}."
    )
    yield from _masses(db, step)


def disulfides(db: Database, step: Step) -> Iterator[str]:
    given, digests = step.parameters, step.entries("digests")
    sources = ["the fragments of the intact protein"] if step.entries("accuracy") else []
    sources += dict.fromkeys(map(_digest, digests))
    yield (
        f"Disulfide bonds of {file_name(given['chains'])} were located in the spectra{step.of} from {listed(sources)}. "
        f"They were judged against {_decoys(given)} with the cysteines in place."
    )
    if digests and given["variable_mod"]:
        yield f"A linked peptide could carry one of {rules(given['variable_mod'])}."
    yield from _masses(db, step)


def _digest(found: dict[str, Any]) -> str:
    specificity = "semi-specific " if found["specificity"] == "semi" else ""
    cysteines = "free" if found["alkylation"] in (None, "", "none") else f"free or with {found['alkylation']}"
    return (
        f"the linked peptides of a {specificity}digest with {found['enzyme']} (missed cleavages: up to "
        f"{found['missed_cleavages']}; unbonded cysteines {cysteines}; precursors within ±{found['precursor_tol']}, "
        f"fragments within ±{found['fragment_tol']})"
    )


def _masses(db: Database, step: Step) -> Iterator[str]:
    """How the spectra of intact proteins became masses, and how closely those were matched."""
    runs = step.entries("accuracy")
    if not runs:
        return
    values = {"analyses": step.analysis_ids, "runs": [run["run_id"] for run in runs]}
    source = ", deconvolved with averagine envelopes," if db.value(SQL["is_deconvolved"], values) else ""
    n_recalibrated = sum(run.get("sigma_ppm") is not None for run in runs)
    recalibrated = ", after recalibration on terminal ions" if n_recalibrated else ""
    if 0 < n_recalibrated < len(runs):
        recalibrated += f" in {counted(n_recalibrated, 'run')}"
    n_isotopes = step.parameters["isotope_errors"]
    isotopes = f" and up to {counted(n_isotopes, 'isotope peak')}" if n_isotopes else ""
    within = tolerances(run["tolerance"] for run in runs)
    scans = step.parameters.get("scans")
    chosen = f" in {counted(len(scans), 'chosen scan')}" if scans else ""
    yield f"Masses{chosen}{step.of}{source} were matched within {within}{isotopes}{recalibrated}."


def _protein(given: dict[str, Any]) -> str:
    name, _, which = given["protein"].partition(":")
    if name == "proteoform":
        return "the commonest proteoform" if which == "best" else f"proteoform {which}"
    return file_name(given["protein"])


def _ions(given: dict[str, Any]) -> str:
    return f"{listed(given['ions'])} ions" if given["ions"] else "terminal ions"


def _losses(given: dict[str, Any]) -> str:
    allowed = [f"{kind} of {listed(given[kind])}" for kind in ("losses", "gains") if given.get(kind)]
    return f" (also with {', and '.join(allowed)})" if allowed else ""


def _decoys(given: dict[str, Any]) -> str:
    return counted(given["decoys"], "random sequence" if given.get("null") == "uniform" else "shuffled sequence")
