"""A calibration in a file. The presets are such files."""

from __future__ import annotations

import json
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from proteos.engines.instruments.instrument import KINDS, TAG_MODELS, Instrument, accuracy_from, accuracy_values
from proteos.errors import ProteosError
from proteos.stats.criteria import Criterion

PRESET_FOLDER = Path(__file__).with_name("presets")
_FORMAT, _VERSION = "proteos calibration", 1
_COLUMNS = ("p_signal", "p_noise", "log_odds")


@cache
def preset(kind: str) -> Instrument:
    return _parse(json.loads((PRESET_FOLDER / f"{kind}.json").read_text(encoding="utf-8")))


def brought_up_to_date(instrument: Instrument) -> Instrument:
    """With this version's criteria: one that it lacks, or whose bins have changed since, is its preset's."""
    model_preset = preset(instrument.kind)
    tables = {}
    for model, expected in model_preset.tables.items():
        own = {(criterion.name, criterion.labels): criterion for criterion in instrument.criteria(model)}
        tables[model] = [own.get((criterion.name, criterion.labels), criterion) for criterion in expected]
    return replace(
        instrument,
        tables={**instrument.tables, **tables},
        score_curves={**model_preset.score_curves, **instrument.score_curves},
    )


def save(instrument: Instrument, path: Path) -> None:
    """Writes JSON with one criterion a line."""
    head = {
        "format": _FORMAT, "version": _VERSION, "name": instrument.name, "preset": instrument.kind,
        "criteria": instrument.model, "n_matches": instrument.n_matches,
        "mass_error": accuracy_values(instrument.accuracy), "score_curves": instrument.score_curves,
    }  # fmt: skip
    lines = (
        json.dumps(
            {"criteria": model, "criterion": criterion.name, "bins": criterion.labels}
            | {column: getattr(criterion, column).tolist() for column in _COLUMNS},
            separators=(",", ":"),
        )
        for model, table in instrument.tables.items()
        for criterion in table
    )
    text = json.dumps(head)[:-1] + ', "tables": [\n' + ",\n".join(lines) + "\n]}\n"
    try:
        path.write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        raise ProteosError(f"{path} cannot be written: {error.strerror}. Name another place with --save.") from error


def load(path: Path) -> Instrument:
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
        if content["format"] == _FORMAT and content["version"] > _VERSION:
            raise ProteosError(f"{path} was saved by a newer Proteos. Upgrade Proteos to load it.")
        return brought_up_to_date(_parse(content))
    except OSError as error:
        raise ProteosError(f"{path} cannot be read: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise ProteosError(
            f"{path} is not a calibration, or it is damaged. Write one with `proteos calibrate --save FILE`."
        ) from error


def _parse(content: dict[str, Any]) -> Instrument:
    tables: dict[str, list[Criterion]] = {}
    for entry in content["tables"]:
        columns = np.array([entry[column] for column in _COLUMNS], float)
        if columns.shape != (3, len(entry["bins"])) or not np.isfinite(columns).all():
            raise ValueError(entry["criterion"])
        criterion = Criterion(str(entry["criterion"]), tuple(map(str, entry["bins"])), *columns)
        tables.setdefault(str(entry["criteria"]), []).append(criterion)
    accuracy = accuracy_from(content["mass_error"])
    curves = {model: [float(a), float(b), float(c)] for model, (a, b, c) in content["score_curves"].items()}
    known = content["format"] == _FORMAT and content["preset"] in KINDS and content["criteria"] in TAG_MODELS
    is_sound = accuracy.fragments.is_sound and accuracy.fragments.sigma_da > 0 and accuracy.precursors.is_sound
    is_sound = is_sound and 0 <= accuracy.share_one_high <= 1
    if not (known and is_sound and np.isfinite(list(curves.values())).all()):
        raise ValueError(content["preset"])
    name, n_matches = str(content["name"]), int(content["n_matches"])
    return Instrument(name, content["preset"], content["criteria"], n_matches, accuracy, tables, curves)
