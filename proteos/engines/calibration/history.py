"""Where learning goes on from, so that a calibration only grows and no run counts twice."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from proteos.chem.mass_error import MassAccuracy
from proteos.engines.calibration.intensities import adaptation_from
from proteos.engines.calibration.learning import Effort, learned, measured
from proteos.engines.instruments import storage
from proteos.engines.instruments.examples import Example, Trusted, examples_of, varied
from proteos.engines.instruments.identity import Identity, identity_of
from proteos.engines.instruments.instrument import Instrument, LearnedRun
from proteos.engines.running.job import Job
from proteos.schema.database import Database
from proteos.schema.runs import Run

# Runs that were learned from are learned from anew, in place of that, if they now have so many times the matches.
# `identify` does it only after a search that went wrong, and `calibrate` unless most would be lost.
CLEARLY_MORE, NOT_FAR_FEWER = 2.0, 0.5
_FEWEST_TO_MEASURE = 20  # matches, that tell a run's own mass error


@dataclass(frozen=True, eq=False)
class RunMatches:
    run: Run
    content_hash: str
    matches: list[Trusted]
    identity: Identity


def by_run(job: Job, matches: Sequence[Trusted]) -> list[RunMatches]:
    """Of runs with the same content, the first stands for all."""
    ordered = sorted(matches, key=_spectrum_id)
    found = dict[str, RunMatches]()
    for run in job.runs:
        start, stop = (bisect_left(ordered, run.first_spectrum_id + n, key=_spectrum_id) for n in (0, run.n_spectra))
        digest = storage.content_hash(job.db, run)
        found.setdefault(digest, RunMatches(run, digest, ordered[start:stop], identity_of(job.db, run)))
    return list(found.values())


def _spectrum_id(match: Trusted) -> int:
    return match.spectrum_id


def starting_point(
    db: Database, latest: Instrument | None, offered: Sequence[RunMatches], ratio: float
) -> Instrument | None:
    """The latest version, or an earlier one if all that came after it can be redone. None stands for the preset."""
    on_offer = {each.content_hash: len(each.matches) for each in offered}
    start = latest
    while start and start.analysis and not start.analysis.parameters.get("load"):
        earlier = storage.version(db, start.analysis.made_from[0]) if start.analysis.made_from else None
        added = start.runs.keys() - (earlier.runs.keys() if earlier else set())
        n_added = start.n_matches - (earlier.n_matches if earlier else 0)
        if n_added and (not added <= on_offer.keys() or sum(on_offer[run] for run in added) < ratio * n_added):
            break
        start = earlier
    return start


def not_yet_in(start: Instrument | None, offered: Sequence[RunMatches]) -> list[RunMatches]:
    return [each for each in offered if each.matches and not (start and each.content_hash in start.runs)]


def examples_in(job: Job, offered: Sequence[RunMatches]) -> dict[RunMatches, list[Example]]:
    return {each: examples_of(replace(job, runs=[each.run]), each.matches) for each in offered}


def grown(job: Job, prior: Instrument, examples: Mapping[RunMatches, list[Example]], effort: Effort) -> Instrument:
    """`prior`, after it has learned from these runs too."""
    pooled = [each for own in examples.values() for each in own]
    instrument = learned(pooled, prior, effort, job.workers)
    instrument = replace(instrument, adaptation=adaptation_from(pooled, instrument, effort.most_for_intensities))
    runs = dict(prior.runs)
    for source, own in examples.items():
        accuracy: MassAccuracy | None = None
        if len(own) == instrument.n_matches:
            accuracy = instrument.accuracy
        elif len(own) >= _FEWEST_TO_MEASURE:
            _, accuracy = measured(varied(own, effort.most_spectra), instrument.accuracy)
        runs[source.content_hash] = LearnedRun(source.run.name, len(own), accuracy, source.identity)
    return replace(instrument, runs=runs)
