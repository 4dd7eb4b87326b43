"""A paragraph for a paper's methods, made from the log of the analyses that the views show."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

from proteos.feedback import counted
from proteos.schema.database import Database

_MOST_NAMED = 4  # runs, or measured tolerances; more are counted
_SHOWN = """
    SELECT kind, parameters, findings, version,
        (SELECT list(name ORDER BY run_id) FROM latest_analyses l JOIN runs USING (run_id)
         WHERE l.analysis_id = a.analysis_id) AS runs
    FROM analyses a SEMI JOIN latest_analyses USING (analysis_id)
    WHERE kind <> 'quantify' OR analysis_id IN (SELECT analysis_id FROM latest_quantification) ORDER BY analysis_id"""


class _Step(NamedTuple):
    """Analyses of one kind with the same parameters. `of` names their runs if they are not all the runs."""

    parameters: dict[str, Any]
    findings: list[dict[str, Any]]
    of: str

    def found(self, name: str) -> list[Any]:
        return list(dict.fromkeys(each[name] for each in self.findings if each.get(name) is not None))


def methods_paragraph(db: Database) -> str:
    rows, n_runs = db.rows(_SHOWN), db.value("SELECT count(*) FROM runs")
    if not rows:
        return "Nothing has been analysed yet."
    alike = defaultdict(list)
    for kind, parameters, findings, _, runs in rows:
        alike[kind, parameters].append((json.loads(findings), runs))
    n_spectra, versions = db.value("SELECT count(*) FROM spectra"), _listed(sorted({row[3] for row in rows}))
    sentences = [
        f"Tandem mass spectra ({n_spectra:,} in {counted(n_runs, 'run')}) were analysed with Proteos {versions}."
    ]
    for kind, describe in _DESCRIBERS.items():
        for (own_kind, parameters), analyses in alike.items():
            if own_kind == kind:
                runs = [name for _, names in analyses for name in names]
                named = _listed(runs) if len(runs) <= _MOST_NAMED else f"{len(runs)} runs"
                step = _Step(
                    json.loads(parameters), [each for each, _ in analyses], f" of {named}" * (len(runs) < n_runs)
                )
                sentences += describe(db, step)
    return " ".join(dict.fromkeys(sentences))


def _listed(items: Iterable[object], empty: str = "none") -> str:
    *others, last = [str(item) for item in items] or [empty]
    return f"{', '.join(others)} and {last}" if others else last


def _file_name(path: str) -> str:
    return PureWindowsPath(path).name  # splits at either kind of slash


def _proteins_in(db: Database, file_ids: Sequence[int]) -> str:
    files = db.rows("SELECT path, n_loaded FROM files WHERE list_contains(?, file_id) ORDER BY file_id", [file_ids])
    return _listed((f"{_file_name(path)} ({counted(n, 'entry', 'entries')})" for path, n in files), "the proteins")


def _modifications(step: _Step) -> str:
    parts = []
    for kind in ("fixed", "variable"):
        rules = [rule.replace("@", " on ") for rule in step.parameters.get(f"{kind}_mod", ())]
        parts.append(f"{_listed(rules)} {'were' if len(rules) > 1 else 'was'} {kind}" if rules else f"none was {kind}")
    return f"Among modifications, {parts[0]}, and {parts[1]}"


def _tolerance(step: _Step, name: str) -> str:
    if stated := step.parameters.get(name):
        return f"±{stated}"
    measured = sorted(step.found(name), key=lambda text: (len(text), text))
    if len(measured) > 1:
        measured = [f"{measured[0]} to ±{measured[-1]}"] if len(measured) > _MOST_NAMED else measured
    return f"{_listed(f'±{each}' for each in measured)} (measured in each run)"


def _precursors(_db: Database, step: _Step) -> Iterator[str]:
    if step.parameters.get("correct") and any(step.found("n_seen")):
        yield f"The monoisotopic m/z and charge of the precursors{step.of} were checked against their MS1 envelopes."


def _search(db: Database, step: _Step) -> Iterator[str]:
    given = step.parameters
    cleavage = (
        f"{'semi-specific' if given['specificity'] == 'semi' else 'specific'} cleavage by "
        f"{_listed(given['enzyme'].split(','))}, up to {counted(given['missed_cleavages'], 'missed cleavage')}"
    )
    yield (
        f"The spectra{step.of} were searched against {_proteins_in(db, given['protein_files'])} and decoys, with "
        f"{'unspecific cleavage' if given['enzyme'] == 'none' else cleavage}, and peptides of {given['min_length']} to "
        f"{given['max_length']} residues."
    )
    yield _modifications(step) + f", up to {given['max_variable_mods']} a peptide" * bool(given["variable_mod"]) + "."
    yield (
        f"Tolerances were {_tolerance(step, 'precursor_tol')} for precursors and {_tolerance(step, 'fragment_tol')} "
        "for fragments."
    )
    if given["mode"] == "open":
        yield f"The search was open to mass shifts of up to ±{given['max_shift']:g} Da and to unspecific ends."


def _proteins(db: Database, _step: _Step) -> Iterator[str]:
    n_matches, n_peptides, n_groups = db.rows(
        """SELECT (SELECT count(*) FROM match_table), (SELECT count(DISTINCT peptide) FROM peptide_table),
                  (SELECT count(*) FROM protein_groups WHERE q_value <= 0.01)"""
    )[0]
    yield (
        "Matches, peptides and protein groups were each filtered to a false discovery rate (FDR) of 1% by competition "
        f"with decoys, which left {counted(n_matches, 'match', 'matches')}, {counted(n_peptides, 'peptide')} and "
        f"{counted(n_groups, 'protein group')}."
    )


def _reporters(_db: Database, step: _Step) -> Iterator[str]:
    given, levels = step.parameters, _listed(f"MS{level}" for level in step.found("ms_level"))
    corrected = "and corrected for" if given["impurities"] else "without correction for"
    yield (
        f"{given['label']} reporter ions{step.of} ({len(given['channels'])} channels) were read from {levels} scans, "
        f"{corrected} isotopic impurities."
    )


def _quantify(db: Database, step: _Step) -> Iterator[str]:
    has_areas, has_transfers, has_purities, n_samples = db.rows(
        """SELECT count(*) > 0, bool_or(is_transferred),
               EXISTS (FROM precursors SEMI JOIN reporter_intensities USING (spectrum_id) WHERE purity IS NOT NULL),
               (SELECT count(DISTINCT sample) FROM assays)
           FROM precursor_quantities SEMI JOIN assays USING (run_id)"""
    )[0]
    if has_purities and step.parameters["min_purity"]:
        yield f"Reporter ions counted if the precursor's purity was at least {step.parameters['min_purity']:.0%}."
    if has_areas:
        transfers = ", and identifications were transferred between aligned runs at 1% FDR" * bool(has_transfers)
        yield f"Precursors were quantified by the area of their isotope traces in the MS1 scans{transfers}."
    yield (
        f"Protein groups were quantified in {counted(n_samples, 'sample')} from their unique peptides by MaxLFQ "
        "(Cox et al. 2014), and missing values were not imputed."
    )
    found = step.findings[0]
    unnormalised = found.get("unnormalised_samples", [])
    if n_samples > 1 and (not step.parameters["normalise"] or len(unnormalised) >= n_samples):
        yield "Samples were not normalised."
    elif n_samples > 1:
        exceptions = f", except for {_listed(unnormalised)}, with too few proteins" if unnormalised else ""
        yield f"Samples were normalised to a robust centre of the proteins' ratios{exceptions}."
    if shared := found["shared_samples"]:
        yield f"Plexes were put on one scale, protein by protein, through {_listed(shared)}."
    if shared := found.get("shared_conditions"):
        yield f"Plexes without a common reference were put on one scale through their samples of {_listed(shared)}."
    if found.get("has_equal_means"):
        yield "Each protein was given the same mean in plexes that shared no sample and no condition."


def _proteoforms(db: Database, step: _Step) -> Iterator[str]:
    n_forms, n_proteins = db.rows("SELECT count(*), count(DISTINCT accession) FROM proteoform_table")[0]
    proteins = _proteins_in(db, step.parameters.get("protein_files", []))
    yield f"The top-down spectra{step.of} were searched against {proteins} and shuffled decoys."
    yield f"{_modifications(step)}."
    yield f"{counted(n_forms, 'proteoform')} of {counted(n_proteins, 'protein')} passed at 1% FDR."


def _against_shuffles(step: _Step) -> str:
    tolerances = dict.fromkeys(run["tolerance"] for each in step.findings for run in each.get("accuracy", ()))
    within = f" within {_listed(f'±{each}' for each in tolerances)}" if tolerances else ""
    n_decoys = step.parameters.get("decoys")
    return within + (f", and judged against {counted(n_decoys, 'decoy sequence')}" if n_decoys else "")


def _annotate(_db: Database, step: _Step) -> Iterator[str]:
    protein = _file_name(step.parameters["protein"])
    yield f"Fragment masses{step.of} were matched to the ions of {protein}{_against_shuffles(step)}."


def _ladders(_db: Database, step: _Step) -> Iterator[str]:
    yield (
        f"Ladders of {step.parameters['min_size']} or more ions of {_file_name(step.parameters['protein'])} with a "
        f"common end were sought in the spectra{step.of}{_against_shuffles(step)}."
    )


def _disulfides(_db: Database, step: _Step) -> Iterator[str]:
    digests = [
        f"the linked peptides of a digest with {each['enzyme']} (missed cleavages: up to {each['missed_cleavages']}; "
        f"precursors within {each['precursor_tol']}, fragments within {each['fragment_tol']})"
        for found in step.findings
        for each in found.get("digests", ())
    ]
    has_intact = not digests or any("accuracy" in found for found in step.findings)
    source = _listed(dict.fromkeys(["fragment masses"] * has_intact + digests))
    yield (
        f"Disulfide bonds of {_file_name(step.parameters['chains'])} were located from {source}{step.of}"
        f"{_against_shuffles(step)}."
    )


def _dereplicate(db: Database, step: _Step) -> Iterator[str]:
    given = step.parameters
    files = db.rows("SELECT path FROM files WHERE kind = 'structures' ORDER BY file_id")
    variants = f" and to their variants with up to {counted(given['max_mods'], 'change')}" * bool(given["max_mods"])
    yield (
        f"The spectra{step.of} were matched to the structures of {_listed(_file_name(path) for (path,) in files)}"
        f"{variants}, within {_tolerance(step, 'precursor_tol')} for precursors and {_tolerance(step, 'fragment_tol')} "
        "for fragments. Decoy structures gave the q-values."
    )


# In the order of the paragraph. The steps that only prepare spectra for these need no sentence.
_DESCRIBERS: dict[str, Callable[[Database, _Step], Iterator[str]]] = {
    "precursors": _precursors, "search": _search, "proteins": _proteins, "reporters": _reporters, "quantify": _quantify,
    "proteoforms": _proteoforms, "annotate": _annotate, "ladders": _ladders, "disulfides": _disulfides,
    "dereplicate": _dereplicate,
}  # fmt: skip
