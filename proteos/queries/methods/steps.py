"""A step as the log has it, and the words that the sentences of several jobs share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

from proteos.chem.tolerance import Tolerance
from proteos.feedback import counted
from proteos.schema.database import Database
from proteos.schema.sql_files import read_statements

SQL = read_statements(__file__, "facts")
MOST_NAMED = 4  # runs, or measured tolerances; more are counted
FEWEST_BY_COUNT = 100  # accepted at 1% FDR; fewer leave no room for a decoy, so they passed on the assumed tail
BY_THE_TAIL = "so the FDR there rests on an assumed exponential tail of false scores above the best decoy"


class Step(NamedTuple):
    """Analyses of one kind with the same parameters. `of` names their runs if they are not all the runs."""

    parameters: dict[str, Any]
    analysis_ids: list[int]
    findings: list[dict[str, Any]]
    run_ids: list[int]
    of: str

    def found(self, name: str) -> list[Any]:
        """The distinct values of a finding."""
        return list(dict.fromkeys(each[name] for each in self.findings if each.get(name) is not None))

    def entries(self, name: str) -> list[dict[str, Any]]:
        """Those of a finding that is a list."""
        return [entry for each in self.findings for entry in each.get(name, ())]


def listed(items: Iterable[object], empty: str = "none") -> str:
    *others, last = [str(item) for item in items] or [empty]
    return f"{', '.join(others)} and {last}" if others else last


def file_name(path: str) -> str:
    return PureWindowsPath(path).name  # splits at either kind of slash


def proteins_in(db: Database, file_ids: Sequence[int]) -> str:
    files = db.rows("SELECT path, n_loaded FROM files WHERE list_contains(?, file_id) ORDER BY file_id", [file_ids])
    return listed((f"{file_name(path)} ({counted(n, 'entry', 'entries')})" for path, n in files), "the proteins")


def rules(texts: Iterable[str]) -> str:
    return listed(text.replace("@", " on ") for text in texts)


def tolerances(texts: Iterable[str]) -> str:
    rising = sorted(map(Tolerance.parse, set(texts)), key=lambda each: (each.da, each.ppm))
    if len(rising) > MOST_NAMED:
        return f"±{rising[0]} to ±{rising[-1]}"
    return listed(f"±{each}" for each in rising)
