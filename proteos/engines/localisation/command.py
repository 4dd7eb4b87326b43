"""The step of `identify` and `search` that gives scored matches their sites, their names and their fragments."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from proteos import feedback
from proteos.chem.sites import Site
from proteos.engines.confidence.command import KIND as CONFIDENCE
from proteos.engines.instruments.choice import instrument_of
from proteos.engines.localisation.fragments import write_fragments
from proteos.engines.localisation.profile import write_profile
from proteos.engines.localisation.sites import write_sites
from proteos.engines.running.job import Job
from proteos.engines.running.steps import Step, for_each
from proteos.engines.search.modifications.frequent import shift_tolerance
from proteos.engines.search.plans import Plan, plan_of
from proteos.engines.search.pool import Pool
from proteos.engines.search.request import KIND as SEARCH
from proteos.engines.search.scoring.fragment_model import fragment_model_from
from proteos.engines.search.scoring.spectra import scoring_for
from proteos.engines.search.settings import SearchSettings
from proteos.schema.analyses import Analysis, current, logged, made
from proteos.schema.database import Database
from proteos.schema.runs import Run
from proteos.schema.sql_files import read_statements
from proteos.stats.qvalues import CONFIDENT_Q

KIND = "localise"
_GOOD_Q = 0.05  # the q-value up to which a match is localised, and its fragments are kept
_SQL = read_statements(__file__, "matches")


def localise(job: Job, plans: Sequence[Plan]) -> None:
    db = job.db
    due = [[run] for run in job.runs if not current(db, KIND, run, inputs=[made(db, CONFIDENCE, run)])]
    step = Step("Placing modifications", _localise_run, ("proteins",), ("precursors", "deconvolve", SEARCH, CONFIDENCE))
    for_each(job, step, plans, due)


def _localise_run(job: Job, plans: Sequence[Plan]) -> None:
    db, (run,) = job.db, job.runs
    plan = plan_of(run, plans)
    search, scores = made(db, SEARCH, run), made(db, CONFIDENCE, run)
    instrument = instrument_of(job, run)
    fragment_model = fragment_model_from(instrument.criteria("fragments"))
    scoring = scoring_for(fragment_model, plan.accuracy.fragments, plan.settings.rules)
    with logged(db, KIND, [run], {}, made_from=[scores]) as analysis, feedback.progress("Placing modifications"):
        _stage_matches(db, search, scores, plan.settings)
        pool = plan.accuracy.drift.taken_from(Pool.of(job))
        for (is_coisolated,) in db.rows(_SQL["groups"], {"search_id": search.analysis_id}):
            good = _good_spectra(pool, analysis, is_coisolated)
            write_sites(good, analysis, search, is_coisolated, plan, scoring, instrument.predictor)
            write_fragments(good, analysis, is_coisolated, scoring)
        write_profile(db, analysis.analysis_id, CONFIDENT_Q, shift_tolerance(plan.accuracy.precursor))
        db.execute("DROP TABLE _good; DROP TABLE _searched")


def _stage_matches(db: Database, search: Analysis, scores: Analysis, settings: SearchSettings) -> None:
    """Makes the tables `_good` and `_searched`, which this folder's SQL reads."""
    db.execute(_SQL["good"], {"search_id": search.analysis_id, "scores_id": scores.analysis_id, "good_q": _GOOD_Q})
    sites: dict[str, list[Site]] = defaultdict(list)
    for rule in settings.variable_rules:
        sites[rule.name] += rule.sites
    offers = [
        {
            "name": name,
            "residues": "".join(site.residues for site in own if not site.end),
            "n_ends": len({site.end for site in own if site.end}),
        }
        for name, own in sites.items()
    ]
    db.execute(_SQL["searched"], {"search_id": search.analysis_id, "offers": offers})


def _good_spectra(pool: Pool, analysis: Analysis, is_coisolated: bool) -> Pool:
    """One row for each good match, in the order of their ids. A co-isolated one has the peaks that the first leaves."""
    db = pool.job.db
    spectrum_ids, mz, charge = db.arrays(_SQL["precursors"], {"is_coisolated": is_coisolated}).values()
    good = pool.subset(pool.rows_of(spectrum_ids)).with_precursors(mz, charge)
    if is_coisolated:
        (explained,) = db.arrays(_SQL["explained_ions"], {"analysis_id": analysis.analysis_id}).values()
        good = replace(good, explained_ions=explained)
    return good.in_memory()


def finish_searches(db: Database, runs: Sequence[Run]) -> None:
    """From here on the views show the runs' newest matches. The proteins must be grouped in the same transaction."""
    for run in runs:
        ids = [made(db, kind, run).analysis_id for kind in (KIND, CONFIDENCE, SEARCH)]
        db.execute("INSERT INTO finished_searches SELECT ?, ?, ? EXCEPT FROM finished_searches", ids)
