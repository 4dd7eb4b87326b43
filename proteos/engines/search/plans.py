"""How runs are to be searched, and the tables that keep it."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from proteos.chem import proforma
from proteos.engines.instruments.examples import Trusted
from proteos.engines.instruments.mass_errors import mass_errors_of, store_mass_error
from proteos.engines.running.job import Job
from proteos.engines.search.accuracy import Accuracy, Drift
from proteos.engines.search.inference.trials import Inference
from proteos.engines.search.request import Request
from proteos.engines.search.settings import SearchSettings
from proteos.etl import bulk
from proteos.schema.analyses import Analysis, as_logged, made
from proteos.schema.database import Database
from proteos.schema.runs import Run, by_name

KIND = "survey"  # the first search, as the log has always called it
_INFERABLE = (
    "enzyme", "specificity", "missed_cleavages", "min_length", "max_length", "fixed_mod", "variable_mod",
    "max_variable_mods",
)  # fmt: skip


@dataclass(frozen=True)
class Plan:
    """How some runs are to be searched together. `trouble` is the likeliest cause, if the first search failed."""

    runs: list[Run]
    file_ids: list[int]
    stated: dict[str, Any]
    settings: SearchSettings
    accuracy: Accuracy
    inferences: list[Inference]
    trouble: str


def plan_of(run: Run, plans: Sequence[Plan]) -> Plan:
    return next(plan for plan in plans if run in plan.runs)


def store_plan(db: Database, survey: Analysis, run: Run, plan: Plan, confident: Sequence[Trusted]) -> None:
    """The run's part of the plan, and of the first search's `confident` matches."""
    keys, accuracy = {"analysis_id": survey.analysis_id}, plan.accuracy
    settings = {name: as_logged(getattr(plan.settings, name)) for name in _INFERABLE}
    pool = [each.run_id for each in plan.runs]
    db.insert("all_plans", **keys, run_id=run.run_id, pool=pool, trouble=plan.trouble or None, **settings)
    for inference in plan.inferences:
        db.insert("all_inferences", **keys, **asdict(inference) | {"options": json.dumps(as_logged(inference.options))})
    for ions, window, drift in (
        ("precursors", accuracy.precursor, accuracy.drift.precursors),
        ("fragments", accuracy.fragments, accuracy.drift.fragments),
    ):
        store_mass_error(
            db, survey, run, ions, window.error, tolerance_da=window.tolerance.da, tolerance_ppm=window.tolerance.ppm,
            share_one_high=accuracy.share_one_high if ions == "precursors" else None, n_matches=accuracy.n_matches,
            drift_in_time=drift.get(str(run.run_id)), drift_in_mz=drift.get("mz"),
        )  # fmt: skip
    if own := [each for each in confident if run.holds(each.spectrum_id)]:
        modifications = [each.proteoform.modifications for each in own]
        columns = {
            "spectrum_id": [each.spectrum_id for each in own],
            "charge": [each.charge for each in own],
            "peptide": [each.proteoform.sequence for each in own],
            "positions": [[one.position for one in each] for each in modifications],
            "masses": [[one.mass for one in each] for each in modifications],
            "names": [[one.text for one in each] for each in modifications],
        }
        bulk.insert(db, "all_first_matches", columns, **keys)


def plans_of(job: Job, request: Request) -> list[Plan]:
    """Of the job's runs, each of which has had its first search."""
    pools: dict[str, list[Run]] = {}
    stated = {run: request.stated_for(job, run) for run in job.runs}
    for run in by_name(job.runs):
        survey = made(job.db, KIND, run)
        pool = job.db.value("SELECT pool FROM all_plans WHERE analysis_id = ?", [survey.analysis_id])
        pools.setdefault(json.dumps([pool, survey.parameters, stated[run]]), []).append(run)
    return [_stored_plan(job.db, runs, stated[runs[0]]) for runs in pools.values()]


def _stored_plan(db: Database, runs: list[Run], stated: dict[str, Any]) -> Plan:
    survey = made(db, KIND, runs[0])
    ((trouble, *values),) = db.rows(
        f"SELECT coalesce(trouble, ''), {', '.join(_INFERABLE)} FROM all_plans WHERE analysis_id = ?",
        [survey.analysis_id],
    )
    settings = SearchSettings(**stated | dict(zip(_INFERABLE, values, strict=True)))
    rows = db.rows(
        "SELECT question, name, options, evidence, is_adopted FROM all_inferences WHERE analysis_id = ? ORDER BY rowid",
        [survey.analysis_id],
    )
    inferences = [Inference(question, name, json.loads(options), *rest) for question, name, options, *rest in rows]
    return Plan(runs, survey.parameters["protein_files"], stated, settings, _accuracy(db, runs), inferences, trouble)


def _accuracy(db: Database, runs: Sequence[Run]) -> Accuracy:
    """The runs of a pool differ only in their drift in time."""
    drift = Drift({}, {})
    for run in runs:
        precursors, fragments = mass_errors_of(db, made(db, KIND, run))
        for knots, stored in ((drift.precursors, precursors), (drift.fragments, fragments)):
            found = {str(run.run_id): stored.drift_in_time, "mz": stored.drift_in_mz}
            knots.update({key: values for key, values in found.items() if values})
    return Accuracy(fragments.window, precursors.window, precursors.share_one_high, precursors.n_matches, drift)


def first_matches(db: Database, run: Run) -> list[Trusted]:
    """The confident matches of the run's first search. Decoys that passed are among them."""
    rows = db.rows(
        """SELECT spectrum_id, charge, peptide, list_zip(positions, masses, names) FROM all_first_matches
           WHERE analysis_id = ? ORDER BY spectrum_id""",
        [made(db, KIND, run).analysis_id],
    )
    return [
        Trusted(spectrum_id, charge, proforma.Proteoform(peptide, tuple(proforma.Modification(*one) for one in placed)))
        for spectrum_id, charge, peptide, placed in rows
    ]
