"""`predict`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from proteos import feedback
from proteos.chem.masses import PROTON, WATER
from proteos.engines.fragments.intensities import Predictor
from proteos.engines.fragments.listing import LOSSES, SERIES, Fragments, listed_fragments
from proteos.engines.fragments.peptides import Peptides, peptides_of
from proteos.engines.fragments.retention import predict_irt
from proteos.engines.instruments import storage
from proteos.engines.instruments.files import preset
from proteos.engines.instruments.instrument import KINDS, Instrument
from proteos.engines.prediction import sources
from proteos.engines.prediction.settings import PredictSettings
from proteos.engines.prediction.sources import Wanted
from proteos.engines.running.job import Job
from proteos.errors import ProteosError, unknown
from proteos.etl import bulk
from proteos.etl.text import Source
from proteos.feedback import Summary, counted
from proteos.schema.analyses import logged
from proteos.schema.database import Database

KIND = "predict"
_USUAL_PRESET = "orbitrap-hcd"
_BATCH = 4000  # peptides


class _Model(NamedTuple):
    predictor: Predictor
    activation: str | None
    least_intensity: float


class _Batch(NamedTuple):
    """One row a precursor. `columns` are those of all_predicted_peptides that need no prediction."""

    peptides: Peptides
    columns: dict[str, Any]


def instrument_named(db: Database, name: str | None) -> Instrument:
    """A calibration goes before the preset of its name."""
    names = [
        each for (each,) in db.rows("SELECT instrument FROM calibrations WHERE analysis_id IS NOT NULL ORDER BY 1")
    ]
    if name is None and len(names) > 1:
        raise ProteosError(f"There are several calibrations. Choose one with --instrument: {', '.join(names)}.")
    name = name or (names[0] if names else _USUAL_PRESET)
    if instrument := storage.stored(db, name):
        assert instrument.analysis
        storage.warn_if_outdated(db, instrument.analysis.analysis_id)
        return instrument
    if name.lower() not in KINDS:
        raise unknown("calibration or preset", name, dict.fromkeys([*names, *KINDS]))
    return preset(name.lower())


def predict(job: Job, settings: PredictSettings, instrument: Instrument) -> Summary:
    db, source, learned = job.db, Source(settings.file), instrument.adaptation
    is_digest = sources.is_fasta(source)
    wanted = sources.from_fasta(source, settings) if is_digest else sources.from_table(source)
    activation = settings.activation or (learned.activation if learned else None) or None
    model = _Model(instrument.predictor, activation, settings.min_intensity)
    n_precursors = n_fragments = 0
    with logged(db, KIND, [], settings) as analysis, feedback.progress("Predicting"):
        first_id = db.next_id("all_predicted_peptides", "prediction_id")

        def fragment_columns() -> Iterator[dict[str, Any]]:
            nonlocal n_precursors
            for columns, fragments in job.workers.map(_predicted, model, _batches(wanted, settings, is_digest)):
                ids = first_id + n_precursors + np.arange(len(columns["irt"]))
                n_precursors += len(ids)
                bulk.insert(
                    db, "all_predicted_peptides", columns | {"prediction_id": ids}, analysis_id=analysis.analysis_id
                )
                listed = fragments._asdict()
                yield {"prediction_id": ids[listed.pop("peptide")]} | listed

        for columns in bulk.gathered(fragment_columns()):
            n_fragments += len(columns["mz"])
            named = {"series": bulk.coded(SERIES, columns["series"]), "loss": bulk.coded(LOSSES, columns["loss"])}
            bulk.insert(db, "all_predicted_fragments", columns | named, analysis_id=analysis.analysis_id)
        if not n_precursors:
            advice = "Check --enzyme, and the limits of length and m/z." if is_digest else "Add a row under the header."
            raise source.error(f"there is no peptide to predict. {advice}")
        analysis.findings.update(
            instrument=instrument.name, activation=activation, learned_from=learned.n_spectra if learned else 0,
            n_precursors=n_precursors,
        )  # fmt: skip
    return [
        f"{source.path.name}: predicted {counted(n_precursors, 'precursor')}, with {counted(n_fragments, 'fragment')}.",
        *_described(instrument, activation),
        "\nThey are in the views predicted_peptides and predicted_fragments. To write a library:",
        "  proteos export predicted_diann --out library.tsv",
        "  proteos export predicted_msp --out library.msp",
    ]


def _batches(wanted: Iterator[Wanted], settings: PredictSettings, is_digest: bool) -> Iterator[_Batch]:
    usual, n_before = range(settings.min_charge, settings.max_charge + 1), 0
    while some := list(islice(wanted, _BATCH)):
        pairs = [
            (row, charge) for row, each in enumerate(some) for charge in ((each.charge,) if each.charge else usual)
        ]
        rows, charges = np.array(pairs).T
        forms = peptides_of([each.form for each in some], [0] * len(some))
        masses = np.add.reduceat(forms.masses, forms.offsets[:-1]) + WATER + [each.form.labile_mass for each in some]
        mz = masses[rows] / charges + PROTON
        kept = (mz >= settings.min_mz) & (mz <= settings.max_mz) if is_digest else np.ones(len(mz), bool)
        rows, charges = rows[kept], charges[kept]
        columns = {"peptide_index": n_before + rows, "charge": charges, "mz": mz[kept]}
        columns |= {name: np.array(texts, object)[rows] for name, texts in _names(some).items()}
        n_before += len(some)
        if len(rows):
            yield _Batch(forms.take(rows)._replace(charge=charges), columns)


def _names(wanted: Sequence[Wanted]) -> dict[str, list[str | None]]:
    forms = [each.form for each in wanted]
    return {
        "peptide": [form.sequence for form in forms],
        "proforma": [str(form) if form.modifications or form.labile_mass else form.sequence for form in forms],
        "accessions": [each.accessions for each in wanted],
    }


def _predicted(model: _Model, batch: _Batch) -> tuple[dict[str, Any], Fragments]:
    spectra = model.predictor.spectra(batch.peptides, model.activation)
    fragments = listed_fragments(batch.peptides, spectra, model.least_intensity)
    return batch.columns | {"irt": predict_irt(batch.peptides)}, fragments


def _described(instrument: Instrument, activation: str | None) -> Summary:
    learned, broken = instrument.adaptation, f", with {activation}" if activation else ""
    if learned is None:
        hint = "Calibrate the instrument on a run of your own for a closer fit."
        return [f"The model is the pretrained one, as for {instrument.kind}{broken}. {hint}"]
    return [
        f"The model is adapted to {counted(learned.n_spectra, 'spectrum', 'spectra')} of {instrument.name}{broken}."
    ]
