"""The sentences of `identify` and `search`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from proteos.feedback import counted
from proteos.queries.methods.steps import (
    BY_THE_TAIL,
    FEWEST_BY_COUNT,
    SQL,
    Step,
    listed,
    proteins_in,
    rules,
    tolerances,
)
from proteos.schema.database import Database


def precursors(_db: Database, step: Step) -> Iterator[str]:
    if step.parameters.get("correct") and any(step.found("n_seen")):
        n_corrected = sum(each["n_corrected"] for each in step.findings if "n_corrected" in each)
        yield (
            f"The monoisotopic m/z and charge of the precursors{step.of} were checked against their MS1 envelopes, "
            f"which corrected {n_corrected:,}."
        )


def search(db: Database, step: Step) -> Iterator[str]:
    yield from _search_space(db, step)
    yield from _mass_errors(step)
    is_calibrated, has_windows, has_retention, n_rescored, has_sites, has_variants, is_predicted = db.rows(
        SQL["search"], {"runs": step.run_ids, "searches": step.analysis_ids, "instruments": step.found("instrument")}
    )[0]
    if has_windows:
        yield (
            f"The other precursors in each isolation window{step.of} were searched too, and second (co-isolated) "
            "peptides were sought on the peaks that the first left unexplained."
        )
    model = "calibrated on the instrument's own spectra" if is_calibrated else "preset for the kind of instrument"
    retention = ", their predicted retention time" if has_retention else ""
    yield (
        f"Matches{step.of} were scored by their fragments under a model {model}, their precursor error{retention} "
        "and the support of their protein's other peptides."
    )
    if is_predicted:
        yield f"Doubtful matches{step.of} were also compared with spectra that a neural network predicted."
    if n_rescored:
        runs = step.of if n_rescored == len(step.run_ids) else f" of {counted(n_rescored, 'run')}"
        yield f"Matches{runs} were rescored by logistic regression against decoys, cross-validated in three folds."
    if has_sites:
        yield "Modifications were localised by scoring their possible placements, which gave each site a probability."
    if db.rows("FROM glycopeptide_matches LIMIT 1") and (glycans := step.parameters.get("glycans")):
        which = "mammalian N-glycans" if "mammalian" in glycans else f"a list of {counted(len(glycans), 'N-glycan')}"
        yield (
            f"Spectra{step.of} with oxonium ions were searched for peptides with a sequon and at least one enzymatic "
            f"end, by their Y, b and y ions, and against {which}, whose compositions got an FDR from decoy masses."
        )
    if has_variants:
        yield (
            "Sequence variants needed a fragment on each side of the residue and a better fit than any common "
            "modification, and were accepted at 1% FDR among variants."
        )


def _search_space(db: Database, step: Step) -> Iterator[str]:
    given = step.parameters
    if given["enzyme"] == "none":
        cleavage = "unspecific cleavage"
    else:
        specificity = "semi-specific" if given["specificity"] == "semi" else "specific"
        missed = counted(given["missed_cleavages"], "missed cleavage")
        cleavage = f"{specificity} cleavage by {listed(given['enzyme'].split(','))}, up to {missed},"
    has_decoys = db.value(SQL["has_decoys"], [given["protein_files"]])
    decoys = "the decoys in it, with permuted sequences where it had none" if has_decoys else "permuted decoys"
    yield (
        f"The spectra{step.of} were searched against {proteins_in(db, given['protein_files'])} and {decoys}, with "
        f"{cleavage} and peptides of {given['min_length']} to {given['max_length']} residues."
    )
    most = f", up to {given['max_variable_mods']} a peptide" if given["variable_mod"] else ""
    yield f"Fixed modifications{step.of}: {rules(given['fixed_mod'])}; variable: {rules(given['variable_mod'])}{most}."
    if inferred := dict.fromkeys(each["name"] for each in step.entries("inferences") if each["is_adopted"]):
        yield f"Trial searches of the best spectra{step.of} had pointed to {listed(inferred)}."
    if given["mode"] == "open":
        ends = "" if given["enzyme"] == "none" else ", to unspecific ends"
        yield (
            f"The search{step.of} was open to other mass shifts of up to ±{given['max_shift']:g} Da{ends} and to "
            "further isotope errors."
        )
        yield from _frequent_shifts(step)


def _frequent_shifts(step: Step) -> Iterator[str]:
    if any("frequent_shifts" not in each for each in step.findings):  # version 0.1 did not log them
        yield "The most frequent shifts, if any, were then tried as variable modifications."
    elif frequent := dict.fromkeys(shift for each in step.findings for shift in each["frequent_shifts"]):
        yield f"Shifts that proved frequent in the spectra{step.of} were then tried as variable: {rules(frequent)}."


def _mass_errors(step: Step) -> Iterator[str]:
    n_measured = sum(each.get("measured_on") != 0 for each in step.findings)
    source = "measured" if n_measured else "assumed"
    if 0 < n_measured < len(step.findings):
        source = f"measured in {counted(n_measured, 'run')} and assumed in the rest"

    def tolerance(name: str) -> str:
        stated = step.parameters.get(name)
        return f"±{stated}" if stated else f"{tolerances(step.found(name))} ({source})"

    if n_measured:
        runs = step.of if n_measured == len(step.findings) else f" of {counted(n_measured, 'run')}"
        drift = max(step.found("drift_ppm"), default=0)
        with_drift = f", and for a drift of up to {drift:.1f} ppm" if drift else ""
        yield f"Masses{runs} were recalibrated for the offset that a first search measured{with_drift}."
    n_isotopes = step.parameters["isotope_errors"]
    isotopes = f", which could be up to {counted(n_isotopes, 'isotope peak')} high," if n_isotopes else ""
    yield (
        f"Tolerances{step.of} were {tolerance('precursor_tol')} for precursors{isotopes} and "
        f"{tolerance('fragment_tol')} for fragments."
    )
    if widenings := step.found("misread_widening"):
        yield (
            f"Spectra{step.of} without a clear match were searched again with precursors from one isotope peak low to "
            f"three high, within {max(widenings)} times that tolerance."
        )
    if step.found("misread_charges"):
        yield f"Spectra{step.of} without a match were searched again as 2+, or as 3+ where 2+ was stated."


def error_rates(db: Database, _step: Step) -> Iterator[str]:
    by_class = db.rows(SQL["accepted_by_class"])
    n_peptides, n_groups, n_by_tags, has_tags = db.rows(SQL["accepted"])[0]
    n_matches = sum(n for _, _, is_coisolated, n in by_class if not is_coisolated)
    n_coisolated = sum(n for _, _, is_coisolated, n in by_class if is_coisolated)
    classes = sorted(
        {name.replace("glycopeptide", "glycosylated") for _, name, is_other, _ in by_class if not is_other}
    )
    classes += ["co-isolated"] if n_coisolated else []
    by_tags = f" ({n_by_tags:,} of them on tags alone)" if n_by_tags else ""
    tags = " and by sequence tags of unidentified spectra" if has_tags else ""
    yield f"Proteins were ranked by their peptides{tags}, and those that shared most of their peptides were grouped."
    apart = f", separately for {listed(classes)} peptides" if len(classes) > 1 else ""
    coisolated = f", {counted(n_coisolated, 'co-isolated match', 'co-isolated matches')}" if n_coisolated else ""
    yield (
        f"A false discovery rate (FDR) of 1% was held by competition with decoys: for matches within each run{apart}, "
        "and for peptides and picked protein groups (Savitski et al. 2015) over all runs. This left "
        f"{counted(n_matches, 'identified spectrum', 'identified spectra')}{coisolated}, "
        f"{counted(n_peptides, 'peptide')} and {counted(n_groups, 'protein group')}{by_tags}."
    )
    if n_pooled := db.value(SQL["n_pooled"]):
        yield f"The false matches of {counted(n_pooled, 'small run')} were estimated from pooled decoys."

    on_the_tail: Counter[str] = Counter()
    for _, name, is_coisolated, n in by_class:
        if n < FEWEST_BY_COUNT:
            on_the_tail["co-isolated" if is_coisolated else name] += n
    few = [counted(n, f"{name} match", f"{name} matches") for name, n in on_the_tail.items()]
    few += [
        f"the {what}" for what, n in (("peptides", n_peptides), ("protein groups", n_groups)) if 0 < n < FEWEST_BY_COUNT
    ]
    if few:
        yield f"Decoys were too few to count at 1% for {listed(few)}, {BY_THE_TAIL}."
