"""mzQC 1.0: each run's quality, in the metrics that PSI-MS defines."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from proteos.errors import ProteosError
from proteos.feedback import Summary, counted
from proteos.queries.exports import vocabulary
from proteos.queries.exports.selection import file_uri
from proteos.queries.output import text_file, whole_file
from proteos.schema.analyses import now
from proteos.schema.database import Database
from proteos.schema.runs import Run
from proteos.schema.sql_files import read_sql
from proteos.version import __version__

Json = dict[str, Any]

_QUARTILES = [0.25, 0.5, 0.75]
_COUNT = {"accession": "UO:0000189", "name": "count unit"}
_FRACTION = {"accession": "UO:0000191", "name": "fraction"}
_PPM = {"accession": "UO:0000169", "name": "parts per million"}
_SECOND = {"accession": "UO:0000010", "name": "second"}
_MILLISECOND = {"accession": "UO:0000028", "name": "millisecond"}
_METRICS = {  # by the column of mzqc.sql
    "n_ms1_scans": ("number of MS1 spectra", _COUNT),
    "n_spectra": ("number of MS2 spectra", _COUNT),
    "n_identified": ("count of identified spectra", _COUNT),
    "n_peptidoforms": ("count of identified peptidoforms", _COUNT),
    "n_proteins": ("number of identified protein groups", _COUNT),
    "precursor_errors": ("precursor ppm deviation distribution", _PPM),
    "precursor_spread_ppm": ("precursor ppm deviation sigma", _PPM),
    "fragment_error_ppm": ("fragment ppm deviation median", _PPM),
    "fragment_spread_ppm": ("fragment ppm deviation sigma", _PPM),
    "peak_widths": ("XIC-FWHM quantiles", _SECOND),
    "ms1_injections": ("MS1 ion collection time quantiles", _MILLISECOND),
    "ms2_injections": ("MS2 ion collection time quantiles", _MILLISECOND),
    "mean_charge": ("mean MS2 precursor charge in identified spectra", None),
    "contaminant_abundance": ("contaminant protein abundance fraction", _FRACTION),
    "n_signal_jumps": ("MS1 signal jump (10x) count", _COUNT),
    "n_signal_falls": ("MS1 signal fall (10x) count", _COUNT),
}
_VOCABULARIES = [
    {
        "name": "Proteomics Standards Initiative Mass Spectrometry Ontology",
        "uri": "https://github.com/HUPO-PSI/psi-ms-CV/releases/download/v4.1.258/psi-ms.obo",
        "version": "4.1.258",
    },
    {"name": "Unit Ontology", "uri": "http://purl.obolibrary.org/obo/uo.obo"},
]


def export(db: Database, runs: Sequence[Run], out: Path, force: bool) -> Summary:
    values = {"runs": [run.run_id for run in runs], "quartiles": _QUARTILES}
    answer = db.connection.execute(read_sql(__file__, "mzqc"), values)
    names = [name for name, *_ in answer.description]
    rows = [dict(zip(names, row, strict=True)) for row in answer.fetchall()]
    if not rows:
        raise ProteosError(
            "mzQC holds the quality of searched runs, and no chosen run is. Run `proteos identify` first."
        )
    document = {
        "version": "1.0.0",
        "creationDate": now().isoformat(timespec="seconds") + "Z",
        "description": "Identifications are at 1% FDR. Each sigma is 1.4826 times the median absolute deviation.",
        "runQualities": [{"metadata": _metadata(row), "qualityMetrics": _metrics(row)} for row in rows],
        "controlledVocabularies": _VOCABULARIES,
    }
    with whole_file(out, force) as draft, text_file(draft) as file:
        file.write(json.dumps({"mzQC": document}, indent=2, allow_nan=False) + "\n")
    return [f"Wrote the quality of {counted(len(rows), 'run')} to {out}."]


def _term(name: str, **more: Any) -> Json:
    stated = {key: value for key, value in more.items() if value is not None}
    return {"accession": vocabulary.accession(name), "name": name, **stated}


def _metadata(row: Json) -> Json:
    stated = {
        "instrument model": row["instrument_model"],
        "instrument serial number": row["serial_number"],
        "completion time": row["acquired_at"] and row["acquired_at"].isoformat(timespec="seconds") + "Z",
    }  # by custom the last dates a run, for want of a term for its start
    file = {
        "name": row["run"],
        "location": file_uri(row["path"]),
        "fileFormat": _term(vocabulary.file_terms(row["format"])[0]),
    }
    if properties := [_term(name, value=value) for name, value in stated.items() if value]:
        file["fileProperties"] = properties
    software = _term(
        "custom unreleased software tool", value="Proteos", version=__version__, uri="urn:software:proteos"
    )
    return {"label": row["run"], "inputFiles": [file], "analysisSoftware": [software]}


def _metrics(row: Json) -> list[Json]:
    """What was not measured is left out."""
    metrics = [_term(name, value=row[key], unit=unit) for key, (name, unit) in _METRICS.items() if row[key] is not None]
    if row["charges"]:
        metrics.append(_fractions("peptide spectrum matches charges fractions", "charge state", row["charges"]))
        metrics.append(_fractions("missed cleavages fractions", "number of missed cleavages", row["missed_cleavages"]))
    if row["ion_currents"]:
        seconds, currents = zip(*row["ion_currents"], strict=True)
        metrics.append(_table("MS1 total ion current", [(_term("total ion current"), currents), (_SECOND, seconds)]))
    return metrics


def _fractions(name: str, column: str, counts: Mapping[int, int]) -> Json:
    total = sum(counts.values())
    return _table(name, [(_term(column), list(counts)), (_FRACTION, [count / total for count in counts.values()])])


def _table(name: str, columns: Sequence[tuple[Json, Sequence[float]]]) -> Json:
    return _term(name, value={term["accession"]: values for term, values in columns})
