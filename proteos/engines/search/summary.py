"""What a search tells its user: what was chosen and why, what went wrong, and what was found."""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from proteos import feedback
from proteos.engines.running.job import Job
from proteos.engines.search.inference.trials import Inference
from proteos.engines.search.plans import Plan
from proteos.engines.search.scoring.prescore import HEAVIEST, LIGHTEST
from proteos.engines.search.scoring.spectra import FEWEST_PEAKS
from proteos.engines.search.settings import HIGHEST_CHARGE, SearchSettings
from proteos.feedback import Summary, Table, counted
from proteos.schema.analyses import Analysis, as_logged, latest_by_run
from proteos.schema.database import Database
from proteos.schema.runs import Run, listed_names
from proteos.stats.qvalues import CONFIDENT_Q

_SHOWN = 8
_ACCEPTED = """SELECT if(is_coisolated, 'co-isolated', match_class), count(*) FROM all_peptide_matches
    WHERE analysis_id = ? AND q_value <= ? AND NOT is_decoy GROUP BY 1 ORDER BY 1"""
_FREQUENT_SHIFTS = """SELECT printf('%+.4f', weighted_avg(mass_shift, n_spectra)), name,
        arg_max(site, (n_spectra, site)), sum(n_spectra)::BIGINT
    FROM mass_shifts WHERE list_contains(?, run_id) GROUP BY name, if(name IS NULL, round(mass_shift, 2), 0)
    HAVING max(n_peptides) > 1 ORDER BY sum(n_peptides) DESC, min(mass_shift) LIMIT 5"""
_GLYCANS = "`glycan_profiles` has the glycans of each site."
_MISREAD_CHARGES = "  Some charges are misread, so spectra without a match were searched again as 2+, or 2+ as 3+."
_MISREAD = (
    "  Many precursors are misread, so spectra without a clear match were searched again, from one isotope low to "
    "three high and within {} times the tolerance. To prevent that, state --precursor-tol or --isotope-errors."
)


def findings_of(job: Job, run: Run, plan: Plan) -> dict[str, Any]:
    return {
        "precursor_tol": plan.accuracy.precursor.tolerance,
        "fragment_tol": plan.accuracy.fragments.tolerance,
        "measured_on": plan.accuracy.n_matches,
        "drift_ppm": plan.accuracy.drift.largest(run.run_id),
        "inferences": plan.inferences,
        "searched_with": [each.run_id for each in job.runs if each != run],
        "skipped": _skipped_spectra(job.db, run),
    }


def _skipped_spectra(db: Database, run: Run) -> dict[str, int]:
    """The spectra that cannot be searched, by reason."""
    reasons = {
        "no precursor m/z": "precursor_mz IS NULL",
        "DIA windows": "run_id IN (SELECT run_id FROM runs WHERE is_dia)",
        "negative ions": "polarity = 'negative'",
        "too large for a peptide": f"charge > {HIGHEST_CHARGE} OR precursor_mz * coalesce(charge, 1) > {HEAVIEST}",
        "too small for a peptide": f"(precursor_mz - 1) * charge < {LIGHTEST}",
        f"fewer than {FEWEST_PEAKS} peaks": f"n_peaks < {FEWEST_PEAKS}",
    }
    cases = " ".join(f"WHEN {condition} THEN '{reason}'" for reason, condition in reasons.items())
    rows = db.rows(
        f"SELECT CASE {cases} END, count(*) FROM spectra WHERE run_id = ? GROUP BY 1 ORDER BY 1", [run.run_id]
    )
    return {reason: count for reason, count in rows if reason}


def warn_of_plan(plan: Plan) -> None:
    names, accuracy = listed_names(plan.runs), plan.accuracy
    for each in plan.inferences:
        if not each.is_adopted:
            reason = (
                "The stated options were kept" if plan.settings.is_open else "A closed search keeps to what is stated"
            )
            feedback.warn(
                f"{names}: the data look like {each.name}: {each.evidence}. {reason}. To search for that, give "
                f"{_as_options(each.options)}."
            )
    if not accuracy.n_matches and not (plan.settings.precursor_tol and plan.settings.fragment_tol):
        feedback.warn(
            f"{names}: too few confident matches to measure the mass errors. The likeliest cause: {plan.trouble}. "
            f"Assuming precursors within {accuracy.precursor.tolerance} and fragments within "
            f"{accuracy.fragments.tolerance}; set --precursor-tol and --fragment-tol if you know better."
        )


