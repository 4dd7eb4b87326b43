"""Calibrations in the database."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from itertools import groupby

import numpy as np

from proteos import feedback
from proteos.engines.fragments.adaptation import Adaptation
from proteos.engines.fragments.intensities import last_layer
from proteos.engines.instruments.files import brought_up_to_date
from proteos.engines.instruments.identity import Identity
from proteos.engines.instruments.instrument import (
    ACCURACY_COLUMNS,
    Instrument,
    LearnedRun,
    accuracy_from,
    accuracy_values,
)
from proteos.etl import bulk
from proteos.schema.analyses import with_id
from proteos.schema.database import Database
from proteos.schema.runs import Run
from proteos.stats.criteria import Criterion
from proteos.stats.rescoring import N_FOLDS

_PACKED = np.dtype("<f4")


def store(db: Database, instrument: Instrument) -> None:
    analysis_id = instrument.analysis.analysis_id if instrument.analysis else None
    values = [
        analysis_id, instrument.name, instrument.kind, instrument.model, instrument.n_matches,
        *accuracy_values(instrument.accuracy).values(), json.dumps(instrument.score_curves), instrument.digest,
    ]  # fmt: skip
    db.execute(f"INSERT INTO all_calibrations VALUES ({', '.join('?' * len(values))})", values)
    criteria = [(model, criterion) for model, table in instrument.tables.items() for criterion in table]
    labels = [label for _, criterion in criteria for label in criterion.labels]
    columns = {
        "criteria": [model for model, criterion in criteria for _ in criterion.labels],
        "criterion": [criterion.name for _, criterion in criteria for _ in criterion.labels],
        "bin": labels,
        "bin_index": np.arange(len(labels)),
        "p_signal": np.concatenate([criterion.p_signal for _, criterion in criteria]),
        "p_noise": np.concatenate([criterion.p_noise for _, criterion in criteria]),
        "log_odds": np.concatenate([criterion.log_odds for _, criterion in criteria]),
    }
    bulk.insert(db, "all_criteria", columns, analysis_id=analysis_id, instrument=instrument.name)
    if instrument.runs:
        _store_runs(db, instrument.runs, analysis_id)
    if learned := instrument.adaptation:
        packed = learned._asdict() | {"changes": learned.changes.astype(_PACKED).tobytes()}
        db.insert("all_adaptations", analysis_id=analysis_id, **packed)


def _store_runs(db: Database, runs: Mapping[str, LearnedRun], analysis_id: int | None) -> None:
    unknown = dict.fromkeys(ACCURACY_COLUMNS)
    errors = [accuracy_values(run.accuracy) if run.accuracy else unknown for run in runs.values()]
    columns = {
        "run_number": np.arange(len(runs)) + 1,
        "run_name": [run.name for run in runs.values()],
        "content_hash": list(runs),
        "n_matches": [run.n_matches for run in runs.values()],
        "instrument_model": [run.identity.model for run in runs.values()],
        "serial_number": [run.identity.serial_number for run in runs.values()],
        **{name: [error[name] for error in errors] for name in ACCURACY_COLUMNS},
    }
    bulk.insert(db, "all_calibration_runs", columns, analysis_id=analysis_id)


def content_hash(db: Database, run: Run) -> str:
    """What tells a run from others, under any name and in any database."""
    return db.value("SELECT content_hash FROM runs JOIN files USING (file_id) WHERE run_id = ?", [run.run_id])


def show_preset(db: Database, preset: Instrument) -> None:
    """Makes a preset readable in SQL, in place of the one that another version of Proteos left."""
    where = "WHERE analysis_id IS NULL AND instrument = ?"
    if db.value(f"SELECT digest FROM all_calibrations {where}", [preset.name]) != preset.digest:
        with db.transaction():
            db.execute(f"DELETE FROM all_calibrations {where}", [preset.name])
            db.execute(f"DELETE FROM all_criteria {where}", [preset.name])
            store(db, preset)


def stored(db: Database, name: str) -> Instrument | None:
    """The latest calibration called `name`, in any letter case. A preset is none."""
    analysis_id = db.value("SELECT max(analysis_id) FROM all_calibrations WHERE lower(instrument) = lower(?)", [name])
    return None if analysis_id is None else version(db, analysis_id)


def version(db: Database, analysis_id: int) -> Instrument:
    """The calibration that an analysis stored, with this version's criteria."""
    return brought_up_to_date(_as_stored(db, analysis_id))[0]


def warn_if_outdated(db: Database, analysis_id: int) -> None:
    if remark := brought_up_to_date(_as_stored(db, analysis_id))[1]:
        feedback.warn(remark)


def _as_stored(db: Database, analysis_id: int) -> Instrument:
    ((name, kind, model, n_matches, curves, *error),) = db.rows(
        f"""SELECT instrument, preset, criteria, n_matches, score_curves,
                   {", ".join(ACCURACY_COLUMNS)}
            FROM all_calibrations WHERE analysis_id = ?""",
        [analysis_id],
    )
    rows = db.rows(
        """SELECT criteria, criterion, bin, p_signal, p_noise, log_odds FROM all_criteria
           WHERE analysis_id = ? ORDER BY bin_index""",
        [analysis_id],
    )
    tables: dict[str, list[Criterion]] = {}
    for (table, criterion), bins in groupby(rows, lambda row: row[:2]):
        _, _, labels, *columns = zip(*bins, strict=True)
        tables.setdefault(table, []).append(Criterion(criterion, labels, *np.array(columns)))
    analysis = with_id(db, analysis_id)
    accuracy, runs = accuracy_from(dict(zip(ACCURACY_COLUMNS, error, strict=True))), _runs(db, analysis_id)
    adaptation = _adaptation(db, analysis_id)
    return Instrument(name, kind, model, n_matches, accuracy, tables, json.loads(curves), analysis, runs, adaptation)


def _adaptation(db: Database, analysis_id: int) -> Adaptation | None:
    columns = ", ".join(Adaptation._fields)
    for *facts, packed in db.rows(f"SELECT {columns} FROM all_adaptations WHERE analysis_id = ?", [analysis_id]):
        changes, shape = np.frombuffer(packed, _PACKED).astype(np.float32), (N_FOLDS, *last_layer().shape)
        return Adaptation._make([*facts, changes.reshape(shape) if changes.size == math.prod(shape) else changes])
    return None


def _runs(db: Database, analysis_id: int) -> dict[str, LearnedRun]:
    rows = db.rows(
        f"""SELECT content_hash, run_name, n_matches, instrument_model, serial_number, {", ".join(ACCURACY_COLUMNS)}
            FROM all_calibration_runs WHERE analysis_id = ? ORDER BY run_number""",
        [analysis_id],
    )
    return {
        digest: LearnedRun(
            name,
            n_matches,
            None if None in error else accuracy_from(dict(zip(ACCURACY_COLUMNS, error, strict=True))),
            Identity(model, serial_number),
        )
        for digest, name, n_matches, model, serial_number, *error in rows
    }
