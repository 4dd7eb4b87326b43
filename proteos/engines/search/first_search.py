"""A quick first search of a sample of the run. It measures the mass errors, and finds matches to calibrate on."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace

import numpy as np

from proteos import feedback
from proteos.chem import proforma
from proteos.chem.mass_error import MassError, MassWindow
from proteos.chem.matching import width
from proteos.chem.tolerance import Tolerance
from proteos.compiled import Floats
from proteos.engines.instruments.choice import instrument_of
from proteos.engines.instruments.examples import Trusted, examples_of
from proteos.engines.instruments.instrument import Instrument
from proteos.engines.instruments.measurement import measure
from proteos.engines.search.database.alphabet import decode
from proteos.engines.search.database.protein_database import ProteinDatabase
from proteos.engines.search.database.space import make_space
from proteos.engines.search.modifications.naming import Namer
from proteos.engines.search.modifications.shifts import shift_table
from proteos.engines.search.passes import SearchInput, SearchModel, run_pass
from proteos.engines.search.ranking import quick_q_values
from proteos.engines.search.scoring.fragment_model import fragment_model_from
from proteos.engines.search.scoring.preprocessing import assumed_window
from proteos.engines.search.scoring.spectra import scoring_for
from proteos.engines.search.settings import SearchSettings
from proteos.etl.batches import spread_ids
from proteos.schema.analyses import as_logged, latest, logged

KIND = "survey"
FEWEST_MATCHES = 8  # from which mass errors are measured
_SAMPLE, _LARGEST_SAMPLE = 1000, 12_000
_WANTED = 600  # matches, which are enough to calibrate on
_SURE = 0.03  # at 0.01, one decoy could cost a sample of a poor run nearly all of its matches
_WIDE_PRECURSOR = Tolerance(da=2.5)
_USUAL_PRECURSOR = Tolerance(ppm=50.0)
_WIDE_FRAGMENT = Tolerance(da=0.6)


@dataclass(frozen=True)
class Accuracy:
    """A run's mass errors, and the tolerances to search it with."""

    fragments: MassWindow
    precursor: MassWindow
    share_one_high: float
    n_matches: int  # that the errors were measured on; 0 if they are assumed

    @property
    def isotope_priors(self) -> Floats:
        high = min(max(self.share_one_high, 0.05), 0.8)
        return np.log([0.002, 1 - high, high, 0.005 + high**2 / 3, 0.001 + high**3 / 10]) - np.log(max(high, 1 - high))


def accuracy_of(source: SearchInput, database: ProteinDatabase, settings: SearchSettings) -> Accuracy:
    """From the run's last survey if that had the same settings, so that a repeated search gives the same result."""
    done, instrument = latest(source.job.db, KIND, source.run), instrument_of(source.job, source.run)
    if (
        done is None
        or done.parameters != _parameters(source, database, settings, instrument)
        or source.ions.analysis_id not in done.made_from
        or (not done.findings["n_matches"] and done.findings["calibration"] != instrument.digest)
    ):
        return survey(source, database, settings)[0]
    found = done.findings
    fragments, precursor = (
        MassWindow(Tolerance(*found[name][0]), MassError(*found[name][1])) for name in ("fragments", "precursor")
    )
    return Accuracy(fragments, precursor, found["share_one_high"], found["n_matches"])


def _parameters(
    source: SearchInput, database: ProteinDatabase, settings: SearchSettings, instrument: Instrument
) -> dict[str, object]:
    used = {name: value for name, value in as_logged(settings).items() if name not in ("top", "max_shift")}
    sql = "SELECT list(DISTINCT activation ORDER BY activation) FROM spectra WHERE run_id = ?"
    activations = source.job.db.value(sql, [source.run.run_id])
    return used | {"protein_files": database.file_ids, "preset": instrument.kind, "activations": activations}


