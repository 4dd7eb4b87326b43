"""`calibrate`, and the quicker calibration that `identify` makes on its way."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from proteos import feedback
from proteos.engines.calibration import judging
from proteos.engines.calibration.deamidation import mended
from proteos.engines.calibration.known import known_examples
from proteos.engines.calibration.learning import QUICK, THOROUGH, learned
from proteos.engines.calibration.report import Gain, described
from proteos.engines.instruments import detection, storage
from proteos.engines.instruments.choice import instrument_of
from proteos.engines.instruments.examples import Example, Trusted, as_batch, examples_of, varied
from proteos.engines.instruments.files import load, preset, save
from proteos.engines.instruments.instrument import KINDS, TAG_MODELS, Instrument
from proteos.engines.job import Job
from proteos.engines.tags.settings import TagSettings
from proteos.errors import ProteosError, choice, unknown
from proteos.etl.text import storable
from proteos.feedback import Summary
from proteos.schema.analyses import Analysis, as_logged, logged

__all__ = ["CalibrateSettings", "Trusted", "calibrate", "learn"]

KIND = "calibrate"
_JUDGED = ((4, 5), (5, 5), (5, 20))  # tag length and tags a spectrum, as in the paper's table 2
_FEWEST_IN_HALF = 10
_MOST_IN_HALF = 500


@dataclass(frozen=True)
class CalibrateSettings:
    """With `save` alone, a calibration that exists is written out as it is."""

    instrument: str = ""
    like: str | None = None
    ids: Path | None = None
    criteria: str | None = None
    save: Path | None = None
    load: Path | None = None

    def __post_init__(self) -> None:
        name = storable(str(self.instrument)).strip()
        if not name:
            raise ProteosError("Name the instrument with --instrument, such as --instrument our-qtof.")
        object.__setattr__(self, "instrument", name.lower() if name.lower() in KINDS else name)
        for option, what, known in (("like", "preset", KINDS), ("criteria", "set of criteria", TAG_MODELS)):
            if getattr(self, option) is not None:
                object.__setattr__(self, option, choice(what, getattr(self, option), known))
        for option in ("ids", "save", "load"):
            if getattr(self, option) is not None:
                object.__setattr__(self, option, Path(getattr(self, option)).expanduser())
        if self.load and (self.ids or self.like):
            raise ProteosError("--load takes a finished calibration, so it goes with neither --ids nor --like.")
        if self.save and self.save.is_file():
            try:
                load(self.save)
            except ProteosError:
                raise ProteosError(f"{self.save} exists and is not a calibration. Name another file.") from None


def calibrate(job: Job, settings: CalibrateSettings) -> Summary:
    """Learns from the job's runs, or loads from a file, and makes the result those runs' instrument."""
    before = storage.stored(job.db, settings.instrument)
    name, gains = before.name if before else settings.instrument, None
    if before and settings.save and not (settings.ids or settings.like or settings.criteria or settings.load):
        instrument = before
    elif settings.load:
        loaded = load(settings.load)
        with logged(job.db, KIND, [], settings) as analysis:
            instrument = _keep(job, replace(loaded, model=settings.criteria or loaded.model), name, analysis)
    else:
        instrument, gains = _learn_in_full(job, name, settings, before)
    summary = described(instrument, gains)
    if settings.save:
        save(instrument, settings.save)
        summary.append(f"\nSaved to {settings.save}.")
    return summary


def learn(job: Job, name: str, matches: Sequence[Trusted]) -> Instrument:
    """Quickly calibrates `name` on matches from the job's runs, stores it, and makes it their instrument."""
    before = storage.stored(job.db, name)
    prior = _prior(job, name, before.kind if before else None, before.model if before else None)
    parameters = as_logged(CalibrateSettings(name, prior.kind, criteria=prior.model))
    with logged(job.db, KIND, job.runs, parameters) as analysis:
        return _keep(job, learned(examples_of(job, matches), prior, QUICK), name, analysis)


def _learn_in_full(
    job: Job, name: str, settings: CalibrateSettings, before: Instrument | None
) -> tuple[Instrument, list[Gain]]:
    if not job.runs:
        raise unknown("calibration", name, (row[0] for row in job.db.rows("SELECT instrument FROM calibrations")))
    prior = _prior(job, name, settings.like or (before.kind if before else None), settings.criteria)
    own = [] if settings.ids else _own_examples(job)
    with logged(job.db, KIND, job.runs, replace(settings, like=prior.kind, criteria=prior.model)) as analysis:
        examples = _from_file(job, settings.ids) if settings.ids else own
        if not examples:
            feedback.warn(
                f"No sure match was found, so {name} has the preset's criteria. Check the FASTA, or give --ids."
            )
        with feedback.progress("Calibrating"):
            gains, curves = _tried_on_halves(examples, prior)
            instrument = replace(learned(examples, prior, THOROUGH), score_curves=curves)
        analysis.findings["accuracy"] = [gain._asdict() for gain in gains]
        return _keep(job, instrument, name, analysis), gains


def _prior(job: Job, name: str, kind: str | None, model: str | None) -> Instrument:
    """The preset to start from: that of `kind`, or that called `name`, or that which suits the first run."""
    kind = kind or (name.lower() if name.lower() in KINDS else instrument_of(job, job.runs[0]).kind)
    return replace(preset(kind), model=model or "full")


def _from_file(job: Job, path: Path) -> list[Example]:
    if len(job.runs) > 1:
        names = ", ".join(run.name for run in job.runs[:5]) + ", ..." * (len(job.runs) > 5)
        raise ProteosError(f"{path} identifies the spectra of one run. Say which with --run: {names}.")
    return known_examples(job, path)


def _own_examples(job: Job) -> list[Example]:
    from proteos.engines.search.trusted import sure_matches

    if not job.db.value("SELECT count(*) FROM proteins"):
        raise ProteosError(
            "There are no identifications to learn from. Give a file of them with --ids, or load proteins with "
            "`proteos ingest FASTA` so that the runs can be searched."
        )
    return examples_of(job, sure_matches(job))


def _tried_on_halves(examples: Sequence[Example], prior: Instrument) -> tuple[list[Gain], dict[str, list[float]]]:
    """Learns from each half of the peptides and reads the other. Gives the accuracy, and curves for the scores."""
    halves = [varied(half, _MOST_IN_HALF) for half in judging.halves([each for each in examples if each.is_readable])]
    if min(map(len, halves)) < _FEWEST_IN_HALF:
        return [], dict(prior.score_curves)
    taught = [learned(half, prior, THOROUGH) for half in halves]
    after = [(each, mended(other, each.accuracy.fragments)) for each, other in zip(taught, halves[::-1], strict=True)]
    before = [(detection.adapted(prior, as_batch(half)), half) for _, half in after]

    def percent(trials: Sequence[tuple[Instrument, list[Example]]], settings: TagSettings) -> float:
        n_found = sum(judging.judged(half, instrument, settings).n_found for instrument, half in trials)
        return round(100 * n_found / sum(map(len, halves)), 1)

    gains = [Gain(*pair, percent(before, TagSettings(*pair)), percent(after, TagSettings(*pair))) for pair in _JUDGED]
    return gains, {model: judging.score_curve(after, model, prior.score_curves[model]) for model in TAG_MODELS}


def _keep(job: Job, instrument: Instrument, name: str, analysis: Analysis) -> Instrument:
    instrument = replace(instrument, name=name, analysis=analysis)
    storage.store(job.db, instrument)
    for run in job.runs:
        job.db.execute("UPDATE runs SET instrument = ? WHERE run_id = ?", [name, run.run_id])
    return instrument
