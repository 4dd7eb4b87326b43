"""`demo`: one job's simulated example, in a folder where it overwrites nothing of the user's."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path

from proteos.errors import ProteosError, choice
from proteos.feedback import Summary

JOBS = ("peptides", "intact", "disulfides", "crosslinks", "compounds")
STUDIES = ("study", "tmt")  # their runs are quantified together, so each wants a database of its own
_OTHERS = ("map",)  # they need no kernel of their own
DENOVO = "denovo"  # it is of a sample that has no database, so it wants none of the other jobs' proteins
_MARK = "SIMULATED.txt"
_WRITTEN = (".mgf", ".mzml", ".msalign", ".fasta", ".tsv")


def demo(db: Path, job: str, folder: Path) -> Summary:
    module = import_module(f"proteos.api.demo.{choice('demo', job, (*JOBS, *STUDIES, *_OTHERS, DENOVO))}")
    try:
        _claim(folder)
        return module.run(folder, db)
    except OSError as error:
        raise ProteosError(
            f"{error.filename or folder} cannot be written: {error.strerror}. Give another --folder."
        ) from error


def _claim(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / _MARK).exists() and any(each.suffix.lower() in _WRITTEN for each in folder.iterdir()):
        raise ProteosError(f"The folder {folder} holds data that the demo might overwrite. Give another --folder.")
    (folder / _MARK).write_text("`proteos demo` simulated these files, and overwrites them each time.\n", "ascii")
