"""Whether the runs of a database were searched alike. Their proteins are inferred together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

from proteos import feedback
from proteos.schema.analyses import Analysis
from proteos.schema.database import Database
from proteos.schema.runs import Run, listed_names

# What decides which peptides can be found. Tolerances rightly differ from one instrument to the next.
_SEARCH_SPACE = (
    "protein_files", "mode", "enzyme", "specificity", "missed_cleavages", "fixed_mod", "variable_mod",
    "max_variable_mods", "min_length", "max_length",
)  # fmt: skip


def warn_of_differences(db: Database, searches: Mapping[Run, Analysis]) -> None:
    fastas = _fasta_names(db)
    differences = []
    for key in _SEARCH_SPACE:
        runs = defaultdict(list)
        for run, search in searches.items():
            value: Any = search.parameters.get(key)
            runs[_text([fastas.get(each, each) for each in value] if key == "protein_files" else value)].append(run)
        if len(runs) > 1:
            option = "--fasta" if key == "protein_files" else "--" + key.replace("_", "-")
            differences.append(
                f"{option} is " + ", but ".join(f"{text} for {listed_names(runs[text])}" for text in runs)
            )
    if differences:
        feedback.warn(
            f"The runs were not searched alike: {'; '.join(differences)}. Their proteins are inferred together, and a "
            "peptide may be absent from a run only because it was not sought there. `proteos search` with these "
            "options searches them all alike."
        )


def _fasta_names(db: Database) -> dict[int, str]:
    """Two files of one name are told apart by their ids."""
    names = {key: PureWindowsPath(path).name for key, path in db.rows("SELECT file_id, path FROM files")}
    listed = list(names.values())
    return {key: name if listed.count(name) == 1 else f"{name} (file {key})" for key, name in names.items()}


def _text(value: Any) -> str:
    return (" and ".join(sorted(map(str, value))) or "none") if isinstance(value, list) else str(value)
