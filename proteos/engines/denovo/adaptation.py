"""Tunes the networks to a run: on its search's confident matches, or else on its own good reads.

No spectrum is read by a network that has learned its peptide, so a read is never an answer learned by heart.
"""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from proteos.engines.denovo.alphabet import GAP_LETTER, LETTERS
from proteos.engines.denovo.models import ETD, Model
from proteos.engines.denovo.reading import Reader, kind_of
from proteos.engines.denovo.spectrum import BY_COLLISIONS, BY_ELECTRONS
from proteos.engines.denovo.survey import Survey
from proteos.engines.denovo.training import networks
from proteos.engines.denovo.training.simulation import known_of
from proteos.engines.instruments.examples import Example, varied
from proteos.engines.running.job import Job

_FOLDS = 2
_FEWEST_PEPTIDES, _MOST_SPECTRA = 40, 500  # of a fold
_EPOCHS, _SITE_RATE, _RANKING_RATE = 3, 1.5e-3, 1e-3


class _Lesson(NamedTuple):
    kind: str
    examples: list[Example]


def adapted(job: Job, reader: Reader, survey: Survey) -> tuple[Reader, int]:
    """And the number of spectra that it learned from."""
    return _by_matches(job, reader, survey) if survey.matches else _by_reads(reader, survey.good_reads)


def _by_matches(job: Job, reader: Reader, survey: Survey) -> tuple[Reader, int]:
    """The peptides are parted in two, and each half tunes the copy that reads the other."""
    usable = [each for each in survey.matches if set(each.proteoform.sequence) <= {"I", *LETTERS[:GAP_LETTER]}]
    models, n_learned = dict(reader.models), 0
    for kind in reader.models:
        own = [each for each in usable if kind_of(each.activation, reader.accuracy) == kind]
        lessons = [
            _Lesson(kind, varied([each for each in own if _fold(each) != fold], _MOST_SPECTRA))
            for fold in range(_FOLDS)
        ]
        if all(_is_enough(lesson.examples) for lesson in lessons):
            models[kind] = list(job.workers.map(_tuned, reader, lessons))
            n_learned += sum(len(lesson.examples) for lesson in lessons)
    folds = dict(zip(survey.spectrum_ids, map(_fold, survey.matches), strict=True))
    return reader._replace(models=models, folds=folds), n_learned


def _by_reads(reader: Reader, reads: Sequence[Example]) -> tuple[Reader, int]:
    """The reads that tune, and their repeats, are left to the shipped model, which read them well.

    Repeats are known by their precursors, since a tuned model would take a misread for the truth in them too.
    """
    models, learned = dict(reader.models), []
    for kind, (shipped,) in reader.models.items():
        own = varied([each for each in reads if kind_of(each.activation, reader.accuracy) == kind], _MOST_SPECTRA)
        if _is_enough(own):
            models[kind] = [tuned(shipped, reader, kind, own), shipped]
            learned += own
    return reader._replace(models=models, learned_masses=np.sort([each.mass for each in learned])), len(learned)


def _is_enough(examples: Sequence[Example]) -> bool:
    return len({each.proteoform.sequence for each in examples}) >= _FEWEST_PEPTIDES


def _fold(example: Example) -> int:
    return zlib.crc32(example.proteoform.sequence.replace("I", "L").encode()) % _FOLDS


def _tuned(reader: Reader, lesson: _Lesson) -> Model:
    return tuned(reader.models[lesson.kind][0], reader, lesson.kind, lesson.examples)


def tuned(model: Model, reader: Reader, kind: str, examples: Sequence[Example]) -> Model:
    ions, rng = BY_ELECTRONS if kind == ETD else BY_COLLISIONS, np.random.default_rng(0)
    known = [known_of(each, reader.accuracy) for each in examples]
    graphs = [case for each in known if (case := networks.graph_case(each, reader.alphabet, ions))]
    sites = networks.fit_graph(model.sites, networks.shuffled(graphs, _EPOCHS, rng), _SITE_RATE)
    lists = [ranked for each in known if (ranked := networks.ranking_case(each, sites, reader.alphabet, ions))]
    ranking = networks.fit_ranking(model.ranking, networks.shuffled(lists, _EPOCHS, rng), _RANKING_RATE)
    return model._replace(sites=sites, ranking=ranking)
