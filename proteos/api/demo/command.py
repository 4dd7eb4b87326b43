"""`demo`."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path

from proteos.errors import ProteosError, choice
from proteos.feedback import Summary

JOBS = ("peptides", "intact", "disulfides", "compounds")


def demo(db: Path, job: str, folder: Path) -> Summary:
    module = import_module(f"proteos.api.demo.{choice('demo', job, JOBS)}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return module.run(folder, db)
    except OSError as error:
        raise ProteosError(
            f"{error.filename or folder} cannot be written: {error.strerror}. Give another --folder."
        ) from error
