"""Calibrations in the database."""

from __future__ import annotations

import json
from itertools import groupby

import numpy as np

from proteos.engines.instruments.files import brought_up_to_date
from proteos.engines.instruments.instrument import ACCURACY_COLUMNS, Instrument, accuracy_from, accuracy_values
from proteos.etl import bulk
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database
from proteos.stats.criteria import Criterion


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
    found = db.rows(
        f"""SELECT analysis_id, parameters, made_from, findings, instrument, preset, criteria, n_matches,
                   score_curves, {", ".join(ACCURACY_COLUMNS)}
            FROM calibrations JOIN analyses USING (analysis_id) WHERE lower(instrument) = lower(?)""",
        [name],
    )
    if not found:
        return None
    analysis_id, parameters, made_from, findings, name, kind, model, n_matches, curves, *error = found[0]
    rows = db.rows(
        """SELECT criteria, criterion, bin, p_signal, p_noise, log_odds FROM all_criteria
           WHERE analysis_id = ? ORDER BY bin_index""",
        [analysis_id],
    )
    tables: dict[str, list[Criterion]] = {}
    for (table, criterion), bins in groupby(rows, lambda row: row[:2]):
        _, _, labels, *columns = zip(*bins, strict=True)
        tables.setdefault(table, []).append(Criterion(criterion, labels, *np.array(columns)))
    analysis = Analysis(analysis_id, json.loads(parameters), made_from, json.loads(findings))
    accuracy = accuracy_from(dict(zip(ACCURACY_COLUMNS, error, strict=True)))
    return brought_up_to_date(Instrument(name, kind, model, n_matches, accuracy, tables, json.loads(curves), analysis))
