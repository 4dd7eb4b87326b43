"""A quick first search of a sample. It works out the experiment, measures the mass errors, and so makes the plan."""

from __future__ import annotations

import json
from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from proteos.chem import proforma
from proteos.chem.enzymes import enzyme_named
from proteos.chem.matching import width
from proteos.chem.tolerance import Tolerance
from proteos.engines.deconvolution.command import KIND as DECONVOLVE
from proteos.engines.instruments.choice import instrument_name, instrument_of, instrument_source, preset_name
from proteos.engines.instruments.examples import Trusted
from proteos.engines.instruments.mass_errors import mass_errors_of
from proteos.engines.running.job import Job
from proteos.engines.running.steps import Step, for_each
from proteos.engines.search.accuracy import (
    FEWEST_MATCHES,
    USUAL_PRECURSOR,
    WIDE_PRECURSOR,
    Accuracy,
    assumed,
    guesses,
    measured,
)
from proteos.engines.search.combinations import with_common_forms
from proteos.engines.search.database.alphabet import decode
from proteos.engines.search.database.protein_database import ProteinDatabase
from proteos.engines.search.inference.signs import Signs
from proteos.engines.search.inference.trials import MOST_SPECTRA, Inference, Trials
from proteos.engines.search.modifications.naming import Namer
from proteos.engines.search.passes import closed_model, run_pass
from proteos.engines.search.plans import KIND, Plan, store_plan
from proteos.engines.search.pool import Pool, small_runs_together
from proteos.engines.search.psms import empty_psms
from proteos.engines.search.ranking import quick_q_values
from proteos.engines.search.request import Request
from proteos.engines.search.scoring.fragment_model import fragment_model_from
from proteos.engines.search.settings import MOST_RANKS, SearchSettings
from proteos.etl.batches import PRECURSORS, precursor_sources
from proteos.schema.analyses import Analysis, current, logged_together, made
from proteos.schema.database import Database
from proteos.schema.runs import Run, by_name

_SAMPLE, _SAMPLE_A_RUN, _LARGEST_SAMPLE = 1000, 100, 12_000
_ENOUGH = 4 * FEWEST_MATCHES  # to try no wider tolerance
_PLENTY, _FIRST_SHARE = 100, 4  # matches that tell the errors roughly; a good run has them in this share of its sample
_WANTED = 600  # matches, which are enough to calibrate on
_CONFIDENT_Q = 0.03  # at 0.01, one decoy could cost a sample of a poor run nearly all of its matches
_STRAY_SHARE, _STRAY_EXPECTED = 0.2, 10  # a run with less than this share of the best run's yield is tried alone
_MANY_RESIDUES = 2_000_000  # with the decoys'; fewer are quickly searched from every residue
_DIGEST_YIELD = 0.2  # of the spectra; peptides that no enzyme made fit one by chance far less often
_FAIR_YIELD = 0.05
_PEPTIDE_LIKE = 5  # gaps of one residue between the strong peaks of a good spectrum


class _Found(NamedTuple):
    plan: Plan
    confident: list[Trusted]


def first_search(job: Job, request: Request, *, afresh: bool = False) -> None:
    """The step that plans the search of each run. Small runs that are alike share a first search, and its plan."""
    alike: dict[str, list[Run]] = defaultdict(list)
    for run in by_name(job.runs):
        parameters = _parameters(job, request, run)
        if afresh or not _is_current(job.db, run, parameters):
            alike[json.dumps([instrument_name(job.db, run), parameters, request.stated_for(job, run)])].append(run)
    step = Step("Measuring mass errors", _plan_pool, ("peaks", "ms3_peaks", "proteins"), (PRECURSORS, DECONVOLVE))
    for_each(job, step, request, [pool for runs in alike.values() for pool in small_runs_together(runs)])


def measure_errors(job: Job, request: Request) -> tuple[Accuracy, list[Trusted]]:
    """The first search alone, for another engine: it takes the request as it is, and stores nothing."""
    return _FirstSearch(job, request).errors()


def _parameters(job: Job, request: Request, run: Run) -> dict[str, Any]:
    stated = {name: value for name, value in request.stated_for(job, run).items() if name not in ("top", "max_shift")}
    sql = "SELECT list(DISTINCT activation ORDER BY activation) FROM spectra WHERE run_id = ?"
    return {
        "stated": stated,
        "protein_files": request.files_for(job, run),
        "preset": preset_name(job.db, run),
        "activations": job.db.value(sql, [run.run_id]),
    }


def _inputs(db: Database, run: Run) -> list[Analysis]:
    return [made(db, DECONVOLVE, run), *precursor_sources(db, run)]


