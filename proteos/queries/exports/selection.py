"""What an export of matches covers: the runs, their searches, and the proteins that were searched."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePosixPath, PureWindowsPath
from typing import Any, NamedTuple

from proteos.chem.modifications import ModificationRule, parse_rule
from proteos.errors import ProteosError
from proteos.schema.analyses import Analysis, latest_by_run
from proteos.schema.database import Database
from proteos.schema.runs import Run
from proteos.schema.sql_files import read_sql

_ROWS_A_FETCH = 4096
_BREAKS = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")


class Search(NamedTuple):
    """A run's latest search. `format` is that of the run's file."""

    run: Run
    format: str
    version: str
    parameters: dict[str, Any]
    findings: dict[str, Any]
    fixed: list[ModificationRule]
    variable: list[ModificationRule]

    def spectrum_name(self, index: int, scan: int | None, title: str | None) -> str:
        """What the standards call a spectrum in a file of this format."""
        if self.format in ("mzml", "thermo") and title:
            return title
        return f"scan={scan}" if self.format == "mzxml" and scan is not None else f"index={index}"

    @property
    def settings(self) -> dict[str, str]:
        """The options as text, with the tolerances that were used rather than those that were asked for."""
        used = self.parameters | {key: self.findings[key] for key in ("precursor_tol", "fragment_tol")}
        return {
            key.replace("_", "-"): ("; ".join(map(str, value)) or "none") if isinstance(value, list) else str(value)
            for key, value in used.items()
            if key != "protein_files"
        }


def search_of(db: Database, run: Run, analysis: Analysis) -> Search:
    """`analysis` may be a denovo too."""
    form = db.value("SELECT format FROM files JOIN runs USING (file_id) WHERE run_id = ?", [run.run_id])
    rules = (list(map(parse_rule, analysis.parameters[key])) for key in ("fixed_mod", "variable_mod"))
    return Search(run, form, analysis.version, analysis.parameters, analysis.findings, *rules)


class Fasta(NamedTuple):
    file_id: int
    path: str
    n_proteins: int

    @property
    def name(self) -> str:
        return PureWindowsPath(self.path).name  # splits at either kind of slash


@dataclass(frozen=True)
class Selection:
    db: Database
    runs: list[Run]
    max_q: float

    @cached_property
    def searches(self) -> list[Search]:
        """Of the runs that were searched. It is an error if none was."""
        searches = [search_of(self.db, *each) for each in latest_by_run(self.db, "search", self.runs).items()]
        if not searches:
            raise ProteosError(
                "This format holds peptides, and no chosen run was searched for any. Run `proteos search` first, or "
                "export a view such as annotations, disulfide_bonds or compound_matches."
            )
        return searches

    @cached_property
    def fastas(self) -> dict[int, Fasta]:
        searched = [file_id for search in self.searches for file_id in search.parameters["protein_files"]]
        rows = self.db.rows(
            "SELECT file_id, path, n_loaded FROM files WHERE list_contains(?, file_id) ORDER BY 1", [searched]
        )
        return {row[0]: Fasta(*row) for row in rows}

    def rows(self, name: str, values: Mapping[str, object]) -> Iterator[tuple[Any, ...]]:
        """Streams the rows of NAME.sql in this folder. Nothing else may be asked until they end."""
        result = self.db.connection.execute(read_sql(__file__, name), values)
        while batch := result.fetchmany(_ROWS_A_FETCH):
            yield from batch


def one_line(text: str) -> str:
    """Users' text without what would end a field or a line, or what XML forbids."""
    return _BREAKS.sub(" ", text)


def file_uri(path: str) -> str:
    """The database may come from another system than this one."""
    return (PurePosixPath if path.startswith("/") else PureWindowsPath)(path).as_uri()