def summarise(db: Database, plans: Sequence[Plan]) -> Summary:
    """One run gets sentences. Several get a table, and what holds for all of them is said once."""
    searches = latest_by_run(db, "search", [run for plan in plans for run in plan.runs])
    methods = [_method(db, plan, [searches[run] for run in plan.runs]) for plan in plans]
    found = [*_of_all_runs(db), *_frequent_shifts(db, list(searches)), *_proteins(db)]
    if len(searches) == 1:
        [(run, search)] = searches.items()
        return [_read(run, search), _identified(db, run, search), *methods[0], *found]
    return [*_table_of_runs(db, searches), *found, *_shared_methods(plans, methods)]


def _of_all_runs(db: Database) -> Summary:
    if db.value("SELECT count(*) FROM latest_analyses WHERE kind = 'search'") < 2:
        return []
    n_peptides = db.value("SELECT count(*) FROM study_peptides WHERE q_value <= ?", [CONFIDENT_Q])
    return [f"All searched runs together: {counted(n_peptides, 'peptide')} at 1% FDR."]


def _frequent_shifts(db: Database, runs: Sequence[Run]) -> Summary:
    shifts = sorted(db.rows(_FREQUENT_SHIFTS, [[run.run_id for run in runs]]), key=lambda row: -row[-1])
    return [Table(("shift", "likely name", "site", "spectra"), shifts, "Frequent shifts")] if shifts else []


def _proteins(db: Database) -> Summary:
    proteins = db.rows(
        """SELECT rank, g.accession, gene, n_peptides, printf('%.0f%%', 100 * coverage), left(n.description, 48)
           FROM protein_groups g JOIN protein_names n USING (protein_id) WHERE q_value <= ? ORDER BY rank""",
        [CONFIDENT_Q],
    )
    if proteins:
        title = f"{counted(len(proteins), 'protein group')} at 1% FDR"
        if len(proteins) > _SHOWN:
            title += f"; the best {_SHOWN}"
        header = ("rank", "accession", "gene", "peptides", "coverage", "description")
        return [Table(header, proteins[:_SHOWN], title).without_empty_columns()]
    if n_groups := db.value("SELECT count(*) FROM protein_groups"):
        return [f"No protein group passes 1% FDR. `protein_groups` gives the q-values of {n_groups:,}."]
    return []


def _table_of_runs(db: Database, searches: Mapping[Run, Analysis]) -> Summary:
    counts = {run: _counts(db, run, search) for run, search in searches.items()}
    classes = sorted({name for each in counts.values() for name in each.classes} - {"plain"})
    rows = [
        (
            run.name, run.n_spectra, each.n_spectra, f"{each.n_spectra / max(run.n_spectra, 1):.0%}",
            *(each.classes.get(name, 0) for name in classes),
            each.n_coisolated or None, each.n_peptides, _skipped(searches[run]),
        )
        for run, each in counts.items()
    ]  # fmt: skip
    header = ("run", "spectra", "identified", "share", *classes, "co-isolated matches", "peptides", "skipped")
    table = Table(header, rows, "Identified at 1% FDR").without_empty_columns()
    return [table, _GLYCANS] if "glycopeptide" in classes else [table]


def _shared_methods(plans: Sequence[Plan], methods: Sequence[list[str]]) -> list[str]:
    if len(plans) == 1:
        return [f"\n{len(plans[0].runs)} runs were searched together, and share what was learned.", *methods[0]]
    shared = [line for line in methods[0] if all(line in lines for lines in methods)]
    said = ["\nAll runs:", *shared] if shared else [""]
    for plan, lines in zip(plans, methods, strict=True):
        if own := [line for line in lines if line not in shared]:
            together = ", searched together" if len(plan.runs) > 1 else ""
            said += [f"{listed_names(plan.runs)}{together}:", *own]
    return said