def _is_current(db: Database, run: Run, parameters: dict[str, Any]) -> bool:
    """A new calibration would only measure the same errors again, unless the first search had found too little."""
    done = current(db, KIND, run, parameters, _inputs(db, run))
    if done and not mass_errors_of(db, done)[0].n_matches:
        done = current(db, KIND, run, inputs=[instrument_source(db, run)])
    return done is not None


def _plan_pool(job: Job, request: Request) -> None:
    db, parameters = job.db, _parameters(job, request, job.runs[0])
    inputs = [[*_inputs(db, run), instrument_source(db, run)] for run in job.runs]
    with logged_together(db, KIND, job.runs, parameters, inputs) as analyses:
        surveys = dict(zip(job.runs, analyses, strict=True))
        for plan, confident in _plans_for(job, request):
            for run in plan.runs:
                store_plan(db, surveys[run], run, plan, confident)


def _plans_for(job: Job, request: Request) -> list[_Found]:
    """One plan, unless some of the runs find nothing with it and turn out to be another experiment."""
    search = _FirstSearch(job, request)
    found = search.plan()
    n_tried = np.bincount(search.sample.run, minlength=len(job.runs))
    ids = np.array([each.spectrum_id for each in found.confident], int)
    n_confident = np.bincount(search.sample.run_of(ids), minlength=len(job.runs))
    expected = n_tried * np.max(n_confident / np.maximum(n_tried, _STRAY_EXPECTED))
    is_stray = (expected >= _STRAY_EXPECTED) & (n_confident < _STRAY_SHARE * expected)
    strays = [job.runs[each] for each in np.flatnonzero(is_stray)]
    others = _plans_for(replace(job, runs=strays), request) if strays else []
    others = [other for other in others if other.plan.accuracy.n_matches and _differ(other.plan, found.plan)]
    if not others:
        return [found]
    left = [run for run in job.runs if not any(run in other.plan.runs for other in others)]
    return [_FirstSearch(replace(job, runs=left), request).plan(), *others]


def _differ(plan: Plan, other: Plan) -> bool:
    errors = [each.accuracy.precursor.error.offset_ppm for each in (plan, other)]
    is_far_off = abs(errors[0] - errors[1]) * 1e-3 > width(other.accuracy.precursor.tolerance, 1000.0) / 2
    return plan.settings != other.settings or is_far_off