def survey(source: SearchInput, database: ProteinDatabase, settings: SearchSettings) -> tuple[Accuracy, list[Trusted]]:
    """Searches with wide tolerances where none are given, then again with those that the sure matches suggest."""
    instrument = instrument_of(source.job, source.run)
    with logged(
        source.job.db, KIND, [source.run], _parameters(source, database, settings, instrument), made_from=[source.ions]
    ) as analysis:
        sure: list[Trusted] = []
        for guess in _guesses(instrument, settings):
            sure = max(sure, _sure_matches(source, database, settings, instrument, guess, _SAMPLE), key=len)
            if len(sure) >= 4 * FEWEST_MATCHES:
                break
        accuracy = _measured(source, settings, instrument, sure)
        if len(sure) < _WANTED or not settings.precursor_tol:
            size = min(_SAMPLE * max(_WANTED, len(sure)) // max(len(sure), 1), _LARGEST_SAMPLE)
            sure = max(_sure_matches(source, database, settings, instrument, accuracy, size), sure, key=len)
            accuracy = _measured(source, settings, instrument, sure)
        if not accuracy.n_matches and not (settings.precursor_tol and settings.fragment_tol):
            feedback.warn(
                f"{source.run.name}: too few sure matches to measure the mass errors. Searching with precursors at "
                f"{accuracy.precursor.tolerance} and fragments at {accuracy.fragments.tolerance}; set --precursor-tol "
                "and --fragment-tol if you know better."
            )
        windows = {name: [list(each) for each in getattr(accuracy, name)] for name in ("fragments", "precursor")}
        analysis.findings.update(asdict(accuracy) | windows, calibration=instrument.digest)
    return accuracy, sure


def _guesses(instrument: Instrument, settings: SearchSettings) -> list[Accuracy]:
    """Windows to try, until one finds enough: two instruments of a kind can differ tenfold."""
    roomy = Tolerance(da=min(max(2 * width(instrument.fragment_tolerance, 800.0), 0.06), _WIDE_FRAGMENT.da))
    fragments = [settings.fragment_tol] if settings.fragment_tol else list(dict.fromkeys((roomy, _WIDE_FRAGMENT)))
    precursors = [settings.precursor_tol] if settings.precursor_tol else [_WIDE_PRECURSOR, _USUAL_PRECURSOR]
    return [
        Accuracy(assumed_window(fragment), assumed_window(precursor), 0.2, 0)
        for fragment in fragments
        for precursor in precursors
    ]


def _sure_matches(
    source: SearchInput,
    database: ProteinDatabase,
    settings: SearchSettings,
    instrument: Instrument,
    accuracy: Accuracy,
    most: int,
) -> list[Trusted]:
    """Decoys that pass are kept, so that what is learned from these matches does not favour targets."""
    if accuracy.precursor.tolerance == _WIDE_PRECURSOR:  # it spans the isotopes already, and has candidates enough
        settings = replace(settings, isotope_errors=0, max_variable_mods=0)
    sequences, run = database.sequences, source.run
    space = make_space(sequences.text, settings, accuracy.precursor, accuracy.isotope_priors)
    model = SearchModel(
        space,
        scoring_for(
            fragment_model_from(instrument.criteria("fragments")),
            accuracy.fragments,
            [*settings.fixed_rules, *settings.variable_rules],
        ),
        shift_table([]),
    )
    ids = spread_ids(run, most)
    top_psms = run_pass(
        source, "Measuring mass errors", model, database.precursor_parts(space), ids - run.first_spectrum_id
    )
    is_sure, namer = quick_q_values(top_psms, sequences, len(space.variables)) <= _SURE, Namer(sequences.text, settings)
    sure = []
    for spectrum_id, match in zip(ids[is_sure].tolist(), top_psms[is_sure, 0], strict=True):
        peptide = decode(sequences.text[match["start"] : match["start"] + match["length"]])
        changes = namer.describe(match, peptide).changes
        mods = tuple(proforma.Modification(change.first_slot or 0, change.mass, change.name) for change in changes)
        sure.append(Trusted(spectrum_id, int(match["charge"]), proforma.Proteoform(peptide, mods)))
    return sure


def _measured(source: SearchInput, settings: SearchSettings, instrument: Instrument, sure: list[Trusted]) -> Accuracy:
    if len(sure) < FEWEST_MATCHES:
        precursor = settings.precursor_tol or (_USUAL_PRECURSOR if instrument.kind != "ion-trap" else Tolerance(da=2.0))
        return Accuracy(
            assumed_window(settings.fragment_tol or instrument.fragment_tolerance), assumed_window(precursor), 0.1, 0
        )
    examples = examples_of(replace(source.job, runs=[source.run]), sure[:: len(sure) // 400 + 1])
    error, precursors, share_one_high = measure(examples, instrument.accuracy)
    fragment_tol = Tolerance(da=_rounded(min(max(4.5 * error.sigma(1000.0), 0.01), 1.0)))
    ppm = max(7 * precursors.sigma_ppm, 10.0)
    precursor_tol = Tolerance(ppm=_rounded(ppm)) if ppm < 500 else Tolerance(da=_rounded(min(ppm * 1.2e-3, 4.0)))
    return Accuracy(
        MassWindow(settings.fragment_tol or fragment_tol, error),
        MassWindow(settings.precursor_tol or precursor_tol, precursors),
        share_one_high,
        len(sure),
    )


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
