"""Loading one file of any format, once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from proteos import feedback
from proteos.etl import formats, proteins, run_names, store
from proteos.etl.readers.by_format import READERS
from proteos.etl.settings import IngestSettings
from proteos.etl.spectrum import MASS_KINDS, Reading
from proteos.etl.text import Source, run_path, storable
from proteos.schema.analyses import now
from proteos.schema.database import Database

_MOST_TOLD = 10  # a library of structures may have a remark for every line


class Loaded(NamedTuple):
    file_id: int
    kind: str
    run_id: int | None
    n_loaded: int
    remarks: list[str]  # the user has been told of them
    is_new: bool


def load_file(
    db: Database,
    path: Path,
    settings: IngestSettings,
    expect: Literal["spectra", "proteins"] | None = None,
    beside: Sequence[Path] = (),
) -> Loaded:
    """Loads all of the file or none of it. Content that is there already keeps its ids.

    `beside` are the files of the same command, from which a run's name must tell it.
    """
    path, beside = run_path(path), [run_path(each) for each in beside]
    source = Source(path)
    format = formats.detect(source, settings.masses)
    kind = formats.KINDS[format]
    if expect and kind != expect:
        advice = {"proteins": "Give it with --fasta.", "spectra": "Give a FASTA file."}
        raise source.error(
            f"this file holds {kind}, not {expect}. {advice.get(kind, 'Load it with `proteos ingest`.')}"
        )
    with db.transaction():
        if known := _known(db, source):
            _load_again(db, source, format, known, settings)
            return known
        with feedback.progress(f"Loading {path.name}", source.size) as source.advance:
            return _load_new(db, Reading(source, settings.masses), format, settings, beside)


def may_be_loaded(db: Database, digest: str) -> bool:
    """Whether some loaded file's digest begins with `digest`."""
    return bool(db.value("SELECT count(*) FROM files WHERE starts_with(content_hash, ?)", [digest]))


def _known(db: Database, source: Source) -> Loaded | None:
    """The whole file is read for its digest only if another begins like it."""
    if not may_be_loaded(db, source.digest_prefix):
        return None
    rows = db.rows(
        """SELECT file_id, kind, run_id, n_loaded, remarks, false
           FROM files LEFT JOIN runs USING (file_id) WHERE content_hash = ?""",
        [source.digest],
    )
    return Loaded(*rows[0]) if rows else None


def _load_new(db: Database, reading: Reading, format: str, settings: IngestSettings, beside: Sequence[Path]) -> Loaded:
    source, kind = reading.source, formats.KINDS[format]
    file_id, run_id = db.next_id("files", "file_id"), None
    if kind == "spectra":
        name = run_names.distinct_name(db, source.path, beside)
        found = READERS[format](reading)
        run = store.spectra(db, reading, found, file_id, settings.instrument, settings.activation, name)
        run_names.tell_if_longer(source.path, name)
        run_id, n_loaded = run.run_id, run.n_spectra
    elif kind == "proteins":
        n_loaded = proteins.load(db, reading, file_id)
    else:
        from proteos.etl.readers import structures  # RDKit is slow to import

        n_loaded, said = structures.load(db, source, file_id, format)
        reading.warnings.update(dict.fromkeys(said, 0))
    digest = source.digest  # by now the whole file has been read
    if not source.encoding.startswith(("ascii", "utf")):
        guess = "The text is not Unicode, so it was read as Western European. If names look wrong, save it as UTF-8."
        reading.warnings = Counter({guess: 0, **reading.warnings})
    remarks = _tell(reading)
    db.execute(
        "INSERT INTO files VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        [file_id, storable(str(source.path.resolve())), kind, format, digest, n_loaded, remarks, now()],
    )
    return Loaded(file_id, kind, run_id, n_loaded, remarks, True)


def _tell(reading: Reading) -> list[str]:
    name, remarks = reading.source.path.name, []
    for tell, tally in ((feedback.note, reading.notes), (feedback.warn, reading.warnings)):
        texts = [f"{text}: {count:,}." if count else text for text, count in tally.items()]
        for text in texts[:_MOST_TOLD]:
            tell(f"{name}: {text}")
        if len(texts) > _MOST_TOLD:
            tell(f"{name}: {len(texts) - _MOST_TOLD:,} more remarks are in the table `files`.")
        remarks += texts
    return remarks


def _load_again(db: Database, source: Source, format: str, known: Loaded, settings: IngestSettings) -> None:
    """Labels can be changed in place. What the numbers mean cannot: results may rest on it."""
    run_id, changes = known.run_id, []
    if run_id and settings.masses and format != "msalign":
        stored = db.value(
            """SELECT findings ->> 'masses' FROM analyses
               WHERE run_ids = [?] AND kind = 'deconvolve' AND (parameters ->> 'method') = 'file'""",
            [run_id],
        )
        if settings.masses != (stored or "mz"):
            raise source.error(
                f"it is loaded already, as {MASS_KINDS[stored or 'mz']}. To load it as "
                f"{MASS_KINDS[settings.masses]}, first remove it with `proteos drop --run {run_id}`."
            )
    for table, column in (("runs", "instrument"), ("spectra", "activation")):
        label = getattr(settings, column)
        update = f"UPDATE {table} SET {column} = $1 WHERE run_id = $2 AND lower({column}) IS DISTINCT FROM lower($1)"
        if run_id and label and db.value(update, [label, run_id]):
            changes.append(f" Its {column} is now {label}.")
    if changes and db.value("SELECT count(*) FROM latest_analyses WHERE run_id = ? AND kind != 'deconvolve'", [run_id]):
        changes.append(" Earlier results stay as they are until their commands are run again.")
    as_run = f" as run {run_id}" if run_id else ""
    feedback.note(f"{source.path.name} is already loaded{as_run}, so nothing was added.{''.join(changes)}")
