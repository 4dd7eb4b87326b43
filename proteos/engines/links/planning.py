"""How to search some runs: the search's own first search measures their errors, and trials settle what is left open."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, NamedTuple, Protocol

import numpy as np

from proteos import feedback
from proteos.chem.proforma import Proteoform
from proteos.engines.instruments.choice import instrument_of
from proteos.engines.instruments.examples import Trusted
from proteos.engines.links import focus
from proteos.engines.links.linkers import Linker
from proteos.engines.links.matches import Match, Reader
from proteos.engines.links.other_linkers import better_linker, weighed_against
from proteos.engines.links.peptides import Digest, digest_of
from proteos.engines.links.search import Method, Sample, link_search, search_batch
from proteos.engines.running.job import Job
from proteos.engines.search.accuracy import TRAP_PRECURSOR, Accuracy, guesses, measured
from proteos.engines.search.database.protein_database import ProteinDatabase
from proteos.engines.search.database.sequences import Entries
from proteos.engines.search.database.space import make_space
from proteos.engines.search.first_search import measure_errors
from proteos.engines.search.pool import Pool
from proteos.engines.search.request import Request
from proteos.engines.search.settings import SearchSettings
from proteos.etl.batches import ACTIVATIONS
from proteos.feedback import counted
from proteos.schema.runs import Run

_SPECTRA_A_BATCH, _FEWEST_BATCHES, _SMALLEST_BATCH = 250, 8, 32  # so that a small run spreads over the cores too
_SAMPLE, _LARGEST_SAMPLE = 500, 4000  # spectra of a trial
_WANTED = 30  # confident matches, which are enough to measure errors on
_CONFIDENT, _BOTH_RIGHT = 7.0, 2.0  # a match's log odds beside noise, and beside a wrong peptide
_MOST_KNOWN, _LEAST_KNOWN = 2.5, -0.5  # log odds; the latter holds once the molecule is surely in the run
_SURELY_THERE = 3  # confident matches
_SEARCHED_TOGETHER = 100_000  # spectra; their matches take up to a gigabyte
_CLEAR_GAIN = 5.0  # log odds by which another choice must beat the usual one
_BY_COLLISIONS, _BY_ELECTRONS = ACTIVATIONS.index("CID"), ACTIVATIONS.index("ETD")
_OF_FIRST_SEARCH = ("enzyme", "fixed_mod", "variable_mod", "precursor_tol", "fragment_tol")


class SampleSource(Protocol):
    """The proteins of a search: a mixture's from FASTA files, or the chains of one molecule."""

    @property
    def is_one_molecule(self) -> bool: ...

    @property
    def entries(self) -> Entries:
        """For the first search."""

    @property
    def forms(self) -> Sequence[Proteoform]:
        """Each protein with what its ProForma states; empty if they are bare."""

    def sample(self, settings: SearchSettings, with_decoys: bool) -> Sample: ...


@dataclass
class _OwnRequest(Request):
    """One that follows no earlier search, and whose proteins need not be loaded."""

    entries: Entries = field(kw_only=True)

    def stated_for(self, job: Job, run: Run) -> dict[str, Any]:
        return dict(self.options)

    def files_for(self, job: Job, run: Run) -> list[int]:
        return self.entries.file_ids

    def database(self, job: Job, file_ids: Sequence[int], settings: SearchSettings) -> ProteinDatabase:
        known = self._database or ProteinDatabase(self.entries, settings, job.workers.resources)
        self._database = known.for_settings(settings)
        return self._database


class Plan(NamedTuple):
    pool: Pool
    method: Method
    n_confident: int  # matches of the first search or of the trials

    @property
    def name(self) -> str:
        first, *others = self.pool.job.runs
        return f"{first.name} and {counted(len(others), 'other run')}" if others else first.name

    @property
    def findings(self) -> dict[str, object]:
        method = self.method
        precursors, fragments = method.precursors.window, method.accuracy.fragments
        return {
            "activation": ACTIVATIONS[method.activation], "instrument": method.instrument.name,
            "n_matches": method.accuracy.n_matches, "precursor_tol": precursors.tolerance,
            "fragment_tol": fragments.tolerance, "precursor_error": precursors.error._asdict(),
            "fragment_error": fragments.error._asdict(),
        }  # fmt: skip

    def tolerances_in_words(self) -> str:
        """With the options that override what was chosen."""
        method, n_matches = self.method, self.method.accuracy.n_matches
        said = f"Precursors were matched within {method.precursors.window.tolerance}"
        if method.precursors.tells_isotopes:
            said += " of an isotope peak"
        said += f" and fragments within {method.accuracy.fragments.tolerance}"
        if not (method.settings.precursor_tol and method.settings.fragment_tol):
            basis = f"measured on {counted(n_matches, 'spectrum', 'spectra')}" if n_matches else "assumed"
            said += f", as {basis} (--precursor-tol, --fragment-tol)"
        if method.activation == _BY_ELECTRONS:
            said += ". Spectra that state no activation fit ETD (ingest --activation)"
        return f"{said}."


