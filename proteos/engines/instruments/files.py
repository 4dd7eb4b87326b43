"""A calibration in a file. The presets are such files."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from proteos import feedback
from proteos.chem.mass_error import MassAccuracy
from proteos.drafts import draft_of
from proteos.engines.fragments.adaptation import Adaptation
from proteos.engines.instruments.identity import Identity
from proteos.engines.instruments.instrument import (
    KINDS,
    TAG_MODELS,
    Instrument,
    LearnedRun,
    accuracy_from,
    accuracy_values,
)
from proteos.errors import ProteosError
from proteos.etl.encoding import decoded
from proteos.etl.text import storable
from proteos.feedback import counted
from proteos.open_databases import check_not_database
from proteos.stats.criteria import Criterion

PRESET_FOLDER = Path(__file__).with_name("presets")
_FORMAT, _VERSION = "proteos calibration", 1
_COLUMNS = ("p_signal", "p_noise", "log_odds")
_ION = re.compile(r"[abcxyz]([-+][A-Z]\w*)?( \d\+)?")  # as in c, z+H, y-H3PO4 and c 2+
_NAMED = 3  # criteria in a warning
_MOST_MATCHES = 10**9  # more is damage, and would not fit the database's column


@cache
def preset(kind: str) -> Instrument:
    return _parse(json.loads((PRESET_FOLDER / f"{kind}.json").read_text(encoding="utf-8")))


def brought_up_to_date(instrument: Instrument) -> tuple[Instrument, str]:
    """With this version's criteria, and what to tell the user if they are not those that were stored.

    One that it lacks, or whose bins have changed since, is its preset's.
    """
    own_preset, tables = preset(instrument.kind), {}
    unknown: list[str] = []
    lacking: list[str] = []
    for model in {**own_preset.tables, **instrument.tables}:
        table = {each.name: each for each in own_preset.criteria(model)}
        kept = {each.name: each for each in instrument.criteria(model) if _is_known(each, table)}
        dropped = [each.name for each in instrument.criteria(model) if each.name not in kept]
        unknown += dropped
        lacking += [name for name in table if name not in kept and name not in dropped]
        if table:
            tables[model] = list((table | kept).values())
    curves = {**own_preset.score_curves, **instrument.score_curves}
    current = replace(instrument, tables=tables, score_curves=curves)
    remark = _remark(instrument, unknown, lacking)
    if instrument.adaptation and not instrument.adaptation.is_usable:
        current = replace(current, adaptation=None)
        remark = remark or (
            f"The calibration {instrument.name} adapted another version's model of fragment intensities, so the "
            "pretrained one stands in. To adapt that, run `proteos calibrate` with --restart."
        )
    return current, remark


def _is_known(criterion: Criterion, table: Mapping[str, Criterion]) -> bool:
    """A criterion of fragments is named "ion: what". An instrument may have seen ions that its preset has not."""
    ion, colon, what = criterion.name.partition(":")
    is_other_ion = colon and criterion.name not in table and _ION.fullmatch(ion)
    model = table.get(f"y:{what}" if is_other_ion else criterion.name)
    return model is not None and model.labels == criterion.labels


def _remark(instrument: Instrument, unknown: list[str], lacking: list[str]) -> str:
    def listed(names: list[str]) -> str:
        some = ", ".join(f'"{name}"' for name in names[:_NAMED])
        if len(names) > _NAMED:
            some += ", ..."
        return f"{counted(len(names), 'criterion', 'criteria')} ({some})"

    faults = [f"holds {listed(unknown)} that this version of Proteos cannot use"] if unknown else []
    faults += [f"lacks {listed(lacking)}"] if lacking else []
    if not faults:
        return ""
    return (
        f"The calibration {instrument.name} {', and '.join(faults)}. The criteria of the preset {instrument.kind} "
        "stand in. To learn them, run `proteos calibrate` with --restart."
    )


def save(instrument: Instrument, path: Path) -> None:
    """Writes JSON with one criterion a line."""
    head = {
        "format": _FORMAT, "version": _VERSION, "name": instrument.name, "preset": instrument.kind,
        "criteria": instrument.model, "n_matches": instrument.n_matches,
        "mass_error": accuracy_values(instrument.accuracy), "score_curves": instrument.score_curves,
        "runs": [
            {"name": run.name, "content_hash": digest, "n_matches": run.n_matches,
             "mass_error": run.accuracy and accuracy_values(run.accuracy), **run.identity._asdict()}
            for digest, run in instrument.runs.items()
        ],
        "intensities": instrument.adaptation and instrument.adaptation.as_plain(),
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
        with draft_of(path.resolve()) as draft:
            draft.write_text(text, encoding="utf-8", newline="\n")
    except OSError as error:
        raise ProteosError(f"{path} cannot be written: {error.strerror}. Name another place with --save.") from error


def load(path: Path, *, quietly: bool = False) -> Instrument:
    check_not_database(path)
    try:
        content = json.loads(decoded(path.read_bytes()))
        if content["format"] == _FORMAT and content["version"] > _VERSION:
            raise ProteosError(f"{path} was saved by a newer Proteos. Upgrade Proteos to load it.")
        instrument, remark = brought_up_to_date(_parse(content))
    except OSError as error:
        raise ProteosError(f"{path} cannot be read: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise ProteosError(
            f"{path} is not a calibration, or it is damaged. Write one with `proteos calibrate --save FILE`."
        ) from error
    if remark and not quietly:
        feedback.warn(f"{path}: {remark}")
    return instrument


def _parse(content: dict[str, Any]) -> Instrument:
    tables: dict[str, list[Criterion]] = {}
    for entry in content["tables"]:
        columns = np.array([entry[column] for column in _COLUMNS], float)
        if columns.shape != (3, len(entry["bins"])) or not np.isfinite(columns).all() or (columns[:2] < 0).any():
            raise ValueError(entry["criterion"])
        criterion = Criterion(str(entry["criterion"]), tuple(map(str, entry["bins"])), *columns)
        tables.setdefault(str(entry["criteria"]), []).append(criterion)
    curves = {model: [float(a), float(b), float(c)] for model, (a, b, c) in content["score_curves"].items()}
    known = content["format"] == _FORMAT and content["preset"] in KINDS and content["criteria"] in TAG_MODELS
    if not (known and np.isfinite(list(curves.values())).all()):
        raise ValueError(content["preset"])
    runs = {
        storable(run["content_hash"]): LearnedRun(
            storable(run["name"]),
            None if run["n_matches"] is None else _count(run["n_matches"]),
            None if run["mass_error"] is None else _accuracy(run["mass_error"]),
            Identity(*(storable(run[key]) if run.get(key) else None for key in Identity._fields)),
        )
        for run in content.get("runs", ())
    }
    name, n_matches, accuracy = str(content["name"]), _count(content["n_matches"]), _accuracy(content["mass_error"])
    adaptation = Adaptation.from_plain(content["intensities"]) if content.get("intensities") else None
    kind, model = content["preset"], content["criteria"]
    return Instrument(name, kind, model, n_matches, accuracy, tables, curves, None, runs, adaptation)


def _count(value: float) -> int:
    if not 0 <= value <= _MOST_MATCHES:
        raise ValueError(value)
    return int(value)


def _accuracy(values: Mapping[str, float]) -> MassAccuracy:
    fragments, precursors, share_one_high = accuracy = accuracy_from(values)
    if not (fragments.is_sound and fragments.sigma_da > 0 and precursors.is_sound and 0 <= share_one_high <= 1):
        raise ValueError(values)
    return accuracy
