"""The loaded runs, and how users choose among them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from proteos.errors import ProteosError, unknown

if TYPE_CHECKING:
    from proteos.schema.database import Database

RunChoice = int | str | Path | Sequence[int | str | Path] | None

_MOST_NAMED = 3


@dataclass(frozen=True)
class Run:
    """A row of `runs`. Its spectra have the ids `first_spectrum_id` and up, in file order."""

    run_id: int
    name: str
    path: str
    instrument: str | None
    content: str
    instrument_model: str | None
    analyzer: str | None
    first_spectrum_id: int
    n_spectra: int

    def holds(self, spectrum_id: int) -> bool:
        return 0 <= spectrum_id - self.first_spectrum_id < self.n_spectra


def listed_names(runs: Sequence[Run]) -> str:
    """For a message."""
    more = f" and {len(runs) - _MOST_NAMED} more" if len(runs) > _MOST_NAMED else ""
    return ", ".join(run.name for run in runs[:_MOST_NAMED]) + more


def by_name(runs: Iterable[Run]) -> list[Run]:
    """The order in which runs are worked on together, so that the order of their files changes nothing."""
    return sorted(runs, key=lambda run: (run.name, run.run_id))


def all_runs(db: Database) -> list[Run]:
    rows = db.rows(
        """SELECT run_id, name, path, instrument, content, instrument_model, analyzer,
                  coalesce(min(spectrum_id), 0), count(spectrum_id)
           FROM runs LEFT JOIN spectra USING (run_id) GROUP BY ALL ORDER BY run_id"""
    )
    return [Run(*row) for row in rows]


def are_dia(db: Database, runs: Iterable[Run]) -> bool:
    """Whether all of them are. Their spectra have no precursors, so none can be searched."""
    ids = [run.run_id for run in runs]
    return bool(db.value("SELECT bool_and(is_dia) FROM runs WHERE list_contains(?, run_id)", [ids]))


def choose_runs(db: Database, wanted: RunChoice = None) -> list[Run]:
    """The runs named by id, name or path; every run if none is named."""
    runs = all_runs(db)
    if not runs:
        raise ProteosError(f"{db.path} holds no spectra. Load some with `proteos ingest FILE`.")
    keys = [wanted] if isinstance(wanted, int | str | Path) else list(wanted or ())
    chosen = {_named(runs, str(key)).run_id for key in keys}
    return [run for run in runs if run.run_id in chosen or not keys]


def _named(runs: list[Run], key: str) -> Run:
    found = (
        [run for run in runs if str(run.run_id) == key]
        or [run for run in runs if run.name == key]
        or [run for run in runs if key in (run.path, Path(run.path).name) or Path(key).resolve() == Path(run.path)]
    )
    if not found:
        raise unknown("run", key, (run.name for run in runs))
    if len(found) > 1:
        ids = " or ".join(str(run.run_id) for run in found)
        raise ProteosError(f'Several runs are called "{key}". Give the id instead: {ids}. `proteos info` lists them.')
    return found[0]