class Planner:
    """Plans and makes the searches of some proteins, and keeps their peptides from one run to the next.

    `shortest` is in residues, and may be less than the search's settings allow.
    """

    def __init__(self, source: SampleSource, shortest: int) -> None:
        self._source, self._shortest = source, shortest
        self._digests: dict[tuple[SearchSettings, bool], tuple[Sample, Digest]] = {}
        self.doubts_linker = False  # whether another has fitted some runs better

    def plan(self, job: Job, cuttings: Sequence[SearchSettings], linkers: Sequence[Linker]) -> Plan:
        """Of the `cuttings` and the `linkers`, the first is the usual one, and another must clearly beat it.

        What is learned is a few numbers that serve decoys and targets alike.
        """
        pool, instrument = Pool.of(job), instrument_of(job, max(job.runs, key=lambda run: run.n_spectra))
        surveys = {each.enzyme: each for each in cuttings}
        found = {enzyme: self._first_search(job, settings) for enzyme, settings in surveys.items()}
        settings = max(cuttings, key=lambda each: len(found[each.enzyme][1]))
        accuracy, plain = found[settings.enzyme]
        method = Method(settings, linkers[0], instrument, accuracy, _BY_COLLISIONS)
        if len(plain) >= _WANTED and not self._source.is_one_molecule:
            return Plan(pool, method, len(plain))
        choices: dict[str, Sequence[Any]] = {"settings": cuttings, "linker": linkers}
        doubts = _doubts(method, pool) if not accuracy.n_matches else {}
        for size in (_SAMPLE, _LARGEST_SAMPLE):
            sample = pool.sample(size)
            method, confident = self._best_of(method, choices, sample)
            if doubts and (self._source.is_one_molecule or len(confident) < _SURELY_THERE):  # slow in a proteome
                method, confident = self._best_of(method, doubts | choices, sample)
            if len(confident) >= _WANTED or len(pool) <= size:
                break
        if len(plain) < _WANTED:
            method = self._measured_on_links(pool, method, plain, confident)
        if self._source.is_one_molecule:
            known_odds = np.log((len(confident) + 1) / (len(sample) - len(confident) + 1))
            known_odds = np.clip(known_odds, _LEAST_KNOWN if len(confident) >= _SURELY_THERE else None, _MOST_KNOWN)
            method = replace(method, known_odds=float(known_odds))
        return Plan(pool, method, max(len(confident), len(plain)))

    def _first_search(self, job: Job, settings: SearchSettings) -> tuple[Accuracy, list[Trusted]]:
        options = {name: getattr(settings, name) for name in _OF_FIRST_SEARCH}
        return measure_errors(job, _OwnRequest(options, entries=self._source.entries))

    def _best_of(self, method: Method, choices: dict[str, Sequence[Any]], sample: Pool) -> tuple[Method, list[Match]]:
        """With its confident matches. Each choice is tried in turn, and twice, since a wrong one spoils the others."""
        tried: dict[tuple[int, ...], list[Match]] = {}

        def confident(trial: Method) -> list[Match]:
            key = tuple(options.index(getattr(trial, name)) for name, options in choices.items())
            if key not in tried:
                matches = self._searched(trial, *self._digest(trial, True), sample, "Trying how to search")
                tried[key] = [each for each in matches if each.rank == 1 and each.score > _CONFIDENT]
            return tried[key]

        for name in 2 * list(choices):
            for option in choices[name]:
                trial = replace(method, **{name: option})
                # Loose ends find a partner of any mass, so they are judged by the matches whose every peptide is sure.
                is_strict = trial.settings.specificity != method.settings.specificity
                if _merit(confident(trial), is_strict) > _merit(confident(method), is_strict) + _CLEAR_GAIN:
                    method = trial
        return method, confident(method)

    def _measured_on_links(self, pool: Pool, method: Method, plain: list[Trusted], confident: list[Match]) -> Method:
        """A fraction rich in links has few lone peptides. To the fit, a link is a peptide with a heavy modification."""
        reader = self.reader(method, is_trial=True)
        found = {each.spectrum_id: each for each in plain}
        for match in confident if method.activation == _BY_COLLISIONS else ():
            if match.log_odds > _BOTH_RIGHT:
                found[match.spectrum_id] = Trusted(match.spectrum_id, match.charge, reader.as_one_peptide(match))
        if len(found) <= len(plain) or len(found) < _SURELY_THERE:
            return method
        trusted = [found[each] for each in sorted(found)]
        return replace(method, errors=measured(pool, method.settings, method.instrument, trusted, with_drift=False))

    def reader(self, method: Method, *, is_trial: bool = False) -> Reader:
        proteins = self._digest(method, is_trial)[0].proteins
        variables = [form.rule for form in method.settings.variable_forms]
        if not self._source.is_one_molecule:
            variables += [each.rule for each in focus.occasional_modifications(method.settings, method.linker)]
        return Reader(
            proteins.sequences, proteins.n_targets, method.settings, method.linker, method.accuracy, variables,
            self._source.forms,
        )  # fmt: skip

    def _digest(self, method: Method, is_trial: bool) -> tuple[Sample, Digest]:
        """Trials of one molecule do without its decoys."""
        settings, accuracy = method.settings, method.accuracy
        key = (settings, not (is_trial and self._source.is_one_molecule))
        if key not in self._digests:
            with feedback.progress("Listing peptides"):
                sample = self._source.sample(*key)
                space = make_space(
                    sample.proteins.sequences.text, settings, accuracy.precursor, accuracy.isotope_priors
                )
                space = space._replace(limits=space.limits._replace(min_length=self._shortest))
                self._digests[key] = sample, digest_of(sample.proteins, space, settings, method.linker)
        return self._digests[key]

    def search(self, plan: Plan) -> Iterator[Match]:
        """By spectrum and rank. A very large run is searched in equal parts."""
        pool, method, _ = plan
        for rows in np.array_split(np.arange(len(pool)), max(-(-len(pool) // _SEARCHED_TOGETHER), 1)):
            part = pool.subset(rows)
            matches = self._search_twice(part, method)
            yield from matches if self._source.is_one_molecule else self._beside_other_linkers(plan, part, matches)

    def _beside_other_linkers(self, plan: Plan, pool: Pool, matches: list[Match]) -> list[Match]:
        """They are tried among the proteins found only, which takes little time."""
        stated = plan.method.linker
        sample, digest = self._digest(plan.method, False)
        found = focus.proteins_found(matches, sample.proteins.n_targets)
        if not len(found):
            return matches
        digest = focus.focused(digest, found, sample.proteins.n_targets, [])

        def search(linker: Linker, spectrum_ids: Sequence[int]) -> list[Match]:
            spectra = pool.subset(np.flatnonzero(np.isin(pool.precursors.spectrum_id, spectrum_ids)))
            return self._searched(replace(plan.method, linker=linker), sample, digest, spectra, "Checking the linker")

        better = better_linker(stated, matches, search)
        if not better:
            return matches
        self.doubts_linker = True
        name = better.linker.name
        feedback.warn(
            f"{plan.name}: the linker looks like {name}, which fits {better.n_better} of {better.n_tried} links "
            f"better than {stated.name} does. Such links do not pass. To search for them, give --linker {name}."
        )
        return weighed_against(better, matches, search)

    def _search_twice(self, pool: Pool, method: Method) -> list[Match]:
        """A mixture's spectra that are left unsettled get a second search, among the proteins that the others show."""
        sample, digest = self._digest(method, False)
        matches = self._searched(method, sample, digest, pool, "Searching for linked peptides")
        n_proteins = sample.proteins.n_targets
        found = focus.proteins_found(matches, n_proteins)
        settled = [each.spectrum_id for each in matches if focus.is_settled(each)]
        left = pool.subset(np.flatnonzero(~np.isin(pool.precursors.spectrum_id, settled)))
        if sample.is_one_molecule or not len(found) or not len(left):
            return matches
        further = focus.occasional_modifications(method.settings, method.linker)
        digest = focus.focused(digest, found, n_proteins, further)
        again = self._searched(method, sample, digest, left, "Searching the proteins found")
        by_spectrum = _by_spectrum(matches)
        for spectrum_id, second in _by_spectrum(again).items():
            by_spectrum[spectrum_id] = focus.merged(by_spectrum.get(spectrum_id, []), second)
        return [match for spectrum_id in sorted(by_spectrum) for match in by_spectrum[spectrum_id]]

    def _searched(self, method: Method, sample: Sample, digest: Digest, pool: Pool, title: str) -> list[Match]:
        search, pool = link_search(sample, digest, method), method.accuracy.drift.taken_from(pool)
        size = int(np.clip(len(pool) // _FEWEST_BATCHES, _SMALLEST_BATCH, _SPECTRA_A_BATCH))
        batches = (batch for _, batch in pool.batches(np.arange(len(pool)), size))
        return [
            match for part in pool.job.map_spectra(title, search_batch, search, batches, len(pool)) for match in part
        ]


def _by_spectrum(matches: list[Match]) -> dict[int, list[Match]]:
    return {key: list(own) for key, own in groupby(matches, key=lambda each: each.spectrum_id)}


def _doubts(method: Method, pool: Pool) -> dict[str, Sequence[Any]]:
    """Where the first search found nothing, the spectra may be an ion trap's after all, or broken by electrons."""
    widest = guesses(method.instrument, method.settings, [TRAP_PRECURSOR])[-1]
    is_unstated = (pool.precursors.activation == 0).any()
    activations = [_BY_COLLISIONS, _BY_ELECTRONS] if is_unstated else [_BY_COLLISIONS]
    return {"activation": activations, "errors": [method.errors, widest]}


def _merit(matches: list[Match], is_strict: bool) -> float:
    odds = (each.log_odds if is_strict else each.score for each in matches if not each.decoy)
    return sum(max(each - _CONFIDENT, 0.0) for each in odds)