def _read(run: Run, search: Analysis) -> str:
    return f"{run.name}: {counted(run.n_spectra, 'spectrum', 'spectra')} read; skipped: {_skipped(search) or 'none'}."


def _skipped(search: Analysis) -> str:
    skipped = ", ".join(f"{count:,} with {reason}" for reason, count in search.findings["skipped"].items())
    return skipped.replace("with too", "too")


def _method(db: Database, plan: Plan, searches: Sequence[Analysis]) -> list[str]:
    settings, accuracy = plan.settings, plan.accuracy
    source = " (chosen from the run)" if accuracy.n_matches else " (assumed)"
    tolerances = (
        f"precursors ±{accuracy.precursor.tolerance}{'' if settings.precursor_tol else source}, "
        f"fragments ±{accuracy.fragments.tolerance}{'' if settings.fragment_tol else source}"
    )
    paths = db.rows("SELECT path FROM files WHERE list_contains(?, file_id) ORDER BY file_id", [plan.file_ids])
    enzyme = (
        "no enzyme"
        if settings.enzyme == "none"
        else "semi-specific " * (settings.specificity == "semi") + settings.enzyme
    )
    drift = max(search.findings["drift_ppm"] for search in searches)
    return [
        f"  {settings.mode.capitalize()} search as {searches[0].findings['instrument']}: {tolerances}.",
        *([f"  A drift of the masses, by up to {drift:.1f} ppm, was corrected."] if drift else []),
        *([_MISREAD.format(widening)] if (widening := searches[0].findings.get("misread_widening")) else []),
        *([_MISREAD_CHARGES] if searches[0].findings.get("misread_charges") else []),
        f"  Against {', '.join(Path(path).name for (path,) in paths)}, with {enzyme}. "
        f"Fixed: {'; '.join(settings.fixed_mod) or 'none'}. Variable: {'; '.join(settings.variable_mod) or 'none'}.",
        *(_chosen(each, plan.stated) for each in plan.inferences if each.is_adopted),
    ]


def _chosen(inference: Inference, stated: Mapping[str, Any]) -> str:
    usual = as_logged(SearchSettings(**stated))
    undo = _as_options({name: usual[name] for name in inference.options})
    return f"  Taken for {inference.name}: {inference.evidence}. To override that, state the option, as in {undo}."


def _as_options(options: Mapping[str, Any]) -> str:
    values = {name: [value] if isinstance(value, str) else value or ["none"] for name, value in options.items()}
    return " ".join(f"--{name.replace('_', '-')} {shlex.quote(each)}" for name in values for each in values[name])


class _Counts(NamedTuple):
    """What a run has at 1% FDR."""

    classes: dict[str, int]  # spectra, by the class of their first match
    n_coisolated: int
    n_peptides: int

    @property
    def n_spectra(self) -> int:
        return sum(self.classes.values())


def _counts(db: Database, run: Run, search: Analysis) -> _Counts:
    classes = dict(db.rows(_ACCEPTED, [search.analysis_id, CONFIDENT_Q]))
    n_coisolated = classes.pop("co-isolated", 0)
    n_peptides = db.value("SELECT count(*) FROM peptides WHERE run_id = ? AND q_value <= ?", [run.run_id, CONFIDENT_Q])
    return _Counts(classes, n_coisolated, n_peptides)


def _identified(db: Database, run: Run, search: Analysis) -> str:
    counts = _counts(db, run, search)
    share = f"{counts.n_spectra / max(run.n_spectra, 1):.0%}"
    if len(counts.classes) > 1:
        share += ": " + ", ".join(f"{count:,} {name}" for name, count in counts.classes.items())
    line = f"  Identified at 1% FDR: {counted(counts.n_spectra, 'spectrum', 'spectra')} ({share})"
    if counts.n_coisolated:
        line += f", {counted(counts.n_coisolated, 'co-isolated match', 'co-isolated matches')}"
    line += f", and {counted(counts.n_peptides, 'peptide')}."
    return f"{line} {_GLYCANS}" if "glycopeptide" in counts.classes else line