class _FirstSearch:
    def __init__(self, job: Job, request: Request) -> None:
        first = job.runs[0]
        self._job, self._request, self._pool = job, request, Pool.of(job)
        self._stated, self._files = request.stated_for(job, first), request.files_for(job, first)
        self._instrument = instrument_of(job, max(job.runs, key=lambda run: run.n_spectra))
        self._model = fragment_model_from(self._instrument.criteria("fragments"))
        self._size = min(max(_SAMPLE, _SAMPLE_A_RUN * len(job.runs)), _LARGEST_SAMPLE)
        self._digest: ProteinDatabase | None = None  # searched in place of a vast database
        self.sample = self._pool.sample(self._size)
        self._signs = Signs(self.sample, width(self._instrument.fragment_tolerance, 600.0))

    def plan(self) -> _Found:
        told = SearchSettings(**self._stated)
        confident, n_tried = self._roughly(told)
        is_sound = len(confident) >= max(_ENOUGH, n_tried // 30)  # a wrong label leaves a few wrong matches
        accuracy = self._accuracy(told, confident if is_sound else [])
        database = self._request.database(self._job, self._files, told)
        window = (
            accuracy
            if is_sound
            else replace(accuracy, fragments=guesses(self._instrument, told, [USUAL_PRECURSOR])[0].fragments)
        )
        settings, inferences = Trials(self.sample, self._signs, database, self._model, window).infer(told, self._stated)
        del database
        if settings != told:
            confident, n_tried = self._roughly(settings)
        if settings != told or not is_sound:
            accuracy = self._accuracy(settings, confident)
        if len(confident) < _WANTED or not settings.precursor_tol:
            size = min(n_tried * _WANTED // max(len(confident), 1), _LARGEST_SAMPLE)
            self.sample = (
                self._pool.sample(size) if size > self._size and len(self.sample) < len(self._pool) else self.sample
            )
            confident = max(self._confident_matches(settings, accuracy)[0], confident, key=len)
        accuracy = self._accuracy(settings, confident, with_drift=True)
        trouble = "" if accuracy.n_matches else self._trouble(settings, inferences, len(confident))
        return _Found(
            Plan(self._job.runs, self._files, self._stated, settings, accuracy, inferences, trouble), confident
        )

    def errors(self) -> tuple[Accuracy, list[Trusted]]:
        told = SearchSettings(**self._stated)
        confident, _ = self._roughly(told)
        confident = max(self._confident_matches(told, self._accuracy(told, confident))[0], confident, key=len)
        return self._accuracy(told, confident, with_drift=True), confident

    def _roughly(self, settings: SearchSettings) -> tuple[list[Trusted], int]:
        """With wide tolerances where none are given. In a digest, the fully cut peptides tell as much as all."""
        database, self._digest = self._request.database(self._job, self._files, settings), None
        if database.is_vast and len(database.sequences.text) > _MANY_RESIDUES:
            enzyme = SearchSettings().enzyme if enzyme_named(settings.enzyme).cuts_anywhere else settings.enzyme
            self._digest = database.for_settings(replace(settings, enzyme=enzyme, specificity="full"))
            confident, n_tried = self._within_guesses(settings, [WIDE_PRECURSOR])
            if len(confident) >= max(_DIGEST_YIELD * n_tried, _ENOUGH):
                return confident, n_tried
            self._digest = None
        is_narrow = database.is_vast and self._signs.has_fine_precursors  # a wide window would hold most peptides
        return self._within_guesses(settings, [USUAL_PRECURSOR] if is_narrow else [WIDE_PRECURSOR, USUAL_PRECURSOR])

    def _within_guesses(self, settings: SearchSettings, precursors: list[Tolerance]) -> tuple[list[Trusted], int]:
        found = []
        for guess in guesses(self._instrument, settings, precursors):
            found.append(self._confident_matches(settings, guess, may_stop=not settings.precursor_tol))
            if len(found[-1][0]) >= _ENOUGH:
                break
        return max(found, key=lambda each: len(each[0]))

    def _accuracy(self, settings: SearchSettings, confident: list[Trusted], *, with_drift: bool = False) -> Accuracy:
        if len(confident) >= FEWEST_MATCHES:
            return measured(self._pool, settings, self._instrument, confident, with_drift=with_drift)
        is_fine = self._instrument.kind != "ion-trap" or self._signs.has_fine_precursors
        return assumed(self._instrument, settings, is_fine)

    def _confident_matches(
        self, settings: SearchSettings, accuracy: Accuracy, *, may_stop: bool = False
    ) -> tuple[list[Trusted], int]:
        """And the number of spectra tried for them.

        Decoys that pass are kept, so that what is learned from these matches does not favour targets.
        """
        database, sample = self._request.database(self._job, self._files, settings), self.sample
        if self._digest:
            database, settings = self._digest, self._digest.settings
        settings = with_common_forms(settings, database)
        if accuracy.precursor.tolerance == WIDE_PRECURSOR:  # it spans the isotopes already, and has candidates enough
            settings = replace(settings, isotope_errors=0, max_variable_mods=0)
        model, sequences = closed_model(database, settings, self._model, accuracy), database.sequences
        top_psms, rows, n_tried = empty_psms(len(sample), MOST_RANKS), np.arange(len(sample)), 0
        is_first = rows % _FIRST_SHARE == 0
        may_stop &= len(sample) >= _SAMPLE
        for tried in (rows[is_first], rows[~is_first]) if may_stop else (rows,):
            parts = database.precursor_parts(model.space, sample.subset(tried).precursors)
            top_psms[tried] = run_pass(sample, "Measuring mass errors", model, parts, tried)
            is_confident = quick_q_values(top_psms, sequences, len(settings.variable_forms), sample.run) <= _CONFIDENT_Q
            n_tried += len(tried)
            if is_confident.sum() >= _PLENTY:
                break
        confident, namer = [], Namer(sequences.text, settings)
        for spectrum_id, match in zip(
            sample.precursors.spectrum_id[is_confident].tolist(), top_psms[is_confident, 0], strict=True
        ):
            peptide = decode(sequences.text[match["start"] : match["start"] + match["length"]])
            found = namer.describe(match, peptide).modifications
            mods = tuple(proforma.Modification(each.first_slot or 0, each.mass, each.name) for each in found)
            confident.append(Trusted(spectrum_id, int(match["charge"]), proforma.Proteoform(peptide, mods)))
        return confident, n_tried

    def _trouble(self, settings: SearchSettings, inferences: list[Inference], n_confident: int) -> str:
        best = self._signs.best_rows(MOST_SPECTRA // 4)
        if refused := [each.name for each in inferences if not each.is_adopted]:
            return f"the data look like {' and '.join(refused)}, which was not searched for"
        if len(best) < 2 * FEWEST_MATCHES or n_confident >= _FAIR_YIELD * len(self.sample):
            return "there are too few spectra that can be searched"
        untold = replace(settings, precursor_tol=None, fragment_tol=None)
        if untold != settings and len(self._roughly(untold)[0]) >= FEWEST_MATCHES:
            return "the stated tolerances do not suit the run: without them, peptides are found"
        if np.median(self._signs.n_residue_gaps[best]) < _PEPTIDE_LIKE:
            return "few spectra look like those of peptides"
        return (
            "the spectra look like those of peptides: they may be of another species, or carry an unusual label "
            "(`proteos denovo` reads them without a database)"
        )
