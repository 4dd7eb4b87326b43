"""Loading one file of any format, once."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Literal, NamedTuple

from proteos import feedback
from proteos.chem.activations import ACTIVATION_IONS
from proteos.errors import ProteosError, choice
from proteos.etl import formats
from proteos.etl.spectrum import Reading
from proteos.etl.store import store_proteins, store_spectra
from proteos.etl.text import Source
from proteos.schema.analyses import now
from proteos.schema.database import Database

_READERS = {
    "mgf": ("mgf", "read"), "msalign": ("msalign", "read"), "pkl": ("pkl", "read_pkl"), "dta": ("pkl", "read_dta"),
    "list": ("masslist", "read"), "mzml": ("mzml", "read"), "mzxml": ("mzxml", "read"),
}  # fmt: skip


@dataclass(frozen=True)
class IngestSettings:
    instrument: str | None = None
    masses: str | None = None
    activation: str | None = None

    def __post_init__(self) -> None:
        if self.instrument is not None:
            object.__setattr__(self, "instrument", str(self.instrument).strip() or None)
        if self.masses is not None:
            object.__setattr__(self, "masses", choice("kind of masses", self.masses, ("mz", "neutral", "mh")))
        if self.activation is not None:
            object.__setattr__(self, "activation", choice("activation", self.activation, ACTIVATION_IONS))


class Loaded(NamedTuple):
    file_id: int
    kind: str
    run_id: int | None
    n_loaded: int
    remarks: list[str]
    is_new: bool


def load_file(
    db: Database, path: Path, settings: IngestSettings, expect: Literal["spectra", "proteins"] | None = None
) -> Loaded:
    source = Source(path)
    format = formats.detect(source, settings.masses)
    kind = formats.KINDS[format]
    if expect and kind != expect:
        raise source.error(f"this file holds {kind} ({format.upper()}), but {expect} belong here.")
    with db.transaction():
        if db.value("SELECT 1 FROM files WHERE starts_with(content_hash, ?)", [source.digest_prefix]):
            for row in db.rows(
                "SELECT file_id, kind, run_id, n_loaded, remarks FROM files LEFT JOIN runs USING (file_id) WHERE content_hash = ?",
                [source.digest],
            ):
                feedback.note(f"{path} was loaded before, so nothing was added.")
                if settings.instrument:
                    db.execute("UPDATE runs SET instrument = ? WHERE file_id = ?", [settings.instrument, row[0]])
                return Loaded(*row, False)
        file_id, run_id = db.next_id("files", "file_id"), None
        reading = Reading(source, settings.masses)
        remarks = []
        if kind == "spectra":
            module, function = _READERS[format]
            spectra = getattr(import_module(f"proteos.etl.{module}"), function)(reading)
            run = store_spectra(db, reading, spectra, file_id, settings.activation)
            run_id, n_loaded = run.run_id, run.n_spectra
            db.execute("UPDATE runs SET instrument = ? WHERE run_id = ?", [settings.instrument, run_id])
        elif kind == "proteins":
            n_loaded = store_proteins(db, source, file_id, reading.warnings)
        else:
            from proteos.etl import structures

            n_loaded, remarks = structures.load(db, path, file_id, format)
        remarks += [f"{text}: {n:,}." for text, n in (*reading.notes.items(), *reading.warnings.items())]
        for remark in remarks:
            feedback.note(f"{path}: {remark}")
        db.execute(
            "INSERT INTO files VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            [file_id, str(path.resolve()), kind, format, source.digest, n_loaded, remarks, now()],
        )
    return Loaded(file_id, kind, run_id, n_loaded, remarks, True)
